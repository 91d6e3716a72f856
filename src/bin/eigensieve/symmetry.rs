//! Files that stand for a Hermitian matrix without being one: a triangle, or too few digits.

use std::cmp::Ordering;

use eigensieve::operator::{DistributedMatrix, Distribution, Problem};
use eigensieve::{Error, LinearOperator, Scalar, SparseMatrix};

use crate::args::{Mirror, Reading};
use crate::formats::Parsed;
use crate::ranks::Ranks;

/// Printing three digits or more leaves at most this asymmetry. A larger one is the matrix's own.
const PRINTED: f64 = 1e-2;

/// Why a square matrix is not Hermitian.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Asymmetry {
    Triangle,
    Digits(f64),
    Real(f64),
}

impl Asymmetry {
    pub(crate) fn of<T: Scalar>(matrix: &SparseMatrix<T>) -> Option<Self> {
        Self::of_operator(matrix, &|| is_triangle(matrix))
    }

    fn of_operator<T: Scalar>(
        matrix: &dyn LinearOperator<T>,
        is_triangle: &dyn Fn() -> bool,
    ) -> Option<Self> {
        let Err(Error::NotHermitian { asymmetry, .. }) = Problem::hermitian(matrix) else {
            return None;
        };
        Some(match asymmetry {
            _ if is_triangle() => Self::Triangle,
            ..=PRINTED => Self::Digits(asymmetry),
            _ => Self::Real(asymmetry),
        })
    }

    pub(crate) fn explanation(self) -> String {
        match self {
            Self::Triangle => "it is not Hermitian, since it holds only one triangle; if that stands for a symmetric or Hermitian matrix, add --triangle".into(),
            Self::Digits(size) => format!("it is Hermitian only to {size:.1e}, as if printed with few digits; add --symmetrize to take (A + A')/2"),
            Self::Real(size) => format!("it is not Hermitian (relative asymmetry {size:.1e}); solve a general problem, with --disc or --nearest"),
        }
    }
}

/// Whether it has entries on one side of its diagonal, and none on the other.
pub(crate) fn is_triangle<T: Scalar>(matrix: &SparseMatrix<T>) -> bool {
    matrix.is_triangular() && matrix.triplets().any(|(i, j, _)| i != j)
}

/// Applies `--triangle` and `--symmetrize`. A matrix that has no need of them stays as it is.
pub(crate) fn repaired<T: Scalar>(
    mut matrix: SparseMatrix<T>,
    reading: &Reading,
) -> Parsed<SparseMatrix<T>> {
    if let Some(mirror) = reading.triangle.filter(|_| is_triangle(&matrix)) {
        let mirrored =
            || matrix.triplets().filter(|(i, j, _)| i != j).map(|(i, j, value)| (j, i, value));
        let (rows, columns) = matrix.shape();
        let whole = match mirror {
            Mirror::Symmetric if rows == columns => {
                SparseMatrix::from_triplets(rows, rows, matrix.triplets().chain(mirrored()))
            }
            _ => SparseMatrix::from_triangle(&matrix),
        };
        matrix = whole.map_err(|error| error.to_string())?;
    }
    match reading.symmetrize.then(|| Asymmetry::of(&matrix)).flatten() {
        None => Ok(matrix),
        Some(Asymmetry::Digits(_)) => matrix.hermitian_part().map_err(|error| error.to_string()),
        Some(cause) => Err(refusal_to_symmetrize(cause)),
    }
}

fn refusal_to_symmetrize(cause: Asymmetry) -> String {
    format!("--symmetrize would change the problem: {}", cause.explanation())
}

/// The same for a matrix of which each of the `ranks` has the `entries` of its rows.
pub(crate) fn repaired_rows<T: Scalar>(
    rows: Distribution,
    entries: Vec<(usize, usize, T)>,
    reading: &Reading,
    ranks: &Ranks,
) -> Parsed<DistributedMatrix<T>> {
    let is_triangle = |matrix: &DistributedMatrix<T>| {
        let lacks = |side| ranks.all(matrix.triplets().all(|(i, j, _)| i.cmp(&j) != side));
        lacks(Ordering::Less) != lacks(Ordering::Greater)
    };
    let assembled = |entries: &mut dyn Iterator<Item = (usize, usize, T)>| {
        DistributedMatrix::assemble(rows.clone(), entries).map_err(|error| error.to_string())
    };
    let mut matrix = DistributedMatrix::from_triplets(rows.clone(), entries)
        .map_err(|error| error.to_string())?;
    if let Some(mirror) = reading.triangle.filter(|_| is_triangle(&matrix)) {
        let image =
            |value: T| if matches!(mirror, Mirror::Symmetric) { value } else { value.conjugated() };
        let mirrored =
            matrix.triplets().filter(|(i, j, _)| i != j).map(|(i, j, value)| (j, i, image(value)));
        let whole = assembled(&mut matrix.triplets().chain(mirrored))?;
        matrix = whole;
    }
    match reading
        .symmetrize
        .then(|| Asymmetry::of_operator(&matrix, &|| is_triangle(&matrix)))
        .flatten()
    {
        None => Ok(matrix),
        Some(Asymmetry::Digits(_)) => {
            let halves = matrix.triplets().map(|(i, j, value)| (i, j, value.times(0.5)));
            assembled(
                &mut halves.flat_map(|(i, j, half)| [(i, j, half), (j, i, half.conjugated())]),
            )
        }
        Some(cause) => Err(refusal_to_symmetrize(cause)),
    }
}
