//! Puts the records of one host's nodes in order, and merges those that only add up.

use std::collections::BTreeMap;

use omegascope_engine::event::{Event, ProtocolIndex, Record};
use omegascope_protocols::Time;

use super::totals::Totals;
use crate::live::gauge::WorstDelay;

/// Counts go out at the end of each period, and at least this often.
const LONGEST_MERGE: Time = Time::from_millis(250);

pub struct Digest {
    period: Time,
    waiting: Vec<Record>,
    released_until: Time,
    /// By the period of the sends.
    counts: BTreeMap<u64, Totals>,
    details_skipped: u64,
    counts_due: Option<Time>,
    delays: BTreeMap<ProtocolIndex, WorstDelay>,
}

impl Digest {
    pub fn new(period: Time) -> Digest {
        Digest {
            period,
            waiting: Vec::new(),
            released_until: Time::ZERO,
            counts: BTreeMap::new(),
            details_skipped: 0,
            counts_due: None,
            delays: BTreeMap::new(),
        }
    }

    /// A record that comes too late for its own time gets the earliest that is left.
    pub fn add(&mut self, mut record: Record) {
        record.at = record.at.max(self.released_until);
        self.waiting.push(record);
    }

    pub fn release(&mut self, until: Time, records: &mut Vec<Record>) {
        self.waiting.sort_by_key(|record| record.at);
        let count = self.waiting.partition_point(|record| record.at <= until);
        let later = self.waiting.split_off(count);
        for record in std::mem::replace(&mut self.waiting, later) {
            self.close_counts_by(record.at, records);
            if self.passes(&record) {
                records.push(record);
            }
        }
        self.close_counts_by(until, records);
        self.released_until = self.released_until.max(until);
    }

    /// Releases all that belongs to a run that ends at `end`.
    pub fn finish(&mut self, end: Time, records: &mut Vec<Record>) {
        self.release(end, records);
        self.counts_due = Some(self.released_until);
        self.close_counts_by(Time::NEVER, records);
    }

    /// Takes in a record that is to be merged. Returns whether it should go out as it is.
    fn passes(&mut self, Record { at, event }: &Record) -> bool {
        let period = match event {
            Event::MeasuredDelay {
                protocol, delay, ..
            } => {
                let worst = self.delays.entry(*protocol);
                let worst = worst.or_insert_with(|| WorstDelay::new(self.period));
                return worst.is_beaten_by(*delay, *at);
            }
            Event::Tally { tally, .. } => tally.period,
            Event::WireBytes { .. } | Event::DetailsSkipped { .. } => (*at / self.period) as u64,
            _ => return true,
        };
        if let Event::DetailsSkipped { count } = event {
            self.details_skipped += count;
        }
        self.counts.entry(period).or_default().add(event);
        let boundary = self.period * (*at / self.period + 1);
        (self.counts_due).get_or_insert(boundary.min(*at + LONGEST_MERGE));
        false
    }

    fn close_counts_by(&mut self, time: Time, records: &mut Vec<Record>) {
        let Some(at) = self.counts_due.take_if(|due| *due <= time) else {
            return;
        };
        let count = std::mem::take(&mut self.details_skipped);
        let events = (std::mem::take(&mut self.counts).into_iter())
            .flat_map(|(period, totals)| totals.into_events(period))
            .chain((count > 0).then_some(Event::DetailsSkipped { count }));
        records.extend(events.map(|event| Record { at, event }));
    }
}
