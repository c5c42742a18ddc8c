//! Plain text that was written for a template language.

use cuebook_jinja::Language::{Handlebars, Jinja, Liquid, Mustache};
use cuebook_jinja::looks_like;

#[test]
fn a_tag_a_filter_a_partial_or_a_section_tells_the_language() {
    for (text, language, tag) in [
        ("é {%- if vip %}Hi{% endif %}", Jinja, "{%- if vip %}"),
        ("{{name}} {{ name|upper }}", Jinja, "{{ name|upper }}"),
        ("{{ system.lower() }}", Jinja, "{{ system.lower() }}"),
        ("{{ docs[0] }}", Jinja, "{{ docs[0] }}"),
        ("{# a note #}", Jinja, "{# a note #}"),
        ("{% if a %}{% elsif b %}{% endif %}", Liquid, "{% elsif b %}"),
        ("{{ tags | join: ', ' }}", Liquid, "{{ tags | join: ', ' }}"),
        ("{{#if member}}A{{else}}B{{/if}}", Handlebars, "{{#if member}}"),
        ("{{> shared/header}}", Mustache, "{{> shared/header}}"),
        ("{{^items}}none{{/items}}", Mustache, "{{/items}}"),
    ] {
        let found = looks_like(text).expect(text);
        assert_eq!((found.language, &text[found.span]), (language, tag));
    }
}

#[test]
fn json_latex_printf_and_prose_look_like_nothing() {
    for text in [
        r#"{"a":{"b":{{x}}}} {{"k": "a|upper"}} {{ user.first-name }} {}"#,
        "\\newcommand{\\f}[2]{{#1}{#2}} \\frac{{a|b}}{{x^2}} {{^a}} {{x[i]}} \\def\\g{%\n if so}",
        "printf(\"{%s} {%d%} 100%}\") {%-5s%}",
        "Answer {{yes|no}} or {{your name here}}. # Title {#anchor} {{#context#}}",
    ] {
        assert_eq!(looks_like(text), None, "{text}");
    }
}
