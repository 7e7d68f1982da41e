//! Finding the events that a filter lets through, without keeping the console waiting.

use std::collections::VecDeque;
use std::ops::ControlFlow::{Break, Continue};
use std::ops::Range;
use std::time::Instant;

use omegascope_engine::event::Record;

use crate::session::{Depth, Position, Timeline, Way};
use crate::trace::{Entry, Filter, Sent, Vocabulary, packet_of};

/// How many records back a packet's send is looked for.
const SEND_REACH: u64 = 100_000;
/// Further on than this, reading afresh is quicker than reading up to there.
const FAR: u64 = 20_000;

#[derive(Clone)]
pub struct Row {
    pub number: u64,
    pub record: Record,
    pub sent: Option<Sent>,
}

impl Row {
    pub fn entry(&self) -> Entry<'_> {
        Entry {
            number: self.number,
            record: &self.record,
            sent: self.sent.as_ref(),
        }
    }

    /// Just after it.
    pub fn position(&self) -> Position {
        Position::after(self.number, &self.record)
    }
}

/// Why a scan stopped.
pub enum Stop {
    Enough,
    /// It came to the start or the end of the run.
    Edge,
    /// Time ran out before this record was looked at.
    Deadline(Position),
}

#[derive(Clone, Copy)]
pub struct Sieve<'a> {
    pub timeline: &'a Timeline,
    pub vocabulary: &'a Vocabulary,
    /// An event must pass all of them.
    pub filters: &'a [&'a Filter],
}

impl Sieve<'_> {
    pub fn pass(&self, number: u64, record: &Record) -> Option<Row> {
        let (vocabulary, filters) = (self.vocabulary, || self.filters.iter());
        let bare = Entry::new(number, record);
        let may_pass = |filter: &&Filter| match filter.needs_send() {
            true => filter.may_match(&bare),
            false => filter.matches(&bare, vocabulary),
        };
        if !filters().all(may_pass) {
            return None;
        }
        let row = Row {
            number,
            record: record.clone(),
            sent: self.send_of(number, record),
        };
        filters()
            .all(|f| f.matches(&row.entry(), vocabulary))
            .then_some(row)
    }

    /// Hands rows to `take`, as [`Timeline::walk`] finds them, for as long as it wants more.
    pub fn scan(
        &self,
        from: u64,
        way: Way,
        deadline: Instant,
        mut take: impl FnMut(Row) -> bool,
    ) -> Result<Stop, String> {
        let depth = match self.filters.iter().all(|filter| filter.wants_details()) {
            true => Depth::Everything,
            false => Depth::Outline,
        };
        let mut looked_at = 0_u32;
        let stop = self.timeline.walk(from, way, depth, |number, record| {
            looked_at += 1;
            if looked_at.is_multiple_of(64) && Instant::now() > deadline {
                let records = number + u64::from(way == Way::Back);
                return Break(Stop::Deadline(Position {
                    records,
                    at: record.at,
                }));
            }
            match self.pass(number, record).is_none_or(&mut take) {
                true => Continue(()),
                false => Break(Stop::Enough),
            }
        });
        Ok(stop?.unwrap_or(Stop::Edge))
    }

    fn send_of(&self, number: u64, record: &Record) -> Option<Sent> {
        let packet = packet_of(record)?;
        let look = |other: u64, record: &Record| match packet_of(record) {
            _ if number - other > SEND_REACH => Break(None),
            Some(found) if found == packet => {
                Sent::of(other, record).map_or(Continue(()), |s| Break(Some(s)))
            }
            _ => Continue(()),
        };
        self.timeline
            .walk(number + 1, Way::Back, Depth::Everything, look)
            .ok()??
    }
}

/// The rows around the cursor. A filter that few events pass is worked off over several frames.
#[derive(Default)]
pub struct Listing {
    pub rows: VecDeque<Row>,
    /// `rows` has all that pass among these records.
    scanned: Range<u64>,
    pub is_searching: bool,
}

impl Listing {
    /// How many rows come before record `number`.
    pub fn count_before(&self, number: u64) -> usize {
        self.rows.partition_point(|row| row.number < number)
    }

    /// Gathers `reach` rows on each side of `cursor`.
    pub fn fill(
        &mut self,
        sieve: Sieve<'_>,
        cursor: u64,
        reach: usize,
        deadline: Instant,
    ) -> Result<(), String> {
        if !(self.scanned.start..=self.scanned.end + FAR).contains(&cursor) {
            (self.rows, self.scanned) = (VecDeque::new(), cursor..cursor);
        }
        self.is_searching = false;
        self.extend_forward(sieve, cursor, reach, deadline)?;
        self.extend_back(sieve, cursor, reach, deadline)?;
        let before = self.count_before(cursor);
        if let Some(row) = self.rows.get(before + reach) {
            self.scanned.end = row.number;
            self.rows.truncate(before + reach);
        }
        if let Some(row) = self.rows.drain(..before.saturating_sub(reach)).next_back() {
            self.scanned.start = row.number + 1;
        }
        Ok(())
    }

    fn extend_forward(
        &mut self,
        sieve: Sieve<'_>,
        cursor: u64,
        reach: usize,
        deadline: Instant,
    ) -> Result<(), String> {
        let mut missing = reach.saturating_sub(self.rows.len() - self.count_before(cursor));
        if missing == 0 {
            return Ok(());
        }
        let stop = sieve.scan(self.scanned.end, Way::Forward, deadline, |row| {
            missing -= usize::from(row.number >= cursor);
            self.scanned.end = row.number + 1;
            self.rows.push_back(row);
            missing > 0
        })?;
        match stop {
            Stop::Enough => {}
            Stop::Edge => self.scanned.end = sieve.timeline.end().records,
            Stop::Deadline(edge) => (self.scanned.end, self.is_searching) = (edge.records, true),
        }
        Ok(())
    }

    fn extend_back(
        &mut self,
        sieve: Sieve<'_>,
        cursor: u64,
        reach: usize,
        deadline: Instant,
    ) -> Result<(), String> {
        let mut missing = reach.saturating_sub(self.count_before(cursor));
        if missing == 0 {
            return Ok(());
        }
        let stop = sieve.scan(self.scanned.start, Way::Back, deadline, |row| {
            missing -= 1;
            self.scanned.start = row.number;
            self.rows.push_front(row);
            missing > 0
        })?;
        match stop {
            Stop::Enough => {}
            Stop::Edge => self.scanned.start = 0,
            Stop::Deadline(edge) => (self.scanned.start, self.is_searching) = (edge.records, true),
        }
        Ok(())
    }
}
