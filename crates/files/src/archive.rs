//! The export file: a header, the rules for labels, each prompt followed by its versions, and a last line that counts them.

use std::cell::Cell;
use std::io::{self, Read};

use cuebook_core::transfer::{History, PromptRecord, VersionRecord};
use cuebook_core::{Label, PromptName, VersionNumber};
use serde::{Deserialize, Serialize};
use serde_json::error::Category;

const FORMAT: &str = "cuebook-export";

/// Raised with any change that an older release would misread. Every release reads the earlier ones.
const FORMAT_VERSION: u32 = 2;

/// An export with no [`Rules`] is written in this format, which every release reads.
const PLAIN_FORMAT_VERSION: u32 = 1;

/// More than the largest version could take with every character escaped.
const MAX_LINE_BYTES: usize = 32 * 1024 * 1024;

#[derive(Serialize, Deserialize)]
struct Header {
    format: String,
    format_version: u32,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Line {
    Label(LabelRecord),
    Hold(HoldRecord),
    Prompt(PromptRecord),
    /// Of the prompt before it.
    Version(Box<VersionRecord>),
    /// The same, with a `syntax`. Release 0.1.0 would ignore that field, but refuses a line that it doesn't know.
    VersionWithSyntax(Box<VersionRecord>),
    End(Counts),
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Counts {
    pub prompts: usize,
    pub versions: usize,
    /// The `label` and `hold` lines.
    #[serde(default, skip_serializing_if = "is_default")]
    pub rules: usize,
}

/// All that an export holds.
#[derive(Debug, Default, PartialEq)]
pub struct Archive {
    pub rules: Rules,
    pub histories: Vec<History>,
}

/// A project's environments, policies and holds.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Rules {
    pub labels: Vec<LabelRecord>,
    pub holds: Vec<HoldRecord>,
}

impl Rules {
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    fn len(&self) -> usize {
        self.labels.len() + self.holds.len()
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LabelRecord {
    pub label: Label,
    #[serde(default, skip_serializing_if = "is_default")]
    pub over: Option<Label>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub requirements: Vec<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub writers_may_revert: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct HoldRecord {
    pub name: PromptName,
    pub label: Label,
    pub version: VersionNumber,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// Turns an export into lines, piece by piece.
#[derive(Default)]
pub struct Writer {
    pub counts: Counts,
    rules: Rules,
    current: Option<PromptRecord>,
}

impl Writer {
    pub fn new(rules: Rules) -> Self {
        Self { counts: Counts { rules: rules.len(), ..Counts::default() }, rules, current: None }
    }

    /// The first line, and the rules.
    pub fn header(&self) -> String {
        let format_version = if self.rules.is_empty() { PLAIN_FORMAT_VERSION } else { FORMAT_VERSION };
        let mut lines = line(&Header { format: FORMAT.into(), format_version });
        lines.extend(self.rules.labels.iter().map(|label| line(&Line::Label(label.clone()))));
        lines.extend(self.rules.holds.iter().map(|hold| line(&Line::Hold(hold.clone()))));
        lines
    }

    pub fn lines(&mut self, History { prompt, versions }: History) -> String {
        let mut lines = String::new();
        if self.current.as_ref() != Some(&prompt) {
            self.counts.prompts += 1;
            self.current = Some(prompt.clone());
            lines = line(&Line::Prompt(prompt));
        }
        self.counts.versions += versions.len();
        lines.extend(versions.into_iter().map(|version| match version.definition.syntax.is_plain() {
            true => line(&Line::Version(Box::new(version))),
            false => line(&Line::VersionWithSyntax(Box::new(version))),
        }));
        lines
    }

    pub fn end(&self) -> String {
        line(&Line::End(self.counts))
    }
}

/// JSON with every character escaped that a terminal would obey or a reader would take for a line end.
fn line(value: &impl Serialize) -> String {
    let mut line = String::new();
    for c in serde_json::to_string(value).expect("records are plain data").chars() {
        match crate::yaml::needs_escape(c) {
            true => line.push_str(&format!("\\u{:04x}", u32::from(c))),
            false => line.push(c),
        }
    }
    line + "\n"
}

/// Fails once the record that is being read has grown too long, so that an endless one is never held.
struct Metered<'a, R> {
    source: R,
    record_bytes: &'a Cell<usize>,
}

impl<R: Read> Read for Metered<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer)?;
        self.record_bytes.set(self.record_bytes.get() + count);
        if self.record_bytes.get() > MAX_LINE_BYTES {
            return Err(io::Error::other(format!(
                "has a line longer than the limit of {MAX_LINE_BYTES} bytes"
            )));
        }
        Ok(count)
    }
}

/// Reads a whole export, or says where it is wrong.
pub fn read(source: impl Read) -> Result<Archive, String> {
    const CUT_OFF: &str = "is cut off: its last line is missing. Export again";
    let record_bytes = Cell::new(0);
    let source = io::BufReader::new(Metered { source, record_bytes: &record_bytes });
    let mut json = serde_json::Deserializer::from_reader(source);
    match Header::deserialize(&mut json) {
        Ok(header) if header.format == FORMAT && header.format_version <= FORMAT_VERSION => {}
        Ok(Header { format, format_version }) if format == FORMAT => {
            return Err(format!("has format version {format_version}, which needs a newer cuebook"));
        }
        Err(error) if error.is_io() => return Err(error.to_string()),
        _ => return Err("line 1: is not the header that `cuebook export` writes".into()),
    }

    let mut rules = Rules::default();
    let mut histories: Vec<History> = Vec::new();
    let mut lines = json.into_iter::<Line>();
    let stated = loop {
        let wrong = |error: serde_json::Error| match error.classify() {
            Category::Eof => CUT_OFF.into(),
            Category::Io => error.to_string(),
            Category::Syntax | Category::Data => format!("is not as `cuebook export` writes it: {error}"),
        };
        record_bytes.set(0);
        match lines.next().ok_or(CUT_OFF)?.map_err(wrong)? {
            Line::Label(label) => rules.labels.push(label),
            Line::Hold(hold) => rules.holds.push(hold),
            Line::Prompt(prompt) => histories.push(History { prompt, versions: Vec::new() }),
            Line::Version(version) | Line::VersionWithSyntax(version) => {
                histories.last_mut().ok_or("has a version before its first prompt")?.versions.push(*version);
            }
            Line::End(counts) => break counts,
        }
    };
    if lines.next().is_some() {
        return Err("goes on after its `end` line; import one export at a time".into());
    }
    let found = Counts {
        prompts: histories.len(),
        versions: histories.iter().map(|h| h.versions.len()).sum(),
        rules: rules.len(),
    };
    if found.rules != stated.rules {
        return Err(format!(
            "holds {} labels and holds, but its last line says {}",
            found.rules, stated.rules
        ));
    }
    if found != stated {
        return Err(format!(
            "holds {} prompts and {} versions, but its last line says {} and {}",
            found.prompts, found.versions, stated.prompts, stated.versions
        ));
    }
    Ok(Archive { rules, histories: History::joined(histories).map_err(|error| error.to_string())? })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Files like this are out in the world. It may never be changed to make a test pass.
    const FORMAT_1: &str = concat!(
        r#"{"format":"cuebook-export","format_version":1}"#,
        "\n",
        r#"{"prompt":{"name":"a","id":"00000000-0000-4000-8000-000000000001","type":"text","scope":"project","#,
        r#""tags":["t"],"created_at":"2025-01-01T00:00:00Z","updated_at":"2025-01-02T00:00:00.000001Z"}}"#,
        "\n",
        r#"{"version":{"number":2,"id":"00000000-0000-4000-8000-000000000002","labels":["b","a"],"author":"ci","#,
        r#""on_behalf_of":"ops","commit_message":"m","rolled_back_from":1,"created_at":"2025-01-01T00:00:00Z","#,
        r#""updated_at":"2025-01-01T00:00:00Z","definition":{"content":{"text":"x\u2028"},"contract":{},"#,
        r#""config":"{ \"n\": 1.50 }","metadata":"{}","literal_malformed_tags":false}}}"#,
        "\n",
        r#"{"end":{"prompts":1,"versions":1}}"#,
        "\n",
    );

    const FORMAT_2: &str = concat!(
        r#"{"format":"cuebook-export","format_version":2}"#,
        "\n",
        r#"{"label":{"label":"production","requirements":["compatible"],"writers_may_revert":true}}"#,
        "\n",
        r#"{"label":{"label":"staging","over":"production"}}"#,
        "\n",
        r#"{"hold":{"name":"a","label":"production","version":2}}"#,
        "\n",
        r#"{"end":{"prompts":0,"versions":0,"rules":3}}"#,
        "\n",
    );

    #[test]
    fn a_file_of_each_format_is_read_and_written_back() {
        for file in [FORMAT_1, FORMAT_2] {
            let Archive { rules, histories } = read(file.as_bytes()).unwrap();
            let mut writer = Writer::new(rules);
            let mut lines = writer.header();
            lines.extend(histories.into_iter().map(|history| writer.lines(history)));
            assert_eq!(lines + &writer.end(), file);
        }
    }

    #[test]
    fn a_file_cut_at_any_byte_or_missing_any_line_is_refused() {
        for file in [FORMAT_1, FORMAT_2] {
            for length in 0..file.len() - 1 {
                assert!(read(&file.as_bytes()[..length]).is_err(), "{length}");
            }
            for line in file.lines() {
                assert!(read(file.replace(line, "").as_bytes()).is_err(), "{line}");
            }
        }
    }

    #[test]
    fn an_endless_line_is_refused() {
        let endless = br#"{"format":""#.chain(io::repeat(b'x'));
        assert!(read(endless).unwrap_err().contains("longer than the limit"));
    }

    #[test]
    fn a_wrong_line_and_a_newer_format_are_named() {
        let error = read(FORMAT_1.replace(r#"["b","#, r#"["B","#).as_bytes()).unwrap_err();
        assert!(error.contains("is not a label") && error.contains("line 3"), "{error}");
        let error = read(FORMAT_1.replace(r#"version":1"#, r#"version":3"#).as_bytes()).unwrap_err();
        assert!(error.contains("needs a newer cuebook"), "{error}");
    }
}
