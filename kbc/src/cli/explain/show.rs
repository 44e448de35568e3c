//! What `explain` and `replay` print and write.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use kbc_core::{Attempt, Network, Program, Value};
use kbc_report::explain::report::{self, Assets, Listing};
use kbc_report::explain::{self, Focus, MOST_AGENTS, Subject, Trace, text};
use kbc_report::witness;
use serde_json::{Value as Json, json};

use crate::cli::output;
use crate::cli::report::{Failure, Outcome, Report};
use crate::cli::session::Session;

/// The most moves of a run that is drawn.
const MOST_MOVES: usize = 4_000;

#[derive(clap::Args)]
#[group(skip)]
#[command(next_help_heading = "What to show")]
pub struct Args {
    /// Write a report (.html), a diagram (.svg, .dot), or the run or witness (.json); may be repeated
    #[arg(short, long, value_name = "FILE")]
    output: Vec<PathBuf>,
    /// What an .svg or .dot file shows
    #[arg(long, value_enum, default_value_t = Diagram::Run)]
    diagram: Diagram,
    /// The agent to look at: its id, its number if there are no ids, or its name in a file
    #[arg(long, value_name = "A")]
    agent: Option<String>,
    /// The step to look at, or under `sync` the round
    #[arg(long, value_name = "N")]
    step: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Diagram {
    /// The space-time diagram
    Run,
    /// The network, at --step
    Network,
}

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Html,
    Svg,
    Dot,
    Json,
}

fn format_of(path: &Path) -> Result<Format, Failure> {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    Ok(match extension.to_str() {
        Some("html" | "htm") => Format::Html,
        Some("svg") => Format::Svg,
        Some("dot" | "gv") => Format::Dot,
        Some("json") => Format::Json,
        _ => {
            return Err(output::cannot_write(
                path,
                "its name must end in .html, .svg, .dot or .json",
            ));
        }
    })
}

/// All that there is to tell.
pub struct Story<'a> {
    pub program: &'a Program,
    pub yes: bool,
    /// A verdict, with its witness in words.
    pub verdict: Option<String>,
    pub json: Json,
    pub listings: Vec<Listing>,
    /// Each test beside its guard, and what was checked of those.
    pub guards: String,
    pub checked: Vec<String>,
    pub attempts: Vec<Attempt>,
    pub subject: Option<&'a Subject<'a>>,
    /// The agent that a witness is about.
    pub hero: Option<usize>,
    pub twins: &'a [(Network, usize)],
    /// The witness, if there is one.
    pub saved: Option<Json>,
    pub left_out: Vec<String>,
}

impl<'a> Story<'a> {
    pub fn new(program: &'a Program, listings: Vec<Listing>, json: Json) -> Self {
        Story {
            program,
            yes: true,
            verdict: None,
            json,
            listings,
            guards: String::new(),
            checked: Vec::new(),
            attempts: Vec::new(),
            subject: None,
            hero: None,
            twins: &[],
            saved: None,
            left_out: Vec::new(),
        }
    }
}

impl Args {
    /// Refuses, before any long work, what cannot be written.
    pub fn check(&self, inputs: &[&Path]) -> Result<(), Failure> {
        for (path, input) in self.output.iter().cartesian_product(inputs) {
            output::check_writable(path, input)?;
            format_of(path)?;
        }
        Ok(())
    }

    /// Whether the user asks for more than a verdict.
    pub fn is_wanted(&self) -> bool {
        !self.output.is_empty() || self.agent.is_some() || self.step.is_some()
    }

    pub fn tell(&self, mut story: Story, session: &Session) -> Outcome {
        let formats: Vec<Format> = self
            .output
            .iter()
            .map(|path| format_of(path))
            .try_collect()?;
        let (budget, album) = (&session.budget, RefCell::new(Assets::default()));
        album.borrow_mut().left_out.extend(story.left_out.drain(..));
        let focus = Focus {
            agent: self.agent.as_deref(),
            step: self.step,
            fallback: story.hero,
        };
        if story
            .subject
            .is_some_and(|subject| subject.run.moves.len() > MOST_MOVES)
        {
            let message = format!("a run that is explained may have at most {MOST_MOVES} moves");
            return Err(Failure::message(message));
        }
        let reel = story
            .subject
            .map(|subject| Trace::new(subject, focus, budget))
            .transpose()?;
        let asked = story.subject.and_then(|subject| subject.asked);
        let is_page = formats.contains(&Format::Html);
        let is_told = formats.is_empty() || asked.is_some();
        let tour = reel.as_ref().filter(|_| is_page || is_told);
        let (tour, value) = tour
            .map(|reel| reel.walkthrough(is_page, &album, budget))
            .transpose()?
            .unzip();
        let mut album = album.into_inner();
        if story.verdict.is_none() && reel.as_ref().is_some_and(Trace::goes_on) {
            album
                .leave_out("The rest of the run, which is long or never ends. --steps shows more.");
        }
        let twins = explain::twins(story.program, story.twins, &mut album);
        let search = explain::attempts(&story.attempts, &mut album, budget);
        let report = report::Report {
            title: story.program.name.clone(),
            verdict: story.verdict.clone(),
            listings: std::mem::take(&mut story.listings),
            checked: story.checked.clone(),
            tour,
            twins,
            search,
            left_out: album.left_out.into_iter().collect(),
            pictures: album.pictures.into_iter().collect(),
        };

        // No file is written unless all can be made.
        let mut files = Vec::new();
        for (path, &format) in self.output.iter().zip(&formats) {
            let contents = self.file(format, &story, reel.as_ref(), &report)?;
            let lacks = || output::cannot_write(path, "there is no run or witness to put in it");
            files.push((path, contents.ok_or_else(lacks)?));
        }
        let mut written = String::new();
        for (path, contents) in files {
            output::write(path, &contents)?;
            written += &format!("Wrote {}.\n", path.display());
        }

        let (mut json, mut yes) = (std::mem::take(&mut story.json), story.yes);
        if let Some(tour) = &report.tour {
            describe(tour, &mut json);
        }
        if let Some((formula, value)) = asked.zip(value.flatten()) {
            yes = value != Value::Bool(false);
            json["value"] = witness::json::value(story.program, &value, &formula.ty);
        }
        json["left_out"] = json!(report.left_out);
        let mut paragraphs = Vec::from_iter(story.verdict.clone());
        if is_told && let Some(tour) = &report.tour {
            if asked.is_none() && story.verdict.is_none() {
                paragraphs.push(story.guards.trim_start_matches('\n').into());
                paragraphs.push(story.checked.join("\n"));
            }
            if asked.is_none() && (story.verdict.is_none() || self.is_wanted()) {
                paragraphs.push(text::run(tour));
            }
            paragraphs.push(text::moment(tour));
        }
        if formats.is_empty() && asked.is_none() {
            paragraphs.push(text::search(&report.search));
        }
        // The text is a summary anyway, so only what could not be worked out is listed.
        let gaps = report.left_out.iter().filter(|gap| gap.contains(": "));
        let gaps = gaps.map(|gap| format!("  {gap}\n")).join("");
        paragraphs.extend((!gaps.is_empty()).then(|| format!("Left out:\n{gaps}")));
        paragraphs.push(written);
        let text = paragraphs
            .iter()
            .map(|p| p.trim_end())
            .filter(|p| !p.is_empty())
            .join("\n\n");
        Ok(Report::new(yes, text + "\n", json))
    }

    fn file(
        &self,
        format: Format,
        story: &Story,
        reel: Option<&Trace>,
        report: &report::Report,
    ) -> Result<Option<String>, Failure> {
        let as_dot = format == Format::Dot;
        let is_drawn = |(network, _): &(Network, usize)| as_dot || network.size() <= MOST_AGENTS;
        Ok(match (format, reel) {
            (Format::Html, _) => Some(explain::page(report)),
            (Format::Json, _) => {
                let run = story.subject.filter(|_| story.saved.is_none());
                let run = run
                    .map(|subject| witness::saved_run(subject.protocol, subject.run))
                    .transpose()?;
                story
                    .saved
                    .as_ref()
                    .or(run.as_ref())
                    .map(|json| format!("{json:#}\n"))
            }
            (_, Some(reel)) => Some(reel.export(self.diagram == Diagram::Network, as_dot)),
            _ if story.twins.is_empty() || !story.twins.iter().all(is_drawn) => None,
            _ => Some(explain::export_twins(story.program, story.twins, as_dot)),
        })
    }
}

/// Adds the steps, and the tests in focus.
fn describe(tour: &report::Walkthrough, json: &mut Json) {
    let steps = tour
        .steps
        .iter()
        .map(|step| json!({ "step": step.number, "lines": step.lines }));
    json["steps"] = steps.collect();
    json["step"] = json!(tour.steps[tour.focus.0].number);
    json["agent"] = json!(tour.agents[tour.focus.1].0.parse::<u64>().ok());
    let shown = |part: &Option<report::Part>| part.as_ref().and_then(|part| part.value.clone());
    let asks = text::in_focus(tour)
        .into_iter()
        .flat_map(|moment| &moment.asks);
    let tests = asks
        .filter(|ask| ask.test.is_some() && ask.reached)
        .map(|ask| {
            let (value, guard) = (shown(&ask.formula), shown(&ask.guard));
            json!({ "test": ask.text, "with": ask.with, "value": value, "guard": guard })
        });
    json["tests"] = tests.collect();
}
