//! The inner loop: product, three-term update and accumulation in one pass over the rows.

use std::marker::PhantomData;

use bytemuck::cast_slice;
use pulp::{Arch, Simd, WithSimd};

use super::line::{Lane, Line};
use super::{GROUP, Kernel};

/// y ← scale·(A − shift)·x − y, or without the last term if `!subtract`.
#[derive(Clone, Copy)]
pub(super) struct Update {
    pub(super) shift: f64,
    pub(super) scale: f64,
    pub(super) subtract: bool,
}

/// One step on a run of consecutive row groups.
pub(super) struct Sweep<'a> {
    pub(super) kernel: &'a Kernel,
    pub(super) update: Update,
    pub(super) first_group: usize,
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
    pub(super) fn run(self) -> [Line; 2] {
        let arch = self.kernel.arch;
        match (self.kernel.single, self.kernel.parts) {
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

impl<R: Lane, const PARTS: usize> WithSimd for Typed<'_, R, PARTS> {
    type Output = [Line; 2];

    #[inline(always)]
    #[allow(unsafe_code)]
    fn with_simd<S: Simd>(self, simd: S) -> [Line; 2] {
        let Sweep { kernel, update, first_group, x, y, mut sums, dots } = self.0;
        let x = x.as_chunks::<PARTS>().0;
        assert_eq!(x.len(), kernel.panel_rows(), "the gather below relies on this");
        let values =
            cast_slice::<u64, R>(&kernel.values).as_chunks::<PARTS>().0.as_chunks::<GROUP>().0;
        let diagonal =
            cast_slice::<u64, R>(&kernel.diagonal).as_chunks::<PARTS>().0.as_chunks::<GROUP>().0;
        let own_rows = x.as_chunks::<GROUP>().0;
        let shift = R::rounded(update.shift);
        let scale = R::rounded(update.scale).splat(simd);
        let keep = R::rounded(if update.subtract { -1.0 } else { 0.0 }).splat(simd);
        let mut products = [Line::ZERO; 2];

        for (local, y) in
            y.as_chunks_mut::<PARTS>().0.as_chunks_mut::<GROUP>().0.iter_mut().enumerate()
        {
            let group = first_group + local;
            let own = &own_rows[group];
            let mut new = [[Line::ZERO; PARTS]; GROUP];
            for row in 0..GROUP {
                let mut entry = diagonal[group][row];
                entry[0] = entry[0] - shift;
                add_term(simd, &mut new[row], entry, &own[row]);
            }
            let slots = kernel.starts[group]..kernel.starts[group + 1];
            for (columns, values) in kernel.columns[slots.clone()].iter().zip(&values[slots]) {
                for row in 0..GROUP {
                    let column = columns[row / 2] >> (32 * (row % 2)) & u64::from(u32::MAX);
                    // SAFETY: `Kernel::new` asserts that every column is below `panel_rows()`,
                    // which is the length of `x`, and nothing changes the columns afterwards.
                    let x = unsafe { x.get_unchecked(column as usize) };
                    add_term(simd, &mut new[row], values[row], x);
                }
            }
            for row in 0..GROUP {
                for part in 0..PARTS {
                    let old = R::multiply_add(simd, keep, y[row][part], Line::ZERO);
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
