//! Whether a general matrix is normalized, which may cost a factorization for each eigenvector.

use super::cost::{Arithmetic, USUAL_COUNT};
use super::method::BEARABLE;
use super::{CostModel, Options};
use crate::estimate::{Facts, Storage};
use crate::factor::Fill;
use crate::select::{Anchor, Ranking};
use crate::shifted::{DenseDirect, Supplier};

/// If the eigenvectors take at most this many seconds, that is less than a search loses by failing first.
const QUICK_VECTORS: f64 = 0.25;
/// A matrix with at most this many entries in a row is a chain or a tree, along which a drift builds up.
const CHAIN_ENTRIES: usize = 3;

/// When a solve runs [`Division::Normalized`](super::Division::Normalized).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Normalizing {
    #[default]
    Never,
    First,
    /// Once all other plans have failed, if it [may help](Self::may_help).
    Last,
}

/// The time for the eigenvectors of a `ranking`, or of a region. At worst each takes a factorization of twice the order.
fn seconds(facts: &Facts<'_>, ranking: Option<Ranking>) -> f64 {
    let count = ranking.map_or(USUAL_COUNT, |ranking| ranking.count as f64);
    let doubled =
        |fill: Fill| Fill { entries: 4.0 * fill.entries, operations: 8.0 * fill.operations };
    let (costs, arithmetic) =
        (CostModel::without_mass_solves(facts), Arithmetic::COMPLEX_HERMITIAN);
    facts.fill().map_or(f64::INFINITY, |fill| costs.shifted(doubled(fill), arithmetic, count, 0.0))
}

impl Normalizing {
    pub(crate) fn choose(facts: &Facts<'_>, options: &Options, ranking: Option<Ranking>) -> Self {
        let has_entries = facts.is_stored
            || (facts.storage == Storage::Operator
                && options.means.is_automatic
                && facts.order <= DenseDirect::MOST_FORMED);
        if facts.is_hermitian
            || facts.is_pencil
            || !has_entries
            || facts.supplier != Supplier::Default
            || options.is_sliced()
            || !(options.adaptive && options.balances)
            || !facts.memory.fits(facts.memory.normalization())
        {
            return Self::Never;
        }
        // A named builder is given the matrix as it is, and an operator is only formed if it must be.
        if !(options.means.is_automatic && facts.is_stored) {
            return Self::Last;
        }
        let is_chain = facts.memory.entries <= (CHAIN_ENTRIES + 1) * facts.order;
        let allowed = if is_chain { BEARABLE } else { QUICK_VECTORS };
        // An ordering takes about as long as a factorization, and tells how long that takes.
        let ordering = CostModel::without_mass_solves(facts).analysis().unwrap_or(0.0);
        if USUAL_COUNT * ordering > allowed {
            return Self::Last;
        }
        let is_at_an_end =
            ranking.is_some_and(|ranking| !matches!(ranking.anchor, Anchor::Target(_)));
        match facts.measure.normalization() {
            None => Self::Never,
            Some(normalization) if normalization.is_slight && is_at_an_end => Self::Last,
            Some(_) if seconds(facts, ranking) <= allowed => Self::First,
            Some(_) => Self::Last,
        }
    }

    /// Whether the last plan is worth its time. An operator has to be formed to tell, which that plan does.
    pub(crate) fn may_help(facts: &Facts<'_>, ranking: Option<Ranking>) -> bool {
        !facts.is_stored
            || (facts.measure.normalization().is_some() && seconds(facts, ranking) <= BEARABLE)
    }
}
