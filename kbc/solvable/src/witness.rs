//! Agents that cannot tell two values of `f` apart. None is made without being checked.

use itertools::Itertools;
use kbc_core::network::weight_value;
use kbc_core::{Diagnostic, Network, Program, Result, Type, Value};
use kbc_report::witness::{Rendered, Words, json as as_json};
use serde_json::{Value as Json, json};

use super::cover::{Change, Ending, Recipe};
use super::literal::{are_bisimilar, is_bisimulation};
use super::problem::{Problem, Visibility};
use super::refine::{NEVER, Union};

const WITH_PORTS: Visibility = Visibility { ports: true };
/// Longer options and values are left to the JSON.
const LONGEST_SHOWN: usize = 600;

/// An agent of one of the family's networks.
#[derive(Clone, Debug)]
pub struct Side {
    pub network: Network,
    pub agent: usize,
    /// Of `f`.
    pub value: Value,
}

pub type Pair = [Side; 2];

#[derive(Debug)]
pub struct Witness {
    pub first: Side,
    pub others: Others,
    /// Whether the agents would be bisimilar even if ports were labels.
    pub despite_ports: bool,
}

#[derive(Debug)]
pub enum Others {
    /// It is k-bisimilar to the first for every k.
    One(Side),
    /// For each k the recipe gives one that is. Here are some, each with its k.
    Pumped(Recipe, Vec<(usize, Side)>),
}

impl Side {
    pub fn new(problem: &Problem, network: Network, agent: usize) -> Result<Side> {
        Ok(Side {
            value: problem.value(&network)?,
            network,
            agent,
        })
    }

    fn tell(&self, program: &Program) -> String {
        let words = Words::new(program, &self.network);
        let (agent, size) = (self.agent, self.network.size());
        let is_long = size > LONGEST_SHOWN && self.network.topology.shape.is_general();
        let network = match (!is_long).then(|| words.options()) {
            Some(options) if options.len() <= LONGEST_SHOWN => format!("`{options}`"),
            _ => format!("a network of {size} agents, which --json lists"),
        };
        let value = match words.value(&self.value, f_type(program)) {
            long if long.len() > LONGEST_SHOWN => "as --json gives it".into(),
            value => value,
        };
        format!("  agent {agent} of {network}, where f is {value}")
    }

    fn json(&self, program: &Program) -> Json {
        // `json!` would copy these.
        Json::from_iter([
            ("size", json!(self.network.size())),
            ("network", as_json::network(program, &self.network)),
            ("agent", json!(self.agent)),
            ("f", as_json::value(program, &self.value, f_type(program))),
        ])
    }
}

fn f_type(program: &Program) -> &Type {
    program.context.f.as_ref().map_or(&Type::Int, |f| &f.ty)
}

fn require(is_sound: bool) -> Result<()> {
    let error = || Diagnostic::new("a witness failed its check").help("this is a bug in kbc");
    is_sound.then_some(()).ok_or_else(|| error().into())
}

impl Witness {
    pub fn for_ever(problem: &Problem, [first, other]: Pair) -> Result<Witness> {
        let is_alike = |visible| -> Result<bool> {
            let union = Union::of(visible, [&first.network, &other.network]);
            let classes = union.refine(problem.budget)?.classes(NEVER);
            let (here, there) = classes.split_at(first.network.size());
            Ok(here[first.agent] == there[other.agent]
                && is_bisimulation(visible, [(&first.network, here), (&other.network, there)]))
        };
        let despite_ports = is_alike(WITH_PORTS)?;
        // Agents that ports do not tell apart are not told apart without them.
        require(first.value != other.value && (despite_ports || is_alike(problem.visible)?))?;
        Ok(Witness {
            first,
            others: Others::One(other),
            despite_ports,
        })
    }

    pub fn pumped(
        problem: &Problem,
        first: Side,
        recipe: Recipe,
        others: Vec<(usize, Side)>,
    ) -> Result<Witness> {
        problem.budget.check_time()?;
        require(others.iter().all(|(k, other)| {
            let (a, b) = ((&first.network, first.agent), (&other.network, other.agent));
            first.value != other.value && are_bisimilar(WITH_PORTS, *k, a, b)
        }))?;
        Ok(Witness {
            first,
            others: Others::Pumped(recipe, others),
            despite_ports: true,
        })
    }

    /// The JSON lists the networks only if it `is_read`: large ones take longer to list than to find.
    pub fn tell(&self, program: &Program, is_read: bool) -> Rendered {
        let first = self.first.tell(program);
        let mut json =
            json!({ "version": 1, "kind": "bisimilar", "despite_ports": self.despite_ports });
        let (mut text, other) = match &self.others {
            Others::One(other) => {
                let heading = "These agents are k-bisimilar for every k, so neither can ever rule \
                               out that it is the other:";
                let second = other.tell(program);
                (format!("{heading}\n{first}\n{second}\n"), other)
            }
            Others::Pumped(recipe, others) => {
                let (k, other) = &others[0];
                let (how, recipe) = self.recipe(program, recipe);
                let checked = others.iter().map(|(k, other)| {
                    json!({ "rounds": k, "size": other.network.size(), "agent": other.agent })
                });
                json["kind"] = json!("pumped");
                json["rounds"] = json!(k);
                json["recipe"] = recipe;
                json["checked"] = checked.collect();
                let text = format!(
                    "For every k, this agent is k-bisimilar to one on a network where f \
                     differs:\n{first}\n{how}\nThis was checked for k = {}. For k = {k} it \
                     gives:\n{}\n",
                    others.iter().map(|(k, _)| k).join(", "),
                    other.tell(program),
                );
                (text, other)
            }
        };
        if is_read {
            json["networks"] = Json::Array(vec![self.first.json(program), other.json(program)]);
        }
        text += "Agents are numbered from 0.\n";
        if !self.despite_ports {
            text += "Ports carry nothing here. A protocol that compares their numbers may tell \
                     these two apart.\n";
        }
        Rendered { text, json }
    }

    fn recipe(&self, program: &Program, recipe: &Recipe) -> (String, Json) {
        let (context, network) = (&program.context, &self.first.network);
        let words = Words::new(program, network);
        let cut = network.topology.links[recipe.cut];
        let mut json = json!({
            "cut": [cut.from, cut.to],
            "period": recipe.period,
            "changed_copies": if recipe.is_balanced { json!("m") } else { json!(1) },
            "ending": format!("{:?}", recipe.ending).to_lowercase(),
        });
        let mut every = |what: &str, value: &Value, ty: &Option<Type>| {
            let ty = ty.as_ref().unwrap_or(&Type::Int);
            json[what] = as_json::value(program, value, ty);
            format!(" in which every {what} is {}", words.value(value, ty))
        };
        let change = match &recipe.change {
            Change::Nothing => String::new(),
            Change::Input(input) => every("input", input, &context.input),
            Change::Weight(w) => every("weight", &weight_value(program, *w), &context.weights),
        };
        let more = if recipe.is_balanced { "m" } else { "one" };
        let ending = match recipe.ending {
            Ending::Closed => "from the last into the first",
            Ending::Open => "drop it from the last",
            Ending::Tailed => {
                "from the last into the first.\n\
                 Hang one more agent from the last copy's agent with the most links"
            }
        };
        let large = match recipe.period {
            1 => "m".to_owned(),
            period => format!("multiple m of {period}"),
        };
        let text = format!(
            "Take m copies of its network, and {more} more{change}.\n\
             Lead the link from agent {} to agent {} from each copy into the next,\n\
             and {ending}.\n\
             If m is at least 2k + 3, an agent in the middle of the m copies sees no\n\
             difference in k rounds. For every large enough {large}, the result is in the family\n\
             and has another f, since f depends only on how many agents have which local information.",
            cut.from, cut.to,
        );
        (text, json)
    }
}
