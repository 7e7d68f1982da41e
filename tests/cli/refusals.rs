use crate::support::assert_refused;

#[test]
fn a_misspelling_gets_the_nearest_right_word() {
    for (args, words) in [
        (&["run", "--headless", "--nodse", "3"][..], &["--nodes"][..]),
        (
            &["run", "--headless", "--protocol", "omega-ad"],
            &["--protocol", "`omega-add`"],
        ),
        (
            &["run", "--headless", "--set", "omega-add.stamp=true"],
            &["--set", "`stamps`"],
        ),
        (
            &["run", "--headless", "--at", "5s crahs 0"],
            &["--at '5s crahs 0'", "`crash`"],
        ),
        (
            &["run", "--headless", "--topology", "rnig"],
            &["--topology", "`ring`"],
        ),
        (&["sim", "failovr"], &["`failover`"]),
        (&["compar"], &["`omegascope compare`"]),
        (&["experiment", "trafic"], &["`traffic`"]),
    ] {
        assert_refused(args, words);
    }
}

#[test]
fn a_wrong_value_gets_its_cause_and_what_would_work() {
    for (args, words) in [
        (&["--at", "5s crash 7"][..], &["no node 7", "0 to 6"][..]),
        (&["--at", "crash 0"], &["`5s crash 0`"]),
        (&["--at", "5 crash 0"], &["`5ms`", "`5s`"]),
        (&["--at", "1s loss * 0.3"], &["30%", "0.3%"]),
        (&["--period", "100"], &["`100ms`", "`100s`"]),
        (
            &["--protocol", "phi", "--at", "1s crash leader"],
            &["leader protocol"],
        ),
        (
            &["--protocol", "phi", "--set", "omega-add.stamps=true"],
            &["not in this run"],
        ),
        (&["--protocol", "phi,phi"], &["twice"]),
        (
            &["--topology", "regular:3", "--nodes", "7"],
            &["even", "use 8"],
        ),
        (
            &["--topology", "file:absent.txt"],
            &["absent.txt", "cannot read"],
        ),
    ] {
        assert_refused(&[&["sim"], args].concat(), words);
    }
}

#[test]
fn input_past_a_limit_is_refused_before_anything_is_spent() {
    for (args, words) in [
        (
            &["sim", "--nodes", "1000000"][..],
            &["limit", "regular:3"][..],
        ),
        (
            &["sim", "--nodes", "99999999999", "--topology", "ring"],
            &["2000000"],
        ),
        (&["sim", "--nodes", "0"], &["from 1"]),
        (&["sim", "--period", "0"], &["1ms to 1h"]),
        (&["sim", "--duration", "1000000h"], &["a year"]),
        (
            &[
                "sim",
                "--protocol",
                "suspect-add",
                "--nodes",
                "100000",
                "--topology",
                "ring",
            ],
            &["at most"],
        ),
        (
            &[
                "run",
                "--headless",
                "--protocol",
                "omega-add",
                "--nodes",
                "100000",
                "--topology",
                "ring",
            ],
            &["sim"],
        ),
        (&["sim", "/dev/zero"], &["limit of 16 MB"]),
    ] {
        assert_refused(args, words);
    }
}

#[test]
fn an_escape_sequence_in_a_wrong_word_is_spelt_out() {
    assert_refused(&["sim", "--at", "1s \x1b[2J"], &["\\u{1b}[2j"]);
}
