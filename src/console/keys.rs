//! Who gets a key or a click, and the keys of the console itself.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers, MouseEvent, MouseEventKind};
use omegascope_engine::command::Command;
use omegascope_protocols::NodeId;
use ratatui::layout::Position;

use super::overlays::{Choice, Overlay};
use super::prompt::Prompt;
use super::tab::Hint;
use super::{Console, Input, chrome, fault_keys};

const MOST_HISTORY: usize = 200;

pub(super) const HELP: &[Hint] = &[
    ("1-9 Tab", "turn to a tab"),
    ("↑ ↓ j k", "select a node; or click it"),
    (
        "PgUp PgDn",
        "select a node ten away; Home and End the first and last",
    ),
    ("L", "select the leader"),
    ("Enter", "look inside the selected node"),
    ("v", "show the next protocol, where several fit a tab"),
    (":", "type a command; Tab completes, ↑ recalls"),
    ("e", "list the commands and notices so far"),
    ("o", "open another scenario"),
    ("Ctrl-L", "draw the screen afresh"),
    ("q Ctrl-C", "quit"),
];

pub(super) fn is_control(input: Input, letter: char) -> bool {
    input == Input::Key(KeyEvent::new(KeyCode::Char(letter), KeyModifiers::CONTROL))
}

/// How far a key moves through a list.
pub(super) fn movement(code: KeyCode) -> Option<isize> {
    Some(match code {
        KeyCode::Up | KeyCode::Char('k') => -1,
        KeyCode::Down | KeyCode::Char('j') => 1,
        KeyCode::PageUp => -10,
        KeyCode::PageDown => 10,
        KeyCode::Home => isize::MIN,
        KeyCode::End => isize::MAX,
        _ => return None,
    })
}

impl Console<'_> {
    pub fn on_input(&mut self, input: Input) {
        match input {
            _ if is_control(input, 'c') => self.has_quit = true,
            Input::Key(key) => {
                self.message = None;
                if self.is_touring() {
                    self.take_over_from_tour();
                }
                self.on_key(key);
            }
            Input::Mouse(mouse) if self.prompt.is_none() => self.on_mouse(mouse),
            Input::Pasted(c) => self.prompt.iter_mut().for_each(|prompt| prompt.paste(c)),
            Input::Mouse(_) | Input::Status => {}
        }
        self.serve(self.open);
    }

    fn on_key(&mut self, key: KeyEvent) {
        if let Some(prompt) = self.prompt.take() {
            return self.on_prompt_key(prompt, key);
        }
        if matches!(key.code, KeyCode::Char(_)) && key.modifiers.contains(KeyModifiers::CONTROL) {
            return;
        }
        let is_used = match &mut self.overlay {
            Some(overlay) => (overlay.on_key(key.code, &mut self.cx))
                .map(|choice| self.act_on(choice))
                .is_some(),
            None => self.tabs[self.open].on_key(key, &mut self.cx),
        };
        if is_used {
            return;
        }
        match (self.tabs.iter_mut()).position(|tab| tab.on_global_key(key, &mut self.cx)) {
            Some(tab) => self.serve(tab),
            None => self.on_own_key(key.code),
        }
    }

    fn on_own_key(&mut self, code: KeyCode) {
        if let Some(step) = movement(code) {
            return self.cx.move_selection(step);
        }
        match code {
            KeyCode::Char('q') => self.has_quit = true,
            KeyCode::Char(':') => self.prompt = Some(Prompt::command()),
            KeyCode::Char(digit @ '1'..='9') => self.turn_to(digit as usize - '1' as usize),
            KeyCode::Tab => self.turn_to(self.open + 1),
            KeyCode::BackTab => self.turn_to(self.open + self.tabs.len() - 1),
            KeyCode::Char('?') | KeyCode::F(1) => self.overlay = Some(Overlay::Help(0)),
            KeyCode::Enter => self.overlay = Some(Overlay::Node(0)),
            KeyCode::Char('e') => self.overlay = Some(Overlay::Events(0)),
            KeyCode::Char('u') => self.overlay = Overlay::faults(&mut self.cx),
            KeyCode::Char('o') if self.launcher.is_some() => {
                self.overlay = Some(Overlay::scenarios())
            }
            KeyCode::Char('o') => self.cx.warn("this console cannot start another scenario"),
            KeyCode::Char('v') => self.cx.variant += 1,
            KeyCode::Char('L') => match self.cx.observer().leader() {
                Ok(leader) if leader != NodeId::ENVIRONMENT => self.cx.selected = leader,
                other => self.cx.warn(other.err().unwrap_or_default()),
            },
            KeyCode::Char(letter) => fault_keys::press(letter, &mut self.cx),
            _ => {}
        }
    }

    fn act_on(&mut self, choice: Choice) {
        match choice {
            Choice::Stay => {}
            Choice::Close => self.overlay = None,
            Choice::Run(command) => {
                self.overlay = None;
                self.cx.run(command);
            }
            Choice::Launch(name) => self.launch(name),
        }
    }

    fn on_prompt_key(&mut self, mut prompt: Prompt, key: KeyEvent) {
        match key.code {
            KeyCode::Esc => return,
            KeyCode::Backspace if prompt.text().is_empty() && prompt.asker.is_none() => return,
            KeyCode::Enter if self.submit(&mut prompt) => return,
            KeyCode::Enter => {}
            _ => prompt.edit(key, &self.history, self.cx.observer().plan()),
        }
        self.prompt = Some(prompt);
    }

    /// Returns whether the line was taken.
    fn submit(&mut self, prompt: &mut Prompt) -> bool {
        let line = prompt.text().to_owned();
        let outcome = match (prompt.asker, line.trim()) {
            (Some(tab), _) => {
                let outcome = self.tabs[tab].on_text(&line, &mut self.cx);
                self.serve(tab);
                outcome.map_err(|message| (message, None))
            }
            (None, "") => Ok(()),
            (None, word @ ("q" | "quit" | "help")) => {
                self.on_own_key(KeyCode::Char(if word == "help" { '?' } else { 'q' }));
                Ok(())
            }
            (None, _) => self.run_line(&line),
        };
        prompt.error = outcome.err();
        prompt.error.is_none()
    }

    fn run_line(&mut self, line: &str) -> Result<(), super::prompt::Error> {
        let observer = self.cx.observer();
        let command = Command::parse_for(line, &observer.plan().cluster.topology)
            .map_err(|error| (error.message, Some(error.span)))?;
        let unplaced = |message| (message, None);
        observer.plan().check(&command).map_err(unplaced)?;
        self.cx.session.command(command).map_err(unplaced)?;
        self.history.retain(|earlier| earlier != line);
        self.history.push(line.to_owned());
        self.history
            .drain(..self.history.len().saturating_sub(MOST_HISTORY));
        Ok(())
    }

    fn on_mouse(&mut self, mouse: MouseEvent) {
        let position = Position::new(mouse.column, mouse.row);
        let is_in_tab = self.overlay.is_none() && self.body.contains(position);
        if is_in_tab && self.tabs[self.open].on_mouse(mouse, &mut self.cx) {
            return;
        }
        match mouse.kind {
            MouseEventKind::ScrollUp => self.on_key(KeyCode::Up.into()),
            MouseEventKind::ScrollDown => self.on_key(KeyCode::Down.into()),
            _ => match (chrome::tab_at(self.screen, position), &mut self.overlay) {
                (Some(tab), _) => self.turn_to(tab),
                (None, Some(overlay)) => overlay.on_click(position),
                (None, None) => {}
            },
        }
    }
}
