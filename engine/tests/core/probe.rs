//! A protocol that shows what the links did to its packets.

use omegascope_protocols::check::{Checker, LeaderChecker};
use omegascope_protocols::{
    Aspect, Channel, Cluster, ConfigError, Info, Io, Keys, Message, NodeId, Protocol, Time, View,
};
use serde::{Deserialize, Serialize};

use crate::support::{PER_LINK, Run, time};

pub const INTERVAL: Time = Time::from_millis(10);

/// Every node sends its neighbours the time, every [`INTERVAL`], and publishes each packet that it
/// gets. It also claims to elect a leader, and names itself.
pub struct Probe<const RELIABLE: bool>;

#[derive(Clone, Serialize, Deserialize)]
pub struct SentAt(Time);

impl Message for SentAt {
    fn kind(&self) -> &'static str {
        "probe"
    }
}

impl<const RELIABLE: bool> Protocol for Probe<RELIABLE> {
    const INFO: Info = Info {
        name: if RELIABLE { "reliable" } else { "lossy" },
        summary: "",
        channel: if RELIABLE {
            Channel::Reliable
        } else {
            Channel::Lossy
        },
        shows: &[Aspect::Leader],
        keys: &[],
    };
    type Config = ();
    type Message = SentAt;
    type Timer = ();

    fn configure(_: &Keys, _: &Cluster) -> Result<(), ConfigError> {
        Ok(())
    }

    fn checker((): &(), _: &Cluster) -> Box<dyn Checker> {
        Box::new(LeaderChecker::new(|_| None))
    }

    fn start(io: &mut Io<'_, Self>) -> Self {
        io.set_timer(Time::ZERO, ());
        Probe
    }

    fn on_message(&mut self, from: NodeId, sent: SentAt, io: &mut Io<'_, Self>) {
        io.publish(View::of_leader(io.id()).with("got", (from, sent.0)));
    }

    fn on_timer(&mut self, (): (), io: &mut Io<'_, Self>) {
        io.send_to_neighbours(SentAt(io.now()));
        io.set_timer(INTERVAL, ());
    }
}

pub fn probing(channel: &str, nodes: usize, lines: &[&str]) -> Run {
    let mut run = lines
        .iter()
        .fold(Run::of(channel).nodes(nodes), |run, line| run.at(line));
    run.registry = run.registry.with::<Probe<false>>().with::<Probe<true>>();
    run
}

/// When each packet from one node to another was sent and handled, in order of handling.
pub fn deliveries(run: Run, (from, to): (u32, u32), end: &str) -> Vec<(Time, Time)> {
    let mut got = Vec::new();
    run.start(PER_LINK).run_until(time(end), &mut |record| {
        if let omegascope_engine::event::Event::View { node, view, .. } = record.event
            && let Some((sender, sent)) = view.field::<(u32, Time)>("got")
            && (sender, node.0) == (from, to)
        {
            got.push((sent, record.at));
        }
    });
    got
}
