//! The ends of the spectrum, from a short Krylov run.

use crate::chebyshev::Bounds;
use crate::dense;
use crate::error::{Error, Result};
use crate::krylov::{Lanczos, arnoldi};
use crate::problem::Problem;
use crate::random::Random;
use crate::scalar::Scalar;

/// The accepted chance that the safe bounds miss an eigenvalue.
const RISK: f64 = 1e-8;
/// Lanczos doubles its steps from the first number on, up to the last.
const FIRST_STEPS: usize = 40;
const MOST_STEPS: usize = 640;
/// Where no interval says how sharp the bounds must be, these steps put them within 0.2% of the width.
const STEPS_WITHOUT_INTERVAL: usize = 320;
/// The share of the width that is added where the Ritz values are the eigenvalues, so that none is
/// exactly on a bound.
const EXHAUSTED_SLACK: f64 = 1e-4;
/// After k steps, an end of a continuous spectrum is missed by about this times its width over k².
const USUAL_MISS: f64 = 1.5;
/// An end is sharp enough once its doubt is this share of the interval's depth into the spectrum.
const SHARP_END: f64 = 0.1;
/// The empty part of the interval beyond that end may be this share of the depth.
const EMPTY_PART: f64 = 0.5;
/// Arnoldi's steps on a general matrix, and the share of the width that is added to its Ritz values.
/// The bounds need only be a first guess, since a divergence widens them.
const GENERAL_STEPS: usize = 24;
const GENERAL_SLACK: f64 = 0.02;
/// Bounds must be this many ε wide to be mapped onto [−1, 1].
const LEAST_WIDTH: f64 = 16.0;

/// See the fields of [`Survey`](super::Survey).
pub(super) struct Ends {
    pub(super) tight: Bounds,
    pub(super) safe: Bounds,
    pub(super) reached: (f64, f64),
}

impl Ends {
    pub(super) fn new<T: Scalar>(
        problem: &Problem<'_, T>,
        interval: Option<(f64, f64)>,
        random: Random,
    ) -> Result<Self> {
        let random = random.named("bounds");
        if problem.is_hermitian() {
            return by_lanczos(problem, interval, random);
        }
        // No polynomial serves a general pencil, so its bounds are never used.
        let bounds =
            if problem.is_pencil() { usable::<T>(0.0, 0.0)? } else { by_arnoldi(problem, random)? };
        Ok(Self { tight: bounds, safe: bounds, reached: (f64::INFINITY, f64::NEG_INFINITY) })
    }
}

/// [`lower`, `upper`], kept wide enough to map onto [−1, 1] in the precision of `T`.
fn usable<T: Scalar>(lower: f64, upper: f64) -> Result<Bounds> {
    let size = lower.abs().max(upper.abs());
    let pad = if size > 0.0 { LEAST_WIDTH * T::EPSILON * size } else { 1.0 };
    Bounds::new(lower - pad, upper + pad)
        .map_err(|_| Error::NonFinite { what: "the estimated spectrum" })
}

/// The share of the Ritz values' width by which they may miss an end after `steps` steps.
///
/// Kuczyński and Woźniakowski: a relative error e has a chance below 1.65 √n exp(−√e (2k − 1)).
pub(super) fn safe_slack(order: usize, steps: usize) -> f64 {
    let exponent = (1.65 * (order as f64).sqrt() / RISK).ln();
    let error = (exponent / (2 * steps - 1) as f64).powi(2);
    error / (1.0 - 2.0 * error)
}

fn by_lanczos<T: Scalar>(
    problem: &Problem<'_, T>,
    interval: Option<(f64, f64)>,
    random: Random,
) -> Result<Ends> {
    // Both ends are handled as upper ends, the lower one by a change of sign.
    let proven = problem.proven_bounds().map_or([f64::INFINITY; 2], |b| [-b.lower(), b.upper()]);
    let mut lanczos = Lanczos::new(problem, random)?;
    let mut extremes =
        |steps| lanczos.extremes_after(steps).map(|(low, high)| ([-low, high], lanczos.exhausted));
    let (mut steps, mut earlier) = (FIRST_STEPS, extremes(FIRST_STEPS / 2)?.0);
    loop {
        let (ends, exhausted) = extremes(steps)?;
        let width = ends[0] + ends[1];
        let slack = if exhausted { EXHAUSTED_SLACK } else { safe_slack(problem.order(), steps) };
        let safe = [0, 1].map(|e| proven[e].min(ends[e] + slack * width));
        // An end is expected to move once more by as much as it did in the last doubling.
        let expected = |e: usize| 2.0 * ends[e] - earlier[e];
        let usual_miss = USUAL_MISS * width / (steps * steps) as f64;
        let tight = [0, 1].map(|e| safe[e].min(expected(e) + usual_miss));
        let settled = |e: usize| {
            let Some((lower, upper)) = interval else { return steps >= STEPS_WITHOUT_INTERVAL };
            let (near, far) = [(-lower, -upper), (upper, lower)][e];
            let depth = (ends[e] - far).abs();
            let is_sharp = tight[e] - ends[e] <= SHARP_END * depth;
            let is_mostly_filled = near.min(safe[e]) - ends[e] <= EMPTY_PART * depth;
            far > safe[e] || (is_sharp && is_mostly_filled)
        };
        if exhausted || steps >= MOST_STEPS || (settled(0) && settled(1)) {
            return Ok(Ends {
                tight: usable::<T>(-tight[0], tight[1])?,
                safe: usable::<T>(-safe[0], safe[1])?,
                reached: (-ends[0], ends[1]),
            });
        }
        (steps, earlier) = (2 * steps, ends);
    }
}

/// The real parts of Arnoldi's Ritz values, and a little more.
fn by_arnoldi<T: Scalar>(problem: &Problem<'_, T>, random: Random) -> Result<Bounds> {
    let hessenberg = arnoldi(problem.rows(), &|x| problem.apply(x), GENERAL_STEPS, random)?;
    let values = dense::eig(hessenberg.get(..hessenberg.ncols(), ..))?.0;
    let lower = values.iter().fold(f64::INFINITY, |lower, z| lower.min(z.re));
    let upper = values.iter().fold(f64::NEG_INFINITY, |upper, z| upper.max(z.re));
    let slack = GENERAL_SLACK * (upper - lower);
    usable::<T>(lower - slack, upper + slack)
}
