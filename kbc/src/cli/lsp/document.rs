//! An open text, and its positions: lines, and UTF-16 code units within them.

use std::cell::OnceCell;
use std::ops::Range;
use std::path::{Path, PathBuf};

use kbc_core::{Diagnostic, Program};
use kbc_front as front;
use kbc_front::netfile;
use percent_encoding::percent_decode_str;
use serde_json::{Value as Json, json};

use super::guards::Synthesis;

pub struct Document {
    pub text: String,
    pub version: Json,
    /// Where the files that it names are.
    pub directory: PathBuf,
    pub synthesis: Option<Synthesis>,
    pub is_published: bool,
    defines: Vec<(String, String)>,
    /// Where each line starts.
    lines: Vec<usize>,
    loaded: OnceCell<Result<Program, Vec<Diagnostic>>>,
}

/// The protocol knows three line ends, which are fewer than the lexer's.
fn line_starts(text: &str) -> Vec<usize> {
    let ends = text.match_indices(['\n', '\r']).map(|(at, _)| at);
    let ends = ends.filter(|&at| !text[at..].starts_with("\r\n"));
    std::iter::once(0).chain(ends.map(|at| at + 1)).collect()
}

fn directory(uri: &str) -> Option<PathBuf> {
    let path = uri.strip_prefix("file://")?.trim_start_matches("localhost");
    let path = percent_decode_str(path).decode_utf8().ok()?;
    // Windows has no `/` before a drive.
    let path = path
        .strip_prefix('/')
        .filter(|_| cfg!(windows))
        .unwrap_or(&path);
    Some(Path::new(path).parent()?.to_owned())
}

/// Loads a program with those of `defines` that it has constants for.
pub fn load(
    text: &str,
    directory: &Path,
    defines: &[(String, String)],
) -> Result<Program, Vec<Diagnostic>> {
    let defines = kbc_driver::applicable_defines(text, defines);
    // Opening a program must not hang the server on a pipe or a device.
    front::load_with(text, &defines, &|name| match directory.join(name) {
        path if path.exists() && !path.is_file() => Err("it is not a regular file".to_owned()),
        path => crate::read_file(&path, netfile::MOST_BYTES),
    })
}

impl Document {
    pub fn new(uri: &str, version: Json, text: String, defines: &[(String, String)]) -> Document {
        Document {
            lines: line_starts(&text),
            text,
            version,
            directory: directory(uri).unwrap_or_else(|| ".".into()),
            synthesis: None,
            is_published: false,
            defines: defines.to_vec(),
            loaded: OnceCell::new(),
        }
    }

    pub fn program(&self) -> &Result<Program, Vec<Diagnostic>> {
        (self.loaded).get_or_init(|| load(&self.text, &self.directory, &self.defines))
    }

    /// Reads the files that it names again, if it had errors.
    pub fn recheck(&mut self) {
        if self.loaded.get().is_some_and(Result::is_err) {
            (self.loaded, self.is_published) = (OnceCell::new(), false);
        }
    }

    /// The text after these changes, each of which is to the result of the one before.
    pub fn edited(mut self, changes: &Json) -> String {
        for change in changes.as_array().into_iter().flatten() {
            let range = self.bytes(&change["range"]).unwrap_or(0..self.text.len());
            if let Some(text) = change["text"].as_str() {
                self.text.replace_range(range, text);
                self.lines = line_starts(&self.text);
            }
        }
        self.text
    }

    /// The bytes of a line, without its end.
    fn line(&self, number: usize) -> Range<usize> {
        let start = |number| self.lines.get(number).copied().unwrap_or(self.text.len());
        let (start, next) = (start(number), start(number.saturating_add(1)));
        start..start + self.text[start..next].trim_end_matches(['\n', '\r']).len()
    }

    /// A position past the end of its line means that end.
    pub fn offset(&self, position: &Json) -> Option<usize> {
        let line = self.line(usize::try_from(position["line"].as_u64()?).ok()?);
        let (column, mut units) = (position["character"].as_u64()?, 0);
        let found = self.text[line.clone()].char_indices().find(|(_, c)| {
            units += c.len_utf16() as u64;
            units > column
        });
        Some(found.map_or(line.end, |(at, _)| line.start + at))
    }

    pub fn bytes(&self, range: &Json) -> Option<Range<usize>> {
        let (start, end) = (self.offset(&range["start"])?, self.offset(&range["end"])?);
        Some(start.min(end)..start.max(end))
    }

    pub fn line_of(&self, offset: usize) -> usize {
        self.lines.partition_point(|&start| start <= offset) - 1
    }

    /// Where this line starts, and the part of `bytes` that lies in it.
    pub fn within_line(&self, bytes: &Range<usize>, number: usize) -> (usize, Range<usize>) {
        let line = self.line(number);
        (
            line.start,
            bytes.start.max(line.start)..bytes.end.min(line.end),
        )
    }

    pub fn units(&self, bytes: Range<usize>) -> usize {
        self.text
            .get(bytes)
            .map_or(0, |text| text.encode_utf16().count())
    }

    pub fn range(&self, bytes: Range<usize>) -> Json {
        let position = |offset| {
            let line = self.line_of(offset);
            json!({ "line": line, "character": self.units(self.lines[line]..offset) })
        };
        json!({ "start": position(bytes.start), "end": position(bytes.end) })
    }
}
