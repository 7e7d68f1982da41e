//! Following a live run without a console.

use std::time::Duration;

use anyhow::Result;
use omegascope_engine::text::printable;

use super::flags::ReportFlags;
use super::{Outcome, output};
use crate::session::{Finished, Session};
use crate::signals::StopSignal;

const POLL_INTERVAL: Duration = Duration::from_millis(25);

/// Waits until the run ends or a signal comes, and prints the report.
pub fn follow(mut session: Session, stop: &StopSignal, flags: &ReportFlags) -> Result<Outcome> {
    while !session.is_over() && !stop.is_raised() {
        std::thread::sleep(POLL_INTERVAL);
        session.update()?;
    }
    conclude(&session.finish()?, flags)
}

/// Prints what there is to say at the end of any session.
pub fn conclude(finished: &Finished, flags: &ReportFlags) -> Result<Outcome> {
    let outcome = output::report(&finished.observer, flags);
    (finished.notes.iter()).for_each(|note| output::tell(&printable(note)));
    outcome
}
