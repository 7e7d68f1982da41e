//! Clock offsets over time, between pairs, and by node. All times are in milliseconds.

mod chart;
mod nodes;
mod pairs;

use ratatui::text::Span;

pub use chart::{OffsetChart, Trail, skew_sparkline};
pub use nodes::{ClockRow, Condition, clock_table};
pub use pairs::PairSkews;

use crate::{glyph, theme};

/// A span in at most five columns, for any up to a year: `0.4ms`, `350ms`, `1.2s`, `17m`.
pub fn span(millis: f64) -> String {
    let (millis, seconds) = (millis.abs(), millis.abs() / 1e3);
    match millis {
        ..9.95 => format!("{millis:.1}ms"),
        ..999.5 => format!("{millis:.0}ms"),
        ..99_950.0 => format!("{seconds:.1}s"),
        ..999_500.0 => format!("{seconds:.0}s"),
        ..3.6e7 => format!("{:.0}m", seconds / 60.0),
        _ => format!("{:.0}h", seconds / 3600.0),
    }
}

/// A [`span`] with its sign.
pub fn signed(millis: f64) -> String {
    match millis {
        ..=-0.05 => format!("-{}", span(millis)),
        0.05.. => format!("+{}", span(millis)),
        _ => "0".to_owned(),
    }
}

/// A box for each fault allowed, filled for each one used, and a cross for each one too many.
/// Empty if there would be too many to take in.
pub fn budget_boxes(used: usize, allowed: usize) -> Vec<Span<'static>> {
    if used.max(allowed) > 8 {
        return Vec::new();
    }
    vec![
        Span::styled(glyph::SQUARE.repeat(used.min(allowed)), theme::WARN),
        Span::styled("□".repeat(allowed.saturating_sub(used)), theme::GOOD),
        Span::styled(
            glyph::VIOLATED.repeat(used.saturating_sub(allowed)),
            theme::BAD,
        ),
        Span::raw(" ".repeat(used.max(allowed).min(1))),
    ]
}

#[cfg(test)]
mod tests {
    use ratatui::widgets::Widget;

    use super::*;
    use crate::testing::picture;

    #[test]
    fn spans_keep_to_five_columns() {
        let shown = [0.04, 9.96, 999.6, 99_960.0, 1e6, 3.2e10].map(span);
        assert_eq!(shown, ["0.0ms", "10ms", "1.0s", "100s", "17m", "8889h"]);
    }

    #[test]
    fn a_clock_leaves_the_band_and_comes_back() {
        let trail = |node, at: &dyn Fn(usize) -> Option<f64>| Trail {
            node,
            offsets: (0..64).map(at).collect(),
        };
        let chart = OffsetChart {
            trails: vec![
                trail(0, &|_| Some(0.0)),
                trail(1, &|x| (x < 20).then_some(-12.0)),
                trail(2, &|x| Some(if (30..45).contains(&x) { 1e9 } else { 3.0 })),
            ],
            bound: Some(700.0),
            window: 20_000.0,
            marks: vec![30],
            selected: 0,
        };
        insta::assert_snapshot!(picture(41, 12, |area, buf| chart.render(area, buf)));
    }

    #[test]
    fn pairs_beyond_the_bound_are_marked_without_colour() {
        let pairs = PairSkews {
            offsets: &[Some(0.0), Some(2.4), None, Some(-900.0), Some(1e7)],
            bound: Some(700.0),
            selected: 1,
        };
        insta::assert_snapshot!(picture(38, 7, |area, buf| pairs.render(area, buf)));
    }
}
