//! The Chebyshev recurrence on one panel.

use std::ops::Range;

use super::sweep::{Sweep, Update};
use super::wavefront::BAND;
use super::{Halo, Kernel, Line};
use crate::parallel;

/// A thread needs about this many words of columns in a step to repay being woken.
const WORDS_PER_TASK: usize = 24_000;

/// One step of the recurrence.
pub(super) struct Step {
    pub(super) update: Update,
    /// The sums that it adds to, ascending, each with its weights of the last three iterates.
    pub(super) weights: Vec<(usize, [f64; 3])>,
    /// Whether its inner products are wanted.
    pub(super) dots: bool,
}

/// The last two iterates of one panel. At first both are zero.
pub(super) struct Run<'a> {
    kernel: &'a Kernel,
    pub(super) current: Vec<Line>,
    pub(super) previous: Vec<Line>,
    /// The threads that share the rows of a step.
    tasks: usize,
    halo: Halo<'a>,
}

impl<'a> Run<'a> {
    pub(super) fn new(kernel: &'a Kernel, threads: usize, halo: Halo<'a>) -> Self {
        let [current, previous] = [(); 2].map(|()| vec![Line::ZERO; kernel.layout.panel_lines()]);
        let mut this = Self { kernel, current, previous, tasks: 1, halo };
        this.share_among(threads);
        this
    }

    /// Lets at least this many threads share a step, as far as it repays them.
    pub(super) fn share_among(&mut self, threads: usize) {
        self.tasks = threads.min(self.kernel.layout.columns.len() / WORDS_PER_TASK).max(self.tasks);
    }

    /// The most steps that [`advance`](Self::advance) takes at once. Threads and ranks meet after each.
    pub(super) fn depth(&self) -> usize {
        if self.tasks > 1 || self.halo.is_some() { 1 } else { self.kernel.layout.wavefront.depth }
    }

    /// Makes the `steps`, and returns the parts of their inner products, each with the index of its step.
    pub(super) fn advance(
        &mut self,
        steps: &[Step],
        sums: &mut [Vec<Line>],
    ) -> Vec<(usize, [Line; 2])> {
        let (layout, mut products) = (&self.kernel.layout, Vec::new());
        if let Some(exchange) = self.halo {
            let (own, ghosts) = self.current.split_at_mut(layout.own_lines());
            exchange(own, &mut ghosts[..layout.ghosts * layout.parts]);
        }
        for (k, bands) in layout.wavefront.sweeps(steps.len()) {
            let mut keep = |part| products.extend(steps[k].dots.then_some((k, part)));
            let (tasks, sweep) = (self.tasks, self.sweep(&steps[k], k % 2 == 1, bands, sums));
            match tasks {
                1 => keep(sweep.run()),
                _ => parallel::map(tasks, sweep.divided(tasks), Sweep::run)
                    .into_iter()
                    .for_each(keep),
            }
        }
        if steps.len() % 2 == 1 {
            std::mem::swap(&mut self.current, &mut self.previous);
        }
        products
    }

    /// One `step` on some `bands`. If it `is_swapped`, the two iterates have changed places.
    fn sweep<'s>(
        &'s mut self,
        step: &Step,
        is_swapped: bool,
        bands: Range<usize>,
        sums: &'s mut [Vec<Line>],
    ) -> Sweep<'s> {
        let (kernel, &Step { update, dots, .. }) = (self.kernel, step);
        let (x, y) = match is_swapped {
            false => (&self.current[..], &mut self.previous),
            true => (&self.previous[..], &mut self.current),
        };
        let line_of = |band| kernel.layout.own_lines().min(band * BAND * kernel.layout.parts);
        let (lines, mut added) =
            (line_of(bands.start)..line_of(bands.end), step.weights.iter().peekable());
        let weighted = |(index, sum): (usize, &'s mut Vec<Line>)| {
            added.next_if(|term| term.0 == index).map(|term| (&mut sum[lines.clone()], term.1))
        };
        let sums = sums.iter_mut().enumerate().filter_map(weighted).collect();
        Sweep { kernel, update, first_band: bands.start, x, y: &mut y[lines], sums, dots }
    }
}
