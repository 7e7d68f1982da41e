//! The line at the bottom on which commands, and answers to a tab, are typed.

use std::ops::Range;

use crossterm::event::{Event, KeyCode, KeyEvent};
use omegascope_engine::command::{FaultKind, SYNONYMS, VERBS, Verb};
use omegascope_engine::scenario::Plan;
use omegascope_protocols::ByzantineMode;
use tui_input::backend::crossterm::EventHandler;
use tui_input::{Input, InputRequest};

const LONGEST_LINE: usize = 2000;
const MOST_IDS_OFFERED: usize = 16;

/// A message, and the bytes of the line that it is about.
pub type Error = (String, Option<Range<usize>>);

#[derive(Default)]
pub struct Prompt {
    pub label: String,
    pub input: Input,
    /// The tab that wants the line, if it is not a command.
    pub asker: Option<usize>,
    pub error: Option<Error>,
    /// How far back in the history the line is, and what was typed before going there.
    recalled: Option<(usize, String)>,
    /// While Tab goes round them: the words on offer, and which is on the line.
    pub offer: Option<(Vec<String>, usize)>,
}

impl Prompt {
    pub fn command() -> Prompt {
        Prompt {
            label: ":".to_owned(),
            ..Prompt::default()
        }
    }

    pub fn question(tab: usize, label: String, text: String) -> Prompt {
        Prompt {
            label: format!("{}: ", label.trim_end_matches([':', ' '])),
            input: Input::new(text),
            asker: Some(tab),
            ..Prompt::default()
        }
    }

    pub fn text(&self) -> &str {
        self.input.value()
    }

    pub fn paste(&mut self, c: char) {
        (self.error, self.offer) = (None, None);
        if self.text().len() < LONGEST_LINE {
            let c = if c.is_control() { ' ' } else { c };
            self.input.handle(InputRequest::InsertChar(c));
        }
    }

    pub fn edit(&mut self, key: KeyEvent, history: &[String], plan: &Plan) {
        self.error = None;
        let (offer, is_command) = (self.offer.take(), self.asker.is_none());
        match key.code {
            KeyCode::Tab if is_command => self.complete(offer, 1, plan),
            KeyCode::BackTab if is_command => self.complete(offer, -1, plan),
            KeyCode::Up if is_command => self.recall(1, history),
            KeyCode::Down if is_command => self.recall(-1, history),
            KeyCode::Char(c) if key.modifiers.is_empty() || c.is_uppercase() => self.paste(c),
            _ => drop(self.input.handle_event(&Event::Key(key))),
        }
    }

    /// The verb that the line begins with, once it is typed in full.
    pub fn verb(&self) -> Option<&'static Verb> {
        let (word, _) = self.text().trim_start().split_once(' ')?;
        let word = word.to_lowercase();
        let synonym = SYNONYMS.iter().find(|(synonym, _)| *synonym == word);
        let name = synonym.map_or(word.as_str(), |(_, name)| name);
        VERBS.iter().find(|verb| verb.name == name)
    }

    /// The words that could finish the last one on the line.
    pub fn completions(&self, plan: &Plan) -> Vec<String> {
        let (head, start) = self.text().split_at(self.last_word_start());
        let position = head[..head.rfind(' ').unwrap_or(0)]
            .split_whitespace()
            .count();
        let owned = |words: &[&str]| words.iter().map(|&word| word.to_owned()).collect();
        let nodes = || {
            let ids = (0..plan.cluster.size().min(MOST_IDS_OFFERED)).map(|id| id.to_string());
            ["leader", "down", "*"]
                .map(String::from)
                .into_iter()
                .chain(ids)
                .collect()
        };
        let mut words: Vec<String> = match (self.verb().map(|verb| verb.name), position) {
            (_, 0) => VERBS.iter().map(|verb| verb.name.to_owned()).collect(),
            (Some("lift"), 1) => owned(&FaultKind::ALL.map(FaultKind::verb)),
            (Some("reset"), 1) => plan
                .protocols
                .iter()
                .map(|p| p.info.name.to_owned())
                .collect(),
            (Some(_), 1) | (Some("lift"), 2) | (Some("partition"), _) => nodes(),
            (Some("byzantine"), 2) => owned(&ByzantineMode::ALL.map(ByzantineMode::name)),
            (Some("delay"), 3) => owned(&["jitter"]),
            (Some("untimely"), 2) => owned(&["cap"]),
            (Some("add"), _) => owned(&["k=", "d=", "loss="]),
            (Some("rotating-star"), _) => owned(&["points=", "every=", "cap"]),
            _ => Vec::new(),
        };
        words.retain(|word| word.starts_with(&start.to_lowercase()));
        words.dedup();
        words
    }

    fn last_word_start(&self) -> usize {
        self.text().rfind([' ', ',', '>']).map_or(0, |end| end + 1)
    }

    fn complete(&mut self, offer: Option<(Vec<String>, usize)>, step: isize, plan: &Plan) {
        let (words, chosen) = match offer {
            Some((words, chosen)) => {
                let next = (chosen + words.len()).saturating_add_signed(step) % words.len();
                (words, next)
            }
            None => (self.completions(plan), 0),
        };
        let Some(word) = words.get(chosen) else {
            return;
        };
        let space = if words.len() == 1 && !word.ends_with('=') {
            " "
        } else {
            ""
        };
        let head = &self.text()[..self.last_word_start()];
        self.input = Input::new(format!("{head}{word}{space}"));
        self.offer = (words.len() > 1).then_some((words, chosen));
    }

    fn recall(&mut self, step: isize, history: &[String]) {
        let (back, draft) = (self.recalled.take()).unwrap_or_else(|| (0, self.text().to_owned()));
        let back = back.saturating_add_signed(step).min(history.len());
        self.input = Input::new(history.get(history.len() - back).unwrap_or(&draft).clone());
        self.recalled = (back > 0).then_some((back, draft));
    }
}
