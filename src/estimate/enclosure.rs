//! An ellipse about a general spectrum.
//!
//! Ritz values only suggest one, since far from normal they may lie well outside the spectrum. What counts is how
//! fast the ellipse's own polynomials grow on the matrix, and up to the degree of an Arnoldi run, its Hessenberg
//! matrix tells that without a further product.

use faer::{Mat, MatRef};

use crate::dense;
use crate::error::{Error, Result};
use crate::faber::ConformalMap;
use crate::krylov::arnoldi;
use crate::problem::Problem;
use crate::random::Random;
use crate::region::Region;
use crate::scalar::{Scalar, c64};

/// The Arnoldi steps. They tell a rate of growth to about 2%.
const STEPS: usize = 48;
/// The size of the ellipse is then measured on the matrix itself, with this degree. It is enlarged by a level at
/// which its polynomials of that degree are e to this power.
const MEASURING_DEGREE: usize = 200;
const MARGIN: f64 = 2.0;
/// The search for the centre and the foci halves its step from the first share of the capacity to the last.
const STEP_RANGE: (f64, f64) = (0.25, 0.005);
/// It makes at most this many moves with each step.
const MOST_MOVES: usize = 8;
/// The points that stand for an enclosure that was given.
const OUTLINE_POINTS: usize = 256;

#[derive(Clone, Debug)]
pub(crate) struct Enclosure {
    pub(crate) map: ConformalMap,
    /// Points whose convex hull is about that of the spectrum: Ritz values, or the boundary that was given.
    pub(crate) outline: Vec<c64>,
}

/// The ellipse in the bounding box of `points`. That of a spectrum that `is_symmetric` has its centre on the real axis.
fn inscribed(points: &[c64], is_symmetric: bool) -> ConformalMap {
    let range = |part: &dyn Fn(&c64) -> f64| {
        let ends = (f64::INFINITY, f64::NEG_INFINITY);
        points.iter().map(part).fold(ends, |(low, high), x| (low.min(x), high.max(x)))
    };
    let ((left, right), (mut bottom, mut top)) = (range(&|z| z.re), range(&|z| z.im));
    if is_symmetric {
        (bottom, top) = (bottom.min(-top), top.max(-bottom));
    }
    let centre = c64::new(left.midpoint(right), bottom.midpoint(top));
    // A single point has no size of its own.
    let least = f64::EPSILON.sqrt() * if centre == c64::ZERO { 1.0 } else { centre.norm() };
    ConformalMap::of_ellipse(
        centre,
        least.max(0.5 * (right - left)),
        least.max(0.5 * (top - bottom)),
    )
}

/// An ellipse of about the least capacity that holds a set, by a compass search from `guess`. `level` tells the
/// highest level of that set.
fn least_ellipse(
    guess: ConformalMap,
    is_symmetric: bool,
    level: &dyn Fn(ConformalMap) -> Result<f64>,
) -> Result<ConformalMap> {
    let fitted = |map: ConformalMap| level(map).map(|level| map.to_level(level.max(STEP_RANGE.0)));
    let (mut best, mut step) = (fitted(guess)?, STEP_RANGE.0);
    while step >= STEP_RANGE.1 {
        for _ in 0..MOST_MOVES {
            let before = best;
            let moves = [(c64::ONE, 0.0), (c64::ZERO, 1.0), (c64::I, 0.0)];
            for (shift, flattening) in moves.into_iter().take(if is_symmetric { 2 } else { 3 }) {
                for step in [step, -step] {
                    let centre = best.centre + step * best.capacity * shift;
                    let flattening = (best.flattening + step * flattening).clamp(-1.0, 1.0);
                    let trial = fitted(ConformalMap { centre, flattening, ..best })?;
                    best = if trial.capacity < best.capacity { trial } else { best };
                }
            }
            if best.capacity == before.capacity {
                break;
            }
        }
        step *= 0.5;
    }
    Ok(best)
}

impl Enclosure {
    /// That of the standard `problem`. One that is `given` is only enlarged, if it proves too small.
    #[inline(never)]
    pub(crate) fn new<T: Scalar>(
        problem: &Problem<'_, T>,
        given: Option<&Region>,
        random: Random,
    ) -> Result<Self> {
        let is_real = problem.is_real();
        let Self { map, outline } = match given {
            Some(region) => Self::of_points(region.boundary_samples(OUTLINE_POINTS), is_real)?,
            None => {
                problem.memory().require(problem.memory().vectors(STEPS as f64))?;
                // The start is real, so that a real problem's products stay real.
                let hessenberg = arnoldi(problem.rows(), &|x| problem.apply(x), STEPS, random)?;
                Self::of_hessenberg(hessenberg.get(..hessenberg.ncols(), ..), is_real)?
            }
        };
        let growth = problem.growth(map, MEASURING_DEGREE, random.fork(1))?;
        let growth = if given.is_some() { growth.max(0.0) } else { growth.max(STEP_RANGE.0.ln()) };
        Ok(Self { map: map.to_level((growth + MARGIN / MEASURING_DEGREE as f64).exp()), outline })
    }

    fn of_points(outline: Vec<c64>, is_symmetric: bool) -> Result<Self> {
        if !outline.iter().all(|point| point.is_finite()) {
            return Err(Error::NonFinite { what: "the enclosure of the spectrum" });
        }
        let level = |map: ConformalMap| Ok(dense::largest(outline.iter().map(|&z| map.level(z))));
        let map = least_ellipse(inscribed(&outline, is_symmetric), is_symmetric, &level)?;
        Ok(Self { map, outline })
    }

    fn of_hessenberg(square: MatRef<'_, c64>, is_real: bool) -> Result<Self> {
        let outline = dense::eig(square)?.0;
        // A run that has ended early has found all distinct eigenvalues.
        if square.ncols() < STEPS {
            return Self::of_points(outline, is_real);
        }
        // p(A)v is as long as p(H)e₁.
        let (start, product) =
            (Mat::identity(STEPS, 1), |x: MatRef<'_, c64>| Ok(dense::product(square, x, 1)));
        let level = |map: ConformalMap| {
            map.growth(STEPS - 1, start.as_ref(), &product, &|x| x.norm_l2()).map(f64::exp)
        };
        Ok(Self { map: least_ellipse(inscribed(&outline, is_real), is_real, &level)?, outline })
    }
}
