//! What inertia proves: the count in an interval, and that a spectrum is definite.

use faer::Mat;

use super::Survey;
use crate::accuracy::{ISOLATION, is_finely_resolved, stiffness_limit};
use crate::chebyshev::Bounds;
use crate::dense;
use crate::error::{Error, Result};
use crate::matrix::Entries;
use crate::parallel;
use crate::problem::{Form, Problem, RowSizes, SparseFactors};
use crate::random::Random;
use crate::scalar::Scalar;
use crate::watch::Stage;

/// A pad at which no factorization can be verified grows by this factor, so that few are tried.
const PAD_GROWTH: f64 = 100.0;
/// Definiteness is tested this share of the interval's depth beyond zero, clear of any zero modes.
const BEYOND_ZERO: f64 = 0.05;
/// A pad covers this many ε of an eigenvalue's sensitivity: twice the rounding level of its bound.
const PAD_UNITS: f64 = 16.0;
/// Where no factorization that near can be verified, a count alone may reach this many ε of the
/// softest rows beyond an end, or this share of the interval.
const WIDEST_UNITS: f64 = 1e7;
const WIDEST_SHARE: f64 = 0.01;
/// The steps of inverse iteration that find the eigenvalue nearest to an end. They may overstate
/// its distance by far less than `ISOLATION`.
const INVERSE_STEPS: usize = 3;
/// Eigenvalues this many times beyond the stiffest row count as infinite.
pub(super) const BEYOND_THE_ROWS: f64 = 1e3;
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

/// Counts the eigenvalues of a stored Hermitian problem.
pub(crate) struct Counter<'c, T: Scalar> {
    problem: &'c Problem<'c, T>,
    random: Random,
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

impl<'c, T: Scalar> Counter<'c, T> {
    pub(crate) fn new(problem: &'c Problem<'c, T>, random: Random, adapts: bool) -> Result<Self> {
        if !(problem.is_hermitian() && problem.is_stored()) {
            return Err(Error::NotCertified { reason: "inertia needs a stored Hermitian problem" });
        }
        Ok(Self { problem, random: random.named("inertia"), adapts })
    }

    pub(crate) fn problem(&self) -> &'c Problem<'c, T> {
        self.problem
    }

    /// The number of eigenvalues below `point`, up to a constant; `None` if it cannot be verified.
    pub(crate) fn below(
        &self,
        problem: &Problem<'_, T>,
        point: f64,
    ) -> Result<Option<(isize, SparseFactors)>> {
        problem.watch().enter(Stage::Counting);
        // For a definite A, the inertia counts the eigenvalues between 0 and the point.
        let sign = if problem.form() == Form::Buckling && point < 0.0 { -1 } else { 1 };
        Ok(problem
            .inertia(point, self.random)?
            .map(|(positive, factors)| (sign * positive as isize, factors)))
    }

    pub(super) fn count_at(&self, point: f64) -> Result<Option<isize>> {
        Ok(self.below(self.problem, point)?.map(|(below, _)| below))
    }

    /// Those of the `points` whose counts can be verified, each with the number below it.
    pub(crate) fn counts_at(&self, points: Vec<f64>) -> Result<Vec<(f64, isize)>> {
        let single = self.problem.on_threads(1);
        let count = |point: f64| Ok(self.below(&single, point)?.map(|(below, _)| (point, below)));
        Ok(parallel::try_map(self.problem.threads(), points, count)?
            .into_iter()
            .flatten()
            .collect())
    }

    /// Counts in the finite `interval`, widened by `pad`, or by up to `most` where a factorization
    /// that near an end cannot be verified.
    #[inline(never)]
    pub(crate) fn count(&self, interval: (f64, f64), pads: (f64, f64)) -> Result<Certificate> {
        let threads = self.problem.threads();
        let half = self.problem.on_threads((threads / 2).max(1));
        let ends = vec![(interval.0, -1.0), (interval.1, 1.0)];
        let ends = parallel::try_map(threads, ends, |(end, direction)| {
            self.beyond(&half, end, direction, pads)
        })?;
        let (lower, upper) = (ends[0], ends[1]);
        Ok(Certificate {
            count: (upper.below - lower.below).max(0) as usize,
            below: lower.below,
            lower: lower.point,
            upper: upper.point,
            pad: lower.pad.max(upper.pad),
        })
    }

    fn beyond(
        &self,
        problem: &Problem<'_, T>,
        end: f64,
        direction: f64,
        (mut pad, most): (f64, f64),
    ) -> Result<End> {
        let mut least_pad = pad;
        loop {
            let point = end + direction * pad;
            let mut next = PAD_GROWTH * pad;
            if let Some((below, factors)) = self.below(problem, point)? {
                let (rounding, distance) =
                    if self.adapts { self.nearest(problem, &factors, point)? } else { (0.0, 0.0) };
                if distance < ISOLATION * rounding {
                    least_pad = least_pad.max(2.0 * rounding);
                }
                if pad >= 0.5 * least_pad {
                    return Ok(End { below, point, pad, least_pad });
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

    /// For the eigenvalue nearest to `point`: the pad that its rounding calls for, and its distance.
    fn nearest(
        &self,
        problem: &Problem<'_, T>,
        factors: &SparseFactors,
        point: f64,
    ) -> Result<(f64, f64)> {
        let rows = problem.rows();
        let (mut x, mut distance): (Mat<T>, f64) =
            (rows.random(self.random, 0..1, problem.is_real()), 0.0);
        for _ in 0..INVERSE_STEPS {
            x = problem.apply_mass(x.as_ref())?;
            factors.solve(x.as_mut(), false)?;
            distance = 1.0 / rows.norms(x.as_ref())[0];
            if !distance.is_normal() {
                return Ok((0.0, 0.0));
            }
            dense::normalize(&mut x);
        }
        let mass = rows.dots(x.as_ref(), problem.apply_mass(x.as_ref())?.as_ref())[0].norm();
        let sensitivity = problem.sensitivities(x.as_ref(), &|_| point.abs())?[0] / mass;
        // Without a nearest eigenvalue that stands out, an indefinite B can give x any mass.
        Ok((
            if sensitivity.is_finite() { PAD_UNITS * T::EPSILON * sensitivity } else { 0.0 },
            distance,
        ))
    }

    /// Whether the whole diagonal of A has the sign of `direction`, as that of a stiffness matrix has
    /// upwards. An interval that reaches far that way is then likely to be filled.
    fn leans(&self, direction: f64) -> bool {
        let has_sign = |a: Entries<'_, T>| {
            (0..self.problem.nrows()).all(|i| direction * a.get(i, i).to_c64().re >= 0.0)
        };
        self.problem.form() != Form::Buckling && self.problem.entries().is_some_and(has_sign)
    }

    /// A finite part of `interval` that holds all its eigenvalues.
    ///
    /// An infinite end moves in to within a factor of the last eigenvalue. So does one that lies far
    /// on the other side of zero, where a shift at the centre would see the spectrum as one point.
    #[inline(never)]
    pub(crate) fn hull(&self, (lower, upper): (f64, f64), sizes: RowSizes) -> Result<(f64, f64)> {
        let far = BEYOND_THE_ROWS * sizes.stiffest.max(f64::MIN_POSITIVE);
        let trimmed = |end: f64, other: f64, direction: f64| -> Result<f64> {
            let depth = if other.is_finite() && other != 0.0 {
                other.abs()
            } else {
                T::EPSILON.sqrt() * sizes.softest
            };
            let outer =
                if end.is_finite() { direction * end } else { far.max(MOSTLY_EMPTY * depth) };
            // The search starts just beyond zero, or just beyond the other end if that is further out.
            let inner = depth * if direction * other > 0.0 { MOSTLY_EMPTY } else { BEYOND_ZERO };
            let is_lopsided = direction * other < 0.0 && outer > MOSTLY_EMPTY * depth;
            let is_generous = !end.is_finite() || (is_lopsided && !self.leans(direction));
            if !is_generous || inner <= 0.0 || inner >= outer {
                return Ok(direction * outer);
            }
            let total = match (end.is_finite(), self.problem.has_definite_mass()) {
                (false, true) => {
                    Some(if direction < 0.0 { 0 } else { self.problem.order() as isize })
                }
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
    #[inline(never)]
    pub(crate) fn exact(&self, (lower, upper): (f64, f64)) -> Result<usize> {
        let sizes = self.problem.row_sizes()?;
        let far = BEYOND_THE_ROWS * sizes.stiffest.max(f64::MIN_POSITIVE);
        let finite = |end: f64, other: f64| match end.is_finite() {
            true => end,
            false => end.signum() * if other.is_finite() { far.max(other.abs()) } else { far },
        };
        let ends = [(finite(lower, upper), -1.0), (finite(upper, lower), 1.0)];
        let radius = 0.5 * ends[1].0 - 0.5 * ends[0].0;
        let count = |(end, direction): (f64, f64)| {
            let size = sizes.softest.max(end.abs()).max(f64::MIN_POSITIVE);
            let pad = PAD_UNITS * T::EPSILON * size;
            let most =
                dense::largest([pad, WIDEST_UNITS * f64::EPSILON * size, WIDEST_SHARE * radius]);
            let found = self.beyond(self.problem, end, direction, (pad, most))?;
            let agrees = |offset: f64| {
                Ok::<_, Error>(self.count_at(end + direction * offset)? == Some(found.below))
            };
            // A pad beyond rounding might count a neighbour, and so might rounding itself if it is
            // coarse. The same count further in rules that out, and so does an isolated null space.
            let is_fine = found.pad <= found.least_pad
                && is_finely_resolved(found.pad, radius, end, T::EPSILON);
            let is_soft =
                found.pad <= stiffness_limit(T::EPSILON) * pad && lower <= 0.0 && 0.0 <= upper;
            if is_fine || agrees(-found.pad)? || (is_soft && agrees(ISOLATION * found.pad)?) {
                return Ok(found.below);
            }
            Err(Error::NotCertified {
                reason: "an eigenvalue is too near an end; move that end a little",
            })
        };
        Ok((count(ends[1])? - count(ends[0])?).max(0) as usize)
    }

    /// Tighter safe bounds, if most of `interval` lies beyond zero, and inertia shows nothing there.
    ///
    /// Lanczos places the end of a wide spectrum only roughly. So "all modes up to b" of a stiffness
    /// matrix would get a long, empty contour that cannot resolve b.
    pub(crate) fn definite_bounds(
        &self,
        survey: &Survey,
        (lower, upper): (f64, f64),
    ) -> Result<Option<Bounds>> {
        let (safe, share) = (survey.safe, BEYOND_ZERO);
        let (point, none_beyond, bounds) = if 0.0 < upper && lower < -upper && upper < safe.upper()
        {
            (-share * upper, 0, Bounds::new(-share * upper, safe.upper()))
        } else if lower < 0.0 && -lower < upper && safe.lower() < lower {
            (
                -share * lower,
                self.problem.order() as isize,
                Bounds::new(safe.lower(), -share * lower),
            )
        } else {
            return Ok(None);
        };
        let below = self.count_at(point)?;
        Ok(bounds.ok().filter(|_| below == Some(none_beyond)))
    }
}
