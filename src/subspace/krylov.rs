//! A block Krylov space of the inverted pencil, for builders to grow.

use std::sync::Arc;

use faer::{Mat, MatRef};

use super::shifts::CLEARANCE_RANGE;
use super::{BuildContext, Subspace};
use crate::accuracy::Accuracy;
use crate::dense;
use crate::error::{Error, Result};
use crate::kernel::pages;
use crate::krylov::Relation;
use crate::memory::Lease;
use crate::problem::Form;
use crate::scalar::{Scalar, c64};

/// A singular B needs T applied this often to a random vector, to clear it of the null space and of
/// the Jordan chains that Lagrange multipliers make there.
const PURIFYING_STEPS: i32 = 2;
/// A locked vector's error beyond this share is never ignored.
const LARGEST_LOCKED_ERROR: f64 = 1e-3;

/// The span of the locked vectors and of V, TV, T²V, …, for T = (A − σB)⁻¹B and the starting block V.
///
/// It is built by block Arnoldi, in real arithmetic where σ and the problem are real. The driver
/// takes the projection from the recurrence, at no further cost. [`ShiftInvert`](super::ShiftInvert)
/// is made of it; use it yourself to choose the shift or the length in another way.
///
/// ```
/// use eigensieve::subspace::{BuildContext, InverseKrylov, Subspace};
/// use eigensieve::{Result, Solver, SubspaceBuilder, gallery::Laplacian};
///
/// /// Always twelve steps, from a shift near the lower end.
/// struct TwelveSteps;
///
/// impl SubspaceBuilder<f64> for TwelveSteps {
///     fn build(&self, context: &mut BuildContext<'_, f64>) -> Result<Subspace<f64>> {
///         let (start, shift) = (context.start(8)?, context.region().real_extent().0);
///         let mut krylov = InverseKrylov::new(context, shift.into(), start.as_ref())?;
///         (0..12).try_for_each(|_| krylov.step(context).map(drop))?;
///         Ok(krylov.subspace())
///     }
/// }
///
/// let a = Laplacian::new(&[500])?.to_sparse::<f64>();
/// assert_eq!(Solver::hermitian(&a, 0.0..=1e-3).subspace(TwelveSteps).solve()?.len(), 5);
/// # Ok::<(), eigensieve::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct InverseKrylov<T> {
    pub(super) relation: Relation,
    hermitian: bool,
    /// The starting block after any purifying steps, which are scaled to a gain of at least 1.
    start: Arc<Mat<T>>,
    purifying_steps: i32,
    steps: usize,
    /// The distance from the shift up to which that gain holds.
    distance: f64,
    /// The columns that memory was set aside for.
    room: usize,
    /// The basis's share of the budget, which a factorization made meanwhile must leave to it.
    lease: Option<Arc<Lease>>,
}

impl<T: Scalar> InverseKrylov<T> {
    /// Factorizes at `shift`, of which a Hermitian problem takes the real part. `start` should be the
    /// context's [starting block](BuildContext::start), or the driver cannot show completeness by it.
    ///
    /// # Errors
    /// [`Error::SingularShift`] if the shift is an eigenvalue. Also if a solve fails, or `start` has the
    /// wrong number of rows.
    pub fn new(
        context: &mut BuildContext<'_, T>,
        shift: c64,
        start: MatRef<'_, T>,
    ) -> Result<Self> {
        Self::with_room(context, shift, start.to_owned().into(), 0)
    }

    /// As [`new`](Self::new), with memory set aside for `room` columns.
    #[inline(never)]
    pub(super) fn with_room(
        context: &mut BuildContext<'_, T>,
        shift: c64,
        start: Arc<Mat<T>>,
        room: usize,
    ) -> Result<Self> {
        let problem = context.problem();
        Error::require_size("a block of vectors", problem.nrows(), start.nrows())?;
        Error::require(shift.is_finite(), "shift", "it must be finite")?;
        let steps = if problem.form() == Form::Singular { PURIFYING_STEPS } else { 0 };
        Self::purified(context, shift, start, steps, room)
    }

    /// A run that starts from T to the power `purifying_steps` times `start`.
    fn purified(
        context: &mut BuildContext<'_, T>,
        shift: c64,
        mut start: Arc<Mat<T>>,
        purifying_steps: i32,
        room: usize,
    ) -> Result<Self> {
        let (problem, accuracy) = (context.problem(), &context.accuracy);
        let shift = if problem.is_hermitian() { shift.re.into() } else { shift };
        let inverse = context.resolvents.invert_at(shift)?;

        let distance = farthest(accuracy, shift);
        for _ in 0..purifying_steps {
            let mut image = inverse.apply(Mat::as_ref(&start))?;
            dense::scale_columns(image.as_mut(), |_| distance);
            start = image.into();
        }
        // Only orthogonal vectors are safe from the errors of the locked ones.
        // Under T, an error grows by as much as the shift may be nearer to an eigenvalue than the radius.
        let ignored = (0.5 * CLEARANCE_RANGE.0 * accuracy.target / distance)
            .clamp(T::EPSILON.sqrt(), LARGEST_LOCKED_ERROR);
        let error = if problem.is_hermitian() { ignored } else { 0.0 };
        let room = problem.memory().krylov_room(room, inverse.is_real(), inverse.bytes());
        pages::release_freed(room * problem.nrows() * size_of::<f64>());
        let (hermitian, locked) = (problem.is_hermitian(), context.block.locked.as_ref());
        let relation = Relation::new(inverse, locked, error, Mat::as_ref(&start), room)?;
        Ok(Self {
            relation,
            hermitian,
            start,
            purifying_steps,
            steps: 0,
            distance,
            room,
            lease: None,
        })
    }

    /// The same run, for a context whose region has changed since it began.
    pub(super) fn aimed_at(mut self, context: &BuildContext<'_, T>) -> Self {
        let distance = farthest(&context.accuracy, self.shift());
        if self.purifying_steps > 0 {
            let factor = (distance / self.distance).powi(self.purifying_steps);
            dense::scale_columns(Arc::make_mut(&mut self.start).as_mut(), |_| factor);
        }
        Self { distance, ..self }
    }

    /// The shift σ.
    pub fn shift(&self) -> c64 {
        self.relation.shift
    }

    /// The dimension so far, locked vectors included.
    pub fn dimension(&self) -> usize {
        self.relation.dimension()
    }

    /// Adds one block. It returns `false`, and adds nothing, once the space is invariant.
    ///
    /// # Errors
    /// If a solve fails, or the basis would exceed the memory budget.
    #[inline(never)]
    pub fn step(&mut self, context: &mut BuildContext<'_, T>) -> Result<bool> {
        if !self.relation.can_step() {
            return Ok(false);
        }
        let columns = 2 * self.relation.columns() - self.dimension();
        let inverse = context.resolvents.invert_at(self.relation.shift)?;
        let entry_bytes = self.relation.bytes_per_entry();
        let memory = inverse.problem.memory();
        let bytes = memory.krylov_basis(columns as f64, entry_bytes as f64);
        memory.require(bytes + inverse.bytes() as f64)?;
        self.lease = None;
        self.lease = Some(inverse.problem.budget().lease(bytes)?.into());
        self.relation.step(inverse)?;
        self.steps += 1;
        let may_purify = self.steps == 2 && !self.hermitian && self.purifying_steps == 0;
        if may_purify && self.relation.has_a_rough_start() {
            let (shift, start) = (self.shift(), Arc::clone(&self.start));
            *self = Self::purified(context, shift, start, 1, self.room)?;
            self.step(context)?;
        }
        Ok(true)
    }

    /// Each Ritz value λ with its residual, in the units of λ. It costs one small eigendecomposition.
    ///
    /// # Errors
    /// If that fails.
    pub fn ritz_values(&self) -> Result<Vec<(c64, f64)>> {
        self.relation.ritz_values(self.hermitian)
    }

    /// The subspace to return from [`build`](super::SubspaceBuilder::build). It shares the basis, so
    /// the run can be [remembered](BuildContext::remember) and go on in the next pass.
    pub fn subspace(&self) -> Subspace<T> {
        subspace_of(self.relation.clone(), Mat::clone(&self.start))
    }

    /// The same, but the basis is handed over, so that the driver can reuse its memory. A later pass
    /// gives its own `start`, which the driver made from the first one's.
    pub(super) fn hand_over(&mut self, start: Option<&Mat<T>>) -> Subspace<T> {
        self.relation.rest();
        subspace_of(self.relation.take(), start.unwrap_or(&self.start).clone())
    }
}

fn subspace_of<T: Scalar>(relation: Relation, start: Mat<T>) -> Subspace<T> {
    Subspace { relation: Some(relation), ..Subspace::new(start).filtered(1.0) }
}

/// How far the region reaches from `shift`.
pub(super) fn farthest(accuracy: &Accuracy, shift: c64) -> f64 {
    (accuracy.working.centre() - shift).norm() + accuracy.span()
}
