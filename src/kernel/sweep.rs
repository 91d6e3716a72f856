//! The inner loop: product, three-term update and accumulation in one pass over the rows.

use std::marker::PhantomData;

use bytemuck::cast_slice;
use pulp::{Arch, Simd, WithSimd};

use super::Kernel;
use super::layout::GROUP;
use super::line::{Lane, Line};
use super::wavefront::BAND;
use crate::dense::Prefetcher;

/// The entries are asked for this many bytes early, which covers the latency of the last cache.
const AHEAD: isize = 1024;

/// y ← scale·(A − shift)·x − y.
#[derive(Clone, Copy)]
pub(super) struct Update {
    pub(super) shift: f64,
    pub(super) scale: f64,
}

/// One step on a run of consecutive bands.
pub(super) struct Sweep<'a> {
    pub(super) kernel: &'a Kernel,
    pub(super) update: Update,
    pub(super) first_band: usize,
    /// The whole input panel.
    pub(super) x: &'a [Line],
    /// This run's rows of the output panel.
    pub(super) y: &'a mut [Line],
    /// This run's rows of each sum, with its weights of the old y, of x and of the new y.
    pub(super) sums: Vec<(&'a mut [Line], [f64; 3])>,
    /// Whether to return the lane-wise sums of y·x and y·y.
    pub(super) dots: bool,
}

impl Sweep<'_> {
    /// The same step in up to so many `parts`.
    pub(super) fn divided(self, parts: usize) -> Vec<Self> {
        let band_lines = BAND * self.kernel.layout.parts;
        let bands = self.y.len().div_ceil(band_lines * parts).max(1);
        let strips = (self.first_band..).step_by(bands).zip(self.y.chunks_mut(bands * band_lines));
        let mut sweeps: Vec<Self> = strips
            .map(|(first_band, y)| Self { first_band, y, sums: Vec::new(), ..self })
            .collect();
        for (sum, weights) in self.sums {
            let strips = sweeps.iter_mut().zip(sum.chunks_mut(bands * band_lines));
            strips.for_each(|(sweep, rows)| sweep.sums.push((rows, weights)));
        }
        sweeps
    }

    pub(super) fn run(self) -> [Line; 2] {
        let arch = self.kernel.arch;
        match (self.kernel.single, self.kernel.layout.parts) {
            (true, 1) => self.run_as::<f32, 1>(arch),
            (true, _) => self.run_as::<f32, 2>(arch),
            (false, 1) => self.run_as::<f64, 1>(arch),
            (false, _) => self.run_as::<f64, 2>(arch),
        }
    }

    fn run_as<R: Lane, const PARTS: usize>(self, arch: Arch) -> [Line; 2] {
        arch.dispatch(Typed::<R, PARTS>(self, PhantomData))
    }
}

/// A sweep over lanes of type `R`, whose numbers have `PARTS` parts: 1 if real, 2 if complex.
struct Typed<'a, R, const PARTS: usize>(Sweep<'a>, PhantomData<R>);

/// `sum` += `value`·`x`.
#[inline(always)]
pub(super) fn add_term<S: Simd, R: Lane, const PARTS: usize>(
    simd: S,
    sum: &mut [Line; PARTS],
    value: [R; PARTS],
    x: &[Line; PARTS],
) {
    let real = value[0].splat(simd);
    for part in 0..PARTS {
        sum[part] = R::multiply_add(simd, real, x[part], sum[part]);
    }
    if PARTS == 2 {
        let im = PARTS - 1;
        sum[0] = R::multiply_add(simd, (-value[im]).splat(simd), x[im], sum[0]);
        sum[im] = R::multiply_add(simd, value[im].splat(simd), x[0], sum[im]);
    }
}

/// The first `count` of the `items`, which lose them.
#[inline(always)]
fn take<'i, I>(items: &mut &'i [I], count: usize) -> &'i [I] {
    let first;
    (first, *items) = items.split_at(count);
    first
}

/// The slots that a sweep has yet to read, and the panel that their columns point into.
struct Reader<'a, R, const PARTS: usize> {
    columns: &'a [u64],
    values: &'a [[R; PARTS]],
    x: &'a [Line],
    prefetcher: Prefetcher,
}

impl<'a, R: Lane, const PARTS: usize> Reader<'a, R, PARTS> {
    /// The row of x that one `half` of a `word` of the columns points to.
    #[inline(always)]
    #[allow(unsafe_code)]
    fn row(&self, word: u64, half: usize) -> &'a [Line; PARTS] {
        let offset = (word >> (32 * half)) as u32 as usize;
        // SAFETY: `Layout::new` makes each offset that of a row, asserts that none is beyond the last
        // row of a panel, and nothing changes them afterwards. The sweep asserts that x is a whole panel.
        unsafe { &*self.x.as_ptr().cast::<u64>().add(offset).cast() }
    }

    /// Adds the products of the next group, which has these `counts` of slots, to its `sums`.
    #[inline(always)]
    fn add_group<S: Simd>(&mut self, simd: S, counts: [u32; 3], sums: &mut [[Line; PARTS]; GROUP]) {
        let [shared, uniform, general] = counts.map(|count| count as usize);
        if shared > 0 {
            let values = take(&mut self.values, 2 * GROUP * shared).as_chunks::<{ 2 * GROUP }>().0;
            for (&word, values) in take(&mut self.columns, shared).iter().zip(values) {
                self.prefetcher.fetch(values, AHEAD);
                for half in 0..2 {
                    let x = *self.row(word, half);
                    for row in 0..GROUP {
                        add_term(simd, &mut sums[row], values[half * GROUP + row], &x);
                    }
                }
            }
        }
        if uniform > 0 {
            let columns = take(&mut self.columns, 2 * uniform).as_chunks::<2>().0;
            for (words, &value) in columns.iter().zip(take(&mut self.values, uniform)) {
                for row in 0..GROUP {
                    add_term(simd, &mut sums[row], value, self.row(words[row / 2], row % 2));
                }
            }
        }
        if general > 0 {
            let values = take(&mut self.values, GROUP * general).as_chunks::<GROUP>().0;
            for (words, values) in
                take(&mut self.columns, 2 * general).as_chunks::<2>().0.iter().zip(values)
            {
                for row in 0..GROUP {
                    add_term(simd, &mut sums[row], values[row], self.row(words[row / 2], row % 2));
                }
            }
        }
    }
}

impl<R: Lane, const PARTS: usize> WithSimd for Typed<'_, R, PARTS> {
    type Output = [Line; 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [Line; 2] {
        let Sweep { kernel, update, first_band, x, y, mut sums, dots } = self.0;
        let (layout, first_group) = (&kernel.layout, first_band * BAND / GROUP);
        assert!(
            layout.parts == PARTS && x.len() == layout.panel_lines(),
            "the gather relies on this"
        );
        let (first_column, first_value) = layout.starts[first_band];
        let mut reader = Reader {
            columns: &layout.columns[first_column..],
            values: &cast_slice::<u64, R>(&layout.values).as_chunks::<PARTS>().0[first_value..],
            x,
            prefetcher: Prefetcher::new(),
        };
        let diagonal =
            cast_slice::<u64, R>(&layout.diagonal).as_chunks::<PARTS>().0.as_chunks::<GROUP>().0;
        let own_rows = x.as_chunks::<PARTS>().0.as_chunks::<GROUP>().0;
        let shift = R::rounded(update.shift);
        let scale = R::rounded(update.scale).splat(simd);
        let minus_one = R::rounded(-1.0).splat(simd);
        let mut products = [Line::ZERO; 2];

        let outputs = y.as_chunks_mut::<PARTS>().0.as_chunks_mut::<GROUP>().0;
        let inputs = own_rows[first_group..].iter().zip(&diagonal[first_group..]);
        let groups = outputs.iter_mut().zip(inputs).zip(&layout.counts[first_group..]);
        for (local, ((y, (own, diagonal)), &counts)) in groups.enumerate() {
            let mut new = [[Line::ZERO; PARTS]; GROUP];
            for row in 0..GROUP {
                let mut entry = diagonal[row];
                entry[0] = entry[0] - shift;
                add_term(simd, &mut new[row], entry, &own[row]);
            }
            reader.add_group(simd, counts, &mut new);
            for row in 0..GROUP {
                for part in 0..PARTS {
                    let old = R::multiply_add(simd, minus_one, y[row][part], Line::ZERO);
                    new[row][part] = R::multiply_add(simd, scale, new[row][part], old);
                }
            }
            for (sum, weights) in &mut sums {
                let sum = &mut sum.as_chunks_mut::<PARTS>().0.as_chunks_mut::<GROUP>().0[local];
                let older = R::rounded(weights[0]).splat(simd);
                let old = R::rounded(weights[1]).splat(simd);
                let latest = R::rounded(weights[2]).splat(simd);
                for row in 0..GROUP {
                    for part in 0..PARTS {
                        let total = R::multiply_add(simd, older, y[row][part], sum[row][part]);
                        let total = R::multiply_add(simd, old, own[row][part], total);
                        sum[row][part] = R::multiply_add(simd, latest, new[row][part], total);
                    }
                }
            }
            for row in 0..GROUP {
                for part in 0..PARTS {
                    let line = new[row][part];
                    y[row][part] = line;
                    if dots {
                        products[0] = R::multiply_add(simd, line, own[row][part], products[0]);
                        products[1] = R::multiply_add(simd, line, line, products[1]);
                    }
                }
            }
        }
        products
    }
}
