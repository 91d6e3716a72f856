//! The choice between minimum degree and nested dissection.

use std::sync::OnceLock;

use faer::perm::PermRef;
use faer::sparse::linalg::cholesky::SymmetricOrdering;
use feral_metis::{CscPattern, MetisOptions, metis_order_full};

use super::levels::order_by_levels;
use super::{Analysis, Fill, Graph};
use crate::error::Result;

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

/// The ordering by minimum degree, and the dissection, once a factorization calls for it.
pub(crate) struct Orderings {
    /// That of the graph which they were made for.
    fingerprint: u64,
    by_degree: Analysis,
    /// The graph and the unknowns at each of its nodes, if a dissection is predicted to repay its time.
    worth_dissecting: Option<(Graph, usize)>,
    weight: f64,
    dissected: OnceLock<Option<Analysis>>,
}

impl Orderings {
    /// `weight` is the cost of the factorization's operations, relative to those of a real symmetric one.
    pub(crate) fn new(graph: Graph, weight: f64) -> Result<Self> {
        let fingerprint = graph.fingerprint();
        let (graph, group) = graph.of_nodes();
        let by_degree = Analysis::by_minimum_degree(&graph, group)?;
        let pays = repays(by_degree.fill(), weight, LEVELS_COST * dissection_cost(&graph));
        let worth_dissecting = pays.then_some((graph, group));
        Ok(Self { fingerprint, by_degree, worth_dissecting, weight, dissected: OnceLock::new() })
    }

    /// Whether they were made for this very graph.
    pub(crate) fn serve(&self, graph: &Graph) -> bool {
        self.fingerprint == graph.fingerprint()
    }

    /// The likely size of the factorization, for a plan that may yet do without one. Its operations
    /// include the dissection's.
    pub(crate) fn expected_fill(&self) -> Fill {
        let fill = self.by_degree.fill();
        let cost = self.worth_dissecting.as_ref().map(|(graph, _)| dissection_cost(graph));
        let Some(cost) = cost.filter(|&cost| repays(fill, self.weight, cost)) else {
            return fill;
        };
        let fill = after_dissection(fill);
        Fill { operations: fill.operations + cost / self.weight, ..fill }
    }

    pub(crate) fn best(&self) -> &Analysis {
        self.dissected.get_or_init(|| self.dissect()).as_ref().unwrap_or(&self.by_degree)
    }

    /// The quick dissection, and then the thorough one if the stakes are high; `None` unless
    /// one beats minimum degree.
    fn dissect(&self) -> Option<Analysis> {
        let ((graph, group), by_degree) = (self.worth_dissecting.as_ref()?, self.by_degree.fill());
        let analyse = |order: Option<Vec<u32>>, to_beat: Fill| {
            let analysis = in_order(graph, *group, &order?)?;
            (analysis.fill().work() < to_beat.work()).then_some(analysis)
        };
        let most = by_degree.operations / (*group as f64).powi(3);
        let quick = analyse(order_by_levels(graph, most), by_degree);
        let best = quick.as_ref().map_or(by_degree, Analysis::fill);
        let is_worth = dissection_cost(graph) <= SECOND_TRY * self.weight * best.work();
        is_worth.then(|| analyse(multilevel_order(graph), best)).flatten().or(quick)
    }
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
    // The analysis by minimum degree has shown that the indices fit.
    let starts: Vec<i32> = graph.starts.iter().map(|&start| start as i32).collect();
    let pattern = CscPattern::new(n, &starts, bytemuck::cast_slice(&graph.neighbours))?;
    let nd_to_amd_switch = usual.nd_to_amd_switch.max((n / PARTS) as u32);
    let options =
        MetisOptions { niparts: TRIED_CUTS, nd_to_amd_switch, max_imbalance: IMBALANCE, ..usual };
    Some(bytemuck::cast_vec(metis_order_full(&pattern, &options).ok()?.0))
}

fn in_order(graph: &Graph, group: usize, order: &[u32]) -> Option<Analysis> {
    let mut place = vec![0; order.len()];
    order.iter().zip(0..).for_each(|(&node, position)| place[node as usize] = position);
    let ordering = SymmetricOrdering::Custom(PermRef::new_checked(order, &place, order.len()));
    Analysis::ordered(graph, group, ordering).ok()
}
