//! Diagonal scaling of a problem, (A, B) → (LAR, LBR). Powers of two keep it exact.

use std::sync::Arc;

use faer::MatMut;

use super::operand::Operand;
use super::{Form, Problem, balance};
use crate::dense::{power_of_two, reciprocal, scale_rows};
use crate::factor::combination;
use crate::matrix::{Entries, SparseMatrix};
use crate::parallel;
use crate::scalar::{Scalar, c64};

/// Each round of Ruiz's iteration halves the logarithm of the spread, so these cover the range of `f64`.
const RUIZ_ROUNDS: usize = 12;

#[derive(Debug)]
pub(super) struct Scaling {
    left: Vec<f64>,
    right: Vec<f64>,
}

impl Scaling {
    /// That of the adjoint problem.
    pub(super) fn adjoint(&self) -> Self {
        Self { left: self.right.clone(), right: self.left.clone() }
    }
}

/// Scales may be this far from 1: about the fourth root of the largest number, so that squares of
/// scaled entries and vectors stay finite.
fn range<T: Scalar>() -> f64 {
    let largest = if T::EPSILON > f64::EPSILON { f32::MAX.into() } else { f64::MAX };
    largest.powf(0.25)
}

fn diagonal<T: Scalar>(n: usize, matrix: &Entries<'_, T>) -> Vec<f64> {
    (0..n).map(|i| matrix.get(i, i).modulus()).collect()
}

/// `weight`·|A| + |B|, or `weight`·|A| alone.
fn moduli<T: Scalar>(
    n: usize,
    a: &Entries<'_, T>,
    b: Option<&Entries<'_, T>>,
    weight: f64,
) -> SparseMatrix<f64> {
    let of = |matrix: &Entries<'_, T>| {
        SparseMatrix::from_rows(n, matrix.count(), &mut |i, made| {
            matrix.for_each_in_row(i, |j, value| made.push(j, value.to_c64().l1_norm()))
        })
    };
    let entries = |matrix| Entries::Sparse(std::borrow::Cow::Owned(matrix));
    let weights = [weight.into(), f64::from(b.is_some()).into()];
    combination(n, &entries(of(a)), b.map(of).map(entries).as_ref(), weights)
}

/// The diagonal [L, R] that bring a general pencil nearer to a normal one, for |λ| up to `wanted`.
#[inline(never)]
pub(crate) fn scales_of_a_pencil<T: Scalar>(
    n: usize,
    a: &Entries<'_, T>,
    b: &Entries<'_, T>,
    wanted: f64,
) -> [Vec<f64>; 2] {
    // A unit diagonal leaves only a similarity to choose, however the rows and columns were scaled.
    let mut moduli = moduli(n, a, Some(b), power_of_two(1.0 / wanted));
    let mut right: Vec<f64> = (0..n).map(|i| power_of_two(1.0 / moduli.get(i, i).sqrt())).collect();
    let mut left = right.clone();
    moduli.scale(&left, &right);
    let mut apply = |moduli: &mut SparseMatrix<f64>, rows: &[f64], columns: &[f64]| {
        moduli.scale(rows, columns);
        (0..n).for_each(|i| (left[i], right[i]) = (left[i] * rows[i], right[i] * columns[i]));
    };
    if let Some(scales) = balance::similarity(&moduli, range::<T>()) {
        apply(&mut moduli, &scales.iter().map(|scale| 1.0 / scale).collect::<Vec<_>>(), &scales);
    }
    // Where the diagonal is small or zero, the largest entries are elsewhere.
    for _ in 0..RUIZ_ROUNDS {
        let (mut rows, mut columns) = (vec![0f64; n], vec![0f64; n]);
        for (i, j, entry) in moduli.triplets() {
            (rows[i], columns[j]) = (rows[i].max(entry), columns[j].max(entry));
        }
        rows.iter_mut()
            .chain(&mut columns)
            .for_each(|size| *size = power_of_two(1.0 / size.sqrt()));
        if rows.iter().chain(&columns).all(|factor| (0.5..=2.0).contains(factor)) {
            break;
        }
        apply(&mut moduli, &rows, &columns);
    }
    [left, right]
}

impl<'a, T: Scalar> Problem<'a, T> {
    fn scaled(&self, scaling: Scaling) -> Self {
        let scale = |operand: &Operand<'a, T>| {
            let copy: SparseMatrix<T> = match operand.own_entries()? {
                Entries::Sparse(matrix) => matrix.cast(),
                dense => combination(self.nrows(), &dense, None, [c64::ONE, c64::ZERO]),
            };
            Some(operand.replaced(copy, [&scaling.left, &scaling.right]))
        };
        let both = vec![Some(&self.a), self.b.as_ref()];
        let mut scaled =
            parallel::map(self.rows.concurrency(), both, |operand| operand.and_then(scale));
        let (b, Some(a)) = (scaled.pop().flatten(), scaled.pop().flatten()) else {
            return self.clone();
        };
        let factors = self.factors.for_same_pattern();
        let (scaling, folded) = (Some(Arc::new(scaling)), Arc::default());
        Self { a, b, scaling, factors, folded, ..self.clone() }
    }

    /// The standard problem of `sign` times B if it is `of_mass`, or else times A, scaled from its `diagonal` to one of
    /// ones. Its empty rows get a one too.
    pub(crate) fn with_unit_diagonal(
        &self,
        of_mass: bool,
        sign: f64,
        diagonal: &[f64],
    ) -> Option<Self> {
        let (operand, n) = (self.operand(of_mass)?, self.nrows());
        let empty_rows = SparseMatrix::from_rows(n, 0, &mut |i, made| {
            made.push(i, T::from_real(f64::from(diagonal[i] == 0.0)))
        });
        let padding = Entries::Sparse(std::borrow::Cow::Owned(empty_rows));
        let padded =
            combination(n, &operand.own_entries()?, Some(&padding), [sign.into(), c64::ONE]);
        let scales = diagonal.iter().map(|entry| reciprocal::<f64>(entry.sqrt()));
        let scales = Vec::from_iter(scales.map(|scale| if scale > 0.0 { scale } else { 1.0 }));
        let unit =
            Self::unchecked(operand.replaced(padded, [&scales, &scales]), true, !T::IS_COMPLEX);
        let unit = unit.on_threads(self.threads()).charged_to(&self.budget());
        let copy = unit.memory().copy();
        Some(unit.holding(copy))
    }

    /// The stored Hermitian pencil, known to have this `form` once both matrices are multiplied by
    /// `sign`. `wanted` is about the largest |λ| that is wanted.
    ///
    /// If it `may_scale`, the matrix of the inner product gets a diagonal near 1. A row whose mass
    /// is nothing beside its stiffness is scaled by that stiffness, lest its entries overflow.
    #[inline(never)]
    pub(crate) fn in_form(&self, form: Form, sign: f64, wanted: f64, may_scale: bool) -> Self {
        let (Some(a), Some(b), n) = (self.own_entries(false), self.own_entries(true), self.nrows())
        else {
            return self.clone();
        };
        let (stiffness, mass) = (diagonal(n, &a), diagonal(n, &b));
        let ratios = (0..n).map(|i| stiffness[i] / mass[i]).filter(|ratio| ratio.is_normal());
        let softest =
            Some(self.rows.least(ratios)).filter(|least| least.is_finite()).unwrap_or(1.0);
        let typical = if wanted.is_finite() { softest.max(wanted) } else { softest };
        // Such a row's eigenvalue is further off than the region's can feel, or than `T` can square.
        let unfelt = softest.max(wanted) / T::EPSILON.powi(2);
        let limit = unfelt.min(f64::max(range::<T>().powi(2), typical / T::EPSILON));
        let is_massless = |&i: &usize| mass[i] == 0.0 || stiffness[i] > limit * mass[i];
        let massless: Arc<[usize]> =
            (0..n).filter(|i| form != Form::Buckling && is_massless(i)).collect();

        let mut squares = if form == Form::Buckling { stiffness.clone() } else { mass.clone() };
        massless.iter().for_each(|&i| squares[i] = stiffness[i] / typical);
        let own = Vec::from_iter(squares.iter().map(|square| power_of_two(1.0 / square.sqrt())));
        let mut right = self.a.for_columns(&own);
        // A Lagrange multiplier has no diagonal, so its couplings are made as large as the softest rows.
        for &i in massless.iter().filter(|&&i| squares[i] == 0.0) {
            let mut largest = 0f64;
            a.for_each_in_row(i, |j, value| largest = largest.max(value.modulus() * right[j]));
            right[i] = power_of_two(typical / largest);
        }
        right.truncate(n);
        let left = right.iter().map(|scale| sign * scale).collect();
        let massless = (!self.rows.all(massless.is_empty())).then_some(massless);
        let problem = if may_scale { self.scaled(Scaling { left, right }) } else { self.clone() };
        // What is known of B's least eigenvalue holds only for a unit diagonal.
        let is_known = may_scale || !matches!(form, Form::Definite { .. });
        Self {
            form: if is_known { form } else { Form::Definite { least: None } },
            massless,
            ..problem
        }
    }

    /// A stored general problem, scaled to be as near to normal as is cheap to find. `wanted` is
    /// about the largest |λ| that is wanted.
    #[inline(never)]
    pub(crate) fn balanced(&self, wanted: f64) -> Self {
        let (Some(a), n) = (self.entries().filter(|_| self.is_stored()), self.nrows()) else {
            return self.clone();
        };
        let Some(b) = self.mass_entries() else {
            let Some(right) = balance::similarity(&moduli(n, &a, None, 1.0), range::<T>()) else {
                return self.clone();
            };
            return self
                .scaled(Scaling { left: right.iter().map(|scale| 1.0 / scale).collect(), right });
        };
        let [left, right] = scales_of_a_pencil(n, &a, &b, wanted);
        self.scaled(Scaling { left, right })
    }

    /// Whether balancing would make a stored general matrix far smaller. It makes each row as long as its
    /// column, so about as long as their geometric mean.
    pub(crate) fn is_badly_balanced(&self) -> bool {
        let Some(a) = self.entries().filter(|_| self.is_stored()) else { return false };
        let (mut rows, mut columns, mut largest) =
            (vec![0.0; self.nrows()], vec![0.0; self.nrows()], 0f64);
        a.for_each(|i, j, value| {
            let size = value.to_c64().l1_norm();
            (rows[i], columns[j], largest) = (rows[i] + size, columns[j] + size, largest.max(size));
        });
        let balanced = rows
            .iter()
            .zip(&columns)
            .fold(0f64, |most, (row, column): (&f64, &f64)| most.max(row.sqrt() * column.sqrt()));
        self.is_pencil() || (balanced > 0.0 && largest > balance::WORTHWHILE_SPREAD * balanced)
    }

    /// The diagonals [L, R], if this is (LAR, LBR) for the matrices A and B that were given.
    ///
    /// The solver balances a stored general problem and equilibrates a stored pencil, by powers of two,
    /// unless it is [told not to](crate::Solver::without_balancing). Parts then work on the scaled problem,
    /// whose eigenvector x is Rx in the user's coordinates.
    pub fn scaling(&self) -> Option<[&[f64]; 2]> {
        self.scaling.as_ref().map(|scaling| [&scaling.left[..], &scaling.right[..]])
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
        if let Some(scaling) = &self.scaling {
            self.rows.for_each_block(x, &|_, x| scale_rows(x, &scaling.right, false));
        }
    }

    /// Takes residuals back to the user's coordinates.
    pub(crate) fn export_residuals(&self, r: MatMut<'_, T>) {
        if let Some(scaling) = &self.scaling {
            self.rows.for_each_block(r, &|_, r| scale_rows(r, &scaling.left, true));
        }
    }
}
