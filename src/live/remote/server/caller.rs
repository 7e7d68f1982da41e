//! One caller's requests, each held against its role.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use omegascope_engine::command::Command;
use omegascope_protocols::Time;
use quinn::{Connection, RecvStream, SendStream};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep, timeout};

use super::{Desk, GREETING_PATIENCE, ReportRequest};
use crate::live::frame;
use crate::live::host::{Applicant, Application, Attention, Request};
use crate::live::remote::Role;
use crate::live::remote::clock_sync::Reading;
use crate::live::remote::wire::{Answer, Ask, LARGEST_ASK};

/// How often a console is told the time when nothing happens.
const IDLE_FEED_INTERVAL: Duration = Duration::from_millis(50);
/// No console can make the host work more often than this.
const ASK_INTERVAL: Duration = Duration::from_millis(10);
/// How far a joined host may fall behind with its directives: a contact for each node, and then some.
const MOST_DIRECTIVES: usize = 8192;
const OVER: &str = "the run is over";

pub struct Caller<'a> {
    pub desk: &'a Desk,
    pub connection: Connection,
    pub link: u64,
    pub role: Role,
    pub name: String,
}

impl Caller<'_> {
    pub async fn attend(&self, sender: SendStream, receiver: RecvStream) -> Result<()> {
        let outcome = tokio::select! {
            outcome = self.converse(sender, receiver) => outcome,
            outcome = self.echo_pings(), if self.role == Role::Host => outcome,
        };
        self.desk.host.ask(Request::Gone(self.link)).await;
        outcome
    }

    async fn converse(&self, mut sender: SendStream, mut receiver: RecvStream) -> Result<()> {
        let ask = timeout(GREETING_PATIENCE, frame::read(&mut receiver, LARGEST_ASK)).await??;
        let answer = match self.permit(ask) {
            Ok(Ask::Follow { cursor, attention }) => {
                return self.be_followed(cursor, attention, sender, receiver).await;
            }
            Ok(Ask::Join(application)) => {
                return self.be_joined(application, sender, receiver).await;
            }
            Ok(Ask::Command(command)) => self.run_and_wait(command).await,
            Ok(Ask::Report { brief }) => self.report(brief).await,
            Ok(Ask::Stop) => self.stop().await,
            Ok(Ask::Inspect(_)) => bail!("only a console can inspect a node"),
            Err(reason) => Err(reason),
        };
        frame::write(&mut sender, &answer.unwrap_or_else(Answer::Refused)).await
    }

    fn permit(&self, ask: Ask) -> Result<Ask, String> {
        match ask.least_role() {
            least if self.role >= least => Ok(ask),
            least => Err(format!(
                "the {}'s certificate does not allow that; it takes the {}'s",
                self.role.name(),
                least.name()
            )),
        }
    }

    async fn run(&self, command: Command) -> Result<(Command, Time), String> {
        let (reply, outcome) = oneshot::channel();
        let (by, reply) = (self.name.clone(), Some(reply));
        self.desk
            .host
            .ask(Request::Command { command, by, reply })
            .await;
        outcome.await.map_err(|_| OVER)?
    }

    /// Answers once the command is in the records, so that a report asked for next shows it.
    async fn run_and_wait(&self, command: Command) -> Result<Answer, String> {
        let (command, at) = self.run(command).await?;
        let mut board = self.desk.host.board.subscribe();
        let _ = board.changed().await;
        let _ =
            (board.wait_for(|board| board.history.until() >= at || board.outcome.is_some())).await;
        Ok(Answer::Done(format!("{command} at {:.3} s", at.secs_f64())))
    }

    async fn report(&self, brief: bool) -> Result<Answer, String> {
        let (reply, answer) = oneshot::channel();
        let _ = (self
            .desk
            .report_requests
            .send(ReportRequest { brief, reply }))
        .await;
        Ok(answer.await.map_err(|_| OVER)?)
    }

    async fn stop(&self) -> Result<Answer, String> {
        let by = Some(self.name.clone());
        self.desk.host.ask(Request::Stop { by }).await;
        let mut board = self.desk.host.board.subscribe();
        let over = board.wait_for(|board| board.outcome.is_some()).await;
        let at = over.map_err(|_| OVER)?.history.until();
        Ok(Answer::Done(format!("stopped at {:.3} s", at.secs_f64())))
    }

    async fn be_followed(
        &self,
        cursor: u64,
        attention: Attention,
        sender: SendStream,
        receiver: RecvStream,
    ) -> Result<()> {
        let (refusals, refused) = mpsc::channel(16);
        tokio::select! {
            outcome = self.feed(cursor, attention.details, sender, refused) => outcome,
            outcome = self.take_asks(attention, receiver, refusals) => outcome,
        }
    }

    /// A console that stalls holds up this task and nothing else.
    async fn feed(
        &self,
        mut cursor: u64,
        with_details: bool,
        mut sender: SendStream,
        mut refused: mpsc::Receiver<String>,
    ) -> Result<()> {
        let mut board = self.desk.host.board.subscribe();
        let mut next_idle_feed = Instant::now();
        loop {
            let (feed, status, outcome) = {
                let board = board.borrow_and_update();
                let feed = board.history.read(cursor, with_details);
                (feed, board.status.clone(), board.outcome.clone())
            };
            let feed = match feed {
                Ok(feed) => feed,
                Err(cause) => return frame::write(&mut sender, &Answer::Over(Err(cause))).await,
            };
            let has_more = feed.has_more;
            if feed.cursor != cursor || Instant::now() >= next_idle_feed {
                (cursor, next_idle_feed) = (feed.cursor, Instant::now() + IDLE_FEED_INTERVAL);
                frame::write(&mut sender, &Answer::Feed(feed, status)).await?;
            }
            while let Ok(reason) = refused.try_recv() {
                frame::write(&mut sender, &Answer::Refused(reason)).await?;
            }
            match outcome {
                _ if has_more => tokio::task::yield_now().await,
                Some(outcome) => return frame::write(&mut sender, &Answer::Over(outcome)).await,
                None => board.changed().await?,
            }
        }
    }

    async fn take_asks(
        &self,
        mut attention: Attention,
        mut receiver: RecvStream,
        refusals: mpsc::Sender<String>,
    ) -> Result<()> {
        let host = &self.desk.host;
        host.ask(Request::Attention(self.link, attention)).await;
        loop {
            let ask = frame::read(&mut receiver, LARGEST_ASK).await?;
            let refusal = match self.permit(ask) {
                Ok(Ask::Command(command)) => (self.run(command.clone()).await.err())
                    .map(|reason| format!("`{command}` did nothing: {reason}")),
                Ok(Ask::Inspect(node)) => {
                    attention.inspected = node;
                    host.ask(Request::Attention(self.link, attention)).await;
                    None
                }
                Ok(_) => bail!("a console can only run commands and inspect nodes"),
                Err(reason) => Some(reason),
            };
            if let Some(reason) = refusal {
                refusals.send(reason).await?;
            }
            sleep(ASK_INTERVAL).await;
        }
    }

    async fn be_joined(
        &self,
        application: Application,
        mut sender: SendStream,
        mut receiver: RecvStream,
    ) -> Result<()> {
        let ip = match application.listen.ip() {
            ip if ip.is_unspecified() => self.connection.remote_address().ip().to_canonical(),
            ip => ip,
        };
        let (directives, mut outbox) = mpsc::channel(MOST_DIRECTIVES);
        let applicant = Applicant {
            address: SocketAddr::new(ip, application.listen.port()),
            application,
            directives,
        };
        let (reply, admission) = oneshot::channel();
        let host = &self.desk.host;
        host.ask(Request::Join(self.link, applicant, reply)).await;
        let admission = admission.await.context(OVER)?;
        let is_admitted = admission.is_ok();
        frame::write(&mut sender, &Answer::Admitted(admission)).await?;
        if !is_admitted {
            return Ok(());
        }
        let downwards = async {
            while let Some(directive) = outbox.recv().await {
                frame::write(&mut sender, &Answer::Direct(directive)).await?;
            }
            bail!("the first host has let go of this connection")
        };
        let upwards = async {
            loop {
                let uplink = frame::read(&mut receiver, frame::LARGEST).await?;
                host.ask(Request::Uplink(self.link, uplink)).await;
            }
        };
        tokio::select! {
            outcome = downwards => outcome,
            outcome = upwards => outcome,
        }
    }

    async fn echo_pings(&self) -> Result<()> {
        loop {
            let ping = self.connection.read_datagram().await?;
            let echo = Reading::now().echo(&ping).context("malformed ping")?;
            self.connection.send_datagram(echo)?;
        }
    }
}
