//! Left eigenvectors from a builder's test space, which need no search of their own.

use faer::Mat;

use crate::accuracy::{Accuracy, Pairs};
use crate::dense;
use crate::error::Result;
use crate::extract::{Extractor, RefinedRitz};
use crate::orthogonal::Basis;
use crate::problem::Problem;
use crate::projection::Projection;
use crate::scalar::{Scalar, c64};
use crate::spurious::{RefinedRemoval, SpuriousFilter, Verdict};
use crate::subspace::BuildContext;

/// The pairs of the adjoint problem in the span of `test_basis`, in the user's coordinates; `None` unless as many
/// meet the tolerance as there are `right` ones.
#[inline(never)]
pub(super) fn left_pairs<T: Scalar>(
    context: &BuildContext<'_, T>,
    test_basis: &Mat<T>,
    right: &Pairs<T>,
) -> Result<Option<Pairs<T>>> {
    let (adjoint, own): (Problem<'_, T>, _) = (context.problem().adjoint(), &context.accuracy);
    let (asked, working) = (own.asked.conjugate(), own.working.conjugate());
    let accuracy = Accuracy { asked, working, ..own.clone() };
    let basis = Basis::new(&adjoint, test_basis.clone(), 0.0, context.facts.random)?;
    let (projection, basis) = Projection::new(&adjoint, basis, accuracy.clone())?;
    let candidates = RefinedRitz::lazy().extract(&projection)?;
    let verdicts = RefinedRemoval::new().judge(&projection, &candidates)?;
    let kept = candidates.filter(|k| verdicts[k] == Verdict::Keep);

    let (values, mut vectors) =
        (kept.values().to_vec(), adjoint.rows().combine(basis.as_ref(), kept.vectors()));
    let residuals = accuracy.residuals(&adjoint, &values, vectors.as_ref())?;
    adjoint.export(vectors.as_mut());
    // A left pair has the condition of its right one, and about its residual.
    let error_of = |value: &c64| {
        let order = dense::order_by(right.len(), |k| (right.values[k] - value.conj()).norm());
        order.first().map_or(0.0, |&k| right.errors[k].max(right.conditions[k] * own.target))
    };
    let (errors, conditions) = (values.iter().map(error_of).collect(), vec![1.0; values.len()]);
    let pairs = Pairs { values, vectors, residuals, errors, conditions };
    let pairs = pairs.retain(|pairs, k| pairs.residuals[k] <= accuracy.tolerance);
    Ok((pairs.len() >= right.len()).then_some(pairs))
}
