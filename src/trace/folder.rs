//! The folder that consoles record into unasked, kept under a cap by deleting its oldest traces.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use omegascope_engine::scenario::InputError;

use super::output::create;

const CAP_VARIABLE: &str = "OMEGASCOPE_TRACE_CAP_MB";
const DEFAULT_CAP_MB: u64 = 1000;
const MB: u64 = 1_000_000;
/// The folder is looked through each time a trace has grown by this share of the cap.
const STEPS_IN_CAP: u64 = 64;

/// One trace's claim on the folder.
pub(super) struct Folder {
    path: PathBuf,
    cap: u64,
    written: u64,
    /// The size up to which this trace is known to fit.
    cleared: u64,
}

impl Folder {
    pub fn cap_from_environment() -> Result<u64, InputError> {
        let Some(text) = std::env::var_os(CAP_VARIABLE).filter(|text| !text.is_empty()) else {
            return Ok(DEFAULT_CAP_MB * MB);
        };
        let text = text.to_string_lossy();
        match text.trim().parse::<u32>() {
            Ok(megabytes @ 1..) => Ok(u64::from(megabytes) * MB),
            _ => Err(InputError::at(
                CAP_VARIABLE,
                format!("`{text}` is not a number of megabytes from 1 up, such as 500"),
            )),
        }
    }

    pub fn start_trace(cap: u64) -> Result<(Folder, PathBuf, File), String> {
        let state = dirs::state_dir().or_else(dirs::data_local_dir);
        let path = (state.ok_or("there is no home folder")?).join("omegascope/traces");
        Folder::start_trace_in(&path, cap)
            .map_err(|error| format!("cannot write in {}: {error}", path.display()))
    }

    fn start_trace_in(folder: &Path, cap: u64) -> io::Result<(Folder, PathBuf, File)> {
        fs::create_dir_all(folder)?;
        let stamp = humantime::format_rfc3339_seconds(SystemTime::now()).to_string();
        let stamp = stamp.replace([':', '-'], "");
        let (mut path, mut count) = (folder.join(format!("run-{stamp}.trace")), 1);
        let file = loop {
            match create(&path) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => count += 1,
                other => break other?,
            }
            path = folder.join(format!("run-{stamp}-{count}.trace"));
        };
        // The lock tells other consoles to leave this trace alone. Not every file system has locks.
        let _ = file.try_lock();
        let claim = Folder {
            path: folder.to_owned(),
            cap,
            written: 0,
            cleared: 0,
        };
        Ok((claim, path, file))
    }

    /// One trace may take half the cap, so that a console left running does not wipe out all others.
    pub fn make_room(&mut self, bytes: usize) -> Result<(), String> {
        let (bytes, megabytes) = (bytes as u64, self.cap / MB);
        let advice = format!("use --record, or raise {CAP_VARIABLE}");
        if self.written + bytes > self.cap / 2 {
            return Err(format!(
                "a trace may take half the cap of {megabytes} MB; {advice}"
            ));
        }
        if self.written + bytes > self.cleared {
            let step = bytes.max(self.cap / STEPS_IN_CAP);
            if !self.shrink_to(self.cap - step) {
                return Err(format!(
                    "traces in use fill the cap of {megabytes} MB; {advice}"
                ));
            }
            self.cleared = self.written + step;
        }
        self.written += bytes;
        Ok(())
    }

    fn shrink_to(&self, most: u64) -> bool {
        let entries = fs::read_dir(&self.path).into_iter().flatten().flatten();
        let mut traces: Vec<(SystemTime, u64, PathBuf)> = entries
            .filter(|entry| entry.file_name().to_str().is_some_and(is_our_name))
            .filter_map(|entry| {
                let metadata = entry.metadata().ok().filter(fs::Metadata::is_file)?;
                Some((metadata.modified().ok()?, metadata.len(), entry.path()))
            })
            .collect();
        traces.sort();
        let mut total: u64 = traces.iter().map(|(_, size, _)| size).sum();
        for (_, size, path) in &traces {
            if total > most && !is_in_use(path) && fs::remove_file(path).is_ok() {
                total -= size;
            }
        }
        total <= most
    }
}

/// A trace that the user has renamed is theirs to keep.
fn is_our_name(name: &str) -> bool {
    let stamp = (name.strip_prefix("run-")).and_then(|rest| rest.strip_suffix(".trace"));
    stamp.is_some_and(|stamp| {
        stamp.contains('T') && (stamp.chars()).all(|c| c.is_ascii_digit() || "TZ-".contains(c))
    })
}

fn is_in_use(path: &Path) -> bool {
    File::open(path).is_ok_and(|file| matches!(file.try_lock(), Err(fs::TryLockError::WouldBlock)))
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::time::Duration;

    use super::*;

    fn old_file(folder: &Path, name: &str, age_secs: u64) -> PathBuf {
        let path = folder.join(name);
        let file = File::create(&path).unwrap();
        file.set_len(MB * 3 / 10).unwrap();
        (file.set_modified(SystemTime::now() - Duration::from_secs(age_secs))).unwrap();
        path
    }

    #[test]
    fn the_oldest_traces_make_room_but_not_those_renamed_or_in_use() {
        let folder = tempfile::tempdir().unwrap();
        let renamed = old_file(folder.path(), "run-odd-election.trace", 400);
        let in_use = old_file(folder.path(), "run-20200101T000000Z.trace", 300);
        let older = old_file(folder.path(), "run-20200102T000000Z.trace", 200);
        let newer = old_file(folder.path(), "run-20200103T000000Z-2.trace", 100);
        let holder = File::open(&in_use).unwrap();
        holder.lock().unwrap();

        let (mut claim, _, _file) = Folder::start_trace_in(folder.path(), MB).unwrap();
        claim.make_room(200_000).unwrap();
        let kept = [renamed, in_use, older, newer].map(|path| path.exists());
        assert_eq!(kept, [true, true, false, true]);
    }

    #[test]
    fn one_trace_stops_at_half_the_cap() {
        let folder = tempfile::tempdir().unwrap();
        let (mut claim, path, mut file) = Folder::start_trace_in(folder.path(), MB).unwrap();
        while claim.make_room(1000).is_ok() {
            file.write_all(&[0; 1000]).unwrap();
        }
        assert_eq!(fs::metadata(path).unwrap().len(), MB / 2);
    }
}
