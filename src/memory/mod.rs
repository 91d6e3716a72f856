//! The one owner of memory: how much a solve may take, and how much each of its steps needs.

mod budget;
mod grant;
mod limits;
mod sparse;

pub(crate) use budget::{Budget, Lease};
pub use grant::default_memory_budget;
pub(crate) use grant::{Grant, require_available};
pub(crate) use sparse::{DELAY_ROOM, Fronts, Sparse};

use crate::error::Result;
use crate::scalar::c64;

/// So few bytes are within what is kept back of every limit.
const UNCOUNTED: f64 = (4 << 20) as f64;
const COMPLEX_BYTES: f64 = size_of::<c64>() as f64;
/// The columns of a panel in double precision.
const PANEL: f64 = 8.0;
/// An estimate of a norm holds its twelve Arnoldi vectors, and three more.
const NORM_VECTORS: f64 = 15.0;
/// A Krylov step holds the starting block, the new block, its image under B, and the panel of a solve.
const KRYLOV_BLOCKS: f64 = 4.0;
/// A term of a rational function holds its right side, its solution, the mirrored one and a panel.
const TERM_BLOCKS: f64 = 4.0;
/// Beside its basis, GMRES holds the right side, the solution, the residual, a probe and their images.
const GMRES_VECTORS: f64 = 10.0;
/// The singular triplets are rotated and corrected in about this many blocks, as by conjugate gradients.
const TRIPLET_BLOCKS: f64 = 6.0;

/// The square matrices of the subspace's dimension that a projection holds at once.
const SMALL_MATRICES: f64 = 6.0;
/// A pencil or a general problem has left vectors and a second matrix too.
const SECOND_MATRICES: f64 = 2.0;
/// Beside its columns, a projection holds this many blocks as wide as its basis: the residuals of a
/// standard Hermitian problem, or else AU, BU and a copy of both.
const HERMITIAN_COPIES: f64 = 1.0;
const GENERAL_COPIES: f64 = 4.0;
/// The pairs that come of a Krylov basis are about this share of it.
const KRYLOV_COPIES: f64 = 0.4;
/// The indices of the factors, and the fronts that make them, add this much to their numbers.
const FACTOR_OVERHEAD: f64 = 1.5;

/// Two vectors of so many `rows`, and their images.
pub(crate) fn power_method<T>(rows: usize) -> f64 {
    4.0 * size_of::<T>() as f64 * rows as f64
}

/// The budget of one problem on one rank, and the bytes that its steps take.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Memory {
    /// What is left for the steps, of the `total` of the whole solve.
    pub(crate) budget: usize,
    pub(crate) total: usize,
    /// The rows of a vector on a rank, and on all ranks.
    pub(crate) rows: usize,
    pub(crate) order: usize,
    /// The stored entries of A and B.
    pub(crate) entries: usize,
    pub(crate) threads: usize,
    pub(crate) scalar_bytes: usize,
    /// Whether the problem is Hermitian, and has no mass matrix.
    pub(crate) is_standard: bool,
    pub(crate) is_sparse: bool,
    /// The blocks of a vector that share the columns of a compact Krylov basis; 1 if there is none.
    pub(crate) blocks: usize,
}

impl Memory {
    pub(crate) fn fits(self, bytes: f64) -> bool {
        bytes <= self.budget as f64
    }

    /// Fails with [`MemoryBudget`](crate::Error::MemoryBudget) unless so many `bytes` fit.
    pub(crate) fn require(self, bytes: f64) -> Result<()> {
        if self.fits(bytes) { Ok(()) } else { Err(budget::refusal(bytes, self.budget, self.total)) }
    }

    /// What is left of the budget beside so many `bytes`.
    pub(crate) fn left_by(self, bytes: f64) -> usize {
        self.budget.saturating_sub(bytes as usize)
    }

    pub(crate) fn vectors(self, count: f64) -> f64 {
        count * self.rows as f64 * self.scalar_bytes as f64
    }

    fn small_matrices(self, dimension: f64) -> f64 {
        let count = SMALL_MATRICES + if self.is_standard { 0.0 } else { SECOND_MATRICES };
        count * self.scalar_bytes as f64 * dimension * dimension
    }

    /// A subspace of this many `columns`, and its projection.
    pub(crate) fn subspace(self, columns: usize) -> f64 {
        let copies = if self.is_standard { HERMITIAN_COPIES } else { GENERAL_COPIES };
        let rank = columns.min(self.order) as f64;
        self.vectors(columns as f64 + copies * rank) + self.small_matrices(columns as f64)
    }

    /// A Krylov basis whose entries take `entry_bytes`. Its projection needs no second block of its size.
    pub(crate) fn krylov_basis(self, columns: f64, entry_bytes: f64) -> f64 {
        let basis =
            entry_bytes * self.rows as f64 * (columns / self.blocks as f64 + KRYLOV_BLOCKS * PANEL);
        basis + self.vectors(KRYLOV_COPIES * columns) + self.small_matrices(columns)
    }

    /// A restarted basis whose entries take `entry_bytes`, and the vectors of one step.
    pub(crate) fn restarted_basis(self, columns: usize, entry_bytes: usize) -> f64 {
        let columns = columns as f64;
        entry_bytes as f64 * self.rows as f64 * columns
            + self.vectors(PANEL)
            + self.small_matrices(columns)
    }

    /// The same with the images of the half that it hands over, and the pairs that come of those.
    pub(crate) fn restarted(self, columns: usize, entry_bytes: usize) -> f64 {
        let copies = if self.is_standard { HERMITIAN_COPIES } else { SECOND_MATRICES };
        self.restarted_basis(columns, entry_bytes) + self.vectors(copies * columns as f64)
    }

    /// The columns, up to `wanted`, that such a basis may reserve beside so many bytes of `factors`.
    /// Room that is never written costs nothing, except under a `ulimit`.
    pub(crate) fn krylov_room(self, wanted: usize, is_real: bool, factors: usize) -> usize {
        let entry_bytes = if is_real { 0.5 * COMPLEX_BYTES } else { COMPLEX_BYTES };
        let fits = |&columns: &usize| {
            self.fits(self.krylov_basis(columns as f64, entry_bytes) + factors as f64)
        };
        (0..=wanted).rev().step_by(PANEL as usize).find(fits).unwrap_or(0)
    }

    /// The likely peak of a sparse factorization that has no analysis yet, and whose factors hold `numbers` bytes of numbers.
    pub(crate) fn factorization(self, numbers: f64) -> f64 {
        let matrix = Sparse { rows: self.rows, entries: self.entries };
        FACTOR_OVERHEAD * numbers + matrix.beside_the_factors(self.scalar_bytes as f64)
    }

    /// The measurement of a density of states. Each probe has two copies of its moments, and two vectors.
    /// The kernel's recurrence takes two panels on each thread.
    pub(crate) fn density(self, degree: usize, probes: usize) -> f64 {
        let at_once =
            if self.is_sparse { (PANEL * self.threads as f64).min(probes as f64) } else { 0.0 };
        2.0 * probes as f64 * (size_of::<f64>() as f64 * degree as f64 + self.vectors(1.0))
            + self.vectors(2.0 * at_once)
    }

    /// One sparse copy of the stored matrices.
    pub(crate) fn copy(self) -> f64 {
        let rows = if self.entries > 0 { self.rows } else { 0 };
        Sparse { rows, entries: self.entries }.with_numbers_of(self.scalar_bytes as f64)
    }

    /// What normalizing a general matrix takes beside its factors. The augmented matrix has a pattern with up to
    /// eight times the entries. An operator may prove to be dense.
    pub(crate) fn normalization(self) -> f64 {
        let entries = if self.entries > 0 { self.entries } else { self.order.saturating_pow(2) };
        let augmented = Sparse { rows: 2 * self.order, entries: entries.saturating_mul(8) };
        augmented.assembly::<c64>() + augmented.bytes::<c64>()
    }

    /// The copy of sparse matrices in the kernel's layout.
    pub(crate) fn kernel(self) -> f64 {
        if self.is_sparse { self.copy() } else { 0.0 }
    }

    /// Fails unless there is room to scale the matrices, to lay them out, and to estimate their norms.
    /// Scaling and laying out each make a copy of a copy.
    pub(crate) fn require_preparation(self) -> Result<()> {
        let copy = if self.is_standard { self.kernel() } else { self.copy() };
        let bytes = copy + copy.max(self.vectors(NORM_VECTORS));
        // No budget at all is what a `ulimit` leaves where even the first product would not fit.
        if bytes <= UNCOUNTED && self.total > 0 { Ok(()) } else { self.require(bytes) }
    }

    /// A dense LU, and its peak. That has the shifted matrix too, or while a matrix-free one is
    /// formed, the identity and its two images instead of the factors.
    pub(crate) fn dense_lu(self, is_stored: bool) -> (f64, f64) {
        let kept = COMPLEX_BYTES * (self.order as f64).powi(2);
        let formed = if is_stored { 0.0 } else { self.vectors(3.0 * self.order as f64) };
        (kept, kept + kept.max(formed))
    }

    /// GMRES on every thread, with so many `steps` between restarts.
    pub(crate) fn gmres(self, steps: usize) -> f64 {
        let steps = steps.min(self.order) as f64;
        let numbers = self.rows as f64 * (steps + GMRES_VECTORS) + steps * steps;
        self.threads as f64 * COMPLEX_BYTES * numbers
    }

    /// Applying rational `functions` to so many `columns`, of which each thread solves for up to `panel`:
    /// the block, its image under B, the results, and the terms.
    pub(crate) fn rational(self, columns: usize, functions: usize, panel: usize) -> f64 {
        let at_once = columns.min(self.threads * panel) as f64;
        self.vectors((2.0 + functions as f64) * columns as f64)
            + TERM_BLOCKS * COMPLEX_BYTES * self.rows as f64 * at_once
    }

    /// Making `count` singular triplets of eigenvectors, if their left vectors have so many `left_rows`.
    pub(crate) fn triplets(self, count: usize, left_rows: usize) -> f64 {
        let both = Self { rows: self.rows + left_rows, ..self };
        both.vectors(TRIPLET_BLOCKS * count as f64) + self.small_matrices(count as f64)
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
