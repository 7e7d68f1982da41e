//! A figure as plain text, which reads the same in any terminal and in a file.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::symbols::Marker;
use ratatui::widgets::{Axis, Chart, Dataset, GraphType, Widget};

use super::figure::{Figure, short};

const AREA: Rect = Rect::new(0, 0, 78, 17);
const MARKS: [char; 8] = ['o', 'x', '+', '*', '#', '@', '%', '&'];
const REFERENCE_MARKS: [char; 4] = ['.', '\'', '~', ':'];

pub fn to_text(figure: &Figure) -> String {
    let (mut measured, mut references) = (MARKS.iter().cycle(), REFERENCE_MARKS.iter().cycle());
    let marks: Vec<char> = (figure.series.iter())
        .filter_map(|series| {
            if series.is_reference {
                references.next()
            } else {
                measured.next()
            }
        })
        .copied()
        .collect();
    let scale = if figure.log_y { ", logarithmic" } else { "" };
    let mut lines = vec![figure.title.clone(), format!("{}{scale}", figure.y_label)];
    lines.extend(chart(figure, &marks));
    lines.push(format!(
        "{:>width$}",
        figure.x_label,
        width = AREA.width.into()
    ));
    for (series, mark) in figure.series.iter().zip(&marks) {
        let last = series
            .points
            .last()
            .map(|&(x, y)| format!("{} at {}", short(y), short(x)));
        lines.push(format!(
            "  {mark} {}: {}",
            series.name,
            last.unwrap_or_default()
        ));
    }
    lines.extend(figure.notes.iter().cloned());
    lines.join("\n")
}

fn chart(figure: &Figure, marks: &[char]) -> Vec<String> {
    let drawn: Vec<_> = figure
        .series
        .iter()
        .map(|series| figure.drawn(series))
        .collect();
    let mut order: Vec<usize> = (0..drawn.len()).collect();
    // Measurements go on top of the lines that they are held against.
    order.sort_by_key(|&index| !figure.series[index].is_reference);
    let datasets = order.into_iter().map(|index| {
        let is_line = figure.series[index].is_reference;
        Dataset::default()
            .marker(Marker::Custom(marks[index]))
            .graph_type(if is_line {
                GraphType::Line
            } else {
                GraphType::Scatter
            })
            .data(&drawn[index])
    });
    let axis = |[least, most]: [f64; 2], label: &dyn Fn(f64) -> String| {
        (Axis::default().bounds([least, most]))
            .labels([least, (least + most) / 2.0, most].map(label))
    };
    let (x, y) = figure.ranges();
    let mut buffer = Buffer::empty(AREA);
    Chart::new(datasets.collect())
        .x_axis(axis(x, &short))
        .y_axis(axis(y, &|y| figure.y_tick(y)))
        .render(AREA, &mut buffer);
    let row = |cells: &[ratatui::buffer::Cell]| {
        let text: String = cells.iter().map(|cell| cell.symbol()).collect();
        text.trim_end()
            .replace('│', "|")
            .replace('─', "-")
            .replace('└', "+")
    };
    buffer.content.chunks(AREA.width.into()).map(row).collect()
}
