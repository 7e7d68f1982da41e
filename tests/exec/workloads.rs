//! Every workload passes a sound node and catches a faulty one.

use crate::{Run, example};

const PARTITION: &[&str] = &["1s partition 0,1 / 2"];

fn start(program: &str, workload: &str, steps: &[&str]) -> Run {
    let flags = format!("--workload {workload} --nodes 3 --duration 3s --set exec.settle=2s");
    Run::start(&example(program), &flags, steps)
}

#[test]
fn sound_nodes_pass_under_faults() {
    let outages = &["1s pause 1", "1.5s loss * 20%", "2s restart 2"];
    let runs = [
        ("echo.py", "echo", &outages[..], "came back unchanged"),
        ("unique_ids.py", "unique-ids", outages, "all different"),
        ("gossip.py", "broadcast", PARTITION, "every node has all"),
        (
            "gossip.py",
            "broadcast",
            &["2s crash 1"],
            "every node has all",
        ),
        ("g_set.py", "g-set", PARTITION, "every node has all"),
        ("counter.py", "g-counter", PARTITION, "every node reads"),
        ("counter.py", "pn-counter", PARTITION, "every node reads"),
        ("lin_kv.py", "lin-kv", outages, "linearizable"),
    ]
    .map(|(program, workload, steps, words)| (start(program, workload, steps), workload, words));
    for (run, workload, words) in runs {
        let report = run.expect("holds", words);
        let summary = &report["protocols"]["exec"]["summary"];
        assert_eq!(summary["final_reads"], true);
        assert_eq!(summary["workload"], workload);
        assert!(summary["operations"]["ok"].as_u64() > Some(3), "{summary}");
        assert!(summary["latency_ms"]["median"].as_f64() > Some(0.0));
        let cost = summary["messages_per_op"].as_f64().unwrap();
        assert_eq!(cost > 0.0, workload != "echo", "{summary}");
    }
}

#[test]
fn each_checker_catches_a_faulty_node_and_proves_it() {
    let runs = [
        ("echo.py", "echo", &[][..], "and echoed \"SAY"),
        (
            "unique_ids.py",
            "unique-ids",
            &["2s restart *"],
            "duplicate id",
        ),
        ("gossip.py", "broadcast", PARTITION, "lost: the final read"),
        ("g_set.py", "g-set", PARTITION, "lost: the final read"),
        ("counter.py", "g-counter", &[], "the final read of"),
        ("counter.py", "pn-counter", &[], "the final read of"),
        ("lin_kv.py", "lin-kv", &[], "is not linearizable"),
    ]
    .map(|(program, workload, steps, words)| {
        (start(&format!("{program} --bug"), workload, steps), words)
    });
    for (run, words) in runs {
        let report = run.expect("violated", words);
        let proof = report["protocols"]["exec"]["summary"]["proof"].as_array();
        let last = proof.unwrap().last().unwrap().as_str().unwrap();
        assert!(last.contains("->n"), "{last}");
    }
}
