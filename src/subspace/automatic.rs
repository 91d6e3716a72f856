//! The default builder, which runs the planner's choice.

use super::{
    BuildContext, ChebyshevMoments, ChebyshevSampling, ContourMoments, ShiftInvert, Subspace,
    SubspaceBuilder, WholeSpace,
};
use crate::error::Result;
use crate::plan::{Choice, Method};
use crate::scalar::Scalar;

/// After this many passes, sampling, which should have needed one, gives way to moments.
const PATIENCE: usize = 4;
/// Those moments run for several passes, so one need gain only this share of the digits.
const DIGITS_PER_PASS: f64 = 0.6;
/// More moments than this would narrow the block that a hard spectrum needs.
const MOMENTS: usize = 8;

/// Chooses among [`WholeSpace`], [`ChebyshevSampling`], [`ShiftInvert`] and [`ContourMoments`] by
/// predicted cost.
///
/// The prediction rests on the order, the stored entries, the density of states and the symbolic
/// fill. It measures no times, so the same input and thread count get the same choice. The report
/// names it. Naming this builder is the same as naming none.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct AutomaticBuilder;

impl AutomaticBuilder {
    /// The builder.
    pub fn new() -> Self {
        Self
    }
}

impl<T: Scalar> SubspaceBuilder<T> for AutomaticBuilder {
    #[inline(never)]
    fn build(&self, context: &mut BuildContext<'_, T>) -> Result<Subspace<T>> {
        let choice = match context.recall::<Choice>() {
            Some(choice) => {
                // No builder makes fewer than two columns of each starting vector.
                let columns = context.block.locked.ncols() + 2 * context.least_width;
                let growth = context.growth();
                choice.again(&context.task(), growth, columns)
            }
            None => Choice::new(&mut context.task())?,
        };
        context.remember(choice);
        let builder: Box<dyn SubspaceBuilder<T>> = match choice.method {
            Method::Dense => Box::new(WholeSpace),
            Method::ShiftInvert => Box::new(ShiftInvert::new()),
            Method::Contour { moments } => Box::new(ContourMoments::new().moments(moments)),
            // Samples keep the rounding errors of the recurrence, and moments filter them out.
            Method::Polynomial if context.pass() > PATIENCE && context.growth() > 1.0 => {
                let beta = -DIGITS_PER_PASS * context.accuracy().ln();
                Box::new(ChebyshevMoments::kaiser(beta).moments(MOMENTS))
            }
            Method::Polynomial => Box::new(ChebyshevSampling::new()),
        };
        Ok(builder.build(context)?.built_by(builder.name()))
    }

    fn name(&self) -> String {
        "automatic".into()
    }

    fn uses_shifted_solves(&self) -> bool {
        true
    }

    fn is_automatic(&self) -> bool {
        true
    }
}
