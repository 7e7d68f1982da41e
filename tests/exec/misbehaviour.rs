//! Each way for a program to go wrong gets a message that names the node and the cause.

use crate::{ANSWER_INIT, Run};

const NODE: &str = "node 0 (n0)";

#[track_caller]
fn assert_says(text: &str, words: &[&str]) {
    for word in words {
        assert!(text.contains(word), "no `{word}` in: {text}");
    }
    assert!(!text.contains('\x1b') && text.len() < 10_000, "{text}");
}

#[test]
fn a_program_that_never_works_fails_the_run() {
    let wrong_reply = r#"echo '{"src":"n0","dest":"c0","body":{"type":"init_ok"}}'; sleep 60"#;
    let soon = "--duration 60s --set exec.init_timeout=2s";
    let runs = [
        ("A=1 no-such-program", "", &["status 127", "not found"][..]),
        (
            r"printf 'bad \033[2J\n' >&2; exit 7",
            "",
            &["status 7", r"bad \u{1b}[2J"],
        ),
        ("sleep 60", soon, &["`init_ok` in 2.0 s", "flushes"]),
        (
            "echo hello; sleep 60",
            "--duration 2s",
            &["did not answer `init`"],
        ),
        (
            "echo hello; sleep 60",
            soon,
            &["init_ok", "not JSON: `hello`"],
        ),
        (wrong_reply, "", &["in_reply_to"]),
        ("cat /dev/zero", "", &["too long", "4 MB"]),
    ]
    .map(|(command, flags, words)| {
        (
            Run::start(command, &format!("--nodes 1 {flags}"), &[]),
            words,
        )
    });
    let missing = Run::start("no-such-program x", "", &[]).finish().expect(2);
    assert_says(&missing.stderr, &["`no-such-program`", "not found"]);
    for (run, words) in runs {
        let ran = run.finish().expect(3);
        assert_says(&ran.stderr, words);
        assert_says(&ran.stderr, &[NODE]);
    }
}

fn after_init(script: &str, steps: &[&str]) -> Run {
    let command = format!("{ANSWER_INIT}; {script}");
    Run::start(&command, "--nodes 1 --duration 5s", steps)
}

#[test]
fn a_program_that_goes_wrong_later_is_named_and_the_run_goes_on() {
    let to = |dest: &str, body: &str| format!(r#"'{{"src":"n0","dest":"{dest}","body":{body}}}'"#);
    let big_to_self = format!(
        r#"big=$(head -c 100000 /dev/zero | tr '\0' x); yes {}"#,
        to("n0", r#""'$big'""#)
    );
    let bad_view = to("omegascope", r#"{"type":"view","leader":"n9"}"#);
    let warned = [
        (
            r"printf '\033]0;x\007\377\n'".to_owned(),
            r"not JSON: `\u{1b}]0;x\u{7}",
        ),
        ("echo '[1]'".to_owned(), "not a message"),
        (
            format!("echo {}", to("n1", "{}")),
            "unknown destination `n1`",
        ),
        (format!("echo {bad_view}"), "is not a node"),
        ("yes".to_owned(), "floods standard output"),
        ("yes >&2".to_owned(), "floods standard error"),
        (
            "cat /dev/zero >&2".to_owned(),
            "standard error that is too long",
        ),
        (big_to_self, "is not reading its input"),
        ("true".to_owned(), "is not told of `corrupt`"),
    ]
    .map(|(script, words)| {
        (
            after_init(&format!("{script}; sleep 60"), &["4s corrupt 0"]),
            words,
        )
    });
    let dead = [
        (
            "echo KeyError >&2; exit 1",
            "exited with status 1; its standard error ends: KeyError",
        ),
        ("exit 0", "exited with status 0"),
        ("cat /dev/zero", "too long"),
    ]
    .map(|(script, words)| (after_init(script, &[]), words));
    let killed = after_init("kill -9 $$", &[]);

    for (run, words) in warned {
        let report = run.expect("holds", "");
        let warnings = report["warnings"].as_array().unwrap();
        let texts: Vec<&str> = warnings.iter().filter_map(|text| text.as_str()).collect();
        assert_says(&texts.join("\n"), &[NODE, words]);
    }
    for (run, words) in dead {
        let report = run.expect("violated", words);
        assert_eq!(report["nodes"][0]["state"], "crashed");
        assert_says(
            report["protocols"]["exec"]["reason"].as_str().unwrap(),
            &[NODE],
        );
    }
    let report = killed.expect("outside-model", "no node is up");
    assert_says(
        report["nodes"][0]["exit_status"].as_str().unwrap(),
        &["SIGKILL"],
    );
}
