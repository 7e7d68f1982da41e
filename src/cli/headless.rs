//! Following a live run without a console.

use std::time::Duration;

use anyhow::Result;
use omegascope_engine::event::Level;
use omegascope_engine::observer::{Happening, Observer};
use omegascope_engine::text::printable;
use omegascope_protocols::Time;

use super::flags::ReportFlags;
use super::{Outcome, output};
use crate::session::{Finished, Session};
use crate::signals::StopSignal;

const POLL_INTERVAL: Duration = Duration::from_millis(25);
const OVERLOAD_REMINDER: Time = Time::from_secs(60);

/// Waits until the run ends or a signal comes, and prints the report.
pub fn follow(session: Session, stop: &StopSignal, flags: &ReportFlags) -> Result<Outcome> {
    follow_with(session, stop, flags, Level::Warning, Session::update)
}

/// As [`follow`], with `update` in the place of [`Session::update`]. Notices from `least` up go to
/// standard error as they come, and with [`Level::Info`] so do commands.
pub fn follow_with(
    mut session: Session,
    stop: &StopSignal,
    flags: &ReportFlags,
    least: Level,
    mut update: impl FnMut(&mut Session) -> Result<()>,
) -> Result<Outcome> {
    let mut log = Log {
        least,
        entries_told: 0,
        overload_told_at: None,
    };
    while !session.is_over() && !stop.is_raised() {
        std::thread::sleep(POLL_INTERVAL);
        let updated = update(&mut session);
        log.tell_news(session.observer());
        updated?;
    }
    let finished = session.finish()?;
    log.tell_news(&finished.observer);
    conclude(&finished, flags)
}

struct Log {
    least: Level,
    entries_told: u64,
    overload_told_at: Option<Time>,
}

impl Log {
    fn tell_news(&mut self, observer: &Observer) {
        let (journal, now) = (observer.journal(), observer.now());
        let fresh = journal.entry_count.saturating_sub(self.entries_told);
        self.entries_told = journal.entry_count;
        let known = journal.entries().len().saturating_sub(fresh as usize);
        for entry in journal.entries().skip(known) {
            match &entry.what {
                Happening::Notice { level, text } => self.tell(*level, entry.at, text),
                Happening::Command { command, by } => {
                    self.tell(Level::Info, entry.at, &format!("{command} (by {by})"));
                }
            }
        }
        if let Some(reason) = &journal.overload
            && (self.overload_told_at).is_none_or(|at| now - at > OVERLOAD_REMINDER)
        {
            self.overload_told_at = Some(now);
            self.tell(Level::Warning, now, reason);
        }
    }

    fn tell(&self, level: Level, at: Time, text: &str) {
        let label = match level {
            Level::Info => "",
            Level::Warning => "warning: ",
            Level::Error => "error: ",
        };
        if level >= self.least {
            let seconds = at.secs_f64();
            output::tell(&format!("[{seconds:.1} s] {label}{}", printable(text)));
        }
    }
}

/// Prints what there is to say at the end of any session.
pub fn conclude(finished: &Finished, flags: &ReportFlags) -> Result<Outcome> {
    let outcome = output::report(&finished.observer, flags);
    (finished.notes.iter()).for_each(|note| output::tell(&printable(note)));
    outcome
}
