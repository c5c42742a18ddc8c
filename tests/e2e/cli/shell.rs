//! What any Unix tool owes its shell: exit codes, quiet pipes, a safe terminal and completions.

use std::process::Command;

use cuebook_tests::{BOOTSTRAP_KEY, Cli, Port, Server, run, tools};

use super::words;

#[tokio::test]
async fn a_wrong_address_or_key_has_its_exit_code_and_the_key_is_never_shown() {
    let server = Server::start().await;
    let (port, key) = (Port::reserve(), "not-the-key-0123456789abcdefghij");
    let cli = server.cli().env("CUEBOOK_API_KEY", key);
    for (cli, code, message) in [
        (Cli::default(), 7, "start `cuebook dev`"),
        (cli.env("CUEBOOK_URL", format!("http://{}", port.address())), 7, "can't reach the registry"),
        (cli.env("CUEBOOK_URL", "unix:/nowhere/cuebook.sock"), 7, "can't reach the registry"),
        (cli.env("CUEBOOK_URL", key), 2, "url: has no known scheme"),
        (cli.env("CUEBOOK_API_KEY", ""), 6, "set CUEBOOK_API_KEY"),
        (cli.env("CUEBOOK_API_KEY", format!("{key}\n{key}")), 2, "key: has a control character"),
        (cli.clone(), 6, "key"),
    ] {
        let outcome = cli.run(&["list"]).await;
        outcome.failure(code, message);
        assert!(!outcome.stderr.contains(key), "{outcome:?}");
    }
    let cli =
        server.cli().env("CUEBOOK_BOOTSTRAP_KEY", BOOTSTRAP_KEY).env("CUEBOOK_DATABASE_URL", BOOTSTRAP_KEY);
    for command in ["list", "dev", "serve", "sidecar"] {
        assert!(!cli.ok(&[command, "--help"]).await.contains(BOOTSTRAP_KEY), "{command}");
    }
}

#[tokio::test]
async fn a_command_takes_the_first_url_that_connects_and_speaks_mutual_tls() {
    let folder = tempfile::tempdir().unwrap();
    let [certificate, key] = ["certificate.pem", "key.pem"].map(|name| folder.path().join(name));
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    std::fs::write(&certificate, made.cert.pem()).unwrap();
    std::fs::write(&key, made.signing_key.serialize_pem()).unwrap();
    let server = Server::builder()
        .env("CUEBOOK_TLS_CERT", certificate.display())
        .env("CUEBOOK_TLS_KEY", key.display())
        .env("CUEBOOK_TLS_CLIENT_CA", certificate.display())
        .start()
        .await;
    let (down, url) = (Port::reserve(), format!("https://{}", server.address()));

    let cli = server.cli().env("CUEBOOK_URL", format!("https://{},{url}", down.address()));
    cli.run(&["whoami"]).await.failure(7, "");
    let cli = cli.env("CUEBOOK_CA_FILE", &certificate);
    cli.run(&["whoami"]).await.failure(7, "");
    let cli = cli.env("CUEBOOK_CLIENT_CERT_FILE", &certificate).env("CUEBOOK_CLIENT_KEY_FILE", &key);
    assert!(cli.ok(&["whoami"]).await.contains(&url));
}

#[tokio::test]
async fn a_closed_pipe_ends_a_command_quietly() {
    let server = Server::start().await;
    server.api().create("p", "x", &["production"]).await;
    for line in ["get p", "list", "list --json", "watch --after 0", "completions bash"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = tokio::process::Command::from(server.cli().command(&words(line)));
        let child =
            command.stdout(writer).stderr(std::process::Stdio::piped()).kill_on_drop(true).spawn().unwrap();
        let output = cuebook_tests::within_deadline(line, child.wait_with_output()).await.unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(141) && !stderr.contains("error"), "{line}: {output:?}");
    }
}

#[tokio::test]
async fn stored_text_cannot_drive_a_terminal() {
    let server = Server::start().await;
    let cli = server.cli();
    let text = "a\u{1b}]0;title\u{7}\u{9b}2J";
    cli.ok(&["create", "p", text, "--message", text]).await;
    cli.ok(&["create", "chat", "--system", text]).await;
    for line in ["get p@1", "get p@1 --json", "get p@1 --details", "get chat@1", "compile p@1", "history p"] {
        let mut on_terminal = tools::python();
        on_terminal
            .args(["-c", "import pty, sys; pty.spawn(sys.argv[1:])"])
            .arg(tools::binary())
            .args(words(line));
        on_terminal.args(["--url", &server.url(), "--api-key", BOOTSTRAP_KEY]).env("NO_COLOR", "1");
        let shown = run(&mut on_terminal).await.success();
        assert!(
            shown.contains("]0;title") && !shown.contains(['\u{1b}', '\u{7}', '\u{9b}']),
            "{line}: {shown:?}"
        );
    }
}

#[tokio::test]
async fn bash_completes_a_command_and_a_flag() {
    let script = Cli::default().ok(&words("completions bash")).await;
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, script).unwrap();
    let complete = r#"source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
        _cuebook cuebook "${COMP_WORDS[COMP_CWORD]}" "${COMP_WORDS[COMP_CWORD - 1]}"; echo "${COMPREPLY[@]}""#;
    for (line, completion) in [("cuebook rollb", "rollback\n"), ("cuebook create --temp", "--temperature\n")]
    {
        let outcome =
            run(Command::new("bash").args(["-c", complete]).arg(file.path()).args(words(line))).await;
        assert_eq!(outcome.success(), completion);
    }
}
