//! Telling when a text in the plain syntax was written for a template language.

use std::fmt;
use std::ops::Range;

use crate::parse::continues_name;

/// No tag that is looked for is longer. It keeps the search linear.
const MAX_TAG_BYTES: usize = 300;

const JINJA_TAGS: &str = "if elif else endif for endfor set endset include raw endraw macro endmacro extends \
                          block endblock import from with endwith filter endfilter call endcall";
const LIQUID_TAGS: &str = "assign capture endcapture unless endunless elsif case when endcase render comment \
                           endcomment liquid cycle tablerow increment echo";
const JINJA_FILTERS: &str = "abs capitalize count default dictsort escape first float format indent int items \
                             join last length list lower map max min pprint reject rejectattr replace reverse \
                             round safe select selectattr sort string striptags sum title tojson trim truncate \
                             unique upper urlencode wordcount wordwrap";
const LIQUID_FILTERS: &str = "upcase downcase size strip strip_html strip_newlines json uniq compact";
const HANDLEBARS_HELPERS: &str = "if each unless with";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Language {
    Jinja,
    Liquid,
    Handlebars,
    Mustache,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Lookalike {
    pub language: Language,
    /// The tag that gave it away.
    pub span: Range<usize>,
}

/// Finds a tag, a filter, a partial or a section that the plain syntax would send to the model as it is.
pub fn looks_like(text: &str) -> Option<Lookalike> {
    let mut found = text.match_indices('{').filter_map(|(start, _)| {
        let (language, length) = tag_at(&text[start..text.floor_char_boundary(start + MAX_TAG_BYTES)])?;
        Some(Lookalike { language, span: start..start + length })
    });
    // Liquid shares most of its tags with Jinja, and Handlebars with Mustache, so one of their own decides.
    let first = found.next()?;
    let dialect = match first.language {
        Language::Jinja => Language::Liquid,
        Language::Mustache => Language::Handlebars,
        _ => return Some(first),
    };
    Some(found.find(|tag| tag.language == dialect).unwrap_or(first))
}

/// The language and the length of the tag that `text` starts with.
fn tag_at(text: &str) -> Option<(Language, usize)> {
    let (close, judge): (_, fn(&str) -> Option<Language>) = match text.as_bytes().get(1..3)? {
        [b'%', _] => ("%}", block),
        [b'#', b' ' | b'\n' | b'-'] => ("#}", |_| Some(Language::Jinja)),
        [b'{', next] if *next != b'{' => ("}}", braces),
        _ => return None,
    };
    let inside = &text[2..];
    let length = inside.contains('}').then(|| inside.find(close))??;
    Some((judge(inside[..length].trim_matches(['-', '+', '~']).trim())?, length + 4))
}

fn is_among(words: &str, word: &str) -> bool {
    words.split(' ').any(|known| known == word)
}

/// The name or path that `text` starts with, if it does, and what follows it.
fn split_name(text: &str) -> Option<(&str, &str)> {
    let length = text.find(|c| !continues_name(c) && !matches!(c, '.' | '-' | '/')).unwrap_or(text.len());
    text.starts_with(|c: char| c.is_alphabetic() || c == '_')
        .then(|| (&text[..length], text[length..].trim_start()))
}

fn block(inside: &str) -> Option<Language> {
    let (name, _) = split_name(inside)?;
    if is_among(LIQUID_TAGS, name) {
        Some(Language::Liquid)
    } else {
        is_among(JINJA_TAGS, name).then_some(Language::Jinja)
    }
}

fn braces(inside: &str) -> Option<Language> {
    if let Some(rest) = inside.strip_prefix(['#', '/', '>']) {
        let (name, rest) = split_name(rest.trim_start())?;
        return match rest {
            _ if is_among(HANDLEBARS_HELPERS, name) => Some(Language::Handlebars),
            "" => Some(Language::Mustache),
            _ => rest.starts_with(|c: char| c.is_alphabetic() || c == '"').then_some(Language::Handlebars),
        };
    }
    if inside.starts_with("!--") {
        return Some(Language::Handlebars);
    }
    if inside.starts_with("! ") {
        return Some(Language::Mustache);
    }
    let (name, rest) = split_name(inside)?;
    if let Some(filter) = rest.strip_prefix('|') {
        let (filter, rest) = split_name(filter.trim_start())?;
        if rest.starts_with(':') || is_among(LIQUID_FILTERS, filter) {
            return Some(Language::Liquid);
        }
        return is_among(JINJA_FILTERS, filter).then_some(Language::Jinja);
    }
    let calls_method = name.contains('.') && rest.starts_with('(') && rest.ends_with(')');
    // One letter with an index is more likely mathematics.
    let indexes = name.len() > 1 && rest.starts_with('[') && rest.contains(']');
    let chooses = rest.starts_with("if ") && rest.contains(" else ");
    (calls_method || indexes || chooses).then_some(Language::Jinja)
}

impl fmt::Display for Language {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}
