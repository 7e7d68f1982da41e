//! Poor terminals and slow lines.

use std::time::Duration;

use crate::pty::{self, Pty};

fn simulated(flags: &[&str], variables: &[(&str, &str)]) -> Pty {
    let mut command = pty::omegascope(&[&["sim", "--console", "--no-record"], flags].concat());
    variables
        .iter()
        .for_each(|(name, value)| command.env(name, value));
    let mut pty = Pty::spawn(command, 80, 24);
    pty.expect(&["all follow 0", "q quit"]);
    pty
}

/// Every number in the styles that were sent while each tab was shown.
fn style_codes(mut pty: Pty) -> Vec<u8> {
    pty.press("cjd");
    for tab in 1..=9 {
        pty.press(&tab.to_string());
        pty.watch(Duration::from_millis(40));
    }
    pty.quit();
    let output = String::from_utf8(pty.output.clone()).unwrap();
    let styles = output.split("\x1b[").filter_map(|sequence| {
        let end = sequence.find(|c: char| c.is_ascii_alphabetic())?;
        sequence[end..].starts_with('m').then(|| &sequence[..end])
    });
    let mut codes: Vec<u8> = styles
        .flat_map(|style| style.split(';'))
        .map(|code| code.parse().unwrap())
        .collect();
    codes.sort_unstable();
    codes.dedup();
    codes
}

#[test]
fn without_colour_the_selected_row_still_stands_out() {
    let pty = simulated(&[], &[("NO_COLOR", "1")]);
    let is_reversed = |row| pty.screen().cell(row, 20).unwrap().inverse();
    assert_eq!([is_reversed(4), is_reversed(5)], [true, false]);
    assert!(style_codes(pty).iter().all(|&code| code <= 7));
}

#[test]
fn a_basic_terminal_gets_basic_colours_that_suit_its_background() {
    let colours = |variables: &[_]| -> Vec<u8> {
        style_codes(simulated(&[], variables))
            .into_iter()
            .filter(|&code| code > 7)
            .collect()
    };
    assert_eq!(colours(&[("TERM", "xterm")]), [31, 32, 33, 35, 36]);
    assert_eq!(
        colours(&[("TERM", "xterm"), ("COLORFGBG", "0;15")]),
        [31, 32, 34, 35]
    );
}

#[test]
fn ascii_is_asked_for_or_chosen_by_the_locale() {
    for mut pty in [
        simulated(&["--ascii"], &[]),
        simulated(&[], &[("LC_ALL", "en_US.ISO-8859-1")]),
    ] {
        pty.expect(&["+ Nodes ---", "> 0"]);
        pty.press("9");
        pty.expect(&["From row to column"]);
        assert!(pty.output.is_ascii());
        pty.quit();
    }
}

#[test]
fn it_follows_the_window_down_to_nothing_and_back() {
    let mut pty = simulated(&[], &[]);
    for (columns, rows) in [(20, 5), (1, 1), (0, 0), (0, 9), (160, 48)] {
        pty.resize(columns, rows);
        pty.watch(Duration::from_millis(100));
    }
    pty.expect(&["Leaders: omega-add", "q quit"]);
    pty.click(6, 7);
    pty.expect(&["▸ 3"]);
    pty.quit();
}

/// A busy machine draws fewer frames, so it can only lower these rates.
#[test]
fn only_changes_are_sent() {
    const SPAN: Duration = Duration::from_secs(3);
    for (flags, most) in [(&[][..], 20_000), (&["--fps", "2"], 4_000)] {
        let mut pty = simulated(flags, &[]);
        let rate = pty.watch(SPAN) / SPAN.as_secs() as usize;
        assert!(rate < most, "{rate} bytes a second with {flags:?}");
        pty.press(" ");
        pty.expect(&["frozen", "space play"]);
        pty.watch(Duration::from_millis(300));
        assert!(pty.watch(Duration::from_secs(1)) < 200);
        pty.quit();
    }
}

#[test]
fn a_slow_line_drops_frames_and_keys_still_work() {
    let mut pty = simulated(&["--fps", "60"], &[]);
    pty.slow_down(500.0);
    pty.watch(Duration::from_secs(4));
    assert!(pty.backlog() < 2500, "{} bytes are waiting", pty.backlog());
    pty.press("c");
    pty.slow_down(5000.0);
    pty.expect(&["in force: crash 0", "all follow 1"]);
    pty.quit();
    pty.assert_restored();
}

#[test]
fn it_is_whole_in_tmux() {
    let folder = tempfile::tempdir().unwrap();
    let socket = folder.path().join("socket");
    let tmux = [
        "-u",
        "-f",
        "/dev/null",
        "-S",
        socket.to_str().unwrap(),
        "new-session",
    ];
    let console = [crate::support::BINARY, "sim", "--console", "--no-record"];
    if std::process::Command::new("tmux")
        .arg("-V")
        .output()
        .is_err()
    {
        return eprintln!("skipped: tmux is not installed");
    }
    let mut command = pty::program("tmux", &[&tmux[..], &console].concat());
    command.env_remove("TMUX");
    let mut pty = Pty::spawn(command, 80, 25);
    pty.expect(&["╭ Nodes", "all follow 0", "q quit"]);
    pty.press("\x1b[Bc");
    pty.expect(&["in force: crash 1", "all suspect 1"]);
    pty.quit();
}
