//! How the kernel stores a matrix.
//!
//! Rows go in *groups* of four, and a *slot* holds one entry of each. Loads limit a product, so
//! there are three kinds of slot:
//!
//! | kind | the four entries have | it suits |
//! |---|---|---|
//! | shared | one column | dense blocks, as in finite elements |
//! | uniform | one value | stencils and graphs |
//! | general | nothing in common | all that is left |

use bytemuck::{Pod, bytes_of, pod_collect_to_vec};

use super::ordering::visiting_order;
use super::wavefront::{BAND, Wavefront};
use super::{Line, Pattern};

pub(super) const GROUP: usize = 4;
/// A column is stored as the offset of its row in a panel, in words, which addresses it without a shift.
pub(super) const LINE_WORDS: usize = size_of::<Line>() / size_of::<u64>();
/// The relative time of a shared, a uniform and a general slot.
const SLOT_COSTS: [usize; 3] = [2, 3, 4];
/// Each kind that a group has costs this much more, since the end of its loop is hard to predict.
const LOOP_COST: usize = 6;
/// A column or a value gets a slot of its kind if this many rows of the group have it.
const MOST_ROWS: usize = GROUP - 1;

#[derive(Clone)]
pub(super) struct Layout {
    /// Lines per panel row: 1 if real, 2 if complex.
    pub(super) parts: usize,
    /// The place in a panel of each row or column of the matrix, ghosts aside.
    pub(super) places: Vec<u32>,
    pub(super) ghosts: usize,
    /// For each group: its pairs of shared slots, its uniform slots and its general ones.
    pub(super) counts: Vec<[u32; 3]>,
    /// For each band: its first word of `columns`, and its first number of `values`.
    pub(super) starts: Vec<(usize, usize)>,
    /// Two to a word, the first in its low half.
    pub(super) columns: Vec<u64>,
    /// The numbers, as raw words.
    pub(super) values: Vec<u64>,
    pub(super) diagonal: Vec<u64>,
    pub(super) wavefront: Wavefront,
}

impl Layout {
    /// The most rows of a panel, for which offsets still have 32 bits.
    pub(super) const MOST_PANEL_ROWS: usize = (1 << 32) / (2 * LINE_WORDS) - 2 * GROUP;

    /// Lays out a matrix with `ncols` own columns, followed by `ghosts` columns of other ranks.
    #[inline(never)]
    pub(super) fn new<T: Pod>(
        (pattern, entries): (Pattern<'_>, &[T]),
        parts: usize,
        ncols: usize,
        ghosts: usize,
    ) -> Self {
        let order = ncols.max(pattern.starts.len() - 1);
        assert!(order + ghosts <= Self::MOST_PANEL_ROWS);
        let padded = order.next_multiple_of(GROUP);
        let row_bytes = row_bytes(parts, size_of::<T>(), entries.len() / order.max(1));
        let mut rows = visiting_order(pattern, order, row_bytes);
        let mut places = vec![0; order];
        rows.iter().zip(0..).for_each(|(&row, place)| places[row as usize] = place);
        let wavefront = Wavefront::new(pattern, &rows, row_bytes);
        rows.resize(padded, order as u32);

        let offset = |place: usize| (place * parts * LINE_WORDS) as u32;
        let column = |j: usize| offset(places.get(j).map_or(j + padded - order, |&at| at as usize));
        let mut slots = Slots::with_room(entries.len(), offset(padded + ghosts));
        let (mut counts, mut starts) = (Vec::with_capacity(padded / GROUP), Vec::new());
        let (mut diagonal, mut group) = (vec![T::zeroed(); padded], Vec::new());
        for (first, members) in (0..).step_by(GROUP).zip(rows.chunks(GROUP)) {
            if first % BAND == 0 {
                starts.push((slots.columns.len(), slots.values.len()));
            }
            group.clear();
            for (member, &row) in members.iter().enumerate() {
                for k in pattern.range(row as usize) {
                    match (pattern.columns[k], entries[k]) {
                        (j, value) if j == row => diagonal[first + member] = value,
                        (j, value) => {
                            group.push(Entry { member, column: column(j as usize), value })
                        }
                    }
                }
            }
            counts.push(slots.push_group(&mut group));
        }
        let Slots { mut columns, values, zero_row, .. } = slots;
        let is_a_row = |offset: u32| offset <= zero_row;
        assert!(columns.iter().all(|&word| is_a_row(word as u32) && is_a_row((word >> 32) as u32)));
        columns.shrink_to_fit();
        let (values, diagonal) = (pod_collect_to_vec(&values), pod_collect_to_vec(&diagonal));
        Self { parts, places, ghosts, counts, starts, columns, values, diagonal, wavefront }
    }

    /// The lines of a panel that belong to this rank's rows.
    pub(super) fn own_lines(&self) -> usize {
        self.counts.len() * GROUP * self.parts
    }

    /// The own rows, the ghosts, and one row of zeros, which fills up incomplete slots.
    pub(super) fn panel_lines(&self) -> usize {
        self.own_lines() + (self.ghosts + 1) * self.parts
    }
}

/// What a step of a series touches for one row: two iterates, a sum, and the row's entries.
fn row_bytes(parts: usize, value_bytes: usize, entries: usize) -> usize {
    3 * parts * size_of::<Line>() + entries * (size_of::<u32>() + value_bytes)
}

#[derive(Clone, Copy)]
struct Entry<T> {
    /// Its row within the group.
    member: usize,
    column: u32,
    value: T,
}

/// How many of the `entries` each row has.
fn lengths<T>(entries: &[Entry<T>]) -> [usize; GROUP] {
    let mut lengths = [0; GROUP];
    entries.iter().for_each(|entry| lengths[entry.member] += 1);
    lengths
}

/// The slots that hold all of the `entries`.
fn longest<T>(entries: &[Entry<T>]) -> usize {
    lengths(entries).into_iter().fold(0, usize::max)
}

/// The slots that the `entries` fill for most rows.
fn mostly_full<T>(entries: &[Entry<T>]) -> usize {
    let mut lengths = lengths(entries);
    lengths.sort_unstable();
    lengths[GROUP - MOST_ROWS]
}

fn cost(counts: [usize; 3]) -> usize {
    let of_kind = |(count, each)| count * each + LOOP_COST * usize::from(count > 0);
    counts.into_iter().zip(SLOT_COSTS).map(of_kind).sum()
}

/// A number that equal values share, and others only by chance.
fn fingerprint<T: Pod>(value: &T) -> u64 {
    let words = bytes_of(value).as_chunks().0.iter();
    words.fold(0, |sum: u64, &word| sum.rotate_left(23) ^ u64::from(u32::from_ne_bytes(word)))
}

fn have_one_value<T: Pod>(a: &Entry<T>, b: &Entry<T>) -> bool {
    bytes_of(&a.value) == bytes_of(&b.value)
}

/// The slots so far.
struct Slots<T> {
    columns: Vec<u64>,
    values: Vec<T>,
    zero_row: u32,
    /// The slots of one kind that are being filled.
    open: Vec<([u32; GROUP], [T; GROUP])>,
}

impl<T: Pod> Slots<T> {
    fn with_room(entries: usize, zero_row: u32) -> Self {
        let (columns, values) = (Vec::with_capacity(entries / 2), Vec::with_capacity(entries));
        Self { columns, values, zero_row, open: Vec::new() }
    }

    /// Appends the slots of a group with these `entries`, and returns their [counts](Layout::counts).
    fn push_group(&mut self, entries: &mut Vec<Entry<T>>) -> [u32; 3] {
        let shared = self.push_shared(entries);
        let uniform = self.push_uniform(entries);
        let general = longest(entries);
        self.fill(entries, general, &mut Vec::new());
        self.values.extend(self.open.iter().flat_map(|slot| slot.1));
        [shared, uniform, general].map(|count| count as u32)
    }

    /// Takes the entries of the columns that most rows have, if that pays. It returns the pairs of slots.
    fn push_shared(&mut self, entries: &mut Vec<Entry<T>>) -> usize {
        if !rows_overlap(entries) {
            return 0;
        }
        let mut sorted = entries.clone();
        sorted.sort_by_key(|entry| entry.column);
        let (shared, others): (Vec<_>, Vec<_>) = sorted
            .chunk_by(|a, b| a.column == b.column)
            .partition(|column| column.len() >= MOST_ROWS);
        let others = others.concat();
        if cost([shared.len(), 0, longest(&others)]) >= cost([0, 0, longest(entries)]) {
            return 0;
        }
        for pair in shared.chunks(2) {
            let (mut columns, mut values) = ([self.zero_row; 2], [[T::zeroed(); GROUP]; 2]);
            for (half, slot) in pair.iter().enumerate() {
                columns[half] = slot[0].column;
                slot.iter().for_each(|entry| values[half][entry.member] = entry.value);
            }
            self.columns.push(word(columns[0], columns[1]));
            self.values.extend(values.as_flattened());
        }
        *entries = others;
        shared.len().div_ceil(2)
    }

    /// Takes all entries, or those whose values most rows have, or none, whichever is cheapest.
    fn push_uniform(&mut self, entries: &mut Vec<Entry<T>>) -> usize {
        if !values_repeat(entries) {
            return 0;
        }
        let mut sorted = entries.clone();
        sorted.sort_by_key(|entry| fingerprint(&entry.value));
        let (mut all, mut most, mut left) = (0, 0, [0; GROUP]);
        for equal in sorted.chunk_by(have_one_value) {
            let full = mostly_full(equal);
            (all, most) = (all + longest(equal), most + full);
            left.iter_mut()
                .zip(lengths(equal))
                .for_each(|(sum, own)| *sum += own.saturating_sub(full));
        }
        let [whole, mixed, none] = [
            [0, all, 0],
            [0, most, left.into_iter().fold(0, usize::max)],
            [0, 0, longest(entries)],
        ]
        .map(cost);
        if none <= whole.min(mixed) {
            return 0;
        }
        entries.clear();
        for equal in sorted.chunk_by(have_one_value) {
            let count = if whole <= mixed { longest(equal) } else { mostly_full(equal) };
            self.fill(equal, count, entries);
            self.values.extend(std::iter::repeat_n(equal[0].value, count));
        }
        if whole <= mixed { all } else { most }
    }

    /// Opens `count` slots for the `entries`, and appends their columns. Those that find no room are `left`.
    fn fill(&mut self, entries: &[Entry<T>], count: usize, left: &mut Vec<Entry<T>>) {
        self.open.clear();
        self.open.resize(count, ([self.zero_row; GROUP], [T::zeroed(); GROUP]));
        let mut next = [0; GROUP];
        for &entry in entries {
            match self.open.get_mut(next[entry.member]) {
                Some(slot) => {
                    (slot.0[entry.member], slot.1[entry.member]) = (entry.column, entry.value)
                }
                None => left.push(entry),
            }
            next[entry.member] += 1;
        }
        self.columns
            .extend(self.open.iter().flat_map(|&([a, b, c, d], _)| [word(a, b), word(c, d)]));
    }
}

fn word(low: u32, high: u32) -> u64 {
    u64::from(low) | u64::from(high) << 32
}

/// The entries that are looked up in a quick test, which spares most groups a sort.
const SAMPLES: usize = 4;

/// Whether at least half of a few entries are `alike` to others in enough rows to fill most of a slot.
fn are_common<T>(entries: &[Entry<T>], alike: impl Fn(&Entry<T>, &Entry<T>) -> bool) -> bool {
    let is_common = |k: &usize| {
        let sample = &entries[(2 * k + 1) * entries.len() / (2 * SAMPLES)];
        entries.iter().filter(|entry| alike(entry, sample)).count() >= MOST_ROWS
    };
    !entries.is_empty() && 2 * (0..SAMPLES).filter(is_common).count() >= SAMPLES
}

fn rows_overlap<T>(entries: &[Entry<T>]) -> bool {
    are_common(entries, |a, b| a.column == b.column)
}

fn values_repeat<T: Pod>(entries: &[Entry<T>]) -> bool {
    are_common(entries, have_one_value)
}
