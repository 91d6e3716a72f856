//! When ‖A‖ is too coarse a scale for a region, and how an interval of many scales is cut.

use super::choice::BEARABLE;
use super::{Inversion, Sizing};
use crate::accuracy::stiffness_limit;
use crate::error::Result;
use crate::problem::{Problem, RowSizes};
use crate::region::Region;
use crate::scalar::Scalar;

/// Whether `region` must be searched on its own scale, through the inverted pencil.
///
/// That takes a factorization. Where one would take very long or exceed the `budget`, products
/// serve for as long as they keep a quarter of the digits.
pub(crate) fn is_stiff<T: Scalar>(
    problem: &Problem<'_, T>,
    region: &Region,
    sizes: RowSizes,
    Sizing { has_own_solver, .. }: Sizing,
) -> Result<bool> {
    let limit = stiffness_limit(T::EPSILON);
    let reach = if region.reach() > 0.0 { region.reach() } else { sizes.softest };
    let mut ratio = sizes.stiffest / reach;
    if problem.is_hermitian() {
        // A wide interval may hold small values too. They are a lesser part of it, so they count for less.
        ratio = ratio.max(sizes.stiffest / finest(region.real_extent(), sizes) / limit);
    }
    if ratio.is_nan() || ratio <= limit {
        return Ok(false);
    } else if ratio > limit.powi(3) || !problem.is_stored() || has_own_solver {
        return Ok(true);
    }
    let plan = Inversion::new(problem, region)?;
    Ok(plan.one_run(0.0, problem.threads()) <= BEARABLE
        && problem.memory().fits(plan.factor_bytes()))
}

/// The smallest scale that the eigenvalues of `interval` may have.
fn finest((lower, upper): (f64, f64), sizes: RowSizes) -> f64 {
    sizes.softest.max(lower).max(-upper)
}

/// The inner cuts that leave each slice of the finite `interval` with values of about one scale.
pub(crate) fn cuts_by_scale(interval: (f64, f64), sizes: RowSizes, epsilon: f64) -> Vec<f64> {
    let (limit, reach) = (stiffness_limit(epsilon), interval.1.max(-interval.0));
    let scales = std::iter::successors(Some(limit.sqrt() * finest(interval, sizes)), |scale| {
        Some(scale * limit)
    });
    let scales: Vec<f64> =
        scales.take_while(|&scale| 0.0 < scale && limit.sqrt() * scale < reach).collect();
    let signed = scales.iter().rev().map(|scale| -scale).chain(scales.iter().copied());
    // No cut comes within a factor of two of an end.
    signed
        .filter(|&cut| {
            [0.5 * cut, 2.0 * cut].iter().all(|near| interval.0 < *near && *near < interval.1)
        })
        .collect()
}
