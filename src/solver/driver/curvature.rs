//! Whether a Hermitian problem has an eigenvalue at one end that a basis lacks, by conjugate gradients.
//!
//! Let U be Ritz vectors, converged or not, W = (A − τB)U and D = UᴴW. Then A − τB has as many negative
//! eigenvalues as D if and only if the Schur complement S = A − τB − W·D⁻¹·Wᴴ is positive semi-definite.
//! Conjugate gradients on S, from a random right side, tell which:
//!
//! - While every curvature pᴴSp is positive, the residual's part along a negative eigenvector cannot
//!   shrink. So a residual below δ leaves a chance below δ that there is one.
//! - A curvature that is not positive proves that there is one, and p leads to it.

use faer::{Mat, MatRef};

use crate::dense;
use crate::error::{Error, Result};
use crate::krylov::{Pace, WantedSet};
use crate::problem::Problem;
use crate::projection::{Imaged, RitzProjection};
use crate::random::SINGLE_RISK;
use crate::scalar::Scalar;
use crate::subspace::{BuildContext, RankedSearch};

/// The argument needs a Hermitian preconditioner. One that is further from that than this is not used.
const MOST_ASYMMETRY: f64 = 0.1;
/// Without rounding errors the run would end within n steps. It may take this many times as many.
const MOST_ROUNDS: usize = 20;

/// A vector that leads to a wanted eigenvalue which the Ritz vectors `basis` lack, unless there is none.
pub(super) fn missing_direction<T: Scalar>(
    context: &mut BuildContext<'_, T>,
    search: &RankedSearch<T>,
    basis: &mut Imaged<T>,
    ritz: &RitzProjection<T>,
) -> Result<Option<Mat<T>>> {
    let (problem, values) = (context.problem(), ritz.projection.ritz().values());
    for (sign, point) in test_points(search, ritz) {
        let shift = |basis: &mut Imaged<T>, by: f64| {
            let Imaged { vectors, images } = basis;
            problem.weighted(vectors.as_ref(), |weighted| {
                dense::blend(images.as_mut(), weighted, |_| (T::one(), T::from_real(by)))
            })
        };
        // Such a pair may yet converge to a wanted value, and the count would not show that.
        let is_undecided = |&k: &usize| !ritz.converged[k] && sign * (values[k].re - point) < 0.0;
        if let Some(k) = (0..values.len()).find(is_undecided) {
            return Ok(Some(basis.vectors.subcols(k, 1).to_owned()));
        }
        shift(basis, -point)?;
        let pivots = values.iter().map(|value| dense::reciprocal::<T>(value.re - point)).collect();
        let complement = SchurComplement::new(problem, basis, pivots, point, sign)?;
        let (start, tolerance) = (context.random_vectors(1), context.accuracy.tolerance);
        let mut curvature = Curvature::Undecided;
        for is_preconditioned in
            [true, false].into_iter().skip(usize::from(!problem.has_preconditioner()))
        {
            if matches!(curvature, Curvature::Undecided) {
                curvature =
                    complement.conjugate_gradients(start.clone(), is_preconditioned, tolerance)?;
            }
        }
        shift(basis, point)?;
        match curvature {
            Curvature::Definite => {}
            Curvature::Negative(direction) => return Ok(Some(direction)),
            Curvature::Undecided => {
                let advice = "the check for missing values did not end, so check that the operator is as accurate as the tolerance";
                return Err(Error::NotConverged { passes: context.pass, converged: 0, advice });
            }
        }
    }
    Ok(None)
}

/// Each end at which a value may be missing, as 1 for the lower and −1 for the upper, with its τ.
///
/// The further τ is from the unwanted values, the sooner the run ends. So it goes no further than the
/// discs that a Krylov run has left suspect.
fn test_points<T: Scalar>(search: &RankedSearch<T>, ritz: &RitzProjection<T>) -> Vec<(f64, f64)> {
    let (goal, pairs) = (&search.aim.goal, ritz.projection.ritz());
    let converged = dense::indices_where(pairs.len(), &mut |k| ritz.converged[k]);
    let worst = dense::largest(dense::pick(pairs.residuals(), &converged));
    let (cut, tie) =
        (goal.cut(pairs.values()), ritz.projection.accuracy.margin.max(2.0 * (worst + ritz.noise)));
    let at_end = |(sign, offset): (f64, f64)| {
        let key = |value: f64| sign * value - offset;
        // A τ within the error of a converged value could be on either side of the eigenvalue.
        let clear_of_values = |mut limit: f64, direction: f64| {
            let keys = || converged.iter().map(|&k| key(pairs.values()[k].re));
            while let Some(near) = keys().find(|near| (near - limit).abs() < 0.5 * tie) {
                limit = near + direction * tie;
            }
            limit
        };
        let direction = if goal.is_exact() { -1.0 } else { 1.0 };
        let mut limit = clear_of_values(cut + direction * tie, direction);
        if let Some(suspects) = &search.known.suspects {
            let matters = suspects.iter().filter(|disc| WantedSet { goal, cut, tie }.matters(disc));
            let at_this_end = matters.filter(|disc| key(disc.centre.re) - disc.radius <= limit);
            let furthest =
                at_this_end.map(|disc| key(disc.centre.re) + disc.radius).reduce(f64::max)?;
            limit = limit.min(clear_of_values(furthest, 1.0));
        }
        Some((sign, sign * (limit + offset)))
    };
    goal.ends().into_iter().filter_map(at_end).collect()
}

enum Curvature<T> {
    Definite,
    Negative(Mat<T>),
    Undecided,
}

/// `sign` times S.
struct SchurComplement<'s, T: Scalar> {
    problem: &'s Problem<'s, T>,
    /// U and W.
    basis: &'s Imaged<T>,
    /// The diagonal of D⁻¹.
    pivots: Vec<f64>,
    /// The Cholesky factor of UᴴU.
    triangle: Mat<T>,
    point: f64,
    sign: f64,
}

impl<'s, T: Scalar> SchurComplement<'s, T> {
    fn new(
        problem: &'s Problem<'s, T>,
        basis: &'s Imaged<T>,
        pivots: Vec<f64>,
        point: f64,
        sign: f64,
    ) -> Result<Self> {
        let mut triangle = Mat::identity(basis.len(), basis.len());
        if problem.is_pencil() {
            let gram = problem.rows().gram(basis.vectors.as_ref(), basis.vectors.as_ref());
            triangle = dense::shifted_cholesky(gram.as_ref()).ok_or(Error::NotPositiveDefinite)?;
        }
        Ok(Self { problem, basis, pivots, triangle, point, sign })
    }

    /// S·`x`.
    fn apply(&self, x: MatRef<'_, T>) -> Result<Mat<T>> {
        let (rows, w) = (self.problem.rows(), self.basis.images.as_ref());
        let mut image = self.problem.residuals(x, &|_| T::from_real(self.point))?;
        let mut along = rows.inner(w, x);
        dense::scale_rows(along.as_mut(), &self.pivots, false);
        rows.add_combination(image.as_mut(), -1.0, w, along.as_ref());
        Ok(image)
    }

    /// Makes `x` orthogonal to U, which is the null space of S, and returns its length.
    fn deflate(&self, x: &mut Mat<T>) -> f64 {
        let (rows, u) = (self.problem.rows(), self.basis.vectors.as_ref());
        let mut along = rows.inner(u, x.as_ref());
        dense::solve_triangle_adjoint(self.triangle.as_ref(), along.as_mut());
        dense::solve_triangle(self.triangle.as_ref(), along.as_mut());
        rows.add_combination(x.as_mut(), -1.0, u, along.as_ref());
        rows.norms(x.as_ref())[0]
    }

    /// From the random `residual`, for products that are accurate to the `tolerance`.
    #[inline(never)]
    fn conjugate_gradients(
        &self,
        mut residual: Mat<T>,
        is_preconditioned: bool,
        tolerance: f64,
    ) -> Result<Curvature<T>> {
        let (problem, rows) = (self.problem, self.problem.rows());
        let dot = |x: &Mat<T>, y: &Mat<T>| rows.dots(x.as_ref(), y.as_ref())[0];
        let mut size = self.deflate(&mut residual);
        let (mut deflated_at, mut weights, mut pace) = (size, 0.0, Pace::default());
        let (mut direction, mut energy, mut last) = (rows.zeros(1), f64::INFINITY, None);
        for step in 1..=MOST_ROUNDS * rows.total() {
            // The argument holds for any mean of the residuals. Plain ones are orthogonal, which gives the least.
            weights = size.powi(-2) + if is_preconditioned { 0.0 } else { weights };
            let digits = -(SINGLE_RISK * weights.sqrt()).log10();
            if digits <= 0.0 {
                return Ok(Curvature::Definite);
            }
            pace.record(step, digits);
            problem.watch().replan(pace.remaining());

            let improved =
                is_preconditioned.then(|| problem.precondition(residual.as_ref())).transpose()?;
            let earlier = std::mem::replace(
                &mut energy,
                dot(&residual, improved.as_ref().unwrap_or(&residual)).re,
            );
            dense::blend(
                direction.as_mut(),
                improved.as_ref().unwrap_or(&residual).as_ref(),
                |_| (T::from_real(energy / earlier), T::one()),
            );
            if let Some(improved) = improved {
                let skew = last.map_or(0.0, |(old, old_improved)| {
                    (dot(&improved, &old) - dot(&residual, &old_improved)).norm()
                });
                let keeps_its_sign = energy != 0.0 && (step == 1 || energy / earlier > 0.0);
                if !keeps_its_sign
                    || skew > MOST_ASYMMETRY * energy.abs().sqrt() * earlier.abs().sqrt()
                {
                    break;
                }
                last = Some((residual.clone(), improved));
            }
            // An operator that takes finite differences is only accurate for vectors of the usual length.
            let (mut unit, length) = (direction.clone(), rows.norms(direction.as_ref())[0]);
            dense::scale_columns(unit.as_mut(), |_| 1.0 / length);
            let image = self.apply(unit.as_ref())?;
            let curvature = dot(&unit, &image).re;
            if self.sign * curvature <= 0.0 {
                return Ok(Curvature::Negative(unit));
            }
            dense::blend(residual.as_mut(), image.as_ref(), |_| {
                (T::one(), T::from_real(-energy / length / curvature))
            });
            size = rows.norms(residual.as_ref())[0];
            // The errors of the products leave a part along U, which no step can remove.
            if size < tolerance.cbrt() * deflated_at {
                size = self.deflate(&mut residual);
                deflated_at = size;
            }
        }
        Ok(Curvature::Undecided)
    }
}
