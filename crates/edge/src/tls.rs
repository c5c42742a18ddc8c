//! A listener's TLS, from PEM files.

use std::path::Path;
use std::sync::Arc;

use cuebook_core::{Error, Result};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};

pub type Tls = Arc<ServerConfig>;

/// With `client_ca`, only clients that have a certificate from that CA may connect.
pub fn tls_config(certificate: &Path, key: &Path, client_ca: Option<&Path>) -> Result<Tls> {
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let verifier = match client_ca {
        None => WebPkiClientVerifier::no_client_auth(),
        Some(path) => {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(certificates(path)?);
            let builder = WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone());
            builder.build().map_err(|error| unusable(path, error))?
        }
    };
    let private_key = PrivateKeyDer::from_pem_file(key).map_err(|error| unusable(key, error))?;
    let mut config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| Error::internal(error.to_string()))?
        .with_client_cert_verifier(verifier)
        .with_single_cert(certificates(certificate)?, private_key)
        .map_err(|error| unusable(key, error))?;
    config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
    Ok(Arc::new(config))
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let found = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    match found.map_err(|error| unusable(path, error))? {
        found if found.is_empty() => Err(unusable(path, "it holds no PEM certificate")),
        found => Ok(found),
    }
}

fn unusable(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::invalid("", format!("{}: {cause}", path.display()))
}
