//! The check of pairs by real products.

use faer::{Mat, MatRef};

use super::scales::Norms;
use super::{ATTAINABLE, Accuracy, Pairs};
use crate::dense;
use crate::error::Result;
use crate::kernel::block_size;
use crate::problem::{Form, Problem};
use crate::random::Random;
use crate::scalar::{Scalar, c64};
use crate::shifted::Inverse;

/// Columns per check: enough to fill the kernel's panels, and no more, since it adds to the peak memory.
pub(crate) fn chunk_width<T: Scalar>(problem: &Problem<'_, T>) -> usize {
    block_size::<T>(problem.threads().max(2))
}

/// Pairs after their check. The error bounds are those for a condition number of 1.
pub(crate) struct Measured<T> {
    pub(crate) pairs: Pairs<T>,
    /// Whether each pair meets the tolerance, and is resolved well enough to be counted.
    pub(crate) converged: Vec<bool>,
    /// Whether each pair's residual is as small as rounding allows.
    pub(crate) at_floor: Vec<bool>,
}

impl<T: Scalar> Measured<T> {
    /// Puts pair `j` of `other` in the place of pair `k`.
    pub(crate) fn replace(&mut self, k: usize, other: &Self, j: usize) {
        self.pairs.replace(k, &other.pairs, j);
        (self.converged[k], self.at_floor[k]) = (other.converged[j], other.at_floor[j]);
    }
}

/// The two parts of a pair's error bound, in the units of λ.
#[derive(Clone, Copy)]
struct Reading {
    residual: f64,
    /// How far rounding may move λ.
    floor: f64,
}

/// Some of the pairs that are checked, with their residuals.
struct Chunk<'c, T> {
    values: &'c [c64],
    x: MatRef<'c, T>,
    r: MatRef<'c, T>,
    lengths: &'c Lengths,
}

/// The Euclidean lengths of some vectors, and of their residuals.
struct Lengths {
    vectors: Vec<f64>,
    residuals: Vec<f64>,
}

impl Lengths {
    fn new<T: Scalar>(problem: &Problem<'_, T>, x: MatRef<'_, T>, r: MatRef<'_, T>) -> Self {
        Self { vectors: problem.rows().norms(x), residuals: problem.rows().norms(r) }
    }

    /// The residuals of pairs with these `values`, relative to the `norms`.
    fn against(&self, norms: Norms, values: &[c64]) -> Vec<f64> {
        let ratio = |j: usize| match self.residuals[j] {
            0.0 => 0.0,
            size => size / self.vectors[j] / norms.at(values[j].norm()),
        };
        (0..values.len()).map(ratio).collect()
    }
}

impl Accuracy {
    /// Checks pairs whose vectors have the length 1, and are orthogonal if the problem is Hermitian.
    ///
    /// With an `inverse`, each bound is on the pair's own scale, and Hermitian values are first
    /// replaced by their Rayleigh quotients.
    pub(crate) fn measure<T: Scalar>(
        &self,
        problem: &Problem<'_, T>,
        inverse: Option<&Inverse<'_, T>>,
        mut values: Vec<c64>,
        vectors: Mat<T>,
    ) -> Result<Measured<T>> {
        let width = chunk_width(problem);
        // In single precision, the products would be less accurate than the values already are.
        if inverse.is_some() && problem.is_hermitian() && T::EPSILON == f64::EPSILON {
            for (k, values) in values.chunks_mut(width).enumerate() {
                move_to_quotients(problem, values, vectors.subcols(k * width, values.len()))?;
            }
        }
        for value in &mut values {
            // The zero matrix allows no residual at all, and round-off in λ would be one.
            *value =
                if self.scales.norms.a > 0.0 { T::from_c64(*value).to_c64() } else { c64::ZERO };
        }
        let (mut residuals, mut readings) = (Vec::new(), Vec::new());
        for (k, some) in values.chunks(width).enumerate() {
            let x = vectors.subcols(k * width, some.len());
            let r = problem.residuals(x, &|j| T::from_c64(some[j]))?;
            let lengths = &Lengths::new(problem, x, r.as_ref());
            let chunk = Chunk { values: some, x, r: r.as_ref(), lengths };
            readings.extend(match inverse {
                None => self.by_norms(problem, &chunk)?,
                Some(inverse) if problem.is_hermitian() => {
                    self.by_inverse(inverse, &chunk, &values, vectors.as_ref())?
                }
                Some(inverse) => self.by_rows(inverse, &chunk)?,
            });
            residuals.extend(self.relative(problem, some, x, r, lengths));
        }
        let at_floor: Vec<bool> =
            readings.iter().map(|reading| reading.residual <= ATTAINABLE * reading.floor).collect();
        let is_resolved = |k: usize| at_floor[k] || readings[k].residual <= self.admissible;
        let converged =
            (0..values.len()).map(|k| residuals[k] <= self.tolerance && is_resolved(k)).collect();
        let errors = readings.iter().map(|reading| reading.residual + reading.floor).collect();
        let conditions = vec![1.0; values.len()];
        let pairs = Pairs { values, vectors, residuals, errors, conditions };
        Ok(Measured { pairs, converged, at_floor })
    }

    /// The relative residuals alone, for vectors that have changed while their values have not.
    pub(crate) fn residuals<T: Scalar>(
        &self,
        problem: &Problem<'_, T>,
        values: &[c64],
        vectors: MatRef<'_, T>,
    ) -> Result<Vec<f64>> {
        let (width, mut residuals) = (chunk_width(problem), Vec::new());
        for (k, values) in values.chunks(width).enumerate() {
            let x = vectors.subcols(k * width, values.len());
            let r = problem.residuals(x, &|j| T::from_c64(values[j]))?;
            let lengths = &Lengths::new(problem, x, r.as_ref());
            residuals.extend(self.relative(problem, values, x, r, lengths));
        }
        Ok(residuals)
    }

    /// The residuals `r` as the tolerance means them.
    fn relative<T: Scalar>(
        &self,
        problem: &Problem<'_, T>,
        values: &[c64],
        x: MatRef<'_, T>,
        mut r: Mat<T>,
        lengths: &Lengths,
    ) -> Vec<f64> {
        let mut worst = lengths.against(self.scales.norms, values);
        if problem.is_equilibrated() {
            problem.export_residuals(r.as_mut());
            let residuals = problem.rows().norms(r.as_ref());
            // The residuals are done with, and lend their memory to the vectors.
            r.copy_from(x);
            problem.export(r.as_mut());
            let given = Lengths { vectors: problem.rows().norms(r.as_ref()), residuals };
            for (worst, as_given) in worst.iter_mut().zip(given.against(self.scales.given, values))
            {
                *worst = if self.is_strict { dense::largest([*worst, as_given]) } else { as_given };
            }
        }
        worst
    }

    /// The bounds where the norms are a fine enough scale.
    fn by_norms<T: Scalar>(
        &self,
        problem: &Problem<'_, T>,
        &Chunk { values, x, r, lengths }: &Chunk<'_, T>,
    ) -> Result<Vec<Reading>> {
        let (rows, scales) = (problem.rows(), &self.scales);
        let (mut sizes, lengths) = (lengths.residuals.clone(), &lengths.vectors);
        // A change δ of A moves λ by about δ times this.
        let mut sensitivities = vec![1.0; values.len()];
        if problem.is_pencil() && problem.is_hermitian() {
            match problem.form() {
                Form::Definite { least: Some(least) } => {
                    sizes.iter_mut().for_each(|size| *size /= least.sqrt())
                }
                _ => sizes = problem.lengths(problem.solve_mass(r)?.as_ref())?,
            }
            sensitivities = lengths.iter().map(|length| length * length).collect();
        } else if problem.is_pencil() {
            for (j, image) in rows.norms(problem.apply_mass(x)?.as_ref()).into_iter().enumerate() {
                (sizes[j], sensitivities[j]) = (sizes[j] / image, lengths[j] / image);
            }
        }
        let floor =
            |j: usize| scales.rounding(scales.norms.at(values[j].norm()) * sensitivities[j]);
        Ok((0..values.len()).map(|j| Reading { residual: sizes[j], floor: floor(j) }).collect())
    }

    /// A Hermitian problem's bounds from d = (A − σB)⁻¹r, which no scaling of the rows changes.
    ///
    /// If x = Σ aₖxₖ, then d = Σ aₖ(λₖ − λ)/(λₖ − σ)·xₖ. Along `all` the vectors that were found, λₖ
    /// is known, so that an eigenvalue near σ does not inflate the bounds of the others. The rest of
    /// d, of length η, allows an error of |λ − σ|·η/(1 − η).
    fn by_inverse<T: Scalar>(
        &self,
        inverse: &Inverse<'_, T>,
        &Chunk { values, x, r, .. }: &Chunk<'_, T>,
        all_values: &[c64],
        all: MatRef<'_, T>,
    ) -> Result<Vec<Reading>> {
        let (problem, rows) = (inverse.problem, inverse.problem.rows());
        let mut d = inverse.solve(r.to_owned())?;
        let along = problem.deflate(all, d.as_mut())?;
        let (rest, masses) =
            (problem.lengths(d.as_ref())?, rows.dots(x, problem.apply_mass(x)?.as_ref()));
        let sensitivities = problem.sensitivities(x, &|j| values[j].norm())?;
        let reading = |j: usize| {
            let distance = |k: usize| (all_values[k] - inverse.shift).norm();
            let inside = (0..all_values.len())
                .fold(0f64, |sum, k| sum.hypot(distance(k) * along[(k, j)].modulus()));
            let outside =
                (values[j] - inverse.shift).norm() * rest[j] / (1.0 - rest[j]).max(T::EPSILON);
            Reading {
                residual: inside.hypot(outside),
                floor: self.scales.rounding(sensitivities[j] / masses[j].norm()),
            }
        };
        Ok((0..values.len()).map(reading).collect())
    }

    /// A general problem's bounds from the rounding errors of each row.
    ///
    /// A stiff row has a large residual that hardly moves λ. So where the plain bound is coarse, the
    /// residual and a sample of those errors go through (A − σB)⁻¹, which gives another valid one.
    fn by_rows<T: Scalar>(
        &self,
        inverse: &Inverse<'_, T>,
        &Chunk { values, x, r, lengths }: &Chunk<'_, T>,
    ) -> Result<Vec<Reading>> {
        let (problem, rows) = (inverse.problem, inverse.problem.rows());
        let magnitudes = problem.magnitudes(x, &|j| values[j].norm())?;
        let (sizes, noise) = (&lengths.residuals, rows.norms(magnitudes.as_ref()));
        let images = rows.norms(problem.apply_mass(x)?.as_ref());
        let plain = |j: usize| Reading {
            residual: sizes[j] / images[j],
            floor: self.scales.rounding(noise[j]) / images[j],
        };
        let mut readings: Vec<Reading> = (0..values.len()).map(plain).collect();
        let bound = |reading: Reading| reading.residual + reading.floor;
        if readings.iter().any(|&reading| bound(reading) > ATTAINABLE * self.usual_error()) {
            let mut sample: Mat<T> = rows.random(Random::new(0), 0..values.len(), false);
            faer::zip!(sample.as_mut(), magnitudes.as_ref()).for_each(
                |faer::unzip!(entry, size)| *entry = entry.times(self.scales.rounding(*size)),
            );
            let sizes = rows.norms(inverse.solve(r.to_owned())?.as_ref());
            let noise = rows.norms(inverse.solve(sample)?.as_ref());
            for (j, reading) in readings.iter_mut().enumerate() {
                let distance = (values[j] - inverse.shift).norm();
                let inverted = Reading {
                    residual: distance * sizes[j],
                    floor: distance * noise[j] + self.scales.rounding(values[j].norm()),
                };
                if bound(inverted) < bound(*reading) {
                    *reading = inverted;
                }
            }
        }
        Ok(readings)
    }
}

/// A factorization rounds A − σB alike in every row of a regular mesh, which biases its values. The
/// rounding errors of a product are independent, and mostly cancel in the quotient.
fn move_to_quotients<T: Scalar>(
    problem: &Problem<'_, T>,
    values: &mut [c64],
    x: MatRef<'_, T>,
) -> Result<()> {
    let r = problem.residuals(x, &|j| T::from_c64(values[j]))?;
    let steps = problem.rows().dots(x, r.as_ref());
    let masses = problem.rows().dots(x, problem.apply_mass(x)?.as_ref());
    for (j, value) in values.iter_mut().enumerate() {
        let step = steps[j].re / masses[j].re;
        value.re += if step.is_finite() { step } else { 0.0 };
    }
    Ok(())
}
