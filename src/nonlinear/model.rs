//! T with its norms, its scaling, its products and its factorizations, all at order n.

use std::borrow::Cow;
use std::sync::OnceLock;

use faer::{Mat, MatMut, MatRef};

use super::expansion::Expansion;
use super::sampling::Functions;
use super::{Function, MatrixFunction, Source};
use crate::dense;
use crate::error::{Error, Result};
use crate::factor::{Factored, Fill, Footprint, Graph, Orderings, Symmetry, combination};
use crate::krylov::arnoldi;
use crate::matrix::sparse::RowEntries;
use crate::matrix::{Entries, SparseMatrix, from_block_fn};
use crate::memory::{Budget, Sparse};
use crate::problem::{Problem, SparseFactors};
use crate::random::Random;
use crate::ranks::Rows;
use crate::region::Region;
use crate::scalar::{Scalar, c64};
use crate::shifted::{AutomaticSolver, DenseDirect, Factorization, ShiftedSolver};
use crate::watch::Watch;

/// This many Arnoldi steps give a norm to within about a tenth, and from below.
const NORM_STEPS: usize = 12;
/// A T of the user's own is interpolated through uᴴT(z)v, for this many random u and v.
const LEFT_PROBES: usize = 4;
const RIGHT_PROBES: usize = 2;

impl<'a> Source<'a> {
    /// The same with one more term.
    pub(super) fn plus(self, matrix: Problem<'a, c64>, function: Function<'a>) -> Result<Self> {
        let (mut matrices, mut functions) = match self {
            Self::Sum(matrices, functions) => (matrices, functions),
            Self::Polynomial(matrices) => {
                let power = |k: usize| Box::new(move |z: c64| z.powu(k as u32)) as Function<'a>;
                let powers = (0..matrices.len()).map(power).collect();
                (matrices, powers)
            }
            Self::Own(_) => {
                return Err(Error::Unsupported {
                    what: "a term cannot be added to a T of your own",
                    remedy: "include it in that",
                });
            }
        };
        matrices.push(matrix);
        functions.push(function);
        Ok(Self::Sum(matrices, functions))
    }

    fn matrices(&self) -> &[Problem<'a, c64>] {
        match self {
            Self::Polynomial(matrices) | Self::Sum(matrices, _) => matrices,
            Self::Own(_) => &[],
        }
    }

    /// The stored entries of all matrices together.
    fn size(&self, rows: usize) -> Sparse {
        let stored = self.matrices().iter().filter_map(Problem::entries);
        Sparse { rows, entries: stored.map(|entries| entries.count()).sum() }
    }

    /// What is left of `budget` beside the matrices in the kernel's layout, if there is room to find
    /// their norms and scales.
    pub(super) fn prepared_within(&self, budget: &Budget) -> Result<Budget> {
        let size = self.size(self.order()?);
        let left = budget.beside(size.bytes::<c64>());
        budget.require(size.scaling_of_terms())?;
        Ok(left)
    }

    pub(super) fn degree(&self) -> usize {
        self.matrices().len().saturating_sub(1)
    }

    /// The order n, if the matrices agree on it and there are enough of them.
    pub(super) fn order(&self) -> Result<usize> {
        let (matrices, least) = match self {
            Self::Own(function) => return Ok(function.order()),
            Self::Polynomial(matrices) => (matrices, 2),
            Self::Sum(matrices, _) => (matrices, 1),
        };
        Error::require(
            matrices.len() >= least,
            "list of matrices",
            "a polynomial needs two or more, and a sum one",
        )?;
        if matrices.iter().any(|matrix| matrix.rows().distribution.is_some()) {
            return Err(Error::Unsupported {
                what: "a nonlinear problem needs all rows on one rank",
                remedy: "gather the matrices",
            });
        }
        let order = matrices[0].order();
        matrices.iter().try_for_each(|matrix| {
            Error::require_size("a coefficient matrix", order, matrix.order())
        })?;
        Ok(order)
    }

    /// A lower bound on each ‖Aⱼ‖, and near it.
    pub(super) fn norms(&self) -> Result<Vec<f64>> {
        let norm = |matrix: &Problem<'_, c64>| {
            let mut norm = norm_of(matrix.order(), &|x| matrix.apply(x))?;
            matrix.entries().inspect(|entries| {
                entries.for_each(|_, _, value| norm = norm.max(value.l1_norm() / 2f64.sqrt()))
            });
            Ok(norm)
        };
        self.matrices().iter().map(norm).collect()
    }
}

pub(super) fn rows(order: usize) -> Rows {
    Rows { local: order, distribution: None, threads: rayon::current_num_threads() }
}

fn norm_of(order: usize, apply: &dyn Fn(MatRef<'_, c64>) -> Result<Mat<c64>>) -> Result<f64> {
    Ok(dense::svd(arnoldi(&rows(order), apply, NORM_STEPS, Random::new(0))?.as_ref())?.values[0])
}

fn own_product(function: &dyn MatrixFunction, at: c64, x: MatRef<'_, c64>) -> Result<Mat<c64>> {
    let mut y = Mat::zeros(x.nrows(), x.ncols());
    function.apply(at, x, y.as_mut()).map(|()| y)
}

pub(super) struct Model<'m> {
    source: &'m Source<'m>,
    pub(super) order: usize,
    pub(super) expansion: Expansion,
    /// The norm of each term.
    pub(super) norms: Vec<f64>,
    /// Where a T of the user's own gives the terms.
    support: Vec<c64>,
    orderings: OnceLock<Result<Orderings>>,
    symmetry: Symmetry,
}

impl<'m> Model<'m> {
    /// A polynomial whose wanted eigenvalues reach about `unit`.
    pub(super) fn of_polynomial(
        source: &'m Source<'m>,
        norms: Vec<f64>,
        unit: f64,
    ) -> Result<Self> {
        Self::new(source, Expansion::of_powers(norms.len() - 1, unit), norms, Vec::new())
    }

    /// Any other T, interpolated on `region`.
    pub(super) fn on_region(source: &'m Source<'m>, region: &Region) -> Result<Self> {
        let (order, centre, radius) = (source.order()?, region.centre(), region.radius());
        Error::require(radius > 0.0, "region", "a nonlinear problem needs more than a point")?;
        let Source::Own(function) = *source else {
            let (norms, at) = (source.norms()?, |z| Ok(exact_factors(source, z)));
            let interpolant =
                Functions { at: &at, norms: &norms, region, covers_the_contour: false }
                    .interpolant()?;
            let expansion =
                Expansion::of_interpolant(interpolant, centre, radius, Some(norms.len()));
            return Self::new(source, expansion, norms, Vec::new());
        };
        let probes: Mat<c64> =
            rows(order).random(Random::new(0), 0..LEFT_PROBES + RIGHT_PROBES, false);
        let (left, right) = probes.split_at_col(LEFT_PROBES);
        let at = |z| {
            let sketch = dense::inner(left, own_product(function, z, right)?.as_ref(), 1);
            Ok(sketch.col_iter().flat_map(|column| column.iter().copied()).collect())
        };
        // The user's solver is for T itself, so the interpolant must hold wherever a shift may be.
        let functions = Functions {
            at: &at,
            norms: &[1.0; LEFT_PROBES * RIGHT_PROBES],
            region,
            covers_the_contour: true,
        };
        let interpolant = functions.interpolant()?;
        let support: Vec<c64> =
            interpolant.support.iter().map(|point| centre + radius * point).collect();
        let norms = support
            .iter()
            .map(|&z| norm_of(order, &|x| own_product(function, z, x)))
            .collect::<Result<_>>()?;
        Self::new(
            source,
            Expansion::of_interpolant(interpolant, centre, radius, None),
            norms,
            support,
        )
    }

    fn new(
        source: &'m Source<'m>,
        expansion: Expansion,
        norms: Vec<f64>,
        support: Vec<c64>,
    ) -> Result<Self> {
        let is_symmetric =
            |matrix: &Problem<'_, c64>| matrix.symmetry(false) == Symmetry::Symmetric;
        let symmetry = if source.matrices().iter().all(is_symmetric) {
            Symmetry::Symmetric
        } else {
            Symmetry::General
        };
        Ok(Self {
            source,
            order: source.order()?,
            expansion,
            norms,
            support,
            orderings: OnceLock::new(),
            symmetry,
        })
    }

    /// Whether the expansion is T itself.
    pub(super) fn is_exact(&self) -> bool {
        matches!(self.source, Source::Polynomial(_))
    }

    pub(super) fn is_real(&self) -> bool {
        self.is_exact() && self.source.matrices().iter().all(Problem::is_real)
    }

    /// `y` = Cⱼ·`x`.
    pub(super) fn term_into(&self, j: usize, x: MatRef<'_, c64>, y: MatMut<'_, c64>) -> Result<()> {
        match self.source {
            Source::Own(function) => function.apply(self.support[j], x, y),
            _ => {
                self.source.matrices()[j].on_threads(rayon::current_num_threads()).apply_into(x, y)
            }
        }
    }

    pub(super) fn term(&self, j: usize, x: MatRef<'_, c64>) -> Result<Mat<c64>> {
        let mut y = Mat::zeros(x.nrows(), x.ncols());
        self.term_into(j, x, y.as_mut()).map(|()| y)
    }

    /// Σ `factors[j]`·Cⱼ·`x`.
    pub(super) fn combine(&self, factors: &[c64], x: MatRef<'_, c64>) -> Result<Mat<c64>> {
        let mut sum = Mat::zeros(x.nrows(), x.ncols());
        for (j, &factor) in factors.iter().enumerate().filter(|term| *term.1 != c64::ZERO) {
            dense::blend(sum.as_mut(), self.term(j, x)?.as_ref(), |_| (c64::ONE, factor));
        }
        Ok(sum)
    }

    /// Σ fⱼ·Cⱼ·xₖ for each column k, with the factors fⱼ that `factors` gives for `values[k]`.
    pub(super) fn combine_each(
        &self,
        factors: &dyn Fn(c64) -> Vec<c64>,
        values: &[c64],
        x: MatRef<'_, c64>,
    ) -> Result<Mat<c64>> {
        let (factors, mut sum) = (
            values.iter().map(|&value| factors(value)).collect::<Vec<_>>(),
            Mat::zeros(x.nrows(), x.ncols()),
        );
        let add = |j: usize| {
            let image = self.term(j, x)?;
            dense::blend(sum.as_mut(), image.as_ref(), |k| (c64::ONE, factors[k][j]));
            Ok(())
        };
        (0..self.norms.len()).try_for_each(add).map(|()| sum)
    }

    /// The factors of the terms that come nearest to T(λ): the user's functions, if there are any.
    pub(super) fn factors(&self, value: c64) -> Vec<c64> {
        if matches!(self.source, Source::Own(_)) {
            self.expansion.factors(value)
        } else {
            exact_factors(self.source, value)
        }
    }

    /// T(λₖ)·xₖ for each column k.
    pub(super) fn residuals(&self, values: &[c64], x: MatRef<'_, c64>) -> Result<Mat<c64>> {
        let Source::Own(function) = self.source else {
            return self.combine_each(&|value| self.factors(value), values, x);
        };
        let mut residuals = Mat::zeros(x.nrows(), x.ncols());
        let apply = |(k, &value): (usize, &c64)| {
            function.apply(value, x.subcols(k, 1), residuals.subcols_mut(k, 1))
        };
        values.iter().enumerate().try_for_each(apply).map(|()| residuals)
    }

    /// Σ|fⱼ(λ)|‖Aⱼ‖, which backward errors are relative to.
    pub(super) fn size(&self, value: c64) -> f64 {
        self.factors(value).iter().zip(&self.norms).map(|(factor, norm)| factor.norm() * norm).sum()
    }

    pub(super) fn size_of_terms(&self) -> Sparse {
        self.source.size(self.order)
    }

    /// The bytes that its orderings hold by now.
    pub(super) fn bytes(&self) -> usize {
        self.orderings.get().and_then(|made| made.as_ref().ok()).map_or(0, Orderings::bytes)
    }

    pub(super) fn stored(&self) -> Option<Vec<Entries<'_, c64>>> {
        let entries: Option<Vec<_>> = self.source.matrices().iter().map(Problem::entries).collect();
        entries.filter(|entries| !entries.is_empty())
    }

    /// Σ |Cⱼ| with each weighted by its largest factor on the region, if all are stored. It has every
    /// entry that T(z) has for any z.
    pub(super) fn moduli(&self) -> Option<SparseMatrix<c64>> {
        let factors: Vec<_> = self
            .expansion
            .typical_points(self.expansion.blocks())
            .into_iter()
            .map(|z| self.expansion.factors(z))
            .collect();
        let weight = |j: usize| {
            dense::largest(factors.iter().map(|factors| factors[j].norm()))
                .max(f64::MIN_POSITIVE.sqrt())
        };
        let moduli = |(j, entries): (usize, &Entries<'_, c64>)| {
            let weight = weight(j);
            let mut row = |i: usize, made: &mut RowEntries<c64>| {
                entries.for_each_in_row(i, |column, value| {
                    made.push(column, (weight * value.l1_norm()).max(f64::MIN_POSITIVE).into())
                })
            };
            Entries::Sparse(Cow::Owned(SparseMatrix::from_rows(
                self.order,
                entries.count(),
                &mut row,
            )))
        };
        let all: Vec<_> = self.stored()?.iter().enumerate().map(moduli).collect();
        Some(self.sum(&all, &vec![c64::ONE; all.len()]))
    }

    fn sum<W: Scalar>(&self, terms: &[Entries<'_, c64>], factors: &[c64]) -> SparseMatrix<W> {
        let last = terms.len() - 1;
        if last == 0 {
            return combination(self.order, &terms[0], None, [factors[0], c64::ZERO]);
        } else if last == 1 {
            return combination(self.order, &terms[0], Some(&terms[1]), [factors[0], factors[1]]);
        }
        let earlier = Entries::Sparse(Cow::Owned(self.sum(&terms[..last], factors)));
        combination(self.order, &earlier, Some(&terms[last]), [c64::ONE, factors[last]])
    }

    /// The ordering for all shifts, from the pattern of the `moduli`.
    pub(super) fn analyse(
        &self,
        moduli: &SparseMatrix<c64>,
        budget: &Budget,
    ) -> Result<&Orderings> {
        budget.require(Sparse { rows: self.order, entries: moduli.nonzeros() }.ordering())?;
        // Most shifts are complex, which takes four times the operations, and an LU takes twice.
        let weight = if self.symmetry == Symmetry::General { 8.0 } else { 4.0 };
        let analyse = || {
            Orderings::new(
                Graph::new(self.order, &Entries::Sparse(Cow::Borrowed(moduli)), None),
                weight,
            )
        };
        self.orderings.get_or_init(analyse).as_ref().map_err(Error::clone)
    }

    /// The likely size of the factors of T(σ), once it has been analysed.
    pub(super) fn fill(&self) -> Result<Fill> {
        let (what, remedy) = ("matrix-free terms have no factors to predict", "store them");
        let orderings = self.orderings.get().ok_or(Error::Unsupported { what, remedy })?;
        orderings.as_ref().map(Orderings::expected_fill).map_err(Error::clone)
    }

    /// Solves with the expansion at `shift`.
    pub(super) fn factorize(
        &self,
        shift: c64,
        watch: &Watch,
        budget: &Budget,
    ) -> Result<Box<dyn Factorization + '_>> {
        let (factors, threads) = (self.expansion.factors(shift), rayon::current_num_threads());
        if let Source::Own(function) = self.source {
            return function.factorize(shift);
        } else if let Some((terms, Ok(orderings))) = self.stored().zip(self.orderings.get()) {
            let (analysis, symmetry) = (orderings.best_within(budget)?, self.symmetry);
            let footprint = Footprint { analysis, matrix: self.size_of_terms(), symmetry, threads };
            let factored = if self.is_real() && shift.im == 0.0 {
                let mut real = || {
                    Factored::new(analysis, self.sum(&terms, &factors), symmetry, threads, watch)
                };
                footprint.within(budget, &mut real)?.map(SparseFactors::Real)
            } else {
                let mut complex = || {
                    Factored::new(analysis, self.sum(&terms, &factors), symmetry, threads, watch)
                };
                footprint.within(budget, &mut complex)?.map(SparseFactors::Complex)
            };
            return Ok(Box::new(factored.ok_or(Error::SingularShift { shift })?));
        }
        let free = MatrixFree {
            model: self,
            budget: budget.clone(),
            negated: factors.iter().map(|factor| -factor).collect(),
        };
        let formed = free.as_problem(|problem| {
            DenseDirect::beats_krylov(problem)
                .then(|| DenseDirect::factorize_at(problem, c64::ZERO))
                .transpose()
        })?;
        Ok(formed.unwrap_or_else(|| Box::new(free)))
    }
}

fn exact_factors(source: &Source<'_>, value: c64) -> Vec<c64> {
    match source {
        Source::Sum(_, functions) => functions.iter().map(|function| function(value)).collect(),
        _ => (0..source.matrices().len()).map(|k| value.powu(k as u32)).collect(),
    }
}

/// Solves with a sum of matrix-free terms, as the shifted system at zero of its negative.
struct MatrixFree<'f> {
    model: &'f Model<'f>,
    budget: Budget,
    negated: Vec<c64>,
}

impl MatrixFree<'_> {
    fn as_problem<R>(&self, work: impl FnOnce(&Problem<'_, c64>) -> Result<R>) -> Result<R> {
        let operator = from_block_fn(self.model.order, |x, mut y| {
            y.copy_from(self.model.combine(&self.negated, x)?);
            Ok(())
        });
        work(&Problem::general(&operator)?.charged_to(&self.budget))
    }
}

impl Factorization for MatrixFree<'_> {
    fn solve(&self, x: MatMut<'_, c64>) -> Result<()> {
        self.as_problem(|problem| AutomaticSolver.factorize(problem, c64::ZERO)?.solve(x))
    }
}
