//! Includes, parts in the plain syntax, and marked values.

use cuebook_jinja::{Budget, Piece, Selector, Target, Tree, Value, Variables, parse, render};

use crate::{run, tree};

#[test]
fn an_include_gives_its_name_its_place_and_its_selector() {
    let source =
        "é\r\n{%- include 'a.j2' -%} {% include \"b\" label=\"staging\" %}{% include 'c' version=3 %}";
    let includes = parse(source, &[]).unwrap().includes;
    assert_eq!(&source[includes[0].span.clone()], "{%- include 'a.j2' -%}");
    let named = includes.into_iter().map(|include| match include.target {
        Target::Named { name_span, selector, .. } => (&source[name_span], selector),
        Target::Tag(_) => panic!("no tags were given"),
    });
    assert_eq!(
        named.collect::<Vec<_>>(),
        [
            ("'a.j2'", None),
            ("\"b\"", Some(Selector::Label("staging".into()))),
            ("'c'", Some(Selector::Version(3)))
        ]
    );
}

#[test]
fn the_callers_tags_are_includes_only_in_literal_text() {
    let source = "{# TAG #}{{ 'TAG' }} {% raw %}TAG{% endraw %} {% for x in [1, 2] %}<TAG>{% endfor %}";
    let tags: Vec<_> = source.match_indices("TAG").map(|(start, _)| start..start + 3).collect();
    let parsed = parse(source, &tags).unwrap();
    assert_eq!(parsed.includes.iter().map(|include| &include.target).collect::<Vec<_>>(), [&Target::Tag(3)]);
    assert_eq!(run(&parsed.tree, &[tree("{{ x }}")], "{}").unwrap().text, "TAG TAG <1><2>");
}

#[test]
fn the_callers_plain_value_counts_until_the_template_binds_the_name() {
    let part = Tree::plain([Piece::Variable { name: "a.b", written: "{{a.b}}" }, Piece::Text(";")]);
    let root = tree("{% include '0' %}{% set a = {'b': 'bound'} %}{% include '0' %}");
    let mut variables = Variables::default();
    variables.set_plain("a.b", "default".into());
    assert_eq!(render(&root, &[part], &variables, &mut Budget::default()).unwrap().text, "default;bound;");
}

#[test]
fn a_marked_value_is_noted_where_it_is_printed_unchanged() {
    let mut variables = Variables::default();
    variables.set("photo", Value::marked("url"));
    let root =
        tree("a {{ photo }} {{ photo|upper }} {% set c %}{{ photo }}{% endset %}{{ c }} {{ x or photo }}");
    let rendered = render(&root, &[], &variables, &mut Budget::default()).unwrap();
    assert_eq!(rendered.text, "a url URL url url");
    assert_eq!(rendered.marks, [2..5, 14..17]);
}

#[test]
fn an_error_names_its_part_and_its_line() {
    let root = tree("{% for x in [1] %}{% include '0' %}{% endfor %}");
    let error = run(&root, &[tree("\r\n\r{{ x + 'secret' }}")], "{}").unwrap_err();
    assert_eq!(error.part, Some(0));
    assert_eq!(error.to_string(), "line 3: `+`: expected a number, found string");
}
