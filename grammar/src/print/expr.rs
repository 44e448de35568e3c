//! Expressions, with few parentheses.

use super::Printer;
use crate::ast::{BinaryOp, Binder, Binding, Expr, ExprKind, Level};

impl Printer {
    pub(super) fn expr(&mut self, expr: &Expr) {
        self.group(|p| p.bare(expr, true));
    }

    pub(super) fn binding(&mut self, binding: &Binding) {
        self.named("let ", &binding.name);
        self.after(": ", binding.ty.as_ref());
        self.value(" =", &binding.value);
    }

    /// `loose` says that its operator binds too weakly for where it stands. `last` says that
    /// nothing follows which the body of a quantifier could swallow.
    fn operand(&mut self, expr: &Expr, loose: bool, last: bool) {
        let parenthesised = match expr.kind {
            ExprKind::Exists(_) | ExprKind::Forall(_) => !last,
            ExprKind::If(..) => true,
            _ => loose,
        };
        if parenthesised {
            self.put("(");
            self.indented(|p| p.expr(expr));
            self.put(")");
        } else {
            self.group(|p| p.bare(expr, last));
        }
    }

    fn bare(&mut self, expr: &Expr, last: bool) {
        use ExprKind as K;
        match &expr.kind {
            K::Bool(truth) => self.put(&truth.to_string()),
            K::Int(n) => self.put(&n.to_string()),
            K::Text(text) => self.put(&format!("\"{text}\"")),
            K::Name(name) => self.put(name),
            K::Path(outer, inner) => self.put(&format!("{}::{}", outer.text, inner.text)),
            K::Generic(name, inner) => self.put(&format!("{}<{inner}>", name.text)),
            K::Call(name, arguments) => {
                self.ident(name);
                self.list("(", arguments, ")");
            }
            K::Indexed(name, who, body) => {
                self.put(&format!("{}[{who}]", name.text));
                self.list("(", std::slice::from_ref(body), ")");
            }
            K::Member(owner, name) => self.postfix(owner, Level::Atom, &format!(".{}", name.text)),
            K::Method(owner, name, arguments) => {
                self.postfix(owner, Level::Atom, &format!(".{}", name.text));
                self.list("(", arguments, ")");
            }
            K::Part(tuple, index) => self.postfix(tuple, Level::Atom, &format!(".{index}")),
            K::From(least) => self.postfix(least, Level::Union, ".."),
            K::Not(inner) | K::Negate(inner) => {
                self.put(if let K::Not(_) = expr.kind { "!" } else { "-" });
                self.operand(inner, inner.level() < Level::Unary, false);
            }
            K::And(all) => self.chain(all, "&& ", last),
            K::Or(all) => self.chain(all, "|| ", last),
            K::Binary(op, left, right) => self.binary(*op, left, right, last),
            K::Exists(binder) => self.binder("exists ", binder),
            K::Forall(binder) => self.binder("forall ", binder),
            K::Fold(name, binder) => {
                self.binder(&format!("{}(", name.text), binder);
                self.put(")");
            }
            K::Assign(place, value) => {
                self.expr(place);
                self.after(" = ", Some(value));
            }
            K::If(condition, then, otherwise) => {
                self.put("if ");
                self.indented(|p| p.operand(condition, false, true));
                self.put(" ");
                self.branch(then);
                self.put(" else ");
                match otherwise.kind {
                    K::If(..) => self.bare(otherwise, true),
                    _ => self.branch(otherwise),
                }
            }
            K::Let(..) => self.branch(expr),
            K::Tuple(parts) => self.list("(", parts, if parts.len() == 1 { ",)" } else { ")" }),
            K::Set(items) => self.list("{", items, "}"),
        }
    }

    fn postfix(&mut self, inner: &Expr, least: Level, suffix: &str) {
        self.operand(inner, inner.level() < least, false);
        self.put(suffix);
    }

    fn list(&mut self, open: &str, all: &[Expr], close: &str) {
        self.put(open);
        for (index, one) in all.iter().enumerate() {
            self.put(if index == 0 { "" } else { "," });
            self.indented(|p| {
                p.line_or(if index == 0 { "" } else { " " });
                p.expr(one);
            });
        }
        self.line_or("");
        self.put(close);
    }

    fn chain(&mut self, all: &[Expr], symbol: &str, last: bool) {
        for (index, one) in all.iter().enumerate() {
            if index > 0 {
                self.line_or(" ");
                self.put(symbol);
            }
            let last = last && index + 1 == all.len();
            // `a || (b && c)` needs no parentheses, but is easier to read with them.
            self.indented(|p| p.operand(one, one.level() <= Level::And, last));
        }
    }

    fn binary(&mut self, op: BinaryOp, left: &Expr, right: &Expr, last: bool) {
        let level = op.level();
        let (to_left, to_right) = (level > Level::Range, level < Level::Or);
        let loose =
            |side: &Expr, groups: bool| side.level() < level || side.level() == level && !groups;
        self.operand(left, loose(left, to_left), false);
        match level {
            Level::Range => self.put(op.symbol()),
            _ if to_right => {
                self.line_or(" ");
                self.put(&format!("{} ", op.symbol()));
            }
            _ => self.put(&format!(" {} ", op.symbol())),
        }
        self.indented(|p| p.operand(right, loose(right, to_right), last));
    }

    fn binder(&mut self, keyword: &str, binder: &Binder) {
        self.named(keyword, &binder.name);
        if let Some(domain) = &binder.domain {
            self.put(" in ");
            self.operand(domain, domain.level() <= Level::Comparison, false);
        }
        self.put(":");
        self.indented(|p| {
            p.line_or(" ");
            p.expr(&binder.body);
        });
    }

    fn branch(&mut self, mut body: &Expr) {
        self.put("{");
        self.indented(|p| {
            while let ExprKind::Let(binding, rest) = &body.kind {
                p.line_or(" ");
                p.binding(binding);
                body = rest;
            }
            p.line_or(" ");
            p.expr(body);
        });
        self.line_or(" ");
        self.put("}");
    }
}
