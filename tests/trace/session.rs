//! Moving through time. Every moment is held against a run that simply stopped there.

use std::sync::Arc;
use std::time::Duration;

use omegascope::Registry;
use omegascope::engine::event::{Detail, Event, PacketId, Record};
use omegascope::engine::observer::{Medium, Observer};
use omegascope::engine::report::Report;
use omegascope::engine::scenario::Plan;
use omegascope::protocols::{NodeId, Table, Time, View, seeded_rng};
use omegascope::session::Way::{Back, Forward};
use omegascope::session::{Landmark, MOST_BYTES_IN_MEMORY, Position, Recording, Session, Timeline};
use omegascope::trace::{Trace, is_bookkeeping};
use rand::RngExt;

use crate::heap::peak_of;
use crate::lab::{FIXTURE, Folder, Puppet, chunks_of, events, ms, plan, records_of};
use crate::support::run;

const SMALL: &str = "protocols = 'omega-add,suspect-add'\nnodes = 4";

fn replay(path: &str) -> Session {
    Session::replayed(&Trace::open(path.as_ref()).unwrap(), &Registry::built_in()).unwrap()
}

fn report(session: &Session) -> Report {
    Report::of(session.observer(), false)
}

/// Waits for a simulation to get there.
fn reach(session: &mut Session, time: Time) {
    session.go_to(time);
    settle(session);
    assert_eq!(session.observer().now(), time);
}

fn settle(session: &mut Session) {
    while session.status().connection.is_some() {
        session.update_after(Duration::ZERO).unwrap();
    }
}

fn command(session: &mut Session, line: &str) {
    session.command(line.parse().unwrap()).unwrap();
    settle(session);
}

fn folded(plan: &Arc<Plan>, records: &[Record], at: Time) -> Report {
    let mut observer = Observer::new(plan.clone(), Medium::Simulated);
    records
        .iter()
        .take_while(|r| r.at <= at)
        .for_each(|r| observer.apply(r));
    observer.advance_to(at);
    Report::of(&observer, false)
}

/// The sample run is padded with tables, so that checkpoints are taken and thinned many times over.
#[test]
fn seeking_across_checkpoints_gives_the_state_of_that_time() {
    let (plan, records) = (plan(SMALL, &[]), records_of(FIXTURE));
    let tables: Arc<[Table]> = [Table::new("x".repeat(1 << 20), [], [])].into();
    let mut timeline = Timeline::record(plan.clone(), Medium::Simulated, &Recording::Off).unwrap();
    for batch in records.chunks(30) {
        let (protocol, node, tables) = (0, NodeId(1), tables.clone());
        let event = Event::Tables {
            protocol,
            node,
            tables,
        };
        timeline.push(Record {
            at: batch[0].at,
            event,
        });
        batch
            .iter()
            .for_each(|record| timeline.push(record.clone()));
    }
    let mut moment = None;
    for millis in [7999, 0, 2000, 1999, 6123, 6124, 6900, 1000, 8000, 3300] {
        let position = timeline.position_at(ms(millis)).unwrap();
        let found = timeline.moment_at(position, moment.take()).unwrap();
        assert_eq!(
            Report::of(&found.observer, false),
            folded(&plan, &records, ms(millis))
        );
        moment = Some(found);
    }
    let (mut faults, mut moment) = (Vec::new(), timeline.latest().clone());
    while let Some(position) = timeline.find(Landmark::Fault, Back, &moment).unwrap() {
        faults.push(position.at.millis());
        moment = timeline.moment_at(position, None).unwrap();
    }
    assert_eq!(faults, [6000, 4000, 2000]);
}

#[test]
fn steps_visit_every_event_both_ways() {
    let numbered = (0..).zip(records_of(FIXTURE));
    let stops = numbered.filter(|(_, record)| !is_bookkeeping(record));
    let stops: Vec<Position> = stops
        .map(|(number, r)| Position::after(number, &r))
        .collect();
    let mut session = replay(FIXTURE);
    for stop in &stops {
        session.step(Forward).unwrap();
        assert_eq!(session.moment().position(), *stop);
    }
    assert!(session.step(Forward).is_err());
    for stop in stops.iter().rev().skip(1).take(400) {
        session.step(Back).unwrap();
        assert_eq!(session.moment().position(), *stop);
    }
}

#[test]
fn jumps_find_each_leader_change_in_both_directions() {
    let changes = events(
        FIXTURE,
        &["--type=view", "--protocol=omega-add", "--from=1us"],
    );
    let expected: Vec<u64> = changes
        .iter()
        .map(|e| e["seq"].as_u64().unwrap() + 1)
        .collect();
    let mut session = replay(FIXTURE);
    let mut visit = |way| {
        let mut found = Vec::new();
        while session.jump(Landmark::LeaderChange, way).is_ok() {
            found.push(session.moment().position().records);
        }
        session.go_to_end();
        found
    };
    assert_eq!(visit(Forward), expected);
    assert_eq!(visit(Back), expected.into_iter().rev().collect::<Vec<_>>());
}

#[test]
fn a_simulation_runs_on_to_the_first_moment_of_a_violation() {
    let plan = plan(
        "protocols = 'omega-add'\nnodes = 3\npatience = '250ms'",
        &["1s crash 0"],
    );
    let mut session = Session::simulated(plan, &Recording::Off).unwrap();
    assert!((0..20).any(|_| session.jump(Landmark::Violation, Forward).is_ok()));
    let at = session.observer().now();
    assert!(at > ms(1250) && session.observer().is_any_violated());
    reach(&mut session, at - Time::from_micros(1));
    assert!(!session.observer().is_any_violated());
}

#[test]
fn playing_follows_the_speed_and_stops_when_frozen() {
    let mut session = replay(FIXTURE);
    let mut after = |act: &dyn Fn(&mut Session), millis| {
        act(&mut session);
        session.update_after(Duration::from_millis(millis)).unwrap();
        session.observer().now().millis()
    };
    assert_eq!(after(&|_| {}, 100), 100);
    assert_eq!(after(&|s| s.change_speed(Forward), 100), 300);
    assert_eq!(after(&Session::toggle_freeze, 100), 300);
    assert_eq!(after(&Session::toggle_freeze, 60_000), 8000);
    assert!(session.status().is_frozen && !session.is_over());
    assert!(
        session
            .command("crash 1".parse().unwrap())
            .unwrap_err()
            .contains("trace scenario")
    );
}

#[test]
fn a_command_after_a_rewind_branches_and_both_traces_rerun() {
    let folder = Folder::new();
    let recording = Recording::To(folder.path("run.trace").into());
    let mut session = Session::simulated(plan(SMALL, &["4s loss * 20%"]), &recording).unwrap();
    for (time, line) in [(1000, "crash leader"), (3000, "crash 3"), (2000, "pause 2")] {
        reach(&mut session, ms(time));
        command(&mut session, line);
    }
    assert_eq!(
        (session.branches(), session.observer().now()),
        (1, ms(2000))
    );
    reach(&mut session, ms(6000));
    let finished = session.finish().unwrap();
    assert_eq!(finished.notes.len(), 2);

    let commands = |name| {
        events(&folder.path(name), &["--type=command"])
            .into_iter()
            .map(|e| e["command"].clone())
    };
    assert_eq!(
        Vec::from_iter(commands("run.trace")),
        ["crash 0", "crash 3"]
    );
    assert_eq!(
        Vec::from_iter(commands("run.branch-1.trace")),
        ["crash 0", "pause 2", "loss * 20%"]
    );
    for name in ["run.trace", "run.branch-1.trace"] {
        let scenario = run(&["trace", "scenario", &folder.path(name)])
            .expect(0)
            .stdout;
        let rerun = run(&["sim", &folder.write("rerun.toml", scenario), "--json"]);
        assert_eq!(
            rerun.json(),
            run(&["replay", &folder.path(name), "--headless", "--json"]).json()
        );
    }
}

#[test]
fn a_branch_keeps_the_event_that_was_shown_and_single_steps_need_none() {
    let mut session = Session::simulated(plan(SMALL, &["2s crash 1"]), &Recording::Off).unwrap();
    (0..30).for_each(|_| session.step(Forward).unwrap());
    session.stop_script();
    session.go_to_end();
    command(&mut session, "crash 0");
    assert_eq!(session.branches(), 0);

    reach(&mut session, ms(3000));
    session.jump(Landmark::ViewChange, Back).unwrap();
    let views =
        |session: &Session| Vec::from_iter(report(session).protocols.into_iter().map(|p| p.views));
    let before = views(&session);
    command(&mut session, "delay 2 1ms");
    assert_eq!((session.branches(), views(&session)), (1, before));
    reach(&mut session, ms(3000));
    assert_eq!(report(&session).nodes.unwrap()[1].state, "up");
}

#[test]
fn steps_that_the_user_called_off_stay_off_in_an_earlier_branch() {
    let plan = plan(SMALL, &["1s crash 1", "3s crash 2"]);
    let mut session = Session::simulated(plan, &Recording::Off).unwrap();
    reach(&mut session, ms(2000));
    session.stop_script();
    reach(&mut session, ms(500));
    command(&mut session, "crash 0");
    reach(&mut session, ms(4000));
    let states = report(&session)
        .nodes
        .unwrap()
        .into_iter()
        .map(|node| node.state);
    assert_eq!(Vec::from_iter(states), ["crashed", "crashed", "up", "up"]);
}

#[test]
fn a_scenario_can_open_frozen_at_a_time_and_a_timed_one_ends() {
    let plan = plan(
        &format!("{SMALL}\nopen_at = '1.5s'\nduration = '1.6s'"),
        &[],
    );
    let mut session = Session::simulated(plan, &Recording::Off).unwrap();
    settle(&mut session);
    assert_eq!(
        (session.observer().now(), session.status().is_frozen),
        (ms(1500), true)
    );
    session.toggle_freeze();
    while !session.is_over() {
        session.update_after(Duration::from_millis(70)).unwrap();
    }
    assert_eq!(session.observer().now(), ms(1600));
}

fn leader_view(at: Time, leader: u32) -> Record {
    let (protocol, node, view) = (0, NodeId(1), Box::new(View::of_leader(NodeId(leader))));
    let event = Event::View {
        protocol,
        node,
        view,
    };
    Record { at, event }
}

#[test]
fn a_frozen_live_run_goes_on_behind_the_picture() {
    let (folder, puppet) = (Folder::new(), Puppet::new(plan(SMALL, &[])));
    let trace = folder.path("a");
    let mut session = Session::live(
        Box::new(puppet.clone()),
        &Recording::To(trace.clone().into()),
    )
    .unwrap();
    let feed = |session: &mut Session, record, now| {
        puppet.feed([record], ms(now));
        session.update_after(Duration::from_millis(10)).unwrap();
        session.observer().leader().unwrap().0
    };
    assert_eq!(feed(&mut session, leader_view(ms(10), 0), 100), 0);
    session.toggle_freeze();
    assert_eq!(feed(&mut session, leader_view(ms(2000), 1), 3000), 0);
    assert_eq!(session.status().latest, Some(ms(3000)));
    session.toggle_freeze();
    assert_eq!(
        (session.observer().now(), session.status().latest),
        (ms(3000), None)
    );

    // This one comes later than the driver promised.
    assert_eq!(feed(&mut session, leader_view(ms(2500), 2), 4000), 2);
    reach(&mut session, ms(2999));
    assert_eq!(session.observer().leader(), Ok(NodeId(1)));
    let finished = session.finish().unwrap();
    let mut replayed = replay(&trace);
    replayed.go_to_end();
    assert_eq!(report(&replayed), Report::of(&finished.observer, false));
    assert!(chunks_of(&trace).unwrap().1.is_whole);
}

#[test]
fn memory_does_not_grow_with_uptime() {
    let mut rng = seeded_rng(1, []);
    let noise: Vec<u8> = (0..40_000).map(|_| rng.random()).collect();
    let folder = Folder::new();
    let peak = |recording: Recording, seconds: i64| {
        peak_of(|| {
            let puppet = Puppet::new(plan(SMALL, &[]));
            let mut session = Session::live(Box::new(puppet.clone()), &recording).unwrap();
            for second in 1..=seconds {
                let (at, node, id) = (Time::from_secs(second * 2), NodeId(0), PacketId(0));
                let detail = Detail::Send {
                    to: node,
                    id,
                    kind: "noise".into(),
                    payload: noise.clone(),
                };
                let event = Event::Detail {
                    protocol: 0,
                    node,
                    detail,
                };
                puppet.feed(
                    [Record { at, event }, leader_view(at, second as u32 % 4)],
                    at,
                );
                session.update_after(Duration::ZERO).unwrap();
            }
            let start = session.timeline().start().at;
            assert_eq!(start > Time::ZERO, recording == Recording::Off);
            reach(&mut session, start + Time::from_secs(4));
            assert_eq!(
                session.observer().leader().unwrap().0,
                (start.millis() as u32 / 2000 + 2) % 4
            );
        })
    };
    let (short, long) = (peak(Recording::Off, 300), peak(Recording::Off, 900));
    assert!(
        short > MOST_BYTES_IN_MEMORY as isize && long < short + short / 10,
        "{short}, {long}"
    );
    assert!(peak(Recording::To(folder.path("a").into()), 900) < 1 << 20);
}

#[test]
fn a_large_simulation_leaves_packets_out_and_says_so() {
    let plan = plan(
        "protocols = 'omega-add'\nnodes = 11000\ntopology = 'ring'",
        &[],
    );
    let mut session = Session::simulated(plan, &Recording::Off).unwrap();
    reach(&mut session, ms(150));
    let watch = &session.observer().watches()[0];
    assert!(watch.traffic.total.packets > 20_000 && watch.traffic.links().next().is_none());
    assert!(session.timeline().end().records < 40_000);
    assert_eq!(session.observer().journal().entries().len(), 1);
}
