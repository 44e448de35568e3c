//! How a command ends.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use kbc_core::Diagnostic;
use serde_json::{Value as Json, json};

use crate::{Failure, Session};

pub type Outcome = Result<Report, Failure>;

/// The verdict, as its exit code.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Status {
    #[default]
    Yes = 0,
    No = 1,
    GaveUp = 3,
}

#[derive(Default)]
pub struct Report {
    pub status: Status,
    pub text: String,
    /// An object.
    pub json: Json,
    /// For standard error.
    pub notes: String,
    /// To be written before anything is printed, since the text says that they were.
    pub files: Vec<(PathBuf, Vec<u8>)>,
    /// A field that is null in `json`, and the text of its items.
    long_array: Option<(&'static str, String)>,
}

impl Report {
    pub fn new(yes: bool, text: String, json: Json) -> Report {
        let status = if yes { Status::Yes } else { Status::No };
        Report {
            status,
            text,
            json,
            ..Report::default()
        }
    }

    /// Gives the line that tells of it.
    pub(super) fn add_file(&mut self, path: &Path, contents: String) -> String {
        self.files.push((path.to_owned(), contents.into()));
        format!("Wrote {}.\n", path.display())
    }

    /// Holds the array as text. As a tree it would take ten times the memory.
    pub(super) fn set_long_array(
        &mut self,
        field: &'static str,
        items: impl Iterator<Item = Json>,
    ) {
        let mut text = String::new();
        for item in items {
            text += if text.is_empty() { "" } else { "," };
            for line in format!("{item:#}").lines() {
                text.extend(["\n    ", line]);
            }
        }
        self.long_array = Some((field, text));
    }

    pub fn into_json_text(self) -> String {
        let json = format!("{:#}\n", self.json);
        let Some((field, mut text)) = self.long_array else {
            return json;
        };
        // No string holds a line break, so this is the field.
        let key = format!("\n  \"{field}\": ");
        let start = json.find(&key).expect("the JSON has the field") + key.len();
        text.insert_str(0, &format!("{}[", &json[..start]));
        text.extend(["\n  ]", &json[start + "null".len()..]]);
        text
    }
}

impl Session<'_> {
    /// The report of any outcome but bad input. A search also says which bound it completed.
    pub fn report(&self, outcome: Outcome, is_search: bool) -> Result<Report, Vec<Diagnostic>> {
        let mut report = match outcome {
            Ok(report) => report,
            Err(Failure::NoImplementation { circle }) => self.no_implementation(&circle),
            Err(Failure::GaveUp(reason)) => self.gave_up(&reason, is_search),
            Err(Failure::Input(diagnostics)) => return Err(diagnostics),
        };
        if let Some(why) = &self.unsolvable {
            report.json["unsolvable"] = why.json.clone();
            let heading = "f is unsolvable: no protocol at all lets every agent decide it.";
            // Standard output may hold a program.
            match self.options.json || report.text.is_empty() || !report.notes.is_empty() {
                true => report.notes += &format!("{heading}\n{}", why.text),
                false => report.text += &format!("\n{heading}\n{}", why.text),
            }
        }
        Ok(report)
    }

    pub(super) fn no_implementation(&self, circle: &str) -> Report {
        let (bound, why) = (self.bound.map(|bound| bound.size), circle.trim_end());
        let text = format!("none: the program has no implementation.\n\n{why}\n");
        let json = json!({ "verdict": "none", "bound": bound, "circle": circle });
        Report::new(false, text, json)
    }

    fn gave_up(&self, reason: &str, is_search: bool) -> Report {
        let bound = self.bound.map(|bound| bound.size);
        let at = bound.map_or(String::new(), |bound| format!(" at bound {bound}"));
        let mut notes = format!("gave up{at}: {reason}\n");
        let mut json = json!({ "verdict": "gave_up", "bound": bound, "reason": reason });
        for (field, value) in &self.so_far {
            json[field] = value.clone();
        }
        if is_search {
            let completed = self.budget.progress.completed();
            json["completed_bound"] = json!(completed);
            notes += &match completed {
                Some(bound) => format!("The largest bound that was completed is {bound}.\n"),
                None => "No bound was completed.\n".into(),
            };
        }
        if let Some(bound) = json.get("no_at_bound") {
            _ = writeln!(
                notes,
                "At bound {bound} the answer is no: `--bound {bound}` shows why."
            );
        }
        Report {
            status: Status::GaveUp,
            json,
            notes,
            ..Report::default()
        }
    }
}
