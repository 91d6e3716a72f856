//! The published methods, by name.

use super::job::Job;
use crate::extract::{Extractor, Hankel, Oblique, RefinedRitz, Ritz};
use crate::scalar::Scalar;
use crate::spurious::{RefinedRemoval, ResidualThreshold, SpuriousFilter, Tsvd};
use crate::subspace::{
    ChebyshevMoments, CjFeast, ContourArnoldi, ContourMoments, Feast, MomentBasis, SubspaceBuilder,
    Trapezoid,
};

/// A published combination of builder, extractor and removal policy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Preset {
    /// Jia and Liu's Algorithm 2.1: CJ moments (M = 8, D = 2, K = 5), Ritz vectors, and δ = 1e-4.
    CjSsRr,
    /// Their Algorithm 5.2: the same moments, refined Ritz vectors, and the refined removal.
    CjSsRrr,
    /// Block SS–RR: monomial contour moments, Ritz vectors, and a truncated SVD.
    SsRr,
    /// Block SS–RRR: contour moments, refined Ritz vectors, and the refined removal.
    SsRrr,
    /// Block SS–Hankel: eight monomial moments, their 4 × 4 block Hankel pencil, and δ = 1e-4.
    SsHankel,
    /// Block SS–Arnoldi: the Arnoldi builder, Ritz vectors, and δ = 1e-4.
    SsArnoldi,
    /// FEAST: rational subspace iteration, Ritz vectors, and δ = 1e-4.
    Feast,
    /// CJ-FEAST: polynomial subspace iteration, Ritz vectors, and δ = 1e-4.
    CjFeast,
    /// Two-sided FEAST: rational subspace iteration on both sides, oblique extraction, and δ = 1e-4.
    TwoSidedFeast,
}

impl Preset {
    pub(super) fn install<T: Scalar>(self, job: &mut Job<'_, T>) {
        let monomial = ContourMoments::new().basis(MomentBasis::Monomial);
        let builder: Box<dyn SubspaceBuilder<T>> = match self {
            Self::CjSsRr | Self::CjSsRrr => {
                Box::new(ChebyshevMoments::jackson().degree_formula(2.0, 5.0))
            }
            Self::SsRr => Box::new(monomial),
            Self::SsRrr => Box::new(ContourMoments::new()),
            Self::SsHankel => Box::new(monomial.oversampling(4.0).quadrature(Trapezoid::new(32))),
            Self::SsArnoldi => Box::new(ContourArnoldi::new()),
            Self::Feast => Box::new(Feast::new()),
            Self::TwoSidedFeast => Box::new(Feast::new().two_sided()),
            Self::CjFeast => Box::new(CjFeast::new()),
        };
        let (extractor, policy): (Box<dyn Extractor<T>>, Box<dyn SpuriousFilter<T>>) = match self {
            Self::CjSsRrr | Self::SsRrr => {
                (Box::new(RefinedRitz::new()), Box::new(RefinedRemoval::new()))
            }
            Self::SsRr => (Box::new(Ritz), Box::new(Tsvd::default())),
            Self::SsHankel => (Box::new(Hankel), Box::new(ResidualThreshold::default())),
            Self::TwoSidedFeast => (Box::new(Oblique), Box::new(ResidualThreshold::default())),
            _ => (Box::new(Ritz), Box::new(ResidualThreshold::default())),
        };
        job.set_builder(builder);
        (job.extractor, job.removal_policy) = (Some(extractor), Some(policy));
    }
}
