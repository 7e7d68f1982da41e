//! Holds the clocks to Theorems 4 and 5, and recovery to j.
//!
//! The theorems start from a round that all obedient nodes have accepted together. So they are *in
//! force* from such a round until the model is left, and again from the next such round after that.

mod delays;
mod member;
mod words;

use std::collections::BTreeMap;

use serde_json::Value;

pub use member::Standing;

use super::status::{Stage, Status};
use super::{Bounds, Settings};
use crate::check::{Change, Checker, NodeState, Truth};
use crate::{NodeId, Nudge, Time, View};
use delays::Delays;
use member::{Envelope, Member};

#[derive(Clone)]
pub struct ClockChecker {
    settings: Settings,
    members: Vec<Member>,
    delays: Delays,
    /// The latest packet of a live run that took longer than delta: when, and in words.
    late_packet: Option<(Time, String)>,
    outside: Option<String>,
    /// The last instant at which the model was left.
    left_at: Option<Time>,
    is_in_force: bool,
    /// A broken bound, with the time from which it counts.
    breach: Option<(Time, String)>,
    is_breach_certain: bool,
    worst: Worst,
    /// `worst` as it was before the breach.
    worst_before_breach: Worst,
    step_back: Time,
}

/// The extremes seen while the theorems were in force.
#[derive(Clone, Copy, Debug, Default)]
struct Worst {
    skew: Time,
    recovery: Time,
}

/// The slowest and the fastest of some clocks.
#[derive(Clone, Copy)]
struct Span {
    behind: (Time, NodeId),
    ahead: (Time, NodeId),
}

impl Span {
    fn width(&self) -> Time {
        self.ahead.0 - self.behind.0
    }

    fn farthest_from(&self, clock: Time) -> Time {
        (clock - self.behind.0).max(self.ahead.0 - clock)
    }
}

impl ClockChecker {
    pub(super) fn new(settings: Settings) -> ClockChecker {
        ClockChecker {
            members: vec![Member::default(); settings.nodes],
            settings,
            delays: Delays::default(),
            late_packet: None,
            outside: None,
            left_at: None,
            is_in_force: false,
            breach: None,
            is_breach_certain: false,
            worst: Worst::default(),
            worst_before_breach: Worst::default(),
            step_back: Time::ZERO,
        }
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn standing(&self, node: NodeId, now: Time) -> Option<Standing> {
        Some(self.members.get(node.index())?.standing(self.bounds(), now))
    }

    /// The nodes that were faulty within the last m. The model allows f.
    pub fn counted_faults(&self, now: Time) -> impl Iterator<Item = NodeId> {
        let is_clean = Some(Standing::Covered { counts_until: None });
        NodeId::all(self.members.len()).filter(move |&node| self.standing(node, now) != is_clean)
    }

    /// The largest skew between covered nodes while the theorems were in force.
    pub fn worst_skew(&self) -> Time {
        self.worst.skew
    }

    /// The longest that a node took to get within D_max of the covered nodes and stay there.
    pub fn worst_recovery(&self) -> Time {
        self.worst.recovery
    }

    /// The largest step back of a clock that was obedient for j. Only leaving the model causes one.
    pub fn step_back(&self) -> Time {
        self.step_back
    }

    /// Whether the node has given up waiting for its round, and repeats its tick.
    pub fn is_overdue(&self, node: NodeId) -> bool {
        let status = self.members.get(node.index()).and_then(|m| m.status);
        status.is_some_and(|status| status.stage == Stage::Retrying)
    }

    fn bounds(&self) -> &Bounds {
        &self.settings.bounds
    }

    /// Reads the offset last taken in, so that a view's instant can be judged before and after it.
    fn clock(&self, node: NodeId, truth: &Truth<'_>) -> Option<Time> {
        Some(truth.hardware_clock(node) + self.members[node.index()].status?.offset)
    }

    fn span(&self, is_meant: impl Fn(&Member) -> bool, truth: &Truth<'_>) -> Option<Span> {
        let mut clocks = NodeId::all(self.members.len())
            .filter(|node| is_meant(&self.members[node.index()]))
            .filter_map(|node| Some((self.clock(node, truth)?, node)));
        let first = clocks.next()?;
        let (behind, ahead) = clocks.fold((first, first), |(a, b), c| (a.min(c), b.max(c)));
        Some(Span { behind, ahead })
    }

    fn latest_accept(&self) -> Option<Time> {
        self.members.iter().filter_map(|m| m.accepted_at).max()
    }

    fn review(&mut self, truth: &Truth<'_>) {
        let (now, bounds) = (truth.now, self.settings.bounds);
        self.outside = self.over_budget(truth);
        if let Some(reason) = self.delays.outside_model(now) {
            self.outside.get_or_insert_with(|| reason.to_owned());
        }
        if self.outside.is_some() {
            self.leave_model(now);
        } else if !self.is_in_force {
            self.is_in_force = self.are_together(truth);
            let late = self.late_packet.as_ref();
            let late = late.filter(|(at, _)| !self.is_in_force && now - *at < bounds.turnover);
            self.outside = late.map(|(_, reason)| reason.clone());
        }
        self.follow_recoveries(truth);
        if self.is_in_force {
            self.hold_to_theorems(truth);
        }
        self.is_breach_certain |= self.breach.as_ref().is_some_and(|(at, _)| *at <= now);
    }

    fn leave_model(&mut self, now: Time) {
        (self.is_in_force, self.left_at) = (false, Some(now));
        for member in &mut self.members {
            member.envelope = Envelope::default();
        }
        self.excuse_breach();
    }

    fn excuse_breach(&mut self) {
        if !self.is_breach_certain && self.breach.take().is_some() {
            self.worst = self.worst_before_breach;
        }
    }

    /// The paper's Invariant 1: every obedient node has accepted one round within 2 delta of the
    /// others and within the model, none has ticked since, and all earlier ticks have expired.
    fn are_together(&self, truth: &Truth<'_>) -> bool {
        let bounds = self.bounds();
        let (mut round, mut first, mut last) = (None, Time::NEVER, Time::ZERO);
        for member in self.members.iter().filter(|member| member.is_obedient()) {
            let (Some(status), Some(at)) = (member.status, member.accepted_at) else {
                return false;
            };
            if status.stage != Stage::Counting || *round.get_or_insert(status.round) != status.round
            {
                return false;
            }
            (first, last) = (first.min(at), last.max(at));
        }
        let drifted = (truth.now - first).scale(bounds.mutual_drift());
        let allowed = bounds.delta.scale(2.0 * (1.0 + bounds.rho)) + drifted;
        Some(first) > self.left_at
            && truth.now - last > bounds.tick_lifetime()
            && (self.span(Member::is_obedient, truth)).is_some_and(|span| span.width() <= allowed)
    }

    fn follow_recoveries(&mut self, truth: &Truth<'_>) {
        if self.members.iter().all(Member::is_covered) {
            return;
        }
        let (now, bounds) = (truth.now, self.settings.bounds);
        let covered = self.span(Member::is_covered, truth);
        for node in NodeId::all(self.members.len()) {
            let gap = (covered.zip(self.clock(node, truth))).map(|(s, c)| s.farthest_from(c));
            let member = &mut self.members[node.index()];
            if member.is_covered() || !member.is_obedient() {
                continue;
            }
            let is_back = gap.is_some_and(|gap| gap <= bounds.precision);
            member.back_since = is_back.then(|| member.back_since.unwrap_or(now));
            let Some(since) = (member.finish_recovery(&bounds, now)).filter(|_| self.is_in_force)
            else {
                continue;
            };
            let took = member.back_since.unwrap_or(now) - since;
            if let (false, Some(gap)) = (is_back, gap) {
                self.note_breach(words::not_recovered(node, gap, &bounds), truth);
            }
            // A recovery that began outside the model says nothing about j.
            if Some(since) > self.left_at {
                self.worst.recovery = self.worst.recovery.max(took);
            }
        }
    }

    fn hold_to_theorems(&mut self, truth: &Truth<'_>) {
        let bounds = self.settings.bounds;
        if let Some(span) = self.span(Member::is_covered, truth) {
            if span.width() > bounds.precision {
                self.note_breach(words::too_far_apart(&span, &bounds), truth);
            }
            self.worst.skew = self.worst.skew.max(span.width());
        }
        for node in NodeId::all(self.members.len()) {
            let clock = self.clock(node, truth);
            let member = &mut self.members[node.index()];
            if let Some(clock) = clock.filter(|_| member.is_covered())
                && let Some(reason) = member.envelope.admit(node, clock, truth.now, &bounds)
            {
                self.note_breach(reason, truth);
            }
        }
    }

    /// In a live run, news of a late packet or a starved process comes after its effect. A breach
    /// therefore counts only if no such news has come within j.
    fn note_breach(&mut self, reason: String, truth: &Truth<'_>) {
        if self.breach.is_none() {
            let is_live = truth.link(NodeId(0), NodeId::ENVIRONMENT).latency.1 == Time::ZERO;
            let wait = self.bounds().recovery * i64::from(is_live);
            let reason = format!("{reason} at {}", truth.now.rounded());
            self.breach = Some((truth.now + wait, reason));
            self.worst_before_breach = self.worst;
        }
    }

    fn ran_late(&mut self, node: NodeId, now: Time) {
        self.members[node.index()].ran_late(now);
        if self.breach.is_some() {
            self.leave_model(now);
        }
    }

    fn note_lasting_fault(&mut self, node: NodeId, truth: &Truth<'_>) {
        let (state, rho) = (&truth.nodes[node.index()], self.bounds().rho);
        let member = &mut self.members[node.index()];
        let allowed_drift = -rho / (1.0 + rho)..=rho;
        let cause = match (state.state, state.byzantine, state.clock.forced_drift()) {
            (NodeState::Up, Some(mode), _) => Some(mode.name()),
            (NodeState::Up, _, Some(drift)) if !allowed_drift.contains(&drift) => Some("drifting"),
            (NodeState::Up, ..) if member.status.is_none() && state.incarnation > 0 => {
                Some("restarted")
            }
            (NodeState::Up, ..) => None,
            (down, ..) => Some(down.name()),
        };
        member.set_fault(cause, truth.now);
    }
}

impl Checker for ClockChecker {
    fn on_change(&mut self, change: &Change, truth: &Truth<'_>) {
        let mut each = |nodes: &[NodeId], act: &dyn Fn(&mut Member)| {
            for node in nodes {
                self.members.get_mut(node.index()).map(act);
            }
        };
        match change {
            Change::Crashed(nodes) | Change::Restarted(nodes) => each(nodes, &|m| m.status = None),
            // Hosts join at time zero, before any protocol starts.
            Change::Reachability(nodes) if truth.now == Time::ZERO => {
                each(nodes, &|m| *m = Member::default());
            }
            Change::Skewed(nodes, _) => each(nodes, &|m| m.upset("skewed", truth.now)),
            Change::Nudged(nodes, Nudge::Corrupt) => {
                each(nodes, &|m| m.upset("corrupted", truth.now));
            }
            _ => {}
        }
        for node in NodeId::all(self.members.len()) {
            self.note_lasting_fault(node, truth);
        }
        if self.delays.outside_model(truth.now).is_some() {
            self.leave_model(truth.now);
        }
        self.delays.survey(self.settings.bounds.delta, truth);
        self.review(truth);
    }

    fn on_view(&mut self, node: NodeId, _old: Option<&View>, truth: &Truth<'_>) {
        let status = truth.view(node).and_then(Status::from_view);
        let (Some(status), Some(member)) = (status, self.members.get(node.index())) else {
            return;
        };
        let before = member.status;
        let is_upset = before.is_some_and(|before| before.upsets != status.upsets);
        if is_upset {
            self.ran_late(node, truth.now);
        }
        self.review(truth);
        let member = &mut self.members[node.index()];
        member.status = Some(status);
        if let Some(before) = before.filter(|before| before.resyncs != status.resyncs) {
            member.accepted_at = Some(truth.now);
            if member.is_covered() && before.resyncs > 0 {
                self.step_back = self.step_back.max(before.offset - status.offset);
            }
        }
        self.note_lasting_fault(node, truth);
        self.review(truth);
    }

    fn on_tick(&mut self, truth: &Truth<'_>) {
        self.review(truth);
    }

    fn on_measured_delay(&mut self, from: NodeId, to: NodeId, delay: Time, truth: &Truth<'_>) {
        let is_covered = |node: NodeId| self.members.get(node.index()).map(Member::is_covered);
        match (is_covered(from), is_covered(to)) {
            _ if delay <= self.bounds().delta => return,
            (None, _) | (_, None) => return,
            // Packets wait for a paused node, which is a fault of that node and not of the network.
            (_, Some(false)) => self.ran_late(to, truth.now),
            (Some(false), _) => self.ran_late(from, truth.now),
            _ => {
                let reason = words::late_packet(from, to, delay, self.bounds());
                self.late_packet = Some((truth.now, reason));
                self.leave_model(truth.now);
            }
        }
        self.review(truth);
    }

    fn is_met(&self, truth: &Truth<'_>) -> bool {
        self.is_in_force && self.breach.is_none() && self.stalled_for(truth.now).is_none()
    }

    fn broken(&self) -> Option<&str> {
        let breach = self.breach.as_ref().filter(|_| self.is_breach_certain);
        breach.map(|(_, reason)| reason.as_str())
    }

    fn outside_model(&self) -> Option<&str> {
        self.outside.as_deref()
    }

    fn explain(&self, truth: &Truth<'_>) -> String {
        self.in_words(truth)
    }

    fn summary(&self, truth: &Truth<'_>) -> BTreeMap<String, Value> {
        let bounds = self.bounds();
        let skew = self.span(Member::is_obedient, truth).map(|s| s.width());
        let spans = [
            ("max_skew_ms", self.worst.skew),
            ("bound_ms", bounds.precision),
            ("skew_ms", skew.unwrap_or_default()),
            ("max_recovery_ms", self.worst.recovery),
            ("recovery_bound_ms", bounds.recovery),
            ("turnover_ms", bounds.turnover),
            ("max_step_back_ms", self.step_back),
        ];
        let counts = [
            ("f", self.settings.f),
            ("faults_in_window", self.counted_faults(truth.now).count()),
        ];
        let spans = spans.map(|(key, time)| (key.to_owned(), time.millis_f64().into()));
        let counts = counts.map(|(key, count)| (key.to_owned(), count.into()));
        spans.into_iter().chain(counts).collect()
    }
}
