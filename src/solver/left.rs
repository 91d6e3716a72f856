//! Left eigenvectors, from a second search on the adjoint problem.

use faer::{Mat, MatMut};

use super::report::Outcome;
use crate::dense::{self, Lu};
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::projection::cluster;
use crate::scalar::{Scalar, c64};
use crate::shifted::{Factorization, ShiftedSolver};

/// Serves the adjoint problem with a user's solver for the original one.
pub(super) struct AdjointSolver<'s, T: Scalar>(
    pub(super) &'s dyn ShiftedSolver<T>,
    pub(super) &'s Problem<'s, T>,
);

struct AdjointFactors<'p>(Box<dyn Factorization + 'p>);

impl<T: Scalar> ShiftedSolver<T> for AdjointSolver<'_, T> {
    fn factorize<'p>(
        &'p self,
        _: &'p Problem<'p, T>,
        shift: c64,
    ) -> Result<Box<dyn Factorization + 'p>> {
        Ok(Box::new(AdjointFactors(self.0.factorize(self.1, shift.conj())?)))
    }
}

impl Factorization for AdjointFactors<'_> {
    fn solve(&self, x: MatMut<'_, c64>) -> Result<()> {
        self.0.solve_adjoint(x)
    }

    fn bytes(&self) -> usize {
        self.0.bytes()
    }
}

/// Matches the pairs of the `adjoint` problem to those of `outcome`, and scales them to YᴴBX = I.
pub(super) fn attach<T: Scalar>(
    problem: &Problem<'_, T>,
    outcome: &mut Outcome<T>,
    adjoint: Outcome<T>,
) -> Result<()> {
    outcome.report.absorb(adjoint.report);
    adjoint.error.map_or(Ok(()), Err)?;
    let (right, left, rows) = (&outcome.pairs, &adjoint.pairs, problem.rows());
    let values: Vec<c64> =
        right.values.iter().copied().chain(left.values.iter().map(c64::conj)).collect();
    let radii: Vec<f64> =
        right.errors.iter().chain(&left.errors).map(|error| 10.0 * error).collect();
    let mut matched = Mat::zeros(problem.nrows(), right.len());
    for members in cluster(&values, &radii) {
        let (own, others): (Vec<usize>, Vec<usize>) =
            members.iter().partition(|&&k| k < right.len());
        if own.is_empty() {
            continue;
        } else if own.len() != others.len() {
            let advice = "the left and right searches disagree, so move the boundary away from the eigenvalues";
            return Err(Error::NotConverged {
                passes: outcome.report.passes,
                converged: right.len(),
                advice,
            });
        }
        let y = dense::select(
            left.vectors.as_ref(),
            &others.iter().map(|k| k - right.len()).collect::<Vec<_>>(),
        );
        let weighted = problem.apply_mass(dense::select(right.vectors.as_ref(), &own).as_ref())?;
        let mut inverse = Mat::identity(own.len(), own.len());
        Lu::new(dense::cast(rows.inner(weighted.as_ref(), y.as_ref()).as_ref()).as_ref())
            .solve(inverse.as_mut(), false);
        let dual = rows.combine(y.as_ref(), dense::cast(inverse.as_ref()).as_ref());
        own.iter()
            .zip(dual.col_iter())
            .for_each(|(&k, column)| matched.col_mut(k).copy_from(column));
    }
    let conditions = rows.norms(matched.as_ref());
    if let Some(k) = conditions.iter().position(|condition| !condition.is_finite()) {
        return Err(Error::IllConditioned {
            kappa: 1.0 / T::EPSILON,
            value: right.values[k],
            error: right.errors[k],
        });
    }
    (outcome.left, outcome.conditions) = (Some(matched), Some(conditions));
    Ok(())
}
