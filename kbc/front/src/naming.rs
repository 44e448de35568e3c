//! Names for tests, read off their formulas.

use heck::ToSnakeCase;
use itertools::Itertools;
use kbc_core::{
    Action, BinaryOp, Domain, Expr, ExprKind, FoldOp, Modal, Own, Program, Summary, Type, Value,
};

const MOST_WORDS: usize = 8;

/// A snake-case name, such as `knows_f_is_c` for `K[I](f == c)`.
pub fn describe(program: &Program, question: &Expr) -> String {
    let mut reader = Reader {
        program,
        words: Vec::new(),
        sought: Vec::new(),
    };
    reader.read(question);
    let mut words = reader.words;
    if words.len() > MOST_WORDS {
        // End at the last whole clause.
        let joins = |word: &String| word == "and" || word == "or";
        let clause = words[..=MOST_WORDS].iter().rposition(joins);
        words.truncate(clause.filter(|&end| end > 1).unwrap_or(MOST_WORDS));
    }
    let name = words.iter().map(|word| word.to_snake_case()).join("_");
    let name = name.split('_').filter(|word| !word.is_empty()).join("_");
    match name.contains('_') && name.starts_with(char::is_alphabetic) {
        true => name,
        false => format!("test_{name}"),
    }
}

struct Reader<'a> {
    program: &'a Program,
    words: Vec<String>,
    /// The variables bound by `exists`: to know `e == v` for some `v` is to know `e`.
    sought: Vec<ExprKind>,
}

impl Reader<'_> {
    fn say(&mut self, word: &str) {
        self.words.push(word.to_owned());
    }

    fn say_then(&mut self, word: &str, expr: &Expr) {
        self.say(word);
        self.read(expr);
    }

    fn joined<'e>(&mut self, all: impl IntoIterator<Item = &'e Expr>, word: &str) {
        for (index, expr) in all.into_iter().enumerate() {
            if index > 0 && !word.is_empty() {
                self.say(word);
            }
            self.read(expr);
        }
    }

    fn read(&mut self, expr: &Expr) {
        use ExprKind as K;
        if self.words.len() > MOST_WORDS {
            return;
        }
        let program = self.program;
        match &expr.kind {
            K::Const(Value::Int(n)) if *n < 0 => self.say(&format!("minus {}", n.unsigned_abs())),
            K::Const(value) => self.say(&value.show(&expr.ty, &program.enums)),
            K::Local(local) => self.say(&program.locals[*local].name),
            K::Var { var, .. } => self.say(&program.vars[*var].name),
            K::Own { what, .. } => self.say(own_word(*what)),
            K::Seen { summary, .. } => self.say(match summary {
                Summary::MaxId => "max_seen",
                Summary::MinId => "min_seen",
                Summary::Count => "count_seen",
                Summary::AllKnown => "all_known",
            }),
            K::Neighbour {
                name, attribute, ..
            } => {
                self.read(name);
                self.say(&format!("{attribute:?}"));
            }
            K::Size => self.say("size"),
            K::F => self.say("f"),
            K::Whole(whole, _) => self.say(whole.word()),
            K::Weight(name) => self.say_then("weight", name),
            K::Known(body) => self.say_then("known", body),
            K::At(who, body) if matches!(who.kind, K::Local(_)) && who.ty == Type::Agent => {
                self.read(body);
            }
            K::Not(inner) => match &inner.kind {
                K::Modal(Modal::Eventually(body)) => match &body.kind {
                    K::Not(invariant) => self.say_then("always", invariant),
                    _ => self.say_then("never", body),
                },
                _ => self.say_then("not", inner),
            },
            K::Negate(inner) => self.say_then("minus", inner),
            K::And(all) => self.joined(all, "and"),
            K::Or(all) => self.joined(all, "or"),
            K::Binary(BinaryOp::Eq, a, b) if self.sought.contains(&b.kind) => self.read(a),
            K::Binary(BinaryOp::Eq, a, b) if self.sought.contains(&a.kind) => self.read(b),
            K::Binary(op, a, b) => self.joined([&**a, b], operator(*op)),
            K::Let(_, _, body) => self.read(body),
            K::Fold {
                op,
                local,
                domain,
                body,
            } => {
                if *op == FoldOp::Any && !matches!(domain, Domain::Agents | Domain::Nbr) {
                    self.sought.push(K::Local(*local));
                } else {
                    self.say(&format!("{op:?}"));
                }
                self.read(body);
            }
            K::Modal(modal) => self.modal(modal),
            _ => self.joined(expr.children(), ""),
        }
    }

    fn modal(&mut self, modal: &Modal) {
        match modal {
            Modal::Believes(body) if matches!(body.kind, ExprKind::Modal(Modal::Common(_))) => {
                self.read(body);
            }
            Modal::Knows(body) => self.say_then("knows", body),
            Modal::Believes(body) => self.say_then("believes", body),
            Modal::Everyone(body) => self.say_then("all_know", body),
            Modal::Common(body) => self.say_then("commonly_known", body),
            Modal::Distributed(body) => self.say_then("jointly_known", body),
            Modal::Next(body) => self.say_then("next", body),
            Modal::Eventually(body) => self.say_then("eventually", body),
            Modal::Content => self.say("new_info"),
            Modal::Does(action) => {
                self.say("will");
                self.action(action);
            }
            Modal::Counterfactual(deviations, body) => {
                for deviation in deviations {
                    self.action(&deviation.action);
                }
                let withholds = deviations
                    .iter()
                    .all(|d| !d.does || d.action == Action::Skip);
                let never = matches!(&body.kind, ExprKind::Not(inner)
                    if matches!(&inner.kind, ExprKind::Modal(Modal::Eventually(goal))
                        if !matches!(goal.kind, ExprKind::Not(_))));
                match (withholds, never) {
                    (true, false) => self.say("is_needless"),
                    (true, true) => self.say("is_needed"),
                    (false, _) => self.say_then("gives", body),
                }
            }
        }
    }

    fn action(&mut self, action: &Action) {
        match action {
            Action::Send { .. } => self.say("send"),
            Action::Decide(_) => self.say("decide"),
            Action::Assign(var, _) => self.say(&format!("set {}", self.program.vars[*var].name)),
            Action::Halt => self.say("halt"),
            Action::Skip => self.say("acting"),
        }
    }
}

/// The word that a program reads this fact by.
pub fn own_word(what: Own) -> &'static str {
    match what {
        Own::Id => "id",
        Own::Input => "input",
        Own::Decided => "decided",
        Own::Decision => "decision",
        Own::Round => "round",
        Own::AtStart => "at_start",
        Own::SomeNewInfo => "some_new_info",
        Own::Halted => "halted",
        Own::Crashed => "crashed",
    }
}

fn operator(op: BinaryOp) -> &'static str {
    match op {
        BinaryOp::Eq => "is",
        BinaryOp::Ne => "is_not",
        BinaryOp::Lt => "below",
        BinaryOp::Le => "at_most",
        BinaryOp::Gt => "above",
        BinaryOp::Ge => "at_least",
        BinaryOp::Add | BinaryOp::Union => "plus",
        BinaryOp::Sub | BinaryOp::Difference => "minus",
        BinaryOp::Mul => "times",
        BinaryOp::Div => "over",
        BinaryOp::Rem => "mod",
        BinaryOp::Max => "max",
        BinaryOp::Min => "min",
        BinaryOp::In | BinaryOp::Intersection => "in",
    }
}
