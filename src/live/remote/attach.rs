//! The [`Driver`] of a run that is served elsewhere.

use std::net::SocketAddr;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use omegascope_engine::command::Command;
use omegascope_engine::event::{Event, Level, Record};
use omegascope_engine::registry::Registry;
use omegascope_engine::scenario::Plan;
use omegascope_protocols::{NodeId, Time};
use quinn::{RecvStream, SendStream};
use tokio::sync::{mpsc, oneshot, watch};

use super::call::{Address, Call, Mismatch};
use super::wire::{Answer, Ask};
use super::{Credentials, Role};
use crate::driver::Driver;
use crate::live::host::{Attention, Feed, Follower};
use crate::live::{frame, quic};

pub(super) const RETRY_INTERVAL: Duration = Duration::from_millis(250);
/// With this many unread, the connection is no longer read, and the host keeps the rest.
const MOST_UNREAD: usize = 32;

pub struct AttachOptions {
    pub credentials: Credentials,
    /// Who to say has issued the commands.
    pub name: String,
    pub read_only: bool,
    /// Whether to be sent every send, delivery, drop and timer expiry.
    pub details: bool,
}

/// Connects to a running cluster, and from then on reconnects whenever it has to.
pub fn attach(
    address: &Address,
    options: AttachOptions,
    registry: &Registry,
) -> Result<Box<dyn Driver>> {
    let runtime = quic::runtime()?;
    let call = match runtime.block_on(Call::open(address, &options.credentials, &options.name)) {
        Ok(call) => call,
        Err(error) => {
            // A name lookup that hangs must not keep the message from the user.
            runtime.shutdown_background();
            return Err(error);
        }
    };
    let plan = call.plan(registry)?;
    let is_read_only = options.read_only || call.welcome.role == Role::Viewer;
    let (updates, inbox) = mpsc::channel(MOST_UNREAD);
    let (commands, outbox) = mpsc::channel(64);
    let (inspected, wanted) = watch::channel(None);
    let (detach, detached) = oneshot::channel();
    let link = Link {
        address: call.connection.remote_address(),
        run: call.welcome.run,
        options,
        cursor: 0,
        updates,
        outbox,
        wanted,
    };
    let thread = std::thread::Builder::new().name("attach".to_owned());
    let thread = thread.spawn(move || runtime.block_on(link.keep_up(call, detached)))?;
    Ok(Box::new(Attached {
        plan,
        is_read_only,
        is_connected: true,
        has_ended: false,
        waiting_for: None,
        failure: None,
        follower: Follower::default(),
        inbox,
        commands,
        inspected,
        thread: Some((detach, thread)),
    }))
}

enum Update {
    Feed(Feed, Option<String>),
    Refused(String),
    Lost(SocketAddr),
    Back(SocketAddr),
    Failed(String),
}

struct Attached {
    plan: Arc<Plan>,
    is_read_only: bool,
    is_connected: bool,
    has_ended: bool,
    waiting_for: Option<String>,
    failure: Option<String>,
    follower: Follower,
    inbox: mpsc::Receiver<Update>,
    commands: mpsc::Sender<Command>,
    inspected: watch::Sender<Option<NodeId>>,
    /// Dropping the sender ends the thread.
    thread: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Attached {
    fn take(&mut self, update: Update, records: &mut Vec<Record>) {
        let (level, text) = match update {
            Update::Feed(feed, waiting_for) => {
                self.has_ended |= feed.records.iter().any(|r| r.event == Event::End);
                self.waiting_for = waiting_for;
                return self.follower.take(feed, records);
            }
            Update::Failed(cause) => {
                self.failure = Some(cause);
                return;
            }
            Update::Refused(reason) => (Level::Warning, reason),
            Update::Lost(address) => {
                self.is_connected = false;
                let text = format!("lost the connection to {address}; reconnecting");
                (Level::Warning, text)
            }
            Update::Back(address) => {
                self.is_connected = true;
                (Level::Info, format!("connected to {address} again"))
            }
        };
        if !self.has_ended {
            let (at, event) = (self.follower.until, Event::Notice { level, text });
            records.push(Record { at, event });
        }
    }
}

impl Driver for Attached {
    fn plan(&self) -> Arc<Plan> {
        self.plan.clone()
    }

    fn poll(&mut self, records: &mut Vec<Record>) -> Result<Time> {
        // What led up to a failure was handed over by the call before.
        if let Some(cause) = self.failure.as_ref().filter(|_| !self.has_ended) {
            bail!("{cause}");
        }
        for _ in 0..self.inbox.len() {
            if let Ok(update) = self.inbox.try_recv() {
                self.take(update, records);
            }
        }
        Ok(self.follower.until)
    }

    fn command(&mut self, command: Command) -> Result<(), String> {
        if self.is_read_only {
            return Err("this console is read-only".to_owned());
        }
        self.plan.check(&command)?;
        match self.is_connected && self.commands.try_send(command).is_ok() {
            true => Ok(()),
            false => Err("not connected to the cluster just now".to_owned()),
        }
    }

    fn inspect(&mut self, node: Option<NodeId>) {
        (self.inspected).send_if_modified(|wanted| std::mem::replace(wanted, node) != node);
    }

    fn status(&self) -> Option<String> {
        match self.is_connected {
            false => Some("reconnecting".to_owned()),
            true => (self.waiting_for.clone()).or(self.is_read_only.then(|| "read-only".into())),
        }
    }

    fn is_read_only(&self) -> bool {
        self.is_read_only
    }

    fn stop(&mut self, records: &mut Vec<Record>) -> Result<()> {
        if let Some((detach, thread)) = self.thread.take() {
            drop(detach);
            let _ = thread.join();
        }
        let at = self.poll(records)?;
        if !std::mem::replace(&mut self.has_ended, true) {
            let event = Event::End;
            records.push(Record { at, event });
        }
        Ok(())
    }
}

/// The driver's end of the network.
struct Link {
    address: SocketAddr,
    run: u64,
    options: AttachOptions,
    cursor: u64,
    updates: mpsc::Sender<Update>,
    outbox: mpsc::Receiver<Command>,
    wanted: watch::Receiver<Option<NodeId>>,
}

impl Link {
    async fn keep_up(mut self, mut call: Call, detached: oneshot::Receiver<()>) {
        let updates = self.updates.clone();
        let following = async {
            if let Err(error) = self.follow_to_the_end(&mut call).await {
                let _ = updates.send(Update::Failed(format!("{error:#}"))).await;
            }
        };
        tokio::select! {
            () = following => {}
            _ = detached => {}
        }
        call.close().await;
    }

    async fn follow_to_the_end(&mut self, call: &mut Call) -> Result<()> {
        loop {
            if let Ok(outcome) = self.follow(&mut call.sender, &mut call.receiver).await {
                return outcome.map_err(|cause| anyhow!(cause));
            }
            call.connection.close(0_u8.into(), b"");
            self.updates.send(Update::Lost(self.address)).await?;
            let AttachOptions {
                credentials, name, ..
            } = &self.options;
            *call = loop {
                tokio::time::sleep(RETRY_INTERVAL).await;
                match Call::reopen(self.address, credentials, name, self.run).await {
                    Ok(call) => break call,
                    Err(error) if error.is::<Mismatch>() => return Err(error),
                    Err(_) => {}
                }
            };
            // A command that was typed before the loss would come as a surprise now.
            while self.outbox.try_recv().is_ok() {}
            self.updates.send(Update::Back(self.address)).await?;
        }
    }

    /// Gives the run's outcome, or an error if the connection ends first.
    async fn follow(
        &mut self,
        sender: &mut SendStream,
        receiver: &mut RecvStream,
    ) -> Result<Result<(), String>> {
        let attention = Attention {
            details: self.options.details,
            inspected: *self.wanted.borrow_and_update(),
        };
        let cursor = self.cursor;
        frame::write(sender, &Ask::Follow { cursor, attention }).await?;
        let asking = async {
            loop {
                let ask = tokio::select! {
                    Some(command) = self.outbox.recv() => Ask::Command(command),
                    Ok(()) = self.wanted.changed() => Ask::Inspect(*self.wanted.borrow_and_update()),
                    else => break,
                };
                if frame::write(sender, &ask).await.is_err() {
                    break;
                }
            }
            // The last answers may still be on their way.
            std::future::pending().await
        };
        let reading = async {
            loop {
                let update = match frame::read(receiver, frame::LARGEST).await? {
                    Answer::Feed(feed, waiting_for) => {
                        self.cursor = feed.cursor;
                        Update::Feed(feed, waiting_for)
                    }
                    Answer::Refused(reason) => Update::Refused(reason),
                    Answer::Over(outcome) => return Ok(outcome),
                    _ => bail!("an answer that no console asks for"),
                };
                self.updates.send(update).await?;
            }
        };
        tokio::select! {
            outcome = asking => outcome,
            outcome = reading => outcome,
        }
    }
}
