//! The pencil A − λB of order d·n whose eigenvectors are φ(λ) ⊗ x, as products and solves at order n.
//!
//! Its first n rows are the expansion of T, and the others are the relations of the basis.

use std::borrow::Cow;

use faer::{ColRef, Mat, MatMut, MatRef};

use super::model::{Model, rows};
use crate::dense;
use crate::error::Result;
use crate::matrix::{Entries, LinearOperator, from_block_fn};
use crate::parallel;
use crate::problem::{Problem, scales_of_a_pencil};
use crate::random::Random;
use crate::scalar::c64;
use crate::shifted::{Factorization, ShiftedSolver};

/// The changes of T that are probed for the weights of the relations.
const WEIGHT_PROBES: usize = 4;
/// A solve eliminates towards the first block whose φ is within this factor of the largest. For a
/// polynomial that is block 0, which spares a product with A₀.
const PIVOT_RANGE: f64 = 4.0;

pub(super) struct Linearization<'l> {
    pub(super) model: &'l Model<'l>,
    /// It is diag(left)·T·diag(right) that is linearized.
    left: Vec<f64>,
    right: Vec<f64>,
    /// The relations are weighted by how much each row of T changes over the region. ‖Bx‖ is then about
    /// the size of T′x, so that a residual tells as much about λ as it does for a linear pencil.
    weights: Vec<f64>,
}

impl<'l> Linearization<'l> {
    pub(super) fn new(model: &'l Model<'l>) -> Result<Self> {
        let (ones, moduli) = (vec![1.0; model.order], model.moduli());
        let scale = || {
            let entries = moduli.as_ref().map(|moduli| Entries::Sparse(Cow::Borrowed(moduli)));
            let scales =
                entries.map(|entries| scales_of_a_pencil(model.order, &entries, &entries, 1.0));
            let [left, right] = scales.unwrap_or_else(|| [ones.clone(), ones.clone()]);
            let mut this = Self { model, left, right, weights: Vec::new() };
            this.weights = this.changes()?;
            Ok(this)
        };
        let analyse = || {
            drop(
                moduli
                    .as_ref()
                    .map(|moduli| model.analyse(moduli).map(|orderings| orderings.best())),
            )
        };
        let this = parallel::beside(rayon::current_num_threads(), &analyse, &scale);
        moduli.as_ref().map(|moduli| model.analyse(moduli)).transpose()?;
        this
    }

    fn changes(&self) -> Result<Vec<f64>> {
        let (model, points) = (self.model, self.model.expansion.typical_points(WEIGHT_PROBES + 1));
        let mut probes: Mat<c64> =
            rows(model.order).random(Random::new(0), 0..WEIGHT_PROBES, false);
        dense::scale_rows(probes.as_mut(), &self.right, false);
        let change = |from: c64| {
            model.expansion.change(from, if from == points[0] { points[1] } else { points[0] })
        };
        let images = model.combine_each(&change, &points[1..], probes.as_ref())?;
        let size = |i: usize| {
            self.left[i] * dense::largest(images.row(i).iter().map(|entry| entry.l1_norm()))
        };
        let sizes: Vec<f64> = (0..model.order).map(size).collect();
        // A row that does not change, such as a constraint, is weighted as the least of the others.
        let least =
            sizes.iter().copied().filter(|size| size.is_normal()).reduce(f64::min).unwrap_or(1.0);
        Ok(sizes.iter().map(|size| dense::power_of_two(size.max(least))).collect())
    }

    pub(super) fn order(&self) -> usize {
        self.model.order * self.model.expansion.blocks()
    }

    /// Σ `factors[k]`·(block k of `y`), or `None` if all factors are zero.
    fn mix(&self, y: MatRef<'_, c64>, factors: ColRef<'_, c64>) -> Option<Mat<c64>> {
        let (n, mut sum) = (self.model.order, None);
        for (k, &factor) in factors.iter().enumerate().filter(|term| *term.1 != c64::ZERO) {
            let sum = sum.get_or_insert_with(|| Mat::zeros(n, y.ncols()));
            dense::blend(sum.as_mut(), y.subrows(k * n, n), |_| (c64::ONE, factor));
        }
        sum
    }

    /// Σⱼ Cⱼ·diag(right)·Σₖ `table[(k, j)]`·yₖ.
    fn through_terms(&self, table: MatRef<'_, c64>, y: MatRef<'_, c64>) -> Result<Mat<c64>> {
        let mut sum: Option<Mat<c64>> = None;
        for (j, factors) in table.col_iter().enumerate() {
            let Some(mut mixed) = self.mix(y, factors) else { continue };
            dense::scale_rows(mixed.as_mut(), &self.right, false);
            let image = self.model.term(j, mixed.as_ref())?;
            match &mut sum {
                Some(sum) => *sum += image,
                None => sum = Some(image),
            }
        }
        Ok(sum.unwrap_or_else(|| Mat::zeros(self.model.order, y.ncols())))
    }

    /// A for side 0, and B for side 1.
    pub(super) fn side(&self, side: usize) -> impl LinearOperator<c64> {
        from_block_fn(self.order(), move |y, mut out| {
            let (n, expansion) = (self.model.order, &self.model.expansion);
            out.as_mut()
                .subrows_mut(0, n)
                .copy_from(self.through_terms(expansion.top[side].as_ref(), y)?);
            dense::scale_rows(out.as_mut().subrows_mut(0, n), &self.left, false);
            for (i, factors) in expansion.relations[side].col_iter().enumerate() {
                let mut block = out.as_mut().subrows_mut((i + 1) * n, n);
                match self.mix(y, factors) {
                    Some(mixed) => block.copy_from(mixed),
                    None => block.fill(c64::ZERO),
                }
                dense::scale_rows(block, &self.weights, false);
            }
            Ok(())
        })
    }

    /// The x, in the user's coordinates, for which φ(λ) ⊗ x is nearest to each column of `y`.
    pub(super) fn vectors(&self, values: &[c64], y: MatRef<'_, c64>) -> Mat<c64> {
        let (n, mut x) = (self.model.order, Mat::zeros(self.model.order, values.len()));
        let bases: Vec<Vec<c64>> =
            values.iter().map(|&value| self.model.expansion.basis(value)).collect();
        let squares: Vec<f64> =
            bases.iter().map(|basis| basis.iter().map(c64::norm_sqr).sum()).collect();
        for (k, first) in (0..self.order()).step_by(n).enumerate() {
            dense::blend(x.as_mut(), y.subrows(first, n), |j| {
                (c64::ONE, bases[j][k].conj() / squares[j])
            });
        }
        dense::scale_rows(x.as_mut(), &self.right, false);
        x
    }

    /// The lengths that residuals of T have as residuals of the pencil.
    pub(super) fn lengths(&self, mut residuals: Mat<c64>) -> Vec<f64> {
        dense::scale_rows(residuals.as_mut(), &self.left, false);
        dense::column_norms(residuals.as_ref())
    }
}

impl ShiftedSolver<c64> for Linearization<'_> {
    fn factorize<'p>(
        &'p self,
        problem: &'p Problem<'p, c64>,
        shift: c64,
    ) -> Result<Box<dyn Factorization + 'p>> {
        let (expansion, blocks) = (&self.model.expansion, self.model.expansion.blocks());
        let ([m, n], [a, b], basis) =
            (&expansion.relations, &expansion.top, expansion.basis(shift));
        let largest = dense::largest(basis.iter().map(|phi| phi.norm()));
        let pivot = basis.iter().position(|phi| PIVOT_RANGE * phi.norm() >= largest).unwrap_or(0);
        // The relations fix y up to a multiple of φ(σ), so the first row asks that its pivot block be zero.
        let system = dense::tabulate(blocks, blocks, &|i, k| match i {
            0 => f64::from(k == pivot).into(),
            _ => shift * n[(k, i - 1)] - m[(k, i - 1)],
        });
        let mut inverse = Mat::identity(blocks, blocks);
        dense::Lu::new(system.as_ref()).solve(inverse.as_mut(), false);
        let particular = dense::tabulate(blocks, blocks, &|i, k| {
            if i == 0 || k == pivot { c64::ZERO } else { inverse[(k, i)] }
        });
        let shifted = dense::tabulate(blocks, a.ncols(), &|k, j| a[(k, j)] - shift * b[(k, j)]);
        Ok(Box::new(Solves {
            pencil: self,
            factors: self.model.factorize(shift, problem.watch())?,
            through_terms: dense::product(particular.as_ref(), shifted.as_ref(), 1),
            particular,
            basis,
        }))
    }
}

/// Solves (σB − A)y = r as y = p + φ(σ) ⊗ u, where p meets the relations and T(σ)u takes care of the rest.
struct Solves<'s> {
    pencil: &'s Linearization<'s>,
    factors: Box<dyn Factorization + 's>,
    /// Column k gives block k of p from the blocks of r.
    particular: Mat<c64>,
    /// Column j gives what p sends through term j, from the blocks of r.
    through_terms: Mat<c64>,
    basis: Vec<c64>,
}

impl Solves<'_> {
    fn solve_by(
        &self,
        mut r: MatMut<'_, c64>,
        solve: &dyn Fn(Mat<c64>) -> Result<Mat<c64>>,
    ) -> Result<()> {
        let (pencil, n) = (self.pencil, self.pencil.model.order);
        for k in 0..self.basis.len() {
            dense::scale_rows(
                r.as_mut().subrows_mut(k * n, n),
                if k == 0 { &pencil.left } else { &pencil.weights },
                true,
            );
        }
        let mut u = pencil.through_terms(self.through_terms.as_ref(), r.as_ref())?;
        u += r.as_ref().subrows(0, n);
        u = solve(u)?;
        dense::scale_rows(u.as_mut(), &pencil.right, true);
        let blocks: Vec<_> =
            self.particular.col_iter().map(|factors| pencil.mix(r.as_ref(), factors)).collect();
        for (k, particular) in blocks.into_iter().enumerate() {
            let mut block = r.as_mut().subrows_mut(k * n, n);
            match particular {
                Some(particular) => block.copy_from(particular),
                None => block.fill(c64::ZERO),
            }
            dense::blend(block, u.as_ref(), |_| (c64::ONE, -self.basis[k]));
        }
        Ok(())
    }
}

impl Factorization for Solves<'_> {
    fn solve(&self, r: MatMut<'_, c64>) -> Result<()> {
        self.solve_by(r, &|mut u| self.factors.solve(u.as_mut()).map(|()| u))
    }

    fn solve_real(&self, mut r: MatMut<'_, f64>) -> Result<()> {
        let mut complex = dense::cast(r.as_ref());
        self.solve_by(complex.as_mut(), &|u| {
            let mut real: Mat<f64> = dense::cast(u.as_ref());
            self.factors.solve_real(real.as_mut()).map(|()| dense::cast(real.as_ref()))
        })?;
        r.copy_from(dense::cast::<c64, f64>(complex.as_ref()));
        Ok(())
    }

    fn bytes(&self) -> usize {
        self.factors.bytes()
    }
}
