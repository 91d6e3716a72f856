//! Pencils with a prescribed spectrum, in the forms and scales of real models.

use super::synthetic::{compose, diagonal, hermitian_part, product, rotations};
use crate::dense::power_of_two;
use crate::error::{Error, Result};
use crate::matrix::SparseMatrix;
use crate::random::Random;
use crate::scalar::{Scalar, c64};

/// The condition number of the matrix that mixes the unknowns. A mass gets its square, as that of
/// linear elements in two dimensions has.
const MIXING: f64 = 3.0;
/// One in this many unknowns is followed by a massless or constrained one.
const EXTRA_EVERY: usize = 8;

/// The mass matrix B of a [`SyntheticPencil`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Mass {
    /// There is none.
    Identity,
    /// Positive definite.
    Definite,
    /// Some rows are zero, as in a lumped mass without rotary inertia.
    Massless,
    /// Semi-definite, with null vectors that are not single rows.
    Singular,
    /// Zero in the rows of Lagrange multipliers, where A has a zero diagonal.
    Multipliers,
    /// Indefinite, beside a positive definite A. No eigenvalue may be zero.
    Buckling,
}

/// Stored matrices A and B whose finite eigenvalues are prescribed.
///
/// ```
/// use eigensieve::Solver;
/// use eigensieve::gallery::{Mass, SyntheticPencil};
///
/// let model = SyntheticPencil::<f64>::hermitian((1..300).map(f64::from), Mass::Multipliers, 1)?;
/// let model = model.with_penalties(1e30)?.scaled(20.0)?;
/// let found = Solver::hermitian(model.matrix(), 0.0..=5.5).mass(model.mass().unwrap()).solve()?;
/// assert!(found.len() == 5 && (found.values()[4] - 5.0).abs() <= found.error_bounds()[4]);
/// # Ok::<(), eigensieve::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct SyntheticPencil<T: Scalar> {
    values: Vec<c64>,
    hermitian: bool,
    a: SparseMatrix<T>,
    b: Option<SparseMatrix<T>>,
    random: Random,
}

type Entry = (usize, usize, c64);

/// A sparse n × n matrix with the condition number `MIXING`.
fn mixer<T: Scalar>(n: usize, random: Random) -> Result<SparseMatrix<c64>> {
    let stretch = diagonal(n, |i| MIXING.powf(random.named("stretch").unit(i) - 0.5))?;
    product(&[&rotations::<T>(n, random.fork(0))?, &stretch, &rotations::<T>(n, random.fork(1))?])
}

/// `matrix` with `extra` more unknowns and these `entries`.
fn extended<T: Scalar>(
    matrix: &SparseMatrix<T>,
    extra: usize,
    entries: impl Iterator<Item = Entry>,
) -> Result<SparseMatrix<T>> {
    let n = matrix.shape().0 + extra;
    SparseMatrix::from_triplets(
        n,
        n,
        matrix.triplets().chain(entries.map(|(i, j, entry)| (i, j, T::from_c64(entry)))),
    )
}

/// The entries (i, j) and (j, i).
fn link(i: usize, j: usize, entry: f64) -> [Entry; 2] {
    [(i, j, entry.into()), (j, i, entry.into())]
}

impl<T: Scalar> SyntheticPencil<T> {
    /// A Hermitian pencil with these finite eigenvalues. Repeat a value for a multiple one.
    ///
    /// # Errors
    /// If a value is not finite, or is zero in a buckling problem.
    pub fn hermitian(values: impl IntoIterator<Item = f64>, mass: Mass, seed: u64) -> Result<Self> {
        let (values, random): (Vec<f64>, _) = (values.into_iter().collect(), Random::new(seed));
        let usable = |value: &f64| value.is_finite() && (mass != Mass::Buckling || *value != 0.0);
        Error::require(
            values.iter().all(usable),
            "eigenvalue",
            "it must be finite, and for buckling not zero",
        )?;
        let (size, extra) =
            (size_of_spectrum(values.iter().map(c64::from)), values.len().div_ceil(EXTRA_EVERY));
        let n = values.len() + if mass == Mass::Singular { extra } else { 0 };
        let modes = |k: usize| match values.get(k) {
            Some(value) if mass == Mass::Buckling => [1.0, 1.0 / value],
            Some(&value) => [value, 1.0],
            None => [size, 0.0],
        };
        let mixer = if mass == Mass::Identity {
            rotations::<T>(n, random)?
        } else {
            mixer::<T>(n, random)?
        };
        let mixed = |side: usize| {
            hermitian_part(&product(&[mixer.adjoint(), &diagonal(n, |k| modes(k)[side])?, &mixer])?)
        };
        let (mut a, mut b) = (mixed(0)?, mixed(1)?);

        let partners = || (0..extra).map(|k| (k * EXTRA_EVERY, n + k));
        if mass == Mass::Massless {
            // A spring to a massless point stores no energy.
            let spring = |(i, j): (usize, usize)| {
                link(i, j, -size).into_iter().chain([(i, i, size.into()), (j, j, size.into())])
            };
            (a, b) = (
                extended(&a, extra, partners().flat_map(spring))?,
                extended(&b, extra, std::iter::empty())?,
            );
        } else if mass == Mass::Multipliers {
            // Each new point has a mass and a link, and a multiplier holds it at zero.
            let held = |(i, j): (usize, usize)| {
                [link(i, j, -size), link(j, j + extra, size)].into_iter().flatten().chain([(
                    j,
                    j,
                    size.into(),
                )])
            };
            a = extended(&a, 2 * extra, partners().flat_map(held))?;
            b = extended(&b, 2 * extra, partners().map(|(_, j)| (j, j, c64::ONE)))?;
        }
        let (values, b) =
            (values.iter().map(c64::from).collect(), (mass != Mass::Identity).then(|| b.cast()));
        Ok(Self { values, hermitian: true, a: a.cast(), b, random })
    }

    /// A diagonalizable problem with these eigenvalues and κ(X) = `kappa`, as
    /// [`Synthetic::general`](super::Synthetic::general) makes it, and perhaps `with_mass`.
    ///
    /// # Errors
    /// If a value is not finite, or `kappa` is below 1.
    pub fn general(
        values: impl IntoIterator<Item = c64>,
        kappa: f64,
        with_mass: bool,
        seed: u64,
    ) -> Result<Self> {
        Error::require(
            kappa >= 1.0 && kappa.is_finite(),
            "kappa",
            "it must be finite and at least 1",
        )?;
        let ((values, mut a), random) =
            (compose::<T>(values.into_iter(), kappa, seed)?, Random::new(seed));
        let b = with_mass.then(|| mixer::<T>(values.len(), random.named("mass"))).transpose()?;
        if let Some(b) = &b {
            a = product(&[b, &a])?;
        }
        Ok(Self { values, hermitian: false, a: a.cast(), b: b.map(|b| b.cast()), random })
    }

    /// Adds linked points that a penalty holds at zero. It is `stiffness` times the other entries, so
    /// the prescribed eigenvalues move by about 1/`stiffness`, and new ones appear that far out.
    ///
    /// # Errors
    /// If the penalty is not finite in this precision.
    pub fn with_penalties(mut self, stiffness: f64) -> Result<Self> {
        let (n, size) =
            (self.a.shape().0, size_of_spectrum(self.a.triplets().map(|entry| entry.2.to_c64())));
        Error::require(
            T::from_real(size * stiffness).modulus().is_finite(),
            "penalty",
            "it must be finite",
        )?;
        let extra = self.values.len().div_ceil(EXTRA_EVERY);
        let held = |k: usize| {
            link(k * EXTRA_EVERY, n + k, -size).into_iter().chain([(
                n + k,
                n + k,
                (size * stiffness).into(),
            )])
        };
        self.a = extended(&self.a, extra, (0..extra).flat_map(held))?;
        let weigh = |b: SparseMatrix<T>| {
            let weight = size / size_of_spectrum(self.values.iter().copied());
            extended(&b, extra, (n..n + extra).map(|i| (i, i, weight.into())))
        };
        self.b = self.b.take().map(weigh).transpose()?;
        Ok(self)
    }

    /// Changes the units of the unknowns and equations, so that the rows spread over this many
    /// `orders` of magnitude. The factors are powers of two, which keep the eigenvalues exactly.
    ///
    /// # Errors
    /// For a Hermitian problem without a mass matrix, which no such scaling leaves Hermitian.
    pub fn scaled(mut self, orders: f64) -> Result<Self> {
        let is_possible = orders.is_finite() && (self.b.is_some() || !self.hermitian);
        Error::require(
            is_possible,
            "scaling",
            "it must be finite, and a Hermitian problem needs a mass matrix for it",
        )?;
        let draw = |name: &str| -> Vec<f64> {
            let scale = |i: usize| {
                power_of_two(10f64.powf(0.5 * orders * (self.random.named(name).unit(i) - 0.5)))
            };
            (0..self.a.shape().0).map(scale).collect()
        };
        let right = draw("columns");
        let left = match &self.b {
            None => right.iter().map(|scale| 1.0 / scale).collect(),
            Some(_) if self.hermitian => right.clone(),
            Some(_) => draw("rows"),
        };
        std::iter::once(&mut self.a)
            .chain(&mut self.b)
            .for_each(|matrix| matrix.scale(&left, &right));
        Ok(self)
    }

    /// A.
    pub fn matrix(&self) -> &SparseMatrix<T> {
        &self.a
    }

    /// B, unless it is the identity.
    pub fn mass(&self) -> Option<&SparseMatrix<T>> {
        self.b.as_ref()
    }

    /// The prescribed eigenvalues, each as often as its multiplicity.
    pub fn eigenvalues(&self) -> &[c64] {
        &self.values
    }
}

/// A power of two near the largest modulus, or 1.
fn size_of_spectrum(values: impl Iterator<Item = c64>) -> f64 {
    power_of_two(crate::dense::largest(values.map(|value| value.norm())))
}
