//! The compiler in a build script.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::{env, fmt, fs, io};

use kbc_front as front;
use kbc_front::netfile;
use twox_hash::XxHash3_128;

use super::{Options, compile};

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
        let bytes = watch(&self.program).map_err(|error| failed("read", &self.program, error))?;
        let source = front::decode(&bytes).map_err(|error| failed("read", &self.program, error))?;

        // Loading is quick, and shows which networks the program reads.
        let directory = self.program.parent().unwrap_or(Path::new("")).to_owned();
        let networks = Arc::new(Mutex::new(Vec::new()));
        let hashes = networks.clone();
        let read = move |path: &str| {
            let bytes = watch(&directory.join(path))?;
            _ = hashes
                .lock()
                .map(|mut all| all.push(XxHash3_128::oneshot(&bytes)));
            Ok(bytes)
        };
        let options = self.options.clone().files(read);
        let located = |error: super::Error| self.located(&error, &source);
        kbc_core::workers::with_workers(Some(1), || options.load(&source)).map_err(located)?;
        let networks = networks.lock().as_deref().cloned().unwrap_or_default();
        let Options {
            bound,
            defines,
            timeout: _,
            files: _,
        } = &options;
        let all = (compiler(), &source, bound, defines, networks);
        let key = XxHash3_128::oneshot(format!("{all:?}").as_bytes());

        let entry = cache.join(format!("{key:032x}.rs"));
        let code = match fs::read_to_string(&entry)
            .ok()
            .and_then(|text| unstamped(&text))
        {
            Some(code) => code,
            None => {
                let code = compile(&source, &options).map_err(located)?.rust();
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

    fn located(&self, error: &super::Error, source: &str) -> BuildError {
        let lines = error.diagnostics().iter().map(|diagnostic| {
            let start = diagnostic
                .labels
                .first()
                .map_or(0, |(span, _)| span.range().start);
            let before = source.get(..start).unwrap_or_default();
            let line = before.matches('\n').count() + 1;
            let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
            format!("{}:{line}:{column}: {diagnostic}", self.program.display())
        });
        BuildError(itertools::join(lines, "\n"))
    }
}

/// Tells this compiler from others. One from git or from a path changes without its version.
fn compiler() -> (&'static str, u128) {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    (env!("CARGO_PKG_VERSION"), contents(&source))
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

fn failed(verb: &str, path: &Path, why: impl fmt::Display) -> BuildError {
    BuildError(format!("cannot {verb} {}: {why}", path.display()))
}

fn in_out_dir(file: &Path) -> Result<PathBuf, BuildError> {
    match env::var_os("OUT_DIR") {
        _ if file.is_absolute() => Ok(file.into()),
        Some(directory) => Ok(Path::new(&directory).join(file)),
        None => Err(failed(
            "write",
            file,
            "OUT_DIR is not set, as it is in a build script",
        )),
    }
}

/// Reads a file, and has Cargo run the script again when it changes.
fn watch(path: &Path) -> io::Result<Vec<u8>> {
    use io::Read;
    println!("cargo::rerun-if-changed={}", path.display());
    let (mut bytes, most) = (Vec::new(), netfile::MOST_BYTES);
    fs::File::open(path)?
        .take(most as u64 + 1)
        .read_to_end(&mut bytes)?;
    match bytes.len() > most {
        true => Err(io::Error::other(format!(
            "it is larger than {} MiB",
            most >> 20
        ))),
        false => Ok(bytes),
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
        failed("write", path, error)
    })
}
