//! The Faber polynomials of an ellipse: its Chebyshev polynomials, scaled to about 1 on its boundary.
//!
//! The map ψ(w) = c + γ(w + q/w) takes the unit circle to the ellipse with the half-axes γ(1 + q) and γ(1 − q).
//! Then Fⱼ(ψ(w)) = wʲ + (q/w)ʲ, and the three-term recurrence for them is real if c is. It needs no foci, so
//! it holds for a disc (q = 0) as for a segment (q = ±1).

use std::f64::consts::TAU;
use std::ops::ControlFlow;

use faer::{Mat, MatRef, unzip, zip};

use crate::dense;
use crate::error::Result;
use crate::scalar::{Scalar, c64};

/// A recurrence that has grown this much shows its rate, and is still far from overflow in single precision.
const AMPLE_GROWTH: f64 = 1e15;

/// A linear map on blocks of vectors.
pub(crate) type Product<'p, T> = dyn Fn(MatRef<'_, T>) -> Result<Mat<T>> + 'p;

/// The map ψ.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ConformalMap {
    pub(crate) centre: c64,
    /// γ, which is the mean of the half-axes.
    pub(crate) capacity: f64,
    /// q, from −1 to 1.
    pub(crate) flattening: f64,
}

impl ConformalMap {
    /// That of the ellipse with these half-axes, of which one may be zero.
    pub(crate) fn of_ellipse(centre: c64, half_width: f64, half_height: f64) -> Self {
        let capacity = half_width.midpoint(half_height);
        Self { centre, capacity, flattening: 0.5 * (half_width - half_height) / capacity }
    }

    /// Along the real and the imaginary direction.
    pub(crate) fn half_axes(self) -> (f64, f64) {
        (self.capacity * (1.0 + self.flattening), self.capacity * (1.0 - self.flattening))
    }

    /// ψ(`w`).
    pub(crate) fn at(self, w: c64) -> c64 {
        self.centre + self.capacity * (w + self.flattening * w.inv())
    }

    /// ψ at so many points that are evenly spread over the unit circle.
    pub(crate) fn boundary(self, points: usize) -> Vec<c64> {
        (0..points).map(|k| self.at(c64::cis(TAU * k as f64 / points as f64))).collect()
    }

    /// |w| for ψ(w) = `z`, which is the factor by which Fⱼ(z) grows with each degree. It is below 1 inside.
    pub(crate) fn level(self, z: c64) -> f64 {
        let half = 0.5 * (z - self.centre).unscale(self.capacity);
        let root = (half * half - self.flattening).sqrt();
        (half + root).norm().max((half - root).norm())
    }

    /// The ellipse with the same foci through the points of this `level`, or else the segment between them.
    pub(crate) fn to_level(self, level: f64) -> Self {
        let level = level.max(self.flattening.abs().sqrt());
        let flattening = (self.flattening / (level * level)).clamp(-1.0, 1.0);
        Self { capacity: self.capacity * level, flattening, ..self }
    }

    /// Shows `visit` each j up to `degree` with Fⱼ(A)·`x`, where F₀ counts as 1, until that breaks off.
    /// Real vectors take the real part of the centre.
    fn recur<T: Scalar>(
        self,
        degree: usize,
        x: MatRef<'_, T>,
        product: &Product<'_, T>,
        visit: &mut dyn FnMut(usize, MatRef<'_, T>) -> ControlFlow<()>,
    ) -> Result<()> {
        let (mut older, mut old) = (Mat::<T>::zeros(x.nrows(), x.ncols()), x.to_owned());
        let (centre, scale) = (T::from_c64(self.centre), 1.0 / self.capacity);
        for j in 0..=degree {
            if visit(j, old.as_ref()).is_break() || j == degree {
                break;
            }
            let weight = if j == 1 { 2.0 } else { 1.0 } * self.flattening;
            let mut new = product(old.as_ref())?;
            zip!(new.as_mut(), old.as_ref(), older.as_ref())
                .for_each(|unzip!(y, x, z)| *y = (*y - centre * *x).times(scale) - z.times(weight));
            (older, old) = (old, new);
        }
        Ok(())
    }

    /// Σⱼ `coefficients[j]`·Fⱼ(A)·`x`, where A is the map `product`.
    #[inline(never)]
    pub(crate) fn series<T: Scalar>(
        self,
        coefficients: &[c64],
        x: MatRef<'_, T>,
        product: &Product<'_, T>,
    ) -> Result<Mat<T>> {
        let mut sum = Mat::zeros(x.nrows(), x.ncols());
        self.recur(coefficients.len() - 1, x, product, &mut |j, term| {
            dense::blend(sum.as_mut(), term, |_| (T::one(), T::from_c64(coefficients[j])));
            ControlFlow::Continue(())
        })?;
        Ok(sum)
    }

    /// The logarithm of the factor by which the `norm` of Fⱼ(A)·`x` grows with each degree, up to `degree`. For a
    /// random x that is the highest [level](Self::level) of an eigenvalue. It leaves out the first degrees, where a
    /// matrix that is far from normal has a growth of its own.
    #[inline(never)]
    pub(crate) fn growth<T: Scalar>(
        self,
        degree: usize,
        x: MatRef<'_, T>,
        product: &Product<'_, T>,
        norm: &dyn Fn(MatRef<'_, T>) -> f64,
    ) -> Result<f64> {
        let mut norms: Vec<f64> = Vec::new();
        self.recur(degree, x, product, &mut |_, term| {
            norms.push(norm(term).max(f64::MIN_POSITIVE));
            let has_grown = norms[norms.len() - 1] > AMPLE_GROWTH * norms[0];
            if has_grown { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        // The polynomials oscillate, so it compares their peaks in the second and the last quarter.
        let (last, half) = (norms.len() - 1, norms.len() / 2);
        let peak = |end: usize| dense::largest(norms[end - last / 4..=end].iter().copied()).ln();
        Ok((peak(last) - peak(last - half)) / half.max(1) as f64)
    }
}
