//! What `explain` and `replay` print and write.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use kbc_core::{Attempt, Network, Problem, Program, Run, Value};
use kbc_report::explain::report::{self, Assets, Listing};
use kbc_report::explain::{self, Focus, MOST_AGENTS, Subject, Trace, listing, text};
use kbc_report::witness;
use serde_json::{Value as Json, json};

use crate::commands::conclusion::{Conclusion, within};
use crate::commands::{Outcome, Report, Status};
use crate::{Failure, Session, Source};

/// The most moves of a run that is drawn.
const MOST_MOVES: usize = 4_000;

#[derive(clap::Args)]
#[group(skip)]
#[command(next_help_heading = "What to show")]
pub struct Options {
    /// Write a report (.html), a diagram (.svg, .dot), or the run or witness (.json); may be repeated
    #[arg(short, long, value_name = "FILE")]
    pub output: Vec<PathBuf>,
    /// What an .svg or .dot file shows
    #[arg(long, value_enum, default_value_t = Diagram::Run)]
    pub diagram: Diagram,
    /// The agent to look at: its id, its number if there are no ids, or its name in a file
    #[arg(long, value_name = "A")]
    pub agent: Option<String>,
    /// The step to look at, or under `sync` the round
    #[arg(long, value_name = "N")]
    pub step: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Diagram {
    /// The space-time diagram
    Run,
    /// The network, at --step
    Network,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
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
            return Err(Failure::cannot_write(
                path,
                "its name must end in .html, .svg, .dot or .json",
            ));
        }
    })
}

/// All that there is to tell.
#[derive(Default)]
pub struct Explanation<'a> {
    /// Its text is empty, or else a verdict with its witness in words.
    pub report: Report,
    /// The program's own protocol, to be listed beside it.
    pub protocol: Option<&'a Program>,
    /// Whether the second source is a protocol, which is listed instead.
    pub is_pair: bool,
    /// Each test beside its guard, and what was checked of those.
    pub guards: String,
    pub checked: Vec<String>,
    pub attempts: Vec<Attempt>,
    pub subject: Option<Subject<'a>>,
    /// The agent that a witness is about.
    pub agent: Option<usize>,
    /// Two agents that look alike, each with its network.
    pub alike: Vec<(Network, usize)>,
    /// The witness, if there is one.
    pub saved: Option<Json>,
    pub left_out: Vec<String>,
}

impl Explanation<'_> {
    pub fn of(report: Report) -> Self {
        Explanation {
            report,
            ..Default::default()
        }
    }

    /// Takes on the verdict of `check` or `verify`, and gives the run that shows it.
    pub fn conclude(&mut self, problem: &Problem, conclusion: Conclusion) -> Option<Run> {
        let Conclusion {
            report,
            rounds,
            counterexample,
        } = conclusion;
        (self.report.status, self.report.text) = (report.status, report.text);
        for (field, value) in report.json.as_object().into_iter().flatten() {
            self.report.json[field] = value.clone();
        }
        let Some(example) = counterexample else {
            let within = within(problem, rounds);
            self.report.text += &format!(" {within}. There is no witness to show.");
            return None;
        };
        self.report.text += &format!("\n\n{}", example.told.text);
        (self.agent, self.saved) = (Some(example.agent), Some(example.told.json));
        Some(example.run)
    }

    fn listings(&self, spec: &Program, sources: &[Source]) -> Vec<Listing> {
        let title = match spec.tests.is_empty() {
            true => "The program",
            false => "The knowledge-based program",
        };
        let mut listings = vec![listing::written(title, &sources[0].text, spec, 0)];
        if self.is_pair {
            let (title, pieces) = ("The protocol".into(), vec![(sources[1].text.clone(), None)]);
            listings.push(Listing { title, pieces });
        } else if let Some(protocol) = self.protocol.filter(|p| !p.tests.is_empty()) {
            listings.push(listing::standard(protocol));
        }
        listings
    }
}

impl Options {
    /// Commands call this before any long work, to refuse what cannot be written.
    pub fn formats(&self) -> Result<Vec<Format>, Failure> {
        self.output.iter().map(|path| format_of(path)).collect()
    }

    /// Whether the user asks for more than a verdict.
    pub fn is_wanted(&self) -> bool {
        !self.output.is_empty() || self.agent.is_some() || self.step.is_some()
    }

    pub fn tell(
        &self,
        program: &Program,
        mut explanation: Explanation,
        session: &Session,
    ) -> Outcome {
        let mut told = std::mem::take(&mut explanation.report);
        let verdict = Some(told.text.clone()).filter(|text| !text.is_empty());
        let (formats, subject) = (self.formats()?, explanation.subject.as_ref());
        let (budget, assets) = (&session.budget, RefCell::new(Assets::default()));
        (assets.borrow_mut().left_out).extend(explanation.left_out.drain(..));
        let focus = Focus {
            agent: self.agent.as_deref(),
            step: self.step,
            fallback: explanation.agent,
        };
        if subject.is_some_and(|subject| subject.run.moves.len() > MOST_MOVES) {
            let message = format!("a run that is explained may have at most {MOST_MOVES} moves");
            return Err(Failure::message(message));
        }
        let trace = subject
            .map(|subject| Trace::new(subject, focus, budget))
            .transpose()?;
        let asked = subject.and_then(|subject| subject.asked);
        let is_page = formats.contains(&Format::Html);
        let is_told = formats.is_empty() || asked.is_some();
        let tour = trace.as_ref().filter(|_| is_page || is_told);
        let (tour, value) = tour
            .map(|trace| trace.walkthrough(is_page, &assets, budget))
            .transpose()?
            .unzip();
        let mut assets = assets.into_inner();
        if verdict.is_none() && trace.as_ref().is_some_and(Trace::goes_on) {
            assets
                .leave_out("The rest of the run, which is long or never ends. --steps shows more.");
        }
        let twins = explain::twins(program, &explanation.alike, &mut assets);
        let search = explain::attempts(&explanation.attempts, &mut assets, budget);
        let report = report::Report {
            title: program.name.clone(),
            verdict: verdict.clone(),
            listings: explanation.listings(program, &session.sources),
            checked: explanation.checked.clone(),
            tour,
            twins,
            search,
            left_out: assets.left_out.into_iter().collect(),
            pictures: assets.pictures.into_iter().collect(),
        };

        let mut written = String::new();
        for (path, &format) in self.output.iter().zip(&formats) {
            let contents = self.file(format, (program, &explanation), trace.as_ref(), &report)?;
            let lacks = || Failure::cannot_write(path, "there is no run or witness to put in it");
            written += &told.add_file(path, contents.ok_or_else(lacks)?);
        }

        if let Some(tour) = &report.tour {
            describe(tour, &mut told.json);
        }
        if let Some((formula, value)) = asked.zip(value.flatten()) {
            if value == Value::Bool(false) {
                told.status = Status::No;
            }
            told.json["value"] = witness::json::value(program, &value, &formula.ty);
        }
        told.json["left_out"] = json!(report.left_out);
        let mut paragraphs = Vec::from_iter(verdict.clone());
        if is_told && let Some(tour) = &report.tour {
            if asked.is_none() && verdict.is_none() {
                paragraphs.push(explanation.guards.trim_start_matches('\n').into());
                paragraphs.push(explanation.checked.join("\n"));
            }
            if asked.is_none() && (verdict.is_none() || self.is_wanted()) {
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
        told.text = text + "\n";
        Ok(told)
    }

    fn file(
        &self,
        format: Format,
        (program, explanation): (&Program, &Explanation),
        trace: Option<&Trace>,
        report: &report::Report,
    ) -> Result<Option<String>, Failure> {
        let (as_dot, alike) = (format == Format::Dot, &explanation.alike);
        let is_drawn = |(network, _): &(Network, usize)| as_dot || network.size() <= MOST_AGENTS;
        Ok(match (format, trace) {
            (Format::Html, _) => Some(explain::page(report)),
            (Format::Json, _) => {
                let json = match (&explanation.saved, &explanation.subject) {
                    (None, Some(subject)) => {
                        Some(witness::saved_run(subject.protocol, subject.run)?)
                    }
                    (witness, _) => witness.clone(),
                };
                json.map(|json| format!("{json:#}\n"))
            }
            (_, Some(trace)) => Some(trace.export(self.diagram == Diagram::Network, as_dot)),
            _ if alike.is_empty() || !alike.iter().all(is_drawn) => None,
            _ => Some(explain::export_twins(program, alike, as_dot)),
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
