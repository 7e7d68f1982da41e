//! SWIM membership, as the foca crate implements it.
//!
//! Each period a node pings one member, through helpers if it gets no answer, and news travels on
//! those packets. This module gives foca its timers, packets and dice, and adds what it takes to get
//! back into the cluster: see [`Swim::seek_lost_members`].

mod model;
mod wire;

use std::num::{NonZeroU32, NonZeroUsize};

use foca::{AccumulatingRuntime, Foca, Member, NoCustomBroadcast, State};
use rand::seq::IteratorRandom;
use rand::{RngExt, SeedableRng};

use wire::{Identity, MessagePack, Packet};

use crate::check::Checker;
use crate::{
    Aspect, Bound, Channel, Cluster, ConfigError, Info, Io, Key, Keys, NodeId, Protocol, Rng,
    Table, Time, Traits, View,
};

const MOST_NODES: usize = 500;
/// Fits one QUIC datagram.
const LARGEST_PACKET: NonZeroUsize = NonZeroUsize::new(1000).unwrap();
const PERIODS_PER_SEARCH: i64 = 10;
const MOST_SOUGHT: usize = 3;

const KEYS: &[Key] = &[
    Key {
        name: "suspicion",
        default: "4 periods, times log10(n) above 10 nodes",
        help: "how long a node that missed a probe has to refute that, before it is declared down",
    },
    Key {
        name: "helpers",
        default: "3",
        help: "how many nodes are asked to ping a node that does not answer",
    },
];

pub struct Swim {
    foca: Foca<Identity, MessagePack, Rng, NoCustomBroadcast>,
    requests: AccumulatingRuntime<Identity>,
    /// foca reports an error for input that it has dropped, and carries on.
    last_error: Option<String>,
}

/// The keys of [`Swim`].
pub struct Settings {
    period: Time,
    foca: foca::Config,
}

#[derive(Clone, Debug)]
pub enum Timer {
    Foca(foca::Timer<Identity>),
    SeekLostMembers,
}

impl Protocol for Swim {
    const INFO: Info = Info {
        name: "swim",
        summary: "SWIM (the foca crate): each node probes one other per period, and gossips",
        channel: Channel::Lossy,
        shows: &[Aspect::Suspects],
        keys: KEYS,
    };

    type Config = Settings;
    type Message = Packet;
    type Timer = Timer;

    fn configure(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError> {
        cluster.require_complete()?;
        cluster.require_at_most(
            MOST_NODES,
            "every packet is checked against a list of n members",
        )?;
        let (period, size) = (cluster.period, cluster.size() as u32);
        // foca's settings for a LAN are for a period of one second.
        let mut foca = foca::Config::new_lan(NonZeroU32::new(size).unwrap_or(NonZeroU32::MIN));
        let scaled = |span: std::time::Duration| period.scale(span.as_secs_f64()).to_duration();
        foca.probe_period = scaled(foca.probe_period);
        foca.probe_rtt = scaled(foca.probe_rtt);
        foca.suspect_to_down_after =
            (keys.time("suspicion")?).map_or(scaled(foca.suspect_to_down_after), Time::to_duration);
        if let Some(gossip) = &mut foca.periodic_gossip {
            gossip.frequency = scaled(gossip.frequency);
        }
        if let Some(helpers) = keys.number("helpers", 1..=100)?.and_then(NonZeroUsize::new) {
            foca.num_indirect_probes = helpers;
        }
        foca.max_packet_size = LARGEST_PACKET;
        foca.remove_down_after = None;
        (
            foca.periodic_announce,
            foca.periodic_announce_to_down_members,
        ) = (None, None);
        Ok(Settings { period, foca })
    }

    fn checker(settings: &Settings, _: &Cluster) -> Box<dyn Checker> {
        Box::new(model::checker(settings))
    }

    fn traits(settings: &Settings, cluster: &Cluster) -> Traits {
        // A node that misses the gossip finds out by its own probes, within two turns of the list.
        let periods = 300 + 8 * cluster.size() as i64;
        let suspicion = Time::from(settings.foca.suspect_to_down_after);
        Traits {
            patience: settings.period * periods + suspicion * 4,
            bound: Some(Bound {
                packets_per_period: 2.5 * cluster.size() as f64,
                formula: "2.5n",
            }),
            ..Traits::usual(cluster)
        }
    }

    fn start(io: &mut Io<'_, Self>) -> Self {
        let identity = Identity::new(io.id(), io.incarnation());
        let dice = Rng::seed_from_u64(io.rng().random());
        let mut swim = Swim {
            foca: Foca::new(identity, io.config().foca.clone(), dice, MessagePack),
            requests: AccumulatingRuntime::new(),
            last_error: None,
        };
        let others = (io.neighbours().iter()).map(|&node| Identity::new(node, 0));
        swim.apply(others.clone().map(Member::alive), false);
        if io.incarnation() > 0 {
            others.for_each(|other| swim.announce(other));
        }
        // Real nodes do not start in step.
        let phase = io.config().period.random_up_to(io.rng());
        while let Some((after, timer)) = swim.requests.to_schedule() {
            io.set_timer(Time::from(after).min(phase), Timer::Foca(timer));
        }
        io.set_timer(phase * PERIODS_PER_SEARCH, Timer::SeekLostMembers);
        io.publish(View::of_suspects([]));
        swim.carry_out(io);
        swim
    }

    fn on_message(&mut self, _from: NodeId, packet: Packet, io: &mut Io<'_, Self>) {
        match packet.to_datagram() {
            Ok(datagram) => {
                let outcome = self.foca.handle_data(&datagram, &mut self.requests);
                self.note(outcome);
            }
            Err(error) => self.note(Err(error)),
        }
        match packet.header.message {
            // foca ignores a ping for an earlier identity, which would get this node suspected.
            foca::Message::Ping(_) if packet.header.dst != *self.foca.identity() => {
                self.announce(packet.header.src);
            }
            foca::Message::Feed => self.repeat_unheard_verdicts(&packet.updates),
            _ => {}
        }
        self.carry_out(io);
    }

    fn on_timer(&mut self, timer: Timer, io: &mut Io<'_, Self>) {
        match timer {
            Timer::Foca(timer) => self.fire(timer),
            Timer::SeekLostMembers => self.seek_lost_members(io),
        }
        self.carry_out(io);
    }

    fn tables(&self, _: &Settings, _: Time) -> Vec<Table> {
        let mut members: Vec<_> = self.foca.iter_membership_state().collect();
        members.retain(|member| member.id().node != self.foca.identity().node);
        members.sort_by_key(|member| member.id());
        let row = |member: &Member<Identity>| {
            [
                member.id().node.to_string(),
                format!("{:?}", member.state()).to_lowercase(),
                member.incarnation().to_string(),
                member.id().rejoins.to_string(),
                member.id().restarts.to_string(),
            ]
        };
        let own = [
            self.foca.identity().rejoins.to_string(),
            self.foca.updates_backlog().to_string(),
            self.last_error.clone().unwrap_or_else(|| "-".to_owned()),
        ];
        let columns = ["node", "state", "refutations", "rejoins", "restarts"];
        vec![
            Table::new("Members", columns, members.into_iter().map(row)),
            Table::new(
                "This node",
                ["rejoins", "news to spread", "last error"],
                [own],
            ),
        ]
    }
}

impl Swim {
    fn down_members(&self) -> impl Iterator<Item = Identity> + '_ {
        (self.foca.iter_membership_state())
            .filter(|member| member.state() == State::Down)
            .map(|member| *member.id())
            .filter(|member| member.node != self.foca.identity().node)
    }

    /// foca can announce itself to down members, but stops when it has no live one left, so two nodes
    /// that were each alone never meet again. The live member is asked in case it knows more.
    fn seek_lost_members(&mut self, io: &mut Io<'_, Self>) {
        let mut sought = self.down_members().sample(io.rng(), MOST_SOUGHT);
        if !sought.is_empty() {
            sought.extend(self.foca.iter_members().choose(io.rng()).map(Member::id));
        }
        sought.into_iter().for_each(|member| self.announce(member));
        let pause = io.config().period * PERIODS_PER_SEARCH;
        io.set_timer(pause, Timer::SeekLostMembers);
    }

    /// A node rejoins only when it hears that it is down. If the gossip was lost and the direct link
    /// is cut, it never would. So news that a peer's list of members lacks is spread again.
    fn repeat_unheard_verdicts(&mut self, alive_to_peer: &[Member<Identity>]) {
        let is_listed = |down: &Identity| alive_to_peer.iter().any(|member| member.id() == down);
        let unheard: Vec<Identity> = self.down_members().filter(is_listed).collect();
        for &member in &unheard {
            // foca spreads only what changes its list.
            self.fire(foca::Timer::RemoveDown(member));
        }
        self.apply(unheard.into_iter().map(Member::down), true);
    }

    fn apply(&mut self, members: impl Iterator<Item = Member<Identity>>, spread: bool) {
        let outcome = self.foca.apply_many(members, spread, &mut self.requests);
        self.note(outcome);
    }

    fn announce(&mut self, to: Identity) {
        let outcome = self.foca.announce(to, &mut self.requests);
        self.note(outcome);
    }

    fn fire(&mut self, timer: foca::Timer<Identity>) {
        let outcome = self.foca.handle_timer(timer, &mut self.requests);
        self.note(outcome);
    }

    fn note(&mut self, outcome: Result<(), impl ToString>) {
        if let Err(error) = outcome {
            self.last_error = Some(error.to_string());
        }
    }

    fn carry_out(&mut self, io: &mut Io<'_, Self>) {
        // After a rejoin foca probes nobody until it is next given members, even if none.
        self.apply(std::iter::empty(), false);
        while let Some((to, datagram)) = self.requests.to_send() {
            let sent = Packet::from_datagram(&datagram).map(|packet| io.send(to.node, packet));
            self.note(sent);
        }
        while let Some((after, timer)) = self.requests.to_schedule() {
            io.set_timer(after.into(), Timer::Foca(timer));
        }
        let has_news = std::iter::from_fn(|| self.requests.to_notify()).count() > 0;
        if has_news {
            io.publish(View::of_suspects(self.down_members().map(|m| m.node)));
        }
    }
}
