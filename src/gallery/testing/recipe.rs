//! What a case is made from, and the strategies that draw that.

use std::ops::Range;
use std::sync::OnceLock;

use proptest::prelude::*;

use super::Case;
use super::structure::{Known, Structure};
use crate::dense;
use crate::error::Result;
use crate::gallery::synthetic::{product, rotations};
use crate::gallery::{Mass, Synthetic, SyntheticPencil};
use crate::matrix::SparseMatrix;
use crate::random::Random;
use crate::region::Region;
use crate::scalar::{Scalar, c64};

/// The loosest tolerance is the default to the power of 1 less this: 1e-4 in double precision.
const LOOSEST: f64 = 2.0 / 3.0;
/// The orders of magnitude that rows spread over, and of a penalty, in double and in single precision.
const SCALING_ORDERS: [f64; 2] = [30.0, 10.0];
const PENALTY_ORDERS: [Range<f64>; 2] = [18.0..36.0, 9.0..14.0];
/// The interval of singular values lies up to this share of the precision's digits below the largest.
const DEEPEST: f64 = 0.5;

/// What makes a spectrum hard. Each is laid over eigenvalues that are spread at random.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Feature {
    /// Nothing more.
    Plain,
    /// Groups of values from 1e-3 down to 1e-14 apart.
    Clustered,
    /// Multiple values, up to 40 times.
    Repeated,
    /// Values that fall geometrically towards the centre of the region.
    Graded,
    /// Multiple values exactly on the boundary, and others just outside.
    Boundary,
    /// A third of all values just outside the region.
    Crowded,
    /// No value in the region.
    Empty,
}

/// All that a case is made from; a failing test prints it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Recipe {
    pub(super) feature: Feature,
    order: usize,
    centre: f64,
    radius: f64,
    /// The spectrum is [−1, 1] or the unit disc, times 2 to this power.
    exponent: i32,
    /// `None` for a Hermitian case.
    pub(super) kappa: Option<f64>,
    /// Whether no scaling lowers that much, and whether the eigenvalues are real all the same.
    resists_balancing: bool,
    has_a_real_spectrum: bool,
    stored: bool,
    seed: u64,
    pub(super) disguise: Disguise,
    /// The kind of matrix, if it is not made from a prescribed spectrum.
    pub(super) structure: Option<Structure>,
}

/// How a case differs from a plain matrix at the default tolerance.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Disguise {
    pub(super) mass: Option<Mass>,
    /// The orders of magnitude of a penalty, and of the rows' scales.
    pub(super) penalty: Option<f64>,
    pub(super) scaling: Option<f64>,
    /// The share of the default tolerance's digits that is given up.
    pub(super) looseness: f64,
}

fn recipes(
    orders: Range<usize>,
    kappa: impl Strategy<Value = Option<f64>>,
    radii: Range<f64>,
) -> impl Strategy<Value = Recipe> {
    use Feature::{Boundary, Clustered, Crowded, Empty, Graded, Plain, Repeated};
    let feature =
        prop::sample::select(vec![Plain, Clustered, Repeated, Graded, Boundary, Crowded, Empty]);
    let exponent = prop_oneof![Just(0), -40..40];
    (feature, orders, -1.0..1.0, radii, exponent, kappa, any::<bool>(), any::<u64>()).prop_map(
        |(feature, order, centre, radius, exponent, kappa, stored, seed)| Recipe {
            feature,
            order,
            centre,
            radius,
            exponent,
            kappa,
            resists_balancing: false,
            has_a_real_spectrum: false,
            stored,
            seed,
            disguise: Disguise::default(),
            structure: None,
        },
    )
}

fn hermitian_recipes(orders: Range<usize>) -> impl Strategy<Value = Recipe> {
    recipes(orders, Just(None), 0.02..0.15)
}

fn general_recipes(orders: Range<usize>, kappa: f64) -> impl Strategy<Value = Recipe> {
    recipes(orders, (0.0..1.0).prop_map(move |power| Some(kappa.powf(power))), 0.1..0.3)
}

fn looseness() -> impl Strategy<Value = f64> {
    prop_oneof![2 => Just(0.0), 1 => 0.0..LOOSEST]
}

fn disguised<T: Scalar>(
    recipes: impl Strategy<Value = Recipe>,
    masses: Vec<Mass>,
) -> impl Strategy<Value = Recipe> {
    let single = usize::from(T::EPSILON > f64::EPSILON);
    let (penalty, scaling) = (
        prop::option::of(PENALTY_ORDERS[single].clone()),
        prop::option::of(0.0..SCALING_ORDERS[single]),
    );
    (recipes, prop::sample::select(masses), penalty, scaling, looseness()).prop_map(
        move |(recipe, mass, penalty, scaling, looseness)| {
            let scaling = scaling.filter(|_| mass != Mass::Identity || recipe.kappa.is_some());
            // Single precision has no range to spare.
            let exponent = if single == 1 { recipe.exponent / 8 } else { recipe.exponent };
            Recipe {
                exponent,
                stored: true,
                disguise: Disguise { mass: Some(mass), penalty, scaling, looseness },
                ..recipe
            }
        },
    )
}

fn made<T: Scalar>(
    recipes: impl Strategy<Value = Recipe>,
    make: fn(Recipe) -> Result<Case<T>>,
) -> impl Strategy<Value = Case<T>> {
    recipes.prop_filter_map("the gallery refused the spectrum", move |recipe| make(recipe).ok())
}

/// Hermitian cases, stored or matrix-free, with every [`Feature`]. The order is drawn from `orders`,
/// and the feature adds to it.
pub fn hermitian_cases<T: Scalar>(orders: Range<usize>) -> impl Strategy<Value = Case<T>> {
    made(hermitian_recipes(orders), Recipe::eigenproblem)
}

/// As [`hermitian_cases`], but with a complex spectrum, a disc, and κ(X) from 1 to `kappa`.
pub fn general_cases<T: Scalar>(
    orders: Range<usize>,
    kappa: f64,
) -> impl Strategy<Value = Case<T>> {
    made(general_recipes(orders, kappa), Recipe::eigenproblem)
}

/// As [`general_cases`], but the matrices are [`Synthetic::nonnormal`], whose κ(X) balancing cannot undo.
pub fn nonnormal_cases<T: Scalar>(
    orders: Range<usize>,
    kappa: f64,
) -> impl Strategy<Value = Case<T>> {
    let recipes = general_recipes(orders, kappa);
    made(
        recipes.prop_map(|recipe| Recipe { resists_balancing: true, ..recipe }),
        Recipe::eigenproblem,
    )
}

/// As [`nonnormal_cases`], but all eigenvalues are real, so every polynomial builder applies.
pub fn real_spectrum_cases<T: Scalar>(
    orders: Range<usize>,
    kappa: f64,
) -> impl Strategy<Value = Case<T>> {
    let on_the_axis = |recipe: Recipe| Recipe {
        resists_balancing: true,
        has_a_real_spectrum: true,
        // A segment holds as many values as a disc does at a smaller radius.
        radius: 0.5 * recipe.radius,
        ..recipe
    };
    made(general_recipes(orders, kappa).prop_map(on_the_axis), Recipe::eigenproblem)
}

/// As [`hermitian_cases`], but as real models are: stored, with every kind of [`Mass`], penalties,
/// and rows that spread over up to 30 orders of magnitude. Solve each with its [mass](Case::mass)
/// and its [tolerance](Case::tolerance), which may be loose.
pub fn stiff_hermitian_cases<T: Scalar>(orders: Range<usize>) -> impl Strategy<Value = Case<T>> {
    use Mass::{Buckling, Definite, Identity, Massless, Multipliers, Singular};
    let masses = vec![Identity, Definite, Massless, Singular, Multipliers, Buckling];
    made(disguised::<T>(hermitian_recipes(orders), masses), Recipe::eigenproblem)
}

/// The same for [`general_cases`], with or without a regular mass matrix.
pub fn stiff_general_cases<T: Scalar>(
    orders: Range<usize>,
    kappa: f64,
) -> impl Strategy<Value = Case<T>> {
    made(
        disguised::<T>(general_recipes(orders, kappa), vec![Mass::Identity, Mass::Definite]),
        Recipe::eigenproblem,
    )
}

/// Tall, wide and square matrices, some with a null space, whose singular values have every
/// [`Feature`] in an interval at any depth below the largest. Solve each with its
/// [tolerance](Case::tolerance), and check it with [`Case::verify_triplets`].
pub fn singular_cases<T: Scalar>(orders: Range<usize>) -> impl Strategy<Value = Case<T>> {
    let loosened = |(recipe, looseness)| Recipe {
        disguise: Disguise { looseness, ..Disguise::default() },
        ..recipe
    };
    made((hermitian_recipes(orders), looseness()).prop_map(loosened), Recipe::rectangle)
}

/// Laplacians of graphs and grids, stored, whose values have high multiplicities. In half of the cases the
/// interval ends on such values.
pub fn structured_hermitian_cases<T: Scalar>(
    orders: Range<usize>,
) -> impl Strategy<Value = Case<T>> {
    made(structured(hermitian_recipes(orders), &Structure::HERMITIAN), Recipe::with_structure)
}

/// Markov chains and upwind schemes with drift, acyclic and reducible graphs, and Leslie matrices, stored.
/// Most are far from normal, and many are defective, yet their entries determine the eigenvalues well.
pub fn structured_general_cases<T: Scalar>(orders: Range<usize>) -> impl Strategy<Value = Case<T>> {
    made(structured(general_recipes(orders, 1.0), &Structure::GENERAL), Recipe::with_structure)
}

fn structured(
    recipes: impl Strategy<Value = Recipe>,
    kinds: &'static [Structure],
) -> impl Strategy<Value = Recipe> {
    let features = prop::sample::select(&[Feature::Plain, Feature::Boundary][..]);
    (recipes, prop::sample::select(kinds), features).prop_map(|(recipe, kind, feature)| Recipe {
        feature,
        structure: Some(kind),
        exponent: recipe.exponent / 4,
        stored: true,
        ..recipe
    })
}

impl Recipe {
    fn case<T: Scalar>(
        self,
        model: Synthetic<T>,
        stored: Option<SparseMatrix<T>>,
        mass: Option<SparseMatrix<T>>,
        region: Region,
    ) -> Case<T> {
        Case { recipe: self, model, stored, mass, region, failure: OnceLock::new() }
    }

    fn is_on_the_real_axis(self) -> bool {
        self.kappa.is_none() || self.has_a_real_spectrum
    }

    fn with_structure<T: Scalar>(self) -> Result<Case<T>> {
        let (random, scale) = (Random::new(self.seed), 2f64.powi(self.exponent));
        let draw = |kind: Structure| kind.draw(self.order, self.kappa.is_none(), random);
        let Known { entries, mut values } = self.structure.map(draw).unwrap_or_default();
        values.iter_mut().for_each(|value| *value *= scale);
        let (n, region) = (values.len(), self.region_among(&values));
        let (places, is_transposed) = (
            dense::order_by(n, |i| random.named("numbering").unit(i)),
            random.named("transposed").unit(0) < 0.5,
        );
        let placed = entries.into_iter().map(|(i, j, entry)| {
            let (i, j) = if is_transposed { (j, i) } else { (i, j) };
            (places[i], places[j], T::from_real(scale * entry))
        });
        let model = match self.kappa {
            None => Synthetic::hermitian(values.iter().map(|value| value.re), self.seed)?,
            Some(kappa) => {
                // A real model adds the conjugates.
                values.retain(|value| T::IS_COMPLEX || value.im >= 0.0);
                Synthetic::general(values, kappa, self.seed)?
            }
        };
        let stored = Some(SparseMatrix::from_triplets(n, n, placed)?);
        Ok(self.case(model, stored, None, region))
    }

    /// A region about one of the `values`. With [`Feature::Boundary`] it grows until it ends on another.
    fn region_among(self, values: &[c64]) -> Region {
        let chosen = values.get((self.centre.abs() * values.len() as f64) as usize);
        let chosen = chosen.copied().unwrap_or_default();
        let least = self.radius * dense::largest(values.iter().map(|value| value.norm()));
        let beyond = |distance: &dyn Fn(c64) -> f64| {
            let beyond = values.iter().copied().filter(|&value| distance(value) >= least);
            let nearest = beyond.min_by(|&a, &b| distance(a).total_cmp(&distance(b)));
            nearest.filter(|_| self.feature == Feature::Boundary)
        };
        if self.kappa.is_some() {
            let distance = |value: c64| (value - chosen).norm();
            return Region::disc(chosen, beyond(&distance).map_or(least, distance));
        }
        match beyond(&|value| value.re - chosen.re) {
            Some(upper) => Region::interval(chosen.re, upper.re),
            None => Region::interval(chosen.re - least, chosen.re + least),
        }
    }

    /// The spectrum before scaling, as offsets from the centre in units of the radius.
    fn offsets(self) -> Vec<c64> {
        let random = Random::new(self.seed);
        let draw = |name: &str, k: usize| random.named(name).unit(k);
        let direction = |k: usize| match self.is_on_the_real_axis() {
            true => c64::from(if draw("angle", k) < 0.5 { -1.0 } else { 1.0 }),
            false => c64::cis(std::f64::consts::TAU * draw("angle", k)),
        };
        let spread = |k: usize| {
            direction(k)
                * draw("spread", k).powf(if self.is_on_the_real_axis() { 1.0 } else { 0.5 })
        };
        let mut offsets: Vec<c64> =
            (0..self.order).map(|k| (spread(k) - self.centre) / self.radius).collect();
        for k in self.order..self.order + 3 {
            let (point, copies) =
                (0.9 * spread(k), 2 + (draw("copies", k).powi(3) * 39.0) as usize);
            let steps = (0..copies).map(|j| j as f64);
            match self.feature {
                Feature::Clustered => offsets.extend(
                    steps.map(|j| point + j * 10f64.powf(-3.0 - 11.0 * draw("spacing", k))),
                ),
                Feature::Repeated => offsets.extend(steps.map(|_| point)),
                Feature::Graded => offsets.extend(steps.take(12).map(|j| point * 0.1f64.powf(j))),
                Feature::Boundary => offsets
                    .extend(steps.take(6).map(|_| direction(k)).chain([direction(k) * 1.003])),
                Feature::Crowded => offsets.extend((0..self.order / 6).map(|j| {
                    direction(self.order) * (1.02 + 0.1 * draw("crowd", k * self.order + j))
                })),
                Feature::Empty => offsets.retain(|offset| offset.norm() > 1.02),
                Feature::Plain => {}
            }
        }
        offsets
    }

    fn eigenproblem<T: Scalar>(self) -> Result<Case<T>> {
        let scale = 2f64.powi(self.exponent);
        let (centre, radius) = (scale * self.centre, scale * self.radius);
        let mut values: Vec<c64> =
            self.offsets().iter().map(|offset| centre + radius * offset).collect();
        if self.disguise.mass == Some(Mass::Buckling) {
            // The eigenvalue 1/λ of B would make the entries' rounding errors large beside the region.
            values.retain(|value| value.norm() > self.radius * self.radius * scale);
        }
        // A real matrix adds the conjugates.
        values.drain(
            ..if T::IS_COMPLEX || self.is_on_the_real_axis() {
                0
            } else {
                values.len().min(self.order / 2)
            },
        );
        let real = || values.iter().map(|value| value.re);
        let (model, region) = match self.kappa {
            None => (
                Synthetic::hermitian(real(), self.seed)?,
                Region::interval(centre - radius, centre + radius),
            ),
            Some(kappa) => {
                let make =
                    if self.resists_balancing { Synthetic::nonnormal } else { Synthetic::general };
                (make(values.iter().copied(), kappa, self.seed)?, Region::disc(centre, radius))
            }
        };
        let Disguise { mass: Some(mass), penalty, scaling, .. } = self.disguise else {
            let stored = self.stored.then(|| model.to_sparse());
            return Ok(self.case(model, stored, None, region));
        };
        let pencil = match self.kappa {
            None => SyntheticPencil::hermitian(real(), mass, self.seed)?,
            Some(kappa) => {
                SyntheticPencil::general(values, kappa, mass != Mass::Identity, self.seed)?
            }
        };
        let pencil = penalty
            .iter()
            .try_fold(pencil, |pencil, &orders| pencil.with_penalties(10f64.powf(orders)))?;
        let pencil = scaling.into_iter().try_fold(pencil, SyntheticPencil::scaled)?;
        Ok(self.case(model, Some(pencil.matrix().clone()), pencil.mass().cloned(), region))
    }

    /// UΣVᴴ, whose values are the moduli of the spectrum, scaled down by up to many digits, beside some near 1.
    fn rectangle<T: Scalar>(self) -> Result<Case<T>> {
        let (random, scale) = (Random::new(self.seed).named("rectangle"), 2f64.powi(self.exponent));
        let chance = |k: usize| random.unit(k) < 0.5;
        let depth = scale * T::EPSILON.powf(if chance(0) { 0.0 } else { DEEPEST * random.unit(1) });
        let recipe =
            Self { centre: if chance(2) { self.centre.abs() } else { self.radius }, ..self };
        let mut values: Vec<f64> = recipe
            .offsets()
            .iter()
            .map(|offset| depth * (recipe.centre + self.radius * offset.re).abs())
            .collect();
        let some = |k: usize| {
            if chance(k) { 0 } else { (random.unit(k + 1) * self.order as f64 / 3.0) as usize }
        };
        values.extend(
            (0..self.order / 4)
                .map(|k| scale * (0.5 + random.fork(k).unit(0)))
                .chain(vec![0.0; some(3)]),
        );

        let (n, tall) = (values.len(), values.len() + some(5));
        let core = SparseMatrix::from_triplets(
            tall,
            n,
            values.iter().enumerate().map(|(k, value)| (k, k, value.into())),
        )?;
        let [u, v] = [0, 1].map(|k| rotations::<T>(tall, random.fork(k)));
        let [w, x] = [2, 3].map(|k| rotations::<T>(n, random.fork(k)));
        let matrix = product(&[&u?, &v?, &core, &w?, &x?])?;
        let stored = Some(if chance(7) { matrix.cast() } else { matrix.adjoint().cast() });
        let region = Region::interval(
            depth * (recipe.centre - self.radius),
            depth * (recipe.centre + self.radius),
        );
        Ok(recipe.case(Synthetic::hermitian(values, self.seed)?, stored, None, region))
    }
}
