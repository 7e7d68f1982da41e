//! Failure detection and leader election over ADD channels, which may lose or delay any packet as
//! long as one in every K arrives within D.
//!
//! The algorithms are numbered as in the thesis; `docs/protocols/add.md` gives the source and lists
//! every departure from it.

mod beat;
mod follower;
mod names;
mod omega;
mod omega_open;
mod penalties;
mod pulse;
mod settings;
mod suspect;

pub use omega::OmegaAdd;
pub use omega_open::OmegaAddOpen;
pub use suspect::{SuspectAdd, SuspectAddOpen};
