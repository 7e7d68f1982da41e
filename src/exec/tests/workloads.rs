use std::collections::{BTreeSet, HashMap};

use omegascope_engine::observer::Verdict::{Converging, Holds, OutsideModel, Violated};

use super::*;

fn timed(workload: &str, lines: &[&str], serve: impl FnMut(&Asked) -> Option<Value>) -> Bench {
    Bench::new(workload, Some(10), lines).finish(serve)
}

fn proof(report: &ProtocolReport) -> Vec<String> {
    serde_json::from_value(report.summary["proof"].clone()).unwrap()
}

fn echo(asked: &Asked) -> Option<Value> {
    Some(json!({"echo": asked.body["echo"]}))
}

/// One set for all nodes. `reaches` says whether a value added at a time is in a node's read.
fn broadcast(reaches: impl Fn(Time, &Asked) -> bool) -> impl FnMut(&Asked) -> Option<Value> {
    let mut added = Vec::new();
    move |asked| {
        if asked.is("broadcast") {
            added.push((asked.now, asked.body["message"].clone()));
            return Some(json!({}));
        }
        let held = added.iter().filter(|(at, _)| reaches(*at, asked));
        Some(json!({"messages": held.map(|(_, value)| value).collect::<Vec<_>>()}))
    }
}

/// One counter for all nodes. `fate` says whether an add counts, and gives its reply.
fn counter(fate: impl Fn(&Asked) -> (bool, Option<Value>)) -> impl FnMut(&Asked) -> Option<Value> {
    let mut sum = 0;
    move |asked| {
        let Some(delta) = asked.body["delta"].as_i64() else {
            return Some(json!({"value": sum}));
        };
        let (counts, reply) = fate(asked);
        sum += delta * i64::from(counts);
        reply
    }
}

/// `copy` says which copy of the store serves a request.
fn store(copy: impl Fn(&Asked) -> usize) -> impl FnMut(&Asked) -> Option<Value> {
    let mut values = HashMap::new();
    move |asked| {
        let (body, key) = (&asked.body, (copy(asked), asked.body["key"].as_i64()));
        let stored = match values.get(&key) {
            _ if asked.is("write") => &body["value"],
            None => return error(20),
            Some(value) if asked.is("read") => return Some(json!({"value": value})),
            Some(value) if *value == body["from"] => &body["to"],
            Some(_) => return error(22),
        };
        values.insert(key, stored.clone());
        Some(json!({}))
    }
}

#[test]
fn the_rate_and_the_latency_are_as_they_happened() {
    let report = timed("echo", &["exec.rate=200"], echo).expect(Holds, "came back unchanged");
    let ok = report.summary["operations"]["ok"].as_u64().unwrap();
    assert!((1900..2100).contains(&ok), "{ok}");
    assert_eq!(report.summary["latency_ms"]["p99"], 2.0);
    assert_eq!(report.summary["final_reads"], true);
}

#[test]
fn replies_of_the_wrong_shape_are_named() {
    for (workload, reply, words) in [
        ("echo", json!({"type": "echo"}), "`echo`, not `echo_ok`"),
        ("echo", json!({}), "has no `echo`"),
        ("unique-ids", json!({}), "has no `id`"),
        ("broadcast", json!({"value": []}), "no list in `messages`"),
        (
            "g-set",
            json!({"value": ["x"]}),
            "\"x\", which no client sent",
        ),
        ("g-counter", json!({"value": 0.5}), "no whole number"),
        ("lin-kv", json!({"value": "1"}), "no whole number"),
    ] {
        let report = timed(workload, &[], |_| Some(reply.clone())).expect(Violated, words);
        assert_eq!(proof(&report).len(), 1);
    }
}

#[test]
fn serving_nothing_fails_unless_the_faults_left_no_chance() {
    for workload in crate::exec::workloads::Kind::ALL.map(|kind| kind.name()) {
        timed(workload, &[], |_| None).expect(Violated, "succeeded");
        timed(workload, &[], |_| error(11)).expect(Violated, "succeeded");
    }
    let only_late = |asked: &Asked| echo(asked).filter(|_| !asked.is_within(0..10));
    timed("echo", &[], only_late).expect(Violated, "under load");
    let refuse_adds = || counter(|_| (false, error(11)));
    timed("g-counter", &["5s cut 0"], refuse_adds()).expect(Violated, "no `add`");
    timed("g-counter", &["0s cut 0"], refuse_adds()).expect(OutsideModel, "nearly all");
}

#[test]
fn a_node_that_falls_silent_is_caught() {
    let mut bench = Bench::new("echo", None, &[]);
    bench.run_until(Time::from_secs(20), &mut |asked| {
        echo(asked).filter(|_| asked.node != 1)
    });
    bench.expect(Violated, "n1 does not answer");
    let mut serve = broadcast(|_, _| true);
    let bench = timed("broadcast", &[], |asked| {
        serve(asked).filter(|_| asked.node != 1 || asked.is_within(0..10))
    });
    bench.expect(Violated, "n1 answered no read after the load");
}

#[test]
fn ids_differ_by_value_and_a_repeat_is_proved_by_both_replies() {
    timed("unique-ids", &[], |asked| {
        Some(json!({"id": [asked.body["msg_id"]]}))
    })
    .expect(Holds, "all different");
    let report = timed("unique-ids", &[], |asked| {
        Some(json!({"id": asked.now.millis() / 20}))
    })
    .expect(Violated, "duplicate id");
    assert_eq!(proof(&report).len(), 2);
}

#[test]
fn a_late_value_is_stale_and_a_missing_one_is_lost() {
    let slow = broadcast(|at, asked| asked.now - at > Time::from_secs(6));
    let report = timed("broadcast", &[], slow).expect(Holds, "every node has all");
    assert_eq!(report.summary["values_stale"], report.summary["values"]);
    let spread = report.summary["spread_ms"]["median"].as_f64().unwrap();
    assert!((5500.0..6100.0).contains(&spread), "{spread}");

    let leaky = broadcast(|at, asked| asked.node != 2 || at / Time::from_secs(1) != 3);
    let report =
        timed("broadcast", &[], leaky).expect(Violated, "lost: the final read of n2 lacks");
    let proof = proof(&report);
    assert!(proof[0].starts_with("3.") && proof[0].contains("broadcast message="));
    assert!(proof.last().unwrap().contains("->n2 read: "));
}

#[test]
fn an_unanswered_value_may_be_missing_but_a_refused_one_must_be() {
    for (reply, is_kept, verdict) in [
        (None, false, Holds),
        (error(13), true, Holds),
        (error(11), false, Holds),
        (error(11), true, Violated),
    ] {
        let mut serve = broadcast(|at, _| is_kept || at / Time::from_secs(1) != 3);
        let bench = timed("broadcast", &[], |asked| match serve(asked) {
            _ if asked.is("broadcast") && asked.is_within(3..4) => reply.clone(),
            usual => usual,
        });
        bench.expect(verdict, "");
    }
}

#[test]
fn an_untimed_run_excuses_a_partition_and_then_waits_for_the_catching_up() {
    for (resends_at, verdict) in [(8, Holds), (1000, Violated)] {
        let mut bench = Bench::new("broadcast", None, &["2s partition 0,1 / 2", "6s heal"]);
        let serve = &mut broadcast(|at, asked| {
            let was_cut = asked.node == 2 && (2..6).contains(&(at / Time::from_secs(1)));
            !was_cut || asked.now >= Time::from_secs(resends_at)
        });
        bench.run_until(Time::from_secs(2), serve);
        bench.expect(Holds, "added so far");
        bench.run_until(Time::from_secs(5), serve);
        bench.expect(OutsideModel, "link 0->2 is down, so for now n2 lacks");
        bench.run_until(Time::from_secs(7), serve);
        let proof = proof(&bench.expect(Converging, "n2 lacks"));
        assert!(proof[0].starts_with("2.") && proof[0].contains("broadcast"));
        bench.run_until(Time::from_secs(20), serve);
        bench.expect(verdict, "");
    }
}

#[test]
fn a_fault_after_the_healing_spoils_the_final_reads() {
    let mut bench = Bench::new("broadcast", Some(10), &[]);
    (bench.commands).push_back((Time::from_secs(11), "cut 2".parse().unwrap()));
    let bench = bench.finish(broadcast(|_, asked| asked.node != 2));
    bench.expect(OutsideModel, "but after the load link");
}

#[test]
fn a_counter_may_count_or_skip_only_what_is_in_doubt() {
    for workload in ["g-counter", "pn-counter"] {
        for (counts, reply, verdict) in [
            (true, None, Holds),
            (false, error(0), Holds),
            (false, error(14), Holds),
            (true, error(14), Violated),
            (false, Some(json!({})), Violated),
        ] {
            let serve = counter(|asked| match asked.body["delta"] == 4 {
                true => (counts, reply.clone()),
                false => (true, Some(json!({}))),
            });
            timed(workload, &[], serve).expect(verdict, "sum");
        }
    }
}

#[test]
fn an_untimed_counter_is_judged_while_the_adds_rest() {
    for (is_sound, verdict) in [(true, Holds), (false, Violated)] {
        let mut bench = Bench::new("pn-counter", None, &[]);
        let counts = |asked: &Asked| is_sound || asked.body["delta"] != 4;
        let serve = &mut counter(|asked| (counts(asked), Some(json!({}))));
        bench.run_until(Time::from_secs(60), serve);
        bench.expect(verdict, "");
    }
}

#[test]
fn a_store_that_splits_is_not_linearizable() {
    timed("lin-kv", &[], store(|_| 0)).expect(Holds, "linearizable");
    let split = store(|asked| usize::from(asked.node == 2 && asked.is_within(3..5)));
    let report = timed("lin-kv", &[], split).expect(Violated, "is not linearizable");
    assert!((1..=4).contains(&proof(&report).len()));
}

#[test]
fn many_lost_replies_neither_fail_a_sound_store_nor_swamp_the_check() {
    let mut serve = store(|_| 0);
    let lines = [
        "exec.rate=300",
        "exec.clients=64",
        "exec.timeout=500ms",
        "4s crash 1",
    ];
    let bench = timed("lin-kv", &lines, |asked| {
        serve(asked).filter(|_| asked.now.micros() % 3 > 0)
    });
    let report = bench.expect(Holds, "linearizable");
    assert!(report.summary["operations"]["unknown"].as_u64() > Some(500));
}

#[test]
fn the_published_view_does_not_grow_with_the_run() {
    let mut seen = BTreeSet::new();
    let bench = Bench::new("g-set", Some(60), &[]).finish(|asked| {
        seen.extend(asked.body["element"].as_u64());
        Some(json!({"value": seen.iter().step_by(2).collect::<Vec<_>>()}))
    });
    bench.expect(Violated, "lost");
    assert!(bench.largest_view < 2000, "{}", bench.largest_view);
}
