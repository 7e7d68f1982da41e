//! What is in a trace file, and that it stays readable.

use std::fs;

use omegascope::engine::event::{Detail, DropCause, Event, HostStatus, Level, PacketId, Record};
use omegascope::engine::observer::Medium;
use omegascope::engine::tally::{Counts, Tally};
use omegascope::protocols::{NodeId, Table, Time, View};
use omegascope::trace::{Chunk, Place, Recorder, Recording};
use serde_json::json;

use crate::lab::{FIXTURE, Folder, STORY, chunks_of, events, ms, plan, records_of};
use crate::support::run;

/// One of each kind, with `text` wherever an event has some.
pub fn every_event(text: &str) -> Vec<Record> {
    let (protocol, node, other, id) = (0, NodeId(1), NodeId(2), PacketId::first_of(1));
    let text = || text.to_owned();
    let detail = |detail| Event::Detail {
        protocol,
        node,
        detail,
    };
    let causes = [
        DropCause::Cut,
        DropCause::Partition,
        DropCause::Loss,
        DropCause::Add,
        DropCause::Crashed,
        DropCause::Overflow,
        DropCause::NoLink,
        DropCause::NoConnection,
    ];
    let drops = causes.map(|cause| {
        detail(Detail::Drop {
            from: node,
            to: other,
            id,
            cause,
        })
    });
    let notices = [Level::Info, Level::Warning, Level::Error].map(|level| Event::Notice {
        level,
        text: text(),
    });
    let counts = Counts {
        messages: 1,
        packets: 2,
        bytes: 3,
    };
    let view = View {
        leader: Some(other),
        clock_offset: Some(ms(-4)),
        ..View::of_suspects([NodeId(0)]).with("key", text())
    };
    let tally = Tally {
        period: 0,
        kinds: vec![(text().into(), counts)],
        links: vec![(node, other, counts)],
        dropped: 4,
    };
    let host = HostStatus {
        name: text(),
        nodes: vec![node],
        reachable: true,
        clock_offset: ms(1),
        uncertainty: ms(2),
    };
    let payload = rmp_serde::to_vec(&text()).unwrap();
    let others = [
        Event::Command {
            command: Box::new("cut 1->2".parse().unwrap()),
            by: text(),
        },
        detail(Detail::Timer { label: text() }),
        detail(Detail::Send {
            to: node,
            id,
            kind: text().into(),
            payload,
        }),
        detail(Detail::Deliver { from: node, id }),
        Event::View {
            protocol,
            node,
            view: Box::new(view),
        },
        Event::Tally {
            protocol,
            tally: Box::new(tally),
        },
        Event::Tables {
            protocol,
            node,
            tables: [Table::new(text(), ["column"], [[text()]])].into(),
        },
        Event::Log { node, line: text() },
        Event::LeftModel {
            protocol,
            reason: text(),
        },
        Event::Spawned { node, pid: 77 },
        Event::Exited {
            node,
            status: text(),
        },
        Event::WireBytes { bytes: 5 },
        Event::MeasuredDelay {
            protocol,
            from: node,
            to: other,
            delay: ms(3),
        },
        Event::Overload {
            reason: Some(text()),
        },
        Event::DetailsSkipped { count: 6 },
        Event::Host(Box::new(host)),
    ];
    let all = others
        .into_iter()
        .chain(drops)
        .chain(notices)
        .chain([Event::End]);
    all.zip(0..)
        .map(|(event, index)| Record {
            at: ms(index),
            event,
        })
        .collect()
}

/// Records `records` as a live run of omega-add.
pub fn write_trace(folder: &Folder, settings: &str, records: Vec<Record>) -> String {
    let path = folder.path("made.trace");
    let plan = plan(&format!("protocols = 'omega-add'\n{settings}"), &[]);
    let mut recorder =
        Recorder::new(&plan, Medium::Live, &Recording::To(path.clone().into())).unwrap();
    records
        .into_iter()
        .for_each(|record| recorder.push(record, &mut ()));
    recorder.flush(&mut ());
    path
}

/// If this snapshot changes, old traces no longer open. Add a new variant, or a new format, instead.
#[test]
fn every_event_keeps_its_stored_shape() {
    let records = every_event("text");
    let chunk = Chunk::pack(Place::default(), &records, ms(100));
    assert_eq!(chunk.records().unwrap(), records);
    let parts = [0, 1].map(|part| {
        rmp_serde::from_slice::<rmpv::Value>(&chunk.frame.unpack(part).unwrap()).unwrap()
    });
    let lines = parts.iter().flat_map(|part| part.as_array().unwrap());
    insta::assert_snapshot!(lines.map(|item| format!("{item}\n")).collect::<String>());
}

#[test]
fn the_format_1_sample_opens() {
    let ran = run(&["replay", FIXTURE, "--headless", "--json"]).expect(0);
    assert_eq!(ran.stderr, "");
    let report = ran.json();
    assert_eq!(report["duration_ms"], 8000);
    assert_eq!(report["nodes"][0]["state"], "crashed");
    let (omega, detector) = (
        &report["protocols"]["omega-add"],
        &report["protocols"]["suspect-add"],
    );
    assert_eq!(
        (&omega["verdict"], &detector["verdict"]),
        (&json!("holds"), &json!("holds"))
    );
    assert_eq!(omega["views"]["3"]["leader"], 1);
    assert_eq!(detector["views"]["3"]["suspects"], json!([0]));
    assert_eq!(
        omega["packets"],
        events(FIXTURE, &["--protocol=omega-add", "--type=send"]).len()
    );
    let drops = events(FIXTURE, &["--type=drop", "--link=0->3"]);
    assert_eq!(
        (&drops[0]["cause"], &drops[0]["kind"]),
        (&json!("cut"), &json!("alive"))
    );
}

#[test]
fn one_seed_gives_one_file_and_another_seed_another() {
    let folder = Folder::new();
    let bytes = |name, seed| fs::read(folder.record(name, &[STORY, &[seed]].concat())).unwrap();
    let first = bytes("a", "--seed=5");
    assert!(first == bytes("b", "--seed=5"));
    assert!(first != bytes("c", "--seed=6"));
}

#[test]
fn a_replay_reports_what_the_run_did_and_recording_changes_nothing() {
    let folder = Folder::new();
    let trace = folder.record("a", STORY);
    for flags in [&["--json"][..], &["--json", "--brief"], &[]] {
        let unrecorded = run(&[&["sim"], STORY, flags].concat()).expect(0);
        let replayed = run(&[&["replay", &trace, "--headless"], flags].concat()).expect(0);
        assert_eq!(replayed.stdout, unrecorded.stdout);
    }
}

#[test]
fn a_violated_run_exits_with_1_when_replayed_too() {
    let folder = Folder::new();
    let trace = folder.path("a");
    let flags = [
        "--protocol=omega-add",
        "--patience=50ms",
        "--at=1s crash 0",
        "--duration=1.3s",
    ];
    run(&[&["sim", "--record", &trace], &flags[..]].concat()).expect(1);
    run(&["replay", &trace, "--headless"]).expect(1);
    let earlier = run(&["replay", &trace, "--headless", "--json", "--open-at=0.9s"]).json();
    assert_eq!(
        (&earlier["duration_ms"], &earlier["nodes"][0]["state"]),
        (&json!(900), &json!("up"))
    );
}

#[test]
fn heartbeats_take_under_16_bytes_an_event() {
    let trace = &Folder::new();
    let trace = trace.record("a", &["--protocol=omega-add,suspect-add", "--duration=10s"]);
    let (size, count) = (
        fs::metadata(&trace).unwrap().len(),
        records_of(&trace).len() as u64,
    );
    assert!(
        count > 10_000 && size < 16 * count,
        "{size} bytes for {count} events"
    );
}

#[test]
fn a_long_silence_and_a_huge_tally_are_stored_within_the_limits() {
    let counts = Counts {
        messages: 1,
        packets: 1,
        bytes: 1,
    };
    let pairs = NodeId::all(250).flat_map(|a| NodeId::all(250).map(move |b| (a, b, counts)));
    let tally = Box::new(Tally {
        links: pairs.filter(|(a, b, _)| a != b).collect(),
        ..Tally::default()
    });
    let late = |event| Record {
        at: Time::from_secs(1000),
        event,
    };
    let records = vec![late(Event::Tally { protocol: 0, tally }), late(Event::End)];
    let folder = Folder::new();
    let trace = write_trace(&folder, "nodes = 250", records);

    let links = |record: &Record| match &record.event {
        Event::Tally { tally, .. } => tally.links.len(),
        _ => 0,
    };
    assert_eq!(
        records_of(&trace).iter().map(links).sum::<usize>(),
        250 * 249
    );
    let (_, extent) = chunks_of(&trace).unwrap();
    assert_eq!(
        (extent.is_whole, extent.end.since),
        (true, Time::from_secs(1000))
    );
}
