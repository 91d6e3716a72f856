//! A selection by count: a window is searched as any region is, and widened until it holds enough.

use super::balancing;
use super::finish::finish;
use super::locate::{Located, likely_reach, locate};
use super::parts::require_certificate;
use super::region::{prepare, solve_region};
use super::report::{Outcome, Report};
use super::setting::{Request, Scale, Setting};
use crate::dense;
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::ranks::gather;
use crate::region::Region;
use crate::scalar::Scalar;
use crate::select::{MOST_WINDOWS, Ranking};
use crate::subspace::BuildContext;

/// A window whose own edge is to blame for a failure is widened at most this often.
const MOST_POOR_EDGES: usize = 2;

/// The wanted pairs, and the region that was searched for them.
#[inline(never)]
pub(super) fn solve<T: Scalar>(
    request: Request<'_, T>,
    wanted: Ranking,
) -> Result<(Outcome<T>, Region)> {
    let (job, request) = (request.job, Request { is_counted: true, ..request });
    let problem = prepare(request, likely_reach(wanted))?;
    let Located { mut window, mut scout, survey } = job.agree(locate(request, &problem, wanted))?;
    let request = Request { survey: survey.as_ref(), ..request };
    let (mut wasted, mut earlier, mut poor_edges) = (Report::empty(), 0, 0);
    for _ in 0..MOST_WINDOWS {
        let region = wanted.region(window, problem.is_hermitian());
        let continued =
            scout.take().map(|scout| go_on(request, &problem, &region, scout, &mut wasted));
        let mut outcome = match continued.transpose()?.flatten() {
            Some(outcome) => outcome,
            None => solve_region(request, &region)?,
        };
        let pairs = &outcome.pairs;
        let own: Vec<_> =
            (0..pairs.len()).map(|k| [wanted.key(pairs.values[k]), pairs.errors[k]]).collect();
        let all =
            job.options.ranks.as_ref().map_or(own.clone(), |ranks| gather(&**ranks, &own).concat());

        let is_poor_edge = matches!(
            outcome.error,
            Some(Error::IllConditioned { .. } | Error::NotCertified { .. })
        );
        poor_edges += usize::from(is_poor_edge);
        let cut = wanted.cut(window, &all).filter(|_| outcome.error.is_none());
        if let Some(cut) = cut {
            outcome.keep(&dense::indices_where(own.len(), &mut |k| Ranking::admits(cut, own[k])));
            let count = all.iter().filter(|&&value| Ranking::admits(cut, value)).count();
            outcome.report.extra = count - wanted.count;
        } else if outcome.error.is_none()
            && window.to == f64::INFINITY
            && window.before + all.len() < wanted.end()
        {
            outcome.fail(wanted.beyond(window.before + all.len()));
        }
        outcome.report.add_work(&wasted);
        if cut.is_some()
            || (outcome.error.is_some() && !(is_poor_edge && poor_edges <= MOST_POOR_EDGES))
        {
            // The window's edge is none of the user's.
            outcome.on_boundary.fill(false);
            return Ok((outcome, region));
        }
        (window, earlier, wasted) =
            (wanted.widened(window, &all, earlier), all.len(), outcome.report);
    }
    Err(wanted.beyond(earlier))
}

/// Searches `region` with the `scout`'s run. `None` if that does not apply or fails: the usual way
/// has more means. Its work then goes to `wasted`.
fn go_on<'p, T: Scalar>(
    request: Request<'p, T>,
    problem: &'p Problem<'p, T>,
    region: &Region,
    (scout, is_placed): (BuildContext<'p, T>, bool),
    wasted: &mut Report,
) -> Result<Option<Outcome<T>>> {
    let (job, options) = (request.job, &request.job.options);
    let takes_a_run = job.builder().is_automatic() || job.builder().inverts_the_pencil();
    let is_one_search =
        options.slices.is_none() && options.ranks.is_none() && job.resumed.is_none();
    // The problem was scaled before the region was known, and may have dropped rows as massless.
    let is_in_range =
        region.reach() * T::EPSILON <= problem.row_sizes()?.softest.max(region.distance(0.0));
    let (factorizations, solves) = (scout.resolvents.factorizations, scout.resolvents.solves());
    let mut work = Report { factorizations, solves, ..Report::empty() };
    if is_placed && takes_a_run && is_one_search && is_in_range {
        let scale = if problem.is_hermitian() { Scale::Region } else { Scale::Best };
        let (setting, cuts) =
            Setting::new(request, problem, region, scale)?.planned(problem, region)?;
        if cuts.is_some_and(|cuts| cuts.len() == 2) {
            let mut outcome = setting.search_after(Some(scout), problem, region, 0);
            require_certificate(job, problem, &mut outcome);
            let outcome = finish(&setting, problem, region, outcome)?;
            let is_balanced = problem.is_equilibrated() && !problem.is_hermitian();
            let is_sound = outcome.error.is_none()
                && !(is_balanced && balancing::may_have_harmed(job, problem, &outcome)?);
            if is_sound || matches!(outcome.error, Some(Error::Stopped | Error::Operator(_))) {
                return Ok(Some(outcome));
            }
            work = outcome.report;
        }
    }
    wasted.add_work(&work);
    Ok(None)
}
