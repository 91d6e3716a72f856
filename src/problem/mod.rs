//! The eigenproblem Ax = λBx, and the products that parts may ask of it.

mod balance;
mod budget;
mod components;
mod conjugate_gradients;
mod equilibrate;
mod factors;
mod field_of_values;
mod folded;
mod inner;
mod normalize;
pub(crate) mod operand;
mod polynomial;
mod preconditioner;
mod real;
mod repeated;
mod sizes;

use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

pub(crate) use conjugate_gradients::conjugate_gradients;
use equilibrate::Scaling;
pub(crate) use equilibrate::scales_of_a_pencil;
use factors::Cache;
pub(crate) use factors::{Doubles, Form, SparseFactors};
use faer::{Mat, MatMut, MatRef};
use folded::Folded;
pub(crate) use normalize::Normalization;

use operand::{Operand, by_columns, complex_columns};
pub(crate) use repeated::RepeatedProduct;
pub(crate) use sizes::RowSizes;

use crate::chebyshev::Bounds;
use crate::dense;
use crate::error::{Error, Result};
use crate::kernel::{LANES, panel};
use crate::matrix::{DistributedMatrix, Entries, LinearOperator};
use crate::memory::Budget;
use crate::ranks::Rows;
use crate::scalar::{Scalar, c64};
use crate::watch::Watch;

/// The blocks of a starting panel all become columns of a compact Krylov basis. That form only pays if
/// those are at most one part in this many of a block's rows.
const LEAST_COMPRESSION: usize = 4;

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
    preconditioner: Option<Operand<'a, T>>,
    hermitian: bool,
    real: bool,
    /// Whether A is a real operator, which takes a complex vector as two.
    takes_parts: bool,
    is_normalized: bool,
    rows: Rows,
    scaling: Option<Arc<Scaling>>,
    factors: Arc<Cache>,
    folded: Arc<OnceLock<Option<Folded<T>>>>,
    form: Form,
    /// This rank's rows whose mass is nothing beside their stiffness, if any rank has some.
    massless: Option<Arc<[usize]>>,
    /// See [`relations`](Self::relations).
    relations: Option<&'a [Mat<c64>; 2]>,
    products: Arc<AtomicUsize>,
    watch: Arc<Watch>,
    /// The bytes that work on it may take. `None` is the default budget.
    budget: Option<Budget>,
}

/// The value λⱼ that goes with column j.
type Values<'v, T> = &'v (dyn Fn(usize) -> T + Sync);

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
        let this = Self::new(Operand::complexified(a)?, false, !S::IS_COMPLEX)?;
        Ok(Self { takes_parts: !S::IS_COMPLEX && this.entries().is_none(), ..this })
    }

    /// As [`hermitian`](Self::hermitian), for a matrix that the crate made from one that was checked.
    pub(crate) fn trusted_hermitian(a: &'a dyn LinearOperator<T>) -> Self {
        Self::unchecked(Operand::Borrowed(a), true, !T::IS_COMPLEX)
    }

    /// The same for a matrix that may be `hermitian` or not.
    #[cfg(feature = "proptest")]
    pub(crate) fn trusted(a: &'a dyn LinearOperator<T>, hermitian: bool) -> Self {
        Self::unchecked(Operand::Borrowed(a), hermitian, !T::IS_COMPLEX)
    }

    /// The same for the general pencil that linearizes a nonlinear problem, with these [`relations`](Self::relations).
    /// It may be `real` though its operators take complex vectors.
    pub(crate) fn linearization(
        [a, b]: [&'a dyn LinearOperator<T>; 2],
        relations: &'a [Mat<c64>; 2],
        real: bool,
    ) -> Self {
        let blocks = relations[0].nrows();
        let pays = blocks > 1 && a.nrows() / blocks >= LEAST_COMPRESSION * blocks * LANES;
        let (b, relations) = (Some(Operand::Borrowed(b)), pays.then_some(relations));
        Self { b, relations, ..Self::unchecked(Operand::Borrowed(a), false, real) }
    }

    /// [M, N], if a Krylov basis should be compact. The vectors then consist of blocks yₖ, and all but the first
    /// block of rows of (A − λB)y are multiples of the sums Σₖ (Mₖᵢ − λNₖᵢ)yₖ.
    pub(crate) fn relations(&self) -> Option<&'a [Mat<c64>; 2]> {
        self.relations
    }

    fn new(a: Operand<'a, T>, hermitian: bool, real: bool) -> Result<Self> {
        let this = Self::unchecked(a, hermitian, real);
        let (rows, a) = (&this.rows, &this.a);
        rows.distribution.as_ref().map_or(Ok(()), |d| d.communicator().check())?;
        let owned = rows.distribution.as_ref().map_or(rows.local, |d| d.local_rows().len());
        let fits = Error::require_size("this rank's block of rows", owned, rows.local);
        rows.agree(fits)?;
        rows.agree(a.validate("the matrix", hermitian))?;
        Ok(this)
    }

    fn unchecked(a: Operand<'a, T>, hermitian: bool, real: bool) -> Self {
        let threads = rayon::current_num_threads();
        let rows = Rows { local: a.get().nrows(), distribution: a.get().distribution(), threads };
        let (factors, folded, products, watch) = Default::default();
        Self {
            a,
            b: None,
            mass_inverse: None,
            preconditioner: None,
            hermitian,
            real,
            takes_parts: false,
            is_normalized: false,
            rows,
            scaling: None,
            form: Form::Definite { least: None },
            massless: None,
            relations: None,
            factors,
            folded,
            products,
            watch,
            budget: None,
        }
    }

    /// Makes it the pencil Ax = λBx. For a Hermitian problem, B must be positive definite, or
    /// if both are stored, B semi-definite or A definite.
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
        self.rows.agree(fits)?;
        self.rows.agree(b.validate("the mass matrix", self.hermitian))?;
        let (factors, folded) = Default::default();
        Ok(Self { b: Some(b), real: self.real && real, factors, folded, ..self })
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

    /// Whether the user gave B⁻¹.
    pub(crate) fn has_mass_inverse(&self) -> bool {
        self.mass_inverse.is_some()
    }

    /// The same problem on `threads` threads.
    pub(crate) fn on_threads(&self, threads: usize) -> Self {
        Self { rows: Rows { threads, ..self.rows.clone() }, ..self.clone() }
    }

    /// The same problem with a count of products of its own.
    pub(crate) fn counted_apart(self) -> Self {
        Self { products: Arc::default(), ..self }
    }

    /// The same problem, whose work is shown to `watch`, and stops when that says so.
    pub(crate) fn watched_by(self, watch: Arc<Watch>) -> Self {
        Self { watch, ..self }
    }

    pub(crate) fn watch(&self) -> &Watch {
        &self.watch
    }

    /// Counts `work` as done, and fails if the run was stopped. Ranks that share rows stop together.
    pub(crate) fn advance(&self, work: usize) -> Result<()> {
        self.rows.agree(self.watch.advance(work))
    }

    /// The problem Aᴴy = λ̄Bᴴy.
    pub(crate) fn adjoint(&self) -> Self {
        let b = self.b.as_ref().map(Operand::adjoint);
        let (factors, folded) = (self.factors.for_same_pattern(), Arc::default());
        let scaling = self.scaling.as_ref().map(|scaling| Arc::new(scaling.adjoint()));
        Self { a: self.a.adjoint(), b, factors, folded, scaling, relations: None, ..self.clone() }
    }

    /// The standard problem of B, through which a general pencil solves with it.
    pub(crate) fn of_mass(&self) -> Option<Self> {
        let (rows, watch, budget) =
            (self.rows.clone(), Arc::clone(&self.watch), Some(self.budget()));
        Some(Self { rows, watch, budget, ..Self::unchecked(self.b.clone()?, false, self.real) })
    }

    /// The same Hermitian pencil, whose B is taken to have no eigenvalue below `least`.
    pub(crate) fn with_least_mass(self, least: f64) -> Self {
        Self { form: Form::Definite { least: Some(least) }, ..self }
    }

    /// The order n, over all ranks.
    pub fn order(&self) -> usize {
        self.rows.total()
    }

    /// The number of rows of a block of vectors on this rank: n, unless rows are distributed.
    pub fn nrows(&self) -> usize {
        self.rows.local
    }

    /// Whether A and B are Hermitian, so that the eigenvalues are real.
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

    /// The products of A with one vector so far. For a real matrix-free operator, a complex vector counts as two.
    pub fn products(&self) -> usize {
        self.products.load(Ordering::Relaxed)
    }

    /// Counts `products` before they are made, so that a limit on them is never exceeded.
    pub(crate) fn count_products(&self, products: usize) -> Result<()> {
        self.watch.allow(products)?;
        self.products.fetch_add(products, Ordering::Relaxed);
        Ok(())
    }

    /// The vectors that A gets for a product with `x`.
    fn products_for(&self, x: MatRef<'_, T>) -> usize {
        let is_distributed = self.rows.distribution.is_some();
        x.ncols() + if self.takes_parts { complex_columns(x, is_distributed).len() } else { 0 }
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
        let mut y = self.rows.zeros(x.ncols());
        apply(y.as_mut())?;
        Ok(y)
    }

    pub(crate) fn apply_into(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()> {
        self.product_into(false, x, y)
    }

    #[inline(never)]
    fn product_into(&self, adjoint: bool, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()> {
        self.announce_product(x)?;
        self.a.apply(&self.rows, adjoint, x, y)
    }

    /// Counts a product with `x` that is about to be made, unless the solve must stop.
    fn announce_product(&self, x: MatRef<'_, T>) -> Result<()> {
        self.count_products(self.products_for(x))?;
        // Distributed rows are stopped at longer steps, where the ranks' agreement costs nothing.
        self.watch
            .advance(x.ncols())
            .or_else(|stop| self.rows.distribution.as_ref().map(drop).ok_or(stop))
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

    /// Aᴴ·`x`.
    ///
    /// # Errors
    /// As for [`apply`](Self::apply), and if a matrix-free operator has no adjoint.
    pub fn apply_adjoint(&self, x: MatRef<'_, T>) -> Result<Mat<T>> {
        self.image(x, |y| self.product_into(!self.hermitian, x, y))
    }

    /// Bᴴ·`x`; a copy of `x` if there is no mass matrix.
    ///
    /// # Errors
    /// As for [`apply_adjoint`](Self::apply_adjoint).
    pub fn apply_mass_adjoint(&self, x: MatRef<'_, T>) -> Result<Mat<T>> {
        match &self.b {
            Some(b) => self.image(x, |y| b.apply(&self.rows, !self.hermitian, x, y)),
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
        self.announce_product(x)?;
        if self.fused_residuals(x, value, out.as_mut()) {
            return Ok(());
        }
        self.a.apply(&self.rows, false, x, out.as_mut())?;
        let weighted = self.is_pencil().then(|| self.apply_mass(x)).transpose()?;
        let weighted = weighted.as_ref().map_or(x, Mat::as_ref);
        self.rows.for_each_block(out, &|first, block| {
            let part = weighted.subcols(first, block.ncols());
            dense::blend(block, part, |j| (T::one(), -value(first + j)));
        });
        Ok(())
    }

    /// The same in one pass, if there is a block and the matrices are sparse. It tells whether it has
    /// done so with a finite result; if not, the separate products show the cause.
    fn fused_residuals(&self, x: MatRef<'_, T>, value: Values<'_, T>, out: MatMut<'_, T>) -> bool {
        let (a, b) = (self.entries(), self.mass_entries());
        let matrices = match (&a, &b) {
            (Some(Entries::Sparse(a)), Some(Entries::Sparse(b))) => (a.stored(), Some(b.stored())),
            (Some(Entries::Sparse(a)), None) if !self.is_pencil() => (a.stored(), None),
            _ => return false,
        };
        x.ncols() > 1 && panel::residuals(matrices, value, x, out, self.threads())
    }

    /// B⁻¹·`x` for a Hermitian problem: by the inverse that was given, by the factors of a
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
            Some(factor) => {
                self.image(x, |y| by_columns(self.threads(), x, y, |x, y| factor.solve(x, y)))
            }
            None if self.is_pencil() => {
                conjugate_gradients(&self.rows, &|x| self.apply_mass(x), None, x, T::EPSILON)
            }
            None => Ok(x.to_owned()),
        }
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

    /// A, and B if there is a mass matrix, if both are stored by distributed rows. They may be scaled, as the
    /// [`entries`](Self::entries) may.
    pub fn distributed_entries(
        &self,
    ) -> Option<(&DistributedMatrix<T>, Option<&DistributedMatrix<T>>)> {
        let b = match &self.b {
            Some(b) => Some(b.get().distributed_entries()?),
            None => None,
        };
        Some((self.a.get().distributed_entries()?, b))
    }

    /// This rank's rows of B if it is `of_mass`, and otherwise of A. Columns of other ranks come after its own.
    pub(crate) fn own_entries(&self, of_mass: bool) -> Option<Entries<'_, T>> {
        self.operand(of_mass)?.own_entries()
    }

    fn operand(&self, of_mass: bool) -> Option<&Operand<'a, T>> {
        if of_mass { self.b.as_ref() } else { Some(&self.a) }
    }

    /// Whether all entries are at hand, so that zB − A can be factorized.
    pub fn is_stored(&self) -> bool {
        self.entries().is_some() && (!self.is_pencil() || self.mass_entries().is_some())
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
