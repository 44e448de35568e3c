//! Networks as users write them: in files, and on the command line.
//!
//! Each format's reader fills a `Listing` with what the file says, as text. `resolve` then gives
//! that its meaning for one program, so all formats share their rules and their errors.

mod dot;
mod gml;
mod graphml;
mod json;
mod listing;
pub mod literal;
mod names;
mod resolve;
mod table;
mod values;

use kbc_core::{Code, Diagnostic, Enum, NetworkFile, Type, Value};
use kbc_runtime::Network;
use listing::Listing;

/// The longest file, as UTF-8.
pub const MOST_BYTES: usize = 256 << 20;
/// How deep subgraphs, lists and elements may nest.
const DEEPEST: usize = 100;

/// What the program makes of a file.
pub struct Wanted<'a> {
    pub distinct_ids: bool,
    pub input: Option<&'a Type>,
    pub weights: Option<&'a Type>,
    pub enums: &'a [Enum],
    /// Reads a value as a program spells it.
    pub parse: &'a dyn Fn(&str, &Type) -> std::result::Result<Value, String>,
    pub reading: &'a Reading,
}

/// What the user says about a file.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    /// The attribute that holds weights, if it is not `weight`.
    pub weight: Option<String>,
    /// Weights are multiplied by this, and rounded.
    pub scale: Option<f64>,
    /// The rows of an edge list are one-way unless they say otherwise.
    pub directed: bool,
}

/// A connected network, with distinct ids and with values inside their types.
pub struct Read {
    pub file: NetworkFile,
    pub network: Network,
    /// What the file calls each agent.
    pub labels: Vec<String>,
    pub places: Places,
    /// What was merged, skipped or left open.
    pub notes: Vec<String>,
}

/// Where in the text the agents and the links stand.
pub struct Places {
    agents: Vec<usize>,
    /// Under their ends, the lesser first, and in that order.
    links: Vec<((usize, usize), usize)>,
}

impl Places {
    /// The place of one agent, or of the link between two.
    pub fn of(&self, agents: &[usize]) -> Option<usize> {
        let (&a, &b) = (agents.first()?, agents.last()?);
        let link = (self.links).binary_search_by_key(&(a.min(b), a.max(b)), |link| link.0);
        Some(link.map_or(self.agents[a], |link| self.links[link].1))
    }
}

/// Why a text gives no network.
#[derive(Debug)]
pub struct Fault {
    pub message: String,
    /// The offset of the cause.
    pub at: Option<usize>,
    pub help: Option<String>,
}

type Result<T> = std::result::Result<T, Fault>;

impl Fault {
    pub fn new(message: impl Into<String>) -> Fault {
        Fault {
            message: message.into(),
            at: None,
            help: None,
        }
    }

    fn at(at: usize, message: impl Into<String>) -> Fault {
        let at = Some(at);
        Fault {
            at,
            ..Fault::new(message)
        }
    }

    fn too_deep(at: usize) -> Fault {
        Fault::at(at, format!("this is nested more than {DEEPEST} deep"))
    }

    fn help(mut self, help: impl Into<String>) -> Fault {
        self.help = Some(help.into());
        self
    }

    /// Without labels: the message names the file and the line.
    pub fn diagnostic(self, path: &str, text: &str) -> Diagnostic {
        let line = self.at.map(|at| format!(":{}", line_of(text, at)));
        let (line, message) = (line.unwrap_or_default(), self.message);
        let mut error = Code::NetworkFile.error(format!("{path}{line}: {message}"));
        error.help = self.help;
        error
    }
}

const LINE_ENDS: [char; 2] = ['\n', '\r'];

/// The length of the first line, without its end.
fn line_length(text: &str) -> usize {
    text.find(LINE_ENDS).unwrap_or(text.len())
}

/// Counted from 1.
pub fn line_of(text: &str, at: usize) -> usize {
    let ends_line = |&(end, _): &(usize, _)| !text[end..].starts_with("\r\n");
    let ends = text
        .match_indices(LINE_ENDS)
        .take_while(|&(end, _)| end < at);
    ends.filter(ends_line).count() + 1
}

/// A user's text on one line of a terminal, cut if it is long.
pub fn shown(text: &str) -> String {
    let chars = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let cut = text.chars().nth(60).map(|_| '…');
    chars.take(60).chain(cut).collect()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Dot,
    GraphMl,
    Gml,
    Json,
    Table,
}

impl Format {
    /// By the extension of the path, or else by how the text begins.
    pub fn of(path: &str, text: &str) -> Format {
        let extension = path.rsplit_once('.').map_or("", |(_, extension)| extension);
        match &*extension.to_ascii_lowercase() {
            "dot" | "gv" => Format::Dot,
            "graphml" | "xml" => Format::GraphMl,
            "gml" => Format::Gml,
            "json" => Format::Json,
            "csv" | "tsv" | "edges" | "edgelist" => Format::Table,
            _ if text.trim_start().starts_with('<') => Format::GraphMl,
            _ if text.trim_start().starts_with('{') => Format::Json,
            _ if dot::begins(text) => Format::Dot,
            _ if gml::begins(text) => Format::Gml,
            _ => Format::Table,
        }
    }
}

pub fn read(path: &str, text: &str, wanted: &Wanted) -> Result<Read> {
    if text.len() > MOST_BYTES {
        let most = MOST_BYTES >> 20;
        return Err(Fault::new(format!("it is larger than {most} MiB")));
    }
    // These would pass for edge lists, and give another network.
    let lower = path.to_ascii_lowercase();
    if let Some(format) = [".adjlist", ".mtx"].iter().find(|e| lower.ends_with(**e)) {
        return Err(Fault::new(format!("kbc does not read `{format}` files"))
            .help("save it as DOT, GraphML, GML, node-link JSON or an edge list"));
    }
    let mut listing = Listing::new(wanted.reading.weight.as_deref().unwrap_or("weight"));
    let format = Format::of(path, text);
    match format {
        Format::Dot => dot::read(text, &mut listing),
        Format::GraphMl => graphml::read(text, &mut listing),
        Format::Gml => gml::read(text, &mut listing),
        Format::Json => json::read(text, &mut listing),
        Format::Table => table::read(text, &mut listing, wanted),
    }?;
    if matches!(format, Format::Dot | Format::Table) {
        listing.note_lookalikes(text);
    }
    resolve::resolve(path, text, listing, wanted)
}
