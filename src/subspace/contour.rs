//! Contour moments, and FEAST as their one-moment case.

use std::sync::Arc;

use faer::Mat;

use super::moments::{GAIN_SAMPLES, check_size};
use super::shifts::MOST_SHIFTS;
use super::{BuildContext, GaussLegendre, Node, Quadrature, Subspace, SubspaceBuilder};
use crate::dense;
use crate::error::{Error, Result};
use crate::orthogonal::Basis;
use crate::plan::USUAL_MOMENTS;
use crate::quadrature::{self, LEAST_NODES};
use crate::region::Region;
use crate::scalar::{Scalar, c64};
use crate::select::OFF_CENTRE;
use crate::shifted::RationalSeries;

/// A rule integrates moment k with N − k exact orders, so it has this many nodes per moment.
const NODES_PER_MOMENT: usize = 4;
/// Spare columns set the rate of convergence, so even a few eigenvalues get this many.
const SPARE_COLUMNS: f64 = 8.0;

/// The polynomials pₖ of the moments, in ζ = (z − centre)/radius.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MomentBasis {
    /// ζᵏ: well conditioned on a disc, and badly on an interval.
    Monomial,
    /// Tₖ(ζ): well conditioned on an interval.
    Chebyshev,
}

/// The block Sakurai–Sugiura moments Sₖ = Σⱼ wⱼ pₖ(zⱼ)(zⱼB − A)⁻¹B·V for k < M.
///
/// For the single-vector method, set the solver's [block size](crate::Solver::block_size) to 1.
#[derive(Clone, Debug)]
pub struct ContourMoments {
    quadrature: Option<Arc<dyn Quadrature>>,
    moments: usize,
    basis: Option<MomentBasis>,
    oversampling: f64,
    is_two_sided: bool,
}

impl Default for ContourMoments {
    fn default() -> Self {
        Self::new()
    }
}

impl ContourMoments {
    /// M = 8, and twice as many columns as eigenvalues. The basis is Chebyshev on an interval and
    /// else monomial. The rule has 4M nodes, and at least 16: trapezoid, or Gauss–Legendre on a polygon.
    pub fn new() -> Self {
        Self {
            quadrature: None,
            moments: USUAL_MOMENTS,
            basis: None,
            oversampling: 2.0,
            is_two_sided: false,
        }
    }

    /// The quadrature rule. It should have several times M nodes.
    #[must_use]
    pub fn quadrature(mut self, rule: impl Quadrature + 'static) -> Self {
        self.quadrature = Some(Arc::new(rule));
        self
    }

    /// The number of moments M, from 1 to 256.
    #[must_use]
    pub fn moments(mut self, moments: usize) -> Self {
        self.moments = moments;
        self
    }

    /// The polynomials of the moments.
    #[must_use]
    pub fn basis(mut self, basis: MomentBasis) -> Self {
        self.basis = Some(basis);
        self
    }

    /// The number of columns Mℓ per eigenvalue, at least 1.
    #[must_use]
    pub fn oversampling(mut self, factor: f64) -> Self {
        self.oversampling = factor;
        self
    }

    /// Also makes the moments of the adjoint problem, by the same factorizations, and gives them as the
    /// [test space](Subspace::test_space). That doubles the solves of a general problem.
    #[must_use]
    pub fn two_sided(mut self) -> Self {
        self.is_two_sided = true;
        self
    }

    fn named(&self, name: &str) -> String {
        if self.is_two_sided { format!("two-sided-{name}") } else { name.into() }
    }

    /// Calls `build` with the nodes, the starting block and the number of moments, on a slightly
    /// larger contour each time that a node proves to be on an eigenvalue. Its filter has this `constant` term.
    pub(super) fn on_clear_contour<T: Scalar>(
        &self,
        context: &mut BuildContext<'_, T>,
        constant: c64,
        build: impl Fn(&mut BuildContext<'_, T>, &[Node], Mat<T>, usize) -> Result<Subspace<T>>,
    ) -> Result<Subspace<T>> {
        struct Dilations(usize);
        check_size(self.moments, self.oversampling)?;
        let region = context.region().clone();
        let exact = match context.quadrature.or(self.quadrature.as_deref()) {
            Some(rule) => rule.nodes(&region)?,
            None => {
                quadrature::suited(&region, (NODES_PER_MOMENT * self.moments).max(LEAST_NODES))?
            }
        };
        let finite = exact.iter().all(|node| node.point.is_finite() && node.weight.is_finite());
        let is_usable = finite && !exact.is_empty();
        Error::require(is_usable, "quadrature rule", "it must give finite nodes")?;
        let mut dilations = context.recall().map_or(0, |Dilations(count)| count);
        loop {
            let (factor, centre) = (OFF_CENTRE * dilations as f64, region.centre());
            let moved = |node: &Node| {
                Node::new(node.point + factor * (node.point - centre), (1.0 + factor) * node.weight)
            };
            let nodes: Vec<Node> = exact.iter().map(moved).collect();
            let attempt = context.capacity_for(&nodes).and_then(|capacity| {
                let columns =
                    (self.oversampling * capacity as f64).max(capacity as f64 + SPARE_COLUMNS);
                let width = (columns / self.moments as f64).ceil() as usize;
                let (start, moments) =
                    (context.start(width)?, context.useful_moments(self.moments, width));
                let (count, width) = (nodes.len(), start.ncols());
                let details = format!("{count} nodes, {moments} moments of {width} vectors");
                let subspace = build(context, &nodes, start, moments)?;
                Ok(subspace.filtered(gain::<T>(&nodes, constant, &region)).details(details))
            });
            match attempt {
                Err(Error::SingularShift { .. }) if dilations < MOST_SHIFTS => dilations += 1,
                result => {
                    context.remember(Dilations(dilations));
                    return result;
                }
            }
        }
    }
}

/// The adjoint's moments for `series`. Its block goes on from the last pass's, and keeps pace with a starting
/// block of this `width`. Nothing is locked in it, so it has room for the locked pairs too.
fn adjoint_moments<T: Scalar>(
    context: &mut BuildContext<'_, T>,
    series: &RationalSeries,
    width: usize,
) -> Result<Mat<T>> {
    /// The filtered block, and the random columns that have been drawn for it.
    struct LeftBlock<T>(Mat<T>, usize);
    let (problem, random) = (context.problem(), context.facts.random.named("left block"));
    let width = problem.order().min(width + context.locked().ncols());
    let (earlier, drawn) = match context.recall() {
        Some(LeftBlock(block, drawn)) => {
            (Basis::new(problem, block, 0.0, random)?.into_orthonormal(problem), drawn)
        }
        None => (Mat::zeros(problem.nrows(), 0), 0),
    };
    let fresh = problem.rows().random(random, drawn..width.max(drawn), problem.is_real());
    let block = dense::beside(problem.nrows(), &[earlier.as_ref(), fresh.as_ref()]);
    let moments = context.rational_adjoint(series, block.as_ref())?;
    context.remember(LeftBlock(moments.subcols(0, block.ncols()).to_owned(), width.max(drawn)));
    Ok(moments)
}

/// The least modulus of the filter on rays from the boundary to the centre, several per node.
fn gain<T: Scalar>(nodes: &[Node], constant: c64, region: &Region) -> f64 {
    let (centre, boundary) =
        (region.centre(), region.boundary_samples(GAIN_SAMPLES / 2 * nodes.len()));
    // An interval has only two rays, and so can afford more samples on each.
    let levels = GAIN_SAMPLES.pow(if boundary.len() == 2 { 2 } else { 1 });
    let inward =
        |z: c64| (1..=levels).map(move |k| z + (centre - z) * (k as f64 / levels as f64).powi(2));
    let interior = boundary
        .iter()
        .flat_map(|&z| inward(z))
        .filter(|&z| region.contour_pieces() == 1 || region.contains(z));
    let modulus = |z| T::from_c64(constant + quadrature::evaluate(nodes, z)).modulus();
    boundary.iter().copied().chain(interior).map(modulus).fold(1.0, f64::min)
}

impl<T: Scalar> SubspaceBuilder<T> for ContourMoments {
    #[inline(never)]
    fn build(&self, context: &mut BuildContext<'_, T>) -> Result<Subspace<T>> {
        let (centre, radius) = (context.region().centre(), context.region().radius());
        let on_an_interval = context.region().as_interval().map(|_| MomentBasis::Chebyshev);
        let basis = self.basis.or(on_an_interval).unwrap_or(MomentBasis::Monomial);
        let polynomial = |k: usize, zeta: c64| match basis {
            MomentBasis::Monomial => zeta.powu(k as u32),
            MomentBasis::Chebyshev => {
                let step = |(below, value), _| (value, 2.0 * zeta * value - below);
                (0..k).fold((zeta, c64::ONE), step).1
            }
        };
        let rule = context.quadrature.or(self.quadrature.as_deref()).filter(|_| self.moments == 1);
        let constant = rule.map_or(c64::ZERO, |rule| rule.constant(context.region()));
        Error::require(constant.is_finite(), "quadrature rule", "its constant must be finite")?;
        self.on_clear_contour(context, constant, |context, nodes, start, moments| {
            let weight =
                |j: usize, k| nodes[j].weight * polynomial(k, (nodes[j].point - centre) / radius);
            let series =
                RationalSeries::new(nodes.iter().map(|node| node.point).collect(), moments, weight)
                    .with_constants(|_| constant);
            let mut subspace = Subspace::new(context.rational(&series, start.as_ref())?);
            if self.is_two_sided && !context.problem().is_hermitian() {
                subspace = subspace.test_space(adjoint_moments(context, &series, start.ncols())?);
            }
            Ok(if basis == MomentBasis::Monomial { subspace.monomial_moments() } else { subspace })
        })
    }

    fn name(&self) -> String {
        self.named("contour")
    }

    fn uses_shifted_solves(&self) -> bool {
        true
    }
}

/// FEAST: subspace iteration with the rational filter Σⱼ wⱼ(zⱼB − A)⁻¹B, that is, one moment.
///
/// The size of the subspace (FEAST's M0) is estimated, and grows if it proves too small.
#[derive(Clone, Debug)]
pub struct Feast(ContourMoments);

impl Default for Feast {
    fn default() -> Self {
        Self::new()
    }
}

impl Feast {
    /// 16 Gauss–Legendre nodes, and 1.5 times as many columns as eigenvalues.
    pub fn new() -> Self {
        Self(ContourMoments::new().moments(1).oversampling(1.5).quadrature(GaussLegendre::new(16)))
    }

    /// The quadrature rule.
    #[must_use]
    pub fn quadrature(self, rule: impl Quadrature + 'static) -> Self {
        Self(self.0.quadrature(rule))
    }

    /// The number of columns per eigenvalue, at least 1.
    #[must_use]
    pub fn oversampling(self, factor: f64) -> Self {
        Self(self.0.oversampling(factor))
    }

    /// Two-sided FEAST: it also iterates on the adjoint problem, by the same factorizations, and gives that
    /// subspace as the [test space](Subspace::test_space).
    ///
    /// ```
    /// use eigensieve::{Region, Solver, c64, extract::Oblique, gallery::Synthetic, subspace::Feast};
    ///
    /// let a = Synthetic::<f64>::nonnormal((0..200).map(|k| c64::from(f64::from(k))), 20.0, 1)?.to_sparse();
    /// let solver = Solver::general(&a, Region::disc(50.0, 2.5)).left_vectors();
    /// let found = solver.subspace(Feast::new().two_sided()).extractor(Oblique::new()).solve()?;
    /// // The 16 nodes are conjugate pairs.
    /// assert_eq!((found.len(), found.report().factorizations), (5, 8));
    /// assert!((found.condition_numbers().unwrap()[0] - 10.025).abs() < 1e-6);
    /// # Ok::<(), eigensieve::Error>(())
    /// ```
    #[must_use]
    pub fn two_sided(self) -> Self {
        Self(self.0.two_sided())
    }
}

impl<T: Scalar> SubspaceBuilder<T> for Feast {
    fn build(&self, context: &mut BuildContext<'_, T>) -> Result<Subspace<T>> {
        self.0.build(context)
    }

    fn name(&self) -> String {
        self.0.named("feast")
    }

    fn uses_shifted_solves(&self) -> bool {
        true
    }
}
