//! Refined Ritz extraction, by cluster.

use faer::{Mat, MatRef};

use super::{Candidates, Extractor, Projection, wanted};
use crate::dense;
use crate::error::Result;
use crate::parallel;
use crate::scalar::{Scalar, c64};

const MAX_ITERATIONS: usize = 30;
/// Converged Ritz vectors of one cluster are left alone if their condition number is below this.
const WELL_CONDITIONED: f64 = 30.0;
/// Clusters that are further apart than this share of the mean spacing never share a shift.
const NEAR: f64 = 1e-3;

/// For each Ritz value λ̃, the unit vector x = Uz that minimizes ‖(A − λ̃B)x‖: the smallest right
/// singular vector of H − λ̃J. It converges whenever the subspace does.
///
/// Equal Ritz values would all get the same vector. So a cluster of k values takes the k smallest
/// singular vectors at one shift, and does Rayleigh–Ritz among those whose singular value is below
/// half the way to the next cluster. Its other members keep their own refined vectors, which are
/// then dependent, for the removal policy to drop.
#[derive(Clone, Copy, Debug, Default)]
pub struct RefinedRitz {
    lazy: bool,
    is_one_by_one: bool,
}

impl RefinedRitz {
    /// Refines every Ritz pair whose residual is above rounding level.
    pub fn new() -> Self {
        Self::default()
    }

    /// Refines only the Ritz pairs that do not yet meet the tolerance.
    pub fn lazy() -> Self {
        Self { lazy: true, ..Self::default() }
    }

    /// Gives each Ritz value its own refined vector, as Jia and Liu print it. The copies of a multiple eigenvalue
    /// may then get the same vector, and be lost.
    pub fn one_by_one() -> Self {
        Self { is_one_by_one: true, ..Self::default() }
    }
}

impl<T: Scalar> Extractor<T> for RefinedRitz {
    #[inline(never)]
    fn extract(&self, projection: &Projection<T>) -> Result<Candidates<T>> {
        let ritz = wanted(projection, projection.ritz());
        let good = if self.lazy {
            0.5 * projection.target()
        } else {
            projection.rounding().min(0.5 * projection.target())
        };
        let refine = |k: usize| {
            let start = ritz.vectors().subcols(k, 1);
            if ritz.residuals()[k] <= good {
                return Ok(start.to_owned());
            }
            Ok(smallest_singular_vectors(projection, ritz.values()[k], start)?.1)
        };
        let vectors = parallel::try_map(projection.threads(), (0..ritz.len()).collect(), refine)?;
        let vectors: Vec<_> = vectors.iter().map(Mat::as_ref).collect();
        let single = projection.pairs(dense::beside(projection.dimension(), &vectors))?;
        if self.is_one_by_one {
            return Ok(single);
        }

        // No κ here: distinct eigenvalues of a non-normal matrix must not share a shift.
        let mut clusters = single.clusters(1.0, projection.rounding());
        if projection.is_hermitian() {
            let most = NEAR * projection.region().radius() / ritz.len() as f64;
            clusters = join_unresolved(clusters, &single, |k| ritz.residuals()[k].min(most));
        }
        let gaps = single.gaps(&clusters, 2.0 * projection.region().radius());
        let join = |c: usize| {
            let (members, starts) = (single.select(&clusters[c]), ritz.select(&clusters[c]));
            let settled = starts.residuals().iter().all(|&residual| residual <= good);
            if members.len() == 1
                || (settled
                    && (projection.is_hermitian() || starts.condition()? <= WELL_CONDITIONED))
            {
                return Ok(members);
            }
            refine_together(projection, &members, starts.vectors(), gaps[c])
        };
        let parts = parallel::try_map(projection.threads(), (0..clusters.len()).collect(), join)?;
        Ok(Candidates::concat(projection.dimension(), &parts))
    }

    fn name(&self) -> String {
        if self.is_one_by_one { "refined (one by one)" } else { "refined" }.into()
    }
}

/// Joins each cluster of several values to those within twice the `blur` of a member.
///
/// A nearly multiple eigenvalue can have one copy that is much less accurate than the rest. Its
/// refined vector falls on a better copy, and its own singular value lies beyond those of the others.
fn join_unresolved<T: Scalar>(
    mut clusters: Vec<Vec<usize>>,
    pairs: &Candidates<T>,
    blur: impl Fn(usize) -> f64,
) -> Vec<Vec<usize>> {
    let value = |members: &[usize]| pairs.values()[members[0]].re;
    let mut groups: Vec<(f64, Vec<usize>)> = Vec::new();
    for c in dense::order_by(clusters.len(), |c| value(&clusters[c])) {
        let mut members = std::mem::take(&mut clusters[c]);
        let several = members.iter().filter(|_| members.len() > 1);
        let margin = 2.0 * dense::largest(several.map(|&k| blur(k)));
        let (lower, mut upper) = (value(&members) - margin, value(&members) + margin);
        while let Some((end, below)) = groups.pop_if(|(end, _)| *end >= lower) {
            upper = upper.max(end);
            members.extend(below);
        }
        groups.push((upper, dense::sorted_by(&members, |k| pairs.residuals()[k])));
    }
    groups.into_iter().map(|(_, members)| members).collect()
}

/// Refines one cluster, whose `members` come best first.
fn refine_together<T: Scalar>(
    projection: &Projection<T>,
    members: &Candidates<T>,
    starts: MatRef<'_, T>,
    gap: f64,
) -> Result<Candidates<T>> {
    let (count, shift) = (members.len(), members.values()[0]);
    let spread = dense::largest(members.values().iter().map(|value| (value - shift).norm()));
    let (distances, vectors) = smallest_singular_vectors(projection, shift, starts)?;
    let limit = (spread + 0.5 * gap).max(projection.target());
    let genuine = distances.iter().take_while(|&&distance| distance <= limit).count().max(1);
    let basis = vectors.get(.., ..genuine);
    // An orthonormal basis of an eigenspace beats whatever rounding makes of its eigenvectors.
    let joint = match distances[genuine - 1] <= 0.5 * projection.target() {
        true => projection.pairs(basis.to_owned())?,
        false => projection.ritz_within(basis)?,
    };
    let extra = members.select(&(genuine..count).collect::<Vec<_>>());
    Ok(Candidates::concat(projection.dimension(), &[joint, extra]))
}

/// As many of the smallest right singular vectors of H − `shift`·J as `start` has columns, by
/// inverse iteration. Each comes with ‖(H − `shift`·J)z‖/‖Jz‖, in ascending order.
fn smallest_singular_vectors<T: Scalar>(
    projection: &Projection<T>,
    shift: c64,
    start: MatRef<'_, T>,
) -> Result<(Vec<f64>, Mat<T>)> {
    let mut triangle = projection.shifted_triangle(shift)?;
    let size = dense::reciprocal::<T>(triangle.norm_max().into());
    dense::scale_columns(triangle.as_mut(), |_| size);
    let count = start.ncols();
    let orthonormalize = |z: &mut Mat<T>| match count {
        1 => dense::normalize(z),
        _ => *z = dense::orthonormal_frame(z.as_ref(), 0..count, 1),
    };
    let (mut z, mut previous) = (start.to_owned(), f64::INFINITY);
    for _ in 0..MAX_ITERATIONS.div_ceil(count.isqrt()).max(4) {
        let mut next = z.clone();
        dense::solve_triangle_adjoint(triangle.as_ref(), next.as_mut());
        orthonormalize(&mut next);
        dense::solve_triangle(triangle.as_ref(), next.as_mut());
        orthonormalize(&mut next);
        if !next.is_all_finite() {
            break;
        }
        z = next;
        let norms = dense::column_norms(dense::product(triangle.as_ref(), z.as_ref(), 1).as_ref());
        let volume: f64 = norms.iter().map(|norm| norm.ln()).sum();
        if previous - volume < 1e-6 {
            break;
        }
        previous = volume;
    }
    if count > 1 {
        let svd = dense::svd(dense::product(triangle.as_ref(), z.as_ref(), 1).as_ref())?;
        z = dense::product(z.as_ref(), svd.right.reverse_cols(), 1);
    }
    let pairs = projection.evaluate(z);
    let distances = pairs
        .values()
        .iter()
        .zip(pairs.residuals())
        .map(|(value, r)| r.hypot((value - shift).norm()));
    Ok((distances.collect(), pairs.vectors().to_owned()))
}
