//! Which variables a template needs.

use cuebook_jinja::{Need, Piece, Tree};
use indexmap::IndexMap;

use crate::tree;

/// The variables of `source`, which may include `part`, with `?` after each optional one.
fn variables(source: &str, part: &Tree) -> String {
    let none = IndexMap::new();
    let of_part = part.summary().variables(|_| &none);
    let all = tree(source).summary().variables(|_| &of_part).into_iter();
    all.map(|(name, need)| if need == Need::Optional { name + "?" } else { name })
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn a_variable_is_optional_when_every_use_follows_a_test_of_it() {
    for (source, expected) in [
        ("{{ b.c }}{{ a[i] }}{{ b }}", "b a i"),
        ("{% if x %}{{ x.y }}{{ z }}{% endif %}", "x? z"),
        ("{% if x %}{% endif %}{{ x }}", "x"),
        ("{% if x.y %}{% endif %}{% if n > 1 %}{% endif %}", "x n"),
        ("{% if x and (x.a or y) %}{{ x }}{% endif %}", "x? y?"),
        ("{% if x or y %}{{ x }}{% endif %}", "x y?"),
        ("{% if not x %}{% elif y is undefined %}{% else %}{{ x ~ y }}{% endif %}", "x? y?"),
        ("{{ x|default(y) }}{{ a or 'b' }}{{ c.d if c is defined }}{{ e and 1 }}", "x? y a? c? e"),
        ("{% if x is not defined %}{% set x = 1 %}{% endif %}{{ x }}", "x?"),
        ("{% if x is not none %}{{ x }}{% endif %}", "x"),
        ("{{ docs|map(attribute='a')|select('in', kept) }}", "docs kept"),
    ] {
        assert_eq!(variables(source, &Tree::default()), expected, "{source}");
    }
}

#[test]
fn a_name_is_not_the_callers_where_the_template_has_surely_bound_it() {
    for (source, expected) in [
        ("{% for k, v in m.items() if v %}{{ k ~ loop.index }}{% endfor %}", "m"),
        ("{% for x in l %}{% set y = x %}{% else %}{{ x }}{% endfor %}{{ y }}", "l x y"),
        ("{% set x = x + 1 %}{% set y %}{% endset %}{{ y }}", "x"),
        ("{% if c %}{% set x = 1 %}{% set y = 1 %}{% else %}{% set x = 2 %}{% endif %}{{ x ~ y }}", "c? y"),
    ] {
        assert_eq!(variables(source, &Tree::default()), expected, "{source}");
    }
}

#[test]
fn an_included_part_asks_the_caller_only_for_what_its_parent_leaves_open() {
    let part = Tree::plain(["doc.title", "tone"].map(|name| Piece::Variable { name, written: "" }));
    let in_loop = "{% for doc in docs %}{% include '0' %}{% endfor %}{{ last }}";
    assert_eq!(variables(in_loop, &part), "docs tone last");
    assert_eq!(variables(&format!("{in_loop}{{% include '0' %}}"), &part), "docs doc.title tone last");
    assert_eq!(variables("{% if tone %}{% include '0' %}{% endif %}", &part), "tone? doc.title");
}
