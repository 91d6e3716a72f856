//! Quadrature rules for the spectral projector, (1/2πi) ∮ (zB − A)⁻¹ B dz.

use std::f64::consts::{PI, TAU};
use std::fmt::Debug;

use crate::error::{Error, Result};
use crate::region::Region;
use crate::scalar::c64;

/// One term w/(z − λ) of a rational filter.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Node {
    /// The pole z.
    pub point: c64,
    /// The weight w, which includes the factor 1/2πi.
    pub weight: c64,
}

impl Node {
    /// The term `weight`/(`point` − λ).
    pub fn new(point: c64, weight: c64) -> Self {
        Self { point, weight }
    }
}

/// A rule whose nodes give F(λ) = c + Σ wⱼ/(zⱼ − λ), near 1 in the region and near 0 outside.
///
/// Nodes in conjugate pairs halve the work for a real or Hermitian problem. A real Hermitian
/// problem uses the real part of F.
pub trait Quadrature: Debug + Send + Sync {
    /// The nodes of the whole contour of `region`.
    ///
    /// # Errors
    /// If the rule does not apply to the region, or its options are out of range.
    fn nodes(&self, region: &Region) -> Result<Vec<Node>>;

    /// The constant c, which is F(∞). The default is 0, as for any rule that comes from an integral.
    /// Only FEAST's filter gets it, since a higher moment of a constant would not be small outside.
    fn constant(&self, region: &Region) -> c64 {
        let _ = region;
        c64::ZERO
    }
}

macro_rules! forward {
    ($($pointer:ty),*) => {$(
        impl<Q: Quadrature + ?Sized> Quadrature for $pointer {
            fn nodes(&self, region: &Region) -> Result<Vec<Node>> {
                (**self).nodes(region)
            }

            fn constant(&self, region: &Region) -> c64 {
                (**self).constant(region)
            }
        }
    )*};
}
forward!(&Q, Box<Q>, std::sync::Arc<Q>);

/// The rational function Σ wⱼ/(zⱼ − λ).
pub(crate) fn evaluate(nodes: &[Node], at: c64) -> c64 {
    nodes.iter().map(|node| node.weight.fdiv(node.point - at)).sum()
}

/// The midpoint form of the trapezoid rule. On a circle, F(ζ) = 1/(1 + ζᴺ).
///
/// It converges exponentially on a smooth contour, and slowly on a polygon.
#[derive(Clone, Copy, Debug)]
pub struct Trapezoid(usize);

/// The Gauss–Legendre rule on each half of a smooth contour, or on each edge of a polygon.
#[derive(Clone, Copy, Debug)]
pub struct GaussLegendre(usize);

/// Zolotarev's best rational approximation of the step function, for an interval.
///
/// Its transition is far steeper than that of the other rules, but it does not decay further
/// outside. It suits FEAST with many eigenvalues next to the interval.
#[derive(Clone, Copy, Debug)]
pub struct Zolotarev {
    nodes: usize,
    transition: f64,
}

impl Trapezoid {
    /// The rule with `nodes` nodes on the whole contour, rounded up to an even number.
    pub fn new(nodes: usize) -> Self {
        Self(nodes)
    }
}

impl GaussLegendre {
    /// The rule with about `nodes` nodes on the whole contour.
    pub fn new(nodes: usize) -> Self {
        Self(nodes)
    }
}

impl Zolotarev {
    /// The rule with `nodes` poles, rounded up to an even number.
    pub fn new(nodes: usize) -> Self {
        Self { nodes, transition: 0.02 }
    }

    /// The filter falls between 1 − `width` and 1/(1 − `width`) radii from the centre.
    /// The default is 0.02.
    #[must_use]
    pub fn transition(mut self, width: f64) -> Self {
        self.transition = width;
        self
    }
}

fn half_of(nodes: usize) -> Result<usize> {
    Error::require((1..=4096).contains(&nodes), "number of nodes", "it must be from 1 to 4096")?;
    Ok(nodes.div_ceil(2))
}

/// Lays a rule on [0, 1] over each half of a smooth contour, or each edge of a polygon.
fn along(region: &Region, nodes: usize, rule: fn(usize) -> Vec<(f64, f64)>) -> Result<Vec<Node>> {
    let half = half_of(nodes)?;
    let lengths: Vec<f64> =
        (0..region.contour_pieces()).map(|piece| region.contour(piece, 0.0).1.norm()).collect();
    let share =
        |length: f64| (nodes as f64 * length / lengths.iter().sum::<f64>()).round() as usize;
    let arcs: Vec<(usize, f64, f64, usize)> = match lengths.len() {
        1 => vec![(0, 0.0, 0.5, half), (0, 0.5, 0.5, half)],
        // An even number keeps nodes off the real axis where an edge is symmetric about it.
        edges => (0..edges)
            .map(|k| (k, 0.0, 1.0, share(lengths[k]).max(1).next_multiple_of(2)))
            .collect(),
    };
    let on_arc = |(piece, start, length, count): (usize, f64, f64, usize)| {
        rule(count).into_iter().map(move |(t, weight)| {
            let (point, tangent) = region.contour(piece, start + length * t);
            Node::new(point, tangent * c64::new(0.0, -weight * length / TAU))
        })
    };
    Ok(arcs.into_iter().flat_map(on_arc).collect())
}

impl Quadrature for Trapezoid {
    fn nodes(&self, region: &Region) -> Result<Vec<Node>> {
        along(region, self.0, |n| {
            (0..n).map(|k| ((k as f64 + 0.5) / n as f64, 1.0 / n as f64)).collect()
        })
    }
}

impl Quadrature for GaussLegendre {
    fn nodes(&self, region: &Region) -> Result<Vec<Node>> {
        along(region, self.0, gauss_legendre)
    }
}

/// The rule with about `nodes` nodes that converges fastest on the contour of `region`.
pub(crate) fn suited(region: &Region, nodes: usize) -> Result<Vec<Node>> {
    match region.contour_pieces() {
        1 => Trapezoid(nodes).nodes(region),
        _ => GaussLegendre(nodes).nodes(region),
    }
}

/// The points and weights of the `count`-point rule on [0, 1], by Newton's method.
pub(crate) fn gauss_legendre(count: usize) -> Vec<(f64, f64)> {
    let n = count as f64;
    let legendre = |x: f64| {
        let (below, value) = (1..count).fold((1.0, x), |(below, value), k| {
            let k = k as f64;
            (value, ((2.0 * k + 1.0) * x * value - k * below) / (k + 1.0))
        });
        (value, n * (below - x * value) / (1.0 - x * x))
    };
    let node = |k: usize| {
        let mut x = -(PI * (k as f64 + 0.75) / (n + 0.5)).cos();
        for _ in 0..6 {
            let (value, slope) = legendre(x);
            x -= value / slope;
        }
        (0.5 + 0.5 * x, 1.0 / ((1.0 - x * x) * legendre(x).1.powi(2)))
    };
    (0..count).map(node).collect()
}

/// The Jacobi amplitude am(`fraction`·K) for the complementary modulus k′, by the
/// arithmetic-geometric mean.
fn amplitude(fraction: f64, complement: f64) -> f64 {
    let (mut a, mut b) = (1.0, complement);
    let ratios: Vec<f64> = (0..12)
        .map(|_| {
            let ratio = (a - b) / (a + b);
            (a, b) = (f64::midpoint(a, b), f64::sqrt(a * b));
            ratio
        })
        .collect();
    let top = fraction * PI / 2.0 * f64::from(1 << ratios.len());
    ratios.iter().rev().fold(top, |phi, ratio| f64::midpoint(phi, (ratio * phi.sin()).asin()))
}

impl Zolotarev {
    /// The nodes and the constant.
    fn filter(&self, region: &Region) -> Result<(Vec<Node>, f64)> {
        let half = half_of(self.nodes)?;
        let width = self.transition;
        Error::require((1e-6..1.0).contains(&width), "transition", "it must be in [1e-6, 1)")?;
        if region.as_interval().is_none() {
            return Err(Error::Unsupported {
                what: "the Zolotarev rule is defined for intervals only",
                remedy: "use the trapezoid or the Gauss-Legendre rule",
            });
        }
        // x = √R (1 + ζ)/(1 − ζ) takes the pass band to [1, R] and the stop band to [−R, −1],
        // where sign(x) ≈ D·x·Π(x² + c₂ⱼ)/Π(x² + c₂ⱼ₋₁) with cⱼ = sc²(jK/2m).
        let root = (2.0 - width) / width;
        let c = |j: usize| amplitude(j as f64 / (2 * half) as f64, root.powi(-2)).tan().powi(2);
        let poles: Vec<f64> = (0..half).map(|j| c(2 * j + 1)).collect();
        let zeros: Vec<f64> = (1..half).map(|j| c(2 * j)).collect();
        let residue = |j: usize| -> f64 {
            let others = poles.iter().enumerate().filter(|&(k, _)| k != j);
            others
                .zip(&zeros)
                .map(|((_, pole), zero)| (zero - poles[j]) / (pole - poles[j]))
                .product()
        };
        let residues: Vec<f64> = (0..half).map(residue).collect();
        let sign =
            |x: f64| residues.iter().zip(&poles).map(|(r, p)| r * x / (x * x + p)).sum::<f64>();
        // The error alternates, and x = 1 and x = 1/dn(K/2m) are its first two extremes.
        let phi = amplitude(0.5 / half as f64, root.powi(-2));
        let scale = 2.0 / (sign(1.0) + sign(1.0 / phi.cos().hypot(phi.sin() / root.powi(2))));
        let (centre, radius) = (region.centre(), region.radius());
        let upper = residues.iter().zip(&poles).map(|(residue, pole)| {
            let x = c64::new(0.0, pole.sqrt());
            let slope = 2.0 * root / (x + root).powi(2);
            Node::new(
                centre + radius * (x - root) / (x + root),
                -0.25 * scale * residue * radius * slope,
            )
        });
        let nodes = upper.flat_map(|node| [node, Node::new(node.point.conj(), node.weight.conj())]);
        // F = (1 + sign)/2, and ζ = ∞ is x = −√R.
        Ok((nodes.collect(), 0.5 * (1.0 - scale * sign(root))))
    }
}

impl Quadrature for Zolotarev {
    fn nodes(&self, region: &Region) -> Result<Vec<Node>> {
        self.filter(region).map(|(nodes, _)| nodes)
    }

    fn constant(&self, region: &Region) -> c64 {
        self.filter(region).map_or(c64::ZERO, |(_, constant)| constant.into())
    }
}

/// Fewer nodes than this give too blunt a filter for any use.
pub(crate) const LEAST_NODES: usize = 16;
