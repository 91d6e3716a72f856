//! What a running solve is doing, for a hook that may stop it.
//!
//! The solve only writes here, and reads one flag. A thread of its own calls the hook, so the hook
//! keeps its pace however long a step takes.

use std::collections::VecDeque;
use std::fmt;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::error::{Error, Result};

/// The hook is called at least this often.
const PACE: Duration = Duration::from_millis(100);

/// What a solve is busy with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stage {
    /// Checking, scaling and ordering the matrices.
    #[default]
    Preparing,
    /// Estimating the spectrum, and choosing a method.
    Surveying,
    /// Counting eigenvalues by inertia.
    Counting,
    /// Factorizing at a shift.
    Factorizing,
    /// Building the subspace.
    Building,
    /// Extracting the pairs, and checking them and their count.
    Checking,
    /// Joining the slices.
    Joining,
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// How far a solve has come. See [`Solver::progress`](crate::Solver::progress).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// What it is busy with; with several slices at once, the stage that one of them entered last.
    pub stage: Stage,
    /// About how many eigenvalues it expects, once it has an estimate.
    pub expected: Option<usize>,
    /// The share of the planned products and solves that is done, from 0 to 1. It falls back when
    /// the plan grows, as it does if another pass is needed.
    pub share: f64,
}

/// What a hook may return: `()` to go on, or a [`ControlFlow`].
pub trait Reply {
    /// Whether the run should stop.
    fn stops(self) -> bool;
}

impl Reply for () {
    fn stops(self) -> bool {
        false
    }
}

impl Reply for ControlFlow<()> {
    fn stops(self) -> bool {
        self.is_break()
    }
}

#[derive(Debug, Default)]
struct State {
    is_watched: bool,
    has_ended: bool,
    stage: Stage,
    expected: Option<usize>,
    /// The work that the searches so far have planned, and how many of all searches those are.
    planned: usize,
    started: usize,
    searches: usize,
    /// The changes of stage that the hook has yet to see.
    news: VecDeque<Progress>,
}

/// The state of one solve, shared by its threads and the hook's.
#[derive(Debug, Default)]
pub(crate) struct Watch {
    is_stopped: AtomicBool,
    /// Products and solves with one vector.
    done: AtomicUsize,
    /// The products of all searches, and the most that are allowed.
    products: AtomicUsize,
    max_products: Option<usize>,
    state: Mutex<State>,
    changed: Condvar,
}

impl Watch {
    pub(crate) fn new(max_products: Option<usize>) -> Self {
        Self { max_products, ..Self::default() }
    }

    /// A watch that no hook stops, and that allows the products which this one still does.
    pub(crate) fn unstoppable(&self) -> Self {
        Self { products: self.products().into(), ..Self::new(self.max_products) }
    }

    pub(crate) fn products(&self) -> usize {
        self.products.load(Ordering::Relaxed)
    }

    /// Counts `products` that are about to be made, unless they would exceed the limit.
    pub(crate) fn allow(&self, products: usize) -> Result<()> {
        let limit = self.max_products.unwrap_or(usize::MAX);
        let add = |made: usize| made.checked_add(products).filter(|&sum| sum <= limit);
        let counted = self.products.fetch_update(Ordering::Relaxed, Ordering::Relaxed, add);
        counted.map(drop).map_err(|_| Error::ProductLimit { limit })
    }

    /// Whether the limit allows no more than this many further `products`.
    pub(crate) fn allows_only(&self, products: usize) -> bool {
        self.max_products.is_some_and(|limit| limit.saturating_sub(self.products()) <= products)
    }

    /// Takes back `products` that were allowed and not made.
    pub(crate) fn refund(&self, products: usize) {
        self.products.fetch_sub(products, Ordering::Relaxed);
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn progress(&self, state: &State) -> Progress {
        let in_all = state.planned as f64 * state.searches.max(state.started) as f64
            / state.started.max(1) as f64;
        let share =
            if in_all > 0.0 { self.done.load(Ordering::Relaxed) as f64 / in_all } else { 0.0 };
        Progress { stage: state.stage, expected: state.expected, share: share.min(1.0) }
    }

    /// Runs `work`, and meanwhile shows its progress to `stops`, until that returns `true`.
    pub(crate) fn during<R>(
        &self,
        stops: &(dyn Fn(&Progress) -> bool + Sync),
        work: impl FnOnce() -> R,
    ) -> R {
        /// Ends the hook's thread even if `work` panics.
        struct Ending<'w>(&'w Watch);
        impl Drop for Ending<'_> {
            fn drop(&mut self) {
                self.0.state().has_ended = true;
                self.0.changed.notify_all();
            }
        }
        self.state().is_watched = true;
        // The first call is made here, so that a hook that stops at once always does so in time.
        self.is_stopped.store(stops(&Progress::default()), Ordering::Relaxed);
        std::thread::scope(|scope| {
            scope.spawn(|| self.report_to(stops));
            let _ending = Ending(self);
            work()
        })
    }

    fn report_to(&self, stops: &dyn Fn(&Progress) -> bool) {
        while self.check().is_ok() {
            let is_quiet = |state: &mut State| state.news.is_empty() && !state.has_ended;
            let waited = self.changed.wait_timeout_while(self.state(), PACE, is_quiet);
            let (mut state, _) = waited.unwrap_or_else(PoisonError::into_inner);
            let progress = match state.news.pop_front() {
                Some(progress) => progress,
                None if state.has_ended => return,
                None => self.progress(&state),
            };
            drop(state);
            self.is_stopped.store(stops(&progress), Ordering::Relaxed);
        }
    }

    /// Fails with [`Error::Stopped`] once the hook has asked for that.
    pub(crate) fn check(&self) -> Result<()> {
        if self.is_stopped.load(Ordering::Relaxed) { Err(Error::Stopped) } else { Ok(()) }
    }

    /// Counts `work` as done, and then [checks](Self::check).
    pub(crate) fn advance(&self, work: usize) -> Result<()> {
        self.done.fetch_add(work, Ordering::Relaxed);
        self.check()
    }

    pub(crate) fn enter(&self, stage: Stage) {
        let mut state = self.state();
        if std::mem::replace(&mut state.stage, stage) != stage && state.is_watched {
            let progress = self.progress(&state);
            state.news.push_back(progress);
            self.changed.notify_all();
        }
    }

    /// Starts the share anew, for this many `searches`.
    pub(crate) fn begin(&self, searches: usize) {
        let mut state = self.state();
        (state.searches, state.started, state.planned) = (searches, 0, 0);
    }

    pub(crate) fn start_search(&self) {
        let mut state = self.state();
        if state.started == 0 {
            self.done.store(0, Ordering::Relaxed);
        }
        state.started += 1;
    }

    /// Takes in the number of eigenvalues of the whole region. That of one slice among many is left out.
    pub(crate) fn expect(&self, count: f64) {
        let mut state = self.state();
        if state.started == 0 || state.searches <= 1 {
            state.expected = Some(count.round() as usize);
        }
    }

    /// Adds a pass of this much `work` to the plan.
    pub(crate) fn plan(&self, work: usize) {
        let mut state = self.state();
        state.planned = state.planned.max(self.done.load(Ordering::Relaxed)).saturating_add(work);
    }

    /// Replaces the plan by this much `work` beyond what is done.
    pub(crate) fn replan(&self, work: usize) {
        self.state().planned = self.done.load(Ordering::Relaxed).saturating_add(work);
    }

    /// Makes the plan hold at least this much `work` beyond what is done.
    pub(crate) fn plan_at_least(&self, work: usize) {
        let mut state = self.state();
        if state.started > 0 {
            state.planned =
                state.planned.max(self.done.load(Ordering::Relaxed).saturating_add(work));
        }
    }
}
