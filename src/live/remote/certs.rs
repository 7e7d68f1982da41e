//! A cluster's authority, and the three kinds of credentials that it signs.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use omegascope_engine::scenario::InputError;
use omegascope_engine::text::read_file;
use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, ExtendedKeyUsagePurpose, IsCa,
    KeyPair, KeyUsagePurpose,
};
use rustls::RootCertStore;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use serde::{Deserialize, Serialize};

use super::wire;
use crate::live::quic;

const AUTHORITY_FILE: &str = "ca.pem";

/// Each may do all that the ones before it may.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Role {
    /// Watches, and asks for the report.
    Viewer,
    /// Runs commands, and stops the run.
    Operator,
    /// Serves, and runs nodes.
    Host,
}

impl Role {
    const ALL: [Role; 3] = [Role::Host, Role::Operator, Role::Viewer];

    pub fn name(self) -> &'static str {
        match self {
            Role::Viewer => "viewer",
            Role::Operator => "operator",
            Role::Host => "host",
        }
    }

    /// Certificates name a role and no machine, so a host can be reached by any of its addresses.
    pub(super) fn subject(self) -> String {
        format!("{}.omegascope", self.name())
    }

    pub(super) fn of(certificate: &CertificateDer<'_>) -> Option<Role> {
        let parsed = ParsedCertificate::try_from(certificate).ok()?;
        let is_for = |name| rustls::client::verify_server_name(&parsed, &name).is_ok();
        (Role::ALL.into_iter()).find(|role| ServerName::try_from(role.subject()).is_ok_and(is_for))
    }

    fn files(self) -> [String; 2] {
        ["pem", "key"].map(|ending| format!("{}.{ending}", self.name()))
    }
}

/// Writes a new authority's certificate and the credentials for each role, or else nothing.
/// The authority's own key is thrown away, so nobody can sign more.
pub fn make_certificates(folder: &Path) -> Result<Vec<PathBuf>> {
    let files = generate()?;
    let paths: Vec<PathBuf> = files.iter().map(|(name, _)| folder.join(name)).collect();
    if let Some(taken) = paths.iter().find(|path| path.symlink_metadata().is_ok()) {
        let advice = "it exists already, and nothing is overwritten; choose a new folder";
        return Err(InputError::at(taken.display(), advice).into());
    }
    (DirBuilder::new().recursive(true).mode(0o700).create(folder))
        .map_err(|error| InputError::at(folder.display(), format!("cannot make it: {error}")))?;
    for (index, (path, (_, text))) in paths.iter().zip(&files).enumerate() {
        if let Err(error) = write_new(path, text) {
            (paths[..index].iter()).for_each(|written| drop(fs::remove_file(written)));
            return Err(InputError::at(path.display(), format!("cannot write it: {error}")).into());
        }
    }
    Ok(paths)
}

fn write_new(path: &Path, text: &str) -> io::Result<()> {
    let is_key = path.extension().is_some_and(|ending| ending == "key");
    let mode = if is_key { 0o600 } else { 0o644 };
    let mut file = (File::options().write(true).create_new(true).mode(mode)).open(path)?;
    (file.write_all(text.as_bytes())).inspect_err(|_| drop(fs::remove_file(path)))
}

/// Each file's name and text.
fn generate() -> Result<Vec<(String, String)>> {
    let mut params = CertificateParams::default();
    let name = format!("omegascope cluster {:016x}", rand::random::<u64>());
    params.distinguished_name.push(DnType::CommonName, name);
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    let authority = CertifiedIssuer::self_signed(params, KeyPair::generate()?)?;
    let mut files = vec![(AUTHORITY_FILE.to_owned(), authority.pem())];
    for role in Role::ALL {
        let mut params = CertificateParams::new([role.subject()])?;
        (params.distinguished_name).push(DnType::CommonName, role.subject());
        params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ClientAuth];
        if role == Role::Host {
            (params.extended_key_usages).push(ExtendedKeyUsagePurpose::ServerAuth);
        }
        let key = KeyPair::generate()?;
        let texts = [
            params.signed_by(&key, &authority)?.pem(),
            key.serialize_pem(),
        ];
        files.extend(role.files().into_iter().zip(texts));
    }
    Ok(files)
}

/// One role's certificate and key, with the authority that it trusts.
#[derive(Clone)]
pub struct Credentials {
    pub(super) folder: PathBuf,
    pub(super) client: quinn::ClientConfig,
    pub(super) server: quinn::ServerConfig,
}

impl Credentials {
    pub fn load(folder: &Path, role: Role) -> Result<Credentials, InputError> {
        let [certificate_file, key_file] = role.files();
        let authority: CertificateDer = read_pem(folder, AUTHORITY_FILE, "certificate")?;
        let certificate = read_pem(folder, &certificate_file, "certificate")?;
        let key = read_pem(folder, &key_file, "private key")?;
        Credentials::new(folder, authority, certificate, key).map_err(|error| {
            let files = format!("{AUTHORITY_FILE}, {certificate_file} and {key_file}");
            InputError::at(
                folder.display(),
                format!("cannot use {files} together: {error}"),
            )
        })
    }

    /// An operator's, or with `read_only` a viewer's; failing that, whichever the folder has.
    pub fn for_console(folder: &Path, read_only: bool) -> Result<Credentials, InputError> {
        let choices = match read_only {
            true => [Role::Viewer, Role::Operator, Role::Host],
            false => [Role::Operator, Role::Host, Role::Viewer],
        };
        let has_key = |role: &Role| File::open(folder.join(&role.files()[1])).is_ok();
        Credentials::load(
            folder,
            choices.into_iter().find(has_key).unwrap_or(choices[0]),
        )
    }

    fn new(
        folder: &Path,
        authority: CertificateDer<'static>,
        certificate: CertificateDer<'static>,
        key: PrivateKeyDer<'static>,
    ) -> Result<Credentials> {
        let mut roots = RootCertStore::empty();
        roots.add(authority)?;
        let roots = Arc::new(roots);
        let verifier = WebPkiClientVerifier::builder_with_provider(roots.clone(), quic::provider());
        let mut server = rustls::ServerConfig::builder_with_provider(quic::provider())
            .with_protocol_versions(&[&rustls::version::TLS13])?
            .with_client_cert_verifier(verifier.build()?)
            .with_single_cert(vec![certificate.clone()], key.clone_key())?;
        let mut client = rustls::ClientConfig::builder_with_provider(quic::provider())
            .with_protocol_versions(&[&rustls::version::TLS13])?
            .with_root_certificates(roots)
            .with_client_auth_cert(vec![certificate], key)?;
        server.alpn_protocols = vec![wire::ALPN.to_vec()];
        client.alpn_protocols = vec![wire::ALPN.to_vec()];
        Ok(Credentials {
            folder: folder.to_owned(),
            client: quic::client_config(client, wire::transport())?,
            server: quic::server_config(server, wire::transport())?,
        })
    }
}

fn read_pem<T: PemObject>(folder: &Path, name: &str, what: &str) -> Result<T, InputError> {
    let path = folder.join(name);
    let text = read_file(&path, 1).map_err(|cause| {
        let advice = "`omegascope certs DIR` makes a cluster's files once; copy them from there";
        InputError::at(path.display(), format!("{cause}; {advice}"))
    })?;
    T::from_pem_slice(text.as_bytes())
        .map_err(|_| InputError::at(path.display(), format!("it holds no {what} in PEM form")))
}
