//! What is said on a connection to a host, in frames on one stream.
//!
//! Both ends send their [`Version`]. The caller gives its name and gets a [`Greeting`], and then
//! makes an [`Ask`]. Nothing here can name a program or a file.

use std::net::SocketAddr;
use std::time::Duration;

use omegascope_engine::command::Command;
use omegascope_protocols::NodeId;
use serde::{Deserialize, Serialize};

use super::Role;
use crate::live::host::{Admission, Application, Attention, Directive, Feed, Refusal};
use crate::live::quic;

pub const ALPN: &[u8] = b"omegascope";
/// The limit on a caller's frames. Only a host that has joined may send larger ones.
pub const LARGEST_ASK: usize = 64 << 10;
/// How long the other end may be silent before it counts as lost.
pub const IDLE_TIMEOUT: Duration = Duration::from_secs(3);

pub fn transport() -> quinn::TransportConfig {
    let mut transport = quic::transport(IDLE_TIMEOUT);
    transport
        .max_concurrent_bidi_streams(1_u8.into())
        .max_concurrent_uni_streams(0_u8.into())
        .datagram_receive_buffer_size(Some(16 << 10))
        .datagram_send_buffer_size(16 << 10)
        .initial_rtt(Duration::from_millis(100))
        .send_window(2 << 20);
    transport
}

/// The one frame whose shape may never change.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Version {
    pub wire: u32,
    /// It has to match too, since all hosts must run the same protocol code.
    pub program: String,
}

impl Version {
    pub fn own() -> Version {
        Version {
            wire: 1,
            program: env!("CARGO_PKG_VERSION").to_owned(),
        }
    }
}

impl std::fmt::Display for Version {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "omegascope {} (wire format {})", self.program, self.wire)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Greeting {
    Welcome(Welcome),
    /// From a host that has joined another: that is the one to call.
    Elsewhere(SocketAddr),
    /// There are too many callers of this role.
    Busy(String),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Welcome {
    /// Tells this run from a later one at the same address.
    pub run: u64,
    /// As TOML.
    pub scenario: String,
    /// The caller's, by its certificate.
    pub role: Role,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Ask {
    Command(Command),
    Report {
        brief: bool,
    },
    Stop,
    /// Be sent the records from `cursor` on. [`Ask::Command`] and [`Ask::Inspect`] may follow.
    Follow {
        cursor: u64,
        attention: Attention,
    },
    Inspect(Option<NodeId>),
    /// Once admitted, the caller sends only `Uplink`s, and gets only [`Answer::Direct`].
    Join(Application),
}

impl Ask {
    pub fn least_role(&self) -> Role {
        match self {
            Ask::Report { .. } | Ask::Follow { .. } | Ask::Inspect(_) => Role::Viewer,
            Ask::Command(_) | Ask::Stop => Role::Operator,
            Ask::Join(_) => Role::Host,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Answer {
    Done(String),
    Refused(String),
    Report {
        json: String,
        is_violated: bool,
    },
    /// With what the run is waiting for, if it has not started.
    Feed(Feed, Option<String>),
    /// No more records will come: the run has ended, or failed for this cause.
    Over(Result<(), String>),
    Admitted(Result<Admission, Refusal>),
    Direct(Directive),
}

#[cfg(test)]
mod tests {
    use omegascope_protocols::Topology;

    use super::*;
    use crate::live::garbage::throw_at_frames;

    #[test]
    fn no_bytes_make_a_host_or_a_caller_panic() {
        let lines = [
            "delay 0->1 200ms jitter 50ms",
            "partition 0,1 / 2-4",
            "drift * 500ppm",
        ];
        let mut asks = lines
            .map(|line| Ask::Command(line.parse().unwrap()))
            .to_vec();
        asks.extend([Ask::Stop, Ask::Inspect(Some(NodeId(1)))]);
        let topology = Topology::complete(5);
        throw_at_frames(&asks, |ask| {
            if let Ask::Command(command) = ask {
                let _ = command.check(&topology);
            }
        });
        throw_at_frames(&[Version::own()], drop);
        throw_at_frames(&[Greeting::Elsewhere("[::1]:1".parse().unwrap())], drop);
        throw_at_frames(
            &[Answer::Feed(Feed::default(), None), Answer::Over(Ok(()))],
            drop,
        );
    }
}
