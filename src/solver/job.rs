//! Everything that a run is given.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use faer::Mat;

use super::history::Pass;
use super::legacy::Legacy;
use super::report::Outcome;
use crate::accuracy::Pairs;
use crate::chebyshev::Bounds;
use crate::error::{Error, Result};
use crate::estimate::DEFAULT_SEED;
use crate::extract::{AutomaticExtractor, Extractor};
use crate::memory::default_memory_budget;
use crate::ranks::Communicator;
use crate::scalar::Scalar;
use crate::shifted::ShiftedSolver;
use crate::spurious::{RefinedRemoval, SpuriousFilter};
use crate::subspace::{AutomaticBuilder, Damping, Quadrature, SubspaceBuilder};
use crate::watch::Progress;

/// When to prove the count by Sylvester's law of inertia, which needs a stored Hermitian problem.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Certify {
    /// Where the two factorizations are predicted to add little to the solve, and wherever a
    /// problem is very stiff or its mass is not definite.
    #[default]
    IfCheap,
    /// Whatever it costs. A count that cannot be certified is [`Error::NotCertified`].
    Always,
    /// Never.
    Never,
}

#[derive(Clone, Debug)]
pub(super) struct Options {
    pub(super) tolerance: f64,
    pub(super) seed: u64,
    pub(super) threads: Option<usize>,
    pub(super) max_passes: usize,
    pub(super) max_products: Option<usize>,
    pub(super) budget: usize,
    pub(super) certify: Certify,
    pub(super) adaptive: bool,
    pub(super) block: Option<usize>,
    pub(super) count: Option<usize>,
    pub(super) bounds: Option<Bounds>,
    pub(super) norm: Option<f64>,
    pub(super) kappa: Option<f64>,
    pub(super) slices: Option<usize>,
    pub(super) ranks: Option<Arc<dyn Communicator>>,
    pub(super) left_vectors: bool,
    pub(super) keeps_vectors: bool,
    /// Whether bounds must be small beside the region. If not, the norm's scale always serves.
    pub(super) must_resolve: bool,
    /// Whether the problem stands for a nonlinear one, with a direct solver of the crate's own.
    pub(super) is_linearization: bool,
}

impl Options {
    pub(super) fn validate<T: Scalar>(&self) -> Result<()> {
        let least = 10.0 * T::EPSILON;
        let range = format!(
            "it must be below 1, and at least {least:.1e}, which is rounding level in this precision"
        );
        Error::require((least..1.0).contains(&self.tolerance), "tolerance", &range)?;
        Error::require(
            self.threads.is_none_or(|n| (1..=4096).contains(&n)),
            "number of threads",
            "it must be from 1 to 4096",
        )?;
        Error::require(
            self.slices.is_none_or(|n| (1..=65_536).contains(&n)),
            "number of slices",
            "it must be from 1 to 65536",
        )?;
        Error::require(self.max_passes > 0, "number of passes", "it must be positive")?;
        Error::require(self.block != Some(0), "block size", "it must be positive")?;
        Error::require(
            self.norm.is_none_or(|x| x > 0.0 && x.is_finite()),
            "norm",
            "it must be positive and finite",
        )?;
        Error::require(
            self.kappa.is_none_or(|x| x >= 1.0 && x.is_finite()),
            "kappa",
            "it must be finite and at least 1",
        )
    }
}

/// A user's hook, which returns whether the run should stop.
pub(super) type Hook<'a, Seen> = Box<dyn Fn(&Seen) -> bool + Send + Sync + 'a>;

/// Takes the finished pairs of a slice, and returns whether the run should stop.
pub(super) type Recipient<'a, T> = Box<dyn Fn(Outcome<T>) -> bool + Send + Sync + 'a>;

/// A part that is `None` is the automatic one.
pub(super) struct Job<'a, T> {
    pub(super) options: Options,
    pub(super) builder: Option<Box<dyn SubspaceBuilder<T> + 'a>>,
    pub(super) extractor: Option<Box<dyn Extractor<T> + 'a>>,
    pub(super) removal_policy: Option<Box<dyn SpuriousFilter<T> + 'a>>,
    pub(super) shifted_solver: Option<Box<dyn ShiftedSolver<T> + 'a>>,
    pub(super) quadrature: Option<Box<dyn Quadrature + 'a>>,
    pub(super) damping: Option<Box<dyn Damping + 'a>>,
    pub(super) start: Option<Mat<T>>,
    pub(super) legacy: Legacy,
    pub(super) resumed: Option<Pairs<T>>,
    pub(super) observer: Option<Hook<'a, Pass>>,
    pub(super) progress: Option<Hook<'a, Progress>>,
    pub(super) recipient: Option<Recipient<'a, T>>,
    stopped: AtomicBool,
    default_policy: RefinedRemoval,
}

impl<T: Scalar> Job<'_, T> {
    pub(super) fn new() -> Self {
        let options = Options {
            tolerance: T::DEFAULT_TOLERANCE,
            seed: DEFAULT_SEED,
            threads: None,
            max_passes: 60,
            max_products: None,
            budget: default_memory_budget(),
            certify: Certify::default(),
            adaptive: true,
            block: None,
            count: None,
            bounds: None,
            norm: None,
            kappa: None,
            slices: None,
            ranks: None,
            left_vectors: false,
            keeps_vectors: true,
            must_resolve: true,
            is_linearization: false,
        };
        Self {
            options,
            builder: None,
            extractor: None,
            removal_policy: None,
            shifted_solver: None,
            quadrature: None,
            damping: None,
            start: None,
            legacy: Legacy::default(),
            resumed: None,
            observer: None,
            progress: None,
            recipient: None,
            stopped: AtomicBool::new(false),
            default_policy: RefinedRemoval::new(),
        }
    }

    pub(super) fn builder(&self) -> &dyn SubspaceBuilder<T> {
        self.builder.as_deref().unwrap_or(&AutomaticBuilder)
    }

    pub(super) fn extractor(&self) -> &dyn Extractor<T> {
        self.extractor.as_deref().unwrap_or(&AutomaticExtractor)
    }

    pub(super) fn removal_policy(&self) -> &dyn SpuriousFilter<T> {
        self.removal_policy.as_deref().unwrap_or(&self.default_policy)
    }

    /// With slices across ranks, makes a failure on one rank a failure on all.
    pub(super) fn agree<R>(&self, result: Result<R>) -> Result<R> {
        match &self.options.ranks {
            Some(ranks) => crate::ranks::agree(&**ranks, result),
            None => result,
        }
    }

    /// Shows `pass` to the observer. A stop holds for all slices.
    pub(super) fn observe(&self, pass: &Pass) -> Result<()> {
        if self.observer.as_ref().is_some_and(|stops| stops(pass)) {
            self.stopped.store(true, Ordering::Relaxed);
        }
        self.check_running()
    }

    /// Gives the finished `outcome` to the recipient, if there is one, and leaves it no vectors.
    pub(super) fn hand_over(&self, outcome: &mut Outcome<T>) -> Result<()> {
        let vectors = outcome.pairs.take_vectors();
        let Some(stops) = self.recipient.as_ref().filter(|_| vectors.ncols() > 0) else {
            return Ok(());
        };
        let part = Outcome {
            pairs: Pairs { vectors, ..outcome.pairs.clone() },
            on_boundary: outcome.on_boundary.clone(),
            ill_conditioned: outcome.ill_conditioned.clone(),
            left: outcome.left.take(),
            conditions: outcome.conditions.clone(),
            report: outcome.report.clone(),
            ..Outcome::empty(0)
        };
        if stops(part) {
            self.stopped.store(true, Ordering::Relaxed);
            return Err(Error::Stopped);
        }
        Ok(())
    }

    pub(super) fn check_running(&self) -> Result<()> {
        if self.stopped.load(Ordering::Relaxed) { Err(Error::Stopped) } else { Ok(()) }
    }
}
