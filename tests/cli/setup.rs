use crate::support::{assert_refused, run};

#[test]
fn the_starter_scenario_runs_and_is_never_written_over_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mine.toml");
    let path = path.to_str().unwrap();
    run(&["new", path]).expect(0);
    assert_eq!(
        run(&["sim", path])
            .expect(0)
            .stdout
            .matches(": holds: ")
            .count(),
        2
    );
    assert_refused(&["new", path], &["exists already"]);
}

#[test]
fn completions_and_the_man_page_know_the_commands_and_flags() {
    for args in [
        &["completions", "bash"][..],
        &["completions", "zsh"],
        &["completions", "fish"],
        &["man"],
    ] {
        let text = run(args).expect(0).stdout;
        assert!(
            text.contains("replay") && text.contains("topology"),
            "{args:?}"
        );
    }
}

#[test]
fn every_command_has_an_example_in_its_help() {
    let help = run(&["--help"]).expect(0).stdout;
    let listed = help
        .split("Commands:\n")
        .nth(1)
        .unwrap()
        .split("\n\n")
        .next()
        .unwrap();
    let names = listed
        .lines()
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next());
    for name in names.filter(|name| *name != "help") {
        assert!(
            run(&[name, "--help"]).expect(0).stdout.contains("Example"),
            "{name}"
        );
    }
}
