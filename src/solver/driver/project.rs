//! The first two steps of a pass: build a subspace, and project the problem onto it.

use faer::Mat;

use super::polish;
use super::state::State;
use crate::dense;
use crate::error::{Error, Result};
use crate::problem::{Basis, truncate};
use crate::projection::{Moments, Projection, SingularBasis};
use crate::scalar::{Scalar, hopeless_condition};
use crate::solver::job::Job;
use crate::subspace::{BuildContext, Subspace, SubspaceBuilder};

/// One pass's subspace, projected.
pub(super) struct Projected<T> {
    pub(super) projection: Projection<T>,
    pub(super) basis: Mat<T>,
    /// The leading columns of the subspace, and the gain of the filter that made them.
    pub(super) filtered: Mat<T>,
    pub(super) gain: Option<f64>,
    /// The number of columns that the builder returned.
    pub(super) columns: usize,
    /// The most that the filter has stretched a random vector, in this pass or an earlier one.
    pub(super) amplification: f64,
    /// κ(X) by the Ritz vectors, which a defective eigenvalue makes parallel.
    pub(super) ritz_kappa: f64,
    /// Whether pairs that narrowly miss the tolerance will be polished.
    pub(super) polishes: bool,
    pub(super) builder: String,
    pub(super) details: String,
}

/// Calls the builder, again with wider bounds for as long as its recurrence diverges.
pub(super) fn build<T: Scalar>(
    builder: &dyn SubspaceBuilder<T>,
    context: &mut BuildContext<'_, T>,
) -> Result<Subspace<T>> {
    let problem = context.problem();
    loop {
        let built = builder.build(context).and_then(|subspace| {
            let rows = subspace.columns().map_or(problem.nrows(), |columns| columns.nrows());
            Error::require_size("the builder's subspace", problem.nrows(), rows)?;
            let valid = subspace.gain.is_none_or(|gain| gain >= 0.0 && gain.is_finite());
            Error::require(valid, "gain", "it must be finite and not negative")?;
            Ok(subspace)
        });
        context.previous_basis = None;
        match problem.rows().agree(built) {
            Err(divergence @ Error::BoundsTooTight { .. }) => {
                context.survey.widen(problem, divergence)?
            }
            result => return result,
        }
    }
}

pub(super) fn project<T: Scalar>(
    job: &Job<'_, T>,
    context: &BuildContext<'_, T>,
    state: &State<T>,
    subspace: Subspace<T>,
) -> Result<Projected<T>> {
    let (problem, block) = (context.problem(), &context.block);
    let count = subspace.columns().map_or(problem.order(), |columns| columns.ncols());
    let width = block.columns.ncols();
    let filtered = match subspace.columns() {
        Some(columns) => columns.get(.., ..width.min(count)).to_owned(),
        None => Mat::zeros(problem.nrows(), 0),
    };
    let gain = subspace.gain.filter(|&gain| gain > 0.0 && width > 0 && filtered.ncols() == width);

    let needs_moments = subspace.monomial && job.extractor().needs_moments();
    let needs_singular_basis = job.removal_policy().needs_singular_basis();
    let copy = subspace.columns().filter(|_| needs_moments || needs_singular_basis);
    let copy = copy.map(|columns| columns.to_owned());
    let basis = match subspace.columns {
        Some(columns) => basis_of(job, context, columns, subspace.noise)?,
        None => Basis::whole(problem)?,
    };
    let (mut projection, basis) = Projection::new(problem, basis, context.accuracy.clone())?;

    if let Some(columns) = copy {
        let coordinates = problem.inner(basis.as_ref(), columns.as_ref())?;
        let locked = problem.inner(basis.as_ref(), block.locked.as_ref())?;
        if needs_singular_basis {
            projection.singular_basis =
                Some(SingularBasis::new(coordinates.as_ref(), locked.clone())?);
        }
        if needs_moments {
            let reduced = problem.inner(block.columns.as_ref(), columns.as_ref())?;
            projection.moments = Some(Moments { reduced, coordinates, locked });
        }
    } else if needs_singular_basis {
        projection.singular_basis = Some(SingularBasis::uniform(projection.dimension()));
    }

    let mut amplification = state.amplification;
    if let Some(gain) = gain.filter(|_| !problem.is_hermitian()) {
        let stretch = block.amplification(problem, filtered.as_ref(), basis.ncols());
        amplification = amplification.max(stretch / gain.max(1.0));
    }
    let ritz_kappa = projection.kappa.max(amplification);
    // With a larger κ(X) than this, every residual would link every value into one cluster.
    let largest_useful = hopeless_condition::<T>().sqrt();
    projection.kappa = job.options.kappa.unwrap_or(ritz_kappa.min(largest_useful));

    let may_polish = job.extractor().is_automatic() || state.progress.has_stalled();
    let polishes = may_polish && problem.is_hermitian() && !problem.is_pencil();
    if polishes {
        projection.reach = polish::REACH;
    }
    Ok(Projected {
        projection,
        basis,
        filtered,
        gain,
        columns: count,
        amplification,
        ritz_kappa,
        polishes,
        builder: subspace.name.unwrap_or_else(|| job.builder().name()),
        details: subspace.details,
    })
}

/// A basis of the locked vectors and the builder's `columns`, truncated if the removal policy asks.
fn basis_of<T: Scalar>(
    job: &Job<'_, T>,
    context: &BuildContext<'_, T>,
    mut columns: Mat<T>,
    noise: f64,
) -> Result<Basis<T>> {
    let (problem, locked) = (context.problem(), context.block.locked.as_ref());
    if let Some(threshold) = job.removal_policy().truncation() {
        let valid = (0.0..1.0).contains(&threshold);
        Error::require(valid, "truncation threshold", "it must be in [0, 1)")?;
        columns = truncate(problem, columns.as_ref(), threshold)?;
    }
    if locked.ncols() > 0 {
        columns = dense::beside(problem.nrows(), &[locked, columns.as_ref()]);
    }
    Basis::new(problem, columns, noise, context.survey.random.fork(context.pass))
}
