//! QUIC's clock, slowed down for nodes that all share one machine.
//!
//! quinn acknowledges a lone packet within 25 ms, and has no setting for longer. So each heartbeat
//! costs a second packet and two more wake-ups, which is most of a node's work. On a clock slow enough
//! for 25 ms to outlast a period, the acknowledgement rides on the next heartbeat back instead. The
//! price is a later repair of real loss, which is rare where there is no real network.

use std::any::Any;
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use omegascope_protocols::Time;
use quinn::congestion::{Controller, ControllerFactory};
use quinn::{AsyncTimer, AsyncUdpSocket, Runtime, TokioRuntime, TransportConfig};

use crate::live::quic;

const ACK_DELAY: Time = Time::from_millis(25);
const INITIAL_RTT: Duration = Duration::from_millis(333);
const MOST_SLOWDOWN: i64 = 32;
/// Several senders' worth of it fits in a socket's buffer of the usual size.
const WINDOW: u64 = 64 << 10;

/// Both ends of a connection must have the same `slowdown`.
#[derive(Clone, Copy, Debug)]
pub struct Tempo {
    slowdown: u32,
    origin: Instant,
}

impl Tempo {
    pub fn new(period: Time, is_on_one_host: bool) -> Tempo {
        let slowdown = (period.scale(1.5) / ACK_DELAY).clamp(1, MOST_SLOWDOWN);
        Tempo {
            slowdown: if is_on_one_host { slowdown as u32 } else { 1 },
            origin: Instant::now(),
        }
    }

    /// `idle_timeout` is in real time.
    pub fn transport(self, idle_timeout: Duration) -> TransportConfig {
        let mut transport = quic::transport(idle_timeout / self.slowdown);
        transport.initial_rtt(INITIAL_RTT / self.slowdown);
        if self.slowdown > 1 {
            transport.congestion_controller_factory(Arc::new(FixedWindow));
        }
        transport
    }

    fn in_real_time(self, instant: Instant) -> Instant {
        self.origin + instant.saturating_duration_since(self.origin) * self.slowdown
    }
}

impl Runtime for Tempo {
    fn now(&self) -> Instant {
        self.origin + self.origin.elapsed() / self.slowdown
    }

    fn new_timer(&self, deadline: Instant) -> Pin<Box<dyn AsyncTimer>> {
        let real = TokioRuntime.new_timer(self.in_real_time(deadline));
        Box::pin(Timer { tempo: *self, real })
    }

    fn spawn(&self, future: Pin<Box<dyn Future<Output = ()> + Send>>) {
        TokioRuntime.spawn(future);
    }

    fn wrap_udp_socket(&self, socket: std::net::UdpSocket) -> io::Result<Arc<dyn AsyncUdpSocket>> {
        TokioRuntime.wrap_udp_socket(socket)
    }
}

#[derive(Debug)]
struct Timer {
    tempo: Tempo,
    real: Pin<Box<dyn AsyncTimer>>,
}

impl AsyncTimer for Timer {
    fn reset(mut self: Pin<&mut Self>, deadline: Instant) {
        let deadline = self.tempo.in_real_time(deadline);
        self.real.as_mut().reset(deadline);
    }

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        self.real.as_mut().poll(context)
    }
}

/// A window that shrank to a packet or two would wait out each late acknowledgement.
struct FixedWindow;

impl Controller for FixedWindow {
    fn on_congestion_event(&mut self, _: Instant, _: Instant, _: bool, _: u64) {}

    fn on_mtu_update(&mut self, _: u16) {}

    fn window(&self) -> u64 {
        WINDOW
    }

    fn initial_window(&self) -> u64 {
        WINDOW
    }

    fn clone_box(&self) -> Box<dyn Controller> {
        Box::new(FixedWindow)
    }

    fn into_any(self: Box<Self>) -> Box<dyn Any> {
        self
    }
}

impl ControllerFactory for FixedWindow {
    fn build(self: Arc<Self>, _: Instant, _: u16) -> Box<dyn Controller> {
        Box::new(FixedWindow)
    }
}
