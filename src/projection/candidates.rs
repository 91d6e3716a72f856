//! Approximate eigenpairs, in the coordinates of a projection.

use faer::{Mat, MatRef};

use crate::accuracy::cluster;
use crate::dense;
use crate::error::Result;
use crate::scalar::{Scalar, c64};

/// Approximate eigenpairs (λ, U·z), each with its residual. [`Projection::pairs`] makes them.
///
/// [`Projection::pairs`]: super::Projection::pairs
#[derive(Clone, Debug)]
pub struct Candidates<T> {
    pub(super) values: Vec<c64>,
    pub(super) residuals: Vec<f64>,
    pub(super) vectors: Mat<T>,
}

impl<T: Scalar> Candidates<T> {
    /// The number of pairs.
    pub fn len(&self) -> usize {
        self.values.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// The values λ. They are real for a Hermitian problem.
    pub fn values(&self) -> &[c64] {
        &self.values
    }

    /// ‖(H − λJ)z‖/‖Jz‖, in the units of λ. Without a mass matrix that is ‖Ax − λx‖.
    pub fn residuals(&self) -> &[f64] {
        &self.residuals
    }

    /// The coordinates z, of unit length, a column per pair.
    pub fn vectors(&self) -> MatRef<'_, T> {
        self.vectors.as_ref()
    }

    /// The pairs whose index satisfies `keep`.
    #[must_use]
    pub fn filter(&self, mut keep: impl FnMut(usize) -> bool) -> Self {
        self.select(&dense::indices_where(self.len(), &mut keep))
    }

    /// The pairs whose index satisfies `test`, and the others.
    pub(crate) fn partition(&self, test: impl Fn(usize) -> bool) -> (Self, Self) {
        (self.filter(&test), self.filter(|k| !test(k)))
    }

    pub(crate) fn select(&self, indices: &[usize]) -> Self {
        Self {
            values: dense::pick(&self.values, indices),
            residuals: dense::pick(&self.residuals, indices),
            vectors: dense::select(self.vectors(), indices),
        }
    }

    /// The condition number of the vectors, at most 1/ε.
    pub(crate) fn condition(&self) -> Result<f64> {
        let values = dense::svd(self.vectors())?.values;
        Ok(values.last().map_or(1.0, |least| (values[0] / least).min(1.0 / T::EPSILON)))
    }

    pub(crate) fn none(dimension: usize) -> Self {
        Self { values: Vec::new(), residuals: Vec::new(), vectors: Mat::zeros(dimension, 0) }
    }

    pub(crate) fn concat(dimension: usize, parts: &[Self]) -> Self {
        Self {
            values: parts.iter().flat_map(|part| part.values.iter().copied()).collect(),
            residuals: parts.iter().flat_map(|part| part.residuals.iter().copied()).collect(),
            vectors: dense::beside(dimension, &parts.iter().map(Self::vectors).collect::<Vec<_>>()),
        }
    }

    /// Groups the pairs that may approximate one eigenvalue; each group lists its best pair first.
    ///
    /// In the order of their residuals, a pair joins the cluster of the nearest better pair if
    /// |λᵢ − λⱼ| ≤ `kappa`·(rᵢ + rⱼ + 2·`floor`). A poor pair so joins one cluster, and cannot weld
    /// several together.
    pub fn clusters(&self, kappa: f64, floor: f64) -> Vec<Vec<usize>> {
        let radii: Vec<f64> =
            self.residuals.iter().map(|residual| kappa * (residual + floor)).collect();
        cluster(&self.values, &radii)
    }

    /// For each cluster, the distance from its values to those of all others; `alone` if none is nearer.
    pub(crate) fn gaps(&self, clusters: &[Vec<usize>], alone: f64) -> Vec<f64> {
        let mut owner = vec![0; self.len()];
        clusters
            .iter()
            .enumerate()
            .for_each(|(c, members)| members.iter().for_each(|&k| owner[k] = c));
        let mut gaps = vec![alone; clusters.len()];
        for i in (0..self.len()).filter(|&i| clusters[owner[i]].len() > 1) {
            let others = (0..self.len()).filter(|&j| owner[j] != owner[i]);
            gaps[owner[i]] = others
                .fold(gaps[owner[i]], |gap, j| gap.min((self.values[i] - self.values[j]).norm()));
        }
        gaps
    }
}
