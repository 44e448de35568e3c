//! Why a program has no implementation, and where two implementations differ.

use itertools::Itertools;
use kbc_core::network::shown_id;
use kbc_core::{Circle, Defeat, Divergence, Evidence, Local, Program, Result, Run, Supposition};

fn indented(text: &str) -> String {
    (text.lines())
        .map(|line| format!("  {line}").trim_end().to_owned() + "\n")
        .collect()
}

pub fn circle(spec: &Program, Circle { cases, defeats }: &Circle) -> String {
    let family = &spec.context.networks;
    let mut text = format!(
        "On `{family}`, every way to answer the tests leads to runs in which an answer is wrong.\n"
    );
    for (number, defeat) in (1..).zip(defeats) {
        text += &format!(
            "\nCase {number} of {cases}.\n{}",
            indented(&describe(spec, defeat))
        );
    }
    if *cases > defeats.len() {
        text += &format!(
            "\nThe other {} cases were refuted too.\n",
            cases - defeats.len()
        );
    }
    text
}

fn describe(spec: &Program, defeat: &Defeat) -> String {
    let narrate = |run: &Run| {
        let rendered =
            (defeat.protocol.as_ref()).and_then(|protocol| super::run(protocol, run).ok());
        let (moves, size) = (run.moves.len(), run.network.size());
        let outline = || format!("A run of {moves} moves, on a network of {size}.");
        indented(&rendered.map_or_else(outline, |rendered| rendered.text))
    };
    let (mut text, mut last_run) = (String::new(), None);
    for supposed in &defeat.suppositions {
        let also = if last_run.is_some() { " also" } else { "" };
        last_run = supposed.run.as_ref().or(last_run);
        let who = last_run.map_or_else(String::new, |run| who(run, supposed.agent));
        let claim = format!("{} is {} for {who}", test(spec, supposed), supposed.answer);
        text += &match &supposed.run {
            Some(run) => format!(
                "Suppose{also} that {claim} at the end of this run.\n{}",
                narrate(run)
            ),
            None => format!("Suppose also that {claim} there.\n"),
        };
    }
    if let Some(last) = defeat.suppositions.last() {
        text += &format!(
            "Once the agents act on that, this last test is {} there.\n",
            !last.answer
        );
    }
    match &defeat.evidence {
        Some(Evidence::CounterWorld { run, agent, future }) => {
            let when = match (run.moves.len(), future.len()) {
                (_, 0) => "at the end of this run",
                (0, _) => "at the beginning of this run",
                _ => "on its way through this run",
            };
            let (who, narrate) = (who(run, *agent), narrate(&run.then(future.clone())));
            text + &format!(
                "The agent cannot rule out that it is {who} {when}, where what it asks about fails.\n{narrate}"
            )
        }
        Some(Evidence::Everywhere { .. }) => {
            text + "What it asks about then holds in every situation that the agent cannot tell from that one.\n"
        }
        None => text,
    }
}

fn test(spec: &Program, supposed: &Supposition) -> String {
    let mut locals = supposed.locals.iter().map(|(local, value)| {
        let Local { name, ty } = &spec.locals[*local];
        let value = value.map_ids(&shown_id).show(ty, &spec.enums);
        format!("{name} = {value}")
    });
    let test = &spec.tests[supposed.test].text;
    format!("`{test}`") + &super::unless_empty(", with ", locals.join(" and "), ",")
}

fn who(run: &Run, agent: usize) -> String {
    let id = run.network.ids.get(agent).map(|&id| shown_id(id));
    format!("agent {}", id.unwrap_or(agent as u64))
}

pub fn divergence(protocols: &[&Program], runs: &Divergence) -> Result<String> {
    let [first, second] = runs.each_ref().map(|(place, _)| place + 1);
    let mut text =
        format!("Implementations {first} and {second} part in the last step of these runs.\n");
    for (place, run) in runs {
        let rendered = indented(&super::run(protocols[*place], run)?.text);
        text += &indented(&format!("Implementation {}:\n{rendered}", place + 1));
    }
    Ok(text)
}
