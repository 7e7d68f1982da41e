//! After a stall, a node reads what has come for it before it fires its timers.
//!
//! Otherwise a node that was paused would time out on every peer whose heartbeats lie in its socket.

use omegascope_protocols::Time;

use super::mesh::IDLE_TIMEOUT;

/// Work that is later than this means that the process was not running.
const STALL: Time = Time::from_millis(2);
pub const LONG_STALL: Time = Time::from_millis(20);
/// The backlog is taken to be read when nothing has come for this long.
const QUIET: Time = Time::from_millis(3);
/// The wait when connections may have timed out, and have to be made again first.
const RECONNECTION: Time = Time::from_millis(250);
/// How much longer packets that keep coming can make the wait.
const LONGEST_EXTENSION: Time = Time::from_millis(50);

#[derive(Default)]
pub struct CatchUp(Option<Stall>);

struct Stall {
    due: Time,
    noticed: Time,
    until: Time,
    limit: Time,
}

impl CatchUp {
    /// `due` is when the node's earliest own work was due.
    pub fn notice(&mut self, due: Time, now: Time) {
        let wait = match now - due {
            late if late <= STALL || self.0.is_some() => return,
            late if late <= LONG_STALL => Time::ZERO,
            late if late < Time::from(IDLE_TIMEOUT) / 2 => QUIET,
            _ => RECONNECTION,
        };
        self.0 = Some(Stall {
            due,
            noticed: now,
            until: now + wait,
            limit: now + wait + LONGEST_EXTENSION,
        });
    }

    pub fn on_packet(&mut self, now: Time) {
        if let Some(stall) = &mut self.0 {
            stall.until = (now + QUIET).clamp(stall.until, stall.limit);
        }
    }

    pub fn until(&self) -> Option<Time> {
        self.0.as_ref().map(|stall| stall.until)
    }

    pub fn is_waiting(&self, now: Time) -> bool {
        self.until().is_some_and(|until| now < until)
    }

    pub fn has_run_out(&self, now: Time) -> bool {
        self.0.as_ref().is_some_and(|stall| now >= stall.limit)
    }

    /// If there was a stall: when work was due, and when the node got to run again.
    pub fn finish(&mut self) -> Option<(Time, Time)> {
        self.0.take().map(|stall| (stall.due, stall.noticed))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timers_wait_while_the_backlog_comes_in_but_not_for_ever() {
        let ms = Time::from_millis;
        let mut catch_up = CatchUp::default();
        catch_up.notice(ms(100), ms(101));
        assert!(!catch_up.is_waiting(ms(101)));
        catch_up.notice(ms(100), ms(1000));
        for now in (1000..1050).map(ms) {
            assert!(catch_up.is_waiting(now));
            catch_up.on_packet(now);
        }
        catch_up.on_packet(ms(1052));
        assert!(!catch_up.is_waiting(ms(1053)));
        assert_eq!(catch_up.finish(), Some((ms(100), ms(1000))));
    }
}
