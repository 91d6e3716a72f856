//! The Krylov–Schur method: expand a Krylov decomposition, sort its Ritz values, and shrink it to the best.
//!
//! It works in double precision whatever the problem's scalar, and in real arithmetic if T is real.

use faer::Mat;

use super::conditions::{Weights, within_the_basis};
use super::decomposition::{Decomposition, Ritz, Transform};
use super::exclusion::{Suspect, WantedSet};
use super::pace::Pace;
use crate::dense;
use crate::error::{Error, Result};
use crate::goal::Goal;
use crate::memory::Memory;
use crate::random::Random;
use crate::rounding::stiffness_limit;
use crate::scalar::{Scalar, c64};
use crate::watch::Watch;

/// The basis has two columns for each wanted value and some spare ones, and at least twice the spare ones.
/// This many take about the fewest products.
pub(crate) const SPARE_COLUMNS: usize = 20;
/// A restart keeps the wanted vectors, and a share of the others that goes through this list. One fixed
/// share would discard the same Ritz values again and again, which damps little.
const KEPT_SHARES: [f64; 5] = [0.4, 0.55, 0.3, 0.6, 0.45];
/// A run has stalled after this many times its columns in steps without progress. A Hermitian one cannot
/// diverge, and gets more time by this factor too.
const PATIENCE: usize = 10;
/// A stall doubles the basis, up to this many times its usual size.
const MOST_GROWTH: usize = 8;
/// A general run that lacks no more than these digits has read its condition numbers, which it cannot do
/// once it has converged. So it may then go on for longer than it needs to.
const LAST_DIGITS: f64 = 6.0;
/// The runs in a row that may find nothing, and yet leave a disc suspect.
const MOST_IDLE_RUNS: usize = 3;

/// The columns of a basis for this many `wanted` values, and so many `spare` columns.
pub(crate) fn basis_size(wanted: usize, spare: usize) -> usize {
    (2 * wanted).max(spare) + spare
}

/// From a lower bound on ‖T‖ and all values so far: the residual at which a pair has converged, and the
/// distance within which keys count as equal.
pub(crate) type Targets<'t> = dyn Fn(f64, &[c64]) -> (f64, f64) + 't;

/// What the runs look for, and what they may spend.
pub(crate) struct Demands<'d> {
    pub(crate) goal: &'d Goal,
    /// No value with a greater key is wanted, even if the others are too few. There is one with a lesser key.
    pub(crate) greatest_key: f64,
    pub(crate) targets: &'d Targets<'d>,
    pub(crate) check: Check,
    /// The least number of columns, and the spare ones.
    pub(crate) size: usize,
    pub(crate) spare: usize,
    /// Whether another method is better than so many steps.
    pub(crate) is_too_slow: &'d dyn Fn(usize) -> bool,
    /// The wanted values beyond which one is, and the runs that may each find a copy.
    pub(crate) most_values: usize,
    pub(crate) most_runs: usize,
    /// The steps that take as long as a look at the Ritz values.
    pub(crate) steps_per_look: usize,
    /// Whether T is the inverse of a general problem, on which a run starts from the image of its vector.
    pub(crate) starts_from_the_image: bool,
    /// Whether the images under T of the vectors are wanted too.
    pub(crate) needs_images: bool,
    /// The relative asymmetry beyond which T is refused.
    pub(crate) most_asymmetry: f64,
    pub(crate) memory: Memory,
    /// What a basis of so many columns, with entries of so many bytes, and its later use take of that.
    pub(crate) bytes: fn(Memory, usize, usize) -> f64,
    pub(crate) watch: &'d Watch,
    pub(crate) random: Random,
}

/// How far the runs go to show that nothing is missing.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Check {
    Never,
    /// One run leaves what evidence it has, and the caller clears the rest.
    ByCaller,
    /// Runs follow each other until no disc is suspect.
    ByRuns,
}

/// What is known, before the runs and after them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Knowledge {
    /// The values of the locked vectors.
    pub(crate) values: Vec<c64>,
    /// Where a wanted value may be missing; `None` if that is anywhere.
    pub(crate) suspects: Option<Vec<Suspect>>,
    /// Values of a general problem, with their condition numbers.
    pub(crate) conditions: Vec<(c64, f64)>,
    /// A lower bound on ‖T‖.
    pub(crate) norm: f64,
}

/// Why the runs ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ending {
    Converged,
    /// It is too slow, or has stalled.
    GaveUp,
    /// Only the products are left that checking its pairs takes.
    OutOfProducts,
    TooManyValues(usize),
    /// The basis would be the whole space.
    WholeSpace,
}

/// The Schur vectors that the runs have added to the locked ones, and their images under T.
pub(crate) struct Found<W> {
    pub(crate) vectors: Mat<W>,
    pub(crate) images: Option<Mat<W>>,
    pub(crate) ending: Ending,
    pub(crate) steps: usize,
}

struct Runs<'r, W> {
    krylov: Decomposition<'r, W>,
    demands: &'r Demands<'r>,
    known: &'r mut Knowledge,
    steps: usize,
    growth: usize,
    /// The factor by which ill conditioning widens a tie.
    blur: f64,
}

/// One look at the Ritz values.
struct Look<W> {
    ritz: Ritz<W>,
    /// The number of leading Schur vectors that must converge.
    wanted: usize,
    cut: f64,
    tie: f64,
    target: f64,
    /// The digits that their residuals lack.
    digits: f64,
}

/// Finds the wanted Schur vectors of T beside the orthonormal `locked` ones. The first run starts from a
/// `guess`, if there is one, with the share of a random vector that comes with it.
#[inline(never)]
pub(crate) fn krylov_schur<W: Scalar>(
    transform: &Transform<'_, W>,
    demands: &Demands<'_>,
    known: &mut Knowledge,
    locked: Mat<W>,
    mut guess: Option<(Mat<W>, f64)>,
) -> Result<Found<W>> {
    let (given, mut finished, mut idle) = (locked.ncols(), 0, 0);
    let krylov = Decomposition::new(transform, locked, known.norm, demands.random);
    let mut runs = Runs { krylov, demands, known, steps: 0, growth: 1, blur: 1.0 };
    let ending = loop {
        let (ending, look) = runs.run(guess.take())?;
        let Some(Look { ritz, wanted, .. }) = look else { break ending };
        let is_cleared = runs.known.suspects.as_ref().is_some_and(Vec::is_empty);
        if demands.check == Check::ByRuns && ending == Ending::Converged && !is_cleared {
            runs.krylov.shrink(&ritz, wanted);
            runs.krylov.lock();
            runs.known.values.extend(&ritz.values[..wanted]);
            (finished, idle) = (finished + 1, if wanted == 0 { idle + 1 } else { 0 });
            if finished > demands.most_runs {
                break Ending::TooManyValues(runs.known.values.len());
            } else if idle < MOST_IDLE_RUNS {
                continue;
            }
            break Ending::GaveUp;
        }
        // The next Ritz vectors make the caller's check cheaper, and no subspace should be empty.
        let is_helpful = transform.is_hermitian && demands.check == Check::ByCaller;
        let least = if is_helpful {
            kept(wanted, ritz.values.len(), 0)
        } else {
            usize::from(runs.krylov.locked == 0)
        };
        runs.krylov.shrink(&ritz, ritz.whole_blocks(wanted.max(least)));
        break ending;
    };
    runs.known.norm = runs.krylov.norm;
    let (vectors, images) = match ending {
        Ending::WholeSpace | Ending::TooManyValues(_) => (Mat::new(), None),
        _ => {
            let images = demands.needs_images.then(|| runs.krylov.images(given));
            (runs.krylov.into_columns(given), images)
        }
    };
    Ok(Found { vectors, images, ending, steps: runs.steps })
}

/// How many of so many `columns` restart number `restart` keeps.
fn kept(wanted: usize, columns: usize, restart: usize) -> usize {
    wanted + (KEPT_SHARES[restart % KEPT_SHARES.len()] * (columns - wanted) as f64) as usize
}

impl<W: Scalar> Runs<'_, W> {
    /// One run from one vector, and its last look.
    fn run(&mut self, guess: Option<(Mat<W>, f64)>) -> Result<(Ending, Option<Look<W>>)> {
        let unseen = self.demands.goal.count().unwrap_or(0).saturating_sub(self.known.values.len());
        let Some(mut size) = self.reserve(unseen)? else { return Ok((Ending::WholeSpace, None)) };
        let (is_random, has_evidence) =
            (guess.is_none(), guess.as_ref().is_none_or(|guess| guess.1 > 0.0));
        self.krylov.start(guess)?;
        if self.demands.starts_from_the_image {
            self.krylov.start_from_the_image()?;
        }
        let (first_step, is_hermitian) = (self.steps, self.krylov.transform.is_hermitian);
        let (mut pace, mut weights) = (Pace::default(), Weights::default());
        let (mut next_look, mut restarts, mut has_converged, mut target) =
            (first_step + unseen, 0, false, 0.0);
        loop {
            let length = self.krylov.expand()?;
            self.steps += 1;
            // Checking a real problem's pair takes two products, and making its vector real a third.
            let is_out =
                self.demands.watch.allows_only(if is_hermitian { 1 } else { 3 } * unseen.max(1));
            if self.steps < next_look && self.krylov.active() < size && length > target && !is_out {
                continue;
            }
            let mut look = self.look()?;
            if !is_hermitian && is_random {
                weights.read(&look.ritz, look.wanted, &self.krylov.polynomial, self.krylov.norm)?;
            }
            let mut conditions = Vec::new();
            if look.digits <= 0.0 && !is_hermitian {
                conditions = within_the_basis(&look.ritz, look.wanted)?;
                self.blur = dense::largest(conditions.iter().map(|pair| pair.1).chain([1.0]));
                look = self.judge(look.ritz);
            }
            let mut digits = look.digits;
            if digits <= 0.0 {
                if !std::mem::replace(&mut has_converged, true) {
                    pace.renew();
                }
                digits = if has_evidence { self.clear(&look) } else { 0.0 };
            }
            if digits <= 0.0 || is_out {
                weights.raise(&look.ritz.values, &mut conditions);
                self.known.conditions.extend(conditions);
                self.require_symmetry()?;
                return Ok((
                    if digits <= 0.0 { Ending::Converged } else { Ending::OutOfProducts },
                    Some(look),
                ));
            }
            let may_overshoot = is_hermitian || digits < LAST_DIGITS;
            let least = if may_overshoot { self.demands.steps_per_look } else { 1 };
            (next_look, target) =
                (self.steps + pace.record(self.steps - first_step, digits).max(least), look.target);
            self.demands.watch.replan(pace.remaining());
            if self.krylov.active() < size {
                continue;
            }

            self.require_symmetry()?;
            let patience = if is_hermitian { PATIENCE } else { 1 };
            let has_stalled = pace.has_stalled(patience * PATIENCE * size, patience);
            if look.wanted + self.krylov.locked > self.demands.most_values {
                return Ok((Ending::TooManyValues(look.wanted + self.krylov.locked), None));
            } else if (self.demands.is_too_slow)(self.steps + pace.remaining() / 2)
                || (has_stalled && !self.can_grow(size))
            {
                return Ok((Ending::GaveUp, Some(look)));
            } else if has_stalled {
                self.growth *= 2;
                pace.renew();
            }
            let Some(larger) = self.reserve(look.wanted)? else {
                return Ok((Ending::WholeSpace, None));
            };
            if larger <= size {
                self.krylov
                    .shrink(&look.ritz, look.ritz.whole_blocks(kept(look.wanted, size, restarts)));
            }
            (size, restarts) = (size.max(larger), restarts + 1);
        }
    }

    fn bytes(&self, size: usize) -> f64 {
        (self.demands.bytes)(self.demands.memory, self.krylov.locked + size, size_of::<W>())
    }

    fn can_grow(&self, size: usize) -> bool {
        self.growth < MOST_GROWTH && self.demands.memory.fits(self.bytes(2 * size))
    }

    /// Makes room for a basis for so many `wanted` values, and returns its size, unless it would be the whole space.
    fn reserve(&mut self, wanted: usize) -> Result<Option<usize>> {
        let (usual, room) = (
            self.growth * basis_size(wanted, self.demands.spare).max(self.demands.size),
            self.krylov.room(),
        );
        // Growing holds the basis twice for a moment, so a run beside locked vectors takes a few columns less.
        let makes_do = self.krylov.locked > 0 && room + self.demands.spare / 2 >= usual;
        let size = if makes_do { usual.min(room) } else { usual };
        if self.krylov.locked + size >= self.demands.memory.order {
            return Ok(None);
        }
        self.demands.memory.require(self.bytes(size))?;
        self.krylov.reserve(size);
        Ok(Some(size))
    }

    fn require_symmetry(&self) -> Result<()> {
        let asymmetry =
            if self.krylov.transform.is_hermitian { self.krylov.asymmetry() } else { 0.0 };
        if asymmetry > self.demands.most_asymmetry {
            return Err(Error::NotHermitian { what: "the operator", asymmetry });
        }
        Ok(())
    }

    fn look(&mut self) -> Result<Look<W>> {
        let ritz = self.krylov.ritz(self.demands.goal)?;
        Ok(self.judge(ritz))
    }

    fn judge(&self, ritz: Ritz<W>) -> Look<W> {
        let (&Demands { goal, greatest_key, .. }, norm) = (self.demands, self.krylov.norm);
        let values = [&self.known.values[..], &ritz.values].concat();
        let cut = goal.cut(&values).min(greatest_key);
        let is_early =
            cut.is_infinite() || values.iter().all(|&value| goal.key(value) > greatest_key);
        let (target, tie) = (self.demands.targets)(norm, &values);
        // Rounding splits a defective value, but no further than by a quarter of the digits as a rule.
        let tie = (tie * self.blur).min(norm / stiffness_limit(f64::EPSILON)).max(tie);
        let last = ritz.values.iter().rposition(|&value| WantedSet { goal, cut, tie }.holds(value));
        // A caller that checks only comes back for a pair that it needs to have converged.
        let least = usize::from(self.demands.check == Check::ByCaller && self.krylov.locked > 0);
        // Nor does an exact count need further ties, unless a caller gets their vectors.
        let drops_ties = goal.is_exact()
            && self.demands.check == Check::ByRuns
            && self.krylov.transform.is_hermitian;
        let most = goal.count().filter(|_| drops_ties).unwrap_or(usize::MAX);
        let wanted = ritz.whole_blocks(last.map_or(least, |last| last + 1).min(most));
        let residuals = ritz.residuals.get(.., ..wanted);
        let residual = match self.krylov.transform.is_hermitian {
            _ if is_early => norm.max(target / f64::EPSILON),
            true => residuals.norm_max().into(),
            false => residuals.norm_l2().into(),
        };
        let digits = if residual > target { (residual / target).log10() } else { 0.0 };
        Look { ritz, wanted, cut, tie, target, digits }
    }

    /// Narrows the suspects by the evidence of a run whose wanted pairs have converged. It returns the
    /// digits that the evidence lacks, if the run should go on for them.
    fn clear(&mut self, look: &Look<W>) -> f64 {
        let (&Demands { goal, check, .. }, values) = (self.demands, &look.ritz.values);
        if check == Check::Never {
            return 0.0;
        }
        let wanted = WantedSet { goal, cut: look.cut, tie: look.tie };
        let relevant = |suspects: &[Suspect]| {
            Vec::from_iter(suspects.iter().copied().filter(|disc| wanted.matters(disc)))
        };
        let earlier = self.known.suspects.as_deref().map(relevant);
        let unit = if self.krylov.norm > 0.0 { self.krylov.norm } else { 1.0 };
        let scope = (self.krylov.transform.is_hermitian, unit);
        let (digits, suspects) =
            self.krylov.polynomial.shortfall(wanted, values, earlier.as_deref(), scope);
        let suspects = relevant(&suspects);
        if digits <= 0.0 {
            self.known.suspects = Some(suspects);
            return 0.0;
        }
        // If the caller must look for copies anyway, it can as well look for all. But a region's count is
        // unknown, and only the evidence tells that the run is over.
        if check == Check::ByCaller && goal.count().is_some() && !suspects.is_empty() {
            0.0
        } else {
            digits.min(f64::MAX.log10())
        }
    }
}
