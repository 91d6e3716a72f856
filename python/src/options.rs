//! What is wanted, and the options, as the Python layer hands them over.

use std::ops::RangeInclusive;

use eigensieve::extract::{Hankel, HarmonicRitz, Oblique, RefinedRitz, Ritz, WindowRitz};
use eigensieve::spurious::{PrintedRemoval, RefinedRemoval, ResidualThreshold, Tsvd};
use eigensieve::subspace::{
    ChebyshevMoments, ChebyshevSampling, CjFeast, ContourArnoldi, ContourMoments, Davidson, Feast,
    KrylovSchur, MomentBasis, ShiftInvert, WholeSpace,
};
use eigensieve::{Certify, Kind, Region, Scalar, Select, Solver, c64};
use pyo3::prelude::*;

/// A region or a selection by count.
#[derive(Clone, FromPyObject)]
pub(crate) struct Wanted {
    kind: String,
    /// The lengths and coordinates that define it.
    numbers: Vec<f64>,
    /// The count, or the first place and the one after the last.
    counts: Vec<usize>,
    /// Whether the values that tie with the last one of a count are left out.
    exact: bool,
}

impl Wanted {
    pub(crate) fn is_interval(&self) -> bool {
        self.kind == "interval"
    }

    pub(crate) fn region(&self) -> Region {
        match (self.kind.as_str(), &self.numbers[..]) {
            ("interval", &[lower, upper]) => Region::interval(lower, upper),
            ("ellipse", &[re, im, wide, high]) => Region::ellipse(c64::new(re, im), wide, high),
            ("rectangle", &[left, right, bottom, top]) => {
                Region::rectangle(left..=right, bottom..=top)
            }
            ("outside", &[re, im, radius]) => Region::outside(c64::new(re, im), radius),
            _ => Region::polygon(self.numbers.chunks_exact(2).map(|z| c64::new(z[0], z[1]))),
        }
    }

    /// The ends as they were given, so that the crate refuses a reversed interval.
    pub(crate) fn interval(&self) -> RangeInclusive<f64> {
        let (lower, upper) = self.region().as_interval().unwrap_or((f64::NAN, f64::NAN));
        lower..=upper
    }

    pub(crate) fn nearest(&self) -> Option<(usize, c64)> {
        match (self.kind.as_str(), &self.counts[..], &self.numbers[..]) {
            ("nearest", &[count], &[re, im]) => Some((count, c64::new(re, im))),
            _ => None,
        }
    }

    pub(crate) fn by_count(&self) -> Option<Select> {
        let select = match (self.kind.as_str(), &self.counts[..], self.nearest()) {
            (_, _, Some((count, target))) => Select::nearest_complex(count, target),
            ("numbers", &[first, end], _) => Select::numbers(first..end),
            ("lowest" | "leftmost", &[count], _) => Select::lowest(count),
            ("highest" | "rightmost", &[count], _) => Select::highest(count),
            ("largest", &[count], _) => Select::largest_magnitude(count),
            ("largest_imaginary", &[count], _) => Select::largest_imaginary(count),
            ("smallest_imaginary", &[count], _) => Select::smallest_imaginary(count),
            _ => return None,
        };
        Some(if self.exact { select.exactly() } else { select })
    }

    pub(crate) fn select(&self) -> Select {
        self.by_count().unwrap_or_else(|| self.interval().into())
    }
}

#[derive(Clone, FromPyObject)]
pub(crate) struct Options {
    builder: Option<String>,
    extractor: Option<String>,
    removal: Option<String>,
    pub(crate) tol: Option<f64>,
    pub(crate) seed: Option<u64>,
    max_passes: Option<usize>,
    max_products: Option<usize>,
    memory_budget: Option<usize>,
    pub(crate) certify: bool,
    check_completeness: bool,
    pub(crate) vectors: bool,
    pub(crate) left: bool,
    /// Whether the plan is wanted, and not the pairs.
    pub(crate) only_plans: bool,
    pub(crate) probes: usize,
    pub(crate) degree: usize,
    pub(crate) points: usize,
}

/// Applies `set` to `target` if there is a `value`.
pub(crate) fn with<S, V>(target: S, value: Option<V>, set: impl FnOnce(S, V) -> S) -> S {
    match value {
        Some(value) => set(target, value),
        None => target,
    }
}

impl Options {
    /// Sets the parts, whose names the Python layer has checked, and the options of every kind of solve.
    pub(crate) fn apply<'a, T: Scalar, K: Kind>(
        &self,
        mut solver: Solver<'a, T, K>,
    ) -> Solver<'a, T, K> {
        let is_hankel = self.extractor.as_deref() == Some("hankel");
        let is_oblique = self.extractor.as_deref() == Some("oblique");
        let implied = is_hankel.then_some("contour").or(is_oblique.then_some("two-sided-feast"));
        solver = match self.builder.as_deref().or(implied) {
            Some("cj") => solver.subspace(ChebyshevMoments::jackson()),
            Some("cj-feast") => solver.subspace(CjFeast::new()),
            Some("sampling") => solver.subspace(ChebyshevSampling::new()),
            Some("contour") if is_hankel => {
                solver.subspace(ContourMoments::new().basis(MomentBasis::Monomial))
            }
            Some("contour") => solver.subspace(ContourMoments::new()),
            Some("arnoldi") => solver.subspace(ContourArnoldi::new()),
            Some("feast") => solver.subspace(Feast::new()),
            Some("two-sided-feast") => solver.subspace(Feast::new().two_sided()),
            Some("shift-invert") => solver.subspace(ShiftInvert::new()),
            Some("krylov-schur") => solver.subspace(KrylovSchur::new()),
            Some("davidson") => solver.subspace(Davidson::new()),
            Some("dense") => solver.subspace(WholeSpace::new()),
            _ => solver,
        };
        solver = match self.extractor.as_deref() {
            Some("ritz") => solver.extractor(Ritz::new()),
            Some("refined") => solver.extractor(RefinedRitz::new()),
            Some("window") => solver.extractor(WindowRitz::new()),
            Some("harmonic") => solver.extractor(HarmonicRitz::new()),
            Some("hankel") => solver.extractor(Hankel::new()),
            Some("oblique") => solver.extractor(Oblique::new()),
            _ => solver,
        };
        solver = match self.removal.as_deref() {
            Some("refined") => solver.filter(RefinedRemoval::new()),
            Some("residual") => solver.filter(ResidualThreshold::default()),
            Some("printed") => solver.filter(PrintedRemoval::new()),
            Some("tsvd") => solver.filter(Tsvd::default()),
            _ => solver,
        };
        solver = with(with(solver, self.tol, Solver::tolerance), self.seed, Solver::seed);
        solver = with(
            with(solver, self.max_products, Solver::max_products),
            self.max_passes,
            Solver::max_passes,
        );
        solver = with(solver, self.memory_budget, Solver::memory_budget);
        solver = if self.check_completeness { solver } else { solver.skip_completeness_check() };
        with(solver, self.certify.then_some(Certify::Always), Solver::certify)
    }
}
