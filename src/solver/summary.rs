//! What a solve would do, told without solving.

use std::fmt;

use super::locate::{Located, guess};
use super::normalized;
use super::request::Request;
use super::setting::Setting;
use crate::error::Result;
use crate::plan::{
    Choice, Division, Forecast, Inversion, Method, Normalizing, Ranked, Slices, USUAL_COUNT,
};
use crate::problem::Normalization;
use crate::region::Region;
use crate::scalar::Scalar;
use crate::select::{Anchor, Ranking, Wanted};
use crate::subspace::builder_of;

/// The first plan of a solve, from [`Solver::plan`](super::Solver::plan).
///
/// The work is `None` where the cost model does not cover the builder: it covers the dense solver,
/// sampling, shift-invert, and Krylov–Schur on a polynomial. It leaves out the estimates, and any further passes or attempts.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PlanSummary {
    /// The name of the builder, as the [report](super::Report::builder) will give it; `none` if the
    /// region is known to be empty.
    pub builder: String,
    /// Why it is that one.
    pub reason: String,
    /// The estimated number of eigenvalues. Without one, the figures are for 32; give
    /// [`expected_count`](super::Solver::expected_count) for better ones.
    pub expected: Option<usize>,
    /// The number of slices.
    pub slices: usize,
    /// The products of A with one vector.
    pub products: Option<usize>,
    /// The factorizations of zB − A, apart from those that only count.
    pub factorizations: Option<usize>,
    /// The shifted solves with one vector.
    pub solves: Option<usize>,
    /// The time, on cores that do about 30 Gflop/s in a dense product.
    pub seconds: Option<f64>,
    /// The peak memory, beside the matrices.
    pub bytes: usize,
}

impl fmt::Display for PlanSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let known =
            |count: Option<usize>| count.map_or("unknown".into(), |count| count.to_string());
        writeln!(f, "builder: {}, since {}", self.builder, self.reason)?;
        writeln!(f, "expected eigenvalues: {}; slices: {}", known(self.expected), self.slices)?;
        let [products, factorizations, solves] =
            [self.products, self.factorizations, self.solves].map(known);
        writeln!(f, "products: {products}; factorizations: {factorizations}; solves: {solves}")?;
        let seconds = self.seconds.map_or("unknown".into(), |seconds| format!("{seconds:.3}"));
        write!(f, "seconds: {seconds}; memory: {} MiB", self.bytes.div_ceil(1 << 20))
    }
}

#[inline(never)]
pub(super) fn summarize<T: Scalar>(
    request: Request<'_, T>,
    wanted: &Wanted,
) -> Result<PlanSummary> {
    let (count, _, plans) = request.first_plans(wanted)?;
    let Some(first) = plans.into_iter().next() else { return Ok(nothing()) };
    if request.normalizing(count) == Normalizing::First
        && let Some(entries) = request.original.entries()
        && let Some(normalization) = Normalization::new(request.original.nrows(), &entries)
    {
        let problem = request.original.normalized(&entries, &normalization);
        let summary = summarize(normalized::request_for(request, &problem), wanted)?;
        let reason = format!("the matrix is normalized, and then {}", summary.reason);
        return Ok(PlanSummary { reason, ..summary });
    }
    let Located::<T> { plan, spectrum, .. } = match (&first.division, count) {
        // The largest values are found from the highest on.
        (Division::Unlocated(_), Some(wanted)) if wanted.anchor == Anchor::Largest => {
            guess(request, Ranking { anchor: Anchor::Highest, ..wanted }, None)?
        }
        (Division::Unlocated(shortcut), Some(wanted)) => guess(request, wanted, shortcut.as_ref())?,
        _ => first.into(),
    };
    if let Division::Ranked(ranked) = &plan.division {
        return Ok(of_ranking(request, ranked));
    }
    let problem = request.prepare(plan.region.scaling_modulus())?;
    let request = Request { spectrum: spectrum.as_ref(), ..request };
    let Some(mut setting) = Setting::new(request, problem, &plan)? else { return Ok(nothing()) };
    setting.sizing.count = setting.sizing.count.or(count.map(|wanted| wanted.count as f64));
    Ok(of_middle_slice(setting)?.unwrap_or_else(nothing))
}

fn nothing() -> PlanSummary {
    let (builder, reason) = ("none".into(), "no eigenvalue can be in the region".into());
    PlanSummary { builder, reason, expected: Some(0), ..PlanSummary::default() }
}

/// How long such a search takes depends on the gaps in the spectrum, which only the search shows.
fn of_ranking<T: Scalar>(request: Request<'_, T>, plan: &Ranked) -> PlanSummary {
    let (memory, (mut builder, mut reason)) =
        (request.original.memory(), (request.job.builder().name(), "it was named"));
    if request.job.options.means.is_automatic {
        (builder, reason) = (builder_of::<T>(plan.method, 1.0).name(), plan.reason);
    }
    let bytes = match plan.method {
        Method::Dense => memory.subspace(memory.order),
        _ => memory.restarted(plan.size(), size_of::<T>()),
    };
    PlanSummary {
        builder,
        reason: reason.into(),
        expected: plan.goal.count(),
        slices: 1,
        bytes: bytes as usize,
        ..PlanSummary::default()
    }
}

/// The middle slice stands for all.
fn of_middle_slice<T: Scalar>(mut setting: Setting<'_, T>) -> Result<Option<PlanSummary>> {
    let (request, options) = (setting.request, &setting.request.job.options);
    let Some(planned @ Slices { cuts, .. }) = &setting.slices else { return Ok(None) };
    let (slices, ranks, mut region) =
        (cuts.len() - 1, options.rank_count(), setting.region.clone());
    if slices > 1 {
        region = Region::interval(cuts[slices / 2], cuts[slices / 2 + 1]);
    }
    let together =
        planned.workers(setting.problem.rows().concurrency()).min(slices.div_ceil(ranks));
    let problem = setting.problem.shared_among(together);
    let (facts, Some(accuracy)) = (request.facts(&problem), setting.accuracy(&region)) else {
        return Ok(None);
    };
    let (interval, scale_reason) = (accuracy.working.real_extent(), setting.reason);
    let working = accuracy.working.clone();
    let inversion = || Inversion::new(&facts, &working).ok();
    let mut count = setting.sizing.count.map(|count| count / slices as f64);
    let is_cheap = |plan: Inversion| plan.affords_inertia(None, facts.threads);
    if count.is_none() && accuracy.is_local() && inversion().is_some_and(is_cheap) {
        let certificate = setting.certificate(&facts, &region, accuracy.inertia_pads())?;
        count = certificate.map(|certificate| certificate.count as f64);
    }
    setting.sizing.count = count;
    setting.spectrum.extend_into(interval)?;

    let task = &mut setting.task(&facts, accuracy);
    let (mut builder, mut reason) = (request.job.builder().name(), "it was named".to_owned());
    let mut method = options.means.inverts.then_some(Method::ShiftInvert);
    if options.means.is_automatic {
        let choice = Choice::new(task)?;
        builder = builder_of::<T>(choice.method, task.accuracy.relative_target()).name();
        let and = if scale_reason.is_empty() { "" } else { ", and " };
        (method, reason) = (Some(choice.method), [scale_reason, and, choice.reason].concat());
    }
    let mut forecast = Forecast::new(task)?;
    forecast.inversion = (method == Some(Method::ShiftInvert)).then(inversion).flatten();
    let work = method.and_then(|method| forecast.work(method, interval, facts.threads));
    let (each, memory) = (forecast.count(interval), facts.memory);
    let count = each.unwrap_or(USUAL_COUNT);
    let finished = (slices / ranks).saturating_sub(together);
    let held = if request.keeps_vectors() { count * finished as f64 } else { 0.0 };
    let bytes = work.map_or(memory.subspace(2 * count as usize), |work| work.bytes);
    Ok(Some(PlanSummary {
        builder,
        reason,
        expected: each.map(|count| (count * slices as f64).round() as usize),
        slices: slices * work.map_or(1, |work| work.slices),
        products: work.map(|work| slices * work.products as usize),
        factorizations: work.map(|work| slices * work.factorizations),
        solves: work.map(|work| slices * work.solves as usize),
        seconds: work.map(|work| work.seconds * slices as f64 / (together * ranks) as f64),
        bytes: (together as f64 * bytes + memory.vectors(held)) as usize,
    }))
}
