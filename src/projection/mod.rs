//! The problem seen from a subspace: an orthonormal basis U, and the small matrices.

mod candidates;
mod hermitian;
mod imaged;
mod inverted;
mod notes;
mod pencil;
mod refinement;
mod residuals;
mod sensitivity;
mod singular;

use std::any::Any;
use std::sync::OnceLock;

use faer::{Mat, MatRef};

pub use candidates::Candidates;
use hermitian::HermitianForm;
pub(crate) use imaged::{Imaged, RitzProjection};
pub(crate) use inverted::Inverted;
pub(crate) use notes::Notes;
use pencil::Reduced;
pub(crate) use pencil::SmallPencil;
use sensitivity::Eigensystem;
pub(crate) use sensitivity::{InvariantCluster, Sensitivity};
pub use singular::SingularBasis;

use crate::accuracy::Accuracy;
use crate::dense;
use crate::error::{Error, Result};
use crate::orthogonal::Basis;
use crate::problem::Problem;
use crate::region::Region;
use crate::scalar::{Scalar, c64};

/// The small matrices may overstate a residual by rounding, so one this many times too large is checked.
const USUAL_LEEWAY: f64 = 2.0;

/// The small matrices of the factorization [BU, AU] = Q·[J, H], for an orthonormal basis U.
///
/// They hold all that extraction needs, since ‖(A − μB)Uz‖ = ‖(H − μJ)z‖ for every μ and z. The top
/// squares of H and J are the projected problem, with BU as the test space.
///
/// For a Hermitian problem U is B-orthonormal and made of Ritz vectors, residuals are measured in
/// the norm of B⁻¹, J = [I; 0], and H = [Θ; R] with Θ diagonal and ascending.
///
/// Where the inverted pencil is projected, all this holds with (A − σB)⁻¹A and (A − σB)⁻¹B in place
/// of a general problem's A and B. They have the same eigenpairs.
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
    pub(crate) leeway: f64,
    pub(crate) moments: Option<Moments<T>>,
    pub(crate) singular_basis: Option<SingularBasis<T>>,
    pub(crate) test_space: Option<TestSpace<T>>,
    /// Present if it is the inverted pencil that was projected.
    pub(crate) inverted: Option<Inverted<T>>,
    pub(crate) sensitivity: Sensitivity<T>,
    pub(crate) pass: usize,
    pub(crate) slice: usize,
    pub(crate) notes: Notes,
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

/// The problem between the subspace U and an orthonormal basis W of the builder's test space. Each matrix has a row for
/// each column of W, and the two spaces may differ in dimension.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TestSpace<T> {
    /// WᴴAU.
    pub a: Mat<T>,
    /// WᴴBU.
    pub b: Mat<T>,
}

impl<T: Scalar> Projection<T> {
    /// Also returns U.
    pub(crate) fn new(
        problem: &Problem<'_, T>,
        basis: Basis<T>,
        accuracy: Accuracy,
    ) -> Result<(Self, Mat<T>)> {
        let threads = problem.threads();
        if problem.is_hermitian() {
            let (form, vectors) = HermitianForm::new(problem, basis, &accuracy)?;
            return Ok((Self::of_hermitian(form, accuracy, threads), vectors));
        }
        let whole = basis.is_identity() && problem.rows().distribution.is_none();
        let vectors = basis.into_orthonormal(problem);
        let images = [problem.apply_mass(vectors.as_ref())?, problem.apply(vectors.as_ref())?];
        let images = dense::beside(problem.nrows(), &images.each_ref().map(Mat::as_ref));
        let small = if whole { images } else { problem.rows().triangle(images.as_ref()) };
        let (pencil, singular) =
            (SmallPencil::from_columns(small.as_ref(), vectors.ncols()), problem.is_pencil());
        let reduced = pencil.reduced(&accuracy.working, singular)?;
        let pairs = dense::eig(reduced.matrix.as_ref())?;
        Ok((Self::of_general(pencil, reduced, pairs, singular, accuracy, threads)?, vectors))
    }

    fn empty(accuracy: Accuracy, threads: usize) -> Self {
        Self {
            hermitian: None,
            pencil: OnceLock::new(),
            singular: false,
            ritz: Candidates::none(0),
            accuracy,
            kappa: 1.0,
            leeway: USUAL_LEEWAY,
            moments: None,
            singular_basis: None,
            test_space: None,
            inverted: None,
            sensitivity: Sensitivity::default(),
            pass: 1,
            slice: 0,
            notes: Notes::default(),
            threads,
        }
    }

    fn of_hermitian(form: HermitianForm<T>, accuracy: Accuracy, threads: usize) -> Self {
        let (values, m) = (form.values.iter().map(c64::from).collect(), form.values.len());
        let residuals = dense::column_norms(form.triangle.as_ref());
        let ritz = Candidates { values, residuals, vectors: Mat::identity(m, m) };
        Self { hermitian: Some(form), ritz, ..Self::empty(accuracy, threads) }
    }

    fn of_general(
        pencil: SmallPencil<T>,
        mut reduced: Reduced,
        eigenpairs: (Vec<c64>, Mat<c64>),
        singular: bool,
        accuracy: Accuracy,
        threads: usize,
    ) -> Result<Self> {
        let mut this = Self { pencil: pencil.into(), singular, ..Self::empty(accuracy, threads) };
        let system = Eigensystem::new(&mut reduced, eigenpairs, T::EPSILON)?;
        this.ritz = this.evaluate(dense::cast(system.vectors.as_ref()));
        // A vector that J nearly annihilates has a meaningless quotient, but a huge Ritz value.
        for (quotient, &eigenvalue) in this.ritz.values.iter_mut().zip(&system.eigenvalues) {
            if !this.accuracy.wants(reduced.value(eigenvalue)) {
                *quotient = reduced.value(eigenvalue);
            }
        }
        this.judge_sensitivity(&reduced, system)?;
        Ok(this)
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

    /// The size of rounding errors in a value or a residual: a few ε times the [`scale`](Self::scale).
    pub fn rounding(&self) -> f64 {
        self.accuracy.rounding
    }

    /// ‖A‖, or for a pencil its like in the units of λ. For a stiff problem that is searched on the
    /// region's own scale, it is about the largest |λ| there.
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
    /// [asked](crate::SpuriousFilter::needs_singular_basis) for them. Any builder serves; the columns of a
    /// Krylov basis are orthonormal, so their singular values are all 1.
    pub fn singular_basis(&self) -> Option<&SingularBasis<T>> {
        self.singular_basis.as_ref()
    }

    /// The small matrices of an oblique projection, if the builder [gave](crate::subspace::Subspace::test_space)
    /// a test space.
    pub fn test_space(&self) -> Option<&TestSpace<T>> {
        self.test_space.as_ref()
    }

    /// The number of threads that a part may use.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// The number of this pass within its slice, from 1.
    pub fn pass(&self) -> usize {
        self.pass
    }

    /// The slice that is searched, from 0.
    pub fn slice(&self) -> usize {
        self.slice
    }

    /// Keeps `state` for later passes of this slice, in place of any earlier state of its type. All three
    /// parts share what is kept, so the builder can [recall](crate::subspace::BuildContext::recall) it too.
    pub fn remember<S: Any + Send>(&self, state: S) {
        self.notes.remember(state);
    }

    /// Takes out the state of this type that was remembered.
    pub fn recall<S: Any + Send>(&self) -> Option<S> {
        self.notes.recall()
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

    /// As [`pairs`](Self::pairs), but the candidates keep these `values`, and have the residuals that go with
    /// them. A Hermitian problem takes their real parts.
    ///
    /// # Errors
    /// As for [`pairs`](Self::pairs), and unless there is one finite value for each vector.
    pub fn pairs_with_values(&self, values: &[c64], vectors: Mat<T>) -> Result<Candidates<T>> {
        Error::require_size("the list of values", vectors.ncols(), values.len())?;
        Error::require(values.iter().all(|z| z.is_finite()), "value", "it is not finite")?;
        let mut pairs = self.pairs(vectors)?;
        for (k, &value) in values.iter().enumerate() {
            let value = if self.is_hermitian() { value.re.into() } else { value };
            // The least residual is orthogonal to Jz.
            pairs.residuals[k] = pairs.residuals[k].hypot((value - pairs.values[k]).norm());
            pairs.values[k] = value;
        }
        Ok(pairs)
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
            let triangle = dense::triangle(images.as_ref(), 1);
            let pencil = SmallPencil::from_columns(triangle.as_ref(), basis.ncols());
            dense::cast(pencil.reduced(self.region(), self.singular)?.eigenpairs()?.1.as_ref())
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
        let values = squares.iter().map(|square| form.unit * square.max(0.0).sqrt());
        Ok(Some((values.collect(), vectors)))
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
        pairs.residuals[k] <= self.leeway * self.accuracy.admissible + slack
    }
}
