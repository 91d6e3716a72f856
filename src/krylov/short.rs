//! Short Krylov runs on one random vector.

use faer::{Mat, MatRef};

use crate::dense;
use crate::error::Result;
use crate::orthogonal::project_out_twice;
use crate::problem::Problem;
use crate::random::Random;
use crate::ranks::Rows;
use crate::scalar::{Scalar, c64};

/// The (k + 1) × k Hessenberg matrix of `apply`, after up to `steps` Arnoldi steps.
pub(crate) fn arnoldi<T: Scalar>(
    rows: &Rows,
    apply: &dyn Fn(MatRef<'_, T>) -> Result<Mat<T>>,
    steps: usize,
    random: Random,
) -> Result<Mat<c64>> {
    let steps = steps.min(rows.total());
    let (mut basis, mut hessenberg) =
        (Mat::<T>::zeros(rows.local, steps), Mat::zeros(steps + 1, steps));
    let mut next: Mat<T> = rows.random(random, 0..1, true);
    let mut length = rows.norms(next.as_ref())[0];
    for k in 0..steps {
        dense::blend(basis.subcols_mut(k, 1), next.as_ref(), |_| {
            (T::zero(), T::from_real(1.0 / length))
        });
        next = apply(basis.subcols(k, 1))?;
        let (done, size) = (basis.get(.., ..k + 1), rows.norms(next.as_ref())[0]);
        let components = project_out_twice(rows, done, next.as_mut());
        (0..=k).for_each(|i| hessenberg[(i, k)] = components[(i, 0)].to_c64());
        length = rows.norms(next.as_ref())[0];
        hessenberg[(k + 1, k)] = length.into();
        if is_exhausted::<T>(length, size) {
            hessenberg.truncate(k + 2, k + 1);
            break;
        }
    }
    Ok(hessenberg)
}

/// The same for a map that is known to be Hermitian, by Lanczos's recurrence, which keeps only two vectors.
pub(crate) fn tridiagonal<T: Scalar>(
    rows: &Rows,
    apply: &dyn Fn(MatRef<'_, T>) -> Result<Mat<T>>,
    steps: usize,
    random: Random,
) -> Result<Mat<c64>> {
    let steps = steps.min(rows.total());
    let (mut previous, mut matrix) = (Mat::zeros(rows.local, 1), Mat::zeros(steps + 1, steps));
    let mut next: Mat<T> = rows.random(random, 0..1, true);
    let mut length = rows.norms(next.as_ref())[0];
    for k in 0..steps {
        dense::scale_columns(next.as_mut(), |_| 1.0 / length);
        let mut image = apply(next.as_ref())?;
        let (alpha, beta) =
            (rows.dots(next.as_ref(), image.as_ref())[0].re, length * f64::from(k > 0));
        for (vector, weight) in [(&next, alpha), (&previous, beta)] {
            dense::blend(image.as_mut(), vector.as_ref(), |_| (T::one(), T::from_real(-weight)));
        }
        length = rows.norms(image.as_ref())[0];
        matrix[(k.saturating_sub(1), k)] = beta.into();
        (matrix[(k, k)], matrix[(k + 1, k)]) = (alpha.into(), length.into());
        if is_exhausted::<T>(length, alpha.hypot(beta)) {
            matrix.truncate(k + 2, k + 1);
            break;
        }
        previous = std::mem::replace(&mut next, image);
    }
    Ok(matrix)
}

/// Whether what is left of an image of this `size` is of a `length` that is all rounding error.
fn is_exhausted<T: Scalar>(length: f64, size: f64) -> bool {
    length <= 16.0 * T::EPSILON * size || dense::reciprocal::<T>(length) == 0.0
}

/// The Lanczos recurrence for B⁻¹A. Its extreme Ritz values need no reorthogonalization.
pub(crate) struct Lanczos<'p, T: Scalar> {
    problem: &'p Problem<'p, T>,
    previous: Mat<T>,
    next: Mat<T>,
    diagonal: Vec<f64>,
    /// The length of `next` before each step, and after the last one.
    couplings: Vec<f64>,
    /// Whether the Krylov space is invariant, so that the Ritz values are all distinct eigenvalues.
    pub(crate) exhausted: bool,
}

impl<'p, T: Scalar> Lanczos<'p, T> {
    pub(crate) fn new(problem: &'p Problem<'p, T>, random: Random) -> Result<Self> {
        let next: Mat<T> = problem.rows().random(random, 0..1, problem.is_real());
        let couplings = problem.lengths(next.as_ref())?;
        let previous = Mat::zeros(problem.nrows(), 1);
        Ok(Self { problem, previous, next, diagonal: Vec::new(), couplings, exhausted: false })
    }

    /// Runs on to `steps` steps, and returns the least and the greatest Ritz value.
    pub(crate) fn extremes_after(&mut self, steps: usize) -> Result<(f64, f64)> {
        while self.diagonal.len() < steps && !self.exhausted {
            self.step()?;
        }
        Ok((self.ritz_value(0), self.ritz_value(self.diagonal.len() - 1)))
    }

    /// Runs on to `steps` steps, and tells whether it got there. It stops where the Krylov space is
    /// invariant to half the digits, since the spectrum then has only a few distinct values or clusters.
    pub(crate) fn reaches(&mut self, steps: usize) -> Result<bool> {
        while self.diagonal.len() < steps {
            self.step()?;
            if self.exhausted
                || self.couplings[self.diagonal.len()] <= T::EPSILON.sqrt() * self.size()
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn step(&mut self) -> Result<()> {
        let (problem, coupling) = (self.problem, self.couplings[self.diagonal.len()]);
        dense::scale_columns(self.next.as_mut(), |_| 1.0 / coupling);
        let image = problem.apply(self.next.as_ref())?;
        let alpha = problem.rows().dots(self.next.as_ref(), image.as_ref())[0].re;
        let mut image =
            if problem.is_pencil() { problem.solve_mass(image.as_ref())? } else { image };
        dense::blend(image.as_mut(), self.next.as_ref(), |_| (T::one(), T::from_real(-alpha)));
        dense::blend(image.as_mut(), self.previous.as_ref(), |_| {
            (T::one(), T::from_real(-coupling))
        });
        let length = problem.lengths(image.as_ref())?[0];
        self.previous = std::mem::replace(&mut self.next, image);
        self.diagonal.push(alpha);
        self.couplings.push(length);
        self.exhausted =
            length <= T::EPSILON * self.size() || dense::reciprocal::<T>(length) == 0.0;
        Ok(())
    }

    /// The ascending Ritz values, each with the share of the starting vector that it stands for. They are
    /// the Gauss quadrature of the spectrum as that vector sees it.
    pub(crate) fn quadrature(&self) -> Result<Vec<(f64, f64)>> {
        let entry = |i: usize, j: usize| match i.abs_diff(j) {
            0 => self.diagonal[i],
            1 => self.couplings[i.max(j)],
            _ => 0.0,
        };
        let steps = self.diagonal.len();
        let (values, vectors) = dense::eigh(dense::tabulate(steps, steps, &entry).as_ref(), 1)?;
        Ok(values.into_iter().zip(vectors.row(0).iter().map(|entry| entry * entry)).collect())
    }

    /// The logarithmic capacity of the spectrum: the geometric mean of the couplings tends to it.
    pub(crate) fn capacity(&self) -> f64 {
        let logarithms: f64 = self.couplings[1..].iter().map(|coupling| coupling.ln()).sum();
        (logarithms / self.diagonal.len() as f64).exp()
    }

    fn size(&self) -> f64 {
        dense::largest(self.diagonal.iter().chain(&self.couplings[1..]).map(|x| x.abs()))
    }

    /// The Ritz value with `index` others below it, by bisection on Sturm counts.
    fn ritz_value(&self, index: usize) -> f64 {
        let unit = self.size().max(f64::MIN_POSITIVE);
        let (mut lower, mut upper) = (-3.0, 3.0);
        for _ in 0..56 {
            let (middle, mut pivot) = (f64::midpoint(lower, upper), f64::INFINITY);
            let negative = |&(k, alpha): &(usize, &f64)| {
                let coupling = if k == 0 { 0.0 } else { self.couplings[k] / unit };
                pivot = alpha / unit - middle - coupling * coupling / pivot;
                pivot < 0.0
            };
            let below = self.diagonal.iter().enumerate().filter(negative).count();
            *(if below > index { &mut upper } else { &mut lower }) = middle;
        }
        f64::midpoint(lower, upper) * self.size()
    }
}
