//! The console's state, apart from any terminal.

use std::time::{Duration, Instant};

use anyhow::Result;
use omegascope_engine::event::Level;
use omegascope_engine::observer::{Happening, Observer};
use omegascope_engine::scenario::Step;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::overlays::Overlay;
use super::prompt::Prompt;
use super::tab::{Context, Request, Tab};
use super::{Launcher, chrome, tabs};
use crate::session::{Finished, Session};

const MESSAGE_TIME: Duration = Duration::from_secs(5);

pub struct Console<'a> {
    pub(super) cx: Context,
    /// In the order of [`Step::TABS`].
    pub(super) tabs: Vec<Box<dyn Tab>>,
    pub(super) open: usize,
    pub(super) overlay: Option<Overlay>,
    pub(super) prompt: Option<Prompt>,
    /// The commands typed so far, oldest first.
    pub(super) history: Vec<String>,
    pub(super) message: Option<Message>,
    pub(super) pilot: Pilot,
    pub(super) launcher: Option<Launcher<'a>>,
    /// As last drawn.
    pub(super) screen: Rect,
    pub(super) body: Rect,
    pub(super) has_quit: bool,
    entries_seen: u64,
    /// From the runs that were left for another scenario.
    notes: Vec<String>,
}

pub(super) struct Message {
    pub text: String,
    pub is_warning: bool,
    since: Instant,
}

impl Message {
    fn new(text: String, is_warning: bool) -> Message {
        Message {
            text,
            is_warning,
            since: Instant::now(),
        }
    }
}

/// Who turns the tabs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pilot {
    /// With the step that it last obeyed.
    Scenario(Option<usize>),
    User,
    /// The user took over from a tour, whose faults and captions have stopped.
    UserAlone,
}

impl<'a> Console<'a> {
    pub fn new(session: Session, launcher: Option<Launcher<'a>>) -> Console<'a> {
        let notes = session.observer().plan().notes.join("; ");
        Console {
            cx: Context::new(session),
            tabs: tabs::all(),
            open: 0,
            overlay: None,
            prompt: None,
            history: Vec::new(),
            message: (!notes.is_empty()).then(|| Message::new(notes, false)),
            pilot: Pilot::Scenario(None),
            launcher,
            screen: Rect::ZERO,
            body: Rect::ZERO,
            has_quit: false,
            entries_seen: 0,
            notes: Vec::new(),
        }
    }

    /// The moment shown.
    pub fn observer(&self) -> &Observer {
        self.cx.observer()
    }

    /// One of [`Step::TABS`].
    pub fn open_tab(&self) -> &'static str {
        Step::TABS[self.open]
    }

    pub fn is_done(&self) -> bool {
        self.has_quit || self.cx.session.is_over()
    }

    /// Takes in what has happened. Returns whether there is a new command or notice.
    pub fn update(&mut self) -> Result<bool> {
        self.update_with(Session::update)
    }

    /// As [`Console::update`], with the real time that has passed given.
    pub fn update_after(&mut self, elapsed: Duration) -> Result<bool> {
        self.update_with(|session| session.update_after(elapsed))
    }

    fn update_with(&mut self, update: impl FnOnce(&mut Session) -> Result<()>) -> Result<bool> {
        self.cx.inspect(match self.overlay {
            Some(Overlay::Node(_)) => Some(self.cx.selected),
            _ => self.tabs[self.open].inspects(&self.cx),
        });
        update(&mut self.cx.session)?;
        self.message
            .take_if(|message| message.since.elapsed() > MESSAGE_TIME);
        self.follow_script();
        let journal = self.cx.observer().journal();
        let seen = std::mem::replace(&mut self.entries_seen, journal.entry_count);
        let fresh = (journal.entries().rev()).take(self.entries_seen.saturating_sub(seen) as usize);
        let notice = fresh.into_iter().find_map(|entry| match &entry.what {
            Happening::Notice { level, text } => Some((text.clone(), *level > Level::Info)),
            Happening::Command { .. } => None,
        });
        if let Some((text, is_warning)) = notice {
            self.show_message(text, is_warning);
        }
        Ok(seen != self.entries_seen)
    }

    /// `buf` is blank.
    pub fn draw(&mut self, buf: &mut Buffer) {
        self.screen = buf.area;
        self.body = chrome::draw(self, buf);
        match &mut self.overlay {
            Some(overlay) => overlay.draw(self.body, buf, &self.cx, &self.tabs),
            None => self.tabs[self.open].draw(self.body, buf, &self.cx),
        }
        if let Some(prompt) = &self.prompt {
            chrome::draw_prompt(prompt, &self.cx, buf);
        }
    }

    pub fn finish(mut self) -> Result<Finished> {
        let mut finished = self.cx.session.finish()?;
        self.notes.append(&mut finished.notes);
        finished.notes = self.notes;
        Ok(finished)
    }

    /// A scenario that turns through every tab is a tour, for as long as nobody takes over.
    pub(super) fn is_touring(&self) -> bool {
        let steps = &self.cx.observer().plan().scenario.steps;
        let is_visited = |tab: &&str| steps.iter().any(|step| step.tab == Some(tab));
        matches!(self.pilot, Pilot::Scenario(_)) && Step::TABS.iter().all(is_visited)
    }

    pub(super) fn take_over_from_tour(&mut self) {
        self.pilot = Pilot::User;
        // A recording, or a cluster that others watch too, plays on.
        if self.launcher.is_some() {
            self.pilot = Pilot::UserAlone;
            self.cx.session.stop_script();
            self.cx
                .say("The cluster is yours: ? lists the keys, and o starts the tour again.");
        }
    }

    pub(super) fn turn_to(&mut self, tab: usize) {
        (self.open, self.overlay) = (tab % self.tabs.len(), None);
        if let Pilot::Scenario(_) = self.pilot {
            self.pilot = Pilot::User;
        }
    }

    /// Leaves this run for a built-in scenario, unless that cannot start.
    pub(super) fn launch(&mut self, name: &str) {
        let Some(launcher) = self.launcher else {
            return;
        };
        match launcher(name) {
            Ok(session) => {
                let mut left = std::mem::replace(self, Console::new(session, Some(launcher)));
                self.history = std::mem::take(&mut left.history);
                self.notes = left
                    .finish()
                    .map_or_else(|e| vec![format!("{e:#}")], |f| f.notes);
            }
            Err(error) => self.cx.warn(format!("{name} cannot start: {error:#}")),
        }
    }

    /// Does what `tab` has asked for.
    pub(super) fn serve(&mut self, tab: usize) {
        for request in std::mem::take(&mut self.cx.requests) {
            match request {
                Request::Say(text) => self.show_message(text, false),
                Request::Warn(text) => self.show_message(text, true),
                Request::Ask { label, text } => {
                    self.prompt = Some(Prompt::question(tab, label, text))
                }
                Request::TurnTo(name) => self.turn_to(position_of(name)),
            }
        }
    }

    fn show_message(&mut self, text: String, is_warning: bool) {
        self.message = Some(Message::new(text, is_warning));
    }

    fn follow_script(&mut self) {
        let Pilot::Scenario(obeyed) = &mut self.pilot else {
            return;
        };
        let observer = self.cx.observer();
        let steps = &observer.plan().scenario.steps;
        let past = &steps[..steps.partition_point(|step| step.at <= observer.now())];
        let latest = past.iter().rposition(|step| step.tab.is_some());
        if std::mem::replace(obeyed, latest) != latest
            && let Some(tab) = latest.and_then(|index| past[index].tab)
        {
            self.open = position_of(tab);
        }
    }
}

fn position_of(tab: &str) -> usize {
    Step::TABS.iter().position(|name| *name == tab).unwrap_or(0)
}
