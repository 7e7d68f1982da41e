//! Adversaries that choose the order of moves.

use rand::RngExt;

use crate::Rng;

/// An adversary holds every move back until all robots that the rules name have asked for theirs,
/// so that it has the widest choice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scheduler {
    /// No adversary: moves happen as they arrive.
    Free,
    /// All moves happen together, which keeps a symmetric ring symmetric.
    Lockstep,
    /// The newest move goes first, so the oldest waits for as long as anything else can happen.
    Stale,
    /// One of the moves, at random.
    Erratic,
}

impl Scheduler {
    pub const NAMES: &[(&str, Scheduler)] = &[
        ("free", Scheduler::Free),
        ("lockstep", Scheduler::Lockstep),
        ("stale", Scheduler::Stale),
        ("erratic", Scheduler::Erratic),
    ];

    /// Takes the moves that happen now out of `held`, which is in order of arrival.
    pub fn release<T>(self, held: &mut Vec<T>, have_all_asked: bool, rng: &mut Rng) -> Vec<T> {
        match self {
            Scheduler::Free => std::mem::take(held),
            _ if !have_all_asked || held.is_empty() => Vec::new(),
            Scheduler::Lockstep => std::mem::take(held),
            Scheduler::Stale => Vec::from_iter(held.pop()),
            Scheduler::Erratic => {
                vec![held.remove(rng.random_range(0..held.len() as u32) as usize)]
            }
        }
    }
}
