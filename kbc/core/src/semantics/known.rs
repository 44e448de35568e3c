//! `known(e)`: the family's networks, each with its value of `e`, as the runtime's [`Atlas`].
//!
//! The interpreter reads the same text that generated code carries.

use std::fmt::{self, Write};
use std::sync::{Arc, OnceLock, PoisonError, RwLock};
use std::time::Duration;

use indexmap::IndexSet;
use itertools::Itertools;
use kbc_runtime::{Atlas, Chart, Entry, Id, Name};

use crate::network::inputs;
use crate::{
    Budget, Code, Expr, Family, Listing, Network, Ports, Program, Reads, Result, Stop, Topology,
    Type, Value,
};

const MOST_NETWORKS: u64 = 100_000;
const MOST_BYTES: usize = 8 << 20;
/// Of a shape. A file may be larger.
const MOST_AGENTS: usize = 64;

pub struct Table {
    pub text: String,
    atlas: Atlas<Value>,
}

type Slot = Arc<OnceLock<Result<Arc<Table>>>>;

/// The tables that have been asked for. The copies of a program share them.
#[derive(Clone, Default)]
pub struct Tables(Arc<RwLock<Vec<(Family, Expr, Slot)>>>);

impl fmt::Debug for Tables {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

/// Whether `known(expr)` has a value, for an expression that reads only the network. The first
/// call makes the table.
pub fn can_be_known(program: &Program, expr: &Expr) -> bool {
    table(program, expr).is_ok()
}

pub fn table(program: &Program, expr: &Expr) -> Result<Arc<Table>> {
    let (family, Tables(all)) = (&program.context.networks, &program.context.tables);
    let find = |all: &[(Family, Expr, Slot)]| {
        let found = all
            .iter()
            .find(|(of, body, _)| body == expr && of == family);
        found.map(|(.., slot)| slot.clone())
    };
    let found = find(&all.read().unwrap_or_else(PoisonError::into_inner));
    let slot = found.unwrap_or_else(|| {
        let mut all = all.write().unwrap_or_else(PoisonError::into_inner);
        find(&all).unwrap_or_else(|| {
            let slot = Slot::default();
            all.push((family.clone(), expr.clone(), slot.clone()));
            slot
        })
    });
    let table = slot.get_or_init(|| Table::new(program, expr).map(Arc::new));
    table.clone()
}

pub fn known(program: &Program, view: &Chart<Value>, expr: &Expr) -> Result<Value> {
    let known = (table(program, expr)?.atlas).known(view, |entry| read(&expr.ty, entry));
    Ok(known.map_or(Value::None, Value::some))
}

impl Table {
    fn new(program: &Program, expr: &Expr) -> Result<Table> {
        let family = &program.context.networks;
        let refuse = |message: String, label: String, help: &str| -> Stop {
            (Code::Limit
                .error(message)
                .label(expr.span, label)
                .help(help))
            .into()
        };
        if family.most.is_none() {
            return Err(refuse(
                "`known` needs a closed family of networks".into(),
                format!("it would have to go through all of `{family}`"),
                "give `networks` a largest size, or write `viewed(..)` once `all_known` holds",
            ));
        }
        let text = Writer::text(program, expr).map_err(|stop| match stop {
            Stop::GaveUp(_) => refuse(
                "the table for `known` would be too large".into(),
                format!("it would list the networks of `{family}`"),
                &format!(
                    "a table holds at most {MOST_NETWORKS} networks, {MOST_AGENTS} agents in a \
                     shape, and {} MiB; take fewer agents, inputs or weights",
                    MOST_BYTES >> 20
                ),
            ),
            fault => fault,
        })?;
        let inputs = inputs(program)
            .into_iter()
            .pad_using(1, |_| Value::Undefined);
        let atlas = Atlas::new(inputs, &text);
        Ok(Table { text, atlas })
    }
}

struct Writer<'a> {
    program: &'a Program,
    expr: &'a Expr,
    /// Whether the order of the ids matters on every shape, and not only in a file.
    is_ordered: bool,
    inputs: Vec<Value>,
    values: IndexSet<String>,
    wiring: Option<Arc<Topology>>,
    networks: String,
    bytes: usize,
}

impl Writer<'_> {
    fn text(program: &Program, expr: &Expr) -> Result<String> {
        let family = &program.context.networks;
        // Only counts may end the listing, so that every machine accepts the same programs.
        let budget = Budget {
            states: MOST_NETWORKS,
            timeout: Duration::MAX,
            ..Budget::default()
        };
        let too_large = || Stop::GaveUp(crate::Limit::States(MOST_NETWORKS));
        let mut shapes = family.parts.iter().filter(|part| part.file.is_none());
        if shapes.any(|part| part.most > Some(MOST_AGENTS)) {
            return Err(too_large());
        }
        let mut read = family.filter.iter().chain([expr]);
        let mut writer = Writer {
            program,
            expr,
            is_ordered: read.any(|e| Reads::of(program, e).ids),
            inputs: inputs(program),
            values: IndexSet::new(),
            wiring: None,
            networks: String::new(),
            bytes: 0,
        };
        let sizes = (family.parts.iter()).flat_map(|part| part.least..=part.most.unwrap_or(0));
        let listings = (sizes.sorted().dedup())
            .map(|size| Listing::new(program, size, writer.is_ordered, Ports::One, &budget));
        let meter = budget.meter();
        for listing in listings.collect::<Result<Vec<_>>>()? {
            if !listing.each(&meter, |_| true, |network| writer.add(network))? {
                return Err(too_large());
            }
        }
        let values = writer.values.iter().map(|value| format!("value {value}\n"));
        Ok(values.chain([writer.networks]).collect())
    }

    /// Says whether there is room for more.
    fn add(&mut self, network: &Network) -> Result<bool> {
        let topology = &network.topology;
        if !(self.wiring.as_ref()).is_some_and(|last| Arc::ptr_eq(last, topology)) {
            self.wiring = Some(topology.clone());
            let end = |agent, name| match name {
                Name::Port(k) => format!("{agent}p{k}"),
                _ => format!("{agent}{name}"),
            };
            let links = (topology.links.iter()).map(|link| {
                format!(
                    " {}>{}",
                    end(link.from, link.out_name),
                    end(link.to, link.in_name)
                )
            });
            let word = if topology.has_free_ports() {
                "ported"
            } else {
                "named"
            };
            _ = writeln!(
                self.networks,
                "{word} {}{}",
                topology.size,
                links.format("")
            );
        }
        let value = network.value(self.program, self.expr)?;
        let mut ids = Vec::new();
        value.each_id(&mut |id| ids.push(id));
        let ids = ids.into_iter().sorted().dedup().collect_vec();
        let mut numbers = Vec::new();
        write(&value, &ids, &mut numbers);
        let text = numbers.iter().join(" ");
        let length = text.len();
        let (number, is_new) = self.values.insert_full(text);
        self.bytes += if is_new { length } else { 0 };

        let by_id = (0..network.ids.len()).sorted_by_key(|&agent| network.ids[agent]);
        let by_id = by_id.collect_vec();
        let rank = |id: &Id| by_id.partition_point(|&agent| network.ids[agent] < *id);
        let is_ordered = self.is_ordered || topology.file.is_some();
        let place = |input| self.inputs.partition_point(|other| other < input);
        let parts = [
            ([number]
                .into_iter()
                .chain(ids.iter().map(|id| by_id[rank(id)])))
            .join(" "),
            network
                .ids
                .iter()
                .filter(|_| is_ordered)
                .map(rank)
                .join(" "),
            network.inputs.iter().map(place).join(" "),
            network.weights.iter().join(" "),
        ];
        _ = writeln!(
            self.networks,
            "with {}",
            parts.join("/").trim_end_matches('/')
        );
        Ok(self.bytes + self.networks.len() <= MOST_BYTES)
    }
}

/// As [`Entry`] reads it. An id is its place among `ids`.
fn write(value: &Value, ids: &[Id], numbers: &mut Vec<i64>) {
    let (first, parts): (_, &[Value]) = match value {
        Value::Bool(truth) => (Some(i64::from(*truth)), &[]),
        Value::Int(n) => (Some(*n), &[]),
        Value::Id(id) => (Some(ids.partition_point(|other| other < id) as i64), &[]),
        Value::Enum(index) => (Some(i64::from(*index)), &[]),
        Value::None => (Some(0), &[]),
        Value::Some(inner) => (Some(1), std::slice::from_ref(inner)),
        Value::Set(items) => (Some(items.len() as i64), items),
        Value::Tuple(parts) => (None, parts),
        Value::Name(_) | Value::Agent(_) | Value::Undefined => {
            unreachable!("a value of the network is defined, and holds no names or agents")
        }
    };
    numbers.extend(first);
    parts.iter().for_each(|part| write(part, ids, numbers));
}

fn read(ty: &Type, entry: &mut Entry) -> Value {
    match ty {
        Type::Bool => Value::Bool(entry.bool()),
        Type::Id => Value::Id(entry.id()),
        Type::Enum(_) => Value::Enum(entry.int() as u32),
        Type::Option(inner) => (entry.option(|e| read(inner, e))).map_or(Value::None, Value::some),
        Type::Set(inner) => Value::set(Vec::from_iter(entry.set(|e| read(inner, e)))),
        Type::Tuple(parts) => Value::tuple(parts.iter().map(|ty| read(ty, entry)).collect()),
        Type::Int | Type::Range(..) => Value::Int(entry.int()),
        Type::Name | Type::Agent | Type::Peer => unreachable!("no fact of a network has this type"),
    }
}
