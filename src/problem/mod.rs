//! The eigenproblem Ax = λBx, and the products that parts may ask of it.

mod basis;
mod conjugate_gradients;
mod equilibrate;
mod inner;
pub(crate) mod operand;
mod polynomial;

use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use faer::{Mat, MatMut, MatRef};

use crate::chebyshev::Bounds;
use crate::dense::{self, scale_rows};
use crate::error::{Error, Result};
use crate::factor::{Cholesky, StoredPencil, Structure};
use crate::matrix::{Entries, LinearOperator};
use crate::ranks::Rows;
use crate::scalar::Scalar;
pub(crate) use basis::{Basis, truncate};
pub(crate) use conjugate_gradients::conjugate_gradients;
use equilibrate::Scaling;
pub use inner::Orthonormal;
use operand::{Operand, by_columns};

/// The eigenproblem Ax = λBx, where B is the identity unless a mass matrix is given.
///
/// Builders and shifted solvers reach the operators through it. It spreads products over threads,
/// counts them, and refuses a result that is not finite. [`Solver`](crate::Solver) makes its own;
/// make one yourself for the functions of [`estimate`](crate::estimate).
#[derive(Clone)]
pub struct Problem<'a, T: Scalar> {
    a: Operand<'a, T>,
    b: Option<Operand<'a, T>>,
    mass_inverse: Option<Operand<'a, T>>,
    hermitian: bool,
    real: bool,
    rows: Rows,
    scaling: Option<Arc<Scaling>>,
    factors: Arc<Factors>,
    products: Arc<AtomicUsize>,
}

/// The value λⱼ that goes with column j.
type Values<'v, T> = &'v (dyn Fn(usize) -> T + Sync);

/// What is computed from stored entries at most once.
#[derive(Default)]
struct Factors {
    structure: OnceLock<Arc<Structure>>,
    pencil: OnceLock<Option<StoredPencil>>,
    mass: OnceLock<Result<Cholesky>>,
}

impl<'a, T: Scalar> Problem<'a, T> {
    /// The problem Ax = λx for a Hermitian A.
    ///
    /// # Errors
    /// If A is not square, or has stored entries that are not finite or not Hermitian.
    pub fn hermitian(a: &'a dyn LinearOperator<T>) -> Result<Self> {
        Self::new(Operand::new(a)?, true, !T::IS_COMPLEX)
    }

    /// The problem Ax = λx for any square A. It works on complex vectors even if A is real.
    ///
    /// # Errors
    /// If A is not square, or has stored entries that are not finite.
    pub fn general<S: Scalar<Complex = T>>(a: &'a dyn LinearOperator<S>) -> Result<Self> {
        Self::new(Operand::complexified(a)?, false, !S::IS_COMPLEX)
    }

    fn new(a: Operand<'a, T>, hermitian: bool, real: bool) -> Result<Self> {
        let threads = rayon::current_num_threads();
        let rows = Rows { local: a.get().nrows(), distribution: a.get().distribution(), threads };
        let owned = rows.distribution.as_ref().map_or(rows.local, |d| d.local_rows().len());
        let fits = Error::require_size("this rank's block of rows", owned, rows.local);
        rows.agree(fits.and_then(|()| a.validate("the matrix", hermitian)))?;
        let (factors, products) = Default::default();
        Ok(Self {
            a,
            b: None,
            mass_inverse: None,
            hermitian,
            real,
            rows,
            scaling: None,
            factors,
            products,
        })
    }

    /// Makes it the pencil Ax = λBx. For a Hermitian problem, B must be positive definite.
    ///
    /// # Errors
    /// If B has another size than A, or fails the checks that A passed.
    pub fn with_mass(self, b: &'a dyn LinearOperator<T>) -> Result<Self> {
        self.with_mass_operand(Operand::new(b)?, !T::IS_COMPLEX)
    }

    /// As [`with_mass`](Self::with_mass), for a general problem whose B may be real.
    ///
    /// # Errors
    /// As for [`with_mass`](Self::with_mass).
    pub fn with_general_mass<S: Scalar<Complex = T>>(
        self,
        b: &'a dyn LinearOperator<S>,
    ) -> Result<Self> {
        self.with_mass_operand(Operand::complexified(b)?, !S::IS_COMPLEX)
    }

    fn with_mass_operand(self, b: Operand<'a, T>, real: bool) -> Result<Self> {
        let fits = Error::require_size("the mass matrix", self.rows.local, b.get().nrows());
        self.rows.agree(fits.and_then(|()| b.validate("the mass matrix", self.hermitian)))?;
        Ok(Self { b: Some(b), real: self.real && real, factors: Arc::default(), ..self })
    }

    pub(crate) fn with_mass_inverse(self, inverse: &'a dyn LinearOperator<T>) -> Result<Self> {
        let inverse = Operand::new(inverse)?;
        let fits = Error::require_size(
            "the mass matrix's inverse",
            self.rows.local,
            inverse.get().nrows(),
        );
        self.rows.agree(fits)?;
        Ok(Self { mass_inverse: Some(inverse), ..self })
    }

    /// The same problem on `threads` threads.
    pub(crate) fn on_threads(&self, threads: usize) -> Self {
        Self { rows: Rows { threads, ..self.rows.clone() }, ..self.clone() }
    }

    /// The same problem with a count of products of its own.
    pub(crate) fn counted_apart(self) -> Self {
        Self { products: Arc::default(), ..self }
    }

    /// The problem Aᴴy = λ̄Bᴴy.
    pub(crate) fn adjoint(&self) -> Self {
        let b = self.b.as_ref().map(Operand::adjoint);
        Self { a: self.a.adjoint(), b, factors: Arc::default(), ..self.clone() }
    }

    /// A stored pencil with its rows and columns scaled to like sizes; any other problem as it is.
    #[inline(never)]
    pub(crate) fn equilibrated(&self) -> Self {
        let (Some(a), Some(b), None) = (self.a.entries(), self.mass_entries(), &self.mass_inverse)
        else {
            return self.clone();
        };
        let n = self.rows.local;
        let scaling =
            if self.hermitian { Scaling::hermitian(n, &b) } else { Scaling::general(n, [&a, &b]) };
        let [a, b] = [&a, &b].map(|matrix| Operand::Owned(Arc::new(scaling.apply(matrix))));
        Self {
            a,
            b: Some(b),
            scaling: Some(Arc::new(scaling)),
            factors: Arc::default(),
            ..self.clone()
        }
    }

    pub(crate) fn is_equilibrated(&self) -> bool {
        self.scaling.is_some()
    }

    /// Takes vectors from the user's coordinates to the equilibrated ones.
    pub(crate) fn import(&self, x: MatMut<'_, T>) {
        self.scaling.iter().zip([x]).for_each(|(scaling, x)| scale_rows(x, &scaling.right, true));
    }

    /// Takes vectors back to the user's coordinates.
    pub(crate) fn export(&self, x: MatMut<'_, T>) {
        self.scaling.iter().zip([x]).for_each(|(scaling, x)| scale_rows(x, &scaling.right, false));
    }

    /// Takes residuals back to the user's coordinates.
    pub(crate) fn export_residuals(&self, r: MatMut<'_, T>) {
        self.scaling.iter().zip([r]).for_each(|(scaling, r)| scale_rows(r, &scaling.left, true));
    }

    /// The order n, over all ranks.
    pub fn order(&self) -> usize {
        self.rows.total()
    }

    /// The number of rows of a block of vectors on this rank: n, unless rows are distributed.
    pub fn nrows(&self) -> usize {
        self.rows.local
    }

    /// Whether A is Hermitian and B Hermitian positive definite.
    pub fn is_hermitian(&self) -> bool {
        self.hermitian
    }

    /// Whether A and B are real, even if the vectors are complex.
    pub fn is_real(&self) -> bool {
        self.real
    }

    /// Whether there is a mass matrix B.
    pub fn is_pencil(&self) -> bool {
        self.b.is_some()
    }

    /// The number of threads that a part may use.
    pub fn threads(&self) -> usize {
        self.rows.threads
    }

    /// The products of A with one vector so far.
    pub fn products(&self) -> usize {
        self.products.load(Ordering::Relaxed)
    }

    pub(crate) fn count_products(&self, products: usize) {
        self.products.fetch_add(products, Ordering::Relaxed);
    }

    pub(crate) fn rows(&self) -> &Rows {
        &self.rows
    }

    fn image(
        &self,
        x: MatRef<'_, T>,
        apply: impl FnOnce(MatMut<'_, T>) -> Result<()>,
    ) -> Result<Mat<T>> {
        Error::require_size("a block of vectors", self.rows.local, x.nrows())?;
        let mut y = Mat::zeros(x.nrows(), x.ncols());
        apply(y.as_mut())?;
        Ok(y)
    }

    #[inline(never)]
    pub(crate) fn apply_into(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()> {
        self.count_products(x.ncols());
        self.a.apply(&self.rows, false, x, y)
    }

    /// A·`x`.
    ///
    /// # Errors
    /// If the operator fails, or its result is not finite. The same holds for all products here.
    pub fn apply(&self, x: MatRef<'_, T>) -> Result<Mat<T>> {
        self.image(x, |y| self.apply_into(x, y))
    }

    /// B·`x`; a copy of `x` if there is no mass matrix.
    ///
    /// # Errors
    /// As for [`apply`](Self::apply).
    #[inline(never)]
    pub fn apply_mass(&self, x: MatRef<'_, T>) -> Result<Mat<T>> {
        match &self.b {
            Some(b) => self.image(x, |y| b.apply(&self.rows, false, x, y)),
            None => Ok(x.to_owned()),
        }
    }

    /// (A − λⱼB)·xⱼ for every column j.
    pub(crate) fn residuals(&self, x: MatRef<'_, T>, value: Values<'_, T>) -> Result<Mat<T>> {
        self.image(x, |out| self.residuals_into(x, value, out))
    }

    pub(crate) fn residuals_into(
        &self,
        x: MatRef<'_, T>,
        value: Values<'_, T>,
        mut out: MatMut<'_, T>,
    ) -> Result<()> {
        if x.ncols() == 0 {
            return Ok(());
        }
        self.apply_into(x, out.as_mut())?;
        let weighted = self.is_pencil().then(|| self.apply_mass(x)).transpose()?;
        let weighted = weighted.as_ref().map_or(x, Mat::as_ref);
        self.rows.for_each_block(out, &|first, block| {
            let part = weighted.subcols(first, block.ncols());
            dense::blend(block, part, |j| (T::one(), -value(first + j)));
        });
        Ok(())
    }

    /// B⁻¹·`x` for a Hermitian problem: by the inverse that was given, by a Cholesky factor of a
    /// stored B, or else by conjugate gradients.
    ///
    /// # Errors
    /// If B is not positive definite, or the pencil is not Hermitian.
    #[inline(never)]
    pub fn solve_mass(&self, x: MatRef<'_, T>) -> Result<Mat<T>> {
        if let Some(inverse) = &self.mass_inverse {
            return self.image(x, |y| inverse.apply(&self.rows, false, x, y));
        }
        match self.mass_factor()? {
            Some(factor) => self.image(x, |y| {
                by_columns(self.threads(), x, y, |x, y| {
                    factor.solve(x, y);
                    Ok(())
                })
            }),
            None if self.is_pencil() => {
                conjugate_gradients(&self.rows, &|x| self.apply_mass(x), None, x, T::EPSILON)
            }
            None => Ok(x.to_owned()),
        }
    }

    pub(crate) fn mass_factor(&self) -> Result<Option<&Cholesky>> {
        if self.is_pencil() && !self.hermitian {
            return Err(Error::Unsupported {
                what: "a polynomial filter needs B⁻¹A, which a general pencil does not offer",
                remedy: "use a contour builder",
            });
        }
        let (Some(b), None) = (self.mass_entries(), &self.mass_inverse) else {
            return Ok(None);
        };
        let factor = self.factors.mass.get_or_init(|| Cholesky::new(self.rows.local, &b));
        factor.as_ref().map(Some).map_err(Error::clone)
    }

    /// The entries of A, if they are stored.
    ///
    /// They are those of the problem that is worked on. That is the user's own whenever a
    /// [`ShiftedSolver`](crate::operator::ShiftedSolver) is named, and may otherwise be scaled.
    pub fn entries(&self) -> Option<Entries<'_, T>> {
        self.a.entries()
    }

    /// The entries of B, if there is a mass matrix and they are stored.
    pub fn mass_entries(&self) -> Option<Entries<'_, T>> {
        self.b.as_ref()?.entries()
    }

    /// Whether all entries are at hand, so that zB − A can be factorized.
    pub fn is_stored(&self) -> bool {
        self.entries().is_some() && (!self.is_pencil() || self.mass_entries().is_some())
    }

    pub(crate) fn structure(&self) -> Option<&Arc<Structure>> {
        let (a, b) = (self.entries().filter(|_| self.is_stored())?, self.mass_entries());
        Some(
            self.factors
                .structure
                .get_or_init(|| Structure::new(self.rows.local, &a, b.as_ref()).into()),
        )
    }

    #[inline(never)]
    pub(crate) fn stored_pencil(&self) -> Option<&StoredPencil> {
        let build = || {
            let (structure, b) = (Arc::clone(self.structure()?), self.mass_entries());
            Some(StoredPencil::new(structure, &self.entries()?, b.as_ref(), self.real))
        };
        self.factors.pencil.get_or_init(build).as_ref()
    }

    /// An interval that is proven to hold the real parts of the spectrum.
    pub(crate) fn proven_bounds(&self) -> Option<Bounds> {
        self.a.get().bounds().filter(|_| !self.is_pencil())
    }
}

impl<T: Scalar> fmt::Debug for Problem<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Problem")
            .field("order", &self.order())
            .field("hermitian", &self.hermitian)
            .field("pencil", &self.is_pencil())
            .finish_non_exhaustive()
    }
}
