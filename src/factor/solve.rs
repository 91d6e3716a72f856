//! Solves with the factors, one panel of right-hand sides at a time.

use bytemuck::{cast_slice, cast_slice_mut};
use faer::{MatMut, MatRef};

use super::Symmetry;
use super::front::Pivot;
use super::multifrontal::{Factors, Part};
use crate::dense;
use crate::kernel::Line;
use crate::parallel;
use crate::scalar::{Scalar, c64, parts};

/// The right-hand sides of a panel.
const LANES: usize = 8;

/// The numbers of a panel: in each row the real parts, and then any imaginary ones.
fn read<W: Scalar>(panel: &[Line], row: usize) -> [W; LANES] {
    let numbers: &[f64] = cast_slice(&panel[row * parts::<W>()..][..parts::<W>()]);
    std::array::from_fn(|lane| {
        W::from_c64(c64::new(numbers[lane], numbers[numbers.len() - LANES + lane]))
    })
}

fn write<W: Scalar>(panel: &mut [Line], row: usize, values: [W; LANES]) {
    let numbers: &mut [f64] = cast_slice_mut(&mut panel[row * parts::<W>()..][..parts::<W>()]);
    for (lane, value) in values.into_iter().enumerate() {
        numbers[lane] = value.to_c64().re;
        if W::IS_COMPLEX {
            numbers[LANES + lane] = value.to_c64().im;
        }
    }
}

/// How one solve runs. Only the transposes of the triangles are at hand, so an adjoint is a
/// transpose between two conjugations.
#[derive(Clone, Copy)]
struct Route<'r> {
    /// The sides of the forward and the backward substitution.
    sides: [usize; 2],
    /// Whether to conjugate on the way in, between the substitutions, and on the way out.
    conjugate: [bool; 3],
    /// The diagonal scalings on the way in and out.
    scales: [&'r [f64]; 2],
}

fn conjugated_if<W: Scalar>(condition: bool, value: W) -> W {
    if W::IS_COMPLEX && condition { value.conjugated() } else { value }
}

impl<W: Scalar> Part<W> {
    /// A panel with this part's rows of `x`, and `extra` rows of zeros.
    fn load(&self, x: MatRef<'_, W>, route: Route<'_>, extra: usize) -> Vec<Line> {
        let mut panel = vec![Line::ZERO; (self.pivots.len() + extra) * parts::<W>()];
        for (row, &unknown) in self.sides[route.sides[0]].unknowns.iter().enumerate() {
            let (i, mut values) = (unknown as usize, [W::zero(); LANES]);
            for (value, entry) in values.iter_mut().zip(x.row(i).iter()) {
                *value = conjugated_if(route.conjugate[0], entry.times(route.scales[0][i]));
            }
            write(&mut panel, row, values);
        }
        panel
    }

    /// panel ← D⁻¹L⁻¹·panel.
    fn forward(&self, panel: &mut [Line], route: Route<'_>) {
        self.sides[route.sides[0]].triangle.forward(panel);
        let mut row = 0;
        while let Some(pivot) = self.pivots.get(row) {
            let last = row + usize::from(pivot.opens_pair);
            let rows = [read::<W>(panel, row), read(panel, last)];
            for k in 0..=last - row {
                let (Pivot { own, partner, .. }, this, other) =
                    (self.pivots[row + k], rows[k], rows[1 - k]);
                let entry = |lane: usize| {
                    conjugated_if(route.conjugate[1], own * this[lane] + partner * other[lane])
                };
                write(panel, row + k, std::array::from_fn(entry));
            }
            row = last + 1;
        }
    }
}

impl<W: Scalar> Factors<W> {
    /// Overwrites `x` with R·S⁻¹·L·x, or with its adjoint's product, for `scales` = [L, R].
    #[inline(never)]
    pub(super) fn solve(&self, x: MatMut<'_, W>, scales: [&[f64]; 2], adjoint: bool) {
        let [left, right] = scales;
        let route = match self.symmetry {
            Symmetry::Hermitian => Route { sides: [0, 0], conjugate: [false, true, true], scales },
            Symmetry::Symmetric => {
                Route { sides: [0, 0], conjugate: [adjoint, false, adjoint], scales }
            }
            Symmetry::General if adjoint => {
                Route { sides: [1, 0], conjugate: [true, false, true], scales: [right, left] }
            }
            Symmetry::General => Route { sides: [0, 1], conjugate: [false; 3], scales },
        };
        for (_, block) in dense::column_blocks(x, LANES) {
            self.solve_panel(block, route);
        }
    }

    fn solve_panel(&self, x: MatMut<'_, W>, route: Route<'_>) {
        let (threads, top_rows) = (self.parts.len(), self.top.pivots.len());
        let mut panels = parallel::map(threads, self.parts.iter().collect(), |part| {
            let mut panel = part.load(x.as_ref(), route, top_rows);
            part.forward(&mut panel, route);
            panel
        });
        let mut top = self.top.load(x.as_ref(), route, 0);
        for panel in &panels {
            let updates: &[f64] = cast_slice(&panel[panel.len() - top.len()..]);
            cast_slice_mut::<_, f64>(&mut top)
                .iter_mut()
                .zip(updates)
                .for_each(|(sum, update)| *sum += update);
        }
        self.top.forward(&mut top, route);
        self.top.sides[route.sides[1]].triangle.backward(&mut top);
        parallel::map(threads, self.parts.iter().zip(&mut panels).collect(), |(part, panel)| {
            let own = panel.len() - top.len();
            panel[own..].copy_from_slice(&top);
            part.sides[route.sides[1]].triangle.backward(panel);
        });
        panels.push(top);

        let (homes, height) = (&self.homes[route.sides[1]], x.nrows().div_ceil(threads));
        parallel::map(
            threads,
            dense::column_blocks(x.transpose_mut(), height),
            |(first, strip)| {
                for (i, entries) in (first..).zip(strip.col_iter_mut()) {
                    let values: [W; LANES] =
                        read(&panels[homes[i].0 as usize], homes[i].1 as usize);
                    for (entry, value) in entries.iter_mut().zip(values) {
                        *entry = conjugated_if(route.conjugate[2], value.times(route.scales[1][i]));
                    }
                }
            },
        );
    }
}
