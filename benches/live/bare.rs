//! The yardstick: the same graph of quinn connections with quinn's default settings, carrying a
//! datagram each way per period, and nothing else.

use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, SocketAddr};
use std::process::{ChildStdout, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use anyhow::{Context, Result};
use bytes::Bytes;
use omegascope::protocols::Cluster;
use quinn::{ClientConfig, Connection, Endpoint, ServerConfig};
use rustls::pki_types::PrivateKeyDer;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::sync::mpsc;

use crate::{Process, WINDOW, cpu_time};

pub const PART: &str = "bare-quinn";

static RECEIVED: AtomicU64 = AtomicU64::new(0);

/// For one node: the ports to dial, and how many neighbours it has in all.
type Wiring = (Vec<u16>, usize);

/// Microseconds of CPU per datagram received, for both ends, with the nodes shared evenly among `processes`.
pub fn measure(cluster: &Cluster, payload: usize, processes: usize) -> Result<f64> {
    let share = cluster.size() / processes;
    let pair = rcgen::generate_simple_self_signed(["bare".to_owned()])?;
    let identity = (pair.cert.der().to_vec(), pair.signing_key.serialize_der());
    let mut workers = Vec::new();
    let mut ports: Vec<u16> = Vec::new();
    for _ in 0..processes {
        let mut worker = Worker::start([share, payload, cluster.period.micros() as usize])?;
        worker.tell(&identity)?;
        ports.extend(worker.hear::<Vec<u16>>()?);
        workers.push(worker);
    }
    let wiring = cluster.topology.nodes().map(|node| {
        let neighbours = cluster.topology.neighbours(node);
        let lower = neighbours.iter().filter(|peer| **peer < node);
        (
            lower.map(|peer| ports[peer.index()]).collect(),
            neighbours.len(),
        )
    });
    for (worker, wiring) in workers
        .iter_mut()
        .zip(wiring.collect::<Vec<Wiring>>().chunks(share))
    {
        worker.tell(&wiring)?;
    }
    // The first count is answered only once a worker is linked up.
    count(&mut workers)?;
    std::thread::sleep(Duration::from_secs(3));
    let pids: Vec<u32> = workers.iter().map(|worker| worker.0.0.id()).collect();
    let before = (count(&mut workers)?, cpu_time(&pids));
    std::thread::sleep(WINDOW.to_duration());
    let cpu = cpu_time(&pids) - before.1;
    Ok(cpu.as_secs_f64() * 1e6 / (count(&mut workers)? - before.0) as f64)
}

fn count(workers: &mut [Worker]) -> Result<u64> {
    workers.iter_mut().try_for_each(|worker| worker.tell(&()))?;
    workers.iter_mut().map(Worker::hear::<u64>).sum()
}

/// Spoken to in lines of JSON.
struct Worker(Process, BufReader<ChildStdout>);

impl Worker {
    fn start(figures: [usize; 3]) -> Result<Worker> {
        let mut command = Command::new(std::env::current_exe()?);
        command
            .arg(PART)
            .args(figures.map(|figure| figure.to_string()));
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let output = BufReader::new(child.stdout.take().context("no pipe")?);
        Ok(Worker(Process(child), output))
    }

    fn tell(&mut self, value: &impl Serialize) -> Result<()> {
        let input = self.0.0.stdin.as_mut().context("no pipe")?;
        Ok(writeln!(input, "{}", serde_json::to_string(value)?)?)
    }

    fn hear<T: DeserializeOwned>(&mut self) -> Result<T> {
        read_line(&mut self.1)
    }
}

fn read_line<T: DeserializeOwned>(reader: &mut impl BufRead) -> Result<T> {
    let mut line = String::new();
    reader.read_line(&mut line)?;
    Ok(serde_json::from_str(&line)?)
}

pub fn run_as_process(words: &[String]) -> Result<()> {
    let [nodes, payload, period] = [0, 1, 2].map(|index| words[index].parse::<usize>());
    let (payload, period) = (
        Bytes::from(vec![0; payload?]),
        Duration::from_micros(period? as u64),
    );
    let mut input = std::io::stdin().lock();
    let (certificate, key): (Vec<u8>, Vec<u8>) = read_line(&mut input)?;
    let mut roots = rustls::RootCertStore::empty();
    roots.add(certificate.clone().into())?;
    let client = ClientConfig::with_root_certificates(Arc::new(roots))?;
    let server =
        ServerConfig::with_single_cert(vec![certificate.into()], PrivateKeyDer::Pkcs8(key.into()))?;

    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let _context = runtime.enter();
    let (linked, mut all_linked) = mpsc::channel::<()>(1);
    let endpoints =
        (0..nodes?).map(|_| Endpoint::server(server.clone(), (Ipv4Addr::LOCALHOST, 0).into()));
    let endpoints: Vec<Endpoint> = endpoints.collect::<Result<_, _>>()?;
    let ports = endpoints
        .iter()
        .flat_map(Endpoint::local_addr)
        .map(|address| address.port());
    println!("{:?}", ports.collect::<Vec<_>>());
    for (mut endpoint, wiring) in endpoints
        .into_iter()
        .zip(read_line::<Vec<Wiring>>(&mut input)?)
    {
        endpoint.set_default_client_config(client.clone());
        let (linked, payload) = (linked.clone(), payload.clone());
        runtime.spawn(async move {
            let connections = link_up(&endpoint, wiring).await.expect("loopback connects");
            drop(linked);
            beat(connections, payload, period).await;
        });
    }
    drop(linked);
    runtime.block_on(all_linked.recv());
    std::thread::spawn(move || runtime.block_on(std::future::pending::<()>()));
    while read_line::<()>(&mut input).is_ok() {
        println!("{}", RECEIVED.load(Ordering::Relaxed));
    }
    Ok(())
}

async fn link_up(endpoint: &Endpoint, (ports, degree): Wiring) -> Result<Vec<Connection>> {
    let mut connections = Vec::new();
    for port in ports {
        let address = SocketAddr::from((Ipv4Addr::LOCALHOST, port));
        connections.push(endpoint.connect(address, "bare")?.await?);
    }
    while connections.len() < degree {
        connections.push(endpoint.accept().await.context("closed")?.await?);
    }
    Ok(connections)
}

async fn beat(connections: Vec<Connection>, payload: Bytes, period: Duration) {
    for connection in &connections {
        let connection = connection.clone();
        tokio::spawn(async move {
            while connection.read_datagram().await.is_ok() {
                RECEIVED.fetch_add(1, Ordering::Relaxed);
            }
        });
    }
    // Each node has a random phase, as in `omega-add`.
    let first = tokio::time::Instant::now() + period.mul_f64(rand::random());
    let mut beats = tokio::time::interval_at(first, period);
    loop {
        beats.tick().await;
        for connection in &connections {
            let _ = connection.send_datagram(payload.clone());
        }
    }
}
