//! Files that are cut short, damaged, foreign or made up.

use std::fs;
use std::path::Path;

use omegascope::Registry;
use omegascope::engine::observer::Medium;
use omegascope::engine::report::Report;
use omegascope::protocols::Time;
use omegascope::session::{Landmark, Session, Way, why};
use omegascope::trace::export::{self, Format, Selection};
use omegascope::trace::{Chunk, Filter, Frame, Header, Place, Trace, Vocabulary, scenario_of};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

use crate::format::every_event;
use crate::heap::peak_of;
use crate::lab::{FIXTURE, Folder, chunks_of, ms, plan, records_of};
use crate::support::{assert_refused, run};

fn sample() -> Vec<u8> {
    fs::read(FIXTURE).unwrap()
}

fn header() -> Vec<u8> {
    let plan = plan("protocols = 'omega-add,suspect-add'\nnodes = 4", &[]);
    Header::encode(&plan.scenario, Medium::Live).unwrap()
}

fn assert_all_refuse(path: &str, words: &[&str]) {
    assert_refused(&["replay", path, "--headless", "--json"], words);
    assert_refused(&["trace", "export", path, "--format", "perfetto"], words);
    assert_refused(&["trace", "scenario", path], words);
}

#[test]
fn a_trace_cut_anywhere_opens_at_most_a_second_short() {
    let (folder, bytes) = (Folder::new(), sample());
    let (chunks, _) = chunks_of(FIXTURE).unwrap();
    for chunk in &chunks {
        let (start, end) = (chunk.place.offset as usize, chunk.end().offset as usize);
        let last_lost = chunk.records().unwrap().last().unwrap().at;
        for length in (start..start + 40)
            .chain((start..end).step_by(97))
            .chain([end - 1])
        {
            let (_, extent) = chunks_of(folder.write("cut", &bytes[..length])).unwrap();
            assert_eq!((extent.is_whole, extent.end), (false, chunk.place));
            assert!(last_lost - extent.end.since <= Time::from_secs(1));
        }
    }
    for length in 1..chunks[0].place.offset as usize {
        let error = chunks_of(folder.write("cut", &bytes[..length]))
            .err()
            .unwrap();
        assert!(error.message.contains("cut off in its header"), "{error}");
    }
}

#[test]
fn a_cut_trace_gets_a_warning_even_if_zeros_follow() {
    let (folder, bytes) = (Folder::new(), sample());
    let half = &bytes[..bytes.len() / 2];
    for cut in [half.to_vec(), [half, &[0; 20_000]].concat()] {
        let path = folder.write("cut", cut);
        let ran = run(&["replay", &path, "--headless", "--json"]).expect(0);
        assert!(
            ran.stderr.contains("warning: the trace was cut off"),
            "{}",
            ran.stderr
        );
        assert!((2000..6000).contains(&ran.json()["duration_ms"].as_i64().unwrap()));
        assert!(
            run(&["trace", "export", &path])
                .expect(0)
                .stderr
                .contains("cut off")
        );
    }
}

#[test]
fn damage_is_named_with_a_way_to_save_the_rest() {
    let (folder, mut bytes) = (Folder::new(), sample());
    let offset = chunks_of(FIXTURE).unwrap().0[3].place.offset as usize;
    bytes[offset + 100] ^= 1;
    let advice = format!("head -c {offset}");
    assert_all_refuse(
        &folder.write("bad", &bytes),
        &["bad: the trace is damaged", "3.0 s", &advice],
    );
    assert!(!records_of(folder.write("saved", &bytes[..offset])).is_empty());
}

#[test]
fn other_files_and_newer_formats_each_get_their_own_message() {
    let (folder, mut newer) = (Folder::new(), sample());
    newer[8] = 2;
    assert_all_refuse(&folder.write("newer", newer), &["format 2", "upgrade"]);
    assert_all_refuse(
        &folder.write("notes", "title = 'a scenario'"),
        &["not an omegascope trace"],
    );
    assert_all_refuse(&folder.write("empty", ""), &["empty"]);
    assert_all_refuse(&folder.path("missing"), &["missing", "cannot read"]);
    assert_all_refuse(&folder.path(""), &["folder"]);
}

#[test]
fn absurd_times_and_sizes_are_refused_at_once() {
    let folder = Folder::new();
    let bomb = vec![0; 40 << 20];
    let frames = [
        Frame::pack(Time::LONGEST, 0, [&[], &[]]),
        Frame::pack(ms(-1), 0, [&[], &[]]),
        Frame::pack(ms(1), u32::MAX, [&[], &[]]),
        Frame::pack(ms(1), 1, [&bomb, &[]]),
        Frame::pack(ms(1), 1, [&[0xdd, 0xff, 0xff, 0xff, 0xff], &[]]),
        Frame::pack(ms(1), 1, [&[0x91; 100_000], &[]]),
        Chunk::pack(Place::default(), &every_event(""), ms(1)).frame,
    ];
    for frame in frames {
        let path = folder.write("made", [&header(), frame.bytes()].concat());
        let peak = peak_of(|| {
            let trace = Trace::open(Path::new(&path)).unwrap();
            let error = Session::replayed(&trace, &Registry::built_in())
                .err()
                .unwrap();
            assert!(error.message.contains("damaged"), "{error}");
        });
        assert!(peak < 4 << 20, "{peak} bytes");
    }
}

#[test]
fn a_trace_cannot_make_the_reader_open_another_file() {
    let folder = Folder::new();
    let edges = folder.write("edges", "0 1\n");
    let scenario = format!("protocols = 'omega-add'\ntopology = 'file:{edges}'");
    let stored = rmp_serde::to_vec(&("x", "Live", scenario)).unwrap();
    let frame = Frame::pack(Time::ZERO, 0, [&stored, &[]]);
    let path = folder.write("made", [&header()[..12], frame.bytes()].concat());
    assert_all_refuse(&path, &["a topology file cannot be used here"]);
}

#[test]
fn a_protocol_that_this_program_lacks_can_still_be_exported() {
    let mut scenario = plan("protocols = 'omega-add'", &[]).scenario.clone();
    scenario.protocols = vec!["my-own".to_owned()];
    let chunk = Chunk::pack(Place::default(), &every_event("hello"), ms(100));
    let header = Header::encode(&scenario, Medium::Live).unwrap();
    let folder = Folder::new();
    let path = folder.write("own", [&header, chunk.frame.bytes()].concat());
    assert_refused(
        &["replay", &path, "--headless"],
        &["my-own", "trace export"],
    );
    let sends = crate::lab::events(&path, &["--protocol=my-own", "--type=send"]);
    assert_eq!(sends[0]["payload"], "hello");
}

/// Does all that can be done with a trace. Errors are fine; panics and great appetite are not.
fn exercise(bytes: &[u8]) -> bool {
    let folder = Folder::new();
    let (path, mut has_opened) = (folder.write("fuzz", bytes), false);
    let peak = peak_of(|| has_opened = try_everything(Path::new(&path)).is_some());
    assert!(peak < 64 << 20, "{peak} bytes");
    has_opened
}

fn try_everything(path: &Path) -> Option<()> {
    let trace = Trace::open(path).ok()?;
    let mut session = Session::replayed(&trace, &Registry::built_in()).ok()?;
    let _ = scenario_of(&trace).map(|(scenario, _)| scenario.to_toml());
    let events = Selection {
        trace: &trace,
        vocabulary: &Vocabulary::of(session.observer().plan()),
        filter: &Filter::default(),
        times: Time::ZERO..=Time::NEVER,
    };
    for format in [
        Format::Jsonl,
        Format::Shiviz,
        Format::Mermaid,
        Format::Perfetto,
    ] {
        let _ = export::write(format, &events, &mut std::io::sink());
    }
    for number in 0..session.timeline().end().records.min(40) {
        let _ = (
            session.step(Way::Forward),
            why::explain(session.timeline(), number),
        );
    }
    session.go_to_end();
    Report::of(session.observer(), false);
    for landmark in [Landmark::ViewChange, Landmark::Fault, Landmark::Violation] {
        let _ = session.jump(landmark, Way::Back);
    }
    Some(())
}

fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(3),
        failure_persistence: None,
        ..Config::default()
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn any_changed_byte_is_noticed(place: Index, flips in 1..=255_u8) {
        let mut bytes = sample();
        *place.get_mut(&mut bytes) ^= flips;
        prop_assert!(chunks_of(Folder::new().write("bad", bytes)).is_err());
    }

    #[test]
    fn arbitrary_bytes_do_no_harm(noise in vec(any::<u8>(), 30..200), records in 0..20_u32) {
        prop_assert!(!exercise(&noise));
        prop_assert!(!exercise(&[&header()[..12], &noise].concat()));
        prop_assert!(!exercise(&[&header(), &noise[..]].concat()));
        for parts in [[&noise[..], &[]], [&[], &noise[..]]] {
            exercise(&[&header(), Frame::pack(ms(5), records, parts).bytes()].concat());
        }
    }
}

proptest! {
    #![proptest_config(seeded(1000))]

    /// The checksums are made right again, so that the changes reach the decoder and the observer.
    #[test]
    fn changed_contents_do_no_harm(changes in vec((0..2_usize, any::<Index>(), any::<u8>()), 1..4)) {
        let frame = Chunk::pack(Place::default(), &every_event("a"), ms(900)).frame;
        let mut parts = [0, 1].map(|part| frame.unpack(part).unwrap());
        for (part, place, byte) in changes {
            *place.get_mut(&mut parts[part]) = byte;
        }
        let frame = Frame::pack(ms(900), frame.head.records, [&parts[0], &parts[1]]);
        exercise(&[&header(), frame.bytes()].concat());
    }
}
