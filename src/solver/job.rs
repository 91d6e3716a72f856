//! Everything that a run is given.

use std::sync::atomic::{AtomicBool, Ordering};

use faer::Mat;

use super::history::Pass;
use super::report::Outcome;
use super::warm_start::WarmStart;
use crate::accuracy::Pairs;
use crate::error::{Error, Result};
use crate::extract::{AutomaticExtractor, Extractor};
use crate::plan::{Certify, Means, Options};
use crate::random::{DEFAULT_SEED, Random};
use crate::scalar::Scalar;
use crate::shifted::{ShiftedSolver, Supplier};
use crate::spurious::{RefinedRemoval, SpuriousFilter};
use crate::subspace::{AutomaticBuilder, Damping, Quadrature, SubspaceBuilder};
use crate::watch::Progress;

/// A user's hook, which returns whether the run should stop.
pub(super) type Hook<'a, Seen> = Box<dyn Fn(&Seen) -> bool + Send + Sync + 'a>;

/// Takes the finished pairs of a slice, and returns whether the run should stop.
pub(super) type Recipient<'a, T> = Box<dyn Fn(Outcome<T>) -> bool + Send + Sync + 'a>;

/// A part that is `None` is the automatic one.
pub(super) struct Job<'a, T> {
    pub(super) options: Options,
    builder: Option<Box<dyn SubspaceBuilder<T> + 'a>>,
    pub(super) extractor: Option<Box<dyn Extractor<T> + 'a>>,
    pub(super) removal_policy: Option<Box<dyn SpuriousFilter<T> + 'a>>,
    pub(super) shifted_solver: Option<Box<dyn ShiftedSolver<T> + 'a>>,
    /// Who has supplied that solver.
    pub(super) supplier: Supplier,
    pub(super) quadrature: Option<Box<dyn Quadrature + 'a>>,
    pub(super) damping: Option<Box<dyn Damping + 'a>>,
    pub(super) start: Option<Mat<T>>,
    pub(super) warm_start: WarmStart,
    pub(super) resumed: Option<Pairs<T>>,
    pub(super) observer: Option<Hook<'a, Pass>>,
    pub(super) progress: Option<Hook<'a, Progress>>,
    pub(super) recipient: Option<Recipient<'a, T>>,
    stopped: AtomicBool,
    default_policy: RefinedRemoval,
}

fn means_of<T: Scalar>(builder: &dyn SubspaceBuilder<T>) -> Means {
    let is_automatic = builder.is_automatic();
    Means {
        is_automatic,
        solves: builder.uses_shifted_solves(),
        inverts: is_automatic || builder.inverts_the_pencil(),
        ranks: builder.ranks_ritz_values(),
    }
}

impl<'a, T: Scalar> Job<'a, T> {
    pub(super) fn set_builder(&mut self, builder: Box<dyn SubspaceBuilder<T> + 'a>) {
        self.options.means = means_of(&*builder);
        self.builder = Some(builder);
    }

    pub(super) fn new() -> Self {
        let options = Options {
            means: means_of::<T>(&AutomaticBuilder),
            tolerance: T::DEFAULT_TOLERANCE,
            seed: DEFAULT_SEED,
            threads: None,
            max_passes: 60,
            max_products: None,
            budget: None,
            certify: Certify::default(),
            adaptive: true,
            balances: true,
            block: None,
            count: None,
            bounds: None,
            enclosure: None,
            norm: None,
            kappa: None,
            slices: None,
            ranks: None,
            left_vectors: false,
            keeps_vectors: true,
            must_resolve: true,
            keeps_margin: false,
            checks_completeness: true,
            for_triplets: None,
        };
        Self {
            options,
            builder: None,
            extractor: None,
            removal_policy: None,
            shifted_solver: None,
            supplier: Supplier::User,
            quadrature: None,
            damping: None,
            start: None,
            warm_start: WarmStart::default(),
            resumed: None,
            observer: None,
            progress: None,
            recipient: None,
            stopped: AtomicBool::new(false),
            default_policy: RefinedRemoval::new(),
        }
    }

    pub(super) fn random(&self) -> Random {
        Random::new(self.options.seed)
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
        let left = outcome.left.take();
        let mut part = Outcome { left, ..outcome.clone() };
        (part.pairs.vectors, part.error) = (vectors, None);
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
