//! Whether errors are measured against ‖A‖, or against the region.

use std::sync::Arc;

use super::cost::{LEAST_COUNT, NEGLIGIBLE, SIDE_SHARE};
use super::method::BEARABLE;
use super::{CostModel, Forecast, Inversion, Options};
use crate::accuracy::ISOLATION;
use crate::chebyshev::Bounds;
use crate::error::{Error, Result};
use crate::estimate::{Facts, Spectrum};
use crate::problem::RowSizes;
use crate::region::Region;
use crate::rounding::stiffness_limit;

/// An interval below this share of the stiffest row is narrow: the ends of the spectrum do not matter
/// to a shift in it.
const NARROW: f64 = 0.1;
/// A guessed density may be far off, so shift-invert must win by this factor to spare the measured one.
const MARGIN: f64 = 1.5;

/// What errors are relative to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scale {
    /// The region. That takes the inverted pencil, and no spectral bounds.
    Region,
    Norm,
}

impl Scale {
    /// The scale for `region`, and why, if it is the region's own.
    pub(crate) fn choose(
        facts: &Facts<'_>,
        options: &Options,
        region: &Region,
    ) -> Result<(Self, &'static str)> {
        let (means, by_norm) = (options.means, Ok((Self::Norm, "")));
        if facts.is_hermitian && !facts.has_definite_mass {
            let own = Ok((Self::Region, "the mass matrix is not definite"));
            return if options.must_resolve { own } else { Err(Error::NotPositiveDefinite) };
        }
        // Only inertia can find the end of an open interval.
        let can_invert = facts.solver.factor_size
            || facts.has_inertia()
            || (facts.must_use_solver() && region.radius().is_finite());
        if !(options.must_resolve && can_invert && means.solves) {
            return by_norm;
        } else if is_stiff(facts, region)? {
            return Ok((Self::Region, "the problem is stiff"));
        }
        // Slices that the user asks for are placed by the density, which needs the spectral bounds.
        if options.is_sliced()
            || !facts.has_inertia()
            || 2.0 * region.radius() > NARROW * facts.row_sizes()?.stiffest
        {
            return by_norm;
        }
        let count = options.count.map(|count| count.min(facts.order) as f64);
        match means.inverts
            && (!means.is_automatic || inverting_wins(facts, region, count, options.tolerance)?)
        {
            true => Ok((Self::Region, "the interval is narrow, and a factorization is cheap")),
            false => by_norm,
        }
    }
}

/// Whether `region` must be searched on its own scale, through the inverted pencil.
///
/// That takes a factorization. Where one would take very long or exceed the budget, products
/// serve for as long as they keep a quarter of the digits.
pub(super) fn is_stiff(facts: &Facts<'_>, region: &Region) -> Result<bool> {
    let (limit, sizes) = (stiffness_limit(facts.epsilon), facts.row_sizes()?);
    let largest =
        if region.largest_modulus() > 0.0 { region.largest_modulus() } else { sizes.softest };
    let mut ratio = sizes.stiffest / largest;
    if facts.is_hermitian {
        // A wide interval may hold small values too. They are a lesser part of it, so they count for less.
        ratio = ratio.max(sizes.stiffest / finest(region.real_extent(), sizes) / limit);
    }
    if ratio.is_nan() || ratio <= limit {
        return Ok(false);
    } else if ratio > limit.powi(3) || !facts.solver.factor_size {
        return Ok(true);
    }
    let is_bearable = |plan: Inversion| {
        plan.one_run(0.0, facts.threads) <= BEARABLE && facts.memory.fits(plan.factor_bytes())
    };
    Ok(Inversion::new(facts, region).is_ok_and(is_bearable))
}

/// Whether shift-invert is the method for a narrow interval even without a density of states, which
/// would cost about as much as the whole solve. The eigenvalues are then taken to be evenly spread.
pub(super) fn inverting_wins(
    facts: &Facts<'_>,
    region: &Region,
    count: Option<f64>,
    tolerance: f64,
) -> Result<bool> {
    let (mut costs, (lower, upper)) = (CostModel::without_mass_solves(facts), region.real_extent());
    if facts.must_use_solver() {
        return Ok(!facts.solver.iterative);
    } else if costs.whole_space() <= NEGLIGIBLE {
        return Ok(false);
    }
    let (lowest, highest) = if facts.has_coupled_mass {
        costs = costs.with_likely_mass_solves(facts)?;
        (lower, facts.row_sizes()?.stiffest)
    } else {
        facts.extremes()?
    };
    let Ok(spectrum) = Spectrum::of_hull((lowest.min(lower), highest.max(upper))) else {
        return Ok(false);
    };
    let count = count.unwrap_or(facts.order as f64 * region.radius() / spectrum.tight.radius());
    let (first, last) = spectrum.angles((lower, upper));
    let mut rival = costs.whole_space();
    if first < last {
        let density = Some(Arc::new(spectrum.even_density(facts.order, (lower, upper), count)));
        let forecast = Forecast { density, ..Forecast::of_dense(facts, costs, tolerance) };
        let slices = std::iter::successors(Some(1.0), |slices| {
            (count / slices > 2.0 * LEAST_COUNT).then_some(2.0 * slices)
        });
        for slices in slices {
            let slice = (spectrum.tight.value(first + (last - first) / slices), upper);
            rival = rival.min(slices * forecast.best(slice, facts.threads).1);
        }
    }
    // A coupled mass needs the analysis anyway.
    let is_worth_analysing = facts.has_coupled_mass
        || costs.analysis().is_some_and(|seconds| seconds <= SIDE_SHARE * rival);
    let wins = |plan: Inversion| MARGIN * plan.seconds(count, facts.threads) < rival;
    Ok(is_worth_analysing && Inversion::new(facts, region).is_ok_and(wins))
}

/// `region`, with an infinite lower end moved up to just before the spectrum, if its `proven` bounds
/// start nearby. The interval may then be seen to be narrow.
pub(crate) fn closed_below(region: &Region, proven: Option<Bounds>) -> Region {
    match (region.as_interval(), proven.map(|bounds| bounds.lower())) {
        (Some((f64::NEG_INFINITY, upper)), Some(least))
            if upper.is_finite() && (-upper..0.5 * upper).contains(&least) =>
        {
            Region::interval(least - (upper - least) / ISOLATION, upper)
        }
        _ => region.clone(),
    }
}

/// The smallest scale that the eigenvalues of `interval` may have.
fn finest((lower, upper): (f64, f64), sizes: RowSizes) -> f64 {
    sizes.softest.max(lower).max(-upper)
}

/// The inner cuts that leave each slice of the finite `interval` with values of about one scale.
pub(super) fn cuts_by_scale(interval: (f64, f64), sizes: RowSizes, epsilon: f64) -> Vec<f64> {
    let (limit, largest) = (stiffness_limit(epsilon), interval.1.max(-interval.0));
    let scales = std::iter::successors(Some(limit.sqrt() * finest(interval, sizes)), |scale| {
        Some(scale * limit)
    });
    let scales: Vec<f64> =
        scales.take_while(|&scale| 0.0 < scale && limit.sqrt() * scale < largest).collect();
    let signed = scales.iter().rev().map(|scale| -scale).chain(scales.iter().copied());
    // No cut comes within a factor of two of an end.
    let is_inside = |point: f64| interval.0 < point && point < interval.1;
    signed.filter(|&cut| is_inside(0.5 * cut) && is_inside(2.0 * cut)).collect()
}
