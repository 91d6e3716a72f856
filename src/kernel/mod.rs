//! The tuned sparse kernel.
//!
//! Vectors travel in *panels*: row-major, one cache line per row (two if complex), so an entry of
//! the matrix costs one broadcast and one fused multiply-add. Rows are reordered for locality and
//! [interleaved](layout) in groups of four, which gives four independent sums and few loop exits. Each
//! thread takes a panel through all degrees, with no barrier, and then helps with any that are left.

mod layout;
mod line;
mod ordering;
pub(crate) mod pages;
pub(crate) mod panel;
mod panels;
mod recurrence;
mod rows;
mod sliced;
mod sweep;
#[cfg(test)]
mod tests;
mod tiles;
mod triangle;
pub(crate) mod vector;
mod wavefront;

use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytemuck::{cast_slice, cast_slice_mut};
use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut, MatRef};

use crate::chebyshev::{Bounds, ChebyshevSeries, Share, double_moments, output_panels};
use crate::dense;
use crate::parallel;
use crate::scalar::{Scalar, parts};
use crate::watch::Watch;
use layout::Layout;
pub(crate) use line::Line;
pub(crate) use panels::Panels;
use recurrence::{Run, Step};
pub(crate) use rows::CompressedRows;
pub(crate) use sliced::SlicedMatrix;
use sweep::Update;
pub(crate) use tiles::LANES;
pub(crate) use triangle::Triangle;

/// Indices have 32 bits, with room for padding.
pub(crate) const MAX_ORDER: usize = 1 << 31;
/// A pass of several steps holds the sums of at most this many polynomials, unless its first step has more.
const MOST_SUMS: usize = 2;
/// A thread needs about this many entries of a product with one vector to repay being woken.
const ENTRIES_PER_TASK: usize = 25_000;

/// The structure of a matrix in compressed rows.
#[derive(Clone, Copy)]
pub(crate) struct Pattern<'a> {
    pub(crate) starts: &'a [usize],
    pub(crate) columns: &'a [u32],
}

impl<'a> Pattern<'a> {
    fn range(self, row: usize) -> std::ops::Range<usize> {
        self.starts.get(row..row + 2).map_or(0..0, |ends| ends[0]..ends[1])
    }

    fn row(self, row: usize) -> &'a [u32] {
        &self.columns[self.range(row)]
    }

    /// The rows of each of up to so many `threads`, in a product with one vector. Each gets as many entries,
    /// since some rows may be far longer than others.
    fn strips(self, threads: usize) -> Vec<std::ops::Range<usize>> {
        let (rows, entries) = (self.starts.len() - 1, self.columns.len());
        let tasks = threads.min(entries / ENTRIES_PER_TASK).max(1);
        let first = |task: usize| match task < tasks {
            true => self.starts.partition_point(|&start| start < task * entries / tasks),
            false => rows,
        };
        (0..tasks).map(|task| first(task)..first(task + 1)).collect()
    }
}

/// Fills the ghost rows of a panel (the second argument) from other ranks, given its own rows.
pub(crate) type Halo<'a> = Option<&'a (dyn Fn(&[Line], &mut [Line]) + Sync)>;

/// The halo, and who is told of each step. A recurrence that is stopped leaves its output unfinished.
pub(crate) type Hooks<'a> = (Halo<'a>, Option<&'a Watch>);

fn goes_on(watch: Option<&Watch>, columns: usize) -> bool {
    watch.is_none_or(|watch| watch.advance(columns).is_ok())
}

/// A matrix in the kernel's layout. It is not generic, so it is compiled once, with this crate.
#[derive(Clone)]
pub(crate) struct Kernel {
    arch: pulp::Arch,
    single: bool,
    layout: Layout,
}

/// Number of columns in a panel.
pub(crate) const fn lanes<T: Scalar>() -> usize {
    size_of::<Line>() / size_of::<T::Real>()
}

/// More panels than this in a block would cost more products than the threads save.
const MOST_PANELS: usize = 4;

/// The columns of a block that gives each thread a full panel.
pub(crate) fn block_size<T: Scalar>(threads: usize) -> usize {
    lanes::<T>() * threads.min(MOST_PANELS)
}

impl Kernel {
    /// The most rows and ghosts together.
    pub(crate) const MOST_ROWS: usize = Layout::MOST_PANEL_ROWS;

    /// Lays out a matrix with `ncols` own columns, followed by `ghosts` columns of other ranks.
    pub(crate) fn new<T: Scalar>(
        pattern: Pattern<'_>,
        entries: &[T],
        ncols: usize,
        ghosts: usize,
    ) -> Self {
        let layout = Layout::new((pattern, entries), parts::<T>(), ncols, ghosts);
        Self { arch: pulp::Arch::new(), single: size_of::<T::Real>() == 4, layout }
    }

    pub(crate) fn place(&self, row: usize) -> usize {
        self.layout.places[row] as usize
    }

    /// Runs of rows, with their places. A run's lines stay in the cache while its columns are moved.
    fn runs(&self, rows: usize) -> impl Iterator<Item = (usize, &[u32])> {
        const RUN: usize = 256;
        (0..).step_by(RUN).zip(self.layout.places[..rows].chunks(RUN))
    }

    fn pack<T: Scalar>(&self, x: MatRef<'_, T>, panel: &mut [Line]) {
        let (numbers, stride) =
            (cast_slice_mut::<Line, T::Real>(panel), parts::<T>() * lanes::<T>());
        for (top, places) in self.runs(x.nrows()) {
            for (lane, column) in x.subrows(top, places.len()).col_iter().enumerate() {
                for (i, &place) in places.iter().enumerate() {
                    for (part, &number) in cast_slice::<T, T::Real>(&[column[i]]).iter().enumerate()
                    {
                        numbers[place as usize * stride + part * lanes::<T>() + lane] = number;
                    }
                }
            }
        }
    }

    fn unpack<T: Scalar>(&self, panel: &[Line], mut y: MatMut<'_, T>) {
        let (numbers, stride) = (cast_slice::<Line, T::Real>(panel), parts::<T>() * lanes::<T>());
        for (top, places) in self.runs(y.nrows()) {
            for (lane, mut column) in
                y.rb_mut().subrows_mut(top, places.len()).col_iter_mut().enumerate()
            {
                for (i, &place) in places.iter().enumerate() {
                    let value = std::slice::from_mut(&mut column[i]);
                    for (part, number) in cast_slice_mut::<T, T::Real>(value).iter_mut().enumerate()
                    {
                        *number = numbers[place as usize * stride + part * lanes::<T>() + lane];
                    }
                }
            }
        }
    }

    /// y = A·x, which shows one step of the recurrence by itself.
    #[cfg(test)]
    fn product<T: Scalar>(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) {
        let mut run = Run::new(self, 1, None);
        for (first, y) in dense::column_blocks(y, lanes::<T>()) {
            if first > 0 {
                [&mut run.current, &mut run.previous]
                    .into_iter()
                    .for_each(|panel| panel.fill(Line::ZERO));
            }
            self.pack(x.subcols(first, y.ncols()), &mut run.current);
            let update = Update { shift: 0.0, scale: 1.0 };
            run.advance(&[Step { update, weights: Vec::new(), dots: false }], &mut []);
            self.unpack(&run.current, y);
        }
    }

    #[inline(never)]
    pub(crate) fn series<T: Scalar>(
        &self,
        series: &ChebyshevSeries,
        x: MatRef<'_, T>,
        out: MatMut<'_, T>,
        threads: usize,
        (halo, watch): Hooks<'_>,
    ) {
        let degree = series.degree();
        let panels = output_panels(out, x.ncols(), lanes::<T>());
        let unfinished = AtomicUsize::new(panels.len());
        self.for_each_panel(x, panels, threads, halo, |mut run, mut outputs| {
            let (mut sums, mut spare) = (vec![Vec::new(); outputs.len()], Vec::new());
            let (mut done, width) = (0, outputs.first().map_or(0, |output| output.ncols()));
            while done < degree {
                // Threads that have finished their panels take rows of the others, which rounds the same.
                run.share_among(threads / unfinished.load(Ordering::Relaxed));
                let shares = next_shares(series, done + 1..=degree.min(done + run.depth()));
                if !goes_on(watch, width * shares.len()) {
                    break;
                }
                for share in shares.iter().flatten() {
                    let sum = &mut sums[share.polynomial];
                    if sum.is_empty() {
                        *sum = spare.pop().unwrap_or_default();
                        sum.resize(self.layout.own_lines(), Line::ZERO);
                    }
                }
                let step = |(number, shares): (usize, &Vec<Share>)| Step {
                    update: Update::chebyshev(series.bounds(), number),
                    weights: shares.iter().map(|share| (share.polynomial, share.weights)).collect(),
                    dots: false,
                };
                run.advance(&Vec::from_iter((done + 1..).zip(&shares).map(step)), &mut sums);
                for share in shares.iter().flatten().filter(|share| share.last) {
                    let mut sum = std::mem::take(&mut sums[share.polynomial]);
                    self.unpack(&sum, outputs[share.polynomial].rb_mut());
                    sum.clear();
                    spare.push(sum);
                }
                done += shares.len();
            }
            unfinished.fetch_sub(1, Ordering::Relaxed);
        });
    }

    #[inline(never)]
    pub(crate) fn moments<T: Scalar>(
        &self,
        bounds: Bounds,
        steps: usize,
        x: MatRef<'_, T>,
        threads: usize,
        (halo, watch): Hooks<'_>,
    ) -> Mat<f64> {
        let mut moments = Mat::<f64>::zeros(2 * steps + 1, x.ncols());
        for (j, norm) in dense::column_norms(x).into_iter().enumerate() {
            moments[(0, j)] = norm * norm;
        }
        let panels = dense::column_blocks(moments.as_mut(), lanes::<T>());
        self.for_each_panel(x, panels, threads, halo, |mut run, (_, mut products)| {
            let (width, depth) = (products.ncols(), run.depth());
            let step = |number| Step {
                update: Update::chebyshev(bounds, number),
                weights: Vec::new(),
                dots: true,
            };
            for first in (1..=steps).step_by(depth) {
                let pass = Vec::from_iter((first..=steps).take(depth).map(step));
                if !goes_on(watch, width * pass.len()) {
                    break;
                }
                for (k, part) in run.advance(&pass, &mut []) {
                    let (row, dots) = (2 * (first + k), cast_slice::<Line, T::Real>(&part));
                    for lane in 0..width {
                        products[(row - 1, lane)] += dots[lane].into();
                        products[(row, lane)] += dots[lanes::<T>() + lane].into();
                    }
                }
            }
        });
        double_moments(moments.as_mut());
        moments
    }

    /// Gives `work` a run that starts from each panel of `x`, with that panel's output.
    fn for_each_panel<T: Scalar, Output: Send>(
        &self,
        x: MatRef<'_, T>,
        outputs: Vec<Output>,
        threads: usize,
        halo: Halo<'_>,
        work: impl Fn(Run<'_>, Output) + Sync,
    ) {
        // Ranks must exchange halos in one order, so their panels take turns.
        let together = if halo.is_some() { 1 } else { threads.clamp(1, outputs.len().max(1)) };
        let start = |(panel, output): (usize, Output)| {
            let first = panel * lanes::<T>();
            let mut run = Run::new(self, threads / together, halo);
            self.pack(x.subcols(first, lanes::<T>().min(x.ncols() - first)), &mut run.current);
            work(run, output);
        };
        parallel::map(together, outputs.into_iter().enumerate().collect(), start);
    }
}

impl Update {
    fn chebyshev(bounds: Bounds, step: usize) -> Self {
        Self { shift: bounds.centre(), scale: if step == 1 { 1.0 } else { 2.0 } / bounds.radius() }
    }
}

/// The shares of as many of the `steps` of `series` as one pass takes. Each sum is a panel in memory.
fn next_shares(series: &ChebyshevSeries, steps: RangeInclusive<usize>) -> Vec<Vec<Share>> {
    let (degree, mut pass, mut held) = (series.degree(), Vec::new(), Vec::new());
    for shares in steps.map(|step| series.shares(step, degree)) {
        let before = held.len();
        for share in &shares {
            if !held[..before].contains(&share.polynomial) {
                held.push(share.polynomial);
            }
        }
        if 0 < before && held.len() > before.max(MOST_SUMS) {
            break;
        }
        pass.push(shares);
    }
    pass
}
