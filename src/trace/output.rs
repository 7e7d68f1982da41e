//! The file that a trace is written to. Once it is open, no failure ends the run.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Once};

use omegascope_engine::scenario::InputError;
use omegascope_protocols::Time;

use super::folder::Folder;

/// Where a run's trace goes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Recording {
    Off,
    /// A new file in the user's state folder.
    Default,
    To(PathBuf),
}

impl Recording {
    /// Refuses a file that exists or cannot be made. Call it before any process starts.
    pub fn check(&self) -> Result<(), InputError> {
        match self {
            Recording::Default => Folder::cap_from_environment().map(drop),
            Recording::To(path) if !is_stream(path) => (create(path))
                .and_then(|_| fs::remove_file(path))
                .map_err(|error| refusal(path, &error)),
            _ => Ok(()),
        }
    }

    /// Where a branch of the run goes: `run.trace` is followed by `run.branch-1.trace`.
    pub fn for_branch(&self) -> Recording {
        let path = match self {
            Recording::To(path) if is_stream(path) => return Recording::Off,
            Recording::To(path) => path,
            other => return other.clone(),
        };
        let extension = (path.extension()).map_or(String::new(), |e| format!(".{}", e.display()));
        let mut names = (1_u32..).map(|n| path.with_extension(format!("branch-{n}{extension}")));
        (names.find(|name| name.symlink_metadata().is_err())).map_or(Recording::Off, Recording::To)
    }
}

#[derive(Default)]
pub struct Output {
    path: Option<PathBuf>,
    /// `None` once writing has stopped.
    file: Option<Arc<File>>,
    is_stream: bool,
    folder: Option<Folder>,
    problem: Option<String>,
}

impl Output {
    pub(super) fn open(recording: &Recording) -> Result<Output, InputError> {
        let mut output = Output::default();
        let (path, file) = match recording {
            Recording::Off => return Ok(output),
            Recording::To(path) => {
                output.is_stream = is_stream(path);
                let file = match output.is_stream {
                    true => File::options().write(true).open(path),
                    false => create(path),
                };
                (path.clone(), file.map_err(|error| refusal(path, &error))?)
            }
            Recording::Default => match Folder::start_trace(Folder::cap_from_environment()?) {
                Ok((folder, path, file)) => {
                    output.folder = Some(folder);
                    (path, file)
                }
                Err(reason) => {
                    output.problem = Some(format!("not recording: {reason}"));
                    return Ok(output);
                }
            },
        };
        survive_file_size_limit();
        (output.path, output.file) = (Some(path), Some(Arc::new(file)));
        Ok(output)
    }

    pub fn is_open(&self) -> bool {
        self.file.is_some()
    }

    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// Why the trace is missing or stops early.
    pub fn problem(&self) -> Option<&str> {
        self.problem.as_deref()
    }

    /// What to tell the user at the end of the run.
    pub fn notes(&self) -> Vec<String> {
        let problem = (self.problem.iter()).map(|problem| format!("warning: {problem}"));
        let path = (self.path.iter()).map(|path| format!("trace: {}", path.display()));
        problem.chain(path).collect()
    }

    /// The file, if all that was written so far can be read from it.
    pub fn readable_file(&self) -> Option<Arc<File>> {
        self.file.clone().filter(|_| self.can_read_back())
    }

    pub(super) fn can_read_back(&self) -> bool {
        self.is_open() && !self.is_stream
    }

    /// `since` is how much of the run the file holds without these bytes.
    pub(super) fn write(&mut self, bytes: &[u8], since: Time) {
        let Some(mut file) = self.file.as_deref() else {
            return;
        };
        let room = (self.folder.as_mut()).map_or(Ok(()), |folder| folder.make_room(bytes.len()));
        let mut write =
            || (file.write_all(bytes)).map_err(|error| format!("cannot write: {error}"));
        if let Err(reason) = room.and_then(|()| write()) {
            self.stop(&reason, since);
        }
    }

    pub(super) fn stop(&mut self, reason: &str, at: Time) {
        self.file = None;
        self.problem = Some(format!("recording stopped at {}: {reason}", at.rounded()));
    }
}

pub(super) fn create(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    options.read(true).write(true).create_new(true).open(path)
}

/// A pipe or a device has no contents to lose.
fn is_stream(path: &Path) -> bool {
    let kind = fs::metadata(path).map(|metadata| metadata.file_type());
    kind.is_ok_and(|kind| kind.is_fifo() || kind.is_char_device())
}

fn refusal(path: &Path, error: &io::Error) -> InputError {
    let message = match error.kind() {
        _ if path.is_dir() => "this is a folder; name a new file in it".to_owned(),
        io::ErrorKind::AlreadyExists => {
            "this file already exists and is never overwritten; remove it, or choose another name"
                .to_owned()
        }
        _ => format!("cannot create it: {error}"),
    };
    InputError::at(format!("--record {}", path.display()), message)
}

/// Under `ulimit -f`, a write past the limit kills the process unless this signal is handled.
fn survive_file_size_limit() {
    static HANDLED: Once = Once::new();
    HANDLED.call_once(|| {
        let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
    });
}
