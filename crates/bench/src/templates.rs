//! What rendering a template with logic costs.

use std::hint::black_box;
use std::time::Instant;

use cuebook_jinja::{Budget, Value, Variables, parse, render};
use serde_json::json;

use crate::report::Target::AtMost;
use crate::report::{ROUNDS, Samples, millis_since, ratio};
use crate::rig::padded;

const RENDERS: usize = 20_000;

const TEMPLATE: &str = "Answer from these documents. {% for document in documents %}\
    [{{ loop.index }}] {{ document.title | upper }}{% if document.pinned %} (pinned){% endif %}: {{ document.text }} \
    {% endfor %}Question: {{ question }}";

pub(crate) fn with_a_loop() {
    let document =
        |n: usize| json!({ "title": format!("Title {n}"), "pinned": n < 5, "text": padded("", 200) });
    let documents = json!(Vec::from_iter((0..20).map(document)));
    let (documents_json, question) = (documents.to_string(), "Which of them agree?");
    let question_json = json!(question).to_string();

    let tree = parse(TEMPLATE, &[]).unwrap().tree;
    let mut variables = Variables::default();
    variables.set("documents", Value::from_json(&documents_json).unwrap());
    variables.set("question", Value::from_json(&question_json).unwrap());
    let ours = || render(&tree, &[], &variables, &mut Budget::default()).unwrap().text;

    let environment = minijinja::Environment::new();
    let template = environment.template_from_str(TEMPLATE).unwrap();
    let context = minijinja::context! { documents, question };
    let theirs = || template.render(&context).unwrap();

    assert_eq!(ours(), theirs());
    let (mut our_micros, mut their_micros) = (Samples::default(), Samples::default());
    for _ in 0..ROUNDS {
        our_micros.add(micros_each(ours));
        their_micros.add(micros_each(theirs));
    }
    let theirs = ("minijinja", their_micros.median());
    ratio("A template with a loop over 20 documents", our_micros.median(), theirs, "µs", AtMost(1.0));
}

fn micros_each(render: impl Fn() -> String) -> f64 {
    let start = Instant::now();
    (0..RENDERS).for_each(|_| drop(black_box(render())));
    millis_since(start) * 1e3 / RENDERS as f64
}
