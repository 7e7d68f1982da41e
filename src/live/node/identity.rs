//! Mutual TLS between nodes.
//!
//! Each process makes a key that never leaves it, and its host passes the certificate on to the
//! neighbours, who accept no other. No authority signs it, so it opens no door but theirs.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use anyhow::Result;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{CertificateError, DigitallySignedStruct, DistinguishedName, Error, SignatureScheme};

use super::line::Line;
use crate::live::{lock, quic};

pub const SERVER_NAME: &str = "node.omegascope";

pub struct Identity {
    pub certificate: Vec<u8>,
    pub server: quinn::ServerConfig,
    pub client: quinn::ClientConfig,
}

impl Identity {
    pub fn new(
        known: Arc<Acquaintances>,
        transport: impl Fn() -> quinn::TransportConfig,
    ) -> Result<Identity> {
        let key = rcgen::KeyPair::generate_for(&rcgen::PKCS_ED25519)?;
        let certificate =
            rcgen::CertificateParams::new([SERVER_NAME.to_owned()])?.self_signed(&key)?;
        let chain = vec![certificate.der().clone()];
        let key = PrivateKeyDer::Pkcs8(key.serialize_der().into());
        let server = rustls::ServerConfig::builder_with_provider(quic::provider())
            .with_protocol_versions(&[&rustls::version::TLS13])?
            .with_client_cert_verifier(known.clone())
            .with_single_cert(chain.clone(), key.clone_key())?;
        let client = rustls::ClientConfig::builder_with_provider(quic::provider())
            .with_protocol_versions(&[&rustls::version::TLS13])?
            .dangerous()
            .with_custom_certificate_verifier(known)
            .with_client_auth_cert(chain, key)?;
        Ok(Identity {
            certificate: certificate.der().to_vec(),
            server: quic::server_config(server, transport())?,
            client: quic::client_config(client, transport())?,
        })
    }
}

/// The certificates that the host has vouched for, each with the line to its owner.
pub struct Acquaintances {
    lines: Mutex<HashMap<Vec<u8>, Arc<Line>>>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Acquaintances {
    pub fn new() -> Arc<Acquaintances> {
        Arc::new(Acquaintances {
            lines: Mutex::default(),
            algorithms: quic::provider().signature_verification_algorithms,
        })
    }

    pub fn add(&self, certificate: Vec<u8>, line: Arc<Line>) {
        lock(&self.lines).insert(certificate, line);
    }

    pub fn remove(&self, certificate: &[u8]) {
        lock(&self.lines).remove(certificate);
    }

    /// The line to whoever is at the other end.
    pub fn line_of(&self, connection: &quinn::Connection) -> Option<Arc<Line>> {
        let certificate = quic::peer_certificate(connection)?;
        lock(&self.lines).get(&*certificate).cloned()
    }

    fn recognise(&self, certificate: &CertificateDer<'_>) -> Result<(), Error> {
        match lock(&self.lines).contains_key(&**certificate) {
            true => Ok(()),
            false => Err(CertificateError::UnknownIssuer.into()),
        }
    }
}

impl std::fmt::Debug for Acquaintances {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Acquaintances")
    }
}

/// The part that the two verifier traits spell alike: proof that the peer holds the certificate's key.
macro_rules! signature_checks {
    () => {
        fn verify_tls12_signature(
            &self,
            _: &[u8],
            _: &CertificateDer<'_>,
            _: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            Err(rustls::PeerIncompatible::Tls13RequiredForQuic.into())
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer<'_>,
            signed: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            verify_tls13_signature(message, certificate, signed, &self.algorithms)
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            vec![SignatureScheme::ED25519]
        }
    };
}

impl ServerCertVerifier for Acquaintances {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        (self.recognise(certificate)).map(|()| ServerCertVerified::assertion())
    }

    signature_checks!();
}

impl ClientCertVerifier for Acquaintances {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        certificate: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        (self.recognise(certificate)).map(|()| ClientCertVerified::assertion())
    }

    signature_checks!();
}
