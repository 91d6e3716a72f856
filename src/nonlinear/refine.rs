//! The check of pairs on T itself, and refined vectors for those that miss the tolerance.

use faer::{Mat, MatRef};

use super::model::{Model, rows};
use crate::accuracy::Pairs;
use crate::dense;
use crate::error::{Error, Result};
use crate::memory::Budget;
use crate::scalar::c64;
use crate::solver::Report;
use crate::watch::Watch;

/// The first round corrects all open pairs with one factorization, and each later one with its own.
const ROUNDS: usize = 4;
/// A pair's own shift is this many error bounds away, so that the copies of its value are treated
/// alike, but at least this share of the unit.
const SHIFT_BOUNDS: f64 = 10.0;
const LEAST_OFFSET: f64 = 1e-9;
/// The open pairs of one subspace, and the most columns of the QR for which all others may join them.
const GROUP: usize = 16;
const MOST_COLUMNS: usize = 600;
/// The steps that alternate between the vector and the value.
const STEPS: usize = 3;
/// Directions whose residual is within this factor of the least, or this share of the tolerance, are as
/// good as the best. The vector keeps its place among them, so copies stay independent.
const AS_GOOD: f64 = 4.0;
const GOOD_SHARE: f64 = 0.25;

pub(super) struct Refiner<'r> {
    pub(super) model: &'r Model<'r>,
    pub(super) tolerance: f64,
}

impl Refiner<'_> {
    /// ‖T(λ)x‖/Σ|fⱼ(λ)|‖Aⱼ‖ for unit vectors.
    ///
    /// Where all fⱼ vanish together, no rounded λ could make that small. It is then relative to the
    /// change of T(λ)x over the region.
    pub(super) fn backward_errors(&self, values: &[c64], x: MatRef<'_, c64>) -> Result<Vec<f64>> {
        let (model, expansion) = (self.model, &self.model.expansion);
        let lengths = dense::column_norms(model.residuals(values, x)?.as_ref());
        let error = |(k, &value): (usize, &c64)| {
            let (mut size, slopes) = (model.size(value), expansion.slopes(value));
            let most: f64 =
                slopes.iter().zip(&model.norms).map(|(slope, norm)| slope.norm() * norm).sum();
            if size <= f64::EPSILON.sqrt() * expansion.unit() * most {
                size =
                    size.max(expansion.unit() * model.combine(&slopes, x.subcols(k, 1))?.norm_l2());
            }
            Ok(if lengths[k] == 0.0 { 0.0 } else { lengths[k] / size })
        };
        values.iter().enumerate().map(error).collect()
    }

    fn open(&self, pairs: &Pairs<c64>) -> Vec<usize> {
        dense::indices_where(pairs.len(), &mut |k| {
            pairs.residuals[k].is_nan() || pairs.residuals[k] > self.tolerance
        })
    }

    /// Refines the pairs that miss the tolerance, and adds the work to `report`.
    pub(super) fn refine(
        &self,
        pairs: &mut Pairs<c64>,
        report: &mut Report,
        budget: &Budget,
    ) -> Result<()> {
        let unit = self.model.expansion.unit();
        for round in 0..ROUNDS {
            let open = self.open(pairs);
            for served in open.chunks(if round == 0 { open.len().max(1) } else { 1 }) {
                let first = served[0];
                let offset = (SHIFT_BOUNDS * pairs.errors[first]).clamp(LEAST_OFFSET * unit, unit);
                let shift = pairs.values[first] + offset * c64::cis(round as f64);
                let factors = match self.model.factorize(shift, &Watch::default(), budget) {
                    Err(Error::SingularShift { .. }) => continue,
                    factors => factors?,
                };
                (report.factorizations, report.solves) =
                    (report.factorizations + 1, report.solves + served.len());
                for group in served.chunks(GROUP) {
                    let x = dense::select(pairs.vectors.as_ref(), group);
                    let mut corrections =
                        self.model.residuals(&dense::pick(&pairs.values, group), x.as_ref())?;
                    factors.solve(corrections.as_mut())?;
                    let joins_all =
                        round == 0 && pairs.len() * self.model.norms.len() <= MOST_COLUMNS;
                    let known = if joins_all { pairs.vectors.as_ref() } else { x.as_ref() };
                    if corrections.is_all_finite() {
                        dense::normalize(&mut corrections);
                        self.refine_in(
                            dense::beside(x.nrows(), &[known, corrections.as_ref()]),
                            group,
                            pairs,
                        )?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Replaces each pair of `group` by the best near it in the span of `columns`, if that is better.
    ///
    /// With [C₀U, C₁U, …] = Q·[R₀, R₁, …], ‖T(λ)Uz‖ = ‖Σ fⱼ(λ)Rⱼz‖ for every λ and z.
    fn refine_in(&self, columns: Mat<c64>, group: &[usize], pairs: &mut Pairs<c64>) -> Result<()> {
        let (model, rows) = (self.model, rows(self.model.order));
        let width = columns.ncols().min(model.order);
        let basis = match width == model.order {
            true => Mat::identity(width, width),
            false => dense::orthonormal_frame(columns.as_ref(), 0..width, rows.threads),
        };
        let images = (0..model.norms.len())
            .map(|j| model.term(j, basis.as_ref()))
            .collect::<Result<Vec<_>>>()?;
        let images =
            dense::beside(model.order, &images.iter().map(Mat::as_ref).collect::<Vec<_>>());
        let triangles =
            if model.order > images.ncols() { rows.triangle(images.as_ref()) } else { images };
        let small = |factors: Vec<c64>| {
            let mut sum = Mat::zeros(triangles.nrows(), width);
            for (j, &factor) in factors.iter().enumerate() {
                dense::blend(sum.as_mut(), triangles.subcols(j * width, width), |_| {
                    (c64::ONE, factor)
                });
            }
            sum
        };
        for &k in group {
            let (given, mut value) = (pairs.values[k], pairs.values[k]);
            let mut z = dense::inner(basis.as_ref(), pairs.vectors.subcols(k, 1), 1);
            for step in 0..STEPS {
                if step > 0 {
                    let [residual, slope] = [model.factors(value), model.expansion.slopes(value)]
                        .map(|factors| dense::product(small(factors).as_ref(), z.as_ref(), 1));
                    let next = value
                        - dense::column_dots(slope.as_ref(), residual.as_ref())[0]
                            / slope.squared_norm_l2();
                    // Beyond its bound, the value might be another eigenvalue's.
                    value = if (next - given).norm() <= pairs.errors[k] { next } else { value };
                }
                z = self.best_near(
                    small(model.factors(value)).as_ref(),
                    z.as_ref(),
                    model.size(value),
                )?;
            }
            let x = dense::product(basis.as_ref(), z.as_ref(), 1);
            let error = self.backward_errors(&[value], x.as_ref())?[0];
            if error < pairs.residuals[k] && z.norm_l2() > 0.0 {
                pairs.vectors.col_mut(k).copy_from(x.col(0));
                (pairs.values[k], pairs.residuals[k]) = (value, error);
                pairs.errors[k] += (value - given).norm();
            }
        }
        Ok(())
    }

    /// The unit vector nearest to `z` among those that `matrix`, which stands for a T of this `size`,
    /// makes about as small as any.
    fn best_near(
        &self,
        matrix: MatRef<'_, c64>,
        z: MatRef<'_, c64>,
        size: f64,
    ) -> Result<Mat<c64>> {
        let svd = dense::svd(matrix)?;
        let limit = f64::max(
            AS_GOOD * svd.values[svd.values.len() - 1],
            GOOD_SHARE * self.tolerance * size,
        );
        let good = svd.right.get(.., svd.values.partition_point(|&value| value > limit)..);
        let mut nearest = dense::product(good, dense::inner(good, z, 1).as_ref(), 1);
        dense::normalize(&mut nearest);
        Ok(nearest)
    }
}
