//! The check of a builder's declared gain against its filter.

use std::sync::OnceLock;

use faer::{Mat, MatRef};
use proptest::prelude::*;

use super::Case;
use crate::dense;
use crate::error::{Error, Result};
use crate::matrix::SparseMatrix;
use crate::plan::Certify;
use crate::problem::Problem;
use crate::rounding::NOISE;
use crate::scalar::{Scalar, c64};
use crate::select::Wanted;
use crate::solver::{General, Solver};
use crate::subspace::{BuildContext, Subspace, SubspaceBuilder};

/// The points of the region at which the filter is tested beside the case's own eigenvalues.
const SAMPLES: usize = 17;
/// A builder may find its gain from samples too, and so miss the least value by this share.
const SLACK: f64 = 0.1;
/// The second pass shows a builder that keeps state.
const PASSES: usize = 2;

/// Runs `builder` on the diagonal matrix of the `points`, where row i of the filtered block is F(λᵢ) times that of the start.
struct Watched<'w, T: Scalar> {
    builder: &'w dyn SubspaceBuilder<T>,
    points: &'w [c64],
    complaint: OnceLock<String>,
}

impl<T: Scalar> SubspaceBuilder<T> for Watched<'_, T> {
    fn build(&self, context: &mut BuildContext<'_, T>) -> Result<Subspace<T>> {
        let subspace = self.builder.build(context)?;
        let start = Mat::as_ref(&context.block.columns);
        let filtered = subspace
            .columns()
            .filter(|all| all.nrows() == start.nrows() && all.ncols() >= start.ncols());
        let Some((gain, filtered)) = subspace.gain.zip(filtered) else { return Ok(subspace) };
        let row_norms =
            |x: MatRef<'_, T>| dense::column_norms(x.get(.., ..start.ncols()).transpose());
        let (before, after) = (row_norms(start), row_norms(filtered));
        let noise = NOISE * T::EPSILON * dense::largest(after.iter().copied());
        let is_overstated = |&i: &usize| {
            context.accuracy.asked.contains(self.points[i])
                && after[i] + noise < (1.0 - SLACK) * gain * before[i]
        };
        let Some(i) = (0..self.points.len()).find(is_overstated) else { return Ok(subspace) };
        let (pass, point, modulus) = (context.pass(), self.points[i], after[i] / before[i]);
        let complaint =
            format!("pass {pass} declares the gain {gain:e}, but |F({point})| = {modulus:e}");
        drop(self.complaint.set(complaint));
        Err(Error::Stopped)
    }

    fn uses_shifted_solves(&self) -> bool {
        self.builder.uses_shifted_solves()
    }

    fn inverts_the_pencil(&self) -> bool {
        self.builder.inverts_the_pencil()
    }
}

impl<T: Scalar> Case<T> {
    /// Checks that the filter of `builder` is as large on the region as the [gain](Subspace::filtered) that it declares.
    ///
    /// An answer rarely shows an overstated gain, though it voids the evidence that nothing is missing. So this runs the builder
    /// on a diagonal matrix with the case's eigenvalues and more points of the region, where the filter can be read off.
    /// A general case needs a builder for a complex scalar. One that fails or declares no gain passes.
    ///
    /// # Errors
    /// If the filter is below nine tenths of the gain at such a point.
    pub fn verify_gain<S: Scalar>(
        &self,
        builder: &dyn SubspaceBuilder<S>,
    ) -> Result<(), TestCaseError> {
        let (values, is_hermitian) = (self.model.eigenvalues(), self.model.is_hermitian());
        prop_assert!(
            is_hermitian || S::IS_COMPLEX,
            "a general case needs a builder for a complex scalar"
        );
        let (centre, (lower, upper)) = (self.region.centre(), self.region.real_extent());
        let along = (0..SAMPLES).map(|k| lower + (upper - lower) * k as f64 / (SAMPLES - 1) as f64);
        let mut points: Vec<c64> =
            values.iter().copied().chain(along.map(|x| c64::new(x, centre.im))).collect();
        // A real spectrum stays real, since a polynomial builder may rely on that.
        if values.iter().any(|value| value.im != 0.0) {
            points.extend(
                self.region.boundary_samples(SAMPLES).into_iter().map(|z| self.region.nearest(z)),
            );
        }
        let entries = points.iter().enumerate().map(|(i, &point)| (i, i, S::from_c64(point)));
        let diagonal = SparseMatrix::from_triplets(points.len(), points.len(), entries)?;
        let problem = Problem::trusted(&diagonal, is_hermitian);
        let watched = Watched { builder, points: &points, complaint: OnceLock::new() };
        let solver = Solver::<S, General>::of(Ok(problem), Wanted::Region(self.region()));
        drop(
            solver
                .subspace(&watched)
                .certify(Certify::Never)
                .without_balancing()
                .max_passes(PASSES)
                .solve(),
        );
        watched
            .complaint
            .into_inner()
            .map_or(Ok(()), |complaint| Err(TestCaseError::fail(complaint)))
    }
}
