use cuebook_tests::{Cli, Server};
use serde_json::{Value, json};

use super::{rows, words};

async fn create_triage(cli: &Cli) {
    let mut args = words(
        "create triage -l production --turn placeholder=history --turn user={{ticket}} \
         --input ticket:str --input limit:int=3 --describe ticket=Complaint --output urgent:bool \
         --model openai/gpt-4o-mini --temperature 0 --presence-penalty -1",
    );
    args.extend(["--system", "Use {{limit}} words.", "--config", r#"{"z":1,"a":9007199254740993}"#]);
    args.extend(["--demonstrations", r#"[{"ticket":"Site is down","urgent":true}]"#]);
    cli.ok(&args).await;
}

#[tokio::test]
async fn a_whole_contract_goes_from_flags_to_a_request_body() {
    let server = Server::start().await;
    let cli = server.cli();
    create_triage(&cli).await;

    let history = r#"{"history":[{"role":"user","content":"Earlier"}]}"#;
    let compile = ["compile", "triage", "--var", "ticket=a=b", "--placeholders", history];
    let body: Value =
        serde_json::from_str(&cli.ok(&[&compile[..], &["--request-body"]].concat()).await).unwrap();
    assert_eq!(body["model"], "gpt-4o-mini");
    assert_eq!((body["temperature"].as_f64(), body["presence_penalty"].as_f64()), (Some(0.0), Some(-1.0)));
    assert_eq!(body["response_format"]["json_schema"]["schema"]["required"], json!(["urgent"]));
    let roles: Vec<_> = body["messages"].as_array().unwrap().iter().map(|message| &message["role"]).collect();
    assert_eq!(roles, ["system", "user", "assistant", "user", "user"]);

    let messages = cli.ok(&[&compile[..], &["--omit-demonstrations"]].concat()).await;
    let expected = json!([
        {"role": "system", "content": "Use 3 words."},
        {"role": "user", "content": "Earlier"},
        {"role": "user", "content": "a=b"},
    ]);
    assert_eq!(serde_json::from_str::<Value>(&messages).unwrap(), expected);
    cli.run(&[&compile[..], &["--var", "limit=many"]].concat()).await.failure(2, "limit");
    cli.run(&[&compile[..], &["--var", "ticket=again"]].concat()).await.failure(2, "given twice");

    let details = cli.ok(&words("get triage --details")).await;
    for row in [
        ["input", "ticket: str (Complaint)"],
        ["input", "limit: int = 3"],
        ["config", r#"{"z":1,"a":9007199254740993}"#],
    ] {
        assert!(rows(&details).contains(&row.to_vec()), "{details}");
    }
}

#[tokio::test]
async fn a_version_started_from_another_changes_only_what_is_given() {
    let server = Server::start().await;
    let cli = server.cli();
    create_triage(&cli).await;
    let first = cli.json(&words("get triage@1 --raw")).await["prompt"].take();

    let second =
        cli.json(&words("create triage --from triage@1 --system {{limit}} --max-tokens 9")).await["prompt"]
            .take();
    for field in ["inputs", "outputs", "demonstrations", "config_json"] {
        assert_eq!(second[field], first[field], "{field}");
    }
    let (mut chat, mut settings) = (first["chat"].clone(), first["model_settings"].clone());
    chat["messages"][0]["content"] = json!("{{limit}}");
    settings["max_tokens"] = json!(9);
    assert_eq!((&second["chat"], &second["model_settings"]), (&chat, &settings));

    let bare = cli.run(&words("create triage --turn user=Hi")).await;
    bare.failure(
        0,
        "version 2 has inputs, outputs, model settings, demonstrations, config, and this one does not",
    );
}

#[tokio::test]
async fn a_printed_chat_can_be_saved_again_with_nothing_lost() {
    let server = Server::start().await;
    let cli = server.cli();
    let chat = r#"[{"placeholder":"history"},
        {"role":"assistant","content":null,"tool_calls":[{"id":"c","z":9007199254740993}]},
        {"role":"user","content":[{"type":"image_url","image_url":{"url":"{{photo}}"}}],"x":1}]"#;
    cli.ok(&["create", "a", "--chat", chat]).await;
    let printed = cli.ok(&words("get a@1 --raw")).await;
    assert_eq!(
        serde_json::from_str::<Value>(&printed).unwrap(),
        serde_json::from_str::<Value>(chat).unwrap()
    );
    cli.stdin(&printed).ok(&words("create b --chat @-")).await;
    assert_eq!(cli.ok(&words("get b@1")).await, printed);
}

#[tokio::test]
async fn a_wrong_flag_is_named_and_nothing_is_saved() {
    let server = Server::start().await;
    let cli = server.cli();
    for (flags, message) in [
        ("x --input n:integer", "--input \"n:integer\""),
        ("x --output a={", "--output"),
        ("x --describe nobody=x", "no input or output"),
        ("x --config {", "--config"),
        ("x --temperature 9", "temperature"),
        ("x --demonstrations [1]", "--demonstrations"),
        ("--chat [{}]", "--chat[0].role"),
        ("x --turn user=x", "cannot be used with"),
    ] {
        cli.run(&[&["create", "p"], &words(flags)[..]].concat()).await.failure(2, message);
    }
    assert_eq!(cli.ok(&["list"]).await, "");
}
