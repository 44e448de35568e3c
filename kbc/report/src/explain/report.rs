//! What a report says. The page reads it as JSON, and [`super::text`] tells part of it.

use indexmap::IndexSet;
use serde::Serialize;

/// An index into [`Report::pictures`].
pub type Picture = usize;

#[derive(Serialize)]
pub struct Report {
    pub title: String,
    /// A verdict and its witness, in words.
    pub verdict: Option<String>,
    pub listings: Vec<Listing>,
    /// What was checked of the guards.
    pub checked: Vec<String>,
    pub tour: Option<Walkthrough>,
    /// Agents that cannot tell their networks apart.
    pub twins: Vec<Card>,
    pub search: Vec<Attempt>,
    pub left_out: Vec<String>,
    /// As SVG.
    pub pictures: Vec<String>,
}

/// What grows as a report is made.
#[derive(Default)]
pub struct Assets {
    pub pictures: IndexSet<String>,
    pub bytes: usize,
    pub left_out: IndexSet<String>,
}

impl Assets {
    pub fn add(&mut self, picture: String) -> Picture {
        let bytes = picture.len();
        let (index, is_new) = self.pictures.insert_full(picture);
        self.bytes += bytes * usize::from(is_new);
        index
    }

    pub fn leave_out(&mut self, what: impl Into<String>) {
        self.left_out.insert(what.into());
    }
}

#[derive(Serialize)]
pub struct Listing {
    pub title: String,
    /// The text, cut up. A piece that is a test or its guard has the test's number.
    pub pieces: Vec<(String, Option<usize>)>,
}

/// One run, step by step.
#[derive(Serialize)]
pub struct Walkthrough {
    pub setting: String,
    /// What each agent goes by, and what a file calls it.
    pub agents: Vec<(String, Option<String>)>,
    pub network: Picture,
    pub diagram: Picture,
    pub steps: Vec<Step>,
    pub standings: Vec<Snapshot>,
    pub moments: Vec<Moment>,
    /// The step and the agent to begin with.
    pub focus: (usize, usize),
}

#[derive(Serialize)]
pub struct Step {
    pub number: usize,
    pub title: String,
    pub lines: Vec<String>,
    /// Who moves, if one agent does.
    pub agent: Option<usize>,
    /// For each agent, an index into the run's `standings`.
    pub standings: Vec<usize>,
    /// The links that have a message on them.
    pub busy: Vec<usize>,
}

/// What an agent holds.
#[derive(Clone, PartialEq, Eq, Hash, Serialize)]
pub struct Snapshot {
    pub facts: Vec<String>,
    /// Its variables that it cannot see.
    pub hidden: Option<String>,
    /// For the picture of the network.
    pub notes: Vec<String>,
    pub stopped: bool,
    /// The agents and links that its view tells of, if views are sent.
    pub view: Option<(Vec<usize>, Vec<usize>)>,
    /// Its view as lines, each with its depth, if that is a tree.
    pub tree: Vec<(usize, String)>,
}

/// An agent at a step, and what it knows there.
#[derive(Serialize)]
pub struct Moment {
    pub step: usize,
    pub agent: usize,
    pub asks: Vec<Ask>,
    /// What the program would do, if the protocol is another's.
    pub wanted: Option<String>,
    /// The worlds that it cannot tell apart, unless a test shows them.
    pub worlds: Vec<Card>,
    /// How many there are.
    pub census: Option<String>,
}

/// A test, or the user's formula.
#[derive(Serialize)]
pub struct Ask {
    pub test: Option<usize>,
    pub text: String,
    /// The values of its locals.
    pub with: Option<String>,
    /// Whether the step gets as far as the test.
    pub reached: bool,
    pub guard: Option<Part>,
    pub formula: Option<Part>,
}

/// A subformula and its value.
#[derive(Default, Serialize)]
pub struct Part {
    pub text: String,
    /// `None` if a budget ran out.
    pub value: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub parts: Vec<Part>,
    /// For knowledge: worlds that it ranges over, each with the body there.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub cases: Vec<(Card, Part)>,
    /// For a counterfactual, a run and the closest one. For a formula about the run, one run.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub runs: Vec<Shown>,
}

impl Part {
    pub fn is(&self, truth: bool) -> bool {
        self.value.as_deref() == Some(if truth { "true" } else { "false" })
    }
}

/// A world.
#[derive(Clone, Serialize)]
pub struct Card {
    pub caption: String,
    /// Its agents in a line of text.
    pub summary: String,
    pub is_own: bool,
    pub network: Picture,
    pub diagram: Option<Picture>,
}

#[derive(Serialize)]
pub struct Shown {
    pub title: String,
    pub diagram: Picture,
    pub remark: String,
}

/// Guards that the search tried.
#[derive(Serialize)]
pub struct Attempt {
    pub number: usize,
    /// The number of each test, its text and its guard.
    pub guards: Vec<(usize, String, String)>,
    pub passed: bool,
    pub outcome: String,
    pub card: Option<Card>,
}
