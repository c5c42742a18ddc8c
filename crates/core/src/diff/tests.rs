use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::content::{ChatItem, Message};
use crate::contract::{Input, InputType, Output, OutputType};
use crate::json::JsonText;

const PATIENT: DiffOptions = DiffOptions { context: 3, patience: Duration::from_secs(600) };

fn text(text: &str) -> Definition {
    Definition::new(Content::Text(text.into()))
}

fn chat(messages: &[(&str, &str)]) -> Definition {
    let item = |&(role, text): &(&str, &str)| match role {
        "placeholder" => ChatItem::Placeholder(text.into()),
        _ => ChatItem::Message(Message::new(role, text)),
    };
    Definition::new(Content::Chat(messages.iter().map(item).collect()))
}

fn lines(diff: &Diff) -> impl Iterator<Item = &Line> {
    diff.sections.iter().flat_map(|section| &section.hunks).flat_map(|hunk| &hunk.lines)
}

/// Each section's field, then its lines, with marked words in «».
fn shown(from: &Definition, to: &Definition) -> Vec<String> {
    let span = |span: &Span| if span.marked { format!("«{}»", span.text) } else { span.text.clone() };
    let mut shown = Vec::new();
    for section in Diff::between(from, to, PATIENT).sections {
        shown.push(section.field);
        for line in section.hunks.iter().flat_map(|hunk| &hunk.lines) {
            let sign = match line.change() {
                DiffChange::Added => '+',
                DiffChange::Removed => '-',
                _ => ' ',
            };
            shown.push(format!("{sign}{}", line.spans.iter().map(span).collect::<String>()));
        }
    }
    shown
}

#[test]
fn only_the_changed_words_are_marked() {
    let (from, to) =
        (text("Hi.\nAnswer in one short line, please."), text("Hi.\nAnswer in two long lines, please."));
    let expected =
        ["text", " Hi.", "-Answer in «one short line», please.", "+Answer in «two long lines», please."];
    assert_eq!(shown(&from, &to), expected);
    assert_eq!(shown(&text("请简短回答"), &text("请详细回答")), ["text", "-请«简短»回答", "+请«详细»回答"]);
    assert_eq!(
        shown(&text("all old words"), &text("quite new text")),
        ["text", "-all old words", "+quite new text"]
    );
}

#[test]
fn line_endings_are_changes() {
    assert_eq!(shown(&text("a"), &text("a\n")), ["text", " a", "+"]);
    assert_eq!(shown(&text("a\r\nb"), &text("a\nb")), ["text", "-a«\r»", "+a", " b"]);
}

#[test]
fn an_edited_message_is_found_behind_inserted_ones() {
    let from = chat(&[("system", "Be kind."), ("user", "Sum up {{text}} briefly")]);
    let to = chat(&[
        ("system", "Be kind."),
        ("user", "An example"),
        ("placeholder", "history"),
        ("user", "Sum up {{text}} fully"),
    ]);
    let expected = [
        "chat.messages[1].content",
        "+An example",
        "chat.messages[2].placeholder",
        "+history",
        "chat.messages[3].content",
        "-Sum up {{text}} «briefly»",
        "+Sum up {{text}} «fully»",
    ];
    assert_eq!(shown(&from, &to), expected);
}

#[test]
fn a_message_that_changes_role_keeps_its_text() {
    let changes = shown(&chat(&[("system", "Be kind.")]), &chat(&[("developer", "Be kind.")]));
    assert_eq!(changes, ["chat.messages[0].role", "-system", "+developer"]);
}

#[test]
fn settings_inputs_and_the_order_of_outputs_are_compared() {
    let (mut from, mut to) = (text("x"), text("x"));
    from.contract.model_settings.temperature = Some(0.2);
    to.contract.model_settings.temperature = Some(0.7);
    from.contract.inputs = vec![Input::new("who", InputType::Str)];
    from.contract.outputs = ["why", "answer"].map(|name| Output::new(name, OutputType::Str)).into();
    to.contract.outputs = from.contract.outputs.iter().rev().cloned().collect();
    let diff = Diff::between(&from, &to, PATIENT);
    let changes: Vec<_> =
        diff.sections.iter().map(|section| (section.field.as_str(), section.change)).collect();
    let expected = [
        ("inputs.who", DiffChange::Removed),
        ("model_settings.temperature", DiffChange::Edited),
        ("outputs", DiffChange::Edited),
    ];
    assert_eq!(changes, expected);
}

#[test]
fn config_keeps_its_key_order_and_digits_and_its_white_space_counts() {
    let config = |json: &str| Definition { config: JsonText::parse(json).unwrap(), ..text("x") };
    let from = config(r#"{"z":[],"s":"a,\"{","seed":9007199254740993}"#);
    let to = config(r#"{"z":[],"s":"a,\"{","seed":9007199254740992}"#);
    let expected = [
        "config_json",
        " {",
        r#"   "z": [],"#,
        r#"   "s": "a,\"{","#,
        r#"-  "seed": «9007199254740993»"#,
        r#"+  "seed": «9007199254740992»"#,
        " }",
    ];
    assert_eq!(shown(&from, &to), expected);
    assert_eq!(shown(&config("[1,[2]]"), &config("[1, [2]]")), ["config_json", "-[1,[2]]", "+[1,« »[2]]"]);
}

#[test]
fn replaced_lines_stand_side_by_side() {
    let diff = Diff::between(&text("a\nb\nc\nd"), &text("a\nx\nd"), PATIENT);
    let rows = diff.sections[0].hunks[0].side_by_side();
    let numbers: Vec<_> =
        rows.iter().map(|(old, new)| (old.and_then(|l| l.from), new.and_then(|l| l.to))).collect();
    assert_eq!(numbers, [(Some(1), Some(1)), (Some(2), Some(2)), (Some(3), None), (Some(4), Some(3))]);
}

#[test]
fn a_diff_too_large_for_a_reply_is_cut_and_keeps_its_settings() {
    let (from, mut to) = (text(&"é".repeat(1 << 20)), text(&"ü".repeat(1 << 20)));
    to.contract.model_settings.seed = Some(7);
    let diff = Diff::between(&from, &to, DiffOptions { patience: Duration::ZERO, ..PATIENT });
    assert!(diff.truncated && diff.approximate);
    assert!(lines(&diff).map(|line| line.text().len()).sum::<usize>() < PAGE_BYTES);
    assert_eq!(
        (diff.sections[1].field.as_str(), diff.lines_added, diff.lines_removed),
        ("model_settings.seed", 2, 1)
    );
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn both_texts_can_be_read_back_from_a_diff(old in "[ab名 \r\n]{0,40}", new in "[ab名 \r\n]{0,40}", late: bool) {
        let patience = if late { Duration::ZERO } else { PATIENT.patience };
        let diff = Diff::between(&text(&old), &text(&new), DiffOptions { context: usize::MAX, patience });
        prop_assert_eq!(diff.is_empty(), old == new);
        let side = |skipped| lines(&diff).filter(|line| line.change() != skipped).map(Line::text).collect::<Vec<_>>();
        if old != new {
            prop_assert_eq!((side(DiffChange::Added).join("\n"), side(DiffChange::Removed).join("\n")), (old, new));
        }
    }

    #[test]
    fn every_difference_between_chats_is_reported(
        old in prop::collection::vec(("user|system|placeholder", "[ab]( [ab])?"), 0..6),
        new in prop::collection::vec(("user|system|placeholder", "[ab]( [ab])?"), 0..6),
    ) {
        let of = |items: &[(String, String)]| chat(&items.iter().map(|(a, b)| (&**a, &**b)).collect::<Vec<_>>());
        let diff = Diff::between(&of(&old), &of(&new), PATIENT);
        prop_assert_eq!(diff.is_empty(), old == new);
        prop_assert_eq!(old.len() + diff.lines_added, new.len() + diff.lines_removed);
    }
}
