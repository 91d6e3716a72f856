//! Plots the filters of four builders, into the SVG file that is named (`filters.svg` by default).

use eigensieve::operator::Bounds;
use eigensieve::subspace::{ChebyshevMoments, Feast, Zolotarev, filter_response};
use eigensieve::{SubspaceBuilder, c64};
use plotters::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let builders: [(&str, &dyn SubspaceBuilder<c64>); 4] = [
        ("Jackson, degree 400", &ChebyshevMoments::jackson().degree(400)),
        ("Kaiser, degree 400", &ChebyshevMoments::kaiser(28.0).degree(400)),
        ("Gauss–Legendre, 16 nodes", &Feast::new()),
        ("Zolotarev, 16 nodes", &Feast::new().quadrature(Zolotarev::new(16))),
    ];
    let points: Vec<c64> = (0..=1000).map(|k| c64::from(f64::from(k) / 1000.0 - 0.5)).collect();

    let path = std::env::args().nth(1).unwrap_or_else(|| "filters.svg".into());
    let area = SVGBackend::new(&path, (900, 520)).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .margin(20)
        .x_label_area_size(45)
        .y_label_area_size(60)
        .build_cartesian_2d(-0.5..0.5, -16.0..1.0)?;
    let font = ("sans-serif", 16);
    chart
        .configure_mesh()
        .x_desc("λ")
        .y_desc("log₁₀ |F(λ)|")
        .label_style(font)
        .max_light_lines(0)
        .draw()?;
    for ((name, builder), colour) in builders.into_iter().zip([BLUE, RED, BLACK, MAGENTA]) {
        let values = filter_response(builder, -0.1..=0.1, Bounds::new(-1.0, 1.0)?, &points)?;
        let curve =
            points.iter().zip(values).map(|(at, value)| (at.re, value.norm().log10().max(-16.0)));
        let series = chart.draw_series(LineSeries::new(curve, colour))?;
        series.label(name).legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], colour));
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::LowerMiddle)
        .label_font(font)
        .background_style(WHITE)
        .draw()?;
    area.present()?;
    println!("wrote {path}");
    Ok(())
}
