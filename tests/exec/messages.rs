//! What programs rely on in the messages that they get.

use serde_json::json;

use crate::{PYTHON, Run};

#[test]
fn messages_arrive_as_they_were_written_and_in_the_order_that_programs_expect() {
    let command = format!("{} tests/exec/witness.py", *PYTHON);
    let flags = "--nodes 3 --topology line --workload broadcast --duration 3s --set exec.settle=1s";
    let steps = ["2s corrupt 0", "2.5s byzantine 0 two-faced", "3s honest 0"];
    let report = Run::start(&command, flags, &steps).expect("holds", "every node has all");
    let views = &report["protocols"]["exec"]["views"];
    assert_eq!(views["1"]["neighbours"], json!(["n0", "n2"]));
    assert_eq!(views["0"]["neighbours"], json!(["n1"]));
    assert_eq!(
        views["0"]["faults"],
        json!(["corrupt", "two-faced", "honest"])
    );
    for view in views.as_object().unwrap().values() {
        assert_eq!(
            view["first"],
            json!(["init", "error", "topology"]),
            "{view}"
        );
        assert_eq!(view["parcel_is_whole"], true);
        assert_eq!(view["bounced"], 1);
    }
}
