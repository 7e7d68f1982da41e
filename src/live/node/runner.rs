//! One node's protocols: what each is handed, when, and what becomes of its outputs.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use omegascope_engine::event::{Detail, Event, Level, ProtocolIndex};
use omegascope_engine::registry::{Input, Machine, Output};
use omegascope_engine::scenario::Plan;
use omegascope_protocols::check::{NodeState, NodeTruth, natural_drift};
use omegascope_protocols::{ByzantineMode, Environment, Moment, NodeId, Nudge, Time};

use super::catch_up::CatchUp;
use super::packet::{LARGEST_PAYLOAD, Packet};
use super::post::{Letter, Post};
use super::{Halt, Signal, Signals};
use crate::live::clock::RunClock;
use crate::live::gauge::is_too_late;
use crate::live::orders::{Order, Report, WorldState};

/// How often a node reports what is not urgent.
const CHORE_INTERVAL: Time = Time::from_millis(500);
/// After this many inputs, what they sent goes out before more are handled.
const BATCH: usize = 256;
/// Timers that fire within this see the same time, so that heartbeats stay in step and in one datagram.
const ONE_INSTANT: Time = Time::from_millis(1);
/// How long after a restart or a resume a link may still be catching up.
const SETTLING: Time = Time::from_secs(1);

pub struct Runner {
    plan: Arc<Plan>,
    own: NodeId,
    post: Post,
    clock: RunClock,
    /// The environment has no seat in a protocol that wants none.
    seats: BTreeMap<ProtocolIndex, Seat>,
    byzantine: Option<ByzantineMode>,
    catch_up: CatchUp,
    next_chores: Time,
    reported: Reported,
}

struct Seat {
    machine: Box<dyn Machine>,
    natural_drift: f64,
    /// The last reading of its steady clock, which a `drift` that is learnt late must not turn back.
    steady: Time,
    /// The token and label of each timer, by its steady time and the order of setting.
    timers: BTreeMap<(Time, u64), (u64, String)>,
    timers_set: u64,
}

#[derive(Default)]
struct Reported {
    is_linked: bool,
    wire_bytes: u64,
    is_late: bool,
    out_of_reach: BTreeSet<NodeId>,
}

impl Runner {
    pub fn new(
        plan: Arc<Plan>,
        (own, incarnation): (NodeId, u32),
        post: Post,
        signals: &Signals,
    ) -> Runner {
        let seats = (plan.protocols.iter().zip(0..))
            .filter(|(running, _)| {
                own != NodeId::ENVIRONMENT || running.traits.environment != Environment::None
            })
            .map(|(running, protocol)| {
                let signals = signals.clone();
                let waker = Arc::new(move || drop(signals.send(Signal::Wake(protocol))));
                let seat = Seat {
                    machine: running.configured.machine(own, incarnation, waker),
                    natural_drift: natural_drift(plan.cluster.seed, own, running.traits.rho),
                    steady: Time::ZERO,
                    timers: BTreeMap::new(),
                    timers_set: 0,
                };
                (protocol, seat)
            });
        Runner {
            seats: seats.collect(),
            plan,
            own,
            post,
            clock: RunClock::default(),
            byzantine: None,
            catch_up: CatchUp::default(),
            next_chores: Time::ZERO,
            reported: Reported::default(),
        }
    }

    pub fn on_signal(&mut self, signal: Signal) -> Result<(), Halt> {
        let now = self.clock.now();
        match signal {
            Signal::Order(order) => self.obey(order, now)?,
            Signal::HostGone => return Err(Halt::HostGone),
            Signal::Packet(from, packet) => {
                self.catch_up.on_packet(now);
                self.post.receive(from, packet, now);
            }
            Signal::Wake(protocol) => self.handle(protocol, Input::Wake, now)?,
            Signal::Connected => self.report_if_linked(),
            Signal::CannotReach(peer, cause) => self.report_out_of_reach(peer, &cause, now),
        }
        Ok(())
    }

    /// Does what is due: messages first, so that no timeout fires on a peer whose news is waiting.
    /// Returns the run time of the next thing to do, and the present one.
    pub fn work(&mut self) -> Result<Option<(Time, Time)>, Halt> {
        let now = self.clock.now();
        let is_running = self.is_running(now);
        if is_running {
            let due = self.next_timer().map_or(Time::NEVER, |(due, _)| due);
            self.catch_up.notice(due.min(self.next_chores), now);
            if self.deliver_due()? && !self.catch_up.is_waiting(now) {
                self.fire_timers(now)?;
            }
        }
        (self.post.dispatch(|| self.clock.now())).map_err(|_| Halt::HostGone)?;
        Ok(is_running.then(|| (self.next_work(), self.clock.now())))
    }

    fn is_running(&self, now: Time) -> bool {
        self.clock.has_started() && self.plan.end().is_none_or(|end| now < end)
    }

    fn next_work(&self) -> Time {
        let timer = self.next_timer().map_or(Time::NEVER, |(due, _)| due);
        let own_work = (self.catch_up.until()).unwrap_or(timer.min(self.next_chores));
        own_work.min(self.post.next_due().unwrap_or(Time::NEVER))
    }

    fn obey(&mut self, order: Order, now: Time) -> Result<(), Halt> {
        match order {
            Order::World(world) => self.on_world(Arc::unwrap_or_clone(world), now),
            Order::Contact(contact) => self.post.mesh.on_contact(contact),
            Order::Epoch(epoch) => {
                let is_start = !self.clock.has_started();
                self.clock.set_epoch(epoch);
                if is_start {
                    self.start()?;
                }
            }
            Order::Nudge(Some(protocol), nudge) => {
                self.handle(protocol, Input::Nudge(nudge), now)?;
            }
            Order::Nudge(None, nudge) => self.nudge(nudge)?,
            Order::Details(are_wanted) => self.post.telemetry.wants_details = are_wanted,
            Order::SendTables => self.send_tables(now),
        }
        Ok(())
    }

    fn start(&mut self) -> Result<(), Halt> {
        self.next_chores = self.clock.now() + CHORE_INTERVAL;
        self.handle_everywhere(Input::Start)
    }

    /// A host that rejoins is told each node's mode again, in case it missed a change.
    fn nudge(&mut self, nudge: Nudge) -> Result<(), Halt> {
        let mode = match nudge {
            Nudge::Byzantine(mode) => Some(mode),
            Nudge::Honest => None,
            _ => return self.handle_everywhere(Input::Nudge(nudge)),
        };
        match std::mem::replace(&mut self.byzantine, mode) == mode {
            true => Ok(()),
            false => self.handle_everywhere(Input::Nudge(nudge)),
        }
    }

    fn on_world(&mut self, world: WorldState, now: Time) {
        self.post.world.restore(world.nodes, world.rules);
        self.post.on_world(now);
        self.report_if_linked();
    }

    /// The environment is always up, with a true clock.
    fn truth(&self, node: NodeId) -> NodeTruth {
        (self.post.world.nodes().get(node.index()).cloned()).unwrap_or_default()
    }

    /// Returns whether it got through all that is due.
    fn deliver_due(&mut self) -> Result<bool, Halt> {
        let began = self.clock.now();
        for _ in 0..BATCH {
            let Some((from, packet)) = self.post.take_due(began) else {
                return Ok(true);
            };
            let (now, protocol, id) = (self.clock.now(), packet.protocol, packet.id);
            if !self.is_running(now) {
                break;
            }
            self.measure(from, &packet, now);
            (self.post.telemetry).detail(now, protocol, 0, || Detail::Deliver { from, id });
            let payload = &packet.payload;
            self.handle(protocol, Input::Message { from, payload }, now)?;
        }
        // A flood must not put off the timers for ever.
        Ok(self.catch_up.has_run_out(began))
    }

    /// A packet that waited for a paused or restarting node says nothing of the machine or the network.
    fn measure(&mut self, from: NodeId, packet: &Packet, now: Time) {
        let ends = [self.truth(from), self.truth(self.own)];
        let up_since = ends[0].since.max(ends[1].since);
        let are_up = ends.iter().all(|end| end.state == NodeState::Up);
        if from == self.own || !are_up || packet.sent_at < up_since {
            return;
        }
        (self.post.telemetry).measure_delay(now, packet.protocol, from, now - packet.sent_at);
        if packet.sent_at > up_since + SETTLING && self.post.mesh.is_on_loopback(from) {
            self.report_if_late(now - packet.due);
        }
    }

    fn next_timer(&self) -> Option<(Time, ProtocolIndex)> {
        let (clock, now) = (self.truth(self.own).clock, self.clock.last_reading());
        let firsts = self.seats.iter().filter_map(|(protocol, seat)| {
            let ((steady, _), _) = seat.timers.first_key_value()?;
            // For a timer that is overdue, how long ago it was due.
            let overdue = (clock.read(now, seat.natural_drift).steady - *steady).max(Time::ZERO);
            let due = clock.when_steady_reads(*steady, now, seat.natural_drift) - overdue;
            Some((due, *protocol))
        });
        firsts.min()
    }

    fn fire_timers(&mut self, began: Time) -> Result<(), Halt> {
        if let Some((due, noticed)) = self.catch_up.finish() {
            self.report_if_late(noticed - due.max(self.truth(self.own).since));
        }
        let mut now = self.clock.now();
        for _ in 0..BATCH {
            let Some((_, protocol)) = self.next_timer().filter(|(due, _)| *due <= began) else {
                break;
            };
            let first = (self.seats.get_mut(&protocol)).and_then(|seat| seat.timers.pop_first());
            if let Some((_, (token, label))) = first {
                if self.clock.now() - now > ONE_INSTANT {
                    now = self.clock.now();
                }
                (self.post.telemetry).detail(now, protocol, 0, || Detail::Timer { label });
                self.handle(protocol, Input::Timer(token), now)?;
            }
        }
        if began >= self.next_chores {
            self.do_chores();
        }
        Ok(())
    }

    fn handle_everywhere(&mut self, input: Input<'_>) -> Result<(), Halt> {
        let now = self.clock.now();
        (0..self.plan.protocols.len() as ProtocolIndex)
            .try_for_each(|protocol| self.handle(protocol, input, now))
    }

    fn handle(&mut self, protocol: ProtocolIndex, input: Input<'_>, now: Time) -> Result<(), Halt> {
        let (clock, is_running) = (self.truth(self.own).clock, self.is_running(now));
        let Some(seat) = self.seats.get_mut(&protocol).filter(|_| is_running) else {
            return Ok(());
        };
        seat.steady = (seat.steady).max(clock.read(now, seat.natural_drift).steady);
        let moment = Moment {
            steady: seat.steady,
            clock: seat.steady + clock.skew,
        };
        let mut outputs = Vec::new();
        seat.machine.handle(input, moment, &mut outputs);
        (outputs.into_iter()).try_for_each(|output| self.carry_out(protocol, output, now))
    }

    fn carry_out(
        &mut self,
        protocol: ProtocolIndex,
        output: Output,
        now: Time,
    ) -> Result<(), Halt> {
        let (node, telemetry) = (self.own, &mut self.post.telemetry);
        match output {
            Output::Send { payload, kind, .. } if payload.len() > LARGEST_PAYLOAD => {
                let (length, limit) = (payload.len(), LARGEST_PAYLOAD >> 20);
                return Err(Halt::Died(format!(
                    "it sent a `{kind}` of {length} bytes, and the limit is {limit} MB"
                )));
            }
            Output::Send {
                to,
                kind,
                payload,
                relayed,
            } => {
                self.post.send(
                    protocol,
                    Letter {
                        to,
                        kind,
                        payload,
                        relayed,
                    },
                    now,
                );
            }
            Output::SetTimer {
                after,
                token,
                label,
            } => {
                if let Some(seat) = self.seats.get_mut(&protocol) {
                    seat.timers_set += 1;
                    let due = seat.steady + after.clamp(Time::ZERO, Time::NEVER);
                    seat.timers.insert((due, seat.timers_set), (token, label));
                }
            }
            Output::View(view) => telemetry.record(
                now,
                Event::View {
                    protocol,
                    node,
                    view,
                },
            ),
            Output::Log(line) => telemetry.record(now, Event::Log { node, line }),
            Output::Notice(level, text) => telemetry.notice(now, level, text),
            Output::Died(cause) => return Err(Halt::Died(cause)),
            Output::Fatal(cause) => return Err(Halt::Fatal(cause)),
        }
        Ok(())
    }

    fn send_tables(&mut self, now: Time) {
        let clock = self.truth(self.own).clock;
        for (&protocol, seat) in &self.seats {
            let steady = clock.read(now, seat.natural_drift).steady;
            let event = Event::Tables {
                protocol,
                node: self.own,
                tables: seat.machine.tables(steady).into(),
            };
            self.post.telemetry.record(now, event);
        }
    }

    fn do_chores(&mut self) {
        let now = self.clock.now();
        self.next_chores = now + CHORE_INTERVAL;
        self.reported.is_late = false;
        let total = self.post.mesh.wire_bytes();
        let bytes = total.saturating_sub(std::mem::replace(&mut self.reported.wire_bytes, total));
        if bytes > 0 {
            self.post.telemetry.record(now, Event::WireBytes { bytes });
        }
        self.post.telemetry.own_up_to_skipped_details(now);
    }

    fn report_if_linked(&mut self) {
        let mesh = &self.post.mesh;
        (self.reported.out_of_reach)
            .retain(|&peer| mesh.line(peer).is_some_and(|line| !line.is_connected()));
        if !self.reported.is_linked && mesh.is_linked() {
            self.reported.is_linked = true;
            self.post.telemetry.report(&Report::Linked);
        }
    }

    fn report_if_late(&mut self, lateness: Time) {
        if !self.reported.is_late && is_too_late(lateness, self.plan.cluster.period) {
            self.reported.is_late = true;
            self.post.telemetry.report(&Report::Late(lateness));
        }
    }

    /// On loopback nothing blocks UDP, so a neighbour that is slow to answer is only that.
    fn report_out_of_reach(&mut self, peer: NodeId, cause: &str, now: Time) {
        let are_up = [peer, self.own].map(|node| self.truth(node).state == NodeState::Up);
        if are_up == [true; 2]
            && !self.post.mesh.is_on_loopback(peer)
            && self.reported.out_of_reach.insert(peer)
            && self.reported.out_of_reach.len() == 1
        {
            let text = format!(
                "node {} cannot reach node {peer} at {cause}; is UDP blocked? \
                 `serve --node-ports` gives nodes fixed ports to open",
                self.own
            );
            self.post.telemetry.notice(now, Level::Warning, text);
        }
    }
}
