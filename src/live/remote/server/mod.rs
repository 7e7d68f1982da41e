//! A host's listening end, on a thread of its own.

mod caller;

use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use omegascope_engine::observer::Observer;
use omegascope_engine::report::Report;
use quinn::{Connection, Endpoint, RecvStream, SendStream};
use tokio::sync::{Semaphore, mpsc, oneshot};
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::wire::{Answer, Greeting, LARGEST_ASK, Version, Welcome};
use super::{Credentials, Role};
use crate::live::host::Handle;
use crate::live::{frame, quic};
use caller::Caller;

/// Each role has this many places, so that no crowd of viewers can keep an operator out.
const MOST_PER_ROLE: usize = 256;
/// Counting those that have not shown a certificate yet.
const MOST_CONNECTIONS: usize = 4 * MOST_PER_ROLE;
/// How long a caller gets for each step until it has said what it wants.
const GREETING_PATIENCE: Duration = Duration::from_secs(10);
/// How long consoles get to read the end of the run.
const FAREWELL: Duration = Duration::from_secs(2);

/// Dropping it waits for the run to end, and for the consoles to be told.
pub struct Server {
    address: SocketAddr,
    report_requests: mpsc::Receiver<ReportRequest>,
    thread: Option<JoinHandle<()>>,
}

pub struct ReportRequest {
    brief: bool,
    reply: oneshot::Sender<Answer>,
}

impl ReportRequest {
    pub fn answer(self, observer: &Observer) {
        let answer = match serde_json::to_string(&Report::of(observer, self.brief)) {
            Ok(json) => Answer::Report {
                json,
                is_violated: observer.is_any_violated(),
            },
            Err(error) => Answer::Refused(error.to_string()),
        };
        let _ = self.reply.send(answer);
    }
}

/// What all callers share.
struct Desk {
    host: Handle,
    run: u64,
    scenario: String,
    /// By role.
    places: [Semaphore; 3],
    report_requests: mpsc::Sender<ReportRequest>,
}

impl Server {
    pub(super) fn start(
        socket: UdpSocket,
        credentials: &Credentials,
        host: Handle,
    ) -> Result<Server> {
        let (runtime, address) = (quic::runtime()?, socket.local_addr()?);
        let endpoint = {
            let _context = runtime.enter();
            quic::endpoint(socket, Some(credentials.server.clone()))?
        };
        let (requests, report_requests) = mpsc::channel(16);
        let desk = Arc::new(Desk {
            run: rand::random(),
            scenario: host.plan.scenario.to_toml(),
            host,
            places: [(); 3].map(|()| Semaphore::new(MOST_PER_ROLE)),
            report_requests: requests,
        });
        let thread = std::thread::Builder::new().name("server".to_owned());
        let thread = Some(thread.spawn(move || runtime.block_on(serve(endpoint, desk)))?);
        Ok(Server {
            address,
            report_requests,
            thread,
        })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Answer them after the observer's next update, so that a report shows all that was done before
    /// it was asked for.
    pub fn take_report_requests(&mut self) -> Vec<ReportRequest> {
        let requests = &mut self.report_requests;
        ((0..requests.len()).filter_map(|_| requests.try_recv().ok())).collect()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.report_requests.close();
        drop(self.take_report_requests());
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

async fn serve(endpoint: Endpoint, desk: Arc<Desk>) {
    let mut board = desk.host.board.subscribe();
    let mut is_over =
        std::pin::pin!(async { board.wait_for(|b| b.outcome.is_some()).await.is_ok() });
    let mut calls = JoinSet::new();
    for link in 1.. {
        let incoming = tokio::select! {
            Some(incoming) = endpoint.accept() => incoming,
            _ = &mut is_over => break,
        };
        while calls.try_join_next().is_some() {}
        if calls.len() >= MOST_CONNECTIONS {
            incoming.refuse();
            continue;
        }
        let desk = desk.clone();
        calls.spawn(answer(incoming, move |connection| {
            attend(connection, link, desk)
        }));
    }
    let _ = timeout(FAREWELL, calls.join_all()).await;
    endpoint.close(0_u8.into(), b"the run is over");
    let _ = timeout(Duration::from_millis(100), endpoint.wait_idle()).await;
}

/// On a host that has joined another: sends every caller on to `first_host`.
pub(super) async fn refer_callers(endpoint: Endpoint, first_host: SocketAddr) {
    while let Some(incoming) = endpoint.accept().await {
        if endpoint.open_connections() >= MOST_CONNECTIONS {
            incoming.refuse();
            continue;
        }
        tokio::spawn(answer(incoming, move |connection| async move {
            let (mut sender, _receiver, _) = exchange_names(&connection).await?;
            frame::write(&mut sender, &Greeting::Elsewhere(first_host)).await
        }));
    }
}

/// Whatever goes wrong in `conversation` closes that connection and no other.
async fn answer<F: Future<Output = Result<()>>>(
    incoming: quinn::Incoming,
    conversation: impl FnOnce(Connection) -> F,
) {
    let Ok(Ok(connection)) = timeout(GREETING_PATIENCE, incoming.into_future()).await else {
        return;
    };
    match conversation(connection.clone()).await {
        // Closing at once could cut off the last answer.
        Ok(()) => drop(timeout(GREETING_PATIENCE, connection.closed()).await),
        Err(error) => connection.close(1_u8.into(), error.to_string().as_bytes()),
    }
}

/// Returns the caller's stream and the name that it gave.
async fn exchange_names(connection: &Connection) -> Result<(SendStream, RecvStream, String)> {
    let exchange = async {
        let (mut sender, mut receiver) = connection.accept_bi().await?;
        let theirs: Version = frame::read(&mut receiver, LARGEST_ASK).await?;
        frame::write(&mut sender, &Version::own()).await?;
        // The caller hangs up when it sees that the versions differ.
        let name = frame::read(&mut receiver, LARGEST_ASK).await?;
        ensure!(theirs == Version::own(), "version mismatch");
        Ok((sender, receiver, name))
    };
    timeout(GREETING_PATIENCE, exchange).await?
}

async fn attend(connection: Connection, link: u64, desk: Arc<Desk>) -> Result<()> {
    let role = quic::peer_certificate(&connection)
        .as_ref()
        .and_then(Role::of);
    let role = role.context("the certificate names no role")?;
    let (mut sender, receiver, name) = exchange_names(&connection).await?;
    let Ok(_place) = desk.places[role as usize].try_acquire() else {
        let reason = format!("it takes {MOST_PER_ROLE} {}s at a time", role.name());
        return frame::write(&mut sender, &Greeting::Busy(reason)).await;
    };
    let welcome = Welcome {
        run: desk.run,
        scenario: desk.scenario.clone(),
        role,
    };
    frame::write(&mut sender, &Greeting::Welcome(welcome)).await?;
    let is_plain = |c: &char| c.is_alphanumeric() || "-_.".contains(*c);
    let name: String = name.chars().filter(is_plain).take(32).collect();
    let name = if name.is_empty() { role.name() } else { &name };
    let caller = Caller {
        // The name is the caller's own claim; the address is not.
        name: format!("{name}@{}", connection.remote_address().ip().to_canonical()),
        desk: &desk,
        connection,
        link,
        role,
    };
    caller.attend(sender, receiver).await
}
