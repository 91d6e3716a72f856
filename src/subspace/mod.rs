//! Subspace builders: from a block of starting vectors to a subspace rich in the wanted eigenvectors.
//!
//! | builder | needs | method |
//! |---|---|---|
//! | [`AutomaticBuilder`] | | the cheapest by a cost model; the default |
//! | [`ChebyshevSampling`] | products | filter once, then sample the recurrence |
//! | [`ChebyshevMoments`] | products | Chebyshev–Jackson moments, or another damping |
//! | [`CjFeast`] | products | subspace iteration with a Chebyshev–Jackson filter |
//! | [`KrylovSchur`] | products | restarted Arnoldi or Lanczos, for the ends of a spectrum |
//! | [`Davidson`] | a preconditioner | generalized Davidson, for the ends of a Hermitian spectrum |
//! | [`ShiftInvert`] | shifted solves | block Lanczos or Arnoldi on (A − σB)⁻¹B |
//! | [`ContourMoments`] | shifted solves | Sakurai–Sugiura moments |
//! | [`ContourArnoldi`] | shifted solves | the same subspace, by block Arnoldi |
//! | [`Feast`] | shifted solves | subspace iteration with a rational filter, on one side or on both |
//! | [`WholeSpace`] | n² memory | the dense solver |

mod arnoldi;
mod automatic;
mod context;
mod contour;
mod convergence;
mod davidson;
mod edge;
mod guesses;
mod krylov;
mod krylov_schur;
mod moments;
mod pilot;
mod ranked;
mod response;
mod sampling;
mod shift_invert;
mod shifts;
mod start;
mod strip;

use faer::{Mat, MatRef};

pub use arnoldi::ContourArnoldi;
pub use automatic::AutomaticBuilder;
pub(crate) use automatic::builder_of;
pub use context::BuildContext;
pub use contour::{ContourMoments, Feast, MomentBasis};
pub use davidson::Davidson;
pub(crate) use guesses::Guesses;
pub use krylov::InverseKrylov;
pub use krylov_schur::KrylovSchur;
pub use moments::{ChebyshevMoments, CjFeast};
pub(crate) use pilot::Pilot;
pub(crate) use ranked::RankedSearch;
pub use ranked::RitzPairs;
pub use response::filter_response;
pub use sampling::ChebyshevSampling;
pub use shift_invert::ShiftInvert;
pub(crate) use shifts::is_clear_of;

pub use crate::damping::{Damping, Jackson, Kaiser};
use crate::error::Result;
pub use crate::goal::Goal;
use crate::krylov::Relation;
pub use crate::quadrature::{GaussLegendre, Node, Quadrature, Trapezoid, Zolotarev};
use crate::scalar::Scalar;

/// Builds the subspace of one pass.
///
/// A builder asks the context for a starting block V, and returns columns of which the first are a
/// filtered V. The driver restarts from those, and makes the context ask for more when the subspace
/// proves too small. A builder holds only options, since slices share it; it can keep state between
/// passes with [`BuildContext::remember`].
pub trait SubspaceBuilder<T: Scalar>: Send + Sync {
    /// The columns that span this pass's subspace. They need not be independent.
    ///
    /// # Errors
    /// An error ends the solve, and reaches its caller.
    fn build(&self, context: &mut BuildContext<'_, T>) -> Result<Subspace<T>>;

    /// The name in reports. The default is the type's name.
    fn name(&self) -> String {
        crate::error::short_type_name::<Self>()
    }

    /// Whether it stands for "no choice was made", as [`AutomaticBuilder`] does. The solver may then
    /// slice the interval, choose the shifted solver, and skip a region that inertia shows to be
    /// empty. A builder that wraps the automatic one should return `true`.
    fn is_automatic(&self) -> bool {
        false
    }

    /// Whether a shifted solve is within its means, and it needs no [bounds](BuildContext::bounds) or
    /// [density](BuildContext::density). A stiff problem is then searched on the region's own scale,
    /// at the cost of one more factorization. Otherwise errors follow ‖A‖, and the solve fails if
    /// that is too coarse.
    fn uses_shifted_solves(&self) -> bool {
        false
    }

    /// Whether it also returns only [`InverseKrylov`] spaces. A narrow interval of a stored problem is
    /// then searched on its own scale, with no spectral bounds and no factorization of B.
    fn inverts_the_pencil(&self) -> bool {
        false
    }

    /// Whether it finds the wanted values by ranking Ritz values, as Krylov and Davidson methods do.
    ///
    /// The solver then estimates nothing beforehand, so the context has no region, bounds, density or
    /// starting block. It has the [`goal`](BuildContext::goal) and the last
    /// [Ritz pairs](BuildContext::ritz_pairs) instead, and never grows or discards the builder's basis.
    /// If the builder also [uses shifted solves](Self::uses_shifted_solves), it is asked to filter a region
    /// as usual for values that are not at an end.
    fn ranks_ritz_values(&self) -> bool {
        false
    }
}

macro_rules! forward {
    ($($pointer:ty),*) => {$(
        impl<T: Scalar, B: SubspaceBuilder<T> + ?Sized> SubspaceBuilder<T> for $pointer {
            fn build(&self, context: &mut BuildContext<'_, T>) -> Result<Subspace<T>> {
                (**self).build(context)
            }

            fn name(&self) -> String {
                (**self).name()
            }

            fn is_automatic(&self) -> bool {
                (**self).is_automatic()
            }

            fn uses_shifted_solves(&self) -> bool {
                (**self).uses_shifted_solves()
            }

            fn inverts_the_pencil(&self) -> bool {
                (**self).inverts_the_pencil()
            }

            fn ranks_ritz_values(&self) -> bool {
                (**self).ranks_ritz_values()
            }
        }
    )*};
}
forward!(Box<B>, &B);

/// What a builder returns: columns, and what the driver may assume about them.
#[derive(Clone, Debug)]
pub struct Subspace<T> {
    /// `None` for the whole space.
    pub(crate) columns: Option<Mat<T>>,
    /// If present, its basis is the subspace, and `columns` are only the starting block within it.
    pub(crate) relation: Option<Relation>,
    pub(crate) images: Option<Mat<T>>,
    pub(crate) test_space: Option<Mat<T>>,
    pub(crate) gain: Option<f64>,
    /// Whether the builder has itself shown that the columns span all wanted eigenvectors.
    pub(crate) is_exhaustive: bool,
    pub(crate) noise: f64,
    pub(crate) monomial: bool,
    pub(crate) name: Option<String>,
    pub(crate) details: String,
}

impl<T: Scalar> Subspace<T> {
    /// The span of `columns`. If the starting block has ℓ columns, the next pass starts from the
    /// first ℓ of these.
    pub fn new(columns: Mat<T>) -> Self {
        Self { columns: Some(columns), ..Self::whole() }
    }

    /// The whole space.
    pub fn whole() -> Self {
        Self {
            columns: None,
            relation: None,
            images: None,
            test_space: None,
            gain: None,
            is_exhaustive: false,
            noise: 0.0,
            monomial: false,
            name: None,
            details: String::new(),
        }
    }

    /// Declares that the first columns are F(B⁻¹A)·V for the starting block V, and that
    /// |F| ≥ `gain` on the region.
    ///
    /// The driver needs this to show that nothing is missing. Without it, and without inertia, the
    /// completeness of the answer is unknown.
    #[must_use]
    pub fn filtered(mut self, gain: f64) -> Self {
        self.gain = Some(gain);
        self
    }

    /// Hands back A times the columns, which spares the driver those products. It only serves a builder
    /// that [ranks Ritz values](SubspaceBuilder::ranks_ritz_values).
    ///
    /// The columns should be far from dependent, since weak directions are dropped. The pairs of the
    /// answer are still checked by products of their own.
    #[must_use]
    pub fn images(mut self, images: Mat<T>) -> Self {
        self.images = Some(images);
        self
    }

    /// Adds a test space for a two-sided method: `columns` whose span is rich in the wanted left eigenvectors,
    /// also in those of the locked pairs. They need not be independent.
    ///
    /// An extractor then gets [`Projection::test_space`](crate::extract::Projection::test_space). If
    /// [left vectors](crate::Solver::left_vectors) are wanted, they come from this space, and not from a second search.
    #[must_use]
    pub fn test_space(mut self, columns: Mat<T>) -> Self {
        self.test_space = Some(columns);
        self
    }

    /// Declares that the columns are only accurate to this share of their length. Directions below
    /// it are dropped, which saves dense work. The default is a few ε.
    #[must_use]
    pub fn noise(mut self, level: f64) -> Self {
        self.noise = level;
        self
    }

    /// Declares that block k of the columns is ζᵏ times block 0, where ζ is B⁻¹A shifted and scaled.
    #[must_use]
    pub fn monomial_moments(mut self) -> Self {
        self.monomial = true;
        self
    }

    /// Adds this pass's parameters, as text, to the report.
    #[must_use]
    pub fn details(mut self, details: impl Into<String>) -> Self {
        self.details = details.into();
        self
    }

    /// Reports this name in place of the builder's, for a builder that delegates to another.
    #[must_use]
    pub fn built_by(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// The columns, unless this is the whole space. An [`InverseKrylov`] space shows only its starting block.
    pub fn columns(&self) -> Option<MatRef<'_, T>> {
        self.columns.as_ref().map(Mat::as_ref)
    }
}

/// The whole space as the subspace: a dense solve, in n² memory and n³ time.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct WholeSpace;

impl WholeSpace {
    /// The builder.
    pub fn new() -> Self {
        Self
    }
}

impl<T: Scalar> SubspaceBuilder<T> for WholeSpace {
    fn build(&self, context: &mut BuildContext<'_, T>) -> Result<Subspace<T>> {
        context.reserve(context.problem().order())?;
        Ok(Subspace::whole())
    }

    fn name(&self) -> String {
        "dense".into()
    }

    fn uses_shifted_solves(&self) -> bool {
        true
    }
}
