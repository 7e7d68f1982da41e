//! A run's records in bounded memory, for readers that come late, stall or reconnect.
//!
//! A record ages in three steps. First details are dropped. Then counts are merged into totals, which
//! loses nothing that a verdict or a report needs. Last, views give way to each node's latest.

use std::collections::VecDeque;

use omegascope_engine::event::{Detail, Event, Record};
use omegascope_engine::observer::RECENT_PERIODS;
use omegascope_protocols::Time;
use serde::{Deserialize, Serialize};

use super::outline::Outline;
use super::totals::Totals;

/// Counts stay apart for as long as the observer charts them, if there is room.
const CHARTED_PERIODS: i64 = 600;
/// About how much one [`Feed`] holds, unless it bridges a gap.
const FEED_BYTES: usize = 1 << 20;

/// The memory for each step of ageing, in bytes.
#[derive(Clone, Copy)]
pub struct Room {
    pub details: usize,
    pub recent: usize,
    pub past: usize,
}

impl Room {
    pub const USUAL: Room = Room {
        details: 16 << 20,
        recent: 8 << 20,
        past: 16 << 20,
    };
}

pub struct History {
    period: Time,
    room: Room,
    /// No record before this time will follow.
    until: Time,
    recent: VecDeque<Batch>,
    /// The number of the first recent batch, and of the first that still has its details.
    first_recent: u64,
    first_detailed: u64,
    detail_bytes: usize,
    recent_bytes: usize,
    /// The counts of all batches before the recent ones, and when the last of those was.
    totals: Totals,
    totals_at: Time,
    /// Their other records, each with its batch's number.
    past: VecDeque<(u64, Record)>,
    past_bytes: usize,
    outline: Outline,
}

struct Batch {
    records: Vec<Record>,
    until: Time,
    detail_bytes: usize,
    other_bytes: usize,
}

/// The next records for one reader.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Feed {
    pub records: Vec<Record>,
    /// If the reader was too far behind: the counts from the start of the run to `until`.
    pub totals: Option<Totals>,
    /// Where to read on.
    pub cursor: u64,
    pub until: Time,
    /// Whether there is more to read already.
    pub has_more: bool,
}

impl History {
    pub fn new(period: Time, room: Room) -> History {
        History {
            period,
            room,
            until: Time::ZERO,
            recent: VecDeque::new(),
            first_recent: 0,
            first_detailed: 0,
            detail_bytes: 0,
            recent_bytes: 0,
            totals: Totals::default(),
            totals_at: Time::ZERO,
            past: VecDeque::new(),
            past_bytes: 0,
            outline: Outline::default(),
        }
    }

    pub fn until(&self) -> Time {
        self.until
    }

    /// The cursor of a reader that has read everything.
    pub fn end(&self) -> u64 {
        self.first_recent + self.recent.len() as u64
    }

    pub fn push(&mut self, mut records: Vec<Record>, until: Time) {
        self.until = until;
        if !records.is_empty() {
            records.shrink_to_fit();
            let bytes_of = |are_details| {
                let chosen = records.iter().filter(|r| is_detail(r) == are_details);
                chosen.map(weight).sum::<usize>()
            };
            let (detail_bytes, other_bytes) =
                (bytes_of(true), size_of::<Batch>() + bytes_of(false));
            self.detail_bytes += detail_bytes;
            self.recent_bytes += other_bytes;
            self.recent.push_back(Batch {
                records,
                until,
                detail_bytes,
                other_bytes,
            });
        }
        self.age();
    }

    /// Frees what comes before `cursor`, when there is one reader and it has got that far.
    pub fn forget_before(&mut self, cursor: u64) {
        while self.first_recent < cursor.min(self.end()) {
            self.retire_batch();
        }
        while let Some((_, record)) = self.past.pop_front_if(|(number, _)| *number < cursor) {
            self.past_bytes -= weight(&record);
        }
        self.outline.forget_before(cursor);
    }

    /// Fails for a reader so far behind that not even the commands it missed are all kept.
    pub fn read(&self, cursor: u64, with_details: bool) -> Result<Feed, String> {
        if cursor < self.first_recent {
            return self.bridge_gap(cursor);
        }
        let mut feed = Feed {
            cursor,
            ..Feed::default()
        };
        let mut bytes = 0;
        let skipped = usize::try_from(cursor - self.first_recent).unwrap_or(usize::MAX);
        for batch in self.recent.iter().skip(skipped) {
            if bytes > FEED_BYTES {
                feed.has_more = true;
                return Ok(feed);
            }
            let is_wanted =
                |record: &&Record| with_details || !matches!(record.event, Event::Detail { .. });
            (feed.records).extend(batch.records.iter().filter(is_wanted).cloned());
            bytes += batch.other_bytes + batch.detail_bytes;
            (feed.cursor, feed.until) = (feed.cursor + 1, batch.until);
        }
        feed.until = self.until;
        Ok(feed)
    }

    fn bridge_gap(&self, cursor: u64) -> Result<Feed, String> {
        let mut records = self.outline.read(cursor)?;
        let past = self.past.iter().filter(|(number, _)| *number >= cursor);
        records.extend(past.map(|(_, record)| record.clone()));
        Ok(Feed {
            records,
            totals: Some(self.totals.clone()),
            cursor: self.first_recent,
            until: self.totals_at,
            has_more: true,
        })
    }

    fn age(&mut self) {
        while self.detail_bytes > self.room.details {
            self.drop_details();
        }
        while self.is_first_batch_stale() {
            self.retire_batch();
        }
        // Whole batches, since a cursor cannot point inside one.
        let mut last = None;
        while let Some((number, record)) = (self.past)
            .pop_front_if(|(number, _)| self.past_bytes > self.room.past || last == Some(*number))
        {
            last = Some(number);
            self.past_bytes -= weight(&record);
            self.outline.add(number, record);
        }
    }

    fn is_first_batch_stale(&self) -> bool {
        self.recent.front().is_some_and(|batch| {
            let periods = (self.until - batch.until) / self.period;
            // A report's `recent` is right only if those periods' counts are still apart.
            let room = match periods > RECENT_PERIODS as i64 + 1 {
                true => self.room.recent,
                false => 8 * self.room.recent,
            };
            let is_old =
                periods > CHARTED_PERIODS && self.until - batch.until > Time::from_secs(60);
            is_old || self.recent_bytes > room
        })
    }

    fn drop_details(&mut self) {
        let batch = &mut self.recent[(self.first_detailed - self.first_recent) as usize];
        self.first_detailed += 1;
        self.detail_bytes -= std::mem::take(&mut batch.detail_bytes);
        let dropped = batch.records.extract_if(.., |record| is_detail(record));
        let count = (dropped.filter(|r| matches!(r.event, Event::Detail { .. }))).count() as u64;
        if count > 0 {
            let (at, event) = (batch.until, Event::DetailsSkipped { count });
            // Nothing may follow the end.
            let has_end = (batch.records.last()).is_some_and(|last| last.event == Event::End);
            let place = batch.records.len() - usize::from(has_end);
            batch.records.insert(place, Record { at, event });
            batch.other_bytes += size_of::<Record>();
            self.recent_bytes += size_of::<Record>();
        }
        batch.records.shrink_to_fit();
    }

    fn retire_batch(&mut self) {
        let Some(batch) = self.recent.pop_front() else {
            return;
        };
        self.detail_bytes -= batch.detail_bytes;
        self.recent_bytes -= batch.other_bytes;
        self.totals_at = batch.until;
        for record in batch.records {
            let is_of_details =
                is_detail(&record) || matches!(record.event, Event::DetailsSkipped { .. });
            if !self.totals.add(&record.event) && !is_of_details {
                self.past_bytes += weight(&record);
                self.past.push_back((self.first_recent, record));
            }
        }
        self.first_recent += 1;
        self.first_detailed = self.first_detailed.max(self.first_recent);
    }
}

/// Turns the feeds of one [`History`] back into a run's records, with every count exactly once.
#[derive(Default)]
pub struct Follower {
    pub cursor: u64,
    pub until: Time,
    counted: Totals,
}

impl Follower {
    pub fn take(&mut self, feed: Feed, records: &mut Vec<Record>) {
        let missed = feed.totals.map(|totals| {
            let missed = totals.since(&self.counted);
            self.counted = totals;
            missed
        });
        let mut latest = self.until;
        for Record { at, event } in feed.records {
            self.counted.add(&event);
            latest = latest.max(at);
            records.push(Record { at: latest, event });
        }
        (self.cursor, self.until) = (feed.cursor, latest.max(feed.until));
        // As traffic of the first period, it is in the totals but in nobody's picture of the present.
        let missed = missed.into_iter().flat_map(|totals| totals.into_events(0));
        let at = self.until;
        records.extend(missed.map(|event| Record { at, event }));
    }
}

fn is_detail(record: &Record) -> bool {
    matches!(
        record.event,
        Event::Detail { .. } | Event::Tables { .. } | Event::Log { .. }
    )
}

/// About the memory that a record takes.
fn weight(record: &Record) -> usize {
    let on_heap = match &record.event {
        Event::Detail {
            detail: Detail::Send { payload, .. },
            ..
        } => 64 + payload.len(),
        Event::Detail { .. } | Event::MeasuredDelay { .. } | Event::WireBytes { .. } => 0,
        Event::Tally { tally, .. } => 128 + 48 * tally.kinds.len() + 32 * tally.links.len(),
        Event::Log { line, .. } => 32 + line.len(),
        other => 128 + 6 * rmp_serde::to_vec(other).map_or(0, |bytes| bytes.len()),
    };
    size_of::<Record>() + on_heap
}
