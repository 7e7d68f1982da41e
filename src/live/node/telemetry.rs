//! What a node tells its host.
//!
//! It is written before the packets that it speaks of are sent. So the counts are exact even if the
//! process is killed, and the host can always read of a send before it reads of the delivery.

use std::borrow::Cow;
use std::io::{self, PipeWriter, Write};

use omegascope_engine::event::{Detail, DropCause, Event, Level, PacketId, ProtocolIndex, Record};
use omegascope_engine::scenario::Plan;
use omegascope_engine::tally::{Counter, Counts, Link};
use omegascope_protocols::{NodeId, Time};

use crate::live::frame;
use crate::live::gauge::WorstDelay;
use crate::live::orders::Report;

/// The bytes of detail that all nodes together may report in a second, each detail counting for
/// [`DETAIL_COST`] more than its payload. No node is held to less than [`LEAST_DETAIL_BUDGET`].
const DETAIL_BUDGET: usize = 16 << 20;
const LEAST_DETAIL_BUDGET: usize = 32 << 10;
const DETAIL_COST: usize = 128;
/// How many notices a node may give in a second.
const NOTICE_BUDGET: usize = 10;

pub struct Telemetry {
    pub wants_details: bool,
    node: NodeId,
    period: Time,
    pipe: PipeWriter,
    unwritten: Vec<u8>,
    /// By protocol, as is `delays`.
    counters: Vec<Counter>,
    delays: Vec<WorstDelay>,
    /// When the counters were last added to, unless they are empty.
    counted_at: Option<Time>,
    details: Budget,
    notices: Budget,
    details_skipped: u64,
}

struct Budget {
    per_second: usize,
    second: i64,
    spent: usize,
}

impl Budget {
    fn new(per_second: usize) -> Budget {
        Budget {
            per_second,
            second: 0,
            spent: 0,
        }
    }

    fn allows(&mut self, cost: usize, now: Time) -> bool {
        let second = now / Time::from_secs(1);
        if second != self.second {
            (self.second, self.spent) = (second, 0);
        }
        let is_allowed = self.spent + cost <= self.per_second;
        self.spent += if is_allowed { cost } else { 0 };
        is_allowed
    }
}

impl Telemetry {
    pub fn new(node: NodeId, plan: &Plan, pipe: PipeWriter) -> Telemetry {
        let (cluster, protocols) = (&plan.cluster, || plan.protocols.iter());
        let sharers = match node {
            NodeId::ENVIRONMENT => 2,
            _ => cluster.size(),
        };
        Telemetry {
            wants_details: false,
            node,
            period: cluster.period,
            pipe,
            unwritten: Vec::new(),
            counters: (protocols().map(|_| Counter::new(&cluster.topology))).collect(),
            delays: (protocols().map(|_| WorstDelay::new(cluster.period))).collect(),
            counted_at: None,
            details: Budget::new(LEAST_DETAIL_BUDGET.max(DETAIL_BUDGET / sharers)),
            notices: Budget::new(NOTICE_BUDGET),
            details_skipped: 0,
        }
    }

    pub fn report(&mut self, report: &Report) {
        frame::append(report, &mut self.unwritten);
    }

    pub fn record(&mut self, at: Time, event: Event) {
        self.report(&Report::Record(Record { at, event }));
    }

    pub fn notice(&mut self, at: Time, level: Level, text: String) {
        if self.notices.allows(1, at) {
            self.record(at, Event::Notice { level, text });
        }
    }

    /// `detail` is called only if it is wanted, and there is room for it with its `payload` bytes.
    pub fn detail(
        &mut self,
        at: Time,
        protocol: ProtocolIndex,
        payload: usize,
        detail: impl FnOnce() -> Detail,
    ) {
        if self.wants_details && self.details.allows(DETAIL_COST + payload, at) {
            let event = Event::Detail {
                protocol,
                node: self.node,
                detail: detail(),
            };
            self.record(at, event);
        } else if self.wants_details {
            self.details_skipped += 1;
        }
    }

    pub fn count_send(
        &mut self,
        at: Time,
        protocol: ProtocolIndex,
        link: Link,
        kind: Cow<'static, str>,
        counts: Counts,
    ) {
        let counter = self.counter(at, protocol);
        counter.count_kind(kind, counts);
        counter.count_link(link, counts);
    }

    pub fn count_drop(
        &mut self,
        at: Time,
        (protocol, id): (ProtocolIndex, PacketId),
        (from, to): (NodeId, NodeId),
        cause: DropCause,
    ) {
        self.counter(at, protocol).count_drops(1);
        self.detail(at, protocol, 0, || Detail::Drop {
            from,
            to,
            id,
            cause,
        });
    }

    pub fn measure_delay(&mut self, at: Time, protocol: ProtocolIndex, from: NodeId, delay: Time) {
        if self.delays[usize::from(protocol)].is_beaten_by(delay, at) {
            let event = Event::MeasuredDelay {
                protocol,
                from,
                to: self.node,
                delay,
            };
            self.record(at, event);
        }
    }

    pub fn own_up_to_skipped_details(&mut self, at: Time) {
        if self.details_skipped > 0 {
            let count = std::mem::take(&mut self.details_skipped);
            self.record(at, Event::DetailsSkipped { count });
        }
    }

    /// Blocks only if the host has fallen a whole pipe behind.
    pub fn flush(&mut self) -> io::Result<()> {
        self.close_tallies();
        let outcome = self.pipe.write_all(&self.unwritten);
        self.unwritten.clear();
        self.unwritten.shrink_to(64 << 10);
        outcome
    }

    fn counter(&mut self, at: Time, protocol: ProtocolIndex) -> &mut Counter {
        if (self.counted_at).is_some_and(|last| last / self.period != at / self.period) {
            self.close_tallies();
        }
        self.counted_at = Some(at);
        &mut self.counters[usize::from(protocol)]
    }

    fn close_tallies(&mut self) {
        let Some(at) = self.counted_at.take() else {
            return;
        };
        for index in 0..self.counters.len() {
            if let Some(tally) = self.counters[index].take((at / self.period) as u64) {
                let (protocol, tally) = (index as ProtocolIndex, Box::new(tally));
                self.record(at, Event::Tally { protocol, tally });
            }
        }
    }
}

/// What led up to a panic is what its reader will want most.
impl Drop for Telemetry {
    fn drop(&mut self) {
        let _ = self.flush();
    }
}
