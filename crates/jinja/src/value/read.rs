//! Reading JSON in one pass. serde_json's own reader would lose a number's digits.

use super::{Members, Number, Text, Value};
use crate::ReadError;
use crate::budget::MAX_NESTING;

impl<'a> Value<'a> {
    /// Reads JSON, keeping its key order and digits. A string without escapes is borrowed.
    pub fn from_json(json: &'a str) -> Result<Self, ReadError> {
        let mut reader = Reader { json, at: 0 };
        let value = reader.value(1)?;
        if reader.peek().is_some() { Err(reader.expected("the end")) } else { Ok(value) }
    }
}

struct Reader<'a> {
    json: &'a str,
    at: usize,
}

impl<'a> Reader<'a> {
    fn expected(&self, what: &str) -> ReadError {
        ReadError::Malformed(format!("expected {what} at byte {} of the JSON", self.at))
    }

    /// The next byte that is not white space.
    fn peek(&mut self) -> Option<u8> {
        loop {
            match self.json.as_bytes().get(self.at)? {
                b' ' | b'\t' | b'\n' | b'\r' => self.at += 1,
                byte => return Some(*byte),
            }
        }
    }

    fn take(&mut self, byte: u8) -> bool {
        let is_next = self.peek() == Some(byte);
        self.at += usize::from(is_next);
        is_next
    }

    fn value(&mut self, depth: usize) -> Result<Value<'a>, ReadError> {
        let nested = match self.peek() {
            Some(b'"') => return self.string().map(Value::Text),
            Some(b'[' | b'{') if depth > MAX_NESTING => {
                return Err(self.expected(&format!("at most {MAX_NESTING} levels of nesting")));
            }
            Some(b'[') => {
                let mut items = Vec::new();
                self.each(b']', |reader| reader.value(depth + 1).map(|item| items.push(item)))?;
                Value::list(items)
            }
            Some(b'{') => {
                let mut members = Members::new();
                self.each(b'}', |reader| {
                    let key = reader.string()?;
                    if !reader.take(b':') {
                        return Err(reader.expected("a colon"));
                    }
                    members.insert(key, reader.value(depth + 1)?);
                    Ok(())
                })?;
                Value::map(members)
            }
            _ => return self.word(),
        };
        nested.map_err(|error| ReadError::Malformed(error.message))
    }

    fn each(
        &mut self,
        close: u8,
        mut read: impl FnMut(&mut Self) -> Result<(), ReadError>,
    ) -> Result<(), ReadError> {
        self.at += 1;
        if self.take(close) {
            return Ok(());
        }
        loop {
            read(self)?;
            if self.take(close) {
                return Ok(());
            }
            if !self.take(b',') {
                return Err(self.expected("a comma or a closing bracket"));
            }
        }
    }

    fn word(&mut self) -> Result<Value<'a>, ReadError> {
        let rest = &self.json[self.at..];
        let length = rest.bytes().take_while(|b| b.is_ascii_alphanumeric() || b"+-.".contains(b)).count();
        let value = match &rest[..length] {
            "null" => Value::Null,
            "true" => true.into(),
            "false" => false.into(),
            word => {
                Value::Number(Number::written(Text::Borrowed(word)).ok_or_else(|| self.expected("a value"))?)
            }
        };
        self.at += length;
        Ok(value)
    }

    fn string(&mut self) -> Result<Text<'a>, ReadError> {
        if self.peek() != Some(b'"') {
            return Err(self.expected("a string"));
        }
        let mut end = self.at + 1;
        let mut is_verbatim = true;
        loop {
            let rest = self.json.as_bytes().get(end..).unwrap_or_default();
            let stop = rest.iter().position(|b| matches!(b, b'"' | b'\\' | ..b' '));
            end += stop.ok_or_else(|| self.expected("a string that ends"))?;
            if self.json.as_bytes()[end] == b'"' {
                break;
            }
            is_verbatim = false;
            end += 2;
        }
        let text = if is_verbatim {
            Text::Borrowed(&self.json[self.at + 1..end])
        } else {
            let text = serde_json::from_str::<String>(&self.json[self.at..=end]);
            Text::Shared(text.map_err(|_| self.expected("a string of Unicode text"))?.into())
        };
        self.at = end + 1;
        Ok(text)
    }
}
