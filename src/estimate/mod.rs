//! Estimates of the spectrum that cost far less than a solve: bounds, counts and the density.
//!
//! ```
//! use eigensieve::estimate::Estimator;
//! use eigensieve::gallery::Laplacian;
//! use eigensieve::operator::Problem;
//!
//! let a = Laplacian::new(&[40, 40])?.to_sparse::<f64>();
//! let estimator = Estimator::new(Problem::hermitian(&a)?);
//! let (exact, rough) = (estimator.exact_count(1.0..=2.0)?, estimator.count(1.0..=2.0)?);
//! assert!((rough.estimate - exact as f64).abs() < 4.0 * rough.standard_error);
//! assert!(estimator.bounds()?.upper() > 7.98);
//! # Ok::<(), eigensieve::Error>(())
//! ```

mod count;
mod definiteness;
mod density;
mod enclosure;
mod ends;
mod facts;
mod inertia;
mod measurements;
mod numbering;
mod spectrum;

use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

pub use count::Count;
pub(crate) use count::trace_count;
pub(crate) use definiteness::prepared;
pub use density::Density;
pub(crate) use enclosure::Enclosure;
pub(crate) use facts::{END_DOUBT, Facts, SHORT_RUN, Storage};
pub(crate) use inertia::{Certificate, Counter};
pub(crate) use spectrum::{PROBES, Spectrum};

use crate::accuracy::Scales;
use crate::chebyshev::Bounds;
use crate::error::{Error, Result};
use crate::parallel;
use crate::problem::Problem;
use crate::quadrature;
use crate::random::{DEFAULT_SEED, Random};
use crate::ranks::AbortOnPanic;
use crate::region::Region;
use crate::scalar::Scalar;
use crate::shifted::{AutomaticSolver, Resolvents, Supplier};
use crate::watch::{Progress, Reply, Watch};

/// A count's filter has this degree times width in θ, so that its edges take a few percent of the interval.
const COUNT_PHASE: f64 = 100.0;

/// Estimates things about the spectrum of one problem.
#[derive(Clone, Debug)]
pub struct Estimator<'a, T: Scalar> {
    problem: Problem<'a, T>,
    random: Random,
    probes: usize,
    budget: Option<usize>,
    hook: Option<Hook<'a>>,
}

/// Returns whether the estimate should stop.
#[derive(Clone)]
struct Hook<'a>(Arc<dyn Fn(&Progress) -> bool + Send + Sync + 'a>);

impl fmt::Debug for Hook<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Hook")
    }
}

impl<'a, T: Scalar> Estimator<'a, T> {
    /// An estimator with 32 random probes and a fixed seed.
    pub fn new(problem: Problem<'a, T>) -> Self {
        Self { problem, random: Random::new(DEFAULT_SEED), probes: 32, budget: None, hook: None }
    }

    /// The seed of the random vectors.
    #[must_use]
    pub fn seed(mut self, seed: u64) -> Self {
        self.random = Random::new(seed);
        self
    }

    /// The number of random vectors, from 2 to 4096. The standard error falls like its square root.
    #[must_use]
    pub fn probes(mut self, probes: usize) -> Self {
        self.probes = probes;
        self
    }

    /// The bytes that an estimate may take, per rank, as for [a solve](crate::Solver::memory_budget).
    /// One that needs more fails with [`Error::MemoryBudget`].
    #[must_use]
    pub fn memory_budget(mut self, bytes: usize) -> Self {
        self.budget = Some(bytes);
        self
    }

    /// Is called ten times a second, and can stop an estimate, as
    /// [that of a solve](crate::Solver::progress) can.
    #[must_use]
    pub fn progress<R: Reply>(
        mut self,
        progress: impl Fn(&Progress) -> R + Send + Sync + 'a,
    ) -> Self {
        self.hook = Some(Hook(Arc::new(move |seen| progress(seen).stops())));
        self
    }

    /// Runs `work` on a copy whose problem has its budget, and reports to the hook.
    fn watched<R: Send>(&self, work: impl FnOnce(&Self) -> Result<R> + Send) -> Result<R> {
        let _guard = AbortOnPanic(self.problem.rows().communicator());
        let (grant, watch) =
            (self.problem.grant(None, self.budget, None), Arc::new(Watch::default()));
        let threads = grant.threads.unwrap_or(self.problem.threads());
        let problem = self.problem.on_threads(threads).charged_to(&grant.budget);
        let this = Self { problem: problem.watched_by(Arc::clone(&watch)), ..self.clone() };
        // Ranks that share rows keep talking from the caller's thread.
        let run = || match self.problem.rows().distribution {
            Some(_) => work(&this),
            None => parallel::in_pool(grant.threads, || work(&this)),
        };
        match &self.hook {
            Some(Hook(stops)) => watch.during(&**stops, run),
            None => run(),
        }
    }

    fn check_probes(&self) -> Result<()> {
        let is_in_range = (2..=4096).contains(&self.probes);
        Error::require(is_in_range, "number of probes", "it must be from 2 to 4096")
    }

    fn prepared(&self, largest: f64) -> Result<Problem<'a, T>> {
        self.problem.rows().require_equal_threads()?;
        prepared(&self.problem, largest, true, None, self.random)
    }

    /// The spectral bounds, with the problem that they are of.
    fn spectrum(&self, interval: Option<(f64, f64)>) -> Result<(Spectrum, Problem<'a, T>)> {
        self.check_probes()?;
        Error::require(self.problem.order() > 0, "matrix", "it is empty, so it has no spectrum")?;
        if !self.problem.is_hermitian() {
            return Err(Error::Unsupported {
                what: "this estimate needs a Hermitian problem",
                remedy: "count a general problem's eigenvalues in a region instead",
            });
        }
        let problem = self.prepared(f64::INFINITY)?;
        // Measuring the scales refuses an operator that is not Hermitian, or a mass that is not definite.
        Scales::new(&problem, T::DEFAULT_TOLERANCE, self.random)?;
        let spectrum = Spectrum::new(&self.facts(&problem), interval)?;
        Ok((spectrum, problem))
    }

    fn facts<'f>(&self, problem: &'f Problem<'f, T>) -> Facts<'f> {
        Facts::new(problem, (&AutomaticSolver, Supplier::Default), self.random)
    }

    /// An interval that holds the spectrum of a Hermitian problem, from the Lanczos method.
    ///
    /// Each end is proven, or fails with a probability below 1e-8.
    ///
    /// # Errors
    /// If the problem is general or empty, or a product fails.
    pub fn bounds(&self) -> Result<Bounds> {
        self.watched(|this| Ok(this.spectrum(None)?.0.safe))
    }

    /// The density of states of a Hermitian problem, from Chebyshev moments up to `degree`.
    ///
    /// # Errors
    /// As for [`bounds`](Self::bounds), or if the degree is 0 or beyond four million.
    pub fn density(&self, degree: usize) -> Result<Density> {
        Error::require(degree > 0, "degree", "it must be positive")?;
        self.watched(|this| {
            let (mut spectrum, problem) = this.spectrum(None)?;
            spectrum.measure(&this.facts(&problem), degree, this.probes)
        })
    }

    /// The number of eigenvalues in `region`, from the stochastic trace of a filter.
    ///
    /// The filter is a polynomial for a Hermitian problem and an interval, and otherwise rational.
    /// It is smooth, so an eigenvalue near the boundary counts in part: a bias that the standard
    /// error does not include.
    ///
    /// # Errors
    /// If the region is invalid or too narrow for a polynomial, or a product or solve fails.
    pub fn count(&self, region: impl Into<Region>) -> Result<Count> {
        let region = region.into();
        self.watched(|this| this.count_in(region))
    }

    fn count_in(&self, region: Region) -> Result<Count> {
        region.validate()?;
        self.check_probes()?;
        if self.problem.order() == 0 {
            return Ok(Count::from_samples(&[0.0; 2], 0));
        }
        let problem = self.prepared(region.largest_modulus())?;
        let is_polynomial = problem.is_hermitian() && problem.has_definite_mass();
        let Some(interval) = region.as_interval().filter(|_| is_polynomial) else {
            let mut resolvents = Resolvents::new(&problem, &AutomaticSolver);
            // Each factorization is used once.
            resolvents.budget = 0;
            let nodes = quadrature::suited(&region, 2 * quadrature::LEAST_NODES)?;
            return trace_count(&problem, &mut resolvents, &nodes, self.probes, self.random);
        };
        let (mut spectrum, problem) = self.spectrum(Some(interval))?;
        let width = spectrum.tight.angle(interval.0) - spectrum.tight.angle(interval.1);
        let degree = if width > 0.0 { (COUNT_PHASE / width) as usize } else { 0 };
        let degree = degree.max(2 * spectrum::LEAST_DEGREE as usize);
        let density = spectrum.measure(&self.facts(&problem), degree, self.probes)?;
        Ok(density.count(interval.0..=interval.1))
    }

    /// The exact number of eigenvalues in the closed `interval`, by Sylvester's law of inertia.
    ///
    /// An eigenvalue counts as inside if rounding the entries could move it there, which no scaling
    /// or huge entry elsewhere changes. The mass may be semi-definite, or indefinite if A is definite.
    ///
    /// # Errors
    /// [`Error::NotCertified`] if the problem is not stored and Hermitian, or no factorization near
    /// the ends can be verified.
    pub fn exact_count(&self, interval: RangeInclusive<f64>) -> Result<usize> {
        let (lower, upper) = interval.into_inner();
        let region = Region::interval(lower, upper);
        region.validate()?;
        if self.problem.order() == 0 {
            return Ok(0);
        }
        self.watched(|this| {
            let problem = this.prepared(region.scaling_modulus())?;
            Counter::new(&this.facts(&problem), true)?.exact((lower, upper))
        })
    }
}
