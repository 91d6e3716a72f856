//! Forward and backward substitution on panels, for the sparse factorizations.
//!
//! A unit triangle is cut into *strips* of up to eight columns, each stored row by row without its
//! zero rows. A strip's unknowns stay in registers while its rows stream past, so an entry costs
//! one broadcast and one fused multiply-add, as in the product.

use std::ops::Range;

use bytemuck::cast_slice;
use pulp::{Arch, Simd, WithSimd};

use super::line::Line;
use super::pages;
use super::sweep::add_term;
use crate::dense::Prefetcher;
use crate::scalar::Scalar;

/// The columns of a complex strip, and of a real one. A wider strip reads and writes the panel less
/// often, but its unknowns would not fit in the registers.
const NARROW: usize = 4;
const WIDE: usize = 8;

/// The entries are asked for this many bytes early, which covers the latency of memory.
const AHEAD: isize = 2048;
/// The bytes that are mapped at a time. They are still in the cache when they are written.
const MAPPED_AT_ONCE: usize = 2 * pages::LEAST_BYTES;

#[derive(Clone, Copy)]
struct Strip {
    width: u32,
    /// The rows below its own.
    height: u32,
}

/// Consecutive columns of a unit lower triangular matrix of `f64` or `c64`.
pub(crate) struct Triangle<W> {
    pub(super) arch: Arch,
    columns: Range<usize>,
    strips: Vec<Strip>,
    rows: Vec<u32>,
    /// Negated. For each strip, the entries among its own rows, and then those of its `rows`.
    values: Vec<W>,
    /// The leading values whose pages are mapped.
    mapped: usize,
}

impl<W: Scalar> Triangle<W> {
    /// The most columns of a strip.
    pub(crate) const WIDEST: usize = WIDE;

    /// An empty triangle that starts at column `first`, with room for this many entries, if memory allows.
    pub(crate) fn with_room(first: usize, entries: usize) -> Option<Self> {
        let (mut rows, mut values) = (Vec::new(), Vec::new());
        values.try_reserve_exact(entries).ok()?;
        rows.try_reserve_exact(entries / (NARROW - 1)).ok()?;
        Some(Self {
            arch: Arch::new(),
            columns: first..first,
            strips: Vec::new(),
            rows,
            values,
            mapped: 0,
        })
    }

    /// Makes room for `count` more columns with so many `rows`, their own included, if memory allows.
    pub(crate) fn make_room(&mut self, count: usize, rows: usize) -> Option<()> {
        let entries = count * rows - count * (count + 1) / 2;
        // Doubling may fail where a closer fit does not.
        self.values.try_reserve(entries).or_else(|_| self.values.try_reserve_exact(entries)).ok()
    }

    /// Gives back the room that is not used.
    pub(crate) fn release_room(&mut self) {
        self.values.shrink_to_fit();
        self.rows.shrink_to_fit();
    }

    pub(crate) fn columns(&self) -> Range<usize> {
        self.columns.clone()
    }

    /// Appends `count` columns. `entry(i, j)` is that of column j in the row `rows[i]`, for i > j,
    /// and the first `count` of `rows` are the columns' own.
    pub(crate) fn push(&mut self, count: usize, rows: &[u32], entry: impl Fn(usize, usize) -> W) {
        self.columns.end += count;
        let mut end = 0;
        while end < count {
            self.map_ahead();
            let (first, before) = (end, self.rows.len());
            end += if !W::IS_COMPLEX && count - first >= WIDE {
                WIDE
            } else {
                NARROW.min(count - first)
            };
            for i in first + 1..end {
                self.values.extend((first..i).map(|j| -entry(i, j)));
            }
            for (i, &row) in rows.iter().enumerate().skip(end) {
                let mut entries = [W::zero(); WIDE];
                (first..end).zip(&mut entries).for_each(|(j, own)| *own = -entry(i, j));
                if entries != [W::zero(); WIDE] {
                    self.rows.push(row);
                    // A copy of fixed length is much quicker.
                    match end - first {
                        WIDE => self.values.extend_from_slice(&entries),
                        NARROW => self.values.extend_from_slice(&entries[..NARROW]),
                        width => self.values.extend_from_slice(&entries[..width]),
                    }
                }
            }
            self.strips.push(Strip {
                width: (end - first) as u32,
                height: (self.rows.len() - before) as u32,
            });
        }
    }

    /// Maps the next pages once the last are full. Much of the room may never be used.
    fn map_ahead(&mut self) {
        if self.values.len() >= self.mapped {
            let room = self.values.spare_capacity_mut();
            let count = room.len().min(MAPPED_AT_ONCE / size_of::<W>());
            pages::map(room.as_ptr(), count, 1);
            self.mapped = self.values.len() + count;
        }
    }

    /// Gives the rows the numbers that they have in a panel, where column k has the row k.
    pub(crate) fn renumber(&mut self, number: impl Fn(u32) -> u32) {
        self.rows.iter_mut().for_each(|row| *row = number(*row));
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&self.values[..]) + size_of_val(&self.rows[..]) + size_of_val(&self.strips[..])
    }

    /// The room that is not used. A `ulimit` counts it, and the allocator may have recycled its pages.
    pub(crate) fn spare_bytes(&self) -> usize {
        (self.values.capacity() - self.values.len()) * size_of::<W>()
            + (self.rows.capacity() - self.rows.len()) * size_of::<u32>()
    }

    /// panel ← L⁻¹·panel.
    pub(crate) fn forward(&self, panel: &mut [Line]) {
        self.substitute(panel, false);
    }

    /// panel ← L⁻ᵀ·panel.
    pub(crate) fn backward(&self, panel: &mut [Line]) {
        self.substitute(panel, true);
    }

    /// x ← L⁻¹·x, for one vector, which would leave most of a panel idle.
    pub(crate) fn forward_vector(&self, x: &mut [W]) {
        let (mut first, mut rows, mut values) =
            (self.columns.start, self.rows.iter(), self.values.iter());
        for strip in &self.strips {
            let end = first + strip.width as usize;
            let below = rows.by_ref().take(strip.height as usize).map(|&row| row as usize);
            for row in (first + 1..end).chain(below) {
                let terms = x[first..end.min(row)].iter().zip(&mut values);
                x[row] = terms.fold(x[row], |sum, (&known, &entry)| sum + entry * known);
            }
            first = end;
        }
    }

    /// x ← L⁻ᵀ·x.
    pub(crate) fn backward_vector(&self, x: &mut [W]) {
        let (mut end, mut rows, mut values) =
            (self.columns.end, self.rows.iter().rev(), self.values.iter().rev());
        for strip in self.strips.iter().rev() {
            let first = end - strip.width as usize;
            let below = rows.by_ref().take(strip.height as usize).map(|&row| row as usize);
            for row in below.chain((first + 1..end).rev()) {
                let known = x[row];
                for (unknown, &entry) in x[first..end.min(row)].iter_mut().rev().zip(&mut values) {
                    *unknown += entry * known;
                }
            }
            end = first;
        }
    }

    fn substitute(&self, panel: &mut [Line], backward: bool) {
        if W::IS_COMPLEX {
            self.substitute_in::<2>(panel, backward);
        } else {
            self.substitute_in::<1>(panel, backward);
        }
    }

    fn substitute_in<const PARTS: usize>(&self, panel: &mut [Line], backward: bool) {
        let (strips, rows, values) = (&self.strips[..], &self.rows[..], cast_slice(&self.values));
        let columns = self.columns();
        self.arch.dispatch(Substitution::<PARTS> {
            columns,
            strips,
            rows,
            values,
            panel,
            backward,
        });
    }
}

/// One substitution, with numbers of `PARTS` parts.
struct Substitution<'a, const PARTS: usize> {
    columns: Range<usize>,
    strips: &'a [Strip],
    rows: &'a [u32],
    values: &'a [f64],
    panel: &'a mut [Line],
    backward: bool,
}

impl<const PARTS: usize> WithSimd for Substitution<'_, PARTS> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { columns, strips, mut rows, values, panel, backward } = self;
        let (mut values, panel) = (values.as_chunks::<PARTS>().0, panel.as_chunks_mut::<PARTS>().0);
        let prefetcher = Prefetcher::new();
        let sizes = |strip: &Strip| {
            let (width, height) = (strip.width as usize, strip.height as usize);
            (width, height, width * (width - 1) / 2 + width * height)
        };
        macro_rules! by_width {
            ($step:ident, $width:expr, $($argument:expr),*) => {
                match $width {
                    1 => $step::<S, PARTS, 1>(simd, $($argument),*),
                    2 => $step::<S, PARTS, 2>(simd, $($argument),*),
                    3 => $step::<S, PARTS, 3>(simd, $($argument),*),
                    WIDE if PARTS == 1 => $step::<S, PARTS, WIDE>(simd, $($argument),*),
                    _ => $step::<S, PARTS, NARROW>(simd, $($argument),*),
                }
            };
        }
        if backward {
            let mut first = columns.end;
            for (width, height, entries) in strips.iter().rev().map(sizes) {
                let (own_rows, own_values);
                (rows, own_rows) = rows.split_at(rows.len() - height);
                (values, own_values) = values.split_at(values.len() - entries);
                first -= width;
                by_width!(gather, width, prefetcher, panel, first, own_rows, own_values);
            }
        } else {
            let mut first = columns.start;
            for (width, height, entries) in strips.iter().map(sizes) {
                let (own_rows, own_values);
                (own_rows, rows) = rows.split_at(height);
                (own_values, values) = values.split_at(entries);
                by_width!(scatter, width, prefetcher, panel, first, own_rows, own_values);
                first += width;
            }
        }
    }
}

/// Solves for the strip's unknowns, from `first` on, and takes them out of the later `rows`.
#[inline(always)]
fn scatter<S: Simd, const PARTS: usize, const W: usize>(
    simd: S,
    prefetcher: Prefetcher,
    panel: &mut [[Line; PARTS]],
    first: usize,
    rows: &[u32],
    values: &[[f64; PARTS]],
) {
    let (own, below) = values.split_at(W * (W - 1) / 2);
    let mut x = [[Line::ZERO; PARTS]; W];
    x.copy_from_slice(&panel[first..first + W]);
    for i in 1..W {
        for j in 0..i {
            let known = x[j];
            add_term(simd, &mut x[i], own[i * (i - 1) / 2 + j], &known);
        }
    }
    panel[first..first + W].copy_from_slice(&x);
    for (&row, entries) in rows.iter().zip(below.as_chunks::<W>().0) {
        prefetcher.fetch(entries, AHEAD);
        let mut y = panel[row as usize];
        for j in 0..W {
            add_term(simd, &mut y, entries[j], &x[j]);
        }
        panel[row as usize] = y;
    }
}

/// Takes the later `rows` out of the strip's unknowns, and solves for those.
#[inline(always)]
fn gather<S: Simd, const PARTS: usize, const W: usize>(
    simd: S,
    prefetcher: Prefetcher,
    panel: &mut [[Line; PARTS]],
    first: usize,
    rows: &[u32],
    values: &[[f64; PARTS]],
) {
    let (own, below) = values.split_at(W * (W - 1) / 2);
    let mut x = [[Line::ZERO; PARTS]; W];
    x.copy_from_slice(&panel[first..first + W]);
    // Backwards like the strips, so that the entries are one stream for the prefetcher.
    for (&row, entries) in rows.iter().zip(below.as_chunks::<W>().0).rev() {
        prefetcher.fetch(entries, -AHEAD);
        let y = panel[row as usize];
        for j in 0..W {
            add_term(simd, &mut x[j], entries[j], &y);
        }
    }
    for i in (1..W).rev() {
        for j in 0..i {
            let known = x[i];
            add_term(simd, &mut x[j], own[i * (i - 1) / 2 + j], &known);
        }
    }
    panel[first..first + W].copy_from_slice(&x);
}
