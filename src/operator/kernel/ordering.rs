//! The order in which the kernel visits rows.

use super::Pattern;

/// Rows are sorted by length within windows of this many, which still fit the first-level cache.
const WINDOW: usize = 128;
/// About how many panel rows the first-level cache holds.
const CACHED_ROWS: usize = 384;

/// A permutation of 0..`order` that keeps neighbours close and rows of like length together.
pub(super) fn visiting_order(pattern: Pattern<'_>, order: usize) -> Vec<u32> {
    let natural: Vec<u32> = (0..order as u32).collect();
    let searched = breadth_first(pattern, order);
    // A given order often has long runs that the prefetcher likes, so it must clearly lose.
    let better = 4 * misses(pattern, &searched) < 3 * misses(pattern, &natural);
    let mut rows = if better { searched } else { natural };
    for window in rows.chunks_mut(WINDOW) {
        window.sort_by_key(|&i| pattern.row(i as usize).len());
    }
    rows
}

/// Grows patches of about one window by breadth-first search, each from the rim of earlier ones.
fn breadth_first(pattern: Pattern<'_>, order: usize) -> Vec<u32> {
    let mut rows = Vec::with_capacity(order);
    let mut placed = vec![false; order];
    let mut seeds: Vec<u32> = (0..order as u32).rev().collect();
    while let Some(seed) = seeds.pop() {
        if std::mem::replace(&mut placed[seed as usize], true) {
            continue;
        }
        let (start, mut next) = (rows.len(), rows.len());
        rows.push(seed);
        while let Some(&row) = rows.get(next) {
            next += 1;
            for &j in pattern.row(row as usize).iter().filter(|&&j| (j as usize) < order) {
                if placed[j as usize] {
                    continue;
                }
                if rows.len() - start < 2 * WINDOW {
                    placed[j as usize] = true;
                    rows.push(j);
                } else {
                    seeds.push(j);
                }
            }
        }
    }
    rows
}

/// The loads that a first-in, first-out cache would miss.
fn misses(pattern: Pattern<'_>, rows: &[u32]) -> usize {
    let mut loaded_at = vec![0; rows.len()];
    let mut clock = CACHED_ROWS;
    for &j in rows.iter().flat_map(|&i| pattern.row(i as usize)) {
        if let Some(time) =
            loaded_at.get_mut(j as usize).filter(|time| clock - **time >= CACHED_ROWS)
        {
            clock += 1;
            *time = clock;
        }
    }
    clock - CACHED_ROWS
}
