//! Refusals.

use crate::look::run;

#[test]
fn what_cannot_run_is_refused_with_the_reason() {
    for (protocol, keys, size, words) in [
        ("graph", "family=pair", 4, "not closed under directed cuts"),
        ("graph-efficient", "family=PAIR", 4, "Proposition 3"),
        (
            "delta-graph",
            "family=pair",
            4,
            "not closed under directed cuts",
        ),
        ("graph", "family=rung", 4, "did you mean `ring`"),
        ("delta-graph", "family=star", 4, "path, tree, ring"),
        ("graph", "", 17, "at most 16 nodes"),
        ("delta-graph", "", 17, "at most 16 nodes"),
        ("graph", "family=bic", 33, "at most 32 nodes"),
        ("delta-graph", "family=path", 200, "at most 32 nodes"),
        ("graph-efficient", "published=true", 6, "at most 5 nodes"),
        ("graph", "cap=100ms", 4, "below the first timeout"),
        ("graph", "timeout=100ms", 4, "longer than the period"),
        (
            "delta-graph",
            "family=path from=3",
            4,
            "two different nodes",
        ),
        ("delta-graph", "family=path to=4", 4, "from 0 to 3"),
        ("delta-graph", "delta=0", 4, "longer than 0s"),
        ("delta-graph", "probe=ping", 4, "clock, echo"),
    ] {
        let error = run(protocol, keys, size).plan().err().unwrap().to_string();
        assert!(error.contains(words), "{protocol} {keys}: {error}");
    }
}

#[test]
fn the_longest_times_that_can_be_typed_overflow_nothing() {
    for (protocol, keys) in [
        ("graph-efficient", "timeout=365d cap=365d"),
        ("graph", "cap=none"),
        (
            "delta-graph",
            "family=path delta=365d gamma=365d probe=echo efficient=true",
        ),
        ("delta-graph", "family=path delta=1us"),
    ] {
        let ended = run(protocol, keys, 3).at("1s delay 0->2 365d").until("3s");
        assert!(!ended.0.is_any_violated());
    }
}
