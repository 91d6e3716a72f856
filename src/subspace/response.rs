//! The filter function of any builder.

use faer::Mat;

use super::{BuildContext, SubspaceBuilder};
use crate::accuracy::Accuracy;
use crate::chebyshev::Bounds;
use crate::error::{Error, Result};
use crate::estimate::Spectrum;
use crate::matrix::SparseMatrix;
use crate::plan::Sizing;
use crate::problem::Problem;
use crate::random::{DEFAULT_SEED, Random};
use crate::region::Region;
use crate::scalar::{Scalar, c64};
use crate::shifted::{AutomaticSolver, Supplier};

/// The values at `points` of the filter F that `builder` applies to its starting block, for a
/// spectrum within `bounds`.
///
/// It runs the builder on the diagonal matrix of the points, so it works for your own builder too.
/// A polynomial builder takes real points within the bounds. A builder that adapts to the density
/// of states sees that of the points.
///
/// ```
/// use eigensieve::{Region, operator::Bounds};
/// use eigensieve::subspace::{Feast, filter_response};
///
/// let points = [0.0, 1.0, 3.0].map(Into::into);
/// let values = filter_response(&Feast::new(), Region::disc(0.0, 1.0), Bounds::new(-4.0, 4.0)?, &points)?;
/// assert!((values[0].re - 1.0).abs() < 1e-3 && (values[1].re - 0.5).abs() < 0.05 && values[2].norm() < 1e-4);
/// # Ok::<(), eigensieve::Error>(())
/// ```
///
/// # Errors
/// If the region or a point is invalid, or the builder fails or has no filter.
pub fn filter_response(
    builder: &dyn SubspaceBuilder<c64>,
    region: impl Into<Region>,
    bounds: Bounds,
    points: &[c64],
) -> Result<Vec<c64>> {
    let (region, n) = (region.into(), points.len());
    region.validate()?;
    if n == 0 {
        return Ok(Vec::new());
    }
    let entries = points.iter().enumerate().map(|(i, &point)| (i, i, point));
    let diagonal = SparseMatrix::from_triplets(n, n, entries)?;
    let problem = Problem::general(&diagonal)?.within(usize::MAX);
    let mut spectrum = Spectrum::of_hull((bounds.lower(), bounds.upper()))?;
    spectrum.set_bounds(bounds);
    let scale = bounds.lower().abs().max(bounds.upper().abs());
    let accuracy = Accuracy::exact::<c64>(region, scale, c64::DEFAULT_TOLERANCE);
    let sizing = Sizing { count: Some(1.0), block: Some(1), ..Sizing::default() };
    let (solver, random) = ((&AutomaticSolver as _, Supplier::Default), Random::new(DEFAULT_SEED));
    let mut context = BuildContext::new(&problem, solver, random, accuracy, spectrum, sizing);
    context.resolvents.accept_near_poles();
    context.block.seed_with(&problem, Mat::ones(n, 1))?;
    let subspace = builder.build(&mut context)?;
    let columns = subspace.columns().filter(|columns| columns.ncols() > 0 && columns.nrows() == n);
    let columns = columns.ok_or(Error::Unsupported {
        what: "the builder applies no filter",
        remedy: "name one that does",
    })?;
    Ok((0..n).map(|i| columns[(i, 0)].fdiv(context.block.columns[(i, 0)])).collect())
}
