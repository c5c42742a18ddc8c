//! What the parser refuses, and that nothing makes it panic.

use cuebook_jinja::{Budget, Tree, Variables, looks_like, parse, render};

use crate::{run, tree, vectors};

#[test]
fn a_refusal_gives_the_place_and_what_to_write_instead() {
    for (source, line, column, advice) in [
        ("a\r\né {% macro m() %}", 2, 6, "{% include"),
        ("\r{% if a %}\n", 2, 1, "{% endif %}"),
        ("{% for a in b %}{% endif %}", 1, 20, "{% endfor %}"),
        ("{% if a %}{% else if b %}", 1, 11, "`elif`"),
        ("{{ a | upcase }}", 1, 8, "`upper`"),
        ("{{ a | join: ',' }}", 1, 12, "brackets"),
        ("{{ a | indent(wide=2) }}", 1, 8, "indent(width, first, blank)"),
        ("{{ ', '.join(a) }}", 1, 9, "| join"),
        ("{{ a is prime }}", 1, 9, "divisibleby"),
        ("{% set n = namespace(a=1) %}", 1, 12, "`loop`"),
        ("{% if a && b %}", 1, 9, "`and`"),
        ("{{\"k\": 1}}", 1, 6, "{% raw %}"),
        ("{% include name %}", 1, 12, "literal"),
        ("{% include 'a' ignore missing %}", 1, 16, "must exist"),
        ("{% include 'a' version=0 %}", 1, 24, "version=3"),
        ("{{ '\\0' }}", 1, 4, "escape"),
        ("{{ 0x1f }}", 1, 4, "decimal"),
        ("x {{ a", 1, 3, "}}"),
        ("{# a", 1, 1, "#}"),
        ("{% raw %}", 1, 1, "{% endraw %}"),
        ("{% for a in b %}{{ x }}{% endfor %}\n{% set x = 1 %}", 2, 1, "set it earlier"),
    ] {
        let error = parse(source, &[]).expect_err(source);
        assert_eq!((error.line, error.column), (line, column), "{source}: {error}");
        assert!(error.message.contains(advice), "{source}: {error}");
    }
}

#[test]
fn nesting_without_end_is_refused() {
    for unit in ["(", "[", "{1:", "not ", "-", "a+", "a|d(", "a[", "a.", "a if a else ", "a is eq ("] {
        let error = parse(&format!("{{{{ {}", unit.repeat(100_000)), &[]).unwrap_err();
        assert!(error.message.contains("too deeply") || unit == "{unit}: {error}");
    }
    assert!(parse(&"{% if a %}".repeat(100_000), &[]).unwrap_err().message.contains("nest"));
    let names: String = (0..2000).map(|n| format!("{{{{ v{n} }}}}")).collect();
    assert!(parse(&names, &[]).unwrap_err().message.contains("1000 names"));
}

#[test]
fn the_deepest_template_reads_back_and_renders_through_five_includes() {
    let around =
        |inside: &str| format!("{}{inside}{}", "{% for a in [1] %}".repeat(24), "{% endfor %}".repeat(24));
    let mut sources: Vec<_> = (1..5).map(|next| around(&format!("{{% include '{next}' %}}"))).collect();
    sources.push(around(&format!("{{{{ {}1{}{} }}}}", "(".repeat(31), ")".repeat(31), "+1".repeat(64))));
    let parts: Vec<_> =
        sources.iter().map(|source| Tree::from_json(&tree(source).to_json()).unwrap()).collect();
    assert_eq!(run(&parts[0], &parts, "{}").unwrap().text, "65");
}

#[test]
fn long_runs_of_near_misses_are_read_once() {
    for unit in ["{ ", "{#  #} ", "{% raw %}{%- {% {% endraw %}", "\r"] {
        assert!(parse(&unit.repeat(300_000 / unit.len()), &[]).is_ok());
    }
}

/// xorshift, so that a failure repeats on every machine.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 % bound as u64) as usize
    }

    fn stretch(&mut self, text: &str) -> std::ops::Range<usize> {
        let start = text.floor_char_boundary(self.below(text.len() + 1));
        start..text.floor_char_boundary(start + self.below(8))
    }

    /// One of `texts`, with stretches of it replaced by stretches of the others.
    fn mutant(&mut self, texts: &[String]) -> String {
        let mut text = texts[self.below(texts.len())].clone();
        for _ in 0..=self.below(3) {
            let donor = &texts[self.below(texts.len())];
            text.replace_range(self.stretch(&text), &donor[self.stretch(donor)]);
        }
        text
    }
}

fn exercise(tree: &Tree) {
    assert_eq!(Tree::from_json(&tree.to_json()).map(|read| read.to_json()), Ok(tree.to_json()));
    tree.summary();
    drop(render(tree, &[], &Variables::default(), &mut Budget::new(50_000)));
}

#[test]
fn mutated_sources_and_trees_are_run_or_refused_and_never_panic() {
    let vectors = vectors::all();
    let sources: Vec<_> =
        vectors.iter().filter_map(|vector| Some(vector["source"].as_str()?.to_owned())).collect();
    let trees: Vec<_> = vectors.iter().map(|vector| vector["tree"].to_string()).collect();
    let mut random = Random(0x5eed);
    let mut accepted = 0;
    for _ in 0..10_000 {
        let source = random.mutant(&sources);
        looks_like(&source);
        let parsed = parse(&source, &[random.stretch(&source)]).map(|parsed| parsed.tree);
        for tree in parsed.into_iter().chain(Tree::from_json(&random.mutant(&trees))) {
            exercise(&tree);
            accepted += 1;
        }
    }
    assert!(accepted > 1000, "only {accepted} mutants reached the evaluator");
}
