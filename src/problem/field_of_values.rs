//! A box that is proven to hold every eigenvalue, from Gershgorin's discs.

use super::Problem;
use crate::matrix::Entries;
use crate::scalar::Scalar;

/// Ranges of real and of imaginary parts.
type Ranges = [(f64, f64); 2];

/// Ranges that hold xᴴMx for every unit x: Gershgorin's, of the Hermitian and the skew part of M.
fn field_of_values<T: Scalar>(n: usize, matrix: &Entries<'_, T>) -> Ranges {
    let mut radii = vec![[0.0; 2]; n];
    matrix.for_each_mirrored(|i, j, value, mirrored| {
        let (value, mirrored) = (0.5 * value.to_c64(), 0.5 * mirrored.to_c64().conj());
        // A pair with two entries is visited twice, and then counts once, from above the diagonal.
        if i < j || (i > j && mirrored.l1_norm() == 0.0) {
            for (part, entry) in [value + mirrored, value - mirrored].into_iter().enumerate() {
                radii[i][part] += entry.norm();
                radii[j][part] += entry.norm();
            }
        }
    });
    let mut ranges = [(f64::INFINITY, f64::NEG_INFINITY); 2];
    for (i, radii) in radii.into_iter().enumerate() {
        let centre = matrix.get(i, i).to_c64();
        for ((range, centre), radius) in ranges.iter_mut().zip([centre.re, centre.im]).zip(radii) {
            *range = (range.0.min(centre - radius), range.1.max(centre + radius));
        }
    }
    ranges
}

impl<T: Scalar> Problem<'_, T> {
    /// Ranges that hold the eigenvalues xᴴAx/xᴴBx. A pencil has them only if B is Hermitian, with a
    /// dominant positive diagonal.
    #[inline(never)]
    pub(crate) fn spectral_box(&self) -> Option<Ranges> {
        let a = field_of_values(self.nrows(), &self.entries().filter(|_| self.is_stored())?);
        let Some(b) = self.mass_entries() else { return Some(a) };
        let [(least, most), skew] = field_of_values(self.nrows(), &b);
        let divided = |(lower, upper): (f64, f64)| {
            (f64::min(lower / least, lower / most), f64::max(upper / least, upper / most))
        };
        (least > T::EPSILON.sqrt() * most && skew == (0.0, 0.0)).then(|| a.map(divided))
    }
}
