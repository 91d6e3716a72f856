//! Block Lanczos or Arnoldi on the inverted pencil.

use std::sync::Arc;

use faer::Mat;

use super::convergence::{GROWTH_RANGE, LEAST_COLUMNS_PER_VALUE, converge, most_columns};
use super::{BuildContext, InverseKrylov, Subspace, SubspaceBuilder};
use crate::dense;
use crate::error::Result;
use crate::kernel::LANES;
use crate::plan::{Inversion, NARROW_BLOCK, USUAL_COUNT, usual_columns};
use crate::scalar::{Scalar, c64};

/// A pass takes at least this many steps. Fewer may show nothing of the values at the edge of the region.
const LEAST_STEPS: usize = 7;

/// Block Lanczos or Arnoldi on T = (A − σB)⁻¹B, with one factorization at a shift σ in the region.
///
/// The eigenvalues of the region are the largest of T, so three to six solves per pair bring them
/// out. The arithmetic is real if the problem is, and the region lies about the real axis. Its
/// errors follow the region's scale and not ‖A‖, so it is the method for stiff problems, a
/// semi-definite mass, and buckling.
///
/// ```
/// use eigensieve::{Solver, SparseMatrix, subspace::ShiftInvert};
///
/// // A chain whose first point is held by a penalty.
/// let n = 1000;
/// let links = (1..n).flat_map(|i| [(i, i - 1, -1.0), (i - 1, i, -1.0), (i, i, 2.0)]);
/// let a = SparseMatrix::from_triplets(n, n, links.chain([(0, 0, 1e30)]))?;
/// let found = Solver::hermitian(&a, 0.0..=1e-3).subspace(ShiftInvert::new()).solve()?;
/// assert!(found.len() == 10 && found.error_bounds().iter().all(|&bound| bound < 1e-12));
/// # Ok::<(), eigensieve::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct ShiftInvert {
    shift: Option<c64>,
}

impl ShiftInvert {
    /// The builder. Its shift is near the centre of the region, and moves to what is missing if a run stalls.
    pub fn new() -> Self {
        Self::default()
    }

    /// The shift is `shift`; for a Hermitian problem, its real part.
    pub fn at(shift: impl Into<c64>) -> Self {
        Self { shift: Some(shift.into()) }
    }
}

/// The Krylov space that a pilot run leaves in its context.
pub(super) struct HeadStart<T>(pub(super) InverseKrylov<T>);

/// What one pass leaves to the next.
struct Run<T> {
    /// Without its basis, which the driver has.
    krylov: InverseKrylov<T>,
    /// The dimension that it reached, unless it can go no further.
    reached: Option<usize>,
    /// The starting block's width and draws. While they stay the same, the run goes on.
    block: (usize, usize),
    /// Where the pairs that did not converge are, if they are far from the shift.
    unconverged: Option<c64>,
}

impl<T: Scalar> Run<T> {
    /// The Krylov space as it was, if the run goes on. Any steps that the driver has undone are taken again.
    fn resumed(self, context: &mut BuildContext<'_, T>) -> Result<Option<InverseKrylov<T>>> {
        let Self { mut krylov, reached, block, .. } = self;
        let relation = context.previous_relation.take().filter(|relation| {
            relation.shift == krylov.shift() && block == context.block.identity()
        });
        let Some((relation, reached)) = relation.zip(reached) else { return Ok(None) };
        krylov.relation = relation;
        while krylov.dimension() < reached && krylov.step(context)? {}
        Ok(Some(krylov))
    }
}

impl ShiftInvert {
    /// A new run, at the first shift about `centre` that is clear of the eigenvalues.
    fn begin<T: Scalar>(
        &self,
        context: &mut BuildContext<'_, T>,
        start: &Arc<Mat<T>>,
        centre: Option<c64>,
    ) -> Result<InverseKrylov<T>> {
        if let Some(HeadStart(krylov)) = context.recall().filter(|_| self.shift.is_none()) {
            return Ok(krylov.aimed_at(context));
        }
        let room = room(context, start.ncols());
        let run_at = |context: &mut BuildContext<'_, T>, shift| {
            let mut krylov = InverseKrylov::with_room(context, shift, Arc::clone(start), room)?;
            // Half of the least run shows whether the shift is on an eigenvalue.
            (0..LEAST_STEPS / 2).try_for_each(|_| krylov.step(context).map(drop))?;
            let nearest = krylov.relation.nearest_value(context.problem().is_hermitian())?;
            Ok((krylov, nearest))
        };
        match self.shift {
            Some(shift) => run_at(context, shift).map(|(krylov, _)| krylov),
            None => context.at_a_clear_shift(centre, &run_at),
        }
    }
}

/// The starting block: one panel of the solves, or half of one where the planner finds that better. A run keeps
/// its width, and one that follows a stall or a multiple eigenvalue is never narrow.
pub(super) fn starting_block<T: Scalar>(context: &mut BuildContext<'_, T>) -> Result<Arc<Mat<T>>> {
    let planned = |plan: Inversion| plan.block(context.sizing.count.unwrap_or(USUAL_COUNT));
    let width = match context.block.width {
        0 if context.pass == 1 && context.facts.solver.factor_size => {
            Inversion::new(&context.facts, context.region()).map_or(LANES, planned)
        }
        NARROW_BLOCK => NARROW_BLOCK,
        _ => LANES,
    };
    context.shared_start(width)
}

/// The columns to set memory aside for. It costs nothing until it is used, and a move would double it.
pub(super) fn room<T: Scalar>(context: &BuildContext<'_, T>, block: usize) -> usize {
    let likely = if context.sizing.is_exact { 0 } else { 2 * USUAL_COUNT as usize };
    let column_bytes = size_of::<c64>() * context.problem().nrows().max(1);
    most_columns(context, likely, block).min(context.problem().memory().budget / column_bytes)
}

impl<T: Scalar> SubspaceBuilder<T> for ShiftInvert {
    #[inline(never)]
    fn build(&self, context: &mut BuildContext<'_, T>) -> Result<Subspace<T>> {
        context.check_one_shift(context.sizing.count.unwrap_or(0.0) as usize)?;
        let start = starting_block(context)?;
        let (block, width) = (context.block.identity(), start.ncols().max(1));
        let earlier = context.recall::<Run<T>>();
        let unconverged = earlier.as_ref().and_then(|run| run.unconverged);
        let earlier = earlier.map(|run| run.resumed(context)).transpose()?.flatten();
        let (goes_on, least) = (earlier.is_some(), (LEAST_STEPS * width) as f64);
        let (mut krylov, goal) = match earlier {
            Some(krylov) => {
                let columns = krylov.dimension() as f64;
                // The driver wants more than the checks can see, so the run grows by the most.
                (krylov, columns + least.max(GROWTH_RANGE.1 * columns))
            }
            None => {
                let (count, locked) =
                    (context.sizing.count.unwrap_or(0.0), context.block.locked.ncols() as f64);
                let goal = locked + least.max(LEAST_COLUMNS_PER_VALUE * (count - locked));
                (self.begin(context, &start, unconverged)?, goal)
            }
        };
        let usual = usual_columns(context.sizing.count.unwrap_or(USUAL_COUNT), width);
        context.problem().watch().plan(if goes_on { 0 } else { usual as usize });
        let tally = converge(context, &mut krylov, goal, width)?;

        let (accuracy, shift) = (&context.accuracy, krylov.shift());
        let nearest =
            dense::order_by(tally.unconverged.len(), |k| (tally.unconverged[k] - shift).norm());
        let unconverged = nearest
            .first()
            .map(|&k| tally.unconverged[k])
            .or(tally.nearest_outside.filter(|_| tally.converged == 0));
        let unconverged = unconverged.map(|value| accuracy.working.nearest(value));
        let at = if shift.im == 0.0 { format!("{:.4e}", shift.re) } else { format!("{shift:.4e}") };
        let mut details =
            format!("shift {at}, {} columns in blocks of {width}", krylov.dimension());
        if context.facts.solver.factor_size
            && let Ok(plan) = Inversion::new(&context.facts, context.region())
        {
            let (count, threads) = (tally.converged as f64, context.problem().threads());
            let (seconds, megabytes) = (plan.one_run(count, threads), plan.bytes(count) / 1e6);
            details += &format!("; predicted {seconds:.2} s, {megabytes:.0} MB");
        }
        let reached = krylov.relation.can_step().then(|| krylov.dimension());
        let subspace = krylov.hand_over(goes_on.then_some(&start));
        context.remember(Run { krylov, reached, block, unconverged });
        Ok(subspace.details(details))
    }

    fn name(&self) -> String {
        "shift-invert".into()
    }

    fn uses_shifted_solves(&self) -> bool {
        true
    }

    fn inverts_the_pencil(&self) -> bool {
        true
    }
}
