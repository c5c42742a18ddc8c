//! Naming what people and models write that looks like JSON and is not.

/// The parser's error, with its cause where that is a usual one.
pub fn describe_mistake(text: &str, error: &serde_json::Error) -> String {
    let line_start: usize =
        text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
    let (before, at) = text.split_at(text.floor_char_boundary(line_start + error.column().saturating_sub(1)));
    let is_at = |starts: &[&str]| starts.iter().any(|start| at.starts_with(start));
    let cause = if !error.is_syntax() {
        ""
    } else if is_at(&["```", "~~~"]) {
        "; remove the Markdown fence around it"
    } else if is_at(&["//", "/*", "#"]) {
        "; remove the comment, which JSON does not allow"
    } else if is_at(&["}", "]"]) && before.trim_end().ends_with(',') {
        "; remove the trailing comma before it"
    } else if is_at(&["'", "“", "”", "„", "‘"]) {
        "; JSON's only quotes are straight double ones"
    } else if is_at(&["True", "False", "None", "NaN"]) {
        "; JSON has only true, false and null, in lower case"
    } else if is_at(&["\u{a0}", "\u{feff}", "\u{200b}"]) {
        "; there is an invisible character there, such as a no-break space"
    } else {
        ""
    };
    format!("is not JSON: {error}{cause}")
}

#[cfg(test)]
mod tests {
    use crate::json::JsonText;

    #[test]
    fn a_usual_mistake_is_named() {
        for (text, cause) in [
            ("```json\n{}\n```", "Markdown fence"),
            ("// about\n{}", "comment"),
            ("{\n  \"é\": 1 /* one */\n}", "comment"),
            ("{\"a\": 1,\n}", "trailing comma"),
            ("[1, ]", "trailing comma"),
            ("{'a': 1}", "quotes"),
            ("{“a”: 1}", "quotes"),
            ("[None]", "lower case"),
            ("[1,\u{a0}2]", "no-break space"),
        ] {
            let error = JsonText::parse(text).unwrap_err();
            assert!(error.message().contains(cause), "{text}: {error}");
        }
        assert!(!JsonText::parse("[1,").unwrap_err().message().contains(';'));
    }
}
