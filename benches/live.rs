//! Live clusters: start-up, false suspicions, memory, and CPU per packet beside bare quinn. Linux only.
//!
//! `cargo bench --bench live [-- NAME]` runs the cases whose names contain NAME. `OMEGASCOPE` names
//! another binary to measure.

#[path = "live/bare.rs"]
mod bare;

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use omegascope::Registry;
use omegascope::driver::Driver;
use omegascope::engine::event::Event;
use omegascope::engine::observer::{Medium, Observer};
use omegascope::live::remote::{self, AttachOptions, Credentials};
use omegascope::protocols::{Aspect, Time};

/// `swim` is there to suspect: its messages stay small at any size, as those of `suspect-add` do not.
const CASES: [(&str, &str); 3] = [
    ("seven", "--protocol omega-add,suspect-add --nodes 7"),
    (
        "sparse",
        "--protocol omega-add --nodes 256 --topology regular:3",
    ),
    (
        "mesh",
        "--protocol omega-add,swim --nodes 64 --period 500ms",
    ),
];
const WARM_UP: Time = Time::from_secs(4);
const WINDOW: Time = Time::from_secs(8);

fn main() -> Result<()> {
    let words: Vec<String> = std::env::args().skip(1).collect();
    if words.first().is_some_and(|word| word == bare::PART) {
        return bare::run_as_process(&words[1..]);
    }
    if !cfg!(target_os = "linux") {
        println!("skipped: this benchmark reads /proc");
        return Ok(());
    }
    let filter = words.iter().find(|word| !word.starts_with('-'));
    let certs = tempfile::tempdir()?;
    remote::make_certificates(certs.path())?;
    for (name, flags) in CASES {
        if filter.is_none_or(|filter| name.contains(filter.as_str())) {
            println!("{name}: {flags}");
            measure(flags, certs.path())?;
        }
    }
    Ok(())
}

fn measure(flags: &str, certs: &Path) -> Result<()> {
    let began = Instant::now();
    let mut run = Run::start(flags, certs)?;
    run.follow_until(Time::from_micros(1))?;
    let start_up = began.elapsed().as_secs_f64();
    run.follow_until(WARM_UP)?;
    let (plan, journal) = (run.driver.plan(), run.observer.journal());
    let nodes = plan.cluster.topology.nodes();
    let nodes: Vec<u32> = (nodes.filter_map(|node| journal.process(node)?.pid)).collect();
    let everyone = [&nodes[..], &[run.host.0.id()]].concat();
    let (cpu_before, real_before) = (cpu_time(&everyone), Instant::now());
    let (before, run_before) = (run.traffic(), run.observer.now());
    run.follow_until(run_before + WINDOW)?;
    // Each is a rate by its own clock, since the records may lag behind real time.
    let cores = (cpu_time(&everyone) - cpu_before).div_duration_f64(real_before.elapsed());
    let (packets, bytes) = (run.traffic().0 - before.0, run.traffic().1 - before.1);
    let packet_rate = packets as f64 / (run.observer.now() - run_before).secs_f64();
    let memory = nodes.iter().map(|&pid| private_megabytes(pid));
    println!("  started in {start_up:.2} s");
    let leaders = run.observer.watches_of(Aspect::Leader);
    let desertions: u64 = leaders.map(|watch| watch.quality.mistake_count).sum();
    println!(
        "  false suspicions {}, of the leader {desertions}; overloads {}",
        run.suspicions, run.overloads
    );
    for watch in run.observer.watches() {
        println!(
            "  {}: {}",
            watch.label(),
            run.observer.judgement(watch).sentence()
        );
    }
    println!(
        "  private memory of the largest node {:.1} MB",
        memory.fold(0.0, f64::max)
    );
    drop(run);
    let (own, share) = (cores * 1e6 / packet_rate, cores * 100.0);
    println!("  nodes and host: {share:.1}% of a core, {own:.1} us a packet");
    for (processes, how) in [(nodes.len(), "a process per node"), (1, "one process")] {
        let bare = bare::measure(&plan.cluster, (bytes / packets) as usize, processes)?;
        println!(
            "  bare quinn in {how}: {bare:.1} us a datagram; ratio {:.2}",
            own / bare
        );
    }
    Ok(())
}

/// Killed when dropped.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

struct Run {
    host: Process,
    driver: Box<dyn Driver>,
    observer: Observer,
    /// Views in which a node suspects any other. No fault is on, so each is a mistake.
    suspicions: usize,
    overloads: usize,
}

impl Run {
    fn start(flags: &str, certs: &Path) -> Result<Run> {
        let binary = std::env::var("OMEGASCOPE");
        let mut command = Command::new(
            binary
                .as_deref()
                .unwrap_or(env!("CARGO_BIN_EXE_omegascope")),
        );
        command
            .args(["serve", "--listen", "127.0.0.1:0", "--certs"])
            .arg(certs);
        command.args(flags.split(' ')).stdout(Stdio::null());
        let mut host = Process(command.stderr(Stdio::piped()).spawn()?);
        let mut line = String::new();
        BufReader::new(host.0.stderr.take().context("no pipe")?).read_line(&mut line)?;
        let address = line.strip_prefix("listening on ").context(line.clone())?;
        let options = AttachOptions {
            credentials: Credentials::for_console(certs, true)?,
            name: "bench".to_owned(),
            read_only: true,
            details: false,
        };
        let address = address.parse().map_err(anyhow::Error::msg)?;
        let driver = remote::attach(&address, options, &Registry::built_in())?;
        Ok(Run {
            host,
            observer: Observer::new(driver.plan(), Medium::Live),
            driver,
            suspicions: 0,
            overloads: 0,
        })
    }

    fn follow_until(&mut self, time: Time) -> Result<()> {
        while self.observer.now() < time {
            std::thread::sleep(Duration::from_millis(25));
            let mut records = Vec::new();
            let now = self.driver.poll(&mut records)?;
            for record in &records {
                match &record.event {
                    Event::View { view, .. } => {
                        self.suspicions += usize::from(view.suspects.iter().any(|s| !s.is_empty()));
                    }
                    Event::Overload { reason: Some(_) } => self.overloads += 1,
                    _ => {}
                }
                self.observer.apply(record);
            }
            self.observer.advance_to(now);
        }
        Ok(())
    }

    /// Packets and payload bytes so far.
    fn traffic(&self) -> (u64, u64) {
        let totals = || {
            self.observer
                .watches()
                .iter()
                .map(|watch| watch.traffic.total)
        };
        (
            totals().map(|t| t.packets).sum(),
            totals().map(|t| t.bytes).sum(),
        )
    }
}

/// Of all threads of these processes, in the kernel and out.
fn cpu_time(pids: &[u32]) -> Duration {
    let threads = pids
        .iter()
        .flat_map(|pid| fs::read_dir(format!("/proc/{pid}/task")));
    let nanoseconds = threads.flatten().flatten().filter_map(|thread| {
        let figures = fs::read_to_string(thread.path().join("schedstat")).ok()?;
        figures.split(' ').next()?.parse::<u64>().ok()
    });
    Duration::from_nanos(nanoseconds.sum())
}

fn private_megabytes(pid: u32) -> f64 {
    let figures = fs::read_to_string(format!("/proc/{pid}/smaps_rollup")).unwrap_or_default();
    let private = figures.lines().filter(|line| line.starts_with("Private_"));
    let kibibytes = private.filter_map(|line| line.split_whitespace().nth(1)?.parse::<f64>().ok());
    kibibytes.sum::<f64>() * 1024.0 / 1e6
}
