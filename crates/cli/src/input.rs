//! Reading users' files as people really save them. Every command reads through here.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use anyhow::Result;
use clap::Args;
use encoding_rs::{Decoder, DecoderResult, UTF_8, UTF_16BE, UTF_16LE};

use crate::exit::Exit;

#[derive(Args, Clone, Copy, Default)]
pub(crate) struct Encoding {
    /// The encoding of files that are neither UTF-8 nor UTF-16, such as windows-1252 or shift_jis
    #[arg(long, env = "CUEBOOK_ENCODING", value_parser = parse_label, global = true)]
    encoding: Option<&'static encoding_rs::Encoding>,
}

fn parse_label(label: &str) -> Result<&'static encoding_rs::Encoding, &'static str> {
    let find = |label: &str| encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
    find(label)
        .or_else(|| find(&label.replace('-', "")))
        .ok_or("try utf-8, utf-16le, windows-1252 or shift_jis")
}

impl Encoding {
    /// The text of a file, or of standard input for `-`, with LF line ends.
    pub(crate) fn read(self, path: &Path, max_bytes: usize) -> Result<String> {
        Ok(with_lf(&self.read_verbatim(path, max_bytes)?))
    }

    /// As [`Encoding::read`], with the line ends that the file has.
    pub(crate) fn read_verbatim(self, path: &Path, max_bytes: usize) -> Result<String> {
        // A character has at most four bytes in any encoding, and may shrink to one.
        let most_stored = max_bytes.saturating_mul(4).saturating_add(4);
        let too_large = || invalid(path, format!("is larger than the limit of {max_bytes} bytes"));
        let mut bytes = Vec::new();
        let read = source(path)?.take(most_stored as u64 + 1).read_to_end(&mut bytes);
        read.map_err(|error| unreadable(path, &error))?;
        if bytes.len() > most_stored {
            return Err(too_large());
        }
        // Valid UTF-8 is so by design, not by chance. So one --encoding serves a folder of mixed files.
        let is_utf8 = str::from_utf8(&bytes).is_ok_and(|text| !text.is_ascii());
        let encoding = if is_utf8 { Self::default() } else { self };
        let mut text = String::new();
        let decoded = encoding.decode(path, io::Cursor::new(bytes))?.read_to_string(&mut text);
        decoded.map_err(|error| Exit::Invalid.because(error.to_string()))?;
        if text.len() > max_bytes { Err(too_large()) } else { Ok(text) }
    }

    /// A file of any size as a stream of UTF-8, with the line ends that it has. A read fails with
    /// `InvalidData`, naming the file and the line, where the file is not text.
    pub(crate) fn open(self, path: &Path) -> Result<impl BufRead + Send + use<>> {
        self.decode(path, source(path)?)
    }

    fn decode<R: Read>(self, path: &Path, mut source: R) -> Result<impl BufRead + use<R>> {
        let mut start = Vec::new();
        source.by_ref().take(1024).read_to_end(&mut start).map_err(|error| unreadable(path, &error))?;
        if start.starts_with(b"\xff\xfe\0\0") || start.starts_with(b"\0\0\xfe\xff") {
            return Err(invalid(path, "is UTF-32; save it as UTF-8"));
        }
        // The decoder lets a byte-order mark overrule this.
        let encoding = unmarked_utf16(&start).or(self.encoding).unwrap_or(UTF_8);
        Ok(Decoding {
            name: name(path),
            source: BufReader::new(io::Cursor::new(start).chain(source)),
            decoder: Some(encoding.new_decoder()),
            text: String::with_capacity(32 * 1024),
            consumed: 0,
            line: 1,
        })
    }
}

/// Text has no U+0000, so zero bytes that keep to one side of each pair are ASCII in UTF-16.
fn unmarked_utf16(start: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let zeros = |side: usize| start.chunks_exact(2).filter(|pair| pair[side] == 0).count();
    let most = |these: usize, those: usize| these >= 2 && these > 8 * those && these >= start.len() / 8;
    let (first, second) = (zeros(0), zeros(1));
    if most(second, first) { Some(UTF_16LE) } else { most(first, second).then_some(UTF_16BE) }
}

/// CRLF becomes LF. A lone CR is a line end only in a file that has no other kind.
pub(crate) fn with_lf(text: &str) -> String {
    if text.contains('\n') { text.replace("\r\n", "\n") } else { text.replace('\r', "\n") }
}

/// What messages call the file.
pub(crate) fn name(path: &Path) -> String {
    if is_stdin(path) { "standard input".to_owned() } else { path.display().to_string() }
}

pub(crate) fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// An error about a file's content.
pub(crate) fn invalid(path: &Path, cause: impl std::fmt::Display) -> anyhow::Error {
    Exit::Invalid.because(format!("{}: {cause}", name(path)))
}

fn unreadable(path: &Path, error: &io::Error) -> anyhow::Error {
    Exit::Invalid.because(format!("can't read {}: {error}", name(path)))
}

fn source(path: &Path) -> Result<Box<dyn Read + Send>> {
    if is_stdin(path) {
        return Ok(Box::new(io::stdin()));
    }
    Ok(Box::new(File::open(path).map_err(|error| unreadable(path, &error))?))
}

/// Decodes strictly. The ready-made readers put U+FFFD in place of what they can't decode.
struct Decoding<R> {
    name: String,
    source: R,
    /// `None` after the end of the source.
    decoder: Option<Decoder>,
    text: String,
    consumed: usize,
    /// The line on which `text` starts.
    line: usize,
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

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8], label: Option<&str>) -> Result<String, String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        let encoding = Encoding { encoding: label.map(|label| parse_label(label).unwrap()) };
        encoding.read(file.path(), 200_000).map_err(|error| error.to_string())
    }

    #[test]
    fn marks_utf16_and_line_ends_give_the_text_of_a_clean_file() {
        let clean = "Café {{名前}} 😀\nsecond line\n".repeat(3000);
        for saved in [clean.clone(), clean.replace('\n', "\r\n"), clean.replace('\n', "\r")] {
            for mark in ["", "\u{feff}"] {
                let text = format!("{mark}{saved}");
                let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
                let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
                for bytes in [text.as_bytes(), &little, &big] {
                    assert!(read(bytes, None).as_ref() == Ok(&clean));
                    assert!(read(bytes, Some("latin-1")).as_ref() == Ok(&clean));
                }
            }
        }
    }

    #[test]
    fn a_code_page_is_never_guessed() {
        let error = read(b"one\ncaf\xe9 \x80", None).unwrap_err();
        assert!(error.contains("line 2 is not UTF-8") && error.contains("--encoding"), "{error}");
        assert_eq!(read(b"one\ncaf\xe9 \x80", Some("windows-1252")).unwrap(), "one\ncafé €");
    }

    #[test]
    fn what_is_not_text_or_is_too_large_is_refused() {
        assert!(read(b"a\n\nb\0c", None).unwrap_err().contains("line 3 has a zero byte"));
        assert!(read(b"\xff\xfe\0\0a\0\0\0", None).unwrap_err().contains("UTF-32"));
        assert!(read(b"\xff\xfea\0b", None).unwrap_err().contains("is not UTF-16LE"));
        assert!(read(&[b'a'; 200_001], None).unwrap_err().contains("limit of 200000 bytes"));
        let endless = Encoding::default().read(Path::new("/dev/zero"), 10).unwrap_err();
        assert!(endless.to_string().contains("limit of 10 bytes"));
    }
}
