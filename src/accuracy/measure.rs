//! The check of pairs by real products.

use faer::{Mat, MatRef};

use super::scales::Norms;
use super::{ATTAINABLE, Accuracy, Pairs};
use crate::dense;
use crate::error::Result;
use crate::kernel::block_size;
use crate::problem::Problem;
use crate::scalar::{Scalar, c64};

/// Columns per check: enough to fill the kernel's panels, and no more, since it adds to the peak memory.
pub(crate) fn chunk_width<T: Scalar>(problem: &Problem<'_, T>) -> usize {
    block_size::<T>(problem.threads().max(2))
}

/// Pairs after their check. The error bounds are those for κ(X) = 1.
pub(crate) struct Measured<T> {
    pub(crate) pairs: Pairs<T>,
    /// Whether each pair meets the tolerance, and is resolved well enough to be counted.
    pub(crate) converged: Vec<bool>,
}

/// The check of one pair.
struct Reading {
    relative: f64,
    /// The residual in the units of λ.
    absolute: f64,
    /// How far rounding may move λ.
    floor: f64,
}

impl Accuracy {
    pub(crate) fn measure<T: Scalar>(
        &self,
        problem: &Problem<'_, T>,
        mut values: Vec<c64>,
        vectors: Mat<T>,
    ) -> Result<Measured<T>> {
        for value in &mut values {
            // The zero matrix allows no residual at all, and round-off in λ would be one.
            *value =
                if self.scales.norms.a > 0.0 { T::from_c64(*value).to_c64() } else { c64::ZERO };
        }
        let (mut residuals, mut errors, mut converged) = (Vec::new(), Vec::new(), Vec::new());
        let width = chunk_width(problem);
        for (chunk, values) in values.chunks(width).enumerate() {
            let x = vectors.subcols(chunk * width, values.len());
            for Reading { relative, absolute, floor } in self.read(problem, values, x)? {
                let resolved = absolute <= self.admissible.max(ATTAINABLE * floor);
                residuals.push(relative);
                errors.push(absolute + floor);
                converged.push(relative <= self.tolerance && resolved);
            }
        }
        Ok(Measured { pairs: Pairs { values, vectors, residuals, errors }, converged })
    }

    fn read<T: Scalar>(
        &self,
        problem: &Problem<'_, T>,
        values: &[c64],
        x: MatRef<'_, T>,
    ) -> Result<Vec<Reading>> {
        let (rows, scales) = (problem.rows(), &self.scales);
        let mut r = problem.residuals(x, &|j| T::from_c64(values[j]))?;
        let (sizes, lengths) = (rows.norms(r.as_ref()), rows.norms(x));
        let relative = |norms: Norms, sizes: &[f64], lengths: &[f64], j: usize| match sizes[j] {
            0.0 => 0.0,
            size => size / lengths[j] / norms.at(values[j].norm()),
        };
        // The mass matrix turns a residual into the units of λ.
        let weighted = match (problem.is_pencil(), problem.is_hermitian()) {
            (false, _) => Vec::new(),
            (true, true) => problem.lengths(problem.solve_mass(r.as_ref())?.as_ref())?,
            (true, false) => rows.norms(problem.apply_mass(x)?.as_ref()),
        };
        let mut readings = Vec::new();
        for (j, value) in values.iter().enumerate() {
            // A change δ of A moves λ by about δ times the sensitivity.
            let (absolute, sensitivity) = match (problem.is_pencil(), problem.is_hermitian()) {
                (false, _) => (sizes[j], 1.0),
                (true, true) => (weighted[j], lengths[j] * lengths[j]),
                (true, false) => (sizes[j] / weighted[j], lengths[j] / weighted[j]),
            };
            readings.push(Reading {
                relative: relative(scales.norms, &sizes, &lengths, j),
                absolute,
                floor: scales.rounding(scales.norms.at(value.norm()) * sensitivity),
            });
        }
        if problem.is_equilibrated() {
            let mut x = x.to_owned();
            problem.export(x.as_mut());
            problem.export_residuals(r.as_mut());
            let (sizes, lengths) = (rows.norms(r.as_ref()), rows.norms(x.as_ref()));
            for (j, reading) in readings.iter_mut().enumerate() {
                let as_given = relative(scales.given, &sizes, &lengths, j);
                reading.relative = dense::largest([reading.relative, as_given]);
            }
        }
        Ok(readings)
    }
}
