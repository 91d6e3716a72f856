//! What inertia proves: the count in an interval, and where a spectrum ends.

use super::Facts;
use crate::accuracy::{ISOLATION, WIDEST_PAD, is_finely_resolved};
use crate::dense;
use crate::error::{Error, Result};
use crate::parallel;
use crate::problem::Form;
use crate::rounding::{NOISE, ROUNDING, stiffness_limit};
use crate::select::ACCELERATION;
use crate::shifted::Supplier;

/// The end of a spectrum is first sought this share of the interval's depth beyond zero, clear of any zero modes.
const BEYOND_ZERO: f64 = 0.05;
/// An end is only moved in if the spectrum leaves all but one part in this many of it empty.
const MOSTLY_EMPTY: f64 = 4.0;

/// Exactly `count` eigenvalues lie between `lower` and `upper`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Certificate {
    pub(crate) count: usize,
    /// The number below `lower`, up to a constant that all counts of one problem share.
    pub(crate) below: isize,
    pub(crate) lower: f64,
    pub(crate) upper: f64,
    /// The most by which an end lies beyond the interval that was asked for.
    pub(crate) pad: f64,
}

/// Counts the eigenvalues of a Hermitian problem.
pub(crate) struct Counter<'c> {
    pub(crate) facts: &'c Facts<'c>,
    /// Whether a pad must grow to the rounding level of the eigenvalues near it, which is not known
    /// beforehand if the problem is stiff.
    adapts: bool,
}

/// The count at one end.
#[derive(Clone, Copy)]
struct End {
    below: isize,
    point: f64,
    pad: f64,
    /// The pad that rounding alone calls for.
    least_pad: f64,
}

impl<'c> Counter<'c> {
    pub(crate) fn new(facts: &'c Facts<'c>, adapts: bool) -> Result<Self> {
        facts.require_inertia().map(|()| Self { facts, adapts })
    }

    /// The number of eigenvalues below `point`, up to a constant; `None` if it cannot be verified.
    pub(super) fn count_at(&self, point: f64) -> Result<Option<isize>> {
        Ok(self.facts.measure.inertia(point, 1, false)?.map(|inertia| inertia.below))
    }

    /// Whether all eigenvalues are between zero and `point`, or on the other side of zero.
    pub(crate) fn is_beyond_all(&self, point: f64) -> Result<bool> {
        Ok(self.count_at(point)? == Some(if point > 0.0 { self.facts.order as isize } else { 0 }))
    }

    /// A modulus beyond which eigenvalues count as infinite.
    pub(super) fn far(&self) -> Result<f64> {
        let stiffest = self.facts.row_sizes()?.stiffest;
        Ok(ISOLATION * if stiffest > 0.0 { stiffest } else { 1.0 })
    }

    /// The same for negative eigenvalues.
    ///
    /// Rounding gives the null vectors of a singular mass values of either sign, about 1/ε times the soft rows, and a
    /// penalty puts [`far`](Self::far) beyond those. If it is positive, the lowest values are not among its own.
    pub(super) fn far_below(&self) -> Result<f64> {
        let (facts, far) = (self.facts, self.far()?);
        let near = facts.row_sizes()?.softest / facts.epsilon.sqrt();
        let is_nearer = facts.form == Form::Singular
            && 0.0 < near
            && near < far
            && facts.measure.may_be_bounded_below(-near);
        Ok(if is_nearer { near } else { far })
    }

    /// `count` of each item, side by side. One that finds no memory beside the others gets a turn alone.
    fn in_parallel<I: Send + Sync + Copy, R: Send>(
        &self,
        items: &[I],
        count: &(dyn Fn(I, usize) -> Result<R> + Sync),
    ) -> Result<Vec<R>> {
        let together = self.facts.concurrency.min(items.len()).max(1);
        let counts = parallel::map(together, items.to_vec(), |item| count(item, together));
        let settle = |(counted, &item)| match counted {
            Err(Error::MemoryBudget { .. }) if together > 1 => count(item, 1),
            counted => counted,
        };
        counts.into_iter().zip(items).map(settle).collect()
    }

    /// Those of the `points` whose counts can be verified, each with the number below it.
    pub(crate) fn counts_at(&self, points: &[f64]) -> Result<Vec<(f64, isize)>> {
        let counts = self.in_parallel(points, &|point, together| {
            self.facts.measure.inertia(point, together, false)
        })?;
        let counted = points.iter().zip(counts);
        Ok(counted.filter_map(|(&point, inertia)| Some((point, inertia?.below))).collect())
    }

    /// Counts in the finite `interval`, widened by `pad`, or by up to `most` where a factorization
    /// that near an end cannot be verified.
    pub(crate) fn count(&self, interval: (f64, f64), pads: (f64, f64)) -> Result<Certificate> {
        let ends = [(interval.0, -1.0), (interval.1, 1.0)];
        let known = ends.map(|end| self.outside_the_bounds(end, pads.0));
        let open = Vec::from_iter((0..ends.len()).filter(|&k| known[k].is_none()).map(|k| ends[k]));
        let mut counted =
            self.in_parallel(&open, &|end, together| self.beyond(end, pads, together))?;
        let [lower, upper] = known.map(|end| end.unwrap_or_else(|| counted.remove(0)));
        if upper.below <= lower.below {
            self.check_users_inertia()?;
        }
        Ok(Certificate {
            count: (upper.below - lower.below).max(0) as usize,
            below: lower.below,
            lower: lower.point,
            upper: upper.point,
            pad: lower.pad.max(upper.pad),
        })
    }

    /// Counts all eigenvalues up to the finite `upper`, with one factorization. The mass must be definite.
    pub(crate) fn count_up_to(&self, upper: f64, pads: (f64, f64)) -> Result<Certificate> {
        let End { below, point, pad, .. } = self.beyond((upper, 1.0), pads, 1)?;
        Ok(Certificate {
            count: below as usize,
            below: 0,
            lower: f64::NEG_INFINITY,
            upper: point,
            pad,
        })
    }

    /// An interval that counts as empty is not searched, so nothing else would find out a user's
    /// inertia that is constant, or that counts the negative eigenvalues.
    fn check_users_inertia(&self) -> Result<()> {
        if self.facts.supplier != Supplier::User
            || !self.facts.solver.inertia
            || !self.facts.has_definite_mass
        {
            return Ok(());
        }
        let all = self.count_at(self.far()?)?.is_none_or(|count| count > 0);
        let none =
            self.count_at(-self.far()?)?.is_none_or(|count| count < self.facts.order as isize);
        Error::require(all && none, "inertia", "it must count the positive eigenvalues of zB - A")
    }

    /// The count at an end that lies beyond the proven bounds of the spectrum, by more than rounding
    /// could blur. It takes no factorization.
    fn outside_the_bounds(&self, (end, direction): (f64, f64), pad: f64) -> Option<End> {
        let facts = self.facts;
        // A user's inertia may be off by a constant, which only cancels between two of its own counts.
        let bounds =
            facts.measure.proven_bounds().filter(|_| facts.supplier == Supplier::Default)?;
        let blur = ISOLATION * NOISE * facts.epsilon * bounds.upper().max(-bounds.lower());
        let (is_outside, below) = match direction < 0.0 {
            true => (end < bounds.lower() - blur, 0),
            false => (end > bounds.upper() + blur, facts.order as isize),
        };
        is_outside.then_some(End { below, point: end + direction * pad, pad, least_pad: pad })
    }

    fn beyond(
        &self,
        (end, direction): (f64, f64),
        (mut pad, most): (f64, f64),
        together: usize,
    ) -> Result<End> {
        let mut least_pad = pad;
        loop {
            let point = end + direction * pad;
            // Each try is a factorization, so the pad grows fast.
            let mut next = ACCELERATION.powi(2) * pad;
            if let Some(inertia) = self.facts.measure.inertia(point, together, self.adapts)? {
                // A pad covers twice the rounding level of an error bound.
                let rounding = 2.0 * ROUNDING * inertia.rounding;
                if inertia.distance < ISOLATION * rounding {
                    least_pad = least_pad.max(2.0 * rounding);
                }
                if pad >= 0.5 * least_pad {
                    return Ok(End { below: inertia.below, point, pad, least_pad });
                }
                next = least_pad;
            }
            if !(0.0 < pad && pad < most) {
                return Err(Error::NotCertified {
                    reason: "rounding the entries blurs the eigenvalues near an end of the interval; move that end",
                });
            }
            pad = next.min(most);
        }
    }

    /// A finite part of `interval` that holds all its eigenvalues.
    ///
    /// An infinite end moves in to within a factor of the last eigenvalue. So does one that lies far
    /// on the other side of zero, where a shift at the centre would see the spectrum as one point.
    pub(crate) fn hull(&self, (lower, upper): (f64, f64)) -> Result<(f64, f64)> {
        let (facts, sizes) = (self.facts, self.facts.row_sizes()?);
        let trimmed = |end: f64, other: f64, direction: f64| -> Result<f64> {
            let far = if direction < 0.0 { self.far_below()? } else { self.far()? };
            let depth = if other.is_finite() && other != 0.0 {
                other.abs()
            } else {
                facts.epsilon.sqrt() * sizes.softest
            };
            let outer =
                if end.is_finite() { direction * end } else { far.max(MOSTLY_EMPTY * depth) };
            // The search starts just beyond zero, or just beyond the other end if that is further out.
            let inner = depth * if direction * other > 0.0 { MOSTLY_EMPTY } else { BEYOND_ZERO };
            let is_lopsided = direction * other < 0.0 && outer > MOSTLY_EMPTY * depth;
            // An interval that reaches far in the direction of the diagonal is likely to be filled.
            let is_filled =
                || facts.form != Form::Buckling && facts.measure.diagonal_has(direction);
            let is_generous = !end.is_finite() || (is_lopsided && !is_filled());
            if !is_generous || inner <= 0.0 || inner >= outer {
                return Ok(direction * outer);
            }
            let total = match (end.is_finite(), facts.has_definite_mass) {
                (false, true) => Some(if direction < 0.0 { 0 } else { self.facts.order as isize }),
                _ => self.count_at(direction * outer)?,
            };
            let (mut filled, mut empty, mut point) = (inner, outer, inner);
            while total.is_some() && empty > MOSTLY_EMPTY * filled {
                *(if self.count_at(direction * point)? == total {
                    &mut empty
                } else {
                    &mut filled
                }) = point;
                point = filled.sqrt() * empty.sqrt();
            }
            Ok(direction * empty)
        };
        let (low, high) = (trimmed(lower, upper, -1.0)?, trimmed(upper, lower, 1.0)?);
        Ok((low.min(high), high))
    }

    /// The count in the closed `interval`, to the resolution that the entries have.
    pub(crate) fn exact(&self, (lower, upper): (f64, f64)) -> Result<usize> {
        let (facts, sizes) = (self.facts, self.facts.row_sizes()?);
        let finite = |end: f64, other: f64, far: f64| match end.is_finite() {
            true => end,
            false => end.signum() * if other.is_finite() { far.max(other.abs()) } else { far },
        };
        let ends = [
            (finite(lower, upper, self.far_below()?), -1.0),
            (finite(upper, lower, self.far()?), 1.0),
        ];
        let radius = 0.5 * ends[1].0 - 0.5 * ends[0].0;
        let count = |(end, direction): (f64, f64)| {
            let size = sizes.softest.max(end.abs()).max(f64::MIN_POSITIVE);
            let pad = 2.0 * ROUNDING * facts.epsilon * size;
            if let Some(known) = self.outside_the_bounds((end, direction), pad) {
                return Ok(known.below);
            }
            let most = dense::largest([pad, f64::EPSILON.sqrt() * size, WIDEST_PAD * radius]);
            let found = self.beyond((end, direction), (pad, most), 1)?;
            let agrees = |offset: f64| {
                Ok::<_, Error>(self.count_at(end + direction * offset)? == Some(found.below))
            };
            // A pad beyond rounding might count a neighbour, and so might rounding itself if it is
            // coarse. The same count further in rules that out, and so does an isolated null space.
            // The factorization has errors of its own, so it may only be verified a little further out.
            let is_fine = found.pad <= NOISE * found.least_pad
                && is_finely_resolved(found.pad, radius, end, facts.epsilon);
            let is_soft =
                found.pad <= stiffness_limit(facts.epsilon) * pad && lower <= 0.0 && 0.0 <= upper;
            if is_fine || agrees(-found.pad)? || (is_soft && agrees(ISOLATION * found.pad)?) {
                return Ok(found.below);
            }
            Err(Error::NotCertified {
                reason: "an eigenvalue is too near an end; move that end a little",
            })
        };
        Ok((count(ends[1])? - count(ends[0])?).max(0) as usize)
    }
}
