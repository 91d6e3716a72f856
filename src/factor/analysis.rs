//! The ordering and the tree of fronts, which serve every shift. A forecast needs no more than these.

use std::collections::BinaryHeap;
use std::ops::Range;

use faer::Side;
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};

use super::{Graph, OUT_OF_MEMORY};
use crate::error::Result;

/// Over the solves of a run, an entry of L costs as much as this many operations of the factorization.
const OPERATIONS_PER_ENTRY: f64 = 500.0;
/// The threads' shares of the tree may exceed their mean by this factor.
const IMBALANCE: f64 = 1.06;
/// With this many subtrees per thread, splitting more of them evens out nothing.
const MOST_SUBTREES: usize = 32;
/// Less work than this, in operations, does not repay waking a thread for every solve.
const LEAST_PARALLEL_WORK: f64 = 2e7;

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
    fn work(self) -> f64 {
        self.operations + OPERATIONS_PER_ENTRY * self.entries
    }
}

impl Analysis {
    pub(crate) fn new(graph: &Graph) -> Result<Self> {
        Self::ordered(graph, SymmetricOrdering::Amd)
    }

    fn ordered(graph: &Graph, ordering: SymmetricOrdering<'_, u32>) -> Result<Self> {
        let n = graph.order();
        i32::try_from(graph.neighbours.len()).map_err(|_| OUT_OF_MEMORY)?;
        let starts: Vec<u32> = graph.starts.iter().map(|&start| start as u32).collect();
        let pattern = SymbolicSparseColMatRef::new_checked(n, n, &starts, None, &graph.neighbours);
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
        (this.order, this.place) =
            (permutation.arrays().0.to_vec(), permutation.arrays().1.to_vec());
        let mut owner = vec![0; n];
        for s in 0..tree.n_supernodes() {
            let own = tree.supernode_begin()[s]..tree.supernode_end()[s];
            own.clone().for_each(|position| owner[position as usize] = s);
            let below = tree.supernode(s).pattern().to_vec();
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

    pub(crate) fn fill(&self) -> Fill {
        self.supernodes.iter().map(Supernode::fill).fold(Fill::default(), |sum, fill| Fill {
            entries: sum.entries + fill.entries,
            operations: sum.operations + fill.operations,
        })
    }

    /// Cuts off the top of the tree until the subtrees below it share out evenly among `threads`.
    pub(super) fn split(&self, threads: usize) -> Split {
        let mut work: Vec<u64> = Vec::with_capacity(self.supernodes.len());
        for supernode in &self.supernodes {
            let below: u64 = supernode.children.iter().map(|&child| work[child as usize]).sum();
            work.push(supernode.fill().work() as u64 + below);
        }
        let threads = if self.fill().work() < LEAST_PARALLEL_WORK { 1 } else { threads };
        let weighed = |&s: &u32| (work[s as usize], s);
        let mut subtrees: BinaryHeap<(u64, u32)> = self.roots.iter().map(weighed).collect();
        let (mut top, mut total) =
            (Vec::new(), subtrees.iter().map(|subtree| subtree.0).sum::<u64>());
        while let Some(&(heaviest, s)) = subtrees.peek() {
            let share = IMBALANCE * total as f64 / threads as f64;
            let is_even = || {
                subtrees.len() >= MOST_SUBTREES * threads
                    || deal(subtrees.clone(), threads).0 as f64 <= share
            };
            if heaviest as f64 <= share && is_even() {
                break;
            }
            subtrees.pop();
            top.push(s);
            let children = &self.supernodes[s as usize].children;
            subtrees.extend(children.iter().map(weighed));
            total -= heaviest - children.iter().map(|&child| work[child as usize]).sum::<u64>();
        }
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
