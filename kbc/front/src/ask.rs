//! A formula from the command line, read with a program's names.

use kbc_core::{Expr, Modal, Program, Span, Type};

use super::build::modal;
use super::global::Place;
use super::{Files, Loaded, Source, check_defines, syntax_error, walk};

/// Loads a program, and a formula or a term in its scope. Spans in that have this source.
pub fn load_asking(
    text: &str,
    defines: &[(String, String)],
    files: &Files,
    (formula, source): (&str, u8),
) -> Loaded<(Program, Expr)> {
    // The resolver reads one text, and the formula may use the program's `def`s.
    let (both, offset) = (format!("{text}\n{formula}"), text.len() as u32 + 1);
    let relocate = |span: &mut Span| {
        if span.source == 0 && span.start >= offset {
            let (start, end) = (span.start - offset, span.end - offset);
            *span = Span { source, start, end };
        }
    };
    let mut program = Source::parse(text, 0, files)?;
    check_defines(defines, &[&program])?;
    program.text = &both;
    let mut resolver = program.resolve(defines, None)?;
    let parsed = kbc_grammar::parse_expr(&(" ".repeat(offset as usize) + formula));
    let parsed = parsed.map_err(|mut error| {
        error.fix = None;
        syntax_error(0, error)
    });
    let asked = parsed.and_then(|written| {
        let mut asked = resolver.globally(|r| r.expr(&written))?;
        if asked.ty != Type::Bool {
            return resolver.place(&mut asked, Place::Test).map(|()| asked);
        }
        // Whatever may stand under `K[I]` in a test may be asked.
        let span = asked.span;
        let mut known = modal(Modal::Knows, asked, span);
        resolver.place(&mut known, Place::Test)?;
        Ok(walk::take(known.children_mut().remove(0)))
    });
    match asked {
        Ok(mut asked) => {
            walk::each_mut(&mut asked, &mut |part| relocate(&mut part.span));
            let mut program = resolver.program;
            (program.locals.iter_mut()).for_each(|local| super::types::close(&mut local.ty));
            Ok((program, asked))
        }
        Err(mut error) => {
            error.labels.iter_mut().for_each(|(span, _)| relocate(span));
            error.fix.iter_mut().for_each(|fix| relocate(&mut fix.span));
            Err(vec![error])
        }
    }
}
