//! Polynomials in B⁻¹A: the operator's fused path where it has one, and else the plain recurrence.

use std::sync::atomic::Ordering;

use faer::{Mat, MatMut, MatRef};

use super::Problem;
use crate::chebyshev::{Bounds, ChebyshevSeries};
use crate::chebyshev::{accumulate, check_degree, double_moments, output_panels, recur};
use crate::dense;
use crate::error::{Error, Result};
use crate::faber::ConformalMap;
use crate::parallel;
use crate::random::Random;
use crate::scalar::{Scalar, c64, hopeless_condition};

/// The plain recurrence looks for divergence at this interval, long before anything overflows.
const STEPS_PER_CHECK: usize = 4;

impl<T: Scalar> Problem<'_, T> {
    /// Applies each polynomial of `series`, taken in B⁻¹A, to `x`. Polynomial k gives the k-th group
    /// of `x.ncols()` columns of the result.
    ///
    /// # Errors
    /// [`Error::BoundsTooTight`] if the recurrence diverges: a builder should pass that on, and the
    /// driver then widens the bounds. Also if the degree is beyond two million, or a product fails.
    pub fn chebyshev(&self, series: &ChebyshevSeries, x: MatRef<'_, T>) -> Result<Mat<T>> {
        let mut out = self.rows.zeros(x.ncols() * series.polynomials().len());
        self.chebyshev_into(series, x, out.as_mut())?;
        Ok(out)
    }

    /// As [`chebyshev`](Self::chebyshev), but into `out`, which saves a copy of a large block.
    ///
    /// # Errors
    /// As for [`chebyshev`](Self::chebyshev).
    #[inline(never)]
    pub fn chebyshev_into(
        &self,
        series: &ChebyshevSeries,
        x: MatRef<'_, T>,
        mut out: MatMut<'_, T>,
    ) -> Result<()> {
        Error::require_size("a block of vectors", self.nrows(), x.nrows())?;
        series.check_output(x, &out)?;
        let degree = series.degree();
        check_degree(degree)?;
        if out.ncols() == 0 {
            return Ok(());
        }
        if let Some((real, x)) = self.in_real_arithmetic(x) {
            out.copy_from(dense::into_cast::<f64, T>(real.chebyshev(series, x.as_ref())?));
            return Ok(());
        }
        self.watch().plan_at_least(degree * x.ncols());
        let size = dense::largest(self.lengths(x)?);
        let fused = || self.fused_series(series, x, out.as_mut());
        if self.counted(degree * x.ncols(), fused)?.is_none() {
            out.fill(T::zero());
            let width = self.panel_width(x.ncols());
            self.for_each_panel(
                x,
                output_panels(out.as_mut(), x.ncols(), width),
                |problem, x, mut outputs| {
                    problem.recur(series.bounds(), degree, x, |step, iterates| {
                        accumulate(&mut outputs, &series.shares(step, degree), iterates);
                        Ok(())
                    })
                },
            )?;
        }
        // |Tⱼ| ≤ 1 on the spectrum. Divergence shows most in the polynomial of the highest degree.
        let highest =
            series.polynomials().enumerate().max_by_key(|(_, (first, c))| first + c.len());
        let Some((index, (_, coefficients))) = highest else { return Ok(()) };
        let result = out.as_ref().subcols(index * x.ncols(), x.ncols());
        let bound = coefficients.iter().map(|c| c.abs()).sum::<f64>() * size * self.slack();
        let finite = dense::largest(self.rows.norms(result)).is_finite();
        self.require_bounded(
            series.bounds(),
            finite && dense::largest(self.lengths(result)?) <= bound,
        )
    }

    /// The Faber series with these `coefficients` on the ellipse of `map`, applied to `x`. There must be no B.
    #[inline(never)]
    pub(crate) fn faber(
        &self,
        map: ConformalMap,
        coefficients: &[c64],
        x: MatRef<'_, T>,
    ) -> Result<Mat<T>> {
        let is_real = coefficients.iter().chain([&map.centre]).all(|z| z.im == 0.0);
        if let Some((real, x)) = is_real.then(|| self.in_real_arithmetic(x)).flatten() {
            return real.faber(map, coefficients, x.as_ref()).map(dense::into_cast);
        }
        self.watch().plan_at_least(coefficients.len() * x.ncols());
        let mut out = self.rows.zeros(x.ncols());
        let panels = dense::column_blocks(out.as_mut(), self.panel_width(x.ncols()));
        self.for_each_panel(x, panels, |problem, x, (_, mut out)| {
            out.copy_from(map.series(coefficients, x, &|x| problem.apply(x))?);
            Ok(())
        })?;
        Ok(out)
    }

    /// The [growth](ConformalMap::growth) of the Faber polynomials of `map` on a random vector, up to `degree`.
    pub(crate) fn growth(&self, map: ConformalMap, degree: usize, random: Random) -> Result<f64> {
        let x: Mat<T> = self.rows.random(random, 0..1, self.real);
        map.growth(degree, x.as_ref(), &|x| self.apply(x), &|x| self.rows.norms(x)[0])
    }

    /// Re xⱼᴴTₖ(Â)xⱼ in row k = 0, …, 2·`steps` and column j, for Â or a matrix similar to it.
    #[inline(never)]
    pub(crate) fn moments(
        &self,
        bounds: Bounds,
        steps: usize,
        x: MatRef<'_, T>,
    ) -> Result<Mat<f64>> {
        check_degree(steps)?;
        // Half the steps suffice where the polynomials are self-adjoint in the plain inner product.
        let doubling = self.hermitian && !self.is_pencil();
        let fused = || self.hermitian.then(|| self.fused_moments(bounds, steps, x)).flatten();
        let moments = if let Some(moments) = self.counted(steps * x.ncols(), fused)? {
            self.rows.sum(moments)
        } else {
            let mut moments = Mat::zeros(2 * steps + 1, x.ncols());
            let panels = dense::column_blocks(moments.as_mut(), self.panel_width(x.ncols()));
            self.for_each_panel(x, panels, |problem, x, (_, mut moments)| {
                let mut record = |k: usize, x: MatRef<'_, T>, y: MatRef<'_, T>| {
                    dense::column_dots(x, y)
                        .iter()
                        .enumerate()
                        .for_each(|(j, dot)| moments[(k, j)] = dot.to_c64().re);
                };
                record(0, x, x);
                problem.recur(
                    bounds,
                    if doubling { steps } else { 2 * steps },
                    x,
                    |step, [_, old, new]| {
                        if doubling {
                            record(2 * step - 1, new, old);
                            record(2 * step, new, new);
                        } else {
                            record(step, x, new);
                        }
                        Ok(())
                    },
                )
            })?;
            if doubling {
                double_moments(moments.as_mut());
            }
            self.rows.sum(moments)
        };
        let slack = if doubling { 1.01 } else { hopeless_condition::<T>() };
        let bounded =
            moments.col_iter().all(|mu| mu.iter().all(|moment| moment.abs() <= slack * mu[0]));
        self.require_bounded(bounds, bounded)?;
        Ok(moments)
    }

    /// The result of a `fused` path that makes so many `products`, if the operator has one.
    fn counted<R>(
        &self,
        products: usize,
        fused: impl FnOnce() -> Option<Result<R>>,
    ) -> Result<Option<R>> {
        self.count_products(products)?;
        let result = fused();
        if result.is_none() {
            self.products.fetch_sub(products, Ordering::Relaxed);
            self.watch.refund(products);
        }
        result.transpose()
    }

    /// How much a bounded polynomial may stretch a vector: up to κ(X) for a general problem.
    fn slack(&self) -> f64 {
        if self.hermitian { 2.0 } else { hopeless_condition::<T>() }
    }

    fn require_bounded(&self, bounds: Bounds, bounded: bool) -> Result<()> {
        if bounded {
            Ok(())
        } else {
            Err(Error::BoundsTooTight { lower: bounds.lower(), upper: bounds.upper() })
        }
    }

    fn panel_width(&self, columns: usize) -> usize {
        let share = columns.div_ceil(self.rows.concurrency()).max(1);
        // A dense product wants a wide block; any other wants its iterates in the cache.
        if matches!(self.entries(), Some(crate::matrix::Entries::Dense(_))) {
            share
        } else {
            share.min(8)
        }
    }

    fn for_each_panel<Output: Send>(
        &self,
        x: MatRef<'_, T>,
        outputs: Vec<Output>,
        work: impl Fn(&Self, MatRef<'_, T>, Output) -> Result<()> + Sync,
    ) -> Result<()> {
        let (width, single) = (self.panel_width(x.ncols()), self.on_threads(1));
        let run = |(k, output): (usize, Output)| {
            work(&single, x.subcols(k * width, width.min(x.ncols() - k * width)), output)
        };
        parallel::try_map(self.rows.concurrency(), outputs.into_iter().enumerate().collect(), run)
            .map(drop)
    }

    fn recur(
        &self,
        bounds: Bounds,
        steps: usize,
        x: MatRef<'_, T>,
        mut visit: impl FnMut(usize, [MatRef<'_, T>; 3]) -> Result<()>,
    ) -> Result<()> {
        let limit = dense::largest(self.rows.norms(x)) / T::EPSILON;
        let product = |x: MatRef<'_, T>, mut y: MatMut<'_, T>| {
            self.apply_into(x, y.as_mut())?;
            if self.is_pencil() {
                let reduced = self.solve_mass(y.as_ref())?;
                y.copy_from(reduced);
            }
            Ok(())
        };
        recur(bounds, steps, x, product, |step, iterates| {
            if step % STEPS_PER_CHECK == 0 {
                self.require_bounded(
                    bounds,
                    dense::largest(self.rows.norms(iterates[2].get(.., ..1))) <= limit,
                )?;
            }
            visit(step, iterates)
        })
    }
}
