//! What is asked for beside the region, and the scaled problem on which it is searched.

use super::job::Job;
use crate::accuracy::Scales;
use crate::error::Result;
use crate::estimate::{Facts, Spectrum, prepared};
use crate::matrix::Entries;
use crate::parallel;
use crate::plan::{Normalizing, Plan, Sizing, facing_end, first_plans};
use crate::problem::Problem;
use crate::region::Region;
use crate::scalar::Scalar;
use crate::select::{Ranking, Wanted};
use crate::shifted::{AutomaticSolver, DenseDirect, ShiftedSolver, Supplied, Supplier};

#[derive(Clone, Copy)]
pub(super) struct Request<'r, T: Scalar> {
    pub(super) job: &'r Job<'r, T>,
    /// The problem as the user gave it.
    pub(super) original: &'r Problem<'r, T>,
    pub(super) solver: Supplied<'r, T>,
    /// Whether the job's starting block and resumed pairs apply.
    pub(super) seeded: bool,
    /// Whether the job's recipient gets the pairs slice by slice.
    pub(super) hands_out_slices: bool,
    /// The spectral bounds and the density by which the region was chosen.
    pub(super) spectrum: Option<&'r Spectrum>,
}

impl<'r, T: Scalar> Request<'r, T> {
    /// Without a `solver`, it takes the one that suits the problem.
    pub(super) fn new(
        job: &'r Job<'r, T>,
        original: &'r Problem<'r, T>,
        solver: Option<&'r dyn ShiftedSolver<T>>,
    ) -> Self {
        let densifies = job.options.means.is_automatic && DenseDirect::beats_krylov(original);
        let default: &dyn ShiftedSolver<T> =
            if densifies { &DenseDirect } else { &AutomaticSolver };
        let solver = solver.map_or((default, Supplier::Default), |solver| (solver, job.supplier));
        Self { job, original, solver, seeded: true, hands_out_slices: false, spectrum: None }
    }

    pub(super) fn facts<'f>(self, problem: &'f Problem<'f, T>) -> Facts<'f>
    where
        'r: 'f,
    {
        Facts::new(problem, self.solver, self.job.random())
    }

    /// The order of a selection by count; the region, which for that is the whole plane; and the plans to begin with.
    pub(super) fn first_plans(
        self,
        wanted: &Wanted,
    ) -> Result<(Option<Ranking>, Region, Vec<Plan>)> {
        let facts = self.facts(self.original);
        let (ranking, region) = match wanted {
            Wanted::Region(region) if facts.order == 0 => {
                return Ok((None, region.clone(), Vec::new()));
            }
            Wanted::Region(region) => (None, region.clone()),
            Wanted::Count(count) => {
                let ranking = count.among(facts.order)?;
                let ranking =
                    if facts.is_hermitian { ranking.on_the_real_axis()? } else { ranking };
                (Some(self.job.agree(facing_end(&facts, ranking))?), Region::outside(0.0, 0.0))
            }
        };
        let plans = self.job.agree(first_plans(&facts, &self.job.options, ranking, &region))?;
        Ok((ranking, region, plans))
    }

    /// When the problem is normalized, for a selection of this `ranking` if it has one.
    pub(super) fn normalizing(self, ranking: Option<Ranking>) -> Normalizing {
        match self.original.is_normalized() {
            true => Normalizing::Never,
            false => Normalizing::choose(&self.facts(self.original), &self.job.options, ranking),
        }
    }

    /// Whether vectors outlive their slice.
    pub(super) fn keeps_vectors(self) -> bool {
        self.job.options.keeps_vectors || (self.job.recipient.is_some() && !self.hands_out_slices)
    }

    pub(super) fn sizing(self) -> Sizing {
        let options = &self.job.options;
        let count = options.count.map(|count| count.min(self.original.order()) as f64);
        Sizing { count, block: options.block, ..Sizing::default() }
    }

    /// The problem, scaled for eigenvalues up to about the modulus `largest` if the solver allows that.
    pub(super) fn prepare(self, largest: f64) -> Result<Problem<'r, T>> {
        let Self { job, original, solver: (solver, _), .. } = self;
        let (offers, tolerance, random) =
            (solver.capabilities(original), job.options.tolerance, job.random());
        // An ordering takes one thread. Where it is all but sure to be needed, it is made meanwhile.
        let will_factorize = self.solver.1 == Supplier::Default
            && job.options.means.inverts
            && matches!(original.entries(), Some(Entries::Sparse(_)))
            && (original.has_coupled_mass() || !original.is_hermitian());
        let prepare = || {
            let problem = prepared(
                original,
                largest,
                offers.scaling && job.options.balances,
                Some(solver),
                random,
            )?;
            if will_factorize {
                let mut both = vec![original];
                both.extend(problem.is_equilibrated().then_some(&problem));
                let anticipate = |problem| Scales::anticipate(problem, tolerance, random);
                parallel::try_map(original.rows().concurrency(), both, anticipate)?;
            }
            Ok(problem)
        };
        let order = || drop(will_factorize.then(|| original.analysis()));
        job.agree(parallel::beside(original.rows().concurrency(), &order, &prepare))
    }
}
