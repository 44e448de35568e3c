//! Writing a file whole or not at all.

use std::fs;
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use kbc_driver::Failure;
use tempfile::NamedTempFile;

use super::signals::Hold;

/// Refuses, before any long work, an output that cannot be written or would replace an input.
pub fn check_writable<'a>(
    outputs: impl IntoIterator<Item = &'a PathBuf>,
    inputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<(), Failure> {
    let inputs = Vec::from_iter(inputs.into_iter().flat_map(fs::canonicalize));
    for output in outputs {
        let problem = if fs::canonicalize(output).is_ok_and(|path| inputs.contains(&path)) {
            "it is the program itself"
        } else if output.is_dir() {
            "it is a directory"
        } else if !directory(output).is_dir() {
            "its directory does not exist"
        } else if fs::metadata(output).is_ok_and(|file| file.permissions().readonly()) {
            "it is read-only"
        } else {
            continue;
        };
        return Err(Failure::cannot_write(output, problem));
    }
    Ok(())
}

pub fn write(path: &Path, text: impl AsRef<[u8]>) -> Result<(), Failure> {
    replace(path, text.as_ref()).map_err(|error| Failure::cannot_write(path, error))
}

/// Writes a file that must not exist yet.
pub fn create(path: &Path, text: &str) -> Result<(), Failure> {
    let keep = |draft: NamedTempFile| draft.persist_noclobber(path).map_err(|e| e.error);
    with_draft(path, text.as_bytes(), keep).map_err(|error| match error.kind() {
        io::ErrorKind::AlreadyExists => Failure::cannot_write(path, "it already exists"),
        io::ErrorKind::NotFound => Failure::cannot_write(path, "its directory does not exist"),
        _ => Failure::cannot_write(path, error),
    })
}

/// Writes a new file that only its owner can read, as is the case with a temporary one.
pub fn create_secret(path: &Path, text: &str) -> Result<(), Failure> {
    let written = NamedTempFile::new_in(directory(path)).and_then(|mut draft| {
        draft.write_all(text.as_bytes())?;
        draft.persist_noclobber(path).map(drop).map_err(|e| e.error)
    });
    written.map_err(|error| Failure::cannot_write(path, error))
}

fn directory(path: &Path) -> &Path {
    let parent = path
        .parent()
        .filter(|parent| !parent.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

/// The directory of `file`, relative to that of `output`.
pub fn directory_from(output: &Path, file: &Path) -> Option<PathBuf> {
    let [from, to] = [output, file].map(|path| directory(path).canonicalize().ok());
    let (from, to) = from.zip(to)?;
    let pairs = from.components().zip(to.components());
    let shared = pairs.take_while(|(a, b)| a == b).count();
    let up = from.components().skip(shared).map(|_| Component::ParentDir);
    Some(up.chain(to.components().skip(shared)).collect())
}

/// Gives `keep` a temporary file beside `path`. Ctrl-C waits until that is kept or removed.
fn with_draft(
    path: &Path,
    text: &[u8],
    keep: impl FnOnce(NamedTempFile) -> io::Result<fs::File>,
) -> io::Result<()> {
    let _hold = Hold::new()?;
    let create = |path: &Path| fs::File::create_new(path);
    let mut draft = tempfile::Builder::new().make_in(directory(path), create)?;
    draft.write_all(text)?;
    keep(draft).map(drop)
}

fn replace(path: &Path, text: &[u8]) -> io::Result<()> {
    let existing = fs::metadata(path).ok();
    // A pipe or a device must be written to, not replaced.
    if existing.as_ref().is_some_and(|file| !file.is_file()) {
        return fs::write(path, text);
    }
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    with_draft(&target, text, |draft| {
        if let Some(existing) = existing {
            draft.as_file().set_permissions(existing.permissions())?;
        }
        draft.as_file().sync_all()?;
        draft.persist(&target).map_err(|failure| failure.error)
    })
}
