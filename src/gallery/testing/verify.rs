//! The check of a result against a case's known answer, by products of its own.

use faer::{Mat, MatRef};
use proptest::prelude::*;

use super::Case;
use super::tally::reason_of;
use crate::dense;
use crate::error::Result;
use crate::gallery::{Mass, Matching};
use crate::matrix::{LinearOperator, SparseMatrix};
use crate::scalar::{Scalar, c64};
use crate::singular::Triplets;
use crate::solver::{Failure, Kind, Solution};

/// Forming a case in double precision moves its eigenvalues by up to this many ε·κ(X)·‖A‖.
const MODEL_ROUNDING: f64 = 2.0;
/// A pencil's mass, and the springs that its form adds, cost this factor in all accuracies.
const PENCIL_LOSS: f64 = 20.0;
/// A bound that is not marked as ill conditioned is at most this share of the radius, in double and
/// in single precision.
const USEFUL_BOUND: [f64; 2] = [1e-2, 0.1];

/// The values of a result, each with how far it may be from its eigenvalue.
struct Claims<'c> {
    values: &'c [c64],
    reaches: Vec<f64>,
    is_complete: bool,
}

fn times<T: Scalar>(matrix: &SparseMatrix<T>, x: MatRef<'_, c64>) -> Result<Mat<c64>> {
    let mut image = Mat::zeros(matrix.shape().0, x.ncols());
    matrix.cast::<c64>().apply(x, image.as_mut()).map(|()| image)
}

/// √(‖M‖₁‖M‖∞), which is at least ‖M‖₂.
fn norm_bound<T: Scalar>(matrix: &SparseMatrix<T>) -> f64 {
    let longest_row = |matrix: &SparseMatrix<T>| {
        dense::largest(
            (0..matrix.shape().0).map(|i| matrix.row(i).map(|entry| entry.1.modulus()).sum()),
        )
    };
    longest_row(matrix).sqrt() * longest_row(matrix.adjoint()).sqrt()
}

/// How far the moduli of Xᴴ·`image` are from the identity.
fn orthogonality_loss(x: MatRef<'_, c64>, image: MatRef<'_, c64>) -> f64 {
    let gram = dense::inner(x, image, 1);
    dense::tabulate(x.ncols(), x.ncols(), &|i, j| gram[(i, j)].norm() - f64::from(i == j))
        .norm_max()
}

impl<T: Scalar> Case<T> {
    /// The whole or partial `result`. The reason of a failure is kept for the tally.
    fn noting_a_failure<'r, S>(&self, result: &'r Result<S, Failure<S>>) -> &'r S {
        result.as_ref().unwrap_or_else(|failure| {
            self.failure.get_or_init(|| reason_of(failure.error()));
            failure.partial()
        })
    }

    /// At least ‖A‖ of the plain model.
    fn plain_norm(&self) -> f64 {
        self.recipe.kappa.unwrap_or(1.0)
            * dense::largest(self.model.eigenvalues().iter().map(|value| value.norm()))
    }

    /// Whether its κ(X) is unknown, and may be infinite.
    fn is_far_from_normal(&self) -> bool {
        self.recipe.structure.is_some() && self.recipe.kappa.is_some()
    }

    fn pencil_loss(&self) -> f64 {
        if self.mass.is_some() { PENCIL_LOSS } else { 1.0 }
    }

    /// What `values` claim by their `bounds`, and by the tolerance.
    fn claims<'c>(&self, values: &'c [c64], bounds: &[f64], is_complete: bool) -> Claims<'c> {
        let mut size = self.pencil_loss() * self.recipe.kappa.unwrap_or(1.0) * self.plain_norm();
        if self.recipe.disguise.mass == Some(Mass::Buckling) {
            // It is 1/λ that the entries hold.
            size *= self.plain_norm()
                / self
                    .model
                    .eigenvalues()
                    .iter()
                    .fold(f64::INFINITY, |least, value| least.min(value.norm()));
        }
        let most =
            if self.is_far_from_normal() { f64::INFINITY } else { 2.0 * self.tolerance() * size };
        let reach = |bound: &f64| most.min(bound + MODEL_ROUNDING * f64::EPSILON * size);
        Claims { values, reaches: bounds.iter().map(reach).collect(), is_complete }
    }

    /// Checks that no eigenvalue is missing or invented, and that each is within its claim.
    fn verify_values(&self, claims: &Claims<'_>) -> Result<(), TestCaseError> {
        let (exact, count) = (self.model.eigenvalues(), claims.values.len());
        let widest = dense::largest(claims.reaches.iter().copied());
        // Those that must be found are matched first, and the rest may go to values near the boundary.
        let mut matching = Matching::new(claims.values, &claims.reaches);
        for k in dense::order_by(exact.len(), |k| self.region.distance(exact[k])) {
            let distance = self.region.distance(exact[k]);
            let matched = distance <= 2.0 * widest && matching.assign(exact[k]);
            let optional = !claims.is_complete || distance > 4.0 * f64::EPSILON * self.plain_norm();
            let nearest = dense::order_by(count, |j| (claims.values[j] - exact[k]).norm())
                .first()
                .map(|&j| (claims.values[j], claims.reaches[j]));
            prop_assert!(
                matched || optional,
                "{} is missing from {count} values; the nearest, with its bound, is {nearest:?}",
                exact[k]
            );
        }
        let invented: Vec<_> = matching
            .unmatched()
            .into_iter()
            .map(|j| (claims.values[j], claims.reaches[j]))
            .collect();
        prop_assert!(invented.is_empty(), "{invented:?} are invented, or beyond these bounds");
        Ok(())
    }

    /// Checks a result at the case's [tolerance](Self::tolerance): the count, that each true value
    /// lies within its error bound, the residuals, and the orthonormality or independence of the vectors.
    ///
    /// Returns whether the solve succeeded. An honest failure is no wrong answer.
    ///
    /// # Errors
    /// If a success is wrong, or a partial result holds a wrong pair.
    pub fn verify<S: Scalar, K: Kind>(
        &self,
        result: Result<Solution<S, K>, Failure<Solution<S, K>>>,
    ) -> Result<bool, TestCaseError> {
        let found = self.noting_a_failure(&result);
        let (values, bounds) = (found.complex_values(), found.error_bounds());
        self.verify_values(&self.claims(values, bounds, result.is_ok()))?;
        let useful = USEFUL_BOUND[usize::from(T::EPSILON > f64::EPSILON)] * self.region.radius();
        for (bound, &is_marked) in bounds.iter().zip(found.ill_conditioned()) {
            prop_assert!(
                *bound <= useful || is_marked || result.is_err(),
                "the bound {bound:e} says nothing"
            );
        }
        // Until slices are joined, their vectors are only as orthogonal as they are accurate.
        let is_joined = result.is_ok() || found.report().slices == 1;
        if !found.is_empty() {
            self.verify_vectors(values, dense::cast(found.vectors()).as_ref(), is_joined)?;
        }
        Ok(result.is_ok())
    }

    fn verify_vectors(
        &self,
        values: &[c64],
        x: MatRef<'_, c64>,
        is_joined: bool,
    ) -> Result<(), TestCaseError> {
        let a = self.stored.clone().unwrap_or_else(|| self.model.to_sparse());
        let image = self.mass.as_ref().map_or(Ok(x.to_owned()), |b| times(b, x))?;
        let mut residuals = times(&a, x)?;
        dense::blend(residuals.as_mut(), image.as_ref(), |j| (c64::ONE, -values[j]));
        let is_plain = self.recipe.disguise.mass.is_none() && !self.is_far_from_normal();
        let norm = if is_plain { self.plain_norm() } else { norm_bound(&a) };
        let (mass, lengths) = (self.mass.as_ref().map_or(0.0, norm_bound), dense::column_norms(x));
        for (j, size) in dense::column_norms(residuals.as_ref()).into_iter().enumerate() {
            let relative = size / lengths[j] / (norm + values[j].norm() * mass);
            prop_assert!(
                relative <= self.tolerance() + 4.0 * T::EPSILON,
                "a relative residual is {relative:e}"
            );
        }
        match self.recipe.kappa {
            None => {
                let loss = orthogonality_loss(x, image.as_ref());
                prop_assert!(
                    loss <= 5.0 * self.pencil_loss() * T::DEFAULT_TOLERANCE || !is_joined,
                    "orthonormal only to {loss:e}"
                );
            }
            // Other units can make any vectors look parallel.
            Some(_) if self.recipe.disguise.scaling.is_some() || self.is_far_from_normal() => {}
            Some(kappa) => {
                let least = dense::svd(x)?.values[x.ncols() - 1];
                prop_assert!(least >= 1e-3 / kappa, "the vectors are dependent to {least:e}");
            }
        }
        Ok(())
    }

    /// As [`verify`](Self::verify), for one of the [`singular_cases`](super::singular_cases).
    ///
    /// # Errors
    /// If a success is wrong, or a partial result holds a wrong triplet.
    pub fn verify_triplets(
        &self,
        result: Result<Triplets<T>, Failure<Triplets<T>>>,
    ) -> Result<bool, TestCaseError> {
        let found = self.noting_a_failure(&result);
        let values: Vec<c64> =
            found.values().iter().map(|&value| c64::from(value.into())).collect();
        self.verify_values(&self.claims(&values, found.error_bounds(), result.is_ok()))?;
        let (Some(a), false) = (&self.stored, values.is_empty()) else { return Ok(result.is_ok()) };
        let [u, v]: [Mat<c64>; 2] = [found.left_vectors(), found.right_vectors()].map(dense::cast);
        for (matrix, from, to) in [(a, &v, &u), (a.adjoint(), &u, &v)] {
            let mut residuals = times(matrix, from.as_ref())?;
            dense::blend(residuals.as_mut(), to.as_ref(), |j| (c64::ONE, -values[j]));
            let worst = dense::largest(dense::column_norms(residuals.as_ref())) / self.plain_norm();
            prop_assert!(
                worst <= self.tolerance() + 4.0 * T::EPSILON,
                "a relative residual is {worst:e}"
            );
            let loss = orthogonality_loss(to.as_ref(), to.as_ref());
            prop_assert!(loss <= 5.0 * T::DEFAULT_TOLERANCE, "orthonormal only to {loss:e}");
        }
        Ok(result.is_ok())
    }
}
