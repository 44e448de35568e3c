//! Forms that the front end writes out in plainer ones.

use super::loaded;
use super::meaning::{domain, property, split};

#[test]
fn a_def_takes_formulas_by_name() {
    let defs = "def whether(n, p) = K[n](p) || K[n](!p);
        def value(e) = exists v: K[I](e == v);
        def somewhere(p) = exists n in Nbr: At[n](p);";
    for (formula, expected) in [
        ("whether(L, x > 0)", "K[L](x > 0) || K[L](!(x > 0))"),
        (
            "whether(I, whether(R, secret))",
            "K[I](K[R](secret) || K[R](!secret)) || K[I](!(K[R](secret) || K[R](!secret)))",
        ),
        (
            "{ let mine = secret; whether(L, mine) }",
            "{ let mine = secret; K[L](mine) || K[L](!mine) }",
        ),
        ("value(f)", "exists v: K[I](f == v)"),
        (
            "forall n in {R}: somewhere(n.secret)",
            "forall n in {R}: exists n2 in Nbr: At[n2](n.secret)",
        ),
    ] {
        assert_eq!(
            property(&format!("{defs} property p: {formula};")),
            expected
        );
    }
}

#[test]
fn the_body_may_state_the_domain() {
    for (formula, expected) in [
        ("exists n: n in Nbr && n.secret", "Nbr"),
        ("forall n: secret && n in Nbr -> n.secret", "Nbr"),
        ("exists n, v: n in Nbr && n.x == v", "Nbr"),
        ("exists a: a in Agents && a.secret", "Agents"),
        ("exists k: 1 <= k && N > k && x > k", "range 1, 2"),
        // These can hold outside the set.
        ("exists n: n in Nbr || n.secret", "Names"),
        ("forall n: n in Nbr && n.secret", "Names"),
        ("exists n: n.secret && exists n: n in Nbr", "Names"),
        ("exists n: n in seen && n.secret", "Names"),
    ] {
        assert_eq!(domain(formula), expected, "{formula}");
    }
    for (condition, expected) in [
        (
            "exists n: n in Nbr && K[I](n.secret)",
            "exists n in Nbr: n in Nbr && knows_n_secret[n]",
        ),
        (
            "exists v: v == x + 1 && v > 2",
            "exists v in {x + 1}: v == x + 1 && v > 2",
        ),
    ] {
        assert_eq!(split(condition).0, expected);
    }
}

#[test]
fn an_open_quantifier_may_hold_one_over_nbr() {
    let (_, program) = split("exists v: exists n in Nbr: K[I](n.id == v)");
    assert_eq!(
        crate::print::expr(&program, program.tests[0].question.expr()),
        "B[I](exists v in Id: exists n in Nbr: K[I](n.id == v))"
    );
}

#[test]
fn the_knower_is_i() {
    for (inside, expected) in [
        ("K[a](a.secret)", "K[a](secret)"),
        ("B[a](K[a](a.x > a.L.x))", "B[a](K[I](x > agent(L).x))"),
        (
            "K[a](At[L](a.secret))",
            "K[a]({ let a2 = agent(I); At[L](a2.secret) })",
        ),
    ] {
        assert_eq!(
            property(&format!("property p: forall a in Agents: {inside};")),
            format!("forall a in Agents: {expected}")
        );
    }
}

#[test]
fn other_spellings_mean_the_same() {
    let step = |body: &str| {
        let items = "var s: Set<0..=3> = {}; var o: Option<bool> = None; var b: bool;";
        let program = loaded(&format!(
            "{items} on start {{ decide(id); }} on step {body}"
        ));
        crate::print::program(&program, &[])
    };
    for (other, plain) in [
        (
            "{ s.insert(x); s.remove(1); s.clear() }",
            "{ s |= {x}; s -= {1}; s = {}; }",
        ),
        (
            "{ s = s.union(∅).difference(s + {1}); s &= s }",
            "{ s = (s | {}) - (s | {1}); s = s & s; }",
        ),
        (
            "{ b = s.contains(x) & (x ∉ s) | s.is_empty(); }",
            "{ b = x in s && !(x in s) || s == {}; }",
        ),
        (
            "{ x = s.len() + Nbr.len() + s.max().min(2).abs(); }",
            "{ x = count(s) + count(Nbr) + abs(min(max(s), 2)); }",
        ),
        (
            "{ b = s.is_subset({1}) ↔ o.is_none() ⊕ o.is_some(); }",
            "{ b = (s - {1} == {}) == ((o == None) != (o != None)); }",
        ),
        (
            "{ b = o.unwrap_or(⊥) && o.unwrap(); }",
            "{ b = (if o != None { unwrap(o) } else { false }) && unwrap(o); }",
        ),
        (
            "when b { choose { b => x *= 2, ⊤ => halt() }; };",
            "{ if b { choose { b => { x = x * 2; } true => { halt; } } } }",
        ),
    ] {
        assert_eq!(step(other), step(plain));
    }
}
