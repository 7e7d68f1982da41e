//! Both channels to one incarnation of one neighbour, over however many connections that takes.
//!
//! Lossy packets are datagrams, or a stream each if too large. Reliable ones share a stream, and are
//! kept until the neighbour confirms them, so that a new connection can carry on where one broke.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, bail, ensure};
use bytes::Bytes;
use omegascope_engine::event::DropCause;
use omegascope_engine::faults::HOLD_LIMIT;
use omegascope_protocols::{NodeId, Time};
use quinn::{Connection, RecvStream};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::{Semaphore, watch};

use super::packet::{self, Packet};
use super::{Signal, Signals};
use crate::live::{frame, lock};

/// A stream's first byte.
const RELIABLE_STREAM: u8 = 0;
const ONE_OFF_STREAM: u8 = 1;
/// The first byte of a datagram that confirms reliable packets. No protocol has this index.
const RECEIPT: u8 = u8::MAX;
/// A receipt goes out for every so many bytes, each packet counting as a kilobyte more than it is.
const RECEIPT_INTERVAL: usize = 32 << 10;

/// How many lossy packets wait for a connection.
const MOST_WAITING: usize = 256;
pub const MOST_UNCONFIRMED: usize = 10 * HOLD_LIMIT;
/// The most bytes in any one queue of packets.
pub const QUEUE_BYTES: usize = 64 << 20;

pub struct Line {
    peer: NodeId,
    signals: Signals,
    lossy: Mutex<Lossy>,
    /// A permit per byte of the one-off streams that are still being written.
    one_off_room: Arc<Semaphore>,
    outbox: watch::Sender<Queue>,
    /// How many reliable packets have been handed on.
    received: AtomicU64,
}

#[derive(Default)]
struct Lossy {
    connection: Option<Connection>,
    waiting: Queue,
    /// What earlier connections sent.
    past_wire_bytes: u64,
}

#[derive(Default)]
struct Queue {
    packets: VecDeque<Bytes>,
    bytes: usize,
    /// How many have left at the front.
    first: u64,
}

impl Queue {
    fn push(&mut self, packet: Bytes) {
        self.bytes += packet.len();
        self.packets.push_back(packet);
    }

    fn pop(&mut self) -> Option<Bytes> {
        let packet = self.packets.pop_front()?;
        self.bytes -= packet.len();
        self.first += 1;
        Some(packet)
    }
}

impl Line {
    pub fn new(peer: NodeId, signals: Signals) -> Arc<Line> {
        Arc::new(Line {
            peer,
            signals,
            lossy: Mutex::default(),
            one_off_room: Arc::new(Semaphore::new(QUEUE_BYTES)),
            outbox: watch::Sender::default(),
            received: AtomicU64::new(0),
        })
    }

    pub fn is_connected(&self) -> bool {
        lock(&self.lossy).connection.is_some()
    }

    /// The least time that the real network takes to carry a packet.
    pub fn latency(&self) -> Time {
        let lossy = lock(&self.lossy);
        (lossy.connection.as_ref()).map_or(Time::ZERO, |link| Time::from(link.min_rtt()) / 2)
    }

    /// The UDP payload sent so far.
    pub fn wire_bytes(&self) -> u64 {
        let lossy = lock(&self.lossy);
        let present = lossy.connection.as_ref();
        lossy.past_wire_bytes + present.map_or(0, |link| link.stats().udp_tx.bytes)
    }

    /// Gives back the packet that is lost for it, which may be an older one.
    pub fn send_lossy(&self, packet: Bytes) -> Result<(), (Bytes, DropCause)> {
        let mut lossy = lock(&self.lossy);
        if let Some(connection) = &lossy.connection {
            return self.transmit(connection, packet);
        }
        let waiting = &mut lossy.waiting;
        if waiting.bytes + packet.len() > QUEUE_BYTES {
            return Err((packet, DropCause::NoConnection));
        }
        waiting.push(packet);
        let oldest = (waiting.packets.len() > MOST_WAITING).then(|| waiting.pop());
        (oldest.flatten()).map_or(Ok(()), |lost| Err((lost, DropCause::NoConnection)))
    }

    /// Gives the packet back if too much is unconfirmed already.
    pub fn send_reliable(&self, packet: Bytes) -> Result<(), (Bytes, DropCause)> {
        let is_full = |queue: &Queue| {
            queue.packets.len() >= MOST_UNCONFIRMED || queue.bytes + packet.len() > QUEUE_BYTES
        };
        if is_full(&self.outbox.borrow()) {
            return Err((packet, DropCause::Overflow));
        }
        self.outbox.send_modify(|queue| queue.push(packet));
        Ok(())
    }

    /// Closes the present connection. Whoever dials will open another.
    pub fn hang_up(&self) {
        self.switch_to(None);
    }

    /// Carries both channels over `connection` until it ends, in the place of any before it.
    /// `opened` is a stream that was already accepted on it.
    pub async fn serve(self: Arc<Self>, connection: Connection, opened: Option<RecvStream>) {
        self.switch_to(Some(connection.clone()));
        let _ = self.signals.send(Signal::Connected);
        // A task of its own, as it is the one that wakes for each heartbeat.
        let (line, link) = (self.clone(), connection.clone());
        tokio::spawn(async move { close_after(&link, line.read_datagrams(&link).await) });
        let ending = tokio::select! {
            ending = self.accept_streams(&connection, opened) => ending,
            ending = self.write_reliable(&connection) => ending,
        };
        close_after(&connection, ending);
        let present = (lock(&self.lossy).connection.as_ref()).map(Connection::stable_id);
        if present == Some(connection.stable_id()) {
            self.hang_up();
        }
    }

    fn switch_to(&self, connection: Option<Connection>) {
        let lossy = &mut *lock(&self.lossy);
        if let Some(old) = std::mem::replace(&mut lossy.connection, connection) {
            lossy.past_wire_bytes += old.stats().udp_tx.bytes;
            old.close(0_u8.into(), b"");
        }
        if let Some(connection) = &lossy.connection {
            while let Some(packet) = lossy.waiting.pop() {
                // A new connection has room for all that can wait.
                let _ = self.transmit(connection, packet);
            }
        }
    }

    fn transmit(&self, connection: &Connection, packet: Bytes) -> Result<(), (Bytes, DropCause)> {
        if packet.len() <= connection.max_datagram_size().unwrap_or(0) {
            // Left to itself, quinn would make room by dropping an older one, uncounted.
            if connection.datagram_send_buffer_space() < packet.len() {
                return Err((packet, DropCause::Overflow));
            }
            return (connection.send_datagram(packet.clone()))
                .map_err(|_| (packet, DropCause::NoConnection));
        }
        let room = self.one_off_room.clone();
        let Ok(permit) = room.try_acquire_many_owned(packet.len() as u32) else {
            return Err((packet, DropCause::Overflow));
        };
        let connection = connection.clone();
        tokio::spawn(async move {
            let _permit = permit;
            let mut stream = connection.open_uni().await?;
            stream.write_u8(ONE_OFF_STREAM).await?;
            anyhow::Ok(stream.write_chunk(packet).await?)
        });
        Ok(())
    }

    async fn write_reliable(&self, connection: &Connection) -> Result<()> {
        let mut outbox = self.outbox.subscribe();
        let mut next = outbox.borrow().first;
        let mut stream = connection.open_uni().await?;
        stream.write_u8(RELIABLE_STREAM).await?;
        stream.write_u64(next).await?;
        loop {
            let packet = {
                let has_next = |queue: &Queue| next < queue.first + queue.packets.len() as u64;
                let queue = outbox.wait_for(has_next).await?;
                let index = next.checked_sub(queue.first);
                index.map(|index| queue.packets[index as usize].clone())
            };
            // One that was confirmed over an earlier connection only has its number used up.
            let packet = packet.unwrap_or_default();
            let length = Bytes::copy_from_slice(&(packet.len() as u32).to_be_bytes());
            stream.write_all_chunks(&mut [length, packet]).await?;
            next += 1;
        }
    }

    async fn read_datagrams(&self, connection: &Connection) -> Result<()> {
        loop {
            let datagram = connection.read_datagram().await?;
            let [RECEIPT, count @ ..] = &*datagram else {
                // A copy, as a slice would keep all of quinn's receive buffer alive while it is held.
                self.hand_on(Bytes::copy_from_slice(&datagram))?;
                continue;
            };
            let count = u64::from_be_bytes(count.try_into().context("malformed receipt")?);
            (self.outbox)
                .send_modify(|queue| while queue.first < count && queue.pop().is_some() {});
        }
    }

    async fn accept_streams(
        self: &Arc<Self>,
        connection: &Connection,
        mut opened: Option<RecvStream>,
    ) -> Result<()> {
        loop {
            let stream = match opened.take() {
                Some(stream) => stream,
                None => connection.accept_uni().await?,
            };
            let (line, link) = (self.clone(), connection.clone());
            tokio::spawn(async move { close_after(&link, line.read_stream(stream, &link).await) });
        }
    }

    async fn read_stream(&self, mut stream: RecvStream, connection: &Connection) -> Result<()> {
        match stream.read_u8().await? {
            ONE_OFF_STREAM => self.hand_on(stream.read_to_end(packet::LARGEST).await?.into()),
            RELIABLE_STREAM => self.read_reliable(stream, connection).await,
            other => bail!("unknown kind of stream {other}"),
        }
    }

    async fn read_reliable(&self, mut stream: RecvStream, connection: &Connection) -> Result<()> {
        let mut number = stream.read_u64().await?;
        let mut unconfirmed = 0;
        loop {
            let packet = frame::read_body(&mut stream, packet::LARGEST).await?;
            unconfirmed += packet.len() + 1024;
            let expected = self.received.load(Ordering::Relaxed);
            ensure!(number <= expected, "the reliable stream has a gap");
            if number == expected {
                self.hand_on(packet.into())?;
                self.received.store(expected + 1, Ordering::Relaxed);
            }
            number += 1;
            if unconfirmed >= RECEIPT_INTERVAL {
                unconfirmed = 0;
                let receipt = [&[RECEIPT][..], &number.to_be_bytes()].concat();
                connection.send_datagram_wait(receipt.into()).await?;
            }
        }
    }

    fn hand_on(&self, bytes: Bytes) -> Result<()> {
        let packet = Packet::decode(bytes).context("malformed packet")?;
        let _ = self.signals.send(Signal::Packet(self.peer, packet));
        Ok(())
    }
}

/// Whatever goes wrong on a connection costs that connection and no more.
fn close_after(connection: &Connection, ending: Result<()>) {
    if let Err(error) = ending {
        connection.close(1_u8.into(), error.to_string().as_bytes());
    }
}
