//! What all searches of one solve share: the survey, the scales, and the plan.

use std::sync::Arc;

use super::driver::Search;
use super::job::{Certify, Job};
use super::report::{Completeness, Outcome};
use crate::accuracy::{Accuracy, Scales};
use crate::error::{Error, Result};
use crate::estimate::{Certificate, Counter, Survey};
use crate::plan::{
    Forecast, Inversion, Sizing, Slicing, Task, cuts_by_count, cuts_by_scale, is_narrow, is_stiff,
};
use crate::problem::{Problem, RowSizes};
use crate::random::Random;
use crate::region::Region;
use crate::scalar::Scalar;
use crate::shifted::{AutomaticSolver, DenseDirect, ShiftedSolver};
use crate::subspace::{BuildContext, Guesses};
use crate::watch::Stage;

/// A true count is surely above this share of its estimate.
const SURE_SHARE: f64 = 0.5;

/// What is asked for, beside the region.
#[derive(Clone, Copy)]
pub(super) struct Request<'r, T: Scalar> {
    pub(super) job: &'r Job<'r, T>,
    /// The problem as the user gave it.
    pub(super) original: &'r Problem<'r, T>,
    /// The user's solver, if there is one.
    pub(super) solver: Option<&'r dyn ShiftedSolver<T>>,
    /// Whether the job's starting block and resumed pairs apply.
    pub(super) seeded: bool,
    /// Whether the answer will be trimmed to a count.
    pub(super) is_counted: bool,
    /// The survey by which the region was chosen.
    pub(super) survey: Option<&'r Survey>,
}

impl<'r, T: Scalar> Request<'r, T> {
    pub(super) fn new(
        job: &'r Job<'r, T>,
        original: &'r Problem<'r, T>,
        solver: Option<&'r dyn ShiftedSolver<T>>,
    ) -> Self {
        Self { job, original, solver, seeded: true, is_counted: false, survey: None }
    }

    pub(super) fn sizing(self, problem: &Problem<'_, T>) -> Sizing {
        let options = &self.job.options;
        Sizing {
            count: options.count.map(|count| count.min(problem.order()) as f64),
            block: options.block,
            has_own_solver: self.solver.is_some(),
            is_linearization: options.is_linearization,
            ..Sizing::unknown()
        }
    }

    /// The user's solver, or else the one that suits `problem`.
    pub(super) fn shifted_solver(self, problem: &Problem<'_, T>) -> &'r dyn ShiftedSolver<T> {
        let densifies = self.job.builder().is_automatic() && DenseDirect::beats_krylov(problem);
        self.solver.unwrap_or(if densifies { &DenseDirect } else { &AutomaticSolver })
    }
}

/// The scale on which errors are measured.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scale {
    /// The region's own, where that is needed or costs nothing.
    Best,
    /// The region's own, since a factorization is at hand.
    Region,
    Norm,
}

#[derive(Clone)]
pub(super) struct Setting<'s, T: Scalar> {
    pub(super) job: &'s Job<'s, T>,
    solver: &'s dyn ShiftedSolver<T>,
    pub(super) survey: Survey,
    pub(super) scales: Scales,
    pub(super) tolerance: f64,
    pub(super) sizing: Sizing,
    /// The sizes of the rows, if the region is searched on its own scale.
    local: Option<RowSizes>,
    /// Whether to count by inertia.
    inertia: bool,
    /// Whether the job's resumed pairs apply.
    seeded: bool,
    guesses: Option<Arc<Guesses<T>>>,
    /// Whether the job's recipient gets the pairs slice by slice.
    pub(super) hands_out_slices: bool,
    /// Whether vectors outlive their slice.
    pub(super) keeps_vectors: bool,
}

impl<'s, T: Scalar> Setting<'s, T> {
    /// Surveys `problem`, which is the user's own or an equilibrated copy.
    pub(super) fn new(
        request: Request<'s, T>,
        problem: &Problem<'_, T>,
        region: &Region,
        scale: Scale,
    ) -> Result<Self> {
        let Request { job, original, seeded, .. } = request;
        let (options, random) = (&job.options, Random::new(job.options.seed));
        let tolerance = options.tolerance;
        problem.watch().begin(1);
        problem.watch().enter(Stage::Surveying);
        let (sizing, solver) = (request.sizing(problem), request.shifted_solver(problem));
        let local = match scale {
            Scale::Best => local_scale(job, problem, region, sizing)?,
            Scale::Region => Some(problem.row_sizes()?),
            Scale::Norm => None,
        };
        let extent = region.real_extent();
        let (scales, survey) = if let Some(sizes) = local {
            let hull = if has_inertia(problem) {
                Counter::new(problem, random, false)?.hull(extent, sizes)?
            } else {
                extent
            };
            (Scales::local(problem, sizes, tolerance, random)?, Survey::of_hull(hull, random)?)
        } else if !problem.is_hermitian() && job.builder().uses_shifted_solves() {
            (Scales::new(problem, tolerance, random)?, Survey::of_hull(extent, random)?)
        } else {
            let scales = Scales::new(problem, tolerance, random)?;
            let mut survey = Survey::new(problem, Some(extent), random)?;
            request
                .survey
                .or(job.legacy.survey.as_ref())
                .inspect(|earlier| survey.inherit(earlier));
            options.bounds.inspect(|&bounds| survey.adopt(bounds));
            (scales, survey)
        };
        let original = problem.is_equilibrated().then_some(original);
        let scales = scales.reaching(survey.reached).with_given(
            original,
            options.norm,
            tolerance,
            random,
        )?;
        let inertia = has_inertia(problem) && options.certify == Certify::Always;
        let start = job.start.as_ref().filter(|start| seeded && start.ncols() > 0);
        let guesses = start.map(|start| Guesses::new(problem, start.as_ref()).map(Arc::new));
        let guesses = guesses.transpose()?;
        // A cut between two ranks needs the values of both, so each hands over all at its end.
        let hands_out_slices =
            job.recipient.is_some() && options.ranks.is_none() && !request.is_counted;
        let keeps_vectors = options.keeps_vectors || (job.recipient.is_some() && !hands_out_slices);
        Ok(Self {
            job,
            solver,
            survey,
            scales,
            tolerance,
            sizing,
            local,
            inertia,
            seeded,
            guesses,
            hands_out_slices,
            keeps_vectors,
        })
    }

    pub(super) fn is_local(&self) -> bool {
        self.local.is_some()
    }

    /// The accuracy for `region`, or `None` if the spectrum does not reach it.
    pub(super) fn accuracy(&self, region: &Region) -> Option<Accuracy> {
        Accuracy::new(self.scales, self.tolerance, region, self.survey.safe)
    }

    /// Decides on inertia, and plans the ends of the slices: `None` if the spectrum misses the region.
    pub(super) fn planned(
        mut self,
        problem: &Problem<'_, T>,
        region: &Region,
    ) -> Result<(Self, Option<Vec<f64>>)> {
        let Some(mut accuracy) = self.accuracy(region) else { return Ok((self, None)) };
        let (job, options) = (self.job, &self.job.options);
        if options.must_resolve {
            accuracy.require_resolvable(problem)?;
        }
        let slicing = Slicing {
            slices: options.slices,
            ranks: options.ranks.as_ref().map_or(1, |ranks| ranks.size()),
            automatic: job.builder().is_automatic() && !self.sizing.has_own_solver,
        };
        self.require_room_for_the_answer(problem, &accuracy)?;
        let may_slice = slicing.automatic || options.slices.is_some() || options.ranks.is_some();
        let may_certify = has_inertia(problem) && options.certify == Certify::IfCheap;
        if let Some(sizes) = self.local.filter(|_| problem.is_hermitian()) {
            // Where the rounding of a stiff problem may mislead the witnesses, the count is worth any price.
            let is_cheap =
                |plan: Inversion| plan.affords_inertia(self.sizing.count, problem.threads());
            self.inertia |= may_certify
                && (!accuracy.is_mild() || self.inversion(problem, region).is_some_and(is_cheap));
            // The margin of a wide interval may reach over many scales beyond its small end.
            let (asked, working) = (region.real_extent(), accuracy.working.real_extent());
            let by_scale =
                cuts_by_scale((asked.0.max(working.0), asked.1.min(working.1)), sizes, T::EPSILON);
            let cuts = slicing.plan_evenly(&mut self.task(problem, &accuracy), by_scale)?;
            return Ok((self, Some(cuts)));
        } else if !problem.is_hermitian() || !(may_slice || may_certify) {
            return Ok((self, Some(<[f64; 2]>::from(region.real_extent()).into())));
        }

        let interval = accuracy.working.real_extent();
        self.survey.reach(interval)?;
        if let Some(count) = self.guesses.as_ref().and_then(|guesses| guesses.count(&accuracy)) {
            self.survey.suppose(problem.order(), interval, count);
        }
        let mut forecast = Forecast::new(&mut self.task(problem, &accuracy))?;
        // It takes one factorization, and a count takes two.
        if forecast.affords_inertia(1, 2.0 * forecast.best(interval, problem.threads()).1)
            && let Some(bounds) = self.counter(problem)?.definite_bounds(&self.survey, interval)?
        {
            self.survey.narrow(bounds);
            accuracy = self.accuracy(region).unwrap_or(accuracy);
            forecast = Forecast::new(&mut self.task(problem, &accuracy))?;
        }
        let (seconds, cuts) = slicing.plan(&mut self.task(problem, &accuracy), &forecast)?;
        self.inertia |= may_certify && forecast.affords_inertia(cuts.len() - 1, seconds);
        Ok((self, Some(cuts)))
    }

    /// The most vectors that the answer may have.
    fn most_vectors(&self, problem: &Problem<'_, T>) -> f64 {
        let options = &self.job.options;
        let ranks = options.ranks.as_ref().map_or(1, |ranks| ranks.size());
        let most = ranks as f64 * problem.memory().budget as f64 / problem.memory().vectors(1.0);
        if self.keeps_vectors { most } else { f64::INFINITY }
    }

    fn require_room_for(&self, problem: &Problem<'_, T>, count: f64) -> Result<()> {
        let (most, budget) = (self.most_vectors(problem), problem.memory().budget);
        let needed = (count / most * budget as f64) as usize;
        if count > most { Err(Error::MemoryBudget { needed, budget }) } else { Ok(()) }
    }

    /// Refuses an interval whose vectors plainly cannot fit. Slices would each fit, and run for days.
    fn require_room_for_the_answer(
        &mut self,
        problem: &Problem<'_, T>,
        accuracy: &Accuracy,
    ) -> Result<()> {
        let is_surveyed = problem.is_hermitian() && !self.is_local();
        if !is_surveyed || problem.order() as f64 <= self.most_vectors(problem) {
            return Ok(());
        }
        let interval = accuracy.working.real_extent();
        self.survey.reach(interval)?;
        let density = self.survey.rough_density(problem, interval)?;
        let count = density.count(interval.0..=interval.1).estimate;
        self.require_room_for(
            problem,
            if density.resolves(interval) { SURE_SHARE * count } else { 0.0 },
        )
    }

    fn inversion(&self, problem: &Problem<'_, T>, region: &Region) -> Option<Inversion> {
        Inversion::new(problem, &self.accuracy(region)?.working).ok()
    }

    /// The same for a search that may give way to several, if the user has left that to the planner.
    pub(super) fn divisible(&self, problem: &Problem<'_, T>) -> Self {
        let (job, options) = (self.job, &self.job.options);
        let is_free = job.builder().is_automatic() && options.slices.is_none() && options.adaptive;
        let may_divide = is_free && problem.is_stored() && !self.sizing.has_own_solver;
        Self { sizing: Sizing { may_divide, ..self.sizing }, ..self.clone() }
    }

    /// Slices for an interval that was too crowded for one shift, and the setting in which to search them.
    pub(super) fn by_count(
        &self,
        problem: &Problem<'_, T>,
        region: &Region,
    ) -> Result<Option<(Self, Vec<f64>)>> {
        let plan = || {
            let (accuracy, size) =
                (self.accuracy(region)?, self.inversion(problem, region)?.slice_size());
            cuts_by_count(&self.counter(problem).ok()?, &accuracy, size).ok()
        };
        let Some((cuts, count)) = plan() else { return Ok(None) };
        self.require_room_for(problem, count as f64)?;
        let inertia = self.job.options.certify != Certify::Never;
        Ok((cuts.len() > 2).then(|| (Self { inertia, ..self.clone() }, cuts)))
    }

    fn task<'t>(&'t mut self, problem: &'t Problem<'t, T>, accuracy: &'t Accuracy) -> Task<'t, T> {
        Task { problem, accuracy, survey: &mut self.survey, sizing: self.sizing }
    }

    fn counter<'c>(&self, problem: &'c Problem<'c, T>) -> Result<Counter<'c, T>> {
        Counter::new(problem, self.survey.random, self.local.is_some())
    }

    fn certificate(
        &self,
        problem: &Problem<'_, T>,
        region: &Region,
        pads: (f64, f64),
    ) -> Option<Certificate> {
        let count = || self.counter(problem)?.count(self.survey.finite(region.real_extent()), pads);
        self.inertia.then(count)?.ok()
    }

    /// Whether a region beyond the estimated spectrum is also beyond the true one for certain.
    pub(super) fn is_proven_empty(&self, problem: &Problem<'_, T>, region: &Region) -> bool {
        let (lower, upper) = region.real_extent();
        problem
            .proven_bounds()
            .is_some_and(|bounds| upper < bounds.lower() || bounds.upper() < lower)
            || self
                .certificate(problem, region, (0.0, 0.0))
                .is_some_and(|certificate| certificate.count == 0)
    }

    /// Searches one region or slice.
    pub(super) fn search(
        &self,
        problem: &Problem<'_, T>,
        region: &Region,
        slice: usize,
    ) -> Outcome<T> {
        self.search_after(None, problem, region, slice)
    }

    /// The same, going on with the run of a `scout`.
    pub(super) fn search_after<'p>(
        &'p self,
        scout: Option<BuildContext<'p, T>>,
        problem: &'p Problem<'p, T>,
        region: &Region,
        slice: usize,
    ) -> Outcome<T> {
        let mut outcome = Outcome::empty(problem.nrows());
        let (mut survey, mut sizing) = (self.survey.clone(), self.sizing);
        let Some(mut accuracy) = self.accuracy(region) else { return outcome };
        let certificate = self.certificate(problem, region, accuracy.inertia_pads());
        if let Some(certificate) = certificate {
            // A builder that was named runs even so.
            if certificate.count == 0 && self.job.builder().is_automatic() {
                outcome.report.completeness = Completeness::Certified;
                return outcome;
            }
            problem.watch().expect(certificate.count as f64);
            // All that was counted must be found, however it rounds.
            accuracy = accuracy.with_margin(2.0 * certificate.pad);
            sizing.is_exact = sizing.count.is_none();
            sizing.count = sizing.count.or(Some(certificate.count as f64));
        }
        let ready = survey.reach(accuracy.working.real_extent());
        if let Err(error) = ready.and_then(|()| self.job.check_running()) {
            outcome.fail(error);
            return outcome;
        }
        let mut context = BuildContext::new(problem, self.solver, accuracy, survey, sizing);
        (context.quadrature, context.damping) =
            (self.job.quadrature.as_deref(), self.job.damping.as_deref());
        (context.guesses, context.always_blends) =
            (self.guesses.as_deref(), self.job.builder().is_automatic());
        if let Some(scout) = scout {
            context.guesses = None;
            context.take_over(scout);
        }
        Search { job: self.job, certificate, slice, seeded: self.seeded }.run(context)
    }
}

/// The sizes of the rows, if `region` is to be searched on its own scale: because the problem is stiff
/// there, or because shift-invert will serve, which needs no survey.
fn local_scale<T: Scalar>(
    job: &Job<'_, T>,
    problem: &Problem<'_, T>,
    region: &Region,
    sizing: Sizing,
) -> Result<Option<RowSizes>> {
    let (options, builder) = (&job.options, job.builder());
    let is_ordinary = !problem.is_hermitian() || problem.has_definite_mass();
    if !options.must_resolve {
        return if is_ordinary { Ok(None) } else { Err(Error::NotPositiveDefinite) };
    } else if !is_ordinary {
        return problem.row_sizes().map(Some);
    }
    // Only inertia can find the end of an open interval.
    let can_invert = problem.is_stored() || (sizing.has_own_solver && region.radius().is_finite());
    if !(can_invert && builder.uses_shifted_solves()) {
        return Ok(None);
    }
    let sizes = problem.row_sizes()?;
    if is_stiff(problem, region, sizes, sizing)? {
        return Ok(Some(sizes));
    }
    // Slices that the user asks for are placed by the density, which is part of the survey.
    let is_sliced = options.slices.is_some() || options.ranks.is_some();
    if is_sliced || !has_inertia(problem) || !is_narrow(region, sizes) {
        return Ok(None);
    }
    let inverts = match builder.is_automatic() && !sizing.has_own_solver {
        true => Inversion::surely_wins(problem, region, sizes, sizing, Random::new(options.seed))?,
        false => builder.inverts_the_pencil(),
    };
    Ok(inverts.then_some(sizes))
}

fn has_inertia<T: Scalar>(problem: &Problem<'_, T>) -> bool {
    problem.is_hermitian() && problem.is_stored()
}
