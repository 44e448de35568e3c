//! `kbc fmt`.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use itertools::Itertools;
use kbc_core::{Code, Diagnostic};
use kbc_front as front;
use kbc_front::Coding;
use serde_json::json;

use super::output;
use super::report::{Failure, Outcome, Report};
use super::session::{MOST_BYTES, Session, Source, read_bytes};

/// No more files are read once this many errors have been found.
const MOST_ERRORS: usize = 100;
const STDIN: &str = "-";

#[derive(clap::Args)]
pub struct Args {
    /// Programs, directories to search for .kb files, or - for standard input
    #[arg(required = true)]
    paths: Vec<PathBuf>,
    /// Change nothing, and exit with 1 if a file is not formatted
    #[arg(long)]
    check: bool,
}

struct Formatted {
    path: PathBuf,
    text: String,
    coding: Coding,
    /// The first line that changes, counted from 1.
    differs: Option<usize>,
}

pub fn run(args: &Args, session: &mut Session) -> Outcome {
    let is_filter = args.paths.iter().any(|path| path == STDIN);
    if is_filter && args.paths.len() > 1 {
        return Err(Failure::message("`-` cannot be given with other paths"));
    }
    let (mut files, mut errors) = (Vec::new(), Vec::new());
    for path in programs(&args.paths)? {
        match format(path, session) {
            Ok(file) => files.push(file),
            Err(more) => errors.extend(more),
        }
        if errors.len() >= MOST_ERRORS {
            break;
        }
    }
    if !errors.is_empty() {
        return Err(Failure::Input(errors));
    }
    let changed = Vec::from_iter(files.iter().filter_map(|file| Some(file).zip(file.differs)));
    let names = changed.iter().map(|(file, _)| file.path.to_string_lossy());
    let yes = !args.check || changed.is_empty();
    let verdict = if yes { "formatted" } else { "unformatted" };
    let mut json = json!({ "verdict": verdict, "changed": Vec::from_iter(names) });
    let mut text = String::new();
    if args.check {
        for (file, line) in changed {
            text += &format!("{}:{line}: not formatted\n", file.path.display());
        }
    } else if is_filter && session.common.json {
        json["text"] = json!(files[0].text);
    } else if is_filter {
        let written = std::io::stdout().write_all(&files[0].coding.encode(&files[0].text));
        written.map_err(|error| output::cannot_write("the output".as_ref(), error))?;
    } else {
        let is_read_only = |path: &Path| path.metadata().is_ok_and(|m| m.permissions().readonly());
        if let Some((file, _)) = changed.iter().find(|(file, _)| is_read_only(&file.path)) {
            return Err(output::cannot_write(&file.path, "it is read-only"));
        }
        for (file, _) in changed {
            output::write(&file.path, file.coding.encode(&file.text))?;
            text += &format!("Formatted {}.\n", file.path.display());
        }
    }
    Ok(Report::new(yes, text, json))
}

/// Hidden directories, `target` and links to directories are not entered.
fn programs(paths: &[PathBuf]) -> Result<Vec<PathBuf>, Failure> {
    let (mut found, mut pending) = (Vec::new(), Vec::from_iter(paths.iter().rev().cloned()));
    while let Some(path) = pending.pop() {
        if path == Path::new(STDIN) || !path.is_dir() {
            found.push(path);
            continue;
        }
        let entries = path
            .read_dir()
            .and_then(Iterator::collect::<Result<Vec<_>, _>>);
        let cannot = |error| Failure::message(format!("cannot read {}: {error}", path.display()));
        let wanted = entries.map_err(cannot)?.into_iter().filter(|entry| {
            let name = entry.file_name().to_string_lossy().to_lowercase();
            let is_directory = entry.file_type().is_ok_and(|kind| kind.is_dir());
            let is_program = name.ends_with(".kb") && entry.path().is_file();
            !name.starts_with('.') && (is_program || is_directory && name != "target")
        });
        pending.extend(wanted.map(|entry| entry.path()).sorted().rev());
    }
    match found.is_empty() {
        true => Err(Failure::message("there is no .kb file to format")),
        false => Ok(found.into_iter().unique().collect()),
    }
}

fn format(path: PathBuf, session: &mut Session) -> Result<Formatted, Vec<Diagnostic>> {
    let name = path.display().to_string();
    let cannot = |code: Code, why: &str| vec![code.error(format!("cannot format {name}: {why}"))];
    let bytes = read(&path).map_err(|why| cannot(Code::Input, &why))?;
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
            session.sources.push(Source { name, text: before });
            Err(errors)
        }
    }
}

fn read(path: &Path) -> Result<Vec<u8>, String> {
    if path != Path::new(STDIN) {
        return read_bytes(path, MOST_BYTES);
    }
    let mut bytes = Vec::new();
    let read = (std::io::stdin().take(MOST_BYTES as u64)).read_to_end(&mut bytes);
    read.map(|_| bytes).map_err(|error| error.to_string())
}
