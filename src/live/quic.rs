//! What the links between nodes and those between hosts have in common.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use quinn::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use quinn::{ClientConfig, Connection, Endpoint, EndpointConfig, ServerConfig, TransportConfig};
use rustls::pki_types::CertificateDer;
use socket2::{Domain, Socket, Type};

/// Asked for, so that a burst from all neighbours fits. The system may grant less.
const SOCKET_BUFFER: usize = 4 << 20;

pub fn runtime() -> io::Result<tokio::runtime::Runtime> {
    (tokio::runtime::Builder::new_current_thread().enable_all()).build()
}

// Its successor, aws-lc, adds post-quantum key exchange, at the price of a far longer build.
#[allow(deprecated)]
pub fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    let mut provider = rustls::crypto::ring::default_provider();
    // Its first choice, P-384, would be most of the time that a large mesh takes to start.
    provider.kx_groups = vec![rustls::crypto::ring::kx_group::X25519];
    Arc::new(provider)
}

/// Both ends must use the same `idle_timeout`, as the shorter one counts.
pub fn transport(idle_timeout: Duration) -> TransportConfig {
    let mut transport = TransportConfig::default();
    transport
        .max_idle_timeout(idle_timeout.try_into().ok())
        .keep_alive_interval(Some(idle_timeout / 4))
        // Offload can pass its probe and then lose the first packets sent with it.
        .enable_segmentation_offload(false)
        .mtu_discovery_config(None);
    transport
}

pub fn server_config(
    mut tls: rustls::ServerConfig,
    transport: TransportConfig,
) -> Result<ServerConfig> {
    // Without resumption, every connection shows its certificate anew.
    tls.send_tls13_tickets = 0;
    let mut config = ServerConfig::with_crypto(Arc::new(QuicServerConfig::try_from(tls)?));
    config.transport_config(Arc::new(transport));
    Ok(config)
}

pub fn client_config(
    mut tls: rustls::ClientConfig,
    transport: TransportConfig,
) -> Result<ClientConfig> {
    tls.resumption = rustls::client::Resumption::disabled();
    let mut config = ClientConfig::new(Arc::new(QuicClientConfig::try_from(Arc::new(tls))?));
    config.transport_config(Arc::new(transport));
    Ok(config)
}

/// A socket on `[::]` takes IPv4 as well.
pub fn bind(address: SocketAddr) -> io::Result<UdpSocket> {
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    if address.is_ipv6() {
        let _ = socket.set_only_v6(false);
    }
    let _ = socket.set_recv_buffer_size(SOCKET_BUFFER);
    socket.bind(&address.into())?;
    Ok(socket.into())
}

/// Call it within a runtime.
pub fn endpoint(socket: UdpSocket, server: Option<ServerConfig>) -> io::Result<Endpoint> {
    endpoint_on(quinn::TokioRuntime, socket, server)
}

pub fn endpoint_on(
    runtime: impl quinn::Runtime,
    socket: UdpSocket,
    server: Option<ServerConfig>,
) -> io::Result<Endpoint> {
    let mut config = EndpointConfig::default();
    // Many peers can come back at once to connections that timed out, and each must be told.
    config.min_reset_interval(Duration::ZERO);
    Endpoint::new(config, server, socket, Arc::new(runtime))
}

/// An endpoint that only calls, and only on loopback if that is where `target` is.
pub fn endpoint_towards(target: SocketAddr) -> io::Result<Endpoint> {
    let own: IpAddr = match (target.ip().is_loopback(), target.is_ipv4()) {
        (true, true) => Ipv4Addr::LOCALHOST.into(),
        (true, false) => Ipv6Addr::LOCALHOST.into(),
        (false, true) => Ipv4Addr::UNSPECIFIED.into(),
        (false, false) => Ipv6Addr::UNSPECIFIED.into(),
    };
    endpoint(bind((own, 0).into())?, None)
}

/// The certificate whose key the other end has shown to hold.
pub fn peer_certificate(connection: &Connection) -> Option<CertificateDer<'static>> {
    let chain = (connection.peer_identity()?).downcast::<Vec<CertificateDer<'static>>>();
    chain.ok()?.into_iter().next()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The fault shows only on some network cards, so the setting is all that can be checked.
    #[test]
    fn segmentation_offload_is_off() {
        let settings = format!("{:?}", transport(Duration::from_secs(1)));
        assert!(settings.contains("enable_segmentation_offload: false"));
    }
}
