//! When a probe is sure to be answered before the next one starts.

use super::Settings;
use crate::check::Truth;
use crate::phi::PairChecker;
use crate::{NodeId, Time};

pub fn checker(settings: &Settings) -> PairChecker {
    let (period, helpers_asked) = (settings.period, settings.foca.num_indirect_probes.get());
    let assumption = |watcher, node, truth: &Truth<'_>| {
        let is_answered = round_trip(&[watcher, node], truth).is_some()
            || detours(watcher, node, truth).any(|time| time.is_some());
        (!is_answered).then(|| {
            format!("{watcher} has no working way to {node} and back, direct or through one helper")
        })
    };
    let risk = move |watcher, node, truth: &Truth<'_>| {
        if round_trip(&[watcher, node], truth).is_some_and(|time| time < period) {
            return None;
        }
        // Helpers are asked halfway through the period, and picked at random.
        let (mut quick, mut useless) = (0, 0);
        for time in detours(watcher, node, truth) {
            match time.is_some_and(|time| time < period / 2) {
                true => quick += 1,
                false => useless += 1,
            }
        }
        (quick == 0 || useless >= helpers_asked)
            .then(|| format!("a probe from {watcher} to {node} may get no answer within a period"))
    };
    PairChecker::new(assumption, risk)
}

/// The round trip through each node that could help.
fn detours<'a>(
    watcher: NodeId,
    node: NodeId,
    truth: &'a Truth<'_>,
) -> impl Iterator<Item = Option<Time>> + 'a {
    (truth.up_nodes())
        .filter(move |&helper| helper != watcher && helper != node)
        .map(move |helper| round_trip(&[watcher, helper, node], truth))
}

/// The longest that a packet takes along `path` and back. None if a link is dead or stalls, and
/// [`Time::NEVER`] or more if one may lose it.
fn round_trip(path: &[NodeId], truth: &Truth<'_>) -> Option<Time> {
    let mut links = path
        .windows(2)
        .flat_map(|hop| [(hop[0], hop[1]), (hop[1], hop[0])]);
    links.try_fold(Time::ZERO, |time, (from, to)| {
        let link = truth.link(from, to);
        link.works().then(|| match link.loses_packets() {
            true => Time::NEVER,
            false => time + link.most_delay(),
        })
    })
}
