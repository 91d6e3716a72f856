//! Shifted solves that need only products.

use std::fmt;

use faer::{Mat, MatMut, MatRef};

use super::krylov::{System, biconjugate_gradients, gmres};
use super::{Capabilities, Factorization, ShiftedSolver};
use crate::dense;
use crate::error::{Error, Result};
use crate::memory::Memory;
use crate::problem::Problem;
use crate::problem::operand::on_vectors_of;
use crate::ranks::Rows;
use crate::scalar::{Scalar, c64};

type Preconditioner<'a> = dyn Fn(c64, MatMut<'_, c64>) -> Result<()> + Send + Sync + 'a;

/// Krylov solves to a backward error near rounding.
///
/// A Hermitian problem without a preconditioner gets a short recurrence (BiCG); any other,
/// or one on which that breaks down, gets restarted GMRES. A solve that stops making progress is [`Error::InnerSolveStalled`].
pub struct Iterative<'a> {
    preconditioner: Option<Box<Preconditioner<'a>>>,
    limits: Limits,
}

#[derive(Clone, Copy, Debug)]
struct Limits {
    restart: usize,
    iterations: usize,
}

/// With restarts sooner than this, GMRES mostly stalls.
const LEAST_RESTART: usize = 30;
const DEFAULT_LIMITS: Limits = Limits { restart: 300, iterations: 100_000 };

impl Default for Iterative<'_> {
    fn default() -> Self {
        Self::new()
    }
}

impl<'a> Iterative<'a> {
    /// The solver without a preconditioner.
    pub fn new() -> Self {
        Self { preconditioner: None, limits: DEFAULT_LIMITS }
    }

    /// `apply(z, x)` must overwrite `x` with a fixed linear approximation of (zB − A)⁻¹x.
    #[must_use]
    pub fn preconditioner(
        mut self,
        apply: impl Fn(c64, MatMut<'_, c64>) -> Result<()> + Send + Sync + 'a,
    ) -> Self {
        self.preconditioner = Some(Box::new(apply));
        self
    }

    /// The vectors that GMRES keeps, per thread. The default is 300.
    #[must_use]
    pub fn restart(mut self, vectors: usize) -> Self {
        self.limits.restart = vectors.max(1);
        self
    }

    /// The iterations after which a solve counts as stalled. The default is 100,000.
    #[must_use]
    pub fn max_iterations(mut self, iterations: usize) -> Self {
        self.limits.iterations = iterations;
        self
    }
}

impl fmt::Debug for Iterative<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iterative").field("limits", &self.limits).finish_non_exhaustive()
    }
}

impl<T: Scalar> ShiftedSolver<T> for Iterative<'_> {
    fn factorize<'p>(
        &'p self,
        problem: &'p Problem<'p, T>,
        shift: c64,
    ) -> Result<Box<dyn Factorization + 'p>> {
        let (preconditioner, limits) = (self.preconditioner.as_deref(), self.limits);
        Ok(Box::new(AtShift::new(problem, shift, preconditioner, limits)))
    }

    fn capabilities(&self, _: &Problem<'_, T>) -> Capabilities {
        Capabilities::new().iterative()
    }
}

pub(super) fn unpreconditioned<'p, T: Scalar>(
    problem: &'p Problem<'p, T>,
    shift: c64,
) -> Box<dyn Factorization + 'p> {
    Box::new(AtShift::new(problem, shift, None, DEFAULT_LIMITS))
}

struct AtShift<'p, T: Scalar> {
    problem: Problem<'p, T>,
    shift: c64,
    preconditioner: Option<&'p Preconditioner<'p>>,
    limits: Limits,
    memory: Memory,
}

impl<'p, T: Scalar> AtShift<'p, T> {
    fn new(
        problem: &Problem<'p, T>,
        shift: c64,
        preconditioner: Option<&'p Preconditioner<'p>>,
        mut limits: Limits,
    ) -> Self {
        let memory = problem.memory();
        // GMRES restarts sooner, and leaves half of the budget to the subspace.
        while limits.restart / 2 >= LEAST_RESTART
            && !memory.fits(2.0 * memory.gmres(limits.restart))
        {
            limits.restart /= 2;
        }
        Self { problem: problem.on_threads(1), shift, preconditioner, limits, memory }
    }

    fn starts_with_gmres(&self) -> bool {
        !self.problem.is_hermitian() || self.preconditioner.is_some()
    }

    /// (zB − A)x and Ax.
    fn terms(&self, shift: c64, x: MatRef<'_, c64>) -> Result<(Mat<c64>, Mat<c64>)> {
        let mut shifted = match self.problem.is_pencil() {
            true => on_vectors_of(x, &|x| self.problem.apply_mass(x.as_ref()))?,
            false => x.to_owned(),
        };
        let image = on_vectors_of(x, &|x| self.problem.apply(x.as_ref()))?;
        dense::blend(shifted.as_mut(), image.as_ref(), |_| (shift, -c64::ONE));
        Ok((shifted, image))
    }

    /// Iterative refinement around a Krylov method, until the backward error is at rounding level.
    fn solve_block(&self, mut x: MatMut<'_, c64>, short: bool) -> Result<()> {
        let rows = self.problem.rows();
        let rhs = x.to_owned();
        let sizes = rows.norms(rhs.as_ref());
        let probe: Mat<c64> = rows.random(crate::random::Random::new(0), 0..1, false);
        let (shifted, image) = self.terms(self.shift, probe.as_ref())?;
        let norm = (rows.norms(shifted.as_ref())[0] + rows.norms(image.as_ref())[0])
            / rows.norms(probe.as_ref())[0];
        let system = Scaled { at: self, unit: norm.max(f64::MIN_POSITIVE) };
        let mut residual = rhs.clone();
        x.fill(c64::ZERO);
        let (mut iterations, mut previous) = (0, f64::INFINITY);
        loop {
            let (norms, lengths) = (rows.norms(residual.as_ref()), rows.norms(x.as_ref()));
            let floors: Vec<f64> =
                (0..x.ncols()).map(|j| T::EPSILON * (sizes[j] + norm * lengths[j])).collect();
            let excess =
                dense::largest((0..x.ncols()).map(|j| norms[j] / floors[j].max(f64::MIN_POSITIVE)));
            let stuck =
                excess.is_nan() || excess > 0.9 * previous || iterations >= self.limits.iterations;
            if excess <= 8.0 || (stuck && excess <= 256.0) {
                return Ok(());
            } else if stuck {
                return Err(Error::InnerSolveStalled { residual: excess * T::EPSILON, iterations });
            }
            dense::scale_columns(residual.as_mut(), |j| dense::reciprocal::<c64>(norms[j]));
            let (goal, budget) = (2.0 / excess, self.limits.iterations - iterations);
            let (correction, used) = match short {
                true => biconjugate_gradients(
                    &system,
                    residual.as_ref(),
                    goal,
                    budget.min(20 * rows.total()),
                )?,
                false => gmres(&system, residual.as_ref(), goal, budget.min(self.limits.restart))?,
            };
            dense::blend(x.as_mut(), correction.as_ref(), |j| {
                (c64::ONE, (norms[j] / system.unit).into())
            });
            residual = &rhs - self.terms(self.shift, x.as_ref())?.0;
            // The first floor knew nothing of the solution's size, so it is no measure of progress.
            previous = if iterations == 0 { f64::INFINITY } else { excess };
            iterations += used.max(1);
        }
    }
}

/// (zB − A)/unit, of norm about 1.
struct Scaled<'s, 'p, T: Scalar> {
    at: &'s AtShift<'p, T>,
    unit: f64,
}

impl<T: Scalar> System for Scaled<'_, '_, T> {
    fn rows(&self) -> &Rows {
        self.at.problem.rows()
    }

    fn apply(&self, x: MatRef<'_, c64>, mirrored: bool) -> Result<Mat<c64>> {
        let shift = if mirrored { self.at.shift.conj() } else { self.at.shift };
        let mut y = self.at.terms(shift, x)?.0;
        dense::scale_columns(y.as_mut(), |_| 1.0 / self.unit);
        Ok(y)
    }

    fn is_symmetric(&self) -> bool {
        self.at.problem.is_real()
    }

    fn precondition(&self, mut x: Mat<c64>) -> Result<Mat<c64>> {
        if let Some(apply) = self.at.preconditioner {
            self.rows().agree(apply(self.at.shift, x.as_mut()))?;
            dense::scale_columns(x.as_mut(), |_| self.unit);
        }
        Ok(x)
    }
}

impl<T: Scalar> Factorization for AtShift<'_, T> {
    fn solve(&self, x: MatMut<'_, c64>) -> Result<()> {
        let by_gmres = |x: MatMut<'_, c64>| {
            self.memory.require(self.memory.gmres(self.limits.restart))?;
            dense::column_blocks(x, 1)
                .into_iter()
                .try_for_each(|(_, column)| self.solve_block(column, false))
        };
        if self.starts_with_gmres() {
            return by_gmres(x);
        }
        for (_, mut block) in dense::column_blocks(x, 8) {
            let rhs = block.to_owned();
            match self.solve_block(block.as_mut(), true) {
                Err(Error::InnerSolveStalled { .. }) => {
                    block.copy_from(rhs);
                    by_gmres(block)?;
                }
                result => result?,
            }
        }
        Ok(())
    }

    fn bytes(&self) -> usize {
        if self.starts_with_gmres() { self.memory.gmres(self.limits.restart) as usize } else { 0 }
    }
}
