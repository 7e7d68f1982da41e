//! What `corrupt` and `byzantine` make a node do.

use rand::RngExt;

use super::buffer::Tick;
use super::node::round_overdue_at;
use super::status::Stage;
use super::{Clock, Signal};
use crate::{ByzantineMode, Io, NodeId, Rng, Time};

/// How many rounds ahead `future` claims to be. It is fixed, so that several liars agree.
const FUTURE_LEAD: u64 = 10;
/// How many rounds away a wild value can be.
const FAR: u64 = 1000;

impl Clock {
    /// Overwrites every variable of Algorithm 1. Most values land near the true ones, where they
    /// are the most likely to be believed.
    pub(super) fn scramble(&mut self, io: &mut Io<'_, Clock>) {
        let (settings, true_round) = (io.config(), self.status.round);
        let (resync, expiry) = (settings.bounds.resync, settings.bounds.expiry);
        let reach = resync * pick_reach(io.rng()) as i64;
        self.status.offset += either_way(reach, io.rng());
        self.status.round = round_near(true_round, io.rng());
        self.status.stage = match io.rng().random() {
            true => Stage::Counting,
            false => Stage::Ticked,
        };
        self.repeat_at = io.now() + (round_overdue_at(io) - io.now()).random_up_to(io.rng());
        let (clock, favourite) = (self.reading(io), round_near(true_round, io.rng()));
        for from in NodeId::all(settings.nodes) {
            let rng = io.rng();
            let round = match rng.random_ratio(3, 4) {
                true => favourite,
                false => round_near(true_round, rng),
            };
            let spread = if rng.random() { expiry } else { resync * 2 };
            let received = clock + either_way(spread, rng);
            let tick = (rng.random_ratio(7, 8)).then_some(Tick { round, received });
            self.buffer.put(from, tick);
        }
    }

    /// Sends one volley of false signals. A liar still listens, so it knows which round is next.
    pub(super) fn lie(&mut self, mode: ByzantineMode, io: &mut Io<'_, Clock>) {
        let (everyone, round) = (NodeId::all(io.config().nodes), self.status.round);
        match mode {
            ByzantineMode::Silent => {}
            ByzantineMode::Early => io.multicast(everyone, Signal::Tick(round)),
            ByzantineMode::Future => io.multicast(everyone, Signal::Tick(round + FUTURE_LEAD)),
            ByzantineMode::TwoFaced => {
                let is_hurried = |node: &NodeId| node.0.is_multiple_of(2);
                io.multicast(everyone.clone().filter(is_hurried), Signal::Tick(round));
                let held_back = everyone.filter(|node| !is_hurried(node));
                io.multicast(held_back, Signal::Tick(round.saturating_sub(1)));
            }
            ByzantineMode::Random => {
                for to in everyone {
                    let signal = match io.rng().random_range(0..8) {
                        0 | 1 => continue,
                        2 => Signal::Start,
                        _ => Signal::Tick(round_near(round, io.rng())),
                    };
                    io.send(to, signal);
                }
                if io.rng().random_ratio(1, 8) {
                    self.scramble(io);
                }
            }
        }
    }
}

/// How many rounds a wrong value may be off by.
fn pick_reach(rng: &mut Rng) -> u64 {
    if rng.random_ratio(1, 5) { FAR } else { 2 }
}

fn round_near(round: u64, rng: &mut Rng) -> u64 {
    let reach = pick_reach(rng);
    rng.random_range(round.saturating_sub(reach)..=round + reach)
}

fn either_way(reach: Time, rng: &mut Rng) -> Time {
    (reach * 2).random_up_to(rng) - reach
}
