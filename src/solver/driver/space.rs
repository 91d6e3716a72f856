//! A pass's subspace at full length, and the way between its vectors and their coordinates.

use faer::{Mat, MatRef};

use crate::accuracy::chunk_width;
use crate::dense;
use crate::error::Result;
use crate::krylov::Relation;
use crate::problem::Problem;
use crate::projection::{Inverted, Projection};
use crate::ranks::Rows;
use crate::scalar::Scalar;

/// Adding a vector to this many columns, one by one, is still quicker than its share of a matrix product.
const MOST_COPIES: usize = 4;

/// Vectors of fewer bytes are not worth the risk that a run must repeat its last steps.
const LEAST_BYTES_IN_PLACE: usize = 8 << 20;
/// The check of the vectors holds this many chunks: their residuals, and images or copies of those. A stiff
/// problem's also holds their images under T, and the sizes of the products' terms.
const CHECKED_CHUNKS: (usize, usize) = (2, 4);

/// An orthonormal basis: U, or the U₊ of a relation T·U = U₊·Ĥ.
pub(super) enum Space<T> {
    Plain(Mat<T>),
    /// With the number of columns that were projected. Once the [`last_vectors`](Self::last_vectors) are formed,
    /// only the leading ones may be left.
    Krylov(Relation, usize),
}

impl<T: Scalar> Space<T> {
    pub(super) fn coordinates(&self, problem: &Problem<'_, T>, x: MatRef<'_, T>) -> Result<Mat<T>> {
        match self {
            Self::Plain(basis) => problem.inner(basis.as_ref(), x),
            Self::Krylov(relation, columns) => {
                let mut coordinates = relation.coordinates(problem, x)?;
                coordinates.resize_with(*columns, x.ncols(), |_, _| T::zero());
                Ok(coordinates)
            }
        }
    }

    pub(super) fn combine(
        &self,
        problem: &Problem<'_, T>,
        coordinates: MatRef<'_, T>,
    ) -> Result<Mat<T>> {
        match self {
            Self::Plain(basis) => Ok(problem.rows().combine(basis.as_ref(), coordinates)),
            Self::Krylov(relation, _) => {
                Ok(relation.combine(problem.rows(), coordinates.get(..relation.columns(), ..)))
            }
        }
    }

    /// The unit vectors that the coordinates `z` of `projection` stand for.
    pub(super) fn vectors(
        &self,
        problem: &Problem<'_, T>,
        projection: &Projection<T>,
        z: MatRef<'_, T>,
    ) -> Result<Mat<T>> {
        let Some(inverted) = &projection.inverted else {
            return match self {
                Self::Plain(basis) if projection.is_hermitian() => {
                    Ok(near_ritz_vectors(problem.rows(), basis.as_ref(), z))
                }
                _ => self.combine(problem, z),
            };
        };
        self.combine(problem, lifted(inverted, z, problem.threads()).as_ref())
    }

    /// The same for a pass that needs no further vectors but its witnesses, and is likely to be the last.
    /// Large ones take the place of the end of a Krylov basis, so that they add nothing to the peak memory.
    pub(super) fn last_vectors(
        &mut self,
        problem: &Problem<'_, T>,
        projection: &Projection<T>,
        z: MatRef<'_, T>,
    ) -> Result<Mat<T>> {
        // All ranks must undo the same steps, so it goes by the rows of them all.
        let is_large = problem.order() * z.ncols() * size_of::<T>() >= LEAST_BYTES_IN_PLACE;
        match (&mut *self, &projection.inverted) {
            (Self::Krylov(relation, _), Some(inverted)) if is_large => {
                let accuracy = &projection.accuracy;
                let is_stiff = problem.is_hermitian() && accuracy.is_local() && !accuracy.is_mild();
                let chunks = if is_stiff { CHECKED_CHUNKS.1 } else { CHECKED_CHUNKS.0 };
                let (weights, spare) =
                    (lifted(inverted, z, problem.threads()), chunks * chunk_width(problem));
                Ok(relation.combine_in_place(problem.rows(), weights.as_ref(), spare))
            }
            _ => self.vectors(problem, projection, z),
        }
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

/// The unit coordinates in U₊ that the coordinates `z` of an inverted projection stand for.
fn lifted<T: Scalar>(inverted: &Inverted<T>, z: MatRef<'_, T>, threads: usize) -> Mat<T> {
    let mut lifted = dense::product(inverted.lift.as_ref(), z, threads);
    dense::normalize(&mut lifted);
    lifted
}

/// `basis`·`z`, for a basis of Ritz vectors. A converged one has a weight only in its own column of `z`, and
/// those of an interval are neighbours. So the longest run of such vectors is copied, and not multiplied.
fn near_ritz_vectors<T: Scalar>(rows: &Rows, basis: MatRef<'_, T>, z: MatRef<'_, T>) -> Mat<T> {
    // The weights that are left out change no column by more than ε together.
    let negligible = T::EPSILON / (z.nrows() as f64).sqrt();
    let columns_of = |i: usize| {
        dense::indices_where(z.ncols(), &mut |j| {
            let weight = z[(i, j)].to_c64().l1_norm();
            weight > negligible || weight.is_nan()
        })
    };
    let columns = Vec::from_iter((0..z.nrows()).map(columns_of));
    let (mut copied, mut first) = (0..0, 0);
    for (i, own) in columns.iter().enumerate() {
        if own.len() > MOST_COPIES {
            first = i + 1;
        } else if i + 1 - first > copied.len() {
            copied = first..i + 1;
        }
    }
    let mut y = rows.combine(basis.get(.., ..copied.start), z.get(..copied.start, ..));
    rows.add_combination(y.as_mut(), 1.0, basis.get(.., copied.end..), z.get(copied.end.., ..));
    rows.for_each_block(y.as_mut(), &|first, mut block| {
        let own = first..first + block.ncols();
        for i in copied.clone() {
            for &j in columns[i].iter().filter(|j| own.contains(j)) {
                let weight = z[(i, j)];
                dense::blend(block.as_mut().subcols_mut(j - first, 1), basis.subcols(i, 1), |_| {
                    (T::one(), weight)
                });
            }
        }
    });
    y
}
