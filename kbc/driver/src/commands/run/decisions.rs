//! Decisions too long for a line, such as a spanning tree. Each gets a name, and is listed once.

use indexmap::IndexMap;
use itertools::Itertools;
use kbc_core::{Program, Type, Value};
use kbc_front::netfile::shown;
use kbc_runtime::Id;
use rustc_hash::FxHashMap;

use super::show::counted;

/// A longer decision is listed apart.
const WIDEST: usize = 60;
const MOST_ITEMS: usize = 50;
const MOST_LISTED: usize = 3;

pub struct Decisions<'a> {
    program: &'a Program,
    /// The file's names for the ids, where they say more.
    labels: FxHashMap<Id, &'a str>,
    /// What stands for each value in a line.
    briefs: IndexMap<&'a Value, String>,
    long: Vec<&'a Value>,
}

impl<'a> Decisions<'a> {
    pub fn new(program: &'a Program, ids: &[Id], labels: &'a [String]) -> Decisions<'a> {
        let labels = ids.iter().zip(labels).map(|(&id, label)| (id, &**label));
        Decisions {
            program,
            labels: labels.filter(|(id, l)| id.to_string() != *l).collect(),
            briefs: IndexMap::new(),
            long: Vec::new(),
        }
    }

    fn ty(&self) -> &'a Type {
        self.program.decision.as_ref().unwrap_or(&Type::Int)
    }

    fn labels_in(&self, value: &Value) -> String {
        let mut labels = Vec::new();
        value.each_id(&mut |id| labels.extend(self.labels.get(&id).map(|label| shown(label))));
        labels.join(", ")
    }

    pub fn brief(&mut self, value: &'a Value) -> String {
        if let Some(brief) = self.briefs.get(value) {
            return brief.clone();
        }
        let text = value.show(self.ty(), &self.program.enums);
        let brief = match (value, self.labels_in(value)) {
            (Value::Id(_), label) if !label.is_empty() => format!("{text} ({label})"),
            (Value::Set(_) | Value::Tuple(_) | Value::Some(_), _) if text.len() > WIDEST => {
                self.long.push(value);
                format!("value {}", self.long.len())
            }
            _ => text,
        };
        self.briefs.insert(value, brief.clone());
        brief
    }

    /// The long values that have been named, with an empty line after each.
    pub fn listed(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for (place, value) in self.long.iter().take(MOST_LISTED).enumerate() {
            let name = format!("Value {} is ", place + 1);
            self.list(name, value, self.ty(), "", &mut lines);
            lines.push(String::new());
        }
        if self.long.len() > MOST_LISTED {
            let more = counted((self.long.len() - MOST_LISTED) as u64, "more value");
            lines.extend([format!("--json lists {more}."), String::new()]);
        }
        lines
    }

    fn list(&self, start: String, value: &Value, ty: &Type, indent: &str, out: &mut Vec<String>) {
        let text = value.show(ty, &self.program.enums);
        let inner = format!("{indent}  ");
        let (head, parts): (_, Vec<(&Value, &Type)>) = match (value, ty) {
            _ if text.len() <= WIDEST => (text, Vec::new()),
            (Value::Set(items), Type::Set(ty)) => {
                let parts = items.iter().map(|item| (item, &**ty));
                (format!("a set of {}:", items.len()), parts.collect())
            }
            (Value::Tuple(items), Type::Tuple(types)) => {
                ("a tuple:".into(), items.iter().zip(types).collect())
            }
            (Value::Some(value), Type::Option(ty)) => ("Some:".into(), vec![(value, ty)]),
            _ => (text, Vec::new()),
        };
        let labels = parts.is_empty().then(|| self.labels_in(value));
        let labels = labels.filter(|labels| !labels.is_empty());
        out.push([start + &head].into_iter().chain(labels).join("  "));
        for (part, ty) in parts.iter().take(MOST_ITEMS) {
            self.list(inner.clone(), part, ty, &inner, out);
        }
        if parts.len() > MOST_ITEMS {
            let more = parts.len() - MOST_ITEMS;
            out.push(format!("{inner}and {more} more, which --json lists"));
        }
    }
}
