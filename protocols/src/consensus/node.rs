//! The protocol as drivers see it: a member on each node, and the convener in the host.

use super::check::ConsensusChecker;
use super::convener::Convener;
use super::detector::DetectorTimer;
use super::member::Member;
use super::wire::Wire;
use super::{KEYS, Settings};
use crate::check::Checker;
use crate::{
    Aspect, Channel, Cluster, ConfigError, Environment, Info, Io, Keys, NodeId, Nudge, Protocol,
    Table, Time, Traits,
};

pub struct Consensus(Role);

enum Role {
    Member(Box<Member>),
    Convener(Convener),
}

#[derive(Clone, Debug)]
pub enum Timer {
    FirstInstance,
    Repeat,
    Detector(DetectorTimer),
}

impl Protocol for Consensus {
    const INFO: Info = Info {
        name: "consensus",
        summary: "agreement on one value, on top of any detector or leader oracle",
        // The detector inside must meet the same losses as it would alone.
        channel: Channel::Lossy,
        shows: &[Aspect::Decision],
        keys: KEYS,
    };

    type Config = Settings;
    type Message = Wire;
    type Timer = Timer;

    fn configure(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError> {
        Settings::read(keys, cluster)
    }

    fn checker(settings: &Settings, cluster: &Cluster) -> Box<dyn Checker> {
        Box::new(ConsensusChecker::new(settings, cluster))
    }

    fn traits(settings: &Settings, cluster: &Cluster) -> Traits {
        let rounds = settings.period * (100 + 20 * settings.size as i64);
        Traits {
            patience: settings.warmup + settings.detector.traits(cluster).patience + rounds,
            environment: Environment::AlwaysReachable,
            ..Traits::usual(cluster)
        }
    }

    fn start(io: &mut Io<'_, Self>) -> Self {
        Consensus(match io.id() {
            NodeId::ENVIRONMENT => Role::Convener(Convener::start(io)),
            _ => Role::Member(Box::new(Member::start(io))),
        })
    }

    fn on_message(&mut self, from: NodeId, message: Wire, io: &mut Io<'_, Self>) {
        match &mut self.0 {
            Role::Member(member) => member.on_message(from, message, io),
            Role::Convener(convener) => convener.on_message(from, message, io),
        }
    }

    fn on_timer(&mut self, timer: Timer, io: &mut Io<'_, Self>) {
        if let Timer::Repeat = timer {
            io.set_timer(io.config().period, Timer::Repeat);
        }
        match (&mut self.0, timer) {
            (Role::Member(member), Timer::FirstInstance) => member.begin_first_instance(io),
            (Role::Member(member), Timer::Repeat) => member.repeat(io),
            (Role::Member(member), Timer::Detector(timer)) => member.on_detector_timer(timer, io),
            (Role::Convener(convener), _) => convener.offer_free_seats(io),
        }
    }

    fn on_nudge(&mut self, nudge: Nudge, io: &mut Io<'_, Self>) {
        if let (Role::Convener(convener), Nudge::Reset) = (&mut self.0, nudge) {
            convener.begin_next_instance(io);
        }
    }

    fn tables(&self, settings: &Settings, now: Time) -> Vec<Table> {
        match &self.0 {
            Role::Member(member) => member.tables(settings, now),
            Role::Convener(convener) => vec![convener.table()],
        }
    }
}
