//! Reading a trace file, whatever state it is in.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use omegascope_engine::event::{Event, Record};
use omegascope_engine::registry::Registry;
use omegascope_engine::scenario::{InputError, Plan};
use omegascope_protocols::Time;
use rayon::prelude::*;

use super::chunk::{Chunk, MOST_PERIODS, MOST_RECORDS, Place};
use super::frame::{FORMAT, Frame, HEAD_BYTES, Head, PREAMBLE_BYTES, SIGNATURE};
use super::header::Header;

/// How much of a trace is unpacked ahead.
const BATCH_BYTES: usize = 1 << 20;

pub struct Trace {
    pub header: Header,
    path: PathBuf,
    file: Arc<File>,
    start: Place,
}

/// How a trace ends.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub end: Place,
    /// The run's last record is there.
    pub is_whole: bool,
}

impl Extent {
    pub fn warning(&self) -> Option<String> {
        let end = self.end.since.rounded();
        (!self.is_whole).then(|| format!("the trace was cut off; it holds the run up to {end}"))
    }
}

impl Trace {
    pub fn open(path: &Path) -> Result<Trace, InputError> {
        let refuse = |message: String| InputError::at(path.display(), message);
        let file =
            open_regular(path).map_err(|error| refuse(format!("cannot read it: {error}")))?;
        check_preamble(&file).map_err(refuse)?;
        let damaged = |reason| refuse(format!("the trace is damaged in its header: {reason}"));
        let offset = PREAMBLE_BYTES as u64;
        let frame = read_frame(&file, offset).map_err(damaged)?;
        let frame = frame.ok_or_else(|| refuse(CUT_IN_HEADER.to_owned()))?;
        Ok(Trace {
            header: Header::decode(&frame).map_err(damaged)?,
            path: path.to_owned(),
            file: Arc::new(file),
            start: Place {
                offset: offset + frame.bytes().len() as u64,
                ..Place::default()
            },
        })
    }

    /// Fails if this program lacks one of the run's protocols.
    pub fn plan(&self, registry: &Registry) -> Result<Arc<Plan>, InputError> {
        let plan = Plan::new(self.header.scenario.clone(), registry).map_err(|error| {
            let message = format!(
                "cannot replay it: {}. The program that recorded it can, and `trace export` works on any trace",
                error.message
            );
            InputError::at(self.path.display(), message)
        });
        plan.map(Arc::new)
    }

    pub fn file(&self) -> Arc<File> {
        self.file.clone()
    }

    /// The place of the first chunk.
    pub fn start(&self) -> Place {
        self.start
    }

    /// Hands on each whole chunk, first to last.
    pub fn for_each_chunk<E: From<InputError>>(
        &self,
        mut visit: impl FnMut(Chunk) -> Result<(), E>,
    ) -> Result<Extent, E> {
        let (mut end, mut last) = (self.start, None);
        while let Some(chunk) = self.chunk_at(end)? {
            end = chunk.end();
            if chunk.frame.head.records > 0 {
                last = Some(chunk.clone());
            }
            visit(chunk)?;
        }
        let outline = last.map_or(Ok(Vec::new()), |chunk| self.outline(&chunk))?;
        let is_whole = outline.iter().any(|(_, record)| record.event == Event::End);
        Ok(Extent { end, is_whole })
    }

    /// Hands on each whole chunk with its outline, first to last. Unpacking is most of the work, so
    /// it is done in batches, on all cores.
    pub fn for_each_outline(
        &self,
        mut visit: impl FnMut(Chunk, &[(u64, Record)]),
    ) -> Result<Extent, InputError> {
        let mut hand_on = |batch: Vec<Chunk>| {
            let outlines: Vec<_> = batch.par_iter().map(|chunk| self.outline(chunk)).collect();
            (batch.into_iter().zip(outlines))
                .try_for_each(|(chunk, outline)| outline.map(|outline| visit(chunk, &outline)))
        };
        let (mut batch, mut bytes) = (Vec::new(), 0);
        let extent = self.for_each_chunk(|chunk| {
            bytes += chunk.weight() + chunk.frame.bytes().len();
            batch.push(chunk);
            if bytes < BATCH_BYTES {
                return Ok(());
            }
            bytes = 0;
            hand_on(std::mem::take(&mut batch))
        });
        // Damage in the last batch lies before any that ended the reading.
        hand_on(batch).and(extent)
    }

    pub fn outline(&self, chunk: &Chunk) -> Result<Vec<(u64, Record)>, InputError> {
        (chunk.outline()).map_err(|reason| self.damage(chunk.place, &reason))
    }

    pub fn records(&self, chunk: &Chunk) -> Result<Vec<Record>, InputError> {
        (chunk.records()).map_err(|reason| self.damage(chunk.place, &reason))
    }

    fn chunk_at(&self, place: Place) -> Result<Option<Chunk>, InputError> {
        let frame = match read_frame(&self.file, place.offset) {
            Ok(Some(frame)) => frame,
            Ok(None) => return Ok(None),
            Err(reason) => return Err(self.damage(place, &reason)),
        };
        let latest = (place.since + self.header.scenario.period * MOST_PERIODS).min(Time::NEVER);
        if !(place.since..=latest).contains(&frame.head.until) {
            return Err(self.damage(place, "a chunk's time is impossible"));
        }
        if frame.head.records as usize > MOST_RECORDS {
            return Err(self.damage(place, "a chunk has more records than the format allows"));
        }
        Ok(Some(Chunk { place, frame }))
    }

    fn damage(&self, place: Place, reason: &str) -> InputError {
        let (offset, time) = (place.offset, place.since.rounded());
        let message = format!(
            "the trace is damaged at byte {offset}, {time} into the run: {reason}. \
             A copy of what comes before will open; `head -c {offset}` makes one"
        );
        InputError::at(self.path.display(), message)
    }
}

const CUT_IN_HEADER: &str =
    "the trace was cut off in its header, before any of the run was recorded";

/// Looks before opening, as opening a pipe would wait for a writer.
fn open_regular(path: &Path) -> io::Result<File> {
    match fs::metadata(path)? {
        metadata if metadata.is_file() => File::open(path),
        metadata if metadata.is_dir() => Err(io::Error::other("it is a folder")),
        _ => Err(io::Error::other(
            "it is a pipe or a device; save the trace to a file first",
        )),
    }
}

fn check_preamble(file: &File) -> Result<(), String> {
    let mut bytes = [0; PREAMBLE_BYTES];
    let length =
        (file.read_at(&mut bytes, 0)).map_err(|error| format!("cannot read it: {error}"))?;
    let known = length.min(SIGNATURE.len());
    match u32::from_le_bytes(bytes.as_chunks().0[2]) {
        _ if length == 0 => Err("this file is empty, so it is not a trace".to_owned()),
        _ if bytes[..known] != SIGNATURE[..known] => {
            Err("this is not an omegascope trace; --record FILE makes one".to_owned())
        }
        _ if length < PREAMBLE_BYTES => Err(CUT_IN_HEADER.to_owned()),
        0 => Err("the trace is damaged in its header: there is no format 0".to_owned()),
        1..=FORMAT => Ok(()),
        format => Err(format!(
            "this trace has format {format}, which is newer than this omegascope reads (up to {FORMAT}); upgrade it"
        )),
    }
}

/// `None` if the file ends first.
pub fn read_head(file: &File, offset: u64) -> Result<Option<Head>, String> {
    let mut bytes = [0; HEAD_BYTES];
    match fill(file, &mut bytes, offset)? {
        true => Head::parse(&bytes).map(Some),
        false => Ok(None),
    }
}

/// `None` if the file ends first, or has only zeros from some point in the frame on, as it may after
/// a power cut.
pub fn read_frame(file: &File, offset: u64) -> Result<Option<Frame>, String> {
    let is_blank_from = |end: usize| has_only_zeros(file, offset + end as u64 - 4);
    let head = match read_head(file, offset) {
        Ok(Some(head)) => head,
        Err(reason) if !is_blank_from(HEAD_BYTES) => return Err(reason),
        _ => return Ok(None),
    };
    let mut bytes = vec![0; head.frame_bytes()];
    if !fill(file, &mut bytes, offset)? {
        return Ok(None);
    }
    match Frame::verify(head, bytes) {
        Err(_) if is_blank_from(head.frame_bytes()) => Ok(None),
        verified => verified.map(Some),
    }
}

fn has_only_zeros(file: &File, mut offset: u64) -> bool {
    let mut block = [0; 4096];
    loop {
        match file.read_at(&mut block, offset) {
            Ok(0) => return true,
            Ok(length) if block[..length].iter().all(|&byte| byte == 0) => offset += length as u64,
            _ => return false,
        }
    }
}

/// Returns whether the file had that many bytes.
fn fill(file: &File, bytes: &mut [u8], offset: u64) -> Result<bool, String> {
    match file.read_exact_at(bytes, offset) {
        Ok(()) => Ok(true),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(false),
        Err(error) => Err(format!("cannot read it: {error}")),
    }
}
