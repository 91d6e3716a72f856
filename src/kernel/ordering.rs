//! The order in which the kernel visits rows.

use super::Pattern;

/// Rows are sorted by length within windows of this many, which still fit the first-level cache.
const WINDOW: usize = 128;
/// About how many panel rows each level of cache holds, and what a miss there costs.
const CACHES: [(usize, usize); 3] = [(384, 1), (6_000, 3), (60_000, 8)];

/// A permutation of 0..`order` that keeps neighbours close and rows of like length together.
pub(super) fn visiting_order(pattern: Pattern<'_>, order: usize) -> Vec<u32> {
    let natural: Vec<u32> = (0..order as u32).collect();
    let searched = breadth_first(pattern, order);
    // A given order often has long runs that the prefetcher likes, so it must clearly lose.
    let cost = |rows: &[u32]| -> usize {
        let levels = CACHES.iter().filter(|(held, _)| *held < order);
        levels.map(|&(held, price)| price * misses(pattern, rows, held)).sum()
    };
    let better = 4 * cost(&searched) < 3 * cost(&natural);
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

/// The loads that a first-in, first-out cache of `held` rows would miss.
fn misses(pattern: Pattern<'_>, rows: &[u32], held: usize) -> usize {
    let mut loaded_at = vec![0; rows.len()];
    let mut clock = held;
    for &j in rows.iter().flat_map(|&i| pattern.row(i as usize)) {
        if let Some(time) = loaded_at.get_mut(j as usize).filter(|time| clock - **time >= held) {
            clock += 1;
            *time = clock;
        }
    }
    clock - held
}
