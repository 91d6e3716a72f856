//! The finishing touches: which pairs belong to the answer, their order, and their marks.

use super::report::Outcome;
use super::setting::Setting;
use super::{buckling, conjugates};
use crate::accuracy::Accuracy;
use crate::dense;
use crate::problem::{Form, Problem};
use crate::region::Region;
use crate::scalar::Scalar;

/// Keeps the pairs of the closed region, in order and in the user's coordinates.
pub(super) fn finish<T: Scalar>(
    setting: &Setting<'_, T>,
    region: &Region,
    mut outcome: Outcome<T>,
) -> Outcome<T> {
    outcome.report.norm = setting.scales.given.a;
    let Some(accuracy) = setting.accuracy(region) else { return outcome };
    in_order(&setting.problem, accuracy, setting.request.job.options.keeps_margin, outcome)
}

/// The same for the region of `accuracy`, and if it `keeps_the_margin`, for the pairs in that too.
pub(super) fn in_order<T: Scalar>(
    problem: &Problem<'_, T>,
    accuracy: Accuracy,
    keeps_the_margin: bool,
    mut outcome: Outcome<T>,
) -> Outcome<T> {
    // What has been found is put in order even if the run was stopped.
    let problem = &problem.clone().watched_by(problem.watch().unstoppable().into());
    let accuracy = &Accuracy { is_strict: false, ..accuracy };
    if problem.is_real() && !problem.is_hermitian() && outcome.error.is_none() {
        conjugates::symmetrize(problem, accuracy, &mut outcome.pairs)
            .unwrap_or_else(|error| outcome.fail(error));
    }
    let pairs = outcome.pairs.retain(|pairs, k| {
        accuracy.admits(pairs.values[k], pairs.errors[k])
            || (keeps_the_margin && accuracy.wants(pairs.values[k]))
    });
    let by_imaginary_part = dense::order_by(pairs.len(), |k| pairs.values[k].im);
    let order = dense::sorted_by(&by_imaginary_part, |k| pairs.values[k].re);
    let mut pairs = pairs.select(&order);
    let has_vectors = pairs.vectors.nrows() > 0;
    if problem.form() == Form::Buckling && has_vectors {
        let normalized = buckling::normalize(problem, accuracy, &mut pairs);
        outcome.error = outcome.error.or(normalized.err());
    }
    if has_vectors {
        problem.export(pairs.vectors.as_mut());
    }
    if !problem.is_hermitian() {
        let (rows, lengths) = (problem.rows(), problem.rows().norms(pairs.vectors.as_ref()));
        rows.scale_columns(pairs.vectors.as_mut(), &|k| dense::reciprocal::<T>(lengths[k]));
    }
    let on_boundary = pairs
        .values
        .iter()
        .zip(&pairs.errors)
        .map(|(&value, &error)| accuracy.is_on_boundary(value, error))
        .collect();
    let is_wide = |k: usize| !problem.is_hermitian() && pairs.errors[k] > accuracy.widest_error();
    let ill_conditioned =
        (0..pairs.len()).map(|k| pairs.is_ill_conditioned(k) || is_wide(k)).collect();
    Outcome { pairs, on_boundary, ill_conditioned, ..outcome }
}
