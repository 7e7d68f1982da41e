//! Each export is held to the rules of its format.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io::Read;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::format::{every_event, write_trace};
use crate::lab::{FIXTURE, Folder, events, export};
use crate::support::{Ran, assert_refused, omegascope, run};

const FORMATS: [&str; 4] = ["jsonl", "shiviz", "mermaid", "perfetto"];

#[test]
fn json_lines_tie_each_delivery_and_drop_to_its_send() {
    let all = events(FIXTURE, &[]);
    let by_number: HashMap<&Value, &Value> = all.iter().map(|e| (&e["seq"], e)).collect();
    let types: HashSet<&str> = all.iter().map(|e| e["type"].as_str().unwrap()).collect();
    assert_eq!(
        types,
        ["send", "deliver", "drop", "timer", "view", "command", "end"].into()
    );
    assert!(all.is_sorted_by_key(|event| event["at_us"].as_i64()));
    for end in all
        .iter()
        .filter(|e| e["type"] == "deliver" || e["type"] == "drop")
    {
        let send = by_number[&end["sent_seq"]];
        assert_eq!(
            (&send["type"], &send["at_us"]),
            (&json!("send"), &end["sent_at_us"])
        );
        for key in ["protocol", "from", "to", "packet", "payload"] {
            assert_eq!(send[key], end[key]);
        }
    }
}

#[test]
fn each_filter_lets_through_exactly_its_events() {
    let all = events(FIXTURE, &[]);
    let check = |filters: &[&str], is_wanted: &dyn Fn(&Value) -> bool| {
        let wanted: Vec<Value> = all.iter().filter(|e| is_wanted(e)).cloned().collect();
        assert!(!wanted.is_empty() && wanted.len() < all.len());
        assert!(events(FIXTURE, filters) == wanted, "{filters:?}");
    };
    let is_link_command = |e: &Value| e["type"] == "command" && e["command"] != "crash 0";
    check(&["--node=3"], &|e| {
        ["node", "from", "to"].iter().any(|key| e[key] == 3) || is_link_command(e)
    });
    check(&["--link=1->2"], &|e| {
        (e["from"] == 1 && e["to"] == 2) || is_link_command(e)
    });
    check(&["--protocol=omega-add"], &|e| {
        e["protocol"] == "omega-add" || e["type"] == "command"
    });
    check(&["--type=view,command"], &|e| {
        e["type"] == "view" || e["type"] == "command"
    });
    check(&["--type=ALIVE"], &|e| e["kind"] == "alive");
    check(&["--text=(CUT)"], &|e| e["cause"] == "cut");
    check(&["--from=2s", "--to=2.5s"], &|e| {
        (2_000_000..=2_500_000).contains(&e["at_us"].as_i64().unwrap())
    });
}

#[test]
fn a_filter_that_cannot_match_is_refused_or_noted() {
    let refused = |flag, words| assert_refused(&["trace", "export", FIXTURE, flag], words);
    refused("--node=9", &["--node 9", "0 to 3"]);
    refused("--link=0=>1", &["--link"]);
    refused("--protocol=omega-ad", &["omega-add"]);
    let ran = run(&["trace", "export", FIXTURE, "--type=nothing"]).expect(0);
    assert_eq!(
        (&*ran.stdout, ran.stderr.trim()),
        ("", "note: no event matches")
    );
}

/// ShiViz wants each host's own entry to count up from 1, and every other entry to name an event.
fn check_shiviz(log: &str) -> usize {
    let mut lines = log.lines();
    let parser = lines.next().unwrap();
    assert!(
        ["(?<host>", "(?<clock>", "(?<event>"]
            .iter()
            .all(|group| parser.contains(group))
    );
    assert_eq!(lines.next(), Some(""));
    let (mut counts, mut merged) = (BTreeMap::<String, u64>::new(), 0);
    let mut last_clocks = HashMap::new();
    for line in lines {
        let [host, clock, event] = line.splitn(3, ' ').collect::<Vec<_>>()[..] else {
            panic!("{line}");
        };
        let clock: BTreeMap<String, u64> = serde_json::from_str(clock).unwrap();
        *counts.entry(host.to_owned()).or_default() += 1;
        assert_eq!(clock[host], counts[host], "{line}");
        assert!(
            clock
                .iter()
                .all(|(other, time)| (1..=counts[other]).contains(time)),
            "{line}"
        );
        let before = last_clocks.insert(host, clock.clone()).unwrap_or_default();
        assert!(
            before.iter().all(|(other, time)| clock[other] >= *time),
            "{line}"
        );
        if clock
            .iter()
            .any(|(other, time)| other != host && before.get(other) != Some(time))
        {
            assert!(event.contains(" deliver "), "{line}");
            merged += 1;
        }
    }
    merged
}

#[test]
fn shiviz_clocks_are_valid_with_and_without_filters() {
    assert!(check_shiviz(&export(FIXTURE, "shiviz", &[])) > 500);
    assert!(check_shiviz(&export(FIXTURE, "shiviz", &["--node=2", "--from=3s"])) > 100);
    assert_eq!(
        check_shiviz(&export(FIXTURE, "shiviz", &["--type=deliver"])),
        0
    );
}

/// Returns how many statements of each shape there are.
fn check_mermaid(diagram: &str) -> HashMap<&'static str, usize> {
    let mut lines = diagram.lines().map(str::trim).peekable();
    assert_eq!(lines.next(), Some("sequenceDiagram"));
    let (mut actors, mut counts) = (HashSet::new(), HashMap::new());
    while let Some(line) = lines.next_if(|line| line.starts_with("participant ")) {
        actors.insert(&line["participant ".len()..]);
    }
    for line in lines {
        let (head, label) = line.split_once(": ").unwrap();
        let shape = ["Note over ", "->>", "--x", "-)"]
            .into_iter()
            .find(|shape| head.contains(shape))
            .unwrap();
        let named = head.split(shape).flat_map(|part| part.split(','));
        assert!(
            named
                .filter(|name| !name.is_empty())
                .all(|name| actors.contains(name)),
            "{line}"
        );
        let mut pieces = label.split('#');
        let is_plain = |text: &str| !text.contains([';', '<', '%', '$']);
        let is_entity = |piece: &str| {
            (piece.split_once(';'))
                .is_some_and(|(code, rest)| code.parse::<u32>().is_ok() && is_plain(rest))
        };
        assert!(
            is_plain(pieces.next().unwrap()) && pieces.all(is_entity),
            "{line}"
        );
        *counts.entry(shape).or_default() += 1;
    }
    counts
}

#[test]
fn mermaid_has_an_arrow_per_packet_and_warns_of_its_size_limit() {
    let count = |kind: &str| events(FIXTURE, &["--type", kind]).len();
    let ran = run(&["trace", "export", FIXTURE, "--format=mermaid"]).expect(0);
    assert!(ran.stderr.contains("50000"));
    let shapes = check_mermaid(&ran.stdout);
    assert_eq!(
        (shapes["->>"], shapes["--x"]),
        (count("deliver"), count("drop"))
    );
    assert_eq!(
        check_mermaid(&export(FIXTURE, "mermaid", &["--type=send"]))["-)"],
        count("send")
    );
}

/// Slices of a thread must not overlap, and each end of a flow must lie in one. Returns the flows.
fn check_perfetto(text: &str) -> usize {
    let trace: Value = serde_json::from_str(text).unwrap();
    let (mut slices, mut named) = (HashMap::<_, Vec<(f64, f64)>>::new(), HashSet::new());
    let (mut open_flows, mut flows) = (HashMap::new(), 0);
    for event in trace["traceEvents"].as_array().unwrap() {
        let thread = (
            event["pid"].as_u64().unwrap(),
            event["tid"].as_u64().unwrap(),
        );
        let (phase, time) = (event["ph"].as_str().unwrap(), event["ts"].as_f64());
        let earlier = slices.entry(thread).or_default();
        match (phase, time) {
            ("M", _) => drop(named.insert(thread)),
            ("X", Some(start)) => {
                assert!(
                    named.contains(&thread) && earlier.last().is_none_or(|last| last.1 <= start)
                );
                earlier.push((start, start + event["dur"].as_f64().unwrap()));
            }
            ("s" | "f", Some(time)) => {
                assert!(
                    earlier
                        .iter()
                        .rev()
                        .any(|slice| (slice.0..slice.1).contains(&time))
                );
                let key = (&event["cat"], &event["name"], &event["id"]);
                match open_flows.insert(key, time) {
                    None => assert_eq!(phase, "s"),
                    Some(start) => {
                        assert!(
                            phase == "f" && event["bp"] == "e" && start < time,
                            "{event}"
                        );
                        open_flows.remove(&key);
                        flows += 1;
                    }
                }
            }
            _ => panic!("{event}"),
        }
    }
    assert!(open_flows.is_empty());
    flows
}

#[test]
fn perfetto_has_a_flow_per_packet() {
    let ended = events(FIXTURE, &["--type=deliver,drop"]).len();
    assert_eq!(check_perfetto(&export(FIXTURE, "perfetto", &[])), ended);
    assert_eq!(
        check_perfetto(&export(FIXTURE, "perfetto", &["--type=nothing"])),
        0
    );
}

#[test]
fn text_from_nodes_stays_text_in_every_format() {
    let text = "a;b\nend #1 <b>%%{init:{}}%% $$x$$ \"q\" \x1b[2J\u{9b}\u{2028}{\"node9\":7}";
    let folder = Folder::new();
    let trace = write_trace(&folder, "", every_event(text));
    let [jsonl, shiviz, mermaid, perfetto] = FORMATS.map(|format| export(&trace, format, &[]));
    assert_eq!(events(&trace, &["--type=log"])[0]["text"], text);
    assert_eq!(shiviz.lines().count(), jsonl.lines().count() + 2);
    check_shiviz(&shiviz);
    check_mermaid(&mermaid);
    check_perfetto(&perfetto);
    for output in [jsonl, shiviz, mermaid, perfetto] {
        assert!(!output.contains(['\x1b', '\u{9b}']));
    }
}

#[test]
fn a_closed_pipe_ends_an_export_quietly() {
    for format in FORMATS {
        let mut command = omegascope(&["trace", "export", FIXTURE, "--format", format]);
        let mut child = command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        child
            .stdout
            .take()
            .unwrap()
            .read_exact(&mut [0; 10])
            .unwrap();
        assert_eq!(
            Ran::from(child.wait_with_output().unwrap())
                .expect(0)
                .stderr,
            ""
        );
    }
}
