//! The Clocks tab.

mod readings;

use crossterm::event::{KeyCode, KeyEvent};
use omegascope_protocols::{Aspect, NodeId, Time};
use omegascope_widgets::clocks::{
    ClockRow, Condition, OffsetChart, PairSkews, budget_boxes, clock_table, signed, skew_sparkline,
    span,
};
use omegascope_widgets::{panel, panel_with_note, put, put_lines, theme, window};
use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect, Size};
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use crate::console::tab::{Context, Hint, Tab, not_running};
use readings::{Readings, spread};

/// From this size on, the chart and the pairs are both shown.
const ROOMY: Size = Size::new(100, 26);
const NARROW_TABLE: u16 = 38;
const WIDE_TABLE: u16 = 62;

#[derive(Default)]
pub struct ClocksTab {
    shows_pairs: bool,
    is_roomy: bool,
}

impl Tab for ClocksTab {
    fn draw(&mut self, area: Rect, buf: &mut Buffer, cx: &Context) {
        let Some(watch) = cx.watch(Aspect::Clock) else {
            return not_running(area, buf, "Clocks", "clock");
        };
        let readings = &Readings::of(cx.observer(), watch);
        let figures = figures(readings);
        let [main, foot] =
            Layout::vertical([Fill(1), Length(figures.len() as u16 + 2)]).areas(area);
        let inner = panel_with_note(foot, buf, watch.label(), settings(readings));
        put_lines(inner, buf, figures);

        self.is_roomy = area.width >= ROOMY.width && area.height >= ROOMY.height;
        if self.is_roomy {
            let rows = (readings.offsets.len() + 3).min(usize::from(main.height / 2)) as u16;
            let [chart, lower] = Layout::vertical([Fill(1), Length(rows)]).areas(main);
            let [table, pairs] = Layout::horizontal([Length(WIDE_TABLE), Fill(1)]).areas(lower);
            draw_chart(chart, buf, readings, cx.selected);
            draw_table(table, buf, readings, cx.selected);
            draw_pairs(pairs, buf, readings, cx.selected);
        } else {
            let [left, table] = Layout::horizontal([Fill(1), Length(NARROW_TABLE)]).areas(main);
            let draw_left = if self.shows_pairs {
                draw_pairs
            } else {
                draw_chart
            };
            draw_left(left, buf, readings, cx.selected);
            draw_table(table, buf, readings, cx.selected);
        }
    }

    fn on_key(&mut self, key: KeyEvent, _cx: &mut Context) -> bool {
        let is_meant = key.code == KeyCode::Char('m') && !self.is_roomy;
        self.shows_pairs ^= is_meant;
        is_meant
    }

    fn hints(&self, cx: &Context) -> Vec<Hint> {
        if cx.watch(Aspect::Clock).is_none() || self.is_roomy {
            return Vec::new();
        }
        vec![("m", if self.shows_pairs { "chart" } else { "pairs" })]
    }

    fn help(&self) -> &'static [Hint] {
        &[("m", "the chart, or the skew of every pair")]
    }
}

fn draw_chart(area: Rect, buf: &mut Buffer, readings: &Readings<'_>, selected: NodeId) {
    let note = match readings.bound() {
        Some(_) => vec![Span::styled("⠂⠂", theme::WARN), " D_max, log scale".into()],
        None => vec!["log scale".into()],
    };
    let inner = panel_with_note(area, buf, "Offset from the median clock", note);
    let chart = readings.chart(OffsetChart::samples(inner.width), selected);
    chart.render(inner, buf);
}

fn draw_pairs(area: Rect, buf: &mut Buffer, readings: &Readings<'_>, selected: NodeId) {
    let note = readings.bound().map_or("", |_| "! beyond D_max");
    let pairs = PairSkews {
        offsets: &readings.offsets,
        bound: readings.bound(),
        selected: selected.index(),
    };
    pairs.render(panel_with_note(area, buf, "Skew of each pair", note), buf);
}

fn draw_table(area: Rect, buf: &mut Buffer, readings: &Readings<'_>, selected: NodeId) {
    let (count, room) = (readings.offsets.len(), area.height.saturating_sub(3));
    let shown = window(count, room.into(), selected.index());
    let note = match shown.len() < count {
        true => format!("{} of {count}", shown.len()),
        false => String::new(),
    };
    let inner = panel_with_note(area, buf, "Nodes", note);
    let rows: Vec<ClockRow> = shown.map(|node| readings.row(node)).collect();
    clock_table(&rows, selected.index(), inner.width.into()).render(inner, buf);
}

/// The skew, the recovery time and the faults, each beside its limit.
fn figures(readings: &Readings<'_>) -> Vec<Line<'static>> {
    let label = |text: &'static str| Span::styled(text, theme::DIM);
    let millis = |time: Time| span(time.millis_f64());
    let skew = readings.skew().map_or("-".to_owned(), span);
    let mut skews = vec![label("skew   "), Span::styled(skew, theme::STRONG)];
    if let Some(error) = readings.uncertainty() {
        skews.push(format!(" ±{} (host clocks)", span(error)).into());
    }
    let Some((checker, (used, f))) = readings.checker.zip(readings.budget()) else {
        return vec![skews.into()];
    };
    let bounds = checker.settings().bounds;
    let (worst, bound) = (millis(checker.worst_skew()), millis(bounds.precision));
    skews.push(format!(", at worst {worst} of D_max {bound}").into());
    if checker.step_back() > Time::ZERO {
        let text = format!(
            "; stepped back {} outside the model",
            millis(checker.step_back())
        );
        skews.push(Span::styled(text, theme::ODD));
    }
    let left = match f.checked_sub(used) {
        Some(left) => format!("{left} of {f} left"),
        None => format!("{} too many", used - f),
    };
    let (worst, bound) = (millis(checker.worst_recovery()), millis(bounds.recovery));
    let mut faults = vec![label("faults ")];
    faults.extend(budget_boxes(used, f));
    faults.extend([
        Span::styled(left, theme::STRONG),
        format!(" in any {}", millis(bounds.turnover)).into(),
        label("   recovery "),
        format!("at worst {worst} of j {bound}").into(),
    ]);
    vec![skews.into(), faults.into()]
}

fn settings(readings: &Readings<'_>) -> String {
    readings.checker.map_or(String::new(), |checker| {
        let bounds = checker.settings().bounds;
        let ppm = (bounds.rho * 1e9).round() / 1e3;
        format!(
            "delta {} · rho {ppm}ppm · resync {}",
            bounds.delta, bounds.resync
        )
    })
}

/// The Overview's small panel, frame included: from about 26x4 to 60x14.
pub fn overview(area: Rect, buf: &mut Buffer, cx: &Context) {
    const LEAST_CHART_ROWS: u16 = 5;
    let Some(watch) = cx.watch(Aspect::Clock) else {
        return;
    };
    let readings = Readings::of(cx.observer(), watch);
    let title = match (readings.skew(), readings.bound()) {
        (Some(skew), Some(bound)) => {
            let relation = if skew <= bound { "≤" } else { ">" };
            format!("Skew {} {relation} {}", span(skew), span(bound))
        }
        (Some(skew), None) => format!("Skew {}", span(skew)),
        (None, _) => "Skew".to_owned(),
    };
    let inner = panel(area, buf, &title);
    let [plot, foot] = Layout::vertical([Fill(1), Length(1)]).areas(inner);
    put(foot, buf, 0, 0, in_short(&readings));
    if plot.height >= LEAST_CHART_ROWS {
        let chart = readings.chart(OffsetChart::samples(plot.width), cx.selected);
        return chart.render(plot, buf);
    }
    let chart = readings.chart(usize::from(plot.width) * 2, cx.selected);
    let skew_at = |sample: usize| spread(chart.trails.iter().map(|trail| trail.offsets[sample]));
    let skews: Vec<Option<f64>> = (0..usize::from(plot.width))
        .map(|cell| {
            [2 * cell, 2 * cell + 1]
                .into_iter()
                .filter_map(skew_at)
                .reduce(f64::max)
        })
        .collect();
    let bars = Line::styled(skew_sparkline(&skews, chart.bound), theme::ACCENT);
    put(
        plot,
        buf,
        0,
        usize::from(plot.height).saturating_sub(1),
        bars,
    );
}

/// The fault budget, and the node that most needs a look.
fn in_short(readings: &Readings<'_>) -> Line<'static> {
    let Some((used, f)) = readings.budget() else {
        let offsets = readings.offsets.iter().enumerate();
        let farthest = (offsets.filter_map(|(node, offset)| Some((node, (*offset)?))))
            .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        let words = |(node, offset)| format!("{node} is at {}", signed(offset));
        return farthest.map(words).unwrap_or_default().into();
    };
    let urgency = |row: &ClockRow| match row.condition {
        Condition::Faulty { .. } => 0,
        Condition::Recovering { .. } => 1,
        Condition::Stalled => 2,
        _ => 3,
    };
    let rows = (0..readings.offsets.len()).map(|node| readings.row(node));
    let mut line = Line::from(budget_boxes(used, f));
    match rows.min_by_key(urgency) {
        Some(row) if urgency(&row) < 3 => {
            let state = row.condition.line();
            line.push_span(Span::styled(format!("{} {state}", row.node), state.style));
        }
        row => line.extend(
            row.and_then(|row| row.round)
                .map(|round| Span::raw(format!("round {round}"))),
        ),
    }
    line
}
