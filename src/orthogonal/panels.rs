//! The growing basis of a Krylov run, and the block Gram–Schmidt that extends it.

use faer::{Mat, MatRef};

use super::MOST_ROUNDS;
use crate::dense;
use crate::error::{Error, Result};
use crate::kernel::{LANES, Panels, pages};
use crate::problem::{Form, Problem};
use crate::random::Random;
use crate::ranks::Rows;
use crate::rounding::NOISE;
use crate::scalar::Scalar;

/// A round that keeps this share of every direction's squared length leaves them orthonormal to rounding.
const LITTLE_CANCELLATION: f64 = 0.5;
/// A general problem's relation holds in any basis, and only needs a well-conditioned one. So there a
/// round that keeps this share is the last too, if the overlap with the basis is measured to be this small.
const SOME_CANCELLATION: f64 = 1e-3;
const LOOSE_OVERLAP: f64 = 1e-11;
/// A direction that stays negative is a null vector's rounding error if it holds less than this share.
const NULL_SHARE: f64 = 1e-4;
/// A null vector of a singular B is stretched as far as is safe. A direction that ends up with this
/// share of that length is one.
const NULL_LENGTH: f64 = 0.15;
/// A Hermitian run only notes overlaps up to this size, whose squares are below rounding.
const NOTED_OVERLAP: f64 = 1e-9;
/// The rounds take the stored columns for orthonormal. That errs by the noted overlaps times the square
/// of a block's components, so after larger components than this there is another round.
const SMALL_COMPONENT: f64 = 1e-4;

/// Columns of these lengths need no scaling: their inner products are far from overflow and underflow.
const MODERATE_LENGTHS: std::ops::Range<f64> = 1e-20..1e20;

type Map<'m, W> = dyn Fn(&Panels<W>, &mut Panels<W>) -> Result<()> + 'm;

/// The matrix of the inner product, unless that is the identity.
struct Metric<'m, W> {
    apply: Option<&'m Map<'m, W>>,
    is_singular: bool,
    /// Whether nothing has shown it to be definite.
    is_unchecked: bool,
    /// The precision of its products.
    epsilon: f64,
}

/// Columns Q of `f64` or `c64` that are orthonormal in the problem's inner product.
///
/// What is stored is Q·(I + E), for a tiny strictly upper triangular E. A Hermitian run's new block
/// overlaps most earlier ones only by rounding errors, and noting those in E spares the sweep that
/// would take them out.
#[derive(Clone, Debug)]
pub(crate) struct PanelBasis<W: Scalar> {
    pub(crate) columns: Panels<W>,
    pub(crate) overlaps: Mat<W>,
    /// For a general problem, a sum with random weights of the `sampled` leading columns.
    sample: Option<Vec<W>>,
    sampled: usize,
    /// The block that is being added, or was last, and room for its image under B.
    pub(crate) block: Panels<W>,
    pub(crate) spare: Panels<W>,
    /// Whether the block is a copy of the last columns.
    block_is_last: bool,
}

impl<W: Scalar> PanelBasis<W> {
    /// No columns yet, and room for `room` of them before the basis must move in memory.
    pub(crate) fn new(rows: usize, room: usize, hermitian: bool) -> Self {
        let sample = (!hermitian).then(|| vec![W::zero(); rows]);
        let empty = || Panels::new(rows, 0);
        let (columns, overlaps) = (Panels::new(rows, room), Mat::new());
        let (block, spare) = (empty(), empty());
        Self { columns, overlaps, sample, sampled: 0, block, spare, block_is_last: false }
    }

    /// Frees the memory that only steps need.
    pub(crate) fn rest(&mut self) {
        let empty = || Panels::new(self.columns.nrows(), 0);
        (self.block, self.spare, self.block_is_last) = (empty(), empty(), false);
    }

    /// Makes the block a copy of the columns from `first` on, for the caller to change.
    pub(crate) fn take_block(&mut self, first: usize, threads: usize) {
        let is_at_hand = std::mem::take(&mut self.block_is_last);
        if !is_at_hand || first + self.block.ncols() != self.columns.ncols() {
            self.block.clear();
            self.block.append_copy(&self.columns, first, threads);
        }
    }

    /// Makes `x` the block. Whichever of it and the columns has fewer rows gets rows of zeros.
    pub(crate) fn take_padded(&mut self, mut x: Mat<W>) {
        if x.nrows() > self.columns.nrows() {
            // Spare rows make the copies few.
            let (rows, mut columns) = (x.nrows() + x.nrows() / 4, self.columns.to_mat(1));
            columns.resize_with(rows, columns.ncols(), |_, _| W::zero());
            let (columns, overlaps) = (Panels::of(columns.as_ref(), 1), self.overlaps.clone());
            *self = Self { columns, overlaps, ..Self::new(rows, 0, self.sample.is_none()) };
        }
        x.resize_with(self.columns.nrows(), x.ncols(), |_, _| W::zero());
        self.block.pack(x.as_ref(), 1);
    }

    /// Appends the new directions of the block, but for those below the share `noise`. It returns the
    /// block's coordinates in the result. Most of the block should lie along the columns from `near` on.
    /// The caller may know the `lengths` of its columns.
    pub(crate) fn extend<T: Scalar>(
        &mut self,
        problem: &Problem<'_, T>,
        near: usize,
        noise: f64,
        lengths: Option<Vec<f64>>,
    ) -> Result<Mat<W>> {
        self.block_is_last = false;
        self.update_sample(problem.threads());
        self.block.clear_rows(problem.massless_rows());
        let lengths = lengths.filter(|_| !problem.has_massless_rows());
        let mut sizes = lengths.unwrap_or_else(|| self.block_norms(problem.rows()));
        if sizes.iter().all(|size| MODERATE_LENGTHS.contains(size)) && T::EPSILON == W::EPSILON {
            sizes.fill(1.0);
        } else {
            let factors = Vec::from_iter(sizes.iter().map(|&size| dense::reciprocal::<W>(size)));
            self.block.scale(&factors, problem.threads());
        }
        let metric = |x: &Panels<W>, y: &mut Panels<W>| problem.apply_metric_to_panels(x, y);
        let is_weighted = problem.is_hermitian() && problem.is_pencil();
        let metric = Metric {
            apply: is_weighted.then_some(&metric),
            is_singular: problem.form() == Form::Singular,
            is_unchecked: is_weighted && !problem.is_stored(),
            epsilon: if is_weighted { T::EPSILON } else { f64::EPSILON },
        };
        self.orthogonalize(problem.rows(), metric, (near, noise), sizes)
    }

    /// Q·`weights`. A real basis forms the two parts of a complex column side by side.
    pub(crate) fn combination<T: Scalar>(&self, weights: MatRef<'_, T>, threads: usize) -> Mat<T> {
        let mut out = pages::zeros(self.columns.nrows(), weights.ncols(), threads);
        self.columns.combine_into(
            self.of_stored(weights, threads).as_ref(),
            (out.as_mut(), 0),
            threads,
        );
        out
    }

    /// The same, in the memory of all but the first `kept` columns, which are given up.
    pub(crate) fn combination_in_place<T: Scalar>(
        &mut self,
        weights: MatRef<'_, T>,
        kept: usize,
        threads: usize,
    ) -> Mat<T> {
        let weights = self.of_stored(weights, threads);
        self.overlaps.truncate(kept, kept);
        (self.sampled, self.block_is_last) = (0, false);
        self.sample.iter_mut().for_each(|sample| sample.fill(W::zero()));
        self.columns.combine_and_truncate(weights.as_ref(), kept, threads)
    }

    /// The weights of the stored columns that stand for these `weights` of Q.
    fn of_stored<T: Scalar>(&self, weights: MatRef<'_, T>, threads: usize) -> Mat<W> {
        let weights = Panels::<W>::of(weights, 1).to_mat(1);
        &weights - dense::product(self.overlaps.as_ref(), weights.as_ref(), threads)
    }

    /// Qᴴ·`x`, with zeros for all but the `leading` columns.
    pub(crate) fn components<T: Scalar>(
        &self,
        x: MatRef<'_, T>,
        leading: usize,
        rows: &Rows,
    ) -> Mat<T> {
        let sums =
            rows.sum(self.columns.inner(0..leading, &Panels::of(x, rows.threads), rows.threads));
        let sums = &sums - dense::inner(self.overlaps.get(..leading, ..leading), sums.as_ref(), 1);
        let mut out = Mat::zeros(self.columns.ncols(), x.ncols());
        Panels::<W>::of(sums.as_ref(), 1).unpack(out.get_mut(..leading, ..), 1);
        out
    }

    /// The length of each column of the block.
    pub(crate) fn block_norms(&self, rows: &Rows) -> Vec<f64> {
        rows.join_norms(self.block.norms(rows.threads))
    }

    /// Rounds of block Gram–Schmidt, the first only against the columns from `near` on. The block's columns
    /// have been divided by these `sizes`.
    ///
    /// A Gram matrix cannot see a direction below √ε. Such a one is stretched as far as is safe, and the
    /// next round looks again.
    #[inline(never)]
    fn orthogonalize(
        &mut self,
        rows: &Rows,
        metric: Metric<'_, W>,
        (near, noise): (usize, f64),
        mut sizes: Vec<f64>,
    ) -> Result<Mat<W>> {
        let (old, given) = (self.columns.ncols(), self.block.ncols());
        // At all times, the given block is (columns·along + block·rest)·diag(sizes).
        let (mut along, mut rest) = (Mat::<W>::zeros(old, given), Mat::<W>::identity(given, given));
        // What a Gram matrix cannot see keeps the least stretch as its share, round after round.
        let null_share = f64::max(NULL_SHARE, 2.0 * (NOISE * metric.epsilon).sqrt());
        for round in 0..MOST_ROUNDS {
            let first = if round == 0 { near } else { 0 };
            let (mut components, gram) = self.inner_products(rows, &metric, first)?;
            let lengths: Vec<f64> =
                (0..gram.ncols()).map(|j| gram[(j, j)].modulus().sqrt()).collect();
            let left_in = self.left_in(&mut components, &lengths);
            if round == 0 {
                // From here on the shares are those of lengths in the inner product.
                dense::scale_columns(rest.as_mut(), |j| dense::reciprocal::<W>(lengths[j]));
                sizes.iter_mut().zip(&lengths).for_each(|(size, length)| *size *= length);
            }
            dense::add_product(
                along.get_mut(first.., ..),
                1.0,
                components.as_ref(),
                rest.as_ref(),
                1,
            );

            let left = gram - dense::gram(components.as_ref(), components.as_ref(), 1);
            let unit = |j: usize| dense::reciprocal::<W>(lengths[j]);
            let scaled = dense::tabulate(left.nrows(), left.ncols(), &|i, j| {
                left[(i, j)].times(unit(i)).times(unit(j))
            });
            let (squares, directions) = dense::eigh(scaled.as_ref(), 1)?;
            let stretch = |k: usize| squares[k].abs().max(NOISE * metric.epsilon).sqrt();
            let undo = dense::tabulate(squares.len(), squares.len(), &|k, j| {
                directions[(j, k)].conjugated().times(stretch(k) * lengths[j])
            });
            rest = dense::product(undo.as_ref(), rest.as_ref(), 1);

            let share = |k: usize| dense::largest(rest.row(k).iter().map(|entry| entry.modulus()));
            let is_null = |k: usize| {
                round + 2 >= MOST_ROUNDS
                    && squares[k] < LITTLE_CANCELLATION
                    && share(k) <= null_share
            };
            let mut kept =
                dense::indices_where(squares.len(), &mut |k| share(k) > noise && !is_null(k));
            let mut rotation = dense::tabulate(squares.len(), kept.len(), &|j, k| {
                directions[(j, kept[k])].times(unit(j) / stretch(kept[k]))
            });
            self.turn(rows, (first, &components), &rotation);
            if metric.is_singular {
                let felt = self.drop_null_vectors(rows, metric.epsilon);
                (kept, rotation) =
                    (dense::pick(&kept, &felt), dense::select(rotation.as_ref(), &felt));
            }
            rest = dense::select(rest.transpose(), &kept).transpose().to_owned();
            let is_exact = || {
                self.overlaps.norm_max().into() == 0.0
                    || are_below(components.as_ref(), SMALL_COMPONENT, &lengths)
            };
            let keeps = |share: f64| first == 0 && kept.iter().all(|&k| squares[k] >= share);
            let is_good_enough = || keeps(SOME_CANCELLATION) && self.overlap(rows) <= LOOSE_OVERLAP;
            if kept.is_empty() || (keeps(LITTLE_CANCELLATION) && is_exact()) || is_good_enough() {
                self.append_block(rows, &dense::product(left_in.as_ref(), rotation.as_ref(), 1));
                let mut coordinates = dense::stacked(given, &[along.as_ref(), rest.as_ref()]);
                coordinates += dense::product(self.overlaps.as_ref(), coordinates.as_ref(), 1);
                dense::scale_columns(coordinates.as_mut(), |j| sizes[j]);
                return Ok(coordinates);
            }
        }
        Err(if metric.is_unchecked {
            Error::NotPositiveDefinite
        } else {
            Error::DenseFailure { what: "orthonormalization" }
        })
    }

    /// The block's components along the columns from `first` on, and its Gram matrix.
    fn inner_products(
        &mut self,
        rows: &Rows,
        metric: &Metric<'_, W>,
        first: usize,
    ) -> Result<(Mat<W>, Mat<W>)> {
        let image = match metric.apply {
            Some(apply) => apply(&self.block, &mut self.spare).map(|()| &self.spare)?,
            None => &self.block,
        };
        let components =
            rows.sum(self.columns.inner(first..self.columns.ncols(), image, rows.threads));
        Ok((components, rows.sum(self.block.inner(0..image.ncols(), image, rows.threads))))
    }

    /// The overlaps that a block with these `lengths` will have once its `components` along all columns
    /// are taken out. The tiny ones of a Hermitian run are moved there instead.
    fn left_in(&self, components: &mut Mat<W>, lengths: &[f64]) -> Mat<W> {
        let mut left = Mat::zeros(self.columns.ncols(), components.ncols());
        if self.sample.is_some() || components.nrows() < left.nrows() {
            return left;
        }
        for (top, panel) in dense::column_blocks(components.transpose_mut(), LANES) {
            let mut panel = panel.transpose_mut();
            if are_below(panel.as_ref(), NOTED_OVERLAP, lengths) {
                left.subrows_mut(top, panel.nrows()).copy_from(&panel);
                panel.fill(W::zero());
            }
        }
        let (overlaps, removed) = (self.overlaps.as_ref(), components.as_ref());
        left - dense::product(overlaps, removed, 1) - dense::inner(overlaps, removed, 1)
    }

    /// Takes the `components` along the columns from `first` on out of the block, and multiplies it by
    /// `rotation`, in one sweep.
    fn turn(&mut self, rows: &Rows, (first, components): (usize, &Mat<W>), rotation: &Mat<W>) {
        let mut removed = Mat::zeros(components.nrows(), rotation.ncols());
        dense::add_product(removed.as_mut(), -1.0, components.as_ref(), rotation.as_ref(), 1);
        self.block.rotate_and_add(
            rotation.as_ref(),
            (&self.columns, first, removed.as_ref()),
            rows.threads,
        );
    }

    /// Leaves the columns of the block that a singular inner product feels, and returns their indices.
    fn drop_null_vectors(&mut self, rows: &Rows, epsilon: f64) -> Vec<usize> {
        let (lengths, count) = (self.block_norms(rows), self.block.ncols());
        let felt = dense::indices_where(count, &mut |k| {
            lengths[k] * (NOISE * epsilon).sqrt() <= NULL_LENGTH
        });
        if felt.len() < count {
            let selection = dense::select(Mat::identity(count, count).as_ref(), &felt);
            self.turn(rows, (0, &Mat::zeros(0, count)), &selection);
        }
        felt
    }

    /// About the longest projection of a column of the block onto the basis; infinite without a sample.
    fn overlap(&self, rows: &Rows) -> f64 {
        self.sample.as_ref().map_or(f64::INFINITY, |sample| {
            rows.sum(self.block.inner_with(sample, rows.threads)).norm_max().into()
        })
    }

    fn append_block(&mut self, rows: &Rows, overlaps: &Mat<W>) {
        let (old, added) = (self.columns.ncols(), self.block.ncols());
        self.columns.append_copy(&self.block, 0, rows.threads);
        self.block_is_last = true;
        let entry = |i, j: usize| if i < old { overlaps[(i, j - old)] } else { W::zero() };
        self.overlaps.resize_with(old + added, old + added, entry);
    }

    fn update_sample(&mut self, threads: usize) {
        let (first, end) = (self.sampled, self.columns.ncols());
        if let Some(sample) = self.sample.as_mut().filter(|_| first < end) {
            let weights = Vec::from_iter((first..end).map(|k| Random::new(0).entry(k, true)));
            self.columns.add_to(sample, (first, &weights), threads);
        }
        self.sampled = end;
    }
}

/// Whether each column of `components` stays below this `share` of its entry of `lengths`.
fn are_below<W: Scalar>(components: MatRef<'_, W>, share: f64, lengths: &[f64]) -> bool {
    components
        .col_iter()
        .zip(lengths)
        .all(|(column, length)| column.norm_max().into() <= share * length)
}
