//! The client and the sidecar over TLS.

use std::path::PathBuf;

use cuebook_client::{Client, ErrorKind};
use cuebook_tests::{Api, Server, Sidecar};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};

pub(crate) fn authority() -> CertifiedIssuer<'static, KeyPair> {
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.distinguished_name.push(rcgen::DnType::CommonName, "test authority");
    CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap()
}

#[tokio::test]
async fn mutual_tls_needs_the_right_authority_and_a_client_certificate() {
    let (ca, key, dir) = (authority(), KeyPair::generate().unwrap(), tempfile::tempdir().unwrap());
    let certificate =
        CertificateParams::new(["127.0.0.1".to_owned()]).unwrap().signed_by(&key, &ca).unwrap().pem();
    let file = |name: &str, pem: &str| -> PathBuf {
        std::fs::write(dir.path().join(name), pem).unwrap();
        dir.path().join(name)
    };
    let (ca_file, cert_file, key_file) =
        (file("ca", &ca.pem()), file("cert", &certificate), file("key", &key.serialize_pem()));
    let plain = Server::start().await;
    plain.api().create("p", "text", &["production"]).await;
    let server = Server::builder().database(plain.database()).env("CUEBOOK_TLS_CLIENT_CA", ca_file.display());
    let server = server
        .env("CUEBOOK_TLS_CERT", cert_file.display())
        .env("CUEBOOK_TLS_KEY", key_file.display())
        .start()
        .await;

    let url = format!("https://{}", server.address());
    let anonymous = Client::builder(&url, plain.api().key());
    let known = anonymous.clone().identity(certificate, key.serialize_pem());
    let client = known.clone().ca_certificates(ca.pem()).connect().await.unwrap();
    assert_eq!(client.get("p").await.unwrap().text(), Some("text"));
    let distrust = known.ca_certificates(authority().pem()).connect().await.unwrap_err();
    assert!(distrust.message().contains("certificate"), "{distrust}");
    assert_eq!(
        anonymous.ca_certificates(ca.pem()).connect().await.unwrap_err().kind(),
        ErrorKind::Unavailable
    );

    let sidecar =
        Sidecar::builder(&Api::new(&url, plain.api().key())).env("CUEBOOK_CA_FILE", ca_file.display());
    let sidecar = sidecar
        .env("CUEBOOK_CLIENT_CERT_FILE", cert_file.display())
        .env("CUEBOOK_CLIENT_KEY_FILE", key_file.display());
    assert_eq!(sidecar.start().await.api().text("p").await, "text");
}
