//! Broken clocks fail the checker, and a slow machine does not.

use omegascope_engine::event::{Event, HostStatus, Record};
use omegascope_engine::observer::{Judgement, Medium, Observer, Verdict};
use omegascope_protocols::clock::Clock;
use omegascope_protocols::{Effect, NodeId, Time};

use crate::quick;
use crate::support::{PER_LINK, Run, time};
use crate::tampered::{Flaw, Tampered};

const ONSET: Time = Time::from_secs(5);

struct Deaf;

impl Flaw<Clock> for Deaf {
    fn is_deaf(node: NodeId, now: Time) -> bool {
        node == NodeId(0) && now > ONSET
    }
}

/// From the onset, all clocks are off by this much, so they still agree.
struct Shifted<const MILLIS: i64>;

impl<const MILLIS: i64> Flaw<Clock> for Shifted<MILLIS> {
    fn alter(effect: &mut Effect<Clock>, _node: NodeId, now: Time) {
        if let (Effect::Publish(view), true) = (effect, now > ONSET) {
            view.clock_offset = view.clock_offset.map(|o| o + Time::from_millis(MILLIS));
        }
    }
}

fn flawed<F: Flaw<Clock>>() -> Run {
    let mut run = quick(4);
    run.registry = run.registry.with::<Tampered<Clock, F>>();
    run
}

#[track_caller]
fn assert_breaks(run: Run, words: &str) {
    let reason = run.until("10s").expect(Verdict::Violated).reason;
    assert!(reason.contains(words), "{reason}");
}

#[test]
fn a_node_that_stops_resynchronising_breaks_precision() {
    assert_breaks(flawed::<Deaf>(), "ahead of 0, beyond D_max = 140 ms");
}

#[test]
fn a_node_that_does_not_rejoin_breaks_recovery() {
    assert_breaks(flawed::<Deaf>().at("5s skew 0 +3s"), "recovery broke: 0");
}

#[test]
fn clocks_that_agree_but_step_back_or_leap_ahead_break_accuracy() {
    assert_breaks(flawed::<Shifted<-5>>(), "fell back");
    assert_breaks(flawed::<Shifted<120>>(), "too far ahead");
}

/// Shows a run to a live observer, with a packet reported at `at` as having taken `delay`.
fn judged_live(run: Run, (at, delay): (&str, &str), end: &str) -> Judgement {
    let mut simulation = run.start(PER_LINK);
    let mut observer = Observer::new(simulation.observer().plan().clone(), Medium::Live);
    simulation.run_until(time(at), &mut |record| observer.apply(&record));
    let event = Event::MeasuredDelay {
        protocol: 0,
        from: NodeId(1),
        to: NodeId(2),
        delay: time(delay),
    };
    observer.apply(&Record {
        at: time(at),
        event,
    });
    simulation.run_until(time(end), &mut |record| observer.apply(&record));
    observer.advance_to(time(end));
    observer.judgement(&observer.watches()[0])
}

#[test]
fn a_measured_delay_over_delta_leaves_the_model_until_the_next_round() {
    let late = judged_live(quick(4), ("5s", "21ms"), "5.5s");
    assert_eq!(late.verdict, Verdict::OutsideModel);
    assert!(
        late.reason.contains("from 1 to 2 took 21 ms"),
        "{}",
        late.reason
    );
    assert_eq!(
        judged_live(quick(4), ("5s", "21ms"), "6s").verdict,
        Verdict::Holds
    );
    assert_eq!(
        judged_live(quick(4), ("5s", "20ms"), "5.5s").verdict,
        Verdict::Holds
    );
}

#[test]
fn live_news_of_a_late_packet_excuses_only_a_breach_just_before_it() {
    let verdict = |news| judged_live(flawed::<Shifted<-5>>(), news, "10s").verdict;
    assert_eq!(verdict(("5.8s", "30ms")), Verdict::Holds);
    assert_eq!(verdict(("5.8s", "10ms")), Verdict::Violated);
    assert_eq!(verdict(("8s", "30ms")), Verdict::Violated);
}

#[test]
fn packets_that_waited_for_a_paused_node_are_its_own_fault() {
    let run = quick(4).at("2s pause 2").at("5s resume 2");
    let judgement = judged_live(run, ("5.1s", "3s"), "5.2s");
    assert_eq!(judgement.verdict, Verdict::Holds, "{}", judgement.reason);
}

#[test]
fn a_machine_that_froze_unasked_is_outside_the_model_and_no_violation() {
    let mut simulation = quick(4).at("5s pause *").at("8s resume *").start(PER_LINK);
    let mut observer = Observer::new(simulation.observer().plan().clone(), Medium::Live);
    for (until, verdict) in [("8.5s", Verdict::OutsideModel), ("13s", Verdict::Holds)] {
        simulation.run_until(time(until), &mut |record| {
            if !matches!(record.event, Event::Command { .. }) {
                observer.apply(&record);
            }
        });
        assert_eq!(observer.watches()[0].verdict(), verdict);
    }
}

#[test]
fn a_host_that_joins_before_the_start_is_no_fault() {
    let mut simulation = quick(4).start(PER_LINK);
    let mut observer = Observer::new(simulation.observer().plan().clone(), Medium::Live);
    for reachable in [false, true] {
        let event = Event::Host(Box::new(HostStatus {
            name: "far".to_owned(),
            nodes: vec![NodeId(2), NodeId(3)],
            reachable,
            clock_offset: Time::ZERO,
            uncertainty: Time::ZERO,
        }));
        observer.apply(&Record {
            at: Time::ZERO,
            event,
        });
    }
    simulation.run_until(time("0.5s"), &mut |record| observer.apply(&record));
    observer.advance_to(time("0.5s"));
    assert_eq!(observer.watches()[0].verdict(), Verdict::Holds);
}
