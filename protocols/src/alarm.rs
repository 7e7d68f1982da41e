//! One timer for a deadline that keeps moving.

use crate::{Io, Protocol, Time};

/// Timers cannot be cancelled, and setting one per heartbeat would be wasteful. An alarm sets a timer
/// only when none is due early enough; when it rings, look at the deadlines and arm it again.
#[derive(Clone, Copy, Debug)]
pub struct Alarm {
    due: Time,
}

impl Default for Alarm {
    fn default() -> Alarm {
        Alarm { due: Time::NEVER }
    }
}

impl Alarm {
    /// Makes sure that `timer` fires no later than `deadline`, on the scale of [`Io::now`].
    #[inline]
    pub fn arm<P: Protocol>(&mut self, deadline: Time, timer: P::Timer, io: &mut Io<'_, P>) {
        if deadline < self.due {
            self.due = deadline;
            io.set_timer(deadline - io.now(), timer);
        }
    }

    /// Call when the timer fires. False for a timer that an earlier deadline has replaced.
    pub fn ring(&mut self, now: Time) -> bool {
        let is_due = self.due <= now;
        if is_due {
            self.due = Time::NEVER;
        }
        is_due
    }
}
