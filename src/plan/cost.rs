//! Predicted times, for choosing among methods.
//!
//! The rates are fixed numbers, never measured at run time, so the same input gets the same choice.
//! They are those of one core with AVX-512; only their ratios matter.

use crate::error::Result;
use crate::factor::{Fill, Symmetry};
use crate::matrix::Entries;
use crate::problem::Problem;
use crate::scalar::{Scalar, c64};

/// Seconds per stored entry and vector on the sparse kernel, and per row and vector.
const KERNEL_ENTRY: f64 = 0.09e-9;
const KERNEL_ROW: f64 = 0.35e-9;
/// Seconds per byte that the kernel streams from memory, once a step no longer fits in the cache.
const STREAMED_BYTE: f64 = 0.07e-9;
const CACHE_BYTES: f64 = 16e6;
/// Seconds per row and vector for a matrix-free product, about which nothing is known.
const UNKNOWN_ROW: f64 = 8e-9;
/// The products that a solve with a matrix-free B is assumed to take.
const MASS_ITERATIONS: f64 = 30.0;
/// Seconds per multiplication and addition in a large dense product.
const DENSE: f64 = 0.06e-9;
/// Seconds per m³ for a Hermitian eigendecomposition.
const EIGEN: f64 = 0.3e-9;
/// Seconds per stored entry for ordering and symbolic analysis.
const ANALYSIS: f64 = 60e-9;
/// The cost of complex arithmetic, relative to real.
const COMPLEX: f64 = 3.5;
/// Seconds per operation of a factorization, per entry that it stores, and per row.
const FACTOR_OPERATION: f64 = 0.028e-9;
const FACTOR_ENTRY: f64 = 16e-9;
const FACTOR_ROW: f64 = 300e-9;
/// Seconds per byte of a triangle and per byte of a vector, in a solve with one vector of a panel.
const SOLVE_ENTRY: f64 = 0.035e-9;
const SOLVE_ROW: f64 = 2e-9;
/// Seconds per multiplication and addition in a product with a tall basis, which waits for memory.
const TALL: f64 = 0.08e-9;
/// The checks of a count by inertia take solves with this many vectors.
const INERTIA_SOLVES: f64 = 48.0;

/// The costs of one problem's basic steps, in seconds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CostModel {
    order: f64,
    scalar_bytes: f64,
    pub(crate) threads: f64,
    hermitian: bool,
    /// The cost of this scalar's arithmetic, relative to `f64`.
    arithmetic: f64,
    /// One product of B⁻¹A with one vector, on one thread.
    product: f64,
    /// The stored entries, if the matrices can be factorized.
    entries: Option<f64>,
    /// That of a factorization at a real shift.
    on_the_axis: Arithmetic,
}

/// What a factorization is made of.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Arithmetic {
    complex: bool,
    /// One if it is symmetric, and two if it is an LU.
    triangles: f64,
}

impl Arithmetic {
    pub(crate) fn of<T: Scalar>(problem: &Problem<'_, T>, real_shift: bool) -> Self {
        let is_general = problem.symmetry(real_shift) == Symmetry::General;
        Self { complex: !(real_shift && problem.is_real()), triangles: 1.0 + f64::from(is_general) }
    }

    /// The cost of an operation, relative to `f64`.
    pub(super) fn field(self) -> f64 {
        if self.complex { COMPLEX } else { 1.0 }
    }

    pub(super) fn entry_bytes(self) -> f64 {
        (if self.complex { size_of::<c64>() } else { size_of::<f64>() }) as f64
    }

    /// The bytes of the numbers of a factorization.
    pub(super) fn factor_bytes(self, fill: Fill) -> f64 {
        self.triangles * self.entry_bytes() * fill.entries
    }
}

/// A step on a panel of 8 vectors reads two panels and the matrix, and writes one panel.
fn kernel_product(order: f64, entries: f64) -> f64 {
    let bytes = 3.0 * 64.0 * order + 12.0 * entries;
    let streaming = if bytes > CACHE_BYTES { STREAMED_BYTE * bytes / 8.0 } else { 0.0 };
    streaming.max(KERNEL_ENTRY * entries + KERNEL_ROW * order)
}

impl CostModel {
    pub(crate) fn new<T: Scalar>(problem: &Problem<'_, T>) -> Result<Self> {
        let mut this = Self::without_mass_solves(problem);
        if problem.is_pencil() && problem.is_hermitian() && !problem.has_foldable_mass() {
            let unknown = UNKNOWN_ROW * this.order;
            let stored = problem
                .mass_factor()?
                .map(|factor| this.solve(factor.entries() as f64, this.on_the_axis));
            this.product += stored.unwrap_or(this.arithmetic * MASS_ITERATIONS * unknown)
                + this.arithmetic * unknown;
        }
        Ok(this)
    }

    /// With the solves of a B that has not been factorized. Its fill follows the square of its entries.
    pub(super) fn with_likely_mass_solves<T: Scalar>(
        mut self,
        problem: &Problem<'_, T>,
    ) -> Result<Self> {
        let entries = problem.mass_entries().map_or(0, |b| b.count()) as f64;
        let share = self.entries.map_or(1.0, |all| f64::min(entries / all, 1.0));
        let fill = share * share * problem.expected_fill()?.entries;
        self.product +=
            self.solve(fill, self.on_the_axis) + self.arithmetic * UNKNOWN_ROW * self.order;
        Ok(self)
    }

    pub(crate) fn without_mass_solves<T: Scalar>(problem: &Problem<'_, T>) -> Self {
        let order = problem.order() as f64;
        let arithmetic =
            if T::IS_COMPLEX { COMPLEX } else { 1.0 } * size_of::<T::Real>() as f64 / 8.0;
        let product = match problem.entries() {
            Some(Entries::Sparse(a)) => kernel_product(order, a.nonzeros() as f64),
            Some(Entries::Dense(_)) => 2.0 * DENSE * order * order,
            // A distributed matrix counts as a stencil, since all ranks must reach the same choice.
            None if problem.rows().distribution.is_some() => kernel_product(order, 12.0 * order),
            None => UNKNOWN_ROW * order,
        };
        let entries =
            problem.entries().filter(|_| problem.is_stored()).map(|a| a.count() as f64 + order);
        let (threads, hermitian) = (problem.threads() as f64, problem.is_hermitian());
        let on_the_axis = Arithmetic {
            complex: !problem.is_real(),
            triangles: if hermitian { 1.0 } else { 2.0 },
        };
        Self {
            order,
            scalar_bytes: size_of::<T>() as f64,
            threads,
            hermitian,
            arithmetic,
            product: product * arithmetic,
            entries,
            on_the_axis,
        }
    }

    pub(crate) fn on_threads(self, threads: usize) -> Self {
        Self { threads: threads as f64, ..self }
    }

    pub(super) fn order(&self) -> f64 {
        self.order
    }

    pub(crate) fn vector_bytes(&self) -> f64 {
        self.order * self.scalar_bytes
    }

    pub(crate) fn products(&self, count: f64) -> f64 {
        count * self.product / self.threads
    }

    /// From `columns` vectors of rank `rank` to `pairs` checked eigenpairs.
    pub(crate) fn projection(&self, columns: f64, rank: f64, pairs: f64) -> f64 {
        let rank = rank.min(self.order);
        let tall = DENSE * self.order * rank * (3.2 * rank + pairs) + 12e-9 * self.order * columns;
        let small = 6.0 * DENSE * columns * columns * rank / self.threads
            + self.eigen(rank)
            + self.eigen(pairs);
        self.arithmetic * (tall / self.threads + small)
    }

    /// Making `slices` slices, of `pairs` pairs in all, orthogonal to their neighbours.
    pub(crate) fn seams(&self, pairs: f64, slices: f64) -> f64 {
        let each = pairs / slices;
        self.arithmetic * 2.0 * DENSE * self.order * each * each * (slices - 1.0) / self.threads
            + self.products(pairs)
    }

    pub(super) fn eigen(&self, size: f64) -> f64 {
        EIGEN * size.powi(3) * if self.hermitian { 1.0 } else { 6.0 }
    }

    /// Solving with the whole space as the subspace.
    pub(crate) fn whole_space(&self) -> f64 {
        self.arithmetic * (self.eigen(self.order) + DENSE * self.order.powi(3))
            + self.products(2.0 * self.order)
    }

    /// The symbolic analysis, if there can be one. It visits the fill, which outgrows the entries.
    pub(crate) fn analysis(&self) -> Option<f64> {
        self.entries.map(|entries| ANALYSIS * entries * (entries / 1e5).powf(0.3).max(1.0))
    }

    /// One solve with one vector, on one thread, for a triangle of this many `entries`.
    fn solve(&self, entries: f64, arithmetic: Arithmetic) -> f64 {
        arithmetic.entry_bytes() * (SOLVE_ENTRY * entries + SOLVE_ROW * self.order)
    }

    /// `factorizations` factorizations, and `solves` solves with one vector in all.
    pub(crate) fn shifted(
        &self,
        fill: Fill,
        arithmetic: Arithmetic,
        factorizations: f64,
        solves: f64,
    ) -> f64 {
        let triangle = arithmetic.field() * FACTOR_OPERATION * fill.operations
            + arithmetic.field().sqrt() * (FACTOR_ENTRY * fill.entries + FACTOR_ROW * self.order);
        (factorizations * arithmetic.triangles * triangle
            + solves * self.solve(fill.entries, arithmetic))
            / self.threads
    }

    /// The inertia at both ends of an interval.
    pub(crate) fn inertia(&self, fill: Fill) -> f64 {
        self.shifted(fill, self.on_the_axis, 2.0, 2.0 * INERTIA_SOLVES)
    }

    /// Orthogonalizing a Krylov basis of this many `columns`, and forming `pairs` vectors of it.
    pub(super) fn krylov(&self, arithmetic: Arithmetic, columns: f64, pairs: f64) -> f64 {
        // A sweep takes two products with half of the basis, on average. A general run needs a second.
        let sweeps = if self.hermitian { 1.0 } else { 2.0 };
        let each = arithmetic.field() * (TALL * sweeps * columns + DENSE * pairs)
            + arithmetic.entry_bytes() * SOLVE_ROW;
        each * self.order * columns / self.threads
    }
}
