//! How a value reads in a prompt, and the `tojson` filter.

use std::fmt::Write;

use super::Value;
use crate::{Budget, RenderError};

type Written = Result<(), RenderError>;

impl Value<'_> {
    /// Appends the value as the plain syntax would: `null` is nothing, a list or a map is compact JSON.
    #[inline]
    pub(crate) fn print(&self, out: &mut String, budget: &mut Budget) -> Written {
        match self {
            Self::Null => Ok(()),
            Self::Text(text) => budget.append(out, text),
            _ => Json { out, budget, is_tojson: false, indent: None }.value(self, 0),
        }
    }

    /// What Jinja2's `tojson` gives.
    pub(crate) fn tojson(&self, indent: Option<&str>, budget: &mut Budget) -> Result<String, RenderError> {
        let mut out = String::new();
        Json { out: &mut out, budget, is_tojson: true, indent }.value(self, 0)?;
        Ok(out)
    }
}

struct Json<'w> {
    out: &'w mut String,
    budget: &'w mut Budget,
    /// Sorts keys, puts a space after `,` and `:`, and escapes all but ASCII that is safe in HTML.
    is_tojson: bool,
    indent: Option<&'w str>,
}

impl Json<'_> {
    fn put(&mut self, text: &str) -> Written {
        self.budget.append(self.out, text)
    }

    fn value(&mut self, value: &Value<'_>, depth: usize) -> Written {
        self.budget.steps(1)?;
        match value {
            Value::Null => self.put("null"),
            Value::Bool(_) => self.put(value.kind()),
            Value::Number(number) => match &number.digits {
                Some(digits) => self.put(digits),
                None => self.put(&number.to_string()),
            },
            Value::Text(text) => self.string(text),
            Value::List(list) => self.nested(["[", "]"], list.items.iter().map(|item| (None, item)), depth),
            Value::Map(map) => {
                self.budget.steps(map.items.len())?;
                let mut members: Vec<_> = map.items.iter().map(|(key, item)| (Some(&**key), item)).collect();
                if self.is_tojson {
                    members.sort_unstable_by_key(|(key, _)| *key);
                }
                self.nested(["{", "}"], members.into_iter(), depth)
            }
        }
    }

    fn nested<'v>(
        &mut self,
        [open, close]: [&str; 2],
        members: impl ExactSizeIterator<Item = (Option<&'v str>, &'v Value<'v>)>,
        depth: usize,
    ) -> Written {
        let is_empty = members.len() == 0;
        self.put(open)?;
        for (index, (key, item)) in members.enumerate() {
            if index > 0 {
                self.put(if self.is_tojson && self.indent.is_none() { ", " } else { "," })?;
            }
            self.new_line(depth + 1)?;
            if let Some(key) = key {
                self.string(key)?;
                self.put(if self.is_tojson { ": " } else { ":" })?;
            }
            self.value(item, depth + 1)?;
        }
        if !is_empty {
            self.new_line(depth)?;
        }
        self.put(close)
    }

    fn new_line(&mut self, depth: usize) -> Written {
        let Some(indent) = self.indent else { return Ok(()) };
        self.put("\n")?;
        self.budget.bytes(indent.len().saturating_mul(depth))?;
        self.out.push_str(&indent.repeat(depth));
        Ok(())
    }

    fn string(&mut self, text: &str) -> Written {
        self.budget.scan(text)?;
        self.put("\"")?;
        for c in text.chars() {
            match c {
                '"' => self.put("\\\"")?,
                '\\' => self.put("\\\\")?,
                '\n' => self.put("\\n")?,
                '\r' => self.put("\\r")?,
                '\t' => self.put("\\t")?,
                '\x08' => self.put("\\b")?,
                '\x0c' => self.put("\\f")?,
                '<' | '>' | '&' | '\'' | '\x7f'.. if self.is_tojson => self.escape(c)?,
                ..' ' => self.escape(c)?,
                _ => self.out.push(c),
            }
        }
        self.put("\"")
    }

    fn escape(&mut self, c: char) -> Written {
        for unit in c.encode_utf16(&mut [0; 2]) {
            self.budget.bytes(6)?;
            write!(self.out, "\\u{unit:04x}").expect("a string takes any text");
        }
        Ok(())
    }
}
