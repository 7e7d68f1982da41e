//! `omegascope verify`: exhaustive checks.

use anyhow::{Context, Result};
use omegascope_engine::scenario::InputError;
use omegascope_protocols::ring::verify::{
    Action, Counterexample, Findings, Flaw, MOST_PLACES, MOST_STATES, Starts, estimate_starts,
    verify,
};
use omegascope_protocols::ring::{Direction, check_team, decide, parse_places};
use serde::Serialize;

use super::{Outcome, output};

/// Each start brings three to six states.
const MOST_STARTS: f64 = 1e7;

/// Check an algorithm from every start under every schedule
#[derive(clap::Args)]
#[command(after_help = "Example: omegascope verify ring --size 23 --robots 17")]
pub struct Args {
    #[command(subcommand)]
    subject: Subject,
}

#[derive(clap::Subcommand)]
enum Subject {
    /// Check that the robots of `ring` visit every place and stop
    #[command(after_help = "Example: omegascope verify ring --size 23 --robots 17")]
    Ring(RingArgs),
}

#[derive(clap::Args)]
struct RingArgs {
    /// The number of places
    #[arg(long, value_name = "N", required_unless_present = "start")]
    size: Option<u16>,
    /// The number of robots
    #[arg(long, value_name = "K", required_unless_present = "start")]
    robots: Option<u16>,
    /// Check only this start: a 1 for each robot and a 0 for each empty place
    #[arg(long, value_name = "PLACES", conflicts_with_all = ["size", "robots"])]
    start: Option<String>,
    /// Also check a team that the theorem does not cover, to see how it fails
    #[arg(long)]
    any_team: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Verified {
    size: usize,
    robots: usize,
    ok: bool,
    #[serde(flatten)]
    findings: Findings,
}

pub fn run(args: Args) -> Result<Outcome> {
    let Subject::Ring(args) = args.subject;
    let (size, robots, starts) = read_starts(&args)?;
    let bar = output::progress_bar(starts.count() as u64, "starts");
    let findings = verify(&starts, decide, &mut |so_far| {
        if so_far.starts.is_multiple_of(1024) {
            bar.set_position(so_far.starts as u64);
            bar.set_message(format!("({} states)", so_far.states));
        }
    });
    bar.finish_and_clear();
    let findings = findings
        .with_context(|| format!("gave up after {MOST_STATES} states; try fewer places"))?;
    let ok = findings.counterexample.is_none();
    let verified = Verified {
        size,
        robots,
        ok,
        findings,
    };
    match args.json {
        true => output::print_json(&verified)?,
        false => output::print(&in_words(&verified))?,
    }
    Ok(Outcome::violated_if(!ok))
}

fn read_starts(args: &RingArgs) -> Result<(usize, usize, Starts), InputError> {
    let only = args.start.as_deref().map(parse_places).transpose();
    let only = only.map_err(|message| InputError::at("--start", message))?;
    let number = |flag: Option<u16>| usize::from(flag.unwrap_or(0));
    let (size, robots) = match &only {
        Some(ring) => (ring.len(), ring.iter().filter(|&&digit| digit > 0).count()),
        None => (number(args.size), number(args.robots)),
    };
    if !args.any_team {
        check_team(size, robots).map_err(InputError::new)?;
    }
    if size > MOST_PLACES || (only.is_none() && estimate_starts(size, robots) > MOST_STARTS) {
        return Err(InputError::new(too_large(size, robots)));
    }
    let starts = only.map_or_else(|| Starts::all(size, robots), |ring| Starts::only(&ring));
    let starts = starts.ok_or_else(|| {
        InputError::new("there must be at least one robot, and fewer robots than places")
    })?;
    Ok((size, robots, starts))
}

fn too_large(size: usize, robots: usize) -> String {
    let limit = match size {
        ..=MOST_PLACES => format!(
            "{robots} robots on {size} places have about {:.1e} starts, and the limit is {MOST_STARTS:.0e}",
            estimate_starts(size, robots)
        ),
        _ => format!("the limit is {MOST_PLACES} places, not {size}"),
    };
    let fits = |&size: &usize| {
        check_team(size, robots).is_ok() && estimate_starts(size, robots) <= MOST_STARTS
    };
    let smaller = (0..=MOST_PLACES).rfind(fits);
    let smaller = smaller.map_or(String::new(), |size| format!("use `--size {size}`, or "));
    format!("{limit}; {smaller}try one schedule with `omegascope sim --protocol ring`")
}

fn in_words(verified: &Verified) -> String {
    let Verified {
        size,
        robots,
        findings,
        ..
    } = verified;
    let Findings {
        starts,
        states,
        most_moves,
        ..
    } = findings;
    match &findings.counterexample {
        None => format!(
            "ok: {robots} robots visit all {size} places and stop, under every schedule\n\
             starts: {starts} (up to rotation and reflection)\n\
             states: {states}\n\
             most moves in a run: {most_moves}"
        ),
        Some(counterexample) => format!(
            "failed: {robots} robots on {size} places, at start {starts}, after {states} states\n{}",
            schedule_in_words(counterexample)
        ),
    }
}

fn schedule_in_words(counterexample: &Counterexample) -> String {
    let steps = counterexample.steps.iter().map(|step| {
        let action = match step.action {
            Action::Look => "looks, and decides to go",
            Action::Move => "moves",
        };
        let way = match step.direction {
            Direction::Clockwise => "right",
            Direction::Anticlockwise => "left",
        };
        format!("{}  the robot at {} {action} {way}", step.ring, step.place)
    });
    let ending = match counterexample.flaw {
        Flaw::Deadlock => "deadlock: no robot will move again, and the ring is not explored",
        Flaw::Livelock => "livelock: this state came up before, so the run need never end",
        Flaw::StrayTower => "stray tower: the rules did not ask for this tower",
    };
    let start = format!("{}  start; places count from 0", counterexample.start);
    let lines: Vec<String> = [start].into_iter().chain(steps).collect();
    format!("{}\n{ending}", lines.join("\n"))
}
