//! What consensus nodes send.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::detector::DetectorMessage;
use crate::{Message, NodeId};

pub type Value = u64;

/// Proposals by their proposer, in rising order.
pub type Vector = Arc<[(NodeId, Value)]>;

#[derive(Clone, Serialize, Deserialize)]
pub enum Wire {
    Detector(DetectorMessage),
    /// Algorithm 1: what the sender's own detector says.
    Suspects(Arc<[NodeId]>),
    Vote {
        instance: u32,
        vote: Vote,
    },
    /// To the convener: this incarnation would like to vote.
    Join {
        instance: u32,
        incarnation: u32,
    },
    /// From the convener: the current instance, and which incarnation has the receiver's vote in it.
    Seat {
        instance: u32,
        taken_by: Option<u32>,
    },
}

/// A message within one instance.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Vote {
    Estimate {
        round: u64,
        value: Value,
        /// The round in which the sender adopted it, or 0 for its own proposal.
        adopted: u64,
    },
    Proposal {
        round: u64,
        value: Value,
    },
    Reply {
        round: u64,
        is_ack: bool,
    },
    /// Algorithm 2: what the sender learned in the last round, or in round n all that it knows.
    Values {
        round: u64,
        values: Vector,
    },
    /// Sent to all each period until the sender decides, so that others repeat what was lost.
    Waiting {
        round: u64,
    },
    Decide(Value),
}

impl Message for Wire {
    fn kind(&self) -> &'static str {
        match self {
            Wire::Detector(message) => message.kind(),
            Wire::Suspects(_) => "suspects",
            Wire::Join { .. } => "join",
            Wire::Seat { .. } => "seat",
            Wire::Vote { vote, .. } => match vote {
                Vote::Estimate { .. } => "estimate",
                Vote::Proposal { .. } => "proposal",
                Vote::Reply { is_ack: true, .. } => "vote-ack",
                Vote::Reply { is_ack: false, .. } => "vote-nack",
                Vote::Values { .. } => "values",
                Vote::Waiting { .. } => "waiting",
                Vote::Decide(_) => "decide",
            },
        }
    }
}
