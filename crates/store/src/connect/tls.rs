//! libpq's TLS options, which tokio-postgres leaves to its users.

use std::sync::Arc;

use cuebook_core::{Error, Result};
use percent_encoding::percent_decode_str;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, aws_lc_rs, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};

#[derive(Default)]
pub(super) struct Options {
    verify_ca: bool,
    verify_name: bool,
    root_cert: Option<String>,
    cert: Option<String>,
    key: Option<String>,
}

impl Options {
    /// Takes the options that tokio-postgres does not know out of `url`.
    pub(super) fn split_from(url: &str) -> Result<(String, Self)> {
        if !url.starts_with("postgres://") && !url.starts_with("postgresql://") {
            return Err(Error::invalid("", "must begin with postgres://"));
        }
        let mut options = Self::default();
        let Some((base, query)) = url.rsplit_once('?') else { return Ok((url.into(), options)) };
        let mut kept = Vec::new();
        for pair in query.split('&') {
            let (key, value) = pair.split_once('=').unwrap_or((pair, ""));
            let path = || Some(percent_decode_str(value).decode_utf8_lossy().into_owned());
            match (key, value) {
                ("sslmode", "verify-ca") => options.verify_ca = true,
                ("sslmode", "verify-full") => options.verify_name = true,
                ("sslmode", "allow") => {}
                ("sslrootcert", "system") => options.verify_name = true,
                ("sslrootcert", _) => options.root_cert = path(),
                ("sslcert", _) => options.cert = path(),
                ("sslkey", _) => options.key = path(),
                _ => kept.push(pair),
            }
        }
        Ok((format!("{base}?{}", kept.join("&")), options))
    }

    /// Whether the mode insists on TLS with a verified certificate.
    pub(super) fn verifies(&self) -> bool {
        self.verify_ca || self.verify_name
    }

    pub(super) fn client_config(&self) -> Result<ClientConfig> {
        let provider = Arc::new(aws_lc_rs::default_provider());
        let verifier = Verifier {
            roots: self.roots()?,
            verify_name: self.verify_name,
            algorithms: provider.signature_verification_algorithms,
        };
        let builder = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(|e| Error::internal(e.to_string()))?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        match (&self.cert, &self.key) {
            (None, None) => Ok(builder.with_no_client_auth()),
            (Some(cert), Some(key)) => {
                let key = PrivateKeyDer::from_pem_file(key)
                    .map_err(|e| Error::invalid("sslkey", format!("{key}: {e}")))?;
                let chain = certificates("sslcert", cert)?;
                builder.with_client_auth_cert(chain, key).map_err(|e| Error::invalid("sslkey", e.to_string()))
            }
            _ => Err(Error::invalid("", "sslcert and sslkey go together")),
        }
    }

    /// As in libpq, naming a CA turns verification on in every mode.
    fn roots(&self) -> Result<Option<RootCertStore>> {
        let certificates = match &self.root_cert {
            Some(path) => certificates("sslrootcert", path)?,
            None if self.verifies() => rustls_native_certs::load_native_certs().certs,
            None => return Ok(None),
        };
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(certificates);
        Ok(Some(roots))
    }
}

fn certificates(option: &str, path: &str) -> Result<Vec<CertificateDer<'static>>> {
    match CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>) {
        Ok(found) if found.is_empty() => {
            Err(Error::invalid(option, format!("{path} holds no PEM certificate")))
        }
        found => found.map_err(|e| Error::invalid(option, format!("{path}: {e}"))),
    }
}

/// Checks as much as the `sslmode` asks: nothing, the CA, or the CA and the host name.
#[derive(Debug)]
struct Verifier {
    roots: Option<RootCertStore>,
    verify_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if let Some(roots) = &self.roots {
            let certificate = ParsedCertificate::try_from(certificate)?;
            verify_server_cert_signed_by_trust_anchor(
                &certificate,
                roots,
                intermediates,
                now,
                self.algorithms.all,
            )?;
            if self.verify_name {
                verify_server_name(&certificate, name)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
