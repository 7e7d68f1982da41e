//! One node driven by hand, through each place where the printed algorithms go wrong.

use super::buffer::Tick;
use super::settings::Settings;
use super::{Bounds, Clock, Signal, Timer};
use crate::{Effect, Io, Moment, NodeId, Nudge, Protocol, Seat, Time, seeded_rng};

const P: Time = Time::from_secs(1);

/// Node 0 of four, with f = 1, delta = 20 ms and no drift, so that R = A = 60 ms.
struct Bench {
    settings: Settings,
    node: Option<Clock>,
    now: Time,
    sent: Vec<Signal>,
}

impl Bench {
    fn new(published: bool) -> Bench {
        let settings = Settings {
            nodes: 4,
            f: 1,
            bounds: Bounds::derive(Time::from_millis(20), 0.0, P).unwrap(),
            published,
        };
        let mut bench = Bench {
            settings,
            node: None,
            now: Time::ZERO,
            sent: Vec::new(),
        };
        bench.input(|node, io| *node = Some(Clock::start(io)));
        bench
    }

    fn input(&mut self, act: impl FnOnce(&mut Option<Clock>, &mut Io<'_, Clock>)) {
        let seat = Seat {
            id: NodeId(0),
            incarnation: 0,
            neighbours: &[],
        };
        let moment = Moment {
            steady: self.now,
            clock: self.now,
        };
        let (mut rng, mut effects) = (seeded_rng(1, []), Vec::new());
        let mut io = Io::new(seat, moment, &self.settings, &mut rng, &mut effects);
        act(&mut self.node, &mut io);
        for effect in effects {
            if let Effect::Send {
                to: NodeId(1),
                message,
                ..
            } = effect
            {
                self.sent.push(message);
            }
        }
    }

    fn node(&mut self) -> &mut Clock {
        self.node.as_mut().unwrap()
    }

    fn hear(&mut self, senders: &[u32], signal: Signal) {
        for &from in senders {
            self.input(|node, io| node.as_mut().unwrap().on_message(NodeId(from), signal, io));
        }
    }

    fn wait(&mut self, millis: i64) {
        self.now += Time::from_millis(millis);
        let due = self.now;
        self.input(|node, io| node.as_mut().unwrap().on_timer(Timer::Wake { due }, io));
    }

    /// The logical clock in milliseconds, and k.
    fn shows(&mut self) -> (i64, u64) {
        let status = self.node().status;
        ((self.now + status.offset).millis(), status.round)
    }
}

#[test]
fn the_clock_starts_at_a_both_at_boot_and_on_a_quorum_of_starts() {
    let mut bench = Bench::new(true);
    assert_eq!(bench.shows(), (60, 1));
    bench.wait(15);
    bench.hear(&[1, 2, 3], Signal::Start);
    assert_eq!(bench.shows(), (60, 1));
}

#[test]
fn a_signal_is_relayed_once_f_plus_one_nodes_have_sent_it() {
    for signal in [Signal::Start, Signal::Tick(1)] {
        let mut bench = Bench::new(true);
        bench.hear(&[1, 1], signal);
        assert_eq!(bench.sent, []);
        bench.hear(&[2, 2], signal);
        assert_eq!(bench.sent, [signal]);
    }
}

#[test]
fn a_quorum_sets_the_clock_whether_k_was_too_low_or_too_high() {
    for wrong_round in [1, 500] {
        let mut bench = Bench::new(true);
        bench.node().status.round = wrong_round;
        bench.hear(&[1, 2, 3], Signal::Tick(7));
        assert_eq!(bench.shows(), (7060, 8));
        assert_eq!(bench.sent, [], "only its own round is relayed");
    }
}

#[test]
fn every_kept_tick_keeps_its_age_over_a_jump() {
    let mut bench = Bench::new(true);
    bench.hear(&[3], Signal::Tick(8));
    bench.hear(&[0, 1, 2], Signal::Tick(7));
    bench.hear(&[1, 2], Signal::Tick(8));
    assert_eq!(bench.shows(), (8060, 9));
}

#[test]
fn a_clock_that_jumps_past_its_round_still_ticks() {
    let mut bench = Bench::new(true);
    bench.node().status.offset += P * 3;
    bench.wait(1);
    assert_eq!(bench.sent, [Signal::Tick(1)]);
}

#[test]
fn old_ticks_are_not_counted_even_if_no_timer_has_fired_since() {
    let mut bench = Bench::new(true);
    bench.hear(&[1, 2], Signal::Tick(7));
    bench.now += Time::from_millis(61);
    bench.hear(&[3], Signal::Tick(7));
    assert_eq!(bench.shows(), (121, 1));
}

#[test]
fn ticks_stamped_in_the_future_are_dropped_on_recovery_before_their_time_comes() {
    let mut bench = Bench::new(true);
    let (round, received) = (7, Time::from_millis(100));
    for from in [1, 2] {
        (bench.node().buffer).put(NodeId(from), Some(Tick { round, received }));
    }
    bench.input(|node, io| node.as_mut().unwrap().on_nudge(Nudge::Honest, io));
    bench.now += Time::from_millis(50);
    bench.hear(&[3], Signal::Tick(7));
    assert_eq!(bench.shows(), (110, 1));
}

#[test]
fn starts_never_reset_a_clock_that_a_quorum_has_set() {
    for (signal, expected) in [(Signal::Start, (160, 1)), (Signal::Tick(7), (7160, 8))] {
        let mut bench = Bench::new(true);
        bench.hear(&[1, 2, 3], signal);
        bench.wait(100);
        bench.hear(&[0, 1, 2, 3], Signal::Start);
        assert_eq!(bench.shows(), expected);
    }
}

#[test]
fn an_unanswered_tick_is_repeated_for_a_round_that_one_liar_cannot_choose() {
    for (published, expected) in [(true, &[1][..]), (false, &[1, 1, 5])] {
        let mut bench = Bench::new(published);
        bench.wait(940);
        bench.wait(120);
        bench.hear(&[1], Signal::Tick(5));
        bench.hear(&[2], Signal::Tick(900));
        bench.wait(30);
        let expected: Vec<Signal> = expected.iter().map(|&round| Signal::Tick(round)).collect();
        assert_eq!(bench.sent, expected);
    }
}

#[test]
fn a_node_seconds_a_round_that_it_accepts_unless_it_has_just_ticked_for_it() {
    let mut bench = Bench::new(false);
    for (wait, ticks) in [(0, 1), (100, 1), (30, 2)] {
        bench.wait(wait);
        bench.hear(&[1, 2, 3], Signal::Tick(7));
        assert_eq!(bench.sent, vec![Signal::Tick(7); ticks]);
    }
}

#[test]
fn waking_late_is_an_upset_only_if_a_tick_was_due() {
    for (wait, upsets) in [(900, 0), (960, 0), (961, 1)] {
        let mut bench = Bench::new(false);
        bench.wait(wait);
        bench.wait(1);
        assert_eq!(bench.node().status.upsets, upsets);
    }
}

#[test]
fn a_round_too_large_for_a_clock_is_ignored() {
    let mut bench = Bench::new(false);
    bench.hear(&[1, 2, 3], Signal::Tick(u64::MAX));
    assert_eq!(bench.shows(), (60, 1));
}
