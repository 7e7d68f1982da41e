use omegascope_engine::command::{Command, VERBS, parse_timed};
use omegascope_engine::hunt::FaultDice;
use proptest::prelude::*;

use crate::support::{Run, time};

fn canonical(line: &str) -> String {
    line.parse::<Command>()
        .unwrap_or_else(|e| panic!("{line}: {e}"))
        .to_string()
}

#[test]
fn every_verb_has_a_form_that_reads_back_unchanged() {
    let lines = [
        "crash 3",
        "restart 0,2",
        "pause 0-4",
        "resume *",
        "delay 0->1 200ms jitter 50ms",
        "loss 0<->1 30%",
        "cut *->0",
        "partition 0,1 / 2-4",
        "add * k=4 d=120ms loss=99%",
        "untimely 0->* cap 1.5s",
        "timely leader",
        "rotating-star 2 points=2 every=3",
        "heal",
        "lift delay 0->1",
        "skew 1 -300ms",
        "drift 1 500ppm",
        "corrupt down",
        "byzantine 2 two-faced",
        "honest 2",
        "reset ring",
    ];
    for (line, verb) in lines.iter().zip(VERBS) {
        assert!(line.starts_with(verb.name));
        assert_eq!(canonical(line), *line);
    }
    assert_eq!(lines.len(), VERBS.len());
}

#[test]
fn commands_are_read_as_people_type_them() {
    for (typed, meant) in [
        ("  KILL   N3 ", "crash 3"),
        ("Crash 2, 0,1", "crash 0-2"),
        ("delay n0 -> n1 1500 ms", "delay 0->1 1.5s"),
        ("delay 0 1m30s JITTER=1.5S", "delay 0 90s jitter 1.5s"),
        ("cut 1<-0", "cut 0->1"),
        ("cut 0-2->3", "cut 0-2->3"),
        ("loss * 30 %", "loss * 30%"),
        ("skew 0 300ms", "skew 0 +300ms"),
        ("skew 0-1 -300 ms", "skew 0,1 -300ms"),
        ("partition 0,1/2,3", "partition 0,1 / 2,3"),
        ("add 0 D = 1s K = 2", "add 0 k=2 d=1s loss=0%"),
    ] {
        assert_eq!(canonical(typed), meant);
    }
    assert_eq!(parse_timed("1500 ms crash 0").unwrap().0, time("1.5s"));
}

#[test]
fn an_error_points_at_the_wrong_word_and_says_what_would_work() {
    let plan = Run::of("omega-add")
        .nodes(5)
        .topology("ring")
        .plan()
        .unwrap();
    for (line, word, advice) in [
        ("crsh 1", "crsh", "did you mean `crash`"),
        ("crash 1,9", "9", "0 to 4"),
        ("crash laeder", "laeder", "did you mean `leader`"),
        ("crash 1 2", "2", "commas"),
        ("crash 3-1", "3-1", "1-3"),
        ("delay 1 200", "200", "`200ms` for milliseconds or `200s`"),
        ("delay 1 -2s", "-2s", "negative"),
        ("delay 1", "", "delay LINKS 200ms"),
        ("delay 1 1s jiter 5ms", "jiter", "`jitter`"),
        ("loss 1 0.3", "0.3", "30% or 0.3%"),
        ("loss 1 120%", "120%", "0% to 100%"),
        ("add * k=0 d=1s", "0", "from 1"),
        ("cut 0->2", "0->2", "linked to 1 and 4"),
        (
            "partition 0,1 / 1,2",
            "0,1 / 1,2",
            "node 1 is in two groups",
        ),
        ("byzantine 1 twofaced", "twofaced", "`two-faced`"),
    ] {
        let error = Command::parse_for(line, &plan.cluster.topology).unwrap_err();
        assert_eq!(&line[error.span.clone()], word, "{line}");
        assert!(error.message.contains(advice), "{line}: {error}");
    }
}

#[test]
fn random_faults_survive_being_written_down() {
    let mut dice = FaultDice::new(&Run::of("omega-add,clock").plan().unwrap());
    for command in std::iter::repeat_with(|| dice.command()).take(2000) {
        assert_eq!(command.to_string().parse(), Ok(command));
    }
}

proptest! {
    #![proptest_config(crate::seeded(5000))]

    #[test]
    fn any_line_parses_to_a_stable_command_or_an_error_inside_it(
        verb in 0..VERBS.len(),
        rest in r"( ?([0-9]{1,2}|4294967295|n|\*|leader|down|->|<->|-|,|/|=|\.|%|ms|s|ppm|k|d|cap|jitter|e9|nan|é|\PC)){0,9}",
    ) {
        let line = format!("{} {rest}", VERBS[verb].name);
        match line.parse::<Command>() {
            Ok(command) => prop_assert_eq!(command.to_string().parse(), Ok(command)),
            Err(error) => prop_assert!(line.get(error.span).is_some()),
        }
    }
}
