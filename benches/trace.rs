//! How a trace of 10 million events opens, seeks and weighs: `cargo bench --bench trace [EVENTS]`.
//!
//! Each trace is opened in a fresh process, so that its peak memory is that of opening and seeking.

use std::path::Path;
use std::process::Command;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use nix::sys::resource::{UsageWho, getrusage};
use omegascope::Registry;
use omegascope::engine::observer::Medium;
use omegascope::engine::scenario::{Plan, Scenario};
use omegascope::engine::sim::{SimOptions, Simulation};
use omegascope::protocols::seeded_rng;
use omegascope::session::{Landmark, Session, Way, why};
use omegascope::trace::{Recorder, Recording, Trace};

const EVENTS: u64 = 10_000_000;
const SEEKS: usize = 200;
const RUNS: [(&str, usize); 3] = [
    ("omega-add", 7),
    ("omega-add,suspect-add", 7),
    ("omega-add", 64),
];

fn main() -> Result<()> {
    let args: Vec<String> = std::env::args()
        .skip(1)
        .filter(|arg| arg != "--bench")
        .collect();
    if let [flag, path] = &args[..]
        && flag == "--open"
    {
        return measure(Path::new(path));
    }
    let events = args.first().map_or(Ok(EVENTS), |text| text.parse())?;
    for (protocols, nodes) in RUNS {
        let folder = tempfile::tempdir()?;
        let path = folder.path().join("bench.trace");
        let count = record(protocols, nodes, events, &path)?;
        let bytes = path.metadata()?.len() as f64;
        println!("{protocols} on {nodes} nodes: {count} events");
        println!(
            "  on disk      {:.1} MB, {:.2} bytes an event",
            bytes / 1e6,
            bytes / count as f64
        );
        let status = Command::new(std::env::current_exe()?)
            .arg("--open")
            .arg(&path)
            .status()?;
        ensure!(status.success(), "measuring failed");
    }
    Ok(())
}

/// The leader crashes and comes back in every 300 periods.
fn record(protocols: &str, nodes: usize, events: u64, path: &Path) -> Result<u64> {
    let scenario = Scenario {
        protocols: vec![protocols.to_owned()],
        nodes: Some(nodes),
        ..Scenario::default()
    };
    let plan = Arc::new(Plan::new(scenario, &Registry::built_in())?);
    let options = SimOptions {
        details: true,
        per_link: true,
    };
    let mut simulation = Simulation::new(plan.clone(), options).map_err(anyhow::Error::msg)?;
    let mut recorder = Recorder::new(&plan, Medium::Simulated, &Recording::To(path.into()))?;
    let (mut count, mut periods) = (0, 0);
    while count < events {
        periods += 1;
        let mut sink = |record| {
            count += 1;
            recorder.push(record, &mut ());
        };
        simulation.run_until(plan.cluster.period * periods, &mut sink);
        let line = match periods % 300 {
            100 => "crash 0",
            250 => "restart 0",
            _ => continue,
        };
        (simulation.command(&line.parse()?, "bench", &mut sink)).map_err(anyhow::Error::msg)?;
    }
    simulation.finish(&mut |record| recorder.push(record, &mut ()));
    recorder.flush(&mut ());
    Ok(count)
}

fn measure(path: &Path) -> Result<()> {
    let started = Instant::now();
    let trace = Trace::open(path)?;
    let mut session = Session::replayed(&trace, &Registry::built_in())?;
    let opening = started.elapsed();

    let (end, mut rng) = (session.timeline().end().at, seeded_rng(1, []));
    let mut times: [Vec<Duration>; 3] = Default::default();
    for _ in 0..SEEKS {
        times[0].push(timed(|| session.go_to(end.random_up_to(&mut rng))));
        times[1].push(timed(|| session.jump(Landmark::LeaderChange, Way::Back)));
        let number = session.moment().position().records.saturating_sub(1);
        times[2].push(timed(|| why::explain(session.timeline(), number)));
    }
    let peak_kb = getrusage(UsageWho::RUSAGE_SELF)?.max_rss();

    let started = Instant::now();
    trace.for_each_chunk(|chunk| trace.records(&chunk).map(drop))?;
    let share = opening.as_secs_f64() / started.elapsed().as_secs_f64();
    println!("  open         {opening:.2?}, {share:.2} of the time to decode every event");
    for (name, mut times) in ["seek", "jump", "why"].into_iter().zip(times) {
        times.sort_unstable();
        println!(
            "  {name:12} median {:.1?}, worst {:.1?}",
            times[SEEKS / 2],
            times[SEEKS - 1]
        );
    }
    println!("  peak memory  {} MB", peak_kb / 1000);
    Ok(())
}

fn timed<T>(work: impl FnOnce() -> T) -> Duration {
    let started = Instant::now();
    std::hint::black_box(work());
    started.elapsed()
}
