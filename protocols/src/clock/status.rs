//! What a clock node publishes, and how the checker reads it back.

use serde::{Deserialize, Serialize};

use crate::{Time, View};

/// Where a node is in its round.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Stage {
    /// Its clock has not reached the round yet.
    Counting,
    /// It has sent its tick.
    Ticked,
    /// The round is overdue, and it repeats its tick.
    Retrying,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Status {
    pub offset: Time,
    /// k, the round that it waits for.
    pub round: u64,
    pub stage: Stage,
    /// How often this incarnation has set its clock by a quorum.
    pub resyncs: u64,
    /// How often it was corrupted, turned honest or ran late. A live node learns of a command after
    /// the observer does, and only the node knows that its machine kept it waiting.
    pub upsets: u64,
}

impl Status {
    pub fn to_view(self) -> View {
        let view = View {
            clock_offset: Some(self.offset),
            ..View::default()
        };
        view.with("round", self.round)
            .with("stage", self.stage)
            .with("resyncs", self.resyncs)
            .with("upsets", self.upsets)
    }

    pub fn from_view(view: &View) -> Option<Status> {
        Some(Status {
            offset: view.clock_offset?,
            round: view.field("round")?,
            stage: view.field("stage")?,
            resyncs: view.field("resyncs")?,
            upsets: view.field("upsets")?,
        })
    }
}
