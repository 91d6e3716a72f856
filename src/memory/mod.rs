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
