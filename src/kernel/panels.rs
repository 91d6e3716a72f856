//! A block of vectors that stays in panels: the basis of a Krylov run, and the blocks that extend it.
//!
//! Products with the matrix, solves and orthogonalization all work on this one layout, so a step
//! converts nothing, and reuses its memory.

use std::marker::PhantomData;
use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use faer::{Mat, MatMut, MatRef};
use pulp::Arch;

use super::tiles::{self, LANES, Tile};
use super::{Line, Pattern, pages, panel};
use crate::scalar::{Scalar, c64, parts};
use crate::{dense, parallel};

/// A thread needs about this many lines to repay being woken.
const LINES_PER_TASK: usize = 8192;
/// The rows that are converted at a time. Their lines stay in the cache while the columns go by.
const RUN: usize = 128;
/// A result that takes the place of some columns is formed in this many bands of rows. One of them is held twice.
const BANDS: usize = 16;
/// The lines of a block that are rotated at a time, through a copy that stays in the cache.
const ROTATED: usize = 1024;

/// Columns of `f64` or `c64`, eight to a panel. Spare lanes and spare rows are zero.
///
/// The memory is zeroed by the system as it is first mapped, so room costs nothing until it is used.
#[derive(Debug)]
pub(crate) struct Panels<W> {
    pub(super) arch: Arch,
    numbers: Vec<f64>,
    /// The number at which the first cache line starts.
    start: usize,
    rows: usize,
    count: usize,
    /// The leading panels whose pages are mapped.
    mapped: usize,
    scalar: PhantomData<W>,
}

/// The columns of some panels from one on, times a matrix of weights with a row for each.
pub(crate) type Term<'a, W> = (&'a Panels<W>, usize, MatRef<'a, W>);

/// The lanes that a column of `T` takes in panels of `W`: two if its parts lie side by side.
const fn lanes_per_column<T: Scalar, W: Scalar>() -> usize {
    if T::IS_COMPLEX && !W::IS_COMPLEX { 2 } else { 1 }
}

impl<W: Scalar> Panels<W> {
    /// No columns yet, and room for `room` of them if that much address space can be had.
    pub(crate) fn new(rows: usize, room: usize) -> Self {
        let (arch, scalar) = (Arch::new(), PhantomData);
        let empty = Self { arch, numbers: Vec::new(), start: 0, rows, count: 0, mapped: 0, scalar };
        match bytemuck::try_zeroed_vec(empty.numbers_for(room)) {
            Ok(numbers) => empty.moved_to(numbers),
            Err(()) => empty,
        }
    }

    /// The panels of `x`. If `W` is real, a complex column gives its real and then its imaginary part.
    pub(crate) fn of<T: Scalar>(x: MatRef<'_, T>, threads: usize) -> Self {
        let mut this = Self::new(x.nrows(), 0);
        this.pack(x, threads);
        this
    }

    pub(crate) fn ncols(&self) -> usize {
        self.count
    }

    pub(crate) fn nrows(&self) -> usize {
        self.rows
    }

    /// The lines of one panel.
    fn stride(&self) -> usize {
        self.rows.max(1).next_multiple_of(tiles::ROW_STEP) * parts::<W>()
    }

    fn numbers_for(&self, columns: usize) -> usize {
        self.stride().saturating_mul(columns.div_ceil(LANES) * LANES).saturating_add(LANES)
    }

    fn lines(&self) -> &[Line] {
        match self.numbers_for(self.count) - LANES {
            0 => &[],
            used => cast_slice(&self.numbers[self.start..][..used]),
        }
    }

    /// The lines of each panel.
    pub(crate) fn panels_mut(&mut self) -> impl Iterator<Item = &mut [Line]> {
        let (used, stride) = (self.numbers_for(self.count) - LANES, self.stride());
        let numbers = self.numbers[self.start..][..used].chunks_mut(stride * LANES);
        numbers.map(cast_slice_mut)
    }

    /// The real and the imaginary parts of each panel, without the spare lanes and rows.
    pub(crate) fn views(&mut self) -> Vec<(MatMut<'_, f64>, Option<MatMut<'_, f64>>)> {
        let (rows, count, width) = (self.rows, self.count, LANES * parts::<W>());
        let panels = self.panels_mut().zip((0..count).step_by(LANES));
        let views = panels.map(|(lines, first)| {
            let numbers = &mut cast_slice_mut(lines)[..rows * width];
            let (re, im) =
                MatMut::from_row_major_slice_mut(numbers, rows, width).split_at_col_mut(LANES);
            let used = LANES.min(count - first);
            (re.subcols_mut(0, used), W::IS_COMPLEX.then(|| im.subcols_mut(0, used)))
        });
        views.collect()
    }

    fn panel(&self, k: usize) -> &[Line] {
        &self.lines()[k * self.stride()..][..self.stride()]
    }

    /// A copy in the zeroed `numbers`.
    fn moved_to(&self, mut numbers: Vec<f64>) -> Self {
        let (start, used) = (numbers.as_ptr().align_offset(size_of::<Line>()), self.lines());
        pages::map(numbers.as_ptr(), used.len() * LANES, 1);
        numbers[start..][..used.len() * LANES].copy_from_slice(cast_slice(used));
        Self { numbers, start, mapped: self.count.div_ceil(LANES), ..*self }
    }

    /// Takes `count` columns. The caller must write any panel that is new.
    fn resize(&mut self, count: usize) {
        let needed = self.numbers_for(count);
        if needed > self.numbers.len() && self.count == 0 {
            *self = self.moved_to(vec![0.0; needed]);
        } else if needed > self.numbers.len() {
            self.lengthen(needed);
        }
        self.count = count;
    }

    /// The allocator lengthens a large block without a copy, so the columns are never held twice.
    fn lengthen(&mut self, numbers: usize) {
        let used = self.start..self.start + self.numbers_for(self.count) - LANES;
        self.numbers.reserve_exact(numbers - self.numbers.len());
        self.numbers.resize(numbers, 0.0);
        let start = self.numbers.as_ptr().align_offset(size_of::<Line>());
        if start != self.start {
            self.numbers.copy_within(used.clone(), start);
            self.numbers[start + used.len()..].fill(0.0);
            self.start = start;
        }
    }

    /// Leaves no columns, and keeps the memory.
    pub(crate) fn clear(&mut self) {
        self.count = 0;
    }

    /// The lines of a panel that each thread takes, in work that streams this many `panels`.
    fn strip(&self, panels: usize, threads: usize) -> usize {
        Self::share(self.stride(), panels, threads)
    }

    /// The same in work on only so many `lines` of each.
    fn share(lines: usize, panels: usize, threads: usize) -> usize {
        let tasks = threads.min(lines * panels / LINES_PER_TASK).max(1);
        lines.max(1).div_ceil(tasks).next_multiple_of(tiles::ROW_STEP * parts::<W>())
    }

    /// Gives each thread its first line, and its strip of every panel from `first` on.
    fn for_each_strip(
        &mut self,
        first: usize,
        (streamed, threads): (usize, usize),
        work: &(dyn Fn(usize, &mut [&mut [Line]]) + Sync),
    ) {
        let (strip, mapped) = (self.strip(streamed, threads), self.mapped);
        self.mapped = mapped.max(self.count.div_ceil(LANES));
        let mut tasks: Vec<_> =
            (0..self.stride()).step_by(strip).map(|top| (top, Vec::new())).collect();
        for panel in self.panels_mut().skip(first) {
            tasks.iter_mut().zip(panel.chunks_mut(strip)).for_each(|(task, own)| task.1.push(own));
        }
        parallel::map(threads, tasks, |(top, mut strips)| {
            for fresh in strips.iter().skip(mapped.saturating_sub(first)) {
                pages::map(fresh.as_ptr(), fresh.len(), 1);
            }
            work(top, &mut strips)
        });
    }

    /// Takes the place of the columns, as in [`of`](Self::of).
    #[inline(never)]
    pub(crate) fn pack<T: Scalar>(&mut self, x: MatRef<'_, T>, threads: usize) {
        let (width, parts) = (lanes_per_column::<T, W>(), parts::<W>());
        self.clear();
        self.resize(width * x.ncols());
        self.for_each_strip(0, (self.count.div_ceil(LANES), threads), &|top, strips| {
            for (strip, first) in strips.iter_mut().zip((0..).step_by(LANES / width)) {
                let x = x.get(.., first..x.ncols().min(first + LANES / width));
                for (run, row) in strip.chunks_mut(RUN * parts).zip((top / parts..).step_by(RUN)) {
                    run.fill(Line::ZERO);
                    let numbers: &mut [f64] = cast_slice_mut(run);
                    for (j, column) in x.get(row.min(x.nrows()).., ..).col_iter().enumerate() {
                        for (to, from) in numbers.chunks_exact_mut(LANES * parts).zip(column.iter())
                        {
                            to[width * j] = from.to_c64().re;
                            if T::IS_COMPLEX {
                                to[width * j + if W::IS_COMPLEX { LANES } else { 1 }] =
                                    from.to_c64().im;
                            }
                        }
                    }
                }
            }
        });
    }

    /// Writes the columns to `y`, which undoes [`pack`](Self::pack).
    #[inline(never)]
    pub(crate) fn unpack<T: Scalar>(&self, y: MatMut<'_, T>, threads: usize) {
        let height = self.strip(self.count.div_ceil(LANES), threads) / parts::<W>();
        parallel::map(threads, dense::column_blocks(y.transpose_mut(), height), |(top, strip)| {
            for (offset, run) in dense::column_blocks(strip, RUN) {
                unpack_rows::<T, W>(&|k| &self.panel(k)[(top + offset) * parts::<W>()..], run);
            }
        });
    }

    /// Writes the columns times `weights` to `y`, as [`unpack`](Self::unpack) would. It reads them only once.
    /// `y` has the rows from `first_row` on, which is a multiple of the tiles' step.
    #[inline(never)]
    pub(crate) fn combine_into<T: Scalar>(
        &self,
        weights: MatRef<'_, W>,
        (y, first_row): (MatMut<'_, T>, usize),
        threads: usize,
    ) {
        let (terms, parts) = (tiles_of(&[(self, 0, weights)], 0..weights.ncols()), parts::<W>());
        let height =
            Self::share(y.nrows() * parts, terms.iter().map(Vec::len).sum(), threads) / parts;
        parallel::map(
            threads,
            dense::column_blocks(y.transpose_mut(), height),
            |(first, strip)| {
                let mut room = vec![Line::ZERO; terms.len() * RUN];
                for (offset, run) in dense::column_blocks(strip, RUN / parts) {
                    let lines = run.ncols().next_multiple_of(tiles::ROW_STEP) * parts;
                    let strips =
                        &mut Vec::from_iter(room.chunks_mut(RUN).map(|own| &mut own[..lines]));
                    let top = (first_row + first + offset) * parts;
                    tiles::combine(
                        self.arch,
                        parts,
                        tiles::Sums { terms: &terms, top, strips, kept: 0 },
                    );
                    unpack_rows::<T, W>(&|k| &room[k * RUN..], run);
                }
            },
        );
    }

    /// The columns times `weights`, which takes the place in memory of all but the first `kept` of them.
    #[inline(never)]
    pub(crate) fn combine_and_truncate<T: Scalar>(
        &mut self,
        weights: MatRef<'_, W>,
        kept: usize,
        threads: usize,
    ) -> Mat<T> {
        let (rows, count) = (self.rows, weights.ncols() / lanes_per_column::<T, W>());
        let height = rows.max(1).div_ceil(BANDS).next_multiple_of(tiles::ROW_STEP);
        let mut y = Mat::with_capacity(rows, count);
        y.resize_with(0, count, |_, _| T::zero());
        for top in (0..rows).step_by(height) {
            let end = rows.min(top + height);
            pages::push_rows(&mut y, (end, count), threads);
            self.combine_into(weights, (y.get_mut(top.., ..), top), threads);
            for panel in self.panels_mut().skip(kept.div_ceil(LANES)) {
                pages::release(cast_slice_mut(&mut panel[..end * parts::<W>()]));
            }
        }
        (self.count, self.mapped) = (kept, kept.div_ceil(LANES));
        if let Some(partial) = self.panels_mut().nth(kept / LANES) {
            for line in cast_slice_mut::<_, [f64; LANES]>(partial) {
                line[kept % LANES..].fill(0.0);
            }
        }
        y
    }

    pub(crate) fn to_mat(&self, threads: usize) -> Mat<W> {
        let mut x = pages::zeros(self.rows, self.count, threads);
        self.unpack(x.as_mut(), threads);
        x
    }

    /// The inner products of these `columns` with those of `other`.
    #[inline(never)]
    pub(crate) fn inner(&self, columns: Range<usize>, other: &Self, threads: usize) -> Mat<W> {
        let (first, across) = (columns.start, other.count.div_ceil(LANES));
        let own = first / LANES..columns.end.div_ceil(LANES);
        let strip = self.strip(own.len() * across, threads);
        let strips = parallel::map(threads, (0..self.stride()).step_by(strip).collect(), |top| {
            let lines = top..self.stride().min(top + strip);
            let x: Vec<_> = own.clone().map(|k| &self.panel(k)[lines.clone()]).collect();
            let y: Vec<_> = (0..across).map(|k| &other.panel(k)[lines.clone()]).collect();
            tiles::inner(self.arch, parts::<W>(), &x, &y)
        });
        dense::tabulate(columns.len(), other.count, &|i, j| {
            let i = first % LANES + i;
            let entry =
                |tiles: &Vec<Tile>| tiles[i / LANES * across + j / LANES].get(i % LANES, j % LANES);
            W::from_c64(strips.iter().map(entry).sum())
        })
    }

    /// Appends the columns of the sum of the `terms`.
    #[inline(never)]
    pub(crate) fn append(&mut self, terms: &[Term<'_, W>], threads: usize) {
        let first = self.count;
        self.resize(first + terms.first().map_or(0, |term| term.2.ncols()));
        let (target, sums) = (first / LANES, tiles_of(terms, first..self.count));
        let (arch, streamed) = (self.arch, sums.iter().map(Vec::len).sum());
        self.for_each_strip(target, (streamed, threads), &|top, strips| {
            let kept = first.div_ceil(LANES) - target;
            tiles::combine(arch, parts::<W>(), tiles::Sums { terms: &sums, top, strips, kept });
        });
    }

    /// Appends the columns of `other` from `first` on.
    pub(crate) fn append_copy(&mut self, other: &Self, first: usize, threads: usize) {
        let (own, count) = (self.count, other.count - first);
        if !(own.is_multiple_of(LANES) && first.is_multiple_of(LANES)) {
            return self.append(&[(other, first, Mat::identity(count, count).as_ref())], threads);
        }
        self.resize(own + count);
        self.for_each_strip(own / LANES, (count.div_ceil(LANES), threads), &|top, strips| {
            for (strip, k) in strips.iter_mut().zip(first / LANES..) {
                strip.copy_from_slice(&other.panel(k)[top..][..strip.len()]);
            }
        });
    }

    /// Becomes its own columns times `rotation`, which has no more columns than rows, plus the `term`.
    #[inline(never)]
    pub(crate) fn rotate_and_add(
        &mut self,
        rotation: MatRef<'_, W>,
        term: Term<'_, W>,
        threads: usize,
    ) {
        let (arch, parts, given) = (self.arch, parts::<W>(), self.count);
        let added = tiles_of(&[term], 0..rotation.ncols());
        let streamed = given.div_ceil(LANES) + added.iter().map(Vec::len).sum::<usize>();
        self.for_each_strip(0, (streamed, threads), &|top, strips| {
            let length = strips.first().map_or(0, |strip| strip.len());
            let mut copy = Self::new(length.min(ROTATED) / parts, given);
            copy.resize(given);
            // Backwards, since the inner products have just left the last rows in the cache.
            for first in (0..length).step_by(ROTATED).rev() {
                let lines = first..length.min(first + ROTATED);
                let mut own =
                    Vec::from_iter(strips.iter_mut().map(|strip| &mut strip[lines.clone()]));
                copy.panels_mut()
                    .zip(&own)
                    .for_each(|(to, from)| to[..from.len()].copy_from_slice(from));
                let turned = tiles_of(&[(&copy, 0, rotation)], 0..rotation.ncols());
                for (terms, top, kept) in [(&turned, 0, 0), (&added, top + first, usize::MAX)] {
                    let strips = &mut own[..terms.len()];
                    tiles::combine(arch, parts, tiles::Sums { terms, top, strips, kept });
                }
            }
        });
        self.count = rotation.ncols();
    }

    /// The entries of the columns of panel `k`, row by row from `top` on.
    fn rows_from(&self, k: usize, top: usize) -> impl Iterator<Item = [W; LANES]> {
        let rows = self.panel(k)[top * parts::<W>()..].chunks_exact(parts::<W>());
        rows.map(|row| {
            let numbers: &[f64] = cast_slice(row);
            let imaginary = |j: usize| if W::IS_COMPLEX { numbers[LANES + j] } else { 0.0 };
            std::array::from_fn(|j| W::from_c64(c64::new(numbers[j], imaginary(j))))
        })
    }

    /// Adds to one vector `y` the columns from `first` on, times their real `weights`.
    #[inline(never)]
    pub(crate) fn add_to(&self, y: &mut [W], (first, weights): (usize, &[f64]), threads: usize) {
        let height = self.strip(1, threads) / parts::<W>();
        parallel::map(
            threads,
            (0..).step_by(height).zip(y.chunks_mut(height)).collect(),
            |(top, y)| {
                for k in first / LANES..(first + weights.len()).div_ceil(LANES) {
                    let weight = |j: usize| weights.get((k * LANES + j).wrapping_sub(first));
                    let own: [f64; LANES] =
                        std::array::from_fn(|j| weight(j).copied().unwrap_or(0.0));
                    for (sum, row) in y.iter_mut().zip(self.rows_from(k, top)) {
                        *sum += (0..LANES).fold(W::zero(), |sum, j| sum + row[j].times(own[j]));
                    }
                }
            },
        );
    }

    /// The inner products of one vector `x` with the columns, as a row.
    #[inline(never)]
    pub(crate) fn inner_with(&self, x: &[W], threads: usize) -> Mat<W> {
        let (height, mut products) =
            (self.strip(1, threads) / parts::<W>(), Mat::zeros(1, self.count));
        for (k, first) in (0..self.count).step_by(LANES).enumerate() {
            let strips = (0..).step_by(height).zip(x.chunks(height)).collect();
            for sums in parallel::map(threads, strips, |(top, x): (usize, &[W])| {
                x.iter().zip(self.rows_from(k, top)).fold([W::zero(); LANES], |sums, (x, row)| {
                    std::array::from_fn(|j| sums[j] + x.conjugated() * row[j])
                })
            }) {
                (first..self.count).zip(sums).for_each(|(j, sum)| products[(0, j)] += sum);
            }
        }
        products
    }

    /// The length of every column, without overflow.
    #[inline(never)]
    pub(crate) fn norms(&self, threads: usize) -> Vec<f64> {
        let mut squares = Vec::with_capacity(self.count + LANES);
        for panel in self.lines().chunks(self.stride()) {
            let strips =
                parallel::map(threads, panel.chunks(self.strip(1, threads)).collect(), |strip| {
                    let rows = cast_slice::<_, [f64; LANES]>(strip).iter();
                    rows.fold([0.0; LANES], |sum, row| {
                        std::array::from_fn(|j| sum[j] + row[j] * row[j])
                    })
                });
            squares.extend((0..LANES).map(|j| strips.iter().map(|strip| strip[j]).sum::<f64>()));
        }
        squares.truncate(self.count);
        match squares.iter().all(|square| dense::SAFE_SQUARES.contains(square)) {
            true => squares.into_iter().map(f64::sqrt).collect(),
            false => dense::column_norms(self.to_mat(threads).as_ref()),
        }
    }

    /// Multiplies column j by `factors[j]`.
    #[inline(never)]
    pub(crate) fn scale(&mut self, factors: &[f64], threads: usize) {
        self.for_each_strip(0, (self.count.div_ceil(LANES), threads), &|_, strips| {
            for (strip, own) in strips.iter_mut().zip(factors.chunks(LANES)) {
                let own: [f64; LANES] = std::array::from_fn(|j| own.get(j).copied().unwrap_or(0.0));
                for row in cast_slice_mut::<_, [f64; LANES]>(strip) {
                    *row = std::array::from_fn(|j| row[j] * own[j]);
                }
            }
        });
    }

    pub(crate) fn clear_rows(&mut self, rows: &[usize]) {
        for panel in self.panels_mut() {
            rows.iter().for_each(|i| panel[i * parts::<W>()..][..parts::<W>()].fill(Line::ZERO));
        }
    }

    /// Becomes A·`x`, for a square matrix of `f64` or `c64`. Real panels take its real part.
    #[inline(never)]
    pub(crate) fn multiply<T: Scalar>(
        &mut self,
        (pattern, values): (Pattern<'_>, &[T]),
        x: &Self,
        threads: usize,
    ) {
        self.clear();
        self.resize(x.count);
        let streamed = x.count.div_ceil(LANES) * (1 + values.len() / x.stride());
        self.for_each_strip(0, (streamed, threads), &|top, strips| {
            for (k, y) in strips.iter_mut().enumerate() {
                let top = top / parts::<W>();
                panel::multiply_rows::<T, W>(x.arch, (pattern, values), x.panel(k), top, y);
            }
        });
    }
}

/// For each panel that has some of these `columns`: the panels of the `terms` that are added to it, with
/// their weights.
fn tiles_of<'t, W: Scalar>(
    terms: &[Term<'t, W>],
    columns: Range<usize>,
) -> Vec<Vec<(&'t [Line], Tile)>> {
    let of_target = |target: usize| {
        let mut sum = Vec::new();
        for &(source, from, weights) in terms {
            for k in from / LANES..(from + weights.nrows()).div_ceil(LANES) {
                let tile = Tile::new(&|i, j| {
                    let i = (k * LANES + i).wrapping_sub(from);
                    let j = (target * LANES + j).wrapping_sub(columns.start);
                    let is_given = i < weights.nrows() && j < weights.ncols();
                    if is_given { weights[(i, j)].to_c64() } else { c64::ZERO }
                });
                sum.extend(tile.map(|tile| (source.panel(k), tile)));
            }
        }
        sum
    };
    (columns.start / LANES..columns.end.div_ceil(LANES)).map(of_target).collect()
}

/// Fills some rows of a block, which are given as the columns of `run`, from the first lines of each `panel`.
fn unpack_rows<'p, T: Scalar, W: Scalar>(panel: &dyn Fn(usize) -> &'p [Line], run: MatMut<'_, T>) {
    let width = lanes_per_column::<T, W>();
    for (j, column) in run.row_iter_mut().enumerate() {
        let (numbers, lane): (&[f64], _) =
            (cast_slice(panel(width * j / LANES)), width * j % LANES);
        for (to, from) in column.iter_mut().zip(numbers.chunks_exact(LANES * parts::<W>())) {
            let im = match (W::IS_COMPLEX, T::IS_COMPLEX) {
                (true, _) => from[lane + LANES],
                (false, true) => from[lane + 1],
                (false, false) => 0.0,
            };
            *to = T::from_c64(c64::new(from[lane], im));
        }
    }
}

impl<W: Scalar> Clone for Panels<W> {
    fn clone(&self) -> Self {
        self.moved_to(vec![0.0; self.numbers.len().max(LANES)])
    }
}
