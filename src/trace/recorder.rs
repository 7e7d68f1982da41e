//! Gathers a run's records into chunks and writes them out.

use omegascope_engine::event::{Detail, Event, Level, Record};
use omegascope_engine::observer::Medium;
use omegascope_engine::scenario::{InputError, Plan};
use omegascope_engine::tally::Tally;
use omegascope_protocols::Time;

use super::chunk::{Chunk, MOST_PERIODS, MOST_RECORDS, Place};
use super::frame::MOST_PART_BYTES;
use super::header::Header;
use super::output::{Output, Recording};

/// The most of a run that is lost with a chunk.
const CHUNK_SPAN: Time = Time::from_secs(1);
const CHUNK_BYTES: usize = 1 << 20;
const MOST_RECORD_BYTES: usize = MOST_PART_BYTES / 2;
/// Tallies add up, so that of a large cluster is stored in pieces of this many links.
const MOST_TALLY_LINKS: usize = 20_000;

/// Follows a recorder's work, in the order of the run.
pub trait Listener {
    fn on_record(&mut self, _record: &Record) {}

    /// `is_written` says whether it can be read back from the file.
    fn on_chunk(&mut self, _chunk: Chunk, _is_written: bool) {}
}

impl Listener for () {}

/// Unless it is flushed, where chunks end depends on the records alone.
pub struct Recorder {
    output: Output,
    longest_span: Time,
    /// Where the open chunk will lie.
    place: Place,
    open: Vec<Record>,
    open_bytes: usize,
    now: Time,
    scratch: Vec<u8>,
}

impl Recorder {
    pub fn new(plan: &Plan, medium: Medium, recording: &Recording) -> Result<Recorder, InputError> {
        let mut output = Output::open(recording)?;
        let mut place = Place::default();
        if output.is_open() {
            match Header::encode(&plan.scenario, medium) {
                Ok(header) => {
                    output.write(&header, Time::ZERO);
                    place.offset = header.len() as u64;
                }
                Err(reason) => output.stop(&reason, Time::ZERO),
            }
        }
        Ok(Recorder {
            output,
            longest_span: plan.cluster.period * MOST_PERIODS,
            place,
            open: Vec::new(),
            open_bytes: 0,
            now: Time::ZERO,
            scratch: Vec::new(),
        })
    }

    pub fn output(&self) -> &Output {
        &self.output
    }

    /// The records that are in no chunk yet, and where their chunk will lie.
    pub fn open_chunk(&self) -> (Place, &[Record]) {
        (self.place, &self.open)
    }

    /// A record that comes late is given the present time, so that a replay sees what the run saw.
    pub fn push(&mut self, mut record: Record, listener: &mut impl Listener) {
        record.at = record.at.max(self.now);
        self.reach(record.at, listener);
        if let Event::Tally { protocol, tally } = &mut record.event {
            while tally.links.len() > MOST_TALLY_LINKS {
                let piece = Tally {
                    period: tally.period,
                    links: tally.links.split_off(tally.links.len() - MOST_TALLY_LINKS),
                    ..Tally::default()
                };
                let (at, protocol, tally) = (record.at, *protocol, Box::new(piece));
                let event = Event::Tally { protocol, tally };
                self.add(Record { at, event }, listener);
            }
        }
        self.add(record, listener);
    }

    /// Lets time pass.
    pub fn reach(&mut self, time: Time, listener: &mut impl Listener) {
        self.now = self.now.max(time);
        while self.now > self.place.since + CHUNK_SPAN {
            self.seal(self.now.min(self.place.since + self.longest_span), listener);
        }
    }

    /// Writes out whatever is new.
    pub fn flush(&mut self, listener: &mut impl Listener) {
        if !self.open.is_empty() || self.now > self.place.since {
            self.seal(self.now, listener);
        }
    }

    fn add(&mut self, mut record: Record, listener: &mut impl Listener) {
        listener.on_record(&record);
        match self.size_of(&record) {
            size if size <= MOST_RECORD_BYTES => self.open_bytes += size,
            size => {
                let text = format!("an event of {} MB was too large to record", size >> 20);
                let level = Level::Info;
                record.event = Event::Notice { level, text };
            }
        }
        self.open.push(record);
        if self.open.len() == MOST_RECORDS || self.open_bytes >= CHUNK_BYTES {
            self.seal(self.now, listener);
        }
    }

    fn size_of(&mut self, record: &Record) -> usize {
        match &record.event {
            Event::Detail { detail, .. } => match detail {
                Detail::Send { kind, payload, .. } => kind.len() + payload.len(),
                Detail::Timer { label } => label.len(),
                Detail::Deliver { .. } | Detail::Drop { .. } => 0,
            },
            _ => {
                self.scratch.clear();
                rmp_serde::encode::write(&mut self.scratch, record)
                    .map_or(usize::MAX, |()| self.scratch.len())
            }
        }
    }

    fn seal(&mut self, until: Time, listener: &mut impl Listener) {
        let chunk = Chunk::pack(self.place, &self.open, until);
        self.output.write(chunk.frame.bytes(), self.place.since);
        self.place = chunk.end();
        self.open.clear();
        self.open_bytes = 0;
        listener.on_chunk(chunk, self.output.can_read_back());
    }
}
