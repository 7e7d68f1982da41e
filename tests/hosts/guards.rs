//! Certificates, roles and bad input, all against hosts and sockets that the tests set up.

use std::fs;
use std::net::UdpSocket;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::Arc;

use quinn::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::lab::{Lab, Running};
use crate::support::{Ran, assert_refused, run};

const RUN: &str = "--protocol omega-add --nodes 3";

/// A folder in which `role` has the certificate and key of `source`, beside `lab`'s authority.
fn credentials(lab: &Lab, role: &str, (source_lab, source_role): (&Lab, &str)) -> String {
    let folder = tempfile::tempdir_in(lab.folder.path()).unwrap().keep();
    fs::copy(lab.path("certs/ca.pem"), folder.join("ca.pem")).unwrap();
    for ending in ["pem", "key"] {
        let source = source_lab.path(&format!("certs/{source_role}.{ending}"));
        fs::copy(source, folder.join(format!("{role}.{ending}"))).unwrap();
    }
    folder.to_str().unwrap().to_owned()
}

fn ctl(host: &Running, certs: &str, command: &str) -> Ran {
    run(&["ctl", &host.address(), "--certs", certs, command])
}

#[track_caller]
fn assert_says(ran: Ran, status: i32, words: &str) {
    let ran = ran.expect(status);
    assert!(
        ran.stdout.is_empty() && ran.stderr.contains(words),
        "{}",
        ran.stderr
    );
}

#[test]
fn keys_are_private_and_nothing_is_overwritten() {
    let lab = Lab::new();
    for role in ["host", "operator", "viewer"] {
        let key = lab.path(&format!("certs/{role}.key"));
        assert_eq!(key.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }
    let key = fs::read(lab.path("certs/viewer.key")).unwrap();
    fs::remove_file(lab.path("certs/ca.pem")).unwrap();
    assert_refused(&["certs", &lab.certs], &["host.pem", "exists already"]);
    assert_eq!(fs::read(lab.path("certs/viewer.key")).unwrap(), key);
    assert!(!lab.path("certs/ca.pem").exists());
    assert_says(lab.serve(RUN, &[]).wait(), 2, "ca.pem");
}

#[test]
fn the_host_goes_by_the_certificate_whatever_its_file_is_called() {
    let lab = Lab::new();
    let host = lab.serve(&format!("{RUN} --local 0-1"), &[]);
    let viewer = credentials(&lab, "operator", (&lab, "viewer"));
    for command in ["crash 0", "stop"] {
        assert_says(
            ctl(&host, &viewer, command),
            2,
            "viewer's certificate does not allow",
        );
    }
    assert_eq!(
        ctl(&host, &viewer, "report").json()["nodes"][0]["state"],
        "up"
    );

    let operator = credentials(&lab, "host", (&lab, "operator"));
    let serve = ["serve", "--listen", "127.0.0.1:0", "--certs", &operator];
    let joiner = run(&[&serve[..], &["--join", &host.address()]].concat());
    assert_eq!((joiner.status, &*joiner.stdout), (Some(3), ""));
    let impostor = Running::start(&mut crate::support::omegascope(&serve));
    assert_says(lab.ctl(&impostor, "report"), 3, "is not that of a host");
}

#[test]
fn a_certificate_of_another_cluster_gets_nothing() {
    let (lab, other) = (Lab::new(), Lab::new());
    let host = lab.serve(RUN, &[]);
    assert_says(other.ctl(&host, "report"), 3, "is not that of a host");
    let foreign = credentials(&lab, "operator", (&other, "operator"));
    assert_says(
        ctl(&host, &foreign, "report"),
        3,
        "does not accept the certificate",
    );
}

#[test]
fn a_host_runs_no_program_that_its_own_command_line_does_not_name() {
    let lab = Lab::new();
    let marks = lab.path("marks");
    let program = format!("sh -c 'echo $$ >> {}; cat'", marks.display());
    let serve = "serve --listen 127.0.0.1:0 --nodes 2 --local 0 --workload echo";
    let host = lab.start(serve, &["--exec", &program]);
    let mut joiner = lab.serve(&format!("--join {}", host.address()), &[]);
    assert_says(joiner.wait(), 2, "add --exec");
    assert!(
        fs::read_to_string(marks)
            .unwrap_or_default()
            .lines()
            .count()
            <= 1
    );
}

#[test]
fn a_port_that_swallows_udp_and_one_that_is_taken_each_get_a_message() {
    let lab = Lab::new();
    let silent = UdpSocket::bind("127.0.0.1:0").unwrap();
    let address = silent.local_addr().unwrap().to_string();
    assert_says(
        lab.start(&format!("ctl {address} report"), &[]).wait(),
        3,
        "blocks UDP",
    );
    assert_says(
        lab.start(&format!("serve --listen {address}"), &[]).wait(),
        2,
        "in use",
    );
    assert_says(
        lab.start("ctl 127.0.0.1:99999 report", &[]).wait(),
        2,
        "HOST:PORT",
    );
    assert_says(lab.serve("--local 5-9", &[]).wait(), 2, "--local 5-9");
}

// The product's own, which has no post-quantum key exchange.
#[allow(deprecated)]
fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn frame(value: &impl serde::Serialize) -> Vec<u8> {
    let body = rmp_serde::to_vec(value).unwrap();
    [&(body.len() as u32).to_be_bytes(), &body[..]].concat()
}

fn identity(lab: &Lab, role: &str) -> (Vec<CertificateDer<'static>>, PrivateKeyDer<'static>) {
    let file = |ending| Path::new(&lab.certs).join(format!("{role}.{ending}"));
    let certificate = CertificateDer::from_pem_file(file("pem")).unwrap();
    (
        vec![certificate],
        PrivateKeyDer::from_pem_file(file("key")).unwrap(),
    )
}

/// Sends `bytes` with this identity, and gives the reason for which the host closes the connection.
async fn closing_words(
    lab: &Lab,
    host: &Running,
    identity: Option<(Vec<CertificateDer<'static>>, PrivateKeyDer<'static>)>,
    bytes: &[u8],
) -> String {
    let mut roots = rustls::RootCertStore::empty();
    (roots.add(CertificateDer::from_pem_file(lab.path("certs/ca.pem")).unwrap())).unwrap();
    let tls = rustls::ClientConfig::builder_with_provider(provider());
    let tls = tls
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots);
    let mut tls = match identity {
        Some((chain, key)) => tls.with_client_auth_cert(chain, key).unwrap(),
        None => tls.with_no_client_auth(),
    };
    tls.alpn_protocols = vec![b"omegascope".to_vec()];
    let config = quinn::ClientConfig::new(Arc::new(QuicClientConfig::try_from(tls).unwrap()));
    let endpoint = quinn::Endpoint::client("127.0.0.1:0".parse().unwrap()).unwrap();
    let call = endpoint.connect_with(config, host.address().parse().unwrap(), "host.omegascope");
    let connection = call.unwrap().await.unwrap();
    let mut streams = connection.open_bi().await;
    if let Ok((sender, _)) = &mut streams {
        let _ = sender.write_all(bytes).await;
    }
    connection.closed().await.to_string()
}

#[test]
fn a_bad_frame_or_certificate_closes_that_connection_only() {
    let lab = Lab::new();
    let host = lab.serve(RUN, &[]);
    let mut bystander = lab.attach(&host, "ada");
    let greeting = [frame(&(1, env!("CARGO_PKG_VERSION"))), frame(&"eve")].concat();
    // Like a node's, it is signed by no authority.
    let own = rcgen::generate_simple_self_signed(["operator.omegascope".to_owned()]).unwrap();
    let own_key = PrivateKeyDer::Pkcs8(own.signing_key.serialize_der().into());
    let viewer = || Some(identity(&lab, "viewer"));
    let cases = [
        (viewer(), vec![0xff; 8], "oversized frame"),
        (viewer(), vec![0, 0, 0, 1, 0xc1], "malformed frame"),
        (
            viewer(),
            [&greeting[..], &frame(&"Exec")].concat(),
            "malformed frame",
        ),
        (
            viewer(),
            [frame(&(2, "9.0.0")), frame(&"eve")].concat(),
            "version mismatch",
        ),
        (None, greeting.clone(), "handshake failed"),
        (
            Some((vec![own.cert.der().clone()], own_key)),
            greeting.clone(),
            "handshake failed",
        ),
    ];
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap();
    for (identity, bytes, words) in cases {
        let reason = runtime.block_on(closing_words(&lab, &host, identity, &bytes));
        assert!(reason.contains(words), "no `{words}` in: {reason}");
    }
    bystander.run("crash 1");
    assert_eq!(
        bystander.observer.journal().entries().len(),
        1,
        "it was never cut off"
    );
}

#[tokio::test]
async fn a_host_of_another_version_is_named_as_such() {
    let lab = Lab::new();
    let (chain, key) = identity(&lab, "host");
    let tls = rustls::ServerConfig::builder_with_provider(provider());
    let tls = tls
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth();
    let mut tls = tls.with_single_cert(chain, key).unwrap();
    tls.alpn_protocols = vec![b"omegascope".to_vec()];
    let config =
        quinn::ServerConfig::with_crypto(Arc::new(QuicServerConfig::try_from(tls).unwrap()));
    let endpoint = quinn::Endpoint::server(config, "127.0.0.1:0".parse().unwrap()).unwrap();
    let mut caller = lab.start(
        &format!("ctl {} report", endpoint.local_addr().unwrap()),
        &[],
    );
    let connection = endpoint.accept().await.unwrap().await.unwrap();
    let (mut sender, _receiver) = connection.accept_bi().await.unwrap();
    sender.write_all(&frame(&(2, "9.0.0"))).await.unwrap();
    connection.closed().await;
    assert_says(
        caller.wait(),
        3,
        "runs omegascope 9.0.0 (wire format 2), and this is",
    );
}
