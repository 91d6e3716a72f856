//! The first two steps of a pass: build a subspace, and project the problem onto it.

use faer::Mat;

use super::polish;
use super::space::Space;
use super::state::State;
use crate::dense;
use crate::error::{Error, Result};
use crate::krylov::Relation;
use crate::orthogonal::{Basis, independent_columns, truncate};
use crate::projection::{Moments, Projection, SingularBasis, TestSpace};
use crate::scalar::{Scalar, c64, hopeless_condition};
use crate::solver::job::Job;
use crate::subspace::{BuildContext, Subspace, SubspaceBuilder};

/// One pass's subspace, projected.
pub(super) struct Projected<T> {
    pub(super) projection: Projection<T>,
    pub(super) space: Space<T>,
    /// An orthonormal basis of the builder's test space.
    pub(super) test_basis: Option<Mat<T>>,
    /// Whether the subspace is the whole space.
    pub(super) is_whole: bool,
    /// Whether the builder has shown that it holds all wanted eigenvectors.
    pub(super) is_exhaustive: bool,
    /// Whether the leading columns are the starting block itself, within a Krylov space.
    pub(super) is_unfiltered: bool,
    /// Whether the pairs' errors are measured through the inverse, each on its own scale.
    pub(super) has_local_bounds: bool,
    /// The leading columns of the subspace, and the gain of the filter that made them.
    pub(super) filtered: Mat<T>,
    pub(super) gain: Option<f64>,
    /// The number of columns that the builder returned.
    pub(super) columns: usize,
    /// The most that the filter has stretched a random vector, in this pass or an earlier one.
    pub(super) amplification: f64,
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
            if let Some((columns, images)) = subspace.columns().zip(subspace.images.as_ref()) {
                Error::require_size("a column of the builder's images", rows, images.nrows())?;
                Error::require_size(
                    "a row of the builder's images",
                    columns.ncols(),
                    images.ncols(),
                )?;
            }
            let tested = subspace.test_space.as_ref().map_or(rows, Mat::nrows);
            Error::require_size("the builder's test space", rows, tested)?;
            let valid = subspace.gain.is_none_or(|gain| gain >= 0.0 && gain.is_finite());
            Error::require(valid, "gain", "it must be finite and not negative")?;
            Ok(subspace)
        });
        (context.previous_basis, context.previous_relation) = (None, None);
        match problem.rows().agree(built) {
            Err(divergence @ Error::BoundsTooTight { .. }) => {
                context.spectrum.widen(&context.facts, divergence)?
            }
            result => return result,
        }
    }
}

pub(super) fn project<T: Scalar>(
    job: &Job<'_, T>,
    context: &mut BuildContext<'_, T>,
    state: &State<T>,
    mut subspace: Subspace<T>,
) -> Result<Projected<T>> {
    let (problem, width) = (context.problem(), context.block.columns.ncols());
    let krylov = subspace.relation.as_ref().map(Relation::dimension);
    let count =
        krylov.or(subspace.columns().map(|columns| columns.ncols())).unwrap_or(problem.order());
    // The columns that come with a Krylov relation serve for nothing else, so they need no copy.
    let start = subspace.columns.take_if(|columns| krylov.is_some() && columns.ncols() <= width);
    let filtered = start.unwrap_or_else(|| match subspace.columns() {
        Some(columns) => columns.get(.., ..width.min(columns.ncols())).to_owned(),
        None => Mat::zeros(problem.nrows(), 0),
    });
    // No filter removes everything, so zeros are a faulty builder's, and witness nothing.
    let is_filtered = filtered.ncols() == width
        && problem.rows().norms(filtered.as_ref()).iter().any(|&norm| norm > 0.0);
    let gain = subspace.gain.filter(|&gain| gain > 0.0 && is_filtered);

    let needs_moments = subspace.monomial && job.extractor().needs_moments();
    let needs_singular_basis = job.removal_policy().needs_singular_basis();
    let copy =
        subspace.columns().filter(|_| krylov.is_none() && (needs_moments || needs_singular_basis));
    let copy = copy.map(|columns| columns.to_owned());
    let (mut projection, space, dimension) = projection_of(job, context, &mut subspace)?;
    context.place(&mut projection);
    let test_basis =
        subspace.test_space.take().map(|columns| tested(context, &space, &mut projection, columns));
    let (test_basis, block) = (test_basis.transpose()?, &context.block);

    if let Some(columns) = copy {
        let coordinates = space.reduce(problem, &projection, columns.as_ref())?;
        let locked = space.reduce(problem, &projection, block.locked.as_ref())?;
        if needs_singular_basis {
            projection.singular_basis =
                Some(SingularBasis::new(coordinates.as_ref(), locked.clone())?);
        }
        if needs_moments {
            let reduced = problem.inner(Mat::as_ref(&block.columns), columns.as_ref())?;
            projection.moments = Some(Moments { reduced, coordinates, locked });
        }
    } else if needs_singular_basis {
        projection.singular_basis = Some(SingularBasis::uniform(projection.dimension()));
    }

    let mut amplification = state.amplification;
    if let Some(gain) = gain.filter(|_| !problem.is_hermitian() && krylov.is_none()) {
        let stretch = block.amplification(problem, filtered.as_ref(), dimension);
        amplification = amplification.max(stretch / gain.max(1.0));
    }
    projection.kappa = useful_kappa(job, projection.kappa.max(amplification));

    let may_polish = job.extractor().is_automatic() || state.trend.has_stalled();
    let polishes = may_polish
        && problem.is_hermitian()
        && !problem.is_pencil()
        && projection.inverted.is_none();
    if polishes {
        projection.leeway = polish::POLISHED;
    }
    Ok(Projected {
        projection,
        space,
        test_basis,
        is_whole: dimension >= problem.order(),
        is_exhaustive: subspace.is_exhaustive,
        is_unfiltered: krylov.is_some(),
        has_local_bounds: context.accuracy.is_local(),
        filtered,
        gain,
        columns: count,
        amplification,
        polishes,
        builder: subspace.name.unwrap_or_else(|| job.builder().name()),
        details: subspace.details,
    })
}

/// An orthonormal basis of the test space with these `columns`. The `projection` gets its small matrices.
fn tested<T: Scalar>(
    context: &BuildContext<'_, T>,
    space: &Space<T>,
    projection: &mut Projection<T>,
    columns: Mat<T>,
) -> Result<Mat<T>> {
    let (problem, random) = (context.problem(), context.facts.random.named("test space"));
    let test_basis = Basis::new(problem, columns, 0.0, random)?.into_orthonormal(problem);
    Error::require(test_basis.ncols() > 0, "test space", "it has no vector that is not zero")?;
    let identity = Mat::identity(projection.dimension(), projection.dimension());
    let lift = projection.inverted.as_ref().map_or(&identity, |inverted| &inverted.lift);
    let basis = space.combine(problem, lift.as_ref())?;
    let [a, b] = [problem.apply(basis.as_ref())?, problem.apply_mass(basis.as_ref())?]
        .map(|image| problem.rows().inner(test_basis.as_ref(), image.as_ref()));
    projection.test_space = Some(TestSpace { a, b });
    Ok(test_basis)
}

/// The κ(X) that scales the clustering. With a larger one, every residual would link every value into one cluster.
pub(super) fn useful_kappa<T: Scalar>(job: &Job<'_, T>, estimate: f64) -> f64 {
    job.options.kappa.unwrap_or(estimate.min(hopeless_condition::<T>().sqrt()))
}

/// The projection, the basis, and the dimension of the subspace, whose columns it takes.
///
/// It is the inverted pencil that is projected if the builder has a Krylov relation for it, or if
/// the problem is stiff.
fn projection_of<T: Scalar>(
    job: &Job<'_, T>,
    context: &mut BuildContext<'_, T>,
    subspace: &mut Subspace<T>,
) -> Result<(Projection<T>, Space<T>, usize)> {
    let (problem, accuracy) = (context.problem(), context.accuracy.clone());
    let mut least_dimension = 0;
    let random = context.facts.random.fork(context.pass);
    let columns = subspace.columns.take().filter(|_| subspace.relation.is_none());
    let columns = columns.map(|columns| with_locked(job, context, columns)).transpose()?;
    let relation = match (subspace.relation.take(), columns) {
        (Some(relation), _) => relation,
        (None, Some(columns)) if accuracy.is_local() => {
            inverted_on(context, independent_columns(problem, columns, subspace.noise, random)?)?
        }
        (None, None) if accuracy.is_local() => {
            least_dimension = problem.order();
            inverted_on(context, problem.rows().identity())?
        }
        (None, columns) => {
            let basis = match columns {
                Some(columns) => Basis::new(problem, columns, subspace.noise, random)?,
                None => Basis::whole(problem)?,
            };
            let (projection, basis) = Projection::new(problem, basis, accuracy)?;
            let dimension = basis.ncols();
            return Ok((projection, Space::Plain(basis), dimension));
        }
    };
    let dimension = relation.dimension().max(least_dimension);
    let projection =
        Projection::of_inverse(problem.is_hermitian(), &relation, accuracy, problem.threads())?;
    let columns = relation.columns();
    Ok((projection, Space::Krylov(relation, columns), dimension))
}

/// The relation of one step from `columns`, at the shift of earlier passes.
fn inverted_on<T: Scalar>(context: &mut BuildContext<'_, T>, columns: Mat<T>) -> Result<Relation> {
    // The errors that make a search stall would reach a general problem's values in full.
    let regrades = !context.accuracy.is_strict && !context.problem().is_hermitian();
    let step_at = |context: &mut BuildContext<'_, T>, shift: c64| {
        let inverse = context.resolvents.invert_at(shift)?;
        let mut relation = Relation::new(inverse, columns.get(.., ..0), 0.0, columns.as_ref(), 0)?;
        relation.step(inverse)?;
        if regrades { relation.graded(inverse) } else { Ok(relation) }
    };
    match context.resolvents.inverse().map(|inverse| inverse.shift) {
        Some(shift) => step_at(context, shift),
        None => context.at_a_clear_shift(None, &|context, shift| {
            let relation = step_at(context, shift)?;
            let nearest = relation.nearest_value(context.problem().is_hermitian())?;
            Ok((relation, nearest))
        }),
    }
}

/// The locked vectors, and the builder's `columns`, truncated if the removal policy asks.
fn with_locked<T: Scalar>(
    job: &Job<'_, T>,
    context: &BuildContext<'_, T>,
    mut columns: Mat<T>,
) -> Result<Mat<T>> {
    let (problem, locked) = (context.problem(), context.block.locked.as_ref());
    if let Some(threshold) = job.removal_policy().truncation() {
        let valid = (0.0..1.0).contains(&threshold);
        Error::require(valid, "truncation threshold", "it must be in [0, 1)")?;
        columns = truncate(problem, columns.as_ref(), threshold)?;
    }
    if locked.ncols() > 0 {
        columns = dense::beside(problem.nrows(), &[locked, columns.as_ref()]);
    }
    Ok(columns)
}
