//! The scales of a polynomial's eigenvalues, and a search for each.
//!
//! A linearization is accurate for values near its unit. With heavy damping they spread from ‖K‖/‖C‖ to ‖C‖/‖M‖,
//! which are Gaubert and Sharify's tropical roots, and no one unit serves them all.

use crate::accuracy::{Accuracy, Pairs};
use crate::dense;
use crate::error::Result;
use crate::region::Region;
use crate::scalar::c64;
use crate::select::Wanted;
use crate::solver::Outcome;

/// A unit is poor for values that are this many times larger or smaller.
pub(super) const POOR_UNIT: f64 = 100.0;

/// Searches with a unit.
pub(super) type Search<'s> = dyn Fn(&Wanted, f64) -> Result<Outcome<c64>> + 's;

/// The |λ| beyond which the highest term that is not zero outweighs each other one. For a quadratic with
/// light damping it is Fan, Lin and Van Dooren's √(‖A₀‖/‖A₂‖).
pub(super) fn largest_root(norms: &[f64]) -> f64 {
    let Some(degree) = norms.iter().rposition(|&norm| norm > 0.0) else { return 0.0 };
    dense::largest((0..degree).map(|j| (norms[j] / norms[degree]).powf(1.0 / (degree - j) as f64)))
}

/// The |λ| below which the lowest term does.
pub(super) fn smallest_root(norms: &[f64]) -> f64 {
    largest_root(&Vec::from_iter(norms.iter().rev().copied())).recip()
}

/// A radius beyond `least` whose circle is clear of the `pairs` and their bounds.
fn clear_radius(pairs: &Pairs<c64>, least: f64) -> f64 {
    let (spans, mut radius) = (pairs.spans(&|value| value.norm()), least);
    for [from, to] in dense::pick(&spans, &dense::order_by(spans.len(), |k| spans[k][0])) {
        // The gap must be wide beside the bound too, since the next search has bounds of its own.
        if from - radius > to - from && from - radius > radius / POOR_UNIT {
            return radius.midpoint(from.min(2.0 * radius));
        }
        radius = radius.max(to);
    }
    2.0 * radius
}

/// The `outcome` of searching for the `wanted` values with the `unit`, in which values far below that come from
/// searches of their own: discs about zero, which shrink until they reach the `smallest` root. A selection by count
/// may so gain values, which the caller must trim.
pub(super) fn with_small_values(
    mut outcome: Outcome<c64>,
    wanted: &Wanted,
    (smallest, mut unit): (f64, f64),
    tolerance: f64,
    search: &Search<'_>,
) -> Result<Outcome<c64>> {
    let region = match wanted {
        Wanted::Region(region) => region.clone(),
        Wanted::Count(_) => Region::outside(0.0, 0.0),
    };
    let accuracy = Accuracy::exact::<c64>(region, 1.0, tolerance);
    while unit > POOR_UNIT * smallest && outcome.error.is_none() {
        let pairs = &outcome.pairs;
        let is_coarse = |&k: &usize| {
            let size = pairs.values[k].norm();
            let has_digits =
                pairs.errors[k] <= tolerance.sqrt() * size && pairs.residuals[k] <= tolerance;
            POOR_UNIT * size < unit && !has_digits
        };
        let reach =
            (0..pairs.len()).filter(is_coarse).map(|k| pairs.values[k].norm() + pairs.errors[k]);
        let Some(radius) =
            reach.reduce(f64::max).map(|reach| clear_radius(pairs, reach.max(smallest)))
        else {
            break;
        };
        unit = dense::power_of_two(radius.min(unit / POOR_UNIT));
        let beyond = dense::indices_where(pairs.len(), &mut |k| pairs.values[k].norm() > radius);
        // The disc may hold far more values than a count that ends within it.
        let ends_within = beyond.is_empty() && matches!(wanted, Wanted::Count(_));
        let disc = Wanted::Region(Region::disc(0.0, radius));
        let inner = search(if ends_within { wanted } else { &disc }, unit)?;
        outcome.keep(&beyond);
        outcome = joined(outcome, inner, &accuracy);
    }
    Ok(outcome)
}

fn joined(mut all: Outcome<c64>, inner: Outcome<c64>, accuracy: &Accuracy) -> Outcome<c64> {
    all.pairs = Pairs::concat(all.pairs.vectors.nrows(), vec![all.pairs, inner.pairs]);
    all.ill_conditioned.extend(inner.ill_conditioned);
    all.keep_admitted(accuracy);
    all.report.add_work(&inner.report);
    all.report.completeness = all.report.completeness.min(inner.report.completeness);
    inner.error.into_iter().for_each(|error| all.fail(error));
    all
}
