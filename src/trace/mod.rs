//! Recordings: their format, writing and reading them, and turning them into other things.

pub mod export;

mod chunk;
mod columns;
mod entry;
mod filter;
mod folder;
mod frame;
mod header;
mod output;
mod reader;
mod recorder;
mod rerun;
mod vocabulary;

pub use chunk::{Chunk, Place, is_detail};
pub use entry::{Entry, Packet, Sent, is_bookkeeping, packet_of};
pub use filter::Filter;
pub use frame::Frame;
pub use header::Header;
pub use output::{Output, Recording};
pub use reader::{Extent, Trace};
pub(crate) use reader::{read_frame, read_head};
pub use recorder::{Listener, Recorder};
pub use rerun::scenario_of;
pub use vocabulary::{Vocabulary, seconds, value_in_brief, view_in_words};
