//! Sylvester's law of inertia, through a factorization that is checked before it is believed.

use super::{Analysis, Factored, Symmetry};
use crate::dense;
use crate::error::Result;
use crate::matrix::SparseMatrix;
use crate::random::Random;
use crate::scalar::Scalar;
use crate::watch::Watch;

const PROBES: usize = 4;
const STEPS: usize = 4;
/// The check needs a factor below 1. The rest is room for what a few power steps may overlook.
const CONTRACTION: f64 = 0.1;
/// An error that has shrunk by this factor in all shows a contraction without further steps.
const GONE: f64 = 1e-14;

/// The factors of a Hermitian matrix, and its number of positive eigenvalues.
pub(crate) struct SignedFactors<W> {
    pub(crate) factored: Factored<W>,
    pub(crate) positive: usize,
}

impl<W: Scalar> SignedFactors<W> {
    /// `None` if the matrix is so near to singular that its factorization cannot be verified.
    ///
    /// The product M of the factors differs from the matrix K by rounding. If I − M⁻¹K is a
    /// contraction, then M + t(K − M) is regular for all t in [0, 1], and M and K have the same
    /// inertia. The power method on random vectors checks that.
    #[inline(never)]
    pub(crate) fn new(
        analysis: &Analysis,
        matrix: SparseMatrix<W>,
        random: Random,
        threads: usize,
        watch: &Watch,
    ) -> Result<Option<Self>> {
        let Some(factored) =
            Factored::unchecked(analysis, matrix, Symmetry::Hermitian, threads, watch)?
        else {
            return Ok(None);
        };
        let Some(scaled) = &factored.scaled else { return Ok(None) };
        let ones = vec![1.0; scaled.shape().0];
        let mut error = dense::tabulate(ones.len(), PROBES, &|i, j| {
            random.fork(j).entry::<W>(i, !W::IS_COMPLEX)
        });
        let mut shrunk = 1.0;
        for step in 0..STEPS {
            dense::normalize(&mut error);
            let mut image = scaled.times(error.as_ref(), threads);
            factored.factors.solve(image.as_mut(), [&ones, &ones], false);
            error -= image;
            let factor = dense::largest(dense::column_norms(error.as_ref()));
            // The first step may grow without harm, since the iteration is not normal.
            if !factor.is_finite() || (step > 0 && factor > CONTRACTION) {
                return Ok(None);
            }
            shrunk *= factor;
            if step > 0 && shrunk < GONE {
                break;
            }
        }
        Ok(Some(Self { positive: factored.factors.positive(), factored: factored.checked() }))
    }
}
