//! TLS to Postgres.

use std::net::SocketAddr;
use std::sync::Arc;

use cuebook_tests::{Database, Postgres, Server, run, tools};
use rcgen::{Certificate, CertificateParams, KeyPair};
use tokio::io::{AsyncReadExt, AsyncWriteExt, copy_bidirectional};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::aws_lc_rs::default_provider;

use crate::client::tls::authority;

async fn turn_tls_on(
    postgres: &Postgres,
    database: &Database,
    certificate: &Certificate,
    key: &KeyPair,
) -> Result<(), tokio_postgres::Error> {
    // Postgres writes the files itself, so that they are its own whoever it runs as.
    let sql = database.connect().await;
    for (file, pem) in [("server.crt", certificate.pem()), ("server.key", key.serialize_pem())] {
        let copy = format!(
            "COPY (SELECT regexp_split_to_table('{pem}', '\\r?\\n')) TO PROGRAM 'umask 077; cat > {file}'"
        );
        sql.batch_execute(&copy).await?;
    }
    sql.batch_execute("ALTER SYSTEM SET ssl = on").await?;
    postgres.stop().await;
    postgres.start().await;
    Ok(())
}

/// Speaks TLS, and nothing else, for a Postgres that was built without it, as the fetched one is.
async fn tls_in_front_of(postgres: SocketAddr, certificate: &Certificate, key: &KeyPair) -> SocketAddr {
    let (chain, key) = (vec![certificate.der().clone()], key.serialize_der().try_into().unwrap());
    let config =
        ServerConfig::builder_with_provider(default_provider().into()).with_safe_default_protocol_versions();
    let config = config.unwrap().with_no_client_auth().with_single_cert(chain, key).unwrap();
    let (tls, listener) =
        (TlsAcceptor::from(Arc::new(config)), TcpListener::bind("127.0.0.1:0").await.unwrap());
    let address = listener.local_addr().unwrap();
    tokio::spawn(async move {
        while let Ok((mut client, _)) = listener.accept().await {
            let tls = tls.clone();
            tokio::spawn(async move {
                // A client asks for TLS in eight bytes, and S says yes.
                client.read_exact(&mut [0; 8]).await?;
                client.write_all(b"S").await?;
                copy_bidirectional(&mut tls.accept(client).await?, &mut TcpStream::connect(postgres).await?)
                    .await
            });
        }
    });
    address
}

#[tokio::test]
async fn sslmode_decides_how_much_of_the_databases_certificate_is_checked() {
    let (ca, key, dir) = (authority(), KeyPair::generate().unwrap(), tempfile::tempdir().unwrap());
    let certificate = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap().signed_by(&key, &ca).unwrap();
    let [right, wrong] = [("right", ca.pem()), ("wrong", authority().pem())].map(|(name, pem)| {
        std::fs::write(dir.path().join(name), pem).unwrap();
        dir.path().join(name).display().to_string()
    });
    let postgres = Postgres::private().await;
    let database = postgres.database().await;
    let connect = async |url: &str| {
        run(tools::cuebook()
            .args(["operator", "create-admin-key", "default"])
            .env("CUEBOOK_DATABASE_URL", url))
        .await
    };
    connect(&format!("{}?sslmode=require", database.url())).await.failure(5, "does not support TLS");

    let secure = match turn_tls_on(&postgres, &database, &certificate, &key).await {
        Ok(()) => database.url(),
        Err(error) => {
            assert!(format!("{error:?}").contains("not supported by this build"), "{error:?}");
            database.url_via(tls_in_front_of(database.address(), &certificate, &key).await)
        }
    };
    let url = |host: &str, options: &str| format!("{}?{options}", secure.replace("127.0.0.1", host));
    let verified = url("127.0.0.1", &format!("sslmode=verify-full&sslrootcert={right}"));
    let server = Server::builder().database(&database).env("CUEBOOK_DATABASE_URL", verified).start().await;
    server.api().create("p", "", &[]).await;
    let encrypted = "SELECT bool_and(ssl) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = 'cuebook'";
    let is_encrypted: bool = database.connect().await.query_one_scalar(encrypted, &[]).await.unwrap();
    assert_eq!(is_encrypted, secure == database.url());

    connect(&url("127.0.0.1", "sslmode=require")).await.success();
    connect(&url("localhost", &format!("sslmode=verify-ca&sslrootcert={right}"))).await.success();
    connect(&url("localhost", &format!("sslmode=verify-full&sslrootcert={right}")))
        .await
        .failure(5, "certificate");
    connect(&url("127.0.0.1", &format!("sslmode=verify-full&sslrootcert={wrong}")))
        .await
        .failure(5, "certificate");
    connect(&url("127.0.0.1", "sslmode=verify-full")).await.failure(5, "certificate");
}
