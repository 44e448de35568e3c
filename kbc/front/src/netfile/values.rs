//! Inputs and weights, from their text.

use kbc_core::{Type, Value};

use super::listing::is_number;
use super::{Fault, Result, Wanted, shown};

/// The most values of a type of weights that are not integers.
const MOST_VALUES: u64 = 1 << 16;

impl Wanted<'_> {
    /// A value as a program spells it, or as other tools do: `True`, `3.0`, `1e3`.
    pub fn value(&self, what: &str, text: &str, ty: &Type) -> Result<Value> {
        let (lower, number) = (text.to_ascii_lowercase(), whole(text));
        let value = match (ty, number) {
            (Type::Bool, _) if lower == "true" || lower == "false" => Value::Bool(lower == "true"),
            (Type::Bool, Some(bit @ 0..=1)) => Value::Bool(bit == 1),
            (Type::Range(..), Some(number)) => Value::Int(number),
            _ => (self.parse)(text, ty).unwrap_or_default(),
        };
        if ty.admits(&value) {
            return Ok(value);
        }
        let (text, ty) = (shown(text), ty.show(self.enums));
        let message = format!("the {what} `{text}` is not a value of `{ty}`");
        Err(Fault::new(message))
    }

    /// The integer that stands for a weight.
    pub fn weight(&self, text: &str) -> Result<i64> {
        let Some(ty) = self.weights else {
            return Err(Fault::new("the program has no `weights`"));
        };
        let text = text.trim();
        let Type::Range(lo, hi) = *ty else {
            let value = self.value("weight", text, ty)?;
            let is_small = ty.count(self.enums).is_some_and(|n| n <= MOST_VALUES);
            let all = is_small.then(|| ty.values(self.enums, &[], &[]));
            let place = all.and_then(|all| all.iter().position(|other| *other == value));
            let too_many = || Fault::new(format!("weights may have at most {MOST_VALUES} values"));
            return place.map(|place| place as i64).ok_or_else(too_many);
        };
        let refuse = |why: &str| Fault::new(format!("the weight `{}` {why}", shown(text)));
        let is_grouping = |c: char| c.is_whitespace() || ",'’_".contains(c);
        let weight = match (text.parse::<f64>(), self.reading.scale) {
            _ if !is_number(text) && is_number(&text.replace(is_grouping, "")) => {
                let why = match text.contains(',') {
                    true => "has a comma",
                    false => "has its digits in groups",
                };
                return Err(
                    refuse(why).help("write a point for decimals, and nothing between thousands")
                );
            }
            (Ok(number), Some(scale)) if number.is_finite() => (number * scale).round() as i64,
            (Ok(number), None) if number.is_finite() => match whole(text) {
                Some(weight) => weight,
                None if number.fract() == 0.0 => return Err(refuse("is too large")),
                None => {
                    return Err(refuse("is not an integer")
                        .help("--scale N multiplies each weight by N, and rounds it"));
                }
            },
            _ => return Err(refuse("is not a number")),
        };
        if (lo..=hi).contains(&weight) {
            return Ok(weight);
        }
        let scaled = self
            .reading
            .scale
            .map(|_| format!("scales to {weight}, which "));
        let why = format!("{}is outside `{lo}..={hi}`", scaled.unwrap_or_default());
        Err(refuse(&why).help("widen the program's `weights`, or use --scale"))
    }
}

/// The integer that a number is, if that is certain.
pub fn whole(text: &str) -> Option<i64> {
    let exact = |number: &f64| number.fract() == 0.0 && number.abs() < (1u64 << 53) as f64;
    (text.parse().ok()).or_else(|| Some(text.parse().ok().filter(exact)? as i64))
}
