//! What a solve learns about a problem before it builds a subspace.

use std::f64::consts::PI;
use std::sync::Arc;

use faer::{Mat, MatRef};

use super::Density;
use super::krylov::{Lanczos, arnoldi};
use crate::chebyshev::Bounds;
use crate::dense;
use crate::error::{Error, Result};
use crate::matrix::Entries;
use crate::problem::Problem;
use crate::random::Random;
use crate::scalar::{Scalar, c64};

const PROBES: usize = 16;
/// A rough density stops at this degree.
const ROUGH_DEGREE: f64 = 256.0;
/// A fine density resolves the interval with this degree per 1/width, or else this many eigenvalues.
const DEGREE_PER_WIDTH: f64 = 14.0;
const CELL_COUNT: f64 = 24.0;

/// Lower bounds on ‖A‖₂ and ‖B‖₂, so that a tolerance relative to them errs on the strict side.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Norms {
    pub(crate) a: f64,
    /// Zero if there is no mass matrix.
    pub(crate) b: f64,
}

impl Norms {
    /// Also refuses a matrix-free operator whose asymmetry exceeds `tolerance`.
    pub(crate) fn new<T: Scalar>(
        problem: &Problem<'_, T>,
        tolerance: f64,
        random: Random,
    ) -> Result<Self> {
        let norm = |what,
                    entries: Option<Entries<'_, T>>,
                    apply: &dyn Fn(MatRef<'_, T>) -> Result<Mat<T>>| {
            let hessenberg = arnoldi(problem.rows(), apply, 12, random.named("norm"))?;
            let size = dense::svd(hessenberg.as_ref())?.values[0];
            let square = hessenberg.get(..hessenberg.ncols(), ..);
            let asymmetry = (square - square.adjoint()).norm_max() / size;
            if problem.is_hermitian()
                && entries.is_none()
                && asymmetry > tolerance.max(256.0 * T::EPSILON)
            {
                return Err(Error::NotHermitian { what, asymmetry });
            }
            let mut size = size;
            entries.inspect(|entries| {
                entries.for_each(|_, _, value| size = size.max(value.modulus()))
            });
            Ok(size)
        };
        let a = norm("the operator", problem.entries(), &|x| problem.apply(x))?;
        let mass = |entries| norm("the mass operator", entries, &|x| problem.apply_mass(x));
        Ok(Self { a, b: problem.mass_entries().map(mass).transpose()?.unwrap_or(0.0) })
    }

    /// ‖A‖ + |λ|·‖B‖, the unit of relative residuals.
    pub(crate) fn at(self, value: f64) -> f64 {
        self.a + value.abs() * self.b
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Survey {
    pub(crate) norms: Norms,
    /// About the least eigenvalue of B, or 1 without a mass matrix.
    pub(crate) least_mass: f64,
    /// The size that rounding errors in an eigenvalue are relative to.
    pub(crate) scale: f64,
    /// For polynomials: probably holds the real parts of the spectrum, with little to spare.
    pub(crate) tight: Bounds,
    /// Holds a Hermitian spectrum, but for a chance of 1e-8.
    pub(crate) safe: Bounds,
    /// The spectrum is proven to reach this far down and up.
    reached: (f64, f64),
    density: Option<Arc<Density>>,
    widenings: usize,
    pub(crate) random: Random,
}

/// [`lower`, `upper`], kept wide enough to map onto [−1, 1] in the precision of `T`.
fn usable<T: Scalar>(lower: f64, upper: f64) -> Result<Bounds> {
    let size = lower.abs().max(upper.abs());
    let pad = if size > 0.0 { 16.0 * T::EPSILON * size } else { 1.0 };
    Bounds::new(lower - pad, upper + pad)
        .map_err(|_| Error::NonFinite { what: "the estimated spectrum" })
}

impl Survey {
    /// `interval` is what will be searched. The nearer it is to an end, the sharper that bound.
    pub(crate) fn new<T: Scalar>(
        problem: &Problem<'_, T>,
        interval: Option<(f64, f64)>,
        tolerance: f64,
        random: Random,
    ) -> Result<Self> {
        let stored_standard = problem.is_hermitian() && !problem.is_pencil() && problem.is_stored();
        let mut norms = if stored_standard {
            Norms { a: 0.0, b: 0.0 }
        } else {
            Norms::new(problem, tolerance, random)?
        };
        let mut least_mass = if problem.is_pencil() { norms.b } else { 1.0 };
        let mut scale = norms.a / least_mass.max(f64::MIN_POSITIVE);
        let mut reached = (f64::INFINITY, f64::NEG_INFINITY);
        let (tight, safe) = if problem.is_hermitian() {
            if problem.is_pencil() {
                least_mass = least_mass_eigenvalue(problem, random)?;
                scale = norms.a / (norms.b.sqrt() * least_mass.sqrt());
            }
            let (tight, safe, extremes) = lanczos_bounds(problem, interval, random)?;
            (reached, scale) = (extremes, scale.max(extremes.0.abs()).max(extremes.1.abs()));
            if !problem.is_pencil() {
                norms.a = scale;
            }
            (tight, safe)
        } else {
            let bounds = if problem.is_pencil() {
                usable::<T>(0.0, 0.0)?
            } else {
                arnoldi_bounds(problem, random)?
            };
            (bounds, bounds)
        };
        Ok(Self {
            norms,
            least_mass,
            scale,
            tight,
            safe,
            reached,
            density: None,
            widenings: 0,
            random,
        })
    }

    /// Makes the bounds reach into `interval`, so that a polynomial can look there.
    pub(crate) fn reach(&mut self, (lower, upper): (f64, f64)) -> Result<()> {
        let (low, high, sliver) =
            (self.tight.lower(), self.tight.upper(), 2e-4 * self.tight.radius());
        let high = high.max((lower + (lower - high).max(0.0) + sliver).min(upper + sliver));
        let low = low.min((upper - (low - upper).max(0.0) - sliver).max(lower - sliver));
        self.set_bounds(Bounds::new(low, high)?);
        Ok(())
    }

    /// Takes the user's bounds, but for an end that a Ritz value has already disproved.
    pub(crate) fn adopt(&mut self, given: Bounds) {
        let slack = 1e-8 * given.radius();
        let lower = if given.lower() <= self.reached.0 + slack {
            given.lower()
        } else {
            self.tight.lower()
        };
        let upper = if given.upper() >= self.reached.1 - slack {
            given.upper()
        } else {
            self.tight.upper()
        };
        self.set_bounds(Bounds::new(lower, upper).unwrap_or(self.tight));
    }

    /// Takes bounds that are as safe as the present ones, and narrower.
    pub(crate) fn narrow(&mut self, safe: Bounds) {
        let (lower, upper) =
            (self.tight.lower().max(safe.lower()), self.tight.upper().min(safe.upper()));
        self.safe = safe;
        self.set_bounds(Bounds::new(lower, upper).unwrap_or(safe));
    }

    pub(crate) fn set_bounds(&mut self, bounds: Bounds) {
        if bounds != self.tight {
            (self.tight, self.density) = (bounds, None);
        }
    }

    /// Answers a divergence with wider bounds, or gives up with the reason.
    pub(crate) fn widen<T: Scalar>(
        &mut self,
        problem: &Problem<'_, T>,
        divergence: Error,
    ) -> Result<()> {
        self.widenings += 1;
        if self.widenings > 4 {
            return Err(if problem.is_hermitian() { divergence } else { Error::SpectrumNotReal });
        }
        let pad = self.tight.radius() * 0.002 * 8f64.powi(self.widenings as i32 - 1);
        let (lower, upper) =
            (self.tight.lower().min(self.safe.lower()), self.tight.upper().max(self.safe.upper()));
        self.set_bounds(Bounds::new(lower - pad, upper + pad)?);
        Ok(())
    }

    /// The angles of `interval`, ascending.
    pub(crate) fn angles(&self, interval: (f64, f64)) -> (f64, f64) {
        (self.tight.angle(interval.1), self.tight.angle(interval.0))
    }

    /// A new density, with wider bounds if the recurrence diverges.
    pub(super) fn measure<T: Scalar>(
        &mut self,
        problem: &Problem<'_, T>,
        degree: usize,
        probes: usize,
    ) -> Result<Density> {
        let x = problem.rows().random(self.random.named("density"), 0..probes, problem.is_real());
        loop {
            match problem.moments(self.tight, degree.div_ceil(2), x.as_ref()) {
                Err(divergence @ Error::BoundsTooTight { .. }) => {
                    self.widen(problem, divergence)?
                }
                moments => return Ok(Density::new(self.tight, problem.order(), moments?)),
            }
        }
    }

    fn density_of_degree<T: Scalar>(
        &mut self,
        problem: &Problem<'_, T>,
        degree: f64,
    ) -> Result<Arc<Density>> {
        match &self.density {
            Some(density) if 2.5 * density.degree() as f64 >= degree => Ok(Arc::clone(density)),
            _ => {
                let density = Arc::new(self.measure(problem, degree.max(32.0) as usize, PROBES)?);
                Ok(Arc::clone(self.density.insert(density)))
            }
        }
    }

    fn resolving_degree(&self, interval: (f64, f64)) -> f64 {
        let (first, last) = self.angles(interval);
        DEGREE_PER_WIDTH / (last - first)
    }

    /// A density of bounded cost. It may not resolve `interval`.
    pub(crate) fn rough_density<T: Scalar>(
        &mut self,
        problem: &Problem<'_, T>,
        interval: (f64, f64),
    ) -> Result<Arc<Density>> {
        let degree = self.resolving_degree(interval);
        self.density_of_degree(
            problem,
            if degree < 4.0 * ROUGH_DEGREE { degree } else { ROUGH_DEGREE },
        )
    }

    /// A density that resolves `interval`, or the few eigenvalues nearest to it.
    pub(crate) fn density<T: Scalar>(
        &mut self,
        problem: &Problem<'_, T>,
        interval: (f64, f64),
    ) -> Result<Arc<Density>> {
        let (mut density, mut previous) = (self.rough_density(problem, interval)?, f64::INFINITY);
        loop {
            let (degree, (first, last)) = (density.degree() as f64, self.angles(interval));
            let cell = density.between((first - PI / degree, last + PI / degree));
            let wanted = self.resolving_degree(interval).min(degree * cell / CELL_COUNT);
            // A cell that does not thin out holds a tight cluster, and that is best taken whole.
            if wanted <= 2.5 * degree || (cell > 0.7 * previous && cell < 1000.0) {
                return Ok(density);
            }
            problem.check_degree((4.0 * wanted) as usize)?;
            (density, previous) =
                (self.density_of_degree(problem, wanted.min(16.0 * degree))?, cell);
        }
    }
}

fn least_mass_eigenvalue<T: Scalar>(problem: &Problem<'_, T>, random: Random) -> Result<f64> {
    let hessenberg = arnoldi(problem.rows(), &|x| problem.solve_mass(x), 8, random.named("mass"))?;
    let (values, _) = dense::eigh(hessenberg.get(..hessenberg.ncols(), ..), 1)?;
    let greatest = values[values.len() - 1];
    if values[0] < -T::EPSILON.sqrt() * greatest || greatest <= 0.0 {
        return Err(Error::NotPositiveDefinite);
    }
    Ok(1.0 / greatest)
}

/// The tight and the safe bounds, and the extreme Ritz values.
fn lanczos_bounds<T: Scalar>(
    problem: &Problem<'_, T>,
    interval: Option<(f64, f64)>,
    random: Random,
) -> Result<(Bounds, Bounds, (f64, f64))> {
    let proven = problem.proven_bounds().map_or([f64::INFINITY; 2], |b| [-b.lower(), b.upper()]);
    let mut lanczos = Lanczos::new(problem, random.named("bounds"))?;
    // Both ends are handled as upper ends, the lower one by a change of sign.
    let mut extremes =
        |steps| lanczos.extremes_after(steps).map(|(low, high)| ([-low, high], lanczos.exhausted));
    let (mut steps, mut earlier) = (40, extremes(20)?.0);
    loop {
        let (ends, exhausted) = extremes(steps)?;
        let (width, k) = (ends[0] + ends[1], steps as f64);
        // Kuczyński and Woźniakowski: a relative error e has a chance below 1.65 √n exp(−√e (2k − 1)).
        let error = ((1.65e8 * (problem.order() as f64).sqrt()).ln() / (2.0 * k - 1.0)).powi(2);
        let slack = if exhausted { 1e-4 } else { error / (1.0 - 2.0 * error) };
        let safe = [0, 1].map(|e| proven[e].min(ends[e] + slack * width));
        let tight = [0, 1].map(|e| safe[e].min(2.0 * ends[e] - earlier[e] + 1.5 * width / (k * k)));
        let settled = |e: usize| {
            let Some((lower, upper)) = interval else { return steps >= 320 };
            let (near, far) = [(-lower, -upper), (upper, lower)][e];
            let depth = (ends[e] - far).abs();
            far > safe[e]
                || (tight[e] - ends[e] <= 0.1 * depth && near.min(safe[e]) - ends[e] <= 0.5 * depth)
        };
        if exhausted || steps >= 640 || (settled(0) && settled(1)) {
            return Ok((
                usable::<T>(-tight[0], tight[1])?,
                usable::<T>(-safe[0], safe[1])?,
                (-ends[0], ends[1]),
            ));
        }
        (steps, earlier) = (2 * steps, ends);
    }
}

/// The real parts of Arnoldi's Ritz values, and a little more.
fn arnoldi_bounds<T: Scalar>(problem: &Problem<'_, T>, random: Random) -> Result<Bounds> {
    let hessenberg = arnoldi(problem.rows(), &|x| problem.apply(x), 24, random.named("bounds"))?;
    let values: Vec<c64> = dense::eig(hessenberg.get(..hessenberg.ncols(), ..))?.0;
    let lower = values.iter().fold(f64::INFINITY, |lower, z| lower.min(z.re));
    let upper = values.iter().fold(f64::NEG_INFINITY, |upper, z| upper.max(z.re));
    usable::<T>(lower - 0.02 * (upper - lower), upper + 0.02 * (upper - lower))
}
