//! The `networks` of a context: shapes, files, unions and the filter.

use kbc_core::{Code, Family, FileLink, Part, Shape, Type};
use kbc_grammar::ast::{self, BinaryOp as Op, ExprKind as Ast};

use super::call::arity;
use super::fix::suggest;
use super::resolver::Resolver;
use super::{Result, netfile};

pub const SHAPES: [(&str, Shape); 9] = [
    ("ring", Shape::Ring),
    ("biring", Shape::Biring),
    ("line", Shape::Line),
    ("star", Shape::Star),
    ("tree", Shape::Tree),
    ("complete", Shape::Complete),
    ("graph", Shape::Graph),
    ("digraph", Shape::Digraph),
    ("single", Shape::Single),
];

pub fn is_family(word: &str) -> bool {
    word == "file" || SHAPES.iter().any(|(shape, _)| *shape == word)
}

/// Adds a part, and joins to it those of its shape whose sizes it touches.
fn add(parts: &mut Vec<Part>, mut new: Part) {
    let reaches = |a: &Part, b: &Part| a.most.is_none_or(|most| b.least <= most + 1);
    let mut place = parts.len();
    while let Some(index) = (parts.iter()).position(|old| {
        (old.shape, &old.file) == (new.shape, &new.file) && reaches(old, &new) && reaches(&new, old)
    }) {
        let old = parts.remove(index);
        new.least = new.least.min(old.least);
        new.most = new.most.zip(old.most).map(|(a, b)| a.max(b));
        place = place.min(index);
    }
    parts.insert(place, new);
}

impl Resolver<'_> {
    pub fn family(&mut self, expr: &ast::Expr) -> Result<Family> {
        let (mut parts, mut pending) = (Vec::new(), vec![expr]);
        while let Some(expr) = pending.pop() {
            match &expr.kind {
                Ast::Binary(Op::Union, a, b) => pending.extend([&**b, a]),
                _ => add(&mut parts, self.family_part(expr)?),
            }
        }
        Ok(Family::union(parts))
    }

    fn family_part(&mut self, expr: &ast::Expr) -> Result<Part> {
        let (name, arguments) = match &expr.kind {
            Ast::Name(name) => (&**name, &[][..]),
            Ast::Call(name, arguments) => (&*name.text, &arguments[..]),
            _ => ("", &[][..]),
        };
        if name == "file" {
            arity(name, 1, arguments.len(), self.span(expr.span))?;
            return self.file(&arguments[0]);
        }
        let Some(&(_, shape)) = SHAPES.iter().find(|(word, _)| *word == name) else {
            let words = SHAPES.map(|(word, _)| word);
            let sized = words[..words.len() - 1].join("(r)`, `");
            let error = Code::Family
                .error("unknown family of networks")
                .label(self.span(expr.span), "not a family")
                .help(format!(
                    "write `{sized}(r)`, `single` or `file(\"path\")`, and join them with `|`"
                ));
            return Err(suggest(error, name, words.into_iter().chain(["file"])));
        };
        let takes = usize::from(shape != Shape::Single);
        arity(name, takes, arguments.len(), self.span(expr.span))?;
        let (least, most) = match arguments.first() {
            Some(sizes) => self.sizes(name, sizes)?,
            None => (1, Some(1)),
        };
        Ok(Part {
            shape,
            least,
            most,
            file: None,
        })
    }

    fn file(&mut self, path: &ast::Expr) -> Result<Part> {
        let Ast::Text(written) = &path.kind else {
            let error = Code::Family
                .error("`file` takes a path")
                .label(self.span(path.span), "this is not a string");
            return Err(error.help("write `file(\"net.dot\")`"));
        };
        let Ok(name) = syn::parse_str::<syn::LitStr>(&format!("\"{written}\"")) else {
            let error = Code::Family
                .error("this string has an unknown escape")
                .label(self.span(path.span), "in here");
            return Err(error.help("separate directories with `/`, or write `\\` twice"));
        };
        let name = name.value();
        let cannot = |why: &dyn std::fmt::Display| {
            let message = format!("cannot read {}: {why}", netfile::shown(&name));
            Code::NetworkFile
                .error(message)
                .label(self.span(path.span), "named here")
        };
        let bytes = (self.source.files)(&name).map_err(|why| cannot(&why))?;
        let text = super::decode(&bytes).map_err(|why| cannot(&why))?;
        let program = &self.program;
        let wanted = netfile::Wanted {
            distinct_ids: program.context.distinct_ids,
            input: program.context.input.as_ref(),
            weights: program.context.weights.as_ref(),
            enums: &program.enums,
            parse: &|text, ty| super::parse_value(text, ty, program),
            reading: &netfile::Reading::default(),
        };
        let read = netfile::read(&name, &text, &wanted).map_err(|fault| {
            (fault.diagnostic(&name, &text)).label(self.span(path.span), "in this file")
        })?;
        let (size, links) = (read.file.ids.len(), &read.file.links);
        let is_even = |link: &FileLink| link.two_way && link.weights.is_none_or(|(a, b)| a == b);
        Ok(Part {
            shape: match links.iter().all(is_even) {
                true => Shape::Graph,
                false => Shape::Digraph,
            },
            least: size,
            most: Some(size),
            file: Some(read.file.into()),
        })
    }

    fn sizes(&mut self, shape: &str, sizes: &ast::Expr) -> Result<(usize, Option<usize>)> {
        let (least, end) = match &sizes.kind {
            Ast::From(least) => (self.number_of_agents(least)?, None),
            Ast::Binary(op @ (Op::Through | Op::Until), least, most) => {
                let (least, most) = (self.number_of_agents(least)?, self.number_of_agents(most)?);
                (least, Some(most + usize::from(*op == Op::Through)))
            }
            _ => (self.number_of_agents(sizes)).map(|size| (size, Some(size + 1)))?,
        };
        if end.is_some_and(|end| end <= least) {
            let label = format!("it starts at {least}, and ends before that");
            return Err(Code::Family
                .error("this range of sizes is empty")
                .label(self.span(sizes.span), label));
        }
        if least == 0 || end == Some(2) {
            let message = format!("`{shape}` needs at least 2 agents");
            let error = Code::Family
                .error(message)
                .label(self.span(sizes.span), format!("this asks for {least}"));
            return Err(error.help("for one agent, write `networks: single;`"));
        }
        Ok((least.max(2), end.map(|end| end - 1)))
    }

    /// It may read `f`, and all that `f` may.
    pub fn filter(&mut self, written: &ast::Expr) -> Result<()> {
        let filter = self.network_expr(written, &Type::Bool, "a `where` filter")?;
        // With its constants folded, it tells the truth under `-D` too.
        let text = crate::print::expr(&self.program, &filter);
        let family = &mut self.program.context.networks;
        (family.filter, family.filter_text) = (Some(filter), Some(text));
        Ok(())
    }
}
