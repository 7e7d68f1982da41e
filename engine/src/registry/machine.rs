//! One node of one protocol, driven with bytes.

use std::borrow::Cow;
use std::sync::Arc;

use omegascope_protocols::{Moment, NodeId, Nudge, Table, Time, View};

use crate::event::Level;

/// Asks the driver, from any thread, for an [`Input::Wake`].
pub type Waker = Arc<dyn Fn() + Send + Sync>;

pub trait Machine: Send {
    /// Handles one input and appends what follows from it.
    fn handle(&mut self, input: Input<'_>, moment: Moment, outputs: &mut Vec<Output>);

    fn tables(&self, now: Time) -> Vec<Table>;
}

#[derive(Clone, Copy, Debug)]
pub enum Input<'a> {
    Start,
    Message {
        from: NodeId,
        payload: &'a [u8],
    },
    /// The token of an [`Output::SetTimer`].
    Timer(u64),
    Nudge(Nudge),
    /// The machine called its [`Waker`].
    Wake,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Output {
    Send {
        to: NodeId,
        kind: Cow<'static, str>,
        /// MessagePack.
        payload: Arc<[u8]>,
        relayed: bool,
    },
    SetTimer {
        /// On the steady clock.
        after: Time,
        token: u64,
        label: String,
    },
    /// Differs from the one before.
    View(Box<View>),
    /// A line for the node's log.
    Log(String),
    Notice(Level, String),
    /// The node cannot go on: it is to exit, and show as crashed with this cause.
    Died(String),
    /// The run cannot go on, and is to fail with this cause.
    Fatal(String),
}
