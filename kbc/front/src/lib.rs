//! The front end: text to typed program.
//!
//! An expression is first *resolved*: names are looked up, `def`s inlined and types checked, as
//! if it could read anything. Then it is *placed*: `global` checks formulas, and `local` turns
//! what a handler reads into the agent's own facts and lifts the modal parts out as tests.

mod ask;
mod build;
mod call;
mod carry;
mod context;
mod declare;
mod decode;
mod def;
mod domain;
mod expr;
mod family;
mod fingerprint;
mod fix;
mod fold;
mod global;
mod handler;
mod local;
mod method;
mod modal;
mod naming;
pub mod netfile;
mod operator;
mod pair;
mod pin;
mod port;
pub mod print;
mod question;
mod resolver;
mod stated;
mod stmt;
mod types;
mod unused;
mod value;
mod walk;
mod whole;
mod word;

#[cfg(test)]
mod tests;

use fix::suggest;
use kbc_core::{Code, Diagnostic, Program, Span};
use kbc_grammar::{ErrorKind, ast};
use resolver::Resolver;

pub use ask::load_asking;
pub use decode::{Coding, decode};
pub use fingerprint::fingerprint;
use naming::own_word;
pub use value::parse_value;
pub use word::is_builtin;

type Result<T> = std::result::Result<T, Diagnostic>;
type Loaded<T> = std::result::Result<T, Vec<Diagnostic>>;

/// Gives the bytes of the file that a program names in `file(..)`, or says why it cannot.
pub type Files<'a> = dyn Fn(&str) -> std::result::Result<Vec<u8>, String> + 'a;

fn no_files(_: &str) -> std::result::Result<Vec<u8>, String> {
    Err("no files are at hand here".into())
}

/// As [`load_with`], for a program that names no file.
pub fn load(text: &str, defines: &[(String, String)]) -> Loaded<Program> {
    load_with(text, defines, &no_files)
}

/// As [`load_pair_with`], for a program that names no file.
pub fn load_pair(
    spec: &str,
    protocol: &str,
    defines: &[(String, String)],
) -> Loaded<(Program, Program)> {
    load_pair_with(spec, protocol, defines, &no_files)
}

/// Loads a program. `defines` are the `-D NAME=VALUE` pairs that override its constants.
pub fn load_with(text: &str, defines: &[(String, String)], files: &Files) -> Loaded<Program> {
    let source = Source::parse(text, 0, files)?;
    check_defines(defines, &[&source])?;
    Ok(source.resolve(defines, None)?.program)
}

/// Loads a program, and a protocol to check against it in its context.
///
/// The protocol is never supplied with a `decide`, so one without tests is standard.
pub fn load_pair_with(
    spec: &str,
    protocol: &str,
    defines: &[(String, String)],
    files: &Files,
) -> Loaded<(Program, Program)> {
    let spec = Source::parse(spec, 0, files)?;
    let protocol = Source::parse(protocol, 1, files)?;
    check_defines(defines, &[&spec, &protocol])?;
    let spec = spec.resolve(defines, None)?;
    let mut protocol = protocol.resolve(defines, Some(&spec))?.program;
    pair::share_round_zero(&spec.program, &mut protocol);
    pair::check(&spec.program, &protocol).map_err(|error| vec![error])?;
    Ok((spec.program, protocol))
}

struct Source<'a> {
    text: &'a str,
    index: u8,
    file: ast::File,
    files: &'a Files<'a>,
}

fn locate(source: u8, ast::Span { start, end }: ast::Span) -> Span {
    Span { source, start, end }
}

/// All the syntax errors of a text that has `first` among them.
pub fn syntax_errors(text: &str, source: u8, first: kbc_grammar::Error) -> Vec<Diagnostic> {
    let (_, mut errors) = kbc_grammar::recover(text);
    if errors.is_empty() {
        errors.push(first);
    }
    Vec::from_iter(errors.into_iter().map(|error| syntax_error(source, error)))
}

fn syntax_error(source: u8, error: kbc_grammar::Error) -> Diagnostic {
    let mut converted = code_of(error.kind).error(error.message);
    converted.help = error.help;
    for (span, label) in error.labels {
        converted = converted.label(locate(source, span), label);
    }
    match error.fix {
        Some((span, text)) => converted.fix(locate(source, span), text),
        None => converted,
    }
}

impl<'a> Source<'a> {
    fn parse(text: &'a str, index: u8, files: &'a Files<'a>) -> Loaded<Self> {
        match kbc_grammar::parse(text) {
            Ok(file) => Ok(Source {
                text,
                index,
                file,
                files,
            }),
            Err(error) => Err(syntax_errors(text, index, error)),
        }
    }

    fn items(&self) -> impl Iterator<Item = &ast::ItemKind> {
        self.file.items.iter().map(|item| &item.kind)
    }

    /// `decision` has the type of what `decide` is given, which may come later in the text. So a
    /// program that reads it is resolved again once that type is known.
    fn resolve(
        &'a self,
        defines: &[(String, String)],
        spec: Option<&Resolver<'a>>,
    ) -> Loaded<Resolver<'a>> {
        let mut assumed = spec.and_then(|spec| spec.program.decision.clone());
        let mut attempts = 0;
        loop {
            let mut resolver = Resolver::new(self, assumed.clone());
            resolver.declare(defines, spec);
            attempts += 1;
            let program = &resolver.program;
            let found = program.decision.clone().filter(|ty| *ty != types::HOLE);
            let found = found.or_else(|| program.context.f.as_ref().map(|f| f.ty.clone()));
            if resolver.reads_decision && found.is_some() && found != assumed && attempts < 4 {
                assumed = found;
                continue;
            }
            return match resolver.errors.is_empty() {
                true => Ok(resolver),
                false => {
                    let place = |e: &Diagnostic| e.labels.first().map(|(s, _)| (s.source, s.start));
                    resolver.errors.sort_by_key(place);
                    Err(resolver.errors)
                }
            };
        }
    }
}

fn check_defines(defines: &[(String, String)], sources: &[&Source]) -> Loaded<()> {
    let items = sources.iter().flat_map(|source| source.items());
    let constants: Vec<&str> = items
        .filter_map(|item| match item {
            ast::ItemKind::Const(name, _) => Some(&*name.text),
            _ => None,
        })
        .collect();
    let unknown = (defines.iter()).filter(|(name, _)| !constants.contains(&name.as_str()));
    let errors: Vec<_> = unknown
        .map(|(name, _)| {
            let error = Code::Define.error(format!("`-D {name}`: there is no constant `{name}`"));
            suggest(error, name, constants.iter().copied())
        })
        .collect();
    if errors.is_empty() {
        return Ok(());
    }
    Err(errors)
}

fn code_of(kind: ErrorKind) -> Code {
    match kind {
        ErrorKind::Character => Code::Character,
        ErrorKind::Unclosed => Code::Unclosed,
        ErrorKind::Chained => Code::Chained,
        ErrorKind::Number => Code::Number,
        ErrorKind::Limit => Code::Limit,
        _ => Code::Syntax,
    }
}

#[doc(hidden)]
pub const DIRECTORY: &str = env!("CARGO_MANIFEST_DIR");
