//! Pictures in SVG: the density of states, and the passes of a solve.

use std::ops::Range;
use std::path::Path;

use eigensieve::spurious::Verdict;
use eigensieve::{Pass, Region, RitzValue, c64};
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use crate::exit::Exit;
use crate::files::destination;

const FONT: (&str, u32) = ("sans-serif", 16);
/// A view reaches this share of its width beyond what it must show.
const BORDER: f64 = 0.2;
/// The axis of residuals ends here, below the rounding level of any pair.
const LEAST_POWER: f64 = -17.0;
/// The points that draw one piece of a region's boundary.
const OUTLINE_POINTS: usize = 200;
const GREY: RGBColor = RGBColor(150, 150, 150);

type Drawn = Result<(), Box<dyn std::error::Error>>;
type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Chart<'c, 'a> = ChartContext<'c, SVGBackend<'a>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
/// The title of an axis, its range, and the label of a place on it.
type Axis<'a> = (&'a str, Range<f64>, fn(f64, &Range<f64>) -> String);

fn write(path: &Path, size: (u32, u32), draw: impl FnOnce(&Area<'_>) -> Drawn) -> Result<(), Exit> {
    let mut svg = String::new();
    let fill = |area: Area<'_>| -> Drawn {
        area.fill(&WHITE)?;
        draw(&area)?;
        Ok(area.present()?)
    };
    fill(SVGBackend::with_string(&mut svg, size).into_drawing_area())
        .map_err(|error| Exit::bad_input(format!("cannot draw the plot: {error}")))?;
    eigensieve::io::write_whole(destination(path), |out| out.write_all(svg.as_bytes()))
        .map_err(Exit::in_file(path))
}

/// The label of `x` on an axis with this `range`. Adding up the steps between labels leaves rounding errors, also at zero.
fn number(x: f64, range: &Range<f64>) -> String {
    let step = 10f64.powf(((range.end - range.start) / 100.0).log10().floor());
    let digits = (x.abs() / step).log10().max(0.0) as usize;
    let rounded = format!("{:.digits$e}", (x / step).round() * step).parse().unwrap_or(x);
    match f64::abs(rounded) {
        0.0 => "0".into(),
        1e-3..1e5 => format!("{rounded}"),
        _ => format!("{rounded:e}"),
    }
}

fn whole(x: f64, _: &Range<f64>) -> String {
    if x.fract() == 0.0 { x.to_string() } else { String::new() }
}

fn power(x: f64, _: &Range<f64>) -> String {
    if x.fract() == 0.0 { format!("1e{x}") } else { String::new() }
}

fn chart<'c, 'a>(
    area: &'c Area<'a>,
    caption: &str,
    x: Axis<'_>,
    y: Axis<'_>,
) -> Result<Chart<'c, 'a>, Box<dyn std::error::Error>> {
    let mut builder = ChartBuilder::on(area);
    builder.caption(caption, (FONT.0, 20)).margin(20).x_label_area_size(45).y_label_area_size(80);
    let mut chart = builder.build_cartesian_2d(x.1.clone(), y.1.clone())?;
    let mut mesh = chart.configure_mesh();
    mesh.x_desc(x.0)
        .y_desc(y.0)
        .label_style(FONT)
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.08));
    mesh.x_labels(7)
        .x_label_formatter(&|&at| x.2(at, &x.1))
        .y_label_formatter(&|&at| y.2(at, &y.1))
        .draw()?;
    Ok(chart)
}

pub(crate) fn density(path: &Path, range: Range<f64>, points: &[(f64, f64)]) -> Result<(), Exit> {
    let top = 1.05 * points.iter().fold(f64::MIN_POSITIVE, |top, point| top.max(point.1));
    write(path, (800, 480), |area| {
        let y: Axis<'_> = ("eigenvalues per unit length", 0.0..top, number);
        let mut chart = chart(area, "Density of states", ("eigenvalue", range, number), y)?;
        chart.draw_series(LineSeries::new(points.iter().copied(), BLUE.stroke_width(2)))?;
        Ok(())
    })
}

/// A range about the finite ones of these `coordinates`.
fn around(coordinates: impl Iterator<Item = f64>) -> Range<f64> {
    let ends = coordinates.filter(|x| x.is_finite()).map(|x| (x, x));
    let (low, high) = ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((-1.0, 1.0));
    let width = [high - low, high.abs(), 1.0].into_iter().find(|&width| width > 1e-6 * high.abs());
    let border = BORDER * width.unwrap_or(1.0);
    low - border..high + border
}

fn height(residual: f64) -> f64 {
    residual.log10().clamp(LEAST_POWER, 0.0)
}

fn residual_axis() -> Axis<'static> {
    ("relative residual", LEAST_POWER - 0.5..0.5, power)
}

/// The value and the residual of the candidate, or else of the Ritz pair itself.
fn shown(ritz: &RitzValue) -> (c64, f64) {
    ritz.candidate.unwrap_or((ritz.value, ritz.residual))
}

/// Draws each Ritz value that has a `place` by its verdict. Those of a pass that `is_faint` get less colour.
fn scatter(
    chart: &mut Chart<'_, '_>,
    history: &[Pass],
    place: impl Fn(&Pass, &RitzValue) -> Option<(f64, f64)>,
    is_faint: &dyn Fn(usize) -> bool,
) -> Drawn {
    let (xs, ys) = (chart.x_range(), chart.y_range());
    let points = |is_kept: Option<bool>| {
        let all = history
            .iter()
            .enumerate()
            .flat_map(|(k, pass)| pass.ritz.iter().map(move |ritz| (k, pass, ritz)));
        let chosen = all
            .filter(|(.., ritz)| ritz.verdict.map(|verdict| verdict == Verdict::Keep) == is_kept);
        let placed = chosen.filter_map(|(k, pass, ritz)| {
            Some((place(pass, ritz)?, if is_faint(k) { 0.25 } else { 1.0 }))
        });
        Vec::from_iter(placed.filter(|((x, y), _)| xs.contains(x) && ys.contains(y)))
    };
    chart.draw_series(
        points(None).into_iter().map(|(at, alpha)| Circle::new(at, 3, GREY.mix(alpha))),
    )?;
    let kept = |(at, alpha)| Circle::new(at, 3, BLUE.mix(alpha).filled());
    chart.draw_series(points(Some(true)).into_iter().map(kept))?;
    let removed = |(at, alpha): (_, f64)| Cross::new(at, 4, RED.mix(alpha.sqrt()));
    chart.draw_series(points(Some(false)).into_iter().map(removed))?;
    Ok(())
}

/// One line below the charts, where it hides no point.
fn legend(area: &Area<'_>) -> Drawn {
    let at = |place: i32| (160 + 200 * place, 15);
    area.draw(&Circle::new(at(0), 3, BLUE.filled()))?;
    area.draw(&Cross::new(at(1), 4, RED))?;
    area.draw(&Circle::new(at(2), 3, GREY))?;
    area.draw(&PathElement::new([(at(3).0 - 12, at(3).1), (at(3).0 + 6, at(3).1)], BLACK))?;
    let labels = ["kept", "removed", "not a candidate", "left: the worst kept; right: the region"];
    for (place, label) in (0..).zip(labels) {
        area.draw(&Text::new(label, (at(place).0 + 14, at(place).1 - 6), FONT))?;
    }
    Ok(())
}

fn convergence(area: &Area<'_>, history: &[Pass]) -> Drawn {
    let last = history.iter().map(|pass| pass.number).fold(1, usize::max) as f64;
    let mut chart = chart(area, "Convergence", ("pass", 0.5..last + 0.5, whole), residual_axis())?;
    let place =
        |pass: &Pass, ritz: &RitzValue| Some((pass.number as f64, height(ritz.candidate?.1)));
    scatter(&mut chart, history, place, &|_| false)?;
    // A pass that retains nothing has no worst residual, and breaks the line.
    let are_joined = |a: &Pass, b: &Pass| {
        a.slice == b.slice && a.number < b.number && a.retained.min(b.retained) > 0
    };
    for run in history.chunk_by(are_joined).filter(|run| run.len() > 1) {
        let points = run.iter().map(|pass| (pass.number as f64, height(pass.worst_residual)));
        chart.draw_series(LineSeries::new(points, BLACK))?;
    }
    Ok(())
}

/// The boundary of a bounded part of the plane.
fn outline(region: &Region) -> Vec<c64> {
    let along = |piece| {
        (0..=OUTLINE_POINTS).map(move |k| region.contour(piece, k as f64 / OUTLINE_POINTS as f64).0)
    };
    (0..region.contour_pieces()).flat_map(along).filter(|z| z.is_finite()).collect()
}

/// A Hermitian problem's values are drawn against their residuals, and a general one's in the plane.
fn values(area: &Area<'_>, history: &[Pass], region: Option<&Region>, is_hermitian: bool) -> Drawn {
    let boundary = match region {
        Some(region) if is_hermitian => {
            <[f64; 2]>::from(region.real_extent()).map(c64::from).into()
        }
        Some(region) => outline(region),
        None => Vec::new(),
    };
    let candidates =
        history.iter().flat_map(|pass| &pass.ritz).filter_map(|ritz| Some(ritz.candidate?.0));
    let all: Vec<c64> = candidates.chain(boundary.iter().copied()).collect();
    let x: Axis<'_> = (
        if is_hermitian { "value" } else { "real part" },
        around(all.iter().map(|z| z.re)),
        number,
    );
    let y: Axis<'_> = match is_hermitian {
        true => residual_axis(),
        false => ("imaginary part", around(all.iter().map(|z| z.im)), number),
    };
    let mut chart = chart(area, "Ritz values; earlier passes are faint", x, y)?;
    if is_hermitian {
        let edge =
            |end: &c64| PathElement::new([(end.re, LEAST_POWER - 0.5), (end.re, 0.5)], BLACK);
        chart.draw_series(boundary.iter().filter(|end| end.is_finite()).map(edge))?;
    } else {
        chart.draw_series(LineSeries::new(boundary.iter().map(|z| (z.re, z.im)), BLACK))?;
    }
    let place = |_: &Pass, ritz: &RitzValue| {
        let (value, residual) = shown(ritz);
        Some((value.re, if is_hermitian { height(residual) } else { value.im }))
    };
    let is_earlier =
        |k: usize| history.get(k + 1).is_some_and(|next| next.number > history[k].number);
    scatter(&mut chart, history, place, &is_earlier)
}

/// The residuals of each pass in `history`, and beside them its Ritz values over the `region`, if there is one.
pub(crate) fn passes(
    path: &Path,
    history: &[Pass],
    region: Option<&Region>,
    is_hermitian: bool,
) -> Result<(), Exit> {
    write(path, (1120, 600), |area| {
        let (charts, below) = area.split_vertically(560);
        let (left, right) = charts.split_horizontally(550);
        legend(&below)?;
        convergence(&left, history)?;
        values(&right, history, region, is_hermitian)
    })
}
