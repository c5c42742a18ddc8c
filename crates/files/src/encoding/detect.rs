//! Telling the encoding of a file that has no byte-order mark.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Text has no U+0000, so zero bytes that keep to one side of each pair are ASCII in UTF-16.
pub fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let zeros = |side: usize| start.chunks_exact(2).filter(|pair| pair[side] == 0).count();
    let most = |these: usize, those: usize| these >= 2 && these > 8 * those && these >= start.len() / 8;
    let (first, second) = (zeros(0), zeros(1));
    if most(second, first) { Some(UTF_16LE) } else { most(first, second).then_some(UTF_16BE) }
}

/// Whether bytes that are not UTF-8 read as Western text in Windows-1252. Every byte string decodes
/// in it, so this looks for the signs of another code page, or of a file that mixes in UTF-8.
pub fn is_western(bytes: &[u8]) -> bool {
    if Encoding::for_bom(bytes).is_some() || bytes.contains(&0) {
        return false;
    }
    let has_utf8 = bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
    let has_long_run = bytes.split(u8::is_ascii).any(|run| run.len() > 3);
    let text: Vec<char> = WINDOWS_1252.decode_without_bom_handling(bytes).0.chars().collect();
    let foreign = || text.iter().filter(|c| !c.is_ascii());
    let is_mostly_ascii = foreign().count() * 2 <= text.len();
    // Other Latin code pages put their letters where this one has symbols and capitals.
    let breaks_a_word = text.windows(3).any(|chars| {
        let (before, c, after) = (chars[0], chars[1], chars[2]);
        let is_stray_symbol =
            !c.is_alphabetic() && after.is_alphabetic() && !"’´–—…·×\u{a0}\u{ad}".contains(c);
        !c.is_ascii() && before.is_ascii_lowercase() && (c.is_uppercase() || is_stray_symbol)
    });
    is_mostly_ascii && !has_utf8 && !has_long_run && !breaks_a_word && !foreign().any(|c| c.is_control())
}
