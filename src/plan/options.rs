//! What the user has settled.

use std::sync::Arc;

use crate::chebyshev::Bounds;
use crate::error::{Error, Result};
use crate::ranks::Communicator;
use crate::region::Region;

/// When to prove the count by Sylvester's law of inertia, which needs a Hermitian problem that is
/// stored, or whose shifted solver [offers inertia](crate::operator::Capabilities::inertia).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Certify {
    /// Where the two factorizations are predicted to add little to the solve, and wherever a
    /// problem is very stiff or its mass is not definite.
    #[default]
    IfCheap,
    /// Whatever it costs. A count that cannot be certified is [`Error::NotCertified`].
    Always,
    /// Never.
    Never,
}

#[derive(Clone, Debug)]
pub(crate) struct Options {
    pub(crate) means: Means,
    pub(crate) tolerance: f64,
    pub(crate) seed: u64,
    pub(crate) threads: Option<usize>,
    pub(crate) max_passes: usize,
    pub(crate) max_products: Option<usize>,
    pub(crate) budget: Option<usize>,
    pub(crate) certify: Certify,
    pub(crate) adaptive: bool,
    /// Whether the matrices may be scaled or normalized.
    pub(crate) balances: bool,
    pub(crate) block: Option<usize>,
    pub(crate) count: Option<usize>,
    pub(crate) bounds: Option<Bounds>,
    pub(crate) enclosure: Option<Region>,
    pub(crate) norm: Option<f64>,
    pub(crate) kappa: Option<f64>,
    pub(crate) slices: Option<usize>,
    pub(crate) ranks: Option<Arc<dyn Communicator>>,
    pub(crate) left_vectors: bool,
    pub(crate) keeps_vectors: bool,
    /// Whether bounds must be small beside the region. If not, the norm's scale always serves.
    pub(crate) must_resolve: bool,
    /// Whether the values just outside the region are returned too, for a caller that will move them.
    pub(crate) keeps_margin: bool,
    /// Whether a selection by count that is found by Ritz values must be shown to be complete.
    pub(crate) checks_completeness: bool,
    pub(crate) for_triplets: Option<ForTriplets>,
}

/// A search for the largest singular values. Its operator is matrix-free, and its caller has other means
/// if ranking Ritz values does not serve.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ForTriplets {
    /// Whether the eigenvalues are their squares.
    pub(crate) is_squared: bool,
    /// Whether the matrix is stored, so that those means include a factorization.
    pub(crate) is_stored: bool,
}

impl Options {
    /// The number of ranks that share the slices.
    pub(crate) fn rank_count(&self) -> usize {
        self.ranks.as_ref().map_or(1, |ranks| ranks.size())
    }

    /// Whether the user has asked for slices.
    pub(crate) fn is_sliced(&self) -> bool {
        self.slices.is_some() || self.ranks.is_some()
    }

    pub(crate) fn validate(&self, epsilon: f64) -> Result<()> {
        let least = 10.0 * epsilon;
        let precision = format!(
            "it must be below 1, and at least {least:.1e}, which is rounding level in this precision"
        );
        let is_up_to = |count: Option<usize>, most| count.is_none_or(|n| (1..=most).contains(&n));
        let is_from = |x: Option<f64>, least| x.is_none_or(|x| x >= least && x.is_finite());
        let rules = [
            ((least..1.0).contains(&self.tolerance), "tolerance", &*precision),
            (is_up_to(self.threads, 4096), "number of threads", "it must be from 1 to 4096"),
            (is_up_to(self.slices, 65_536), "number of slices", "it must be from 1 to 65536"),
            (self.max_passes > 0, "number of passes", "it must be positive"),
            (self.block != Some(0), "block size", "it must be positive"),
            (is_from(self.norm, 0f64.next_up()), "norm", "it must be positive and finite"),
            (is_from(self.kappa, 1.0), "kappa", "it must be finite and at least 1"),
        ];
        rules.into_iter().try_for_each(|(holds, name, reason)| Error::require(holds, name, reason))
    }
}

/// What the builder can do, as it has declared.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Means {
    /// It leaves the method, the slices and the shifted solver to the planner.
    pub(crate) is_automatic: bool,
    /// It can solve with zB − A, and needs no spectral bounds.
    pub(crate) solves: bool,
    /// It can go on with a Krylov space of the inverted pencil.
    pub(crate) inverts: bool,
    /// It finds the wanted values by ranking Ritz values, and needs no region for that.
    pub(crate) ranks: bool,
}
