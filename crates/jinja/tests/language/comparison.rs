//! Agreement with Jinja2 itself. `JINJA_SEED` and `JINJA_CASES` run other cases, or more.

use std::collections::BTreeMap;
use std::process::Command;

use cuebook_jinja::{Reason, Tree};
use serde_json::{Value as Json, json};

use crate::{linked, run, tree, vectors};

fn ask_jinja2(args: &[&str]) -> Vec<Json> {
    let root = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
    let output = Command::new(format!("{root}/.tools/venv/bin/python"))
        .arg(format!("{root}/tests/python/jinja_oracle.py"))
        .args(args)
        .output()
        .expect("Python, which `scripts/tools python` installs");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::Deserializer::from_slice(&output.stdout).into_iter().map(|case| case.expect("JSON")).collect()
}

/// How we agree with Jinja2 on `case`, or else what we made of it.
fn judge(case: &Json) -> Result<&'static str, String> {
    let text = |json: &Json| json.as_str().expect("a string").to_owned();
    let parsed = match (linked(&text(&case["source"])), case.get("refused")) {
        (Err(_), Some(_)) => return Ok("both refuse"),
        (Err(_), None) => return Ok("outside the subset"),
        (Ok(_), Some(_)) => return Err("parsed".into()),
        (Ok(parsed), None) => parsed,
    };
    let sent = Tree::from_json(&parsed.to_json()).expect("a tree reads back");
    let parts: Vec<_> =
        case["parts"].as_array().into_iter().flatten().map(|part| tree(&text(part))).collect();
    match (run(&sent, &parts, &text(&case["values"])), case.get("output")) {
        (Ok(ours), Some(theirs)) if ours.missing.is_empty() && *theirs == *ours.text => Ok("same text"),
        (Ok(ours), None) if !ours.missing.is_empty() => Ok("both fail"),
        (Err(_), None) => Ok("both fail"),
        (Err(error), Some(_)) if error.reason == Reason::Unsupported => Ok("outside the subset"),
        (ours, _) => Err(format!("{ours:?}")),
    }
}

fn tally(cases: &[Json]) -> BTreeMap<&'static str, usize> {
    let mut counts = BTreeMap::new();
    for case in cases {
        let verdict = judge(case).unwrap_or_else(|ours| {
            println!("{case}\n    ours: {ours}");
            "DIFFERENT"
        });
        *counts.entry(verdict).or_default() += 1;
    }
    println!("{counts:?}");
    assert!(!counts.contains_key("DIFFERENT"), "{counts:?}");
    counts
}

#[test]
fn generated_templates_render_as_in_jinja2() {
    let setting = |name, default: &str| std::env::var(name).unwrap_or_else(|_| default.into());
    let cases = ask_jinja2(&["generate", &setting("JINJA_SEED", "1"), &setting("JINJA_CASES", "1000")]);
    let counts = tally(&cases);
    assert!(counts["same text"] > cases.len() / 2, "{counts:?}");
    assert!(counts.get("outside the subset").is_none_or(|count| *count < cases.len() / 20), "{counts:?}");
}

#[test]
fn the_vectors_render_as_in_jinja2_unless_they_say_why_not() {
    let counts = tally(&ask_jinja2(&["vectors", vectors::PATH]));
    let alike = vectors::all().iter().filter(|vector| vector.get("unlike_jinja2").is_none()).count();
    assert_eq!(counts["same text"] + counts["both fail"], alike);
}

#[test]
fn a_disagreement_is_noticed() {
    assert!(judge(&json!({"source": "{{ 1 }}", "values": "{}", "output": "2"})).is_err());
    assert!(judge(&json!({"source": "{{ 1 }}", "values": "{}", "failed": "TypeError"})).is_err());
    assert!(judge(&json!({"source": "{{ x }}", "values": "{}", "output": "{{ x }}"})).is_err());
}
