//! The manual's commands work as written.
//!
//! Each line of an `sh` block that starts with `omegascope` is run, in order, in one empty folder per
//! page. It must exit with 0, or with the N of a trailing `# exit N`. One that opens a console is quit
//! once the screen is up. In an `sh no-run` block the line needs another host or takes long, so it only
//! has to parse. A block marked `file=NAME` is first saved under that name.

#[path = "../support/pty.rs"]
mod pty;
#[path = "../support/mod.rs"]
mod support;

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use pty::Pty;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn pages() -> Vec<PathBuf> {
    let folders = ["docs", "docs/protocols"]
        .map(|folder| fs::read_dir(Path::new(ROOT).join(folder)).unwrap());
    let mut pages: Vec<PathBuf> = folders
        .into_iter()
        .flatten()
        .map(|entry| entry.unwrap().path())
        .collect();
    pages.retain(|path| path.extension().is_some_and(|extension| extension == "md"));
    pages.push(Path::new(ROOT).join("README.md"));
    pages
}

/// Each fenced block's info string and body.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.split_once('\n'))
}

fn run_line(line: &str, folder: &Path) {
    let expected = line
        .split_once("# exit ")
        .map_or(0, |(_, status)| status[..1].parse().unwrap());
    let binaries = Path::new(support::BINARY).parent().unwrap();
    let mut command = pty::program("bash", &["-o", "pipefail", "-c", line]);
    command.cwd(folder);
    command.env(
        "PATH",
        format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()),
    );
    let mut terminal = Pty::spawn(command, 100, 30);
    let has_console = terminal.wait_until(line, |terminal| match terminal.exit_status() {
        Some(_) => Some(false),
        None => (terminal.screen().alternate_screen() && terminal.text().contains("quit"))
            .then_some(true),
    });
    if has_console {
        terminal.press("\x03");
    }
    let status = terminal.wait_for_exit().exit_code();
    assert!(
        status == expected || (has_console && status == 1),
        "{line}: {status}\n{}",
        terminal.text()
    );
}

/// `--help` is looked at last, so a wrong flag or value before it is still an error.
fn parse_line(line: &str, folder: &Path) {
    let command = line.split(['#', '|', '>', '&']).next().unwrap();
    let is_cut_in_quotes = command.matches('\'').count() % 2 == 1;
    run_line(
        &format!("{} --help", if is_cut_in_quotes { line } else { command }),
        folder,
    );
}

#[test]
fn the_commands_in_the_manual_work() {
    let mut count = 0;
    for path in pages() {
        let folder = tempfile::tempdir().unwrap();
        symlink(
            Path::new(ROOT).join("examples"),
            folder.path().join("examples"),
        )
        .unwrap();
        for (info, body) in blocks(&fs::read_to_string(&path).unwrap()) {
            if let Some((_, name)) = info.split_once("file=") {
                fs::write(folder.path().join(name), body).unwrap();
                continue;
            }
            for line in body
                .replace("\\\n", " ")
                .lines()
                .filter(|line| line.split(' ').next() == Some("omegascope"))
            {
                match info {
                    "sh" => run_line(line, folder.path()),
                    "sh no-run" => parse_line(line, folder.path()),
                    _ => continue,
                }
                count += 1;
            }
        }
    }
    assert!(count > 30, "only {count} commands were found");
}

#[test]
fn the_links_in_the_manual_lead_to_files() {
    for path in pages() {
        let page = fs::read_to_string(&path).unwrap();
        let prose: String = page.split("```").step_by(2).collect();
        for link in prose
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split([')', '#']).next())
        {
            let is_there = link.starts_with("http") || path.parent().unwrap().join(link).exists();
            assert!(is_there, "{} links to {link}", path.display());
        }
    }
}
