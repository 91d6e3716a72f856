//! A user's starting vectors, such as the eigenvectors of a nearby problem.

use faer::{Mat, MatRef};

use crate::accuracy::Accuracy;
use crate::dense;
use crate::error::Result;
use crate::estimate::Facts;
use crate::plan::has_real_shift;
use crate::problem::Problem;
use crate::scalar::{Scalar, c64};

/// A guess is good if its residual is below this share of the region's radius. Its value may be as far
/// outside the region, and still stand for one that has come in.
const GOOD: f64 = 0.1;

/// Unit vectors, with what one product tells of each.
pub(crate) struct Guesses<T> {
    pub(super) vectors: Mat<T>,
    values: Vec<c64>,
    /// ‖Ax − λBx‖/‖Bx‖, which is in the units of λ.
    residuals: Vec<f64>,
}

impl<T: Scalar> Guesses<T> {
    /// `given` is in the user's coordinates.
    #[inline(never)]
    pub(crate) fn new(problem: &Problem<'_, T>, given: MatRef<'_, T>) -> Result<Self> {
        let (rows, mut vectors) = (problem.rows(), given.to_owned());
        problem.import(vectors.as_mut());
        let lengths = rows.norms(vectors.as_ref());
        dense::scale_columns(vectors.as_mut(), |k| dense::reciprocal::<T>(lengths[k]));
        let mut image = problem.apply(vectors.as_ref())?;
        let mut weighted = problem.apply_mass(vectors.as_ref())?;
        let masses = rows.norms(weighted.as_ref());
        for block in [&mut image, &mut weighted] {
            dense::scale_columns(block.as_mut(), |k| dense::reciprocal::<T>(masses[k]));
        }
        let values = rows.dots(weighted.as_ref(), image.as_ref());
        dense::blend(image.as_mut(), weighted.as_ref(), |k| (T::one(), -T::from_c64(values[k])));
        let mut residuals = rows.norms(image.as_ref());
        // A vector of zeros has no residual, and is no guess either.
        (0..masses.len()).filter(|&k| masses[k] == 0.0).for_each(|k| residuals[k] = f64::INFINITY);
        Ok(Self { vectors, values, residuals })
    }

    /// Those that may be near an eigenvector of the region.
    fn relevant(&self, accuracy: &Accuracy) -> Vec<usize> {
        let (region, slack) = (&accuracy.working, GOOD * accuracy.span());
        let is_near = |k: usize| region.distance(self.values[k]) <= slack + self.residuals[k];
        dense::indices_where(self.values.len(), &mut |k| {
            self.residuals[k].is_finite() && is_near(k)
        })
    }

    /// The weight of other eigenvectors in them, up to 1.
    pub(super) fn error(&self, accuracy: &Accuracy) -> f64 {
        let worst = self.relevant(accuracy).iter().map(|&k| self.residuals[k]).reduce(f64::max);
        worst.map_or(1.0, |residual| (residual / accuracy.span()).min(1.0))
    }

    /// How many of them lie in the region, if they are good.
    pub(crate) fn count(&self, accuracy: &Accuracy) -> Option<usize> {
        let inside = self.values.iter().filter(|&&value| accuracy.wants(value)).count();
        (self.error(accuracy) < GOOD && inside > 0).then_some(inside)
    }

    /// `width` random combinations of those of the region, if there are any.
    pub(super) fn blend(
        &self,
        problem: &Problem<'_, T>,
        facts: &Facts<'_>,
        accuracy: &Accuracy,
        width: usize,
    ) -> Option<Mat<T>> {
        let (relevant, random) = (self.relevant(accuracy), facts.random.named("blend"));
        let mut weights = Mat::zeros(self.values.len(), width);
        for (&k, j) in relevant.iter().flat_map(|k| (0..width).map(move |j| (k, j))) {
            weights[(k, j)] = random.fork(j).entry::<T>(k, !T::IS_COMPLEX);
        }
        let mut blend = problem.rows().combine(self.vectors.as_ref(), weights.as_ref());
        // The real parts span the same conjugate pairs, and keep the arithmetic real.
        if problem.is_real() && has_real_shift(facts, accuracy.working.centre(), accuracy.span()) {
            blend = dense::cast(dense::cast::<T, f64>(blend.as_ref()).as_ref());
        }
        (!relevant.is_empty()).then_some(blend)
    }
}
