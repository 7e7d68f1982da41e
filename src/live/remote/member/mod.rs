//! A host that joins the first one, and keeps its nodes running while the two are apart.

mod outpost;

use std::cell::RefCell;
use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::{Result, anyhow, bail, ensure};
use omegascope_engine::registry::Registry;
use omegascope_engine::scenario::{InputError, Plan};
use omegascope_protocols::{NodeId, Time};
use quinn::Connection;
use tokio::sync::{Notify, oneshot};
use tokio::time::{Instant, interval, sleep, timeout};

use super::attach::RETRY_INTERVAL;
use super::call::{Address, Call, Mismatch};
use super::clock_sync::{ClockSync, Reading};
use super::wire::{Answer, Ask, IDLE_TIMEOUT};
use super::{Credentials, Role, Site, server};
use crate::live::host::{Admission, Application, Refusal, Supervisor};
use crate::live::{frame, quic};
use outpost::Outpost;

const NAME: &str = "host";
const FIRST_PINGS: usize = 8;
const PING_INTERVAL: Duration = Duration::from_millis(250);
/// Long enough for the first host to notice that the host which had the nodes is gone.
const TAKEOVER_PATIENCE: Duration = IDLE_TIMEOUT.saturating_add(Duration::from_millis(1300));

/// A host that has been admitted. Dropping it kills its nodes.
pub struct Joined {
    pub plan: Arc<Plan>,
    pub nodes: Vec<NodeId>,
    pub address: SocketAddr,
    pub first_host: SocketAddr,
    /// Dropping the sender ends the thread.
    thread: Option<(oneshot::Sender<()>, JoinHandle<Result<()>>)>,
}

impl Joined {
    /// Fails once this host can no longer take part.
    pub fn check(&mut self) -> Result<()> {
        match self.thread.take_if(|(_, thread)| thread.is_finished()) {
            Some((_, thread)) => (thread.join()).map_err(|_| anyhow!("the host has panicked"))?,
            None => Ok(()),
        }
    }
}

impl Drop for Joined {
    fn drop(&mut self) {
        if let Some((leave, thread)) = self.thread.take() {
            drop(leave);
            let _ = thread.join();
        }
    }
}

/// Calls `first_host` until it answers, since hosts may be started in any order. After each call that
/// fails, `on_failure` is told why.
pub fn join(
    first_host: &Address,
    site: &Site,
    registry: &Registry,
    mut on_failure: impl FnMut(&anyhow::Error),
) -> Result<Joined> {
    let credentials = Credentials::load(&site.certs, Role::Host)?;
    let (socket, runtime) = (site.bind()?, quic::runtime()?);
    let call = loop {
        match runtime.block_on(Call::open(first_host, &credentials, NAME)) {
            Ok(call) => break call,
            Err(error) if error.is::<Mismatch>() => return Err(error),
            Err(error) => on_failure(&error),
        }
        std::thread::sleep(RETRY_INTERVAL);
    };
    let (plan, address) = (call.plan(registry)?, socket.local_addr()?);
    let mut member = Member {
        first_host: call.connection.remote_address(),
        run: call.welcome.run,
        credentials,
        application: Application {
            token: rand::random(),
            listen: address,
            nodes: site.local_nodes(&plan)?,
            is_back: false,
            clock: Default::default(),
        },
    };
    let (call, outpost, nodes) = runtime.block_on(member.enter(call, &plan, site))?;
    let first_host = member.first_host;
    let (leave, told_to_leave) = oneshot::channel();
    let thread = std::thread::Builder::new().name("host".to_owned());
    let thread = thread
        .spawn(move || runtime.block_on(member.take_part(call, outpost, socket, told_to_leave)))?;
    let thread = Some((leave, thread));
    Ok(Joined {
        plan,
        nodes,
        address,
        first_host,
        thread,
    })
}

struct Member {
    first_host: SocketAddr,
    run: u64,
    credentials: Credentials,
    application: Application,
}

/// How a connection ended. Any other error ends the host.
enum Parting {
    Lost,
    RunIsOver,
}

impl Member {
    async fn enter(
        &mut self,
        mut call: Call,
        plan: &Arc<Plan>,
        site: &Site,
    ) -> Result<(Call, Outpost, Vec<NodeId>)> {
        let (listen, first_ip) = (self.application.listen, self.first_host.ip());
        check_site(plan, site, listen, self.first_host)?;
        let wanted = self.application.nodes.clone().unwrap_or_default();
        site.placement(wanted, listen, first_ip).check(plan)?;
        let (mut sync, began) = (ClockSync::default(), Instant::now());
        let admission = loop {
            ping_at_first(&call.connection, |echo| {
                sync.on_echo(echo, Reading::now(), true)
            })
            .await?;
            self.application.clock = (sync.estimate(Reading::now()))
                .ok_or_else(|| anyhow!("{} does not tell its time", self.first_host))?;
            match self.apply(&mut call).await? {
                Ok(admission) => break admission,
                Err(refusal) if refusal.may_pass && began.elapsed() < TAKEOVER_PATIENCE => {}
                Err(refusal) => bail!(InputError::at("--local", refusal.reason)),
            }
            sleep(RETRY_INTERVAL).await;
            call = self.call_again().await?;
        };
        let placement = site.placement(admission.nodes.clone(), listen, first_ip);
        placement.check(plan)?;
        self.application.nodes = Some(admission.nodes.clone());
        self.application.is_back = true;
        let outpost = Outpost::new(plan, Supervisor::new(plan.clone(), placement)?, sync);
        Ok((call, outpost, admission.nodes))
    }

    async fn call_again(&self) -> Result<Call> {
        Call::reopen(self.first_host, &self.credentials, NAME, self.run).await
    }

    async fn apply(&self, call: &mut Call) -> Result<Result<Admission, Refusal>> {
        match call.ask(&Ask::Join(self.application.clone())).await? {
            Answer::Admitted(admission) => Ok(admission),
            Answer::Refused(reason) => bail!(Mismatch(reason)),
            _ => bail!("{} gave an answer that does not fit", self.first_host),
        }
    }

    async fn take_part(
        self,
        mut call: Call,
        outpost: Outpost,
        socket: UdpSocket,
        told_to_leave: oneshot::Receiver<()>,
    ) -> Result<()> {
        let endpoint = quic::endpoint(socket, Some(self.credentials.server.clone()))?;
        tokio::spawn(server::refer_callers(endpoint, self.first_host));
        let (outpost, ticked) = (RefCell::new(outpost), Notify::new());
        let ticking = async {
            loop {
                let tick = outpost.borrow().supervisor.tick();
                sleep(tick).await;
                outpost.borrow_mut().tick()?;
                ticked.notify_one();
            }
        };
        let talking = async {
            let mut cursor = 0;
            while let Parting::Lost = converse(&mut call, cursor, &outpost, &ticked).await? {
                outpost.borrow_mut().on_lost();
                call.connection.close(0_u8.into(), b"");
                (call, cursor) = self.rejoin(&outpost).await?;
                outpost.borrow_mut().on_back();
            }
            Ok(())
        };
        let outcome = tokio::select! {
            outcome = ticking => outcome,
            outcome = talking => outcome,
            _ = told_to_leave => Ok(()),
        };
        drop(outpost);
        call.close().await;
        outcome
    }

    async fn rejoin(&self, outpost: &RefCell<Outpost>) -> Result<(Call, u64)> {
        loop {
            sleep(RETRY_INTERVAL).await;
            let attempt = async {
                let mut call = self.call_again().await?;
                let on_echo = |echo: &[u8]| drop(outpost.borrow_mut().on_echo(echo));
                ping_at_first(&call.connection, on_echo).await?;
                let admission = self
                    .apply(&mut call)
                    .await?
                    .map_err(|r| Mismatch(r.reason))?;
                anyhow::Ok((call, admission.cursor))
            };
            match attempt.await {
                Err(error) if !error.is::<Mismatch>() => {}
                outcome => return outcome,
            }
        }
    }
}

fn check_site(plan: &Plan, site: &Site, listen: SocketAddr, first_host: SocketAddr) -> Result<()> {
    ensure!(
        site.exec.is_some() || plan.named("exec").next().is_none(),
        InputError::new(
            "the cluster runs an outside program, and a host starts one only if its own \
             command line names it; add --exec 'COMMAND'"
        )
    );
    ensure!(
        !listen.ip().is_loopback() || first_host.ip().is_loopback(),
        InputError::at(
            format!("--listen {}", site.listen),
            format!(
                "other hosts cannot reach a loopback address; use 0.0.0.0:{}",
                listen.port()
            )
        )
    );
    Ok(())
}

/// Pings one after the other, so that the estimate is good before anything depends on it.
async fn ping_at_first(connection: &Connection, mut on_echo: impl FnMut(&[u8])) -> Result<()> {
    for _ in 0..FIRST_PINGS {
        connection.send_datagram(Reading::now().ping())?;
        if let Ok(echo) = timeout(2 * PING_INTERVAL, connection.read_datagram()).await {
            on_echo(&echo?);
        }
    }
    Ok(())
}

async fn converse(
    call: &mut Call,
    mut cursor: u64,
    outpost: &RefCell<Outpost>,
    ticked: &Notify,
) -> Result<Parting> {
    let Call {
        connection,
        sender,
        receiver,
        ..
    } = call;
    let obeying = async {
        while let Ok(Answer::Direct(directive)) = frame::read(receiver, frame::LARGEST).await {
            outpost.borrow_mut().obey(&directive)?;
        }
        anyhow::Ok(())
    };
    let reporting = async {
        loop {
            let uplink = outpost.borrow_mut().uplink(cursor)?;
            cursor = uplink.feed.cursor;
            if frame::write(sender, &uplink).await.is_err() || uplink.feed.until == Time::NEVER {
                let _ = timeout(IDLE_TIMEOUT, connection.closed()).await;
                return anyhow::Ok(());
            }
            if !uplink.feed.has_more {
                ticked.notified().await;
            }
        }
    };
    let timing = async {
        let mut pings = interval(PING_INTERVAL);
        pings.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                _ = pings.tick() => drop(connection.send_datagram(Reading::now().ping())),
                Ok(echo) = connection.read_datagram() => outpost.borrow_mut().on_echo(&echo)?,
            }
        }
    };
    tokio::select! {
        outcome = obeying => outcome?,
        outcome = reporting => outcome?,
        outcome = timing => return outcome,
    }
    Ok(match outpost.borrow().is_finished() {
        true => Parting::RunIsOver,
        false => Parting::Lost,
    })
}
