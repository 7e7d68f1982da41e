//! The history and its readers, fed by the simulator.

use std::sync::Arc;

use omegascope_engine::event::{Event, Record};
use omegascope_engine::observer::{Medium, Observer};
use omegascope_engine::registry::Registry;
use omegascope_engine::report::Report;
use omegascope_engine::scenario::{Plan, Scenario};
use omegascope_engine::sim::{SimOptions, Simulation};
use omegascope_protocols::{NodeId, Time};

use super::members::Members;
use super::{Applicant, Application, Directive, Feed, Follower, History, Room, Uplink};
use crate::live::garbage::throw_at_frames;
use crate::live::orders::{Order, Report as NodeReport, WorldState};

const TIGHT: Room = Room {
    details: 20_000,
    recent: 60_000,
    past: 1 << 20,
};

fn plan() -> Arc<Plan> {
    let mut scenario = Scenario {
        protocols: vec!["omega-add".to_owned(), "suspect-add".to_owned()],
        nodes: Some(4),
        ..Scenario::default()
    };
    for line in [
        "1s crash 0",
        "3s restart 0",
        "4s skew 1 +1s",
        "5s delay 2 10ms",
        "6s crash 3",
    ] {
        scenario.add_timed(line).unwrap();
    }
    Arc::new(Plan::new(scenario, &Registry::built_in()).unwrap())
}

/// Fills a history with a run of `seconds`, calling `on_step` after each 50 ms.
fn record(room: Room, seconds: i64, mut on_step: impl FnMut(&mut History)) -> (History, Observer) {
    let (plan, step) = (plan(), Time::from_millis(50));
    let mut history = History::new(plan.cluster.period, room);
    let options = SimOptions {
        details: true,
        per_link: true,
    };
    let mut simulation = Simulation::new(plan, options).unwrap();
    for until in (1..=seconds * 20).map(|index| step * index) {
        let mut records = Vec::new();
        simulation.run_until(until, &mut |record| records.push(record));
        history.push(records, until);
        on_step(&mut history);
    }
    (history, simulation.observer().clone())
}

struct Reader {
    follower: Follower,
    observer: Observer,
}

impl Reader {
    fn new() -> Reader {
        Reader {
            follower: Follower::default(),
            observer: Observer::new(plan(), Medium::Simulated),
        }
    }

    /// Returns how many records that took.
    fn catch_up(&mut self, history: &History) -> usize {
        let mut records = Vec::new();
        while self.follower.cursor < history.end() {
            let feed = history.read(self.follower.cursor, true).unwrap();
            self.follower.take(feed, &mut records);
        }
        assert!(records.is_sorted_by_key(|record| record.at));
        records
            .iter()
            .for_each(|record| self.observer.apply(record));
        records.len()
    }

    fn report(&self) -> Report {
        Report::of(&self.observer, false)
    }
}

#[test]
fn readers_that_come_late_or_stall_get_the_very_same_report() {
    let (mut stalling, mut steps) = (Reader::new(), 0);
    let (history, truth) = record(TIGHT, 30, |history| {
        steps += 1;
        if steps % 170 == 3 {
            stalling.catch_up(history);
        }
    });
    for mut reader in [Reader::new(), stalling] {
        reader.catch_up(&history);
        assert_eq!(reader.report(), Report::of(&truth, false));
        assert!(reader.observer.journal().details_skipped > 0);
    }
}

#[test]
fn a_sole_reader_frees_what_it_has_read_and_may_still_stall() {
    let (mut reader, mut steps) = (Reader::new(), 0);
    let (history, truth) = record(TIGHT, 20, |history| {
        steps += 1;
        if !(50..300).contains(&steps) {
            reader.catch_up(history);
            history.forget_before(reader.follower.cursor);
        }
    });
    assert_eq!(reader.report(), Report::of(&truth, false));
    assert_eq!(history.read(0, true).unwrap().records, []);
}

#[test]
fn with_no_room_for_old_views_the_state_and_the_counts_are_still_exact_and_bounded() {
    let [short, long] = [20, 60].map(|seconds| {
        let (history, truth) = record(Room { past: 0, ..TIGHT }, seconds, |_| {});
        let mut reader = Reader::new();
        let kept = reader.catch_up(&history);
        let (mut seen, truth_report) = (reader.report(), Report::of(&truth, false));
        for (seen, truth) in seen.protocols.iter_mut().zip(&truth_report.protocols) {
            seen.settled_at_ms = truth.settled_at_ms;
        }
        assert_eq!(seen, truth_report);
        assert_eq!(reader.observer.world().nodes(), truth.world().nodes());
        assert_eq!(reader.observer.journal().overload, None);
        kept
    });
    assert!(long <= short + short / 4, "{short} records grew to {long}");
}

fn uplink(records: Vec<Record>) -> Uplink {
    Uplink {
        feed: Feed {
            records,
            ..Feed::default()
        },
        news: Vec::new(),
        clock: Default::default(),
    }
}

/// What the first host accepts of `uplink` from a host that runs node 3.
fn accepted(plan: &Plan, uplink: Uplink) -> Vec<Record> {
    let mut members = Members::new(plan, &[NodeId(0), NodeId(1), NodeId(2)]);
    let address = "127.0.0.1:1".parse().unwrap();
    let applicant = Applicant {
        application: Application {
            token: 1,
            listen: address,
            nodes: None,
            is_back: false,
            clock: Default::default(),
        },
        address,
        directives: tokio::sync::mpsc::channel(1).0,
    };
    assert!(members.admit(1, applicant).is_ok());
    members.on_link(1).unwrap().take(uplink, plan).0
}

#[test]
fn a_joined_host_speaks_only_for_its_own_nodes_and_whatever_it_sends_breaks_nothing() {
    let (plan, (history, truth)) = (plan(), record(Room::USUAL, 2, |_| {}));
    let records = history.read(0, false).unwrap().records;
    let kept = accepted(&plan, uplink(records.clone()));
    assert!(
        kept.iter()
            .any(|record| matches!(record.event, Event::View { .. }))
    );
    for record in kept {
        assert!(!matches!(record.event, Event::Command { .. }));
        assert!(!matches!(record.event, Event::View { node, .. } if node != NodeId(3)));
    }
    let samples: Vec<Uplink> = records
        .chunks(3)
        .map(|chunk| uplink(chunk.to_vec()))
        .collect();
    throw_at_frames(&samples, |uplink| {
        let mut observer = truth.clone();
        for Record { event, .. } in accepted(&plan, uplink) {
            let at = observer.now();
            observer.apply(&Record { at, event });
        }
    });
}

#[test]
fn no_bytes_make_the_parsers_of_orders_reports_and_directives_panic() {
    let (history, truth) = record(Room::USUAL, 6, |_| {});
    let world = WorldState::of(truth.world());
    let records = history.read(0, true).unwrap().records.into_iter().take(200);
    throw_at_frames(&records.map(NodeReport::Record).collect::<Vec<_>>(), drop);
    throw_at_frames(&[Order::World(world.clone()), Order::SendTables], drop);
    throw_at_frames(
        &[Directive::World(world), Directive::Stop(Time::ZERO)],
        drop,
    );
}
