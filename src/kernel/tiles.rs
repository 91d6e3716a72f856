//! Inner products and combinations of panels: the two loops of orthogonalization.
//!
//! Two panels meet in a *tile* of 8 × 8 numbers. A tall panel streams past as it lies, and each of
//! its entries costs one broadcast and one fused multiply-add, as in the sparse product.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

use super::line::Line;
use super::sweep::add_term;
use crate::dense::Prefetcher;
use crate::scalar::c64;

/// The columns of a panel in double precision.
pub(crate) const LANES: usize = 8;
/// A panel's rows are a multiple of this, which is the most that are held in registers.
pub(super) const ROW_STEP: usize = 8;
/// The lines of a panel that are worked on at a time: few if the tall panels are read again for a
/// second panel of the block, so that they stay in the cache, and otherwise long runs of memory.
const SHORT_CHUNK: usize = 256;
const LONG_CHUNK: usize = 2048;
/// If a tile's sums do not fit in the registers, they take turns on runs of this many lines, which
/// stay in the first cache.
const RUN: usize = 32;
/// The panels that are added at once: few enough streams for the prefetcher.
const ADDED: usize = 4;
/// A panel is asked for this many bytes early, which covers the latency of memory.
const AHEAD: isize = 2048;

/// For each column of one panel, a real and an imaginary line with a lane for each column of another.
#[derive(Clone, Copy)]
pub(super) struct Tile([[Line; 2]; LANES]);

impl Tile {
    const ZERO: Self = Self([[Line::ZERO; 2]; LANES]);

    /// `None` if all entries are zero.
    pub(super) fn new(entry: &dyn Fn(usize, usize) -> c64) -> Option<Self> {
        let (mut tile, mut is_zero) = (Self::ZERO, true);
        for (i, row) in tile.0.iter_mut().enumerate() {
            let numbers: &mut [f64] = cast_slice_mut(row);
            for j in 0..LANES {
                let value = entry(i, j);
                (numbers[j], numbers[LANES + j]) = (value.re, value.im);
                is_zero &= value == c64::ZERO;
            }
        }
        (!is_zero).then_some(tile)
    }

    pub(super) fn get(&self, i: usize, j: usize) -> c64 {
        let numbers: &[f64] = cast_slice(&self.0[i]);
        c64::new(numbers[j], numbers[LANES + j])
    }
}

fn chunk_for(panels: usize) -> usize {
    if panels > 1 { SHORT_CHUNK } else { LONG_CHUNK }
}

/// Runs a loop with as many sums of `PARTS` lines as fill half of the registers.
macro_rules! holding {
    ($simd:ident: $S:ident, $parts:expr, $work:ident) => {
        match ($parts, size_of::<$S::f64s>() == size_of::<Line>()) {
            (1, true) => $work.run::<$S, 1, 8>($simd),
            (_, true) => $work.run::<$S, 2, 8>($simd),
            (1, false) => $work.run::<$S, 1, 4>($simd),
            (_, false) => $work.run::<$S, 2, 2>($simd),
        }
    };
}

/// The tiles of Xᴴ·Y, row by row, for panels of equal length whose numbers have this many `parts`.
#[inline(never)]
pub(super) fn inner(arch: Arch, parts: usize, x: &[&[Line]], y: &[&[Line]]) -> Vec<Tile> {
    arch.dispatch(Inner { parts, x, y })
}

struct Inner<'a> {
    parts: usize,
    x: &'a [&'a [Line]],
    y: &'a [&'a [Line]],
}

impl WithSimd for Inner<'_> {
    type Output = Vec<Tile>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Tile> {
        holding!(simd: S, self.parts, self)
    }
}

impl Inner<'_> {
    #[inline(always)]
    fn run<S: Simd, const PARTS: usize, const HELD: usize>(self, simd: S) -> Vec<Tile> {
        let mut tiles = vec![Tile::ZERO; self.x.len() * self.y.len()];
        let (length, chunk) = (self.y.first().map_or(0, |y| y.len()), chunk_for(self.y.len()));
        let prefetcher = Prefetcher::new();
        for top in (0..length).step_by(chunk) {
            let lines = top..length.min(top + chunk);
            for (k, tile) in tiles.iter_mut().enumerate() {
                let x: &[[f64; LANES]] = cast_slice(&self.x[k / self.y.len()][lines.clone()]);
                let y = self.y[k % self.y.len()][lines.clone()].as_chunks::<PARTS>().0;
                let mut sums = [[Line::ZERO; PARTS]; LANES];
                let run = if HELD < LANES { RUN } else { chunk } / PARTS;
                for (x, y) in x.as_chunks::<PARTS>().0.chunks(run).zip(y.chunks(run)) {
                    add_run::<S, PARTS, HELD>(simd, prefetcher, &mut sums, x, y);
                }
                for (total, sum) in tile.0.iter_mut().zip(sums) {
                    for part in 0..PARTS {
                        add_term(simd, std::array::from_mut(&mut total[part]), [1.0], &[sum[part]]);
                    }
                }
            }
        }
        tiles
    }
}

/// Adds Xᴴ·Y to `sums`, for some rows of two panels.
#[inline(always)]
fn add_run<S: Simd, const PARTS: usize, const HELD: usize>(
    simd: S,
    prefetcher: Prefetcher,
    sums: &mut [[Line; PARTS]; LANES],
    x: &[[[f64; LANES]; PARTS]],
    y: &[[Line; PARTS]],
) {
    // The hints advance through all turns, so that memory is busy while the later ones compute.
    let step = size_of::<Line>() * PARTS * HELD / LANES;
    let mut ahead = if HELD < LANES { 2 * AHEAD } else { AHEAD };
    for (turn, stored) in sums.as_chunks_mut::<HELD>().0.iter_mut().enumerate() {
        let mut held = *stored;
        for (row, y) in x.iter().zip(y) {
            for line in (0..step).step_by(size_of::<Line>()) {
                prefetcher.fetch(x.as_ptr(), ahead + line as isize);
            }
            ahead += step as isize;
            for (j, sum) in held.iter_mut().enumerate() {
                let mut conjugate = [row[0][(turn * HELD + j) % LANES]; PARTS];
                if PARTS == 2 {
                    conjugate[PARTS - 1] = -row[PARTS - 1][(turn * HELD + j) % LANES];
                }
                add_term(simd, sum, conjugate, y);
            }
        }
        *stored = held;
    }
}

/// One thread's share of a combination.
pub(super) struct Sums<'a, 's> {
    /// For each panel of the result: the panels that are added to it, with their weights.
    pub(super) terms: &'a [Vec<(&'a [Line], Tile)>],
    /// The lines of each panel of the result from `top` on.
    pub(super) top: usize,
    pub(super) strips: &'a mut [&'s mut [Line]],
    /// This many of those are added to, and the others are overwritten.
    pub(super) kept: usize,
}

#[inline(never)]
pub(super) fn combine(arch: Arch, parts: usize, sums: Sums<'_, '_>) {
    arch.dispatch(Combination(parts, sums));
}

struct Combination<'a, 's>(usize, Sums<'a, 's>);

impl WithSimd for Combination<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(parts, sums) = self;
        holding!(simd: S, parts, sums);
    }
}

impl Sums<'_, '_> {
    #[inline(always)]
    fn run<S: Simd, const PARTS: usize, const HELD: usize>(self, simd: S) {
        let length = self.strips.first().map_or(0, |strip| strip.len());
        let (chunk, prefetcher) = (chunk_for(self.strips.len()), Prefetcher::new());
        // Backwards, since the inner products have just left the last rows in the cache.
        for first in (0..length).step_by(chunk).rev() {
            for (k, (strip, terms)) in self.strips.iter_mut().zip(self.terms).enumerate() {
                let lines = &mut strip[first..length.min(first + chunk)];
                if k >= self.kept {
                    lines.fill(Line::ZERO);
                }
                let runs = lines.as_chunks_mut::<PARTS>().0.as_chunks_mut::<HELD>().0;
                for terms in terms.chunks(ADDED) {
                    for (run, stored) in runs.iter_mut().enumerate() {
                        let (mut sums, top) = (*stored, self.top + first + run * HELD * PARTS);
                        for (x, tile) in terms {
                            let x: &[[f64; LANES]] = cast_slice(&x[top..top + HELD * PARTS]);
                            for (j, weights) in tile.0.iter().enumerate() {
                                // A burst of hints would stall, so they are spread over the columns.
                                for part in 0..PARTS {
                                    prefetcher.fetch(&x[j * HELD / LANES * PARTS + part], AHEAD);
                                }
                                let mut row = [weights[0]; PARTS];
                                row[PARTS - 1] = weights[PARTS - 1];
                                for (i, sum) in sums.iter_mut().enumerate() {
                                    let mut entry = [x[i * PARTS][j]; PARTS];
                                    entry[PARTS - 1] = x[i * PARTS + PARTS - 1][j];
                                    add_term(simd, sum, entry, &row);
                                }
                            }
                        }
                        *stored = sums;
                    }
                }
            }
        }
    }
}
