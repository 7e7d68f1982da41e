//! Telling a slow machine from a broken protocol.

use omegascope_engine::event::Event;
use omegascope_protocols::Time;

/// Picks the delays worth reporting: each that is the longest so far in its stretch of time. So the
/// worst is always reported at once, ahead of what it causes.
pub struct WorstDelay {
    stretch: Time,
    index: i64,
    worst: Time,
}

impl WorstDelay {
    pub fn new(period: Time) -> WorstDelay {
        WorstDelay {
            stretch: period.max(Time::from_millis(500)),
            index: -1,
            worst: Time::ZERO,
        }
    }

    pub fn is_beaten_by(&mut self, delay: Time, now: Time) -> bool {
        let is_beaten = now / self.stretch != self.index || delay > self.worst;
        if is_beaten {
            (self.index, self.worst) = (now / self.stretch, delay);
        }
        is_beaten
    }
}

/// Whether work that began this late has missed a heartbeat. Timers are only good to a millisecond or two.
pub fn is_too_late(lateness: Time, period: Time) -> bool {
    lateness > period + Time::from_millis(2)
}

/// Takes pauses out of the lateness that nodes report. One that is stopped in the middle of its work
/// finishes that work before it reads that it was paused.
pub struct Lateness {
    period: Time,
    resumed_at: Option<Time>,
}

impl Lateness {
    pub fn new(period: Time) -> Lateness {
        Lateness {
            period,
            resumed_at: None,
        }
    }

    pub fn on_resume(&mut self, now: Time) {
        self.resumed_at = Some(now);
    }

    /// The part that no pause explains, if that is still too late.
    pub fn of_machine(&self, reported: Time, now: Time) -> Option<Time> {
        let own = (self.resumed_at).map_or(reported, |at| reported.min(now - at));
        is_too_late(own, self.period).then_some(own)
    }
}

/// Turns the nodes' reports of lateness into the beginning and the end of an overload.
pub struct Overload {
    period: Time,
    last_late: Option<Time>,
}

impl Overload {
    pub fn new(period: Time) -> Overload {
        Overload {
            period,
            last_late: None,
        }
    }

    /// `machine` is the subject of the sentence.
    pub fn on_late(&mut self, lateness: Time, machine: &str, now: Time) -> Option<Event> {
        self.last_late.replace(now).is_none().then(|| {
            let (period, lateness) = (self.period, lateness.rounded());
            let reason = Some(format!(
                "{machine} is too slow for a period of {period}: nodes ran {lateness} late; \
                 try a longer --period or fewer --nodes"
            ));
            Event::Overload { reason }
        })
    }

    pub fn on_tick(&mut self, now: Time) -> Option<Event> {
        let calm = Time::from_secs(2).max(self.period * 5);
        (self.last_late.take_if(|last| now - *last > calm))
            .map(|_| Event::Overload { reason: None })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const fn ms(millis: i64) -> Time {
        Time::from_millis(millis)
    }

    #[test]
    fn each_new_worst_is_reported_and_a_new_stretch_starts_afresh() {
        let mut worst = WorstDelay::new(ms(100));
        let delays = [(5, 0), (3, 10), (9, 20), (9, 30), (1, 600)];
        let reported = delays.map(|(delay, now)| worst.is_beaten_by(ms(delay), ms(now)));
        assert_eq!(reported, [true, false, true, false, true]);
    }

    #[test]
    fn a_pause_is_not_blamed_on_the_machine() {
        let mut lateness = Lateness::new(ms(100));
        assert_eq!(lateness.of_machine(ms(2400), ms(5000)), Some(ms(2400)));
        lateness.on_resume(ms(9000));
        assert_eq!(lateness.of_machine(ms(2400), ms(9010)), None);
        assert_eq!(lateness.of_machine(ms(2400), ms(9300)), Some(ms(300)));
    }

    #[test]
    fn an_overload_is_announced_once_and_ends_after_a_calm() {
        let mut overload = Overload::new(ms(100));
        assert!(overload.on_late(ms(300), "it", ms(0)).is_some());
        assert_eq!(overload.on_late(ms(300), "it", ms(1500)), None);
        assert_eq!(overload.on_tick(ms(3000)), None);
        let over = Some(Event::Overload { reason: None });
        assert_eq!(overload.on_tick(ms(4000)), over);
        assert_eq!(overload.on_tick(ms(5000)), None);
    }
}
