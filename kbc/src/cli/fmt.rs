//! Finds and reads the files of `kbc fmt`.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use itertools::Itertools;
use kbc_driver::commands::Outcome;
use kbc_driver::commands::fmt::{self, STDIO};
use kbc_driver::{Failure, Session, Source};

use super::output;

#[derive(clap::Args)]
pub struct Args {
    /// Programs, directories to search for .kb files, or - for standard input
    #[arg(required = true)]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    options: fmt::Options,
}

pub fn run(args: &Args, session: &mut Session) -> Outcome {
    let is_filter = args.paths.iter().any(|path| path == STDIO);
    if is_filter && args.paths.len() > 1 {
        return Err(Failure::message("`-` cannot be given with other paths"));
    }
    let paths = programs(&args.paths)?;
    let mut files = paths.iter().map(|path| (path.clone(), read(path)));
    let mut report = fmt::run(session, &mut files, &args.options)?;
    if let Some((_, bytes)) = report.files.pop_if(|_| is_filter) {
        let written = std::io::stdout().write_all(&bytes);
        written.map_err(|error| Failure::cannot_write("the output".as_ref(), error))?;
    }
    output::check_writable(report.files.iter().map(|(path, _)| path), [])?;
    Ok(report)
}

/// Hidden directories, `target` and links to directories are not entered.
fn programs(paths: &[PathBuf]) -> Result<Vec<PathBuf>, Failure> {
    let (mut found, mut pending) = (Vec::new(), Vec::from_iter(paths.iter().rev().cloned()));
    while let Some(path) = pending.pop() {
        if path == Path::new(STDIO) || !path.is_dir() {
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

fn read(path: &Path) -> Result<Vec<u8>, String> {
    if path != Path::new(STDIO) {
        return crate::read_file(path, Source::MOST_BYTES);
    }
    let mut bytes = Vec::new();
    let read = (std::io::stdin().take(Source::MOST_BYTES as u64)).read_to_end(&mut bytes);
    read.map(|_| bytes).map_err(|error| error.to_string())
}
