//! Sylvester's law of inertia, through a factorization that is checked before it is believed.

use faer::{Mat, MatRef};

use super::{Analysis, Factored, Symmetry};
use crate::dense;
use crate::error::Result;
use crate::matrix::SparseMatrix;
use crate::random::Random;
use crate::ranks::Rows;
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
        let there_and_back = |x: MatRef<'_, W>| {
            let mut image = scaled.times(x, threads);
            factored.factors.solve(image.as_mut(), [&ones, &ones], false);
            Ok(image)
        };
        let rows = Rows { local: ones.len(), distribution: None, threads };
        let holds = has_the_same_inertia(&rows, random, &there_and_back)?;
        Ok(holds
            .then(|| Self { positive: factored.factors.positive(), factored: factored.checked() }))
    }
}

/// Whether a Hermitian matrix K has the inertia of the product M of its factors. `there_and_back` applies M⁻¹K.
///
/// M differs from K by rounding. If I − M⁻¹K is a contraction, then M + t(K − M) is regular for all t in [0, 1],
/// so no eigenvalue changes its sign between the two. The power method on random vectors checks that.
pub(crate) fn has_the_same_inertia<W: Scalar>(
    rows: &Rows,
    random: Random,
    there_and_back: &dyn Fn(MatRef<'_, W>) -> Result<Mat<W>>,
) -> Result<bool> {
    let (mut error, mut shrunk) = (rows.random::<W>(random, 0..PROBES, false), 1.0);
    let mut lengths = rows.norms(error.as_ref());
    for step in 0..STEPS {
        dense::scale_columns(error.as_mut(), |j| dense::reciprocal::<W>(lengths[j]));
        let image = there_and_back(error.as_ref())?;
        error -= image;
        lengths = rows.norms(error.as_ref());
        let factor = dense::largest(lengths.iter().copied());
        // The first step may grow without harm, since the iteration is not normal.
        if !factor.is_finite() || (step > 0 && factor > CONTRACTION) {
            return Ok(false);
        }
        shrunk *= factor;
        if step > 0 && shrunk < GONE {
            break;
        }
    }
    Ok(true)
}
