//! From flags to the solver's parts and options.

use eigensieve::extract::{Hankel, HarmonicRitz, Oblique, RefinedRitz, Ritz, WindowRitz};
use eigensieve::spurious::{PrintedRemoval, RefinedRemoval, ResidualThreshold, Tsvd};
use eigensieve::subspace::{
    ChebyshevMoments, ChebyshevSampling, CjFeast, ContourArnoldi, ContourMoments, Feast,
    GaussLegendre, KrylovSchur, MomentBasis, ShiftInvert, Trapezoid, WholeSpace, Zolotarev,
};
use eigensieve::{Kind, Scalar, Solver, SubspaceBuilder};

use crate::args::{Builder, Extractor, Method, Quadrature, Removal};
use crate::exit::Exit;

/// Applies `set` to `target` if there is a `value`.
pub(crate) fn with<S, V>(target: S, value: Option<V>, set: impl FnOnce(S, V) -> S) -> S {
    match value {
        Some(value) => set(target, value),
        None => target,
    }
}

impl Method {
    /// The builder that is named, or that another flag implies.
    fn chosen_builder(&self, hermitian: bool) -> Result<Option<Builder>, Exit> {
        use Builder::{Arnoldi, Cj, CjFeast, Contour, Feast, Sampling, TwoSidedFeast};
        let rule = self.quadrature.is_some() || self.nodes.is_some();
        let needs_contour = rule
            || self.extractor == Some(Extractor::Hankel)
            || (self.moments.is_some() && !hermitian);
        let polynomial = (self.moments.is_some() || self.degree.is_some()).then_some(Cj);
        let two_sided = (self.extractor == Some(Extractor::Oblique)).then_some(TwoSidedFeast);
        let builder =
            self.builder.or(two_sided).or(needs_contour.then_some(Contour)).or(polynomial);
        let flags: [(&str, bool, &[Builder]); 3] = [
            ("--moments", self.moments.is_some(), &[Cj, Contour, Arnoldi]),
            ("--degree", self.degree.is_some(), &[Cj, CjFeast, Sampling]),
            ("--quadrature or --nodes", rule, &[Contour, Feast, TwoSidedFeast, Arnoldi]),
        ];
        match flags.iter().find(|(_, given, takers)| {
            *given && builder.is_some_and(|builder| !takers.contains(&builder))
        }) {
            Some((flag, ..)) => {
                Err(Exit::bad_input(format!("{flag} does not apply to this builder")))
            }
            None => Ok(builder),
        }
    }

    pub(crate) fn builder<T: Scalar>(
        &self,
        hermitian: bool,
    ) -> Result<Option<Box<dyn SubspaceBuilder<T>>>, Exit> {
        macro_rules! with_rule {
            ($builder:expr, $usual:expr, $nodes:expr) => {{
                let nodes = self.nodes.unwrap_or($nodes);
                match self.quadrature.or(self.nodes.map(|_| $usual)) {
                    Some(Quadrature::Trapezoid) => {
                        Box::new($builder.quadrature(Trapezoid::new(nodes)))
                    }
                    Some(Quadrature::Gauss) => {
                        Box::new($builder.quadrature(GaussLegendre::new(nodes)))
                    }
                    Some(Quadrature::Zolotarev) => {
                        Box::new($builder.quadrature(Zolotarev::new(nodes)))
                    }
                    None => Box::new($builder),
                }
            }};
        }
        let Some(builder) = self.chosen_builder(hermitian)? else { return Ok(None) };
        let basis = (self.extractor == Some(Extractor::Hankel)).then_some(MomentBasis::Monomial);
        let contour = with(
            with(ContourMoments::new(), self.moments, ContourMoments::moments),
            basis,
            ContourMoments::basis,
        );
        let jackson = with(ChebyshevMoments::jackson(), self.moments, ChebyshevMoments::moments);
        Ok(Some(match builder {
            Builder::Cj => Box::new(with(jackson, self.degree, ChebyshevMoments::degree)),
            Builder::CjFeast => Box::new(with(CjFeast::new(), self.degree, CjFeast::degree)),
            Builder::Sampling => {
                Box::new(with(ChebyshevSampling::new(), self.degree, ChebyshevSampling::degree))
            }
            Builder::Contour => with_rule!(contour, Quadrature::Trapezoid, 32),
            Builder::Arnoldi => with_rule!(
                with(ContourArnoldi::new(), self.moments, ContourArnoldi::blocks),
                Quadrature::Trapezoid,
                32
            ),
            Builder::Feast => with_rule!(Feast::new(), Quadrature::Gauss, 16),
            Builder::TwoSidedFeast => with_rule!(Feast::new().two_sided(), Quadrature::Gauss, 16),
            Builder::ShiftInvert => Box::new(ShiftInvert::new()),
            Builder::KrylovSchur => Box::new(KrylovSchur::new()),
            Builder::Dense => Box::new(WholeSpace::new()),
        }))
    }

    /// Sets all but the builder, which [`builder`](Self::builder) makes.
    pub(crate) fn apply<'a, T: Scalar, K: Kind>(
        &self,
        mut solver: Solver<'a, T, K>,
    ) -> Solver<'a, T, K> {
        solver = with(solver, self.extractor, |solver, extractor| match extractor {
            Extractor::Ritz => solver.extractor(Ritz::new()),
            Extractor::Refined => solver.extractor(RefinedRitz::new()),
            Extractor::Window => solver.extractor(WindowRitz::new()),
            Extractor::Harmonic => solver.extractor(HarmonicRitz::new()),
            Extractor::Hankel => solver.extractor(Hankel::new()),
            Extractor::Oblique => solver.extractor(Oblique::new()),
        });
        solver = with(solver, self.removal, |solver, removal| match removal {
            Removal::Refined => solver.filter(RefinedRemoval::new()),
            Removal::Residual => solver.filter(ResidualThreshold::default()),
            Removal::Tsvd => solver.filter(Tsvd::default()),
            Removal::Printed => solver.filter(PrintedRemoval::new()),
        });
        solver = if self.no_balancing { solver.without_balancing() } else { solver };
        solver = with(solver, self.tol, Solver::tolerance);
        solver = with(solver, self.block_size, Solver::block_size);
        solver = with(solver, self.max_passes, Solver::max_passes);
        with(
            solver,
            self.memory.map(|mebibytes| mebibytes.saturating_mul(1 << 20)),
            Solver::memory_budget,
        )
    }
}
