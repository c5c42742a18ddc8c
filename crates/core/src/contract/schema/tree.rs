//! A JSON Schema as a tree that keeps the order of keys and the digits of numbers.

use indexmap::IndexMap;
use serde::Serialize;
use serde_json::value::RawValue;

use crate::json::{JsonText, members};

/// Past this depth a value stays as text, so that no walk of a tree can exhaust the stack.
const MAX_DEPTH: usize = 128;

#[derive(Debug, Clone, Serialize)]
#[serde(untagged)]
pub(crate) enum Tree {
    Object(IndexMap<String, Tree>),
    Array(Vec<Tree>),
    String(String),
    Literal(Box<RawValue>),
}

/// What the value of a schema's keyword is.
enum Holds {
    Data,
    SchemasByName,
    /// A schema or an array of them. Unknown keywords count, since a `$ref` may point into one.
    Schemas,
}

fn holds(keyword: &str) -> Holds {
    match keyword {
        "const" | "enum" | "default" | "example" | "examples" => Holds::Data,
        "properties" | "patternProperties" | "$defs" | "definitions" | "dependencies"
        | "dependentSchemas" | "dependentRequired" => Holds::SchemasByName,
        _ => Holds::Schemas,
    }
}

impl Tree {
    pub(crate) fn parse(json: &JsonText) -> Self {
        Self::from_raw(json.as_raw(), 0)
    }

    fn from_raw(raw: &RawValue, depth: usize) -> Self {
        let child = |raw| Self::from_raw(raw, depth + 1);
        let json = raw.get();
        let parsed = match json.bytes().next().filter(|_| depth < MAX_DEPTH) {
            Some(b'{') => {
                members(json).ok().map(|all| Self::object(all.into_iter().map(|(k, v)| (k, child(v)))))
            }
            Some(b'[') => (serde_json::from_str::<Vec<&RawValue>>(json).ok())
                .map(|items| Self::Array(items.into_iter().map(child).collect())),
            Some(b'"') => serde_json::from_str(json).ok().map(Self::String),
            _ => None,
        };
        parsed.unwrap_or_else(|| Self::Literal(raw.to_owned()))
    }

    pub(crate) fn object<K: Into<String>>(members: impl IntoIterator<Item = (K, Self)>) -> Self {
        Self::Object(members.into_iter().map(|(key, value)| (key.into(), value)).collect())
    }

    pub(crate) fn to_json(&self) -> String {
        serde_json::to_string(self).expect("keys are strings")
    }

    pub(crate) fn get(&self, key: &str) -> Option<&Self> {
        match self {
            Self::Object(members) => members.get(key),
            _ => None,
        }
    }

    pub(crate) fn get_str(&self, key: &str) -> Option<&str> {
        self.get(key)?.as_str()
    }

    pub(crate) fn as_str(&self) -> Option<&str> {
        match self {
            Self::String(text) => Some(text),
            _ => None,
        }
    }

    pub(crate) fn as_bool(&self) -> Option<bool> {
        match self {
            Self::Literal(raw) => raw.get().parse().ok(),
            _ => None,
        }
    }

    /// An object's members. Any other value has none.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (&String, &Self)> {
        let members = if let Self::Object(members) = self { Some(members) } else { None };
        members.into_iter().flatten()
    }

    /// An array's items, or any other value as the only one.
    pub(crate) fn items(&self) -> &[Self] {
        match self {
            Self::Array(items) => items,
            one => std::slice::from_ref(one),
        }
    }

    /// Sets a member of an object.
    pub(crate) fn set(&mut self, key: &str, value: impl Into<Self>) {
        if let Self::Object(members) = self {
            members.insert(key.into(), value.into());
        }
    }

    pub(crate) fn remove(&mut self, key: &str) -> Option<Self> {
        match self {
            Self::Object(members) => members.shift_remove(key),
            _ => None,
        }
    }

    /// This schema and every one inside it, parents first.
    pub(crate) fn schemas(&self) -> Vec<&Self> {
        let mut all = vec![self];
        let mut next = 0;
        while let Some(&schema) = all.get(next) {
            next += 1;
            for (keyword, value) in schema.entries() {
                match holds(keyword) {
                    Holds::Data => {}
                    Holds::SchemasByName => all.extend(value.entries().map(|(_, schema)| schema)),
                    Holds::Schemas => {
                        all.extend(value.items().iter().filter(|v| matches!(v, Self::Object(_))))
                    }
                }
            }
        }
        all
    }

    /// Calls `change` on each of [`Tree::schemas`].
    pub(crate) fn change_schemas(&mut self, change: &mut impl FnMut(&mut Self)) {
        change(self);
        let Self::Object(keywords) = self else { return };
        for (keyword, value) in keywords {
            match (holds(keyword), value) {
                (Holds::SchemasByName, Self::Object(all)) => {
                    all.values_mut().for_each(|s| s.change_schemas(change))
                }
                (Holds::Schemas, Self::Array(all)) => all.iter_mut().for_each(|s| s.change_schemas(change)),
                (Holds::Schemas, one) => one.change_schemas(change),
                _ => {}
            }
        }
    }

    /// The schema that a `$ref` such as `#/$defs/Address` points at in this document.
    pub(crate) fn resolve(&self, reference: &str) -> Option<&Self> {
        let target = pointer(reference)?.iter().try_fold(self, |tree, step| match tree {
            Self::Array(items) => items.get(step.parse::<usize>().ok()?),
            _ => tree.get(step),
        })?;
        (matches!(target, Self::Object(_)) || target.as_bool().is_some()).then_some(target)
    }
}

/// The steps of a reference that is a JSON pointer into its own document.
pub(crate) fn pointer(reference: &str) -> Option<Vec<String>> {
    let mut steps = reference.strip_prefix('#')?.split('/');
    let decode = |step: &str| {
        let decoded = jsonschema::uri::EncodedString::new(step).map(|step| step.decode().to_string_lossy());
        decoded.as_deref().unwrap_or(step).replace("~1", "/").replace("~0", "~")
    };
    (steps.next() == Some("")).then(|| steps.map(decode).collect())
}

impl From<&str> for Tree {
    fn from(text: &str) -> Self {
        Self::String(text.into())
    }
}

impl From<bool> for Tree {
    fn from(value: bool) -> Self {
        Self::Literal(if value { RawValue::TRUE } else { RawValue::FALSE }.to_owned())
    }
}
