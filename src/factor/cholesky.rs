//! The Cholesky factor of a mass matrix.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{
    LltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::{Conj, Mat, MatMut, MatRef, Par, Side};

use super::{OUT_OF_MEMORY, StoredPencil, Structure, scratch};
use crate::dense;
use crate::error::{Error, Result};
use crate::matrix::Entries;
use crate::scalar::{Scalar, c64};

/// B = LLᴴ.
pub(crate) enum Cholesky {
    /// The reciprocals of a diagonal B: a lumped mass.
    Diagonal(Vec<f64>),
    Real(Factor<f64>),
    Complex(Factor<c64>),
}

pub(crate) struct Factor<W> {
    analysis: Box<SymbolicCholesky<usize>>,
    values: Vec<W>,
}

impl Cholesky {
    pub(crate) fn new<T: Scalar>(n: usize, b: &Entries<'_, T>) -> Result<Self> {
        // The pencil (B, B), taken at z = 2, is B.
        let structure = Structure::new(n, b, None).into();
        Self::of_pencil(&StoredPencil::new(structure, b, Some(b), !T::IS_COMPLEX), c64::from(2.0))
    }

    fn of_pencil(pencil: &StoredPencil, shift: c64) -> Result<Self> {
        if pencil.values.len() == pencil.order() {
            let invert =
                |entry: f64| (entry > 0.0).then_some(1.0 / entry).ok_or(Error::NotPositiveDefinite);
            return pencil
                .shifted(shift)
                .into_iter()
                .map(invert)
                .collect::<Result<_>>()
                .map(Self::Diagonal);
        }
        Ok(if pencil.real {
            Self::Real(Factor::new(pencil, shift)?)
        } else {
            Self::Complex(Factor::new(pencil, shift)?)
        })
    }

    /// The stored entries of L.
    pub(crate) fn entries(&self) -> usize {
        match self {
            Self::Diagonal(reciprocals) => reciprocals.len(),
            Self::Real(factor) => factor.values.len(),
            Self::Complex(factor) => factor.values.len(),
        }
    }

    /// y = B⁻¹x.
    pub(crate) fn solve<T: Scalar>(&self, x: MatRef<'_, T>, mut y: MatMut<'_, T>) {
        match self {
            Self::Diagonal(reciprocals) => {
                y.copy_from(x);
                dense::scale_rows(y, reciprocals, false);
            }
            Self::Real(factor) => dense::cast_into(factor.solve(dense::cast(x)).as_ref(), y),
            Self::Complex(factor) => dense::cast_into(factor.solve(dense::cast(x)).as_ref(), y),
        }
    }
}

impl<W: Scalar> Factor<W> {
    fn new(pencil: &StoredPencil, shift: c64) -> Result<Self> {
        let pattern = pencil.structure.pattern();
        let analysis = factorize_symbolic_cholesky(
            pattern,
            Side::Lower,
            SymmetricOrdering::Amd,
            Default::default(),
        )
        .map_err(|_| OUT_OF_MEMORY)?;
        let mut memory =
            scratch(analysis.factorize_numeric_llt_scratch::<W>(Par::Seq, Default::default()))?;
        let (entries, mut values) = (pencil.shifted(shift), super::zeros(analysis.len_val())?);
        let (matrix, stack) = (pencil.matrix(&entries), MemStack::new(&mut memory));
        analysis
            .factorize_numeric_llt(
                &mut values,
                matrix,
                Side::Lower,
                Default::default(),
                Par::Seq,
                stack,
                Default::default(),
            )
            .map_err(|_| Error::NotPositiveDefinite)?;
        Ok(Self { analysis: Box::new(analysis), values })
    }

    #[inline(never)]
    fn solve(&self, mut x: Mat<W>) -> Mat<W> {
        let mut memory =
            MemBuffer::new(self.analysis.solve_in_place_scratch::<W>(x.ncols(), Par::Seq));
        let stack = MemStack::new(&mut memory);
        LltRef::new(&self.analysis, &self.values).solve_in_place_with_conj(
            Conj::No,
            x.as_mut(),
            Par::Seq,
            stack,
        );
        x
    }
}
