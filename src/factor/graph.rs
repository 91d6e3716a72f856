//! The graph of a pencil: which unknowns are coupled, in either direction.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use super::OUT_OF_MEMORY;
use crate::error::Result;
use crate::matrix::Entries;
use crate::memory::Sparse;
use crate::scalar::Scalar;

/// The unknowns at a node of a plane, a solid and a shell.
const GROUPS: [usize; 3] = [2, 3, 6];

/// The pattern of A + Aᵀ + B + Bᵀ + I, with each row sorted.
#[derive(Hash)]
pub(crate) struct Graph {
    pub(super) starts: Vec<usize>,
    pub(super) neighbours: Vec<u32>,
}

impl Graph {
    #[inline(never)]
    pub(crate) fn new<T: Scalar>(n: usize, a: &Entries<'_, T>, b: Option<&Entries<'_, T>>) -> Self {
        let mut directed = Self { starts: vec![0], neighbours: Vec::with_capacity(a.count() + n) };
        let mut row = Vec::new();
        for i in 0..n {
            row.clear();
            row.push(i as u32);
            for matrix in [Some(a), b].into_iter().flatten() {
                matrix.for_each_in_row(i, |j, _| row.push(j as u32));
            }
            directed.push_row(&mut row);
        }
        directed.undirected()
    }

    /// The graph of the nodes, and the unknowns at each. Where no grouping shows, each is its own node.
    ///
    /// A finite element code numbers a node's unknowns together, but may leave out couplings that
    /// cancel. So a grouping is judged by how few couplings it adds.
    pub(super) fn of_nodes(self) -> (Self, usize) {
        let (n, entries) = (self.order(), self.neighbours.len() as f64);
        let (mut best, mut least) = (None, 1.0);
        for group in GROUPS.into_iter().filter(|group| n.is_multiple_of(*group)) {
            let nodes = self.grouped(group);
            let growth = (nodes.neighbours.len() * group * group) as f64 / entries;
            // Grouping unknowns that do not belong together adds in proportion to the group's size.
            let excess = growth / (group as f64).sqrt();
            if excess < least {
                (best, least) = (Some((nodes, group)), excess);
            }
        }
        best.unwrap_or((self, 1))
    }

    fn grouped(&self, group: usize) -> Self {
        let count = self.order() / group;
        let node_of: Vec<u32> = (0..self.order()).map(|i| (i / group) as u32).collect();
        let (mut nodes, mut seen_by) =
            (Self { starts: vec![0], neighbours: Vec::new() }, vec![usize::MAX; count]);
        for node in 0..count {
            for &j in &self.neighbours[self.starts[node * group]..self.starts[(node + 1) * group]] {
                let other = node_of[j as usize];
                if std::mem::replace(&mut seen_by[other as usize], node) != node {
                    nodes.neighbours.push(other);
                }
            }
            nodes.neighbours[nodes.starts[node]..].sort_unstable();
            nodes.starts.push(nodes.neighbours.len());
        }
        nodes
    }

    /// Two graphs that differ have the same one by a chance of 2⁻⁶⁴.
    pub(super) fn fingerprint(&self) -> u64 {
        BuildHasherDefault::<DefaultHasher>::new().hash_one(self)
    }

    pub(super) fn order(&self) -> usize {
        self.starts.len() - 1
    }

    pub(super) fn size(&self) -> Sparse {
        Sparse { rows: self.order(), entries: self.neighbours.len() }
    }

    /// The `starts` as the ordering libraries take them, if they fit in 31 bits.
    pub(super) fn narrow_starts(&self) -> Result<Vec<u32>> {
        i32::try_from(self.neighbours.len()).map_err(|_| OUT_OF_MEMORY)?;
        Ok(self.starts.iter().map(|&start| start as u32).collect())
    }

    pub(super) fn row(&self, i: usize) -> &[u32] {
        &self.neighbours[self.starts[i]..self.starts[i + 1]]
    }

    fn push_row(&mut self, row: &mut Vec<u32>) {
        // A stable sort merges the sorted runs that the row is made of.
        row.sort();
        row.dedup();
        self.neighbours.extend_from_slice(row);
        self.starts.push(self.neighbours.len());
    }

    fn undirected(self) -> Self {
        let n = self.order();
        let mut starts = vec![0; n + 1];
        self.neighbours.iter().for_each(|&j| starts[j as usize + 1] += 1);
        (0..n).for_each(|j| starts[j + 1] += starts[j]);
        let (mut next, mut neighbours) = (starts.clone(), vec![0; self.neighbours.len()]);
        for i in 0..n {
            for &j in self.row(i) {
                neighbours[next[j as usize]] = i as u32;
                next[j as usize] += 1;
            }
        }
        if starts == self.starts && neighbours == self.neighbours {
            return self;
        }
        let transposed = Self { starts, neighbours };
        let mut both = Self { starts: vec![0], neighbours: Vec::new() };
        for i in 0..n {
            both.push_row(&mut [self.row(i), transposed.row(i)].concat());
        }
        both
    }
}
