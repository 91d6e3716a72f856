//! Rational functions of a pencil, and the store of factorizations that applies them.

use std::sync::atomic::Ordering;

use faer::{Mat, MatMut, MatRef};

use super::{AdjointFactors, Factorization, Inverse, ShiftedSolver};
use crate::chebyshev::output_panels;
use crate::dense;
use crate::error::{Error, Result};
use crate::parallel;
use crate::problem::Problem;
use crate::scalar::{Scalar, c64};
use crate::watch::Stage;

/// Columns per solve: enough for matrix products, few enough for the cache.
const PANEL: usize = 32;
/// Where memory is short: as many as a sparse solve takes at once.
const NARROW_PANEL: usize = 8;
/// A term this much larger than the median one has a pole on top of an eigenvalue.
const POLE_ON_EIGENVALUE: f64 = 100.0;

const MOST_COMPLAINTS: usize = 2;

/// Several rational functions c + Σⱼ wⱼ(zⱼB − A)⁻¹B that share their poles zⱼ.
#[derive(Clone, Debug)]
pub struct RationalSeries {
    poles: Vec<c64>,
    /// A row per pole, and a column per function.
    weights: Mat<c64>,
    constants: Vec<c64>,
}

impl RationalSeries {
    /// `functions` functions, of which number k has the weight `weight(j, k)` at `poles[j]`.
    pub fn new(poles: Vec<c64>, functions: usize, weight: impl FnMut(usize, usize) -> c64) -> Self {
        let weights = Mat::from_fn(poles.len(), functions, weight);
        Self { poles, weights, constants: vec![c64::ZERO; functions] }
    }

    /// Gives function k the constant term `constant(k)`, where it had none.
    #[must_use]
    pub fn with_constants(self, constant: impl FnMut(usize) -> c64) -> Self {
        Self { constants: (0..self.functions()).map(constant).collect(), ..self }
    }

    /// The number of functions.
    pub fn functions(&self) -> usize {
        self.weights.ncols()
    }
}

/// The work for one factorization: its own pole, and perhaps the conjugate one.
struct Term {
    shift: c64,
    direct: Vec<c64>,
    mirrored: Option<Vec<c64>>,
}

/// Applies rational functions, and keeps factorizations while they fit in `budget` bytes.
pub(crate) struct Resolvents<'p, T: Scalar> {
    problem: &'p Problem<'p, T>,
    solver: &'p dyn ShiftedSolver<T>,
    pub(crate) budget: usize,
    kept: Vec<(c64, Box<dyn Factorization + 'p>)>,
    inverse: Option<Inverse<'p, T>>,
    complaints: usize,
    factorizations: usize,
    solves: usize,
}

impl<'p, T: Scalar> Resolvents<'p, T> {
    pub(crate) fn new(problem: &'p Problem<'p, T>, solver: &'p dyn ShiftedSolver<T>) -> Self {
        Self {
            problem,
            solver,
            budget: problem.memory().budget,
            kept: Vec::new(),
            inverse: None,
            complaints: 0,
            factorizations: 0,
            solves: 0,
        }
    }

    /// The solves with one vector so far.
    pub(crate) fn solves(&self) -> usize {
        self.solves
            + self.inverse.as_ref().map_or(0, |inverse| inverse.solves.load(Ordering::Relaxed))
    }

    /// The factorizations and the solves since this was last called.
    pub(crate) fn take_counts(&mut self) -> (usize, usize) {
        let solves = self.solves();
        self.inverse.iter_mut().for_each(|inverse| *inverse.solves.get_mut() = 0);
        self.solves = 0;
        (std::mem::take(&mut self.factorizations), solves)
    }

    /// Takes over the counts of those of another problem.
    pub(crate) fn add_counts(&mut self, (factorizations, solves): (usize, usize)) {
        self.factorizations += factorizations;
        self.solves += solves;
    }

    /// The inverted pencil that was last asked for.
    pub(crate) fn inverse(&self) -> Option<&Inverse<'p, T>> {
        self.inverse.as_ref()
    }

    /// The inverted pencil at `shift`. It is kept until another shift is asked for.
    pub(crate) fn invert_at(&mut self, shift: c64) -> Result<&Inverse<'p, T>> {
        let problem = self.problem;
        if self.inverse.as_ref().is_none_or(|inverse| inverse.shift != shift) {
            self.release_inverse();
            let factors = problem.rows().agree(self.solver.factorize(problem, shift))?;
            self.inverse = Some(Inverse { problem, shift, factors, solves: 0.into() });
            problem.watch().enter(Stage::Building);
        }
        self.inverse.as_ref().ok_or(Error::SingularShift { shift })
    }

    /// The same at a real `shift`. It returns the inertia there, unless that cannot be verified.
    pub(crate) fn invert_with_inertia(&mut self, shift: f64) -> Result<Option<usize>> {
        let problem = self.problem;
        self.release_inverse();
        let counted = problem.rows().agree(self.solver.factorize_with_inertia(problem, shift))?;
        let Some((factors, positive)) = counted else { return Ok(None) };
        self.inverse = Some(Inverse { problem, shift: shift.into(), factors, solves: 0.into() });
        problem.watch().enter(Stage::Building);
        Ok(Some(positive))
    }

    /// Frees the factors before the next ones are made, and counts those.
    fn release_inverse(&mut self) {
        (self.solves, self.inverse) = (self.solves(), None);
        self.factorizations += 1;
        self.problem.watch().enter(Stage::Factorizing);
    }

    /// Lets a pole be as near an eigenvalue as it likes.
    pub(crate) fn accept_near_poles(&mut self) {
        self.complaints = MOST_COMPLAINTS;
    }

    /// Function k of `series`, applied to `x`, is the k-th group of `x.ncols()` columns.
    pub(crate) fn apply(&mut self, series: &RationalSeries, x: MatRef<'_, T>) -> Result<Mat<T>> {
        self.sum(series, x, false)
    }

    /// The same for the functions c̄ + Σⱼ w̄ⱼ(zⱼB − A)⁻ᴴBᴴ, by the same factorizations.
    pub(crate) fn apply_adjoint(
        &mut self,
        series: &RationalSeries,
        x: MatRef<'_, T>,
    ) -> Result<Mat<T>> {
        let (problem, solver) = (self.problem, self.solver);
        let (poles, weights) = (series.poles.clone(), series.weights.conjugate().to_owned());
        let constants = series.constants.iter().map(c64::conj).collect();
        let mut series = RationalSeries { poles, weights, constants };
        if solver.solves_adjoint(problem) {
            return self.sum(&series, x, true);
        } else if !solver.capabilities(problem).iterative {
            return Err(Error::Unsupported {
                what: "the shifted solver has no adjoint solve",
                remedy: "use a one-sided builder, or implement `solve_adjoint` and `solves_adjoint`",
            });
        }
        // An iterative solver has no factors to share, so it is handed the adjoint problem.
        series.poles.iter_mut().for_each(|pole| *pole = pole.conj());
        let adjoint = problem.adjoint();
        let mut resolvents =
            Resolvents { budget: self.budget, ..Resolvents::new(&adjoint, solver) };
        resolvents.accept_near_poles();
        let result = resolvents.apply(&series, x);
        self.add_counts(resolvents.take_counts());
        result
    }

    /// The sums of `series`, with the solves and B replaced by their adjoints if it `is_adjoint`.
    fn sum(
        &mut self,
        series: &RationalSeries,
        x: MatRef<'_, T>,
        is_adjoint: bool,
    ) -> Result<Mat<T>> {
        let problem = self.problem;
        let terms = self.terms(series);
        self.kept.retain(|(shift, _)| terms.iter().any(|term| term.shift == *shift));
        let memory = problem.memory();
        let blocks_with = |panel| memory.rational(x.ncols(), series.functions(), panel);
        // The blocks should leave half of the budget to the factors.
        let panel = if memory.fits(2.0 * blocks_with(PANEL)) { PANEL } else { NARROW_PANEL };
        let blocks = blocks_with(panel);
        let _blocks = loop {
            match problem.budget().lease(blocks) {
                Err(_) if self.kept.pop().is_some() => {}
                lease => break lease?,
            }
        };
        let rhs =
            if is_adjoint { problem.apply_mass_adjoint(x)? } else { problem.apply_mass(x)? };
        let mut out = Mat::zeros(x.nrows(), x.ncols() * series.functions());
        for (k, &constant) in series.constants.iter().enumerate().filter(|(_, c)| **c != c64::ZERO)
        {
            let function = out.subcols_mut(k * x.ncols(), x.ncols());
            dense::blend(function, x, |_| (T::zero(), T::from_c64(constant)));
        }
        problem.watch().plan_at_least(terms.len() * x.ncols());
        let (mut sizes, mut together) = (Vec::new(), problem.rows().concurrency());
        while sizes.len() < terms.len() {
            let batch = &terms[sizes.len()..terms.len().min(sizes.len() + together)];
            let made = match self.factorize(batch) {
                // Short of memory, fewer are made at once, and then fewer are kept.
                Err(Error::MemoryBudget { .. }) if batch.len() > 1 => {
                    together = batch.len() / 2;
                    continue;
                }
                Err(Error::MemoryBudget { .. })
                    if problem.rows().distribution.is_none() && self.kept.pop().is_some() =>
                {
                    continue;
                }
                made => made?,
            };
            let find =
                |term: &Term| self.kept.iter().chain(&made).find(|(shift, _)| *shift == term.shift);
            let found = |term| Some((term, AdjointFactors(&*find(term)?.1)));
            let sides: Vec<_> = batch.iter().filter_map(found).collect();
            let work: Vec<(&Term, &dyn Factorization)> = sides
                .iter()
                .map(|(term, adjoint)| (*term, if is_adjoint { adjoint as _ } else { adjoint.0 }))
                .collect();
            let (norms, solves) = self.solve_batch(&work, panel, rhs.as_ref(), out.as_mut())?;
            sizes.extend(
                norms.iter().zip(batch).map(|(norm, term)| {
                    norm * dense::largest(term.direct.iter().map(|w| w.norm()))
                }),
            );
            self.solves += solves;
            for entry in made {
                let held: usize = self.kept.iter().map(|(_, factors)| factors.bytes()).sum();
                // Those that are not kept need room too, while they are used.
                if blocks as usize + held + (1 + batch.len()) * entry.1.bytes() <= self.budget {
                    self.kept.push(entry);
                }
            }
        }
        let order = dense::order_by(sizes.len(), |k| sizes[k].abs());
        if let Some(&worst) = order.last() {
            let usual = sizes[order[order.len() / 2]];
            // Far from normal, the terms differ this much wherever the contour lies.
            let lopsided =
                sizes[worst] > POLE_ON_EIGENVALUE * usual && self.complaints < MOST_COMPLAINTS;
            if lopsided || !sizes[worst].is_finite() {
                self.complaints += 1;
                return Err(Error::SingularShift { shift: terms[worst].shift });
            }
        }
        Ok(out)
    }

    /// Pairs conjugate poles where the problem's symmetry lets one factorization serve both.
    fn terms(&self, series: &RationalSeries) -> Vec<Term> {
        let problem = self.problem;
        let symmetric =
            problem.is_real() || (problem.is_hermitian() && self.solver.solves_adjoint(problem));
        let mut terms: Vec<Term> = Vec::new();
        for (&pole, weights) in series.poles.iter().zip(series.weights.row_iter()) {
            let weights: Vec<c64> = weights.iter().copied().collect();
            let slack = 1e-10 * pole.im.abs() + 4.0 * f64::EPSILON * pole.re.abs();
            let mirrors = |term: &&mut Term| {
                term.mirrored.is_none()
                    && term.shift.im * pole.im.signum() < 0.0
                    && (term.shift.conj() - pole).norm() <= slack
            };
            match terms.iter_mut().find(mirrors).filter(|_| symmetric) {
                Some(term) => term.mirrored = Some(weights),
                None => terms.push(Term { shift: pole, direct: weights, mirrored: None }),
            }
        }
        terms
    }

    /// Makes the factorizations of `batch` that are not kept, in parallel.
    fn factorize(&mut self, batch: &[Term]) -> Result<Vec<(c64, Box<dyn Factorization + 'p>)>> {
        let (problem, solver) = (self.problem, self.solver);
        let missing = |shift: &c64| self.kept.iter().all(|(kept, _)| kept != shift);
        let shifts: Vec<c64> = batch.iter().map(|term| term.shift).filter(missing).collect();
        let count = shifts.len();
        let make = |shift: c64| Ok((shift, solver.factorize(problem, shift)?));
        let made = problem.rows().agree(parallel::try_map(problem.threads(), shifts, make));
        self.factorizations +=
            if matches!(made, Err(Error::MemoryBudget { .. })) { 0 } else { count };
        made
    }

    /// Adds the terms to `out`, panels in parallel: each term's size, and the number of solves.
    fn solve_batch(
        &self,
        work: &[(&Term, &dyn Factorization)],
        widest: usize,
        rhs: MatRef<'_, T>,
        out: MatMut<'_, T>,
    ) -> Result<(Vec<f64>, usize)> {
        let (rows, real) = (self.problem.rows(), self.problem.is_real());
        let panels = rhs.ncols().div_ceil(widest).max(1).next_multiple_of(rows.concurrency());
        let width = rhs.ncols().div_ceil(panels).max(1);
        let run = |(panel, mut outputs): (usize, Vec<MatMut<'_, T>>)| {
            let rhs: Mat<c64> =
                dense::cast(rhs.subcols(panel * width, width.min(rhs.ncols() - panel * width)));
            let real_rhs = real
                && rows
                    .norms(dense::split_parts::<_, f64>(rhs.as_ref()).get(.., rhs.ncols()..))
                    .iter()
                    .all(|&norm| norm == 0.0);
            let (mut sizes, mut solves) = (Vec::new(), 0);
            for (term, factors) in work {
                self.problem.advance(rhs.ncols())?;
                let mut y = rhs.clone();
                rows.agree(factors.solve(y.as_mut()))?;
                solves += y.ncols();
                sizes.push(dense::largest(rows.norms(y.as_ref())));
                let mirrored = match &term.mirrored {
                    None => None,
                    Some(_) if real_rhs => Some(y.conjugate().to_owned()),
                    Some(_) => {
                        solves += y.ncols();
                        Some(rows.agree(solve_mirrored(*factors, &rhs, real))?)
                    }
                };
                for (k, output) in outputs.iter_mut().enumerate() {
                    let other = term
                        .mirrored
                        .as_ref()
                        .zip(mirrored.as_ref())
                        .map(|(weights, y)| (weights[k], y.as_ref()));
                    add_terms(output.as_mut(), (term.direct[k], y.as_ref()), other, real_rhs);
                }
            }
            Ok((sizes, solves))
        };
        let outputs = output_panels(out, rhs.ncols(), width);
        let results: Vec<(Vec<f64>, usize)> =
            parallel::try_map(rows.concurrency(), outputs.into_iter().enumerate().collect(), run)?;
        let sizes = (0..work.len()).map(|k| dense::largest(results.iter().map(|panel| panel.0[k])));
        Ok((sizes.collect(), results.iter().map(|panel| panel.1).sum()))
    }
}

/// (z̄B − A)⁻¹·rhs from the factors at z, for a real or a Hermitian pencil.
fn solve_mirrored(factors: &dyn Factorization, rhs: &Mat<c64>, real: bool) -> Result<Mat<c64>> {
    if real {
        let mut y = rhs.conjugate().to_owned();
        factors.solve(y.as_mut())?;
        return Ok(y.conjugate().to_owned());
    }
    let mut y = rhs.clone();
    factors.solve_adjoint(y.as_mut()).map(|()| y)
}

type Weighted<'y> = (c64, MatRef<'y, c64>);

/// `out` += w·Y + w′·Y′. If Y′ is the conjugate of Y and w′ that of w, the sum is exactly real,
/// so a real block stays real and the next pass too can skip half its solves.
fn add_terms<T: Scalar>(
    out: MatMut<'_, T>,
    (w, y): Weighted<'_>,
    other: Option<Weighted<'_>>,
    conjugates: bool,
) {
    let (v, z) = other.unwrap_or((c64::ZERO, y));
    if w == c64::ZERO && v == c64::ZERO {
        return;
    }
    let v = if conjugates && (v - w.conj()).norm() <= 1e-9 * w.norm() { w.conj() } else { v };
    faer::zip!(out, y, z).for_each(|faer::unzip!(out, y, z)| *out += T::from_c64(w * y + v * z));
}
