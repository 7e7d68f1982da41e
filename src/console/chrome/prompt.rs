//! The open prompt, with its advice or its error below it.

use omegascope_engine::text::printable;
use omegascope_widgets::{put, put_lines, theme};
use ratatui::buffer::Buffer;
use ratatui::layout::{Margin, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Clear, Widget};
use unicode_width::UnicodeWidthStr;

use super::{footer, rows};
use crate::console::prompt::Prompt;
use crate::console::tab::Context;
use crate::console::words;

/// Covers the bottom rows, and keeps the faults in force in sight above itself.
pub fn draw_prompt(prompt: &Prompt, cx: &Context, buf: &mut Buffer) {
    let screen = buf.area;
    let width = usize::from(screen.width.saturating_sub(2));
    let left = prompt.label.width();
    let scroll = prompt.input.visual_scroll(width.saturating_sub(left + 1));
    let mut lines = vec![footer::faults(cx.observer(), width), Line::default()];
    lines.extend(match &prompt.error {
        Some((message, span)) => {
            let place = span.clone().and_then(|span| {
                let start = prompt
                    .text()
                    .get(..span.start)?
                    .width()
                    .checked_sub(scroll)?;
                Some((left + start, prompt.text().get(span)?.width().max(1)))
            });
            error(message, place, width)
        }
        None => vec![advice(prompt, cx, width)],
    });
    let top = screen.height.saturating_sub(lines.len() as u16);
    let block = rows(screen, top, screen.height);
    Clear.render(block, buf);
    let area = block.inner(Margin::new(1, 0));
    put_lines(area, buf, lines);
    put(area, buf, 0, 1, Span::styled(&prompt.label, theme::KEY));
    let mut hidden = 0;
    let shown = prompt.text().trim_start_matches(|c: char| {
        let is_hidden = hidden < scroll;
        hidden += c.to_string().width();
        is_hidden
    });
    put(area, buf, left, 1, printable(shown).into_owned());
    let cursor = left + prompt.input.visual_cursor().saturating_sub(scroll);
    let cursor = Rect::new(area.x + cursor.min(width) as u16, area.y + 1, 1, 1);
    buf.set_style(cursor, theme::SELECTED);
}

/// Carets under the wrong word, and the message beside them if it fits there.
fn error(message: &str, place: Option<(usize, usize)>, width: usize) -> Vec<Line<'static>> {
    let carets =
        place.map(|(start, length)| format!("{}{} ", " ".repeat(start), "^".repeat(length)));
    match carets {
        Some(carets) if carets.len() + message.width() <= width => {
            vec![words::foreign(&format!("{carets}{message}"), theme::BAD).into()]
        }
        _ => (carets
            .map(|carets| Line::styled(carets, theme::BAD))
            .into_iter())
        .chain(words::paragraph(message, width, theme::BAD).take(4))
        .collect(),
    }
}

fn advice(prompt: &Prompt, cx: &Context, width: usize) -> Line<'static> {
    let (words, chosen) = match (&prompt.offer, prompt.verb()) {
        _ if prompt.asker.is_some() => return words::dim("Enter accepts, Esc cancels"),
        (Some((words, chosen)), _) => (words.clone(), Some(*chosen)),
        (None, Some(verb)) => {
            let usage = Span::raw(format!("{} {}  ", verb.name, verb.arguments));
            return Line::from(vec![usage, Span::styled(verb.help, theme::DIM)]);
        }
        (None, None) => (prompt.completions(cx.observer().plan()), None),
    };
    if words.is_empty() {
        return words::dim("no command begins like this; Esc cancels");
    }
    let mut line = Line::from(Span::styled("Tab", theme::KEY));
    for (index, word) in words.into_iter().enumerate() {
        if line.width() + word.len() + 3 > width {
            if chosen.is_none_or(|chosen| chosen < index) {
                return line + Span::styled(" …", theme::DIM);
            }
            line.spans.truncate(1);
        }
        let style = if chosen == Some(index) {
            theme::SELECTED
        } else {
            theme::DIM
        };
        line.extend([" ".into(), Span::styled(word, style)]);
    }
    line
}
