//! What a builder is given.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use faer::{Mat, MatRef};

use super::Guesses;
use super::start::StartBlock;
use crate::accuracy::Accuracy;
use crate::chebyshev::Bounds;
use crate::damping::Damping;
use crate::error::{Error, Result};
use crate::estimate::{Density, Survey, trace_count};
use crate::plan::{Inversion, Sizing, Task, has_real_shift};
use crate::problem::Problem;
use crate::quadrature::{self, Node, Quadrature};
use crate::region::Region;
use crate::scalar::{Scalar, c64};
use crate::shifted::{RationalSeries, Resolvents, ShiftedSolver};

/// The nodes of the rational filter that estimates a count. It need not be sharp.
const COUNTING_NODES: usize = 16;
/// The random vectors of that estimate: one panel. The driver grows a subspace that proves too small.
const COUNTING_PROBES: usize = 8;
/// There is always room for this many eigenvalues, since an estimate of none may be wrong.
const LEAST_CAPACITY: f64 = 4.0;
/// A normal matrix's estimate has a standard error below its square root. One that exceeds that by
/// this much is not believed.
const NOISY_ERROR: f64 = 8.0;
/// A noisy estimate is lowered by this many standard errors, but not below `NOISY_COUNT`.
const NOISY_DISCOUNT: f64 = 3.0;
const NOISY_COUNT: f64 = 16.0;

/// The shifts that are tried in turn, as offsets from the centre in units of the radius. They are no
/// round numbers, since eigenvalues often are.
pub(super) const SHIFT_OFFSETS: [f64; 4] = [0.013_7, -0.029_3, 0.061_9, -0.127_1];
/// A general problem's first shift mostly fails beside a defective value, whose resolvent is large far around.
const GENERAL_OFFSETS: [f64; 4] = [SHIFT_OFFSETS[0], -0.371, 0.523, -0.127_1];
/// The rounding error of a Krylov run, in units of ε times its largest θ.
const SHIFT_ERROR: f64 = 32.0;
/// A shift may always be nearer to an eigenvalue than the radius by the first factor, which a few
/// hundred eigenvalues make usual, and never by more than the second.
pub(super) const CLEARANCE_RANGE: (f64, f64) = (2e3, 1e5);

/// The random part of a warm start is this many times the accuracy: as small as still lets it witness.
const WITNESS_NOISE: f64 = 1e4;

/// Makes something at a shift, and tells how far that is from the nearest eigenvalue.
type Attempt<'a, Context, R> = dyn Fn(&mut Context, c64) -> Result<(R, f64)> + 'a;

/// The problem, the region, the starting block and the estimates, for the length of one search.
///
/// Estimates are made when they are first asked for, so a builder pays only for those it uses.
pub struct BuildContext<'p, T: Scalar> {
    problem: &'p Problem<'p, T>,
    pub(crate) accuracy: Accuracy,
    pub(crate) survey: Survey,
    pub(crate) sizing: Sizing,
    pub(crate) block: StartBlock<T>,
    pub(crate) resolvents: Resolvents<'p, T>,
    /// What the solver was given in place of a builder's own.
    pub(crate) quadrature: Option<&'p dyn Quadrature>,
    pub(crate) damping: Option<&'p dyn Damping>,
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
    pub(crate) previous_basis: Option<Mat<T>>,
    /// Whether the search ended because the region is better served by several shifts.
    pub(crate) is_crowded: bool,
    memory: Vec<Box<dyn Any + Send>>,
}

impl<'p, T: Scalar> BuildContext<'p, T> {
    pub(crate) fn new(
        problem: &'p Problem<'p, T>,
        solver: &'p dyn ShiftedSolver<T>,
        accuracy: Accuracy,
        survey: Survey,
        sizing: Sizing,
    ) -> Self {
        Self {
            problem,
            accuracy,
            block: StartBlock::new(problem.nrows(), survey.random),
            survey,
            sizing,
            resolvents: Resolvents::new(
                problem,
                solver,
                sizing.has_own_solver,
                problem.memory().budget,
            ),
            quadrature: None,
            damping: None,
            guesses: None,
            always_blends: false,
            impurity: 1.0,
            growth: 1.0,
            least_width: 1,
            pass: 1,
            previous_basis: None,
            is_crowded: false,
            memory: Vec::new(),
        }
    }

    /// Goes on with the block, the factors and the Krylov run of a `scout`.
    pub(crate) fn take_over(&mut self, scout: Self) {
        (self.block, self.resolvents, self.memory) = (scout.block, scout.resolvents, scout.memory);
    }

    pub(super) fn task(&mut self) -> Task<'_, T> {
        let (problem, sizing) = (self.problem, self.sizing);
        Task { problem, accuracy: &self.accuracy, survey: &mut self.survey, sizing }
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
        self.survey.tight
    }

    /// The relative size to which unwanted components must fall for a pair to converge.
    pub fn accuracy(&self) -> f64 {
        self.accuracy.relative_target()
    }

    /// The number of this pass, from 1.
    pub fn pass(&self) -> usize {
        self.pass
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
        self.capacity_for(&quadrature::suited(&self.accuracy.working, COUNTING_NODES)?)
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
        let count = match self.sizing.count {
            Some(count) => count,
            None => cautious(trace_count(
                self.problem,
                &mut self.resolvents,
                nodes,
                COUNTING_PROBES,
                self.survey.random,
            )?),
        };
        self.sizing.count = Some(count);
        self.problem.watch().expect(count);
        let open = (count - self.block.locked.ncols() as f64).max(LEAST_CAPACITY);
        Ok(((open * self.growth).ceil() as usize).min(self.problem.order()))
    }

    /// The density of states, fine enough to resolve the region or the eigenvalues nearest to it.
    ///
    /// # Errors
    /// If that needs an absurd degree, or the spectrum is not real.
    #[inline(never)]
    pub fn density(&mut self) -> Result<Arc<Density>> {
        self.problem.mass_factor()?;
        if self.accuracy.is_local() {
            return Err(Error::Unsupported {
                what: "the spectrum of a stiff problem was not surveyed",
                remedy: "let the builder's `uses_shifted_solves` return false",
            });
        }
        self.survey.density(self.problem, self.accuracy.working.real_extent())
    }

    /// The starting block V: the last pass's filtered block made orthonormal, and random columns.
    ///
    /// It has about `columns` columns. It has more if a multiple eigenvalue needs them, fewer if they
    /// became dependent, and follows the user's block size if one was given.
    ///
    /// # Errors
    /// If it exceeds the memory budget.
    #[inline(never)]
    pub fn start(&mut self, columns: usize) -> Result<Mat<T>> {
        let given = self.sizing.block.map(|size| (size as f64 * self.growth).ceil() as usize);
        let room = self.problem.order().saturating_sub(self.block.locked.ncols());
        let width = given.unwrap_or(columns).max(self.least_width).min(room);
        self.reserve(width)?;
        self.impurity = 1.0;
        if let Some(guesses) = self.guesses.take() {
            self.take_in(guesses, width.max(1))?;
        }
        if width > self.block.width {
            self.previous_basis = None;
        }
        self.block.widen(self.problem, width)?;
        Ok(self.block.columns.clone())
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
        let Some(blend) = guesses.blend(problem, accuracy, width, self.survey.random) else {
            return Ok(());
        };
        let noise = f64::min(WITNESS_NOISE * accuracy.relative_target(), 1.0);
        // The errors of k guesses take the place of a random vector's n entries.
        let share =
            guesses.count(accuracy).map_or(1.0, |count| count as f64 / problem.order() as f64);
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
        let with_second = enough.max(2);
        with_second.min(moments)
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
        Error::require_size("a block of vectors", self.problem.nrows(), x.nrows())?;
        self.previous_basis = None;
        let columns = x.ncols().saturating_mul(series.functions());
        self.reserve(columns)?;
        let memory = self.problem.memory();
        self.resolvents.budget =
            memory.left_by(memory.subspace(columns + self.block.locked.ncols()));
        self.resolvents.apply(series, x)
    }

    /// The plan of shift-invert, if it is the built-in direct solver that will factorize.
    pub(super) fn inversion(&self) -> Option<Inversion> {
        let plan = || Inversion::new(self.problem, self.region()).ok();
        (!self.sizing.has_own_solver).then(plan).flatten()
    }

    /// Ends the search, for its region to be cut up, if `count` eigenvalues are too many for one shift.
    pub(super) fn leave_a_crowd(&mut self, count: usize) -> Result<()> {
        let is_crowd = |plan: Inversion| count as f64 > plan.crowd();
        self.is_crowded =
            self.pass == 1 && self.sizing.may_divide && self.inversion().is_some_and(is_crowd);
        if self.is_crowded { Err(Error::Stopped) } else { Ok(()) }
    }

    /// What `attempt` makes at a shift near `centre`, or else near the region's, that is clear of the
    /// eigenvalues. It also returns the distance to the nearest one, as far as it can tell.
    pub(crate) fn at_a_clear_shift<R>(
        &mut self,
        centre: Option<c64>,
        attempt: &Attempt<'_, Self, R>,
    ) -> Result<R> {
        let (accuracy, problem) = (&self.accuracy, self.problem);
        let (mut middle, span) = (centre.unwrap_or(accuracy.working.centre()), accuracy.span());
        if has_real_shift(problem, middle, span) {
            middle.im = 0.0;
        }
        // Rounding errors grow by the ratio of the span to that distance.
        let affordable = accuracy.target / (SHIFT_ERROR * f64::EPSILON * span);
        let clear = span / affordable.clamp(CLEARANCE_RANGE.0, CLEARANCE_RANGE.1);
        // A region that is far smaller than its span lies on an eigenvalue, if it holds any.
        let is_point = accuracy.working.radius() < span;
        let mut result = Err(Error::SingularShift { shift: middle });
        for offset in if problem.is_hermitian() { SHIFT_OFFSETS } else { GENERAL_OFFSETS } {
            drop(result);
            result = attempt(
                self,
                middle + span * if is_point { offset.signum() + offset } else { offset },
            );
            match &result {
                Ok((_, nearest)) if *nearest < clear => {}
                Err(Error::SingularShift { .. }) => {}
                _ => break,
            }
        }
        result.map(|(made, _)| made)
    }

    /// Keeps `state` for later passes of this search, in place of any earlier state of its type.
    pub fn remember<S: Any + Send>(&mut self, state: S) {
        self.recall::<S>();
        self.memory.push(Box::new(state));
    }

    /// Takes out the state of this type that was remembered.
    pub fn recall<S: Any + Send>(&mut self) -> Option<S> {
        let index = self.memory.iter().position(|state| state.is::<S>())?;
        self.memory.swap_remove(index).downcast().ok().map(|state| *state)
    }
}

/// A count that is rarely too low. A very noisy trace, as far from normal, is not believed.
fn cautious(count: crate::estimate::Count) -> f64 {
    match count.standard_error > NOISY_ERROR + count.estimate.sqrt() {
        true => (count.estimate - NOISY_DISCOUNT * count.standard_error).max(NOISY_COUNT),
        false => count.estimate + count.standard_error,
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
