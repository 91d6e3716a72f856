//! Nested dissection by the levels of a breadth-first search (George and Liu).
//!
//! It takes a tenth of the time of a multilevel dissection. On a regular grid its oblique cuts are
//! also the smaller ones; on an irregular mesh they are mostly worse.

use super::Graph;

/// A part of this many nodes is not worth cutting.
const LEAF: usize = 12;
/// Each side of a cut holds at least one node in this many, which bounds the depth.
const LEAST_SIDE: usize = 5;
/// Each search starts from the far end of the last one. After this many, that is a corner.
const SEARCHES: usize = 3;
/// The level of a node that is in no search: it has been ordered, or waits in another part.
const OUTSIDE: u32 = u32::MAX;
const UNSEEN: u32 = u32::MAX - 1;

struct Dissection<'g> {
    graph: &'g Graph,
    level: Vec<u32>,
    /// Connected sets of nodes that are still to be ordered, each in the order of a search.
    parts: Vec<Vec<u32>>,
}

/// The nodes in their order of elimination, or `None` once the cuts alone would take more than
/// `most_operations`.
pub(super) fn order_by_levels(graph: &Graph, most_operations: f64) -> Option<Vec<u32>> {
    let n = graph.order();
    let mut this = Dissection { graph, level: vec![OUTSIDE; n], parts: Vec::new() };
    this.add_components(&(0..n as u32).collect::<Vec<_>>());
    let (mut reversed, mut operations) = (Vec::with_capacity(n), 0.0);
    while let Some(part) = this.parts.pop() {
        let (last, rest) = this.cut(part);
        operations += (last.len() as f64).powi(3) / 3.0;
        if operations > most_operations {
            return None;
        }
        reversed.extend(last);
        this.add_components(&rest);
    }
    reversed.reverse();
    Some(reversed)
}

impl Dissection<'_> {
    fn mark(&mut self, nodes: &[u32], level: u32) {
        nodes.iter().for_each(|&node| self.level[node as usize] = level);
    }

    /// The unseen nodes that `root` reaches, by ascending level.
    fn search(&mut self, root: u32) -> Vec<u32> {
        let (mut reached, mut next) = (vec![root], 0);
        self.level[root as usize] = 0;
        while let Some(&node) = reached.get(next) {
            for &other in self.graph.row(node as usize) {
                if self.level[other as usize] == UNSEEN {
                    self.level[other as usize] = self.level[node as usize] + 1;
                    reached.push(other);
                }
            }
            next += 1;
        }
        reached
    }

    fn add_components(&mut self, nodes: &[u32]) {
        self.mark(nodes, UNSEEN);
        for &node in nodes {
            if self.level[node as usize] == UNSEEN {
                let part = self.search(node);
                self.parts.push(part);
            }
        }
        self.mark(nodes, OUTSIDE);
    }

    /// The nodes of `part` that are eliminated last, and the others. A part with no good cut is all last.
    fn cut(&mut self, mut part: Vec<u32>) -> (Vec<u32>, Vec<u32>) {
        let count = part.len();
        if count <= LEAF {
            return (part, Vec::new());
        }
        for _ in 1..SEARCHES {
            self.mark(&part, UNSEEN);
            part = self.search(part[count - 1]);
        }
        let level_of = |node: &u32| self.level[*node as usize];
        let (mut best, mut before) = ((f64::INFINITY, OUTSIDE), 0);
        for level in part.chunk_by(|a, b| level_of(a) == level_of(b)) {
            let after = count - before - level.len();
            // The usual ratio cut: a small separator between two large sides.
            let cost = level.len() as f64 / (before as f64 * after as f64);
            if LEAST_SIDE * before.min(after) >= count && cost < best.0 {
                best = (cost, level_of(&level[0]));
            }
            before += level.len();
        }
        // A node with no neighbour in the next level separates nothing.
        let separates = |node: &u32| {
            let mut neighbours = self.graph.row(*node as usize).iter();
            level_of(node) == best.1 && neighbours.any(|other| level_of(other) == best.1 + 1)
        };
        let sides = part.iter().partition(|node| best.1 == OUTSIDE || separates(node));
        self.mark(&part, OUTSIDE);
        sides
    }
}
