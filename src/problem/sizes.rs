//! The sizes of rows and of products, entry by entry. One huge entry inflates none but its own.

use faer::{Mat, MatRef};

use super::Problem;
use super::operand::Operand;
use crate::dense;
use crate::error::Result;
use crate::random::Random;
use crate::scalar::Scalar;

/// Without entries, |A||x| is estimated by |ADx| for this many random diagonal D. The entries of D have random
/// signs, and sizes from 1/2 to 3/2, since signs alone often make equal entries of a row cancel.
const SIGN_PROBES: usize = 3;
/// The columns that one sweep over the entries serves.
const WIDTH: usize = 8;

/// The least and the greatest ratio of a row of |A| to its row of |B|, among those where neither is
/// zero. They are in the units of λ, and the greatest is about the largest |λ|.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RowSizes {
    pub(crate) softest: f64,
    pub(crate) stiffest: f64,
}

impl<T: Scalar> Problem<'_, T> {
    /// |M||x| for the matrix or the mass matrix M, where none means the identity.
    #[inline(never)]
    fn absolute_product(
        &self,
        matrix: Option<&Operand<'_, T>>,
        x: MatRef<'_, T>,
    ) -> Result<Mat<f64>> {
        let size = |entry: T| entry.to_c64().l1_norm();
        let Some(matrix) = matrix else {
            return Ok(Mat::from_fn(x.nrows(), x.ncols(), |i, j| size(x[(i, j)])));
        };
        let mut out = Mat::<f64>::zeros(x.nrows(), x.ncols());
        let Some(entries) = matrix.own_entries() else {
            for probe in 0..SIGN_PROBES {
                let (random, offset) = (Random::new(probe as u64), self.rows.offset());
                let flipped = |i: usize, j| {
                    let sign = if random.bits(offset + i) & 1 == 0 { 1.0 } else { -1.0 };
                    x[(i, j)].times(sign * (0.5 + random.unit(offset + i)))
                };
                let flipped = dense::tabulate(x.nrows(), x.ncols(), &flipped);
                self.count_products(if std::ptr::eq(matrix, &self.a) {
                    self.products_for(x)
                } else {
                    0
                })?;
                let image =
                    self.image(x, |y| matrix.apply(&self.rows, false, flipped.as_ref(), y))?;
                out += dense::tabulate(x.nrows(), x.ncols(), &|i, j| size(image[(i, j)]));
            }
            return Ok(out);
        };
        let extended = matrix.get().distributed_entries().map(|matrix| matrix.with_ghosts(x));
        let x = extended.as_ref().map_or(x, Mat::as_ref);
        if x.ncols() == 1 {
            let moduli = Vec::from_iter(x.col(0).iter().map(|&entry| size(entry)));
            for (i, sum) in dense::first_column(out.as_mut()).iter_mut().enumerate() {
                entries.for_each_in_row(i, |j, entry| *sum += size(entry) * moduli[j]);
            }
            return Ok(out);
        }
        self.rows.for_each_block(out.as_mut(), &|start, block| {
            for (offset, mut block) in dense::column_blocks(block, WIDTH) {
                let (first, last) = (start + offset, start + offset + block.ncols() - 1);
                let panel: Vec<[f64; WIDTH]> = (0..x.nrows())
                    .map(|i| std::array::from_fn(|k| size(x[(i, last.min(first + k))])))
                    .collect();
                for i in 0..block.nrows() {
                    let mut sums = [0.0; WIDTH];
                    entries.for_each_in_row(i, |j, entry| {
                        sums.iter_mut().zip(&panel[j]).for_each(|(sum, x)| *sum += size(entry) * x);
                    });
                    (0..block.ncols()).for_each(|k| block[(i, k)] = sums[k]);
                }
            }
        });
        Ok(out)
    }

    /// (|A| + |λⱼ||B|)|xⱼ| for every column j. Rounding the entries changes a residual by ε times this.
    pub(crate) fn magnitudes(
        &self,
        x: MatRef<'_, T>,
        value: &dyn Fn(usize) -> f64,
    ) -> Result<Mat<f64>> {
        let mut sum = self.absolute_product(Some(&self.a), x)?;
        let mass = self.absolute_product(self.b.as_ref(), x)?;
        dense::blend(sum.as_mut(), mass.as_ref(), |j| (1.0, value(j)));
        Ok(sum)
    }

    /// |xⱼ|ᵀ(|A| + |λⱼ||B|)|xⱼ| for every column j. For a Hermitian problem with |xᴴBx| = 1, rounding
    /// the entries moves λ by ε times this.
    pub(crate) fn sensitivities(
        &self,
        x: MatRef<'_, T>,
        value: &dyn Fn(usize) -> f64,
    ) -> Result<Vec<f64>> {
        let (moduli, magnitudes) = (self.absolute_product(None, x)?, self.magnitudes(x, value)?);
        Ok(self.rows.dots(moduli.as_ref(), magnitudes.as_ref()).iter().map(|dot| dot.re).collect())
    }

    #[inline(never)]
    pub(crate) fn row_sizes(&self) -> Result<RowSizes> {
        let mut ones = Mat::ones(self.nrows(), 1);
        // A massless unknown follows the others, so its coupling says nothing about the eigenvalues.
        self.clear_massless(ones.as_mut());
        let a = self.absolute_product(Some(&self.a), ones.as_ref())?;
        let mut b = self.absolute_product(self.b.as_ref(), ones.as_ref())?;
        self.clear_massless(b.as_mut());
        let rows = (0..self.nrows()).filter(|&i| a[(i, 0)] > 0.0 && b[(i, 0)] > 0.0);
        let ratios = rows.map(|i| a[(i, 0)] / b[(i, 0)]);
        let softest = self.rows.least(ratios.clone());
        let stiffest = f64::max(-self.rows.least(ratios.map(|ratio| -ratio)), 0.0);
        Ok(RowSizes { softest: softest.min(stiffest), stiffest })
    }
}
