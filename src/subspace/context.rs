//! What a builder is given.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use faer::{Mat, MatRef};

use super::start::StartBlock;
use super::{Guesses, RankedSearch};
use crate::accuracy::Accuracy;
use crate::chebyshev::Bounds;
use crate::damping::Damping;
use crate::error::{Error, Result};
use crate::estimate::{Count, Density, Enclosure, Facts, Spectrum, trace_count};
use crate::kernel::LANES;
use crate::krylov::Relation;
use crate::plan::{Choice, Method, Sizing, Task, USUAL_COUNT};
use crate::problem::Problem;
use crate::projection::{Notes, Projection};
use crate::quadrature::{self, LEAST_NODES, Node, Quadrature};
use crate::random::{Random, STANDARD_ERRORS};
use crate::region::Region;
use crate::scalar::Scalar;
use crate::shifted::{RationalSeries, Resolvents, Supplied};

/// There is always room for this many eigenvalues, since an estimate of none may be wrong.
const LEAST_CAPACITY: f64 = 4.0;

/// The random part of a warm start is this many times the accuracy: as small as still lets it witness.
const WITNESS_NOISE: f64 = 1e4;

/// The problem, the region, the starting block and the estimates, for the length of one search.
///
/// Estimates are made when they are first asked for, so a builder pays only for those it uses.
pub struct BuildContext<'p, T: Scalar> {
    problem: &'p Problem<'p, T>,
    pub(crate) facts: Facts<'p>,
    pub(crate) accuracy: Accuracy,
    pub(crate) spectrum: Spectrum,
    pub(crate) sizing: Sizing,
    pub(crate) block: StartBlock<T>,
    pub(crate) resolvents: Resolvents<'p, T>,
    /// What the solver was given in place of a builder's own.
    pub(crate) quadrature: Option<&'p dyn Quadrature>,
    pub(crate) damping: Option<&'p dyn Damping>,
    pub(crate) given_enclosure: Option<&'p Region>,
    enclosure: Option<Enclosure>,
    /// The user's vectors, until the starting block takes them in.
    pub(crate) guesses: Option<&'p Guesses<T>>,
    /// Whether they are blended into the block, however wide that is.
    pub(crate) always_blends: bool,
    /// The weight of unwanted eigenvectors in the starting block, where that of a random one is 1.
    pub(super) impurity: f64,
    pub(crate) growth: f64,
    /// The width below which the block is known to be too narrow.
    pub(crate) least_width: usize,
    pub(crate) pass: usize,
    pub(crate) slice: usize,
    pub(crate) previous_basis: Option<Mat<T>>,
    /// What is left of the last pass's relation, if that pass was on the inverted pencil.
    pub(crate) previous_relation: Option<Relation>,
    /// Present if the search is by Ritz values.
    pub(crate) ranked: Option<RankedSearch<T>>,
    choice: Option<Choice>,
    notes: Notes,
}

impl<'p, T: Scalar> BuildContext<'p, T> {
    pub(crate) fn new(
        problem: &'p Problem<'p, T>,
        solver: Supplied<'p, T>,
        random: Random,
        accuracy: Accuracy,
        spectrum: Spectrum,
        sizing: Sizing,
    ) -> Self {
        Self {
            problem,
            facts: Facts::new(problem, solver, random),
            accuracy,
            block: StartBlock::new(problem.nrows(), random),
            spectrum,
            sizing,
            resolvents: Resolvents::new(problem, solver.0),
            quadrature: None,
            damping: None,
            given_enclosure: None,
            enclosure: None,
            guesses: None,
            always_blends: false,
            impurity: 1.0,
            growth: 1.0,
            least_width: 1,
            pass: 1,
            slice: 0,
            previous_basis: None,
            previous_relation: None,
            ranked: None,
            choice: None,
            notes: Notes::default(),
        }
    }

    /// Goes on with the block, the factors and the Krylov run of a `pilot`.
    pub(crate) fn take_over(&mut self, pilot: Self) {
        (self.block, self.resolvents, self.notes) = (pilot.block, pilot.resolvents, pilot.notes);
        self.guesses = None;
    }

    /// The planner's method for this pass.
    pub(super) fn planned_method(&mut self) -> Result<Method> {
        if let Some(search) = &self.ranked {
            return Ok(search.plan.method);
        }
        let (facts, accuracy, sizing) = (&self.facts, self.accuracy.clone(), self.sizing);
        // No builder makes fewer than two columns of each starting vector.
        let columns = self.block.locked.ncols() + 2 * self.least_width;
        let choice = match self.choice {
            None => {
                Choice::new(&mut Task { facts, accuracy, spectrum: &mut self.spectrum, sizing })?
            }
            Some(choice) if choice.pass < self.pass => choice.again(facts, self.growth, columns),
            Some(choice) => choice,
        };
        Ok(self.choice.insert(choice).method)
    }

    /// Fails if the search is by Ritz values, and so has no region to filter.
    fn require_region(&self) -> Result<()> {
        let what = "this builder filters a bounded region, and the wanted values are in none that is known";
        let error = Error::Unsupported {
            what,
            remedy: "use the default, the Krylov-Schur or the dense builder",
        };
        if self.ranked.is_some() { Err(error) } else { Ok(()) }
    }

    /// The problem, for products, polynomials and inner products.
    pub fn problem(&self) -> &'p Problem<'p, T> {
        self.problem
    }

    /// The region to filter for: finite, and for an interval a little wider than was asked for.
    pub fn region(&self) -> &Region {
        &self.accuracy.working
    }

    /// An interval that holds the real parts of the spectrum, and meets the region.
    ///
    /// [`capacity`](Self::capacity) and [`density`](Self::density) may widen it, so ask after them.
    pub fn bounds(&self) -> Bounds {
        self.spectrum.tight
    }

    /// An ellipse that probably holds the spectrum, with its axes along the real and the imaginary direction. For a
    /// Hermitian problem it is the interval of the [`bounds`](Self::bounds).
    ///
    /// It is fitted to the [given](crate::Solver::enclosure) enclosure, or else to a short Arnoldi run. Its size is then
    /// measured by how fast its own Chebyshev polynomials grow. All that takes about 250 products.
    ///
    /// # Errors
    /// For a general pencil, which has no polynomials, and if a product fails.
    pub fn enclosure(&mut self) -> Result<Region> {
        if self.problem.is_hermitian() {
            return Ok(Region::interval(self.bounds().lower(), self.bounds().upper()));
        }
        let map = self.enclosed()?.map;
        Ok(Region::ellipse(map.centre, map.half_axes().0, map.half_axes().1))
    }

    pub(super) fn enclosed(&mut self) -> Result<&Enclosure> {
        self.require_polynomials()?;
        let random = self.facts.random.named("enclosure");
        let measure = || Enclosure::new(self.problem, self.given_enclosure, random);
        let enclosure = self.enclosure.take().map_or_else(measure, Ok)?;
        Ok(self.enclosure.insert(enclosure))
    }

    /// Fails unless there is a region to filter, and B⁻¹A can be applied.
    pub(super) fn require_polynomials(&self) -> Result<()> {
        self.require_region()?;
        self.problem.mass_factor().map(drop)
    }

    /// The relative size to which unwanted components must fall for a pair to converge.
    pub fn accuracy(&self) -> f64 {
        self.accuracy.relative_target()
    }

    /// The number of this pass, from 1.
    pub fn pass(&self) -> usize {
        self.pass
    }

    /// The slice that is searched, from 0.
    pub fn slice(&self) -> usize {
        self.slice
    }

    /// The factor by which the driver wants a larger subspace than the estimates call for.
    pub fn growth(&self) -> f64 {
        self.growth
    }

    /// The number of eigenvalues to make room for: those in the region that are not locked, times
    /// the [`growth`](Self::growth). The subspace should be larger by a half or more.
    ///
    /// # Errors
    /// If the count must be estimated, and that fails.
    pub fn capacity(&mut self) -> Result<usize> {
        if self.sizing.count.is_none() && self.problem.is_hermitian() && !self.accuracy.is_local() {
            return self.polynomial_capacity();
        }
        self.capacity_for(&quadrature::suited(&self.accuracy.working, LEAST_NODES)?)
    }

    pub(super) fn polynomial_capacity(&mut self) -> Result<usize> {
        if self.sizing.count.is_none() {
            let (lower, upper) = self.region().real_extent();
            let count = self.density()?.count(lower..=upper);
            self.sizing.count = Some(cautious(count));
        }
        self.capacity_for(&[])
    }

    /// As [`capacity`](Self::capacity), but an unknown count is estimated with the rational filter
    /// of these `nodes`, whose factorizations then serve [`rational`](Self::rational) too.
    ///
    /// # Errors
    /// If a shifted solve fails.
    #[inline(never)]
    pub fn capacity_for(&mut self, nodes: &[Node]) -> Result<usize> {
        self.require_region()?;
        let (problem, random) = (self.problem, self.facts.random);
        let count = match self.sizing.count {
            Some(count) => count,
            None => cautious(trace_count(problem, &mut self.resolvents, nodes, LANES, random)?),
        };
        self.sizing.count = Some(count);
        self.problem.watch().expect(count);
        let unlocked = (count - self.block.locked.ncols() as f64).max(LEAST_CAPACITY);
        Ok(((unlocked * self.growth).ceil() as usize).min(self.problem.order()))
    }

    /// The density of states, fine enough to resolve the region or the eigenvalues nearest to it.
    ///
    /// # Errors
    /// If that needs an absurd degree, or the spectrum is not real.
    #[inline(never)]
    pub fn density(&mut self) -> Result<Arc<Density>> {
        self.require_polynomials()?;
        if self.accuracy.is_local() {
            return Err(Error::Unsupported {
                what: "the spectrum of a stiff problem was not estimated",
                remedy: "let the builder's `uses_shifted_solves` return false",
            });
        }
        self.spectrum.density(&self.facts, self.accuracy.working.real_extent())
    }

    /// The starting block V: the last pass's filtered block made orthonormal, and random columns.
    ///
    /// It has about `columns` columns. It has more if a multiple eigenvalue needs them, fewer if they
    /// became dependent, and follows the user's block size if one was given.
    ///
    /// # Errors
    /// If it exceeds the memory budget.
    pub fn start(&mut self, columns: usize) -> Result<Mat<T>> {
        self.shared_start(columns).map(Arc::unwrap_or_clone)
    }

    /// The same without a copy.
    #[inline(never)]
    pub(super) fn shared_start(&mut self, columns: usize) -> Result<Arc<Mat<T>>> {
        self.require_region()?;
        let given = self.sizing.block.map(|size| (size as f64 * self.growth).ceil() as usize);
        let room = self.problem.order().saturating_sub(self.block.locked.ncols());
        let width = given.unwrap_or(columns).max(self.least_width).min(room);
        self.reserve(width)?;
        self.impurity = 1.0;
        if let Some(guesses) = self.guesses.take() {
            self.take_in(guesses, width.max(1))?;
            // They may come from a solve with this seed, whose random vectors see no further copy of a value.
            self.block.draw_apart(std::iter::once(guesses.vectors.ncols()));
        }
        if width > self.block.width {
            self.previous_basis = None;
        }
        self.block.widen(self.problem, width)?;
        Ok(Arc::clone(&self.block.columns))
    }

    /// Whether the next starting block will be made of good guesses.
    pub(super) fn is_warm(&self) -> bool {
        self.guesses.is_some_and(|guesses| guesses.count(&self.accuracy).is_some())
    }

    /// Makes the user's vectors the starting block. A builder that wants a narrow one, to make many
    /// columns of each, gets random combinations of them.
    fn take_in(&mut self, guesses: &Guesses<T>, width: usize) -> Result<()> {
        let (problem, accuracy) = (self.problem, &self.accuracy);
        let are_too_many = width < guesses.vectors.ncols() && guesses.count(accuracy).is_some();
        if !(self.always_blends || are_too_many) {
            return self.block.seed_with(problem, guesses.vectors.clone());
        }
        let Some(blend) = guesses.blend(problem, &self.facts, accuracy, width) else {
            return Ok(());
        };
        // A blend of k guesses has the length √k, and its errors are in proportion to that.
        let count = guesses.count(accuracy).map(|count| count as f64);
        let length = count.unwrap_or(1.0).sqrt();
        let noise = f64::min(WITNESS_NOISE * accuracy.relative_target() * length, 1.0);
        // The errors of k guesses take the place of a random vector's n entries.
        let share = count.map_or(1.0, |count| count / problem.order() as f64);
        self.impurity = f64::max(share.sqrt() * guesses.error(accuracy), noise);
        self.block.seed_with_noise(problem, blend, noise)
    }

    /// The starting block with `oversampling` times the [`capacity`](Self::capacity) as its width.
    ///
    /// # Errors
    /// As for [`capacity`](Self::capacity) and [`start`](Self::start).
    pub fn start_oversampled(&mut self, oversampling: f64) -> Result<Mat<T>> {
        let usable = oversampling > 0.0 && oversampling.is_finite();
        Error::require(usable, "oversampling", "it must be positive and finite")?;
        let columns = (oversampling * self.capacity()? as f64).ceil();
        self.start(columns as usize)
    }

    /// How many of `moments` to make, for a builder that asked for a block of `columns` columns. If
    /// the block was widened for a multiple eigenvalue, fewer moments give as large a subspace.
    pub(super) fn useful_moments(&self, moments: usize, columns: usize) -> usize {
        let enough = moments.saturating_mul(columns).div_ceil(self.least_width.max(columns).max(1));
        // The second moment is what tells the eigenvalues of the region apart.
        enough.clamp(moments.min(2), moments)
    }

    /// The last pass's orthonormal basis, if the starting block has gained no new column since.
    ///
    /// A builder that extends its subspace, in place of filtering again, returns the unchanged
    /// starting block with a gain of 1, then this basis, then its new columns.
    pub fn take_previous_basis(&mut self) -> Option<Mat<T>> {
        self.previous_basis.take()
    }

    /// Checks that a subspace of this many columns, and its projection, fit in the memory budget.
    ///
    /// # Errors
    /// [`Error::MemoryBudget`] if not.
    pub fn reserve(&self, columns: usize) -> Result<()> {
        let memory = self.problem.memory();
        memory.require(memory.subspace(columns.saturating_add(self.block.locked.ncols())))
    }

    /// Applies each function of `series` to `x`. Function k gives the k-th group of `x.ncols()`
    /// columns; a real Hermitian problem gets its real part. Factorizations are kept for the next call.
    ///
    /// # Errors
    /// [`Error::SingularShift`] if a pole is on an eigenvalue: move the poles and call again. Also
    /// if a solve fails, or the result exceeds the memory budget.
    #[inline(never)]
    pub fn rational(&mut self, series: &RationalSeries, x: MatRef<'_, T>) -> Result<Mat<T>> {
        self.make_room_for(series, x)?;
        self.resolvents.apply(series, x)
    }

    /// As [`rational`](Self::rational), but each function c + Σⱼ wⱼ(zⱼB − A)⁻¹B becomes c̄ + Σⱼ w̄ⱼ(zⱼB − A)⁻ᴴBᴴ,
    /// which filters the left eigenvectors alike. The two share their factorizations.
    ///
    /// # Errors
    /// As for [`rational`](Self::rational), and if a direct solver has no adjoint solve, or an operator no adjoint.
    #[inline(never)]
    pub fn rational_adjoint(
        &mut self,
        series: &RationalSeries,
        x: MatRef<'_, T>,
    ) -> Result<Mat<T>> {
        self.make_room_for(series, x)?;
        self.resolvents.apply_adjoint(series, x)
    }

    /// Leaves the factorizations what the result of `series` on `x` does not need.
    fn make_room_for(&mut self, series: &RationalSeries, x: MatRef<'_, T>) -> Result<()> {
        Error::require_size("a block of vectors", self.problem.nrows(), x.nrows())?;
        self.previous_basis = None;
        let columns = x.ncols().saturating_mul(series.functions());
        self.reserve(columns)?;
        let memory = self.problem.memory();
        self.resolvents.budget =
            memory.left_by(memory.subspace(columns + self.block.locked.ncols()));
        Ok(())
    }

    /// Keeps `state` for later passes of this search, in place of any earlier state of its type.
    pub fn remember<S: Any + Send>(&mut self, state: S) {
        self.notes.remember(state);
    }

    /// Takes out the state of this type that was remembered.
    pub fn recall<S: Any + Send>(&mut self) -> Option<S> {
        self.notes.recall()
    }

    /// Tells the `projection` of this pass its place in the search.
    pub(crate) fn place(&self, projection: &mut Projection<T>) {
        (projection.pass, projection.slice) = (self.pass, self.slice);
        projection.notes = self.notes.clone();
    }
}

/// A count that is rarely too low. A normal matrix's estimate has a standard error below its square
/// root, so a far noisier one comes from non-normality, and is not believed.
fn cautious(Count { estimate, standard_error }: Count) -> f64 {
    match standard_error > STANDARD_ERRORS * (estimate + LEAST_CAPACITY).sqrt() {
        true => (estimate - STANDARD_ERRORS * standard_error).max(USUAL_COUNT / 2.0),
        false => estimate + standard_error,
    }
}

impl<T: Scalar> fmt::Debug for BuildContext<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BuildContext")
            .field("region", self.region())
            .field("pass", &self.pass)
            .finish_non_exhaustive()
    }
}
