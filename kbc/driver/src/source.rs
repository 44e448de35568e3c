//! The texts that a command is given.

use std::path::{Path, PathBuf};

use kbc_core::{Code, Diagnostic};
use kbc_front::{decode, netfile};
use kbc_grammar::ast::ItemKind;

use crate::Host;

#[derive(Clone)]
pub struct Source {
    /// Its name in messages. The files that a program names lie beside it.
    pub path: PathBuf,
    pub text: String,
}

impl Source {
    /// No program is read beyond this, so that a device or a huge file is refused at once.
    pub const MOST_BYTES: usize = 16 << 20;

    pub fn read(host: &dyn Host, path: &Path, most: usize) -> Result<Source, Diagnostic> {
        let cannot = |code: Code, why| code.error(format!("cannot read {}: {why}", path.display()));
        let bytes = (host.read(path, most)).map_err(|why| cannot(Code::Input, why))?;
        let text = decode(&bytes).map_err(|why| cannot(why.code, why.to_string()))?;
        let path = path.to_owned();
        Ok(Source { path, text })
    }

    pub fn name(&self) -> String {
        self.path.display().to_string()
    }

    /// Reads the networks that this program names with `file`.
    pub(crate) fn files(&self, host: &dyn Host) -> impl Fn(&str) -> Result<Vec<u8>, String> {
        let directory = self.path.parent().unwrap_or(Path::new(""));
        move |name| host.read(&directory.join(name), netfile::MOST_BYTES)
    }
}

/// The line and the column of a byte, counted from 1. Lines end where the lexer ends them.
pub fn position(text: &str, offset: usize) -> Option<(usize, usize)> {
    let before = text.get(..offset)?.replace("\r\n", "\n");
    let ends = ['\n', '\r', '\x0b', '\x0c', '\u{85}', '\u{2028}', '\u{2029}'];
    let mut lines = before.rsplit(ends);
    let column = lines.next()?.chars().count();
    Some((lines.count() + 1, column + 1))
}

/// Those of `defines` that a program has a constant for.
pub fn applicable_defines(text: &str, defines: &[(String, String)]) -> Vec<(String, String)> {
    let applies = |(name, _): &&(String, String)| {
        let mut items = kbc_grammar::parse(text)
            .into_iter()
            .flat_map(|file| file.items);
        items.any(|item| matches!(item.kind, ItemKind::Const(own, _) if own.text == *name))
    };
    defines.iter().filter(applies).cloned().collect()
}
