//! Repairs that are clear enough for an editor to make.

use kbc_core::{Code, Diagnostic, Domain, Expr, ExprKind, Span};
use kbc_grammar::ast::{self, ItemKind};

use super::global::is_about_the_step;
use super::resolver::Resolver;

/// Adds "did you mean" if one of `known` is close to `name`, with which the cause starts.
pub fn suggest<'k>(
    error: Diagnostic,
    name: &str,
    known: impl IntoIterator<Item = &'k str>,
) -> Diagnostic {
    const LONGEST: usize = 64;
    let lower = name.to_lowercase();
    let close = (known.into_iter())
        .filter(|other| *other != name && other.len().max(name.len()) <= LONGEST)
        .map(|other| (strsim::osa_distance(&lower, &other.to_lowercase()), other))
        .filter(|&(distance, _)| distance <= name.chars().count().div_ceil(3))
        .filter(|&(distance, other)| distance < other.len().min(name.len()));
    let Some((_, other)) = close.min() else {
        return error;
    };
    let error = error.help(format!("did you mean `{other}`?"));
    match error.labels.first() {
        Some(&(cause, _)) => {
            let end = cause.end.min(cause.start + name.len() as u32);
            error.fix(Span { end, ..cause }, other)
        }
        None => error,
    }
}

impl Resolver<'_> {
    /// Offers to put the condition at `span`, which holds the cause of `error`, under `K[I]`.
    ///
    /// The least condition is taken, with its `!`: `K[I](!p)` is what `!p` hoped to ask. A `def`
    /// may have other uses, so it is the use that is changed.
    pub fn under_knowledge(&self, error: Diagnostic, span: Span, negates: bool) -> Diagnostic {
        let holds = |inner: Span| span.start <= inner.start && inner.end <= span.end;
        let is_new = error
            .fix
            .as_ref()
            .is_none_or(|fix| negates || !holds(fix.span));
        let is_own = span.source == self.source.index;
        match self.source.text.get(span.range()) {
            Some(text) if error.code == Code::NotLocal && is_new && is_own => {
                error.fix(span, format!("K[I]({text})"))
            }
            _ => error,
        }
    }

    /// Whether the text of this condition could stand under `K[I]` as it is.
    pub fn can_be_known(&self, condition: &Expr) -> bool {
        let free = condition.free_locals();
        !condition.any(&mut |e| match &e.kind {
            // The operand of `any(Nbr.x)` reads an element that the text does not name.
            ExprKind::Local(local) if free.contains(local) => {
                self.source.text.get(e.span.range()) != Some(&self.program.locals[*local].name)
            }
            // The agent may have no name to be carried in by.
            ExprKind::Fold { domain, body, .. } if *domain == Domain::Agents => body.is_modal(),
            _ => is_about_the_step(e),
        })
    }

    /// Offers to add a setting before the first of a context that does not have its key.
    pub fn with_setting(&self, error: Diagnostic, key: &str, value: &str) -> Diagnostic {
        let settings = self.source.items().find_map(|item| match item {
            ItemKind::Context(settings) => Some(&settings[..]),
            _ => None,
        });
        // A protocol's own context is ignored.
        let settings = settings.filter(|_| self.source.index == 0);
        match settings {
            Some(all @ [first, ..]) if all.iter().all(|setting| setting.key.text != key) => {
                let start = first.key.span.start;
                let before = &self.source.text[..start as usize];
                let indented = before.trim_end_matches([' ', '\t']);
                let line_end = ["\r\n", "\n", "\r"]
                    .into_iter()
                    .find(|end| indented.ends_with(end));
                let gap = line_end.map_or(" ", |end| &before[indented.len() - end.len()..]);
                let place = self.span(ast::Span { start, end: start });
                error.fix(place, format!("{key}: {value};{gap}"))
            }
            _ => error,
        }
    }
}
