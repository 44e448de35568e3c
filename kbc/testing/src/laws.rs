//! Random instances of the laws of knowledge and belief: S5 for `K`, and KD45 for `B`.

use super::Asks;
use super::formulas::Place;

impl Place<'_> {
    /// That a law holds for every agent from here on, or from a closest world on.
    pub fn law_everywhere(&self) -> String {
        let s = self.setting;
        let parts = self.with(|place| place.depth = s.dice.below(2));
        // What a deviation takes from an agent is mostly what it would have heard.
        let heard = s.dice.pick(&[
            "flag",
            "x > 0",
            "fuel > 0",
            "decided",
            "!at_start && x == 0",
        ]);
        let hope = if s.futures { "eventually" } else { "At[I]" };
        let p = s.dice.pick(&[parts.formula(1), format!("{hope}({heard})")]);
        let q = parts.formula(1);
        // A closest world's coming deviation is in no other situation, so there not even K is
        // sure to be right about the future.
        let fact = parts
            .with(|place| place.future = !s.counterfactuals)
            .formula(1);
        let k = s.dice.pick(&["K[I]", "B[I]"]);
        let law = match s.asks {
            Asks::Certainty => format!("B[I]({p}) -> K[I]({p})"),
            _ => s.dice.pick(&[
                format!("{k}({p} -> {q}) -> ({k}({p}) -> {k}({q}))"),
                format!("K[I]({fact}) -> {fact}"),
                format!("B[I]({p}) -> !B[I](!({p}))"),
                format!("{k}({p}) -> {k}({k}({p}))"),
                format!("!{k}({p}) -> {k}(!{k}({p}))"),
                format!("K[I]({p}) -> B[I]({p})"),
            ]),
        };
        let mut everywhere = format!("forall e in Agents: At[e]({law})");
        if s.futures {
            everywhere = format!("always({everywhere})");
        }
        match s.counterfactuals {
            true => format!("{} ~> ({everywhere})", self.antecedent()),
            false => everywhere,
        }
    }
}
