//! Where a Krylov run has shown that no eigenvalue is.
//!
//! After any number of restarts, the next vector is q(T)v for the starting vector v. The roots of q are
//! all Ritz values that were discarded, and the present ones. A unit left eigenvector y of the eigenvalue λ
//! so has |q(λ)|·|yᴴv| ≤ 1, however far from normal T is. Where |q| is huge, an eigenvalue would need a
//! random v that is all but orthogonal to its y.
//!
//! Away from its roots, |q| is least on the boundary of a set. So it is tested on the boundary of the
//! wanted set, and on small circles about the roots within it. Copies can hide in those discs, since one
//! vector sees only one copy, and it takes another run to clear them.

use std::f64::consts::{LN_10, TAU};

use crate::dense;
use crate::goal::Goal;
use crate::random::SINGLE_RISK;
use crate::scalar::c64;

/// A disc's radius is this share of the distance to the unwanted Ritz values. So q is nearly as large on
/// its edge as anywhere near, and another run's q is nearly constant within it.
pub(crate) const DISC_SHARE: f64 = 0.1;
/// The points on the edge of a disc, and those that are spread over the boundary of the wanted set.
const CIRCLE_POINTS: usize = 8;
const BOUNDARY_POINTS: usize = 64;

/// A disc in which an eigenvalue may yet be missing.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Suspect {
    pub(crate) centre: c64,
    pub(crate) radius: f64,
}

impl Suspect {
    fn holds(&self, z: c64, share: f64) -> bool {
        (z - self.centre).norm() <= share * self.radius
    }

    fn edge(&self, points: usize) -> impl Iterator<Item = c64> {
        circle(self.centre, self.radius, points)
    }
}

fn circle(centre: c64, radius: f64, points: usize) -> impl Iterator<Item = c64> {
    (0..points).map(move |k| centre + c64::from_polar(radius, TAU * k as f64 / points as f64))
}

/// The wanted set, as far as the Ritz values tell it.
#[derive(Clone, Copy)]
pub(crate) struct WantedSet<'w> {
    pub(crate) goal: &'w Goal,
    /// The greatest key that is wanted, and the distance within which keys count as equal.
    pub(crate) cut: f64,
    pub(crate) tie: f64,
}

impl WantedSet<'_> {
    pub(crate) fn holds(&self, z: c64) -> bool {
        self.goal.key(z) <= self.cut + self.tie
    }

    /// Whether `value` ties with the last one, and the goal needs no further copy of that.
    pub(crate) fn is_last(&self, value: c64) -> bool {
        self.goal.is_exact() && self.goal.key(value) >= self.cut - self.tie
    }

    /// Whether a value that is missing in this disc would belong to the answer.
    pub(crate) fn matters(&self, suspect: &Suspect) -> bool {
        !self.is_last(suspect.centre)
            && self.goal.key(suspect.centre) - suspect.radius <= self.cut + self.tie
    }
}

/// q times the weight of the random part of v, but for the present Ritz values.
#[derive(Default)]
pub(super) struct Polynomial {
    log_coefficient: f64,
    discarded: Vec<c64>,
}

impl Polynomial {
    pub(super) fn constant(value: f64) -> Self {
        Self { log_coefficient: value.ln(), discarded: Vec::new() }
    }

    pub(super) fn divide(&mut self, length: f64) {
        self.log_coefficient -= length.ln();
    }

    pub(super) fn discard(&mut self, roots: &[c64]) {
        self.discarded.extend(roots);
    }

    /// ln|q(z)| with the further roots `present`. Distances are of about the size `unit`.
    pub(super) fn log_at(&self, z: c64, present: &[c64], unit: f64) -> f64 {
        // A product of four squares neither overflows nor vanishes, and spares most logarithms.
        let product = |roots: &[c64]| {
            roots.iter().map(|root| (z - root).unscale(unit).norm_sqr()).product::<f64>()
        };
        let squares: f64 = self
            .discarded
            .chunks(4)
            .chain(present.chunks(4))
            .map(|roots| product(roots).ln())
            .sum();
        self.log_coefficient
            + 0.5 * squares
            + (self.discarded.len() + present.len()) as f64 * unit.ln()
    }

    /// Points of the boundary of the wanted set: those nearest to the roots, and some between them.
    fn boundary(&self, wanted: WantedSet<'_>, present: &[c64], unit: f64) -> Vec<c64> {
        let region = wanted.goal.region(wanted.cut);
        let centre = present.iter().sum::<c64>() / present.len() as f64;
        let radius = dense::largest(present.iter().map(|value| (value - centre).norm())).min(unit);
        let latest = self.discarded.iter().rev().take(2 * BOUNDARY_POINTS);
        let near =
            present.iter().chain(latest).copied().chain(circle(centre, radius, BOUNDARY_POINTS));
        let foot = |z: c64| {
            if region.contains(z) { region.nearest_boundary_point(z) } else { region.nearest(z) }
        };
        let mut points: Vec<c64> = near.map(foot).collect();
        if region.radius().is_finite() {
            points.extend(region.boundary_samples(BOUNDARY_POINTS));
        }
        points.retain(|point| point.is_finite());
        points
    }

    /// The digits by which q is still too small to clear the `earlier` suspects, or without any the whole
    /// wanted set; and the discs that it would leave suspect.
    pub(super) fn shortfall(
        &self,
        wanted: WantedSet<'_>,
        present: &[c64],
        earlier: Option<&[Suspect]>,
        (is_real_line, unit): (bool, f64),
    ) -> (f64, Vec<Suspect>) {
        // The shares 1.01 and 0.99 keep the points of a disc's edge on the side that needs them.
        let is_open = |z: c64| {
            wanted.holds(z)
                && earlier.is_none_or(|discs| discs.iter().any(|disc| disc.holds(z, 1.01)))
        };
        let unwanted: Vec<c64> =
            present.iter().copied().filter(|&value| !wanted.holds(value)).collect();
        let disc_about = |centre: c64| {
            let others = if unwanted.is_empty() { present } else { &unwanted };
            let distances =
                others.iter().map(|other| (other - centre).norm()).filter(|&gap| gap > wanted.tie);
            Suspect { centre, radius: DISC_SHARE * distances.fold(unit, f64::min) }
        };
        let mut suspects: Vec<Suspect> =
            present.iter().copied().filter(|&z| is_open(z)).map(disc_about).collect();
        let is_covered =
            |suspects: &[Suspect], z: c64| suspects.iter().any(|disc| disc.holds(z, 0.99));
        for &root in &self.discarded {
            if is_open(root) && !is_covered(&suspects, root) {
                suspects.push(disc_about(root));
            }
        }

        let mut points = self.boundary(wanted, present, unit);
        for disc in earlier.into_iter().flatten().chain(&suspects) {
            points.extend(
                disc.edge(if is_real_line { 2 } else { CIRCLE_POINTS }).chain([disc.centre]),
            );
        }
        points.iter_mut().filter(|_| is_real_line).for_each(|point| point.im = 0.0);
        let tested = points.into_iter().filter(|&z| is_open(z) && !is_covered(&suspects, z));
        let least = tested.map(|z| self.log_at(z, present, unit)).fold(f64::INFINITY, f64::min);
        ((-SINGLE_RISK.ln() - least) / LN_10, suspects)
    }
}
