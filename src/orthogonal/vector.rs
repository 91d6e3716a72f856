//! Gram–Schmidt for one new vector of a Krylov or Davidson basis.

use faer::{Mat, MatRef};

use super::MOST_ROUNDS;
use crate::dense;
use crate::error::{Error, Result};
use crate::ranks::Rows;
use crate::rounding::ROUNDING;
use crate::scalar::Scalar;

/// A linear map on blocks of vectors.
pub(crate) type Map<'f, W> = dyn Fn(MatRef<'_, W>) -> Result<Mat<W>> + 'f;

/// A Lanczos vector lies mostly along the last two of its basis.
const RECENT: usize = 2;

/// The inner product xᴴBy, where no `metric` B means the identity.
#[derive(Clone, Copy)]
pub(crate) struct InnerProduct<'p, W> {
    pub(crate) rows: &'p Rows,
    pub(crate) metric: Option<&'p Map<'p, W>>,
}

impl<W: Scalar> InnerProduct<'_, W> {
    /// B·`x`, unless B is the identity.
    fn weighted(&self, x: &Mat<W>) -> Result<Option<Mat<W>>> {
        self.metric.map(|metric| metric(x.as_ref())).transpose()
    }

    fn length(&self, x: &Mat<W>, weighted: Option<&Mat<W>>) -> Result<f64> {
        let norm = self.rows.norms(x.as_ref())[0];
        let Some(weighted) = weighted else { return Ok(norm) };
        // A unit vector keeps the square from overflowing.
        let mut unit = x.clone();
        dense::scale_columns(unit.as_mut(), |_| dense::reciprocal::<W>(norm));
        let square = self.rows.dots(unit.as_ref(), weighted.as_ref())[0].re;
        if square < 0.0 { Err(Error::NotPositiveDefinite) } else { Ok(norm.sqrt() * square.sqrt()) }
    }

    /// Makes the vector `x` a unit vector that is orthogonal to the orthonormal `basis`. It returns its
    /// components along that, and the length of the rest. The length is zero, and `x` useless, if the rest
    /// is only a rounding error.
    ///
    /// A round is repeated if it has removed more than it has left (Daniel, Gragg, Kaufman and Stewart).
    /// That is rare once the last columns have been taken out by themselves.
    #[inline(never)]
    pub(crate) fn orthonormalize(
        &self,
        basis: MatRef<'_, W>,
        x: &mut Mat<W>,
    ) -> Result<(Mat<W>, f64)> {
        let (mut components, mut weighted) = (Mat::<W>::zeros(basis.ncols(), 1), self.weighted(x)?);
        let mut first = basis.ncols().saturating_sub(RECENT);
        for _ in 0..MOST_ROUNDS {
            let part = basis.get(.., first..);
            let removed = self.rows.inner(part, weighted.as_ref().unwrap_or(x).as_ref());
            self.rows.add_combination(x.as_mut(), -1.0, part, removed.as_ref());
            dense::blend(components.get_mut(first.., ..), removed.as_ref(), |_| {
                (W::one(), W::one())
            });
            weighted = self.weighted(x)?;
            if std::mem::take(&mut first) > 0 {
                continue;
            }
            let length = self.length(x, weighted.as_ref())?;
            let noise = ROUNDING * W::EPSILON * components.norm_l2().into();
            if length <= noise || dense::reciprocal::<W>(length) == 0.0 {
                break;
            } else if length >= removed.norm_l2().into() {
                dense::scale_columns(x.as_mut(), |_| 1.0 / length);
                return Ok((components, length));
            }
        }
        Ok((components, 0.0))
    }
}
