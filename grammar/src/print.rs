//! Syntax tree to text. An expression prints on one line; within an item, long ones are broken.

mod expr;

use std::fmt::{self, Display};

use crate::ast::{Expr, ExprKind, File, Handler, Ident, Item, ItemKind, Stmt, StmtKind};

const WIDTH: usize = 100;
const INDENT: usize = 4;

impl Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Printer::flat(|p| p.expr(self)))
    }
}

impl Display for Item {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut printer = Printer::default();
        printer.item(self);
        f.write_str(&printer.out)
    }
}

impl Display for File {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "protocol {};", self.name.text)?;
        self.items.iter().try_for_each(|i| writeln!(f, "\n{i}"))
    }
}

#[derive(Default)]
struct Printer {
    out: String,
    indent: usize,
    one_line: bool,
}

impl Printer {
    fn flat(print: impl FnOnce(&mut Printer)) -> String {
        let mut printer = Printer {
            one_line: true,
            ..Printer::default()
        };
        print(&mut printer);
        printer.out
    }

    fn put(&mut self, text: &str) {
        self.out.push_str(text);
    }

    /// Starts a new line, or writes `instead` where all must stay on one.
    fn line_or(&mut self, instead: &str) {
        match self.one_line {
            true => self.put(instead),
            false => self.put(&format!("\n{:1$}", "", self.indent)),
        }
    }

    fn indented(&mut self, print: impl FnOnce(&mut Printer)) {
        self.indent += INDENT;
        print(self);
        self.indent -= INDENT;
    }

    /// Whether `text` fits on this line, with room for a closing ` {` or `;`.
    fn fits(&self, text: &str) -> bool {
        let column = self.out.chars().rev().take_while(|&c| c != '\n').count();
        column + text.chars().count() + 2 <= WIDTH
    }

    /// Prints on one line if that fits.
    fn group(&mut self, print: impl Fn(&mut Printer)) {
        if self.one_line {
            return print(self);
        }
        match Printer::flat(&print) {
            flat if self.fits(&flat) => self.put(&flat),
            _ => print(self),
        }
    }

    fn commas<T>(&mut self, all: &[T], print: impl Fn(&mut Printer, &T)) {
        for (index, one) in all.iter().enumerate() {
            self.put(if index == 0 { "" } else { ", " });
            print(self, one);
        }
    }

    /// A list in parentheses, or nothing if it is empty.
    fn params<T>(&mut self, all: &[T], print: impl Fn(&mut Printer, &T)) {
        if !all.is_empty() {
            self.put("(");
            self.commas(all, print);
            self.put(")");
        }
    }

    /// One line for each, between braces.
    fn braces<T>(&mut self, all: &[T], print: impl Fn(&mut Printer, &T)) {
        self.put(" {");
        for one in all {
            self.indented(|p| {
                p.line_or(" ");
                print(p, one);
            });
        }
        if !all.is_empty() {
            self.line_or(" ");
        }
        self.put("}");
    }

    fn ident(&mut self, ident: &Ident) {
        self.put(&ident.text);
    }

    fn named(&mut self, keyword: &str, name: &Ident) {
        self.put(keyword);
        self.ident(name);
    }

    fn after(&mut self, text: &str, expr: Option<&Expr>) {
        if let Some(expr) = expr {
            self.put(text);
            self.indented(|p| p.expr(expr));
        }
    }

    /// The rest of a declaration, on the next line if it is long.
    fn value(&mut self, sign: &str, value: &Expr) {
        self.put(sign);
        let braced = matches!(value.kind, ExprKind::If(..) | ExprKind::Let(..));
        if self.one_line || braced || self.fits(&value.to_string()) {
            self.put(" ");
            self.expr(value);
        } else {
            self.indented(|p| {
                p.line_or(" ");
                p.expr(value);
            });
        }
        self.put(";");
    }

    fn item(&mut self, item: &Item) {
        match &item.kind {
            ItemKind::Const(name, value) => {
                self.named("const ", name);
                self.value(" =", value);
            }
            ItemKind::Context(settings) => {
                self.put("context");
                self.braces(settings, |p, setting| {
                    p.ident(&setting.key);
                    p.after(": ", Some(&setting.value));
                    p.after(" where ", setting.filter.as_ref());
                    p.put(";");
                });
            }
            ItemKind::Enum(name, variants) => {
                self.named("enum ", name);
                self.put(" { ");
                self.commas(variants, Printer::ident);
                self.put(" }");
            }
            ItemKind::Message(name, fields) => {
                self.named("message ", name);
                self.params(fields, |p, (name, ty)| {
                    p.put(&format!("{}: {ty}", name.text))
                });
                self.put(";");
            }
            ItemKind::Var(var) => {
                self.named(if var.hidden { "hidden " } else { "var " }, &var.name);
                self.after(": ", Some(&var.ty));
                match &var.init {
                    Some(init) => self.value(" =", init),
                    None => self.put(";"),
                }
            }
            ItemKind::Observe(observations) => {
                self.put("observe ");
                self.commas(observations, |p, (name, value)| {
                    let label = name.as_ref().map(|name| format!("{} = ", name.text));
                    p.after(&label.unwrap_or_default(), Some(value));
                });
                self.put(";");
            }
            ItemKind::Def(def) => {
                self.named("def ", &def.name);
                self.params(&def.params, Printer::ident);
                self.value(" =", &def.body);
            }
            ItemKind::Handler(handler) => self.handler(handler),
            ItemKind::Environment(body) => {
                self.put("environment");
                self.block(body);
            }
            ItemKind::Property(name, formula) => {
                self.named("property ", name);
                self.value(":", formula);
            }
        }
    }

    fn handler(&mut self, handler: &Handler) {
        self.named("on ", &handler.trigger);
        self.params(&handler.fields, Printer::ident);
        self.after(" from ", handler.from.as_ref());
        self.after(" when ", handler.when.as_ref());
        self.block(&handler.body);
    }

    fn block(&mut self, block: &[Stmt]) {
        self.braces(block, Printer::stmt);
    }

    fn stmt(&mut self, stmt: &Stmt) {
        match &stmt.kind {
            StmtKind::Let(binding) => self.binding(binding),
            StmtKind::Assign(place, op, value) => {
                self.expr(place);
                self.value(&format!(" {}=", op.map_or("", |op| op.symbol())), value);
            }
            StmtKind::Act(action) => {
                self.expr(action);
                self.put(";");
            }
            StmtKind::If(condition, then, otherwise) => {
                self.after("if ", Some(condition));
                self.block(then);
                match &otherwise[..] {
                    [] => {}
                    [chained] if matches!(chained.kind, StmtKind::If(..)) => {
                        self.put(" else ");
                        self.stmt(chained);
                    }
                    _ => {
                        self.put(" else");
                        self.block(otherwise);
                    }
                }
            }
            StmtKind::For(name, domain, body) => {
                self.named("for ", name);
                self.after(" in ", Some(domain));
                self.block(body);
            }
            StmtKind::Choose(branches) => {
                self.put("choose");
                self.braces(branches, |p, (guard, body)| {
                    p.after("", Some(guard));
                    p.put(" =>");
                    p.block(body);
                });
            }
        }
    }
}
