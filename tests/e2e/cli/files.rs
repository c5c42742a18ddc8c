use std::fs;

use cuebook_tests::Server;

use super::words;

#[tokio::test]
async fn a_file_gives_the_same_text_however_it_was_saved() {
    let server = Server::start().await;
    let folder = tempfile::tempdir().unwrap();
    let cli = server.cli().dir(&folder);
    let utf16: Vec<u8> = "\u{feff}Café\r\n{{who}}\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in
        ["Café\n{{who}}".as_bytes(), "\u{feff}Café\n{{who}}\n".as_bytes(), &utf16, b"Caf\xe9\r\n{{who}}"]
    {
        fs::write(folder.path().join("p.txt"), bytes).unwrap();
        assert_eq!(cli.json(&words("create p --file p.txt")).await["prompt"]["text"], "Café\n{{who}}");
    }

    fs::write(folder.path().join("who.json"), "\u{feff}{\"who\":\r\n\"Ada\"}\r\n").unwrap();
    fs::write(folder.path().join("who.txt"), "\u{feff}Ada\r\n").unwrap();
    for line in ["compile p@latest --vars @who.json", "compile p@latest --var-file who=who.txt"] {
        assert_eq!(cli.ok(&words(line)).await, "Café\nAda");
    }
}

#[tokio::test]
async fn a_pipe_carries_a_text_in_and_out_byte_for_byte() {
    let server = Server::start().await;
    let folder = tempfile::tempdir().unwrap();
    let cli = server.cli().dir(&folder);
    let text = format!(" \u{1b}[2J\r\n\t{}\n\n", "long ".repeat(40_000));
    fs::write(folder.path().join("p.txt"), &text).unwrap();
    for line in ["create p", "create p -", "create p --file p.txt --verbatim"] {
        cli.stdin(&text).ok(&words(line)).await;
        assert!(cli.ok(&words("get p@latest")).await == text, "{line}");
    }
    assert!(cli.ok(&words("compile p@latest")).await == text);
}

#[tokio::test]
async fn a_file_that_cannot_be_taken_is_named_and_nothing_is_saved() {
    let server = Server::start().await;
    let folder = tempfile::tempdir().unwrap();
    let cli = server.cli().dir(&folder);
    fs::write(folder.path().join("ru.txt"), b"Say\n\xcf\xf0\xe8\xe2\xe5\xf2").unwrap();
    fs::write(folder.path().join("bad.json"), "\n{\n\"a\": }").unwrap();
    for (line, message) in [
        ("create p --file ru.txt", "ru.txt: line 2 is not UTF-8"),
        ("create p --file gone.txt", "can't read gone.txt"),
        ("create p --file .", "can't read ."),
        ("create p --file /dev/zero", "larger than the limit"),
        ("create p x --config @bad.json", "line 3"),
        ("create p x --config bad.json", "put @ before a file's name"),
        ("create p", "standard input: is empty"),
    ] {
        cli.run(&words(line)).await.failure(2, message);
    }
    cli.stdin("{}").run(&words("create p - --config @-")).await.failure(2, "only one argument");
    assert_eq!(cli.ok(&["list"]).await, "");

    let named = cli.json(&words("create p --file ru.txt --encoding windows-1251")).await;
    assert_eq!(named["prompt"]["text"], "Say\nПривет");
}
