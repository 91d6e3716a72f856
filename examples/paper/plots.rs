//! The two figures.

use std::ops::Range;
use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::Outcome;
use crate::removal::{POLICIES, Sample};

const FONT: (&str, u32) = ("sans-serif", 17);

/// Plots `value` against log₁₀ of the deviation: a blue dot where it is `right`, and else a red cross.
fn scatter(
    area: &DrawingArea<SVGBackend<'_>, Shift>,
    labels: [&str; 2],
    range: Range<f64>,
    samples: &[Sample],
    value: impl Fn(&Sample) -> (f64, bool),
) -> Outcome<()> {
    let mut builder = ChartBuilder::on(area);
    builder.caption(labels[0], (FONT.0, 24)).margin(22).x_label_area_size(45).y_label_area_size(65);
    let mut chart = builder.build_cartesian_2d(-13.0..0.3, range.clone())?;
    chart
        .configure_mesh()
        .x_desc("deviation of the subspace")
        .y_desc(labels[1])
        .label_style(FONT)
        .x_label_formatter(&|power| format!("1e{power}"))
        .y_labels(6)
        .max_light_lines(0)
        .draw()?;
    let points = |right: bool| {
        let chosen = samples
            .iter()
            .map(|sample| (sample.deviation, value(sample)))
            .filter(move |point| point.1.1 == right);
        chosen.map(|(deviation, (y, _))| {
            (deviation.log10().max(-13.0), y.clamp(range.start, range.end))
        })
    };
    chart.draw_series(points(true).map(|at| Circle::new(at, 2, BLUE.filled())))?;
    chart.draw_series(points(false).map(|at| Cross::new(at, 3, RED)))?;
    Ok(())
}

pub(crate) fn retained(path: &Path, samples: &[Sample]) -> Outcome<()> {
    let area = SVGBackend::new(path, (1000, 1000)).into_drawing_area();
    area.fill(&WHITE)?;
    for (policy, panel) in area.split_evenly((3, 2)).iter().enumerate() {
        let ratios = || samples.iter().map(|sample| sample.retained[policy]);
        let range = ratios().fold(0.95, f64::min) - 0.02..ratios().fold(1.05, f64::max) + 0.02;
        scatter(panel, [POLICIES[policy], "retained / true count"], range, samples, |sample| {
            (sample.retained[policy], sample.retained[policy] == 1.0)
        })?;
    }
    Ok(area.present()?)
}

pub(crate) fn condition(path: &Path, samples: &[Sample]) -> Outcome<()> {
    let area = SVGBackend::new(path, (600, 400)).into_drawing_area();
    area.fill(&WHITE)?;
    let top = samples.iter().fold(1.0, |top, sample| sample.condition.log10().max(top));
    let labels = ["The retained refined vectors", "log₁₀ of their condition number"];
    scatter(&area, labels, -0.05..top + 0.1, samples, |sample| {
        (sample.condition.log10(), sample.retained[0] == 1.0)
    })?;
    Ok(area.present()?)
}
