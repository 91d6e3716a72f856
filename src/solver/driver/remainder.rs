//! What is left of a projection once its converged pairs are taken out, and what that may hide.
//!
//! Let x be a unit left eigenvector, with its value λ in the region, that is orthogonal to the
//! converged vectors. Then xᴴ(A − λB) = 0, so for any s and y, |xᴴBs| ≤ ‖Bs − (A − λB)Uy‖. A witness s
//! is a filtered random vector v, with |xᴴBs| ≥ |xᴴBv|. If the least right-hand side is below η for
//! every λ, then v was within η of orthogonal to x, which has a chance of about η per witness.

use faer::{Mat, MatRef};

use crate::dense;
use crate::error::Result;
use crate::parallel;
use crate::projection::{Candidates, Projection, SmallPencil};
use crate::scalar::{Scalar, c64};

/// The Ritz values outside the region at whose nearest points the witnesses are tested.
const NEIGHBOURS: usize = 8;
/// The points of the boundary at which they are tested too, in case no Ritz value is near.
const BOUNDARY_POINTS: usize = 6;

/// The projection with the converged vectors deflated.
pub(super) struct Remainder<'a, T> {
    projection: &'a Projection<T>,
    converged: &'a Candidates<T>,
    pencil: SmallPencil<T>,
    /// B times the witnesses, in the rows of the pencil.
    witnesses: Mat<T>,
    expansion: Option<Expansion<T>>,
}

/// The witnesses in the Ritz vectors of a general problem's Krylov space, but for the converged ones.
/// It gives a good y at any point for the price of a product, where the best y takes a factorization.
struct Expansion<T> {
    shift: c64,
    values: Vec<c64>,
    /// In the columns of the pencil.
    vectors: Mat<T>,
    weights: Mat<c64>,
}

fn longest<T: Scalar>(columns: MatRef<'_, T>) -> f64 {
    dense::largest(dense::column_norms(columns))
}

/// The indices of the Ritz values that the `converged` pairs leave.
fn unconverged<T: Scalar>(projection: &Projection<T>, converged: &Candidates<T>) -> Vec<usize> {
    let values = projection.ritz().values();
    let mut left: Vec<usize> = (0..values.len()).collect();
    for found in converged.values() {
        let distance = |k: usize| (values[left[k]] - found).l1_norm();
        let nearest = (0..left.len()).min_by(|&i, &j| distance(i).total_cmp(&distance(j)));
        nearest.map(|k| left.swap_remove(k));
    }
    left
}

/// Whether a Hermitian problem is proven to have an eigenvalue in the interval beside the `converged` ones.
pub(super) fn holds_an_eigenvalue<T: Scalar>(
    projection: &Projection<T>,
    converged: &Candidates<T>,
) -> bool {
    let none = Mat::zeros(projection.dimension(), 0);
    projection.is_hermitian()
        && Remainder::of_hermitian(projection, converged, none.as_ref()).holds_an_eigenvalue()
}

impl<'a, T: Scalar> Remainder<'a, T> {
    /// `witnesses` are coordinates in the basis U, or in U₊ if the inverted pencil was projected.
    pub(super) fn new(
        projection: &'a Projection<T>,
        converged: &'a Candidates<T>,
        witnesses: MatRef<'_, T>,
    ) -> Self {
        let threads = projection.threads();
        let times =
            |part: &Mat<T>, vectors: MatRef<'_, T>| dense::product(part.as_ref(), vectors, threads);
        let (pencil, vectors, witnesses) = match &projection.inverted {
            None if projection.is_hermitian() => {
                return Self::of_hermitian(projection, converged, witnesses);
            }
            None => (
                projection.pencil(),
                converged.vectors().to_owned(),
                times(&projection.pencil().j, witnesses),
            ),
            // A left eigenvector x of T has xᴴ(I − (λ − σ)T) = 0, so the witnesses need no B.
            Some(inverted) => {
                let preimage =
                    inverted.preimage.as_ref().map(|preimage| times(preimage, converged.vectors()));
                let found = preimage.unwrap_or_else(|| converged.vectors().to_owned());
                (&inverted.pencil, found, witnesses.to_owned())
            }
        };
        let (m, k) = vectors.shape();
        let (q, rest) = (m - k, dense::orthonormal_frame(vectors.as_ref(), k..m, threads));
        let expansion =
            projection.inverted.as_ref().filter(|_| !projection.is_hermitian()).map(|inverted| {
                let (unconverged, duals) =
                    (unconverged(projection, converged), projection.sensitivity.duals.as_ref());
                let ritz = projection.ritz().select(&unconverged);
                let witnesses: Mat<c64> = dense::cast(witnesses.get(..m, ..));
                let duals = dense::select(duals, &unconverged);
                Expansion {
                    shift: inverted.shift,
                    values: ritz.values().to_vec(),
                    vectors: dense::inner(rest.as_ref(), ritz.vectors(), threads),
                    weights: dense::inner(duals.as_ref(), witnesses.as_ref(), 1),
                }
            });
        let images = [
            times(&pencil.j, vectors.as_ref()),
            times(&pencil.j, rest.as_ref()),
            times(&pencil.h, rest.as_ref()),
            witnesses,
        ];
        let images = dense::beside(pencil.j.nrows(), &images.each_ref().map(Mat::as_ref));
        let triangle = dense::triangle(images.as_ref(), threads);
        let deflated = triangle.get(k..pencil.j.nrows().min(triangle.nrows()), k..);
        let (pencil, witnesses) =
            (SmallPencil::from_columns(deflated, q), deflated.get(.., 2 * q..).to_owned());
        Self { projection, converged, pencil, witnesses, expansion }
    }

    fn of_hermitian(
        projection: &'a Projection<T>,
        converged: &'a Candidates<T>,
        witnesses: MatRef<'_, T>,
    ) -> Self {
        let (m, k, threads) = (projection.dimension(), converged.len(), projection.threads());
        let (q, rest) = (m - k, dense::orthonormal_frame(converged.vectors(), k..m, threads));
        let mut h = Mat::zeros(2 * q, q);
        if let Some([inside, outside]) = projection.hermitian_images(rest.as_ref()) {
            h.get_mut(..q, ..).copy_from(dense::gram(rest.as_ref(), inside.as_ref(), threads));
            h.get_mut(q.., ..).copy_from(dense::triangle(outside.as_ref(), threads));
        }
        let mut witnesses = dense::inner(rest.as_ref(), witnesses, threads);
        witnesses.resize_with(2 * q, witnesses.ncols(), |_, _| T::zero());
        let pencil = SmallPencil { h, j: Mat::identity(2 * q, q) };
        Self { projection, converged, pencil, witnesses, expansion: None }
    }

    /// Whether an eigenvalue is proven to be missing.
    pub(super) fn misses_an_eigenvalue(&self) -> bool {
        match self.projection.inverted {
            Some(_) => holds_an_eigenvalue(self.projection, self.converged),
            None => self.projection.is_hermitian() && self.holds_an_eigenvalue(),
        }
    }

    /// Its own Ritz values. The bound on a hidden weight has a peak at each, which may be as narrow as its residual.
    fn values(&self) -> Result<Vec<c64>> {
        let (projection, q) = (self.projection, self.pencil.h.ncols());
        let left =
            dense::pick(projection.ritz().values(), &unconverged(projection, self.converged));
        // Those that the converged pairs leave of the whole projection cost nothing. But deflation moves a
        // copy of a defective value by far more than its residual, so in the region they would miss the peak.
        let are_placed =
            projection.is_hermitian() || !left.iter().any(|&value| projection.wants(value));
        if projection.inverted.is_some() && are_placed {
            Ok(left)
        } else if projection.is_hermitian() {
            Ok(dense::eigh(self.pencil.h.get(..q, ..), 1)?.0.iter().map(c64::from).collect())
        } else {
            Ok(self
                .pencil
                .reduced(projection.region(), projection.may_be_singular())?
                .eigenpairs()?
                .0)
        }
    }

    /// A few of many points of the boundary that are furthest from the shift, if there is one. A Krylov
    /// space sees least there.
    fn far_points(&self) -> Vec<c64> {
        let Some(inverted) = &self.projection.inverted else { return Vec::new() };
        let points = self.projection.region().boundary_samples(NEIGHBOURS * NEIGHBOURS);
        let order = dense::order_by(points.len(), |k| -(points[k] - inverted.shift).norm());
        order.iter().take(NEIGHBOURS / 2).map(|&k| points[k]).collect()
    }

    /// The region, within the part where eigenvalues can be.
    fn clamp(&self, point: c64) -> c64 {
        let accuracy = &self.projection.accuracy;
        accuracy.working.nearest(accuracy.asked.nearest(point))
    }

    /// Whether another eigenvalue is *proven* to be in the interval [c − h, c + h] of a Hermitian
    /// problem, by a unit vector u of the remainder with ‖(A − c)u‖ ≤ h.
    fn holds_an_eigenvalue(&self) -> bool {
        let (lower, upper) = self.projection.region().real_extent();
        let (lower, upper) = (self.clamp(lower.into()), self.clamp(upper.into()));
        let (centre, radius) = (0.5 * lower + 0.5 * upper, 0.5 * (upper - lower).re);
        if radius == 0.0 {
            return false;
        }
        let mut triangle = dense::triangle(self.pencil.shifted(centre).as_ref(), 1);
        dense::scale_columns(triangle.as_mut(), |_| 1.0 / radius);
        let inverse = dense::invert_triangle(triangle.as_ref());
        let q = inverse.ncols();
        let gram = dense::gram(inverse.as_ref(), inverse.as_ref(), 1);
        dense::cholesky((Mat::<T>::identity(q, q) - gram).as_ref()).is_none()
    }

    /// The most weight that an eigenvector of the region can have in a witness. It stops early at a
    /// weight above `enough`, and may overstate one that is below `negligible`.
    ///
    /// The bound peaks at the Ritz values, so it is tested at those in and near the region, and on a
    /// coarse grid.
    pub(super) fn hidden_weight(&self, negligible: f64, enough: f64) -> Result<f64> {
        let (values, working) = (self.values()?, self.projection.region());
        let order = dense::order_by(values.len(), |k| working.distance(values[k]));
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
        let mut points = Vec::new();
        for point in near
            .chain(self.far_points())
            .chain(boundary.iter().copied())
            .chain(halfway)
            .chain([centre])
            .map(|point| self.clamp(point))
        {
            if !points.contains(&point) {
                points.push(point);
            }
        }
        let (threads, mut weight) = (self.projection.threads(), 0.0);
        for batch in points.chunks(threads) {
            if weight <= enough {
                let misfit = |point| {
                    self.quick_misfit(point)
                        .filter(|&bound| bound <= negligible)
                        .unwrap_or_else(|| self.misfit(point))
                };
                let misfits = parallel::map(threads, batch.to_vec(), misfit);
                weight = dense::largest(misfits.into_iter().chain([weight]));
            }
        }
        Ok(weight)
    }

    /// An upper bound on [`misfit`](Self::misfit), from the y that the Ritz vectors give.
    fn quick_misfit(&self, point: c64) -> Option<f64> {
        let (Expansion { shift, values, vectors, weights }, inverted) =
            (self.expansion.as_ref()?, self.projection.inverted.as_ref()?);
        // The pencil multiplies the Ritz vector of λₖ by (λₖ − λ)/(λₖ − σ).
        let undo = |k: usize| 1.0 + (point - shift) * (values[k] - point).finv();
        let divided = dense::tabulate(weights.nrows(), weights.ncols(), &|k, j| {
            T::from_c64(undo(k) * weights[(k, j)])
        });
        let y = dense::product(vectors.as_ref(), divided.as_ref(), 1);
        let [mut rest, image] = [&self.pencil.h, &self.pencil.j]
            .map(|part| dense::product(part.as_ref(), y.as_ref(), 1));
        dense::blend(rest.as_mut(), image.as_ref(), |_| (T::one(), -T::from_c64(point)));
        rest -= &self.witnesses;
        Some(longest(rest.as_ref()).hypot(inverted.rounding * longest(y.as_ref())))
    }

    /// The largest over the witnesses s of the least ‖Bs − (A − λB)Uy‖ + δ‖y‖, at λ = `point`.
    ///
    /// The small matrices are only right to the rounding level δ. Without that term, a huge y could
    /// fit s with their rounding errors, and so hide the second vector of a Jordan block.
    fn misfit(&self, point: c64) -> f64 {
        let shifted = self.pencil.shifted(point);
        let (rows, q) = shifted.shape();
        let system = dense::beside(rows, &[shifted.as_ref(), self.witnesses.as_ref()]);
        let mut triangle = dense::triangle(system.as_ref(), 1);
        let misfit = longest(triangle.get(q.., q..));
        // A Hermitian problem has no such vector, and `holds_an_eigenvalue` sees any that is this good.
        let (accuracy, inverted) = (&self.projection.accuracy, self.projection.inverted.as_ref());
        if self.projection.is_hermitian() && inverted.is_none() {
            return misfit;
        }
        let plain = accuracy.rounding * accuracy.scales.mass_norm();
        let level = inverted.map_or(plain, |inverted| inverted.rounding);
        let mut y = triangle.get(..q, q..).to_owned();
        dense::solve_triangle(triangle.get(..q, ..q), y.as_mut());
        // Only a y that is too long for its fit is worth a second factorization.
        let penalty = level * longest(y.as_ref());
        if penalty <= misfit {
            return misfit.hypot(penalty);
        }
        let size = triangle.ncols();
        triangle.resize_with(size + q, size, |i, j| T::from_real(level * f64::from(i == size + j)));
        longest(dense::triangle(triangle.as_ref(), 1).get(q.., q..))
    }
}
