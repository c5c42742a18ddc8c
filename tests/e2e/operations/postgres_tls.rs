//! TLS to Postgres.

use cuebook_tests::{Postgres, Server, run, tools};
use rcgen::{CertificateParams, KeyPair};

use crate::client::tls::authority;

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

    // Postgres writes the files itself, so that they are its own whoever it runs as.
    let sql = database.connect().await;
    for (file, pem) in [("server.crt", certificate.pem()), ("server.key", key.serialize_pem())] {
        let copy = format!(
            "COPY (SELECT regexp_split_to_table('{pem}', '\\r?\\n')) TO PROGRAM 'umask 077; cat > {file}'"
        );
        sql.batch_execute(&copy).await.unwrap();
    }
    sql.batch_execute("ALTER SYSTEM SET ssl = on").await.unwrap();
    postgres.stop().await;
    postgres.start().await;

    let url = |host: &str, options: &str| format!("{}?{options}", database.url().replace("127.0.0.1", host));
    let verified = url("127.0.0.1", &format!("sslmode=verify-full&sslrootcert={right}"));
    let server = Server::builder().database(&database).env("CUEBOOK_DATABASE_URL", verified).start().await;
    server.api().create("p", "", &[]).await;
    let encrypted = "SELECT bool_and(ssl) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = 'cuebook'";
    assert!(database.connect().await.query_one_scalar::<bool, _>(encrypted, &[]).await.unwrap());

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
