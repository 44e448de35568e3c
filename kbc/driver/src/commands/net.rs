//! `--net`, for every command that takes one network.

pub mod values;

use std::path::Path;

use kbc_codegen::Interpreter;
use kbc_core::{Code, Diagnostic, Program, Shape, Span};
use kbc_front as front;
use kbc_front::netfile::{self, Fault, Format, Places, Reading, Wanted, literal};
use kbc_runtime::{Error, Network, Protocol};
use kbc_simulate::{Snapshot, Start, Values};

use super::run::show;
use crate::{Failure, Host, Session, Source};

/// An error in a longer file gives its line without quoting it.
const MOST_QUOTED: usize = 16 << 20;

/// How to read a network's file.
#[derive(clap::Args, Default)]
#[group(id = "reading")]
pub struct FileOptions {
    /// The attribute of the file's links that holds their weights [default: weight]
    #[arg(long, value_name = "ATTR", requires = "net")]
    pub weight: Option<String>,
    /// Multiply each weight by N, and round it to an integer
    #[arg(long, value_name = "N", requires = "net", value_parser = scale)]
    pub scale: Option<f64>,
    /// Read each row of an edge list as a one-way link
    #[arg(long, requires = "net")]
    pub directed: bool,
}

fn scale(text: &str) -> Result<f64, &'static str> {
    let scale = text
        .parse()
        .ok()
        .filter(|n: &f64| n.is_finite() && *n > 0.0);
    scale.ok_or("expected a number above 0")
}

/// A network as the user gave it. `Context::fit` gives it the family's names and its open weights.
pub struct Net<'p> {
    pub program: &'p Program,
    pub seed: u64,
    /// Its inputs come from `--set`, or else from the file.
    pub start: Start,
    /// What the file calls each agent. Empty if there is no file.
    pub labels: Vec<String>,
    file: Option<(Source, Places)>,
}

impl FileOptions {
    /// Reads `--net` and `--set`, and refuses a network outside the family's shapes and sizes.
    pub fn load<'p>(
        &self,
        (net, settings): (&str, &[String]),
        program: &'p Program,
        seed: u64,
        session: &mut Session,
    ) -> Result<Net<'p>, Failure> {
        let context = &program.context;
        let is_file = is_file(net, session.host);
        let misplaced = match context.weights {
            None if self.weight.is_some() || self.scale.is_some() => {
                Some("--weight and --scale need a program with `weights`")
            }
            _ if !is_file && (self.weight.is_some() || self.directed) => {
                Some("--weight and --directed say how to read a file, and --net is not one")
            }
            _ => None,
        };
        misplaced.map_or(Ok(()), |message| Err(Failure::message(message)))?;
        let reading = Reading {
            weight: self.weight.clone(),
            scale: self.scale,
            // No two-way reading of an edge list could be in this family.
            directed: self.directed || context.networks.is(Shape::Ring),
        };
        let wanted = Wanted {
            distinct_ids: context.distinct_ids,
            input: context.input.as_ref(),
            weights: context.weights.as_ref(),
            enums: &program.enums,
            parse: &|text, ty| front::parse_value(text, ty, program),
            reading: &reading,
        };
        let of_flag = |flag: &str, fault: Fault| fault.diagnostic(flag, "");
        let mut net = if is_file {
            let (read, source) = self.read(net, &wanted, session)?;
            let mut net = Net::new(program, seed, read.network);
            (net.start.values.inputs, net.labels) = (read.file.inputs, read.labels);
            net.file = Some((source, read.places));
            net
        } else {
            let network = literal::parse(net, &wanted, seed).map_err(|f| of_flag("--net", f))?;
            Net::new(program, seed, network)
        };
        let given = values::parse(settings, program, net.start.network.size());
        if let Some(list) = given.as_ref().ok().and_then(|given| given.weights) {
            let weighed = literal::weighed(&net.start.network, list, &wanted);
            net.start.network = weighed.map_err(|fault| of_flag("--set weight", fault))?;
        }
        let admitted = Interpreter::new(program)
            .context()
            .admit(&net.start.network);
        admitted.map_err(|error| net.failure(error, session))?;
        let (given, values) = (given?.values, &mut net.start.values);
        (values.inputs, values.presets) = (given.inputs.or(values.inputs.take()), given.presets);
        Ok(net)
    }

    fn read(
        &self,
        path: &str,
        wanted: &Wanted,
        session: &mut Session,
    ) -> Result<(netfile::Read, Source), Failure> {
        let source = Source::read(session.host, Path::new(path), netfile::MOST_BYTES);
        let source = source.map_err(|error| Failure::message(error.message))?;
        if self.directed && Format::of(path, &source.text) != Format::Table {
            let message =
                format!("--directed is for edge lists, and {path} has its own directions");
            return Err(Failure::message(message));
        }

        let read = netfile::read(path, &source.text, wanted)
            .map_err(|fault| located(fault, &source, session))?;
        for note in &read.notes {
            session.host.note(&format!("note: {path}: {note}"));
        }
        Ok((read, source))
    }
}

/// A file whose name is a shape's needs a `./` before it.
fn is_file(net: &str, host: &dyn Host) -> bool {
    let looks_like_path = net.contains(['/', '\\']) || net.contains('.') && !net.contains(':');
    literal::shape(net).is_none() && (looks_like_path || host.exists(Path::new(net)))
}

/// Points at the rest of the line where the fault lies.
fn located(fault: Fault, source: &Source, session: &mut Session) -> Diagnostic {
    let text = &source.text;
    let place = fault.at.zip(u8::try_from(session.sources.len()).ok());
    let Some((at, number)) = place.filter(|_| (1..=MOST_QUOTED).contains(&text.len())) else {
        return fault.diagnostic(&source.name(), text);
    };
    let start = text.floor_char_boundary(at.min(text.trim_end().len().saturating_sub(1)));
    let line = text[start..].split(['\n', '\r']).next().unwrap_or_default();
    let span = Span {
        source: number,
        start: start as u32,
        end: text.ceil_char_boundary(start + line.trim_end().len().max(1)) as u32,
    };
    session.sources.push(source.clone());
    let mut error = Code::NetworkFile.error(fault.message).label(span, "here");
    error.help = fault.help;
    error
}

impl<'p> Net<'p> {
    pub fn new(program: &'p Program, seed: u64, network: Network) -> Self {
        let values = Values::default();
        Net {
            program,
            seed,
            start: Start { network, values },
            labels: Vec::new(),
            file: None,
        }
    }

    /// The values with which `kbc run` would begin.
    pub fn first_point(&self, session: &mut Session) -> Result<Snapshot, Failure> {
        let first = self
            .start
            .first_point(self.program, self.seed, &session.budget);
        first.map_err(|error| self.failure(error, session))
    }

    /// Refuses what only the values show to be outside the family, without running a step.
    pub fn check_values(&self, session: &mut Session) -> Result<(), Failure> {
        let family = &self.program.context.networks;
        if family.filter.is_none() && family.parts.iter().all(|part| part.file.is_none()) {
            return Ok(());
        }
        match self
            .start
            .first_point(self.program, self.seed, &session.budget)
        {
            Err(error @ Error::OutsideFamily { .. }) => Err(self.failure(error, session)),
            _ => Ok(()),
        }
    }

    /// As the trace calls an agent, and as the file does.
    pub fn agent(&self, number: usize) -> String {
        let id = self.start.network.ids()[number];
        show::label(self.program, number, id, &self.labels)
    }

    /// An error of the runtime, with its place in the program or in the network's file.
    pub fn failure(&self, error: Error, session: &mut Session) -> Failure {
        let plain = Diagnostic::new(error.to_string());
        let context = &self.program.context;
        Failure::Input(vec![match error {
            Error::OutsideFamily {
                family,
                network,
                reason,
                at,
                ..
            } => {
                let agents: Vec<String> = at.iter().map(|&a| self.agent(a)).collect();
                let place = match &agents[..] {
                    [agent] => format!(", at {agent}"),
                    [from, to] => format!(", from {from} to {to}"),
                    _ => String::new(),
                };
                let name = self.file.as_ref().map_or(network, |file| file.0.name());
                let message =
                    format!("the protocol runs on `{family}`, not on `{name}`: {reason}{place}");
                let diagnostic = match self.file.as_ref().filter(|_| !at.is_empty()) {
                    Some((source, places)) => {
                        let (at, help) = (places.of(&at), None);
                        located(Fault { message, at, help }, source, session)
                    }
                    None => Diagnostic::new(message),
                };
                diagnostic.label(context.span, "its networks are set here")
            }
            Error::Initially { draws, .. } => {
                let span = context.initially.as_ref().map_or(context.span, |e| e.span);
                plain
                    .label(span, "this must hold relative to every agent")
                    .help(match draws {
                        0 => "give other values with --set, or another network",
                        _ => "if it can hold on this network, give the values with --set",
                    })
            }
            Error::Fault { agent, fault, .. } => {
                let mut diagnostic = kbc_simulate::diagnostic(&fault);
                if let Some((agent, (_, label))) = agent.zip(diagnostic.labels.first_mut()) {
                    *label = format!("here, at {}", self.agent(agent));
                }
                diagnostic
            }
            _ => plain,
        }])
    }
}
