//! Runs one plan: whole, in slices, or as one cell of a region.

use super::finish::finish;
use super::ranked;
use super::report::Outcome;
use super::request::Request;
use super::setting::Setting;
use super::slicing::{self, widest_gap};
use crate::accuracy::Pairs;
use crate::error::{Error, Result};
use crate::plan::{Cell, Division, Plan};
use crate::scalar::{Scalar, c64};
use crate::subspace::BuildContext;

/// What the plans of one solve hand to each other.
pub(super) struct Runner<'r, T: Scalar> {
    pub(super) request: Request<'r, T>,
    pub(super) pilot: Option<BuildContext<'r, T>>,
    /// That of the last plan. A plan that only divides its region in another way keeps it.
    pub(super) setting: Option<Setting<'r, T>>,
    /// The cells that wait for the others of their region.
    cells: Vec<(Cell, Outcome<T>)>,
}

impl<'r, T: Scalar> Runner<'r, T> {
    pub(super) fn new(request: Request<'r, T>) -> Self {
        Self { request, pilot: None, setting: None, cells: Vec::new() }
    }

    /// Drops all that earlier plans have left.
    pub(super) fn forget(&mut self) {
        *self = Self::new(self.request);
    }

    pub(super) fn is_waiting(&self) -> bool {
        !self.cells.is_empty()
    }

    pub(super) fn found_in_cells(&self) -> usize {
        self.cells.iter().map(|(_, outcome)| outcome.pairs.len()).sum()
    }

    /// The finished pairs of the plan's region. A cell that is not the `last` gives only its work.
    /// So many vectors of an earlier answer are `held` meanwhile.
    pub(super) fn run(&mut self, plan: &Plan, is_last: bool, held: usize) -> Outcome<T> {
        let rows = self.request.original.nrows();
        if !matches!(plan.division, Division::Cell(_)) {
            self.cells.clear();
        }
        if let Division::Ranked(ranked) = &plan.division {
            return ranked::run(self.request, ranked, &plan.region)
                .unwrap_or_else(|error| Outcome::failed(rows, error));
        }
        let searched = self.set_up(plan, held).and_then(|()| self.search(plan, is_last));
        match (searched, &self.setting) {
            (Ok(outcome), Some(setting)) => finish(setting, &plan.region, outcome),
            (Ok(outcome), None) => outcome,
            (Err(error), _) => Outcome::failed(rows, error),
        }
    }

    fn set_up(&mut self, plan: &Plan, held: usize) -> Result<()> {
        if !matches!(plan.division, Division::Chosen | Division::AfterPilot) {
            return Ok(());
        }
        self.setting = None;
        self.pilot.take_if(|_| matches!(plan.division, Division::Chosen));
        let problem = match &self.pilot {
            Some(pilot) => pilot.problem().clone(),
            None if plan.is_unbalanced => self.request.original.clone(),
            None => self.request.prepare(plan.region.scaling_modulus())?,
        };
        let left = problem.memory().left_by(problem.memory().vectors(held as f64));
        self.setting =
            self.request.job.agree(Setting::new(self.request, problem.within(left), plan))?;
        Ok(())
    }

    fn search(&mut self, plan: &Plan, is_last: bool) -> Result<Outcome<T>> {
        let (options, rows) = (&self.request.job.options, self.request.original.nrows());
        let Some(setting) = &mut self.setting else { return Ok(Outcome::certainly_empty(rows)) };
        setting.sizing.may_divide = matches!(plan.division, Division::Chosen | Division::Cell(_))
            && options.means.is_automatic
            && options.slices.is_none()
            && options.adaptive;
        let (setting, mut empty) = (&*setting, Outcome::certainly_empty(rows));
        let Some(slices) = &setting.slices else {
            empty.report.completeness = setting.emptiness()?;
            return Ok(empty);
        };
        let is_sliced = slices.cuts.len() > 2 || options.ranks.is_some();
        match &plan.division {
            Division::AfterPilot if is_sliced => Err(Error::TooManyValues { count: 0 }),
            Division::Chosen if is_sliced => slicing::solve(setting),
            Division::ByCount(seen) => slicing::solve(&setting.sliced_by_count(*seen)?),
            Division::Cell(cell) => Ok(search_cell(setting, cell, is_last, &mut self.cells)),
            _ => setting.search(&setting.problem, &setting.region, 0, self.pilot.take()),
        }
    }
}

/// Searches `cell`, and adds it to those that are `done`. If it is the last or has failed, the result has
/// the pairs of them all, which may lie outside the region. Otherwise it has only the work.
fn search_cell<T: Scalar>(
    setting: &Setting<'_, T>,
    cell: &Cell,
    is_last: bool,
    done: &mut Vec<(Cell, Outcome<T>)>,
) -> Outcome<T> {
    let (rows, region) = (setting.problem.nrows(), cell.region());
    let (mut total, mut outcome) = (Outcome::certainly_empty(rows), Outcome::certainly_empty(rows));
    outcome.report.slices = 0;
    if setting.covered().distance(region.centre()) <= cell.radius() {
        let searched = setting.search(&setting.problem, &region, done.len(), None);
        outcome = searched.unwrap_or_else(|error| Outcome::failed(rows, error));
    }
    (total.report, total.error) = (outcome.report.take_work(), outcome.error.take());
    if matches!(total.error, Some(Error::TooManyValues { .. })) {
        return total;
    }
    done.push((cell.clone(), outcome));
    if is_last || total.error.is_some() {
        let (mut parts, mut is_clear) = (Vec::new(), true);
        total.report.slices = done.iter().map(|(_, outcome)| outcome.report.slices).sum();
        for (cell, outcome) in done.drain(..) {
            total.report.absorb(outcome.report);
            parts.push((cell, outcome.pairs));
        }
        total.pairs = join_halves(rows, parts, 0, &mut is_clear);
        if !is_clear {
            let advice = "two parts of the region could not be joined";
            total.fail(Error::NotConverged { passes: 1, converged: total.pairs.len(), advice });
        }
    }
    total
}

/// The pairs of `cells` that share their first `depth` cuts. The next cut moves to the widest gap of its zone.
fn join_halves<T: Scalar>(
    rows: usize,
    cells: Vec<(Cell, Pairs<T>)>,
    depth: usize,
    is_clear: &mut bool,
) -> Pairs<T> {
    let Some(&cut) = cells.first().and_then(|(cell, _)| cell.cuts.get(depth)) else {
        return cells.into_iter().next().map_or_else(|| Pairs::none(rows), |(_, pairs)| pairs);
    };
    let (upper, lower) = cells.into_iter().partition(|(cell, _)| cell.cuts[depth].is_upper_half);
    let [lower, upper] = [lower, upper].map(|half| join_halves(rows, half, depth + 1, is_clear));
    let along = |value: c64| [value.re, value.im][cut.axis];
    let gap = widest_gap(&[lower.spans(&along), upper.spans(&along)].concat(), cut.zone);
    let at = gap.unwrap_or(cut.zone.0);
    *is_clear &= gap.is_some();
    let lower = lower.retain(|pairs, k| along(pairs.values[k]) < at);
    Pairs::concat(rows, vec![lower, upper.retain(|pairs, k| along(pairs.values[k]) >= at)])
}
