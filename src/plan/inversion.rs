//! The cost of shift-invert, the size of its slices, and whether it wins without a survey.

use std::f64::consts::PI;

use super::Sizing;
use super::cost::{Arithmetic, CostModel};
use super::forecast::{NEGLIGIBLE, USUAL_COUNT};
use crate::chebyshev::Bounds;
use crate::error::Result;
use crate::factor::Fill;
use crate::krylov::Lanczos;
use crate::problem::{Problem, RowSizes};
use crate::random::Random;
use crate::region::Region;
use crate::scalar::{Scalar, c64};

/// A real problem gets a real shift, at a quarter of the cost, if the centre is within this share of
/// the radius from the axis.
const NEARLY_REAL: f64 = 0.25;
/// A run takes this many columns per eigenvalue, and these besides.
const COLUMNS_PER_VALUE: f64 = 2.8;
const SPARE_COLUMNS: f64 = 100.0;
/// The checks of a run and its projection cost as much as this many eigendecompositions.
const EIGENDECOMPOSITIONS: f64 = 7.0;
/// A slice takes this many factorizations beside its own: one to place its cut, and two to count.
const COUNTS_PER_SLICE: f64 = 3.0;
/// The eigenvalues per slice that are considered.
const SLICE_SIZES: [f64; 9] = [16.0, 32.0, 48.0, 64.0, 96.0, 128.0, 192.0, 256.0, 384.0];
/// One shift serves up to this many times the best slice, since leaving it wastes a run.
const CROWD: f64 = 2.0;
/// A crowd is never smaller, unless memory is short: the tests and joins of slices have their costs too.
const LEAST_CROWD: f64 = 96.0;
/// Inertia is cheap beside a run if it costs at most this share. That is more than beside other
/// methods, since a known count spares the run most of its checks.
const INERTIA_SHARE: f64 = 0.2;
/// A shift amid the wanted values saves at least this share of a run from one at their edge.
const SECOND_SHIFT_SHARE: f64 = 0.09;

/// An interval below this share of the stiffest row is narrow: it may hold few eigenvalues.
const NARROW: f64 = 0.1;
/// These Lanczos steps place the ends of a spectrum to a few percent, and from within.
const STEPS: usize = 16;
/// No polynomial filter for a window w in θ has a degree below the first of these over w, nor
/// takes fewer products per eigenvalue than the second over w.
const LEAST_DEGREE: f64 = 24.0;
const LEAST_PRODUCTS: f64 = 2.0 * PI;
/// The least block that it is applied to.
const LEAST_BLOCK: f64 = 16.0;
/// Its subspace has at least this many columns per eigenvalue, in slices of about this many.
const LEAST_RANK: f64 = 1.5;
const POLYNOMIAL_SLICE: f64 = 128.0;
/// The symbolic analysis is only made if it costs at most this share of such a filter.
const ANALYSIS_SHARE: f64 = 0.2;

/// The columns that a run takes for `count` eigenvalues.
pub(crate) fn usual_columns(count: f64) -> f64 {
    COLUMNS_PER_VALUE * count + SPARE_COLUMNS
}

/// Whether a shift near `centre`, for a region of this `span`, is put on the real axis.
pub(crate) fn has_real_shift<T: Scalar>(problem: &Problem<'_, T>, centre: c64, span: f64) -> bool {
    problem.is_hermitian() || (problem.is_real() && centre.im.abs() <= NEARLY_REAL * span)
}

/// Whether `region` is so small a part of the spectrum that the ends of that do not matter to a shift.
pub(crate) fn is_narrow(region: &Region, sizes: RowSizes) -> bool {
    2.0 * region.radius() <= NARROW * sizes.stiffest
}

/// Shift-invert on one stored problem.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Inversion {
    costs: CostModel,
    fill: Fill,
    arithmetic: Arithmetic,
    memory: crate::memory::Memory,
}

impl Inversion {
    pub(crate) fn new<T: Scalar>(problem: &Problem<'_, T>, region: &Region) -> Result<Self> {
        let real_shift = has_real_shift(problem, region.centre(), region.radius());
        Ok(Self {
            costs: CostModel::without_mass_solves(problem),
            fill: problem.expected_fill()?,
            arithmetic: Arithmetic::of(problem, real_shift),
            memory: problem.memory(),
        })
    }

    /// Whether, in a narrow interval, it beats even a lower bound on the cost of a polynomial.
    /// A survey could then change nothing, and would cost about as much as the whole solve.
    #[inline(never)]
    pub(crate) fn surely_wins<T: Scalar>(
        problem: &Problem<'_, T>,
        region: &Region,
        sizes: RowSizes,
        sizing: Sizing,
        random: Random,
    ) -> Result<bool> {
        let (mut costs, (lower, upper)) =
            (CostModel::without_mass_solves(problem), region.real_extent());
        if costs.whole_space() <= NEGLIGIBLE {
            return Ok(false);
        }
        let (lowest, highest) = if problem.has_coupled_mass() {
            costs = costs.with_likely_mass_solves(problem)?;
            (lower, sizes.stiffest)
        } else {
            Lanczos::new(problem, random.named("glance"))?.extremes_after(STEPS)?
        };
        let Ok(bounds) = Bounds::new(lowest.min(lower), highest.max(upper)) else {
            return Ok(false);
        };
        // Without a density, the eigenvalues are taken to be evenly spread.
        let even = problem.order() as f64 * region.radius() / bounds.radius();
        let (window, count) =
            (bounds.angle(lower) - bounds.angle(upper), sizing.count.unwrap_or(even));
        Ok(Self::beats_a_polynomial(problem, region, costs, (window, count)))
    }

    /// The same, for `count` eigenvalues in a `window` of θ = arccos t.
    pub(super) fn beats_a_polynomial<T: Scalar>(
        problem: &Problem<'_, T>,
        region: &Region,
        costs: CostModel,
        (window, count): (f64, f64),
    ) -> bool {
        let products = (LEAST_BLOCK * LEAST_DEGREE + LEAST_PRODUCTS * count) / window;
        let each = count.clamp(1.0, POLYNOMIAL_SLICE);
        let dense = count / each * costs.projection(LEAST_RANK * each, LEAST_RANK * each, each);
        let rival = f64::min(costs.products(products) + dense, costs.whole_space());
        let is_analysed = problem.has_coupled_mass();
        if !is_analysed && costs.analysis().is_none_or(|seconds| seconds > ANALYSIS_SHARE * rival) {
            return false;
        }
        Self::new(problem, region).is_ok_and(|plan| plan.seconds(count, problem.threads()) < rival)
    }

    fn columns(self, count: f64) -> f64 {
        usual_columns(count).min(self.costs.order())
    }

    pub(crate) fn factor_bytes(self) -> f64 {
        self.memory.factorization(self.arithmetic.factor_bytes(self.fill))
    }

    /// The peak memory of one shift with `count` eigenvalues.
    pub(crate) fn bytes(self, count: f64) -> f64 {
        self.factor_bytes()
            + self.memory.krylov_basis(self.columns(count), self.arithmetic.entry_bytes())
    }

    /// The time of one shift with `count` eigenvalues.
    pub(crate) fn one_run(self, count: f64, threads: usize) -> f64 {
        let (costs, columns) = (self.costs.on_threads(threads), self.columns(count));
        costs.shifted(self.fill, self.arithmetic, 1.0, columns)
            + costs.krylov(self.arithmetic, columns, count)
            + EIGENDECOMPOSITIONS * self.arithmetic.field() * costs.eigen(columns)
    }

    /// The time per eigenvalue in slices of `size`, each on one thread.
    fn per_value(self, size: f64) -> f64 {
        let counts =
            self.costs.on_threads(1).shifted(self.fill, self.arithmetic, COUNTS_PER_SLICE, 0.0);
        (self.one_run(size, 1) + counts) / size
    }

    /// The best number of eigenvalues per slice, among those for which every thread's slice fits.
    pub(crate) fn slice_size(self) -> f64 {
        let fits = |size: &f64| self.costs.threads * self.bytes(*size) <= self.memory.budget as f64;
        let best = SLICE_SIZES
            .into_iter()
            .filter(fits)
            .min_by(|&a, &b| self.per_value(a).total_cmp(&self.per_value(b)));
        best.unwrap_or(SLICE_SIZES[0])
    }

    /// The number of eigenvalues beyond which one shift should give way to several.
    pub(crate) fn crowd(self) -> f64 {
        let crowd = LEAST_CROWD.max(CROWD * self.slice_size());
        if self.bytes(crowd) <= self.memory.budget as f64 {
            crowd
        } else {
            CROWD * self.slice_size()
        }
    }

    /// The time for `count` eigenvalues, in slices if they are a crowd; infinite if that does not fit.
    pub(crate) fn seconds(self, count: f64, threads: usize) -> f64 {
        if self.bytes(count.min(self.crowd())) > self.memory.budget as f64 {
            f64::INFINITY
        } else if count <= self.crowd() {
            self.one_run(count, threads)
        } else {
            let (size, costs) = (self.slice_size(), self.costs.on_threads(threads));
            count * self.per_value(size) / threads as f64 + costs.seams(count, count / size)
        }
    }

    /// Whether one more factorization costs less than a well-placed shift saves.
    pub(super) fn affords_a_second_shift(self, count: f64, threads: usize) -> bool {
        let factorization =
            self.costs.on_threads(threads).shifted(self.fill, self.arithmetic, 1.0, 0.0);
        factorization <= SECOND_SHIFT_SHARE * self.one_run(count, threads)
    }

    /// Whether the count by inertia is cheap beside a run.
    pub(crate) fn affords_inertia(self, count: Option<f64>, threads: usize) -> bool {
        let run = self.one_run(count.unwrap_or(USUAL_COUNT), threads);
        self.costs.inertia(self.fill) <= NEGLIGIBLE.max(INERTIA_SHARE * run)
    }
}
