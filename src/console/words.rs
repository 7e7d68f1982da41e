//! How the things that several parts of the screen show are worded and styled.

use omegascope_engine::event::{BY_SCENARIO, Level};
use omegascope_engine::observer::{Entry, Happening, Observer, Verdict, Watch};
use omegascope_engine::text::printable;
use omegascope_protocols::check::{NodeState, NodeTruth};
use omegascope_protocols::{NodeId, Time};
use omegascope_widgets::{glyph, text, theme};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use serde_json::Value;

/// More of a value than this is never on the screen.
const MOST_ITEMS: usize = 400;

/// Text from a user, a file or a node.
pub fn foreign(text: &str, style: Style) -> Span<'static> {
    Span::styled(printable(text).into_owned(), style)
}

/// [`foreign`] text in lines of `width`.
pub fn paragraph(
    words: &str,
    width: usize,
    style: Style,
) -> impl Iterator<Item = Line<'static>> + use<> {
    (text::wrap(&printable(words), width).into_iter()).map(move |line| Line::styled(line, style))
}

/// `head`, then `words` wrapped to `width` beside it, in at most `most_lines`.
pub fn hanging(
    head: Line<'static>,
    words: &str,
    width: usize,
    most_lines: usize,
) -> Vec<Line<'static>> {
    let (indent, room) = (head.width(), width.saturating_sub(head.width()).max(12));
    let mut rows = text::wrap(&printable(words), room);
    if rows.len() > most_lines.max(1) {
        let rest = rows.split_off(most_lines.max(1) - 1).join(" ");
        rows.push(text::clip(&rest, room));
    }
    let heads = std::iter::once(head).chain(std::iter::repeat(Line::raw(" ".repeat(indent))));
    (heads.zip(rows).map(|(head, row)| head + Span::raw(row))).collect()
}

pub fn dim(text: impl Into<String>) -> Line<'static> {
    Line::styled(text.into(), theme::DIM)
}

pub fn figure(number: u64) -> Line<'static> {
    text::compact(number as f64).into()
}

/// A span of time, or a dash.
pub fn duration(time: Option<Time>) -> Line<'static> {
    time.map_or_else(|| dim("-"), |time| time.rounded().into())
}

/// `00:42.1`, with hours once there are any.
pub fn stopwatch(time: Time) -> String {
    let tenths = time.millis().max(0) / 100;
    let rest = format!(
        "{:02}:{:02}.{}",
        tenths / 600 % 60,
        tenths / 10 % 60,
        tenths % 10
    );
    match tenths / 36_000 {
        0 => rest,
        hours => format!("{hours}:{rest}"),
    }
}

pub fn verdict_mark(verdict: Verdict) -> Span<'static> {
    match verdict {
        Verdict::Holds => Span::styled(glyph::HOLDS, theme::GOOD),
        Verdict::Converging => Span::styled(glyph::CONVERGING, theme::WARN),
        Verdict::Violated => Span::styled(glyph::VIOLATED, theme::BAD),
        Verdict::OutsideModel => Span::styled(glyph::OUTSIDE, theme::ODD),
    }
}

/// A protocol's name behind its verdict's mark.
pub fn marked_label(watch: &Watch) -> Line<'static> {
    let label = foreign(&format!(" {}", watch.label()), theme::PLAIN);
    Line::from(vec![verdict_mark(watch.verdict()), label])
}

/// `✓ omega-add  holds: all follow 1`, with the name padded to `label_width`.
pub fn verdict(
    observer: &Observer,
    watch: &Watch,
    label_width: usize,
    (width, most_lines): (usize, usize),
) -> Vec<Line<'static>> {
    let judgement = observer.judgement(watch);
    let (mark, name) = (verdict_mark(judgement.verdict), judgement.verdict.name());
    let style = mark.style;
    let label = foreign(&format!(" {:label_width$}  ", watch.label()), theme::STRONG);
    let sentence = format!("{name}: {}", judgement.sentence());
    let mut lines = hanging(Line::from(vec![mark, label]), &sentence, width, most_lines);
    if let Some(rest) = lines[0].spans[2]
        .content
        .strip_prefix(name)
        .map(str::to_owned)
    {
        lines[0]
            .spans
            .splice(2.., [Span::styled(name, style), rest.into()]);
    }
    lines
}

pub fn state(node: &NodeTruth) -> Span<'static> {
    match node.state {
        NodeState::Up if node.byzantine.is_some() => Span::styled("byzantine", theme::ODD),
        NodeState::Up => Span::styled("up", theme::GOOD),
        NodeState::Crashed => Span::styled("crashed", theme::BAD),
        state => Span::styled(state.name(), theme::WARN),
    }
}

/// An id, with a mark if its node is not up.
pub fn marked_id(observer: &Observer, id: NodeId) -> Span<'static> {
    let node = observer.world().nodes().get(id.index());
    let (mark, style) = match node.map(|node| (node.state, node.byzantine)) {
        Some((NodeState::Crashed, _)) => (glyph::CRASHED, theme::BAD),
        Some((NodeState::Paused, _)) => (glyph::PAUSED, theme::WARN),
        Some((NodeState::Unreachable, _)) => ("?", theme::WARN),
        Some((NodeState::Up, Some(_))) => ("!", theme::ODD),
        Some((NodeState::Up, None)) | None => ("", theme::PLAIN),
    };
    Span::styled(format!("{id}{mark}"), style)
}

/// A command with who gave it, or a notice.
pub fn happening(entry: &Entry) -> Span<'static> {
    match &entry.what {
        Happening::Command { command, by } if by == BY_SCENARIO || by == "console" => {
            command.to_string().into()
        }
        Happening::Command { command, by } => foreign(&format!("{command} ({by})"), theme::PLAIN),
        Happening::Notice { level, text } => foreign(text, level_style(*level)),
    }
}

pub fn level_style(level: Level) -> Style {
    match level {
        Level::Info => theme::PLAIN,
        Level::Warning => theme::WARN,
        Level::Error => theme::BAD,
    }
}

/// A field of a view or a summary, with less punctuation than JSON has.
pub fn value(json: &Value) -> String {
    let item = |item: &Value| match item {
        Value::Array(pair) if pair.len() == 2 => format!("{}→{}", pair[0], pair[1]),
        Value::Array(_) | Value::Object(_) => item.to_string(),
        _ => value(item),
    };
    match json {
        Value::Null => "-".to_owned(),
        Value::String(text) => printable(text).into_owned(),
        Value::Array(items) if items.is_empty() => "none".to_owned(),
        Value::Array(items) => {
            let mut shown: Vec<String> = items.iter().take(MOST_ITEMS).map(item).collect();
            if items.len() > MOST_ITEMS {
                shown.push(format!("and {} more", items.len() - MOST_ITEMS));
            }
            printable(&shown.join(" ")).into_owned()
        }
        _ => printable(&json.to_string()).into_owned(),
    }
}
