//! The one restart loop: build, project, extract, filter, check, and decide.

use faer::{Mat, MatRef};

use super::accept::make_independent;
use super::completeness::{Remainder, SPARE_WITNESSES, matches_certificate, new_copies, threshold};
use super::history::{Pass, Removal, Step};
use super::job::Job;
use super::pairs::{Judge, Pairs};
use super::polish::{REACH, polish};
use super::progress::{Facts, Progress};
use super::report::{Completeness, Outcome};
use crate::dense;
use crate::error::{Error, Result};
use crate::estimate::Certificate;
use crate::projection::{Basis, Candidates, Moments, Projection, truncate};
use crate::scalar::{Scalar, c64, hopeless_condition};
use crate::spurious::{Reason, Verdict};
use crate::subspace::{BuildContext, Subspace};

/// The search of one region or slice.
pub(super) struct Search<'s, 'p, T: Scalar> {
    job: &'s Job<'s, T>,
    context: BuildContext<'p, T>,
    judge: Judge,
    certificate: Option<Certificate>,
    slice: usize,
    /// The locked values, with their error bounds.
    locked: Vec<(c64, f64)>,
    /// The most that the filter has stretched a random vector: a lower bound on κ(X).
    amplification: f64,
    /// The count of the last pass, if all that it retained had converged.
    settled: Option<usize>,
    progress: Progress,
    outcome: Outcome<T>,
}

/// One pass's subspace, projected.
struct Projected<T> {
    projection: Projection<T>,
    basis: Mat<T>,
    /// The leading columns of the subspace, and the gain of the filter that made them.
    filtered: Mat<T>,
    gain: Option<f64>,
    columns: usize,
}

/// One pass's candidates, sorted out.
struct Sorted<T> {
    retained: Candidates<T>,
    /// The converged pairs, in small and in full form.
    converged: Candidates<T>,
    pairs: Pairs<T>,
    /// The retained pairs that have not converged.
    open: Candidates<T>,
}

/// How near a pass came to showing that nothing is missing.
#[derive(Default)]
struct Evidence {
    proof: Option<Completeness>,
    block_exhausted: bool,
    digits: f64,
}

impl<'s, 'p, T: Scalar> Search<'s, 'p, T> {
    pub(super) fn new(
        job: &'s Job<'s, T>,
        context: BuildContext<'p, T>,
        judge: Judge,
        certificate: Option<Certificate>,
        slice: usize,
    ) -> Self {
        let (outcome, progress) = (Outcome::empty(context.problem().nrows()), Progress::default());
        Self {
            job,
            context,
            judge,
            certificate,
            slice,
            locked: Vec::new(),
            amplification: 1.0,
            settled: None,
            progress,
            outcome,
        }
    }

    /// Runs to the end. `seeded` says whether the job's starting block and resumed pairs apply.
    pub(super) fn run(mut self, seeded: bool) -> Outcome<T> {
        let mut passes = || {
            if seeded {
                self.seed()?;
            }
            while self.pass()? != Step::Finish {
                self.context.pass += 1;
            }
            Ok(())
        };
        if let Err(error) = passes() {
            self.outcome.fail(error);
        }
        let report = &mut self.outcome.report;
        report.passes = report.history.len();
        (report.factorizations, report.solves) =
            (self.context.resolvents.factorizations, self.context.resolvents.solves);
        self.outcome
    }

    /// Locks the resumed pairs that still hold, and installs the user's starting block.
    fn seed(&mut self) -> Result<()> {
        let problem = self.context.problem();
        if let Some(resumed) = &self.job.resumed {
            let mut wanted =
                resumed.clone().retain(|pairs, k| self.context.goal.wants(pairs.values[k]));
            problem.import(wanted.vectors.as_mut());
            let pairs = self.judge.measure(problem, wanted.values, wanted.vectors)?.0;
            self.outcome.pairs =
                pairs.retain(|pairs, k| pairs.residuals[k] <= self.judge.tolerance);
            self.lock()?;
        }
        if let Some(mut start) = self.job.start.clone() {
            problem.import(start.as_mut());
            self.context.block.seed_with(problem, start)?;
        }
        Ok(())
    }

    fn pass(&mut self) -> Result<Step> {
        let problem = self.context.problem();
        let subspace = self.build()?;
        let mut record = self.new_record(&subspace);
        let mut projected = self.project(subspace)?;
        let sorted = self.sort_out(&mut projected, &mut record)?;
        let evidence = self.weigh(&projected, &sorted)?;
        let facts = self.facts(&projected, &sorted, &evidence);
        let hopeless = self.is_hopeless(&sorted.pairs);

        let (step, growth) = match evidence.proof {
            Some(_) if !hopeless => (Step::Finish, 1.0),
            Some(_) => (Step::GiveUp, 1.0),
            None if self.amplification > hopeless_condition::<T>() => (Step::GiveUp, 1.0),
            None if self.context.pass >= self.job.options.max_passes => (Step::GiveUp, 1.0),
            None if !self.job.options.adaptive => (Step::Restart, 1.0),
            None => self.progress.advise(&facts),
        };
        if step == Step::Finish {
            record.removed.extend(
                (0..sorted.open.len()).map(|k| self.removal(&sorted.open, k, Reason::Ghost)),
            );
        }
        if step == Step::Finish
            || sorted.pairs.len() >= self.outcome.pairs.len()
            || evidence.block_exhausted
        {
            self.outcome.pairs = sorted.pairs;
        }
        (record.next, record.products) = (step, problem.products());
        let observed = problem.rows().agree(self.job.observe(&record));
        self.outcome.report.history.push(record);

        match step {
            Step::Finish => {
                self.outcome.report.completeness = evidence.proof.unwrap_or(Completeness::Unknown)
            }
            Step::GiveUp => return Err(self.diagnose(&facts, hopeless)),
            Step::Lock => {
                observed?;
                self.widen_block(evidence.block_exhausted);
                self.lock()?;
            }
            Step::Restart | Step::Grow => {
                observed?;
                self.context.block.restart(problem, projected.filtered, projected.gain)?;
                self.context.previous_basis = Some(projected.basis);
            }
        }
        self.context.growth *= growth;
        Ok(step)
    }

    /// Calls the builder, again with wider bounds for as long as its recurrence diverges.
    fn build(&mut self) -> Result<Subspace<T>> {
        let problem = self.context.problem();
        loop {
            let built = self.job.builder().build(&mut self.context).and_then(|subspace| {
                let rows = subspace.columns().map_or(problem.nrows(), |columns| columns.nrows());
                Error::require_size("the builder's subspace", problem.nrows(), rows)?;
                Error::require(
                    subspace.gain.is_none_or(|gain| gain >= 0.0 && gain.is_finite()),
                    "gain",
                    "it must be finite and not negative",
                )?;
                Ok(subspace)
            });
            self.context.previous_basis = None;
            match problem.rows().agree(built) {
                Err(divergence @ Error::BoundsTooTight { .. }) => {
                    self.context.survey.widen(problem, divergence)?
                }
                result => return result,
            }
        }
    }

    fn new_record(&self, subspace: &Subspace<T>) -> Pass {
        Pass {
            slice: self.slice,
            number: self.context.pass,
            builder: subspace.name.clone().unwrap_or_else(|| self.job.builder().name()),
            details: subspace.details.clone(),
            block: self.context.block.columns.ncols(),
            dimension: 0,
            locked: self.locked.len(),
            candidates: 0,
            retained: 0,
            removed: Vec::new(),
            converged: 0,
            worst_residual: 0.0,
            products: 0,
            next: Step::Restart,
        }
    }

    fn project(&mut self, subspace: Subspace<T>) -> Result<Projected<T>> {
        let (problem, block, goal) =
            (self.context.problem(), &self.context.block, self.context.goal.clone());
        let Some(mut columns) = subspace.columns else {
            let (projection, basis) = Projection::new(problem, Basis::whole(problem)?, goal)?;
            return Ok(Projected {
                projection,
                basis,
                filtered: Mat::zeros(problem.nrows(), 0),
                gain: None,
                columns: problem.order(),
            });
        };
        let (count, width) = (columns.ncols(), block.columns.ncols());
        let filtered = columns.get(.., ..width.min(count)).to_owned();
        let gain = subspace.gain.filter(|&gain| gain > 0.0 && 0 < width && width <= count);
        let moments =
            (subspace.monomial && self.job.extractor().needs_moments()).then(|| columns.clone());
        if let Some(threshold) = self.job.filter().truncation() {
            Error::require(
                (0.0..1.0).contains(&threshold),
                "truncation threshold",
                "it must be in [0, 1)",
            )?;
            columns = truncate(problem, columns.as_ref(), threshold)?;
        }
        if block.locked.ncols() > 0 {
            columns = dense::beside(problem.nrows(), &[block.locked.as_ref(), columns.as_ref()]);
        }
        let random = self.context.survey.random.fork(self.context.pass);
        let (mut projection, basis) =
            Projection::new(problem, Basis::new(problem, columns, subspace.noise, random)?, goal)?;
        if let Some(moments) = moments {
            let reduced = problem.inner(block.columns.as_ref(), moments.as_ref())?;
            let [coordinates, locked] =
                [&moments, &block.locked].map(|part| problem.inner(basis.as_ref(), part.as_ref()));
            projection.moments =
                Some(Moments { reduced, coordinates: coordinates?, locked: locked? });
        }
        if let Some(gain) = gain.filter(|_| !problem.is_hermitian()) {
            let stretch =
                block.amplification(problem, filtered.as_ref(), basis.ncols()) / gain.max(1.0);
            self.amplification = self.amplification.max(stretch);
        }
        Ok(Projected { projection, basis, filtered, gain, columns: count })
    }

    fn removal(&self, pairs: &Candidates<T>, k: usize, reason: Reason) -> Removal {
        Removal {
            value: pairs.values()[k],
            residual: pairs.residuals()[k] / self.context.goal.scale,
            reason,
        }
    }

    /// Extracts, filters, and checks by real products what may have converged.
    fn sort_out(&mut self, projected: &mut Projected<T>, record: &mut Pass) -> Result<Sorted<T>> {
        let (problem, given) = (self.context.problem(), self.job.options.kappa);
        let own_kappa = projected.projection.kappa.max(self.amplification);
        // Beyond this, every residual would link every value.
        projected.projection.kappa =
            given.unwrap_or(own_kappa.min(hopeless_condition::<T>().sqrt()));
        // A named extractor is compared with others, so its vectors are left as it made them.
        let polishes =
            self.job.extractor.is_none() && problem.is_hermitian() && !problem.is_pencil();
        if polishes {
            projected.projection.reach = REACH;
        }
        let projection = &projected.projection;
        let judged = self.job.extractor().extract(projection).and_then(|candidates| {
            Error::require_size(
                "a candidate's vector",
                projection.dimension(),
                candidates.vectors().nrows(),
            )?;
            let candidates = candidates.filter(|k| projection.wants(candidates.values()[k]));
            let verdicts = self.job.filter().judge(projection, &candidates)?;
            Error::require_size("the filter's list of verdicts", candidates.len(), verdicts.len())?;
            Ok((candidates, verdicts))
        });
        let (candidates, verdicts) = problem.rows().agree(judged)?;
        for (k, verdict) in verdicts.iter().enumerate() {
            if let Verdict::Remove(reason) = *verdict {
                record.removed.push(self.removal(&candidates, k, reason));
            }
        }
        let retained = candidates.filter(|k| verdicts[k] == Verdict::Keep);
        let promising = retained.filter(|k| projection.is_promising(&retained, k));
        let (polished, dependent) = make_independent(projection, &promising)?;
        record
            .removed
            .extend(dependent.iter().map(|&k| self.removal(&promising, k, Reason::Dependent)));

        let vectors = problem.rows().combine(projected.basis.as_ref(), polished.vectors());
        let (mut pairs, mut absolute) =
            self.judge.measure(problem, polished.values().to_vec(), vectors)?;
        // It only pays in a pass that may be the last, in which the rest are a few ghosts.
        if polishes && 8 * (retained.len() - promising.len()) <= retained.len() {
            polish(
                problem,
                &self.judge,
                self.context.bounds(),
                projection.region().real_extent(),
                &mut pairs,
                &mut absolute,
            )?;
        }
        let admissible = |k: usize| {
            absolute[k] <= projection.goal.admissible.max(8.0 * (pairs.errors[k] - absolute[k]))
        };
        let (good, poor): (Vec<usize>, Vec<usize>) = (0..pairs.len())
            .partition(|&k| pairs.residuals[k] <= self.judge.tolerance && admissible(k));
        let unchecked = retained.filter(|k| !projection.is_promising(&retained, k));
        let worst = unchecked.residuals().iter().map(|residual| residual / projection.scale());
        record.worst_residual = dense::largest(worst.chain(pairs.residuals.iter().copied()));
        let open = Candidates::concat(projection.dimension(), &[unchecked, polished.select(&poor)]);
        let (converged, mut pairs) = (polished.select(&good), pairs.select(&good));

        if !problem.is_hermitian() {
            // Refined bases of eigenspaces are better conditioned than Ritz vectors, so they decide.
            let estimate = if open.is_empty() && dependent.is_empty() && !good.is_empty() {
                converged.condition()?.max(self.amplification)
            } else {
                own_kappa
            };
            self.outcome.report.kappa = given.unwrap_or(estimate);
            let kappa = given.unwrap_or(converged.condition()?.max(self.amplification));
            pairs.errors.iter_mut().for_each(|error| *error *= kappa);
        }
        (record.dimension, record.candidates) = (projection.dimension(), candidates.len());
        (record.retained, record.converged) = (retained.len(), pairs.len());
        Ok(Sorted { retained, converged, pairs, open })
    }

    /// Looks for the strongest evidence that the converged pairs are all there are.
    fn weigh(&mut self, projected: &Projected<T>, sorted: &Sorted<T>) -> Result<Evidence> {
        let (problem, block, projection) =
            (self.context.problem(), &self.context.block, &projected.projection);
        let copies = new_copies(&self.context.goal, &sorted.pairs, &self.locked);
        let spans_all = block.witness_count() + self.locked.len() >= problem.order();
        let spare = copies.map_or(0, |copies| {
            block.witness_count().saturating_sub(copies).max(if spans_all { 2 } else { 0 })
        });
        let block_exhausted = if projected.gain.is_some() {
            spare == 0
        } else {
            copies.is_none_or(|copies| 0 < block.width && block.width <= copies)
        };
        let settled = std::mem::replace(
            &mut self.settled,
            sorted.open.is_empty().then_some(sorted.pairs.len()),
        );
        let verdict =
            |proof: Option<Completeness>| Evidence { proof, block_exhausted, digits: 0.0 };

        if let Some(matches) = self
            .certificate
            .as_ref()
            .and_then(|certificate| matches_certificate(certificate, &sorted.pairs))
        {
            return Ok(verdict(matches.then_some(Completeness::Certified)));
        }
        if projection.dimension() == problem.order() {
            let wanted =
                projection.ritz().values().iter().filter(|&&value| projection.wants(value)).count();
            return Ok(verdict((sorted.pairs.len() >= wanted).then_some(Completeness::Certified)));
        }
        if block_exhausted || (sorted.pairs.len() == 0 && sorted.open.len() > 8) {
            return Ok(verdict(None));
        }
        let Some(gain) = projected.gain else {
            let none = Mat::zeros(projection.dimension(), 0);
            let done = settled.is_some()
                && settled == self.settled
                && !Remainder::new(projection, &sorted.converged, none.as_ref())
                    .holds_an_eigenvalue();
            return Ok(verdict(done.then_some(Completeness::Unknown)));
        };
        let count = block.witness_count().min(copies.unwrap_or(0) + SPARE_WITNESSES);
        let witnesses = block.witnesses(problem, projected.filtered.as_ref(), gain, count);
        let weight = self.hidden_weight(projected, sorted, witnesses.as_ref(), threshold(spare))?;
        let digits = if sorted.open.is_empty() && weight.is_finite() {
            -weight.max(T::EPSILON).log10()
        } else {
            0.0
        };
        Ok(Evidence {
            digits,
            ..verdict((weight <= threshold(spare)).then_some(Completeness::Probable))
        })
    }

    /// The most weight that a missing eigenvector can have in a witness; infinite if one is proven.
    fn hidden_weight(
        &self,
        projected: &Projected<T>,
        sorted: &Sorted<T>,
        witnesses: MatRef<'_, T>,
        enough: f64,
    ) -> Result<f64> {
        let (problem, survey) = (self.context.problem(), &self.context.survey);
        let coordinates = problem.inner(projected.basis.as_ref(), witnesses)?;
        let mut outside = witnesses.to_owned();
        problem.rows().add_combination(
            outside.as_mut(),
            -1.0,
            projected.basis.as_ref(),
            coordinates.as_ref(),
        );
        let rounding = 4.0 * T::EPSILON * dense::largest(dense::column_norms(coordinates.as_ref()));
        let outside = dense::largest(problem.lengths(outside.as_ref())?) + rounding;
        // xᴴBv has the deviation ‖Bᴴx‖. For a general pencil that is a guess.
        let (outside, deviation) = match problem.is_pencil() && !problem.is_hermitian() {
            true => (outside * survey.norms.b, 1e-3 * survey.norms.b),
            false => (outside, survey.least_mass.sqrt()),
        };
        let remainder =
            Remainder::new(&projected.projection, &sorted.converged, coordinates.as_ref());
        if !outside.is_finite() || remainder.holds_an_eigenvalue() {
            return Ok(f64::INFINITY);
        }
        let enough = if sorted.open.is_empty() { f64::INFINITY } else { enough * deviation };
        Ok((remainder.hidden_weight(enough)? + outside) / deviation)
    }

    fn facts(&self, projected: &Projected<T>, sorted: &Sorted<T>, evidence: &Evidence) -> Facts {
        let (projection, goal) = (&projected.projection, &self.context.goal);
        let radius = goal.working.radius();
        let digits = |residual: &f64| (radius / residual.max(goal.target)).log10().max(0.0);
        let inside = projection.ritz().values().iter().filter(|&&value| goal.wants(value)).count();
        let room = projected.columns < self.context.problem().order();
        let at_rounding =
            sorted.open.residuals().iter().all(|&residual| residual <= 100.0 * goal.rounding);
        Facts {
            converged: sorted.pairs.len(),
            open: sorted.open.len(),
            digits: sorted.retained.residuals().iter().map(digits).sum::<f64>() + evidence.digits,
            saturated: room
                && 10 * inside.saturating_sub(self.locked.len()) >= 9 * projected.columns,
            block_exhausted: evidence.block_exhausted,
            at_a_limit: (at_rounding && !sorted.open.is_empty())
                || self.outcome.report.kappa > hopeless_condition::<T>(),
        }
    }

    /// Whether the values are too uncertain to be counted.
    fn is_hopeless(&self, pairs: &Pairs<T>) -> bool {
        let (kappa, goal) = (self.outcome.report.kappa, &self.context.goal);
        let blurred = dense::largest(pairs.errors.iter().copied())
            > (0.1 * goal.working.radius()).max(100.0 * goal.admissible);
        kappa > hopeless_condition::<T>() || (kappa > 1.0 && blurred)
    }

    /// Makes the next block wider: enough for all that remains, if that may be one eigenvalue.
    fn widen_block(&mut self, exhausted: bool) {
        let context = &mut self.context;
        let width = context.block.witness_count();
        let remaining = context
            .sizing
            .count
            .map_or(0, |count| (count as usize).saturating_sub(self.outcome.pairs.len()));
        context.least_width = match exhausted {
            true => {
                (remaining + SPARE_WITNESSES).min(4 * width).max(2 * width).max(SPARE_WITNESSES + 2)
            }
            false => (2 * context.block.width).min(2 * context.least_width.max(16)),
        };
    }

    fn lock(&mut self) -> Result<()> {
        let pairs = &self.outcome.pairs;
        self.locked = pairs.values.iter().copied().zip(pairs.errors.iter().copied()).collect();
        self.context.block.renew(self.context.problem(), pairs.vectors.clone())
    }

    fn diagnose(&self, facts: &Facts, hopeless: bool) -> Error {
        if hopeless {
            return Error::IllConditioned { kappa: self.outcome.report.kappa };
        }
        let advice = if facts.at_a_limit {
            "the residuals are at rounding level, so loosen the tolerance"
        } else if self.context.pass >= self.job.options.max_passes {
            "allow more passes, or resume from the partial solution"
        } else {
            "use a sharper filter or another builder, and check that the operator is as accurate as the tolerance"
        };
        Error::NotConverged {
            passes: self.context.pass,
            converged: self.outcome.pairs.len(),
            advice,
        }
    }
}
