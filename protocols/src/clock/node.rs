//! One node: Algorithm 1, started by Algorithm 2.

use serde::{Deserialize, Serialize};

use super::buffer::{Buffer, Tick};
use super::settings::KEYS;
use super::status::{Stage, Status};
use super::{ClockChecker, Settings};
use crate::check::Checker;
use crate::{
    Aspect, Bound, ByzantineMode, Channel, Cluster, ConfigError, Info, Io, Keys, Message, NodeId,
    Nudge, Protocol, Table, Time, Traits,
};

/// No timer tells of a jump of the hardware clock, so a node looks at it this often per round.
const LOOKS_PER_ROUND: i64 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Signal {
    Start,
    Tick(u64),
}

impl Message for Signal {
    fn kind(&self) -> &'static str {
        match self {
            Signal::Start => "start",
            Signal::Tick(_) => "tick",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Timer {
    /// Algorithm 2's external start event.
    Start,
    /// Look at the clock. It counts only if `due` is still the node's next deadline.
    Wake { due: Time },
}

pub struct Clock {
    pub(super) status: Status,
    pub(super) buffer: Buffer,
    /// Algorithm 2, until the node has set its clock for the first time.
    startup: Option<Startup>,
    pub(super) byzantine: Option<ByzantineMode>,
    /// When to repeat the tick, or to lie again. Like the next three, it is on the scale of [`Io::now`].
    pub(super) repeat_at: Time,
    wake_at: Time,
    /// When its clock will reach the round, unless it has ticked already.
    tick_at: Time,
    /// The round of its latest tick, and when that was sent.
    last_tick: Option<(u64, Time)>,
    /// [`Io::clock`] minus [`Io::now`] at the latest input, for [`Protocol::tables`].
    skew: Time,
}

struct Startup {
    has_sent: bool,
    heard: Vec<NodeId>,
}

impl Protocol for Clock {
    const INFO: Info = Info {
        name: "clock",
        summary: "clock synchronisation that outlasts Byzantine faults moving from node to node",
        channel: Channel::Lossy,
        shows: &[Aspect::Clock],
        keys: KEYS,
    };

    type Config = Settings;
    type Message = Signal;
    type Timer = Timer;

    fn configure(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError> {
        Settings::read(keys, cluster)
    }

    fn checker(settings: &Settings, _cluster: &Cluster) -> Box<dyn Checker> {
        Box::new(ClockChecker::new(settings.clone()))
    }

    fn traits(settings: &Settings, cluster: &Cluster) -> Traits {
        let (bounds, links) = (&settings.bounds, cluster.topology.link_count() as f64);
        let shortest_round = (bounds.resync - bounds.adjustment).secs_f64() / (1.0 + bounds.rho);
        // Rounds come in bursts, and the bound must hold over the 20 periods that rates are taken from.
        const WINDOW_PERIODS: f64 = 20.0;
        let most_rounds =
            (WINDOW_PERIODS * cluster.period.secs_f64() / shortest_round).floor() + 1.0;
        Traits {
            bound: Some(Bound {
                packets_per_period: links * most_rounds / WINDOW_PERIODS,
                formula: "n(n-1) a round",
            }),
            // The checker sees that the clocks are together again only at a view or a period's end.
            patience: bounds.resync * 10 + cluster.period * 2,
            rho: bounds.rho,
            ..Traits::usual(cluster)
        }
    }

    fn start(io: &mut Io<'_, Self>) -> Clock {
        let settings = io.config();
        let mut clock = Clock {
            status: Status {
                // From 0, as printed, the first round would be longer than R allows for.
                offset: settings.bounds.adjustment - io.clock(),
                round: 1,
                stage: Stage::Counting,
                resyncs: 0,
                upsets: 0,
            },
            buffer: Buffer::new(settings.nodes),
            startup: Some(Startup {
                has_sent: false,
                heard: Vec::new(),
            }),
            byzantine: None,
            repeat_at: round_overdue_at(io),
            wake_at: Time::NEVER,
            tick_at: Time::NEVER,
            last_tick: None,
            skew: Time::ZERO,
        };
        // A restarted node joins by line 20, like any other that is out of step.
        if io.incarnation() == 0 {
            let after = settings.bounds.delta.random_up_to(io.rng());
            io.set_timer(after, Timer::Start);
        }
        clock.settle(io);
        clock
    }

    fn on_message(&mut self, from: NodeId, signal: Signal, io: &mut Io<'_, Self>) {
        self.note_lateness(io);
        match signal {
            Signal::Start => self.on_start(from, io),
            Signal::Tick(round) => self.on_tick(from, round, io),
        }
        self.settle(io);
    }

    fn on_timer(&mut self, timer: Timer, io: &mut Io<'_, Self>) {
        self.note_lateness(io);
        match timer {
            Timer::Start => self.send_start(io),
            Timer::Wake { due } if due == self.wake_at => self.wake_at = Time::NEVER,
            Timer::Wake { .. } => {}
        }
        self.settle(io);
    }

    fn on_nudge(&mut self, nudge: Nudge, io: &mut Io<'_, Self>) {
        match nudge {
            Nudge::Corrupt => {
                self.scramble(io);
                self.status.upsets += 1;
            }
            Nudge::Byzantine(mode) => (self.byzantine, self.repeat_at) = (Some(mode), io.now()),
            Nudge::Honest => {
                (self.byzantine, self.repeat_at) = (None, round_overdue_at(io));
                self.status.upsets += 1;
            }
            Nudge::Reset => return,
        }
        self.settle(io);
    }

    fn tables(&self, settings: &Settings, now: Time) -> Vec<Table> {
        let clock = now + self.skew + self.status.offset;
        let (round, expiry) = (self.status.round, settings.bounds.expiry);
        let state = [
            format!("{:.3} s", clock.secs_f64()),
            round.to_string(),
            (settings.bounds.due(round) - clock).rounded(),
            format!("{:?}", self.status.stage).to_lowercase(),
        ];
        let ticks = (self.buffer.ticks())
            .map(|(from, tick)| (from, tick.round, clock - tick.received))
            .filter(|&(_, _, age)| age <= expiry)
            .map(|(from, round, age)| [from.to_string(), round.to_string(), age.rounded()]);
        let title = format!("Ticks ({} of one round set the clock)", settings.quorum());
        vec![
            Table::new("Clock", ["reads", "round", "due in", "stage"], [state]),
            Table::new(title, ["from", "round", "age"], ticks),
        ]
    }
}

impl Clock {
    /// C(t).
    pub(super) fn reading(&self, io: &Io<'_, Clock>) -> Time {
        io.clock() + self.status.offset
    }

    fn on_start(&mut self, from: NodeId, io: &mut Io<'_, Clock>) {
        let Some(startup) = &mut self.startup else {
            return;
        };
        if !startup.heard.contains(&from) {
            startup.heard.push(from);
        }
        let heard = startup.heard.len();
        if heard > io.config().f {
            self.send_start(io);
        }
        if heard >= io.config().quorum() {
            self.accept(0, io);
        }
    }

    fn send_start(&mut self, io: &mut Io<'_, Clock>) {
        if let Some(startup) = self.startup.as_mut().filter(|startup| !startup.has_sent) {
            startup.has_sent = true;
            self.send_to_all(Signal::Start, io);
        }
    }

    /// Lines 13 to 20.
    fn on_tick(&mut self, from: NodeId, round: u64, io: &mut Io<'_, Clock>) {
        let (settings, received) = (io.config(), self.reading(io));
        if settings.bounds.due(round) >= Time::NEVER {
            return;
        }
        self.buffer.expire(received, settings.bounds.expiry);
        self.buffer.put(from, Some(Tick { round, received }));
        let count = self.buffer.count(round);
        if count > settings.f && round == self.status.round {
            self.tick_once(io);
        }
        // For any round, even an earlier one: this is how a node with a wrong k rejoins.
        if count >= settings.quorum() {
            self.second(round, io);
            self.accept(round, io);
        }
    }

    /// Lines 21 to 27.
    fn accept(&mut self, round: u64, io: &Io<'_, Clock>) {
        let bounds = &io.config().bounds;
        let jump = bounds.due(round) + bounds.adjustment - self.reading(io);
        self.buffer.close(round, jump);
        self.status.offset += jump;
        self.status.round = round + 1;
        self.status.stage = Stage::Counting;
        self.status.resyncs += 1;
        self.startup = None;
        if self.byzantine.is_none() {
            self.repeat_at = round_overdue_at(io);
        }
    }

    fn tick_once(&mut self, io: &mut Io<'_, Clock>) {
        if self.status.stage == Stage::Counting {
            self.status.stage = Stage::Ticked;
            self.repeat_at = (self.repeat_at).min(io.now() + io.config().bounds.expiry * 2);
            self.send_tick(self.status.round, io);
        }
    }

    /// Not in the paper, where a round that misses its quorum is never tried again. The (f+1)-th
    /// highest round is one that f liars cannot push beyond those of the honest nodes.
    fn retry(&mut self, io: &mut Io<'_, Clock>) {
        let others = self.buffer.ticks().filter(|(from, _)| *from != io.id());
        let mut rounds: Vec<u64> = others.map(|(_, tick)| tick.round).collect();
        rounds.push(self.status.round);
        if rounds.len() >= io.config().quorum() {
            rounds.sort_unstable_by(|a, b| b.cmp(a));
            self.status.round = rounds[io.config().f];
        }
        self.status.stage = Stage::Retrying;
        self.send_tick(self.status.round, io);
    }

    /// Not in the paper either. Two-faced nodes can complete the quorum of some nodes and not of the
    /// retrying ones, which then need the ticks of those that have moved on. A node that is in step
    /// has always ticked within 2R, and the same limit keeps these ticks from feeding each other.
    fn second(&mut self, round: u64, io: &mut Io<'_, Clock>) {
        let lately = io.now() - io.config().bounds.expiry * 2;
        let has_ticked = (self.last_tick).is_some_and(|(sent, at)| sent == round && at >= lately);
        if !has_ticked && !io.config().published {
            self.send_tick(round, io);
        }
    }

    fn send_tick(&mut self, round: u64, io: &mut Io<'_, Clock>) {
        self.last_tick = Some((round, io.now()));
        self.send_to_all(Signal::Tick(round), io);
    }

    fn send_to_all(&self, signal: Signal, io: &mut Io<'_, Clock>) {
        if self.byzantine.is_none() {
            io.multicast(NodeId::all(io.config().nodes), signal);
        }
    }

    /// The model's delta covers the time to send a tick too, which a paused or starved process exceeds.
    fn note_lateness(&mut self, io: &Io<'_, Clock>) {
        self.status.upsets += u64::from(io.now() - self.tick_at > io.config().bounds.delta);
    }

    /// Runs the rules that time alone sets off, publishes, and sets the timer for the next of them.
    fn settle(&mut self, io: &mut Io<'_, Clock>) {
        let (bounds, now) = (&io.config().bounds, io.now());
        self.skew = io.clock() - now;
        self.buffer.expire(self.reading(io), bounds.expiry);
        // Line 7 tests for equality, which a clock that has jumped past kP never meets.
        if self.reading(io) >= bounds.due(self.status.round) {
            self.tick_once(io);
        }
        let repeats = self.byzantine.is_some() || !io.config().published;
        if repeats && now >= self.repeat_at {
            match self.byzantine {
                Some(mode) => self.lie(mode, io),
                None => self.retry(io),
            }
            self.repeat_at = now + bounds.expiry / 2;
        }
        io.publish(self.status.to_view());

        self.tick_at = match self.status.stage {
            Stage::Counting => {
                now + (bounds.due(self.status.round) - self.reading(io)).max(Time::ZERO)
            }
            _ => Time::NEVER,
        };
        let mut due = self.tick_at.min(now + bounds.resync / LOOKS_PER_ROUND);
        if repeats {
            due = due.min(self.repeat_at);
        }
        if due < self.wake_at {
            self.wake_at = due;
            io.set_timer(due - now, Timer::Wake { due });
        }
    }
}

/// A clock that a fault has set far back does not reach its round, so waiting has a limit of its
/// own, which no round within the model comes near.
pub(super) fn round_overdue_at(io: &Io<'_, Clock>) -> Time {
    let bounds = &io.config().bounds;
    io.now() + bounds.resync + bounds.expiry * 2
}
