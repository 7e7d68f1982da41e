//! The paper's `settimer` and `timerexpire`: one timer for each incoming link.

use crate::graph::{Extracting, Timer};
use crate::{Alarm, Io, Time};

pub(super) struct Timers {
    /// Δ[q].
    pub timeouts: Vec<Time>,
    deadlines: Vec<Time>,
    alarm: Alarm,
}

impl Timers {
    /// Also starts the heartbeat, at a random phase.
    pub fn start(io: &mut Io<'_, impl Extracting>) -> Timers {
        let settings = io.config();
        let phase = settings.period.random_up_to(io.rng());
        io.set_timer(phase, Timer::Tick);
        Timers {
            timeouts: vec![settings.first_timeout; settings.size],
            deadlines: vec![Time::NEVER; settings.size],
            alarm: Alarm::default(),
        }
    }

    pub fn set(&mut self, from: usize, io: &mut Io<'_, impl Extracting>) {
        self.deadlines[from] = io.now() + self.timeouts[from];
        self.alarm.arm(self.deadlines[from], Timer::Timeout, io);
    }

    /// The senders whose timers have run out. Those timers stay off until they are set again.
    pub fn take_expired(&mut self, io: &mut Io<'_, impl Extracting>) -> Vec<usize> {
        let mut expired = Vec::new();
        if self.alarm.ring(io.now()) {
            for (from, deadline) in self.deadlines.iter_mut().enumerate() {
                if *deadline <= io.now() {
                    *deadline = Time::NEVER;
                    expired.push(from);
                }
            }
            let next = self.deadlines.iter().min().copied();
            self.alarm
                .arm(next.unwrap_or(Time::NEVER), Timer::Timeout, io);
        }
        expired
    }
}
