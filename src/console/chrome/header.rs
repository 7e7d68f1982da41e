//! The top rows: what runs, the tabs, and anything that makes the screen less than the truth.

use std::ops::Range;

use omegascope_engine::observer::Verdict;
use omegascope_engine::text::printable;
use omegascope_widgets::{glyph, put, put_right, text, theme};
use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::text::{Line, Span};

use crate::console::tab::{Context, hosts};
use crate::console::tabs::TITLES;
use crate::console::{Console, words};

const NAME: &str = "omegascope  ";

pub fn draw(console: &Console<'_>, area: Rect, buf: &mut Buffer) {
    let (observer, status) = (console.cx.observer(), console.cx.session.status());
    let size = observer.plan().cluster.size();
    let mut facts = Line::from(vec![
        Span::styled(
            format!("{size} node{} · ", if size == 1 { "" } else { "s" }),
            theme::DIM,
        ),
        Span::styled(format!("{} · ", status.mode), theme::DIM),
        words::stopwatch(observer.now()).into(),
    ]);
    if let Some(latest) = status.latest.map(words::stopwatch) {
        // Without its tenths, or a frozen screen would change ten times a second.
        let seconds = latest.split('.').next().unwrap_or_default();
        facts.push_span(Span::styled(format!(" of {seconds}"), theme::DIM));
    }
    if status.is_frozen {
        facts.extend([
            " ".into(),
            Span::styled(" frozen ", theme::WARN.patch(theme::SELECTED)),
        ]);
    } else if status.speed != 1.0 {
        facts.push_span(Span::styled(format!(" ×{}", status.speed), theme::WARN));
    }
    let mut tags = vec![overall(&console.cx)];
    tags.extend((status.connection.as_deref()).map(|text| words::foreign(text, theme::WARN)));
    if observer.journal().details_skipped > 0 {
        tags.push(Span::styled("details sampled", theme::WARN));
    }
    if status.is_recording {
        tags.push(Span::styled(format!("{} rec", glyph::FULL), theme::DIM));
    }
    let tags: Line<'_> = tags
        .into_iter()
        .flat_map(|tag| ["  ".into(), tag])
        .collect();
    let room = usize::from(area.width).saturating_sub(facts.width() + tags.width());
    let mut x = 0;
    if room >= NAME.len() {
        x = put(area, buf, 0, 0, Span::styled(NAME, theme::KEY));
    }
    let title = printable(&observer.plan().scenario.title);
    if !title.is_empty() && room >= x + 12 {
        x = put(area, buf, x, 0, text::clip(&title, room - x - 3));
        x = put(area, buf, x, 0, Span::styled(" · ", theme::DIM));
    }
    let end = put(area, buf, x, 0, facts);
    match end + tags.width() <= area.width.into() {
        true => put_right(area, buf, 0, tags),
        false => drop(put(area, buf, end, 0, tags)),
    }
}

/// The worst of the verdicts.
fn overall(cx: &Context) -> Span<'static> {
    let is_given = |verdict: &Verdict| {
        cx.observer()
            .watches()
            .iter()
            .any(|w| w.verdict() == *verdict)
    };
    let worst_first = [
        Verdict::Violated,
        Verdict::OutsideModel,
        Verdict::Converging,
    ];
    let verdict = worst_first
        .into_iter()
        .find(is_given)
        .unwrap_or(Verdict::Holds);
    let mark = words::verdict_mark(verdict);
    // Padded, so that the title is not cut anew with each change.
    Span::styled(
        format!("{:>12}", format!("{} {}", mark.content, verdict.name())),
        mark.style,
    )
}

/// The text after each tab's digit, and its columns. The roomiest spelling that fits is chosen.
fn tab_places(width: u16) -> Vec<(String, Range<usize>)> {
    let spell = |(space, letters, gap): (&str, usize, usize)| {
        let mut x = usize::from(!space.is_empty());
        TITLES.map(|title| {
            let name = format!("{space}{}", &title[..letters.min(title.len())]);
            let place = x..x + 1 + name.len();
            x = place.end + gap;
            (name, place)
        })
    };
    let spellings = [(" ", 9, 3), (" ", 9, 2), ("", 9, 2), ("", 9, 1), ("", 4, 1)].map(spell);
    let fitting = spellings
        .into_iter()
        .find(|tabs| tabs[8].1.end <= width.into());
    fitting.unwrap_or_else(|| spell(("", 0, 1))).into()
}

pub fn tab_at(screen: Rect, position: Position) -> Option<usize> {
    let is_hit = |(_, place): &(String, Range<usize>)| place.contains(&position.x.into());
    tab_places(screen.width)
        .iter()
        .position(is_hit)
        .filter(|_| position.y == 1)
}

pub fn draw_tabs(console: &Console<'_>, screen: Rect, buf: &mut Buffer) {
    for (index, (name, place)) in tab_places(screen.width).into_iter().enumerate() {
        let has_content = crate::console::tabs::has_content(index, console.cx.observer());
        let (digit, rest) = match index == console.open {
            true => (
                theme::KEY.patch(theme::SELECTED),
                theme::KEY.patch(theme::SELECTED),
            ),
            false if has_content => (theme::KEY, theme::PLAIN),
            false => (theme::DIM, theme::DIM),
        };
        let spans = vec![
            Span::styled((index + 1).to_string(), digit),
            Span::styled(name, rest),
        ];
        put(screen, buf, place.start, 1, spans);
    }
}

pub fn alarm(cx: &Context, width: usize) -> Option<Line<'static>> {
    let journal = cx.observer().journal();
    let lost = hosts(cx.observer()).filter(|host| !host.reachable);
    let alarms: Vec<String> = (journal.overload.iter())
        .cloned()
        .chain(lost.map(|host| format!("host {} is unreachable", host.name)))
        .chain(cx.session.status().warning)
        .collect();
    let text = text::clip(&format!("! {}", printable(&alarms.join("; "))), width);
    (!alarms.is_empty()).then(|| Line::styled(text, theme::WARN.patch(theme::STRONG)))
}
