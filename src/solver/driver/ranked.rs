//! The passes of a search by Ritz values: build, project, look for what is missing, and verify.

use faer::Mat;

use super::curvature::missing_direction;
use super::extract::{extract, remove};
use super::project::{Projected, build, useful_kappa};
use super::record::{Meter, NOTHING_RETAINED, ritz_values};
use super::space::Space;
use super::state::{Locked, State};
use super::trend::Trend;
use super::verify::verify;
use crate::dense;
use crate::error::{Error, Result};
use crate::krylov::{Check, Ending, Knowledge};
use crate::orthogonal::Basis;
use crate::projection::{Imaged, RitzProjection, SingularBasis};
use crate::scalar::{Scalar, c64};
use crate::solver::history::{Pass, Step};
use crate::solver::job::Job;
use crate::solver::report::{Completeness, Outcome};
use crate::subspace::{
    BuildContext, KrylovSchur, RankedSearch, RitzPairs, Subspace, SubspaceBuilder,
};
use crate::watch::Stage;

/// Pairs that fail their check by real products are tried again, to this share of their target.
const TIGHTENING: f64 = 0.05;
const MOST_FAILED_CHECKS: usize = 3;

/// Where the subspace of a pass comes from.
enum Source<T> {
    Builder,
    /// The driver's own: the user's vectors, or those that failed their check.
    Given(Mat<T>),
    /// A Krylov–Schur run from a random vector, which shows whether a general problem has more values.
    Check,
}

/// One pass's basis, projected.
struct Sorted<T> {
    basis: Imaged<T>,
    ritz: RitzProjection<T>,
    /// The Ritz pairs by ascending key, and how many of them are wanted.
    order: Vec<usize>,
    wanted: usize,
    is_whole: bool,
}

struct Passes<'s, 'p, T: Scalar> {
    job: &'s Job<'s, T>,
    context: &'s mut BuildContext<'p, T>,
    search: RankedSearch<T>,
    outcome: Outcome<T>,
    /// The builder's passes, those that found a value missing, and the checks by products that failed.
    built: usize,
    gaps: usize,
    failures: usize,
}

/// Runs passes until the wanted pairs have converged and none is missing, or more would not help. The
/// first is on the vectors `start`, if there are any. The context is left with the final accuracy.
#[inline(never)]
pub(in crate::solver) fn search_by_ritz_values<T: Scalar>(
    job: &Job<'_, T>,
    context: &mut BuildContext<'_, T>,
    search: RankedSearch<T>,
    start: Option<Mat<T>>,
) -> Outcome<T> {
    let outcome = Outcome::empty(context.problem().nrows());
    let mut passes = Passes { job, context, search, outcome, built: 0, gaps: 0, failures: 0 };
    let mut source = Ok(Some(start.map_or(Source::Builder, Source::Given)));
    while let Ok(Some(next)) = source {
        source = passes.pass(next);
        passes.context.pass += 1;
    }
    let mut outcome = passes.outcome;
    outcome.report.passes = outcome.report.history.len();
    (outcome.report.factorizations, outcome.report.solves) = context.resolvents.take_counts();
    source.err().into_iter().for_each(|error| outcome.fail(error));
    outcome
}

impl<T: Scalar> Passes<'_, '_, T> {
    /// One pass, and the source of the next, unless the search is over.
    fn pass(&mut self, source: Source<T>) -> Result<Option<Source<T>>> {
        let (problem, meter) = (self.context.problem(), Meter::start(self.context));
        problem.watch().enter(Stage::Building);
        let mut subspace = self.subspace(source)?;
        problem.watch().enter(Stage::Checking);
        let (name, details) = (subspace.name.take(), std::mem::take(&mut subspace.details));
        let locked = self.search.locked.len();
        let mut sorted = self.project(subspace)?;
        let (pairs, wanted) = (sorted.ritz.projection.ritz(), &sorted.order[..sorted.wanted]);
        let mut record = Pass {
            slice: 0,
            number: self.context.pass,
            builder: name.unwrap_or_else(|| self.job.builder().name()),
            details,
            block: 1,
            dimension: pairs.len(),
            locked,
            candidates: wanted.len(),
            retained: wanted.len(),
            removed: Vec::new(),
            ritz: ritz_values(&sorted.ritz.projection, &pairs.select(wanted), &[], &[]),
            converged: wanted.iter().filter(|&&k| sorted.ritz.converged[k]).count(),
            worst_residual: dense::largest(dense::pick(pairs.residuals(), wanted))
                / self.context.accuracy.scale,
            products: 0,
            solves: 0,
            seconds: 0.0,
            next: Step::Restart,
        };
        let has_enough = sorted.wanted >= self.search.aim.goal.count().unwrap_or(0);
        let is_ready = sorted.is_whole || (has_enough && record.converged == sorted.wanted);
        let max_passes = self.job.options.max_passes;
        let is_spent =
            self.built >= max_passes + self.gaps || self.gaps > max_passes + record.converged;

        let next = if matches!(self.search.ending, Ending::GaveUp | Ending::OutOfProducts)
            || (is_spent && !is_ready)
        {
            Err(self.not_converged(is_spent))
        } else if is_ready {
            self.look_for_more(&mut sorted)
        } else {
            self.restart(&sorted)
        };
        let next = match next {
            Ok(None) => self.conclude(sorted, &mut record),
            // What has converged is still checked, and handed over with the error.
            Err(error) => {
                drop(self.conclude(sorted, &mut record));
                Err(error)
            }
            next => next,
        };
        record.next = match next {
            Ok(None) => Step::Finish,
            Ok(Some(Source::Builder)) if !is_ready => Step::Restart,
            Ok(Some(_)) => Step::Lock,
            Err(_) => Step::GiveUp,
        };
        if record.retained + record.converged == 0 {
            record.worst_residual = NOTHING_RETAINED;
        }
        meter.read(self.context, &mut record);
        let observed = problem.rows().agree(self.job.observe(&record).and(problem.watch().check()));
        self.outcome.report.history.push(record);
        match next {
            Ok(Some(next)) => observed.map(|()| Some(next)),
            Err(Error::NotConverged { passes, advice, .. }) => {
                Err(Error::NotConverged { passes, converged: self.outcome.pairs.len(), advice })
            }
            end => end,
        }
    }

    fn not_converged(&self, is_out_of_passes: bool) -> Error {
        let advice = if is_out_of_passes {
            "allow more passes, or resume from the partial solution"
        } else if self.failures >= MOST_FAILED_CHECKS {
            "check that the operator is as accurate as the tolerance, or loosen that"
        } else if let Some(limit) =
            self.job.options.max_products.filter(|_| self.search.ending == Ending::OutOfProducts)
        {
            return Error::ProductLimit { limit };
        } else if self.context.problem().has_preconditioner() {
            "use a preconditioner that is nearer to an inverse of A - σB, for a σ beyond the wanted values"
        } else {
            "products alone hardly separate these values from the rest, so ask for those nearest to a target"
        };
        Error::NotConverged { passes: self.context.pass, converged: 0, advice }
    }

    /// The builder has the search's state in its context while it builds.
    fn subspace(&mut self, source: Source<T>) -> Result<Subspace<T>> {
        let check = KrylovSchur::new();
        let builder: &dyn SubspaceBuilder<T> = match source {
            Source::Given(vectors) => {
                return Ok(Subspace::new(vectors).built_by(self.last_builder()));
            }
            Source::Builder => self.job.builder(),
            Source::Check => &check,
        };
        self.built += 1;
        let blank = self.search.blank();
        self.context.ranked = Some(std::mem::replace(&mut self.search, blank));
        let built = build(builder, self.context);
        self.context.ranked.take().into_iter().for_each(|search| self.search = search);
        self.search.ritz = None;
        built
    }

    fn last_builder(&self) -> String {
        self.outcome
            .report
            .history
            .last()
            .map_or_else(|| self.job.builder().name(), |pass| pass.builder.clone())
    }

    fn project(&mut self, subspace: Subspace<T>) -> Result<Sorted<T>> {
        let (problem, search) = (self.context.problem(), &mut self.search);
        let locked = std::mem::replace(&mut search.locked, Imaged::none(problem.nrows()));
        let mut basis = match subspace.columns {
            Some(columns) => locked.extended(problem, columns, subspace.images)?,
            None => Imaged::by_products(problem, Basis::whole(problem)?.into_orthonormal(problem))?,
        };
        if basis.len() == 0 {
            let advice = "the builder or the starting block gave no vector that is not zero";
            return Err(Error::NotConverged { passes: self.context.pass, converged: 0, advice });
        }
        let is_whole = basis.len() >= problem.order();
        // Vectors near the wanted ones say little about the norm, and a random one says enough.
        if search.known.norm == 0.0 && !problem.is_pencil() && !is_whole {
            search.known.norm = self.context.random_stretch()?;
        }
        let ritz = RitzProjection::new(problem, &mut basis, &search.aim, search.known.norm)?;
        self.context.accuracy = ritz.projection.accuracy.clone();
        let values = ritz.projection.ritz().values();
        let order = dense::order_by(values.len(), |k| search.aim.goal.key(values[k]));
        let wanted = values.iter().filter(|&&value| ritz.projection.wants(value)).count();
        if wanted > search.plan.most_values && !is_whole {
            return Err(Error::TooManyValues { count: wanted });
        }
        Ok(Sorted { basis, ritz, order, wanted, is_whole })
    }

    /// The Ritz vectors with these `indices`, and their images.
    fn ritz_vectors(&self, sorted: &Sorted<T>, indices: &[usize]) -> Imaged<T> {
        if self.context.problem().is_hermitian() {
            return sorted.basis.select(indices);
        }
        let mut basis = sorted.basis.clone();
        basis.rotate(
            self.context.problem(),
            dense::select(sorted.ritz.projection.ritz().vectors(), indices).as_ref(),
        );
        basis
    }

    /// Locks a Hermitian problem's converged pairs, and returns the indices of the others, the best first.
    fn lock(&mut self, sorted: &Sorted<T>) -> Vec<usize> {
        let is_hermitian = self.context.problem().is_hermitian();
        let (locked, others): (Vec<usize>, Vec<usize>) =
            sorted.order.iter().partition(|&&k| is_hermitian && sorted.ritz.converged[k]);
        self.search.locked = sorted.basis.select(&locked);
        self.search.known.values = dense::pick(sorted.ritz.projection.ritz().values(), &locked);
        others
    }

    /// Shows the builder these Ritz pairs, with the residuals of the wanted ones, and at least of the first.
    fn show(&mut self, values: Vec<c64>, basis: Imaged<T>) -> Result<Option<Source<T>>> {
        let wanted = values.iter().filter(|&&value| self.context.accuracy.wants(value)).count();
        let first = basis.vectors.get(.., ..wanted.max(1).min(values.len()));
        let mut residuals = self.context.problem().apply_mass(first)?;
        dense::blend(residuals.as_mut(), basis.images.as_ref(), |k| {
            (-T::from_c64(values[k]), T::one())
        });
        self.search.ritz = Some(RitzPairs { values, basis, residuals });
        Ok(Some(Source::Builder))
    }

    /// Goes on with the pairs that have not converged.
    fn restart(&mut self, sorted: &Sorted<T>) -> Result<Option<Source<T>>> {
        // The evidence that nothing is missing counted on these pairs, and the next run may lose a copy.
        self.search.known.suspects = None;
        let others = self.lock(sorted);
        let values = dense::pick(sorted.ritz.projection.ritz().values(), &others);
        self.show(values, self.ritz_vectors(sorted, &others))
    }

    /// The same, with a `direction` that a Hermitian problem's basis lacks. The converged vectors stay out
    /// of this projection, since rounding would mix a rough copy of one of their values into them.
    fn restart_with(&mut self, sorted: &Sorted<T>, direction: Mat<T>) -> Result<Option<Source<T>>> {
        let (problem, others) = (self.context.problem(), self.lock(sorted));
        let new =
            problem.orthonormalize(sorted.basis.vectors.as_ref(), direction.as_ref())?.vectors;
        let mut basis = sorted.basis.select(&others).extended(problem, new, None)?;
        if basis.len() == 0 {
            return Ok(Some(Source::Builder));
        }
        let RankedSearch { aim, known, .. } = &self.search;
        let ritz = RitzProjection::new(problem, &mut basis, aim, known.norm)?;
        let values = ritz.projection.ritz().values();
        let order = dense::order_by(values.len(), |k| aim.goal.key(values[k]));
        self.show(dense::pick(values, &order), basis.select(&order))
    }

    /// For wanted pairs that have all converged: the source of a pass that looks for others, if one is needed.
    fn look_for_more(&mut self, sorted: &mut Sorted<T>) -> Result<Option<Source<T>>> {
        let problem = self.context.problem();
        if sorted.is_whole || self.search.check == Check::Never {
            return Ok(None);
        } else if problem.is_hermitian() {
            let missing =
                missing_direction(self.context, &self.search, &mut sorted.basis, &sorted.ritz)?;
            let Some(direction) = missing else { return Ok(None) };
            self.gaps += 1;
            if self.search.plan.has_too_many_copies(self.gaps, problem.products()) {
                return Err(Error::TooManyValues { count: sorted.wanted + 1 });
            }
            return self.restart_with(sorted, direction);
        } else if self.search.known.suspects.as_ref().is_some_and(Vec::is_empty) {
            return Ok(None);
        }
        // The whole basis is the better one to lock, since the vectors of a defective value are parallel.
        let mut locked = sorted.basis.clone();
        if sorted.ritz.converged.contains(&false) {
            let Imaged { vectors, images } =
                self.ritz_vectors(sorted, &sorted.order[..sorted.wanted]);
            locked = Imaged::none(problem.nrows()).extended(problem, vectors, Some(images))?;
        }
        self.search.known.values = match locked.len() {
            0 => Vec::new(),
            _ => RitzProjection::new(problem, &mut locked, &self.search.aim, 0.0)?
                .projection
                .ritz()
                .values()
                .to_vec(),
        };
        self.search.locked = locked;
        self.gaps += 1;
        Ok(Some(Source::Check))
    }

    /// Lets the extractor and the removal policy choose the pairs, and checks them by real products. If
    /// some fail, it gives the source of a pass that tries again.
    fn conclude(&mut self, sorted: Sorted<T>, record: &mut Pass) -> Result<Option<Source<T>>> {
        let (job, context, problem) = (self.job, &*self.context, self.context.problem());
        let Sorted {
            basis: Imaged { vectors, images },
            ritz: RitzProjection { mut projection, .. },
            order,
            wanted,
            is_whole,
        } = sorted;
        drop(images);
        context.place(&mut projection);
        projection.kappa = useful_kappa(job, projection.kappa);
        projection.singular_basis = job
            .removal_policy()
            .needs_singular_basis()
            .then(|| SingularBasis::uniform(projection.dimension()));
        let judged = remove(
            job.removal_policy(),
            context,
            &projection,
            &extract(job.extractor(), context, &projection)?,
        )?;
        let margin = context.accuracy.margin;
        let known = |&(value, condition): &(_, f64)| Locked {
            value,
            error: margin * condition.max(1.0),
            condition,
        };
        let state = State {
            locked: self.search.known.conditions.iter().map(known).collect(),
            trend: Trend::settled(),
            ..State::new(0)
        };
        let mut projected = Projected {
            projection,
            space: Space::Plain(vectors),
            test_basis: None,
            is_whole,
            is_exhaustive: false,
            is_unfiltered: true,
            has_local_bounds: self.search.plan.shift.is_some() && !problem.is_hermitian(),
            filtered: Mat::new(),
            gain: None,
            columns: order.len(),
            amplification: 1.0,
            polishes: false,
            builder: String::new(),
            details: String::new(),
        };
        let verified = verify(&job.options, context, &state, &mut projected, &judged.retained)?;
        (record.candidates, record.retained) =
            (judged.retained.len() + judged.removed.len(), judged.retained.len());
        (record.converged, record.worst_residual) = (verified.pairs.len(), verified.worst_residual);
        record.ritz = ritz_values(
            &projected.projection,
            &judged.retained,
            &judged.removed,
            &verified.dependent,
        );
        record.removed = [judged.removed, verified.dependent].concat();
        let conditions = verified.pairs.conditions.iter().copied();
        self.outcome.report.kappa =
            job.options.kappa.unwrap_or(dense::largest(conditions.chain([verified.kappa])));
        // A try that fails its check must not lose pairs that an earlier one has verified.
        let found = verified.pairs.len();
        if found >= wanted.min(self.outcome.pairs.len()) {
            self.outcome.pairs = verified.pairs;
        }

        // The edge of a selection by count is none of the user's.
        if let Some(doubt) = verified.doubt.filter(|_| self.search.aim.goal.count().is_none()) {
            return Err(doubt.into());
        } else if found >= wanted {
            self.outcome.report.completeness = match self.search.check {
                _ if is_whole => Completeness::Certified,
                Check::Never => Completeness::Unknown,
                _ => Completeness::Probable,
            };
            return Ok(None);
        }
        self.failures = if is_whole { MOST_FAILED_CHECKS } else { self.failures + 1 };
        if self.failures >= MOST_FAILED_CHECKS {
            return Err(self.not_converged(false));
        }
        self.search.aim.strictness *= TIGHTENING;
        self.search.known = Knowledge { norm: self.search.known.norm, ..Knowledge::default() };
        let again = dense::select(projected.projection.ritz().vectors(), &order[..wanted]);
        Ok(Some(Source::Given(projected.space.combine(problem, again.as_ref())?)))
    }
}
