//! A row for each node's clock.

use ratatui::text::Line;

use super::{signed, span};
use crate::{Column, Table, theme};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Condition {
    InStep,
    /// Nothing is known against it, but no bound covers it either.
    Running,
    /// Its round is overdue.
    Stalled,
    Faulty {
        cause: &'static str,
        lasted: f64,
    },
    Recovering {
        lasted: f64,
    },
    /// In step, though its fault uses up the budget for a while yet.
    Counted {
        left: f64,
    },
}

impl Condition {
    /// In at most 16 columns.
    pub fn line(self) -> Line<'static> {
        let seconds = |millis: f64| match millis {
            ..1e3 => format!("{:.1}s", millis / 1e3),
            _ => span(millis),
        };
        match self {
            Condition::InStep => Line::styled("in step", theme::GOOD),
            Condition::Running => Line::raw("running"),
            Condition::Stalled => Line::styled("round overdue", theme::WARN),
            Condition::Faulty { cause, lasted } => {
                Line::styled(format!("{cause} {}", seconds(lasted)), theme::ODD)
            }
            Condition::Recovering { lasted } => {
                Line::styled(format!("recovering {}", seconds(lasted)), theme::WARN)
            }
            Condition::Counted { left } => Line::raw(format!("counts for {}", seconds(left))),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct ClockRow {
    pub node: usize,
    pub round: Option<u64>,
    pub offset: Option<f64>,
    /// The hardware clock's rate error, in parts per million.
    pub drift: f64,
    /// How far off its host's idea of the reference time can be, in a run with several hosts.
    pub uncertainty: Option<f64>,
    pub condition: Condition,
}

/// Leaves out the last columns if they do not fit in `width`.
pub fn clock_table(rows: &[ClockRow], selected: usize, width: usize) -> Table<'static> {
    let mut columns = vec![
        Column::right("id"),
        Column::right("round"),
        Column::right("offset").at_least(6),
        Column::left("state").at_least(15),
        Column::right("drift").at_least(8),
    ];
    if rows.iter().any(|row| row.uncertainty.is_some()) {
        columns.push(Column::right("host clock"));
    }
    let or_dash = |text: Option<String>| Line::raw(text.unwrap_or_else(|| "-".to_owned()));
    let cells = |row: &ClockRow| {
        vec![
            Line::styled(row.node.to_string(), theme::series(row.node)),
            or_dash(row.round.map(|round| round.to_string())),
            or_dash(row.offset.map(signed)),
            row.condition.line(),
            Line::raw(format!("{:+.0}ppm", row.drift)),
            or_dash(row.uncertainty.map(|millis| format!("±{}", span(millis)))),
        ]
    };
    let mut table = Table {
        columns,
        rows: rows.iter().map(cells).collect(),
        selected: rows.iter().position(|row| row.node == selected),
    };
    while table.width() > width && table.columns.len() > 4 {
        table.columns.pop();
    }
    table
}
