//! Run time, which all processes of one machine read from the same clock.

use std::time::Duration;

use nix::time::{ClockId, clock_gettime};
use omegascope_protocols::Time;

/// The machine's monotonic clock. Unlike an `Instant`, a reading can be handed to another process.
pub fn monotonic() -> Time {
    let reading = clock_gettime(ClockId::CLOCK_MONOTONIC);
    Duration::from(reading.expect("every supported system has a monotonic clock")).into()
}

/// Stands at zero until the run starts, and never goes back, even when its epoch is corrected.
#[derive(Debug, Default)]
pub struct RunClock {
    epoch: Option<Time>,
    latest: Time,
}

impl RunClock {
    /// What [`monotonic`] read at run time zero, once the run has started.
    pub fn epoch(&self) -> Option<Time> {
        self.epoch
    }

    pub fn set_epoch(&mut self, epoch: Time) {
        self.epoch = Some(epoch);
    }

    pub fn has_started(&self) -> bool {
        self.epoch.is_some()
    }

    pub fn last_reading(&self) -> Time {
        self.latest
    }

    pub fn now(&mut self) -> Time {
        if let Some(epoch) = self.epoch {
            self.latest = self.latest.max(monotonic() - epoch);
        }
        self.latest
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_later_epoch_stops_the_clock_but_does_not_turn_it_back() {
        let mut clock = RunClock::default();
        assert_eq!(clock.now(), Time::ZERO);
        clock.set_epoch(monotonic() - Time::from_secs(1000));
        let before = clock.now();
        assert!(before >= Time::from_secs(1000));
        clock.set_epoch(monotonic());
        assert_eq!(clock.now(), before);
    }
}
