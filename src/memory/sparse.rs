//! The bytes of sparse matrices, of their orderings and of their factorizations.

use super::{COMPLEX_BYTES, NORM_VECTORS};
use crate::scalar::c64;

const INDEX: f64 = size_of::<u32>() as f64;
const POINTER: f64 = size_of::<usize>() as f64;
/// Room for this many times the predicted entries is reserved, since pivots may be delayed.
pub(crate) const DELAY_ROOM: f64 = 1.1;
/// The factors have room for one row index to this many numbers.
const NUMBERS_PER_INDEX: f64 = 3.0;
/// For each unknown, a factorization keeps two scales, two of its places, and a row of eight numbers in
/// the panel of a solve.
const KEPT_PER_ROW: f64 = 12.0;
/// It also needs a pivot of three numbers, and to check itself two blocks of four probes.
const CHECK_PER_ROW: f64 = 11.0;
/// A graph is made from the pattern, its transpose and their union, which grows by doubling. Minimum
/// degree then takes less.
const GRAPHS_TO_ORDER: f64 = 4.0;
/// A multilevel dissection holds coarser and coarser copies with weights, beside the best analysis so far.
const GRAPHS_TO_ANALYSE: f64 = 8.0;

/// The size of a sparse matrix.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sparse {
    pub(crate) rows: usize,
    pub(crate) entries: usize,
}

/// The fronts that one thread eliminates, or those above all threads' subtrees, in numbers of entries.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Fronts {
    /// What they add to L.
    pub(crate) factor: f64,
    /// The largest front, and the largest workspace of one.
    pub(crate) largest: f64,
    pub(crate) workspace: f64,
    /// The most that waits in contribution blocks at any time.
    pub(crate) waiting: f64,
}

impl Sparse {
    /// One copy with entries of type `T`, in compressed rows or in the kernel's layout.
    pub(crate) fn bytes<T>(self) -> f64 {
        self.with_numbers_of(size_of::<T>() as f64)
    }

    pub(super) fn with_numbers_of(self, number: f64) -> f64 {
        POINTER * self.rows as f64 + (INDEX + number) * self.entries as f64
    }

    /// Its entries as a list of (row, column, value).
    pub(crate) fn triplets<T>(self) -> f64 {
        size_of::<(usize, usize, T)>() as f64 * self.entries as f64
    }

    /// Making it from triplets: a list that grows by doubling, and then the matrix.
    pub(crate) fn assembly<T>(self) -> f64 {
        2.0 * size_of::<(u32, u32, T)>() as f64 * self.entries as f64 + self.bytes::<T>()
    }

    /// Scaling a nonlinear problem whose terms have this size together: their layouts, their moduli
    /// and the sum of those, beside the vectors that estimate a norm.
    pub(crate) fn scaling_of_terms(self) -> f64 {
        3.0 * self.bytes::<c64>() + NORM_VECTORS * COMPLEX_BYTES * self.rows as f64
    }

    /// Making its graph, and ordering that by minimum degree.
    pub(crate) fn ordering(self) -> f64 {
        GRAPHS_TO_ORDER * self.bytes::<()>()
    }

    /// Dissecting a graph of this size, and finding its fronts.
    pub(crate) fn analysis(self) -> f64 {
        GRAPHS_TO_ANALYSE * self.bytes::<()>()
    }

    /// What a factorization holds beside its factors and fronts.
    pub(super) fn beside_the_factors(self, number: f64) -> f64 {
        self.with_numbers_of(number) + (KEPT_PER_ROW + CHECK_PER_ROW) * number * self.rows as f64
    }

    /// What it keeps beside the factors, if refinement needs these entries.
    pub(crate) fn kept_beside_the_factors<W>(self) -> f64 {
        self.bytes::<W>() + KEPT_PER_ROW * (size_of::<W>() * self.rows) as f64
    }

    /// The peak of its factorization into one or two `triangles`: the `subtrees` side by side, and
    /// then the `top`. An LU also holds the matrix's adjoint.
    pub(crate) fn factorization<W>(self, triangles: f64, subtrees: &[Fronts], top: Fronts) -> f64 {
        let number = size_of::<W>() as f64;
        let entry = DELAY_ROOM * triangles * (number + INDEX / NUMBERS_PER_INDEX);
        let factors = |fronts: &Fronts| entry * fronts.factor;
        let peak = |fronts: &Fronts| {
            let Fronts { largest, workspace, waiting, .. } = *fronts;
            factors(fronts) + number * (DELAY_ROOM * largest + workspace + waiting)
        };
        let below: f64 = subtrees.iter().map(peak).sum();
        let above = subtrees.iter().map(factors).sum::<f64>() + peak(&top);
        below.max(above) + self.beside_the_factors(number) + (triangles - 1.0) * self.bytes::<W>()
    }
}
