//! The timer that one node keeps on another's beats.

use super::beat::Beat;
use super::settings::Settings;
use crate::{NodeId, Table, Time};

#[derive(Clone, Debug)]
pub struct Pulse {
    /// The beat accepted last. It is kept after an expiry, so that an old stamp stays old.
    best: Option<Beat>,
    timeout: Time,
    refreshed: Time,
    is_running: bool,
    lost: Option<Lost>,
}

/// What was missed at an expiry. Hearing as much again shows that the expiry was a mistake, whereas
/// a lower hopbound may be just the echo of a dead node.
#[derive(Clone, Copy, Debug)]
struct Lost {
    beat: Beat,
    silent_since: Time,
}

impl Pulse {
    /// Running, on a node that has not been heard yet.
    pub fn new(settings: &Settings, now: Time) -> Pulse {
        Pulse {
            best: None,
            timeout: settings.first_timeout,
            refreshed: now,
            is_running: true,
            lost: None,
        }
    }

    pub fn is_running(&self) -> bool {
        self.is_running
    }

    /// When the timer runs out, or did.
    pub fn deadline(&self) -> Time {
        self.refreshed + self.timeout
    }

    /// The beat to relay, while the timer runs.
    pub fn onward(&self) -> Option<Beat> {
        self.best.filter(|_| self.is_running)?.onward()
    }

    /// Restarts the timer if the beat is good enough, and says whether it was.
    pub fn hear(&mut self, beat: Beat, settings: &Settings, now: Time) -> bool {
        if !self.accepts(&beat) {
            return false;
        }
        let disproves = |lost: &mut Lost| beat.is_stamped() || beat.hopbound >= lost.beat.hopbound;
        // The silence of a node that has restarted since was no mistake.
        if let Some(lost) = self
            .lost
            .take_if(disproves)
            .filter(|l| l.beat.life == beat.life)
        {
            self.grow(now - lost.silent_since, settings.period);
        }
        if beat.is_stamped() && self.best.is_some_and(|best| best.life == beat.life) {
            self.keep_margin_over(now - self.refreshed);
        }
        (self.best, self.refreshed, self.is_running) = (Some(beat), now, true);
        true
    }

    fn accepts(&self, beat: &Beat) -> bool {
        let Some(best) = &self.best else {
            return true;
        };
        let is_as_near = beat.hopbound >= best.hopbound;
        match beat.is_stamped() {
            false => is_as_near || !self.is_running,
            true if beat.stamp() == best.stamp() => is_as_near && self.is_running,
            true => beat.stamp() > best.stamp(),
        }
    }

    /// A near miss suggests a slow channel. A long silence was more likely an outage, and doubling
    /// for each of those would soon make the detector useless.
    fn grow(&mut self, silence: Time, period: Time) {
        let was_near_miss = silence <= self.timeout * 2;
        self.timeout += if was_near_miss {
            self.timeout
        } else {
            period / 8
        };
    }

    /// Under jitter, a gap that only just fits comes long before one that does not. Learning from it
    /// spares each of a cluster's n² timers a rare mistake of its own.
    fn keep_margin_over(&mut self, gap: Time) {
        if self.is_running && gap <= self.timeout {
            self.timeout = self.timeout.max(gap + gap / 2);
        }
    }

    /// Stops the timer if it has run out, and says whether it just did.
    pub fn expire_if_due(&mut self, now: Time) -> bool {
        let is_due = self.is_running && self.deadline() <= now;
        if is_due {
            self.is_running = false;
            let silent_since = self.lost.map_or(self.refreshed, |lost| lost.silent_since);
            self.lost = self.best.map(|beat| Lost { beat, silent_since });
        }
        is_due
    }

    /// Stops the timer without blame, as the node is no longer of interest.
    pub fn stop(&mut self) {
        (self.is_running, self.lost) = (false, None);
    }

    pub fn table<'a>(
        title: &str,
        pulses: impl Iterator<Item = (NodeId, &'a Pulse)>,
        now: Time,
    ) -> Table {
        let columns = [
            "node",
            "timer",
            "hopbound",
            "timeout",
            "last heard",
            "stamp",
        ];
        let rows = pulses.map(|(node, pulse)| {
            let or_dash = |text: Option<String>| text.unwrap_or_else(|| "-".to_owned());
            let stamped = pulse.best.filter(Beat::is_stamped);
            [
                node.to_string(),
                if pulse.is_running { "running" } else { "off" }.to_owned(),
                or_dash(pulse.best.map(|beat| beat.hopbound.to_string())),
                pulse.timeout.rounded(),
                or_dash(
                    pulse
                        .best
                        .map(|_| format!("{} ago", (now - pulse.refreshed).rounded())),
                ),
                or_dash(stamped.map(|beat| format!("{}.{}", beat.life - 1, beat.sequence))),
            ]
        });
        Table::new(title, columns, rows)
    }
}
