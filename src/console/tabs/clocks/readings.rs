//! The clocks of one protocol, now and in the past, as the widgets take them.

use omegascope_engine::observer::{Happening, Observer, Watch};
use omegascope_protocols::check::{NodeState, Truth};
use omegascope_protocols::clock::{ClockChecker, Standing};
use omegascope_protocols::{NodeId, Time};
use omegascope_widgets::clocks::{ClockRow, Condition, OffsetChart, Trail};
use omegascope_widgets::window;

/// More lines than this cannot be told apart, so a larger cluster shows those around the selection.
const MOST_TRAILS: usize = 16;
const ROUNDS_IN_CHART: i64 = 10;
/// For a protocol that has no rounds.
const PERIODS_IN_CHART: i64 = 200;

pub struct Readings<'a> {
    observer: &'a Observer,
    watch: &'a Watch,
    truth: Truth<'a>,
    /// Only `clock` has one. Any other protocol is shown without bounds.
    pub checker: Option<&'a ClockChecker>,
    /// By node, in milliseconds from the median clock.
    pub offsets: Vec<Option<f64>>,
}

impl<'a> Readings<'a> {
    pub fn of(observer: &'a Observer, watch: &'a Watch) -> Readings<'a> {
        let truth = observer.truth(watch);
        let clocks = NodeId::all(truth.nodes.len()).map(|node| truth.logical_clock(node));
        Readings {
            observer,
            watch,
            truth,
            checker: watch.checker(),
            offsets: from_median(clocks.collect()),
        }
    }

    /// D_max.
    pub fn bound(&self) -> Option<f64> {
        Some(self.checker?.settings().bounds.precision.millis_f64())
    }

    /// Between the clocks that are up and that the bound, if any, is meant for.
    pub fn skew(&self) -> Option<f64> {
        let is_meant =
            |node: &NodeId| matches!(self.standing(*node), None | Some(Standing::Covered { .. }));
        spread((self.truth.up_nodes().filter(is_meant)).map(|node| self.offsets[node.index()]))
    }

    /// How many faults count against the budget, and how many may.
    pub fn budget(&self) -> Option<(usize, usize)> {
        let checker = self.checker?;
        Some((
            checker.counted_faults(self.truth.now).count(),
            checker.settings().f,
        ))
    }

    /// How far off a skew between two hosts can be.
    pub fn uncertainty(&self) -> Option<f64> {
        let hosts = self.observer.journal().hosts.values();
        let mut errors: Vec<Time> = hosts.map(|host| host.uncertainty).collect();
        errors.sort_unstable();
        let worst_pair = (errors.iter().rev().take(2)).fold(Time::ZERO, |sum, &error| sum + error);
        (worst_pair > Time::ZERO).then(|| worst_pair.millis_f64())
    }

    pub fn row(&self, node: usize) -> ClockRow {
        let id = NodeId::from_index(node);
        let mut hosts = self.observer.journal().hosts.values();
        let host = hosts.find(|host| host.nodes.contains(&id));
        ClockRow {
            node,
            round: self.truth.view(id).and_then(|view| view.field("round")),
            offset: self.offsets[node],
            drift: self.truth.drift(id) * 1e6,
            uncertainty: self
                .uncertainty()
                .and(host.map(|host| host.uncertainty.millis_f64())),
            condition: self.condition(id),
        }
    }

    fn standing(&self, node: NodeId) -> Option<Standing> {
        self.checker?.standing(node, self.truth.now)
    }

    fn condition(&self, node: NodeId) -> Condition {
        let (now, state) = (self.truth.now, &self.truth.nodes[node.index()]);
        let lasted = |since: Time| (now - since).millis_f64();
        let faulty = |cause, since| Condition::Faulty {
            cause,
            lasted: lasted(since),
        };
        match self.standing(node) {
            Some(Standing::Faulty { cause, since }) => faulty(cause, since),
            Some(Standing::Recovering { since, .. }) => Condition::Recovering {
                lasted: lasted(since),
            },
            _ if self.checker.is_some_and(|checker| checker.is_overdue(node)) => Condition::Stalled,
            Some(Standing::Covered {
                counts_until: Some(until),
            }) => Condition::Counted {
                left: (until - now).millis_f64(),
            },
            Some(_) if self.watch.settled_at().is_some() => Condition::InStep,
            _ if state.state == NodeState::Up => Condition::Running,
            _ => faulty(state.state.name(), state.since),
        }
    }

    /// The latest sample is of this instant. The others lie on a fixed grid of times, so that the
    /// picture moves along without flickering.
    pub fn chart(&self, samples: usize, selected: NodeId) -> OffsetChart {
        let window_time = self
            .checker
            .map_or(self.truth.cluster.period * PERIODS_IN_CHART, |c| {
                c.settings().bounds.resync * ROUNDS_IN_CHART
            });
        let step = (window_time / samples.max(1) as i64).max(Time::from_micros(1));
        // A cell holds two samples.
        let first = step * (self.truth.now / (step * 2) * 2 + 2 - samples as i64);
        let nodes = window(self.offsets.len(), MOST_TRAILS, selected.index());
        let mut trails: Vec<Trail> = (nodes.clone().map(|node| Trail {
            node,
            offsets: Vec::new(),
        }))
        .collect();
        for sample in 0..samples {
            let time = match sample + 1 == samples {
                true => self.truth.now,
                false => first + step * sample as i64,
            };
            let clocks = nodes.clone().map(|node| self.clock_at(node, time));
            for (trail, offset) in trails.iter_mut().zip(from_median(clocks.collect())) {
                trail.offsets.push(offset);
            }
        }
        let commands = (self.observer.journal().entries())
            .filter(|entry| entry.at >= first && matches!(entry.what, Happening::Command { .. }));
        OffsetChart {
            trails,
            bound: self.bound(),
            window: window_time.millis_f64(),
            marks: commands
                .map(|entry| ((entry.at - first) / step) as usize)
                .collect(),
            selected: selected.index(),
        }
    }

    fn clock_at(&self, node: usize, time: Time) -> Option<Time> {
        let past = self.watch.history.at(NodeId::from_index(node), time)?;
        Some(past.clock? + (time - past.at).scale(1.0 + past.drift))
    }
}

/// The median is a reference that a minority of wild clocks cannot move far.
fn from_median(clocks: Vec<Option<Time>>) -> Vec<Option<f64>> {
    let mut sorted: Vec<Time> = clocks.iter().flatten().copied().collect();
    sorted.sort_unstable();
    let median = sorted.get(sorted.len() / 2).copied();
    let offset = |clock: Option<Time>| Some((clock? - median?).millis_f64());
    clocks.into_iter().map(offset).collect()
}

/// The largest offset minus the smallest.
pub fn spread(offsets: impl Iterator<Item = Option<f64>> + Clone) -> Option<f64> {
    let offsets = offsets.flatten();
    Some(offsets.clone().reduce(f64::max)? - offsets.reduce(f64::min)?)
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use omegascope_engine::event::{Event, HostStatus, Record};
    use omegascope_engine::observer::Medium;
    use omegascope_engine::registry::Registry;
    use omegascope_engine::scenario::{Plan, Scenario};
    use omegascope_protocols::View;

    use super::*;

    /// Three nodes of a protocol other than `clock`, whose clocks are 0, 5 and 7 ms ahead.
    fn observer() -> Observer {
        let scenario = Scenario {
            protocols: vec!["omega-add".to_owned()],
            nodes: Some(3),
            ..Scenario::default()
        };
        let plan = Plan::new(scenario, &Registry::built_in()).unwrap();
        let mut observer = Observer::new(Arc::new(plan), Medium::Live).with_history();
        for (node, millis) in NodeId::all(3).zip([0, 5, 7]) {
            let view = Box::new(View {
                clock_offset: Some(Time::from_millis(millis)),
                ..View::default()
            });
            let event = Event::View {
                protocol: 0,
                node,
                view,
            };
            observer.apply(&Record {
                at: Time::ZERO,
                event,
            });
        }
        observer
    }

    #[test]
    fn any_clock_is_charted_with_its_drift_and_without_a_bound() {
        let mut observer = observer();
        observer.advance_to(Time::from_secs(1));
        observer.apply_command(&"drift 2 1000ppm".parse().unwrap(), "test");
        observer.advance_to(Time::from_secs(11));
        let readings = Readings::of(&observer, &observer.watches()[0]);
        assert_eq!((readings.skew(), readings.bound()), (Some(17.0), None));
        let chart = readings.chart(20, NodeId(0));
        let from_second_minus_one = &chart.trails[2].offsets[7..12];
        assert_eq!(
            from_second_minus_one,
            [None, Some(2.0), Some(2.0), Some(3.0), Some(4.0)]
        );
        assert_eq!(
            (chart.trails[2].offsets[19], chart.marks),
            (Some(12.0), vec![9])
        );
    }

    #[test]
    fn a_skew_is_as_uncertain_as_the_two_worst_hosts_together() {
        let mut observer = observer();
        assert_eq!(
            Readings::of(&observer, &observer.watches()[0]).uncertainty(),
            None
        );
        for (node, millis) in NodeId::all(3).zip([3, 0, 1]) {
            let event = Event::Host(Box::new(HostStatus {
                name: format!("host {node}"),
                nodes: vec![node],
                reachable: true,
                clock_offset: Time::ZERO,
                uncertainty: Time::from_millis(millis),
            }));
            observer.apply(&Record {
                at: Time::ZERO,
                event,
            });
        }
        let readings = Readings::of(&observer, &observer.watches()[0]);
        assert_eq!(readings.uncertainty(), Some(4.0));
        assert_eq!(readings.row(2).uncertainty, Some(1.0));
    }
}
