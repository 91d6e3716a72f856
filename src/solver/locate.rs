//! The first window of a selection by count.

use super::job::Job;
use super::setting::Request;
use crate::accuracy::{Accuracy, Scales};
use crate::error::{Error, Result};
use crate::estimate::{Counter, Survey, prepared};
use crate::plan::{Locator, Means, Start};
use crate::problem::{Problem, RowSizes};
use crate::random::Random;
use crate::region::Region;
use crate::scalar::{Scalar, c64};
use crate::select::{Anchor, Ranking, Window};
use crate::subspace::{BuildContext, Scout};
use crate::watch::Stage;

/// A window, and what finding it has left for the search.
pub(super) struct Located<'p, T: Scalar> {
    pub(super) window: Window,
    /// A scout's context, and whether a search may go on with its run.
    pub(super) scout: Option<(BuildContext<'p, T>, bool)>,
    pub(super) survey: Option<Survey>,
}

impl<T: Scalar> From<Window> for Located<'_, T> {
    fn from(window: Window) -> Self {
        Self { window, scout: None, survey: None }
    }
}

/// About the largest |λ| that is wanted, as far as scaling needs to know it.
pub(super) fn likely_reach(wanted: Ranking) -> f64 {
    match wanted.anchor {
        Anchor::Target(target) => target.norm(),
        Anchor::Lowest if wanted.skip == 0 => 0.0,
        _ => f64::INFINITY,
    }
}

/// A window for a Hermitian `problem` that is solved by other means, with no scout's run to go on with.
pub(crate) fn window_of<T: Scalar>(problem: &Problem<'_, T>, wanted: Ranking) -> Result<Window> {
    let job = Job::new();
    let request = Request::new(&job, problem, None);
    let problem = prepared(problem, likely_reach(wanted), true, Random::new(job.options.seed))?;
    locate(request, &problem, wanted).map(|located| located.window)
}

/// `problem` is the request's, prepared.
#[inline(never)]
pub(super) fn locate<'p, T: Scalar>(
    request: Request<'p, T>,
    problem: &'p Problem<'p, T>,
    wanted: Ranking,
) -> Result<Located<'p, T>> {
    let (job, sizes) = (request.job, problem.row_sizes()?);
    let random = Random::new(job.options.seed);
    problem.watch().begin(1);
    problem.watch().expect(wanted.count as f64);
    problem.watch().enter(Stage::Surveying);
    if let (Anchor::Target(target), false) = (wanted.anchor, problem.is_hermitian()) {
        let size = if sizes.softest > 0.0 { sizes.softest } else { target.norm().max(1.0) };
        let reach = size * wanted.count as f64 / problem.order() as f64;
        let found = scout(
            request,
            problem,
            Scout { wanted, origin: target, reach, inertia: None, start: Start::BesideTheOrigin },
            sizes,
        )?;
        return found.ok_or(Error::SingularShift { shift: target });
    }
    if !problem.is_stored() {
        // This refuses an operator that is not Hermitian, before Lanczos is misled by it.
        Scales::new(problem, job.options.tolerance, random)?;
    }
    let counter = || Counter::new(problem, random, false);
    let by_inertia = || counter()?.window(wanted, sizes).map(Located::from);
    let mut sizing = request.sizing(problem);
    sizing.count = Some(wanted.count as f64);
    match Locator::new(problem, wanted, means(job), sizes, sizing, random)? {
        Locator::Inertia => by_inertia(),
        Locator::Density(guess) => {
            let mut survey = Survey::new(problem, Some(guess), random)?;
            job.legacy.survey.iter().for_each(|earlier| survey.inherit(earlier));
            match survey.window(problem, wanted) {
                Err(Error::DegreeTooHigh { .. }) if problem.is_stored() => by_inertia(),
                window => Ok(Located { survey: Some(survey), ..window?.into() }),
            }
        }
        Locator::Scout { origin, reach, start } => {
            let mut inertia = None;
            if !matches!(wanted.anchor, Anchor::Target(_)) {
                let Some((first, last, _)) = counter()?.totals(sizes)? else { return by_inertia() };
                inertia =
                    Some((counter()?, if wanted.anchor == Anchor::Lowest { first } else { last }));
            }
            match scout(
                request,
                problem,
                Scout { wanted, origin: origin.into(), reach, inertia, start },
                sizes,
            )? {
                Some(found) if !problem.is_stored() || matches!(found.scout, Some((_, true))) => {
                    Ok(found)
                }
                _ => by_inertia(),
            }
        }
    }
}

fn means<T: Scalar>(job: &Job<'_, T>) -> Means {
    match job.builder() {
        builder if builder.is_automatic() => Means::Any,
        builder if builder.inverts_the_pencil() => Means::Krylov,
        builder if builder.uses_shifted_solves() => Means::Solves,
        _ => Means::Products,
    }
}

fn scout<'p, T: Scalar>(
    request: Request<'p, T>,
    problem: &'p Problem<'p, T>,
    scout: Scout<'_, T>,
    sizes: RowSizes,
) -> Result<Option<Located<'p, T>>> {
    let (options, Scout { origin, reach, wanted, .. }) = (&request.job.options, &scout);
    let mut sizing = request.sizing(problem);
    sizing.count = Some(wanted.count as f64);
    let accuracy =
        Accuracy::exact::<T>(Region::disc(*origin, *reach), sizes.softest, options.tolerance);
    let c64 { re: middle, .. } = *origin;
    let survey = Survey::of_hull((middle - reach, middle + reach), Random::new(options.seed))?;
    let mut context =
        BuildContext::new(problem, request.shifted_solver(problem), accuracy, survey, sizing);
    problem.watch().start_search();
    Ok(scout.run(&mut context)?.map(|sighting| Located {
        scout: Some((context, sighting.is_placed)),
        ..sighting.window.into()
    }))
}
