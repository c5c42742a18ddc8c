//! A reader that gives UTF-8, and fails by line where its source is not text.

use std::io::{self, BufRead, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding};

/// The ready-made readers put U+FFFD in place of what they can't decode.
pub struct Decoding<R> {
    name: String,
    source: R,
    /// `None` after the end of the source.
    decoder: Option<Decoder>,
    text: String,
    consumed: usize,
    /// The line on which `text` starts.
    line: usize,
}

impl<R> Decoding<R> {
    /// A byte-order mark overrules `encoding`.
    pub fn new(name: String, source: R, encoding: &'static Encoding) -> Self {
        let (decoder, text) = (Some(encoding.new_decoder()), String::with_capacity(32 * 1024));
        Self { name, source, decoder, text, consumed: 0, line: 1 }
    }
}

impl<R: BufRead> BufRead for Decoding<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.consumed == self.text.len()
            && let Some(decoder) = &mut self.decoder
        {
            self.line += self.text.matches('\n').count();
            self.text.clear();
            self.consumed = 0;
            let bytes = self.source.fill_buf()?;
            let is_last = bytes.is_empty();
            let (result, read) = decoder.decode_to_string_without_replacement(bytes, &mut self.text, is_last);
            self.source.consume(read);
            let fault = match (self.text.find('\0'), result) {
                (Some(at), _) => Some((at, "has a zero byte, so it is not text, or not UTF-8".to_owned())),
                (None, DecoderResult::Malformed(..)) => {
                    let advice = "save it as UTF-8, or name its encoding, as in --encoding windows-1252";
                    Some((self.text.len(), format!("is not {}; {advice}", decoder.encoding().name())))
                }
                _ => None,
            };
            if is_last || fault.is_some() {
                self.decoder = None;
            }
            if let Some((at, cause)) = fault {
                let line = self.line + self.text[..at].matches('\n').count();
                self.text.clear();
                return Err(io::Error::new(
                    io::ErrorKind::InvalidData,
                    format!("{}: line {line} {cause}", self.name),
                ));
            }
        }
        Ok(&self.text.as_bytes()[self.consumed..])
    }

    fn consume(&mut self, count: usize) {
        self.consumed += count;
    }
}

impl<R: BufRead> Read for Decoding<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}
