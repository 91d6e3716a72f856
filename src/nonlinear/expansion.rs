//! T(λ) = Σₖ φₖ(λ)·Σⱼ (aₖⱼ − λbₖⱼ)·Cⱼ, in a basis with (M − λN)·φ(λ) = 0.
//!
//! The Cⱼ are the *terms*: the user's matrices, or T itself at the support points.

use faer::Mat;

use super::interpolant::Interpolant;
use crate::dense;
use crate::scalar::c64;

/// A central difference over this share of the unit has ten correct digits.
const STEP: f64 = 1e-5;

enum Polynomials {
    /// (λ/unit)ᵏ.
    Powers,
    /// That of an interpolant in (λ − centre)/unit.
    Barycentric { interpolant: Interpolant, centre: c64 },
}

pub(super) struct Expansion {
    basis: Polynomials,
    unit: f64,
    /// [a, b], with a row per block and a column per term.
    pub(super) top: [Mat<c64>; 2],
    /// [Mᵀ, Nᵀ], with a row per block and a column per relation.
    pub(super) relations: [Mat<c64>; 2],
}

impl Expansion {
    /// A polynomial of this `degree`, whose wanted eigenvalues reach about `unit`.
    pub(super) fn of_powers(degree: usize, unit: f64) -> Self {
        let table = |columns, entry: &dyn Fn(usize, usize) -> f64| {
            dense::tabulate(degree, columns, &|k, j| c64::from(entry(k, j)))
        };
        let power = |is_there: bool, k: usize| if is_there { unit.powi(k as i32) } else { 0.0 };
        Self {
            basis: Polynomials::Powers,
            unit,
            top: [
                table(degree + 1, &|k, j| power(j == k, k)),
                table(degree + 1, &|k, j| -power(j == degree && k + 1 == j, k)),
            ],
            relations: [
                table(degree - 1, &|k, i| f64::from(k == i + 1)),
                table(degree - 1, &|k, i| f64::from(k == i) / unit),
            ],
        }
    }

    /// An interpolant on a region of this `centre` and `radius`. Its terms are the matrices of its first
    /// `functions`, or if there are none, T at its support points.
    pub(super) fn of_interpolant(
        interpolant: Interpolant,
        centre: c64,
        radius: f64,
        functions: Option<usize>,
    ) -> Self {
        let Interpolant { support, weights, values, .. } = &interpolant;
        let blocks = support.len();
        let a = functions.map_or_else(
            || Mat::identity(blocks, blocks),
            |count| dense::tabulate(blocks, count, &|k, j| values[k][j]),
        );
        // Each (ζ − ζₖ)φₖ/wₖ is the same, so all are compared with the one of the largest weight.
        let pivot = dense::order_by(blocks, |k| -weights[k].norm())[0];
        let factor = |k: usize, relation: usize| match relation + usize::from(relation >= pivot) {
            own if k == own => c64::ONE,
            own if k == pivot => -weights[own].fdiv(weights[pivot]),
            _ => c64::ZERO,
        };
        let relations = [
            dense::tabulate(blocks, blocks - 1, &|k, i| {
                factor(k, i) * (support[k] + centre / radius)
            }),
            dense::tabulate(blocks, blocks - 1, &|k, i| factor(k, i) / radius),
        ];
        let top = [a.clone(), Mat::zeros(blocks, a.ncols())];
        Self {
            basis: Polynomials::Barycentric { interpolant, centre },
            unit: radius,
            top,
            relations,
        }
    }

    /// The number d of basis functions.
    pub(super) fn blocks(&self) -> usize {
        self.top[0].nrows()
    }

    /// The length in λ over which T changes as much as it does on the region.
    pub(super) fn unit(&self) -> f64 {
        self.unit
    }

    /// φ(λ).
    pub(super) fn basis(&self, value: c64) -> Vec<c64> {
        match &self.basis {
            Polynomials::Powers => {
                (0..self.blocks()).map(|k| (value / self.unit).powu(k as u32)).collect()
            }
            Polynomials::Barycentric { interpolant, centre } => {
                interpolant.basis((value - centre) / self.unit)
            }
        }
    }

    /// `count` points at which the expansion holds, far apart.
    pub(super) fn typical_points(&self, count: usize) -> Vec<c64> {
        let point = |k: usize| match &self.basis {
            Polynomials::Powers => self.unit * c64::cis(k as f64),
            Polynomials::Barycentric { interpolant, centre } => {
                centre + self.unit * interpolant.support[k % self.blocks()]
            }
        };
        (0..count).map(point).collect()
    }

    /// The factor of each term at λ.
    pub(super) fn factors(&self, value: c64) -> Vec<c64> {
        let (basis, [a, b]) = (self.basis(value), &self.top);
        let factor = |j: usize| {
            basis.iter().enumerate().map(|(k, phi)| phi * (a[(k, j)] - value * b[(k, j)])).sum()
        };
        (0..a.ncols()).map(factor).collect()
    }

    /// How much each factor grows from `from` to `to`.
    pub(super) fn change(&self, from: c64, to: c64) -> Vec<c64> {
        self.factors(to).iter().zip(self.factors(from)).map(|(to, from)| to - from).collect()
    }

    /// The derivative of each factor.
    pub(super) fn slopes(&self, value: c64) -> Vec<c64> {
        let step = STEP * self.unit;
        self.change(value - step, value + step).iter().map(|change| change / (2.0 * step)).collect()
    }
}
