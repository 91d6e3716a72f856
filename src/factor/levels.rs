//! Nested dissection by the levels of a breadth-first search (George and Liu).
//!
//! It takes a tenth of the time of a multilevel dissection. On a regular grid its oblique cuts are
//! also the smaller ones; on an irregular mesh they are mostly worse.

use super::Graph;
use crate::parallel;

/// A part of this many nodes is not worth cutting.
const LEAF: usize = 12;
/// Each side of a cut holds at least one node in this many, which bounds the depth.
const LEAST_SIDE: usize = 5;
/// Each search starts from the far end of the last one. After this many, that is a corner.
const SEARCHES: usize = 3;
/// The level of a node that is in no search: it has been ordered, or waits in another part.
const OUTSIDE: u32 = u32::MAX;
const UNSEEN: u32 = u32::MAX - 1;

/// A smaller part does not repay a thread of its own, which needs a level for every node.
const LEAST_SHARED: usize = 2000;

struct Dissection<'g> {
    graph: &'g Graph,
    level: Vec<u32>,
    /// Connected sets of nodes that are still to be ordered, each in the order of a search.
    parts: Vec<Vec<u32>>,
}

/// The nodes in their order of elimination, or `None` once the cuts alone would take more than
/// `most_operations`. It is the same on any number of `threads`.
pub(super) fn order_by_levels(
    graph: &Graph,
    most_operations: f64,
    threads: usize,
) -> Option<Vec<u32>> {
    let mut this = Dissection::new(graph, Vec::new());
    this.add_components(&(0..graph.order() as u32).collect::<Vec<_>>());
    let (mut order, _) = this.last_to_first(most_operations, threads)?;
    order.reverse();
    Some(order)
}

impl<'g> Dissection<'g> {
    fn new(graph: &'g Graph, parts: Vec<Vec<u32>>) -> Self {
        Self { graph, level: vec![OUTSIDE; graph.order()], parts }
    }

    /// The nodes of all parts, from the last to be eliminated on, and the operations of their cuts.
    fn last_to_first(mut self, most_operations: f64, threads: usize) -> Option<(Vec<u32>, f64)> {
        let (mut nodes, mut operations) = (Vec::new(), 0.0);
        let mut left: usize = self.parts.iter().map(Vec::len).sum();
        while let Some(part) = self.parts.pop() {
            let is_shared = threads > 1 && part.len().min(left - part.len()) >= LEAST_SHARED;
            let (last, work) = if is_shared {
                let (graph, rest) = (self.graph, std::mem::take(&mut self.parts));
                let halves = [(vec![part], threads.div_ceil(2)), (rest, threads / 2)];
                let [first, second] = parallel::outside_the_pool(&|k| {
                    let (parts, threads) = halves[k].clone();
                    Self::new(graph, parts).last_to_first(most_operations - operations, threads)
                });
                let (first, second) = first.zip(second)?;
                ([first.0, second.0].concat(), first.1 + second.1)
            } else {
                let (last, rest) = self.cut(part);
                self.add_components(&rest);
                let work = (last.len() as f64).powi(3) / 3.0;
                (last, work)
            };
            (left, operations) = (left - last.len(), operations + work);
            (operations <= most_operations).then_some(())?;
            nodes.extend(last);
        }
        Some((nodes, operations))
    }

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
