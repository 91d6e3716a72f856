//! The condition numbers of the eigenvalues that a Krylov run finds, without their left vectors.

use faer::Mat;

use super::decomposition::Ritz;
use super::exclusion::Polynomial;
use crate::dense::{self, Lu};
use crate::error::Result;
use crate::rounding::NOISE;
use crate::scalar::{Scalar, c64};

/// A Ritz pair stands for an eigenpair once its residual is below this share of its distance to the others.
const ISOLATED: f64 = 1e-3;

/// The length of the dual of each of the first `count` Ritz vectors. It is the condition number as far as
/// the basis shows it, and so a lower bound.
pub(super) fn within_the_basis<W: Scalar>(ritz: &Ritz<W>, count: usize) -> Result<Vec<(c64, f64)>> {
    let (values, vectors) = dense::eig(dense::cast(ritz.form.as_ref()).as_ref())?;
    let mut duals = Mat::identity(values.len(), values.len());
    Lu::new(vectors.as_ref()).solve(duals.as_mut(), true);
    let lengths = dense::column_norms(duals.as_ref());
    // Exact copies may get parallel vectors, whatever their condition.
    let usable = |length: f64| if length < 1.0 / (NOISE * f64::EPSILON) { length } else { 1.0 };
    let of_value = |&value: &c64| (value, usable(lengths[nearest(&values, value)]));
    Ok(ritz.values[..count].iter().map(of_value).collect())
}

fn nearest(values: &[c64], value: c64) -> usize {
    dense::order_by(values.len(), |k| (values[k] - value).norm())[0]
}

/// How much of each eigenvector the random starting vector held. That is about the condition number,
/// since it is yᴴv for the left vector y with yᴴx = 1.
///
/// It equals 1/(r·|q′(θ)|) for a Ritz value θ with the residual r. That must be read before r is a
/// rounding error, which comes at another time for each value.
#[derive(Default)]
pub(super) struct Weights(Vec<(c64, f64)>);

impl Weights {
    /// Reads those of the first `count` Ritz values that can be read now, for a T of this `norm`.
    pub(super) fn read<W: Scalar>(
        &mut self,
        ritz: &Ritz<W>,
        count: usize,
        q: &Polynomial,
        norm: f64,
    ) -> Result<()> {
        let (values, vectors) = dense::eig(dense::cast(ritz.form.get(..count, ..count)).as_ref())?;
        let residuals = dense::product(
            dense::cast(ritz.residuals.get(.., ..count)).as_ref(),
            vectors.as_ref(),
            1,
        );
        for (&value, residual) in
            values.iter().zip(residuals.row(0).iter().map(|entry| entry.norm()))
        {
            let mut others = ritz.values.clone();
            others.swap_remove(nearest(&others, value));
            let gap = others.iter().map(|other| (other - value).norm()).fold(norm, f64::min);
            if (NOISE * f64::EPSILON * norm..=ISOLATED * gap).contains(&residual) {
                self.0.retain(|earlier| (earlier.0 - value).norm() > 0.5 * gap);
                self.0.push((value, (-q.log_at(value, &others, norm)).exp() / residual));
            }
        }
        Ok(())
    }

    /// Raises the `conditions` of the final Ritz `values` to their weights.
    pub(super) fn raise(&self, values: &[c64], conditions: &mut [(c64, f64)]) {
        for &(value, weight) in self.0.iter().filter(|reading| reading.1.is_finite()) {
            if let Some((_, condition)) = conditions.get_mut(nearest(values, value)) {
                *condition = condition.max(weight);
            }
        }
    }
}
