//! The cost of shift-invert, and the size of its slices.

use super::cost::{
    Arithmetic, CACHE_BYTES, COMPLEX, CostModel, NEGLIGIBLE, SIDE_SHARE, USUAL_COUNT,
};
use crate::error::Result;
use crate::estimate::Facts;
use crate::factor::Fill;
use crate::kernel::LANES;
use crate::region::Region;
use crate::scalar::c64;

/// A shift may be this share of the radius from the centre without slowing a run. So a real problem
/// gets a real shift, at a quarter of the cost, if the centre is that near the axis.
pub(crate) const OFF_TARGET: f64 = 0.25;
/// A run takes this many columns per eigenvalue, and these besides if its block is a whole panel.
const COLUMNS_PER_VALUE: f64 = 2.8;
const SPARE_COLUMNS: f64 = 100.0;
/// Half a panel still leaves two witnesses beside a double eigenvalue.
pub(crate) const NARROW_BLOCK: usize = LANES / 2;
/// A narrow block is no slower while the wanted values take at most this many times the spare columns of a panel.
/// A Hermitian run makes the first share. A general one has twice the sweeps to save, and costlier small matrices.
const NARROW_SHARES: (f64, f64) = (0.5, 2.0);
/// The checks of a run and its projection cost as much as this many eigendecompositions.
const EIGENDECOMPOSITIONS: f64 = 7.0;
/// The eigenvalues per slice that are considered.
const SLICE_SIZES: [f64; 9] = [16.0, 32.0, 48.0, 64.0, 96.0, 128.0, 192.0, 256.0, 384.0];

/// The columns that a run with this `block` takes for `count` eigenvalues.
pub(crate) fn usual_columns(count: f64, block: usize) -> f64 {
    COLUMNS_PER_VALUE * count + SPARE_COLUMNS * block as f64 / LANES as f64
}

/// About the time that a general run for `count` eigenvalues spends on its small matrices.
pub(super) fn general_looks(costs: CostModel, count: f64) -> f64 {
    EIGENDECOMPOSITIONS * COMPLEX * costs.eigen(usual_columns(count, LANES))
}

/// Whether a shift near `centre`, for a region of this `span`, is put on the real axis.
pub(crate) fn has_real_shift(facts: &Facts<'_>, centre: c64, span: f64) -> bool {
    facts.is_hermitian || (facts.is_real && centre.im.abs() <= OFF_TARGET * span)
}

/// Shift-invert on one problem.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Inversion {
    costs: CostModel,
    pub(super) fill: Fill,
    arithmetic: Arithmetic,
}

impl Inversion {
    pub(crate) fn new(facts: &Facts<'_>, region: &Region) -> Result<Self> {
        let arithmetic =
            Arithmetic::of(facts, has_real_shift(facts, region.centre(), region.radius()));
        Ok(Self { costs: CostModel::without_mass_solves(facts), fill: facts.fill()?, arithmetic })
    }

    /// The width of the block for `count` eigenvalues.
    ///
    /// A narrow one takes fewer columns in more steps. It saves a quarter of the memory, but an eigenvalue with four
    /// copies costs it a second run. So it is only for a large basis, and for a Hermitian problem, whose values
    /// are often multiple, only where that basis outweighs the factors.
    pub(crate) fn block(self, count: f64) -> usize {
        let basis = self.arithmetic.entry_bytes() * self.costs.order * usual_columns(count, LANES);
        let share = COLUMNS_PER_VALUE * count / SPARE_COLUMNS;
        let gains = match self.costs.hermitian {
            true => share <= NARROW_SHARES.0 && basis > self.factor_bytes(),
            // Complex arithmetic waits for its idle lanes, and not only for memory.
            false => share <= NARROW_SHARES.1 && !self.arithmetic.complex,
        };
        if gains && basis > CACHE_BYTES { NARROW_BLOCK } else { LANES }
    }

    pub(super) fn columns(self, count: f64) -> f64 {
        usual_columns(count, self.block(count)).min(self.costs.order)
    }

    pub(super) fn factor_bytes(self) -> f64 {
        let Self { costs, fill, arithmetic } = self;
        costs.memory.factorization(arithmetic.triangles * arithmetic.entry_bytes() * fill.entries)
    }

    /// The peak memory of one shift with `count` eigenvalues.
    pub(crate) fn bytes(self, count: f64) -> f64 {
        self.factor_bytes()
            + self.costs.memory.krylov_basis(self.columns(count), self.arithmetic.entry_bytes())
    }

    fn factorization(self, threads: usize) -> f64 {
        self.costs.on_threads(threads).shifted(self.fill, self.arithmetic, 1.0, 0.0)
    }

    /// The time of one shift with `count` eigenvalues.
    pub(crate) fn one_run(self, count: f64, threads: usize) -> f64 {
        // A narrow block takes about as long as a whole panel.
        let columns = usual_columns(count, LANES).min(self.costs.order);
        let costs = self.costs.on_threads(threads);
        costs.shifted(self.fill, self.arithmetic, 1.0, columns)
            + costs.krylov(self.arithmetic, columns, count)
            + EIGENDECOMPOSITIONS * self.arithmetic.field() * costs.eigen(columns)
    }

    /// The time per eigenvalue in slices of `size`, each on one thread. A slice takes three
    /// factorizations beside its own: one to place its cut, and two to count.
    fn per_value(self, size: f64) -> f64 {
        (self.one_run(size, 1) + 3.0 * self.factorization(1)) / size
    }

    /// The best number of eigenvalues per slice, among those for which every thread's slice fits.
    pub(super) fn slice_size(self) -> f64 {
        let fits = |size: &f64| self.costs.memory.fits(self.costs.threads * self.bytes(*size));
        let best = SLICE_SIZES
            .into_iter()
            .filter(fits)
            .min_by(|&a, &b| self.per_value(a).total_cmp(&self.per_value(b)));
        best.unwrap_or(SLICE_SIZES[0])
    }

    /// The most eigenvalues that one shift should serve. Leaving it wastes a run, so that is two slices'
    /// worth, and if memory allows, at least as many as its spare columns.
    pub(crate) fn capacity(self) -> f64 {
        let (two_slices, memory) = (2.0 * self.slice_size(), self.costs.memory);
        let generous = two_slices.max(SPARE_COLUMNS);
        if memory.fits(self.bytes(generous)) { generous } else { two_slices }
    }

    /// The time for `count` eigenvalues, in slices if they are too many; infinite if that does not fit.
    pub(super) fn seconds(self, count: f64, threads: usize) -> f64 {
        if !self.costs.memory.fits(self.bytes(count.min(self.capacity()))) {
            f64::INFINITY
        } else if count <= self.capacity() {
            self.one_run(count, threads)
        } else {
            let (size, costs) = (self.slice_size(), self.costs.on_threads(threads));
            count * self.per_value(size) / threads as f64 + costs.joining(count, count / size)
        }
    }

    /// Whether one more factorization, for a better placed shift, is cheap beside a run.
    pub(super) fn affords_a_second_shift(self, count: f64, threads: usize) -> bool {
        self.factorization(threads) <= SIDE_SHARE * self.one_run(count, threads)
    }

    /// Whether the count by inertia is cheap beside a run. About half of its cost comes back, since a
    /// known count spares the run most of its checks.
    pub(crate) fn affords_inertia(self, count: Option<f64>, threads: usize) -> bool {
        let run = self.one_run(count.unwrap_or(USUAL_COUNT), threads);
        self.costs.inertia(self.fill) <= NEGLIGIBLE.max(2.0 * SIDE_SHARE * run)
    }
}
