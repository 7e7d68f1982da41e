//! Broken protocols, each judged by the checker of the real one.

use std::marker::PhantomData;

use omegascope_engine::observer::Verdict;
use omegascope_protocols::check::Checker;
use omegascope_protocols::consensus::Consensus;
use omegascope_protocols::mpo::OmegaMpo;
use omegascope_protocols::phi::Phi;
use omegascope_protocols::star::OmegaStar;
use omegascope_protocols::swim::Swim;
use omegascope_protocols::{Cluster, ConfigError, Info, Io, Keys, NodeId, Protocol, View};

use crate::support::Run;

/// Shows one fixed view per node, and does nothing else.
struct Impostor<P, const LIE: usize>(PhantomData<P>);

const LIES: [fn(NodeId) -> View; 6] = [
    View::of_leader,
    |_| View::of_leader(NodeId(0)).with("levels", [0, 2, 1]),
    |_| View::of_suspects([]),
    |node| ballot(node).with("decided", 100 + node.0),
    |node| ballot(node).with("decided", 7),
    ballot,
];
const LEADS_ITSELF: usize = 0;
const SPREADS_LEVELS: usize = 1;
const TRUSTS_ALL: usize = 2;
const DECIDES_ALONE: usize = 3;
const INVENTS_A_VALUE: usize = 4;
const ALWAYS_VOTES: usize = 5;

fn ballot(node: NodeId) -> View {
    let view = View::default().with("instance", 1);
    view.with("proposed", 100 + node.0)
}

impl<P: Protocol, const LIE: usize> Protocol for Impostor<P, LIE> {
    const INFO: Info = P::INFO;
    type Config = P::Config;
    type Message = P::Message;
    type Timer = ();

    fn configure(keys: &Keys, cluster: &Cluster) -> Result<P::Config, ConfigError> {
        P::configure(keys, cluster)
    }

    fn checker(config: &P::Config, cluster: &Cluster) -> Box<dyn Checker> {
        P::checker(config, cluster)
    }

    fn start(io: &mut Io<'_, Self>) -> Self {
        io.publish(LIES[LIE](io.id()));
        Impostor(PhantomData)
    }

    fn on_message(&mut self, _: NodeId, _: P::Message, _: &mut Io<'_, Self>) {}

    fn on_timer(&mut self, _: (), _: &mut Io<'_, Self>) {}
}

#[track_caller]
fn assert_caught<P: Protocol, const LIE: usize>(run: Run, words: &str) {
    let run = Run {
        registry: run.registry.clone().with::<Impostor<P, LIE>>(),
        ..run.nodes(3)
    };
    let reason = run.until("40s").expect(Verdict::Violated).reason;
    assert!(reason.contains(words), "{reason}");
}

#[test]
fn leaders_that_disagree_are_caught() {
    assert_caught::<OmegaMpo, LEADS_ITSELF>(Run::of("omega-mpo"), "1 follows 1");
    assert_caught::<OmegaStar, LEADS_ITSELF>(Run::of("omega-star"), "1 follows 1");
}

#[test]
fn levels_two_apart_are_caught() {
    assert_caught::<OmegaStar, SPREADS_LEVELS>(Run::of("omega-star"), "more than 1 apart");
}

#[test]
fn a_detector_that_misses_a_crash_is_caught() {
    let missed = "not noticed that 2 is down";
    assert_caught::<Swim, TRUSTS_ALL>(Run::of("swim").at("1s crash 2"), missed);
    assert_caught::<Phi, TRUSTS_ALL>(Run::of("phi").at("1s crash 2"), missed);
}

#[test]
fn each_property_of_consensus_is_checked() {
    let run = || Run::of("consensus");
    let split = "0 decided 100 but 1 decided 101";
    assert_caught::<Consensus, DECIDES_ALONE>(run(), split);
    // Algorithm 2 is excused only if every node was suspected.
    assert_caught::<Consensus, DECIDES_ALONE>(run().set("consensus.algorithm=2"), split);
    assert_caught::<Consensus, INVENTS_A_VALUE>(run(), "nobody proposed");
    assert_caught::<Consensus, ALWAYS_VOTES>(run().at("1s restart 1"), "1 voted again");
    assert_caught::<Consensus, ALWAYS_VOTES>(run(), "still unsettled");
}
