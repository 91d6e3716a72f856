//! The ordering and the tree of fronts, which serve every shift. A forecast needs no more than these.

use std::collections::BinaryHeap;
use std::ops::Range;

use faer::Side;
use faer::perm::PermRef;
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};

use super::{Graph, OUT_OF_MEMORY};
use crate::error::Result;

/// Over the solves of a run, an entry of L costs as much as this many operations of the factorization.
const OPERATIONS_PER_ENTRY: f64 = 1500.0;
/// At the top of the tree the threads share only the products and solves of large fronts, which is
/// about as if this share of its work ran on one.
const SERIAL_SHARE: f64 = 0.8;
/// With this many subtrees per thread, splitting more of them evens out nothing.
const MOST_SUBTREES: usize = 32;
/// Less work than this, in operations, does not repay waking a thread for every solve.
const LEAST_PARALLEL_WORK: f64 = 6e7;

/// The predicted size of a symmetric factorization. An LU has twice as much of both.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Fill {
    /// The entries of L.
    pub(crate) entries: f64,
    /// The multiplications and additions that make it.
    pub(crate) operations: f64,
}

/// Consecutive columns of L with the same pattern, which are eliminated in one front.
pub(super) struct Supernode {
    /// Its columns, as positions in the ordering.
    pub(super) own: Range<u32>,
    /// The later positions that they are coupled to, ascending.
    pub(super) below: Vec<u32>,
    pub(super) children: Vec<u32>,
}

pub(crate) struct Analysis {
    /// The unknown at each position, and the position of each unknown.
    pub(super) order: Vec<u32>,
    pub(super) place: Vec<u32>,
    /// A parent comes after its children.
    pub(super) supernodes: Vec<Supernode>,
    roots: Vec<u32>,
}

/// The supernodes of each thread's subtrees, and those above them, all with children first.
pub(super) struct Split {
    pub(super) parts: Vec<Vec<u32>>,
    pub(super) top: Vec<u32>,
}

impl Supernode {
    /// The order of its front, if no pivot is delayed.
    pub(super) fn front_size(&self) -> usize {
        self.own.len() + self.below.len()
    }

    pub(super) fn fill(&self) -> Fill {
        let (width, below) = (self.own.len() as f64, self.below.len() as f64);
        Fill {
            entries: width * (below + 0.5 * (width + 1.0)),
            operations: width * (below * (below + width) + width * width / 3.0),
        }
    }
}

impl Fill {
    /// The cost of a factorization and its solves, in operations.
    pub(super) fn work(self) -> f64 {
        self.operations + OPERATIONS_PER_ENTRY * self.entries
    }
}

impl Analysis {
    /// For a `graph` whose nodes each stand for `group` consecutive unknowns, and go in this `order`.
    pub(super) fn new(graph: &Graph, group: usize, order: &[u32]) -> Result<Self> {
        let (n, starts) = (graph.order(), graph.narrow_starts()?);
        let pattern = SymbolicSparseColMatRef::new_checked(n, n, &starts, None, &graph.neighbours);
        let mut place = vec![0; n];
        order.iter().zip(0..).for_each(|(&node, position)| place[node as usize] = position);
        let ordering = SymmetricOrdering::Custom(PermRef::new_checked(order, &place, n));
        // FORCE_SUPERNODAL is zero, which a diagonal matrix does not exceed.
        let supernodal_flop_ratio_threshold = SupernodalThreshold(-1.0);
        let params =
            CholeskySymbolicParams { supernodal_flop_ratio_threshold, ..Default::default() };
        let symbolic = factorize_symbolic_cholesky(pattern, Side::Lower, ordering, params)
            .map_err(|_| OUT_OF_MEMORY)?;
        let mut this = Self {
            order: Vec::new(),
            place: Vec::new(),
            supernodes: Vec::new(),
            roots: Vec::new(),
        };
        // Only an empty matrix is not supernodal.
        let (SymbolicCholeskyRaw::Supernodal(tree), Some(permutation)) =
            (symbolic.raw(), symbolic.perm())
        else {
            return Ok(this);
        };
        let group = group as u32;
        let unknowns = |nodes: &[u32]| -> Vec<u32> {
            nodes.iter().flat_map(|node| node * group..(node + 1) * group).collect()
        };
        (this.order, this.place) =
            (unknowns(permutation.arrays().0), unknowns(permutation.arrays().1));
        let mut owner = vec![0; this.order.len()];
        for s in 0..tree.n_supernodes() {
            let own = tree.supernode_begin()[s] * group..tree.supernode_end()[s] * group;
            own.clone().for_each(|position| owner[position as usize] = s);
            let below = unknowns(tree.supernode(s).pattern());
            this.supernodes.push(Supernode { own, below, children: Vec::new() });
        }
        for s in 0..this.supernodes.len() {
            match this.supernodes[s].below.first() {
                Some(&first) => this.supernodes[owner[first as usize]].children.push(s as u32),
                None => this.roots.push(s as u32),
            }
        }
        Ok(this)
    }

    pub(super) fn bytes(&self) -> usize {
        let lists = |supernode: &Supernode| supernode.below.len() + supernode.children.capacity();
        let indices = 2 * self.order.len() + self.supernodes.iter().map(lists).sum::<usize>();
        size_of_val(&self.supernodes[..]) + indices * size_of::<u32>()
    }

    pub(crate) fn fill(&self) -> Fill {
        self.supernodes.iter().map(Supernode::fill).fold(Fill::default(), |sum, fill| Fill {
            entries: sum.entries + fill.entries,
            operations: sum.operations + fill.operations,
        })
    }

    /// Cuts off as much of the top of the tree as lets `threads` finish soonest.
    pub(super) fn split(&self, threads: usize) -> Split {
        let mut work: Vec<u64> = Vec::with_capacity(self.supernodes.len());
        for supernode in &self.supernodes {
            let below: u64 = supernode.children.iter().map(|&child| work[child as usize]).sum();
            work.push(supernode.fill().work() as u64 + below);
        }
        let threads = if self.fill().work() < LEAST_PARALLEL_WORK { 1 } else { threads };
        let weighed = |&s: &u32| (work[s as usize], s);
        let mut subtrees: BinaryHeap<(u64, u32)> = self.roots.iter().map(weighed).collect();
        let (mut top, mut top_work) = (Vec::new(), 0.0);
        let mut best = (deal(subtrees.clone(), threads).0 as f64, subtrees.clone(), 0);
        let total = subtrees.iter().map(|subtree| subtree.0 as f64).sum::<f64>();
        // It ends once even a perfect sharing of the rest could not beat the best.
        while SERIAL_SHARE * top_work + (total - top_work) / (threads as f64) < best.0
            && threads > 1
            && subtrees.len() < MOST_SUBTREES * threads
            && let Some((_, s)) = subtrees.pop()
        {
            top.push(s);
            top_work += self.supernodes[s as usize].fill().work();
            subtrees.extend(self.supernodes[s as usize].children.iter().map(weighed));
            let time = SERIAL_SHARE * top_work + deal(subtrees.clone(), threads).0 as f64;
            if time < best.0 {
                best = (time, subtrees.clone(), top.len());
            }
        }
        let (_, subtrees, cut) = best;
        top.truncate(cut);
        top.reverse();
        let parts = deal(subtrees, threads).1;
        Split { parts: parts.into_iter().map(|roots| self.children_first(roots)).collect(), top }
    }

    /// The subtrees of `roots`, depth first, so that few contribution blocks wait at any time.
    fn children_first(&self, roots: Vec<u32>) -> Vec<u32> {
        let (mut visited, mut waiting) = (Vec::new(), roots);
        while let Some(s) = waiting.pop() {
            visited.push(s);
            waiting.extend_from_slice(&self.supernodes[s as usize].children);
        }
        visited.reverse();
        visited
    }
}

/// Gives each subtree, heaviest first, to the thread with the least work: the most work, and the shares.
fn deal(mut subtrees: BinaryHeap<(u64, u32)>, threads: usize) -> (u64, Vec<Vec<u32>>) {
    let (mut loads, mut shares) = (vec![0; threads], vec![Vec::new(); threads]);
    while let Some((work, s)) = subtrees.pop() {
        let lightest = (0..threads).min_by_key(|&thread| loads[thread]).unwrap_or(0);
        loads[lightest] += work;
        shares[lightest].push(s);
    }
    (loads.into_iter().max().unwrap_or(0), shares)
}
