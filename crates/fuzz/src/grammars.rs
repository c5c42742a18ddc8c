//! Variables, include tags and references.

use cuebook_core::compile::Arguments;
use cuebook_core::content::Content;
use cuebook_core::definition::Definition;
use cuebook_core::reference::Target;
use cuebook_core::syntax::Syntax;
use cuebook_core::{ErrorKind, Limits, PromptName, PromptRef, Selector, include, template};

/// The input is a template and, after a zero byte, the JSON of its variables.
pub(crate) fn template(input: &[u8]) {
    let input = String::from_utf8_lossy(input);
    let (text, json) = input.split_once('\0').unwrap_or((&input, "{}"));
    let mut definition = Definition::new(Content::Text(text.into()));
    definition.complete_inputs([]);
    let compile = |arguments: &Arguments| definition.compile(arguments, &Limits::default());

    // Each value looks like a variable, so a second pass would show.
    let (mut arguments, mut filled, mut from) = (Arguments::new(), String::new(), 0);
    for variable in template::scan(text) {
        let inside = text[variable.span.clone()].strip_prefix("{{").and_then(|rest| rest.strip_suffix("}}"));
        assert_eq!(inside.map(str::trim), Some(variable.name));
        let value = format!("<{{{{{}}}}}>", variable.name);
        filled += &text[from..variable.span.start];
        filled += &value;
        from = variable.span.end;
        arguments = arguments.set(variable.name, value);
    }
    filled += &text[from..];
    assert_eq!(compile(&arguments).expect("every variable has a value").text(), Some(&*filled));

    for (start, _) in text.match_indices('{') {
        let inside = text[start..].strip_prefix("{{").and_then(|rest| rest.split_once("}}"));
        let name = inside.map(|(name, _)| name.trim()).filter(|name| template::is_name(name));
        assert!(name.is_none_or(|name| arguments.variables.contains_key(name)), "{name:?} was missed");
    }

    let unfilled = compile(&Arguments::new().allow_missing(true)).expect("missing variables are allowed");
    assert_eq!(unfilled.text(), Some(text));
    assert_eq!(unfilled.missing_variables, definition.variables());

    if let Ok(arguments) = Arguments::new().variables_json(json)
        && let Ok(lenient) = compile(&arguments.clone().allow_missing(true))
    {
        assert_eq!(compile(&arguments).ok(), lenient.missing_variables.is_empty().then_some(lenient));
    }
}

/// The input is a template in Jinja and, after a zero byte, the JSON of its variables.
pub(crate) fn jinja(input: &[u8]) {
    let input = String::from_utf8_lossy(input);
    let (text, json) = input.split_once('\0').unwrap_or((&input, "{}"));
    let definition = Definition { syntax: Syntax::Jinja, ..Definition::new(Content::Text(text.into())) };
    let limits = Limits::default();
    if let Err(error) = definition.validate(&limits) {
        return assert!(error.message().contains("line ") || error.reason() == "LIMIT_EXCEEDED", "{error}");
    }
    let Ok(arguments) = Arguments::new().variables_json(json) else { return };
    match definition.compile(&arguments.allow_missing(true), &limits) {
        Ok(compiled) => assert!(compiled.content.size() <= limits.compiled_bytes),
        // Whatever the parser makes, a client must be able to read back and run.
        Err(error) => assert!(
            error.kind() == ErrorKind::InvalidArgument && error.reason() != "SYNTAX_UNSUPPORTED",
            "{error}"
        ),
    }
}

pub(crate) fn include(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    let (mut end, mut tag_bytes, mut is_malformed) = (0, 0, false);
    for tag in include::scan(&text) {
        assert!(end <= tag.span.start && tag.span.start < tag.span.end);
        end = tag.span.end;
        let Ok(target) = tag.target else {
            is_malformed = true;
            continue;
        };
        assert_eq!(only_target(&text[tag.span.clone()]), target);
        assert_eq!(only_target(&include::tag_for(&target).to_string()), target);
        tag_bytes += tag.span.len();
    }
    assert_eq!(include::refuse_malformed("text", &text).is_err(), is_malformed);
    assert_eq!(Definition::new(Content::Text(text.into())).includes().tag_bytes, tag_bytes);
}

fn only_target(text: &str) -> Target {
    let tag = include::scan(text).next().expect("it is a tag");
    assert_eq!(tag.span, 0..text.len());
    tag.target.expect("it is well formed")
}

pub(crate) fn reference(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    if let Ok(name) = PromptName::parse(&text) {
        // A stored name is parsed again whenever it is read.
        assert_eq!(PromptName::parse(name.as_str()).as_ref(), Ok(&name));
        let target = Target { name, selector: Selector::default() };
        assert_eq!(only_target(&include::tag_for(&target).to_string()), target);
    }
    let reference = match text.parse::<PromptRef>() {
        Ok(reference) => reference,
        Err(error) => return assert!(!error.message().contains(char::is_control), "{error:?}"),
    };
    let written = match &reference {
        PromptRef::Id(id) => id.to_string(),
        PromptRef::Named(Target { name, selector: Selector::Label(label) }) => format!("{name}@{label}"),
        PromptRef::Named(Target { name, selector: Selector::Version(number) }) => format!("{name}@{number}"),
    };
    assert_eq!(written.parse(), Ok(reference));
}
