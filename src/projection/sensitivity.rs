//! How sensitive each Ritz value of a general problem is, and which ones only count as a cluster.
//!
//! Rounding splits a Jordan block of size k into k values ε^(1/k) apart, with nearly parallel vectors.
//! None of them is accurate, but their number, their mean and their invariant subspace are.

use std::f64::consts::TAU;

use faer::{Mat, MatRef};

use super::pencil::{Reduced, make_infinite};
use super::{Candidates, Projection};
use crate::accuracy::{Doubt, INDEPENDENT, RESOLUTION, chains};
use crate::dense::{self, Lu};
use crate::error::Result;
use crate::random::Random;
use crate::scalar::{Scalar, c64};

/// Rounding splits a Jordan block of order two into values whose condition is about 1/√ε. One that is this
/// many times larger may come from exact structure, and then says nothing about how far rounding moves the value.
const DEGENERATE: f64 = 10.0;
/// Two values belong together if each is within this many of its own first-order bounds of the other.
/// Neighbours on the ring of a split Jordan block are 2π of them apart.
const LINK: f64 = 8.0;
/// The nodes of the circle that separates a cluster from the other values, and the most times that
/// its filter is applied.
const NODES: usize = 8;
const MOST_APPLICATIONS: usize = 24;
/// The factor by which a circle grows until it lies outside the pseudospectrum.
const CIRCLE_GROWTH: f64 = 1.3;

/// Ritz values whose vectors are too nearly parallel to be told apart.
#[derive(Debug)]
pub(crate) struct InvariantCluster<T> {
    /// An orthonormal basis Q of their invariant subspace, and their pairs within it.
    pub(crate) basis: Candidates<T>,
    pub(crate) pairs: Candidates<T>,
    pub(crate) mean: c64,
    /// How far Q is from invariant, in the units of λ.
    pub(crate) residual: f64,
    /// Halfway from its farthest member to the next Ritz value, as seen from the mean.
    outer_radius: f64,
    /// The problem restricted to Q, less the mean.
    restriction: Mat<c64>,
    /// W with the spectral projector Q·Wᴴ.
    pub(crate) duals: Mat<c64>,
}

#[derive(Debug)]
pub(crate) struct Sensitivity<T> {
    /// The rows of the inverse of the Ritz vectors, as columns. Each is as long as its value's
    /// condition number within the subspace.
    pub(crate) duals: Mat<c64>,
    /// Those in and near the region.
    pub(crate) clusters: Vec<InvariantCluster<T>>,
    pub(crate) doubt: Option<Doubt>,
}

impl<T> Default for Sensitivity<T> {
    fn default() -> Self {
        Self { duals: Mat::new(), clusters: Vec::new(), doubt: None }
    }
}

/// The eigenvalues of a reduced matrix, its unit eigenvectors, and their duals.
pub(super) struct Eigensystem {
    pub(super) eigenvalues: Vec<c64>,
    pub(super) vectors: Mat<c64>,
    duals: Mat<c64>,
}

impl Eigensystem {
    /// From the matrix's `eigenpairs`. An exactly defective matrix first gets a rounding error of its
    /// own, of the size `epsilon`.
    pub(super) fn new(
        reduced: &mut Reduced,
        eigenpairs: (Vec<c64>, Mat<c64>),
        epsilon: f64,
    ) -> Result<Self> {
        let with_duals = |(eigenvalues, vectors): (Vec<c64>, Mat<c64>)| {
            let mut duals = Mat::identity(vectors.nrows(), vectors.ncols());
            Lu::new(vectors.as_ref()).solve(duals.as_mut(), true);
            Self { eigenvalues, vectors, duals }
        };
        let plain = with_duals(eigenpairs);
        if dense::largest(dense::column_norms(plain.duals.as_ref())) <= DEGENERATE / epsilon.sqrt()
        {
            return Ok(plain);
        }
        let m = plain.eigenvalues.len();
        let size = 0.5 * epsilon * reduced.matrix.norm_max() / (m as f64).sqrt();
        reduced.matrix +=
            dense::tabulate(m, m, &|i, j| size * Random::new(j as u64).entry::<c64>(i, true));
        let mut eigenpairs = dense::eig(reduced.matrix.as_ref())?;
        let is_infinite = |&&eigenvalue: &&c64| !reduced.value(eigenvalue).is_finite();
        make_infinite(&mut eigenpairs.0, plain.eigenvalues.iter().filter(is_infinite).count());
        Ok(with_duals(eigenpairs))
    }
}

impl<T: Scalar> InvariantCluster<T> {
    pub(crate) fn len(&self) -> usize {
        self.pairs.len()
    }

    /// The norm of the spectral projector within the subspace, to a factor of √k.
    pub(crate) fn projector_norm(&self) -> f64 {
        dense::largest(dense::column_norms(self.duals.as_ref())).max(1.0)
    }

    /// The radius of a disc about the mean that holds all its eigenvalues under any `perturbation`.
    pub(crate) fn radius(&self, perturbation: f64) -> f64 {
        let spread =
            dense::largest(self.pairs.values().iter().map(|value| (value - self.mean).norm()));
        let (k, safe) = (self.len(), self.restriction.norm_l2() + perturbation);
        let is_clear = |radius: f64| {
            (0..2 * NODES).all(|point| {
                let z = c64::from_polar(radius, TAU * point as f64 / (2 * NODES) as f64);
                let shifted =
                    dense::tabulate(k, k, &|i, j| self.restriction[(i, j)] - z * f64::from(i == j));
                dense::svd(shifted.as_ref()).is_ok_and(|svd| svd.values[k - 1] >= perturbation)
            })
        };
        let mut radius = spread + perturbation;
        while 0.0 < radius && radius < safe && !is_clear(radius) {
            radius *= CIRCLE_GROWTH;
        }
        radius
    }

    /// Whether `value` is nearer to its members than to any other Ritz value.
    pub(crate) fn covers(&self, value: c64) -> bool {
        (value - self.mean).norm() <= self.outer_radius
    }

    /// Whether it is only a multiple eigenvalue with a full set of vectors, to this `accuracy`.
    pub(crate) fn is_semisimple(&self, accuracy: f64) -> bool {
        self.restriction.norm_l2() <= accuracy
    }
}

impl<T: Scalar> Projection<T> {
    /// Judges the Ritz values in and near the region, and widens the margin to all that may belong to it.
    pub(super) fn judge_sensitivity(
        &mut self,
        reduced: &Reduced,
        system: Eigensystem,
    ) -> Result<()> {
        let (accuracy, ritz) = (&self.accuracy, &self.ritz);
        let conditions = dense::column_norms(system.duals.as_ref());
        let (level, value) = (accuracy.rounding.max(accuracy.floor), |k: usize| {
            reduced.value(system.eigenvalues[k])
        });
        let bound = |k: usize| conditions[k] * (ritz.residuals[k] + level);
        let good = f64::max(RESOLUTION * accuracy.working.radius(), accuracy.admissible);
        let is_near = |k: usize| accuracy.admits(value(k), accuracy.margin + bound(k));
        let judged = dense::indices_where(ritz.len(), &mut |k| {
            ritz.residuals[k] <= good && value(k).is_finite()
        });
        let is_linked =
            |i: usize, j: usize| (value(i) - value(j)).norm() <= LINK * bound(i).min(bound(j));

        let (mut clusters, mut discs) = (Vec::new(), Vec::new());
        for members in chains(&judged, &is_linked)
            .into_iter()
            .filter(|group| group.iter().any(|&k| is_near(k)))
        {
            let is_ill_conditioned =
                members.len() > 1 && ritz.select(&members).condition()? * INDEPENDENT > 1.0;
            match if is_ill_conditioned { self.separate(reduced, &system, &members)? } else { None }
            {
                Some(cluster) if cluster.residual <= good => {
                    let norm = cluster.projector_norm();
                    let kappa = dense::largest(members.iter().map(|&k| conditions[k]));
                    let radius = cluster.radius(norm * level);
                    discs.push((cluster.mean, radius, kappa, cluster.residual));
                    clusters.push(cluster);
                }
                _ => {
                    discs.extend(members.iter().map(|&k| {
                        (value(k), conditions[k] * level, conditions[k], ritz.residuals[k])
                    }))
                }
            }
        }
        let (mut margin, mut doubt) = (accuracy.margin, None);
        for (centre, radius, kappa, residual) in
            discs.into_iter().filter(|disc| accuracy.admits(disc.0, disc.1))
        {
            match accuracy.straddler(centre, radius, kappa) {
                Some(found) if residual <= self.leeway * accuracy.admissible => {
                    doubt = doubt.or(Some(found))
                }
                Some(_) => {}
                None if accuracy.is_on_boundary(centre, radius) => {
                    margin = margin.max(2.0 * radius)
                }
                None => {}
            }
        }
        self.accuracy = self.accuracy.clone().with_margin(margin);
        clusters.retain(|cluster: &InvariantCluster<T>| self.wants(cluster.mean));
        // A cluster inside another is part of it.
        let sizes: Vec<(c64, f64, usize)> = clusters
            .iter()
            .map(|cluster| (cluster.mean, cluster.radius(0.0), cluster.len()))
            .collect();
        let mut number = 0..;
        clusters.retain(|cluster| {
            let own = number.next().unwrap_or(0);
            let holds = |(other, &(mean, spread, size)): (usize, &(c64, f64, usize))| {
                (size, own) > (cluster.len(), other) && (cluster.mean - mean).norm() <= spread
            };
            !sizes.iter().enumerate().any(holds)
        });
        let wanted = judged.iter().filter(|&&k| self.wants(value(k)) && conditions[k].is_finite());
        let is_single = |&&k: &&usize| clusters.iter().all(|cluster| !cluster.covers(value(k)));
        let worst = dense::largest(wanted.filter(is_single).map(|&k| conditions[k])).max(1.0);
        // Smith's lower bound on κ(X), which two nearly parallel vectors attain.
        self.kappa = worst + (worst - 1.0).sqrt() * (worst + 1.0).sqrt();
        self.sensitivity = Sensitivity { duals: system.duals, clusters, doubt };
        Ok(())
    }

    /// The cluster of `members` and of any values among them; `None` if no circle separates those from the rest.
    fn separate(
        &self,
        reduced: &Reduced,
        system: &Eigensystem,
        members: &[usize],
    ) -> Result<Option<InvariantCluster<T>>> {
        let (all, m) = (&system.eigenvalues, system.eigenvalues.len());
        let centre = members.iter().map(|&k| all[k]).sum::<c64>() / members.len() as f64;
        let distance = |k: usize| (all[k] - centre).norm();
        let spread = dense::largest(members.iter().map(|&k| distance(k)));
        let members = dense::indices_where(m, &mut |k| distance(k) <= 2.0 * spread);
        let count = members.len();

        // While the eigenvectors are independent to several digits, their span is accurate enough.
        let vectors = dense::select(system.vectors.as_ref(), &members);
        let right = dense::orthonormal_frame(vectors.as_ref(), 0..count, 1);
        let coordinates = dense::inner(vectors.as_ref(), right.as_ref(), 1);
        let duals = dense::select(system.duals.as_ref(), &members);
        let duals = dense::product(duals.as_ref(), coordinates.as_ref(), 1);
        let quick = self.cluster_of(right.as_ref(), duals)?;
        if quick.as_ref().is_some_and(|cluster| {
            cluster.residual <= self.target() && cluster.is_semisimple(self.target())
        }) {
            return Ok(quick);
        }

        let gap = (0..m).map(distance).filter(|&distance| distance > 2.0 * spread).reduce(f64::min);
        let Some(gap) = gap else {
            return self.cluster_of(Mat::identity(m, m).as_ref(), Mat::identity(m, m));
        };
        let inner = dense::largest(members.iter().map(|&k| distance(k)));
        let radius = f64::max(gap / 4.0, inner.sqrt() * gap.sqrt());
        let node = |j: usize| c64::from_polar(radius, TAU * (j as f64 + 0.5) / NODES as f64);
        let shifted = |j: usize| {
            dense::tabulate(m, m, &|r, c| {
                (centre + node(j)) * f64::from(r == c) - reduced.matrix[(r, c)]
            })
        };
        let factors: Vec<Lu> = (0..NODES).map(|j| Lu::new(shifted(j).as_ref())).collect();
        let applications =
            (f64::EPSILON.ln() / (NODES as f64 * (radius / gap).ln())).ceil() as usize + 1;
        let [right, left] = [false, true].map(|adjoint| {
            let mut basis =
                dense::tabulate(m, count, &|i, j| Random::new(j as u64).entry::<c64>(i, false));
            for _ in 0..applications.min(MOST_APPLICATIONS) {
                let mut sum = Mat::zeros(m, count);
                for (j, lu) in factors.iter().enumerate() {
                    let mut term = basis.clone();
                    lu.solve(term.as_mut(), adjoint);
                    dense::blend(sum.as_mut(), term.as_ref(), |_| {
                        (c64::ONE, if adjoint { node(j).conj() } else { node(j) })
                    });
                }
                basis = dense::orthonormal_frame(sum.as_ref(), 0..count, 1);
            }
            basis
        });
        let mut inverse = Mat::identity(count, count);
        Lu::new(dense::inner(right.as_ref(), left.as_ref(), 1).as_ref())
            .solve(inverse.as_mut(), false);
        self.cluster_of(right.as_ref(), dense::product(left.as_ref(), inverse.as_ref(), 1))
    }

    /// The cluster on the orthonormal `basis`; `None` if that gives no finite restriction.
    fn cluster_of(
        &self,
        basis: MatRef<'_, c64>,
        duals: Mat<c64>,
    ) -> Result<Option<InvariantCluster<T>>> {
        let (k, q) = (basis.ncols(), dense::cast::<c64, T>(basis));
        let images = [self.j(), self.h()].map(|part| dense::product(part, q.as_ref(), 1));
        let images = dense::beside(self.h().nrows(), &images.each_ref().map(Mat::as_ref));
        let triangle: Mat<c64> = dense::cast(dense::triangle(images.as_ref(), 1).as_ref());
        let inverse = dense::invert_triangle(triangle.get(..k, ..k));
        // In an orthonormal basis of JQ, HQ = JQ·S + the residual.
        let parts = dense::product(triangle.get(.., k..), inverse.as_ref(), 1);
        if !(parts.is_all_finite() && duals.is_all_finite()) {
            return Ok(None);
        }
        let mut restriction = parts.get(..k, ..).to_owned();
        let mean = (0..k).map(|i| restriction[(i, i)]).sum::<c64>() / k as f64;
        (0..k).for_each(|i| restriction[(i, i)] -= mean);
        let vectors =
            dense::product(inverse.as_ref(), dense::eig(restriction.as_ref())?.1.as_ref(), 1);
        let pairs = self.evaluate(dense::cast(dense::product(basis, vectors.as_ref(), 1).as_ref()));
        let residual = dense::largest(dense::column_norms(parts.get(k.., ..)));
        let distances: Vec<f64> =
            self.ritz.values().iter().map(|value| (value - mean).norm()).collect();
        let order = dense::order_by(distances.len(), |i| distances[i]);
        let outer_radius = order
            .get(k)
            .map_or(f64::INFINITY, |&next| distances[order[k - 1]].midpoint(distances[next]));
        let basis = self.evaluate(q);
        Ok(Some(InvariantCluster {
            basis,
            pairs,
            mean,
            residual,
            outer_radius,
            restriction,
            duals,
        }))
    }
}
