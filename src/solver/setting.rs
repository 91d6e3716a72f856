//! What all searches of one solve share: the survey, the scales, and the plan.

use super::driver::Search;
use super::job::{Certify, Job};
use super::report::{Completeness, Outcome};
use crate::accuracy::{Accuracy, Scales};
use crate::error::{Error, Result};
use crate::estimate::{Certificate, Counter, Survey};
use crate::plan::{Forecast, Sizing, Slicing, Task, cuts_by_scale, stiff_rows};
use crate::problem::{Problem, RowSizes};
use crate::random::Random;
use crate::region::Region;
use crate::scalar::Scalar;
use crate::shifted::ShiftedSolver;
use crate::subspace::BuildContext;

#[derive(Clone)]
pub(super) struct Setting<'s, T: Scalar> {
    pub(super) job: &'s Job<'s, T>,
    solver: &'s dyn ShiftedSolver<T>,
    pub(super) survey: Survey,
    pub(super) scales: Scales,
    pub(super) tolerance: f64,
    pub(super) sizing: Sizing,
    /// The sizes of the rows, if the region is searched on its own scale.
    stiff: Option<RowSizes>,
    /// Whether to count by inertia.
    inertia: bool,
    /// Whether the job's starting block and resumed pairs apply.
    seeded: bool,
}

impl<'s, T: Scalar> Setting<'s, T> {
    /// Surveys `problem`, which is the user's `original` one or an equilibrated copy.
    pub(super) fn new(
        job: &'s Job<'s, T>,
        original: &Problem<'_, T>,
        problem: &Problem<'_, T>,
        solver: &'s dyn ShiftedSolver<T>,
        region: &Region,
        seeded: bool,
    ) -> Result<Self> {
        let (options, random) = (&job.options, Random::new(job.options.seed));
        let tolerance = options.tolerance;
        let (stiff, extent) = (stiffness(job, problem, region)?, region.real_extent());
        let (scales, survey) = if let Some(sizes) = stiff {
            let hull = if has_inertia(problem) {
                Counter::new(problem, random, false)?.hull(extent, sizes)?
            } else {
                extent
            };
            (Scales::local(problem, sizes, tolerance, random)?, Survey::of_hull(hull, random)?)
        } else {
            let scales = Scales::new(problem, tolerance, random)?;
            let mut survey = Survey::new(problem, Some(extent), random)?;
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
        let sizing = Sizing {
            count: options.count.map(|count| count.min(problem.order()) as f64),
            is_exact: false,
            block: options.block,
            budget: options.budget,
        };
        // A stiff problem is factorized anyway, and its count is the cheapest test for stopping.
        let is_wanted = options.certify == Certify::Always
            || (options.certify == Certify::IfCheap && stiff.is_some());
        let inertia = has_inertia(problem) && is_wanted;
        Ok(Self { job, solver, survey, scales, tolerance, sizing, stiff, inertia, seeded })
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
            automatic: job.builder().is_automatic() && job.start.is_none(),
        };
        let may_slice = slicing.automatic || options.slices.is_some() || options.ranks.is_some();
        let may_certify = has_inertia(problem) && options.certify == Certify::IfCheap;
        if let Some(sizes) = self.stiff.filter(|_| problem.is_hermitian()) {
            let by_scale = cuts_by_scale(accuracy.working.real_extent(), sizes, T::EPSILON);
            let cuts = slicing.plan_evenly(&mut self.task(problem, &accuracy), by_scale)?;
            return Ok((self, Some(cuts)));
        } else if !problem.is_hermitian() || !(may_slice || may_certify) {
            return Ok((self, Some(<[f64; 2]>::from(region.real_extent()).into())));
        }

        let interval = accuracy.working.real_extent();
        self.survey.reach(interval)?;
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

    fn task<'t>(&'t mut self, problem: &'t Problem<'t, T>, accuracy: &'t Accuracy) -> Task<'t, T> {
        Task { problem, accuracy, survey: &mut self.survey, sizing: self.sizing }
    }

    fn counter<'c>(&self, problem: &'c Problem<'c, T>) -> Result<Counter<'c, T>> {
        Counter::new(problem, self.survey.random, self.stiff.is_some())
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
        let context = BuildContext::new(problem, self.solver, accuracy, survey, sizing);
        Search { job: self.job, certificate, slice, seeded: self.seeded }.run(context)
    }
}

/// The sizes of the rows, if `region` must and can be searched on its own scale.
fn stiffness<T: Scalar>(
    job: &Job<'_, T>,
    problem: &Problem<'_, T>,
    region: &Region,
) -> Result<Option<RowSizes>> {
    let is_ordinary = !problem.is_hermitian() || problem.has_definite_mass();
    if !job.options.must_resolve {
        return if is_ordinary { Ok(None) } else { Err(Error::NotPositiveDefinite) };
    } else if !is_ordinary {
        return problem.row_sizes().map(Some);
    }
    // Only inertia can find the end of an open interval.
    let can_invert =
        problem.is_stored() || (job.shifted_solver.is_some() && region.radius().is_finite());
    match can_invert && job.builder().uses_shifted_solves() {
        true => stiff_rows(problem, region, job.options.budget),
        false => Ok(None),
    }
}

fn has_inertia<T: Scalar>(problem: &Problem<'_, T>) -> bool {
    problem.is_hermitian() && problem.is_stored()
}
