//! The order in which the kernel visits rows.

use super::Pattern;
use super::layout::GROUP;
use super::wavefront::{Wavefront, longest_lag};

/// Rows are sorted by length within windows of this many, which still fit the first-level cache.
const WINDOW: usize = 128;
/// About how many panel rows each level of cache holds, and what a miss there costs.
const CACHES: [(usize, usize); 3] = [(384, 1), (6_000, 3), (60_000, 8)];
/// Rows with fewer entries share too few columns to be worth matching.
const LEAST_MATCHED: usize = 16;
/// A row's partners are sought among this many later ones, by a sample of this many columns of each.
const CANDIDATES: usize = 24;
const SAMPLES: usize = 8;

/// A permutation of 0..`order` that keeps neighbours close and like rows together. A step of the
/// recurrence touches `row_bytes` for each row.
pub(super) fn visiting_order(pattern: Pattern<'_>, order: usize, row_bytes: usize) -> Vec<u32> {
    let mut rows = nearby_order(pattern, order, row_bytes);
    let mut marks = vec![u32::MAX; order];
    for window in rows.chunks_mut(WINDOW) {
        window.sort_by_key(|&i| std::cmp::Reverse(pattern.row(i as usize).len()));
        match_rows(pattern, window, &mut marks);
    }
    rows
}

/// The given order, or one by levels for a wavefront, or one by patches.
fn nearby_order(pattern: Pattern<'_>, order: usize, row_bytes: usize) -> Vec<u32> {
    let cache = |rows: &[u32]| Wavefront::new(pattern, rows, row_bytes).cache;
    let natural: Vec<u32> = (0..order as u32).collect();
    let Wavefront { cache: given, depth, .. } = Wavefront::new(pattern, &natural, row_bytes);
    if given == 0 && depth > 1 {
        return natural;
    }
    // A level that is too long for a better cache than the given order's ends the search.
    let search = |better: usize| by_levels(pattern, order, longest_lag(better, row_bytes));
    let levels = given.checked_sub(1).and_then(search);
    if let Some(levels) = levels.filter(|levels| cache(levels) < given) {
        return levels;
    }
    let searched = breadth_first(pattern, order);
    // A given order often has long runs that the prefetcher likes, so it must clearly lose.
    let cost = |rows: &[u32]| -> usize {
        let levels = CACHES.iter().filter(|(held, _)| *held < order);
        levels.map(|&(held, price)| price * misses(pattern, rows, held)).sum()
    };
    let is_better = 4 * cost(&searched) < 3 * cost(&natural) && cache(&searched) <= given;
    if is_better { searched } else { natural }
}

/// The order of Cuthill and McKee: by the distance from a far row of each component. It is `None`
/// once a level has more than twice `longest` rows.
fn by_levels(pattern: Pattern<'_>, order: usize, longest: usize) -> Option<Vec<u32>> {
    let (mut rows, mut placed) = (Vec::with_capacity(order), vec![false; order]);
    let search = |root: u32, rows: &mut Vec<u32>, placed: &mut [bool]| {
        let mut next = rows.len();
        rows.push(root);
        placed[root as usize] = true;
        while let Some(&row) = rows.get(next) {
            for &j in pattern.row(row as usize) {
                if placed.get_mut(j as usize).is_some_and(|is| !std::mem::replace(is, true)) {
                    rows.push(j);
                }
            }
            next += 1;
            (rows.len() - next <= 2 * longest).then_some(())?;
        }
        Some(())
    };
    for seed in 0..order as u32 {
        if !placed[seed as usize] {
            let first = rows.len();
            search(seed, &mut rows, &mut placed)?;
            let far = *rows.last()?;
            rows.drain(first..).for_each(|row| placed[row as usize] = false);
            search(far, &mut rows, &mut placed)?;
            // Without symmetry, the far row may not lead back.
            if !placed[seed as usize] {
                search(seed, &mut rows, &mut placed)?;
            }
        }
    }
    Some(rows)
}

/// Gives each long row of a `window` the partners for its group that have most of its columns, if there
/// are any. `marks` tells which row has last claimed each column.
fn match_rows(pattern: Pattern<'_>, window: &mut [u32], marks: &mut [u32]) {
    for first in (0..window.len()).step_by(GROUP) {
        let (leader, columns) = (window[first], pattern.row(window[first] as usize));
        if columns.len() < LEAST_MATCHED {
            break;
        }
        for &j in columns {
            marks.get_mut(j as usize).into_iter().for_each(|mark| *mark = leader);
        }
        let overlaps = |row: u32| {
            let own = pattern.row(row as usize);
            let samples =
                (0..SAMPLES).filter_map(|k| own.get((2 * k + 1) * own.len() / (2 * SAMPLES)));
            let shared = samples.filter(|&&j| marks.get(j as usize) == Some(&leader)).count();
            2 * shared > SAMPLES && 2 * own.len() > columns.len()
        };
        let mut next = first + 1;
        for k in first + 1..window.len().min(first + 1 + CANDIDATES) {
            if next < first + GROUP && overlaps(window[k]) {
                window[next..=k].rotate_right(1);
                next += 1;
            }
        }
    }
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
