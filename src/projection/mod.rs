//! The problem seen from a subspace: an orthonormal basis U, and the small matrices.

mod candidates;
mod hermitian;
mod pencil;
mod residuals;
mod singular;

use std::sync::OnceLock;

use faer::{Mat, MatRef};

pub use candidates::Candidates;
pub(crate) use candidates::cluster;
use hermitian::HermitianForm;
pub(crate) use pencil::SmallPencil;
pub use singular::SingularBasis;

use crate::accuracy::Accuracy;
use crate::dense;
use crate::error::{Error, Result};
use crate::problem::{Basis, Problem};
use crate::region::Region;
use crate::scalar::{Scalar, c64};

/// The small matrices may overstate a residual by rounding, so one this many times too large is checked.
const USUAL_REACH: f64 = 2.0;
/// A Ritz vector whose residual is below this share of the radius is good enough to tell κ(X).
const GOOD_RESIDUAL: f64 = 1e-4;

/// The small matrices of the factorization [BU, AU] = Q·[J, H], for an orthonormal basis U.
///
/// They hold all that extraction needs, since ‖(A − μB)Uz‖ = ‖(H − μJ)z‖ for every μ and z. The top
/// squares of H and J are the projected problem, with BU as the test space.
///
/// For a Hermitian problem U is B-orthonormal and made of Ritz vectors, residuals are measured in
/// the norm of B⁻¹, J = [I; 0], and H = [Θ; R] with Θ diagonal and ascending.
#[derive(Debug)]
pub struct Projection<T> {
    hermitian: Option<HermitianForm<T>>,
    /// Made on demand if the problem is Hermitian.
    pencil: OnceLock<SmallPencil<T>>,
    singular: bool,
    ritz: Candidates<T>,
    pub(crate) accuracy: Accuracy,
    pub(crate) kappa: f64,
    /// How many times too large a residual may be for its pair to be checked at all.
    pub(crate) reach: f64,
    pub(crate) moments: Option<Moments<T>>,
    pub(crate) singular_basis: Option<SingularBasis<T>>,
    threads: usize,
}

/// The moments Sₖ = ζᵏF(B⁻¹A)V of a subspace in small form, with ζ a shifted and scaled B⁻¹A.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Moments<T> {
    /// The reduced moments VᴴSₖ (VᴴBSₖ for a Hermitian pencil), side by side.
    pub reduced: Mat<T>,
    /// The coordinates of S₀, S₁, … in the basis U, side by side.
    pub coordinates: Mat<T>,
    /// The coordinates of the locked vectors, which the moments leave out.
    pub locked: Mat<T>,
}

impl<T: Scalar> Projection<T> {
    /// Also returns U.
    pub(crate) fn new(
        problem: &Problem<'_, T>,
        basis: Basis<T>,
        accuracy: Accuracy,
    ) -> Result<(Self, Mat<T>)> {
        let empty = Candidates { values: Vec::new(), residuals: Vec::new(), vectors: Mat::new() };
        let singular = problem.is_pencil() && !problem.is_hermitian();
        let (threads, pencil) = (problem.threads(), OnceLock::new());
        let mut this = Self {
            hermitian: None,
            pencil,
            singular,
            ritz: empty,
            accuracy,
            kappa: 1.0,
            reach: USUAL_REACH,
            moments: None,
            singular_basis: None,
            threads,
        };
        if problem.is_hermitian() {
            let (form, vectors) = HermitianForm::new(problem, basis, this.region().centre().re)?;
            let (values, m) = (form.values.iter().map(c64::from).collect(), vectors.ncols());
            let residuals = dense::column_norms(form.triangle.as_ref());
            this.ritz = Candidates { values, residuals, vectors: Mat::identity(m, m) };
            this.hermitian = Some(form);
            return Ok((this, vectors));
        }
        let whole = basis.is_identity() && problem.rows().distribution.is_none();
        let vectors = basis.into_orthonormal(problem);
        let images = [problem.apply_mass(vectors.as_ref())?, problem.apply(vectors.as_ref())?];
        let images = dense::beside(problem.nrows(), &images.each_ref().map(Mat::as_ref));
        let small = if whole { images } else { problem.rows().triangle(images.as_ref()) };
        let pencil = SmallPencil::from_columns(small.as_ref(), vectors.ncols());
        let (values, coordinates) = pencil.eigenpairs(this.region(), singular)?;
        this.pencil = pencil.into();
        this.ritz = this.evaluate(dense::cast(coordinates.as_ref()));
        // A vector that J nearly annihilates has a meaningless quotient, but a huge Ritz value.
        for (quotient, value) in this.ritz.values.iter_mut().zip(values) {
            if !this.accuracy.wants(value) {
                *quotient = value;
            }
        }
        this.kappa = this.estimate_kappa()?;
        Ok((this, vectors))
    }

    /// The condition number of the good Ritz vectors near the region.
    fn estimate_kappa(&self) -> Result<f64> {
        let good = (GOOD_RESIDUAL * self.region().radius()).max(self.accuracy.admissible);
        let pairs =
            self.ritz.filter(|k| self.wants(self.ritz.values[k]) && self.ritz.residuals[k] <= good);
        pairs.condition()
    }

    /// For the whole space: whether rounding may have moved an eigenvalue out of the region. Far from
    /// normal, the computed spectrum can lie anywhere on the rim of the pseudospectrum.
    pub(crate) fn may_have_lost_a_value(&self) -> bool {
        if self.is_hermitian() {
            return false;
        }
        // The columns of X⁻ᴴ are as long as the condition numbers.
        let mut duals = Mat::identity(self.dimension(), self.dimension());
        dense::Lu::new(dense::cast(self.ritz.vectors()).as_ref()).solve(duals.as_mut(), true);
        let finite = self.scale() / T::EPSILON.sqrt();
        let safe = |(&value, condition): (&c64, f64)| {
            let distance = self.accuracy.asked.distance(value);
            self.wants(value) || distance > finite || distance > condition * self.rounding()
        };
        !self.ritz.values.iter().zip(dense::column_norms(duals.as_ref())).all(safe)
    }

    /// The dimension m of the subspace.
    pub fn dimension(&self) -> usize {
        self.ritz.len()
    }

    /// Whether the problem is Hermitian.
    pub fn is_hermitian(&self) -> bool {
        self.hermitian.is_some()
    }

    /// H, which stands for AU. It has m columns and at most 2m rows.
    pub fn h(&self) -> MatRef<'_, T> {
        self.pencil().h.as_ref()
    }

    /// J, which stands for BU. It has the shape of H.
    pub fn j(&self) -> MatRef<'_, T> {
        self.pencil().j.as_ref()
    }

    pub(crate) fn pencil(&self) -> &SmallPencil<T> {
        self.pencil.get_or_init(|| {
            let m = self.dimension();
            let mut h = Mat::zeros(2 * m, m);
            if let Some(form) = &self.hermitian {
                (0..m).for_each(|k| h[(k, k)] = T::from_real(form.values[k]));
                h.get_mut(m.., ..).copy_from(&form.triangle);
            }
            SmallPencil { h, j: Mat::identity(2 * m, m) }
        })
    }

    /// Whether J may be singular.
    pub(crate) fn may_be_singular(&self) -> bool {
        self.singular
    }

    /// All m Ritz pairs.
    pub fn ritz(&self) -> &Candidates<T> {
        &self.ritz
    }

    /// The region that is searched: finite, and for an interval a little wider than was asked for.
    pub fn region(&self) -> &Region {
        &self.accuracy.working
    }

    /// Whether `value` is in the region, or so near that it may belong to an eigenvalue that is.
    pub fn wants(&self, value: c64) -> bool {
        self.accuracy.wants(value)
    }

    /// The residual at which a pair meets the tolerance.
    pub fn target(&self) -> f64 {
        self.accuracy.target
    }

    /// The size of rounding errors in a value or a residual: a few ε‖A‖.
    pub fn rounding(&self) -> f64 {
        self.accuracy.rounding
    }

    /// ‖A‖, or for a pencil its like in the units of λ.
    pub fn scale(&self) -> f64 {
        self.accuracy.scale
    }

    /// κ(X), the condition number of the eigenvectors: 1 if Hermitian, else given or estimated.
    pub fn kappa(&self) -> f64 {
        self.kappa
    }

    /// The moments, if the extractor [asked](crate::Extractor::needs_moments) for them and the
    /// builder [made](crate::subspace::Subspace::monomial_moments) monomial ones.
    pub fn moments(&self) -> Option<&Moments<T>> {
        self.moments.as_ref()
    }

    /// The singular values and vectors of the builder's columns, if the removal policy
    /// [asked](crate::SpuriousFilter::needs_singular_basis) for them. Any builder serves.
    pub fn singular_basis(&self) -> Option<&SingularBasis<T>> {
        self.singular_basis.as_ref()
    }

    /// The number of threads that a part may use.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// Makes candidates of the coordinate vectors z, one per column. Each gets the value that
    /// minimizes its residual, which for a standard problem is the Rayleigh quotient.
    ///
    /// # Errors
    /// If the vectors do not have m rows, or one is zero or not finite.
    pub fn pairs(&self, vectors: Mat<T>) -> Result<Candidates<T>> {
        Error::require_size("a coordinate vector", self.dimension(), vectors.nrows())?;
        let usable = dense::column_norms(vectors.as_ref())
            .iter()
            .all(|&norm| dense::reciprocal::<T>(norm) > 0.0);
        Error::require(usable, "coordinate vector", "it is zero or not finite")?;
        Ok(self.evaluate(vectors))
    }

    #[inline(never)]
    pub(crate) fn evaluate(&self, mut vectors: Mat<T>) -> Candidates<T> {
        dense::normalize(&mut vectors);
        let (values, residuals) = match &self.hermitian {
            Some(form) => form
                .evaluate(vectors.as_ref(), self.threads)
                .into_iter()
                .map(|(x, r)| (c64::from(x), r))
                .unzip(),
            None => self.pencil().evaluate(vectors.as_ref(), self.threads).into_iter().unzip(),
        };
        Candidates { values, residuals, vectors }
    }

    /// The Ritz pairs in the span of the orthonormal coordinate vectors `basis`.
    ///
    /// # Errors
    /// If the vectors do not have m rows, or the small eigenproblem fails.
    #[inline(never)]
    pub fn ritz_within(&self, basis: MatRef<'_, T>) -> Result<Candidates<T>> {
        Error::require_size("a coordinate vector", self.dimension(), basis.nrows())?;
        let rotation = if let Some(form) = &self.hermitian {
            let centre = self.region().centre().re;
            let image = dense::tabulate(basis.nrows(), basis.ncols(), &|i, j| {
                basis[(i, j)].times(form.values[i] - centre)
            });
            dense::eigh(dense::gram(basis, image.as_ref(), self.threads).as_ref(), self.threads)?.1
        } else {
            let images = [self.j(), self.h()].map(|part| dense::product(part, basis, 1));
            let images = dense::beside(self.h().nrows(), &images.each_ref().map(Mat::as_ref));
            let pencil = SmallPencil::from_columns(
                dense::triangle(images.as_ref(), 1).as_ref(),
                basis.ncols(),
            );
            dense::cast(pencil.eigenpairs(self.region(), self.singular)?.1.as_ref())
        };
        Ok(self.evaluate(dense::product(basis, rotation.as_ref(), self.threads)))
    }

    /// A regular upper triangular T with ‖Tz‖ = ‖(H − `shift`·J)z‖ to rounding.
    ///
    /// Its smallest right singular vector is the refined Ritz vector at `shift`. A Hermitian
    /// projection takes the real part of the shift.
    ///
    /// # Errors
    /// If the shift is not finite.
    #[inline(never)]
    pub fn shifted_triangle(&self, shift: c64) -> Result<Mat<T>> {
        let failure = Error::NonFinite { what: "a shifted projection" };
        if let Some(form) = &self.hermitian {
            let gram = form.shifted_gram(shift.re, 0.1 * self.rounding());
            let mut triangle = dense::shifted_cholesky(gram.as_ref()).ok_or(failure)?;
            dense::scale_columns(triangle.as_mut(), |_| form.unit);
            return Ok(triangle);
        }
        let mut triangle = dense::triangle(self.pencil().shifted(shift).as_ref(), 1);
        let size: f64 = triangle.norm_max().into();
        let floor = 0.1 * T::EPSILON * if size > 0.0 { size } else { self.scale() };
        for pivot in triangle
            .diagonal_mut()
            .column_vector_mut()
            .iter_mut()
            .filter(|pivot| pivot.modulus() < floor)
        {
            *pivot = T::from_real(floor);
        }
        if triangle.is_all_finite() { Ok(triangle) } else { Err(failure) }
    }

    /// For a Hermitian problem, the ascending singular values of H − `shift`·J and their right
    /// vectors, by way of its Gram matrix.
    pub(crate) fn folded(&self, shift: f64) -> Result<Option<(Vec<f64>, Mat<T>)>> {
        let Some(form) = &self.hermitian else { return Ok(None) };
        let (squares, vectors) = dense::eigh(form.shifted_gram(shift, 0.0).as_ref(), self.threads)?;
        Ok(Some((
            squares.iter().map(|square| form.unit * square.max(0.0).sqrt()).collect(),
            vectors,
        )))
    }

    /// For a Hermitian problem, Θz and Rz: the upper and the lower half of Hz.
    pub(crate) fn hermitian_images(&self, z: MatRef<'_, T>) -> Option<[Mat<T>; 2]> {
        let form = self.hermitian.as_ref()?;
        let upper = dense::tabulate(z.nrows(), z.ncols(), &|i, j| z[(i, j)].times(form.values[i]));
        Some([upper, dense::product(form.triangle.as_ref(), z, self.threads)])
    }

    /// Whether pair `k` may meet the tolerance when it is checked by a real product.
    pub(crate) fn is_promising(&self, pairs: &Candidates<T>, k: usize) -> bool {
        let slack =
            self.hermitian.as_ref().map_or(0.0, |form| form.overstatement(pairs.vectors.col(k)));
        pairs.residuals[k] <= self.reach * self.accuracy.admissible + slack
    }
}
