//! How quick and how light the console is: `cargo bench --bench console`.

#[path = "../tests/support/pty.rs"]
mod pty;

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossterm::event::KeyCode;
use omegascope::Registry;
use omegascope::console::{Console, Input};
use omegascope::engine::scenario::{Plan, Scenario, Step};
use omegascope::protocols::Time;
use omegascope::session::{Recording, Session};
use omegascope_widgets::Look;
use pty::Pty;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

fn main() {
    first_frame();
    key_latency(&[]);
    output_rates();
    let detectors = "protocols = ['omega-add', 'suspect-add']";
    frame_times(&format!("{detectors}; nodes = 64; period = '500ms'"));
    frame_times(&format!("{detectors}; nodes = 256; topology = 'regular:3'"));
    frame_times("protocols = ['omega-add']; nodes = 100000; topology = 'regular:3'");
    let large = "sim --console --protocol omega-add --nodes 100000 --topology regular:3";
    key_latency(&large.split(' ').collect::<Vec<_>>());
}

fn timed(action: impl FnOnce()) -> Duration {
    let started = Instant::now();
    action();
    started.elapsed()
}

fn spread(mut times: Vec<Duration>) -> String {
    times.sort();
    format!(
        "median {:.1?}, worst {:.1?} of {}",
        times[times.len() / 2],
        times[times.len() - 1],
        times.len()
    )
}

fn first_frame() {
    let (mut drawn, mut agreed) = (Vec::new(), Vec::new());
    for _ in 0..10 {
        let started = Instant::now();
        let mut console = Pty::open(&[]);
        console.expect(&["7 nodes", "q quit"]);
        drawn.push(started.elapsed());
        console.expect(&["all follow 0"]);
        agreed.push(started.elapsed());
        console.quit();
    }
    println!("first full frame: {}", spread(drawn));
    println!("first frame with an agreed leader: {}", spread(agreed));
}

fn key_latency(args: &[&str]) {
    let mut console = Pty::open(args);
    console.expect(&["q quit"]);
    console.watch(Duration::from_secs(1));
    let (mut moves, mut faults) = (Vec::new(), Vec::new());
    for round in 0..10 {
        let keys = [
            ("j", "▸ 1"),
            ("c", "in force: crash 1"),
            ("r", "no fault in force"),
            ("k", "▸ 0"),
        ];
        for (key, effect) in keys {
            // Uneven, so as not to keep step with the frames.
            console.watch(Duration::from_millis(260 + 11 * round));
            let times = if effect.starts_with('▸') {
                &mut moves
            } else {
                &mut faults
            };
            times.push(timed(|| {
                console.press(key);
                console.expect(&[effect]);
            }));
        }
    }
    println!(
        "key to screen {args:?}: selection {}; fault {}",
        spread(moves),
        spread(faults)
    );
    console.quit();
}

fn output_rates() {
    const SECONDS: usize = 10;
    let span = Duration::from_secs(SECONDS as u64);
    for fps in ["10", "2"] {
        let mut console = Pty::open(&["--fps", fps]);
        console.expect(&["q quit"]);
        let running = console.watch(span) / SECONDS;
        console.press(" ");
        console.expect(&["frozen", "q quit"]);
        console.watch(span / 10);
        let frozen = console.watch(span / 10);
        println!("output at 80x24, --fps {fps}: {running} B/s; frozen {frozen} B/s");
        console.quit();
    }
}

/// Each tab at 160x48, on a simulated cluster shortly after a crash and a delay.
fn frame_times(settings: &str) {
    let mut scenario = Scenario::from_toml(&settings.replace("; ", "\n"), "bench", None).unwrap();
    for line in ["300ms crash 1", "300ms delay 2 400ms"] {
        scenario.add_timed(line).unwrap();
    }
    let plan = Arc::new(Plan::new(scenario, &Registry::built_in()).unwrap());
    let mut console = Console::new(Session::simulated(plan, &Recording::Off).unwrap(), None);
    while console.observer().now() < Time::from_secs(2) {
        console.update_after(Duration::from_millis(50)).unwrap();
    }
    print!("median frame, {settings}:");
    for (digit, tab) in ('1'..).zip(Step::TABS) {
        console.on_input(Input::Key(KeyCode::Char(digit).into()));
        let mut frame = || {
            let mut buf = Buffer::empty(Rect::new(0, 0, 160, 48));
            console.draw(&mut buf);
            Look::default().apply(&mut buf);
        };
        let mut times: Vec<Duration> = (0..21).map(|_| timed(&mut frame)).collect();
        times.sort();
        print!(" {tab} {:.1?}", times[times.len() / 2]);
    }
    println!();
}
