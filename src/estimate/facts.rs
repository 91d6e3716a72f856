//! What the planner knows of a problem. Nothing here depends on the scalar, so all that decides is
//! compiled once.

use std::sync::OnceLock;

use faer::Mat;

use super::measurements::{Measurements, Subject};
use crate::chebyshev::Bounds;
use crate::error::{Error, Result};
use crate::factor::Fill;
use crate::kernel::block_size;
use crate::matrix::Entries;
use crate::memory::Memory;
use crate::problem::{Form, Problem, RowSizes};
use crate::random::Random;
use crate::scalar::Scalar;
use crate::shifted::{Capabilities, Supplied, Supplier};

/// The steps of a short Krylov run. They place the ends of a spectrum from within, and to this share
/// of its width.
pub(crate) const SHORT_RUN: usize = 16;
pub(crate) const END_DOUBT: f64 = 0.02;

/// How A is held.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Storage {
    /// With this many entries.
    Sparse(usize),
    Dense,
    Distributed,
    Operator,
}

/// The shape of a problem, and its measurements. Those are made when they are first asked for.
pub(crate) struct Facts<'f> {
    pub(crate) order: usize,
    pub(crate) is_hermitian: bool,
    pub(crate) is_real: bool,
    pub(crate) is_pencil: bool,
    /// Whether the entries of both matrices are at hand.
    pub(crate) is_stored: bool,
    pub(crate) storage: Storage,
    pub(crate) mass_entries: usize,
    pub(crate) form: Form,
    pub(crate) has_definite_mass: bool,
    pub(crate) has_coupled_mass: bool,
    pub(crate) has_foldable_mass: bool,
    pub(crate) has_preconditioner: bool,
    /// Of the vectors' scalar.
    pub(crate) epsilon: f64,
    pub(crate) is_complex: bool,
    /// The vectors that fill the sparse kernel on so many threads.
    pub(crate) block_size: fn(usize) -> usize,
    pub(crate) threads: usize,
    /// The tasks that may use the operator at once.
    pub(crate) concurrency: usize,
    pub(crate) memory: Memory,
    pub(crate) solver: Capabilities,
    pub(crate) supplier: Supplier,
    pub(crate) random: Random,
    pub(crate) measure: Box<dyn Measurements + 'f>,
    row_sizes: OnceLock<Result<RowSizes>>,
    extremes: OnceLock<Result<(f64, f64)>>,
}

impl<'f> Facts<'f> {
    #[inline(never)]
    pub(crate) fn new<T: Scalar>(
        problem: &'f Problem<'f, T>,
        (solver, supplier): Supplied<'f, T>,
        random: Random,
    ) -> Self {
        Self {
            order: problem.order(),
            is_hermitian: problem.is_hermitian(),
            is_real: problem.is_real(),
            is_pencil: problem.is_pencil(),
            is_stored: problem.is_stored(),
            storage: match problem.entries() {
                Some(Entries::Sparse(a)) => Storage::Sparse(a.nonzeros()),
                Some(Entries::Dense(_)) => Storage::Dense,
                None if problem.rows().distribution.is_some() => Storage::Distributed,
                None => Storage::Operator,
            },
            mass_entries: problem.mass_entries().map_or(0, |b| b.count()),
            form: problem.form(),
            has_definite_mass: problem.has_definite_mass(),
            has_coupled_mass: problem.has_coupled_mass(),
            has_foldable_mass: problem.has_foldable_mass(),
            has_preconditioner: problem.has_preconditioner(),
            epsilon: T::EPSILON,
            is_complex: T::IS_COMPLEX,
            block_size: block_size::<T>,
            threads: problem.threads(),
            concurrency: problem.rows().concurrency(),
            memory: problem.memory(),
            solver: solver.capabilities(problem),
            supplier,
            random,
            measure: Box::new(Subject { problem, solver, supplier }),
            row_sizes: OnceLock::new(),
            extremes: OnceLock::new(),
        }
    }

    /// Whether a shifted solver was supplied that does not tell its cost. It is then used, whatever
    /// another method might cost.
    pub(crate) fn must_use_solver(&self) -> bool {
        self.supplier != Supplier::Default && !self.solver.factor_size
    }

    pub(crate) fn has_inertia(&self) -> bool {
        self.is_hermitian && (self.solver.inertia || self.is_stored)
    }

    pub(crate) fn row_sizes(&self) -> Result<RowSizes> {
        self.row_sizes.get_or_init(|| self.measure.row_sizes()).clone()
    }

    /// The least and the greatest Ritz value of a short Lanczos run.
    pub(crate) fn extremes(&self) -> Result<(f64, f64)> {
        let run = || Ok(self.measure.lanczos(self.random.named("extremes"))?(SHORT_RUN)?.0);
        self.extremes.get_or_init(run).clone()
    }

    /// The likely size of a factorization. If nothing tells it, it is George's for a square mesh.
    pub(crate) fn fill(&self) -> Result<Fill> {
        if self.solver.factor_size || (self.is_stored && self.supplier != Supplier::Default) {
            return self.measure.fill();
        }
        let n = self.order as f64;
        Ok(Fill { entries: 31.0 / 8.0 * n * n.log2(), operations: 829.0 / 42.0 * n * n.sqrt() })
    }

    /// Chebyshev moments up to `degree`, of so many random `probes`, if they fit in memory.
    pub(super) fn moments(&self, bounds: Bounds, degree: usize, probes: usize) -> Result<Mat<f64>> {
        self.memory.require(self.memory.density(degree, probes))?;
        self.measure.moments(bounds, degree.div_ceil(2), probes, self.random.named("density"))
    }

    pub(crate) fn require_inertia(&self) -> Result<()> {
        let reason =
            "inertia needs a Hermitian problem that is stored, or whose shifted solver offers it";
        if self.has_inertia() { Ok(()) } else { Err(Error::NotCertified { reason }) }
    }
}
