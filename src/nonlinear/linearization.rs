//! The pencil A − λB of order d·n whose eigenvectors are φ(λ) ⊗ x, as products and solves at order n.
//!
//! Its first n rows are the expansion of T, and the others are the relations of the basis.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Mutex;

use faer::{ColRef, Mat, MatMut, MatRef};

use super::model::{Model, rows};
use crate::dense;
use crate::error::Result;
use crate::matrix::{Entries, LinearOperator, SparseMatrix, from_block_fn};
use crate::memory::{Budget, Sparse};
use crate::parallel;
use crate::problem::{Problem, scales_of_a_pencil};
use crate::random::Random;
use crate::scalar::c64;
use crate::shifted::{FactorSize, Factorization, ShiftedSolver};

/// The changes of T that are probed for the weights of the relations.
const WEIGHT_PROBES: usize = 4;
/// The rows of each block that are combined at once, which stay in the cache.
const STRIP: usize = 1024;
/// A solve eliminates towards the first block whose φ is within this factor of the largest. For a
/// polynomial that is block 0, which spares a product with A₀.
const PIVOT_RANGE: f64 = 4.0;

pub(super) struct Linearization<'l> {
    pub(super) model: &'l Model<'l>,
    /// It is diag(left)·T·diag(right) that is linearized.
    left: Vec<f64>,
    right: Vec<f64>,
    /// The relations are weighted by how much each row of T changes over the region. ‖Bx‖ is then at
    /// least about the size of T′x, and `widen_bounds` makes up for any excess.
    weights: Vec<f64>,
    /// The buffers of earlier products. Fresh memory for each would cost a fifth of a run.
    spare: Mutex<Vec<[Mat<c64>; 2]>>,
}

impl<'l> Linearization<'l> {
    pub(super) fn new(model: &'l Model<'l>, budget: &Budget) -> Result<Self> {
        let (ones, moduli) = (vec![1.0; model.order], model.moduli());
        let scale = || {
            let entries = moduli.as_ref().map(|moduli| Entries::Sparse(Cow::Borrowed(moduli)));
            let scales =
                entries.map(|entries| scales_of_a_pencil(model.order, &entries, &entries, 1.0));
            let [left, right] = scales.unwrap_or_else(|| [ones.clone(), ones.clone()]);
            let mut this =
                Self { model, left, right, weights: Vec::new(), spare: Mutex::default() };
            this.weights = this.changes()?;
            Ok(this)
        };
        let analyse = || {
            drop(moduli.as_ref().map(|moduli| {
                model.analyse(moduli, budget).map(|orderings| orderings.best_within(budget))
            }))
        };
        let this = parallel::beside(rayon::current_num_threads(), &analyse, &scale);
        moduli.as_ref().map(|moduli| model.analyse(moduli, budget)).transpose()?;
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

    /// The bytes of the orderings, and of both [sides](Self::side) if those are stored.
    pub(super) fn bytes(&self) -> f64 {
        let rows = 2 * self.order();
        let sides = Sparse { rows, entries: self.model.size_of_terms().entries + rows };
        self.model.bytes() as f64 + if self.model.is_exact() { sides.bytes::<c64>() } else { 0.0 }
    }

    /// `out` = diag(`scales`)·Σ `factors[k]`·(block k of `y`).
    fn mix(
        &self,
        out: MatMut<'_, c64>,
        y: MatRef<'_, c64>,
        factors: ColRef<'_, c64>,
        scales: &[f64],
    ) {
        let n = self.model.order;
        rows(n).for_each_block(out, &|first, mut out| {
            out.fill(c64::ZERO);
            for (k, &factor) in factors.iter().enumerate().filter(|term| *term.1 != c64::ZERO) {
                let block = y.submatrix(k * n, first, n, out.ncols());
                dense::blend(out.as_mut(), block, |_| (c64::ONE, factor));
            }
            dense::scale_rows(out, scales, false);
        });
    }

    /// `out` += Σⱼ Cⱼ·diag(right)·Σₖ `table[(k, j)]`·yₖ.
    fn add_terms(
        &self,
        mut out: MatMut<'_, c64>,
        table: MatRef<'_, c64>,
        y: MatRef<'_, c64>,
    ) -> Result<()> {
        let spare = self.spare.lock().ok().and_then(|mut spare| spare.pop());
        let fresh = || [(); 2].map(|()| Mat::zeros(out.nrows(), out.ncols()));
        let [mut mixed, mut image] =
            spare.filter(|spare| spare[0].shape() == out.shape()).unwrap_or_else(fresh);
        for (j, factors) in table.col_iter().enumerate().filter(|term| term.1.norm_max() > 0.0) {
            self.mix(mixed.as_mut(), y, factors, &self.right);
            self.model.term_into(j, mixed.as_ref(), image.as_mut())?;
            rows(out.nrows()).for_each_block(out.as_mut(), &|first, mut out| {
                out += image.subcols(first, out.ncols())
            });
        }
        self.spare
            .lock()
            .into_iter()
            .zip([[mixed, image]])
            .for_each(|(mut spare, used)| spare.push(used));
        Ok(())
    }

    /// A for side 0, and B for side 1. That of a stored polynomial is stored too, since it has no more
    /// entries than its coefficients, and the driver's checks are then several times faster.
    pub(super) fn side(&self, side: usize) -> Box<dyn LinearOperator<c64> + '_> {
        match self.model.stored().filter(|_| self.model.is_exact()) {
            Some(terms) => Box::new(self.stored_side(side, &terms)),
            None => Box::new(self.free_side(side)),
        }
    }

    /// Each block of the first n rows must have at most one term.
    fn stored_side(&self, side: usize, terms: &[Entries<'_, c64>]) -> SparseMatrix<c64> {
        let (n, expansion) = (self.model.order, &self.model.expansion);
        let (top, relations) = (&expansion.top[side], &expansion.relations[side]);
        let places = (0..top.nrows()).flat_map(|k| (0..terms.len()).map(move |j| (k, j)));
        let places: Vec<_> = places.filter(|&place| top[place] != c64::ZERO).collect();
        let room = self.order() + places.iter().map(|&(_, j)| terms[j].count()).sum::<usize>();
        SparseMatrix::from_rows(self.order(), room, &mut |row, made| match (row / n, row % n) {
            (0, i) => places.iter().for_each(|&(k, j)| {
                let factor = top[(k, j)] * self.left[i];
                terms[j].for_each_in_row(i, |column, entry| {
                    made.push(k * n + column, factor * self.right[column] * entry)
                });
            }),
            (block, i) => (0..top.nrows())
                .for_each(|k| made.push(k * n + i, relations[(k, block - 1)] * self.weights[i])),
        })
    }

    fn free_side(&self, side: usize) -> impl LinearOperator<c64> {
        from_block_fn(self.order(), move |y, mut out| {
            let (n, expansion) = (self.model.order, &self.model.expansion);
            let mut top = out.as_mut().subrows_mut(0, n);
            top.fill(c64::ZERO);
            self.add_terms(top.as_mut(), expansion.top[side].as_ref(), y)?;
            dense::scale_rows(top, &self.left, false);
            for (i, factors) in expansion.relations[side].col_iter().enumerate() {
                self.mix(out.as_mut().subrows_mut((i + 1) * n, n), y, factors, &self.weights);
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
    fn factor_size(&self, _: &Problem<'_, c64>) -> Result<FactorSize> {
        self.model.fill().map(|fill| FactorSize::new(fill.entries, fill.operations))
    }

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
            factors: self.model.factorize(shift, problem.watch(), &problem.budget())?,
            through_terms: dense::product(particular.get(1.., ..), shifted.as_ref(), 1),
            blocks: dense::tabulate(blocks, blocks, &|i, k| {
                if i == 0 { -basis[k] } else { particular[(i, k)] }
            }),
        }))
    }
}

/// Solves (σB − A)y = r as y = p + φ(σ) ⊗ u, where p meets the relations and T(σ)u takes care of the rest.
struct Solves<'s> {
    pencil: &'s Linearization<'s>,
    factors: Box<dyn Factorization + 's>,
    /// Column j gives what p sends through term j, from the blocks of r after the first.
    through_terms: Mat<c64>,
    /// Column k gives block k of y, from u and those blocks.
    blocks: Mat<c64>,
}

impl Solves<'_> {
    fn solve_by(
        &self,
        mut r: MatMut<'_, c64>,
        solve: &dyn Fn(MatMut<'_, c64>) -> Result<()>,
    ) -> Result<()> {
        let (pencil, n) = (self.pencil, self.pencil.model.order);
        let rows = rows(pencil.order());
        rows.for_each_block(r.as_mut(), &|_, mut r| {
            for first in (0..r.nrows()).step_by(n) {
                let scales = if first == 0 { &pencil.left } else { &pencil.weights };
                dense::scale_rows(r.as_mut().subrows_mut(first, n), scales, true);
            }
        });
        let (mut u, rest) = r.as_mut().split_at_row_mut(n);
        pencil.add_terms(u.as_mut(), self.through_terms.as_ref(), rest.as_ref())?;
        solve(u)?;
        rows.for_each_block(r, &|_, mut r| {
            dense::scale_rows(r.as_mut().subrows_mut(0, n), &pencil.right, true);
            for first in (0..n).step_by(STRIP) {
                self.combine_strip(r.as_mut(), first..n.min(first + STRIP));
            }
        });
        Ok(())
    }

    /// Turns these `rows` of every block from those of u and r into those of y.
    fn combine_strip(&self, mut r: MatMut<'_, c64>, rows: Range<usize>) {
        let of_block = |k: usize| {
            k * self.pencil.model.order + rows.start..k * self.pencil.model.order + rows.end
        };
        let given: Vec<_> =
            (0..self.blocks.nrows()).map(|i| r.as_ref().get(of_block(i), ..).to_owned()).collect();
        for (k, factors) in self.blocks.col_iter().enumerate() {
            let mut block = r.as_mut().get_mut(of_block(k), ..);
            block.fill(c64::ZERO);
            for (part, &factor) in
                given.iter().zip(factors.iter()).filter(|term| *term.1 != c64::ZERO)
            {
                dense::blend(block.as_mut(), part.as_ref(), |_| (c64::ONE, factor));
            }
        }
    }
}

impl Factorization for Solves<'_> {
    fn solve(&self, r: MatMut<'_, c64>) -> Result<()> {
        self.solve_by(r, &|u| self.factors.solve(u))
    }

    fn solve_real(&self, mut r: MatMut<'_, f64>) -> Result<()> {
        let mut complex = dense::cast(r.as_ref());
        self.solve_by(complex.as_mut(), &|mut u| {
            let mut real: Mat<f64> = dense::cast(u.as_ref());
            self.factors
                .solve_real(real.as_mut())
                .map(|()| u.copy_from(dense::cast::<f64, c64>(real.as_ref())))
        })?;
        r.copy_from(dense::cast::<c64, f64>(complex.as_ref()));
        Ok(())
    }

    fn bytes(&self) -> usize {
        self.factors.bytes()
    }
}
