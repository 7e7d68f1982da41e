//! Calling a host, and saying in plain words why that failed.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use omegascope_engine::registry::Registry;
use omegascope_engine::scenario::{Plan, Scenario};
use quinn::{Connection, ConnectionError, Endpoint, RecvStream, SendStream};
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::wire::{Answer, Ask, Greeting, LARGEST_ASK, Version, Welcome};
use super::{Credentials, Role};
use crate::live::{frame, quic};

const DEFAULT_PORT: u16 = 7400;
const PATIENCE: Duration = Duration::from_secs(4);
/// QUIC carries TLS alerts as error codes from here up.
const FIRST_ALERT: u64 = 0x100;
const NO_APPLICATION_PROTOCOL: u64 = FIRST_ALERT + 120;

/// A name, an IPv4 or an IPv6 address, with or without a port.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    host: String,
    port: u16,
}

impl Address {
    pub(super) fn parts(&self) -> (&str, u16) {
        (&self.host, self.port)
    }
}

impl From<SocketAddr> for Address {
    fn from(address: SocketAddr) -> Address {
        let host = match address {
            SocketAddr::V6(v6) if v6.scope_id() != 0 => format!("{}%{}", v6.ip(), v6.scope_id()),
            _ => address.ip().to_string(),
        };
        let port = address.port();
        Address { host, port }
    }
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Address, String> {
        let text = text.trim();
        if let Ok(address) = text.parse::<SocketAddr>() {
            return Ok(address.into());
        }
        if let Ok(ip) = text.trim_matches(['[', ']']).parse::<IpAddr>() {
            return Ok(SocketAddr::new(ip, DEFAULT_PORT).into());
        }
        let (host, port) = match text.rsplit_once(':') {
            Some((host, port)) => (host, port.parse().ok()),
            None => (text, Some(DEFAULT_PORT)),
        };
        let is_name = host
            .chars()
            .all(|c| c.is_alphanumeric() || "-._".contains(c))
            && host.contains(char::is_alphabetic);
        let host = host.to_owned();
        (port.filter(|_| is_name).map(|port| Address { host, port })).ok_or_else(|| {
            "write an address as HOST:PORT, such as lab1:7400, 10.0.0.1:7400 or [::1]:7400".into()
        })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.host.contains(':') {
            true => write!(f, "[{}]:{}", self.host, self.port),
            false => write!(f, "{}:{}", self.host, self.port),
        }
    }
}

/// A failure that calling again will not mend.
#[derive(Debug)]
pub struct Mismatch(pub String);

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Mismatch {}

/// A connection to a cluster's first host, past the greetings.
pub struct Call {
    pub connection: Connection,
    pub sender: SendStream,
    pub receiver: RecvStream,
    pub welcome: Welcome,
    endpoint: Endpoint,
}

impl Call {
    /// Any host will do, since the others refer to the first.
    pub async fn open(address: &Address, credentials: &Credentials, name: &str) -> Result<Call> {
        let mut address = address.clone();
        for _ in 0..2 {
            let attempt = timeout(PATIENCE, Call::greet(&address, credentials, name)).await;
            match attempt.map_err(|_| no_answer(&address))?? {
                Ok(call) => return Ok(call),
                Err(first_host) => address = first_host.into(),
            }
        }
        bail!("the hosts keep referring to each other, lastly to {address}")
    }

    /// As [`Call::open`], but only to the same `run` as before.
    pub async fn reopen(
        address: SocketAddr,
        credentials: &Credentials,
        name: &str,
        run: u64,
    ) -> Result<Call> {
        let call = Call::open(&address.into(), credentials, name).await?;
        ensure!(
            call.welcome.run == run,
            Mismatch(format!("the run is over, and {address} now serves another"))
        );
        Ok(call)
    }

    /// The inner error is the address of the host to call instead.
    async fn greet(
        address: &Address,
        credentials: &Credentials,
        name: &str,
    ) -> Result<Result<Call, SocketAddr>> {
        let (endpoint, connection) = connect(address, credentials).await?;
        let exchange = exchange_names(&connection, address, name).await;
        let (sender, receiver, greeting) = exchange.map_err(|error| {
            match connection
                .close_reason()
                .filter(|_| !error.is::<Mismatch>())
            {
                Some(reason) => explain(reason, address, credentials),
                None => error,
            }
        })?;
        match greeting {
            Greeting::Welcome(welcome) => Ok(Ok(Call {
                connection,
                sender,
                receiver,
                welcome,
                endpoint,
            })),
            Greeting::Elsewhere(mut first_host) => {
                // What is loopback to that host is that host to everyone else.
                let reached = connection.remote_address().ip();
                if first_host.ip().is_loopback() && !reached.is_loopback() {
                    first_host.set_ip(reached);
                }
                Ok(Err(first_host))
            }
            Greeting::Busy(reason) => bail!("{address} is full: {reason}"),
        }
    }

    /// The run that the host described. No file is read for it.
    pub fn plan(&self, registry: &Registry) -> Result<Arc<Plan>> {
        let scenario = Scenario::from_toml(&self.welcome.scenario, "the cluster's scenario", None)?;
        Ok(Arc::new(Plan::new(scenario, registry)?))
    }

    pub async fn ask(&mut self, ask: &Ask) -> Result<Answer> {
        let answer = async {
            frame::write(&mut self.sender, ask).await?;
            frame::read(&mut self.receiver, frame::LARGEST).await
        };
        let answer = answer.await;
        let address = self.connection.remote_address();
        answer.map_err(|error| match self.connection.close_reason() {
            Some(reason) => anyhow!("{address} broke off before it answered: {reason}"),
            None => error,
        })
    }

    /// Tells the host, which would otherwise wait for a timeout.
    pub async fn close(self) {
        self.connection.close(0_u8.into(), b"");
        let _ = timeout(Duration::from_millis(20), self.endpoint.wait_idle()).await;
    }
}

/// Tries all of a name's addresses at once.
async fn connect(address: &Address, credentials: &Credentials) -> Result<(Endpoint, Connection)> {
    let targets = (tokio::net::lookup_host(address.parts()).await)
        .with_context(|| format!("cannot find a host called `{}`", address.host))?;
    let mut attempts = JoinSet::new();
    let mut failure = no_answer(address);
    for target in targets.take(8) {
        let begin = || {
            let (endpoint, config) = (quic::endpoint_towards(target)?, credentials.client.clone());
            let connecting = endpoint.connect_with(config, target, &Role::Host.subject())?;
            anyhow::Ok(async move { Ok((endpoint, connecting.await?)) })
        };
        match begin() {
            Ok(attempt) => drop(attempts.spawn(attempt)),
            Err(error) => failure = error.context(format!("cannot call {address}")),
        }
    }
    while let Some(attempt) = attempts.join_next().await {
        match attempt? {
            Ok(connected) => return Ok(connected),
            Err(error) => failure = explain(error, address, credentials),
        }
        if failure.is::<Mismatch>() {
            break;
        }
    }
    Err(failure)
}

async fn exchange_names(
    connection: &Connection,
    address: &Address,
    name: &str,
) -> Result<(SendStream, RecvStream, Greeting)> {
    let (mut sender, mut receiver) = connection.open_bi().await?;
    let own = Version::own();
    frame::write(&mut sender, &own).await?;
    let theirs: Version = frame::read(&mut receiver, LARGEST_ASK).await?;
    ensure!(
        theirs == own,
        Mismatch(format!(
            "version mismatch: {address} runs {theirs}, and this is {own}; use one version everywhere"
        ))
    );
    frame::write(&mut sender, &name).await?;
    let greeting = frame::read(&mut receiver, frame::LARGEST).await?;
    Ok((sender, receiver, greeting))
}

fn no_answer(address: &Address) -> anyhow::Error {
    anyhow!(
        "no answer from {address}: check the address, that `omegascope serve` runs there, \
         and that no firewall blocks UDP port {}",
        address.port
    )
}

fn explain(error: ConnectionError, address: &Address, credentials: &Credentials) -> anyhow::Error {
    let folder = credentials.folder.display();
    let (code, is_own): (u64, _) = match &error {
        ConnectionError::TimedOut => return no_answer(address),
        ConnectionError::TransportError(error) => (error.code.into(), true),
        ConnectionError::ConnectionClosed(close) => (close.error_code.into(), false),
        _ => (0, false),
    };
    anyhow!(Mismatch(match code {
        NO_APPLICATION_PROTOCOL => format!("{address} speaks QUIC, but is no omegascope host"),
        FIRST_ALERT.. if is_own => format!(
            "the certificate of {address} is not that of a host of the cluster in {folder}; \
             check the address and the port, and use the files of one `omegascope certs` everywhere"
        ),
        FIRST_ALERT.. => format!(
            "{address} does not accept the certificate in {folder}; \
             use the files of one `omegascope certs` everywhere"
        ),
        _ => return anyhow!("{address} broke off the call: {error}"),
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_are_read_as_people_write_them() {
        for (text, read) in [
            ("lab1", "lab1:7400"),
            (" lab-1.example:80 ", "lab-1.example:80"),
            ("10.0.0.1", "10.0.0.1:7400"),
            ("::1", "[::1]:7400"),
            ("[::1]", "[::1]:7400"),
            ("[fe80::1%2]:9", "[fe80::1%2]:9"),
        ] {
            assert_eq!(text.parse::<Address>().unwrap().to_string(), read);
        }
        for text in [
            "",
            ":80",
            "7400",
            "lab1:99999",
            "a b:1",
            "10.0.0:1",
            "udp://x:1",
        ] {
            assert!(text.parse::<Address>().is_err(), "{text}");
        }
    }
}
