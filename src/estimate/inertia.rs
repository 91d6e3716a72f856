//! What inertia proves: the count in an interval, and that a spectrum is definite.

use super::Survey;
use crate::chebyshev::Bounds;
use crate::error::{Error, Result};
use crate::parallel;
use crate::problem::Problem;
use crate::scalar::Scalar;

/// A pad at which no factorization can be verified grows by this factor, so that few are tried.
const PAD_GROWTH: f64 = 100.0;
/// Definiteness is tested this share of the interval's depth beyond zero, clear of any zero modes.
const BEYOND_ZERO: f64 = 0.05;

/// Exactly `count` eigenvalues lie between `lower` and `upper`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Certificate {
    pub(crate) count: usize,
    pub(crate) lower: f64,
    pub(crate) upper: f64,
    /// The most by which an end lies beyond the interval that was asked for.
    pub(crate) pad: f64,
}

impl Certificate {
    /// Counts in `interval`, widened by `pad`, or by up to `most` where a factorization that near
    /// an end cannot be verified.
    #[inline(never)]
    pub(crate) fn new<T: Scalar>(
        problem: &Problem<'_, T>,
        survey: &Survey,
        interval: (f64, f64),
        (pad, most): (f64, f64),
    ) -> Result<Self> {
        let pencil = problem.stored_pencil().filter(|_| problem.is_hermitian());
        let pencil = pencil
            .ok_or(Error::NotCertified { reason: "inertia needs a stored Hermitian problem" })?;
        let reach = 2.0 * survey.safe.radius();
        let (least, greatest) = (survey.safe.lower() - reach, survey.safe.upper() + reach);
        let count_beyond = |(end, direction): (f64, f64)| {
            let pads = std::iter::successors(Some(pad), |&pad| {
                (pad < most && pad > 0.0).then(|| most.min(PAD_GROWTH * pad))
            });
            for pad in pads {
                let point = end.clamp(least, greatest) + direction * pad;
                if let Some(below) = pencil.count_below(point, survey.random.named("inertia"))? {
                    return Ok((below, point, pad));
                }
            }
            Err(Error::NotCertified {
                reason: "no factorization near an end of the interval could be verified",
            })
        };
        let ends = vec![(interval.0, -1.0), (interval.1, 1.0)];
        let counts = parallel::try_map(problem.threads(), ends, count_beyond)?;
        let (lower, upper) = (counts[0], counts[1]);
        Ok(Self {
            count: upper.0.saturating_sub(lower.0),
            lower: lower.1,
            upper: upper.1,
            pad: lower.2.max(upper.2),
        })
    }
}

/// Tighter safe bounds, if most of `interval` lies beyond zero, and inertia shows nothing there.
///
/// Lanczos places the end of a wide spectrum only roughly. So "all modes up to b" of a stiffness
/// matrix would get a long, empty contour that cannot resolve b.
pub(crate) fn definite_bounds<T: Scalar>(
    problem: &Problem<'_, T>,
    survey: &Survey,
    (lower, upper): (f64, f64),
) -> Result<Option<Bounds>> {
    let (safe, share) = (survey.safe, BEYOND_ZERO);
    let (point, none_beyond, bounds) = if 0.0 < upper && lower < -upper && upper < safe.upper() {
        (-share * upper, 0, Bounds::new(-share * upper, safe.upper()))
    } else if lower < 0.0 && -lower < upper && safe.lower() < lower {
        (-share * lower, problem.order(), Bounds::new(safe.lower(), -share * lower))
    } else {
        return Ok(None);
    };
    let Some(pencil) = problem.stored_pencil() else { return Ok(None) };
    let below = pencil.count_below(point, survey.random.named("definite"))?;
    Ok(bounds.ok().filter(|_| below == Some(none_beyond)))
}
