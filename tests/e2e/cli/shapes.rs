//! Prompts and examples in the shapes that people and other tools write.

use std::fs;

use cuebook_tests::{Cli, Server};
use serde_json::{Value, json};

use super::words;

async fn body(cli: &Cli, reference: &str, variable: &str) -> Value {
    let compile = ["compile", reference, "--request-body", "--var", variable];
    serde_json::from_str(&cli.ok(&compile).await).unwrap()
}

fn turns(body: &Value) -> Vec<String> {
    let turn =
        |turn: &Value| format!("{}: {}", turn["role"].as_str().unwrap(), turn["content"].as_str().unwrap());
    body["messages"].as_array().unwrap().iter().map(turn).collect()
}

#[tokio::test]
async fn create_reads_a_prompt_file_as_push_does_unless_it_is_verbatim() {
    let server = Server::start().await;
    let folder = tempfile::tempdir().unwrap();
    let cli = server.cli().dir(&folder);
    cli.ok(&words("create text Hi --tag t --model a/b --temperature 1")).await;
    cli.ok(&words("create chat --turn user=Hi --config [1]")).await;
    cli.ok(&words("pull .")).await;

    let text = cli.json(&words("create a --file text.md --temperature 0")).await["prompt"].take();
    assert_eq!((&text["text"], &text["tags"]), (&json!("Hi"), &json!(["t"])));
    let settings = &text["model_settings"];
    assert_eq!((&settings["model"], settings["temperature"].as_f64()), (&json!("a/b"), Some(0.0)));
    let chat = cli.json(&words("create b --file chat.prompt.yaml")).await["prompt"].take();
    assert_eq!(
        (&chat["chat"]["messages"][0]["content"], &chat["config_json"]),
        (&json!("Hi"), &json!("[1]"))
    );

    let system = cli.run(&words("create c --system-file text.md")).await;
    system.failure(0, "text.md: only its text is used");
    assert_eq!(turns(&body(&cli, "c@1", "x=").await), ["system: Hi"]);

    let verbatim = cli.json(&words("create d --file text.md --verbatim")).await["prompt"].take();
    assert_eq!(verbatim["text"], fs::read_to_string(folder.path().join("text.md")).unwrap());
    fs::write(folder.path().join("other.md"), "---\nlayout: post\n---\nHi").unwrap();
    cli.run(&words("create e --file other.md")).await.failure(2, "--verbatim");
}

#[tokio::test]
async fn examples_give_the_same_turns_from_any_kind_of_file_and_the_choice_is_printed() {
    let server = Server::start().await;
    let folder = tempfile::tempdir().unwrap();
    let cli = server.cli().dir(&folder);
    let tsv = "\u{feff}REPLY\tQ\r\n4\t2+2\r\n\t\r\nLima\tPerú\r\n";
    let columns = r#"[{"id":"c1","name":"reply","type":"string"},{"name":"q","type":"string"}]"#;
    let flat = r#"[{"id":"e1","reply":4,"q":"2+2"},{"id":"e2","reply":"Lima","q":"Perú"}]"#;
    let records = r#"{"c1":["4","Lima",""],"q":["2+2","Perú",""]}"#;
    for (file, bytes) in [
        ("a.json", flat.into()),
        ("b.jsonl", "{\"reply\":4,\"q\":\"2+2\"}\n\n{\"q\":\"Perú\",\"reply\":\"Lima\"}\n".into()),
        ("c.CSV", b"Reply;Q\r\n4;2+2\r\n;\r\nLima;Per\xfa\r\n".to_vec()),
        ("d.txt", tsv.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("e.json", format!(r#"{{"columns":{columns},"rows":{flat}}}"#).into()),
        ("f.json", format!(r#"{{"inline":{{"columnTypes":{columns},"records":{records}}}}}"#).into()),
    ] {
        fs::write(folder.path().join(file), bytes).unwrap();
        let created =
            cli.run(&["create", "p", "--turn", "user={{q}}", "--demonstrations", &format!("@{file}")]).await;
        created.failure(0, r#"2 examples, with "q" as the question"#);
        let expected = ["user: 2+2", "assistant: 4", "user: Perú", "assistant: Lima", "user: ?"];
        assert_eq!(turns(&body(&cli, "p@latest", "q=?").await), expected, "{file}");
    }

    let unnamed = words(r#"create p --turn user={{q}} --demonstrations [{"a":"A","b":"B"}]"#);
    cli.run(&unnamed).await.failure(0, r#""b" as the answer, going by the columns' order"#);
    cli.ok(&words("create p --from p@latest --demonstrations-answer a")).await;
    assert_eq!(turns(&body(&cli, "p@latest", "q=?").await), ["user: B", "assistant: A", "user: ?"]);
}

#[tokio::test]
async fn github_models_and_langwatch_files_reach_the_request_body() {
    let server = Server::start().await;
    let folder = tempfile::tempdir().unwrap();
    let cli = server.cli().dir(&folder);
    let messages = "messages:\n- {role: System, content: Be brief.}\n- {role: user, content: '{{q}}'}\n";
    let schema = r#"{"type":"object","properties":{"a":{"type":"string"}}}"#;
    let langwatch = "slug: lw\ntemperature: 0.5\nprompt: Be brief.\ninputs: [{identifier: q, type: str}]\n\
        demonstrations:\n  columns: [{name: input, type: string}, {name: output, type: string}]\n  \
        rows: [{id: e1, input: In, output: Out}]";
    for (name, keys) in [
        ("object", "model: gpt-5\nmodelParameters: {maxTokens: 9}\nresponseFormat: json_object".into()),
        (
            "named",
            format!("responseFormat: json_schema\njsonSchema: |-\n  {{\"name\":\"n\",\"schema\":{schema}}}"),
        ),
        ("bare", format!("responseFormat: json_schema\njsonSchema: {schema}")),
        ("langwatch", langwatch.to_owned()),
    ] {
        fs::write(folder.path().join(format!("{name}.prompt.yml")), format!("{keys}\n{messages}")).unwrap();
    }
    cli.ok(&words("push . -l production")).await;

    let object = body(&cli, "object", "q=?").await;
    assert_eq!((&object["model"], &object["max_completion_tokens"]), (&json!("gpt-5"), &json!(9)));
    assert_eq!(object["response_format"], json!({"type": "json_object"}));
    for name in ["named", "bare"] {
        let format = body(&cli, name, "q=?").await["response_format"].take();
        assert_eq!(format["json_schema"]["schema"], serde_json::from_str::<Value>(schema).unwrap());
    }
    let langwatch = body(&cli, "langwatch", "q=?").await;
    assert_eq!(turns(&langwatch), ["system: Be brief.", "user: In", "assistant: Out", "user: ?"]);
    assert_eq!(langwatch["temperature"], 0.5);
    cli.ok(&words("push . --check")).await;
}

#[tokio::test]
async fn a_chat_is_read_in_langfuses_shapes_and_a_message_needs_its_content() {
    let server = Server::start().await;
    let cli = server.cli();
    let chat = r#"[{"type":"placeholder","name":"h"},{"type":"chatmessage","role":"User","content":"Hi"}]"#;
    cli.ok(&["create", "p", "--chat", chat]).await;
    let saved: Value = serde_json::from_str(&cli.ok(&words("get p@1")).await).unwrap();
    assert_eq!(saved, json!([{"placeholder": "h"}, {"role": "user", "content": "Hi"}]));
    let mistyped = words(r#"create p --chat [{"role":"user","message":"Hi"}]"#);
    cli.run(&mistyped).await.failure(2, "--chat[0].content: is required");
    cli.stdin("```json\n{}\n```").run(&words("create p x --config @-")).await.failure(2, "Markdown fence");
}

#[tokio::test]
async fn a_variable_that_nothing_uses_gets_a_warning() {
    let server = Server::start().await;
    let cli = server.cli();
    cli.ok(&words("create tone {{vip}} -l production")).await;
    cli.ok(&["create", "p", "--system", super::INCLUDES_TONE, "--turn", "placeholder=h"]).await;
    let compile =
        r#"compile p@1 --placeholders {"h":[{"role":"user","content":"{{who}}"}]} -v vip=1 -v who=2"#;
    assert_eq!(cli.run(&words(compile)).await.stderr, "");
    let outcome = cli.run(&words(&format!("{compile} -v vpi=1"))).await;
    outcome.failure(0, r#"does not use "vpi""#);

    cli.ok(&["create", "j", "{% if vip %}VIP{% endif %}", "--syntax", "jinja"]).await;
    cli.run(&words("compile j@1 -v vip=false")).await.failure(0, r#""vip" is a string to the template"#);
}
