//! Free-form JSON as a YAML tree and back, with its key order and its digits.

use cuebook_core::json::{JsonText, compact};
use cuebook_core::text::quote;
use indexmap::IndexMap;
use serde_json::value::RawValue;

use super::{MAX_DEPTH, Node, Result, Value, is_null};

/// YAML allows a key 1,024 characters, and an escape may take six for a byte.
const MAX_KEY_BYTES: usize = 160;

impl Node {
    pub(crate) fn from_json(json: &str) -> Self {
        from_json(compact(json).as_str(), 0)
    }

    /// The value as compact JSON.
    pub(crate) fn to_json(&self) -> Result<JsonText> {
        let mut json = String::new();
        self.write_json(&mut json)?;
        JsonText::parse(json).map_err(|error| self.fault(format!("the value {error}")))
    }

    fn write_json(&self, json: &mut String) -> Result<()> {
        match &self.value {
            Value::Bare(word) if is_null(word) => json.push_str("null"),
            Value::Bare(word) => match word.as_str() {
                "true" | "True" | "TRUE" | "false" | "False" | "FALSE" => json.push_str(&word.to_lowercase()),
                _ if !looks_like_number(word) => json.push_str(&string(word)),
                _ if serde_json::from_str::<&RawValue>(word).is_ok() => json.push_str(word),
                _ => {
                    return Err(self.fault(format!(
                        "{} is a number to some readers and a text to others; write it as JSON does \
                         (0.5, 12), or put it in quotes",
                        quote(word)
                    )));
                }
            },
            Value::Text(text) => json.push_str(&string(text)),
            Value::Json(text) => {
                let checked = JsonText::parse(text).map_err(|error| self.fault(format!("!json {error}")))?;
                json.push_str(&compact(checked.as_str()));
            }
            Value::List(items) => {
                json.push('[');
                for (i, item) in items.iter().enumerate() {
                    json.push_str(if i > 0 { "," } else { "" });
                    item.write_json(json)?;
                }
                json.push(']');
            }
            Value::Map(entries) => {
                json.push('{');
                for (i, (key, item)) in entries.iter().enumerate() {
                    json.push_str(&format!("{}{}:", if i > 0 { "," } else { "" }, string(key)));
                    item.write_json(json)?;
                }
                json.push('}');
            }
        }
        Ok(())
    }
}

fn string(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// Whether YAML 1.1 or 1.2 reads this as a number.
fn looks_like_number(word: &str) -> bool {
    let word = word.strip_prefix(['+', '-']).unwrap_or(word).to_ascii_lowercase();
    let in_base =
        |prefix, base| word.strip_prefix(prefix).is_some_and(|n| u128::from_str_radix(n, base).is_ok());
    let is_decimal = word.starts_with(|c: char| c.is_ascii_digit() || c == '.')
        && word.replace('_', "").parse::<f64>().is_ok();
    is_decimal || in_base("0x", 16) || in_base("0o", 8) || word == ".inf" || word == ".nan"
}

fn from_json(json: &str, depth: usize) -> Node {
    // Room is left for the levels of the file around the JSON.
    let is_shallow = depth < MAX_DEPTH - 10;
    let inner = |item: &RawValue| from_json(item.get(), depth + 1);
    let value = match json.as_bytes().first() {
        Some(b'"') => serde_json::from_str(json).ok().map(Value::Text),
        Some(b'[' | b'{') if !is_shallow => None,
        Some(b'[') => {
            let items = serde_json::from_str::<Vec<&RawValue>>(json).ok();
            items.map(|items| Value::List(items.into_iter().map(inner).collect()))
        }
        Some(b'{') => {
            members(json).map(|all| Value::Map(all.into_iter().map(|(k, v)| (k, inner(v))).collect()))
        }
        _ => Some(Value::Bare(json.into())),
    };
    value.unwrap_or_else(|| Value::Json(json.into())).into()
}

/// An object's members, if a YAML mapping can hold them all.
fn members(json: &str) -> Option<IndexMap<String, &RawValue>> {
    struct Distinct;

    impl<'a> serde::de::Visitor<'a> for Distinct {
        type Value = IndexMap<String, &'a RawValue>;

        fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<A: serde::de::MapAccess<'a>>(
            self,
            mut map: A,
        ) -> std::result::Result<Self::Value, A::Error> {
            let mut members = IndexMap::new();
            while let Some((key, value)) = map.next_entry::<String, _>()? {
                if key.len() > MAX_KEY_BYTES || members.insert(key, value).is_some() {
                    return Err(serde::de::Error::custom("not a YAML key"));
                }
            }
            Ok(members)
        }
    }

    serde::Deserializer::deserialize_map(&mut serde_json::Deserializer::from_str(json), Distinct).ok()
}
