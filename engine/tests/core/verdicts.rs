use omegascope_engine::compare::compare;
use omegascope_engine::event::{Event, Record};
use omegascope_engine::observer::{Medium, Observer, Verdict};
use omegascope_protocols::{NodeId, View};

use crate::probe::probing;
use crate::support::{Run, time};

/// Plays a protocol of three nodes whose views are dictated, right or wrong.
struct Puppets(Observer);

impl Puppets {
    fn of(protocol: &str) -> Puppets {
        Puppets(Observer::new(
            Run::of(protocol).nodes(3).plan().unwrap(),
            Medium::Simulated,
        ))
    }

    fn show(&mut self, at: &str, nodes: &[u32], view: &View) -> &mut Puppets {
        for &node in nodes {
            let (node, view) = (NodeId(node), Box::new(view.clone()));
            let event = Event::View {
                protocol: 0,
                node,
                view,
            };
            self.0.apply(&Record {
                at: time(at),
                event,
            });
        }
        self
    }

    fn run(&mut self, at: &str, command: &str) -> &mut Puppets {
        self.0.advance_to(time(at));
        self.0.apply_command(&command.parse().unwrap(), "test");
        self
    }

    #[track_caller]
    fn expect(&mut self, at: &str, verdict: Verdict, sentence: &str) -> &mut Puppets {
        self.0.advance_to(time(at));
        let judgement = self.0.judgement(&self.0.watches()[0]);
        assert_eq!(
            (judgement.verdict, &*judgement.sentence()),
            (verdict, sentence)
        );
        self
    }
}

fn following(node: u32) -> View {
    View::of_leader(NodeId(node))
}

fn suspecting(nodes: &[u32]) -> View {
    View::of_suspects(nodes.iter().copied().map(NodeId))
}

#[test]
fn nodes_that_each_name_themselves_are_violated_once_patience_is_out() {
    probing("lossy", 3, &[])
        .until("29s")
        .expect(Verdict::Converging);
    let report = probing("lossy", 3, &[])
        .until("31s")
        .expect(Verdict::Violated);
    assert!(
        report
            .reason
            .starts_with("still unsettled after 30.0 s: 0 follows 0"),
        "{}",
        report.reason
    );
    assert_eq!(report.settled_at_ms, None);
}

#[test]
fn agreeing_on_a_dead_leader_is_no_success() {
    Puppets::of("omega-add")
        .show("0s", &[0, 1, 2], &following(0))
        .run("1s", "crash 0")
        .expect(
            "1s",
            Verdict::Converging,
            "all still follow 0, which is crashed",
        )
        .run("1.2s", "skew 1 +1s")
        .show("1.6s", &[1, 2], &following(1))
        .expect("2s", Verdict::Holds, "all follow 1, 600 ms after the crash")
        .show("3s", &[1, 2], &following(9))
        .expect(
            "99s",
            Verdict::Violated,
            "still unsettled after 57.0 s: all follow 9, which is no node",
        );
}

#[test]
fn a_detector_that_misses_a_crash_or_blames_the_living_is_violated() {
    Puppets::of("suspect-add")
        .show("0s", &[0, 1, 2], &suspecting(&[]))
        .run("1s", "crash 0")
        .show("2s", &[2], &suspecting(&[0, 1]))
        .expect(
            "3s",
            Verdict::Converging,
            "1 has not noticed that 0 is down; 2 wrongly suspects 1",
        )
        .show("4s", &[1], &suspecting(&[0]))
        .expect(
            "99s",
            Verdict::Violated,
            "still unsettled after 57.0 s: 2 wrongly suspects 1",
        );
}

#[test]
fn detections_and_mistakes_are_timed() {
    let mut puppets = Puppets::of("suspect-add");
    puppets
        .show("0s", &[0, 1, 2], &suspecting(&[]))
        .run("1s", "crash 0")
        .show("1.2s", &[2], &suspecting(&[0, 1]))
        .show("1.5s", &[1, 2], &suspecting(&[0]));
    let quality = &puppets.0.watches()[0].quality;
    let detection = quality.detections[0];
    assert_eq!(
        (detection.first, detection.all),
        (Some(time("200ms")), Some(time("500ms")))
    );
    assert_eq!(
        (quality.mistake_count, quality.mistake_time),
        (1, time("300ms"))
    );
}

#[test]
fn the_broken_assumption_is_named_and_healing_ends_it() {
    let split = Run::of("omega-add").nodes(5).at("1s partition 0,1 / *");
    let reason = split
        .clone()
        .until("200s")
        .expect(Verdict::OutsideModel)
        .reason;
    assert!(reason.ends_with("to 2, 3 and 4"), "{reason}");
    split.at("200s heal").until("260s").expect(Verdict::Holds);
    let reason = Run::of("suspect-add")
        .at("1s untimely 3->*")
        .until("5s")
        .expect(Verdict::OutsideModel)
        .reason;
    assert!(reason.contains("every path from 3"), "{reason}");
}

#[test]
fn random_loss_is_blamed_only_when_patience_runs_out() {
    Run::of("omega-add")
        .at("0s loss * 10%")
        .until("30s")
        .expect(Verdict::Holds);
    let reason = Run::of("omega-add")
        .nodes(2)
        .at("0s loss * 99%")
        .until("100s")
        .expect(Verdict::OutsideModel)
        .reason;
    assert!(reason.contains("loses 99% at random"), "{reason}");
}

#[test]
fn a_comparison_shows_what_stamps_gain_and_cost() {
    let mut run = Run::of("omega-add,omega-add:stamps=true").at("2s crash 0");
    run.scenario.duration = Some(time("10s"));
    let rows = compare(&run.scenario, &run.registry, 20, &|| {}).unwrap();
    let [plain, stamped] = &rows[..] else {
        panic!("{rows:?}")
    };
    assert_eq!(
        (plain.holds, plain.detected, plain.leader_changes),
        (20, 20, 1.0)
    );
    assert!(stamped.detection_p99_ms.unwrap() * 3.0 < plain.detection_median_ms.unwrap());
    assert!(stamped.bytes_per_period > plain.bytes_per_period);
    assert_eq!(plain.recent_packets_per_period, 36.0);
}

#[test]
fn a_detector_that_keeps_making_the_same_mistake_is_violated() {
    let mut puppets = Puppets::of("suspect-add");
    puppets.show("0s", &[0, 1, 2], &suspecting(&[]));
    for second in (5..=70).step_by(5) {
        puppets.show(&format!("{second}s"), &[2], &suspecting(&[1]));
        puppets.show(&format!("{second}.1s"), &[2], &suspecting(&[]));
    }
    let reason = "still flapping after 57.0 s; for now all are up and nobody is suspected";
    puppets.expect("71s", Verdict::Violated, reason);
}
