//! Laying out and drawing the Trace tab.

use std::time::{Duration, Instant};

use omegascope_engine::observer::Happening;
use omegascope_engine::text::printable;
use omegascope_protocols::Time;
use omegascope_widgets::trace::{Diagram, Scrubber};
use omegascope_widgets::{glyph, notice, panel_with_note, put, text, theme, window};
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout as Split, Rect};
use ratatui::style::{Color, Style};
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::picture::{Picture, Window, lane_count};
use super::sieve::{Listing, Row, Sieve};
use super::{Explanation, TraceTab};
use crate::console::tab::Context;
use crate::session::{MOST_DETAILED_LINKS, Position, is_detailed};
use crate::trace::{Vocabulary, seconds};

/// How long one frame may look for rows.
const FRAME_BUDGET: Duration = Duration::from_millis(15);
/// At full speed events pass too quickly to read, so the tab takes a still this often.
const STILL_FOR: Duration = Duration::from_millis(500);
const ROWS_PER_LANE: usize = 3;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Layout {
    #[default]
    Both,
    List,
    Diagram,
}

impl Layout {
    pub fn next(self) -> Layout {
        match self {
            Layout::Both => Layout::List,
            Layout::List => Layout::Diagram,
            Layout::Diagram => Layout::Both,
        }
    }
}

/// What was last drawn.
#[derive(Default)]
pub struct Screen {
    /// The last listed event before the cursor.
    pub current: Option<Row>,
    /// Where a click means a time: a track, with the time at its left edge and the span across it.
    pub rulers: Vec<(Rect, Time, Time)>,
    /// Where a click means an event.
    pub rows: Vec<(Rect, Position)>,
    still: Option<(Instant, Position)>,
    listing: Listing,
    /// With how far the run had got when it was made, if more could change it.
    picture: Option<(Picture, Option<Position>)>,
}

pub fn draw(tab: &mut TraceTab, area: Rect, buf: &mut Buffer, cx: &Context) {
    let vocabulary = &Vocabulary::of(cx.observer().plan());
    let span = tab.span(cx.observer().plan());
    let [top, diagram, list] = split(tab, area, lane_count(cx.observer()));
    let mut painter = Painter {
        sieve: Sieve {
            timeline: cx.session.timeline(),
            vocabulary,
            filters: &[&tab.filter.filter],
        },
        cursor: tab.screen.take_still(cx),
        screen: &mut tab.screen,
        buf,
        cx,
    };
    painter.screen.rulers.clear();
    painter.screen.rows.clear();
    painter.scrubber(top);
    let drawn = painter.gather(list.height.max(1).into()).and_then(|()| {
        match &tab.explanation {
            Some(explanation) => painter.explanation(list, explanation),
            None => painter.list(list, &tab.filter.text, &tab.search.text),
        }
        painter.diagram(diagram, span)
    });
    if let Err(reason) = drawn {
        notice(area, buf, &["This part of the trace is damaged.", &reason]);
    }
}

fn split(tab: &TraceTab, area: Rect, lanes: usize) -> [Rect; 3] {
    let room = usize::from(area.height.saturating_sub(1));
    let wanted = (lanes - 1) * ROWS_PER_LANE + 4;
    let diagram = match (tab.layout, &tab.explanation) {
        (Layout::List, _) => 0,
        (_, Some(_)) if room < 24 => 0,
        (Layout::Diagram, None) => room,
        _ => wanted.min(room * 3 / 5),
    };
    let heights = [1, diagram as u16].map(Constraint::Length);
    Split::vertical([heights[0], heights[1], Constraint::Fill(1)]).areas(area)
}

impl Screen {
    fn take_still(&mut self, cx: &Context) -> Position {
        let (status, position) = (cx.session.status(), cx.session.moment().position());
        let is_blurred = !status.is_frozen && status.speed > 0.1;
        match self.still {
            Some((taken, still)) if is_blurred && taken.elapsed() < STILL_FOR => still,
            _ => self.still.insert((Instant::now(), position)).1,
        }
    }
}

struct Painter<'a> {
    sieve: Sieve<'a>,
    cursor: Position,
    screen: &'a mut Screen,
    buf: &'a mut Buffer,
    cx: &'a Context,
}

impl Painter<'_> {
    fn gather(&mut self, reach: usize) -> Result<(), String> {
        let (listing, cursor) = (&mut self.screen.listing, self.cursor.records);
        listing.fill(self.sieve, cursor, reach, Instant::now() + FRAME_BUDGET)?;
        let index = listing.count_before(cursor).checked_sub(1);
        self.screen.current = index.map(|index| listing.rows[index].clone());
        Ok(())
    }

    fn scrubber(&mut self, area: Rect) {
        let timeline = self.sieve.timeline;
        let (start, end) = (timeline.start().at, timeline.end().at);
        let part = |time: Time| (time - start).secs_f64() / (end - start).secs_f64().max(1e-6);
        let entries = timeline.latest().observer.journal().entries();
        let faults = entries.filter(|entry| matches!(entry.what, Happening::Command { .. }));
        let scrubber = Scrubber {
            start: start.rounded(),
            end: end.rounded(),
            cursor: part(self.cx.observer().now()),
            faults: faults.map(|entry| part(entry.at)).collect(),
        };
        scrubber.render(area, self.buf);
        (self.screen.rulers).push((Scrubber::track(area), start, end - start));
    }

    /// The window stays while the cursor is inside it, so that stepping does not shift the picture.
    fn window(&self, span: Time, rows: usize) -> Window {
        let (at, timeline) = (self.cursor.at, self.sieve.timeline);
        let last = self
            .screen
            .picture
            .as_ref()
            .map(|(picture, _)| &picture.window);
        let kept = last.filter(|last| last.span == span && (last.start..=last.end()).contains(&at));
        let centred = (at - span / 2)
            .min(timeline.end().at - span)
            .max(timeline.start().at);
        let observer = self.cx.observer();
        Window {
            start: kept.map_or(centred, |last| last.start),
            span,
            lanes: window(lane_count(observer), rows, self.cx.selected.index()),
            nodes: observer.plan().cluster.size(),
        }
    }

    fn diagram(&mut self, area: Rect, span: Time) -> Result<(), String> {
        if area.height < 3 {
            return Ok(());
        }
        let window = self.window(span, usize::from(area.height) - 2);
        let known_until = Some(self.sieve.timeline.end()).filter(|end| end.at <= window.horizon());
        let mut picture = match self.screen.picture.take() {
            Some((picture, until)) if picture.window == window && until == known_until => picture,
            _ => Picture::of(window, self.sieve)?,
        };
        picture.point_at(
            self.cx.observer(),
            self.cx.selected,
            self.screen.current.as_ref(),
        );
        picture.diagram.cursor = picture.window.part(self.cursor.at);

        let (window, observer) = (&picture.window, self.cx.observer());
        let has_no_packets =
            self.cx.session.status().mode == "sim" && !is_detailed(observer.plan());
        let note = match (has_no_packets, picture.is_crowded) {
            (true, _) => {
                format!("no single packets are kept past {MOST_DETAILED_LINKS} links").into()
            }
            (_, true) => "too many packets to draw: zoom in (i) or filter (f)".into(),
            _ => Diagram::legend(),
        };
        let title = format!(
            "Space-time  {} to {}",
            seconds(window.start),
            seconds(window.end())
        );
        let inner = panel_with_note(area, self.buf, &title, note);
        picture.diagram.render(inner, self.buf);
        (self.screen.rulers).push((Diagram::track(inner), window.start, window.span));
        self.screen.picture = Some((picture, known_until));
        Ok(())
    }

    fn list(&mut self, area: Rect, filter: &str, search: &str) {
        let listing = &self.screen.listing;
        let skipped = self.cx.observer().journal().details_skipped;
        let notes = [
            listing.is_searching.then(|| "searching…".to_owned()),
            (skipped > 0).then(|| format!("{skipped} events left out to keep up")),
            (!search.is_empty()).then(|| format!("n N: {}", printable(search))),
        ];
        let mut note = notes.into_iter().flatten().collect::<Vec<_>>().join(" · ");
        if note.is_empty() {
            // The console's own line has no room for these while time stands still.
            note = "w why?  Enter causes  f filter  / search".to_owned();
        }
        let title = format!("Events  {}", printable(filter));
        let inner = panel_with_note(area, self.buf, title.trim_end(), note);
        if listing.rows.is_empty() && !listing.is_searching {
            return notice(
                inner,
                self.buf,
                &[
                    "No event matches.",
                    "Press f to change the filter, or Esc to clear it.",
                ],
            );
        }
        let (height, before) = (
            usize::from(inner.height),
            listing.count_before(self.cursor.records),
        );
        let is_playing = !self.cx.session.status().is_frozen;
        let ahead = if is_playing { 0 } else { height / 3 };
        let first = (before + ahead)
            .min(listing.rows.len())
            .saturating_sub(height);
        let label_width = self.sieve.vocabulary.labels.iter().map(String::len).max();
        let place_width = 2 * (self.sieve.vocabulary.nodes - 1).to_string().len() + 3;
        let widths = (label_width.unwrap_or(0), place_width);
        for (index, y) in (first..listing.rows.len()).zip(0..inner.height) {
            let (row, is_current) = (&listing.rows[index], index + 1 == before);
            let place = Rect::new(inner.x - 1, inner.y + y, inner.width + 2, 1);
            let line = event_line(
                row,
                self.sieve.vocabulary,
                widths,
                is_current,
                inner.width.into(),
            );
            put(place, self.buf, 0, 0, line);
            if row.position() == self.cursor && !is_playing {
                self.buf.set_style(place, theme::SELECTED.fg(Color::Reset));
            }
            self.screen.rows.push((place, row.position()));
        }
    }

    /// The selected cause is given in full; the others get two lines at most.
    fn explanation(&mut self, area: Rect, explanation: &Explanation) {
        const TIME_WIDTH: usize = 12;
        let inner = panel_with_note(
            area,
            self.buf,
            "Why?",
            "↑ ↓ take every tab to a cause  Esc closes",
        );
        let (width, height) = (usize::from(inner.width), usize::from(inner.height));
        let (mut lines, mut selected_lines) = (Vec::new(), 0..0);
        for (index, cause) in explanation.causes.iter().enumerate() {
            let is_selected = index == explanation.selected;
            let indent = if cause.text.starts_with(' ') {
                "  "
            } else {
                ""
            };
            let room = width.saturating_sub(TIME_WIDTH + indent.len());
            let most = match (is_selected, indent) {
                (true, _) => height,
                (false, "") => 2,
                (false, _) => 1,
            };
            // Wrapping wastes a little of each line but the last.
            let words = text::clip(
                printable(&cause.text).trim(),
                room + room * most.saturating_sub(1) * 4 / 5,
            );
            let first = lines.len();
            for (row, words) in text::wrap(&words, room).into_iter().take(most).enumerate() {
                let pointer = if is_selected && row == 0 {
                    glyph::POINTER
                } else {
                    " "
                };
                let time = if row == 0 {
                    seconds(cause.position.at)
                } else {
                    String::new()
                };
                let style = if is_selected {
                    theme::STRONG
                } else {
                    theme::PLAIN
                };
                let line = Line::from(vec![
                    Span::styled(pointer, theme::KEY),
                    Span::styled(format!("{time:>9}  "), theme::DIM),
                    Span::styled(format!("{indent}{words}"), style),
                ]);
                lines.push((line, cause.position));
            }
            if is_selected {
                selected_lines = first..lines.len();
            }
        }
        let first = (selected_lines.end + 2)
            .min(lines.len())
            .saturating_sub(height);
        for ((line, position), y) in lines
            .into_iter()
            .skip(first.min(selected_lines.start))
            .zip(0..inner.height)
        {
            put(inner, self.buf, 0, y.into(), line);
            self.screen
                .rows
                .push((Rect::new(inner.x, inner.y + y, inner.width, 1), position));
        }
    }
}

fn event_line(
    row: &Row,
    vocabulary: &Vocabulary,
    (label_width, place_width): (usize, usize),
    is_current: bool,
    width: usize,
) -> Line<'static> {
    let entry = row.entry();
    let style = match entry.type_name() {
        "drop" | "exited" => theme::BAD,
        "view" => theme::GOOD,
        "command" | "notice" | "left-model" | "overload" => theme::WARN,
        "send" | "timer" => theme::DIM,
        _ => Style::new(),
    };
    let label = entry.protocol().map_or("", |index| vocabulary.label(index));
    let series = theme::series(entry.protocol().unwrap_or(0).into());
    let mut line = Line::from(vec![
        Span::styled(if is_current { glyph::POINTER } else { " " }, theme::KEY),
        Span::styled(format!("{:>10.6} ", row.record.at.secs_f64()), theme::DIM),
        Span::styled(format!("{label:label_width$} "), series),
        Span::styled(format!("{:7} ", entry.type_name()), style),
        Span::raw(format!("{:place_width$}", entry.place() + " ")),
    ]);
    let room = (width + 1).saturating_sub(line.width());
    line.push_span(Span::styled(
        text::clip(&printable(&entry.text(vocabulary)), room),
        style,
    ));
    line
}
