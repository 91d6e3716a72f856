//! A matrix with the eigenvalues of a general one, that is as near to normal as its structure allows.
//!
//! Two changes keep every eigenvalue exactly. The entries outside the diagonal blocks of the block triangular
//! form are dropped, and each block is scaled to D⁻¹AD by powers of two. Unlike balancing, neither need lead
//! back to accurate eigenvectors, and D may exceed the range of a floating-point number.

use std::f64::consts::LN_2;
use std::sync::Arc;

use faer::{ColMut, MatMut};

use super::components::strong_components;
use super::operand::Operand;
use super::{Problem, balance};
use crate::matrix::{Entries, SparseMatrix};
use crate::rounding::stiffness_limit;
use crate::scalar::{Scalar, c64};

/// The two changes for one matrix.
pub(crate) struct Normalization {
    /// The diagonal block of each unknown.
    blocks: Vec<usize>,
    /// D, as exponents of two.
    exponents: Vec<i32>,
    /// Whether one block holds most unknowns and needs no scaling, as in a random graph. The ends of the
    /// spectrum are then that block's, and are as well conditioned without these changes.
    pub(crate) is_slight: bool,
}

/// `value`·2^`exponent`, even if that power is out of range.
fn times_two_to(value: c64, exponent: i32) -> c64 {
    let exponent = exponent.clamp(-2 * (f64::MAX_EXP - 2), 2 * (f64::MAX_EXP - 2));
    value * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2)
}

impl Normalization {
    /// `None` if `matrix`, of this `order`, is irreducible, and plain balancing serves it as well.
    #[inline(never)]
    pub(crate) fn new<T: Scalar>(order: usize, matrix: &Entries<'_, T>) -> Option<Self> {
        let moduli = SparseMatrix::from_rows(order, matrix.count(), &mut |i, made| {
            matrix.for_each_in_row(i, |j, value| made.push(j, value.to_c64().l1_norm()))
        });
        Self::of_moduli(&moduli, T::EPSILON)
    }

    fn of_moduli(moduli: &SparseMatrix<f64>, epsilon: f64) -> Option<Self> {
        let (n, blocks) = (moduli.shape().0, strong_components(moduli));
        let within = SparseMatrix::from_rows(n, moduli.nonzeros(), &mut |i, made| {
            let own = moduli.row(i).filter(|&(j, _)| blocks[j] == blocks[i]);
            own.for_each(|(j, entry)| made.push(j, entry));
        });
        let logarithms = balance::logarithms(&within);
        let largest = logarithms.iter().fold(0f64, |largest, log| largest.max(log.abs()));
        // Scales that span less than a quarter of the digits are undone without loss.
        let is_spread = 2.0 * largest > stiffness_limit(epsilon).ln();
        let exponents = logarithms.iter().map(|log| (log / LN_2).round() as i32).collect();
        let mut sizes = vec![0; n];
        blocks.iter().for_each(|&block| sizes[block] += 1);
        let is_slight = !is_spread && sizes.into_iter().any(|size| 2 * size > n);
        let is_reducible = within.nonzeros() < moduli.nonzeros();
        (is_spread || is_reducible).then_some(Self { blocks, exponents, is_slight })
    }

    /// Takes the eigenvectors `x` of the normalized matrix to Dx, with a largest entry near 1. That is an
    /// eigenvector of the given matrix's diagonal blocks, but for the rounding errors that D has magnified.
    pub(crate) fn undo(&self, x: MatMut<'_, c64>) {
        x.col_iter_mut().for_each(|column| self.undo_for(column));
    }

    fn undo_for(&self, mut x: ColMut<'_, c64>) {
        let sizes = x.as_ref().iter().map(|entry| entry.l1_norm().log2());
        let sizes = sizes.zip(&self.exponents).map(|(size, &exponent)| size + f64::from(exponent));
        let largest = sizes.fold(f64::from(i32::MIN / 2), f64::max) as i32;
        for (entry, &exponent) in x.as_mut().iter_mut().zip(&self.exponents) {
            *entry = times_two_to(*entry, exponent.saturating_sub(largest));
        }
    }
}

impl<T: Scalar> Problem<'_, T> {
    /// The problem of the normalized `matrix`, which holds this one's entries. It shares its counts and limits.
    #[inline(never)]
    pub(crate) fn normalized(&self, matrix: &Entries<'_, T>, by: &Normalization) -> Self {
        let Normalization { blocks, exponents, .. } = by;
        let normalized = SparseMatrix::from_rows(self.nrows(), matrix.count(), &mut |i, made| {
            matrix.for_each_in_row(i, |j, value| {
                if blocks[j] == blocks[i] {
                    let exponent = exponents[j].saturating_sub(exponents[i]);
                    made.push(j, T::from_c64(times_two_to(value.to_c64(), exponent)));
                }
            })
        });
        let (factors, folded) = Default::default();
        let a = Operand::Owned(Arc::new(normalized));
        Self { a, factors, folded, takes_parts: false, is_normalized: true, ..self.clone() }
    }

    /// Whether A only shares its eigenvalues with the matrix that was given: it is the scaled diagonal blocks
    /// of that matrix's block triangular form.
    ///
    /// With a named builder, the solver tries this only after a search has failed, and never if it is
    /// [told not to balance](crate::Solver::without_balancing).
    pub fn is_normalized(&self) -> bool {
        self.is_normalized
    }
}
