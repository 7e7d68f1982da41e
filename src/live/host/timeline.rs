//! Merges the records of all hosts, and the coordinator's own, into one order of time.

use omegascope_engine::event::{Event, Record};
use omegascope_protocols::Time;

#[derive(Default)]
pub struct Timeline {
    /// With whether each is a node's, which at equal times puts it after a command.
    waiting: Vec<(bool, Record)>,
    released_until: Time,
    details_skipped: u64,
}

impl Timeline {
    pub fn add_own(&mut self, at: Time, event: Event) {
        let at = at.max(self.released_until);
        self.waiting.push((false, Record { at, event }));
    }

    /// A record whose time has passed gets the earliest that is left. A detail is left out instead,
    /// since it could now follow what it caused.
    pub fn add_from_host(&mut self, mut record: Record) {
        if record.at < self.released_until && matches!(record.event, Event::Detail { .. }) {
            self.details_skipped += 1;
            return;
        }
        record.at = record.at.max(self.released_until);
        self.waiting.push((true, record));
    }

    pub fn released_until(&self) -> Time {
        self.released_until
    }

    pub fn release(&mut self, until: Time) -> Vec<Record> {
        let until = until.max(self.released_until);
        if self.details_skipped > 0 {
            let count = std::mem::take(&mut self.details_skipped);
            self.add_own(Time::ZERO, Event::DetailsSkipped { count });
        }
        self.released_until = until;
        (self.waiting).sort_by_key(|(is_of_node, record)| (record.at, *is_of_node));
        let count = (self.waiting).partition_point(|(_, record)| record.at <= until);
        (self.waiting.drain(..count).map(|(_, record)| record)).collect()
    }

    /// All up to `end`, then counts that were closed just after it, then [`Event::End`].
    pub fn finish(&mut self, end: Time) -> Vec<Record> {
        let mut records = self.release(end);
        let later = self.waiting.drain(..).map(|(_, record)| record.event);
        let counts = later.filter(|e| matches!(e, Event::Tally { .. } | Event::WireBytes { .. }));
        let at = self.released_until;
        records.extend((counts.chain([Event::End])).map(|event| Record { at, event }));
        records
    }
}
