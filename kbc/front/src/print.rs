//! A standard program as a `.kb` file, which loads again with the same meaning.

mod expr;
mod fold;
mod names;

#[cfg(test)]
mod tests;

use expr::{call, ident, member, name};
use itertools::Itertools;
use kbc_core::{Expr, ExprKind, Handler, Program, Stmt, StmtKind, Test, Trigger};
use kbc_grammar::ast::{self, ItemKind};
use names::Writer;

use crate::context::{IDS, LINKS, Options, RANKINGS, RECALLS, TIMINGS};

/// Writes `program` under the comment `header`. Each guard becomes a `def`.
pub fn program(program: &Program, header: &[String]) -> String {
    let mut writer = Writer::for_file(program);
    let mut out: String = header.iter().map(|line| comment(line)).collect();
    out += &format!("protocol {};\n", program.name);
    let mut paragraph = |text: String| {
        if !text.is_empty() {
            out += &format!("\n{text}");
        }
    };
    paragraph(writer.globally(Writer::context));
    paragraph(writer.types());
    paragraph(writer.globally(Writer::state));
    for (id, test) in program.tests.iter().enumerate() {
        paragraph(comment(&test.text) + &writer.guard(id, test));
    }
    for handler in &program.handlers {
        paragraph(writer.handler(handler));
    }
    writer.global = true;
    if let Some(environment) = &program.environment {
        paragraph(item(ItemKind::Environment(writer.block(&environment.body))));
    }
    let properties = (program.properties.iter())
        .map(|p| item(ItemKind::Property(ident(&p.name), writer.expr(&p.formula))));
    paragraph(properties.collect());
    out
}

/// Any expression, on one line.
pub fn expr(program: &Program, expr: &Expr) -> String {
    let mut writer = Writer::new(program);
    for local in expr.free_locals() {
        writer.bind(local);
    }
    writer.expr(expr).to_string()
}

/// A comment line for each line of `text`, by any of the breaks that the lexer knows.
fn comment(text: &str) -> String {
    let text = text.replace("\r\n", "\n").replace('\0', " ");
    let lines = text.split(['\n', '\r', '\u{85}', '\u{2028}', '\u{2029}']);
    let lines = lines.map(|line| format!("// {line}").trim_end().to_owned() + "\n");
    lines.collect()
}

fn unless_default<T: PartialEq>(options: &Options<T>, value: T) -> Option<ast::Expr> {
    let place = options.iter().position(|(_, option)| *option == value);
    let place = place.expect("a program can say what its context is");
    (place > 0).then(|| name(options[place].0))
}

fn item(kind: ItemKind) -> String {
    let span = ast::Span::default();
    format!("{}\n", ast::Item { kind, span })
}

fn idents<'n>(names: impl IntoIterator<Item = &'n String>) -> Vec<ast::Ident> {
    names.into_iter().map(|name| ident(name)).collect()
}

impl Writer<'_> {
    /// The networks, and whatever else is not the default.
    fn context(&mut self) -> String {
        let context = &self.program.context;
        let networks = context.networks.parts.iter().join(" | ");
        let crashes = (context.crashes > 0).then(|| name(&context.crashes.to_string()));
        let initially = context.initially.as_ref();
        let settings = [
            ("networks", Some(name(&networks))),
            ("ids", unless_default(IDS, context.distinct_ids)),
            ("input", context.input.as_ref().map(|ty| self.ty(ty))),
            ("weights", context.weights.as_ref().map(|ty| self.ty(ty))),
            ("f", context.f.as_ref().map(|f| self.expr(f))),
            ("timing", unless_default(TIMINGS, context.timing)),
            ("links", unless_default(LINKS, context.links)),
            ("crashes", crashes),
            ("recall", unless_default(RECALLS, context.recall)),
            ("ranking", unless_default(RANKINGS, context.ranking)),
            ("initially", initially.map(|e| self.expr(e))),
        ];
        let mut filter = context.networks.filter.as_ref().map(|e| self.expr(e));
        let settings = settings.into_iter().filter_map(|(key, value)| {
            Some(ast::Setting {
                key: ident(key),
                value: value?,
                filter: filter.take(),
            })
        });
        item(ItemKind::Context(settings.collect()))
    }

    fn types(&self) -> String {
        let enums = (self.program.enums.iter())
            .map(|e| item(ItemKind::Enum(ident(&e.name), idents(&e.variants))));
        let messages = self.program.messages.iter().map(|message| {
            let fields = message.fields.iter().map(|(n, ty)| (ident(n), self.ty(ty)));
            item(ItemKind::Message(ident(&message.name), fields.collect()))
        });
        enums.chain(messages).collect()
    }

    fn state(&mut self) -> String {
        let mut out = String::new();
        for var in self.program.vars.iter().filter(|var| !var.ghost) {
            out += &item(ItemKind::Var(ast::Var {
                hidden: var.hidden,
                name: ident(&var.name),
                ty: self.ty(&var.ty),
                init: var.init.as_ref().map(|init| self.expr(init)),
            }));
        }
        for (id, observation) in self.program.observations.iter().enumerate() {
            let value = match observation.per_neighbour {
                true => self.relative(self.word("Nbr"), &observation.value),
                false => self.expr(&observation.value),
            };
            let label = self.observation_name(id).map(ident);
            out += &item(ItemKind::Observe(vec![(label, value)]));
        }
        out
    }

    fn guard(&mut self, id: usize, test: &Test) -> String {
        let body = names::answer(test);
        self.scoped(|w| {
            let params = names::parameters(test).into_iter();
            item(ItemKind::Def(ast::Def {
                name: ident(w.guard_name(id).unwrap_or(&test.name)),
                params: params.map(|local| w.bind(local)).collect(),
                body: w.expr(body),
            }))
        })
    }

    fn handler(&mut self, handler: &Handler) -> String {
        let program = self.program;
        let reads_sender = |from| {
            let mut reads = |e: &Expr| match e.kind {
                ExprKind::Test(test) => names::parameters(&program.tests[test]).contains(&from),
                _ => e.kind == ExprKind::Local(from),
            };
            let in_when = handler.when.as_ref().is_some_and(|e| e.any(&mut reads));
            let mut in_stmt = |stmt: &Stmt| stmt.exprs().iter().any(|e| e.any(&mut reads));
            in_when || handler.body.iter().any(|stmt| stmt.any(&mut in_stmt))
        };
        self.scoped(|w| {
            item(ItemKind::Handler(ast::Handler {
                trigger: ident(match handler.trigger {
                    Trigger::Start => "start",
                    Trigger::Step => "step",
                    Trigger::NewInfo => "new_info",
                    Trigger::Message(message) => &program.messages[message].name,
                }),
                fields: handler.fields.iter().map(|&field| w.bind(field)).collect(),
                from: (handler.from.filter(|&from| reads_sender(from)))
                    .map(|from| name(&w.bind(from).text)),
                when: handler.when.as_ref().map(|when| w.expr(when)),
                body: w.block(&handler.body),
            }))
        })
    }

    fn block(&mut self, block: &[Stmt]) -> Vec<ast::Stmt> {
        let span = ast::Span::default();
        self.scoped(|w| {
            let kinds = block.iter().map(|stmt| w.stmt(stmt));
            kinds.map(|kind| ast::Stmt { kind, span }).collect()
        })
    }

    fn stmt(&mut self, stmt: &Stmt) -> ast::StmtKind {
        use ast::StmtKind as S;
        match &stmt.kind {
            StmtKind::Let(local, value) => S::Let(self.binding(*local, value)),
            StmtKind::Assign { owner, var, value } => {
                let var = &self.program.vars[*var];
                let place = match owner {
                    Some(owner) => member(self.expr(owner), &var.name),
                    None => name(&var.name),
                };
                let value = match var.hidden {
                    true => self.globally(|w| w.expr(value)),
                    false => self.expr(value),
                };
                S::Assign(place, None, value)
            }
            StmtKind::If(condition, then, otherwise) => S::If(
                self.expr(condition),
                self.block(then),
                self.block(otherwise),
            ),
            StmtKind::For(local, domain, body) => {
                let domain = self.domain(domain);
                self.scoped(|w| S::For(w.bind(*local), domain, w.block(body)))
            }
            StmtKind::Send {
                to,
                payload,
                new_info,
            } => S::Act(self.send(to, payload.as_ref(), *new_info)),
            StmtKind::Decide(value) => S::Act(call("decide", vec![self.expr(value)])),
            StmtKind::Halt => S::Act(name("halt")),
            StmtKind::Choose(branches) => {
                let branch = |(e, body): &(_, Vec<_>)| (self.expr(e), self.block(body));
                S::Choose(branches.iter().map(branch).collect())
            }
        }
    }
}
