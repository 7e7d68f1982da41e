use std::collections::BTreeSet;

use omegascope_engine::event::{Detail, Event, Record};
use omegascope_engine::observer::{Medium, Observer, Verdict};
use omegascope_engine::report::Report;
use omegascope_engine::sim::SimOptions;
use omegascope_protocols::{NodeId, Time};

use crate::support::{Run, time};

const EVERYTHING: SimOptions = SimOptions {
    details: true,
    per_link: true,
};

fn eventful() -> Run {
    Run::of("omega-add,suspect-add,clock,ring")
        .at("0s loss * 20%")
        .at("1s pause 3")
        .at("2s resume 3")
        .at("2.5s restart leader")
}

/// Five seconds, in slices of `stride`.
fn records(run: Run, stride: &str) -> (Vec<Record>, Report) {
    let (mut simulation, mut records) = (run.start(EVERYTHING), Vec::new());
    while simulation.now() < time("5s") {
        let next = (simulation.now() + time(stride)).min(time("5s"));
        simulation.run_until(next, &mut |record| records.push(record));
    }
    let observer = simulation.finish(&mut |record| records.push(record));
    (records, Report::of(&observer, false))
}

#[test]
fn one_seed_gives_one_run_however_time_is_sliced() {
    let whole = records(eventful(), "5s");
    assert!(whole.0.is_sorted_by_key(|record| record.at));
    assert!(whole == records(eventful(), "7.3ms"));
    assert!(whole.0 != records(eventful().seed(2), "5s").0);
}

#[test]
fn the_records_alone_give_the_same_report() {
    let (records, report) = records(eventful(), "5s");
    let mut observer = Observer::new(eventful().plan().unwrap(), Medium::Simulated);
    records.iter().for_each(|record| observer.apply(record));
    assert_eq!(Report::of(&observer, false), report);
}

#[test]
fn the_counters_match_the_packets_one_by_one() {
    let (records, report) = records(eventful(), "5s");
    let (mut in_flight, mut packets, mut bytes, mut dropped) = (BTreeSet::new(), 0, 0, 0);
    for record in records {
        let Event::Detail {
            protocol: 1,
            node,
            detail,
        } = record.event
        else {
            continue;
        };
        match detail {
            Detail::Send { id, payload, .. } => {
                assert!(in_flight.insert((node, id)));
                (packets, bytes) = (packets + 1, bytes + payload.len() as u64);
            }
            Detail::Deliver { from, id } => assert!(in_flight.remove(&(from, id))),
            Detail::Drop { from, id, .. } => dropped += u64::from(in_flight.remove(&(from, id))),
            Detail::Timer { .. } => {}
        }
    }
    let counted = &report.protocols[1];
    assert_eq!(
        (counted.packets, counted.bytes, counted.dropped),
        (packets, bytes, dropped)
    );
    assert!(dropped > 100 && in_flight.len() < 20);
}

#[test]
fn a_protocol_runs_the_same_beside_others() {
    let run = |protocols| {
        Run::of(protocols)
            .at("1s loss * 40%")
            .at("2s crash 0")
            .until("10s")
            .report()
    };
    assert_eq!(run("omega-add"), run("omega-add,suspect-add"));
}

#[test]
fn a_typed_command_acts_like_a_planned_one() {
    let mut simulation = eventful().start(EVERYTHING);
    simulation.run_until(time("3.21s"), &mut |_| {});
    simulation
        .command(&"crash 5".parse().unwrap(), "test", &mut |_| {})
        .unwrap();
    simulation.run_until(time("5s"), &mut |_| {});
    let typed = Report::of(&simulation.finish(&mut |_| {}), false);
    assert_eq!(typed, records(eventful().at("3.21s crash 5"), "5s").1);
}

#[test]
fn leader_means_whom_most_follow_when_the_command_runs() {
    let ended = Run::of("omega-add")
        .at("0s crash leader")
        .at("2s crash leader")
        .at("10s crash leader")
        .until("20s");
    assert_eq!(ended.expect(Verdict::Holds).reason, "all follow 2");
    assert!(Report::of(&ended.0, true).warnings[0].contains("no node follows a leader yet"));
}

#[test]
fn recent_traffic_covers_twenty_whole_periods() {
    let recent = Run::of("omega-add")
        .nodes(3)
        .topology("line")
        .at("1s crash 2")
        .until("5.05s")
        .report()
        .recent;
    assert_eq!((recent.periods, recent.packets), (20, 60));
    assert_eq!(recent.origins.unwrap(), [NodeId(0), NodeId(1)]);
    assert_eq!(recent.links.unwrap().len(), 3);
}

#[test]
fn a_large_sparse_cluster_elects_within_its_diameter() {
    let ended = Run::of("omega-add")
        .nodes(20_000)
        .topology("regular:3")
        .until("1.5s");
    assert!(ended.0.watches()[0].settled_at() > Some(Time::from_millis(300)));
    assert_eq!(ended.0.watches()[0].verdict(), Verdict::Holds);
}
