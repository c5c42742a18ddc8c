//! Reading users' files as people really save them. Every command reads through here.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;
use clap::Args;
use cuebook_files::encoding::{Decoding, is_western, unmarked_utf16, with_lf};
use encoding_rs::{UTF_8, WINDOWS_1252};

use crate::exit::Exit;
use crate::output;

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

    /// A text to be stored or sent. A file loses what editors add at will: CRLF and its last line end.
    /// What a program pipes in is taken as it is.
    pub(crate) fn read_text(self, path: &Path, max_bytes: usize) -> Result<String> {
        if is_stdin(path) {
            return self.read_verbatim(path, max_bytes);
        }
        let text = self.read(path, max_bytes)?;
        Ok(text.strip_suffix('\n').unwrap_or(&text).to_owned())
    }

    /// As [`Encoding::read`], with the line ends that the file has.
    pub(crate) fn read_verbatim(self, path: &Path, max_bytes: usize) -> Result<String> {
        let too_large = || invalid(path, format!("is larger than the limit of {max_bytes} bytes"));
        let mut source = source(path)?;
        let mut bytes = Vec::new();
        let mut read_up_to = |total: usize, bytes: &mut Vec<u8>| {
            let mut rest = source.by_ref().take(total.saturating_sub(bytes.len()) as u64);
            rest.read_to_end(bytes).map_err(|error| unreadable(path, &error))
        };
        read_up_to(1024, &mut bytes)?;
        // UTF-8 and windows-1252 never shrink as they are decoded. In another encoding, four bytes may become one.
        let is_wide = encoding_rs::Encoding::for_bom(&bytes).is_some_and(|(marked, _)| marked != UTF_8);
        let may_shrink = is_wide || unmarked_utf16(&bytes).or(self.encoding).is_some();
        let most_stored = max_bytes.saturating_mul(if may_shrink { 4 } else { 1 }).saturating_add(4);
        read_up_to(most_stored.saturating_add(1), &mut bytes)?;
        if bytes.len() > most_stored {
            return Err(too_large());
        }
        let encoding = match str::from_utf8(&bytes) {
            // Valid UTF-8 is so by design, not by chance. So one --encoding serves a folder of mixed files.
            Ok(text) if !text.is_ascii() => Self::default(),
            Err(error) if self.encoding.is_none() && is_western(&bytes) => {
                let line = bytes[..error.valid_up_to()].split(|byte| *byte == b'\n').count();
                output::warning(format_args!(
                    "{}: line {line} is not UTF-8, so the file was read as windows-1252; --encoding names another",
                    name(path)
                ));
                Self { encoding: Some(WINDOWS_1252) }
            }
            _ => self,
        };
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
        let encoding = unmarked_utf16(&start).or(self.encoding).unwrap_or(UTF_8);
        Ok(Decoding::new(name(path), BufReader::new(io::Cursor::new(start).chain(source)), encoding))
    }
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
    static IS_STDIN_TAKEN: AtomicBool = AtomicBool::new(false);
    if is_stdin(path) {
        if IS_STDIN_TAKEN.swap(true, Ordering::Relaxed) {
            return Err(Exit::Invalid.because("only one argument can read standard input"));
        }
        return Ok(Box::new(io::stdin()));
    }
    Ok(Box::new(File::open(path).map_err(|error| unreadable(path, &error))?))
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
    fn western_text_in_windows_1252_needs_no_flag() {
        for text in ["one\ncafé €", "It’s “Größe”—naïve…", "¿Qué tal, señor? Ação 20 °C"]
        {
            assert_eq!(read(&WINDOWS_1252.encode(text).0, None).unwrap(), text);
        }
    }

    #[test]
    fn another_code_page_is_refused_until_it_is_named() {
        for (label, text) in [
            ("windows-1251", "{{name}}\nПривет"),
            ("shift_jis", "{{name}}\nこんにちは"),
            ("windows-1250", "{{name}}\nbyło miło"),
            ("macintosh", "{{name}}\nun café noir"),
        ] {
            let bytes = parse_label(label).unwrap().encode(text).0;
            let error = read(&bytes, None).unwrap_err();
            assert!(error.contains("line 2 is not UTF-8") && error.contains("--encoding"), "{error}");
            assert_eq!(read(&bytes, Some(label)).unwrap(), text);
        }
        assert!(read(b"UTF-8 caf\xc3\xa9 and then caf\xe9", None).is_err());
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
