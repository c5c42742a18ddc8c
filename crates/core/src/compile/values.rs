//! Finding each variable's value, and telling the caller all that is wrong at once.

use std::collections::HashMap;

use indexmap::IndexMap;
use serde_json::value::RawValue;

use super::{Arguments, Value, key_path};
use crate::contract::{Datum, Input, Kind};
use crate::error::{Violation, Violations};
use crate::json::members;
use crate::template::root_of;
use crate::text::{refuse_nul, some_of};
use crate::{Error, ErrorKind, Limits, Result};

/// An input's declaration, and its default as it goes into a prompt.
pub(super) type Declared = IndexMap<String, (Input, Option<Datum<'static>>)>;

/// The caller's values by name, as their declared types. A wrong one is None.
pub(super) type Supplied<'a> = HashMap<&'a str, Option<Datum<'a>>>;

pub(super) fn check_supplied<'a>(
    arguments: &'a Arguments,
    declared: &Declared,
    limits: &Limits,
    problems: &mut Problems<'_>,
) -> Supplied<'a> {
    let check = |name: &str, value: &'a Value| {
        let datum = match value {
            Value::Text(text) => refuse_nul("", text).map(|()| Datum::string(text)),
            Value::Json(json) => json.check_depth("", limits).and_then(|()| Datum::from_json(json.as_str())),
        };
        match declared.get(name) {
            Some((input, _)) => input.accept(datum?, limits),
            None => datum,
        }
    };
    let checked = arguments.variables.iter().map(|(name, value)| {
        let field = if matches!(value, Value::Text(_)) { "variables" } else { "variables_json" };
        (name.as_str(), problems.wrong.check(check(name, value).map_err(|e| e.at(key_path(field, name)))))
    });
    checked.collect()
}

/// Looks names up among the supplied values and the defaults.
pub(super) struct Values<'a> {
    supplied: &'a Supplied<'a>,
    declared: &'a Declared,
    limits: &'a Limits,
    /// The members of each object or list that a path went through, by its address, so that each is
    /// parsed once however many paths there are.
    opened: HashMap<*const u8, Members<'a>>,
}

enum Members<'a> {
    Object(IndexMap<String, &'a RawValue>),
    List(Vec<&'a RawValue>),
}

impl<'a> Values<'a> {
    pub(super) fn new(supplied: &'a Supplied<'a>, declared: &'a Declared, limits: &'a Limits) -> Self {
        Self { supplied, declared, limits, opened: HashMap::new() }
    }

    /// Whether the caller or a default gives a value under this very name.
    pub(super) fn has(&self, name: &str) -> bool {
        self.supplied.contains_key(name) || matches!(self.declared.get(name), Some((_, Some(_))))
    }

    /// What the caller gave for `name`: under that very key, or else at that path.
    pub(super) fn supplied(&mut self, name: &str, problems: &mut Problems<'_>) -> Option<Datum<'a>> {
        // A wrong value is reported as wrong, and not as missing too.
        let root = match self.supplied.get(name) {
            Some(value) => return Some(value.as_ref().map_or(Datum::NOTHING, Datum::borrowed)),
            None => self.supplied.get(root_of(name)?)?,
        };
        root.as_ref().map_or(Some(Datum::NOTHING), |root| self.member(root, name, problems))
    }

    /// What goes in place of `name`. None means that it is missing.
    pub(super) fn get(&mut self, name: &str, problems: &mut Problems<'_>) -> Option<Datum<'a>> {
        if let Some(value) = self.supplied(name, problems) {
            return Some(value);
        }
        let own = self.declared.get(name);
        if let Some((_, Some(default))) = own {
            return Some(default.borrowed());
        }
        // A value that was given for the root takes the place of the root's whole default.
        let is_given =
            |root: &str| matches!(self.supplied.get(root), Some(Some(value)) if value.kind != Kind::Null);
        let root = root_of(name).filter(|root| !is_given(root)).and_then(|root| self.declared.get(root));
        let inherited = root.and_then(|(_, default)| self.member(default.as_ref()?, name, problems));
        inherited.or_else(|| own.or(root).filter(|(input, _)| !input.required).map(|_| Datum::NOTHING))
    }

    /// Follows the path `name` into `root`, which is the value of its first step.
    fn member(&mut self, root: &'a Datum<'a>, name: &str, problems: &mut Problems<'_>) -> Option<Datum<'a>> {
        if !matches!(root.kind, Kind::Object | Kind::List) {
            return None;
        }
        let json = name.split('.').skip(1).try_fold(&*root.text, |json, step| self.step(json, step))?;
        let value = Datum::from_compact_json(json).and_then(|value| match self.declared.get(name) {
            Some((input, _)) => input.accept(value, self.limits),
            None => Ok(value),
        });
        let value = problems.wrong.check(value.map_err(|e| e.at(key_path("variables_json", name))));
        Some(value.unwrap_or(Datum::NOTHING))
    }

    fn step(&mut self, json: &'a str, step: &str) -> Option<&'a str> {
        let opened = self.opened.entry(json.as_ptr()).or_insert_with(|| match Kind::of(json) {
            Kind::Object => Members::Object(members(json).unwrap_or_default()),
            _ => Members::List(serde_json::from_str(json).unwrap_or_default()),
        });
        let member = match opened {
            Members::Object(members) => members.get(step),
            Members::List(items) => items.get(step.parse().ok().filter(|i: &usize| i.to_string() == step)?),
        };
        member.map(|raw| raw.get())
    }
}

/// Everything that keeps a prompt from compiling.
#[derive(Default)]
pub(super) struct Problems<'a> {
    pub(super) missing_placeholders: Vec<&'a str>,
    pub(super) missing_variables: Vec<&'a str>,
    pub(super) wrong: Violations,
    /// Whether a missing variable may be braces that were meant as text, which the plain syntax can't escape.
    pub(super) may_be_literal: bool,
}

impl Problems<'_> {
    pub(super) fn finish(self) -> Result<()> {
        /// More names than this would be read by nobody.
        const SHOWN: usize = 1000;
        let advises = self.may_be_literal && !self.missing_variables.is_empty();
        let (mut reason, mut sentences, mut violations) = (None, Vec::new(), Vec::new());
        for (names, field, why) in [
            (self.missing_placeholders, "placeholders", "MISSING_PLACEHOLDERS"),
            (self.missing_variables, "variables", "MISSING_VARIABLES"),
        ] {
            if !names.is_empty() {
                reason.get_or_insert(why);
                sentences.push(format!("missing {field}: {}", some_of(&names, SHOWN)));
                let missing = |name: &&str| Violation {
                    field: key_path(field, name),
                    description: "is missing".into(),
                };
                violations.extend(names.iter().take(SHOWN).map(missing));
            }
        }
        let Some(reason) = reason else { return self.wrong.finish() };
        if let Err(error) = self.wrong.finish() {
            sentences.push(error.message().to_owned());
            violations.extend_from_slice(error.violations());
        }
        if advises {
            sentences.push("to keep {{…}} as text, use the syntax `jinja` and put it in {% raw %}".into());
        }
        Err(Error::new(ErrorKind::InvalidArgument, reason, sentences.join("; ")).with_violations(violations))
    }
}
