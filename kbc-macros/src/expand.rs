//! From the macro's input to its items, or to errors on the user's own tokens.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use heck::ToSnakeCase;
use kbc::{Diagnostic, Options};
use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{format_ident, quote, quote_spanned};

use crate::input::{self, Source};

/// No file is read beyond this, which is more than a program may be.
const MOST_BYTES: usize = 16 << 20;

/// An error, with the first and the last token of its cause.
pub struct Mistake(String, (Span, Span));

impl Mistake {
    pub fn at(span: Span, message: impl Into<String>) -> Mistake {
        Mistake(message.into(), (span, span))
    }

    /// rustc underlines from the first token of the call to its last.
    fn tokens(self) -> TokenStream {
        let Mistake(message, (first, last)) = self;
        let arguments = quote_spanned!(last=> { #message });
        quote_spanned!(first=> ::core::compile_error! #arguments)
    }
}

pub fn expand(input: TokenStream) -> TokenStream {
    // `compile` switches proc_macro2 for the whole process, and an editor expands on many threads.
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
    match input::parse(input) {
        Err(mistake) => mistake.tokens(),
        Ok((Source::Inline(text), options)) => items(&text.source, options, root(), |diagnostic| {
            let range = diagnostic.labels.first().map(|(span, _)| span.range());
            let whole = (Span::call_site(), Span::call_site());
            Mistake(
                explain(diagnostic),
                range.map_or(whole, |range| text.spans(range)),
            )
        }),
        Ok((Source::File(path, span), options)) => {
            file(&path, span, options).unwrap_or_else(Mistake::tokens)
        }
    }
}

fn root() -> PathBuf {
    std::env::var_os("CARGO_MANIFEST_DIR").map_or_else(PathBuf::new, PathBuf::from)
}

fn file(name: &str, span: Span, options: Options) -> Result<TokenStream, Mistake> {
    let path = std::path::absolute(root().join(name)).unwrap_or_else(|_| name.into());
    let source = read(&path).map_err(|why| {
        let help = "a path is relative to the directory of the crate's Cargo.toml";
        Mistake::at(span, format!("cannot read {name}: {why}\nhelp: {help}"))
    })?;
    let home = path.parent().map_or_else(root, Path::to_owned);
    let items = items(&source, options, home, |diagnostic| {
        let cause = diagnostic.labels.first();
        let place = cause.and_then(|(span, _)| kbc::position(&source, span.range().start));
        let place = place.map_or(String::new(), |(line, column)| format!(":{line}:{column}"));
        Mistake::at(span, format!("{name}{place}: {}", explain(diagnostic)))
    });
    let watched = watch(&path);
    Ok(quote!(#watched #items))
}

/// This makes an edit of the file rebuild the crate.
fn watch(path: &Path) -> TokenStream {
    let path = path.to_string_lossy();
    quote!(
        const _: &[u8] = ::core::include_bytes!(#path);
    )
}

fn read(path: &Path) -> Result<String, Box<dyn std::error::Error>> {
    Ok(kbc::decode(&kbc::read_file(path, MOST_BYTES)?)?)
}

fn explain(diagnostic: &Diagnostic) -> String {
    let label = diagnostic.labels.first().map(|(_, label)| label.as_str());
    let label = label.filter(|label| label.contains(' ') && !diagnostic.message.contains(label));
    let note = label.map(|label| format!("\nnote: {label}"));
    let help = diagnostic
        .help
        .as_ref()
        .map(|help| format!("\nhelp: {help}"));
    [
        format!("{} [{}]", diagnostic.message, diagnostic.code()),
        note.unwrap_or_default(),
        help.unwrap_or_default(),
    ]
    .concat()
}

/// The networks that the program names are read relative to `home`.
fn items(
    source: &str,
    options: Options,
    home: PathBuf,
    locate: impl Fn(&Diagnostic) -> Mistake,
) -> TokenStream {
    let watched = Arc::new(Mutex::new(BTreeSet::new()));
    let read = watched.clone();
    let options = options.files(move |name| {
        let path = std::path::absolute(home.join(name))?;
        let bytes = kbc::read_file(&path, MOST_BYTES).map_err(io::Error::other)?;
        (read.lock().unwrap_or_else(PoisonError::into_inner)).insert(path);
        Ok(bytes)
    });
    let module = module(source, &options, locate);
    let watched = watched.lock().unwrap_or_else(PoisonError::into_inner);
    watched
        .iter()
        .map(|path| watch(path))
        .chain([module])
        .collect()
}

fn module(source: &str, options: &Options, locate: impl Fn(&Diagnostic) -> Mistake) -> TokenStream {
    let code: TokenStream = match compile(source, options) {
        Ok(code) => code.parse().expect("kbc writes valid Rust"),
        Err(error) => return (error.diagnostics().iter().map(|d| locate(d).tokens())).collect(),
    };
    // The protocol's struct is the first in the file.
    let is_struct = |token: &TokenTree| matches!(token, TokenTree::Ident(word) if word == "struct");
    let protocol = code
        .clone()
        .into_iter()
        .skip_while(|t| !is_struct(t))
        .nth(1);
    let protocol = protocol.expect("the file declares the protocol");
    let module = module_name(&protocol.to_string());
    let doc = format!("The protocol [`{protocol}`], and its types.");
    quote! {
        #[doc = #doc]
        #[allow(missing_docs, clippy::module_inception)]
        pub mod #module { #code }
        pub use #module::#protocol;
    }
}

/// kbc builds tokens on threads of its own, where rustc's kind of token cannot be used.
fn compile(source: &str, options: &Options) -> Result<String, kbc::Error> {
    struct Fallback;
    impl Drop for Fallback {
        fn drop(&mut self) {
            proc_macro2::fallback::unforce();
        }
    }
    proc_macro2::fallback::force();
    let _until_done = Fallback;
    Ok(kbc::compile(source, options)?.rust())
}

/// It must be no keyword, and must hide no crate that the user's code is sure to need.
fn module_name(protocol: &str) -> Ident {
    let name = protocol.to_snake_case();
    let taken = ["gen", "std", "core", "alloc", "kbc_runtime", "kbc_macros"];
    match syn::parse_str::<Ident>(&name) {
        Ok(_) if !taken.contains(&name.as_str()) => format_ident!("{name}"),
        _ => format_ident!("{name}_"),
    }
}
