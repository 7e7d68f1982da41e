//! The keys of `ring`, and the refusal of teams that the algorithm does not cover.

use super::scheduler::Scheduler;
use super::start::Start;
use crate::{Cluster, ConfigError, Key, Keys, NodeId, Time, spelling};

const FEWEST_ROBOTS: usize = 17;
const DEFAULT_SIZE: usize = 41;
/// Every look carries the whole ring, and every move is followed by a look of each robot.
const MOST_PLACES: usize = 1000;
const SHORTEST_PACE: Time = Time::from_millis(1);

pub(super) const KEYS: &[Key] = &[
    Key {
        name: "size",
        default: "41",
        help: "the number of places on the ring",
    },
    Key {
        name: "robots",
        default: "17",
        help: "at least 17, fewer than the places, and with no divisor in common with them",
    },
    Key {
        name: "start",
        default: "random",
        help: "random, even, symmetric, or a string with a 1 for each robot and a 0 for each empty place",
    },
    Key {
        name: "pace",
        default: "2 periods",
        help: "the mean time from a robot's look to its move",
    },
    Key {
        name: "scheduler",
        default: "free",
        help: "free, or an adversary that holds moves back: lockstep, stale or erratic",
    },
];

#[derive(Clone, Debug)]
pub struct Settings {
    pub size: usize,
    pub robots: usize,
    pub(super) start: Start,
    pub(super) pace: Time,
    pub(super) scheduler: Scheduler,
    pub(super) seed: u64,
    nodes: usize,
}

impl Settings {
    pub(super) fn read(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError> {
        let start = keys.parsed("start", parse_start)?.unwrap_or(Start::Random);
        let (size, robots) = read_team(keys, &start)?;
        let pace = keys.time("pace")?.unwrap_or(cluster.period * 2);
        if pace < SHORTEST_PACE {
            let message = format!("{pace} is too short; the least is pace={SHORTEST_PACE}");
            return Err(ConfigError::at_key("pace", message));
        }
        Ok(Settings {
            size,
            robots,
            start,
            pace,
            scheduler: (keys.choice("scheduler", Scheduler::NAMES)?).unwrap_or(Scheduler::Free),
            seed: cluster.seed,
            nodes: cluster.size(),
        })
    }

    /// The node on which a robot runs.
    pub fn node_of(&self, robot: usize) -> NodeId {
        NodeId::from_index(robot % self.nodes)
    }

    pub fn robots_on(&self, node: NodeId) -> impl Iterator<Item = usize> + use<> {
        (node.index()..self.robots).step_by(self.nodes)
    }

    /// Time for every robot to walk once round the ring, one move after another, over links that
    /// take no longer than the pace. Runs need a fraction of those moves.
    pub(super) fn patience(&self) -> Time {
        (self.pace * (5 * self.size * self.robots) as i64).min(Time::LONGEST)
    }
}

fn read_team(keys: &Keys, start: &Start) -> Result<(usize, usize), ConfigError> {
    let size = keys.number("size", 0..=MOST_PLACES)?;
    let robots = keys.number("robots", 0..=1_000_000)?;
    let (key, size, robots) = match (start, size, robots) {
        (Start::Given(ring), ..) => {
            let ones = ring.iter().filter(|&&digit| digit > 0).count();
            for (key, given, found) in [("size", size, ring.len()), ("robots", robots, ones)] {
                if let Some(given) = given.filter(|&given| given != found) {
                    let message = format!(
                        "{given} does not fit `start`, which has {} places and {ones} robots; leave `{key}` out",
                        ring.len()
                    );
                    return Err(ConfigError::at_key(key, message));
                }
            }
            ("start", ring.len(), ones)
        }
        (_, Some(size), None) => ("size", size, nearest_team(size, 0).unwrap_or(FEWEST_ROBOTS)),
        (_, Some(size), Some(robots)) if size <= FEWEST_ROBOTS => ("size", size, robots),
        (_, size, robots) => (
            "robots",
            size.unwrap_or(DEFAULT_SIZE),
            robots.unwrap_or(FEWEST_ROBOTS),
        ),
    };
    check_team(size, robots).map_err(|message| ConfigError::at_key(key, message))?;
    Ok((size, robots))
}

/// Refuses a team that Theorem 2 does not cover, with the reason and the nearest one that it does.
pub fn check_team(size: usize, robots: usize) -> Result<(), String> {
    let reason = if robots < FEWEST_ROBOTS {
        format!(
            "the algorithm needs at least {FEWEST_ROBOTS} robots to break a symmetric ring, not {robots}"
        )
    } else if robots >= size {
        format!(
            "{robots} robots leave nothing to explore on {size} places; there must be fewer robots than places"
        )
    } else if let divisor @ 2.. = gcd(size, robots) {
        format!(
            "{size} places and {robots} robots have the common divisor {divisor} (they must be coprime), so a start can repeat itself round the ring and no robot can break the tie"
        )
    } else {
        return Ok(());
    };
    Err(match nearest_team(size, robots) {
        Some(nearest) => format!("{reason}; the nearest team that works is {nearest} robots"),
        None => format!(
            "{reason}; the smallest ring that works has {} places and {FEWEST_ROBOTS} robots",
            FEWEST_ROBOTS + 1
        ),
    })
}

fn nearest_team(size: usize, robots: usize) -> Option<usize> {
    let teams = (FEWEST_ROBOTS..size).filter(|&team| gcd(size, team) == 1);
    teams.min_by_key(|team| team.abs_diff(robots))
}

fn gcd(a: usize, b: usize) -> usize {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// Reads a ring written with a 1 for each robot and a 0 for each empty place.
pub fn parse_places(text: &str) -> Result<Vec<u8>, String> {
    let digit = |(place, digit)| match digit {
        '0' => Ok(0),
        '1' => Ok(1),
        '2'..='9' => Err(format!(
            "place {place} is `{digit}`, but a start has no towers; use only 0 and 1"
        )),
        _ => Err(format!("place {place} is `{digit}`; use only 0 and 1")),
    };
    let ring: Vec<u8> = text
        .chars()
        .enumerate()
        .map(digit)
        .collect::<Result<_, _>>()?;
    match ring.len() {
        ..=MOST_PLACES => Ok(ring),
        size => Err(format!(
            "a ring has at most {MOST_PLACES} places, not {size}"
        )),
    }
}

fn parse_start(text: &str) -> Result<Start, String> {
    match text.to_lowercase().as_str() {
        "random" => Ok(Start::Random),
        "even" => Ok(Start::Even),
        "symmetric" => Ok(Start::Symmetric),
        _ if text.starts_with(|c: char| c.is_ascii_digit()) => parse_places(text).map(Start::Given),
        _ => {
            let known = ["random", "even", "symmetric", "a string of 0s and 1s"];
            Err(spelling::unknown("start", text, known))
        }
    }
}
