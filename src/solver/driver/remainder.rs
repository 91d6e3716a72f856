//! What is left of a projection once its converged pairs are taken out, and what that may hide.
//!
//! Let x be a unit left eigenvector, with its value λ in the region, that is orthogonal to the
//! converged vectors. Then xᴴ(A − λB) = 0, so for any s and y, |xᴴBs| ≤ ‖Bs − (A − λB)Uy‖. A witness s
//! is a filtered random vector v, with |xᴴBs| ≥ |xᴴBv|. If the least right-hand side is below η for
//! every λ, then v was within η of orthogonal to x, which has a chance of about η per witness.

use faer::{Mat, MatRef};

use crate::dense;
use crate::error::Result;
use crate::projection::{Candidates, Projection, SmallPencil};
use crate::scalar::{Scalar, c64};

/// The Ritz values outside the region at whose nearest points the witnesses are tested.
const NEIGHBOURS: usize = 8;
/// The points of the boundary at which they are tested too, in case no Ritz value is near.
const BOUNDARY_POINTS: usize = 6;

/// The projection with the converged vectors deflated.
pub(super) struct Remainder<'a, T> {
    projection: &'a Projection<T>,
    pencil: SmallPencil<T>,
    /// B times the witnesses, in the rows of the pencil.
    witnesses: Mat<T>,
}

impl<'a, T: Scalar> Remainder<'a, T> {
    /// `witnesses` are coordinates in the projection's basis.
    pub(super) fn new(
        projection: &'a Projection<T>,
        converged: &Candidates<T>,
        witnesses: MatRef<'_, T>,
    ) -> Self {
        let (m, k, threads) = (projection.dimension(), converged.len(), projection.threads());
        let (q, rest) = (m - k, dense::orthonormal_frame(converged.vectors(), k..m, threads));
        let times = |part, vectors| dense::product(part, vectors, threads);
        if let Some([inside, outside]) = projection.hermitian_images(rest.as_ref()) {
            let (top, bottom) = (
                dense::gram(rest.as_ref(), inside.as_ref(), threads),
                dense::triangle(outside.as_ref(), threads),
            );
            let pencil = SmallPencil {
                h: dense::stacked(q, &[top.as_ref(), bottom.as_ref()]),
                j: Mat::identity(2 * q, q),
            };
            let mut witnesses = dense::inner(rest.as_ref(), witnesses, threads);
            witnesses.resize_with(2 * q, witnesses.ncols(), |_, _| T::zero());
            return Self { projection, pencil, witnesses };
        }
        let (h, j) = (projection.h(), projection.j());
        let images = [
            times(j, converged.vectors()),
            times(j, rest.as_ref()),
            times(h, rest.as_ref()),
            times(j, witnesses),
        ];
        let triangle = dense::triangle(
            dense::beside(j.nrows(), &images.each_ref().map(Mat::as_ref)).as_ref(),
            threads,
        );
        let deflated = triangle.get(k.., k..);
        Self {
            projection,
            pencil: SmallPencil::from_columns(deflated, q),
            witnesses: deflated.get(.., 2 * q..).to_owned(),
        }
    }

    /// The region, within the part where eigenvalues can be.
    fn clamp(&self, point: c64) -> c64 {
        let accuracy = &self.projection.accuracy;
        accuracy.working.nearest(accuracy.asked.nearest(point))
    }

    /// Whether another eigenvalue is *proven* to be in the interval [c − h, c + h] of a Hermitian
    /// problem, by a unit vector u of the remainder with ‖(A − c)u‖ ≤ h.
    pub(super) fn holds_an_eigenvalue(&self) -> bool {
        let (lower, upper) = self.projection.region().real_extent();
        let (lower, upper) = (self.clamp(lower.into()), self.clamp(upper.into()));
        let (centre, radius) = (0.5 * lower + 0.5 * upper, 0.5 * (upper - lower).re);
        if !self.projection.is_hermitian() || radius == 0.0 {
            return false;
        }
        let mut triangle = dense::triangle(self.pencil.shifted(centre).as_ref(), 1);
        dense::scale_columns(triangle.as_mut(), |_| 1.0 / radius);
        let inverse = dense::invert_triangle(triangle.as_ref());
        let q = inverse.ncols();
        dense::cholesky(
            (Mat::<T>::identity(q, q) - dense::gram(inverse.as_ref(), inverse.as_ref(), 1))
                .as_ref(),
        )
        .is_none()
    }

    /// The most weight that an eigenvector of the region can have in a witness. It stops early at a
    /// weight above `enough`.
    ///
    /// The bound peaks at the Ritz values, so it is tested at those in and near the region, and on a
    /// coarse grid.
    pub(super) fn hidden_weight(&self, enough: f64) -> Result<f64> {
        let (q, working) = (self.pencil.h.ncols(), self.projection.region());
        let values: Vec<c64> = match self.projection.is_hermitian() {
            true => dense::eigh(self.pencil.h.get(..q, ..), 1)?.0.iter().map(c64::from).collect(),
            false => self.pencil.eigenpairs(working, self.projection.may_be_singular())?.0,
        };
        let order = dense::order_by(q, |k| working.distance(values[k]));
        let inside = values.iter().filter(|&&value| working.contains(value)).count();
        let near = order
            .iter()
            .take(inside + NEIGHBOURS)
            .map(|&k| values[k])
            .filter(|value| value.is_finite());
        let (centre, boundary) = (working.centre(), working.boundary_samples(BOUNDARY_POINTS));
        let halfway = boundary
            .iter()
            .filter(|_| working.as_interval().is_some())
            .map(|point| 0.5 * (point + centre));
        let (mut tested, mut weight) = (Vec::new(), 0.0);
        for point in near
            .chain(boundary.iter().copied())
            .chain(halfway)
            .chain([centre])
            .map(|point| self.clamp(point))
        {
            if weight <= enough && !tested.contains(&point) {
                tested.push(point);
                weight = dense::largest([weight, self.misfit(point)]);
            }
        }
        Ok(weight)
    }

    /// The largest over the witnesses s of the least ‖Bs − (A − λB)Uy‖ + δ‖y‖, at λ = `point`.
    ///
    /// The small matrices are only right to the rounding level δ. Without that term, a huge y could
    /// fit s with their rounding errors, and so hide the second vector of a Jordan block.
    fn misfit(&self, point: c64) -> f64 {
        let shifted = self.pencil.shifted(point);
        let (rows, q) = shifted.shape();
        let mut system = dense::beside(rows, &[shifted.as_ref(), self.witnesses.as_ref()]);
        // A Hermitian problem has no such vector, and `holds_an_eigenvalue` sees any that is this good.
        if !self.projection.is_hermitian() {
            let accuracy = &self.projection.accuracy;
            let level = T::from_real(accuracy.rounding * accuracy.scales.mass_norm());
            system.resize_with(rows + q, system.ncols(), |i, j| {
                if i == rows + j { level } else { T::zero() }
            });
        }
        dense::largest(dense::column_norms(dense::triangle(system.as_ref(), 1).get(q.., q..)))
    }
}
