//! The ends of the spectrum, from a short Krylov run.

use super::{END_DOUBT, Facts, SHORT_RUN};
use crate::chebyshev::Bounds;
use crate::dense;
use crate::error::{Error, Result};
use crate::random::RISK;
use crate::rounding::ROUNDING;

/// Lanczos doubles its steps from the first number on, up to the last. Where no interval says how
/// sharp the bounds must be, half of those put them within 0.2% of the width.
pub(super) const FIRST_STEPS: usize = 40;
const MOST_STEPS: usize = 640;
/// Bounds reach this share of their radius beyond what must lie within them. In θ = arccos t that
/// is a hundredth of the whole range, so that a polynomial can tell a value there from the bound.
pub(super) const SLIVER: f64 = 2e-4;
/// After k steps, an end of a continuous spectrum is missed by about this times its width over k².
const USUAL_MISS: f64 = 1.5;
/// An end is sharp enough once its doubt is this share of the interval's depth into the spectrum.
const SHARP_END: f64 = 0.1;

/// See the fields of [`Spectrum`](super::Spectrum).
pub(super) struct Ends {
    pub(super) tight: Bounds,
    pub(super) safe: Bounds,
    pub(super) reached: (f64, f64),
}

impl Ends {
    pub(super) fn new(facts: &Facts<'_>, interval: Option<(f64, f64)>) -> Result<Self> {
        if facts.is_hermitian {
            return by_lanczos(facts, interval);
        }
        // No polynomial serves a general pencil, so its bounds are never used.
        let bounds = if facts.is_pencil { usable(facts, 0.0, 0.0)? } else { by_arnoldi(facts)? };
        Ok(Self { tight: bounds, safe: bounds, reached: (f64::INFINITY, f64::NEG_INFINITY) })
    }
}

/// [`lower`, `upper`], kept wide enough to map onto [−1, 1] in the problem's precision.
fn usable(facts: &Facts<'_>, lower: f64, upper: f64) -> Result<Bounds> {
    let size = lower.abs().max(upper.abs());
    let pad = if size > 0.0 { 2.0 * ROUNDING * facts.epsilon * size } else { 1.0 };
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

fn by_lanczos(facts: &Facts<'_>, interval: Option<(f64, f64)>) -> Result<Ends> {
    // Both ends are handled as upper ends, the lower one by a change of sign.
    let proven =
        facts.measure.proven_bounds().map_or([f64::INFINITY; 2], |b| [-b.lower(), b.upper()]);
    let mut lanczos = facts.measure.lanczos(facts.random.named("bounds"))?;
    let mut extremes =
        |steps| lanczos(steps).map(|((low, high), exhausted)| ([-low, high], exhausted));
    let (mut steps, mut earlier) = (FIRST_STEPS, extremes(FIRST_STEPS / 2)?.0);
    loop {
        let (ends, exhausted) = extremes(steps)?;
        let width = ends[0] + ends[1];
        let slack = if exhausted { 0.5 * SLIVER } else { safe_slack(facts.order, steps) };
        let safe = [0, 1].map(|e| proven[e].min(ends[e] + slack * width));
        // An end is expected to move once more by as much as it did in the last doubling.
        let expected = |e: usize| 2.0 * ends[e] - earlier[e];
        let usual_miss = USUAL_MISS * width / (steps * steps) as f64;
        let tight = [0, 1].map(|e| safe[e].min(expected(e) + usual_miss));
        let settled = |e: usize| {
            let Some((lower, upper)) = interval else { return 2 * steps >= MOST_STEPS };
            let (near, far) = [(-lower, -upper), (upper, lower)][e];
            let depth = (ends[e] - far).abs();
            let is_sharp = tight[e] - ends[e] <= SHARP_END * depth;
            let is_mostly_filled = 2.0 * (near.min(safe[e]) - ends[e]) <= depth;
            far > safe[e] || (is_sharp && is_mostly_filled)
        };
        if exhausted || steps >= MOST_STEPS || (settled(0) && settled(1)) {
            return Ok(Ends {
                tight: usable(facts, -tight[0], tight[1])?,
                safe: usable(facts, -safe[0], safe[1])?,
                reached: (-ends[0], ends[1]),
            });
        }
        (steps, earlier) = (2 * steps, ends);
    }
}

/// The real parts of Arnoldi's Ritz values, and a little more. They need only be a first guess, since
/// a divergence widens them.
fn by_arnoldi(facts: &Facts<'_>) -> Result<Bounds> {
    let hessenberg = facts.measure.arnoldi(SHORT_RUN, facts.random.named("bounds"))?;
    let values = dense::eig(hessenberg.get(..hessenberg.ncols(), ..))?.0;
    let lower = values.iter().fold(f64::INFINITY, |lower, z| lower.min(z.re));
    let upper = values.iter().fold(f64::NEG_INFINITY, |upper, z| upper.max(z.re));
    let slack = END_DOUBT * (upper - lower);
    usable(facts, lower - slack, upper + slack)
}
