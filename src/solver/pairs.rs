//! Eigenpairs of full length, and their check by real products.

use faer::{Mat, MatRef};

use crate::dense;
use crate::error::Result;
use crate::estimate::Norms;
use crate::problem::Problem;
use crate::projection::residual_block;
use crate::scalar::{Scalar, c64};
use crate::subspace::block_size;

/// Columns per check: enough to fill the kernel's panels, and no more, since it adds to the peak memory.
pub(super) fn chunk_width<T: Scalar>(problem: &Problem<'_, T>) -> usize {
    block_size::<T>(problem.threads().max(2))
}

#[derive(Clone, Debug)]
pub(crate) struct Pairs<T> {
    pub(crate) values: Vec<c64>,
    pub(crate) vectors: Mat<T>,
    /// Relative residuals.
    pub(crate) residuals: Vec<f64>,
    /// Bounds on the errors of the values.
    pub(crate) errors: Vec<f64>,
}

impl<T: Scalar> Pairs<T> {
    pub(crate) fn none(rows: usize) -> Self {
        Self {
            values: Vec::new(),
            vectors: Mat::zeros(rows, 0),
            residuals: Vec::new(),
            errors: Vec::new(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.values.len()
    }

    /// The pairs with these distinct `indices`, in that order. The vectors move in place.
    pub(crate) fn select(mut self, indices: &[usize]) -> Self {
        dense::keep_columns(&mut self.vectors, indices);
        let pick = |all: &[f64]| indices.iter().map(|&k| all[k]).collect();
        let values = indices.iter().map(|&k| self.values[k]).collect();
        Self {
            values,
            residuals: pick(&self.residuals),
            errors: pick(&self.errors),
            vectors: self.vectors,
        }
    }

    pub(crate) fn retain(self, keep: impl Fn(&Self, usize) -> bool) -> Self {
        let indices: Vec<usize> = (0..self.len()).filter(|&k| keep(&self, k)).collect();
        self.select(&indices)
    }

    /// Frees each part as it is copied.
    pub(crate) fn concat(rows: usize, parts: Vec<Self>) -> Self {
        let mut all = Self::none(rows);
        all.vectors.reserve(rows, parts.iter().map(Self::len).sum());
        for part in parts {
            let first = all.len();
            all.vectors.resize_with(rows, first + part.len(), |i, j| part.vectors[(i, j - first)]);
            all.values.extend(part.values);
            all.residuals.extend(part.residuals);
            all.errors.extend(part.errors);
        }
        all
    }
}

/// Measures pairs against the problem itself.
#[derive(Clone, Copy, Debug)]
pub(super) struct Judge {
    pub(super) tolerance: f64,
    /// The norms of the problem that is worked on, and of the user's if that was equilibrated.
    pub(super) norms: Norms,
    pub(super) original: Norms,
}

impl Judge {
    /// Also returns each residual in the units of λ. The error bounds are those for κ(X) = 1.
    pub(super) fn measure<T: Scalar>(
        &self,
        problem: &Problem<'_, T>,
        mut values: Vec<c64>,
        vectors: Mat<T>,
    ) -> Result<(Pairs<T>, Vec<f64>)> {
        // The zero matrix allows no residual at all, and round-off in λ would be one.
        values.iter_mut().for_each(|value| {
            *value = if self.norms.a > 0.0 { T::from_c64(*value).to_c64() } else { c64::ZERO }
        });
        let (mut residuals, mut errors, mut absolute) = (Vec::new(), Vec::new(), Vec::new());
        let width = chunk_width(problem);
        for (chunk, values) in values.chunks(width).enumerate() {
            for (relative, residual, floor) in
                self.measure_chunk(problem, values, vectors.subcols(chunk * width, values.len()))?
            {
                residuals.push(relative);
                errors.push(residual + floor);
                absolute.push(residual);
            }
        }
        Ok((Pairs { values, vectors, residuals, errors }, absolute))
    }

    /// For each pair: the relative residual, the residual in the units of λ, and its rounding floor.
    fn measure_chunk<T: Scalar>(
        &self,
        problem: &Problem<'_, T>,
        values: &[c64],
        x: MatRef<'_, T>,
    ) -> Result<Vec<(f64, f64, f64)>> {
        let rows = problem.rows();
        let mut r = residual_block(problem, x, |j| T::from_c64(values[j]))?;
        let (sizes, lengths) = (rows.norms(r.as_ref()), rows.norms(x));
        let relative = |norms: Norms, sizes: &[f64], lengths: &[f64], j: usize| match sizes[j] {
            0.0 => 0.0,
            size => size / lengths[j] / norms.at(values[j].norm()),
        };
        let mut worst: Vec<f64> =
            (0..values.len()).map(|j| relative(self.norms, &sizes, &lengths, j)).collect();
        // A change δ of A moves λ by about δ times this.
        let (absolute, sensitivity): (Vec<f64>, Vec<f64>) =
            match (problem.is_pencil(), problem.is_hermitian()) {
                (false, _) => (sizes, vec![1.0; values.len()]),
                (true, true) => (
                    problem.lengths(problem.solve_mass(r.as_ref())?.as_ref())?,
                    lengths.iter().map(|x| x * x).collect(),
                ),
                (true, false) => {
                    let images = rows.norms(problem.apply_mass(x)?.as_ref());
                    (0..values.len())
                        .map(|j| (sizes[j] / images[j], lengths[j] / images[j]))
                        .unzip()
                }
            };
        if problem.is_equilibrated() {
            let mut x = x.to_owned();
            problem.export(x.as_mut());
            problem.export_residuals(r.as_mut());
            let (sizes, lengths) = (rows.norms(r.as_ref()), rows.norms(x.as_ref()));
            worst.iter_mut().enumerate().for_each(|(j, worst)| {
                *worst = dense::largest([*worst, relative(self.original, &sizes, &lengths, j)])
            });
        }
        let floor = |j: usize| 8.0 * T::EPSILON * self.norms.at(values[j].norm()) * sensitivity[j];
        Ok((0..values.len()).map(|j| (worst[j], absolute[j], floor(j))).collect())
    }
}
