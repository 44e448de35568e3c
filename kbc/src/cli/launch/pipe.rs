//! What `kbc run --tcp` and its children say to each other. Both are the same executable.

use std::io::{self, Read, Write};

use kbc_codegen::wire;
use kbc_core::Program;
use kbc_runtime::End;
use kbc_runtime::wire::{Reader, WireError, Writer};
use kbc_simulate::AgentState;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Assignment {
    /// A standard program, so that no child synthesises.
    pub program: String,
    pub defines: Vec<(String, String)>,
    pub cluster: String,
    pub key: String,
    pub seed: u64,
    pub steps: u64,
    pub rounds: u64,
    /// The child's own agent at the start, from [`pack`].
    pub first: Vec<u8>,
}

/// The ends that a node can come to.
pub const ENDS: [End; 3] = [End::Quiet, End::Decided, End::Repeats];

#[derive(Serialize, Deserialize)]
pub enum Event {
    Listening(String),
    /// The place of its end in [`ENDS`], the number of its messages, and its agent from [`pack`].
    Ended(usize, u64, Vec<u8>),
    GaveUp(String),
    /// With the bytes of the program that are at fault.
    Failed(String, Option<(u32, u32)>),
}

pub fn send(to: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    let mut out = Writer::default();
    out.put(value).map_err(io::Error::other)?;
    let bytes = out.into_bytes();
    to.write_all(&[&(bytes.len() as u64).to_be_bytes()[..], &bytes].concat())?;
    to.flush()
}

pub fn receive<T: DeserializeOwned>(from: &mut impl Read) -> Option<T> {
    let (mut length, mut bytes) = ([0; 8], Vec::new());
    from.read_exact(&mut length).ok()?;
    from.take(u64::from_be_bytes(length))
        .read_to_end(&mut bytes)
        .ok()?;
    Reader::new(&bytes).take().ok()
}

pub fn pack(agent: &AgentState) -> Vec<u8> {
    let mut out = Writer::default();
    let head = (
        agent.id,
        agent.round,
        agent.halted,
        agent.vars.len(),
        agent.decision.is_some(),
    );
    let mut values = [&agent.input]
        .into_iter()
        .chain(&agent.vars)
        .chain(&agent.decision);
    (out.put(&head))
        .and_then(|()| values.try_for_each(|value| wire::write(value, &mut out)))
        .expect("plain data can always be encoded");
    out.into_bytes()
}

/// The agent may lack the variables that synthesis adds, which come last.
pub fn unpack(bytes: &[u8], program: &Program) -> Result<AgentState, WireError> {
    let mut from = Reader::new(bytes);
    let (id, round, halted, vars, decided): (_, _, _, usize, bool) = from.take()?;
    let mut read = |ty| wire::read(ty, program, &mut from);
    Ok(AgentState {
        id,
        input: read(program.context.input.as_ref())?,
        vars: (program
            .vars
            .iter()
            .take(vars)
            .map(|var| read(Some(&var.ty))))
        .collect::<Result<_, _>>()?,
        decision: decided
            .then(|| read(program.decision.as_ref()))
            .transpose()?,
        round,
        halted,
        crashed: false,
    })
}
