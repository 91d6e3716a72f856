//! The choice between minimum degree and nested dissection.

use std::sync::OnceLock;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;
use feral_metis::{CscPattern, MetisOptions, metis_order_full};

use super::levels::order_by_levels;
use super::{Analysis, Fill, Graph, OUT_OF_MEMORY};
use crate::error::{Error, Result};
use crate::memory::Budget;

/// The analysis merges small fronts, which adds about this many stored zeros to each column.
const ZEROS_PER_NODE: f64 = 5.0;
/// A dissection by levels, with its analysis, costs this share of a multilevel one.
const LEVELS_COST: f64 = 0.2;
/// A multilevel dissection takes as long as this many real operations of a factorization, per node and per edge.
const OPERATIONS_PER_NODE: f64 = 2e5;
const OPERATIONS_PER_EDGE: f64 = 1e4;
/// In three dimensions it leaves about these shares of the operations and of the entries.
const OPERATIONS_LEFT: f64 = 0.5;
const ENTRIES_LEFT: f64 = 0.75;
/// It may save far less than that, so it must promise this many times its cost.
const LEAST_RETURN: f64 = 1.5;
/// After the quick dissection, the thorough one is tried if it adds at most this share to the work.
const SECOND_TRY: f64 = 0.12;
/// The two sides of a cut may differ by this share. Even ones keep two threads equally busy.
const IMBALANCE: f64 = 0.05;
/// The first separators hold nearly all of the gain, so a part below one in this many of the nodes
/// is left to minimum degree.
const PARTS: usize = 24;
/// The first cuts that are tried on the coarsest graph.
const TRIED_CUTS: u32 = 3;

/// The ordering by minimum degree, and the best analysis, once a factorization calls for it.
pub(crate) struct Orderings {
    /// That of the graph which they were made for.
    fingerprint: u64,
    /// The graph of the nodes, and the unknowns at each.
    graph: Graph,
    group: usize,
    by_degree: Vec<u32>,
    /// What the analysis of that ordering is likely to find.
    likely: Fill,
    weight: f64,
    /// With its bytes.
    best: OnceLock<Result<(Analysis, usize)>>,
}

impl Orderings {
    /// `weight` is the cost of the factorization's operations, relative to those of a real symmetric one.
    pub(crate) fn new(graph: Graph, weight: f64) -> Result<Self> {
        let fingerprint = graph.fingerprint();
        let (graph, group) = graph.of_nodes();
        let (by_degree, likely) = minimum_degree(&graph, group)?;
        Ok(Self { fingerprint, graph, group, by_degree, likely, weight, best: OnceLock::new() })
    }

    /// Whether they were made for this very graph.
    pub(crate) fn serve(&self, graph: &Graph) -> bool {
        self.fingerprint == graph.fingerprint()
    }

    /// The likely size of the factorization, for a plan that may yet do without one. Its operations
    /// include the dissection's.
    pub(crate) fn expected_fill(&self) -> Fill {
        let cost = dissection_cost(&self.graph);
        if !repays(self.likely, self.weight, cost) {
            return self.likely;
        }
        let fill = after_dissection(self.likely);
        Fill { operations: fill.operations + cost / self.weight, ..fill }
    }

    /// The bytes that they hold by now.
    pub(crate) fn bytes(&self) -> usize {
        let analysis = self.best.get().and_then(|best| best.as_ref().ok()).map_or(0, |best| best.1);
        self.graph.size().bytes::<()>() as usize + size_of_val(&self.by_degree[..]) + analysis
    }

    /// The best analysis, if it is known or can be made within `budget`.
    pub(crate) fn best_within(&self, budget: &Budget) -> Result<&Analysis> {
        if self.best.get().is_none() {
            budget.require(self.graph.size().analysis())?;
        }
        self.best()
    }

    pub(super) fn best(&self) -> Result<&Analysis> {
        let by_degree = || Analysis::new(&self.graph, self.group, &self.by_degree);
        let analyse = || {
            let analysis = self.dissect().map_or_else(by_degree, Ok)?;
            let bytes = analysis.bytes();
            Ok((analysis, bytes))
        };
        self.best.get_or_init(analyse).as_ref().map(|best| &best.0).map_err(Error::clone)
    }

    /// The quick dissection, and then the thorough one if the stakes are high; `None` unless
    /// one beats minimum degree.
    fn dissect(&self) -> Option<Analysis> {
        let Self { ref graph, group, likely, weight, .. } = *self;
        if !repays(likely, weight, LEVELS_COST * dissection_cost(graph)) {
            return None;
        }
        let analyse = |order: Option<Vec<u32>>, to_beat: Fill| {
            let analysis = Analysis::new(graph, group, &order?).ok()?;
            (analysis.fill().work() < to_beat.work()).then_some(analysis)
        };
        let most = likely.operations / (group as f64).powi(3);
        let quick = analyse(order_by_levels(graph, most, rayon::current_num_threads()), likely);
        let best = quick.as_ref().map_or(likely, Analysis::fill);
        let is_worth = dissection_cost(graph) <= SECOND_TRY * weight * best.work();
        is_worth.then(|| analyse(multilevel_order(graph), best)).flatten().or(quick)
    }
}

/// The nodes in their order of elimination, and the fill that this is likely to leave. The ordering
/// counts it as it goes, which spares an analysis that may never be used.
pub(super) fn minimum_degree(graph: &Graph, group: usize) -> Result<(Vec<u32>, Fill)> {
    let (n, starts) = (graph.order(), graph.narrow_starts()?);
    let pattern = SymbolicSparseColMatRef::new_checked(n, n, &starts, None, &graph.neighbours);
    let scratch = amd::order_scratch::<u32>(n, graph.neighbours.len());
    let mut memory = MemBuffer::try_new(scratch).map_err(|_| OUT_OF_MEMORY)?;
    let (mut order, mut place) = (vec![0; n], vec![0; n]);
    let stack = MemStack::new(&mut memory);
    let counts = amd::order(&mut order, &mut place, pattern, Default::default(), stack)
        .map_err(|_| OUT_OF_MEMORY)?;
    let (nodes, group) = (n as f64, group as f64);
    let entries = (counts.n_div + (1.0 + ZEROS_PER_NODE) * nodes) * group * group;
    let operations = 2.0 * counts.n_mult_subs_ldl * group.powi(3);
    Ok((order, Fill { entries, operations }))
}

/// Whether a dissection of this `cost` is likely to pay, given minimum degree's fill.
fn repays(by_degree: Fill, weight: f64, cost: f64) -> bool {
    weight * (by_degree.work() - after_dissection(by_degree).work()) > LEAST_RETURN * cost
}

fn after_dissection(fill: Fill) -> Fill {
    Fill { entries: ENTRIES_LEFT * fill.entries, operations: OPERATIONS_LEFT * fill.operations }
}

fn dissection_cost(graph: &Graph) -> f64 {
    OPERATIONS_PER_NODE * graph.order() as f64 + OPERATIONS_PER_EDGE * graph.neighbours.len() as f64
}

/// `None` if it fails, which leaves another ordering.
fn multilevel_order(graph: &Graph) -> Option<Vec<u32>> {
    let (n, usual) = (graph.order(), MetisOptions::default());
    let starts: Vec<i32> = bytemuck::cast_vec(graph.narrow_starts().ok()?);
    let pattern = CscPattern::new(n, &starts, bytemuck::cast_slice(&graph.neighbours))?;
    let nd_to_amd_switch = usual.nd_to_amd_switch.max((n / PARTS) as u32);
    let options =
        MetisOptions { niparts: TRIED_CUTS, nd_to_amd_switch, max_imbalance: IMBALANCE, ..usual };
    Some(bytemuck::cast_vec(metis_order_full(&pattern, &options).ok()?.0))
}
