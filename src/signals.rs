//! SIGINT, SIGTERM and SIGHUP end a run in good order.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

#[derive(Clone)]
pub struct StopSignal(Arc<AtomicBool>);

impl StopSignal {
    /// From now on those signals no longer kill the process, so the caller must keep asking.
    pub fn catch() -> std::io::Result<StopSignal> {
        let flag = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM, SIGHUP] {
            signal_hook::flag::register(signal, flag.clone())?;
        }
        Ok(StopSignal(flag))
    }

    pub fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// From now on a signal ends the process after a short grace, even if it is stuck writing to a
    /// terminal that takes nothing in. Call it once there is nothing left to clean up.
    pub fn enforce(&self) {
        const GRACE: Duration = Duration::from_secs(2);
        let signal = self.clone();
        std::thread::spawn(move || {
            while !signal.is_raised() {
                std::thread::sleep(GRACE / 20);
            }
            std::thread::sleep(GRACE);
            signal_hook::low_level::exit(3);
        });
    }
}
