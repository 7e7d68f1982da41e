use omegascope_engine::registry::Registry;
use omegascope_engine::scenario::{InputError, Plan, Scenario, Shape};

use crate::support::{Run, time};

fn plan(text: &str) -> Result<Plan, InputError> {
    Plan::new(
        Scenario::from_toml(text, "s.toml", None)?,
        &Registry::built_in(),
    )
}

#[test]
fn a_mistake_in_a_file_gets_its_line_and_a_suggestion() {
    for (rest, line, advice) in [
        ("nodse = 3", 2, "did you mean `nodes`"),
        ("period = 100", 2, "`100ms` for milliseconds or `100s`"),
        ("period = 100ms", 2, "in quotes"),
        ("period = \"0s\"", 2, "1ms to 1h"),
        ("topology = \"rign\"", 2, "did you mean `ring`"),
        ("topology = \"file:edges.txt\"", 2, "cannot be used here"),
        ("nodes = 1000000", 2, "regular:3"),
        ("format = 2\nnovelty = 1", 2, "upgrade"),
        ("[set.omega-add]\nstmaps = true", 3, "did you mean `stamps`"),
        (
            "[set.omega-add]\nstamps = \"maybe\"",
            3,
            "neither true nor false",
        ),
        (
            "[set.omega-ad]\nstamps = true",
            3,
            "did you mean `omega-add`",
        ),
        (
            "[[step]]\nat = \"1s\"\nrun = [\"heal\",\n\"crash 7\"]",
            5,
            "no node 7",
        ),
        (
            "[[step]]\nat = \"1s\"\ncaptoin = \"x\"",
            4,
            "did you mean `caption`",
        ),
        ("[[step]]\nrun = \"heal\"", 2, "no time"),
        ("[[step]]\nat = \"1s\"\nnodes = 3", 4, "above the first"),
    ] {
        let error = plan(&format!("protocols = \"omega-add\"\n{rest}"))
            .err()
            .expect(rest);
        assert_eq!(error.place, Some(format!("s.toml:{line}")), "{error}");
        assert!(error.message.contains(advice), "{error}");
    }
}

#[test]
fn a_written_scenario_reads_back_to_the_same_text() {
    let mut scenario = Run::of("omega-add")
        .set("omega-add.stamps=true")
        .at("1s cut 0->1")
        .seed(u64::MAX)
        .scenario;
    scenario.title = "\"Été\"\n\u{1b}[31m\\".to_owned();
    let again = Scenario::from_toml(&scenario.to_toml(), "s.toml", None).unwrap();
    assert_eq!((&again.title, again.seed), (&scenario.title, u64::MAX));
    assert_eq!(again.to_toml(), scenario.to_toml());
}

#[test]
fn commands_of_one_time_keep_their_order() {
    let plan = Run::of("omega-add")
        .at("2s restart 1")
        .at("1s pause 2")
        .at("2s crash 1")
        .plan()
        .unwrap();
    let commands: Vec<String> = plan.commands.iter().map(|(_, c)| c.to_string()).collect();
    assert_eq!(commands, ["pause 2", "restart 1", "crash 1"]);
    assert_eq!(plan.commands[0].0, time("1s"));
}

fn edges(shape: &str, size: usize) -> String {
    let topology = Shape::parse(shape, None).unwrap().build(size, 1).unwrap();
    topology
        .edges()
        .map(|(a, b)| format!("{a}{b} "))
        .collect::<String>()
        .trim()
        .to_owned()
}

#[test]
fn each_topology_has_the_edges_that_its_name_says() {
    assert_eq!(edges("complete", 3), "01 02 12");
    assert_eq!(edges("ring", 4), "01 03 12 23");
    assert_eq!(edges("line", 3), "01 12");
    assert_eq!(edges("star", 4), "01 02 03");
    assert_eq!(edges("grid", 5), "01 03 12 14 34");
    assert_eq!(edges("ring", 1), "");
}

/// Saved scenarios and traces name a random graph only by its seed.
#[test]
fn a_seed_gives_the_regular_graph_that_it_always_gave() {
    assert_eq!(
        edges("regular:3", 10),
        "03 05 09 12 17 18 24 29 35 39 46 47 58 67 68"
    );
    assert_eq!(edges("regular:2", 5), "02 04 12 13 34");
    assert_eq!(
        edges("regular:4", 7),
        "01 03 05 06 12 13 15 23 24 26 34 45 46 56"
    );
}
