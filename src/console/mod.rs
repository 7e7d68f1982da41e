//! The screen.
//!
//! ```text
//! terminal ──▶ Input ──▶ Console ──▶ commands ──▶ Session
//!    ▲                      │ header, open tab or overlay, footer
//!    └──── changed cells ◀──┘
//! ```

pub mod tab;
pub mod tabs;

mod app;
mod chrome;
mod fault_keys;
mod flags;
mod keys;
mod overlays;
mod prompt;
mod terminal;
mod words;

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use ratatui::buffer::Buffer;

pub use app::Console;
pub use flags::ConsoleFlags;
pub use terminal::Input;

use crate::session::{Finished, Session};
use crate::signals::StopSignal;
use terminal::Terminal;

const DEFAULT_FPS: u32 = 10;
const UPDATE_INTERVAL: Duration = Duration::from_millis(40);
/// A session whose turn takes this long is behind, and gets the next one at once.
const BUSY_TURN: Duration = Duration::from_millis(10);
/// A second frame follows a key this soon at any frame rate, for what took the session a moment.
const FOLLOW_UP: Duration = Duration::from_millis(100);
/// For a while after a key the session is asked more often, so that a fault shows at once.
const ALERT_SPELL: Duration = Duration::from_millis(250);
const ALERT_INTERVAL: Duration = Duration::from_millis(3);

/// Starts the built-in scenario of this name, for the console's picker.
pub type Launcher<'a> = &'a dyn Fn(&str) -> Result<Session>;

/// Shows `session` until it is over, the user quits or a signal comes, and then finishes it.
/// Without a `launcher`, no other scenario can be picked.
pub fn run(
    session: Session,
    flags: &ConsoleFlags,
    stop: &StopSignal,
    launcher: Option<Launcher<'_>>,
) -> Result<Finished> {
    let mut console = Console::new(session, launcher);
    let mut terminal = Terminal::open(!flags.no_mouse).context("cannot set up the terminal")?;
    let followed = follow(&mut console, &mut terminal, flags, stop);
    // The nodes go first, since a stalled terminal is slow to close.
    let finished = console.finish();
    drop(terminal);
    stop.enforce();
    followed.and(finished)
}

fn follow(
    console: &mut Console<'_>,
    terminal: &mut Terminal,
    flags: &ConsoleFlags,
    stop: &StopSignal,
) -> Result<()> {
    let look = flags.look(|name| std::env::var(name).ok());
    let frame_interval = Duration::from_secs(1) / flags.fps.unwrap_or(DEFAULT_FPS);
    let (mut next_frame, mut alert_until) = (Instant::now(), Instant::now());
    let mut is_urgent = true;
    console.update()?;
    while !(console.is_done() || stop.is_raised() || terminal.is_gone()) {
        // A key is answered before the session gets its turn, which may be a long one.
        let now = Instant::now();
        if (is_urgent || now >= next_frame || terminal.is_stale()) && terminal.is_ready(is_urgent) {
            let mut frame = Buffer::empty(terminal.area());
            console.draw(&mut frame);
            look.apply(&mut frame);
            terminal.show(frame);
            next_frame = match std::mem::take(&mut is_urgent) {
                true => now + frame_interval.min(FOLLOW_UP),
                false => now + frame_interval,
            };
        }
        let turn = Instant::now();
        let has_news = console.update()? && turn < alert_until;
        is_urgent |= has_news;
        let wait = match next_frame.checked_duration_since(Instant::now()) {
            _ if has_news || turn.elapsed() > BUSY_TURN => Duration::ZERO,
            _ if turn < alert_until => ALERT_INTERVAL,
            until_frame => until_frame.unwrap_or(BUSY_TURN).min(UPDATE_INTERVAL),
        };
        for input in terminal.read(wait) {
            if keys::is_control(input, 'l') {
                terminal.forget();
            }
            console.on_input(input);
            (is_urgent, alert_until) = (true, Instant::now() + ALERT_SPELL);
        }
    }
    Ok(())
}
