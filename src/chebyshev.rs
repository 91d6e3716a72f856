//! Polynomials of an operator in the Chebyshev basis, and the plain recurrence that applies them.

use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut, MatRef, unzip, zip};

use crate::error::{Error, Result};
use crate::scalar::Scalar;

/// An interval that holds the spectrum. It fixes the map t = (λ − centre)/radius onto [−1, 1].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    lower: f64,
    upper: f64,
}

impl Bounds {
    /// The interval [`lower`, `upper`].
    ///
    /// # Errors
    /// Unless both ends are finite and `lower < upper`.
    pub fn new(lower: f64, upper: f64) -> Result<Self> {
        let valid = lower < upper && lower.is_finite() && upper.is_finite();
        Error::require(valid, "spectral bounds", "they must be finite, with the lower one first")?;
        Ok(Self { lower, upper })
    }

    /// The lower end.
    pub fn lower(self) -> f64 {
        self.lower
    }

    /// The upper end.
    pub fn upper(self) -> f64 {
        self.upper
    }

    /// The midpoint.
    pub fn centre(self) -> f64 {
        f64::midpoint(self.lower, self.upper)
    }

    /// Half the width.
    pub fn radius(self) -> f64 {
        0.5 * self.upper - 0.5 * self.lower
    }

    /// θ = arccos t for the value λ, clamped to the bounds: 0 at the upper end, π at the lower.
    pub fn angle(self, value: f64) -> f64 {
        2.0 * (self.upper - value).max(0.0).sqrt().atan2((value - self.lower).max(0.0).sqrt())
    }

    /// The value λ at the angle θ.
    pub fn value(self, angle: f64) -> f64 {
        self.centre() + self.radius() * angle.cos()
    }
}

/// Several polynomials Σⱼ cⱼTⱼ(Â) that share one run of the recurrence, with Â the operator
/// mapped to [−1, 1].
///
/// ```
/// use eigensieve::operator::{Bounds, ChebyshevSeries};
///
/// let mut series = ChebyshevSeries::new(Bounds::new(0.0, 4.0)?);
/// series.push(0, vec![0.5, 0.5]); // (T₀ + T₁)/2
/// series.push(40, vec![1.0]); // T₄₀
/// assert_eq!(series.degree(), 40);
/// assert!((series.evaluate(0, 3.0) - 0.75).abs() < 1e-15);
/// # Ok::<(), eigensieve::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ChebyshevSeries {
    bounds: Bounds,
    polynomials: Vec<(usize, Vec<f64>)>,
}

/// What one polynomial takes from the three iterates that are at hand in a step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Share {
    pub(crate) polynomial: usize,
    /// The coefficients of Tⱼ₋₂, Tⱼ₋₁ and Tⱼ.
    pub(crate) weights: [f64; 3],
    /// Whether the polynomial is complete after this step.
    pub(crate) last: bool,
}

impl ChebyshevSeries {
    /// A series with no polynomials yet.
    pub fn new(bounds: Bounds) -> Self {
        Self { bounds, polynomials: Vec::new() }
    }

    /// Adds the polynomial Σⱼ `coefficients[j]`·T₍`first_degree` + j₎.
    pub fn push(&mut self, first_degree: usize, mut coefficients: Vec<f64>) {
        if coefficients.is_empty() {
            coefficients.push(0.0);
        }
        self.polynomials.push((first_degree, coefficients));
    }

    /// The interval that is mapped to [−1, 1].
    pub fn bounds(&self) -> Bounds {
        self.bounds
    }

    /// Each polynomial's first degree and coefficients.
    pub fn polynomials(&self) -> impl ExactSizeIterator<Item = (usize, &[f64])> {
        self.polynomials.iter().map(|(first, coefficients)| (*first, coefficients.as_slice()))
    }

    /// The number of steps of the recurrence: the highest degree, and at least 1.
    pub fn degree(&self) -> usize {
        self.polynomials().map(|(first, c)| first.saturating_add(c.len() - 1)).fold(1, usize::max)
    }

    /// The value of polynomial `index` at a point within the bounds; zero if there is none such.
    pub fn evaluate(&self, index: usize, at: f64) -> f64 {
        let angle = self.bounds.angle(at);
        let terms = |(first, c): (usize, &[f64])| {
            (first..).zip(c).map(|(j, c)| c * (j as f64 * angle).cos()).sum()
        };
        self.polynomials().nth(index).map_or(0.0, terms)
    }

    pub(crate) fn check_output<T>(&self, x: MatRef<'_, T>, out: &MatMut<'_, T>) -> Result<()> {
        Error::require_size("the operator's output", x.nrows(), out.nrows())?;
        Error::require_size("the output block", x.ncols() * self.polynomials.len(), out.ncols())
    }

    /// The sums to update in the step that makes Tⱼ. They are updated every third step only, which
    /// cuts their memory traffic to a third.
    pub(crate) fn shares(&self, step: usize, degree: usize) -> Vec<Share> {
        if step % 3 != 2 && step != degree {
            return Vec::new();
        }
        let oldest = step - step % 3;
        let share = |(polynomial, (first, c)): (usize, (usize, &[f64]))| {
            let weight = |back: usize| {
                let j = step.checked_sub(back).filter(|&j| j >= oldest);
                j.and_then(|j| c.get(j.checked_sub(first)?)).copied().unwrap_or(0.0)
            };
            let end = first + c.len() - 1;
            let active = first <= step && end >= oldest;
            active.then(|| Share { polynomial, weights: [2, 1, 0].map(weight), last: end <= step })
        };
        self.polynomials().enumerate().filter_map(share).collect()
    }
}

/// Splits the output of a series into one list of blocks, a block per polynomial, for each run of
/// `width` input columns.
pub(crate) fn output_panels<T>(
    out: MatMut<'_, T>,
    inputs: usize,
    width: usize,
) -> Vec<Vec<MatMut<'_, T>>> {
    let mut panels: Vec<Vec<_>> = (0..inputs.div_ceil(width)).map(|_| Vec::new()).collect();
    for (_, polynomial) in crate::dense::column_blocks(out, inputs) {
        for (first, block) in crate::dense::column_blocks(polynomial, width) {
            panels[first / width].push(block);
        }
    }
    panels
}

/// Runs Tⱼ = 2ÂTⱼ₋₁ − Tⱼ₋₂ through `product`, and shows `visit` each j with [Tⱼ₋₂, Tⱼ₋₁, Tⱼ]·x.
pub(crate) fn recur<T: Scalar>(
    bounds: Bounds,
    steps: usize,
    x: MatRef<'_, T>,
    product: impl Fn(MatRef<'_, T>, MatMut<'_, T>) -> Result<()>,
    mut visit: impl FnMut(usize, [MatRef<'_, T>; 3]) -> Result<()>,
) -> Result<()> {
    let zeros = || Mat::<T>::zeros(x.nrows(), x.ncols());
    let (mut older, mut old, mut new) = (zeros(), x.to_owned(), zeros());
    let centre = bounds.centre();
    for step in 1..=steps {
        product(old.as_ref(), new.as_mut())?;
        let scale = if step == 1 { 1.0 } else { 2.0 } / bounds.radius();
        zip!(new.as_mut(), old.as_ref(), older.as_ref())
            .for_each(|unzip!(y, x, z)| *y = (*y - x.times(centre)).times(scale) - *z);
        visit(step, [older.as_ref(), old.as_ref(), new.as_ref()])?;
        (older, old, new) = (old, new, older);
    }
    Ok(())
}

/// Adds the shares of one step to the outputs.
pub(crate) fn accumulate<T: Scalar>(
    outputs: &mut [MatMut<'_, T>],
    shares: &[Share],
    iterates: [MatRef<'_, T>; 3],
) {
    for share in shares {
        let [a, b, c] = share.weights;
        zip!(outputs[share.polynomial].rb_mut(), iterates[0], iterates[1], iterates[2])
            .for_each(|unzip!(sum, z, x, y)| *sum += z.times(a) + x.times(b) + y.times(c));
    }
}

/// Turns inner products into moments, in place. On entry row 2j holds ⟨Tⱼ, Tⱼ⟩ and row 2j + 1 holds
/// ⟨Tⱼ₊₁, Tⱼ⟩; then μ₂ⱼ = 2⟨Tⱼ, Tⱼ⟩ − μ₀ and μ₂ⱼ₊₁ = 2⟨Tⱼ₊₁, Tⱼ⟩ − μ₁.
pub(crate) fn double_moments(mut products: MatMut<'_, f64>) {
    for j in 0..products.ncols() {
        for k in 2..products.nrows() {
            products[(k, j)] = 2.0 * products[(k, j)] - products[(k % 2, j)];
        }
    }
}

/// A recurrence of more steps takes hours and loses six digits to rounding.
const MAX_DEGREE: usize = 2_000_000;

pub(crate) fn check_degree(needed: usize) -> Result<()> {
    if needed <= MAX_DEGREE {
        Ok(())
    } else {
        Err(Error::DegreeTooHigh { needed, limit: MAX_DEGREE })
    }
}
