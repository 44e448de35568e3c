//! The value of `--sizes`.

use std::collections::BTreeSet;
use std::str::FromStr;

use kbc_core::{Family, Program};

const LARGEST: usize = 1_000_000;
const MOST: usize = 1_000;
/// By default, this many sizes from each family's least, and then the powers of two up to that.
const USUAL: (usize, usize) = (5, 64);

#[derive(Clone)]
pub struct Sizes(BTreeSet<usize>);

impl Sizes {
    pub fn usual<'f>(families: impl Iterator<Item = &'f Family>) -> Sizes {
        let (small, largest) = USUAL;
        let parts = families.flat_map(|family| &family.parts);
        let least = parts.flat_map(|part| part.least..part.least + small);
        Sizes(least.chain((0..=largest.ilog2()).map(|k| 1 << k)).collect())
    }

    /// Those that lie in the range of some part of the program's family, upward.
    pub fn of(&self, program: &Program) -> Vec<usize> {
        let parts = &program.context.networks.parts;
        let fits = |size: &usize| parts.iter().any(|part| part.has_size(*size));
        self.0.iter().copied().filter(fits).collect()
    }
}

impl FromStr for Sizes {
    type Err = String;

    fn from_str(text: &str) -> Result<Sizes, String> {
        let number = |text: &str| match text.trim().parse() {
            Ok(size @ 1..=LARGEST) => Ok(size),
            _ => Err(format!(
                "`{text}` is not a size from 1 to {LARGEST}; write a list such as 2..=6,16,64"
            )),
        };
        let mut sizes = BTreeSet::new();
        for item in text.split(',') {
            let range = match (item.split_once("..="), item.split_once("..")) {
                (Some((least, most)), _) => number(least)?..number(most)? + 1,
                (None, Some((least, end))) => number(least)?..number(end)?,
                (None, None) => number(item)?..number(item)? + 1,
            };
            if range.is_empty() {
                return Err(format!("the range `{}` is empty", item.trim()));
            }
            sizes.extend(range.take(MOST + 1));
            if sizes.len() > MOST {
                return Err(format!("at most {MOST} sizes can be compared"));
            }
        }
        Ok(Sizes(sizes))
    }
}
