//! A general matrix that is far from normal only by its structure, as a chain with drift or an acyclic graph is.
//!
//! Its values are found from the [`Normalization`], where they are well conditioned, and the vectors afterwards.

use faer::Mat;

use super::refined_vectors::RefinedVectors;
use super::report::Outcome;
use super::request::Request;
use super::{attempts, conjugates};
use crate::accuracy::{Accuracy, INDEPENDENT, Pairs, Scales, copies};
use crate::dense;
use crate::error::{Error, Result};
use crate::factor::combination;
use crate::matrix::Entries;
use crate::problem::{Normalization, Problem};
use crate::region::Region;
use crate::scalar::{Scalar, c64};
use crate::select::Wanted;

/// The `request`, but for the `normalized` problem. The user's vectors do not fit that.
pub(super) fn request_for<'r, T: Scalar>(
    request: Request<'r, T>,
    normalized: &'r Problem<'r, T>,
) -> Request<'r, T> {
    Request { seeded: false, ..Request::new(request.job, normalized, None) }
}

/// The wanted pairs; `None` if the matrix has no normalization. An operator is first formed as a matrix.
#[inline(never)]
pub(super) fn solve<T: Scalar>(
    request: Request<'_, T>,
    wanted: &Wanted,
) -> Result<Option<Outcome<T>>> {
    let (original, n) = (request.original, request.original.nrows());
    let formed;
    let entries = match original.entries() {
        Some(entries) => entries,
        None => {
            formed = original.apply(Mat::identity(n, n).as_ref())?;
            Entries::Dense(formed.as_ref())
        }
    };
    let Some(normalization) = Normalization::new(n, &entries) else { return Ok(None) };
    let original = &original.clone().holding(original.memory().normalization());
    let normalized = original.normalized(&entries, &normalization);
    let (mut outcome, _) = attempts::solve(request_for(request, &normalized), wanted)?;
    outcome.adjoint_pairs = None;
    outcome.report.attempts.iter_mut().for_each(|attempt| attempt.plan += ", normalized");
    if let Err(error) =
        restore(Request { original, ..request }, &entries, &normalization, &mut outcome)
    {
        outcome.keep(&[]);
        outcome.fail(error);
    }
    Ok(Some(outcome))
}

/// Gives the pairs of the normalized matrix vectors of the user's, which has these `entries`.
fn restore<T: Scalar>(
    Request { job, original: problem, .. }: Request<'_, T>,
    entries: &Entries<'_, T>,
    normalization: &Normalization,
    outcome: &mut Outcome<T>,
) -> Result<()> {
    let (tolerance, random) = (job.options.tolerance, job.random().named("refined vectors"));
    let measured = || Scales::new(problem, tolerance, job.random()).map(|scales| scales.norms.a);
    let norm = job.options.norm.map_or_else(measured, Ok)?;
    let accuracy = Accuracy::exact::<T>(Region::outside(0.0, 0.0), norm, tolerance);
    let Outcome { pairs, ill_conditioned, report, .. } = outcome;
    let mut start: Mat<c64> = dense::cast(pairs.vectors.as_ref());
    normalization.undo(start.as_mut());
    dense::normalize(&mut start);
    pairs.vectors = dense::cast(start.as_ref());
    pairs.residuals = accuracy.residuals(problem, &pairs.values, pairs.vectors.as_ref())?;

    let matrix = combination(problem.nrows(), entries, None, [c64::ONE, c64::ZERO]);
    let mut refined = RefinedVectors::new(matrix, norm, problem.resources());
    let mut refine = |pairs: &mut Pairs<T>, members: &[usize], is_simple: bool| {
        let own = dense::select(start.as_ref(), members);
        let value = pairs.values[members[0]];
        let is_sharp = |pairs: &Pairs<T>| members.iter().all(|&k| pairs.residuals[k] <= tolerance);
        if is_simple
            && problem.is_stored()
            && !is_sharp(pairs)
            && let Some(vector) = refined.by_one_solve(problem, value, own.as_ref(), random)?
        {
            assign(problem, &accuracy, pairs, members, dense::into_cast(vector))?;
        }
        let are_parallel = members.len() > 1
            && dense::svd(dense::triangle(own.as_ref(), 1).as_ref())?.values[members.len() - 1]
                < INDEPENDENT;
        if !is_sharp(pairs) || are_parallel {
            let vectors = refined.near(value, own.as_ref(), random)?;
            let is_defective =
                assign(problem, &accuracy, pairs, members, dense::into_cast(vectors))?;
            members.iter().for_each(|&k| ill_conditioned[k] |= is_defective);
        }
        Ok::<_, Error>(())
    };
    for members in copies(&pairs.values, &pairs.errors) {
        refine(pairs, &members, members.len() == 1)?;
        // Values that are only nearly equal may each need a shift of their own.
        members
            .iter()
            .filter(|_| members.len() > 1)
            .try_for_each(|&k| refine(pairs, &[k], false))?;
    }
    if problem.is_real() {
        conjugates::symmetrize(problem, &accuracy, pairs)?;
    }
    report.factorizations += refined.factorizations;
    (report.solves, report.norm) = (report.solves + refined.solves, norm);
    outcome.keep_within(tolerance, "some vectors miss the tolerance, so loosen it");
    Ok(())
}

/// Gives the `members`, which are copies of one value, these `vectors` by ascending residual. It tells whether the
/// value is defective, so that only the first few are eigenvectors. The other members then repeat those.
fn assign<T: Scalar>(
    problem: &Problem<'_, T>,
    accuracy: &Accuracy,
    pairs: &mut Pairs<T>,
    members: &[usize],
    mut vectors: Mat<T>,
) -> Result<bool> {
    let values = dense::pick(&pairs.values, members);
    let mut residuals =
        accuracy.residuals(problem, &vec![values[0]; values.len()], vectors.as_ref())?;
    let sharp =
        residuals.iter().take_while(|&&residual| residual <= accuracy.tolerance).count().max(1);
    if members.len() > 1 {
        vectors =
            dense::select(vectors.as_ref(), &Vec::from_iter((0..members.len()).map(|j| j % sharp)));
        residuals = accuracy.residuals(problem, &values, vectors.as_ref())?;
    }
    for (j, &k) in members.iter().enumerate() {
        pairs.vectors.col_mut(k).copy_from(vectors.col(j));
        pairs.residuals[k] = residuals[j];
        if sharp < members.len() {
            pairs.conditions[k] = 1.0 / T::EPSILON;
        }
    }
    Ok(sharp < members.len())
}
