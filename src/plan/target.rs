//! A target so far from the spectrum that the distances to it lose the values' digits.

use crate::error::{Error, Result};
use crate::estimate::{Counter, Facts};
use crate::rounding::stiffness_limit;
use crate::scalar::c64;
use crate::select::{Anchor, Ranking};

/// `ranking`, but if its target is far beyond the spectrum, that of the end which faces the target.
pub(crate) fn facing_end(facts: &Facts<'_>, ranking: Ranking) -> Result<Ranking> {
    let target = match ranking.anchor {
        Anchor::Target(target) if target != c64::ZERO => target,
        _ => return Ok(ranking),
    };
    // The rows of a pencil do not bound its values, so only inertia can tell that a target is beyond them.
    if facts.is_pencil && !facts.has_inertia() {
        return Ok(ranking);
    }
    // From a distance d, a circle about the target departs from a straight line by r²/d over a spectrum of
    // radius r, and the distances are rounded by εd. For complex values, the first is smaller from d = r/√ε on.
    let limit = stiffness_limit(facts.epsilon).powi(if facts.is_hermitian { 1 } else { 2 });
    let radius = facts.row_sizes()?.stiffest;
    if radius == 0.0
        || target.norm() <= limit * radius
        || (facts.is_pencil && !Counter::new(facts, false)?.is_beyond_all(target.re)?)
    {
        return Ok(ranking);
    }
    let is_along = |other_part: f64| limit * other_part.abs() <= target.norm();
    let anchor = match (is_along(target.im), is_along(target.re)) {
        (true, _) if target.re > 0.0 => Anchor::Highest,
        (true, _) => Anchor::Lowest,
        (_, true) if target.im > 0.0 => Anchor::Top,
        (_, true) => Anchor::Bottom,
        _ => {
            let reason = "it is so far from the spectrum that rounding hides which values are nearest; move it closer";
            return Err(Error::InvalidOption { name: "target", reason: reason.into() });
        }
    };
    Ok(Ranking { anchor, ..ranking })
}
