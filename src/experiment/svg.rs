//! Figures as one SVG picture.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;

use super::figure::{Figure, short};

const PANEL: (u32, u32) = (760, 460);
const NOTE_HEIGHT: u32 = 16;
/// Told apart with the common forms of colour blindness (Okabe and Ito).
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

pub fn to_svg(figures: &[Figure]) -> Result<String> {
    let across = if figures.len() > 1 { 2 } else { 1 };
    let down = figures.len().div_ceil(across).max(1);
    let mut svg = String::new();
    let size = (PANEL.0 * across as u32, PANEL.1 * down as u32);
    let page = SVGBackend::with_string(&mut svg, size).into_drawing_area();
    page.fill(&WHITE)?;
    for (figure, panel) in figures.iter().zip(page.split_evenly((down, across))) {
        draw(figure, &panel)?;
    }
    page.present()?;
    drop(page);
    Ok(svg)
}

fn draw(figure: &Figure, panel: &DrawingArea<SVGBackend<'_>, Shift>) -> Result<()> {
    let (plot, foot) =
        panel.split_vertically(PANEL.1 - NOTE_HEIGHT * (figure.notes.len() as u32 + 1));
    for (note, row) in figure.notes.iter().zip(0..) {
        foot.draw_text(
            note,
            &("sans-serif", 14).into(),
            (20, row * NOTE_HEIGHT as i32),
        )?;
    }
    let ([left, right], [bottom, top]) = figure.ranges();
    let mut chart = ChartBuilder::on(&plot)
        .caption(&figure.title, ("sans-serif", 20))
        .margin(15)
        .x_label_area_size(40)
        .y_label_area_size(70)
        .build_cartesian_2d(left..right, bottom..top + (top - bottom) / 20.0)?;
    (chart
        .configure_mesh()
        .max_light_lines(0)
        .label_style(("sans-serif", 15)))
    .x_desc(figure.x_label)
    .y_desc(figure.y_label)
    .x_label_formatter(&|&x| short(x))
    .y_label_formatter(&|&y| figure.y_tick(y))
    .draw()?;
    for (series, &colour) in figure.series.iter().zip(COLOURS.iter().cycle()) {
        let points = figure.drawn(series);
        let line = colour.stroke_width(2);
        let drawn = match series.is_reference {
            true => chart.draw_series(DashedLineSeries::new(points, 6, 5, line))?,
            false => chart.draw_series(LineSeries::new(points, line.filled()).point_size(3))?,
        };
        (drawn.label(&series.name))
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], line));
    }
    (chart
        .configure_series_labels()
        .position(SeriesLabelPosition::UpperLeft))
    .label_font(("sans-serif", 15))
    .background_style(WHITE.mix(0.85))
    .draw()?;
    Ok(())
}
