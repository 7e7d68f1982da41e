//! From "is the property true right now?" to one of four verdicts.

use omegascope_protocols::Time;
use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Converging,
    Holds,
    /// A safety bound broke, or the protocol is still unsettled after its patience.
    Violated,
    /// The faults in force break the algorithm's assumption.
    OutsideModel,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Verdict::Converging => "converging",
            Verdict::Holds => "holds",
            Verdict::Violated => "violated",
            Verdict::OutsideModel => "outside-model",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Judgement {
    pub verdict: Verdict,
    pub reason: String,
    /// If it holds and had to settle after the last fault: how long that took, and what the fault was.
    pub took: Option<(Time, &'static str)>,
}

impl Judgement {
    /// The reason with the time that it took: `all follow 1, 0.6 s after the crash`.
    pub fn sentence(&self) -> String {
        match self.took {
            Some((time, fault)) => format!("{}, {} after the {fault}", self.reason, time.rounded()),
            None => self.reason.clone(),
        }
    }
}

/// What a checker says at one instant.
pub(super) struct Standing<'a> {
    pub is_met: bool,
    pub is_outside: bool,
    pub has_excuse: bool,
    pub broken: Option<&'a str>,
}

/// A *spell* of unsettledness begins with a fault or a relapse, and ends once the property has held
/// for a quarter of the patience. A protocol that flaps is thus in one long spell, and runs out of
/// patience like one that never settles, while a lone late mistake does not.
#[derive(Clone, Debug)]
pub(super) struct Judge {
    pub patience: Time,
    last_fault: (Time, &'static str),
    met_since: Option<Time>,
    spell_since: Option<Time>,
    is_overdue: bool,
    is_outside: bool,
    has_excuse: bool,
    broken: Option<String>,
}

impl Judge {
    pub fn new(patience: Time) -> Judge {
        Judge {
            patience,
            last_fault: (Time::ZERO, "start"),
            met_since: None,
            spell_since: None,
            is_overdue: false,
            is_outside: false,
            has_excuse: false,
            broken: None,
        }
    }

    pub fn on_fault(&mut self, now: Time, cause: &'static str) {
        if now > Time::ZERO {
            self.last_fault = (now, cause);
        }
        (self.spell_since, self.is_overdue) = (None, false);
    }

    /// A cluster learns each of its n² timeouts from a mistake, and these can be far apart. The first
    /// for each timer is progress and not flapping, and there are only so many.
    pub fn on_first_lesson(&mut self) {
        self.spell_since = None;
    }

    pub fn review(&mut self, standing: Standing<'_>, now: Time) {
        if let (None, Some(reason)) = (&self.broken, standing.broken) {
            self.broken = Some(reason.to_owned());
        }
        self.is_outside = standing.is_outside;
        let is_met = standing.is_met && self.broken.is_none();
        self.met_since = is_met.then(|| self.met_since.unwrap_or(now));
        self.has_excuse = standing.has_excuse;
        if standing.is_outside || self.is_calm(now) {
            (self.spell_since, self.is_overdue) = (None, false);
        } else if !is_met {
            self.is_overdue |= now - *self.spell_since.get_or_insert(now) > self.patience;
        }
    }

    pub fn is_calm(&self, now: Time) -> bool {
        (self.met_since).is_some_and(|since| now - since >= self.patience / 4)
    }

    pub fn met_since(&self) -> Option<Time> {
        self.met_since
    }

    pub fn verdict(&self) -> Verdict {
        match self.met_since {
            _ if self.broken.is_some() => Verdict::Violated,
            _ if self.is_outside || (self.is_overdue && self.has_excuse) => Verdict::OutsideModel,
            _ if self.is_overdue => Verdict::Violated,
            Some(_) => Verdict::Holds,
            None => Verdict::Converging,
        }
    }

    pub fn judgement(&self, outside: Option<&str>, explain: impl Fn() -> String) -> Judgement {
        let verdict = self.verdict();
        let patience = self.patience.rounded();
        let reason = match (verdict, &self.broken, outside) {
            (_, Some(broken), _) => broken.clone(),
            (Verdict::OutsideModel, _, Some(outside)) => outside.to_owned(),
            (Verdict::Violated, ..) if self.met_since.is_some() => {
                format!("still flapping after {patience}; for now {}", explain())
            }
            (Verdict::Violated, ..) => format!("still unsettled after {patience}: {}", explain()),
            _ => explain(),
        };
        let (fault_at, fault) = self.last_fault;
        let settled = (self.met_since).filter(|&at| verdict == Verdict::Holds && at > fault_at);
        Judgement {
            verdict,
            reason,
            took: settled.map(|at| (at - fault_at, fault)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The verdict after a minute of reviews, one a second, with a patience of 20 s.
    fn verdict_when(is_met: impl Fn(i64) -> bool) -> Verdict {
        let mut judge = Judge::new(Time::from_secs(20));
        for second in 0..=60 {
            let standing = Standing {
                is_met: is_met(second),
                is_outside: false,
                has_excuse: false,
                broken: None,
            };
            judge.review(standing, Time::from_secs(second));
        }
        judge.verdict()
    }

    #[test]
    fn never_settling_and_flapping_both_run_out_of_patience() {
        assert_eq!(verdict_when(|_| false), Verdict::Violated);
        assert_eq!(verdict_when(|second| second % 3 == 0), Verdict::Violated);
    }

    #[test]
    fn a_lone_late_mistake_is_only_converging() {
        assert_eq!(verdict_when(|second| second < 59), Verdict::Converging);
    }

    #[test]
    fn settling_late_holds_in_the_end() {
        assert_eq!(verdict_when(|second| second > 40), Verdict::Holds);
    }
}
