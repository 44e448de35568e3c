//! Runs the `kbc` command as a user would, in a directory of its own.

// Each test binary uses its own part of this.
#![allow(dead_code)]

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

pub struct Output {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

/// A directory that starts with a copy of each example program.
pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Sandbox {
        let sandbox = Sandbox(TempDir::new().unwrap());
        let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/programs");
        for entry in examples.read_dir().unwrap().map(Result::unwrap) {
            if entry.path().is_file() {
                std::fs::copy(entry.path(), sandbox.0.path().join(entry.file_name())).unwrap();
            }
        }
        sandbox
    }

    /// A sandbox that also holds `text` as `p.kb`.
    pub fn with(text: &str) -> Sandbox {
        let sandbox = Sandbox::new();
        sandbox.write("p.kb", text);
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The arguments are split at spaces.
    pub fn kbc(&self, arguments: &str) -> Output {
        let output = Command::new(env!("CARGO_BIN_EXE_kbc"))
            .args(arguments.split_whitespace())
            .current_dir(self.0.path())
            .output()
            .unwrap();
        Output {
            code: output.status.code().expect("kbc exits by itself"),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    /// Runs with `--json`, and expects this exit code.
    #[track_caller]
    pub fn json(&self, arguments: &str, code: i32) -> Value {
        let output = self.kbc(&format!("{arguments} --json"));
        let Output { stdout, stderr, .. } = &output;
        assert_eq!(output.code, code, "kbc {arguments}\n{stdout}\n{stderr}");
        serde_json::from_str(stdout).expect("standard output is one JSON object")
    }

    /// Expects exit code 2 and no output, with these words in the error.
    #[track_caller]
    pub fn refuses(&self, arguments: &str, cause: &str) {
        let output = self.kbc(arguments);
        assert_eq!((output.code, &*output.stdout), (2, ""), "kbc {arguments}");
        says(&output.stderr, cause);
    }

    /// Expects this exit code, and these words somewhere in the JSON.
    #[track_caller]
    pub fn reports(&self, arguments: &str, code: i32, words: &str) {
        says(self.json(arguments, code), words);
    }
}

/// One field of each agent in the output of `kbc run --json`.
pub fn of_agents(run: &Value, field: &str) -> Vec<Value> {
    let agents = run["agents"].as_array().expect("a run lists its agents");
    agents.iter().map(|agent| agent[field].clone()).collect()
}

#[track_caller]
pub fn says(output: impl Display, words: &str) {
    assert!(
        output.to_string().contains(words),
        "no `{words}` in {output:#}"
    );
}

pub fn fields(json: &Value, names: &[&str]) -> Value {
    names.iter().map(|name| json[name].clone()).collect()
}
