//! Clippy's lints about the program's own logic.
//!
//! The emitter writes its own part cleanly, but a program may say `x == x`, or name its variants
//! alike. An item that has such a shape gets an `allow` for just the lints that object to it.

use std::collections::BTreeSet;

use heck::ToSnakeCase;
use itertools::Itertools;
use quote::{ToTokens, format_ident};
use syn::visit::{self, Visit};
use syn::{BinOp, Block, Expr, ExprBinary, ExprIf, ImplItem, Item, Stmt, parse_quote};

pub fn excuse(file: &mut syn::File) {
    for item in &mut file.items {
        match item {
            Item::Impl(block) => {
                for item in &mut block.items {
                    let excuse = Lints::of(|lints| lints.visit_impl_item(item));
                    match item {
                        ImplItem::Fn(method) => method.attrs.extend(excuse),
                        ImplItem::Type(alias) => alias.attrs.extend(excuse),
                        _ => {}
                    }
                }
            }
            Item::Enum(item) => item
                .attrs
                .extend(Lints::of(|lints| lints.visit_item_enum(item))),
            Item::Struct(item) => item.attrs.extend(Lints::of(|l| l.visit_item_struct(item))),
            _ => {}
        }
    }
}

#[derive(Default)]
struct Lints(BTreeSet<&'static str>);

fn text(node: impl ToTokens) -> String {
    node.into_token_stream().to_string()
}

fn is_connective(binary: &ExprBinary) -> bool {
    matches!(binary.op, BinOp::And(_) | BinOp::Or(_))
}

fn is_logic(expr: &Expr) -> bool {
    match expr {
        Expr::Unary(unary) => matches!(unary.op, syn::UnOp::Not(_)),
        _ => matches!(expr, Expr::Binary(binary) if is_connective(binary)),
    }
}

/// Whether the negation could be written without its `!`.
fn has_opposite(not: &syn::ExprUnary) -> bool {
    let pairs = ["is_some", "is_none", "is_some_and", "is_none_or"];
    match &*not.expr {
        Expr::MethodCall(call) => pairs.iter().any(|name| call.method == name),
        operand => matches!(operand, Expr::Paren(_) | Expr::Unary(_)),
    }
}

fn is_literal(expr: &Expr) -> bool {
    match expr {
        Expr::Unary(negative) => is_literal(&negative.expr),
        _ => matches!(expr, Expr::Lit(_)) || text(expr) == "i64 :: MIN",
    }
}

/// The two sides of a statement that is an assignment.
fn assignment(stmt: &Stmt) -> Option<(String, String)> {
    match stmt {
        Stmt::Expr(Expr::Assign(assign), _) => Some((text(&assign.left), text(&assign.right))),
        _ => None,
    }
}

/// Whether every way through the block ends in a `return`.
fn returns(block: &Block) -> bool {
    fn always(expr: &Expr) -> bool {
        match expr {
            Expr::Block(inner) => returns(&inner.block),
            Expr::If(branch) => {
                let mut other = branch.else_branch.iter();
                returns(&branch.then_branch) && other.any(|(_, other)| always(other))
            }
            _ => matches!(expr, Expr::Return(_)),
        }
    }
    matches!(block.stmts.last(), Some(Stmt::Expr(last, _)) if always(last))
}

fn assigns_truth(block: &Block) -> bool {
    matches!(&block.stmts[..], [only] if assignment(only).is_some_and(|(_, v)| v == "true" || v == "false"))
}

impl Lints {
    fn of(visit: impl FnOnce(&mut Lints)) -> Option<syn::Attribute> {
        let mut lints = Lints::default();
        visit(&mut lints);
        let names = lints.0.iter().map(|name| format_ident!("{name}"));
        (!lints.0.is_empty()).then(|| parse_quote!(#[allow(#(clippy::#names),*)]))
    }

    fn note(&mut self, applies: bool, lints: &[&'static str]) {
        if applies {
            self.0.extend(lints);
        }
    }

    /// Collects what a tree of `&&`, `||` and `!` is made of.
    fn atoms<'a>(&mut self, expr: &'a Expr, found: &mut Vec<&'a Expr>) {
        match expr {
            Expr::Paren(inner) => self.atoms(&inner.expr, found),
            Expr::Unary(not) => {
                self.note(has_opposite(not), &["nonminimal_bool"]);
                self.atoms(&not.expr, found);
            }
            Expr::Binary(binary) if is_connective(binary) => {
                self.atoms(&binary.left, found);
                self.atoms(&binary.right, found);
            }
            _ => found.push(expr),
        }
    }

    fn connectives(&mut self, atoms: &[&Expr]) {
        // Clippy sees `a < b` and `b <= a` as one atom.
        let subject = |atom: &&Expr| match atom {
            Expr::Binary(compared) => [text(&compared.left), text(&compared.right)].into(),
            _ => BTreeSet::from([text(atom)]),
        };
        let repeats = !atoms.iter().map(subject).all_unique();
        self.note(repeats, &["eq_op", "double_comparisons"]);
        self.note(
            repeats || atoms.iter().any(|atom| is_literal(atom)),
            &["nonminimal_bool", "overly_complex_bool_expr"],
        );
        let bounded = atoms.iter().filter_map(|atom| match atom {
            Expr::Binary(b) if matches!(b.op, BinOp::Eq(_) | BinOp::Ne(_)) => None,
            Expr::Binary(b) if is_literal(&b.right) => Some(text(&b.left)),
            Expr::Binary(b) if is_literal(&b.left) => Some(text(&b.right)),
            _ => None,
        });
        self.note(
            !bounded.into_iter().all_unique(),
            &[
                "manual_range_contains",
                "impossible_comparisons",
                "redundant_comparisons",
            ],
        );
    }
}

impl<'a> Visit<'a> for Lints {
    fn visit_expr(&mut self, expr: &'a Expr) {
        match expr {
            _ if is_logic(expr) => {
                let mut found = Vec::new();
                self.atoms(expr, &mut found);
                self.connectives(&found);
                return found.into_iter().for_each(|atom| self.visit_expr(atom));
            }
            Expr::Binary(binary) => {
                let sides = [&*binary.left, &*binary.right];
                let both = sides.iter().all(|side| is_literal(side));
                self.note(both || text(sides[0]) == text(sides[1]), &["eq_op"]);
                let is_not = |side: &&Expr| text(side).starts_with('!');
                self.note(sides.iter().any(is_not), &["nonminimal_bool"]);
                let is_truth = |side: &&Expr| matches!(text(side).as_str(), "true" | "false");
                self.note(sides.iter().any(is_truth), &["bool_comparison"]);
                let extremes = [format!("{}i64", i64::MAX), "i64 :: MIN".into()];
                let is_extreme = sides.iter().any(|side| extremes.contains(&text(side)));
                self.note(is_extreme, &["absurd_extreme_comparisons"]);
            }
            Expr::ForLoop(repeat) => {
                self.note(returns(&repeat.body), &["never_loop"]);
                let once = matches!(&*repeat.expr, Expr::Array(all) if all.elems.len() == 1);
                self.note(once, &["single_element_loop"]);
            }
            Expr::Match(choice) => {
                let is_one_if = |arm: &syn::Arm| match &*arm.body {
                    Expr::Block(body) => matches!(
                        &body.block.stmts[..],
                        [Stmt::Expr(Expr::If(only), _)] if only.else_branch.is_none()
                    ),
                    _ => false,
                };
                self.note(choice.arms.iter().any(is_one_if), &["collapsible_match"]);
            }
            Expr::Call(call)
                if matches!(text(&call.func).as_str(), "i64 :: max" | "i64 :: min") =>
            {
                let constant = call.args.iter().all(is_literal);
                self.note(constant, &["unnecessary_min_or_max"]);
                let nested = call.args.iter().any(|arg| text(arg).starts_with("i64 ::"));
                self.note(nested, &["min_max"]);
            }
            _ => {}
        }
        visit::visit_expr(self, expr);
    }

    fn visit_expr_if(&mut self, branch: &'a ExprIf) {
        self.note(
            matches!(*branch.cond, Expr::Block(_)),
            &["blocks_in_conditions"],
        );
        let mut rest = branch.else_branch.as_ref().map(|(_, rest)| &**rest);
        let next = match rest {
            Some(Expr::Block(other)) => Some(&other.block),
            Some(Expr::If(other)) => Some(&other.then_branch),
            _ => None,
        };
        if let Some(next) = next {
            self.note(
                text(next) == text(&branch.then_branch),
                &["if_same_then_else"],
            );
            let both = assigns_truth(next) && assigns_truth(&branch.then_branch);
            self.note(both, &["needless_bool_assign"]);
        }
        let test = text(&branch.cond);
        while let Some(Expr::If(later)) = rest {
            self.note(text(&later.cond) == test, &["ifs_same_cond"]);
            rest = later.else_branch.as_ref().map(|(_, rest)| &**rest);
        }
        visit::visit_expr_if(self, branch);
    }

    fn visit_block(&mut self, block: &'a Block) {
        let assignments: Vec<_> = block.stmts.iter().filter_map(assignment).collect();
        let swaps = (assignments.windows(2)).any(|pair| pair[0].1 == pair[1].0);
        self.note(swaps, &["almost_swapped", "manual_swap"]);
        visit::visit_block(self, block);
    }

    fn visit_signature(&mut self, signature: &'a syn::Signature) {
        self.note(signature.inputs.len() > 7, &["too_many_arguments"]);
        visit::visit_signature(self, signature);
    }

    fn visit_type(&mut self, ty: &'a syn::Type) {
        let parts = text(ty).matches(['<', '(', ',']).count();
        self.note(parts > 5, &["type_complexity"]);
    }

    fn visit_ident(&mut self, ident: &'a syn::Ident) {
        let name = ident.to_string();
        let is_acronym = name.len() > 2 && name.chars().all(|c| c.is_ascii_uppercase());
        self.note(is_acronym && name != "MIN", &["upper_case_acronyms"]);
    }

    fn visit_item_enum(&mut self, item: &'a syn::ItemEnum) {
        let own = item.ident.to_string();
        let names = Vec::from_iter(item.variants.iter().map(|v| v.ident.to_string()));
        let snakes = names.iter().map(|name| name.to_snake_case()).collect_vec();
        let alike = snakes.iter().map(|n| n.split('_').next()).all_equal()
            || snakes.iter().map(|n| n.rsplit('_').next()).all_equal()
            || (names.iter()).any(|name| name.starts_with(&own) || name.ends_with(&own));
        self.note(item.variants.len() >= 3 && alike, &["enum_variant_names"]);
        let is_large = |variant: &syn::Variant| text(&variant.fields).matches(',').count() > 6;
        self.note(item.variants.iter().any(is_large), &["large_enum_variant"]);
        visit::visit_item_enum(self, item);
    }
}
