//! Sparse factorizations of stored matrices, all in double precision.
//!
//! They run on one thread each: the callers work on several shifts or columns at once.

mod cholesky;
mod inertia;
mod symmetric;

use std::sync::OnceLock;

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::linalg::{LuError, SupernodalThreshold};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, Mat, MatMut, MatRef, Par, Side};

pub(crate) use cholesky::Cholesky;
pub(super) use symmetric::SymmetricFactors;

use super::Entries;
use crate::error::{Error, Result};
use crate::scalar::{Scalar, c64};

const OUT_OF_MEMORY: Error = Error::Unsupported {
    what: "the sparse factorization does not fit in memory",
    remedy: "use a polynomial builder or an iterative solver",
};

fn scratch(requirement: StackReq) -> Result<MemBuffer> {
    MemBuffer::try_new(requirement).map_err(|_| OUT_OF_MEMORY)
}

/// A and B in compressed columns, on the union of their patterns and the diagonal.
pub(crate) struct StoredPencil {
    pattern: SymbolicSparseColMat<usize>,
    /// The entries of A and of B.
    values: Vec<[c64; 2]>,
    real: bool,
    symmetric_analysis: OnceLock<Result<SymbolicCholesky<usize>>>,
    general_analysis: OnceLock<Result<SymbolicLu<usize>>>,
}

/// The predicted size of a symmetric factorization.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fill {
    /// The stored entries of L.
    pub(crate) entries: f64,
    /// The multiplications and additions that make it.
    pub(crate) operations: f64,
}

impl StoredPencil {
    pub(super) fn new<T: Scalar>(
        n: usize,
        a: &Entries<'_, T>,
        b: Option<&Entries<'_, T>>,
        real: bool,
    ) -> Self {
        let identity = if b.is_some() { c64::ZERO } else { c64::ONE };
        let mut columns: Vec<Vec<(usize, [c64; 2])>> =
            (0..n).map(|j| vec![(j, [c64::ZERO, identity])]).collect();
        a.for_each(|i, j, value| columns[j].push((i, [value.to_c64(), c64::ZERO])));
        b.inspect(|b| b.for_each(|i, j, value| columns[j].push((i, [c64::ZERO, value.to_c64()]))));
        Self::from_columns(columns, real)
    }

    fn from_columns(columns: Vec<Vec<(usize, [c64; 2])>>, real: bool) -> Self {
        let n = columns.len();
        let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
        for mut column in columns {
            column.sort_by_key(|entry| entry.0);
            for same in column.chunk_by(|x, y| x.0 == y.0) {
                rows.push(same[0].0);
                values.push([0, 1].map(|k| same.iter().map(|entry| entry.1[k]).sum()));
            }
            starts.push(rows.len());
        }
        let pattern = SymbolicSparseColMat::new_checked(n, n, starts, None, rows);
        Self {
            pattern,
            values,
            real,
            symmetric_analysis: OnceLock::new(),
            general_analysis: OnceLock::new(),
        }
    }

    pub(crate) fn order(&self) -> usize {
        self.pattern.nrows()
    }

    /// The entries of zB − A.
    pub(super) fn shifted<W: Scalar>(&self, shift: c64) -> Vec<W> {
        self.values.iter().map(|[a, b]| W::from_c64(shift * b - a)).collect()
    }

    fn matrix<'v, W>(&'v self, values: &'v [W]) -> SparseColMatRef<'v, usize, W> {
        SparseColMatRef::new(self.pattern.as_ref(), values)
    }

    /// The (row, value) entries of column j of the matrix with these `values`.
    fn column<'v, W: Copy>(
        &'v self,
        values: &'v [W],
        j: usize,
    ) -> impl Iterator<Item = (usize, W)> + 'v {
        let range = self.pattern.col_range(j);
        self.pattern.row_idx()[range.clone()].iter().copied().zip(values[range].iter().copied())
    }

    /// `rhs` − M·`x`, for the matrix M with these `values`.
    pub(super) fn residual<W: Scalar>(
        &self,
        values: &[W],
        x: MatRef<'_, W>,
        rhs: MatRef<'_, W>,
    ) -> Mat<W> {
        let mut residual = rhs.to_owned();
        for (x, mut residual) in x.col_iter().zip(residual.col_iter_mut()) {
            for (j, &x) in x.iter().enumerate() {
                self.column(values, j).for_each(|(i, value)| residual[i] -= value * x);
            }
        }
        residual
    }

    /// The largest sum of moduli in a column, for the matrix with these `values`.
    pub(super) fn norm(&self, values: &[c64]) -> f64 {
        crate::dense::largest(
            (0..self.order()).map(|j| self.column(values, j).map(|(_, a)| a.l1_norm()).sum()),
        )
    }

    fn symmetric_analysis(
        &self,
    ) -> Result<(&SymbolicCholesky<usize>, &SymbolicSupernodalCholesky<usize>)> {
        let analysis = self.symmetric_analysis.get_or_init(|| {
            // FORCE_SUPERNODAL is zero, which a diagonal matrix does not exceed.
            let supernodal_flop_ratio_threshold = SupernodalThreshold(-1.0);
            let params =
                CholeskySymbolicParams { supernodal_flop_ratio_threshold, ..Default::default() };
            factorize_symbolic_cholesky(
                self.pattern.as_ref(),
                Side::Lower,
                SymmetricOrdering::Amd,
                params,
            )
            .map_err(|_| OUT_OF_MEMORY)
        });
        let analysis = analysis.as_ref().map_err(Error::clone)?;
        match analysis.raw() {
            SymbolicCholeskyRaw::Supernodal(supernodes) => Ok((analysis, supernodes)),
            SymbolicCholeskyRaw::Simplicial(_) => {
                Err(Error::NotCertified { reason: "the matrix is empty" })
            }
        }
    }

    /// The cost of a symmetric factorization, from the pattern alone.
    pub(crate) fn fill(&self) -> Result<Fill> {
        let (analysis, supernodes) = self.symmetric_analysis()?;
        let operations = (0..supernodes.n_supernodes()).map(|s| {
            let width = (supernodes.supernode_end()[s] - supernodes.supernode_begin()[s]) as f64;
            let below = supernodes.supernode(s).pattern().len() as f64;
            width * (below * (below + width) + width * width / 3.0)
        });
        Ok(Fill { entries: analysis.len_val() as f64, operations: operations.sum() })
    }

    /// zB − A = LU, with partial pivoting.
    pub(super) fn lu(&self, shift: c64) -> Result<SparseLu<'_>> {
        let analysis = self.general_analysis.get_or_init(|| {
            factorize_symbolic_lu(self.pattern.as_ref(), Default::default())
                .map_err(|_| OUT_OF_MEMORY)
        });
        let analysis = analysis.as_ref().map_err(Error::clone)?;
        let mut values: Vec<c64> = self.shifted(shift);
        // faer compares squared moduli, which must not overflow or vanish.
        let unit = self.norm(&values).max(f64::MIN_POSITIVE).log2().round().exp2();
        values.iter_mut().for_each(|value| *value /= unit);
        let mut memory =
            scratch(analysis.factorize_numeric_lu_scratch::<c64>(Par::Seq, Default::default()))?;
        let mut factors = NumericLu::new();
        let stack = MemStack::new(&mut memory);
        match analysis.factorize_numeric_lu(
            &mut factors,
            self.matrix(&values),
            Par::Seq,
            stack,
            Default::default(),
        ) {
            Ok(_) => Ok(SparseLu { analysis, factors, unit }),
            Err(LuError::SymbolicSingular { .. }) => Err(Error::SingularShift { shift }),
            Err(LuError::Generic(_)) => Err(OUT_OF_MEMORY),
        }
    }
}

pub(super) struct SparseLu<'p> {
    analysis: &'p SymbolicLu<usize>,
    factors: NumericLu<usize, c64>,
    unit: f64,
}

impl SparseLu<'_> {
    pub(super) fn solve(&self, mut x: MatMut<'_, c64>, adjoint: bool) -> Result<()> {
        let lu = LuRef::new_unchecked(self.analysis, &self.factors);
        let mut memory = scratch(StackReq::any_of(&[
            self.analysis.solve_in_place_scratch::<c64>(x.ncols(), Par::Seq),
            self.analysis.solve_transpose_in_place_scratch::<c64>(x.ncols(), Par::Seq),
        ]))?;
        let stack = MemStack::new(&mut memory);
        crate::dense::scale_columns(x.as_mut(), |_| 1.0 / self.unit);
        if adjoint {
            lu.solve_transpose_in_place_with_conj(Conj::Yes, x, Par::Seq, stack);
        } else {
            lu.solve_in_place_with_conj(Conj::No, x, Par::Seq, stack);
        }
        Ok(())
    }
}

fn zeros<W: Scalar>(count: usize) -> Result<Vec<W>> {
    let mut values = Vec::new();
    values.try_reserve_exact(count).map_err(|_| OUT_OF_MEMORY)?;
    values.resize(count, W::zero());
    Ok(values)
}
