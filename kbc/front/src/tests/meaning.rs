//! What the front end makes of programs that load.

use itertools::Itertools;
use kbc_core::{Domain, Expr, ExprKind, Program, StmtKind, Trigger, Type, Value};

use super::{load, loaded};
use crate::print::expr;
use crate::{decode, parse_value, walk};

/// The condition of the last `if` in `on step`, with each test replaced by its name.
pub fn split(condition: &str) -> (String, Program) {
    let program = loaded(&format!(
        "on step {{ decide(id); if {condition} {{ halt; }} }}"
    ));
    let mut named = program.clone();
    for test in 0..named.tests.len() {
        let scope = named.tests[test]
            .scope
            .iter()
            .map(|&l| &named.locals[l].name);
        let name = format!("{}[{}]", named.tests[test].name, scope.format(" "));
        let local = named.add_local(&name, Type::Bool);
        named.tests[test].guard = Some(Expr::new(ExprKind::Local(local), Type::Bool));
    }
    let condition = program.handlers[0].body[1].exprs()[0];
    (expr(&named, condition), program)
}

#[test]
fn tests_are_the_largest_modal_parts() {
    for (condition, expected) in [
        ("!B[I](secret)", "!believes_secret[]"),
        (
            "K[I](secret) || K[I](!secret)",
            "knows_secret_or_knows_not_secret[]",
        ),
        ("x > 0 && K[I](size > 2)", "x > 0 && knows_size_above_2[]"),
        (
            "exists n in Nbr: x > 0 && K[I](n.secret)",
            "exists n in Nbr: x > 0 && knows_n_secret[n]",
        ),
        ("!(exists v: K[I](f == v))", "!knows_f[]"),
        ("exists v: K[I](L.x == v)", "knows_l_x[]"),
        (
            "K[I](secret) == K[I](secret)",
            "knows_secret[] == knows_secret_2[]",
        ),
        ("C(secret)", "commonly_known_secret[]"),
        (
            "exists v: K[I](f == v) && v > id",
            "{ let value = id; knows_f_and_v_above_value[value] }",
        ),
        (
            "B[I](!do(halt) ~> always(!secret))",
            "believes_halt_is_needless[]",
        ),
    ] {
        assert_eq!(split(condition).0, expected);
    }
}

#[test]
fn a_test_keeps_its_text_on_one_line() {
    let (_, program) = split("¬K [ I ] (secret // why\n ∧ (x≠1))");
    assert_eq!(program.tests[0].text, "K[I](secret && x != 1)");
    let (_, program) = split("C(secret)");
    assert_eq!(
        expr(&program, program.tests[0].question.expr()),
        "B[I](C(secret))"
    );
}

/// The domain that the outermost quantifier of a property gets.
pub fn domain(formula: &str) -> String {
    let program = loaded(&format!(
        "var best: Option<Id> = None; property p: {formula};"
    ));
    let ExprKind::Fold { domain, .. } = &program.properties[0].formula.kind else {
        panic!("{formula} is no quantifier");
    };
    let terms = domain
        .exprs()
        .into_iter()
        .map(|e| expr(&program, e))
        .join(", ");
    match domain {
        Domain::Among(_) => format!("among {terms}"),
        Domain::Range(..) => format!("range {terms}"),
        other => format!("{other:?}"),
    }
}

#[test]
fn a_missing_domain_is_inferred() {
    for (formula, expected) in [
        ("exists m: Calls(L, I, m)", "Names"),
        ("exists b: K[I](secret == b)", "Values(Bool)"),
        ("exists v: input == v || x == v || v == 7", "range 0, 7"),
        ("exists v: K[L](f == v) || id == v", "among At[L](f), id"),
        ("exists v: v > 0 && B[L](size == v)", "among At[L](size)"),
        ("forall v: K[I](f == v) -> v >= id", "among f"),
        ("exists v, w: K[I](f == w && sum(x) == v)", "among sum(x)"),
        (
            "exists v: best != None && unwrap(best) == v",
            "among if best != None { unwrap(best) } else { undefined }",
        ),
        // These can hold of a value that no term has here.
        ("exists v: !K[I](f != v)", "Ids"),
        ("exists v: eventually(id == v)", "Ids"),
        ("exists v: f == v || secret", "Ids"),
        ("any(v: B[L](f == v))", "Ids"),
        ("exists v: exists n in Nbr: n.id == v", "Ids"),
    ] {
        assert_eq!(domain(formula), expected, "{formula}");
    }
}

pub fn property(text: &str) -> String {
    let program = loaded(text);
    expr(&program, &program.properties[0].formula)
}

#[test]
fn exists_asks_for_true_belief() {
    assert_eq!(
        property("property p: exists v in 0..=3: B[L](x == v);"),
        "any(v in 0..=3: At[L](x == v && B[I](x == v)))"
    );
    let (_, program) = split("exists v: B[I](f == v)");
    assert_eq!(
        expr(&program, program.tests[0].question.expr()),
        "any(v: B[I](f == v))"
    );
}

#[test]
fn a_def_takes_values_and_is_relative_to_its_use() {
    assert_eq!(
        property("def above(k) = K[L](x > k); property p: above(N - 1) && K[R](above(x));"),
        "K[L](x > 2) && K[R]({ let k = x; K[L](x > k) })"
    );
}

#[test]
fn standard_code_reads_observations() {
    let program = loaded(
        "observe Nbr.secret, R.secret, count(a in Agents: a.secret), last = x;
         on step { let all = (L.secret, any(Nbr.secret), R.secret, count(secret), last, x); }",
    );
    let read = |e: &Expr| match walk::find(e, &|e| matches!(e.kind, ExprKind::Observed(..))) {
        Some(Expr {
            kind: ExprKind::Observed(id, name),
            ..
        }) => Some((*id, name.is_some())),
        _ => None,
    };
    let parts = program.handlers[0].body[1].exprs()[0].children();
    let of_each = Some((0, true));
    assert_eq!(
        Vec::from_iter(parts.into_iter().map(read)),
        [
            of_each,
            of_each,
            Some((1, false)),
            Some((2, false)),
            Some((3, false)),
            None
        ]
    );
}

#[test]
fn a_decide_is_supplied_wherever_a_step_can_end() {
    let program = loaded("on Offer(c) { if c == id { halt; } }");
    assert!(program.implicit_decide);
    assert_eq!(program.decision, Some(Type::Id));
    let tests = program
        .tests
        .iter()
        .map(|t| (&*t.name, t.handler, t.scope.len()));
    assert_eq!(
        Vec::from_iter(tests),
        [
            ("knows_f", 0, 2),
            ("believed_f", 0, 2),
            ("knows_f_2", 1, 0),
            ("believed_f_2", 1, 0)
        ]
    );
    let before_halt = program.handlers[0].body[0].blocks()[0];
    assert!(matches!(before_halt[0].kind, StmtKind::If(..)));
    assert!(matches!(before_halt[1].kind, StmtKind::Halt));
    assert_eq!(program.handlers[1].trigger, Trigger::Step);
    assert!(!loaded("on step { decide(true); }").implicit_decide);
}

#[test]
fn the_decision_has_its_type_before_the_first_decide() {
    let program = loaded(
        "observe theirs = L.decision;
         on start { let early = theirs; decide(None); }
         on step { let seen = theirs; if seen == decision { decide(Some(id)); } }",
    );
    let ty = Type::Option(Type::Id.into());
    assert_eq!(program.handlers[0].body[1].exprs()[0].ty, ty);
    assert_eq!(program.observations[0].value.ty, ty);
    assert_eq!(program.decision, Some(ty));
}

#[test]
fn a_decision_may_depend_on_itself() {
    for (items, ty) in [
        (
            "decide(if decided { decision } else { x });",
            Type::Range(0, 3),
        ),
        (
            "decide(if decided { max(decision, decision) } else { id });",
            Type::Id,
        ),
    ] {
        assert_eq!(loaded(&format!("on step {{ {items} }}")).decision, Some(ty));
    }
}

#[test]
fn empty_values_take_the_type_of_their_use() {
    let program = loaded(
        "var v: (Option<Id>, Set<Status>) = (None, {});
         on step { let nothing = None; v = if x > 0 { (nothing, {}) } else { (None, v.1 - {}) }; }",
    );
    let holds_bool = |ty: &Type| matches!(ty, Type::Option(t) | Type::Set(t) if **t == Type::Bool);
    assert!(!program.reads(|e| e.ty.any(&holds_bool)));
    assert_eq!(
        program.vars[2].init.as_ref().unwrap().ty,
        program.vars[2].ty
    );
}

#[test]
fn the_environment_is_relative_if_it_speaks_of_an_agent() {
    for (body, relative) in [
        (
            "for a in Agents { a.x = min(a.x + count(secret), size); }",
            false,
        ),
        ("for a in Agents { a.x = a.L.x; }", false),
        ("x = 1;", true),
        ("L.x = 1;", true),
        ("for a in Agents { if a != I { a.x = 1; } }", true),
        ("if secret { for a in Agents { a.x = 1; } }", true),
    ] {
        let environment = loaded(&format!("environment {{ {body} }}")).environment;
        assert_eq!(environment.unwrap().relative, relative, "{body}");
    }
}

#[test]
fn families_and_defines() {
    for (networks, expected) in [
        ("ring(1..)", "ring(2..)"),
        ("line(A..B)", "line(5..=9)"),
        ("star(6..) | star(A)", "star(5..)"),
        ("single", "single"),
    ] {
        let text = format!(
            "protocol P; const A = 2; const B = A * 2; context {{ networks: {networks}; }}"
        );
        let program = load(&text, &[("A".into(), " 5".into())]).unwrap();
        assert_eq!(program.context.networks.to_string(), expected);
    }
}

#[test]
fn values_are_read_by_their_type() {
    let program = loaded("var v: (bool, Option<Id>, Set<Status>, -1..=1) = (true, None, {}, 0);");
    let ty = &program.vars[2].ty;
    let read = |text| parse_value(text, ty, &program).map(|v| v.show(ty, &program.enums));
    assert_eq!(
        read("(1, Some(7), {Passive, Status::Active}, -1)").unwrap(),
        "(true, Some(7), {Active, Passive}, -1)"
    );
    assert!(read("(0, None, {}, 2)").unwrap_err().contains("is outside"));
    assert!(
        read("(2, None, {}, 0)")
            .unwrap_err()
            .contains("is not a value of")
    );
    assert_eq!(
        parse_value("false", &Type::Bool, &program),
        Ok(Value::Bool(false))
    );
}

#[test]
fn common_encodings_are_decoded() {
    let text = "// größe\r\nprotocol P; def d = ¬L’s x;";
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{text}");
    for bytes in [
        text.as_bytes().to_vec(),
        marked.as_bytes().to_vec(),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        encoding_rs::WINDOWS_1252.encode(text).0.into_owned(),
    ] {
        assert_eq!(decode(&bytes).unwrap(), text);
    }
    let binary = decode(b"\x7fELF\0\0\0\0").unwrap_err();
    assert!(binary.message.starts_with("this is not a text file"));
    let damaged = [b"// \xff\n", "∃".as_bytes()].concat();
    assert_eq!(decode(&damaged).unwrap(), "// \u{fffd}\n∃");
}
