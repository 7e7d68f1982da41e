//! Judges one incoming link, by its gaps and, in `delta-graph`, by its probes.

use super::ledger::Finding;
use super::settings::Settings;
use crate::Time;

/// How many probes in a row must be quicker before a link's lag is lowered.
const LAG_WINDOW: u32 = 20;

#[derive(Clone)]
pub(super) struct Tester {
    pub timeout: Time,
    heard_at: Time,
    /// When the next probe that passes is due at the latest, less the allowance.
    passed_at: Time,
    /// Whether anything was heard, and whether a probe was timed, since testing began.
    has_heard: bool,
    has_timed: bool,
    /// Whether the sender is known to be sending, so that a failure is the link's fault.
    is_expected: bool,
    /// It timed out through its own fault, and has not been heard since.
    is_accused: bool,
    is_late: bool,
    /// A probe was late since the last finding, even if a later one passed.
    was_late: bool,
    lag: Lag,
}

impl Tester {
    pub fn new(settings: &Settings, now: Time) -> Tester {
        let mut tester = Tester {
            timeout: settings.first_timeout,
            heard_at: now,
            passed_at: now,
            has_heard: false,
            has_timed: false,
            is_expected: false,
            is_accused: false,
            is_late: false,
            was_late: false,
            lag: Lag::default(),
        };
        tester.begin(false, settings, now);
        tester
    }

    /// Tests anew from `now`, keeping only the timeout and the lag.
    pub fn begin(&mut self, is_expected: bool, settings: &Settings, now: Time) {
        // The first echo needs a heartbeat each way.
        (self.heard_at, self.passed_at) = (now, now + settings.period * 2);
        (self.has_heard, self.has_timed, self.is_expected) = (false, false, is_expected);
        (self.is_late, self.was_late) = (false, false);
    }

    /// The sender restarted, so its timeout says nothing about it any more.
    pub fn forget(&mut self, settings: &Settings) {
        (self.timeout, self.is_accused) = (settings.first_timeout, false);
    }

    /// This node stood still for `span`, during which it could not have heard anything.
    pub fn excuse(&mut self, span: Time, now: Time) {
        self.heard_at = (self.heard_at + span).min(now);
        self.passed_at = (self.passed_at + span).min(now.max(self.passed_at));
    }

    /// A message came. `will_go_on` if its sender is in a stage in which more must follow.
    pub fn hear(&mut self, will_go_on: bool, settings: &Settings, now: Time) {
        let (gap, period) = (now - self.heard_at, settings.period);
        if std::mem::take(&mut self.is_accused) {
            self.timeout += period / 2;
        } else if self.has_heard && gap <= self.timeout + period {
            // Jitter that is only learnt from accusations would keep causing rare ones.
            self.timeout = self.timeout.max(gap * 2 - period);
        }
        self.timeout = self.timeout.min(settings.cap);
        (self.heard_at, self.has_heard) = (now, true);
        self.is_expected |= will_go_on;
    }

    /// A probe took `delay`, which is `allowed` or not.
    pub fn time(&mut self, delay: Time, allowed: Time, settings: &Settings, now: Time) {
        (self.has_timed, self.is_late) = (true, delay > allowed);
        self.was_late |= self.is_late;
        if !self.is_late {
            self.passed_at = now;
            if settings.path_budget().is_some() {
                let quanta = delay.max(Time::ZERO) / settings.lag_quantum();
                self.lag.note(quanta.try_into().unwrap_or(u32::MAX));
            }
        }
    }

    /// `None` until there is something to go by.
    pub fn finding(&mut self, settings: &Settings, now: Time) -> Option<Finding> {
        let silent = now - self.heard_at > self.timeout;
        self.is_accused |= silent && self.is_expected;
        let is_overdue = (settings.delta)
            .is_some_and(|delta| now - self.passed_at > settings.period + delta.allowed());
        let late = std::mem::take(&mut self.was_late) || self.is_late || is_overdue;
        let has_passed = self.has_heard && (self.has_timed || settings.delta.is_none());
        // A link that was never heard is not called merely late: that would vouch for its sender.
        (silent || has_passed || late && self.has_heard).then_some(Finding {
            silent,
            late: late && !silent,
            lag: self.lag.quanta,
        })
    }

    /// Whether a failure now would be the link's own, and not that of a sender that is not sending.
    pub fn is_answerable(&self, settings: &Settings) -> bool {
        self.is_expected && (self.has_timed || settings.delta.is_none())
    }

    pub fn silence(&self, now: Time) -> Time {
        now - self.heard_at
    }
}

/// The longest recent delay. It rises at once and falls only on clear evidence, as a lag that
/// followed the jitter would keep moving the path.
#[derive(Clone, Default)]
struct Lag {
    quanta: u32,
    /// The number of probes in this window, and the least and most that they took.
    window: Option<(u32, u32, u32)>,
}

impl Lag {
    fn note(&mut self, quanta: u32) {
        self.quanta = self.quanta.max(quanta);
        let (count, least, most) = self.window.unwrap_or((0, quanta, quanta));
        let (count, least, most) = (count + 1, least.min(quanta), most.max(quanta));
        self.window = (count < LAG_WINDOW).then_some((count, least, most));
        if count == LAG_WINDOW && self.quanta - most > (most - least) / 2 + 1 {
            self.quanta = most;
        }
    }
}
