//! How to find out where k wanted eigenvalues lie, before any of them is known.

use super::{Inversion, Sizing, is_stiff};
use crate::accuracy::stiffness_limit;
use crate::error::Result;
use crate::krylov::Lanczos;
use crate::problem::{Form, Problem, RowSizes};
use crate::random::Random;
use crate::region::Region;
use crate::scalar::Scalar;
use crate::select::{Anchor, Ranking};

/// Up to this order, a few dozen factorizations cost nothing.
const TINY_ORDER: usize = 200;
/// These Lanczos steps place the ends of a spectrum to a few percent of its width.
const STEPS: usize = 16;
const END_DOUBT: f64 = 0.02;

/// Fewer values than this may be mostly zero modes, which no shift can be amid.
const LEAST_WITHIN: usize = 24;

pub(crate) enum Locator {
    /// A shift-invert run from `origin`, about which the values may reach this far.
    Scout { origin: f64, reach: f64, start: Start },
    /// Bisection by inertia.
    Inertia,
    /// The density of states. The values may lie in this interval.
    Density((f64, f64)),
}

/// Where a scout's first shift goes.
#[derive(Clone, Copy)]
pub(crate) enum Start {
    BesideTheOrigin,
    /// Amid the lowest values. It `may_move` there from a poor first guess if factorizations are cheap.
    Within {
        may_move: bool,
    },
}

/// What the user's choice of a builder allows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Means {
    Products,
    Solves,
    /// It may go on with a scout's Krylov space.
    Krylov,
    /// The same, if a factorization is the cheapest way.
    Any,
}

impl Locator {
    /// The cheapest one for a Hermitian problem.
    #[inline(never)]
    pub(crate) fn new<T: Scalar>(
        problem: &Problem<'_, T>,
        wanted: Ranking,
        means: Means,
        sizes: RowSizes,
        sizing: Sizing,
        random: Random,
    ) -> Result<Self> {
        let is_stored = problem.is_stored();
        if is_stored && (wanted.skip > 0 || problem.order() <= TINY_ORDER) {
            return Ok(Self::Inertia);
        }
        let share = wanted.end() as f64 / problem.order() as f64;
        let is_graded = sizes.stiffest > stiffness_limit(T::EPSILON) * sizes.softest;
        let needs_solves = !problem.has_definite_mass() || (is_stored && is_graded);
        // Without a glance, the problem is taken for a structure, whose spectrum starts at zero.
        let glances = !needs_solves && !problem.has_coupled_mass();
        let (low, high) = match glances {
            true => Lanczos::new(problem, random.named("glance"))?.extremes_after(STEPS)?,
            false => (0.0, sizes.softest),
        };
        // The values are taken to be evenly spread, as they are in two dimensions.
        let (width, edge) = (high - low, (high - low) * share);
        let (guess, origin) = match wanted.anchor {
            Anchor::Target(target) => ((target.re - 0.5 * edge, target.re + 0.5 * edge), target.re),
            Anchor::Lowest if (0.0..=END_DOUBT * width).contains(&low) => ((0.0, edge), 0.0),
            Anchor::Lowest => ((low, low + edge), low - END_DOUBT * width),
            Anchor::Highest => ((high - edge, high), high + END_DOUBT * width),
        };
        let is_target = matches!(wanted.anchor, Anchor::Target(_));
        let scout = |start| Self::Scout { origin, reach: edge, start };
        if sizing.has_own_solver && is_target && width > 0.0 {
            return Ok(scout(Start::BesideTheOrigin));
        } else if !is_stored || (means == Means::Products && problem.has_definite_mass()) {
            return Ok(Self::Density(guess));
        }
        let region = Region::interval(guess.0, guess.1);
        let factorizes = needs_solves
            || means != Means::Any
            || is_stiff(problem, &region, sizes, sizing)?
            || Inversion::surely_wins(problem, &region, sizes, sizing, random)?;
        if !factorizes {
            return Ok(Self::Density(guess));
        }
        let has_origin = is_target
            || (problem.form() != Form::Buckling && (glances || wanted.anchor == Anchor::Lowest));
        let (plan, count) = (Inversion::new(problem, &region)?, wanted.end());
        let is_few = count as f64 <= plan.crowd();
        let is_from_zero =
            wanted.anchor == Anchor::Lowest && origin == 0.0 && problem.has_definite_mass();
        let start = match is_from_zero && count >= LEAST_WITHIN {
            true => Start::Within {
                may_move: plan.affords_a_second_shift(count as f64, problem.threads()),
            },
            false => Start::BesideTheOrigin,
        };
        let goes_on = matches!(means, Means::Krylov | Means::Any) && !sizing.has_own_solver;
        Ok(if has_origin && is_few && goes_on && width > 0.0 {
            scout(start)
        } else {
            Self::Inertia
        })
    }
}
