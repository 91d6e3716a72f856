//! All that decides how a solve goes: the first plan, its scale, slices and method, and the plans
//! that answer trouble. It sees a problem only through its [`Facts`], and is not generic.

mod cells;
mod cost;
mod first;
mod forecast;
mod inversion;
mod locator;
mod method;
mod normalized;
mod options;
mod ranked;
mod recover;
mod sampling;
mod scale;
mod schedule;
mod slices;
mod target;

use std::fmt;

pub(crate) use cells::{Cell, OVERLAP, clipped};
pub(crate) use cost::{CostModel, USUAL_COUNT};
pub(crate) use first::first_plans;
pub(crate) use forecast::{Forecast, Method, restarted_degree, will_measure_density};
pub(crate) use inversion::{Inversion, NARROW_BLOCK, OFF_TARGET, has_real_shift, usual_columns};
pub(crate) use locator::{Locator, Start};
pub(crate) use method::{Choice, GENTLE_GROWTH, USUAL_MOMENTS};
pub(crate) use normalized::Normalizing;
pub use options::Certify;
pub(crate) use options::{ForTriplets, Means, Options};
pub(crate) use ranked::Ranked;
pub use recover::Trouble;
pub(crate) use recover::{Findings, Recovery};
pub(crate) use sampling::{SamplingPlan, SamplingTask};
pub(crate) use scale::{Scale, closed_below};
pub(crate) use schedule::{Schedule, thinned};
pub(crate) use slices::Slices;
pub(crate) use target::facing_end;

use crate::accuracy::Accuracy;
use crate::estimate::{Facts, Spectrum};
use crate::region::Region;
use crate::select::Window;

/// One way to search a region, or a part of it.
#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub(crate) region: Region,
    /// In a selection by count, the keys that the region stands for.
    pub(crate) window: Option<Window>,
    /// Whether a general matrix is left unbalanced.
    pub(crate) is_unbalanced: bool,
    /// `None` leaves the scale to [`Scale::choose`].
    pub(crate) scale: Option<Scale>,
    pub(crate) division: Division,
}

/// How a plan divides its region.
#[derive(Clone, Debug)]
pub(crate) enum Division {
    /// It has no region to divide, but ranks Ritz values.
    Ranked(Ranked),
    /// The window of a selection by count is yet to be found. If that would take the density of states,
    /// this plan runs instead.
    Unlocated(Option<Ranked>),
    /// A matrix with the same values that is nearer to normal is searched, by plans of its own.
    Normalized,
    /// Not at all: the search goes on with the Krylov space of the pilot run.
    AfterPilot,
    /// As [`Slices::choose`] says. One shift may then meet too many eigenvalues.
    Chosen,
    /// Into slices for one shift each, since at least this many eigenvalues were seen.
    ByCount(usize),
    /// This is one of the cells that cover a general region.
    Cell(Cell),
    /// Not at all, however many eigenvalues there are.
    Whole,
}

impl Plan {
    pub(crate) fn first(region: Region, window: Option<Window>) -> Self {
        Self { region, window, is_unbalanced: false, scale: None, division: Division::Chosen }
    }

    /// A plan for a selection by count, which has no region yet.
    pub(crate) fn without_region(division: Division) -> Self {
        Self { division, ..Self::first(Region::outside(0.0, 0.0), None) }
    }

    /// Whether it searches again what an earlier plan has searched to its end.
    pub(crate) fn is_second_opinion(&self) -> bool {
        self.is_unbalanced
            || self.scale == Some(Scale::Norm)
            || matches!(self.division, Division::Normalized)
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.division {
            Division::Ranked(ranked) => return ranked.fmt(f),
            Division::Unlocated(_) => return f.write_str("locate the wanted values"),
            Division::Normalized => {
                return f.write_str("find the vectors for the values of the normalized matrix");
            }
            _ => {}
        }
        let region =
            if let Division::Cell(cell) = &self.division { &cell.region() } else { &self.region };
        match (region.as_interval(), region.bounding_box()) {
            (Some((lower, upper)), _) => write!(f, "search [{lower:.6e}, {upper:.6e}]")?,
            (None, (low, high)) => write!(f, "search from {low:.3e} to {high:.3e}")?,
        }
        f.write_str(match self.division {
            Division::AfterPilot => ", going on with the pilot run",
            Division::Chosen
            | Division::Ranked(_)
            | Division::Unlocated(_)
            | Division::Normalized => "",
            Division::ByCount(_) => ", in slices",
            Division::Cell(_) => ", as one cell of the region",
            Division::Whole => ", undivided",
        })?;
        f.write_str(if self.is_unbalanced { ", without balancing" } else { "" })?;
        f.write_str(if self.scale == Some(Scale::Norm) { ", on the norm's scale" } else { "" })
    }
}

/// What is known or given about the size of one search.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sizing {
    /// The number of eigenvalues in the region.
    pub(crate) count: Option<f64>,
    /// Whether inertia has proven that number.
    pub(crate) is_exact: bool,
    pub(crate) block: Option<usize>,
    /// Whether the region will be divided if it holds too many eigenvalues for one shift.
    pub(crate) may_divide: bool,
    /// Whether memory allows only the narrowest block that fills a panel.
    pub(crate) is_short_of_memory: bool,
}

/// What a method and slices are chosen for. Choosing may add a density of states to the spectrum.
pub(crate) struct Task<'t> {
    pub(crate) facts: &'t Facts<'t>,
    pub(crate) accuracy: Accuracy,
    pub(crate) spectrum: &'t mut Spectrum,
    pub(crate) sizing: Sizing,
}

impl Task<'_> {
    fn interval(&self) -> (f64, f64) {
        self.accuracy.working.real_extent()
    }
}
