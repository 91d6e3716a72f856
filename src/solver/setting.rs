//! What all searches of one region share: the problem as it is worked on, its scales, and its slices.

use std::sync::Arc;

use super::driver::Search;
use super::report::{Completeness, Outcome};
use super::request::Request;
use crate::accuracy::{Accuracy, Scales};
use crate::error::{Error, Result};
use crate::estimate::{Certificate, Counter, Facts, Spectrum};
use crate::plan::{Certify, Plan, Scale, Sizing, Slices, Task, clipped, closed_below};
use crate::problem::Problem;
use crate::region::Region;
use crate::scalar::Scalar;
use crate::subspace::{BuildContext, Guesses};
use crate::watch::Stage;

#[derive(Clone)]
pub(super) struct Setting<'s, T: Scalar> {
    pub(super) request: Request<'s, T>,
    /// The user's problem, or a scaled copy.
    pub(super) problem: Problem<'s, T>,
    /// The part of the plan's region where eigenvalues can be.
    pub(super) region: Region,
    /// Why the region is searched on its own scale, if it is.
    pub(super) reason: &'static str,
    pub(super) spectrum: Spectrum,
    pub(super) scales: Scales,
    pub(super) tolerance: f64,
    pub(super) sizing: Sizing,
    /// `None` if the estimated spectrum misses the region.
    pub(super) slices: Option<Slices>,
    guesses: Option<Arc<Guesses<T>>>,
}

impl<'s, T: Scalar> Setting<'s, T> {
    /// Makes the choices that `plan` leaves open; `None` if its region is proven to be empty.
    #[inline(never)]
    pub(super) fn new(
        request: Request<'s, T>,
        problem: Problem<'s, T>,
        plan: &Plan,
    ) -> Result<Option<Self>> {
        let Request { job, original, .. } = request;
        let (options, random, tolerance) = (&job.options, job.random(), job.options.tolerance);
        let region = match problem.is_hermitian() {
            true => Some(closed_below(&plan.region, problem.proven_bounds())),
            false if !options.means.is_automatic => Some(plan.region.clone()),
            false => clipped(
                &plan.region,
                &Vec::from_iter([original, &problem].iter().filter_map(|p| p.spectral_box())),
                T::EPSILON,
            ),
        };
        let Some(region) = region else { return Ok(None) };
        problem.watch().begin(1);
        problem.watch().enter(Stage::Surveying);
        let (facts, extent) = (request.facts(&problem), region.real_extent());
        let (scale, reason) = match plan.scale {
            Some(scale) => {
                (scale, "a pilot run finds the wanted values, and the search goes on with it")
            }
            None => Scale::choose(&facts, options, &region)?,
        };
        let (scales, spectrum) = if scale == Scale::Region {
            let hull = if facts.has_inertia() {
                Counter::new(&facts, false)?.hull(extent)?
            } else {
                extent
            };
            (
                Scales::local(&problem, facts.row_sizes()?, tolerance, random)?,
                Spectrum::of_hull(hull)?,
            )
        } else if !facts.is_hermitian && options.means.solves {
            (Scales::new(&problem, tolerance, random)?, Spectrum::of_hull(extent)?)
        } else {
            let scales = Scales::new(&problem, tolerance, random)?;
            let mut spectrum = Spectrum::new(&facts, Some(extent))?;
            request
                .spectrum
                .or(job.warm_start.spectrum.as_ref())
                .inspect(|earlier| spectrum.inherit(earlier));
            options.bounds.inspect(|&bounds| spectrum.adopt(bounds));
            (scales, spectrum)
        };
        let unscaled = problem.is_equilibrated().then_some(original);
        let scales = scales.reaching(spectrum.reached).with_given(
            unscaled,
            options.norm,
            tolerance,
            random,
        )?;
        let start = job.start.as_ref().filter(|start| request.seeded && start.ncols() > 0);
        let guesses =
            start.map(|start| Guesses::new(&problem, start.as_ref()).map(Arc::new)).transpose()?;
        let (problem, sizing) = (problem.clone(), request.sizing());
        let mut this = Self {
            request,
            problem,
            region,
            reason,
            spectrum,
            scales,
            tolerance,
            sizing,
            slices: None,
            guesses,
        };
        if let Some(accuracy) = this.accuracy(&this.region) {
            if options.must_resolve {
                accuracy.require_resolvable(&this.problem)?;
            }
            let (keeps_vectors, likely) = (
                this.keeps_vectors(),
                this.guesses.as_ref().and_then(|guesses| guesses.count(&accuracy)),
            );
            this.slices = Some(Slices::choose(
                &mut this.task(&facts, accuracy),
                options,
                keeps_vectors,
                likely,
            )?);
        }
        Ok(Some(this))
    }

    /// Whether vectors outlive their slice.
    pub(super) fn keeps_vectors(&self) -> bool {
        let job = self.request.job;
        job.options.keeps_vectors || (job.recipient.is_some() && !self.request.hands_out_slices)
    }

    /// The accuracy for `region`, or `None` if the spectrum does not reach it.
    pub(super) fn accuracy(&self, region: &Region) -> Option<Accuracy> {
        Accuracy::new(self.scales, self.tolerance, region, self.spectrum.safe)
    }

    pub(super) fn task<'t>(&'t mut self, facts: &'t Facts<'t>, accuracy: Accuracy) -> Task<'t> {
        Task { facts, accuracy, spectrum: &mut self.spectrum, sizing: self.sizing }
    }

    /// The same in slices for one shift each, after one shift has `seen` too many eigenvalues.
    pub(super) fn sliced_by_count(&self, seen: usize) -> Result<Self> {
        let (mut sliced, facts) = (self.clone(), self.request.facts(&self.problem));
        let accuracy = self.accuracy(&self.region).ok_or(Error::TooManyValues { count: seen })?;
        let (task, options) = (&mut sliced.task(&facts, accuracy), &self.request.job.options);
        sliced.slices = Some(Slices::by_count(task, options, self.keeps_vectors(), seen)?);
        Ok(sliced)
    }

    /// The count in `region`, if the slices are counted and it can be had.
    pub(super) fn certificate(
        &self,
        facts: &Facts<'_>,
        region: &Region,
        pads: (f64, f64),
    ) -> Result<Option<Certificate>> {
        let is_demanded = self.request.job.options.certify == Certify::Always;
        if !self
            .slices
            .as_ref()
            .map_or(is_demanded && facts.has_inertia(), |slices| slices.are_counted)
        {
            return Ok(None);
        }
        match Counter::new(facts, self.scales.local.is_some())?
            .count(self.spectrum.finite(region.real_extent()), pads)
        {
            Err(
                Error::NotCertified { .. } | Error::Unsupported { .. } | Error::TooLarge { .. },
            ) => Ok(None),
            Err(Error::MemoryBudget { .. }) if !is_demanded => Ok(None),
            counted => counted.map(Some),
        }
    }

    /// How sure it is that a region beyond the estimated spectrum is also beyond the true one.
    pub(super) fn emptiness(&self) -> Result<Completeness> {
        let ((lower, upper), facts) =
            (self.region.real_extent(), self.request.facts(&self.problem));
        let is_proven = self
            .problem
            .proven_bounds()
            .is_some_and(|bounds| upper < bounds.lower() || bounds.upper() < lower)
            || self
                .certificate(&facts, &self.region, (0.0, 0.0))?
                .is_some_and(|certificate| certificate.count == 0);
        Ok(if is_proven { Completeness::Certified } else { Completeness::Probable })
    }

    /// Searches one region, cell or slice of `problem`, which is the setting's or its share of that. The
    /// search goes on with the run of a `pilot`, if there is one.
    #[inline(never)]
    pub(super) fn search<'p>(
        &'p self,
        problem: &'p Problem<'p, T>,
        region: &Region,
        slice: usize,
        pilot: Option<BuildContext<'p, T>>,
    ) -> Result<Outcome<T>> {
        let Request { job, solver, seeded, .. } = self.request;
        let Some(accuracy) = self.accuracy(region) else {
            return Ok(Outcome::empty(problem.nrows()));
        };
        let mut context = BuildContext::new(
            problem,
            solver,
            job.random(),
            accuracy,
            self.spectrum.clone(),
            self.sizing,
        );
        let certificate =
            self.certificate(&context.facts, region, context.accuracy.inertia_pads())?;
        if let Some(certificate) = certificate {
            // A builder that was named runs even so.
            if certificate.count == 0 && job.options.means.is_automatic {
                return Ok(Outcome::certainly_empty(problem.nrows()));
            }
            problem.watch().expect(certificate.count as f64);
            // All that was counted must be found, however it rounds.
            context.accuracy = context.accuracy.with_margin(2.0 * certificate.pad);
            context.sizing.is_exact = self.sizing.count.is_none();
            context.sizing.count.get_or_insert(certificate.count as f64);
        }
        context.spectrum.extend_into(context.accuracy.working.real_extent())?;
        job.check_running()?;
        (context.quadrature, context.damping) = (job.quadrature.as_deref(), job.damping.as_deref());
        (context.guesses, context.always_blends) =
            (self.guesses.as_deref(), job.options.means.is_automatic);
        pilot.into_iter().for_each(|pilot| context.take_over(pilot));
        Ok(Search { job, certificate, slice, seeded }.run(context))
    }
}
