//! The one owner of memory: how much a solve may take, and how much each of its steps needs.

mod limits;

pub use limits::default_memory_budget;

use crate::error::{Error, Result};

/// The square matrices of the subspace's dimension that a projection holds at once.
const SMALL_MATRICES: f64 = 6.0;
/// Beside its columns, a projection holds this many blocks as wide as its basis: the residuals of a
/// standard Hermitian problem, or else AU, BU and a copy of both.
const HERMITIAN_COPIES: f64 = 1.0;
const GENERAL_COPIES: f64 = 4.0;
/// The pairs that come of a Krylov basis are about this share of it.
const KRYLOV_COPIES: f64 = 0.4;
/// The indices of the factors, and the fronts that make them, add this much to their numbers.
const FACTOR_OVERHEAD: f64 = 1.5;

/// The budget of one problem on one rank, and the bytes that its steps take.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Memory {
    pub(crate) budget: usize,
    /// The rows of a vector on a rank, and on all ranks.
    pub(crate) rows: usize,
    pub(crate) order: usize,
    pub(crate) scalar_bytes: usize,
    /// Whether the problem is Hermitian, and has no mass matrix.
    pub(crate) is_standard: bool,
}

impl Memory {
    pub(crate) fn fits(self, bytes: f64) -> bool {
        bytes <= self.budget as f64
    }

    /// Fails with [`Error::MemoryBudget`] unless so many `bytes` fit.
    pub(crate) fn require(self, bytes: f64) -> Result<()> {
        let refusal = Error::MemoryBudget { needed: bytes as usize, budget: self.budget };
        if self.fits(bytes) { Ok(()) } else { Err(refusal) }
    }

    /// What is left of the budget beside so many `bytes`.
    pub(crate) fn left_by(self, bytes: f64) -> usize {
        self.budget.saturating_sub(bytes as usize)
    }

    pub(crate) fn vectors(self, count: f64) -> f64 {
        count * self.rows as f64 * self.scalar_bytes as f64
    }

    fn small_matrices(self, dimension: f64) -> f64 {
        SMALL_MATRICES * self.scalar_bytes as f64 * dimension * dimension
    }

    /// A subspace of this many `columns`, and its projection.
    pub(crate) fn subspace(self, columns: usize) -> f64 {
        let copies = if self.is_standard { HERMITIAN_COPIES } else { GENERAL_COPIES };
        let rank = columns.min(self.order) as f64;
        self.vectors(columns as f64 + copies * rank) + self.small_matrices(columns as f64)
    }

    /// A Krylov basis whose entries take `entry_bytes`. Its projection needs no second block of its size.
    pub(crate) fn krylov_basis(self, columns: f64, entry_bytes: f64) -> f64 {
        let basis = entry_bytes * self.rows as f64 * columns;
        basis + self.vectors(KRYLOV_COPIES * columns) + self.small_matrices(columns)
    }

    /// The peak of a sparse factorization whose factors hold `numbers` bytes of numbers.
    pub(crate) fn factorization(self, numbers: f64) -> f64 {
        FACTOR_OVERHEAD * numbers
    }

    /// The measurement of a density of states. Each probe has two copies of its moments, and two vectors.
    pub(crate) fn density(self, degree: usize, probes: usize) -> f64 {
        2.0 * probes as f64 * (size_of::<f64>() as f64 * degree as f64 + self.vectors(1.0))
    }
}

/// A lean polynomial run takes at most this many vectors per eigenpair, and these bytes besides.
const VECTORS_PER_PAIR: f64 = 5.0;
const SPARE_BYTES: f64 = 25e6;
/// The blocks that such a run holds beside its subspace: the start, its images, and the kernel's panels.
const HELD_BLOCKS: f64 = 8.0;

impl Memory {
    /// A run of the sampling builder. Its basis is held with its residuals, and later with the `pairs`.
    pub(crate) fn sampling(self, columns: f64, rank: f64, pairs: f64, block: f64) -> f64 {
        self.vectors((2.0 * rank).max(columns + pairs) + HELD_BLOCKS * block)
    }

    /// The most that such a run should take if time allows. A few pairs could not pay for even the
    /// blocks, and count as three of those. The allocator keeps about two that were freed.
    pub(crate) fn lean(self, pairs: f64, block: f64) -> f64 {
        let spare = (SPARE_BYTES - self.vectors(2.0 * block)).max(0.0);
        (self.vectors(VECTORS_PER_PAIR * pairs.max(3.0 * block)) + spare).min(self.budget as f64)
    }
}
