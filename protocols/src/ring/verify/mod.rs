//! Checks a decision function from every start under every asynchronous schedule.
//!
//! A state is where the robots stand, which of them are committed to a move, and what is visited.
//! A transition is one look that commits a robot, or one committed move. The function passes if the
//! graph of states has no cycle, every dead end has all places visited, and no stray tower appears.

mod search;
mod starts;
mod state;

use serde::Serialize;

pub use starts::estimate_starts;

use super::{Decision, Direction, Sight};
use search::Search;
use state::Symmetries;

/// A set of places is one machine word.
pub const MOST_PLACES: usize = 64;
/// About 3 GB of them.
pub const MOST_STATES: usize = 56_000_000;

/// A robot's algorithm, such as [`decide`](super::decide).
pub type Algorithm = fn(&Sight) -> Decision;

/// Rings without towers, all of one size.
pub struct Starts {
    symmetries: Symmetries,
    sets: Vec<u64>,
}

impl Starts {
    /// Every start, up to rotation and reflection; see [`estimate_starts`] for how many that is.
    /// `None` unless 0 < `robots` < `size` <= [`MOST_PLACES`].
    pub fn all(size: usize, robots: usize) -> Option<Starts> {
        let symmetries = Starts::symmetries(size, robots)?;
        let sets = starts::all(symmetries, robots as u32);
        Some(Starts { symmetries, sets })
    }

    /// One ring of 0s and 1s, within the same limits.
    pub fn only(ring: &[u8]) -> Option<Starts> {
        let robots = ring.iter().filter(|&&digit| digit > 0).count();
        let symmetries = Starts::symmetries(ring.len(), robots)?;
        let set = (ring.iter().rev()).fold(0, |set, &digit| set << 1 | u64::from(digit > 0));
        Some(Starts {
            symmetries,
            sets: vec![set],
        })
    }

    pub fn count(&self) -> usize {
        self.sets.len()
    }

    fn symmetries(size: usize, robots: usize) -> Option<Symmetries> {
        (0 < robots && robots < size && size <= MOST_PLACES)
            .then_some(Symmetries { size: size as u32 })
    }
}

/// What a search has found so far.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Findings {
    /// The starts that were tried. The search stops at the first that fails.
    pub starts: usize,
    pub states: usize,
    pub final_states: usize,
    /// The most moves in any run.
    pub most_moves: u32,
    pub counterexample: Option<Counterexample>,
}

/// A schedule that fails.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Counterexample {
    pub flaw: Flaw,
    pub start: String,
    pub steps: Vec<Transition>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Flaw {
    /// No robot will move again, and the ring is not explored.
    Deadlock,
    /// The last state is an earlier one, perhaps turned or mirrored, so the run can go on for ever.
    Livelock,
    /// A robot stepped onto another when the rules did not ask for a tower there.
    StrayTower,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Transition {
    pub action: Action,
    pub place: usize,
    pub direction: Direction,
    /// The ring afterwards.
    pub ring: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    Look,
    Move,
}

/// Searches from each start in turn, telling `progress` after each. `None` if there are more than
/// [`MOST_STATES`].
pub fn verify(
    starts: &Starts,
    algorithm: Algorithm,
    progress: &mut dyn FnMut(&Findings),
) -> Option<Findings> {
    let mut search = Search::new(starts.symmetries, algorithm);
    for &start in &starts.sets {
        search.explore_from(start)?;
        progress(&search.findings);
        if search.findings.counterexample.is_some() {
            break;
        }
    }
    Some(search.findings)
}
