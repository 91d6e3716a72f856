//! Predicted times, for choosing among methods.
//!
//! The rates are fixed numbers, never measured at run time, so the same input gets the same choice.
//! They are those of one core with AVX-512; only their ratios matter.

use crate::error::Result;
use crate::factor::Fill;
use crate::matrix::Entries;
use crate::problem::Problem;
use crate::scalar::Scalar;

/// Seconds per stored entry and vector on the sparse kernel, and per row and vector.
const KERNEL_ENTRY: f64 = 0.09e-9;
const KERNEL_ROW: f64 = 0.35e-9;
/// Seconds per byte that the kernel streams from memory, once a step no longer fits in the cache.
const STREAMED_BYTE: f64 = 0.07e-9;
const CACHE_BYTES: f64 = 16e6;
/// Seconds per row and vector for a matrix-free product, about which nothing is known.
const UNKNOWN_ROW: f64 = 8e-9;
/// Seconds per multiplication and addition in a large dense product.
const DENSE: f64 = 0.06e-9;
/// Seconds per m³ for a Hermitian eigendecomposition.
const EIGEN: f64 = 0.3e-9;
/// Seconds per stored entry for ordering and symbolic analysis.
const ANALYSIS: f64 = 150e-9;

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
    /// Whether shifted systems get the symmetric factorization, and not LU.
    symmetric: bool,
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
        if problem.is_pencil() && problem.is_hermitian() {
            let unknown = UNKNOWN_ROW * this.order;
            let solve = problem
                .mass_factor()?
                .map_or(30.0 * unknown, |factor| 1e-9 * factor.entries() as f64);
            this.product += this.arithmetic * (solve + unknown);
        }
        Ok(this)
    }

    pub(crate) fn without_mass_solves<T: Scalar>(problem: &Problem<'_, T>) -> Self {
        let order = problem.order() as f64;
        let arithmetic = if T::IS_COMPLEX { 3.5 } else { 1.0 } * size_of::<T::Real>() as f64 / 8.0;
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
        let symmetric = hermitian && problem.is_real();
        Self {
            order,
            scalar_bytes: size_of::<T>() as f64,
            threads,
            hermitian,
            arithmetic,
            product: product * arithmetic,
            entries,
            symmetric,
        }
    }

    pub(crate) fn on_threads(self, threads: usize) -> Self {
        Self { threads: threads as f64, ..self }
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

    fn eigen(&self, size: f64) -> f64 {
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

    /// One real symmetric factorization, on one thread.
    fn factorization(&self, fill: Fill) -> f64 {
        DENSE * fill.operations + 12e-9 * fill.entries + 300e-9 * self.order
    }

    /// One factorization at a real shift, on all threads.
    pub(crate) fn one_shift(&self, fill: Fill) -> f64 {
        self.arithmetic.max(1.0) * self.factorization(fill) / self.threads
    }

    /// The memory of that factorization.
    pub(crate) fn factor_bytes(&self, fill: Fill) -> f64 {
        let triangles = if self.hermitian { 1.0 } else { 2.0 };
        triangles * self.scalar_bytes.max(size_of::<f64>() as f64) * fill.entries
    }

    /// The inertia at both ends of an interval.
    pub(crate) fn inertia(&self, fill: Fill) -> f64 {
        self.arithmetic.max(1.0) * (self.factorization(fill) + 40e-9 * fill.entries) * 2.0
            / self.threads.min(2.0)
    }

    /// `factorizations` complex factorizations, and `solves` solves with one vector in all.
    pub(crate) fn shifted(&self, fill: Fill, factorizations: f64, solves: f64) -> f64 {
        let (factor, solve) = if self.symmetric { (3.0, 1.0) } else { (30.0, 8.0) };
        let each = solve * 0.8e-9 * fill.entries + 40e-9 * self.order;
        (factor * factorizations * self.factorization(fill) + solves * each) / self.threads
    }
}
