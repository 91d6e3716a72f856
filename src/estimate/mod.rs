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
mod density;
mod ends;
mod inertia;
mod survey;

use std::ops::RangeInclusive;

pub use count::Count;
pub(crate) use count::trace_count;
pub use density::Density;
pub(crate) use inertia::{Certificate, definite_bounds};
pub(crate) use survey::Survey;

use crate::accuracy::{Accuracy, Scales};
use crate::chebyshev::Bounds;
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::quadrature;
use crate::random::Random;
use crate::region::Region;
use crate::scalar::Scalar;
use crate::shifted::{AutomaticSolver, Resolvents};

/// The seed of all random vectors, unless another is given.
pub(crate) const DEFAULT_SEED: u64 = 2003;

/// Estimates things about the spectrum of one problem.
#[derive(Clone, Debug)]
pub struct Estimator<'a, T: Scalar> {
    problem: Problem<'a, T>,
    random: Random,
    probes: usize,
}

impl<'a, T: Scalar> Estimator<'a, T> {
    /// An estimator with 32 random probes and a fixed seed.
    pub fn new(problem: Problem<'a, T>) -> Self {
        Self { problem: problem.equilibrated(), random: Random::new(DEFAULT_SEED), probes: 32 }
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

    fn check_probes(&self) -> Result<()> {
        Error::require(
            (2..=4096).contains(&self.probes),
            "number of probes",
            "it must be from 2 to 4096",
        )
    }

    fn survey(&self, interval: Option<(f64, f64)>) -> Result<(Survey, Scales)> {
        self.check_probes()?;
        Error::require(self.problem.order() > 0, "matrix", "it is empty, so it has no spectrum")?;
        if !self.problem.is_hermitian() {
            return Err(Error::Unsupported {
                what: "this estimate needs a Hermitian problem",
                remedy: "count a general problem's eigenvalues in a region instead",
            });
        }
        let scales = Scales::new(&self.problem, T::DEFAULT_TOLERANCE, self.random)?;
        let survey = Survey::new(&self.problem, interval, self.random)?;
        let scales = scales.reaching(survey.reached);
        Ok((survey, scales))
    }

    /// An interval that holds the spectrum of a Hermitian problem, from the Lanczos method.
    ///
    /// Each end is proven, or fails with a probability below 1e-8.
    ///
    /// # Errors
    /// If the problem is general or empty, or a product fails.
    pub fn bounds(&self) -> Result<Bounds> {
        Ok(self.survey(None)?.0.safe)
    }

    /// The density of states of a Hermitian problem, from Chebyshev moments up to `degree`.
    ///
    /// # Errors
    /// As for [`bounds`](Self::bounds), or if the degree is 0 or beyond four million.
    pub fn density(&self, degree: usize) -> Result<Density> {
        Error::require(degree > 0, "degree", "it must be positive")?;
        self.survey(None)?.0.measure(&self.problem, degree, self.probes)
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
        region.validate()?;
        self.check_probes()?;
        match region.as_interval().filter(|_| self.problem.is_hermitian()) {
            _ if self.problem.order() == 0 => Ok(Count::from_samples(&[0.0; 2], 0)),
            Some(interval) => {
                let mut survey = self.survey(Some(interval))?.0;
                let width = survey.tight.angle(interval.0) - survey.tight.angle(interval.1);
                let degree = if width > 0.0 { (100.0 / width) as usize } else { 64 };
                Ok(survey
                    .measure(&self.problem, degree.max(64), self.probes)?
                    .count(interval.0..=interval.1))
            }
            None => {
                let mut resolvents = Resolvents::new(&self.problem, &AutomaticSolver, 0);
                let nodes = quadrature::suited(&region, 32)?;
                trace_count(&self.problem, &mut resolvents, &nodes, self.probes, self.random)
            }
        }
    }

    /// The exact number of eigenvalues in the closed `interval`, by Sylvester's law of inertia.
    ///
    /// An eigenvalue within rounding of an end counts as inside.
    ///
    /// # Errors
    /// [`Error::NotCertified`] if the problem is not stored and Hermitian, or no factorization near
    /// the ends can be verified.
    pub fn exact_count(&self, interval: RangeInclusive<f64>) -> Result<usize> {
        let (lower, upper) = interval.into_inner();
        Region::interval(lower, upper).validate()?;
        if self.problem.order() == 0 {
            return Ok(0);
        }
        let (survey, scales) = self.survey(Some((lower, upper)))?;
        let (rounding, widest) = Accuracy::exact_count_pads(&scales);
        let certificate =
            Certificate::new(&self.problem, &survey, (lower, upper), (rounding, widest))?;
        // A wider pad than rounding might count a neighbour. The same count further in rules that out.
        let pad = certificate.pad;
        if pad > rounding {
            let inner = Certificate::new(
                &self.problem,
                &survey,
                (lower + 2.0 * pad, upper - 2.0 * pad),
                (pad, pad),
            )?;
            if inner.count != certificate.count {
                return Err(Error::NotCertified {
                    reason: "an eigenvalue is too near an end; move that end a little",
                });
            }
        }
        Ok(certificate.count)
    }
}
