//! A console on a simulated cluster, with no terminal and no waiting.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::Result;
use crossterm::event::{KeyCode, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};
use omegascope::Registry;
use omegascope::console::{Console, Input};
use omegascope::driver::Driver;
use omegascope::engine::command::Command;
use omegascope::engine::event::{Event, Record};
use omegascope::engine::scenario::{Plan, Scenario};
use omegascope::protocols::{NodeId, Time};
use omegascope::session::{Recording, Session};
use omegascope_widgets::testing::text_of;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

pub const DEFAULT: &str = include_str!("../../configs/default.toml");
pub const TOUR: &str = include_str!("../../configs/tour.toml");

pub struct Desk {
    pub console: Console<'static>,
    pub size: (u16, u16),
}

fn plan(toml: &str) -> Result<Arc<Plan>> {
    let mut scenario = Scenario::from_toml(toml, "test", None)?;
    scenario.duration = None;
    Ok(Arc::new(Plan::new(scenario, &Registry::built_in())?))
}

fn launch(name: &str) -> Result<Session> {
    let toml = std::fs::read_to_string(format!(
        "{}/configs/{name}.toml",
        env!("CARGO_MANIFEST_DIR")
    ))?;
    Session::simulated(plan(&toml)?, &Recording::Off)
}

impl Desk {
    pub fn new(toml: &str) -> Desk {
        Desk::over(Session::simulated(plan(toml).unwrap(), &Recording::Off).unwrap())
    }

    /// Seven nodes, two seconds in.
    pub fn running(protocols: &str) -> Desk {
        let mut desk = Desk::new(&format!("protocols = ['{protocols}']"));
        desk.wait(2.0);
        desk
    }

    /// A live session in which nothing happens but `events`, and whatever is added to them later.
    pub fn told(events: Vec<Event>) -> (Desk, Arc<Mutex<Vec<Event>>>) {
        let events = Arc::new(Mutex::new(events));
        let teller = Teller(plan("protocols = ['omega-add']").unwrap(), events.clone());
        let mut desk = Desk::over(Session::live(Box::new(teller), &Recording::Off).unwrap());
        desk.wait(0.1);
        (desk, events)
    }

    fn over(session: Session) -> Desk {
        Desk {
            console: Console::new(session, Some(&launch)),
            size: (80, 24),
        }
    }

    /// Lets run time pass, unless it is frozen.
    pub fn wait(&mut self, seconds: f64) -> &mut Desk {
        let end = self.now() + Time::from_millis_f64(seconds * 1e3);
        // On a busy machine the session does less in one turn than it is asked to.
        for _ in 0..(seconds * 1000.0) as usize {
            self.console
                .update_after(Duration::from_millis(50))
                .unwrap();
            if self.now() >= end {
                break;
            }
        }
        self
    }

    pub fn now(&self) -> Time {
        self.console.observer().now()
    }

    /// `\n` is Enter, `\t` Tab and `\x1b` Esc.
    pub fn press(&mut self, keys: &str) -> &mut Desk {
        for key in keys.chars() {
            self.key(match key {
                '\n' => KeyCode::Enter,
                '\t' => KeyCode::Tab,
                '\x1b' => KeyCode::Esc,
                _ => KeyCode::Char(key),
            });
        }
        self
    }

    pub fn key(&mut self, code: KeyCode) -> &mut Desk {
        self.console.on_input(Input::Key(code.into()));
        self.console.update_after(Duration::ZERO).unwrap();
        self
    }

    pub fn mouse(&mut self, kind: MouseEventKind, column: u16, row: u16) -> &mut Desk {
        let modifiers = KeyModifiers::NONE;
        self.console.on_input(Input::Mouse(MouseEvent {
            kind,
            column,
            row,
            modifiers,
        }));
        self
    }

    /// Clicks where `word` first stands.
    #[track_caller]
    pub fn click_on(&mut self, word: &str) -> &mut Desk {
        let text = self.shows(&[word]);
        let (row, line) = text
            .lines()
            .enumerate()
            .find(|(_, line)| line.contains(word))
            .unwrap();
        let column = line[..line.find(word).unwrap()].chars().count();
        self.mouse(
            MouseEventKind::Down(MouseButton::Left),
            column as u16,
            row as u16,
        )
    }

    pub fn text(&mut self) -> String {
        let mut buf = Buffer::empty(Rect::new(0, 0, self.size.0, self.size.1));
        self.console.draw(&mut buf);
        text_of(&buf)
    }

    /// Asserts that all of `words` are on the screen, where one space stands for any number.
    #[track_caller]
    pub fn shows(&mut self, words: &[&str]) -> String {
        let text = self.text();
        let squeezed = squeeze(&text);
        for word in words {
            assert!(squeezed.contains(word), "no `{word}` in\n{text}");
        }
        text
    }

    #[track_caller]
    pub fn lacks(&mut self, word: &str) {
        let text = self.text();
        assert!(!squeeze(&text).contains(word), "`{word}` in\n{text}");
    }

    pub fn faults(&self) -> Vec<String> {
        let faults = self.console.observer().world().faults_in_force();
        faults.into_iter().map(|fault| fault.text).collect()
    }
}

fn squeeze(text: &str) -> String {
    text.split(' ')
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join(" ")
}

struct Teller(Arc<Plan>, Arc<Mutex<Vec<Event>>>);

impl Driver for Teller {
    fn plan(&self) -> Arc<Plan> {
        self.0.clone()
    }

    fn poll(&mut self, records: &mut Vec<Record>) -> Result<Time> {
        let at = Time::from_secs(1);
        records.extend(
            self.1
                .lock()
                .unwrap()
                .drain(..)
                .map(|event| Record { at, event }),
        );
        Ok(at)
    }

    fn command(&mut self, _command: Command) -> Result<(), String> {
        Err("a viewer cannot inject faults".to_owned())
    }

    fn inspect(&mut self, _node: Option<NodeId>) {}

    fn status(&self) -> Option<String> {
        Some("read-only".to_owned())
    }

    fn is_read_only(&self) -> bool {
        true
    }

    fn stop(&mut self, _records: &mut Vec<Record>) -> Result<()> {
        Ok(())
    }
}
