//! The one cost model: predicted times, for choosing among methods.
//!
//! The rates are fixed numbers, never measured at run time, so the same input gets the same choice.
//! They are those of one core with AVX-512; only their ratios matter.

use crate::error::Result;
use crate::estimate::{Facts, Storage};
use crate::factor::Fill;
use crate::kernel::LANES;
use crate::memory::Memory;

/// Work below this many seconds is not worth saving.
pub(super) const NEGLIGIBLE: f64 = 4e-3;
/// A step that is not sure to be needed is taken if it costs at most this share of the solve.
pub(super) const SIDE_SHARE: f64 = 0.1;
/// Fewer eigenvalues than this never pay for a search of their own.
pub(super) const LEAST_COUNT: f64 = 24.0;
/// The count that is assumed where nothing tells it.
pub(crate) const USUAL_COUNT: f64 = 32.0;

/// Seconds per stored entry and vector on the sparse kernel, and per row and vector.
const KERNEL_ENTRY: f64 = 0.09e-9;
const KERNEL_ROW: f64 = 0.35e-9;
/// Seconds per byte that is streamed from memory, once a step no longer fits in the cache.
const STREAMED_BYTE: f64 = 0.07e-9;
pub(super) const CACHE_BYTES: f64 = 16e6;
/// Seconds per row and vector for a matrix-free product, about which nothing is known.
const UNKNOWN_ROW: f64 = 8e-9;
/// The products that a solve with a matrix-free B is assumed to take.
const MASS_ITERATIONS: f64 = 30.0;
/// Seconds per multiplication and addition in a large dense product.
const DENSE: f64 = 0.06e-9;
/// A matrix of the order of a Krylov basis takes this many times as long for each.
const SMALL_DENSE: f64 = 8.0;
/// Seconds per stored entry for ordering and symbolic analysis.
const ANALYSIS: f64 = 60e-9;
/// The cost of complex arithmetic, relative to real.
pub(super) const COMPLEX: f64 = 3.5;
/// Seconds per entry that a factorization stores, and per row, beside its dense products.
const FACTOR_ENTRY: f64 = 16e-9;
const FACTOR_ROW: f64 = 300e-9;
/// Seconds per byte of a triangle and per byte of a vector, in a solve with one vector of a panel.
const SOLVE_ENTRY: f64 = 0.035e-9;
const SOLVE_ROW: f64 = 2e-9;

/// The costs of one problem's basic steps, in seconds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CostModel {
    pub(super) order: f64,
    pub(super) memory: Memory,
    pub(super) threads: f64,
    pub(super) hermitian: bool,
    /// The cost of this scalar's arithmetic, relative to `f64`.
    arithmetic: f64,
    /// One product of B⁻¹A with one vector, on one thread.
    product: f64,
    /// The stored entries, if the matrices are stored.
    entries: Option<f64>,
    /// That of a factorization at a real shift.
    on_the_axis: Arithmetic,
}

/// What a factorization is made of.
#[derive(Clone, Copy, Debug)]
pub(super) struct Arithmetic {
    pub(super) complex: bool,
    /// One if it is symmetric, and two if it is an LU.
    pub(super) triangles: f64,
}

impl Arithmetic {
    pub(super) const COMPLEX_HERMITIAN: Self = Self { complex: true, triangles: 1.0 };

    pub(super) fn of(facts: &Facts<'_>, real_shift: bool) -> Self {
        let triangles = 1.0 + f64::from(facts.measure.needs_lu(real_shift));
        Self { complex: !(real_shift && facts.is_real), triangles }
    }

    /// The cost of an operation, relative to `f64`.
    pub(super) fn field(self) -> f64 {
        if self.complex { COMPLEX } else { 1.0 }
    }

    pub(super) fn entry_bytes(self) -> f64 {
        size_of::<f64>() as f64 * if self.complex { 2.0 } else { 1.0 }
    }
}

/// A step on a panel of 8 vectors reads two panels and the matrix, and writes one panel.
fn kernel_product(order: f64, entries: f64) -> f64 {
    let bytes = 3.0 * 64.0 * order + 12.0 * entries;
    let streaming = if bytes > CACHE_BYTES { STREAMED_BYTE * bytes / 8.0 } else { 0.0 };
    streaming.max(KERNEL_ENTRY * entries + KERNEL_ROW * order)
}

impl CostModel {
    /// It factorizes B if a polynomial needs that.
    pub(crate) fn new(facts: &Facts<'_>) -> Result<Self> {
        let mut this = Self::without_mass_solves(facts);
        if facts.is_pencil && facts.is_hermitian && !facts.has_foldable_mass {
            let unknown = this.arithmetic * UNKNOWN_ROW * this.order;
            let stored =
                facts.measure.mass_fill()?.map(|fill| this.solve(fill as f64, this.on_the_axis));
            this.product += stored.unwrap_or(MASS_ITERATIONS * unknown) + unknown;
        }
        Ok(this)
    }

    /// With the solves of a B that has not been factorized. Its fill follows the square of its entries.
    pub(super) fn with_likely_mass_solves(mut self, facts: &Facts<'_>) -> Result<Self> {
        let share = self.entries.map_or(1.0, |all| f64::min(facts.mass_entries as f64 / all, 1.0));
        let fill = share * share * facts.fill()?.entries;
        self.product +=
            self.solve(fill, self.on_the_axis) + self.arithmetic * UNKNOWN_ROW * self.order;
        Ok(self)
    }

    pub(super) fn without_mass_solves(facts: &Facts<'_>) -> Self {
        let order = facts.order as f64;
        let precision = if facts.epsilon > f64::EPSILON { 0.5 } else { 1.0 };
        let arithmetic = if facts.is_complex { COMPLEX } else { 1.0 } * precision;
        let (product, entries) = match facts.storage {
            Storage::Sparse(entries) => (kernel_product(order, entries as f64), entries as f64),
            Storage::Dense => (2.0 * DENSE * order * order, order * order),
            // A distributed matrix counts as a stencil, since all ranks must reach the same choice.
            Storage::Distributed => (kernel_product(order, 12.0 * order), 0.0),
            Storage::Operator => (UNKNOWN_ROW * order, 0.0),
        };
        let triangles = if facts.is_hermitian { 1.0 } else { 2.0 };
        Self {
            order,
            memory: facts.memory,
            threads: facts.threads as f64,
            hermitian: facts.is_hermitian,
            arithmetic,
            product: product * arithmetic,
            entries: (facts.is_stored || facts.solver.factor_size).then_some(entries + order),
            on_the_axis: Arithmetic { complex: !facts.is_real, triangles },
        }
    }

    pub(super) fn on_threads(self, threads: usize) -> Self {
        Self { threads: threads as f64, ..self }
    }

    /// The bytes of an entry of a Krylov basis of the problem itself.
    pub(super) fn entry_bytes(&self) -> usize {
        self.on_the_axis.entry_bytes() as usize
    }

    pub(super) fn products(&self, count: f64) -> f64 {
        count * self.product / self.threads
    }

    /// From `columns` vectors of rank `rank` to `pairs` checked eigenpairs.
    pub(super) fn projection(&self, columns: f64, rank: f64, pairs: f64) -> f64 {
        let rank = rank.min(self.order);
        let tall = DENSE * self.order * rank * (3.2 * rank + pairs) + 12e-9 * self.order * columns;
        let small = 6.0 * DENSE * columns * columns * rank / self.threads
            + self.eigen(rank)
            + self.eigen(pairs);
        self.arithmetic * (tall / self.threads + small)
    }

    /// Making `slices` slices, of `pairs` pairs in all, orthogonal to their neighbours.
    pub(super) fn joining(&self, pairs: f64, slices: f64) -> f64 {
        let each = pairs / slices;
        self.arithmetic * 2.0 * DENSE * self.order * each * each * (slices - 1.0) / self.threads
            + self.products(pairs)
    }

    /// QR iteration with vectors takes about 9m³ operations for a Hermitian matrix, which pair up
    /// into 5m³, and a general one takes six times as long.
    pub(super) fn eigen(&self, size: f64) -> f64 {
        5.0 * DENSE * size.powi(3) * if self.hermitian { 1.0 } else { 6.0 }
    }

    /// Solving with the whole space as the subspace; infinite if there is no room for that.
    pub(super) fn whole_space(&self) -> f64 {
        let seconds = self.arithmetic * (self.eigen(self.order) + DENSE * self.order.powi(3))
            + self.products(2.0 * self.order);
        if self.memory.fits(self.memory.subspace(self.order as usize)) {
            seconds
        } else {
            f64::INFINITY
        }
    }

    /// The symbolic analysis, if there can be one. It visits the fill, which outgrows the entries.
    pub(super) fn analysis(&self) -> Option<f64> {
        self.entries.map(|entries| ANALYSIS * entries * (entries / 1e5).powf(0.3).max(1.0))
    }

    /// One solve with one vector, on one thread, for a triangle of this many `entries`.
    fn solve(&self, entries: f64, arithmetic: Arithmetic) -> f64 {
        arithmetic.entry_bytes() * (SOLVE_ENTRY * entries + SOLVE_ROW * self.order)
    }

    /// `factorizations` factorizations, and `solves` solves with one vector in all.
    pub(super) fn shifted(
        &self,
        fill: Fill,
        arithmetic: Arithmetic,
        factorizations: f64,
        solves: f64,
    ) -> f64 {
        // The fill counts multiplications and additions apart.
        let triangle = arithmetic.field() * DENSE * fill.operations / 2.0
            + arithmetic.field().sqrt() * (FACTOR_ENTRY * fill.entries + FACTOR_ROW * self.order);
        (factorizations * arithmetic.triangles * triangle
            + solves * self.solve(fill.entries, arithmetic))
            / self.threads
    }

    /// The inertia at both ends of an interval. Checking each takes about six solves with a panel.
    pub(super) fn inertia(&self, fill: Fill) -> f64 {
        self.shifted(fill, self.on_the_axis, 2.0, 2.0 * (6 * LANES) as f64)
    }

    /// A product with one vector, which costs half as much as one with a panel.
    fn single_product(&self) -> f64 {
        self.on_the_axis.field() * 0.5 * LANES as f64 * self.product
            / self.arithmetic
            / self.threads
    }

    /// One step of Krylov–Schur with this many `columns`, on a polynomial of this `degree` in A.
    /// Gram–Schmidt streams three quarters of the basis twice, and every tenth step looks at the Ritz values.
    pub(super) fn restarted_step(&self, columns: f64, degree: usize) -> f64 {
        let streamed = 1.5 * columns * self.order * self.on_the_axis.entry_bytes();
        degree as f64 * self.single_product()
            + STREAMED_BYTE * streamed / self.threads
            + 0.1 * self.eigen(columns)
    }

    /// One look at the Ritz values of so many `columns`.
    pub(super) fn look(&self, columns: f64) -> f64 {
        SMALL_DENSE * self.eigen(columns)
    }

    /// The degree at which the products of such a step cost as much as the rest of it.
    pub(super) fn balanced_degree(&self, columns: f64) -> f64 {
        self.restarted_step(columns, 0) / self.single_product()
    }

    /// Orthogonalizing a Krylov basis of this many `columns`, and forming `pairs` vectors of it.
    pub(super) fn krylov(&self, arithmetic: Arithmetic, columns: f64, pairs: f64) -> f64 {
        // A sweep streams half of the basis twice, for a panel of vectors. A general run needs a second.
        let sweeps = if self.hermitian { 1.0 } else { 2.0 };
        let streamed = sweeps * columns * size_of::<f64>() as f64 / LANES as f64;
        let each = arithmetic.field() * (STREAMED_BYTE * streamed + DENSE * pairs)
            + arithmetic.entry_bytes() * SOLVE_ROW;
        each * self.order * columns / self.threads
    }
}
