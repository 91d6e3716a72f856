//! A small rectangular pencil H − λJ.

use faer::{Mat, MatRef};

use crate::dense::{self, Lu};
use crate::error::{Error, Result};
use crate::region::Region;
use crate::rounding::NOISE;
use crate::scalar::{Scalar, c64};

/// A region this many times larger than the pencil's own scale is no guide to a shift.
const HUGE_REGION: f64 = 10.0;
/// Shifts about the centre, in polar form and in units of the radius. They share no symmetry with
/// any usual spectrum.
const TRIAL_SHIFTS: [(f64, f64); 3] = [(0.43, 1.1), (0.91, 2.3), (1.57, 4.1)];
/// The longest Jordan chain at infinity that is recognized. A constraint on positions makes one of three.
const HIGHEST_INDEX: f64 = 3.0;
/// No rank is decided once rounding has reached ε to this power.
const LEAST_RANK_DIGITS: f64 = 0.75;

/// Its top square is the problem projected onto the range of J.
#[derive(Clone, Debug)]
pub(crate) struct SmallPencil<T> {
    pub(crate) h: Mat<T>,
    pub(crate) j: Mat<T>,
}

impl<T: Scalar> SmallPencil<T> {
    /// Splits [J H …] after `m` and 2`m` columns.
    pub(crate) fn from_columns(columns: MatRef<'_, T>, m: usize) -> Self {
        Self { j: columns.subcols(0, m).to_owned(), h: columns.subcols(m, m).to_owned() }
    }

    /// H − `shift`·J. A real pencil takes the real part of the shift.
    pub(crate) fn shifted(&self, shift: c64) -> Mat<T> {
        let mut shifted = self.h.clone();
        dense::blend(shifted.as_mut(), self.j.as_ref(), |_| (T::one(), -T::from_c64(shift)));
        shifted
    }

    /// The value that minimizes ‖Hz − λJz‖ for each column z, and that minimum over ‖Jz‖.
    pub(super) fn evaluate(&self, z: MatRef<'_, T>, threads: usize) -> Vec<(c64, f64)> {
        let [mut hz, mut jz] = [&self.h, &self.j].map(|a| dense::product(a.as_ref(), z, threads));
        let lengths = dense::column_norms(jz.as_ref());
        dense::normalize(&mut jz);
        let dots = dense::column_dots(jz.as_ref(), hz.as_ref());
        dense::blend(hz.as_mut(), jz.as_ref(), |k| (T::one(), -dots[k]));
        let pair = |((dot, rest), length): ((&T, f64), f64)| match length > 0.0 {
            true => (dot.to_c64() / length, rest / length),
            false => (f64::INFINITY.into(), f64::INFINITY),
        };
        dots.iter().zip(dense::column_norms(hz.as_ref())).zip(lengths).map(pair).collect()
    }

    /// The top square as one matrix, most accurately near `region`. If J may be singular, that is
    /// (H − σJ)⁻¹J, where infinite eigenvalues are harmless zeros.
    pub(crate) fn reduced(&self, region: &Region, singular: bool) -> Result<Reduced> {
        let m = self.h.ncols();
        let (h, j): (Mat<c64>, Mat<c64>) =
            (dense::cast(self.h.get(..m, ..)), dense::cast(self.j.get(..m, ..)));
        let divide = |denominator: Mat<c64>, mut numerator: Mat<c64>| {
            Lu::new(denominator.as_ref()).solve(numerator.as_mut(), false);
            numerator
        };
        if !singular {
            return Ok(Reduced { matrix: divide(j, h), shift: None });
        }
        // A shift far beyond the pencil's own scale would leave H below rounding level.
        let (inner, scale) = (region.nearest(c64::ZERO), h.norm_max() / j.norm_max());
        let huge = scale > 0.0 && region.radius() > HUGE_REGION * (scale + inner.norm());
        let (centre, radius) =
            if huge { (inner, scale + inner.norm()) } else { (region.centre(), region.radius()) };
        // Of a few shifts, the one furthest from the eigenvalues gives the smallest inverse.
        let shifts = TRIAL_SHIFTS.map(|(r, angle)| centre + c64::from_polar(r * radius, angle));
        let inverses = shifts
            .into_iter()
            .map(|shift| (shift, divide(&h - faer::Scale(shift) * &j, j.clone())));
        let finite = inverses.filter(|(_, inverse)| inverse.is_all_finite());
        let best = finite.min_by(|a, b| a.1.norm_max().total_cmp(&b.1.norm_max()));
        let (shift, matrix) = best.ok_or(Error::SingularShift { shift: shifts[0] })?;
        Ok(Reduced { matrix, shift: Some(shift) })
    }

    /// How many `eigenvalues` of the inverse, which has this `norm`, are zeros that rounding has moved. It moves
    /// the defective zero of a constraint by a root of ε, so there the ranks must decide.
    pub(super) fn infinite_among(&self, eigenvalues: &[c64], norm: f64) -> Result<usize> {
        let below = |share: f64| eigenvalues.iter().filter(|z| z.norm() <= share * norm).count();
        let noise = NOISE * T::EPSILON;
        let (sure, possible) = (below(noise), below(noise.powf(1.0 / HIGHEST_INDEX)));
        Ok(if sure < possible { self.infinite_by_ranks()?.clamp(sure, possible) } else { sure })
    }

    /// The number of infinite eigenvalues of the top square, by Van Dooren's staircase. Each step removes
    /// the null space of J, and its image under H.
    fn infinite_by_ranks(&self) -> Result<usize> {
        let m = self.h.ncols();
        let [mut h, mut j]: [Mat<c64>; 2] = [&self.h, &self.j].map(|a| dense::cast(a.get(..m, ..)));
        let (size_of_h, size_of_j, mut noise) = (h.norm_l2(), j.norm_l2(), NOISE * T::EPSILON);
        while j.ncols() > 0 && noise < T::EPSILON.powf(LEAST_RANK_DIGITS) {
            let of_j = dense::svd(j.as_ref())?;
            let rank = of_j.values.partition_point(|&value| value > noise * size_of_j);
            let (kept, null) = of_j.right.split_at_col(rank);
            let image = dense::product(h.as_ref(), null, 1);
            let Some(&least) = dense::svd(image.as_ref())?.values.last() else { break };
            let rest = dense::orthonormal_frame(image.as_ref(), null.ncols()..j.ncols(), 1);
            [h, j] = [h, j].map(|a| {
                dense::inner(rest.as_ref(), dense::product(a.as_ref(), kept, 1).as_ref(), 1)
            });
            // The direction of a short image is less sure, and so is all that is left beside it.
            noise += T::EPSILON * size_of_h / least;
        }
        Ok(m - j.ncols())
    }

    /// The pencil (I + σĤ, Ĥ) of the relation T·U = U₊·Ĥ.
    pub(crate) fn of_inverse(shift: c64, hessenberg: MatRef<'_, c64>) -> Self {
        let h = |i, j| T::from_c64(shift * hessenberg[(i, j)] + f64::from(i == j));
        Self {
            h: dense::tabulate(hessenberg.nrows(), hessenberg.ncols(), &h),
            j: dense::cast(hessenberg),
        }
    }
}

/// Makes the `count` least `eigenvalues` of an inverse zero, so that they stand for infinite values.
pub(super) fn make_infinite(eigenvalues: &mut [c64], count: usize) {
    let order = dense::order_by(eigenvalues.len(), |k| eigenvalues[k].norm());
    order.into_iter().take(count).for_each(|k| eigenvalues[k] = c64::ZERO);
}

/// A square matrix with the eigenvectors of a projected problem.
pub(crate) struct Reduced {
    pub(crate) matrix: Mat<c64>,
    /// If there is a shift σ, the matrix has the eigenvalues 1/(λ − σ), and otherwise λ.
    pub(crate) shift: Option<c64>,
}

impl Reduced {
    /// The λ of one of the matrix's eigenvalues.
    pub(crate) fn value(&self, eigenvalue: c64) -> c64 {
        self.shift.map_or(eigenvalue, |shift| shift + eigenvalue.finv())
    }

    pub(crate) fn eigenpairs(&self) -> Result<(Vec<c64>, Mat<c64>)> {
        let (eigenvalues, vectors) = dense::eig(self.matrix.as_ref())?;
        Ok((eigenvalues.into_iter().map(|eigenvalue| self.value(eigenvalue)).collect(), vectors))
    }
}
