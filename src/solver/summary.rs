//! What a solve would do, told without solving.

use std::fmt;

use super::locate::{Located, by_counting, choose_locator};
use super::request::Request;
use super::setting::Setting;
use crate::error::Result;
use crate::plan::{Choice, Forecast, Inversion, Locator, Method, Plan, Scale, USUAL_COUNT, Work};
use crate::region::Region;
use crate::scalar::Scalar;
use crate::select::{Wanted, Window};
use crate::subspace::builder_of;

/// The first plan of a solve, from [`Solver::plan`](super::Solver::plan).
///
/// The work is `None` where the cost model does not cover the builder: it covers the dense solver,
/// sampling and shift-invert. It leaves out the estimates, and any further passes or attempts.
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
    let (job, order) = (request.job, request.original.order());
    let nothing = PlanSummary {
        builder: "none".into(),
        reason: "no eigenvalue can be in the region".into(),
        expected: Some(0),
        ..Default::default()
    };
    let (Located::<T> { plan, spectrum, .. }, count) = match wanted {
        Wanted::Region(_) if order == 0 => return Ok(nothing),
        Wanted::Region(region) => (Plan::first(region.clone(), None).into(), None),
        Wanted::Count(count) => {
            let wanted = count.among(order)?;
            let problem = request.prepare(wanted.scaling_modulus())?;
            let facts = request.facts(&problem);
            let located = match choose_locator(request, &problem, &facts, wanted)? {
                // A pilot run is most of the solve, so its first guess stands in for its window.
                Locator::Pilot { origin, radius, .. } => {
                    let (from, scale) =
                        (wanted.key(origin), facts.is_hermitian.then_some(Scale::Region));
                    let window = Window { from, ..Window::up_to(from + radius, radius) };
                    Plan { scale, ..Plan::first(wanted.region(window, facts.is_hermitian), None) }
                        .into()
                }
                locator => by_counting(job, &facts, locator, wanted)?,
            };
            (located, Some(wanted.count as f64))
        }
    };
    let problem = request.prepare(plan.region.scaling_modulus())?;
    let Some(mut setting) =
        Setting::new(Request { spectrum: spectrum.as_ref(), ..request }, problem, &plan)?
    else {
        return Ok(nothing);
    };
    let Some(cuts) = setting.slices.as_ref().map(|slices| slices.cuts.clone()) else {
        return Ok(nothing);
    };

    // The middle slice stands for all.
    let slices = cuts.len() - 1;
    let together =
        setting.problem.rows().concurrency().min(slices.div_ceil(job.options.rank_count()));
    let region = if slices > 1 {
        Region::interval(cuts[slices / 2], cuts[slices / 2 + 1])
    } else {
        setting.region.clone()
    };
    let problem = setting.problem.shared_among(together);
    let facts = request.facts(&problem);
    let Some(accuracy) = setting.accuracy(&region) else { return Ok(nothing) };
    setting.sizing.count = setting.sizing.count.or(count).map(|count| count / slices as f64);
    let is_cheap = |plan: Inversion| plan.affords_inertia(None, facts.threads);
    if setting.sizing.count.is_none()
        && accuracy.is_local()
        && Inversion::new(&facts, &accuracy.working).is_ok_and(is_cheap)
    {
        setting.sizing.count = setting
            .certificate(&facts, &region, accuracy.inertia_pads())?
            .map(|found| found.count as f64);
    }
    let (interval, scale_reason) = (accuracy.working.real_extent(), setting.reason);
    setting.spectrum.extend_into(interval)?;
    let task = &mut setting.task(&facts, accuracy);
    let (method, builder, reason) = if job.options.means.is_automatic {
        let Choice { method, reason, .. } = Choice::new(task)?;
        let builder = builder_of::<T>(method, task.accuracy.relative_target()).name();
        (
            Some(method),
            builder,
            if scale_reason.is_empty() {
                reason.into()
            } else {
                format!("{scale_reason}, and {reason}")
            },
        )
    } else {
        (
            job.options.means.inverts.then_some(Method::ShiftInvert),
            job.builder().name(),
            "it was named".into(),
        )
    };
    let mut forecast = Forecast::new(task)?;
    if method == Some(Method::ShiftInvert) {
        forecast.inversion = Inversion::new(&facts, &task.accuracy.working).ok();
    }
    let (each, work) = (
        forecast.count(interval),
        method.and_then(|method| forecast.work(method, interval, facts.threads)),
    );
    let (count, all) = (each.unwrap_or(USUAL_COUNT), |part: fn(Work) -> f64| {
        work.map(|work| part(work) * slices as f64)
    });
    let held = if setting.keeps_vectors() {
        facts.memory.vectors(count * (slices - together) as f64)
    } else {
        0.0
    };
    let bytes = work.map_or(facts.memory.subspace(2 * count as usize), |work| work.bytes);
    Ok(PlanSummary {
        builder,
        reason,
        expected: each.map(|count| (count * slices as f64).round() as usize),
        slices: slices * work.map_or(1, |work| work.slices),
        products: all(|work| work.products).map(|sum| sum as usize),
        factorizations: all(|work| work.factorizations as f64).map(|sum| sum as usize),
        solves: all(|work| work.solves).map(|sum| sum as usize),
        seconds: all(|work| work.seconds)
            .map(|sum| sum / (together * job.options.rank_count()) as f64),
        bytes: (together as f64 * bytes + held) as usize,
    })
}
