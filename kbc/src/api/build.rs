//! The compiler in a build script.

use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{env, fmt, fs};

use kbc_driver::{Source, position};
use kbc_front::netfile;
use twox_hash::XxHash3_128;

use super::{Options, resolve};
use crate::read_file;

/// The first line of a cached file.
const STAMP: &str = "// kbc cache 1: ";

/// Compiles a program from a build script, unless an earlier build has.
///
/// ```no_run
/// // build.rs
/// kbc::Build::new("programs/leader.kb").run()?;
/// # Ok::<(), kbc::BuildError>(())
/// ```
///
/// The crate then has the protocol by `include!(concat!(env!("OUT_DIR"), "/leader.rs"));`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Build {
    program: PathBuf,
    options: Options,
    output: Option<PathBuf>,
    cache: Option<PathBuf>,
}

/// Why a [`Build`] failed. Its `Debug` form is its message, so `main` can return it.
pub struct BuildError(String);

impl fmt::Display for BuildError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl fmt::Debug for BuildError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for BuildError {}

impl Build {
    /// For the program in this file.
    pub fn new(program: impl Into<PathBuf>) -> Build {
        Build {
            program: program.into(),
            options: Options::default(),
            output: None,
            cache: None,
        }
    }

    /// The settings of synthesis. Networks that the program names are always read from beside it.
    pub fn options(mut self, options: Options) -> Build {
        self.options = options;
        self
    }

    /// The file to write, relative to `OUT_DIR`. The default is the program's name with `.rs`.
    pub fn output(mut self, file: impl Into<PathBuf>) -> Build {
        self.output = Some(file.into());
        self
    }

    /// Where to keep results. The default is in `OUT_DIR`. A directory elsewhere is shared between
    /// profiles, and outlasts `cargo clean`.
    pub fn cache(mut self, directory: impl Into<PathBuf>) -> Build {
        self.cache = Some(directory.into());
        self
    }

    /// Writes the protocol as Rust, tells Cargo which files that depends on, and gives its path.
    pub fn run(&self) -> Result<PathBuf, BuildError> {
        let name = Path::new(self.program.file_name().unwrap_or_default());
        let output = in_out_dir(self.output.as_ref().unwrap_or(&name.with_extension("rs")))?;
        let cache = match &self.cache {
            Some(directory) => directory.clone(),
            None => output.with_file_name("kbc-cache"),
        };
        let hashes = Mutex::new(Vec::new());
        let read = |path: &Path, most| {
            println!("cargo::rerun-if-changed={}", path.display());
            let bytes = read_file(path, most)?;
            (hashes.lock().expect("no holder panics")).push(XxHash3_128::oneshot(&bytes));
            Ok(bytes)
        };
        let source = Source::read(&read, &self.program, netfile::MOST_BYTES);
        let source = source.map_err(|error| BuildError(error.message))?;
        let located = |error| located(&error, &source);
        // Loading is quick, and shows which networks the program reads.
        let (session, program) = self.options.load(source.clone(), &read).map_err(located)?;
        let Options {
            bound,
            defines,
            timeout: _,
            files: _,
        } = &self.options;
        let hashes = hashes.lock().expect("no holder panics").clone();
        let all = (compiler(), bound, defines, hashes);
        let key = XxHash3_128::oneshot(format!("{all:?}").as_bytes());

        let entry = cache.join(format!("{key:032x}.rs"));
        let code = match fs::read_to_string(&entry)
            .ok()
            .and_then(|text| unstamped(&text))
        {
            Some(code) => code,
            None => {
                let code = resolve(session, &program).map_err(located)?.rust();
                replace(&entry, &(stamp(&code) + &code))?;
                code
            }
        };
        // A file that is left alone does not make Cargo build the crate again.
        if fs::read_to_string(&output).ok().as_ref() != Some(&code) {
            replace(&output, &code)?;
        }
        Ok(output)
    }
}

fn located(error: &super::Error, source: &Source) -> BuildError {
    let lines = error.diagnostics().iter().map(|diagnostic| {
        let cause = diagnostic.labels.first();
        let place = cause.and_then(|(span, _)| position(&source.text, span.range().start));
        let (line, column) = place.unwrap_or((1, 1));
        format!("{}:{line}:{column}: {diagnostic}", source.name())
    });
    BuildError(itertools::join(lines, "\n"))
}

/// Tells this compiler from others. One from git or from a path changes without its version.
fn compiler() -> (&'static str, Vec<u128>) {
    let hashes = sources().map(|source| contents(&source));
    (env!("CARGO_PKG_VERSION"), hashes.collect())
}

/// The source of each crate that shapes the output.
fn sources() -> impl Iterator<Item = PathBuf> {
    let own = [env!("CARGO_MANIFEST_DIR"), kbc_codegen::DIRECTORY];
    let all = own
        .into_iter()
        .chain(kbc_driver::DIRECTORIES.iter().copied());
    all.map(|directory| Path::new(directory).join("src"))
}

/// The hash of all that can be read under this path, in whichever order it is listed.
fn contents(path: &Path) -> u128 {
    match fs::read_dir(path) {
        Ok(entries) => (entries.flatten())
            .map(|entry| contents(&entry.path()))
            .fold(0, u128::wrapping_add),
        Err(_) => fs::read(path).map_or(0, |bytes| XxHash3_128::oneshot(&bytes)),
    }
}

fn cannot_write(path: &Path, why: impl fmt::Display) -> BuildError {
    BuildError(format!("cannot write {}: {why}", path.display()))
}

fn in_out_dir(file: &Path) -> Result<PathBuf, BuildError> {
    match env::var_os("OUT_DIR") {
        _ if file.is_absolute() => Ok(file.into()),
        Some(directory) => Ok(Path::new(&directory).join(file)),
        None => Err(cannot_write(
            file,
            "OUT_DIR is not set, as it is in a build script",
        )),
    }
}

fn stamp(code: &str) -> String {
    format!("{STAMP}{:032x}\n", XxHash3_128::oneshot(code.as_bytes()))
}

/// `None` if the entry is damaged, or has another version.
fn unstamped(entry: &str) -> Option<String> {
    let (first, code) = entry.split_at(entry.find('\n')? + 1);
    (first == stamp(code)).then(|| code.to_owned())
}

/// Builds may share a cache, so a file appears whole or not at all.
fn replace(path: &Path, text: &str) -> Result<(), BuildError> {
    let draft = path.with_extension(format!("{}.draft", std::process::id()));
    let written = (path.parent().map_or(Ok(()), fs::create_dir_all))
        .and_then(|()| fs::write(&draft, text))
        .and_then(|()| fs::rename(&draft, path));
    written.map_err(|error| {
        _ = fs::remove_file(&draft);
        cannot_write(path, error)
    })
}

#[test]
fn the_key_covers_every_crate_of_the_compiler() {
    let arguments = "tree -p kbc --no-default-features --edges normal --prefix none --offline";
    let mut cargo = std::process::Command::new(env!("CARGO"));
    let tree = cargo.args(arguments.split(' ')).output().unwrap().stdout;
    let tree = String::from_utf8(tree).unwrap();
    // A crate of the workspace is listed as `name version (directory)`.
    let ours = tree.lines().filter(|line| line.starts_with("kbc"));
    let listed = ours.map(|line| Path::new(line.split(['(', ')']).nth(1).unwrap()).join("src"));
    let listed = std::collections::BTreeSet::from_iter(listed);
    assert_eq!(listed, sources().collect());
    assert!(!compiler().1.contains(&0), "a source cannot be read");
}
