//! Settings that cannot work are refused, with values that do.

use crate::support::Run;

fn refusal(run: Run) -> String {
    run.plan().err().expect("it was accepted").message
}

#[test]
fn too_few_nodes_for_f_get_both_remedies() {
    let message = refusal(Run::of("clock").nodes(6).set("clock.f=2"));
    assert!(message.ends_with("use f=1, or `--nodes 7`"), "{message}");
}

#[test]
fn the_nearest_values_offered_for_a_short_period_work_and_are_the_nearest() {
    let with = |delta: &str, resync: &str| {
        let run = Run::of("clock").set(&format!("clock.delta={delta}"));
        run.set(&format!("clock.resync={resync}"))
    };
    let message = refusal(with("20ms", "100ms"));
    assert!(
        message.ends_with("use resync=181ms or more, or delta=11.1ms or less"),
        "{message}"
    );
    assert!(with("20ms", "181ms").plan().is_ok() && with("11.1ms", "100ms").plan().is_ok());
    assert!(with("20ms", "180ms").plan().is_err() && with("11.2ms", "100ms").plan().is_err());
}

#[test]
fn values_out_of_range_are_refused_with_the_range() {
    let cases = [
        ("rho=0.4", "rho=0.32 or less"),
        ("rho=-1", "from 0 to 0.32"),
        ("rho=NaN", "from 0 to 0.32"),
        ("delta=1us", "delta=0.1ms"),
        ("delta=300days", "delta=222.1ms or less"),
        ("resync=1us", "resync=901ms or more"),
    ];
    for (key, words) in cases {
        let message = refusal(Run::of("clock").set(&format!("clock.{key}")));
        assert!(message.contains(words), "{message}");
    }
    assert!(refusal(Run::of("clock").topology("ring")).contains("--topology complete"));
}
