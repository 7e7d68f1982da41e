//! Pages that take the place of the open tab until Esc.

mod help;
mod menu;
mod node;

use crossterm::event::KeyCode;
use omegascope_engine::command::Command;
use omegascope_engine::observer::{Happening, Observer};
use omegascope_widgets::{page, theme};
use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::text::{Line, Span};

use super::keys::movement;
use super::tab::{Context, Hint, Tab};
use super::words;
use menu::Menu;

/// A page holds how far it is scrolled.
pub enum Overlay {
    Help(usize),
    Node(usize),
    Events(usize),
    Menu(Menu),
}

/// What a key that an overlay has used leads to.
#[derive(Clone)]
pub enum Choice {
    Stay,
    Close,
    Run(Command),
    Launch(&'static str),
}

impl Overlay {
    pub fn faults(cx: &mut Context) -> Option<Overlay> {
        let menu = Menu::of_faults(cx.observer());
        if menu.is_none() {
            cx.say("no fault is in force");
        }
        menu.map(Overlay::Menu)
    }

    pub fn scenarios() -> Overlay {
        Overlay::Menu(Menu::of_scenarios())
    }

    pub fn draw(&mut self, area: Rect, buf: &mut Buffer, cx: &Context, tabs: &[Box<dyn Tab>]) {
        match self {
            Overlay::Help(scroll) => page(area, buf, "Help", scroll, |width| {
                help::lines(cx, tabs, width)
            }),
            Overlay::Events(scroll) => {
                page(area, buf, "Events, newest first", scroll, |width| {
                    events(cx.observer(), width)
                });
            }
            Overlay::Node(scroll) => node::draw(area, buf, scroll, cx),
            Overlay::Menu(menu) => menu.draw(area, buf),
        }
    }

    pub fn on_key(&mut self, code: KeyCode, cx: &mut Context) -> Option<Choice> {
        Some(match (self, code) {
            (_, KeyCode::Esc)
            | (Overlay::Help(_), KeyCode::Char('?') | KeyCode::Enter)
            | (Overlay::Events(_), KeyCode::Char('e') | KeyCode::Enter)
            | (Overlay::Node(_), KeyCode::Enter) => Choice::Close,
            (Overlay::Node(_), KeyCode::Tab | KeyCode::BackTab) => {
                let size = cx.observer().plan().cluster.size() as u32;
                let step = if code == KeyCode::Tab { 1 } else { size - 1 };
                cx.selected.0 = (cx.selected.0 + step) % size;
                Choice::Stay
            }
            (Overlay::Menu(menu), _) => menu.on_key(code)?,
            (Overlay::Help(scroll) | Overlay::Node(scroll) | Overlay::Events(scroll), _) => {
                *scroll = scroll.saturating_add_signed(movement(code)?);
                Choice::Stay
            }
        })
    }

    pub fn on_click(&mut self, position: Position) {
        if let Overlay::Menu(menu) = self {
            menu.on_click(position);
        }
    }

    pub fn hints(&self) -> Vec<Hint> {
        match self {
            Overlay::Node(_) => vec![("Esc", "back"), ("↑↓", "scroll"), ("Tab", "next node")],
            Overlay::Help(_) | Overlay::Events(_) => vec![("Esc", "back"), ("↑↓", "scroll")],
            Overlay::Menu(menu) => vec![("Enter", menu.action), ("↑↓", "choose"), ("Esc", "back")],
        }
    }
}

/// Newest first, with who gave each command.
pub fn events(observer: &Observer, width: usize) -> Vec<Line<'static>> {
    let lines = observer.journal().entries().rev().flat_map(|entry| {
        let time = Span::styled(format!("{}  ", words::stopwatch(entry.at)), theme::DIM);
        match &entry.what {
            Happening::Command { command, by } => {
                let mut lines = words::hanging(time.into(), &command.to_string(), width, 3);
                lines[0].push_span(words::foreign(&format!("  by {by}"), theme::DIM));
                lines
            }
            Happening::Notice { level, text } => (words::hanging(time.into(), text, width, 6)
                .into_iter())
            .map(|line| line.style(words::level_style(*level)))
            .collect(),
        }
    });
    let mut lines: Vec<_> = lines.collect();
    if lines.is_empty() {
        lines.push(words::dim("Nothing has happened yet."));
    }
    lines
}
