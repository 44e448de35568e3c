//! Reads a saved run or witness. Each error names the field at fault.

use std::sync::Arc;

use itertools::Itertools;
use kbc_codegen::Interpreter;
use kbc_core::network::model_id;
use kbc_core::{Connection, Kind, Move, Network, Program, Run, Shape, Topology, Type, Value, Var};
use kbc_runtime::{Id, Name, Protocol};
use serde_json::Value as Json;

const MOST_MOVES: usize = 20_000;
/// The most agents in a run, and in a network of `kbc solvable`.
const MOST_AGENTS: usize = 64;
const MOST_ALIKE: usize = 100_000;
const MOST_COMPLETE: usize = 1_000;
pub const LARGEST_ID: Id = 1 << 24;

type Result<T> = std::result::Result<T, String>;

pub enum Saved {
    Run {
        run: Run,
        /// For each move, what the agents did in it.
        actions: Option<Vec<Json>>,
    },
    Mismatch {
        run: Run,
        kind: Kind,
        agent: usize,
        action: Json,
    },
    Violation {
        run: Run,
        agent: usize,
        property: Option<String>,
        cycle: Option<Vec<Move>>,
    },
    Alike {
        sides: [(Network, usize); 2],
        rounds: Option<u32>,
        despite_ports: bool,
    },
}

/// A value, and the way to it.
#[derive(Clone)]
struct Field<'j> {
    json: &'j Json,
    path: String,
}

impl<'j> Field<'j> {
    fn root(json: &'j Json) -> Self {
        let path = String::new();
        Field { json, path }
    }

    /// A field that is missing is null.
    fn get(&self, key: &str) -> Field<'j> {
        let dot = if self.path.is_empty() { "" } else { "." };
        let (json, path) = (&self.json[key], format!("{}{dot}{key}", self.path));
        Field { json, path }
    }

    fn wrong(&self, wanted: impl std::fmt::Display) -> String {
        match self.json {
            Json::Null => format!("`{}` is missing, and should be {wanted}", self.path),
            _ => format!("`{}` should be {wanted}", self.path),
        }
    }

    /// What `read` makes of the field with this key, unless it is missing.
    fn optional<T>(&self, key: &str, read: impl FnOnce(Self) -> Result<T>) -> Result<Option<T>> {
        let field = self.get(key);
        (!field.json.is_null()).then(|| read(field)).transpose()
    }

    /// The value, if the field has given one, and otherwise what was wanted of it.
    fn expect<T>(&self, value: Option<T>, wanted: impl std::fmt::Display) -> Result<T> {
        value.ok_or_else(|| self.wrong(wanted))
    }

    fn list<T>(&self, read: impl Fn(&Field<'j>) -> Result<T>) -> Result<Vec<T>> {
        let items = self.expect(self.json.as_array(), "a list")?;
        let each = items.iter().enumerate().map(|(place, json)| {
            let path = format!("{}[{place}]", self.path);
            read(&Field { json, path })
        });
        each.collect()
    }

    fn exactly<T>(&self, count: usize, read: impl Fn(&Field<'j>) -> Result<T>) -> Result<Vec<T>> {
        match self.json.as_array().map(Vec::len) == Some(count) {
            true => self.list(read),
            false => Err(self.wrong(format!("a list of {count}"))),
        }
    }

    fn below(&self, limit: usize) -> Result<usize> {
        let number = self.json.as_u64().filter(|&number| number < limit as u64);
        Ok(self.expect(number, format_args!("a number below {limit}"))? as usize)
    }

    fn number(&self) -> Result<usize> {
        self.below(u32::MAX as usize)
    }

    fn truth(&self) -> Result<bool> {
        self.expect(self.json.as_bool(), "true or false")
    }

    fn text(&self) -> Result<&'j str> {
        self.expect(self.json.as_str(), "a string")
    }

    fn name(&self) -> Result<Name> {
        let text = self.json.as_str().unwrap_or_default();
        let port = || text.strip_prefix("port(")?.strip_suffix(')')?.parse().ok();
        let mut names = [Name::I, Name::L, Name::R].into_iter();
        let name = names.find(|name| name.to_string() == text);
        self.expect(
            name.or(port().map(Name::Port)),
            "a name, such as L or port(0)",
        )
    }

    fn id(&self) -> Result<Id> {
        let id = (self.json.as_u64()).filter(|id| (1..=LARGEST_ID).contains(id));
        let id = self.expect(id, format_args!("an id from 1 to {LARGEST_ID}"))?;
        Ok(model_id(id as usize - 1))
    }

    fn value(&self, program: &Program, ty: &Type) -> Result<Value> {
        let wrong = || self.wrong(format!("a value of `{}`", ty.show(&program.enums)));
        let value = match ty {
            Type::Bool => Value::Bool(self.truth()?),
            Type::Int | Type::Range(..) => Value::Int(self.json.as_i64().ok_or_else(wrong)?),
            Type::Id => Value::Id(self.id()?),
            Type::Name => Value::Name(self.name()?),
            Type::Enum(id) => {
                let mut variants = program.enums[*id].variants.iter();
                let index = variants.position(|variant| self.json == variant);
                Value::Enum(index.ok_or_else(wrong)? as u32)
            }
            Type::Option(_) if self.json.is_null() => Value::None,
            Type::Option(ty) if self.json.is_object() => {
                Value::some(self.get("some").value(program, ty)?)
            }
            Type::Set(ty) => Value::set(self.list(|item| item.value(program, ty))?),
            Type::Tuple(types) => {
                let parts = self.exactly(types.len(), |part| Ok(part.clone()))?;
                let parts = (parts.iter().zip(types)).map(|(part, ty)| part.value(program, ty));
                Value::tuple(parts.try_collect()?)
            }
            Type::Option(_) | Type::Agent | Type::Peer => return Err(wrong()),
        };
        ty.admits(&value).then_some(value).ok_or_else(wrong)
    }

    fn moves(&self, size: usize) -> Result<Vec<Move>> {
        if self.json.as_array().map(Vec::len) > Some(MOST_MOVES) {
            return Err(self.wrong(format!("a list of at most {MOST_MOVES} moves")));
        }
        self.list(|by| {
            let (agent, place) = (|| by.get("agent").below(size), || by.get("place").number());
            let numbers = |key| by.get(key).list(Field::number);
            let pair = |pair: &Field| pair.exactly(2, Field::number).map(|p| (p[0], p[1]));
            let kind = by.get("move");
            Ok(match kind.text()? {
                "start" => Move::Start { agent: agent()? },
                "crash" => Move::Crash { agent: agent()? },
                kind @ ("deliver" | "lose") => {
                    let (agent, from, place) = (agent()?, by.get("from").name()?, place()?);
                    match kind {
                        "deliver" => Move::Deliver { agent, from, place },
                        _ => Move::Lose { agent, from, place },
                    }
                }
                "act" => Move::Act {
                    agent: agent()?,
                    choices: numbers("choices")?,
                    dropped: numbers("dropped")?,
                    crashes: by.get("crashes").truth()?,
                },
                "round" => Move::Round {
                    choices: numbers("choices")?,
                    lost: by.get("lost").list(pair)?,
                    crashes: by.get("crashes").list(|agent| agent.below(size))?,
                },
                _ => return Err(kind.wrong("start, deliver, act, lose, crash or round")),
            })
        })
    }

    fn topology(&self, program: &Program, size: usize) -> Result<Topology> {
        let family = &program.context.networks;
        let (shape, file) = (self.get("shape").text()?, self.json["file"].as_str());
        let part = family.parts.iter().find(|part| {
            let path = part.file.as_ref().map(|file| &file.path[..]);
            part.shape.to_string() == shape && path == file && part.has_size(size)
        });
        let outside = || format!("its network, a {shape} of {size}, is not one of `{family}`");
        match part.ok_or_else(outside)? {
            part if let Some(file) = &part.file => Ok(Topology::of_file(part.shape, file)),
            part if part.shape == Shape::Complete && size > MOST_COMPLETE => Err(outside()),
            part if !part.shape.is_general() => Ok(Topology::new(part.shape, size)),
            part => {
                let links = self.get("links").list(|link| {
                    let names = link.get("names").exactly(2, Field::name)?;
                    Ok(Connection {
                        from: (link.get("from").below(size)?, names[0]),
                        to: (link.get("to").below(size)?, names[1]),
                        two_way: link.get("two_way").truth()?,
                    })
                })?;
                let mut ends = links.iter().flat_map(|link| [link.from, link.to]);
                let is_sound = ends.clone().all_unique()
                    && ends.all(|(_, name)| matches!(name, Name::Port(_)))
                    && (part.shape == Shape::Digraph || links.iter().all(|link| link.two_way));
                let wanted = format_args!("those of a {shape}, each on ports of its own");
                let wired = is_sound.then(|| Topology::wired(part.shape, size, links));
                self.get("links").expect(wired, wanted)
            }
        }
    }

    /// Of an object with a `size` and a `network`.
    fn network(&self, program: &Program, most: usize) -> Result<Network> {
        let (context, own) = (&program.context, self.get("network"));
        let size = self.get("size").below(most + 1)?;
        let topology = Arc::new(own.topology(program, size)?);
        let mut weights = Vec::new();
        if let Some(ty) = &context.weights {
            let values = || ty.values(&program.enums, &[], &[]);
            let weight = |field: &Field| match field.value(program, ty)? {
                Value::Int(weight) => Ok(weight),
                other => Ok(values().partition_point(|v| *v < other) as i64),
            };
            let links = own.get("links");
            weights = links.list(|l| l.get("weights").list(weight))?.concat();
            if weights.len() != topology.links.len() {
                return Err(links.wrong("a list with a weight for each direction of each link"));
            }
        }
        let each = |has: bool| if has { size } else { 0 };
        let ty = context.input.as_ref().unwrap_or(&Type::Bool);
        let (ids, inputs) = (own.get("ids"), own.get("inputs"));
        let network = Network {
            topology,
            ids: ids.exactly(each(context.distinct_ids), Field::id)?,
            inputs: inputs.exactly(each(context.input.is_some()), |x| x.value(program, ty))?,
            weights,
        };
        if network.topology.has_free_ports() {
            let rules = Interpreter::new(program).context();
            let admitted = network
                .to_runtime(1..=size as Id)
                .and_then(|net| rules.admit(&net));
            admitted.map_err(|error| format!("`{}.links`: {error}", own.path))?;
        }
        Ok(network.told_apart(program))
    }

    fn run(&self, program: &Program) -> Result<Run> {
        let network = self.network(program, MOST_AGENTS)?;
        let (firsts, mut initial) = (self.get("network").get("initial"), Vec::new());
        for var in program.vars.iter().positions(|var| var.init.is_none()) {
            let Var { name, ty, .. } = &program.vars[var];
            let values = (firsts.get(name)).exactly(network.size(), |v| v.value(program, ty))?;
            initial.extend((0..).zip(values).map(|(agent, value)| (agent, var, value)));
        }
        initial.sort();
        let moves = self.get("run").moves(network.size())?;
        Ok(Run {
            network,
            initial,
            moves,
        })
    }
}

/// A run or a witness, alone or in the output of a command.
pub fn saved(program: &Program, json: &Json) -> Result<Saved> {
    let root = Field::root(json);
    let inner = (root.optional("witness", Ok)?).or(root.optional("unsolvable", Ok)?);
    let root = inner.unwrap_or(root);
    match root.json["version"].as_u64() {
        Some(1) => {}
        Some(later) => {
            return Err(format!(
                "it has version {later}, and this kbc reads version 1"
            ));
        }
        None => return Err("it holds neither a run nor a witness".into()),
    }
    let agent = |run: &Run| root.get("agent").below(run.network.size());
    let kind = root.get("kind");
    let mismatch = [Kind::Needless, Kind::Missing]
        .into_iter()
        .find(|&k| kind.json == super::sides(k).0);
    Ok(match kind.text()? {
        "run" => {
            let run = root.run(program)?;
            let read = |all: Field| all.exactly(run.moves.len(), |done| Ok(done.json.clone()));
            let actions = root.optional("actions", read)?;
            Saved::Run { run, actions }
        }
        _ if let Some(kind) = mismatch => {
            let (run, action) = (root.run(program)?, root.get("action"));
            action.get("do").text()?;
            Saved::Mismatch {
                kind,
                agent: agent(&run)?,
                action: action.json.clone(),
                run,
            }
        }
        "violation" => {
            let run = root.run(program)?;
            Saved::Violation {
                agent: agent(&run)?,
                property: root.optional("property", |name| name.text().map(String::from))?,
                cycle: root.optional("cycle", |cycle| cycle.moves(run.network.size()))?,
                run,
            }
        }
        kind @ ("bisimilar" | "pumped") => {
            let sides = root.get("networks").exactly(2, |side| {
                let network = side.network(program, MOST_ALIKE)?;
                let agent = side.get("agent").below(network.size())?;
                Ok((network, agent))
            })?;
            let rounds = (kind == "pumped")
                .then(|| root.get("rounds").number())
                .transpose()?;
            Saved::Alike {
                sides: sides.into_iter().collect_array().expect("there are two"),
                rounds: rounds.map(|rounds| rounds as u32),
                despite_ports: root.get("despite_ports").truth()?,
            }
        }
        _ => return Err(kind.wrong("run, needless, missing, violation, bisimilar or pumped")),
    })
}
