//! Damping factors, which tame the Gibbs oscillation of a truncated Chebyshev series.

use std::f64::consts::PI;
use std::fmt::Debug;

/// The factors ρⱼ in Σ ρⱼcⱼTⱼ.
pub trait Damping: Debug + Send + Sync {
    /// ρⱼ for a series of degree `degree`, with 0 ≤ j ≤ `degree` and ρ₀ = 1.
    fn factor(&self, j: usize, degree: usize) -> f64;

    /// The name in reports. The default is the type's name.
    fn name(&self) -> String {
        crate::error::short_type_name::<Self>()
    }
}

macro_rules! forward {
    ($($pointer:ty),*) => {$(
        impl<D: Damping + ?Sized> Damping for $pointer {
            fn factor(&self, j: usize, degree: usize) -> f64 {
                (**self).factor(j, degree)
            }

            fn name(&self) -> String {
                (**self).name()
            }
        }
    )*};
}
forward!(&D, Box<D>, std::sync::Arc<D>);

/// ρⱼ = sin((j + 1)α)/((d + 2) sin α) + (1 − (j + 1)/(d + 2)) cos jα, with α = π/(d + 2).
///
/// The damped step stays within [0, 1], and its tails fall like a power of the degree.
#[derive(Clone, Copy, Debug, Default)]
pub struct Jackson;

impl Damping for Jackson {
    fn factor(&self, j: usize, degree: usize) -> f64 {
        let (j, length) = (j as f64, degree as f64 + 2.0);
        let alpha = PI / length;
        ((j + 1.0) * alpha).sin() / (length * alpha.sin())
            + (1.0 - (j + 1.0) / length) * (j * alpha).cos()
    }
}

/// ρⱼ = I₀(β√(1 − (j/(d + 1))²))/I₀(β).
///
/// The damped step falls to about e^−β within β/d of its edge, in θ = arccos t.
#[derive(Clone, Copy, Debug)]
pub struct Kaiser {
    beta: f64,
    peak: f64,
}

impl Kaiser {
    /// The window with the shape parameter β. About 30 serves a tolerance of 1e-12.
    pub fn new(beta: f64) -> Self {
        Self { beta, peak: bessel_i0(beta) }
    }
}

impl Damping for Kaiser {
    fn factor(&self, j: usize, degree: usize) -> f64 {
        let x = j as f64 / (degree as f64 + 1.0);
        bessel_i0(self.beta * ((1.0 - x) * (1.0 + x)).sqrt()) / self.peak
    }
}

fn bessel_i0(x: f64) -> f64 {
    let (mut sum, mut term) = (1.0, 1.0);
    for k in 1..1000 {
        term *= (x / f64::from(2 * k)).powi(2);
        sum += term;
        if term < 0.1 * f64::EPSILON * sum {
            break;
        }
    }
    sum
}

/// The damped Chebyshev coefficients of the function that is 1 where θ = arccos t is in `angles`.
pub(crate) fn step_coefficients(
    angles: (f64, f64),
    degree: usize,
    damping: &dyn Damping,
) -> Vec<f64> {
    let (middle, half) = (f64::midpoint(angles.0, angles.1), 0.5 * (angles.1 - angles.0));
    let exact = |j: f64| 4.0 / (PI * j) * (j * middle).cos() * (j * half).sin();
    let damped =
        |j| damping.factor(j, degree) * if j == 0 { 2.0 * half / PI } else { exact(j as f64) };
    (0..=degree).map(damped).collect()
}
