//! The [`Driver`] of a host in this process.

use std::sync::Arc;

use anyhow::{Result, anyhow};
use omegascope_engine::command::Command;
use omegascope_engine::event::Record;
use omegascope_engine::scenario::Plan;
use omegascope_protocols::{NodeId, Time};

use super::{Attention, Follower, Host, Request};
use crate::driver::Driver;

/// The link number of the console in the host's own process.
const OWN_LINK: u64 = 0;

pub struct HostDriver {
    host: Host,
    follower: Follower,
    inspected: Option<NodeId>,
    /// Whether others may attach, for whom the history has to be kept.
    is_served: bool,
}

impl HostDriver {
    pub fn sole_reader(host: Host) -> HostDriver {
        HostDriver {
            host,
            follower: Follower::default(),
            inspected: None,
            is_served: false,
        }
    }

    pub fn among_readers(host: Host) -> HostDriver {
        HostDriver {
            is_served: true,
            ..HostDriver::sole_reader(host)
        }
    }

    /// Reads to the end of the history. Returns the run's outcome, if it has one.
    fn catch_up(&mut self, records: &mut Vec<Record>) -> Result<Option<Result<(), String>>> {
        let board = &self.host.handle.board;
        loop {
            // The host waits while the board is borrowed, so that is only for one feed at a time.
            let (feed, outcome) = {
                let board = board.borrow();
                let feed = board.history.read(self.follower.cursor, true);
                (feed.map_err(|cause| anyhow!(cause))?, board.outcome.clone())
            };
            let has_more = feed.has_more;
            self.follower.take(feed, records);
            if !self.is_served {
                board.send_modify(|board| board.history.forget_before(self.follower.cursor));
            }
            if !has_more {
                return Ok(outcome);
            }
        }
    }
}

impl Driver for HostDriver {
    fn plan(&self) -> Arc<Plan> {
        self.host.handle.plan.clone()
    }

    fn poll(&mut self, records: &mut Vec<Record>) -> Result<Time> {
        let before = records.len();
        match self.catch_up(records)? {
            // What led up to a failure is handed over first.
            Some(Err(cause)) if records.len() == before => Err(anyhow!(cause)),
            _ => Ok(self.follower.until),
        }
    }

    fn command(&mut self, command: Command) -> Result<(), String> {
        self.host.handle.plan.check(&command)?;
        let request = Request::Command {
            command,
            by: "console".to_owned(),
            reply: None,
        };
        match self.host.handle.ask_blocking(request) {
            true => Ok(()),
            false => Err("the run is over".to_owned()),
        }
    }

    fn inspect(&mut self, inspected: Option<NodeId>) {
        if std::mem::replace(&mut self.inspected, inspected) != inspected {
            let attention = Attention {
                details: false,
                inspected,
            };
            (self.host.handle).ask_blocking(Request::Attention(OWN_LINK, attention));
        }
    }

    fn status(&self) -> Option<String> {
        self.host.handle.board.borrow().status.clone()
    }

    fn stop_script(&mut self) {
        self.host.handle.ask_blocking(Request::StopScript);
    }

    fn stop(&mut self, records: &mut Vec<Record>) -> Result<()> {
        self.host.stop();
        (self.catch_up(records)?.unwrap_or(Ok(()))).map_err(|cause| anyhow!(cause))
    }
}
