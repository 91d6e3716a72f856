//! Chebyshev–Jackson moments, and CJ-FEAST as their one-moment case.

use std::f64::consts::PI;
use std::sync::Arc;

use super::edge::Edge;
use super::strip::Strip;
use super::{BuildContext, Damping, Jackson, Kaiser, Subspace, SubspaceBuilder};
use crate::chebyshev::{ChebyshevSeries, check_degree};
use crate::error::{Error, Result};
use crate::plan::USUAL_MOMENTS;
use crate::quadrature::gauss_legendre;
use crate::scalar::Scalar;

/// Below this width in θ the automatic degree passes 100,000, and a wider step is cheaper.
pub(super) const NARROW: f64 = 2e-3;
/// A widened step spans at most this many radians of the density's highest moment, a few of its cells.
const WIDENED_PHASE: f64 = 8.0;
/// The constants D and K of the degree formula that Jia and Liu use in their experiments.
const USUAL_FORMULA: (f64, f64) = (2.0, 5.0);
/// The formula gives a wide step almost no degree. But to tell its moments apart, degree times width
/// must exceed their number by this.
const SPARE_PHASE: usize = 24;
/// A Kaiser step's degree times its width, in units of β: each edge then takes a third of the width.
const KAISER_PHASE: f64 = 3.0;
/// The points of one panel of the coefficients' quadrature.
const GAUSS_POINTS: usize = 32;
/// Beyond this degree times width, the coefficients alone would take minutes.
const LARGEST_PHASE: f64 = 3e4;
/// The gain is sampled at the ends of this many parts of the interval, or of a ray.
pub(super) const GAIN_SAMPLES: usize = 16;
/// More moments than this are dependent to rounding in any basis.
const MOST_MOMENTS: usize = 256;

/// Refuses the options that size a subspace of moments, if they are out of range.
pub(super) fn check_size(moments: usize, oversampling: f64) -> Result<()> {
    let range = format!("it must be from 1 to {MOST_MOMENTS}");
    Error::require((1..=MOST_MOMENTS).contains(&moments), "number of moments", &range)?;
    Error::require(oversampling >= 1.0, "oversampling", "it must be at least 1")
}

#[derive(Clone, Copy, Debug)]
enum Degree {
    /// The formula with D = 2 and K = 5, on the width in θ.
    Automatic,
    Formula {
        d: f64,
        k: f64,
    },
    PerWidth(f64),
    Fixed(usize),
}

/// The moments Sₖ = F_d(pₖ)(A)·V for k < M, where F_d(p) is the damped Chebyshev series of degree d
/// of p on the interval and zero elsewhere, and pₖ is Tₖ mapped to the interval.
///
/// It needs only products. A general problem must have no mass matrix, and gets the first of these that applies:
///
/// | the spectrum | the filter |
/// |---|---|
/// | is real, or so nearly that the degree hardly sees it | the same moments |
/// | lies in a flat ellipse about the real axis | the same, on a step that is wide beside the ellipse's height |
/// | has the region at its edge | one Faber polynomial on its [enclosure](BuildContext::enclosure); no damping applies |
/// | surrounds the region | none, and the solve ends in [`Error::SpectrumNotReal`] |
///
/// ```
/// use eigensieve::{Solver, gallery::Laplacian, subspace::ChebyshevMoments};
///
/// let a = Laplacian::new(&[30, 30])?.to_sparse::<f64>();
/// let found = Solver::hermitian(&a, 1.0..=1.5).subspace(ChebyshevMoments::jackson().moments(4)).solve()?;
/// assert_eq!(found.len(), Laplacian::new(&[30, 30])?.eigenvalues_in(1.0..=1.5).len());
/// # Ok::<(), eigensieve::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ChebyshevMoments {
    damping: Arc<dyn Damping>,
    moments: usize,
    degree: Degree,
    oversampling: f64,
}

impl Default for ChebyshevMoments {
    fn default() -> Self {
        Self::jackson()
    }
}

impl ChebyshevMoments {
    /// Jia and Liu's builder: Jackson damping, M = 8, and 1.5 times as many columns as eigenvalues.
    ///
    /// The degree is their [formula](Self::degree_formula) with D = 2 and K = 5, but on the
    /// interval's width in θ = arccos t, which is far less near the ends of the spectrum.
    pub fn jackson() -> Self {
        Self {
            damping: Arc::new(Jackson),
            moments: USUAL_MOMENTS,
            degree: Degree::Automatic,
            oversampling: 1.5,
        }
    }

    /// Kaiser damping with M = 16, 2.4 times as many columns as eigenvalues, and a degree of 3β over
    /// the width in θ. With β = 28 it often reaches 1e-12 in one pass.
    pub fn kaiser(beta: f64) -> Self {
        Self {
            damping: Arc::new(Kaiser::new(beta)),
            moments: 16,
            degree: Degree::PerWidth(KAISER_PHASE * beta),
            oversampling: 2.4,
        }
    }

    /// Replaces the damping.
    #[must_use]
    pub fn damping(mut self, damping: impl Damping + 'static) -> Self {
        self.damping = Arc::new(damping);
        self
    }

    /// The number of moments M, from 1 to 256.
    #[must_use]
    pub fn moments(mut self, moments: usize) -> Self {
        self.moments = moments;
        self
    }

    /// The degree d.
    #[must_use]
    pub fn degree(mut self, degree: usize) -> Self {
        self.degree = Degree::Fixed(degree);
        self
    }

    /// The degree ⌈Dπ²/w^(4/3) + π²(M − 1)²/(K²w)⌉ − 2, where w is the interval's width once the
    /// spectrum is mapped to [−1, 1]. The paper takes D in [1, 8] and K in [1, 10].
    #[must_use]
    pub fn degree_formula(mut self, d: f64, k: f64) -> Self {
        self.degree = Degree::Formula { d, k };
        self
    }

    /// The number of columns Mℓ per eigenvalue, at least 1.
    #[must_use]
    pub fn oversampling(mut self, factor: f64) -> Self {
        self.oversampling = factor;
        self
    }

    fn choose_degree(&self, (first, last): (f64, f64)) -> Result<usize> {
        let formula = |d: f64, k: f64, w: f64| {
            (d * PI * PI / w.powf(4.0 / 3.0) + (PI * (self.moments - 1) as f64 / k).powi(2) / w)
                .ceil()
                - 2.0
        };
        let degree = match self.degree {
            Degree::Automatic => {
                let least = (SPARE_PHASE + self.moments) as f64 / (last - first);
                formula(USUAL_FORMULA.0, USUAL_FORMULA.1, last - first).max(least)
            }
            Degree::Formula { d, k } => {
                Error::require(d > 0.0 && k > 0.0, "degree formula", "D and K must be positive")?;
                formula(d, k, first.cos() - last.cos()).max(1.0)
            }
            Degree::PerWidth(factor) => (factor / (last - first)).ceil(),
            Degree::Fixed(degree) => degree as f64,
        };
        Error::require(degree >= 1.0, "degree", "it must be positive")?;
        Ok(degree as usize)
    }

    /// cⱼ = (2/π) ∫ pₖ(cos θ) cos jθ dθ over `angles`, with c₀ halved, times ρⱼ.
    fn series<T: Scalar>(
        &self,
        context: &BuildContext<'_, T>,
        (first, last): (f64, f64),
        degree: usize,
        moments: usize,
    ) -> Result<ChebyshevSeries> {
        let phase = degree as f64 * (last - first);
        let excess = "it is thousands of times more than this interval needs";
        Error::require(phase <= LARGEST_PHASE, "degree", excess)?;
        // Each moment adds π to the phase, and up to three times that near the ends, where Tₖ turns
        // fastest. With four points to π radians, a panel is exact to rounding.
        let panels =
            (4.0 * (phase / PI + 3.0 * moments as f64) / GAUSS_POINTS as f64).ceil() as usize;
        let (rule, length) = (gauss_legendre(GAUSS_POINTS), (last - first) / panels as f64);
        let mut coefficients = vec![vec![0.0; degree + 1]; moments];
        for (panel, &(t, weight)) in
            (0..panels).flat_map(|panel| rule.iter().map(move |node| (panel, node)))
        {
            let angle = first + (panel as f64 + t) * length;
            // (cos θ − cos last)/(cos first − cos last), without cancellation.
            let rise = |from: f64| f64::midpoint(last, from).sin() * (0.5 * (last - from)).sin();
            let local = (2.0 * rise(angle) / rise(first) - 1.0).clamp(-1.0, 1.0).acos();
            let cosines: Vec<f64> = (0..=degree).map(|j| (j as f64 * angle).cos()).collect();
            for (k, moment) in coefficients.iter_mut().enumerate() {
                let value = 2.0 / PI * weight * length * (k as f64 * local).cos();
                moment.iter_mut().zip(&cosines).for_each(|(c, cosine)| *c += value * cosine);
            }
        }
        let damping = context.damping.unwrap_or(&*self.damping);
        let factors: Vec<f64> = (0..=degree).map(|j| damping.factor(j, degree)).collect();
        let are_finite = factors.iter().all(|factor| factor.is_finite());
        Error::require(are_finite, "damping", "a factor is not finite")?;
        let mut series = ChebyshevSeries::new(context.bounds());
        for mut moment in coefficients {
            moment[0] /= 2.0;
            moment.iter_mut().zip(&factors).for_each(|(c, factor)| *c *= factor);
            series.push(0, moment);
        }
        Ok(series)
    }
}

/// The name of Chebyshev moments with this `damping`.
fn name_with(damping: &dyn Damping) -> String {
    match damping.name() {
        name if name == Jackson.name() => "cj".into(),
        name => format!("chebyshev-{}", name.to_lowercase()),
    }
}

/// The region's real extent as ascending angles θ = arccos t.
pub(super) fn angles<T: Scalar>(context: &BuildContext<'_, T>) -> (f64, f64) {
    let (lower, upper) = context.region().real_extent();
    (context.bounds().angle(upper), context.bounds().angle(lower))
}

/// The least modulus of the first polynomial of `series` between two angles.
pub(super) fn gain(series: &ChebyshevSeries, (first, last): (f64, f64)) -> f64 {
    let angle = |k: usize| first + (last - first) * k as f64 / GAIN_SAMPLES as f64;
    let at = |k: usize| series.evaluate(0, series.bounds().value(angle(k)));
    // A change of sign hides a zero between the samples.
    (0..=GAIN_SAMPLES).map(at).fold(f64::INFINITY, f64::min).max(0.0)
}

impl<T: Scalar> SubspaceBuilder<T> for ChebyshevMoments {
    #[inline(never)]
    fn build(&self, context: &mut BuildContext<'_, T>) -> Result<Subspace<T>> {
        check_size(self.moments, self.oversampling)?;
        context.require_polynomials()?;
        if context.problem().is_hermitian() {
            return self.on_the_axis(context, None);
        }
        let edge = context.recall::<Edge>();
        if edge.is_none() {
            // The driver widens the bounds if a recurrence diverges, and the strip is then measured again.
            let mut strip =
                context.recall::<Strip>().filter(|strip| strip.bounds == context.bounds());
            if strip.is_none() {
                strip = Strip::new(context, &|step| self.choose_degree(step))?;
            }
            if let Some(strip) = strip {
                context.remember(strip);
                return self.on_the_axis(context, Some(strip));
            }
        }
        let most_degree = if let Degree::Fixed(degree) = self.degree { degree } else { usize::MAX };
        let mut edge = edge.map_or_else(|| Edge::new(context, most_degree), Ok)?;
        let subspace = edge.build(context);
        context.remember(edge);
        subspace
    }

    fn name(&self) -> String {
        name_with(&*self.damping)
    }
}

impl ChebyshevMoments {
    /// One pass on a spectrum that is real, or lies in this `strip`.
    #[inline(never)]
    fn on_the_axis<T: Scalar>(
        &self,
        context: &mut BuildContext<'_, T>,
        strip: Option<Strip>,
    ) -> Result<Subspace<T>> {
        let mut capacity = context.polynomial_capacity()? as f64;
        let mut step = strip.and_then(|strip| strip.step).unwrap_or(angles(context));
        if step.1 - step.0 < NARROW
            && !matches!(self.degree, Degree::Fixed(_) | Degree::Formula { .. })
        {
            let density = context.density()?;
            step = angles(context);
            let width = NARROW.min(WIDENED_PHASE / density.degree() as f64);
            let missing = (width - (step.1 - step.0)).max(0.0);
            let pad = 0.5 * missing;
            step = ((step.0 - pad).max(0.0), (step.1 + pad).min(PI));
            capacity = capacity.max(density.between(step) * context.growth());
        }
        let degree = self.choose_degree(step)?;
        check_degree(degree)?;
        let width = (self.oversampling * capacity / self.moments as f64).ceil() as usize;
        let (start, moments) = (context.start(width)?, context.useful_moments(self.moments, width));
        drop(context.take_previous_basis());
        context.reserve(start.ncols() * moments)?;
        let series = self.series(context, step, degree, moments)?;
        let columns = context.problem().chebyshev(&series, start.as_ref())?;
        let details = format!("degree {degree}, {moments} moments of {} vectors", start.ncols());
        let off_the_axis =
            strip.map_or(f64::INFINITY, |strip| strip.gain(&series, angles(context)));
        let subspace =
            Subspace::new(columns).filtered(gain(&series, angles(context)).min(off_the_axis));
        Ok(Subspace { name: context.damping.map(name_with), ..subspace.details(details) })
    }
}

/// CJ-FEAST: subspace iteration with the Chebyshev–Jackson step, that is, one moment.
#[derive(Clone, Debug)]
pub struct CjFeast(ChebyshevMoments);

impl Default for CjFeast {
    fn default() -> Self {
        Self::new()
    }
}

impl CjFeast {
    /// The builder, with 1.5 times as many columns as eigenvalues.
    pub fn new() -> Self {
        Self(ChebyshevMoments::jackson().moments(1))
    }

    /// The degree of the filter.
    #[must_use]
    pub fn degree(self, degree: usize) -> Self {
        Self(self.0.degree(degree))
    }

    /// Replaces the damping.
    #[must_use]
    pub fn damping(self, damping: impl Damping + 'static) -> Self {
        Self(self.0.damping(damping))
    }

    /// The number of columns per eigenvalue, at least 1.
    #[must_use]
    pub fn oversampling(self, factor: f64) -> Self {
        Self(self.0.oversampling(factor))
    }
}

impl<T: Scalar> SubspaceBuilder<T> for CjFeast {
    fn build(&self, context: &mut BuildContext<'_, T>) -> Result<Subspace<T>> {
        let subspace = self.0.build(context)?;
        Ok(Subspace { name: subspace.name.map(|name| name + "-feast"), ..subspace })
    }

    fn name(&self) -> String {
        name_with(&*self.0.damping) + "-feast"
    }
}
