//! Sets of facts on the wire. The receiver keeps a copy of the sender's log, and each message
//! brings the next part of it.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::{Portable, Reader, Result, WireError, Writer, malformed};
use crate::Id;
use crate::view::facts::{Fact, Link, Log, Prefix};

const AGENT: u8 = 0;
const ONE_WAY: u8 = 1;
const TWO_WAY: u8 = 2;

/// The last view sent.
#[derive(Default)]
pub struct Sender<I>(Option<Prefix<I>>);

impl<I: Clone> Sender<I> {
    pub fn write<P: Portable<Input = I>>(
        &mut self,
        protocol: &P,
        view: &Prefix<I>,
        out: &mut Writer,
    ) -> Result<()> {
        let sent = match self.0.replace(view.clone()) {
            None => 0,
            Some(last) if Arc::ptr_eq(&last.log, &view.log) && last.len <= view.len => last.len,
            Some(_) => {
                let message =
                    "an encoder takes one agent's messages, in the order of their sending";
                return Err(WireError(message.into()));
            }
        };
        out.put(&(view.len - sent))?;
        for fact in &view.log.facts()[sent..view.len] {
            match &**fact {
                Fact::Agent { id, local } => {
                    out.put(&(AGENT, id))?;
                    out.local(protocol, local)?;
                }
                Fact::Link(link) => {
                    out.put(&if link.two_way { TWO_WAY } else { ONE_WAY })?;
                    for (id, name) in [link.from, link.to] {
                        out.put(&id)?;
                        out.name(name)?;
                    }
                }
            }
        }
        Ok(())
    }
}

#[derive(Default)]
pub struct Receiver<I> {
    log: Option<Arc<Log<I>>>,
    agents: FxHashSet<Id>,
}

impl<I> Receiver<I> {
    pub fn read<P: Portable<Input = I>>(
        &mut self,
        protocol: &P,
        input: &mut Reader,
    ) -> Result<Prefix<I>> {
        for _ in 0..input.take::<usize>()? {
            let fact = self.fact(protocol, input)?;
            if let (None, Fact::Agent { id, .. }) = (&self.log, &fact) {
                self.log = Some(Log::new(*id, Vec::new()));
            }
            if let Some(log) = &self.log {
                log.facts().push(Arc::new(fact));
            }
        }
        let log = (self.log.clone()).ok_or_else(|| malformed("a view lacks its owner"))?;
        let len = log.facts().len();
        Ok(Prefix { log, len })
    }

    fn fact<P: Portable<Input = I>>(
        &mut self,
        protocol: &P,
        input: &mut Reader,
    ) -> Result<Fact<I>> {
        match input.take()? {
            AGENT => {
                let (id, local) = (input.take()?, input.local(protocol)?);
                match self.agents.insert(id) {
                    true => Ok(Fact::Agent { id, local }),
                    false => Err(malformed("a view has one agent twice")),
                }
            }
            kind @ (ONE_WAY | TWO_WAY) => {
                let mut end = || match (input.take()?, input.name()?) {
                    (id, name) if self.agents.contains(&id) => Ok((id, name)),
                    _ => Err(malformed("a link ends outside its view")),
                };
                Ok(Fact::Link(Link::new(end()?, end()?, kind == TWO_WAY)))
            }
            _ => Err(malformed("a fact is of no known kind")),
        }
    }
}
