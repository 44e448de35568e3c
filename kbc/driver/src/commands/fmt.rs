//! `kbc fmt`.

use std::path::PathBuf;

use kbc_core::{Code, Diagnostic};
use kbc_front::{self as front, Coding};
use serde_json::json;

use super::{Outcome, Report};
use crate::{Session, Source};

/// No more files are read once this many errors have been found.
const MOST_ERRORS: usize = 100;
/// As a path, standard input and standard output.
pub const STDIO: &str = "-";

#[derive(clap::Args)]
pub struct Options {
    /// Change nothing, and exit with 1 if a file is not formatted
    #[arg(long)]
    pub check: bool,
}

/// A file's bytes, or why they cannot be read. Formatting keeps their encoding.
pub type File = (PathBuf, Result<Vec<u8>, String>);

struct Formatted {
    path: PathBuf,
    text: String,
    coding: Coding,
    /// The first line that changes, counted from 1.
    differs: Option<usize>,
}

pub fn run(
    session: &mut Session,
    given: &mut dyn Iterator<Item = File>,
    options: &Options,
) -> Outcome {
    let (mut files, mut errors) = (Vec::new(), Vec::new());
    for file in given {
        match format(file, session) {
            Ok(file) => files.push(file),
            Err(more) => errors.extend(more),
        }
        if errors.len() >= MOST_ERRORS {
            break;
        }
    }
    if !errors.is_empty() {
        return Err(errors.into());
    }
    let changed = files.iter().filter(|file| file.differs.is_some());
    let names = Vec::from_iter(changed.map(|file| file.path.to_string_lossy()));
    let yes = !options.check || names.is_empty();
    let verdict = if yes { "formatted" } else { "unformatted" };
    let json = json!({ "verdict": verdict, "changed": names });
    let mut report = Report::new(yes, String::new(), json);
    for file in files {
        let (name, is_filter) = (file.path.display(), file.path == *STDIO);
        match file.differs {
            Some(line) if options.check => {
                report.text += &format!("{name}:{line}: not formatted\n")
            }
            None if options.check || !is_filter => {}
            _ if is_filter && session.options.json => report.json["text"] = json!(file.text),
            _ => {
                report
                    .text
                    .extend((!is_filter).then(|| format!("Formatted {name}.\n")));
                report
                    .files
                    .push((file.path, file.coding.encode(&file.text)));
            }
        }
    }
    Ok(report)
}

fn format((path, bytes): File, session: &mut Session) -> Result<Formatted, Vec<Diagnostic>> {
    let name = path.display().to_string();
    let cannot = |code: Code, why: &str| vec![code.error(format!("cannot format {name}: {why}"))];
    let bytes = bytes.map_err(|why| cannot(Code::Input, &why))?;
    let before = front::decode(&bytes).map_err(|why| cannot(why.code, &why.to_string()))?;
    let coding = Coding::of(&bytes);
    if coding.encode(&before) != bytes {
        let damaged = before.find('\u{fffd}').unwrap_or(0);
        let line = before[..damaged].matches('\n').count() + 1;
        let why = format!("line {line} has a damaged character, which would be lost");
        return Err(cannot(Code::NotText, &why));
    }
    match kbc_grammar::format(&before) {
        Ok(text) => {
            let same = before.bytes().zip(text.bytes()).take_while(|(a, b)| a == b);
            let line = same.filter(|&(byte, _)| byte == b'\n').count() + 1;
            Ok(Formatted {
                path,
                differs: (text != before).then_some(line),
                text,
                coding,
            })
        }
        Err(error) => {
            let errors = front::syntax_errors(&before, session.sources.len() as u8, error);
            session.sources.push(Source { path, text: before });
            Err(errors)
        }
    }
}
