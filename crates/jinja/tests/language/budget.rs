//! No template can take more than its budget, and ordinary ones stay far below it.

use cuebook_jinja::{Budget, Reason, Variables, render};

use crate::{run, tree};

fn assert_refused(source: &str) {
    let error = run(&tree(source), &[], "{}").map(|rendered| rendered.text.len()).expect_err(source);
    assert_eq!(error.reason, Reason::OverBudget, "{source:.200}");
}

#[test]
fn loops_that_print_nothing_are_refused() {
    assert_refused(&format!(
        "{{% set r = range(99) %}}{}{}",
        "{% for i in r %}".repeat(9),
        "{% endfor %}".repeat(9)
    ));
}

#[test]
fn a_value_that_doubles_is_refused() {
    for doubled in [
        "a ~ a",
        "a + a",
        "a * 2",
        "a|replace('x', 'xx')",
        "[a, a]|join",
        "[a, a]|tojson",
        "a|indent(a, true)",
    ] {
        assert_refused(&format!("{{% set a = 'x' %}}{}", format!("{{% set a = {doubled} %}}").repeat(60)));
    }
    assert_refused(&format!("{{% set a = 'x' %}}{}", "{% set a %}{{ a }}{{ a }}{% endset %}".repeat(60)));
    assert_refused(&format!("{{% set a = [1] %}}{}", "{% set a = a + a %}".repeat(60)));
}

#[test]
fn a_list_that_holds_itself_twice_over_is_refused_when_it_is_read() {
    for read in ["a", "a == a", "a < a", "a in [a]", "a|tojson(1)", "[a, a]|sort"] {
        assert_refused(&format!("{{% set a = 1 %}}{}{{{{ {read} }}}}", "{% set a = [a, a] %}".repeat(60)));
    }
}

#[test]
fn a_value_that_keeps_nesting_is_refused() {
    assert_refused(&format!("{{% set a = 1 %}}{}", "{% set a = {'k': [a]} %}".repeat(100)));
}

#[test]
fn one_huge_result_is_refused_before_it_is_made() {
    for huge in ["'x' * n", "[1] * n", "range(n)", "'a'|indent(n)", "[1]|tojson(n)"] {
        assert_refused(&format!("{{% set n = 9007199254740991 %}}{{{{ {huge} }}}}"));
    }
}

#[test]
fn reading_a_large_value_again_and_again_is_refused() {
    let reads = "s|length; s[-30000]; s[1:]; s[::2]; 'aab' in s; s == s; s|title; s|upper; s|trim('ab '); s.split(); \
                 s|list; s|reverse; s|int; s|tojson; s|indent; s|replace('', ''); {s: 1}; l|sort; -1 in l; \
                 l|select; l|join; l|max; 1e308|round(20)";
    for read in reads.split(';') {
        assert_refused(&format!(
            "{{% set s = 'a ' * 20000 %}}{{% set l = range(9999) %}}{{% for i in l %}}{{% set x = {read} %}}{{% endfor %}}"
        ));
    }
}

#[test]
fn includes_that_recur_or_multiply_are_refused() {
    let root = tree("{% include '0' %}");
    assert_eq!(run(&root, std::slice::from_ref(&root), "{}").unwrap_err().reason, Reason::OverBudget);

    let mut parts: Vec<_> =
        (1..5).map(|next| tree(&format!("{{% include '{next}' %}}").repeat(100))).collect();
    parts.push(tree(""));
    assert_eq!(run(&root, &parts, "{}").unwrap_err().reason, Reason::OverBudget);
}

#[test]
fn the_largest_output_that_a_reply_holds_fits() {
    let documents = vec![serde_json::json!({"title": "t", "text": "x".repeat(600)}); 5000];
    let template =
        tree("{% for d in docs %}{{ loop.index }}. {{ d.title|upper }}: {{ d.text }}\n{% endfor %}");
    let rendered = run(&template, &[], &serde_json::json!({"docs": documents}).to_string()).unwrap();
    assert!(rendered.text.len() > 3_000_000);
}

#[test]
fn the_texts_of_a_prompt_share_one_budget() {
    let template = tree("{{ 'x' * 300 }}");
    let mut budget = Budget::new(1000);
    assert!(render(&template, &[], &Variables::default(), &mut budget).is_ok());
    assert!(render(&template, &[], &Variables::default(), &mut budget).is_err());
}
