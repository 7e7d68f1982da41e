//! Picking one of a list: a fault to take off, or a scenario to start.

use crossterm::event::KeyCode;
use omegascope_engine::observer::Observer;
use omegascope_engine::scenario::Scenario;
use omegascope_widgets::{Column, Table, panel_with_note, put_lines, theme, window};
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Position, Rect};
use ratatui::widgets::Widget;

use super::Choice;
use crate::catalogue;
use crate::console::keys::movement;
use crate::console::tabs::Rows;
use crate::console::words;

pub struct Menu {
    title: &'static str,
    headings: [&'static str; 2],
    /// What Enter does, in a word or two.
    pub action: &'static str,
    items: Vec<Item>,
    chosen: usize,
    rows: Rows,
}

struct Item {
    cells: [String; 2],
    description: String,
    choice: Choice,
}

impl Menu {
    pub fn of_faults(observer: &Observer) -> Option<Menu> {
        let items = observer
            .world()
            .faults_in_force()
            .into_iter()
            .map(|fault| Item {
                cells: [fault.text, fault.undo.to_string()],
                description: String::new(),
                choice: Choice::Run(fault.undo),
            });
        let items: Vec<Item> = items.collect();
        Some(Menu {
            title: "Take a fault off",
            headings: ["in force", "taken off by"],
            action: "take off",
            chosen: items.len().checked_sub(1)?,
            items,
            rows: Rows::default(),
        })
    }

    pub fn of_scenarios() -> Menu {
        let items = catalogue::built_in()
            .into_iter()
            .filter_map(|(name, text)| {
                let scenario = Scenario::from_toml(text, name, None).ok()?;
                Some(Item {
                    cells: [name.to_owned(), scenario.title],
                    description: scenario.description,
                    choice: Choice::Launch(name),
                })
            });
        Menu {
            title: "Start another scenario",
            headings: ["name", "title"],
            action: "start",
            items: items.collect(),
            chosen: 0,
            rows: Rows::default(),
        }
    }

    pub fn on_key(&mut self, code: KeyCode) -> Option<Choice> {
        if code == KeyCode::Enter {
            return Some(self.items[self.chosen].choice.clone());
        }
        self.chosen =
            (self.chosen.saturating_add_signed(movement(code)?)).min(self.items.len() - 1);
        Some(Choice::Stay)
    }

    pub fn on_click(&mut self, position: Position) {
        self.chosen = self.rows.at(position).unwrap_or(self.chosen);
    }

    pub fn draw(&mut self, area: Rect, buf: &mut Buffer) {
        let note = format!("{} of {}", self.chosen + 1, self.items.len());
        let inner = panel_with_note(area, buf, self.title, note);
        let description = &self.items[self.chosen].description;
        let below = Constraint::Length(if description.is_empty() { 0 } else { 5 });
        let [list, below] = Layout::vertical([Constraint::Fill(1), below]).areas(inner);
        let shown = window(
            self.items.len(),
            list.height.saturating_sub(1).into(),
            self.chosen,
        );
        let rows = (self.items[shown.clone()].iter()).map(|item| {
            item.cells
                .iter()
                .map(|cell| words::foreign(cell, theme::PLAIN).into())
                .collect()
        });
        let mut table = Table::new(self.headings.map(Column::left).into(), rows);
        table.selected = self.chosen.checked_sub(shown.start);
        table.render(list, buf);
        self.rows = Rows::new(list, 1, shown);
        let description = words::hanging("".into(), description, below.width.into(), 4);
        let description = description
            .into_iter()
            .map(|line| line.style(theme::ACCENT));
        put_lines(below, buf, std::iter::once("".into()).chain(description));
    }
}
