//! Cutting a failing schedule down to the commands that matter.

use omegascope_protocols::Time;
use rayon::prelude::*;

use super::trial::{Failure, Schedule};
use crate::command::Command;

/// Takes the first smaller schedule on which the same protocol still fails, until there is none.
pub(super) fn shrink(
    mut steps: Schedule,
    mut failure: Failure,
    failure_of: impl Fn(&[(Time, Command)]) -> Option<Failure> + Sync,
) -> (Schedule, Failure) {
    loop {
        let still_failing = candidates(&steps)
            .into_par_iter()
            .find_map_first(|candidate| {
                let found =
                    failure_of(&candidate).filter(|found| found.protocol == failure.protocol)?;
                Some((candidate, found))
            });
        match still_failing {
            Some(smaller) => (steps, failure) = smaller,
            None => return (steps, failure),
        }
    }
}

/// Boldest first. Each has fewer commands than `steps`, or rounder times.
fn candidates(steps: &Schedule) -> Vec<Schedule> {
    /// Pairs are tried only among this many commands, as their number grows with the square.
    const MOST_FOR_PAIRS: usize = 16;
    let count = steps.len();
    let keeping = |keep: &dyn Fn(usize) -> bool| -> Schedule {
        (0..count)
            .filter(|&i| keep(i))
            .map(|i| steps[i].clone())
            .collect()
    };
    let paired = if count <= MOST_FOR_PAIRS { count } else { 0 };
    let pairs = || (0..paired).flat_map(|a| (0..a).map(move |b| [a, b]));
    let mut all = vec![Vec::new()];
    all.extend((0..paired).map(|only| keeping(&|i| i == only)));
    for width in std::iter::successors(Some(count / 2), |w| Some(w / 2)).take_while(|&w| w > 0) {
        all.extend((0..count.div_ceil(width)).map(|block| keeping(&|i| i / width != block)));
    }
    // A fault and its remedy often have to go together.
    all.extend(pairs().map(|pair| keeping(&|i| !pair.contains(&i))));
    all.extend(pairs().map(|pair| keeping(&|i| pair.contains(&i))));
    all.retain(|candidate| candidate.len() < count);
    let second = Time::from_secs(1);
    let rounded: Schedule = (steps.iter())
        .map(|(at, command)| {
            (
                second * ((*at + second - Time::from_micros(1)) / second),
                command.clone(),
            )
        })
        .collect();
    all.extend((rounded != *steps).then_some(rounded));
    all
}
