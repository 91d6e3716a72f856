//! A Krylov decomposition T·V = V·H + v·bᴴ, which can be expanded and shrunk (Stewart).

use faer::{Mat, MatRef};

use super::exclusion::Polynomial;
use crate::dense;
use crate::error::{Error, Result};
use crate::goal::Goal;
use crate::kernel::pages;
use crate::orthogonal::{InnerProduct, Map};
use crate::random::Random;
use crate::scalar::{Scalar, c64};

/// The operator T whose Krylov space is built: A, B⁻¹A, a polynomial in that, or (A − σB)⁻¹B.
pub(crate) struct Transform<'t, W> {
    pub(crate) apply: &'t Map<'t, W>,
    pub(crate) inner: InnerProduct<'t, W>,
    /// Whether T is self-adjoint in that inner product.
    pub(crate) is_hermitian: bool,
    /// The least deviation of the inner product of a unit vector with a random one.
    pub(crate) deviation: f64,
}

/// The leading columns of the basis are *locked*: they span an invariant subspace, and T is only
/// applied beside it. The *active* columns V follow, and then the next vector v.
pub(super) struct Decomposition<'d, W> {
    pub(super) transform: &'d Transform<'d, W>,
    basis: Mat<W>,
    /// The components of each column's image along the basis.
    components: Mat<W>,
    pub(super) locked: usize,
    /// The column of v.
    end: usize,
    /// A lower bound on ‖T‖.
    pub(super) norm: f64,
    /// v as a polynomial in T of the starting vector.
    pub(super) polynomial: Polynomial,
    random: Random,
    drawn: usize,
}

/// The Schur form H = Q·S·Qᴴ, with the wanted values first.
pub(super) struct Ritz<W> {
    pub(super) values: Vec<c64>,
    pub(super) form: Mat<W>,
    vectors: Mat<W>,
    /// bᴴQ, whose entries are the residuals of the Schur vectors.
    pub(super) residuals: Mat<W>,
}

impl<W: Scalar> Ritz<W> {
    /// `count`, or one more if that would part a conjugate pair.
    pub(super) fn whole_blocks(&self, count: usize) -> usize {
        let is_parted =
            (1..self.values.len()).contains(&count) && !self.form[(count, count - 1)].is_zero();
        count + usize::from(is_parted)
    }
}

impl<'d, W: Scalar> Decomposition<'d, W> {
    /// With the orthonormal `locked` vectors, and no start yet.
    pub(super) fn new(
        transform: &'d Transform<'d, W>,
        locked: Mat<W>,
        norm: f64,
        random: Random,
    ) -> Self {
        let (count, components, polynomial) = (locked.ncols(), Mat::new(), Polynomial::default());
        Self {
            transform,
            basis: locked,
            components,
            locked: count,
            end: count,
            norm,
            polynomial,
            random,
            drawn: 0,
        }
    }

    pub(super) fn active(&self) -> usize {
        self.end - self.locked
    }

    /// The active columns that there is room for.
    pub(super) fn room(&self) -> usize {
        self.components.ncols().saturating_sub(self.locked + 1)
    }

    /// Makes room for this many `active` columns. One takes memory only once it is used.
    pub(super) fn reserve(&mut self, active: usize) {
        let columns = self.locked + active + 1;
        if columns > self.components.ncols() {
            self.basis.reserve(self.basis.nrows(), columns);
            self.components.resize_with(columns, columns, |_, _| W::zero());
        }
    }

    fn set_next(&mut self, next: &Mat<W>) {
        if self.end < self.basis.ncols() {
            self.basis.col_mut(self.end).copy_from(next.col(0));
        } else {
            pages::push_column(&mut self.basis, next.col_as_slice(0));
        }
    }

    /// A random unit vector that is orthogonal to the columns before v, and the length that it had.
    fn draw(&mut self) -> Result<(Mat<W>, f64)> {
        self.drawn += 1;
        let mut vector =
            self.transform.inner.rows.random(self.random, self.drawn - 1..self.drawn, false);
        let (_, length) =
            self.transform.inner.orthonormalize(self.basis.get(.., ..self.end), &mut vector)?;
        // The columns are fewer than the order, so only a singular inner product leaves nothing.
        if length > 0.0 { Ok((vector, length)) } else { Err(Error::NotPositiveDefinite) }
    }

    /// Starts from a random vector, or from a `guess` plus the share of one that comes with it.
    pub(super) fn start(&mut self, guess: Option<(Mat<W>, f64)>) -> Result<()> {
        let (inner, (mut start, length)) = (self.transform.inner, self.draw()?);
        let mut random_part = self.transform.deviation / length;
        if let Some((mut guess, share)) = guess
            && inner.orthonormalize(self.basis.get(.., ..self.end), &mut guess)?.1 > 0.0
        {
            dense::blend(start.as_mut(), guess.as_ref(), |_| (W::from_real(share), W::one()));
            random_part *= share / inner.orthonormalize(start.clone().get(.., ..0), &mut start)?.1;
        }
        self.polynomial = Polynomial::constant(random_part);
        self.set_next(&start);
        Ok(())
    }

    /// Replaces the starting vector v by Tv.
    ///
    /// Far from normal, T stretches a random vector by much more than its eigenvalues, and the rounding errors of
    /// that one column would spoil all pairs. It stretches Tv by far less.
    pub(super) fn start_from_the_image(&mut self) -> Result<()> {
        let mut image = (self.transform.apply)(self.basis.subcols(self.end, 1))?;
        let locked = self.basis.get(.., ..self.end);
        let (_, length) = self.transform.inner.orthonormalize(locked, &mut image)?;
        if length.is_normal() {
            self.polynomial.discard(&[c64::ZERO]);
            self.polynomial.divide(length);
            self.set_next(&image);
        }
        Ok(())
    }

    /// One step of Arnoldi's method. It returns the length of the new direction.
    pub(super) fn expand(&mut self) -> Result<f64> {
        let (column, transform) = (self.end, self.transform);
        let mut next = (transform.apply)(self.basis.subcols(column, 1))?;
        self.end += 1;
        let (along, length) =
            transform.inner.orthonormalize(self.basis.get(.., ..self.end), &mut next)?;
        if !(along.is_all_finite() && length.is_finite()) {
            return Err(Error::NonFinite { what: "a product with the operator" });
        }
        self.components.get_mut(..self.end, column).copy_from(along.col(0));
        self.components[(self.end, column)] = W::from_real(length);
        self.norm = self.norm.max(length.hypot(along.norm_l2().into()));
        // An invariant subspace is left along a random vector, as if a rounding error had led there.
        if length == 0.0 {
            next = self.draw()?.0;
        }
        self.polynomial.divide(dense::largest([
            length,
            f64::EPSILON * self.norm,
            f64::MIN_POSITIVE,
        ]));
        self.set_next(&next);
        Ok(length)
    }

    fn projected(&self) -> MatRef<'_, W> {
        self.components.get(self.locked..self.end, self.locked..self.end)
    }

    /// The largest entry of H − Hᴴ, relative to the norm.
    pub(super) fn asymmetry(&self) -> f64 {
        let size: f64 = (self.projected() - self.projected().adjoint()).norm_max().into();
        if size > 0.0 { size / self.norm } else { 0.0 }
    }

    pub(super) fn ritz(&mut self, goal: &Goal) -> Result<Ritz<W>> {
        let (values, form, vectors) =
            dense::sorted_schur(self.projected(), self.transform.is_hermitian, &|value| {
                goal.key(value)
            })?;
        let last_row = self.components.get(self.end..self.end + 1, self.locked..self.end);
        let residuals = dense::product(last_row, vectors.as_ref(), 1);
        self.norm = self.norm.max(dense::largest(values.iter().map(|value| value.norm())));
        Ok(Ritz { values, form, vectors, residuals })
    }

    /// Keeps the first `count` Schur vectors.
    pub(super) fn shrink(&mut self, ritz: &Ritz<W>, count: usize) {
        let (first, old_end, end) = (self.locked, self.end, self.locked + count);
        let kept = ritz.vectors.get(.., ..count);
        self.transform.inner.rows.rotate(self.basis.get_mut(.., first..old_end), kept);
        faer::perm::swap_cols_idx(self.basis.as_mut(), end, old_end);
        let along_locked = dense::product(self.components.get(..first, first..old_end), kept, 1);
        self.components.get_mut(.., first..).fill(W::zero());
        self.components.get_mut(..first, first..end).copy_from(along_locked);
        self.components.get_mut(first..end, first..end).copy_from(ritz.form.get(..count, ..count));
        self.components
            .get_mut(end..end + 1, first..end)
            .copy_from(ritz.residuals.get(.., ..count));
        self.polynomial.discard(&ritz.values[count..]);
        self.end = end;
    }

    /// Locks the active columns, whose residuals are negligible, and gives up v.
    pub(super) fn lock(&mut self) {
        self.components.row_mut(self.end).fill(W::zero());
        self.locked = self.end;
    }

    /// The images under T of the columns from `first` on.
    pub(super) fn images(&self, first: usize) -> Mat<W> {
        let components = self.components.get(..self.end + 1, first..self.end);
        self.transform.inner.rows.combine(self.basis.get(.., ..self.end + 1), components)
    }

    /// The columns from `first` on.
    pub(super) fn into_columns(mut self, first: usize) -> Mat<W> {
        dense::keep_columns(&mut self.basis, &Vec::from_iter(first..self.end));
        self.basis
    }
}
