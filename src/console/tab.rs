//! What a tab is, and what it may use.

use crossterm::event::{KeyEvent, MouseEvent};
use omegascope_engine::command::Command;
use omegascope_engine::event::HostStatus;
use omegascope_engine::observer::{Observer, Watch};
use omegascope_protocols::{Aspect, NodeId};
use omegascope_widgets::{notice, panel};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use crate::session::Session;

/// A key and what it does: `("c", "crash")`.
pub type Hint = (&'static str, &'static str);

/// A key goes to the open tab, then to every tab's [`Tab::on_global_key`], then to the console.
/// A handler returns whether it used the event.
pub trait Tab {
    /// `area` is blank, and may have any size from 0x0 up; it is 80x17 or so on a small terminal.
    fn draw(&mut self, area: Rect, buf: &mut Buffer, cx: &Context);

    fn on_key(&mut self, _key: KeyEvent, _cx: &mut Context) -> bool {
        false
    }

    /// A press or a turn of the wheel inside the area last drawn, in screen coordinates.
    fn on_mouse(&mut self, _mouse: MouseEvent, _cx: &mut Context) -> bool {
        false
    }

    /// The answer to [`Context::ask`]. An error is shown, and the line stays open.
    fn on_text(&mut self, _text: &str, _cx: &mut Context) -> Result<(), String> {
        Ok(())
    }

    /// For the bottom line while this tab is open, most useful first, in a word or two each.
    fn hints(&self, _cx: &Context) -> Vec<Hint> {
        Vec::new()
    }

    /// For the help page, in up to 50 characters each.
    fn help(&self) -> &'static [Hint] {
        &[]
    }

    /// The node whose inner tables this tab wants kept fresh while it is open.
    fn inspects(&self, _cx: &Context) -> Option<NodeId> {
        None
    }

    /// A key that works whichever tab is open.
    fn on_global_key(&mut self, _key: KeyEvent, _cx: &mut Context) -> bool {
        false
    }

    /// For the bottom line of every tab. They come first while the session is frozen or a replay.
    fn global_hints(&self, _cx: &Context) -> Vec<Hint> {
        Vec::new()
    }

    fn global_help(&self) -> &'static [Hint] {
        &[]
    }
}

/// What all tabs share.
pub struct Context {
    pub session: Session,
    /// The node that single keys act on. Always in the cluster.
    pub selected: NodeId,
    /// How often `v` has been pressed.
    pub(super) variant: usize,
    pub(super) requests: Vec<Request>,
    inspected: Option<NodeId>,
}

/// What a tab wants of the console.
pub(super) enum Request {
    Say(String),
    Warn(String),
    Ask { label: String, text: String },
    TurnTo(&'static str),
}

impl Context {
    pub fn new(session: Session) -> Context {
        Context {
            session,
            selected: NodeId(0),
            variant: 0,
            requests: Vec::new(),
            inspected: None,
        }
    }

    /// The moment to show.
    pub fn observer(&self) -> &Observer {
        self.session.observer()
    }

    /// The protocol to show of those that have `aspect`. The key `v` moves on to the next.
    pub fn watch(&self, aspect: Aspect) -> Option<&Watch> {
        let watches = || super::tabs::showing(self.observer(), aspect);
        watches().nth(self.variant % watches().count().max(1))
    }

    pub(super) fn move_selection(&mut self, step: isize) {
        let last = self.observer().plan().cluster.size() - 1;
        self.selected =
            NodeId::from_index(self.selected.index().saturating_add_signed(step).min(last));
    }

    /// Has this node's tables kept fresh.
    pub(super) fn inspect(&mut self, node: Option<NodeId>) {
        if std::mem::replace(&mut self.inspected, node) != node {
            self.session.inspect(node);
        }
    }

    /// Runs a command, or shows why it cannot run.
    pub fn run(&mut self, command: Command) {
        if let Err(reason) = self.session.command(command) {
            self.warn(reason);
        }
    }

    /// Shows a message for a few seconds.
    pub fn say(&mut self, message: impl Into<String>) {
        self.requests.push(Request::Say(message.into()));
    }

    pub fn warn(&mut self, message: impl Into<String>) {
        self.requests.push(Request::Warn(message.into()));
    }

    /// Opens a line to edit, which starts as `text`. Enter hands it to this tab's [`Tab::on_text`].
    pub fn ask(&mut self, label: impl Into<String>, text: impl Into<String>) {
        let (label, text) = (label.into(), text.into());
        self.requests.push(Request::Ask { label, text });
    }

    /// Opens a tab, by its name in [`Step::TABS`](omegascope_engine::scenario::Step::TABS).
    pub fn turn_to(&mut self, tab: &'static str) {
        self.requests.push(Request::TurnTo(tab));
    }
}

/// The hosts that run nodes.
pub fn hosts(observer: &Observer) -> impl Iterator<Item = &HostStatus> {
    (observer.journal().hosts.values()).filter(|host| !host.nodes.is_empty())
}

/// Fills a tab whose protocol is not in this run, with a `--protocol` value that would bring it.
pub fn not_running(area: Rect, buf: &mut Buffer, title: &str, protocol: &str) {
    let inner = panel(area, buf, title);
    let command = format!("omegascope --protocol {protocol}");
    let lines = [
        "No protocol in this run has anything to show here.",
        "",
        "Press o to pick a scenario, or start one with",
        &command,
    ];
    notice(inner, buf, &lines);
}
