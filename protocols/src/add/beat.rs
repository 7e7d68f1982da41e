//! A sign of life from one node, as it is relayed through the network.

use serde::{Deserialize, Serialize};

use super::settings::Settings;
use crate::{Io, Message, NodeId, Protocol};

/// The last two fields are left off the wire while they are 0, which means that they are not in use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Beat {
    pub origin: NodeId,
    /// One lower after each relay.
    pub hopbound: i32,
    /// The origin's incarnation plus one.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub life: u32,
    /// Counts the origin's heartbeats from 1. With `life` it makes the stamp.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub sequence: u32,
}

fn is_zero(number: &u32) -> bool {
    *number == 0
}

impl Beat {
    /// This node's own beat, before the first hop. `count` numbers its heartbeats.
    pub fn own<P: Protocol<Config = Settings>>(
        hopbound: usize,
        count: u32,
        io: &Io<'_, P>,
    ) -> Beat {
        Beat {
            origin: io.id(),
            hopbound: hopbound as i32,
            life: io.incarnation() + 1,
            sequence: if io.config().stamps { count } else { 0 },
        }
    }

    pub fn is_stamped(&self) -> bool {
        self.sequence > 0
    }

    pub fn stamp(&self) -> (u32, u32) {
        (self.life, self.sequence)
    }

    /// The beat to send on. Without a stamp, only the hopbound running out ends a dead node's echo.
    #[inline]
    pub fn onward(self) -> Option<Beat> {
        (self.hopbound > 1 || self.is_stamped()).then_some(Beat {
            hopbound: self.hopbound.saturating_sub(1),
            ..self
        })
    }
}

impl Message for Beat {
    fn kind(&self) -> &'static str {
        "alive"
    }
}
