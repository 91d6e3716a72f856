//! Matrices with a prescribed spectrum.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use faer::{MatMut, MatRef};

use crate::dense;
use crate::error::{Error, Result};
use crate::matrix::{LinearOperator, SparseMatrix};
use crate::random::Random;
use crate::region::Region;
use crate::scalar::{Scalar, c64};

/// A = XΛX⁻¹ with a prescribed Λ and κ(X).
///
/// X = Q₁DQ₂, where the Q are layers of random plane rotations and D is diagonal with condition
/// number κ. It is sparse at any order. As an operator it shows the solver only its product.
///
/// ```
/// use eigensieve::{eigh, gallery::Synthetic};
///
/// // 0.5 has multiplicity 20.
/// let values = (0..500).map(f64::from).chain([0.5; 20]);
/// let a = Synthetic::<f64>::hermitian(values, 1)?;
/// assert_eq!(eigh(&a, 0.0..=1.0)?.len(), 22);
/// # Ok::<(), eigensieve::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Synthetic<T: Scalar> {
    values: Vec<c64>,
    hermitian: bool,
    matrix: SparseMatrix<T>,
}

/// Rotates random pairs of coordinates by random angles.
pub(super) fn rotations<T: Scalar>(n: usize, random: Random) -> Result<SparseMatrix<c64>> {
    let order = dense::order_by(n, |i| random.named("pairs").unit(i));
    let block = |(k, pair): (usize, &[usize])| {
        let (sin, cos) = (TAU * random.named("angles").unit(k)).sin_cos();
        let phase =
            if T::IS_COMPLEX { c64::cis(TAU * random.named("phases").unit(k)) } else { c64::ONE };
        match *pair {
            [i, j] => vec![
                (i, i, cos.into()),
                (i, j, sin * phase),
                (j, i, -sin * phase.conj()),
                (j, j, cos.into()),
            ],
            _ => vec![(pair[0], pair[0], c64::ONE)],
        }
    };
    SparseMatrix::from_triplets(n, n, order.chunks(2).enumerate().flat_map(block))
}

pub(super) fn diagonal(n: usize, entry: impl Fn(usize) -> f64) -> Result<SparseMatrix<c64>> {
    SparseMatrix::from_triplets(n, n, (0..n).map(|i| (i, i, entry(i).into())))
}

/// The product of one or more `factors`.
pub(super) fn product(factors: &[&SparseMatrix<c64>]) -> Result<SparseMatrix<c64>> {
    factors[1..].iter().try_fold(factors[0].clone(), |left, right| {
        let terms =
            left.triplets().flat_map(|(i, k, a)| right.row(k).map(move |(j, b)| (i, j, a * b)));
        SparseMatrix::from_triplets(left.shape().0, right.shape().1, terms)
    })
}

/// (M + Mᴴ)/2, which rounding leaves exactly Hermitian.
pub(super) fn hermitian_part(matrix: &SparseMatrix<c64>) -> Result<SparseMatrix<c64>> {
    let halves = matrix.triplets().flat_map(|(i, j, a)| [(i, j, 0.5 * a), (j, i, 0.5 * a.conj())]);
    SparseMatrix::from_triplets(matrix.shape().0, matrix.shape().1, halves)
}

/// The whole spectrum, and Λ. For a real `T`, each conjugate pair is a real 2 × 2 block of it.
fn blocks<T: Scalar>(values: impl Iterator<Item = c64>) -> Result<(Vec<c64>, SparseMatrix<c64>)> {
    let (mut spectrum, mut core) = (Vec::new(), Vec::new());
    for value in values {
        let i = spectrum.len();
        if !value.is_finite() {
            return Err(Error::NonFinite { what: "the spectrum" });
        } else if T::IS_COMPLEX || value.im == 0.0 {
            spectrum.push(value);
            core.push((i, i, value));
        } else {
            spectrum.extend([value, value.conj()]);
            let (re, im) = (c64::from(value.re), c64::from(value.im));
            core.extend([(i, i, re), (i, i + 1, im), (i + 1, i, -im), (i + 1, i + 1, re)]);
        }
    }
    let n = spectrum.len();
    Ok((spectrum, SparseMatrix::from_triplets(n, n, core)?))
}

/// The whole spectrum, and XΛX⁻¹ in double precision.
pub(super) fn compose<T: Scalar>(
    values: impl Iterator<Item = c64>,
    kappa: f64,
    seed: u64,
) -> Result<(Vec<c64>, SparseMatrix<c64>)> {
    let (spectrum, core) = blocks::<T>(values)?;
    let (n, random) = (spectrum.len(), Random::new(seed));
    let places = dense::order_by(n, |i| random.named("stretch").unit(i));
    let stretch = |i: usize| kappa.powf(places[i] as f64 / (n - 1).max(1) as f64);
    let (outer, inner) = (rotations::<T>(n, random.fork(0))?, rotations::<T>(n, random.fork(1))?);
    let (inner_back, outer_back) = (inner.adjoint().clone(), outer.adjoint().clone());
    let left = [outer, diagonal(n, stretch)?, inner, core];
    let right = [inner_back, diagonal(n, |i| 1.0 / stretch(i))?, outer_back];
    Ok((spectrum, product(&left.iter().chain(&right).collect::<Vec<_>>())?))
}

impl<T: Scalar> Synthetic<T> {
    /// A Hermitian matrix with these eigenvalues. Repeat a value for a multiple one.
    ///
    /// # Errors
    /// If a value is not finite.
    pub fn hermitian(values: impl IntoIterator<Item = f64>, seed: u64) -> Result<Self> {
        let (values, exact) = compose::<T>(values.into_iter().map(c64::from), 1.0, seed)?;
        Ok(Self { values, hermitian: true, matrix: hermitian_part(&exact)?.cast() })
    }

    /// A diagonalizable matrix with these eigenvalues and κ(X) = `kappa`.
    ///
    /// If `T` is real, every value that is not real brings its conjugate along.
    ///
    /// # Errors
    /// If a value is not finite, or `kappa` is below 1.
    pub fn general(values: impl IntoIterator<Item = c64>, kappa: f64, seed: u64) -> Result<Self> {
        Error::require(
            kappa >= 1.0 && kappa.is_finite(),
            "kappa",
            "it must be finite and at least 1",
        )?;
        let (values, exact) = compose::<T>(values.into_iter(), kappa, seed)?;
        Ok(Self { values, hermitian: false, matrix: exact.cast() })
    }

    /// As [`general`](Self::general), but every eigenvalue has the condition number (κ + 1/κ)/2, and no diagonal scaling
    /// changes that much. Balancing may undo most of the κ(X) that `general` gives.
    ///
    /// It is QTQᴴ for a unitary Q and 2 × 2 blocks T. Each block joins two values that follow each other in `values`, or a real
    /// matrix's conjugate pair, by nearly parallel eigenvectors. So ‖A‖ is small if neighbours in the list are close. A value
    /// that is left over, or joined to its equal, stays well conditioned.
    ///
    /// # Errors
    /// As for [`general`](Self::general).
    pub fn nonnormal(values: impl IntoIterator<Item = c64>, kappa: f64, seed: u64) -> Result<Self> {
        Error::require(
            kappa >= 1.0 && kappa.is_finite(),
            "kappa",
            "it must be finite and at least 1",
        )?;
        let (spectrum, normal) = blocks::<T>(values.into_iter())?;
        let is_single = |i: &usize| T::IS_COMPLEX || spectrum[*i].im == 0.0;
        let singles: Vec<usize> = (0..spectrum.len()).filter(is_single).collect();
        let link = |pair: &[usize]| {
            (
                pair[0],
                pair[1],
                0.5 * (kappa - 1.0 / kappa) * (spectrum[pair[1]] - spectrum[pair[0]]),
            )
        };
        let skewed =
            normal.triplets().map(|(i, j, entry)| (i, j, entry * kappa.powf(j as f64 - i as f64)));
        let (n, random) = (spectrum.len(), Random::new(seed));
        let core =
            SparseMatrix::from_triplets(n, n, skewed.chain(singles.chunks_exact(2).map(link)))?;
        // The first turn makes the diagonal as large as the link, which a scaling cannot shrink.
        let turn = |pair: &[usize]| {
            let half = c64::from(FRAC_1_SQRT_2);
            match *pair {
                [i, j] => vec![(i, i, half), (i, j, half), (j, i, -half), (j, j, half)],
                _ => vec![(pair[0], pair[0], c64::ONE)],
            }
        };
        let conjugates: Vec<usize> = (0..n).filter(|i| !is_single(i)).collect();
        let turns = singles.chunks(2).chain(conjugates.chunks(2)).flat_map(turn);
        let turns = SparseMatrix::from_triplets(n, n, turns)?;
        let unitary = product(&[&rotations::<T>(n, random)?, &turns])?;
        let matrix = product(&[&unitary, &core, unitary.adjoint()])?.cast();
        Ok(Self { values: spectrum, hermitian: false, matrix })
    }

    /// Whether it was made by [`hermitian`](Self::hermitian).
    pub fn is_hermitian(&self) -> bool {
        self.hermitian
    }

    /// All eigenvalues, each as often as its multiplicity.
    pub fn eigenvalues(&self) -> &[c64] {
        &self.values
    }

    /// Those in the closed `region`.
    pub fn eigenvalues_in(&self, region: &Region) -> Vec<c64> {
        self.values.iter().copied().filter(|&value| region.contains(value)).collect()
    }

    /// The stored form, with up to 32 entries per row.
    pub fn to_sparse(&self) -> SparseMatrix<T> {
        self.matrix.clone()
    }
}

impl<T: Scalar> LinearOperator<T> for Synthetic<T> {
    fn nrows(&self) -> usize {
        self.values.len()
    }

    fn apply(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()> {
        self.matrix.apply(x, y)
    }

    fn apply_adjoint(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()> {
        self.matrix.apply_adjoint(x, y)
    }
}
