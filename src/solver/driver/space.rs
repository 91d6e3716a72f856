//! A pass's subspace at full length, and the way between its vectors and their coordinates.

use faer::{Mat, MatRef};

use crate::dense;
use crate::error::Result;
use crate::krylov::Relation;
use crate::problem::Problem;
use crate::projection::Projection;
use crate::scalar::Scalar;

/// An orthonormal basis: U, or the U₊ of a relation T·U = U₊·Ĥ.
pub(super) enum Space<T> {
    Plain(Mat<T>),
    Krylov(Relation),
}

impl<T: Scalar> Space<T> {
    pub(super) fn coordinates(&self, problem: &Problem<'_, T>, x: MatRef<'_, T>) -> Result<Mat<T>> {
        match self {
            Self::Plain(basis) => problem.inner(basis.as_ref(), x),
            Self::Krylov(relation) => relation.coordinates(problem, x),
        }
    }

    pub(super) fn combine(
        &self,
        problem: &Problem<'_, T>,
        coordinates: MatRef<'_, T>,
    ) -> Result<Mat<T>> {
        match self {
            Self::Plain(basis) => Ok(problem.rows().combine(basis.as_ref(), coordinates)),
            Self::Krylov(relation) => Ok(relation.combine(problem.rows(), coordinates)),
        }
    }

    /// The unit vectors that the coordinates `z` of `projection` stand for.
    pub(super) fn vectors(
        &self,
        problem: &Problem<'_, T>,
        projection: &Projection<T>,
        z: MatRef<'_, T>,
    ) -> Result<Mat<T>> {
        let Some(inverted) = &projection.inverted else { return self.combine(problem, z) };
        let mut lifted = dense::product(inverted.lift.as_ref(), z, problem.threads());
        dense::normalize(&mut lifted);
        self.combine(problem, lifted.as_ref())
    }

    /// The coordinates in `projection` of vectors `x` of the subspace.
    pub(super) fn reduce(
        &self,
        problem: &Problem<'_, T>,
        projection: &Projection<T>,
        x: MatRef<'_, T>,
    ) -> Result<Mat<T>> {
        let coordinates = self.coordinates(problem, x)?;
        Ok(match &projection.inverted {
            None => coordinates,
            Some(inverted) if projection.is_hermitian() => {
                dense::inner(inverted.lift.as_ref(), coordinates.as_ref(), 1)
            }
            // T only rescales an eigenvector, so a vector may stand for its image.
            Some(_) => coordinates.get(..projection.dimension(), ..).to_owned(),
        })
    }
}
