//! What a search by Ritz values looks for: the first few values in some order, or those of a region.

use crate::dense;
use crate::region::Region;
use crate::scalar::c64;
use crate::select::{Anchor, Ranking};

/// The selection, as a builder that [ranks Ritz values](crate::SubspaceBuilder::ranks_ritz_values) sees it.
///
/// Every value has a *key*, and lower keys are wanted first. A selection by count wants the values with the
/// [`count`](Self::count) lowest keys. A region wants all whose keys are not positive.
#[derive(Clone, Debug)]
pub struct Goal(Extent);

#[derive(Clone, Debug)]
enum Extent {
    First(Ranking),
    Region(Region),
}

impl Goal {
    pub(crate) fn of_count(ranking: Ranking) -> Self {
        Self(Extent::First(ranking))
    }

    pub(crate) fn of_region(region: Region) -> Self {
        Self(Extent::Region(region))
    }

    /// The number of values that are wanted; `None` for a region.
    pub fn count(&self) -> Option<usize> {
        self.ranking().map(Ranking::end)
    }

    /// The key of `value`: for example λ for the lowest values, −|λ| for the largest, and for a region
    /// the distance from it. An infinite value comes last.
    pub fn key(&self, value: c64) -> f64 {
        match &self.0 {
            _ if !value.is_finite() => f64::INFINITY,
            Extent::First(ranking) => ranking.key(value),
            Extent::Region(region) => region.signed_distance(value),
        }
    }

    pub(crate) fn ranking(&self) -> Option<Ranking> {
        if let Extent::First(ranking) = self.0 { Some(ranking) } else { None }
    }

    /// Whether the copies of the last value need not be found.
    pub(crate) fn is_exact(&self) -> bool {
        self.ranking().is_some_and(|ranking| ranking.is_exact)
    }

    /// The keys of `values`, ascending.
    pub(crate) fn sorted_keys(&self, values: &[c64]) -> Vec<f64> {
        let keys: Vec<f64> = values.iter().map(|&value| self.key(value)).collect();
        dense::pick(&keys, &dense::order_by(keys.len(), |k| keys[k]))
    }

    /// The greatest key that is wanted, if these are all the `values`. It is infinite if they are too few.
    pub(crate) fn cut(&self, values: &[c64]) -> f64 {
        let last = |count: usize| self.sorted_keys(values).get(count - 1).copied();
        self.count().map_or(0.0, |count| last(count).unwrap_or(f64::INFINITY))
    }

    /// The points whose keys are at most `cut`.
    pub(crate) fn region(&self, cut: f64) -> Region {
        match &self.0 {
            Extent::Region(region) => region.clone(),
            Extent::First(ranking) => match ranking.anchor {
                Anchor::Lowest => Region::left_of(cut),
                Anchor::Highest => Region::right_of(-cut),
                Anchor::Target(target) => Region::disc(target, cut.min(f64::MAX)),
                Anchor::Largest => Region::outside(0.0, (-cut).max(0.0)),
                Anchor::Top => Region::above(-cut),
                Anchor::Bottom => Region::below(cut),
            },
        }
    }

    /// The ends of a real spectrum at which the wanted values lie: 1 for the lower, and −1 for the upper.
    /// At each, the key of λ is that sign times λ, less the offset that comes with it.
    pub(crate) fn ends(&self) -> Vec<(f64, f64)> {
        match &self.0 {
            Extent::First(ranking) => match ranking.anchor {
                Anchor::Lowest => vec![(1.0, 0.0)],
                Anchor::Highest => vec![(-1.0, 0.0)],
                Anchor::Largest => vec![(1.0, 0.0), (-1.0, 0.0)],
                _ => Vec::new(),
            },
            Extent::Region(region) => match region.as_interval() {
                Some((f64::NEG_INFINITY, upper)) if upper.is_finite() => vec![(1.0, upper)],
                Some((lower, f64::INFINITY)) if lower.is_finite() => vec![(-1.0, -lower)],
                _ => Vec::new(),
            },
        }
    }
}
