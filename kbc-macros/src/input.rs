//! What the macro is given: a path or a program, and settings.

use std::time::Duration;

use kbc::Options;
use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};

use crate::expand::Mistake;
use crate::text::{Text, after_punct, without_doc_comments};

pub enum Source {
    Inline(Text),
    File(String, Span),
}

pub fn parse(input: TokenStream) -> Result<(Source, Options), Mistake> {
    let tokens = without_doc_comments(input);
    let is = |token: &TokenTree, symbol| after_punct(std::slice::from_ref(token), symbol).is_some();
    let (source, settings) = match tokens.first().map(unwrapped) {
        Some(TokenTree::Literal(literal)) => {
            let path = syn::parse2::<syn::LitStr>(TokenTree::from(literal.clone()).into());
            let path = path.map_err(|_| Mistake::at(literal.span(), "a path is a string"))?;
            (Source::File(path.value(), literal.span()), &tokens[1..])
        }
        Some(TokenTree::Ident(word)) if word == "bound" || word == "timeout" || word == "const" => {
            let is_header =
                |t: &TokenTree| matches!(t, TokenTree::Ident(word) if word == "protocol");
            let (settings, program) =
                tokens.split_at(tokens.iter().position(is_header).unwrap_or(0));
            (Source::Inline(Text::of(program)), settings)
        }
        _ => (Source::Inline(Text::of(&tokens)), &[][..]),
    };
    let mut settings = settings.split(|token| is(token, ',') || is(token, ';'));
    Ok((source, settings.try_fold(Options::default(), set)?))
}

/// A token, without the invisible brackets that `macro_rules!` puts round a fragment.
fn unwrapped(token: &TokenTree) -> TokenTree {
    if let TokenTree::Group(group) = token
        && group.delimiter() == Delimiter::None
        && let [only] = &group.stream().into_iter().collect::<Vec<_>>()[..]
    {
        return unwrapped(only);
    }
    token.clone()
}

fn set(options: Options, setting: &[TokenTree]) -> Result<Options, Mistake> {
    let Some(first) = setting.first() else {
        return Ok(options);
    };
    let unknown = || {
        let message = "expected `bound = N`, `timeout = SECONDS` or `const NAME = VALUE`";
        Mistake::at(first.span(), message)
    };
    let value = |place: usize| {
        let tokens = setting.get(place..).and_then(|rest| after_punct(rest, '='));
        tokens
            .filter(|tokens| !tokens.is_empty())
            .ok_or_else(unknown)
    };
    let number = || -> Result<usize, Mistake> {
        let tokens = value(1)?;
        let number = Text::of(tokens).source.replace('_', "").parse();
        number.map_err(|_| Mistake::at(tokens[0].span(), "expected a whole number"))
    };
    Ok(match first.to_string().as_str() {
        "bound" => options.bound(number()?),
        "timeout" => options.timeout(Duration::from_secs(number()? as u64)),
        "const" => {
            let value = Text::of(value(2)?).source;
            options.define(Text::of(&setting[1..2]).source, value)
        }
        _ => return Err(unknown()),
    })
}
