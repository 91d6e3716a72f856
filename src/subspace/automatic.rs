//! The default builder, which runs the planner's choice.

use super::{
    BuildContext, ChebyshevMoments, ChebyshevSampling, ContourMoments, Davidson, KrylovSchur,
    ShiftInvert, Subspace, SubspaceBuilder, WholeSpace,
};
use crate::error::Result;
use crate::plan::{Method, USUAL_MOMENTS};
use crate::scalar::Scalar;

/// Chebyshev moments run for several passes, so one need gain only this share of the digits.
const DIGITS_PER_PASS: f64 = 0.6;

/// Chooses among [`WholeSpace`], [`ChebyshevSampling`], [`ShiftInvert`], [`ContourMoments`],
/// [`KrylovSchur`] and [`Davidson`] by predicted cost.
///
/// The prediction rests on the order, the stored entries, the density of states and the symbolic
/// fill. It measures no times, so the same input and thread count get the same choice. The report
/// names it, and [`Solver::plan`](crate::Solver::plan) tells it beforehand. Naming this builder is the same as naming none.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct AutomaticBuilder;

impl AutomaticBuilder {
    /// The builder.
    pub fn new() -> Self {
        Self
    }
}

/// The builder of `method`, for a search to this relative `accuracy`.
#[inline(never)]
pub(crate) fn builder_of<T: Scalar>(method: Method, accuracy: f64) -> Box<dyn SubspaceBuilder<T>> {
    match method {
        Method::Dense => Box::new(WholeSpace),
        Method::Sampling => Box::new(ChebyshevSampling::new()),
        Method::Moments => Box::new(
            ChebyshevMoments::kaiser(-DIGITS_PER_PASS * accuracy.ln()).moments(USUAL_MOMENTS),
        ),
        Method::ShiftInvert => Box::new(ShiftInvert::new()),
        Method::KrylovSchur => Box::new(KrylovSchur::new()),
        Method::Davidson => Box::new(Davidson::new()),
        Method::Contour { is_direct } => {
            Box::new(ContourMoments::new().moments(USUAL_MOMENTS / if is_direct { 2 } else { 1 }))
        }
    }
}

impl<T: Scalar> SubspaceBuilder<T> for AutomaticBuilder {
    fn build(&self, context: &mut BuildContext<'_, T>) -> Result<Subspace<T>> {
        let builder = builder_of(context.planned_method()?, context.accuracy());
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
