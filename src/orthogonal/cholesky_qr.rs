//! An orthonormal basis from columns that may be dependent to rounding.

use faer::{Mat, MatRef};

use super::MOST_ROUNDS;
use crate::dense;
use crate::error::{Error, Result};
use crate::problem::{Form, Problem};
use crate::random::Random;
use crate::scalar::Scalar;

/// A well-conditioned basis X, and the R that makes X·R⁻¹ orthonormal.
///
/// Leaving R⁻¹ for the caller to merge with its own rotation saves a pass over X.
pub(crate) struct Basis<T> {
    pub(crate) columns: Mat<T>,
    pub(crate) triangle: Mat<T>,
    /// The dependent columns that were dropped. Their memory is still part of `columns`.
    pub(crate) dropped: usize,
}

/// Columns whose lengths lie outside this range are scaled before R⁻¹ is formed, lest it overflow.
const SAFE_LENGTHS: std::ops::Range<f64> = 1e-8..1e8;
/// Directions below this many ε of a column are rounding errors, whatever the builder declares.
const LEAST_NOISE: f64 = 4.0;
/// A round of Cholesky QR loses about ε·cond(X)² of orthogonality. It is the last if R's diagonal
/// spreads by at most this factor, in double and in single precision.
const LAST_SPREAD: [f64; 2] = [3.0, 1.01];

impl<T: Scalar> Basis<T> {
    /// Spans `columns`, but for directions that are below `noise` when each column has length 1.
    ///
    /// A pivoted QR of a sketch finds the rank and a preconditioner; Cholesky QR does the rest. That
    /// costs half of a Householder QR, all in matrix products, and needs only sums over ranks.
    #[inline(never)]
    pub(crate) fn new(
        problem: &Problem<'_, T>,
        mut columns: Mat<T>,
        noise: f64,
        random: Random,
    ) -> Result<Self> {
        let (rows, given) = (problem.rows(), columns.ncols());
        columns = independent_columns(problem, columns, noise, random)?;
        let all: Vec<usize> = (0..columns.ncols()).collect();

        let spread_limit = LAST_SPREAD[usize::from(T::EPSILON > f64::EPSILON)];
        for round in 0..MOST_ROUNDS {
            let gram =
                problem.weighted(columns.as_ref(), |image| rows.gram(columns.as_ref(), image))?;
            let Some(triangle) = dense::cholesky(gram.as_ref()) else {
                let shifted =
                    dense::shifted_cholesky(gram.as_ref()).ok_or_else(|| indefinite(problem))?;
                divide(problem, &mut columns, &all, shifted.as_ref());
                continue;
            };
            let diagonal = || (0..all.len()).map(|k| triangle[(k, k)].modulus());
            let spread = dense::largest(diagonal()) / diagonal().fold(f64::INFINITY, f64::min);
            // The sketch knows nothing of B, so the first round tells little about a pencil.
            if spread <= spread_limit && (round > 0 || !problem.is_pencil()) {
                return Ok(Self { columns, triangle, dropped: given - all.len() });
            }
            divide(problem, &mut columns, &all, triangle.as_ref());
        }
        Err(indefinite(problem))
    }

    /// The whole space.
    pub(crate) fn whole(problem: &Problem<'_, T>) -> Result<Self> {
        let (n, mut columns) = (problem.order(), problem.rows().identity());
        if !(problem.is_hermitian() && problem.is_pencil()) {
            return Ok(Self { columns, triangle: Mat::new(), dropped: 0 });
        }
        let factor = |x: &Mat<T>| {
            let gram =
                problem.weighted(x.as_ref(), |image| problem.rows().gram(x.as_ref(), image))?;
            dense::cholesky(gram.as_ref()).ok_or(Error::NotPositiveDefinite)
        };
        let first = factor(&columns)?;
        divide(problem, &mut columns, &(0..n).collect::<Vec<_>>(), first.as_ref());
        Ok(Self { triangle: factor(&columns)?, columns, dropped: 0 })
    }

    /// Whether X is the identity, so that products with it can be skipped.
    pub(crate) fn is_identity(&self) -> bool {
        self.triangle.ncols() != self.columns.ncols()
    }

    /// X·R⁻¹.
    pub(crate) fn into_orthonormal(mut self, problem: &Problem<'_, T>) -> Mat<T> {
        if !self.is_identity() {
            let all: Vec<usize> = (0..self.columns.ncols()).collect();
            divide(problem, &mut self.columns, &all, self.triangle.as_ref());
        }
        self.columns
    }
}

/// A well-conditioned basis of `columns`, but for directions below `noise`, from a pivoted QR of a sketch.
#[inline(never)]
pub(crate) fn independent_columns<T: Scalar>(
    problem: &Problem<'_, T>,
    mut columns: Mat<T>,
    noise: f64,
    random: Random,
) -> Result<Mat<T>> {
    let rows = problem.rows();
    problem.clear_massless(columns.as_mut());
    let mut sketch = rows.sketch(columns.as_ref(), random.named("sketch"));
    if !sketch.is_all_finite() {
        return Err(Error::NonFinite { what: "the subspace" });
    }
    let norms = dense::column_norms(sketch.as_ref());
    dense::scale_columns(sketch.as_mut(), |j| dense::reciprocal::<T>(norms[j]));
    let (mut chosen, mut r) =
        dense::pivoted_triangle(sketch, noise.max(LEAST_NOISE * T::EPSILON), rows.threads);
    chosen.truncate(problem.order());
    r.truncate(chosen.len(), chosen.len());
    // Scaling the columns first, and not R⁻¹, keeps tiny columns from overflowing it.
    let extreme = |j: &usize| !SAFE_LENGTHS.contains(&norms[*j]);
    if chosen.iter().any(extreme) {
        dense::scale_columns(columns.as_mut(), |j| dense::reciprocal::<T>(norms[j]));
    } else {
        dense::scale_columns(r.as_mut(), |k| norms[chosen[k]]);
    }
    divide(problem, &mut columns, &chosen, r.as_ref());

    Ok(columns)
}

fn indefinite<T: Scalar>(problem: &Problem<'_, T>) -> Error {
    // A B that is known to be singular has only met vectors of its null space.
    match problem.is_hermitian() && problem.is_pencil() && problem.form() != Form::Singular {
        true => Error::NotPositiveDefinite,
        false => Error::DenseFailure { what: "orthonormalization" },
    }
}

/// Replaces X by its columns `chosen`, times R⁻¹.
///
/// An explicit inverse is safe, because pivoting leaves all of R's ill condition on its diagonal.
fn divide<T: Scalar>(problem: &Problem<'_, T>, x: &mut Mat<T>, chosen: &[usize], r: MatRef<'_, T>) {
    let inverse = dense::invert_triangle(r);
    problem
        .rows()
        .transform(x, chosen, &|from, to| dense::times_triangle(to, from, inverse.as_ref()));
}

/// The directions of `columns` whose singular values exceed `threshold` times the largest.
pub(crate) fn truncate<T: Scalar>(
    problem: &Problem<'_, T>,
    columns: MatRef<'_, T>,
    threshold: f64,
) -> Result<Mat<T>> {
    if !dense::largest(problem.rows().norms(columns)).is_finite() {
        return Err(Error::NonFinite { what: "the subspace" });
    }
    let svd = dense::svd(problem.rows().triangle(columns).as_ref())?;
    let rank = svd.values.iter().take_while(|&&value| value > threshold * svd.values[0]).count();
    Ok(problem.rows().combine(columns, svd.right.get(.., ..rank)))
}
