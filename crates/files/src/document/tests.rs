use cuebook_core::content::{ChatItem, Message};
use cuebook_core::json::JsonText;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;

fn read(form: Form, text: &str) -> Document {
    Document::read(form, text).unwrap_or_else(|fault| panic!("{fault}\n{text}")).1
}

fn fault(form: Form, text: &str) -> String {
    Document::read(form, text).unwrap_err().to_string()
}

fn text_of(file: &str) -> String {
    read(Form::Plain, file).definition.content.texts().concat()
}

fn document(definition: Definition) -> Document {
    Document { definition, tags: None, scope: None, text_only: false }
}

const EVERYTHING: &str = r#"tags:
  - support
  - "no"
scope: organization
model: openai/gpt-4o-mini
modelParameters:
  temperature: 1.0
  max_tokens: 200
  seed: 9007199254740993
  stop:
    - "\n\n"
  extra:
    tools: []
messages:
  - role: system
    content: |-
      Be brief.

      Be kind.
  - placeholder: history
  - role: assistant
    content: null
    tool_calls:
      - id: c
        z: 1.50
  - role: user
    content:
      - type: text
        text: "{{question}}"
      - type: image_url
        image_url:
          url: https://example.com/a.png
inputs:
  - name: question
    type: list[str]
    description: What was asked
    default: []
outputs:
  - name: answer
    type: json_schema
    json_schema:
      type: object
demonstrations:
  columns:
    - name: question
      type: string
      role: input
    - id: a
      name: answer
      type: json
  rows:
    - cells:
        a: "{ }"
        question: Why?
config:
  reasoning: 1
  answer: 123456789012345678901234567890
metadata: null
"#;

#[test]
fn a_file_with_every_key_is_written_as_it_was_read() {
    assert_eq!(read(Form::Yaml, EVERYTHING).write(Form::Yaml, None), EVERYTHING);
}

#[test]
fn the_digests_in_lock_files_never_change() {
    assert_eq!(read(Form::Plain, "Hi\n").digest(), "35c00c7e9fa51219dfde3b1c0fc5e04b");
    assert_eq!(read(Form::Yaml, EVERYTHING).digest(), "fb5e46274ae0a9acefc72f586f87e152");
}

#[test]
fn one_last_line_end_and_one_blank_line_after_front_matter_are_not_text() {
    for file in ["Hi", "Hi\n", "---\n---\nHi", "---\ntags: [a]\n---\n\nHi\n", "\n--- \n# note\n---\t\nHi\n"] {
        assert_eq!(text_of(file), "Hi", "{file:?}");
    }
    assert_eq!(text_of("\nHi\n\n"), "\nHi\n");
    assert_eq!(text_of("Hi\n---\na: b\n---\n"), "Hi\n---\na: b\n---");
}

#[test]
fn langwatch_files_are_read_as_they_are() {
    let schema = "{type: object, properties: {z: {type: integer}, a: {type: string}}}";
    for (tokens, format) in [
        ("max_tokens", format!("{{name: verdict, schema: {schema}}}")),
        (
            "maxTokens",
            format!("{{type: json_schema, json_schema: {{name: verdict, strict: true, schema: {schema}}}}}"),
        ),
    ] {
        let file = format!(
            "model: openai/gpt-5\nmodelParameters:\n  temperature: .5\n  {tokens}: 10\n  verbosity: low\n\
             messages:\n- role: user\n  content: 1.0\nresponse_format: {format}\nparameters: {{k: 3}}\n"
        );
        let Definition { content, contract, config, .. } = read(Form::Yaml, &file).definition;
        assert_eq!(content, Content::Chat(vec![ChatItem::Message(Message::new("user", "1.0"))]));
        let settings = &contract.model_settings;
        assert_eq!((settings.temperature, settings.max_tokens), (Some(0.5), Some(10)));
        assert_eq!((settings.extra.as_str(), config.as_str()), (r#"{"verbosity":"low"}"#, r#"{"k":3}"#));
        let format = contract.response_format().unwrap();
        assert!(format.contains(r#""name":"verdict""#), "{format}");
        assert!(
            format.contains(r#""properties":{"z":{"type":"integer"},"a":{"type":"string"}}"#),
            "{format}"
        );
    }
}

#[test]
fn a_mistake_is_named_with_its_line() {
    for (form, file, expected) in [
        (Form::Plain, " \n", "line 1: the file is empty"),
        (Form::Plain, "---\nA rule above\n", "line 1: the front matter has no closing ---"),
        (
            Form::Plain,
            "---\nBetween rules\n---\nHi",
            "line 2: the front matter must be made of `key: value` lines. If",
        ),
        (Form::Plain, "---\ntags: [a]\nmodle: x\n---\nHi", r#"line 3: unknown key "modle""#),
        (Form::Plain, "---\ntags: a, b\n---\nHi", "line 2: `tags` must be a list"),
        (Form::Yaml, "model: a/b\n", "line 1: `text` or `messages` is missing"),
        (Form::Yaml, "messages:\n- role: user\n  content: {name}", "line 3: `content` must be a text"),
        (Form::Yaml, "messages:\n- role: user\n  content: [your text]", "line 3: `content` must be a text"),
        (Form::Yaml, "messages:\n- role: user\n  contnet: Hi", "line 2: content: is required"),
        (
            Form::Yaml,
            "text: x\nmodelParameters:\n  temperature: 0,5",
            "line 3: `temperature` must be a number",
        ),
        (
            Form::Yaml,
            "text: x\nmodelParameters:\n  max_tokens: 1\n  maxTokens: 2",
            "line 4: give `max_tokens` or",
        ),
        (
            Form::Yaml,
            "text: x\nliteral_malformed_tags: no",
            "line 2: `literal_malformed_tags` must be true or false",
        ),
    ] {
        let fault = fault(form, file);
        assert!(fault.starts_with(expected), "{file:?}: {fault}");
    }
}

#[test]
fn a_plain_file_keeps_the_settings_that_it_cannot_show_and_front_matter_replaces_them() {
    let current = read(Form::Plain, "---\nmodel: a/b\ntags: [t]\nconfig: {k: 1}\n---\nOld");
    let pushed = |file| read(Form::Plain, file).laid_over(&current).write(Form::Plain, None);
    assert_eq!(pushed("New"), "---\ntags:\n  - t\nmodel: a/b\nconfig:\n  k: 1\n---\n\nNew\n");
    assert_eq!(pushed("---\n---\nNew"), "---\ntags:\n  - t\n---\n\nNew\n");
    assert_eq!(pushed("---\ntags: []\n---\nNew"), "New\n");
}

#[test]
fn json_that_yaml_cannot_hold_survives() {
    let deep = format!("{}1{}", "[".repeat(300), "]".repeat(300));
    let long_key = format!(r#"{{"{}":1}}"#, r"\u0001".repeat(400));
    for json in
        [r#"{"a":1,"a":2}"#, r#"["\ud800"]"#, r#"{"<<":{"":-0.0e+5}}"#, "1e999", r#""x""#, &deep, &long_key]
    {
        let config = JsonText::parse(json).unwrap();
        let written = document(Definition { config, ..Definition::new(Content::Text("x".into())) });
        assert_eq!(read(Form::Plain, &written.write(Form::Plain, None)).definition.config.as_str(), json);
    }
    for json in [
        r#"{"role":"","content":{"a":1}}"#,
        r#"{"role":"u","content":7}"#,
        r#"{"role":"u","content":["a"]}"#,
        r#"{"role":"System","content":"x"}"#,
        r#"{"role":"u","content":"x","type":"chatmessage"}"#,
        r#"{"role":"u","content":"x","type":"placeholder"}"#,
    ] {
        let chat = Content::Chat(vec![ChatItem::Message(Message::from_json(json).unwrap())]);
        let written = document(Definition::new(chat));
        assert_eq!(read(Form::Yaml, &written.write(Form::Yaml, None)), written);
    }
}

#[test]
fn any_text_survives_in_every_place_of_either_form() {
    const PIECES: [&str; 44] = [
        "\n", "\n", "\n", "\r", "\r\n", " ", " ", "  ", "\t", "---", "---\n", "...", "a", "a", "word", "no",
        "null", "~", "1.0", "0x1", "{{x}}", "#", " #", ": ", ":", "- ", "|", ">", "'", "\"", "\\", "&a",
        "*a", "!", "%", "<<", "é", "😀", "\u{feff}", "\u{85}", "\u{2028}", "\u{a0}", "\u{1b}", "\u{7f}",
    ];
    let mut random = StdRng::seed_from_u64(6);
    for _ in 0..4000 {
        let text: String =
            (0..random.random_range(0..7)).map(|_| *PIECES.choose(&mut random).unwrap()).collect();
        let config =
            JsonText::parse(serde_json::json!({ &text: [&text, [{ &text: &text }]] }).to_string()).unwrap();
        let chat = Content::Chat(vec![ChatItem::Message(Message::new(&text, &text))]);
        for definition in [
            Definition::new(Content::Text(text.clone())),
            Definition { config: config.clone(), ..Definition::new(Content::Text(text.clone())) },
            Definition { config, ..Definition::new(chat) },
        ] {
            let written = document(definition);
            for form in [written.form(Form::Plain), Form::Yaml] {
                let file = written.write(form, None);
                assert!(!file.contains('\r') && !file.starts_with('\u{feff}'), "{file:?}");
                assert_eq!(read(form, &file).definition, written.definition, "{file:?}");
            }
        }
    }
}

#[test]
fn a_text_with_odd_characters_keeps_a_line_for_each_of_its_own() {
    let pasted = document(Definition::new(Content::Text("one\n\u{feff}two\n  three".into())));
    assert_eq!(pasted.write(pasted.form(Form::Plain), None), "one\n\u{feff}two\n  three\n");
    assert_eq!(pasted.write(Form::Yaml, None), "text: \"one\\n\\\n  \\uFEFFtwo\\n\\\n  \\  three\"\n");
}

#[test]
fn front_matter_below_a_comment_is_doubted_and_a_heading_above_a_rule_is_not() {
    let doubt = |file: &str| Document::doubt(Form::Plain, file).map(|fault| fault.line);
    for comment in ["<!--\nMIT -->", "# (c) Us\n# MIT", "/* MIT\n*/", "{# MIT #}\n", "// MIT\n"] {
        let text = format!("{comment}\n---\nmodel: a/b\n---\nHi");
        assert_eq!(doubt(&text), Some(3), "{comment}");
        assert_eq!(doubt(&read(Form::Plain, &text).write(Form::Plain, None)), None);
    }
    assert_eq!(doubt("# Title\n---\nSome prose\n---\nMore"), None);
    assert_eq!(doubt("# Title\nProse\n---\na: b\n---\n"), None);
}
