//! Whether every message arrives within delta.

use crate::check::{LinkCondition, NodeState, Stalls, Truth};
use crate::{NodeId, Time};

#[derive(Clone, Debug, Default)]
pub(super) struct Delays {
    /// What is wrong with the links now.
    fault: Option<String>,
    /// The longest delay over delta, and the stalls, among the faults in force.
    longest: Time,
    stalls: Vec<Stalls>,
    /// When the last packet that a lifted fault delayed must have arrived.
    drained_at: Time,
}

impl Delays {
    /// Looks at every link between nodes that are not crashed.
    pub fn survey(&mut self, delta: Time, truth: &Truth<'_>) {
        let stall = (self.stalls.drain(..).map(|s| longest_stall(s, truth.now))).max();
        let in_flight = std::mem::take(&mut self.longest) + stall.unwrap_or_default();
        self.drained_at = self.drained_at.max(truth.now + in_flight);

        let is_running = |node: &NodeId| truth.state(*node) != Some(NodeState::Crashed);
        let running = NodeId::all(truth.nodes.len()).filter(is_running);
        let (mut first, mut count) = (None, 0);
        for from in running.clone() {
            for to in running.clone().filter(|&to| to != from) {
                let link = truth.link(from, to);
                if link.most_delay() > delta || link.stalls() {
                    self.note_slow(&link);
                } else if !link.loses_packets() {
                    continue;
                }
                count += 1;
                first.get_or_insert((from, to, link));
            }
        }
        self.fault = first.map(|(from, to, link)| {
            let others = match count {
                1 => String::new(),
                _ => format!(" (one of {count} such)"),
            };
            let (fault, delta) = (describe(&link), delta.rounded());
            format!("link {from}->{to} {fault}{others}; the clock needs every message within delta = {delta}")
        });
    }

    fn note_slow(&mut self, link: &LinkCondition) {
        self.longest = self.longest.max(link.most_delay());
        for stalls in (link.untimely.into_iter()).chain(link.star.map(|star| star.stalls)) {
            if !self.stalls.contains(&stalls) {
                self.stalls.push(stalls);
            }
        }
    }

    pub fn outside_model(&self, now: Time) -> Option<&str> {
        let in_flight = "messages delayed beyond delta may still be on their way";
        (self.fault.as_deref()).or((now < self.drained_at).then_some(in_flight))
    }
}

/// Stalls grow much more slowly than the time for which the fault has been on.
fn longest_stall(stalls: Stalls, now: Time) -> Time {
    let uncapped = Time::from_secs(1) + (now - stalls.since) / 5;
    stalls.cap.map_or(uncapped, |cap| cap.min(uncapped))
}

fn describe(link: &LinkCondition) -> String {
    if link.is_dead() {
        "is cut".to_owned()
    } else if link.stalls() {
        "stalls".to_owned()
    } else if link.loses_packets() {
        "loses messages".to_owned()
    } else {
        format!("takes up to {}", link.most_delay().rounded())
    }
}
