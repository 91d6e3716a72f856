//! The largest values of a Hermitian problem by filtering, which finds each end by itself.

use super::attempts;
use super::report::Outcome;
use super::request::Request;
use crate::accuracy::Pairs;
use crate::error::{Error, Result};
use crate::scalar::Scalar;
use crate::select::{Ranking, Select};

/// The values of the `ranking`, from the highest and the lowest ones.
pub(super) fn solve<T: Scalar>(request: Request<'_, T>, ranking: Ranking) -> Result<Outcome<T>> {
    if request.job.options.ranks.is_some() {
        let what =
            "the largest values lie at both ends, and cannot be found in slices across ranks";
        return Err(Error::Unsupported {
            what,
            remedy: "distribute the rows, or ask for each end by itself",
        });
    }
    let search = |wanted: Select, earlier: Option<&Outcome<T>>| {
        let mut outcome = attempts::solve(request, &wanted.0)?.0;
        earlier.into_iter().for_each(|earlier| outcome.report.add_work(&earlier.report));
        Ok::<_, Error>(outcome)
    };
    // Values are taken times `sign`, which makes the end that seems to reach further the upper one.
    let (lower, upper) = request
        .original
        .proven_bounds()
        .map_or((f64::NEG_INFINITY, f64::INFINITY), |bounds| (bounds.lower(), bounds.upper()));
    let (sign, floor) = if -lower > upper { (-1.0, -upper) } else { (1.0, lower) };
    let end =
        |side: f64, count| if side > 0.0 { Select::highest(count) } else { Select::lowest(count) };
    let span = |outcome: &Outcome<T>| {
        let spans = outcome.pairs.spans(&|value| sign * value.re);
        spans.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), span| {
            (low.min(span[0]), high.max(span[1]))
        })
    };
    let high = search(end(sign, ranking.count), None)?;
    let least = span(&high).0;
    // Most spectra have nothing as far below zero as their highest values are above it.
    if high.error.is_some() || floor > -least {
        return Ok(trimmed(high, ranking));
    }
    let mut all = search(end(-sign, 1).exactly(), Some(&high))?;
    if all.error.is_none() && span(&all).0 <= -least {
        all = search(end(-sign, ranking.count), Some(&all))?;
    }
    if all.error.is_none() && span(&all).1 >= least {
        all = search((..).into(), Some(&all))?;
    } else {
        let rows = all.pairs.vectors.nrows().min(high.pairs.vectors.nrows());
        all.report.completeness = all.report.completeness.min(high.report.completeness);
        let ascending = if sign > 0.0 { [all.pairs, high.pairs] } else { [high.pairs, all.pairs] };
        all.pairs = Pairs::concat(rows, ascending.into());
    }
    Ok(trimmed(all, ranking))
}

fn trimmed<T: Scalar>(mut all: Outcome<T>, ranking: Ranking) -> Outcome<T> {
    (all.on_boundary, all.ill_conditioned) =
        (vec![false; all.pairs.len()], vec![false; all.pairs.len()]);
    if all.error.is_none() {
        all.trim(ranking);
    }
    all
}
