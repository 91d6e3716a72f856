//! Whether a solve ranks Ritz values or filters a region, and what follows if ranking fails.

use std::f64::consts::{PI, TAU};

use super::cost::{Arithmetic, NEGLIGIBLE};
use super::inversion::general_looks;
use super::method::BEARABLE;
use super::ranked::MOST_VALUES;
use super::{Certify, CostModel, Division, Method, Options, Plan, Ranked, clipped};
use crate::dense;
use crate::error::{Error, Result};
use crate::estimate::{END_DOUBT, Facts, SHORT_RUN, Storage};
use crate::goal::Goal;
use crate::kernel::LANES;
use crate::krylov::{SPARE_COLUMNS, basis_size};
use crate::region::Region;
use crate::select::{Anchor, Ranking};
use crate::shifted::Supplier;

/// A well separated end of a spectrum converges within this many times the basis size in steps.
const QUICK_RUN: f64 = 8.0;
/// Hardly any run takes fewer than this many times.
const SHORTEST_RUN: f64 = 2.0;
/// Solving by a factorization takes at least this many times as long as its symbolic analysis.
const ANALYSES_PER_SOLVE: f64 = 4.0;

/// Krylov–Schur on a polynomial spends up to this many times as long on products as on its basis. Beyond
/// that, and beyond this degree, the products that it wastes cost more than the steps that it saves.
const PRODUCT_SHARE: f64 = 2.0;
const MOST_DEGREE: usize = 25;

/// The seconds of a dense solve up to which an operator is small. That is about the order 1,000.
const SMALL_OPERATOR: f64 = 0.5;

/// The plans to begin with, for the values of a `ranking`, or else of the `region`. Each later one is
/// only run if a search by Ritz values before it fails. None at all means that the region is proven empty.
pub(crate) fn first_plans(
    facts: &Facts<'_>,
    options: &Options,
    ranking: Option<Ranking>,
    region: &Region,
) -> Result<Vec<Plan>> {
    let filtered = match ranking {
        Some(_) => Plan::without_region(Division::Unlocated(None)),
        None => Plan::first(region.clone(), None),
    };
    let goal = ranking.map_or_else(|| Goal::of_region(region.clone()), Goal::of_count);
    let divisions = match facts.is_hermitian {
        true => of_hermitian(facts, options, goal, region)?,
        false
            if ranking.map_or(region.is_unbounded(), |ranking| {
                !matches!(ranking.anchor, Anchor::Target(_))
            }) =>
        {
            return of_general_end(facts, options, goal, region);
        }
        false => of_general_region(facts, options, goal, region)?,
    };
    if options.for_triplets.is_some() {
        let error = Error::Unsupported {
            what: "these options rule out ranking Ritz values",
            remedy: "search an interval",
        };
        return Ok(vec![Plan::without_region(divisions.into_iter().next().ok_or(error)?)]);
    }
    let filtered = whole_instead(facts, options, ranking).unwrap_or(filtered);
    let may_filter =
        divisions.is_empty() || (options.means.is_automatic && !facts.has_preconditioner);
    let plans = divisions.into_iter().map(|division| Plan { division, ..filtered.clone() });
    Ok(plans.chain(may_filter.then(|| filtered.clone())).collect())
}

/// The dense solve that finds the values of a small Hermitian operator by count. It takes one product for each
/// column. Without inertia only the density of states could locate them, and that alone takes more.
fn whole_instead(facts: &Facts<'_>, options: &Options, ranking: Option<Ranking>) -> Option<Plan> {
    let is_small = facts.is_hermitian
        && !facts.has_inertia()
        && facts.supplier == Supplier::Default
        && options.means.is_automatic
        && !options.is_sliced()
        && CostModel::without_mass_solves(facts).whole_space() <= SMALL_OPERATOR;
    let ranked =
        Ranked::new(Goal::of_count(ranking.filter(|_| is_small)?), "the whole space is small");
    Some(Plan::without_region(Division::Ranked(Ranked { method: Method::Dense, ..ranked })))
}

/// The search on the inverse for the k values nearest to a target, if a whole run takes less time than a pilot run
/// spends on small matrices. In a larger problem that block method wins, since a solve with one vector costs as much
/// as one with a panel. A Hermitian problem's ties are also left to it, because inertia certifies them.
fn on_the_inverse(facts: &Facts<'_>, options: &Options, goal: &Goal) -> Option<Ranked> {
    let Ranking { anchor: Anchor::Target(shift), is_exact, skip: 0, count } = goal.ranking()?
    else {
        return None;
    };
    let ranked =
        Ranked::new(goal.clone(), "it needs no estimates, which would take longer than the run");
    let (size, costs) = (ranked.size() as f64, CostModel::without_mass_solves(facts));
    let ranked =
        Ranked { shift: Some(shift), is_last_resort: false, ..ranked }.saving_time(facts, options);
    let is_left_to_us = ranked.saves_time
        && facts.supplier == Supplier::Default
        && !options.is_sliced()
        && options.certify != Certify::Always;
    let is_suited = matches!(facts.storage, Storage::Sparse(_))
        && (!facts.is_hermitian || (is_exact && !facts.is_pencil))
        && (shift.im == 0.0 || !facts.is_real)
        && (is_exact || costs.whole_space() > NEGLIGIBLE);
    let steps = SHORTEST_RUN * size;
    let seconds = steps * costs.restarted_step(size, 1);
    let pilot = general_looks(costs, count as f64);
    let solves = |fill| {
        costs.shifted(fill, Arithmetic::of(facts, shift.im == 0.0), 0.0, 0.5 * LANES as f64 * steps)
    };
    let is_quick = || match facts.is_hermitian {
        true => seconds <= NEGLIGIBLE,
        false => seconds <= pilot && facts.fill().is_ok_and(|fill| seconds + solves(fill) <= pilot),
    };
    (is_left_to_us && is_suited && size < facts.order as f64 && is_quick()).then(|| {
        let is_balanced =
            options.balances && !facts.is_hermitian && facts.measure.is_badly_balanced();
        Ranked { is_balanced, ..ranked }.giving_way(QUICK_RUN * size)
    })
}

/// The search by Ritz values, if any, for values that are not at an end.
fn of_interior(facts: &Facts<'_>, options: &Options, goal: Goal) -> Result<Vec<Division>> {
    if let Some(ranked) = on_the_inverse(facts, options, &goal) {
        return Ok(vec![Division::Ranked(ranked)]);
    } else if !options.means.ranks || options.means.solves {
        return Ok(Vec::new());
    } else if goal.ranking().is_some_and(|ranking| ranking.skip == 0) && !options.is_sliced() {
        return Ok(vec![Division::Ranked(Ranked::new(goal, "it was named"))]);
    }
    Err(Error::Unsupported {
        what: "a builder that ranks Ritz values finds only the first values in some order, and takes no slices",
        remedy: "ask for those, or for an interval with one infinite end",
    })
}

/// The half-line that stands for `region`, if that reaches an end of a Hermitian spectrum.
fn half_line(facts: &Facts<'_>, options: &Options, region: &Region) -> Result<Option<Region>> {
    let (lower, upper) = region.real_extent();
    let (below, above) =
        (Region::interval(f64::NEG_INFINITY, upper), Region::interval(lower, f64::INFINITY));
    if lower.is_infinite() || upper.is_infinite() {
        return Ok((lower.is_finite() || upper.is_finite()).then(|| region.clone()));
    } else if facts.has_preconditioner {
        return Ok(Some(below));
    } else if facts.is_pencil || !(options.means.ranks || facts.storage == Storage::Operator) {
        return Ok(None);
    }
    let (low, high) = facts.extremes()?;
    // A spectrum that seems to start at zero is taken to be a structure's, which does.
    let doubt = END_DOUBT * (high - low);
    let start = if (0.0..=doubt).contains(&low) { 0.0 } else { low - doubt };
    Ok(match (lower <= start, upper >= high + doubt) {
        (true, false) => Some(below),
        (false, true) => Some(above),
        _ => None,
    })
}

fn of_hermitian(
    facts: &Facts<'_>,
    options: &Options,
    goal: Goal,
    region: &Region,
) -> Result<Vec<Division>> {
    let (means, ranking) = (options.means, goal.ranking());
    let may_rank = (means.is_automatic || means.ranks) && !options.is_sliced();
    let goal_at_an_end = match ranking {
        _ if !may_rank => None,
        Some(ranking) => (ranking.skip == 0 && !goal.ends().is_empty()).then(|| goal.clone()),
        None => half_line(facts, options, region)?.map(Goal::of_region),
    };
    let Some(goal) = goal_at_an_end else {
        return match facts.has_preconditioner && !means.ranks {
            true => Err(Error::Unsupported {
                what: "a preconditioner serves only the lowest, highest or largest values, with the default builder and no slices",
                remedy: "leave it out, or give it to an iterative shifted solver",
            }),
            false => of_interior(facts, options, goal),
        };
    };
    let (count, costs) =
        (goal.count().or(options.count).unwrap_or(0), CostModel::without_mass_solves(facts));
    let ranked = Ranked::new(goal, "it takes the fewest products");
    if !means.is_automatic {
        return Ok(vec![Division::Ranked(ranked)]);
    } else if facts.has_preconditioner {
        return Ok(vec![Division::Ranked(Ranked {
            method: Method::Davidson,
            reason: "there is a preconditioner",
            ..ranked
        })]);
    } else if count > MOST_VALUES
        || facts.must_use_solver()
        || options.certify == Certify::Always
        || !facts.memory.fits(facts.memory.restarted(ranked.size(), size_of::<f64>()))
    {
        return Ok(Vec::new());
    } else if !facts.has_inertia() {
        // Even the crowded values of a square mesh converge in about √n steps. Slower ones are a chain's, whose factors are cheap.
        let steps =
            QUICK_RUN * ranked.size() as f64 + ANALYSES_PER_SOLVE * (facts.order as f64).sqrt();
        let is_stored = options.for_triplets.is_some_and(|triplets| triplets.is_stored);
        // An interval may hold any number of values, and a dense solve finds them all by n products.
        let may_densify = ranking.is_none() && costs.whole_space() <= BEARABLE;
        let steps = match (is_stored, may_densify) {
            (true, _) => steps,
            (false, true) => facts.order as f64,
            (false, false) => f64::INFINITY,
        };
        return Ok(vec![Division::Ranked(ranked.giving_way(steps))]);
    }
    // A tiny problem is solved whole, which certifies its count, but takes longer than a run.
    let is_tiny = costs.whole_space() <= NEGLIGIBLE;
    let Some(ranking) =
        ranking.filter(|ranking| !facts.is_pencil && (ranking.is_exact || !is_tiny))
    else {
        return Ok(Vec::new());
    };
    // How soon the values converge shows only in the run. So that may take as long as another method
    // would at the least. A larger basis makes each step more expensive, and gets fewer.
    let (size, usual) = (ranked.size() as f64, basis_size(0, SPARE_COLUMNS) as f64);
    let rival = ANALYSES_PER_SOLVE * costs.analysis().unwrap_or(0.0);
    let steps = f64::max(QUICK_RUN * usual * usual / size, rival / costs.restarted_step(size, 1));
    let reason = "the values may converge before another method has begun";
    let ranked = ranked.saving_time(facts, options);
    let may_accelerate = ranked.saves_time && matches!(facts.storage, Storage::Sparse(_));
    let degree =
        if may_accelerate { (PRODUCT_SHARE * costs.balanced_degree(size)) as usize } else { 1 };
    let ranked = Ranked {
        reason,
        is_last_resort: false,
        weighs_rivals: true,
        degree: degree.clamp(1, MOST_DEGREE),
        ..ranked
    }
    .giving_way(steps);
    // Otherwise a cheap factorization comes first, since it certifies the count.
    let ties_are_costly = ranking.is_exact || ranking.anchor == Anchor::Largest;
    let loses_anyway = || ranked.gives_way(facts, (SHORTEST_RUN * size) as usize, ranked.degree);
    Ok(match ties_are_costly {
        true if loses_anyway() => Vec::new(),
        true => vec![Division::Ranked(ranked)],
        false if steps > SHORTEST_RUN * size => {
            vec![Division::Unlocated(Some(ranked))]
        }
        false => Vec::new(),
    })
}

/// Whether `region` is at the edge of a general spectrum: seen from its centre, the Ritz values of a short
/// run that lie outside it leave more than a half-plane empty.
fn is_at_the_edge(facts: &Facts<'_>, region: &Region) -> Result<bool> {
    let hessenberg = facts.measure.arnoldi(SHORT_RUN, facts.random.named("edge"))?;
    let values = dense::eig(hessenberg.get(..hessenberg.ncols(), ..))?.0;
    let outside = values.iter().filter(|&&value| !region.contains(value));
    let mut angles: Vec<f64> = outside.map(|value| (value - region.centre()).arg()).collect();
    angles.sort_by(f64::total_cmp);
    let most_are_outside = 2 * angles.len() > values.len();
    angles.extend(angles.first().map(|first| first + TAU));
    Ok(most_are_outside && angles.windows(2).any(|pair| pair[1] - pair[0] > (1.0 + END_DOUBT) * PI))
}

fn of_general_region(
    facts: &Facts<'_>,
    options: &Options,
    goal: Goal,
    region: &Region,
) -> Result<Vec<Division>> {
    let means = options.means;
    let may_rank = means.ranks
        || (means.is_automatic && facts.supplier == Supplier::Default && !facts.is_stored);
    if goal.count().is_some() {
        return of_interior(facts, options, goal);
    } else if means.ranks && !means.solves {
        return Ok(vec![Division::Ranked(Ranked::new(goal, "it was named"))]);
    } else if !may_rank
        || facts.is_pencil
        || CostModel::without_mass_solves(facts).whole_space() <= NEGLIGIBLE
        || !is_at_the_edge(facts, region)?
    {
        return Ok(Vec::new());
    }
    let ranked = Ranked::new(goal, "the region is at the edge of the spectrum");
    // A small operator is made a dense matrix by one product for each column.
    let steps = if facts.solver.iterative { f64::INFINITY } else { facts.order as f64 };
    Ok(vec![Division::Ranked(if means.is_automatic { ranked.giving_way(steps) } else { ranked })])
}

/// The plans for what no bounded region holds: an end of a general spectrum, or an unbounded `region`.
fn of_general_end(
    facts: &Facts<'_>,
    options: &Options,
    goal: Goal,
    region: &Region,
) -> Result<Vec<Plan>> {
    let (means, costs) = (options.means, CostModel::without_mass_solves(facts));
    let starts_first = goal.ranking().is_none_or(|ranking| ranking.skip == 0);
    Error::require(
        starts_first,
        "selection",
        "a general problem's values are only counted from the first on",
    )?;
    let mut bounded = None;
    if goal.count().is_none()
        && !means.ranks
        && let Some(ranges) = facts.measure.spectral_box()
    {
        let Some(clipped) = clipped(region, &[ranges], facts.epsilon) else {
            return Ok(Vec::new());
        };
        // What a box leaves of the outside of a disc still holds the disc.
        bounded =
            (!clipped.is_unbounded() && !region.is_outside()).then(|| Plan::first(clipped, None));
    }
    let first = Ranked {
        is_balanced: options.balances && facts.measure.is_badly_balanced(),
        ..Ranked::new(goal, "only ranking Ritz values finds that end").saving_time(facts, options)
    };
    let dense = costs.whole_space();
    let mut methods = vec![first.clone()];
    if means.is_automatic && (dense <= BEARABLE || bounded.is_some()) {
        // A dense solve takes over once it would have been as quick, and taken no more products.
        let products = if facts.is_stored { 0.0 } else { facts.order as f64 };
        methods[0].most_steps = products
            .max(dense.min(BEARABLE) / costs.restarted_step(first.size() as f64, 1))
            as usize;
        if dense <= NEGLIGIBLE || options.certify == Certify::Always {
            methods.clear();
        }
        if dense <= BEARABLE {
            methods.push(Ranked {
                method: Method::Dense,
                reason: "the whole space is small",
                ..first
            });
        }
    }
    // Balancing may give the values their digits, or cost the vectors theirs.
    if let Some(last) = methods.last().filter(|_| facts.is_stored && options.balances) {
        methods.push(Ranked { is_balanced: !last.is_balanced, ..last.clone() });
    }
    let plans = methods.into_iter().map(|ranked| Plan {
        division: Division::Ranked(ranked),
        ..Plan::first(region.clone(), None)
    });
    Ok(match bounded {
        Some(bounded) if !means.is_automatic => vec![bounded],
        bounded => plans.chain(bounded).collect(),
    })
}
