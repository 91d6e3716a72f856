//! Several steps of a recurrence in one pass over the rows.
//!
//! Where each row is coupled only to rows near it, a step need not wait for the last one to end. It follows
//! at the distance of those couplings, and finds the vectors and the entries still in the cache.

use std::ops::Range;

use super::Pattern;

/// A step advances by whole *bands* of this many rows.
pub(super) const BAND: usize = 32;
/// The first step advances by this many bands at a time, which repays the call.
const STRIDE: usize = 12;
/// The bytes that a core can count on in its second-level cache, and in the last one.
const CACHES: [usize; 2] = [640 << 10, 6 << 20];
/// More steps than this would save nothing that shows.
const MOST_STEPS: usize = 12;

#[derive(Clone)]
pub(super) struct Wavefront {
    /// For each band: how many bands the step before must have done.
    needs: Vec<usize>,
    /// The steps that one pass makes.
    pub(super) depth: usize,
    /// The first of the [`CACHES`] that holds its rows; their number if none does.
    pub(super) cache: usize,
}

/// The farthest that a step may lag behind the last one, in rows, if two are to stay in this `cache`.
pub(super) fn longest_lag(cache: usize, row_bytes: usize) -> usize {
    CACHES[cache] / (2 * row_bytes)
}

impl Wavefront {
    /// For a matrix whose `rows` are visited in this order, and take so many bytes each.
    pub(super) fn new(pattern: Pattern<'_>, rows: &[u32], row_bytes: usize) -> Self {
        let mut band_of = vec![0; rows.len()];
        rows.iter()
            .enumerate()
            .for_each(|(place, &row)| band_of[row as usize] = (place / BAND) as u32);
        // A step overwrites what the one before reads, so couplings count in both directions.
        let mut needs: Vec<usize> = (1..=rows.len().div_ceil(BAND)).collect();
        for (place, &row) in rows.iter().enumerate() {
            let (own, coupled) = (place / BAND, pattern.row(row as usize).iter());
            let (first, last) = coupled
                .filter_map(|&j| band_of.get(j as usize))
                .fold((own, own), |(first, last), &band| {
                    (first.min(band as usize), last.max(band as usize))
                });
            needs[own] = needs[own].max(last + 1);
            needs[first] = needs[first].max(own + 1);
        }
        (1..needs.len()).for_each(|band| needs[band] = needs[band].max(needs[band - 1]));

        let lags: usize = needs.iter().enumerate().map(|(band, need)| need - band).sum();
        let lag = lags.div_ceil(needs.len().max(1)).max(1);
        for (cache, bytes) in CACHES.into_iter().enumerate() {
            let held = bytes / (BAND * row_bytes);
            let depth = (held.saturating_sub(STRIDE) / lag).min(MOST_STEPS);
            if needs.len() <= held {
                return Self { needs, depth: 1, cache };
            } else if depth >= 2 {
                return Self { needs, depth, cache };
            }
        }
        Self { needs, depth: 1, cache: CACHES.len() }
    }

    /// The sweeps that make so many `steps`, in turn: the step of each, and its bands.
    pub(super) fn sweeps(&self, steps: usize) -> Vec<(usize, Range<usize>)> {
        let (bands, mut sweeps) = (self.needs.len(), Vec::new());
        let (stride, mut done) = (if steps > 1 { STRIDE } else { bands }, vec![0; steps]);
        while done.last().is_some_and(|&last| last < bands) {
            for step in 0..steps {
                let end = match step {
                    0 => bands.min(done[0] + stride),
                    _ => self.needs.partition_point(|&need| need <= done[step - 1]),
                };
                if end > done[step] {
                    sweeps.push((step, std::mem::replace(&mut done[step], end)..end));
                }
            }
        }
        sweeps
    }
}
