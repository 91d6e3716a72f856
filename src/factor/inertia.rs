//! Sylvester's law of inertia, through a factorization that is checked before it is believed.

use faer::dyn_stack::{MemStack, StackReq};
use faer::sparse::linalg::cholesky::supernodal::SupernodalLdltRef;
use faer::{Conj, Mat, Par, Side};

use super::{StoredPencil, scratch, zeros};
use crate::dense;
use crate::error::Result;
use crate::random::Random;
use crate::scalar::{Scalar, c64};

const PROBES: usize = 4;
const STEPS: usize = 4;
/// The check needs a factor below 1. The rest is room for what a few power steps may overlook.
const CONTRACTION: f64 = 0.1;

impl StoredPencil {
    /// The number of eigenvalues of a Hermitian pencil below `point`, or `None` if the
    /// factorization cannot be verified there.
    ///
    /// faer's LBLᴴ pivots only inside supernodes, so its product M may be far from K = σB − A. If
    /// I − M⁻¹K is a contraction, then M + t(K − M) is regular for all t in [0, 1], and M and K have
    /// the same inertia. The power method on random vectors checks that.
    pub(crate) fn count_below(&self, point: f64, random: Random) -> Result<Option<usize>> {
        if self.real {
            self.positive_count::<f64>(point, random)
        } else {
            self.positive_count::<c64>(point, random)
        }
    }

    fn positive_count<W: Scalar>(&self, point: f64, random: Random) -> Result<Option<usize>> {
        let (analysis, supernodes) = self.structure.symmetric_analysis()?;
        let n = self.order();
        let unit =
            self.norm(&self.shifted(point.into())).max(f64::MIN_POSITIVE).log2().round().exp2();
        let entries: Vec<W> =
            self.shifted::<W>(point.into()).iter().map(|a| a.times(1.0 / unit)).collect();
        let (mut values, mut subdiagonal) = (zeros::<W>(analysis.len_val())?, zeros::<W>(n)?);
        let (mut order, mut inverse) = (vec![0; n], vec![0; n]);
        let mut memory = scratch(StackReq::any_of(&[
            analysis.factorize_numeric_intranode_lblt_scratch::<W>(Par::Seq, Default::default()),
            StackReq::all_of(&[analysis.solve_in_place_scratch::<W>(PROBES, Par::Seq); 2]),
        ]))?;
        let stack = MemStack::new(&mut memory);
        let factors = analysis.factorize_numeric_intranode_lblt(
            &mut values,
            &mut subdiagonal,
            &mut order,
            &mut inverse,
            self.matrix(&entries),
            Side::Lower,
            Par::Seq,
            stack,
            Default::default(),
        );

        let mut error = dense::tabulate(n, PROBES, &|i, j| random.fork(j).entry::<W>(i, self.real));
        for step in 0..STEPS {
            dense::normalize(&mut error);
            let mut correction =
                self.residual(&entries, error.as_ref(), Mat::zeros(n, PROBES).as_ref());
            factors.solve_in_place_with_conj(Conj::No, correction.as_mut(), Par::Seq, stack);
            error += correction;
            let factor = dense::largest(dense::column_norms(error.as_ref()));
            // The first step may grow without harm, since the iteration is not normal.
            if !factor.is_finite() || (step > 0 && factor > CONTRACTION) {
                return Ok(None);
            }
        }

        let blocks = SupernodalLdltRef::new(supernodes, &values);
        let pivots = |s| blocks.supernode(s).val().diagonal().column_vector().iter();
        let diagonal: Vec<f64> =
            (0..supernodes.n_supernodes()).flat_map(pivots).map(|d| d.to_c64().re).collect();
        let (mut positive, mut i) = (0, 0);
        while i < n {
            let coupling = subdiagonal[i].modulus();
            if coupling == 0.0 {
                positive += usize::from(diagonal[i] > 0.0);
                i += 1;
            } else {
                let definite = diagonal[i] / coupling * (diagonal[i + 1] / coupling) > 1.0;
                positive += if definite { 2 * usize::from(diagonal[i] > 0.0) } else { 1 };
                i += 2;
            }
        }
        Ok(Some(positive))
    }
}
