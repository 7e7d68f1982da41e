//! The bottom rows.

use omegascope_engine::observer::{Observer, Verdict};
use omegascope_widgets::{text, theme};
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use crate::console::app::Pilot;
use crate::console::overlays::Overlay;
use crate::console::tab::Hint;
use crate::console::{Console, tabs, words};

const LONGEST_CAPTION: usize = 150;
/// From this height on there is a row for events as well as for captions.
const TALL: u16 = 32;

const FAULT_HINTS: [Hint; 6] = [
    ("c", "crash"),
    ("r", "restart"),
    ("p", "pause"),
    ("d", "delay"),
    ("x", "isolate"),
    ("h", "heal"),
];
const MORE_HINTS: [Hint; 4] = [
    ("Enter", "node"),
    ("u", "undo"),
    ("e", "events"),
    ("o", "scenarios"),
];
const LAST_HINTS: [Hint; 3] = [(":", "command"), ("?", "help"), ("q", "quit")];

pub fn lines(console: &Console<'_>, area: Rect) -> Vec<Line<'static>> {
    let (observer, width) = (console.cx.observer(), usize::from(area.width));
    let mut lines = verdict(console, width);
    let mut talk = caption(console, width);
    let has_events_row = talk.is_empty() || area.height >= TALL;
    if has_events_row {
        talk.push(events(observer, width).unwrap_or_else(|| first_advice(console)));
    }
    if let Some(message) = &console.message {
        let style = if message.is_warning {
            theme::WARN
        } else {
            theme::ACCENT
        };
        let message = words::hanging(Line::default(), &message.text, width, 3);
        talk.truncate(if has_events_row { talk.len() - 1 } else { 0 });
        talk.extend(message.into_iter().map(|line| line.style(style)));
        talk.resize(
            talk.len().max(caption(console, width).len()),
            Line::default(),
        );
    }
    lines.append(&mut talk);
    let mut faults = faults(observer, width);
    let room = width.saturating_sub(faults.width() + 4);
    if let Some(events) = events(observer, room).filter(|e| !has_events_row && e.width() <= room) {
        faults.push_span(" ".repeat(width - faults.width() - events.width()));
        faults.extend(events.spans);
    }
    lines.extend([faults, hints(console, width)]);
    lines
}

/// The Overview has all verdicts. Any other tab gets that of the protocol that it shows.
fn verdict(console: &Console<'_>, width: usize) -> Vec<Line<'static>> {
    let Some(watch) =
        tabs::subject(console.open, &console.cx).filter(|_| console.overlay.is_none())
    else {
        return Vec::new();
    };
    // These two last, so a second line does not make the tab jump about.
    let is_lasting = matches!(watch.verdict(), Verdict::Violated | Verdict::OutsideModel);
    words::verdict(
        console.cx.observer(),
        watch,
        0,
        (width, 1 + usize::from(is_lasting)),
    )
}

/// Always as many lines as the longest caption may need, or none in a scenario without captions.
fn caption(console: &Console<'_>, width: usize) -> Vec<Line<'static>> {
    let plan = console.cx.observer().plan();
    if console.pilot == Pilot::UserAlone || plan.scenario.steps.iter().all(|s| s.caption.is_none())
    {
        return Vec::new();
    }
    let height = LONGEST_CAPTION.div_ceil(width.max(1)).min(3);
    let step = plan.caption_at(console.cx.observer().now());
    let caption = step.and_then(|step| step.caption.as_deref());
    let caption = caption.unwrap_or(&plan.scenario.description);
    let mut lines = words::hanging(Line::default(), caption, width, height);
    lines.resize(height, Line::default());
    lines
        .into_iter()
        .map(|line| line.style(theme::ACCENT.patch(theme::STRONG)))
        .collect()
}

/// Newest first, as many as fit whole, and at least one.
fn events(observer: &Observer, width: usize) -> Option<Line<'static>> {
    let mut line = Line::default();
    for entry in observer.journal().entries().rev() {
        let gap = if line.spans.is_empty() { "" } else { "   " };
        let time = Span::styled(format!("{gap}{:.1} ", entry.at.secs_f64()), theme::DIM);
        let what = words::happening(entry);
        if !gap.is_empty() && line.width() + time.width() + what.width() > width {
            break;
        }
        line.extend([time, what]);
    }
    (!line.spans.is_empty()).then_some(line)
}

fn first_advice(console: &Console<'_>) -> Line<'static> {
    match console.cx.session.takes_faults() {
        true => {
            words::dim("Select a node with ↑ ↓ and press c to crash it. Enter looks inside it.")
        }
        false => Line::default(),
    }
}

pub fn faults(observer: &Observer, width: usize) -> Line<'static> {
    const MORE_WIDTH: usize = " · 99 more (u)".len();
    let faults = observer.world().faults_in_force();
    if faults.is_empty() {
        return words::dim("no fault in force");
    }
    let mut line = Line::from(Span::styled("in force: ", theme::DIM));
    for (index, fault) in faults.iter().enumerate() {
        let reserve = if index + 1 < faults.len() {
            MORE_WIDTH
        } else {
            0
        };
        let room = width.saturating_sub(line.width() + reserve);
        if index > 0 {
            line.push_span(Span::styled(" · ", theme::DIM));
            if fault.text.len() + 3 > room {
                return line
                    + Span::styled(format!("{} more (u)", faults.len() - index), theme::WARN);
            }
        }
        line.push_span(Span::styled(text::clip(&fault.text, room), theme::WARN));
    }
    line
}

fn hints(console: &Console<'_>, width: usize) -> Line<'static> {
    let cx = &console.cx;
    let own = match &console.overlay {
        Some(overlay) => overlay.hints(),
        None if console.is_touring() => vec![("any key", "takes over from the tour")],
        None => console.tabs[console.open].hints(cx),
    };
    let time: Vec<Hint> = console
        .tabs
        .iter()
        .flat_map(|tab| tab.global_hints(cx))
        .collect();
    let wanted = match cx.session.takes_faults() {
        _ if matches!(console.overlay, Some(Overlay::Menu(_))) => own,
        true if cx.session.status().is_frozen && console.overlay.is_none() => {
            [&time[..], &own, &MORE_HINTS].concat()
        }
        true => [
            &own[..],
            &FAULT_HINTS,
            &time[..time.len().min(1)],
            &MORE_HINTS,
        ]
        .concat(),
        false => [&own[..], &time, &MORE_HINTS[..1]].concat(),
    };
    let spell = |&(key, action): &Hint| {
        [
            Span::styled(key, theme::KEY),
            Span::styled(format!(" {action}  "), theme::DIM),
        ]
    };
    let last: Line<'_> = LAST_HINTS
        .iter()
        .skip(usize::from(!cx.session.takes_faults()))
        .flat_map(spell)
        .collect();
    let mut line = Line::default();
    for (index, hint) in wanted.iter().enumerate() {
        let spans = spell(hint);
        if line.width() + spans[0].width() + spans[1].width() + last.width()
            > width + 2 + 4 * usize::from(cx.session.takes_faults())
        {
            break;
        }
        if wanted[..index].iter().all(|earlier| earlier.0 != hint.0) {
            line.extend(spans);
        }
    }
    let is_tight = line.width() + last.width() > width + 2;
    line.extend(last.spans.into_iter().map(|span| match &*span.content {
        " command  " if is_tight => span.content(" cmd  "),
        _ => span,
    }));
    line
}
