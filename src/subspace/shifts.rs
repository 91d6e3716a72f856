//! Where a shift goes, and whether one is enough.

use super::BuildContext;
use crate::accuracy::LEAST_CLEARANCE;
use crate::error::{Error, Result};
use crate::plan::{Inversion, has_real_shift};
use crate::rounding::NOISE;
use crate::scalar::{Scalar, c64};
use crate::select::OFF_CENTRE;

/// The shifts or contours that are tried in turn. A pencil that is singular at all of them is singular everywhere.
pub(super) const MOST_SHIFTS: usize = 4;
/// A general problem's first shift mostly fails beside a defective value, whose resolvent is large far
/// around. So the next two are this far from the centre, in units of the radius.
const FAR_OFFSETS: [f64; 2] = [-0.371, 0.523];
/// A shift may always be nearer to an eigenvalue than the radius by the first factor, which a few
/// hundred eigenvalues make usual, and never by more than the second.
pub(super) const CLEARANCE_RANGE: (f64, f64) = (2e3, LEAST_CLEARANCE);

/// Makes something at a shift, and tells how far that is from the nearest eigenvalue.
type AtShift<'a, Context, R> = dyn Fn(&mut Context, c64) -> Result<(R, f64)> + 'a;

/// The offset of shift number `k` from the centre, in units of the radius. Each is on the other side,
/// and a little over twice as far.
pub(super) fn offset(k: usize) -> f64 {
    OFF_CENTRE * (-2.1f64).powi((k % MOST_SHIFTS) as i32)
}

/// Whether `shift` is as far from the nearest of the wanted `values` as any search would demand.
pub(crate) fn is_clear_of(values: &[c64], shift: c64) -> bool {
    let distances = || values.iter().map(|value| (value - shift).norm());
    distances().fold(0.0, f64::max) <= CLEARANCE_RANGE.0 * distances().fold(f64::INFINITY, f64::min)
}

impl<T: Scalar> BuildContext<'_, T> {
    /// For a builder with one shift that has seen `count` eigenvalues in the region. If several shifts
    /// would be cheaper, and the builder [is automatic](super::SubspaceBuilder::is_automatic), it should
    /// pass the error on: the solver then divides the region.
    ///
    /// # Errors
    /// [`Error::TooManyValues`] in that case.
    pub fn check_one_shift(&self, count: usize) -> Result<()> {
        let is_too_many = |plan: Inversion| count as f64 > plan.capacity();
        let may_divide = self.pass == 1
            && self.sizing.may_divide
            && (self.facts.solver.factor_size || self.facts.must_use_solver());
        match may_divide && Inversion::new(&self.facts, self.region()).is_ok_and(is_too_many) {
            true => Err(Error::TooManyValues { count }),
            false => Ok(()),
        }
    }

    /// What `attempt` makes at a shift near `centre`, or else near the region's, that is clear of the
    /// eigenvalues. It also returns the distance to the nearest one, as far as it can tell.
    pub(crate) fn at_a_clear_shift<R>(
        &mut self,
        centre: Option<c64>,
        attempt: &AtShift<'_, Self, R>,
    ) -> Result<R> {
        let accuracy = &self.accuracy;
        let (mut middle, span) = (centre.unwrap_or(accuracy.working.centre()), accuracy.span());
        if has_real_shift(&self.facts, middle, span) {
            middle.im = 0.0;
        }
        // Rounding errors grow by the ratio of the span to that distance.
        let affordable = accuracy.target / (0.5 * NOISE * f64::EPSILON * span);
        let clear = span / affordable.clamp(CLEARANCE_RANGE.0, CLEARANCE_RANGE.1);
        // A region that is far smaller than its span lies on an eigenvalue, if it holds any.
        let is_point = accuracy.working.radius() < span;
        let mut result = Err(Error::SingularShift { shift: middle });
        for k in 0..MOST_SHIFTS {
            let far = FAR_OFFSETS.get(k.wrapping_sub(1)).filter(|_| !self.facts.is_hermitian);
            let offset = far.copied().unwrap_or(offset(k));
            drop(result);
            let offset = if is_point { offset.signum() + offset } else { offset };
            result = attempt(self, middle + span * offset);
            match &result {
                Ok((_, nearest)) if *nearest < clear => {}
                Err(Error::SingularShift { .. }) => {}
                _ => break,
            }
        }
        result.map(|(made, _)| made)
    }
}
