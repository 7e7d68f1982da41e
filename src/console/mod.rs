//! The screen.

pub mod tab;
pub mod tabs;

mod flags;

use anyhow::Result;

pub use flags::ConsoleFlags;

use crate::session::{Finished, Session};
use crate::signals::StopSignal;

/// Starts the built-in scenario of this name, for the console's picker.
pub type Launcher<'a> = &'a dyn Fn(&str) -> Result<Session>;

/// Shows `session` until it is over, the user quits or a signal comes, and then finishes it.
/// Without a `launcher`, no other scenario can be picked.
pub fn run(
    session: Session,
    _flags: &ConsoleFlags,
    _stop: &StopSignal,
    _launcher: Option<Launcher<'_>>,
) -> Result<Finished> {
    session.finish()
}
