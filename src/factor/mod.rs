//! Sparse factorizations of stored matrices, all in double precision.
//!
//! They run on one thread each: the callers work on several shifts or columns at once.

mod cholesky;
mod inertia;
mod structure;
mod symmetric;

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::LuError;
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu};
use faer::{Conj, Mat, MatMut, MatRef, Par};

pub(crate) use cholesky::Cholesky;
pub(crate) use structure::{Fill, Structure};
pub(crate) use symmetric::SymmetricFactors;

use crate::error::{Error, Result};
use crate::matrix::Entries;
use crate::scalar::{Scalar, c64};

const OUT_OF_MEMORY: Error = Error::Unsupported {
    what: "the sparse factorization does not fit in memory",
    remedy: "use a polynomial builder or an iterative solver",
};

fn scratch(requirement: StackReq) -> Result<MemBuffer> {
    MemBuffer::try_new(requirement).map_err(|_| OUT_OF_MEMORY)
}

/// A and B in compressed columns.
pub(crate) struct StoredPencil {
    pub(crate) structure: Arc<Structure>,
    /// The entries of A and of B.
    values: Vec<[c64; 2]>,
    real: bool,
}

impl StoredPencil {
    pub(crate) fn new<T: Scalar>(
        structure: Arc<Structure>,
        a: &Entries<'_, T>,
        b: Option<&Entries<'_, T>>,
        real: bool,
    ) -> Self {
        let mut values = vec![[c64::ZERO; 2]; structure.pattern().row_idx().len()];
        let mut put =
            |part: usize, i, j, value: T| values[structure.position(i, j)][part] = value.to_c64();
        a.for_each(|i, j, value| put(0, i, j, value));
        match b {
            Some(b) => b.for_each(|i, j, value| put(1, i, j, value)),
            None => (0..structure.pattern().ncols()).for_each(|i| put(1, i, i, T::one())),
        }
        Self { structure, values, real }
    }

    pub(crate) fn order(&self) -> usize {
        self.structure.pattern().nrows()
    }

    /// The entries of zB − A.
    pub(crate) fn shifted<W: Scalar>(&self, shift: c64) -> Vec<W> {
        self.values.iter().map(|[a, b]| W::from_c64(shift * b - a)).collect()
    }

    fn matrix<'v, W>(&'v self, values: &'v [W]) -> SparseColMatRef<'v, usize, W> {
        SparseColMatRef::new(self.structure.pattern(), values)
    }

    /// The (row, value) entries of column j of the matrix with these `values`.
    fn column<'v, W: Copy>(
        &'v self,
        values: &'v [W],
        j: usize,
    ) -> impl Iterator<Item = (usize, W)> + 'v {
        let pattern = self.structure.pattern();
        let range = pattern.col_range(j);
        pattern.row_idx()[range.clone()].iter().copied().zip(values[range].iter().copied())
    }

    /// `rhs` − M·`x`, for the matrix M with these `values`.
    pub(crate) fn residual<W: Scalar>(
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
    pub(crate) fn norm(&self, values: &[c64]) -> f64 {
        crate::dense::largest(
            (0..self.order()).map(|j| self.column(values, j).map(|(_, a)| a.l1_norm()).sum()),
        )
    }

    /// zB − A = LU, with partial pivoting.
    pub(crate) fn lu(&self, shift: c64) -> Result<SparseLu<'_>> {
        let analysis = self.structure.general_analysis()?;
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

pub(crate) struct SparseLu<'p> {
    analysis: &'p SymbolicLu<usize>,
    factors: NumericLu<usize, c64>,
    unit: f64,
}

impl SparseLu<'_> {
    pub(crate) fn solve(&self, mut x: MatMut<'_, c64>, adjoint: bool) -> Result<()> {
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
