//! Joining slices, so that no eigenvalue is lost, doubled or non-orthogonal across a cut.

use bytemuck::{cast_slice, cast_slice_mut};
use faer::{Mat, MatRef};

use super::{Layout, join_failure};
use crate::accuracy::Pairs;
use crate::dense;
use crate::error::Result;
use crate::ranks::{Distribution, Rows, gather};
use crate::region::Region;
use crate::scalar::Scalar;
use crate::solver::job::Job;
use crate::solver::setting::Setting;

/// Every rank's `items`, in one list.
fn share<T, P: bytemuck::Pod>(job: &Job<'_, T>, items: Vec<P>) -> Vec<P> {
    job.options
        .ranks
        .as_ref()
        .map_or_else(|| items.clone(), |ranks| gather(&**ranks, &items).concat())
}

/// The middle of the widest stretch of `zone` that none of the `spans` covers, if there is one.
pub(in crate::solver) fn widest_gap(spans: &[[f64; 2]], (lower, upper): (f64, f64)) -> Option<f64> {
    let within =
        dense::indices_where(spans.len(), &mut |k| spans[k][1] >= lower && spans[k][0] <= upper);
    let ascending = dense::pick(spans, &dense::sorted_by(&within, |k| spans[k][0]));
    let (mut covered, mut widest) = (lower, (0.0, None));
    for span in ascending.into_iter().chain([[upper; 2]]) {
        if span[0] - covered > widest.0 {
            widest = (span[0] - covered, Some(f64::midpoint(span[0], covered)));
        }
        covered = covered.max(span[1]);
    }
    widest.1
}

/// Moves each cut to the widest gap of its zone, and leaves each slice the pairs between its cuts.
/// Both neighbours know the whole zone, so they agree on which side every eigenvalue lies.
pub(super) fn separate<T: Scalar>(
    job: &Job<'_, T>,
    layout: Layout,
    zones: &[(f64, f64)],
    parts: &mut Vec<Pairs<T>>,
) -> Result<()> {
    let spans = share(job, parts.iter().flat_map(|pairs| pairs.spans(&|value| value.re)).collect());
    let mut cuts = vec![f64::NEG_INFINITY];
    let mut clear = true;
    for &zone in &zones[1..zones.len() - 1] {
        let gap = widest_gap(&spans, zone);
        clear &= gap.is_some();
        cuts.push(gap.unwrap_or(zone.0));
    }
    cuts.push(f64::INFINITY);
    let own = |(slice, pairs): (usize, Pairs<T>)| {
        pairs.retain(|pairs, k| (cuts[slice]..cuts[slice + 1]).contains(&pairs.values[k].re))
    };
    *parts = layout.own().zip(std::mem::take(parts)).map(own).collect();
    if clear { Ok(()) } else { Err(join_failure(parts.iter().map(Pairs::len).sum())) }
}

/// Makes the slices orthogonal to each other.
///
/// An overlap is about residual/distance, so neighbours always need it, and slices further apart
/// only for as long as a random probe still shows a loss.
pub(super) fn orthogonalize<T: Scalar>(
    setting: &Setting<'_, T>,

    layout: Layout,
    parts: &mut [Pairs<T>],
) -> Result<()> {
    let (job, problem) = (setting.request.job, &setting.problem);
    let counts = share(job, parts.iter().map(Pairs::len).collect());
    let mut moved = vec![0.0; layout.each];
    for distance in 1..layout.slices {
        for (turn, moved) in moved.iter_mut().enumerate() {
            let (slice, first) = (layout.rank * layout.each + turn, layout.own().start);
            let received = pass_on(job, layout, (turn, distance), &counts, parts, problem.nrows());
            let mut result = Ok(());
            if distance <= slice && slice < layout.slices {
                let (earlier, later) = parts.split_at_mut(turn);
                let other = received
                    .as_ref()
                    .unwrap_or_else(|| &earlier[slice - distance - first].vectors)
                    .as_ref();
                let overlap = problem.deflate(other, later[0].vectors.as_mut());
                result = overlap.map(|overlap| *moved += overlap.norm_l2().into());
            }
            job.agree(result)?;
        }
        // With a loose tolerance the corrections are large enough to spoil a slice's own basis.
        let mut spoilt =
            parts.iter_mut().zip(&mut moved).filter(|(_, moved)| **moved > T::EPSILON.sqrt());
        job.agree(spoilt.try_for_each(|(pairs, moved)| {
            (pairs.vectors, *moved) = (problem.orthonormalized(pairs.vectors.as_ref())?, 0.0);
            Ok(())
        }))?;
        if distance + 1 == layout.slices || is_orthonormal(setting, layout, parts)? {
            break;
        }
    }
    Ok(())
}

/// Checks the residuals of the whole `interval` again, after the slices were made orthogonal.
pub(super) fn recheck<T: Scalar>(
    setting: &Setting<'_, T>,

    interval: (f64, f64),
    parts: &mut [Pairs<T>],
) -> Result<()> {
    let Some(mut accuracy) = setting.accuracy(&Region::interval(interval.0, interval.1)) else {
        return Ok(());
    };
    accuracy.is_strict = false;
    let recheck = |pairs: &mut Pairs<T>| {
        pairs.residuals =
            accuracy.residuals(&setting.problem, &pairs.values, pairs.vectors.as_ref())?;
        let (count, checked) = (pairs.len(), std::mem::replace(pairs, Pairs::none(0)));
        *pairs = checked.retain(|pairs, k| pairs.residuals[k] <= accuracy.tolerance);
        if pairs.len() == count { Ok(()) } else { Err(join_failure(pairs.len())) }
    };
    setting.request.job.agree(parts.iter_mut().try_for_each(recheck))
}

/// In one turn, every rank works on one of its slices. This sends the slice that is `distance` below
/// another rank's, and receives the one below our own if it is not here.
fn pass_on<T: Scalar>(
    job: &Job<'_, T>,
    layout: Layout,
    (turn, distance): (usize, usize),
    counts: &[usize],
    parts: &[Pairs<T>],
    rows: usize,
) -> Option<Mat<T>> {
    let ranks = job.options.ranks.as_ref()?;
    let is_remote = |slice: usize| slice < layout.slices && !layout.own().contains(&slice);
    let needed = layout
        .own()
        .zip(parts)
        .find(|(slice, _)| (slice + distance) % layout.each == turn && is_remote(slice + distance));
    let outgoing = needed.map(|(slice, pairs)| {
        let flat: Vec<T> =
            pairs.vectors.col_iter().flat_map(|column| column.iter().copied()).collect();
        ((slice + distance) / layout.each, flat)
    });
    let source = layout
        .own()
        .nth(turn)
        .and_then(|slice| slice.checked_sub(distance))
        .filter(|&slice| is_remote(slice));
    let mut incoming =
        source.map(|slice| (slice / layout.each, vec![T::zero(); rows * counts[slice]]));
    let sends: Vec<_> = outgoing.iter().map(|(rank, flat)| (*rank, cast_slice(flat))).collect();
    let mut receives: Vec<_> =
        incoming.iter_mut().map(|(rank, flat)| (*rank, cast_slice_mut(flat))).collect();
    ranks.exchange(&sends, &mut receives);
    incoming
        .map(|(_, flat)| MatRef::from_column_major_slice(&flat, rows, flat.len() / rows).to_owned())
}

/// Whether XᴴBX·g = g to rounding, for all slices' vectors X and a random g.
fn is_orthonormal<T: Scalar>(
    setting: &Setting<'_, T>,

    layout: Layout,
    parts: &[Pairs<T>],
) -> Result<bool> {
    let (problem, random) = (&setting.problem, setting.request.job.random().named("slices"));
    let weights = |(slice, pairs): (usize, &Pairs<T>)| {
        dense::tabulate(pairs.len(), 1, &|k, _| random.fork(slice).entry::<T>(k, true))
    };
    let weights: Vec<Mat<T>> = layout.own().zip(parts).map(weights).collect();
    let mut sum = Mat::zeros(problem.nrows(), 1);
    parts.iter().zip(&weights).for_each(|(pairs, g)| {
        problem.rows().add_combination(sum.as_mut(), 1.0, pairs.vectors.as_ref(), g.as_ref())
    });
    let distribution =
        setting.request.job.options.ranks.clone().map(|ranks| Distribution::even(ranks, 0));
    let sum = Rows { local: 0, distribution, threads: 1 }.sum(sum);
    let loss = |(pairs, g): (&Pairs<T>, &Mat<T>)| {
        Ok((problem.inner(pairs.vectors.as_ref(), sum.as_ref())? - g).norm_max().into())
    };
    let losses = setting
        .request
        .job
        .agree(parts.iter().zip(&weights).map(loss).collect::<Result<Vec<f64>>>())?;
    Ok(dense::largest(share(setting.request.job, losses)) <= 4.0 * T::DEFAULT_TOLERANCE)
}
