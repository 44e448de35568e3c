//! `kbc lsp`: a language server on standard input and output.

mod diagnostics;
mod document;
pub mod guards;
mod highlight;
mod hover;
mod symbols;

use std::collections::BTreeMap;
use std::io;
use std::sync::mpsc::{self, Sender};

use document::Document;
use guards::Synthesis;
use kbc_driver::commands::{Outcome, Report};
use kbc_driver::{Failure, Session};
use lsp_server::{ErrorCode, Message, Notification, Request, RequestId, Response};
use serde_json::{Value as Json, json};
use symbols::Symbols;

#[derive(clap::Args)]
pub struct Args {
    /// Has no effect: some editors pass it
    #[arg(long)]
    stdio: bool,
}

pub enum Event {
    /// `None` at the end of the input.
    Read(io::Result<Option<Message>>),
    /// The synthesis with this number has ended with this report.
    Synthesised(u64, Json),
}

/// The result of a request, or `None` if it comes later.
type Answer = Result<Option<Json>, (ErrorCode, String)>;

#[derive(PartialEq)]
enum Stage {
    New,
    Serving,
    ShutDown,
}

/// A hover that waits for a synthesis.
struct Waiting {
    id: RequestId,
    uri: String,
    offset: usize,
}

struct Server<'s> {
    defines: &'s [(String, String)],
    stage: Stage,
    documents: BTreeMap<String, Document>,
    waiting: Vec<Waiting>,
    events: Sender<Event>,
    outbox: Vec<Message>,
}

pub fn run(_: &Args, session: &Session) -> Outcome {
    let (events, inbox) = mpsc::channel();
    let read = events.clone();
    std::thread::spawn(move || {
        let (mut input, mut more) = (io::stdin().lock(), true);
        while more {
            let message = Message::read(&mut input);
            more = matches!(message, Ok(Some(_))) & read.send(Event::Read(message)).is_ok();
        }
    });
    let mut server = Server {
        defines: &session.options.define,
        stage: Stage::New,
        documents: BTreeMap::new(),
        waiting: Vec::new(),
        events,
        outbox: Vec::new(),
    };
    let broken = |error| Failure::message(format!("cannot talk to the editor: {error}"));
    loop {
        // A burst of edits is checked once, after the last.
        let event = match inbox.try_recv() {
            Ok(event) => event,
            Err(_) => {
                server.publish();
                server.flush().map_err(broken)?;
                inbox.recv().expect("the server holds a sender")
            }
        };
        match event {
            Event::Synthesised(number, report) => server.synthesised(number, report),
            Event::Read(message) => match message.map_err(broken)? {
                Some(Message::Request(request)) => server.request(request),
                Some(Message::Notification(note)) if note.method != "exit" => server.note(note),
                Some(Message::Response(_)) => {}
                _ => break,
            },
        }
        server.flush().map_err(broken)?;
    }
    let is_orderly = server.stage == Stage::ShutDown;
    Ok(Report::new(is_orderly, String::new(), json!({})))
}

fn capabilities() -> Json {
    json!({
        "serverInfo": { "name": "kbc", "version": env!("CARGO_PKG_VERSION") },
        "capabilities": {
            "positionEncoding": "utf-16",
            "textDocumentSync": { "openClose": true, "change": 2, "save": true },
            "hoverProvider": true,
            "definitionProvider": true,
            "documentFormattingProvider": true,
            "codeActionProvider": { "codeActionKinds": ["quickfix"] },
            "semanticTokensProvider": { "legend": highlight::legend(), "full": true },
        },
    })
}

impl Server<'_> {
    fn flush(&mut self) -> io::Result<()> {
        (self.outbox.drain(..)).try_for_each(|message| message.write(&mut io::stdout().lock()))
    }

    fn respond(&mut self, id: RequestId, answer: Answer) {
        self.outbox.push(match answer {
            Ok(None) => return,
            Ok(Some(result)) => Response::new_ok(id, result).into(),
            Err((code, message)) => Response::new_err(id, code as i32, message).into(),
        });
    }

    fn request(&mut self, Request { id, method, params }: Request) {
        let answer = match (&self.stage, method.as_str()) {
            (Stage::New, "initialize") => {
                self.stage = Stage::Serving;
                Ok(Some(capabilities()))
            }
            (Stage::New, _) => Err((ErrorCode::ServerNotInitialized, "initialize first".into())),
            (Stage::ShutDown, _) | (_, "initialize") => {
                Err((ErrorCode::InvalidRequest, format!("too late for {method}")))
            }
            (_, "shutdown") => {
                self.give_up(|_| true, ErrorCode::RequestCanceled);
                self.documents.clear();
                self.stage = Stage::ShutDown;
                Ok(Some(Json::Null))
            }
            _ => self.about_a_document(&id, &method, &params),
        };
        self.respond(id, answer);
    }

    fn about_a_document(&mut self, id: &RequestId, method: &str, params: &Json) -> Answer {
        let invalid = |what: &str| (ErrorCode::InvalidParams, format!("{method} needs {what}"));
        let uri = params["textDocument"]["uri"].as_str().unwrap_or_default();
        let document = self.documents.get_mut(uri);
        let document = document.ok_or_else(|| invalid("a document that is open"));
        let offset = |document: &Document| {
            let offset = document.offset(&params["position"]);
            offset.ok_or_else(|| invalid("a position"))
        };
        Ok(Some(match method {
            "textDocument/semanticTokens/full" => highlight::tokens(document?),
            "textDocument/formatting" => formatting(document?),
            "textDocument/codeAction" => {
                let document = document?;
                let range = document.bytes(&params["range"]);
                let range = range.ok_or_else(|| invalid("a range"))?;
                diagnostics::fixes(uri, document, range)
            }
            "textDocument/definition" => {
                let document = document?;
                let symbols = Symbols::of(&document.text);
                let found = symbols.at(offset(document)?);
                let location = |name| json!({ "uri": uri, "range": document.range(name) });
                found
                    .map(|(_, symbol)| location(symbol.name.range()))
                    .collect()
            }
            "textDocument/hover" => {
                let document = document?;
                let offset = offset(document)?;
                if let Some(hover) = hover::at(document, offset) {
                    return Ok(Some(hover));
                }
                if document.synthesis.is_none() {
                    document.synthesis = Some(Synthesis::start(document, self.events.clone()));
                }
                let (id, uri) = (id.clone(), uri.to_owned());
                self.waiting.push(Waiting { id, uri, offset });
                return Ok(None);
            }
            _ => return Err((ErrorCode::MethodNotFound, format!("kbc has no {method}"))),
        }))
    }

    fn note(&mut self, Notification { method, params }: Notification) {
        if self.stage != Stage::Serving {
            return;
        }
        let about = &params["textDocument"];
        let uri = about["uri"].as_str().unwrap_or_default();
        let text = match method.as_str() {
            "$/cancelRequest" => {
                let is_it = |hover: &Waiting| json!(hover.id) == params["id"];
                return self.give_up(is_it, ErrorCode::RequestCanceled);
            }
            // A network that a program names may have been mended.
            "textDocument/didSave" => {
                self.documents.values_mut().for_each(Document::recheck);
                return;
            }
            "textDocument/didOpen" => about["text"].as_str().map(str::to_owned),
            "textDocument/didChange" => {
                let document = self.documents.remove(uri);
                document.map(|document| document.edited(&params["contentChanges"]))
            }
            "textDocument/didClose" => {
                self.documents.remove(uri);
                self.outbox.push(diagnostics::notice(uri, None));
                None
            }
            _ => return,
        };
        self.give_up(|hover| hover.uri == uri, ErrorCode::ContentModified);
        if let Some(text) = text {
            let document = Document::new(uri, about["version"].clone(), text, self.defines);
            self.documents.insert(uri.to_owned(), document);
        }
    }

    fn give_up(&mut self, on: impl Fn(&Waiting) -> bool, code: ErrorCode) {
        for hover in Vec::from_iter(self.waiting.extract_if(.., |hover| on(hover))) {
            self.respond(hover.id, Err((code, "the hover was abandoned".into())));
        }
    }

    fn synthesised(&mut self, number: u64, report: Json) {
        let mut all = self.documents.values_mut();
        let found = all.find_map(|d| d.synthesis.as_mut().filter(|s| s.number == number));
        if let Some(synthesis) = found {
            synthesis.finish(report);
        }
        for hover in std::mem::take(&mut self.waiting) {
            match hover::at(&self.documents[&hover.uri], hover.offset) {
                Some(result) => self.respond(hover.id, Ok(Some(result))),
                None => self.waiting.push(hover),
            }
        }
    }

    fn publish(&mut self) {
        for (uri, document) in &mut self.documents {
            if !std::mem::replace(&mut document.is_published, true) {
                self.outbox.push(diagnostics::notice(uri, Some(document)));
            }
        }
    }
}

/// One edit, from the first line that changes to the last. None for a text with a syntax error.
fn formatting(document: &Document) -> Json {
    let old = &document.text;
    let Ok(new) = kbc_grammar::format(old) else {
        return Json::Null;
    };
    fn shared<'t>(pairs: impl Iterator<Item = (&'t str, &'t str)>) -> usize {
        let same = pairs.take_while(|(a, b)| a == b);
        same.map(|(line, _)| line.len()).sum()
    }
    let start = shared(old.split_inclusive('\n').zip(new.split_inclusive('\n')));
    let backwards = [old, &new].map(|text| text[start..].split_inclusive('\n').rev());
    let [from_old, from_new] = backwards;
    let tail = shared(from_old.zip(from_new));
    let range = document.range(start..old.len() - tail);
    let edit = json!({ "range": range, "newText": new[start..new.len() - tail] });
    Json::from_iter((*old != new).then_some(edit))
}
