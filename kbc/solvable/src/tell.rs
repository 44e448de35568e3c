//! An answer in words and as JSON, with what it does and does not mean in its context.

use std::fmt::Write;

use kbc_core::{Budget, Links, Program, Recall, Result};
use kbc_report::witness::Rendered;
use serde_json::json;

use super::problem::Problem;
use super::{Answer, Verdict};

fn counted(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

/// Without `is_json_read`, the JSON lacks the networks of a witness.
pub fn tell(program: &Program, answer: &Answer, is_json_read: bool) -> Result<Rendered> {
    let family = &program.context.networks;
    let on = match answer.net {
        Some(_) => format!("on this network of {family}"),
        None => format!("on {family}"),
    };
    let mut json =
        json!({ "verdict": null, "rounds": null, "bound": answer.bound, "witness": null });
    let so_far = answer.bound.zip(answer.at_least).map(|(bound, rounds)| {
        let rounds = counted(rounds, "round");
        match answer.net {
            // The network asked about may be larger than all that were listed.
            Some(_) => format!(
                "The networks of up to {bound} agents show that it takes at least {rounds}.\n"
            ),
            None => format!("Among the networks of up to {bound} agents it takes {rounds}.\n"),
        }
    });
    let mut text = match &answer.verdict {
        Verdict::Solvable { rounds, theorem } => {
            let most = theorem.and_then(|theorem| theorem.rounds).or(*rounds);
            let each = theorem.and_then(|theorem| theorem.each);
            let pace = match (rounds, each, most) {
                (Some(rounds), ..) => format!(", in {}", counted(*rounds, "round")),
                (_, Some(each), _) if answer.net.is_some() => format!(", within {each} rounds"),
                (_, Some(each), _) => format!(", within {each} rounds on each network"),
                (.., Some(most)) => format!(", within {}", counted(most, "round")),
                _ => String::new(),
            };
            json["verdict"] = json!("solvable");
            json["rounds"] = json!(rounds);
            json["theorem"] = json!(theorem.map(|theorem| theorem.name));
            json["within"] = json!(each);
            json["at_least"] = json!(answer.at_least);
            json["at_most"] = json!(most);
            let why = match theorem.map(|theorem| theorem.argument) {
                Some(why) => {
                    format!("This is because {why}.\n{}", so_far.unwrap_or_default())
                }
                None => "Every network of the family was compared.\n".into(),
            };
            format!("solvable: f can be computed {on}{pace}.\n{why}")
        }
        Verdict::Unsolvable(witness) => {
            let rendered = witness.tell(program, is_json_read);
            json["verdict"] = json!("unsolvable");
            json["witness"] = rendered.json;
            format!(
                "unsolvable: f cannot be computed {on}.\n\n{}",
                rendered.text
            )
        }
        Verdict::GaveUp(limit) => {
            let reason = match limit {
                Some(limit) => limit.to_string(),
                None if answer.at_least.is_none() => {
                    "no network of the family could be listed; raise --bound or --max-states".into()
                }
                None => "no theorem applies, and no witness was found; raise --bound".into(),
            };
            json["verdict"] = json!("gave_up");
            json["at_least"] = json!(answer.at_least);
            json["reason"] = json!(reason);
            format!("gave up: {reason}.\n{}", so_far.unwrap_or_default())
        }
    };
    if let Some(net) = answer.net {
        let (agents, kinds) = (counted(net.size, "agent"), counted(net.classes, "kind"));
        let last = net.settles;
        _ = writeln!(
            text,
            "Refinement finds {kinds} among its {agents}, and settles in round {last}."
        );
        json["net"] = json!({ "size": net.size, "classes": net.classes, "settles": last });
    }
    let notes = notes(program, &answer.verdict)?;
    notes
        .iter()
        .for_each(|note| _ = writeln!(text, "note: {note}"));
    json["notes"] = json!(notes);
    Ok(Rendered { text, json })
}

/// Where the context is not the paper's: reliable links, no faults, and no knowledge but what
/// messages bring.
fn notes(program: &Program, verdict: &Verdict) -> Result<Vec<&'static str>> {
    let (context, budget) = (&program.context, Budget::default());
    let problem = Problem::new(program, None, None, &budget)?;
    let no = matches!(verdict, Verdict::Unsolvable(_));
    let notes = [
        (
            context.crashes > 0 && !no,
            "this is for runs in which no agent crashes; where one does, f may be out of reach",
        ),
        (
            context.links == Links::Lossy && !no,
            "this is for runs in which no message is lost; losses make it take longer",
        ),
        (
            (context.crashes > 0 || context.links == Links::Lossy) && no,
            "faults do not help, since the runs without any remain possible",
        ),
        (
            context.recall != Recall::Perfect && !no,
            "this is for a protocol that keeps all that it hears, whatever `recall` says",
        ),
        (
            !program.observations.is_empty() || program.environment.is_some(),
            "this is for agents that learn from messages alone; observations or the environment \
             may tell them more",
        ),
        (
            program.vars.iter().any(|var| var.hidden),
            "hidden variables are no part of a network, and were left out",
        ),
        (
            !problem.initially.is_empty(),
            "the networks that `initially` rules out were left out",
        ),
        (
            problem.ignores_initially,
            "what `initially` says of variables was left out; it may rule out more networks, or \
             tell agents more",
        ),
    ];
    Ok(notes
        .into_iter()
        .filter_map(|(applies, note)| applies.then_some(note))
        .collect())
}
