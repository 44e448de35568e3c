//! Messages as bytes.
//!
//! Each one-way link has an [`Encoder`] at its sender and a [`Decoder`] at its receiver. They
//! remember what has passed, so only the part of a view that is new to the link travels, and equal
//! subtrees travel once. Every message must therefore be decoded exactly once, in order. Framing is
//! left to the transport.

mod facts;
mod trees;

use std::marker::PhantomData;
use std::{error, fmt};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Contents, Local, Snapshot};
use crate::{Context, Envelope, Name, Protocol};

/// The version of the encoding. Both ends of a link must have the same.
pub const VERSION: u32 = 1;

/// The bits of a message's first byte.
const TYPED: u8 = 1;
const FACTS: u8 = 2;
const TREE: u8 = 4;

/// Why a message could not be encoded or decoded. The link is of no use afterwards.
#[derive(Debug)]
pub struct WireError(String);

impl fmt::Display for WireError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl error::Error for WireError {}

impl WireError {
    /// An error with this message.
    pub fn new(message: impl Into<String>) -> WireError {
        WireError(message.into())
    }
}

type Result<T> = std::result::Result<T, WireError>;

/// A protocol whose messages and inputs can be bytes.
///
/// Every protocol whose types implement serde's traits is one. Only a protocol that needs its own
/// data to read a value, such as an interpreter, implements this by hand.
pub trait Portable: Protocol {
    /// Writes the typed part of a message.
    fn write_message(&self, message: &Self::Message, out: &mut Writer) -> Result<()>;

    /// Reads the typed part of a message.
    fn read_message(&self, from: &mut Reader) -> Result<Self::Message>;

    /// Writes an agent's input, for a view.
    fn write_input(&self, input: &Self::Input, out: &mut Writer) -> Result<()>;

    /// Reads an agent's input.
    fn read_input(&self, from: &mut Reader) -> Result<Self::Input>;
}

impl<P> Portable for P
where
    P: Protocol<Message: Serialize + DeserializeOwned, Input: Serialize + DeserializeOwned>,
{
    fn write_message(&self, message: &P::Message, out: &mut Writer) -> Result<()> {
        out.put(message)
    }

    fn read_message(&self, from: &mut Reader) -> Result<P::Message> {
        from.take()
    }

    fn write_input(&self, input: &P::Input, out: &mut Writer) -> Result<()> {
        out.put(input)
    }

    fn read_input(&self, from: &mut Reader) -> Result<P::Input> {
        from.take()
    }
}

fn malformed(what: impl fmt::Display) -> WireError {
    WireError(format!("a message is malformed: {what}"))
}

/// The sender's end of one link.
pub struct Encoder<P: Protocol> {
    facts: facts::Sender<P::Input>,
    trees: trees::Sender<P::Input>,
}

impl<P: Protocol> Default for Encoder<P> {
    fn default() -> Self {
        Encoder::new()
    }
}

impl<P: Protocol> Encoder<P> {
    /// For a link on which nothing has been sent.
    pub fn new() -> Self {
        Encoder {
            facts: facts::Sender::default(),
            trees: trees::Sender::default(),
        }
    }

    /// The bytes of the link's next message.
    pub fn encode(&mut self, protocol: &P, envelope: &Envelope<P>) -> Result<Vec<u8>>
    where
        P: Portable,
    {
        let mut out = Writer(vec![0]);
        if let Some(message) = envelope.message() {
            out.0[0] |= TYPED;
            protocol.write_message(message, &mut out)?;
        }
        if let Some(Snapshot { told, to }) = &envelope.view {
            out.name(*to)?;
            match told {
                Contents::Facts(prefix) => {
                    out.0[0] |= FACTS;
                    self.facts.write(protocol, prefix, &mut out)?;
                }
                Contents::Tree { tree, echo } => {
                    out.0[0] |= TREE;
                    out.put(echo)?;
                    self.trees.write(protocol, tree, &mut out)?;
                }
            }
        }
        Ok(out.0)
    }
}

/// The receiver's end of one link. Its memory grows in proportion to the bytes that it is given.
pub struct Decoder<P: Protocol> {
    views: Views<P::Input>,
    is_broken: bool,
    protocol: PhantomData<fn() -> P>,
}

enum Views<I> {
    Facts(facts::Receiver<I>),
    Trees(trees::Receiver<I>),
}

impl<P: Protocol> Decoder<P> {
    /// For a link on which nothing has arrived, of a protocol with this context.
    pub fn new(context: &Context) -> Self {
        Decoder {
            views: match context.distinct_ids || context.locally_distinct {
                true => Views::Facts(facts::Receiver::default()),
                false => Views::Trees(trees::Receiver::default()),
            },
            is_broken: false,
            protocol: PhantomData,
        }
    }

    /// The link's next message. After one error, all later messages are refused.
    pub fn decode(&mut self, protocol: &P, bytes: &[u8]) -> Result<Envelope<P>>
    where
        P: Portable,
    {
        if std::mem::replace(&mut self.is_broken, true) {
            return Err(malformed("it follows one that was"));
        }
        let mut input = Reader(bytes);
        let parts: u8 = input.take()?;
        let message = (parts & TYPED != 0).then(|| protocol.read_message(&mut input));
        let message = message.transpose()?;
        let view = match (parts & !TYPED, &mut self.views) {
            (0, _) if message.is_some() => None,
            (FACTS, Views::Facts(log)) => Some((
                input.name()?,
                Contents::Facts(log.read(protocol, &mut input)?),
            )),
            (TREE, Views::Trees(all)) => {
                let (to, echo) = (input.name()?, input.take()?);
                let tree = all.read(protocol, &mut input)?;
                Some((to, Contents::Tree { tree, echo }))
            }
            _ => return Err(malformed("this protocol has none of its kind")),
        };
        if !input.0.is_empty() {
            return Err(malformed("it goes on after its end"));
        }
        self.is_broken = false;
        let view = view.map(|(to, told)| Snapshot { told, to });
        Ok(Envelope::new(message, view))
    }
}

/// Bytes that values are added to, in postcard's encoding.
#[derive(Debug, Default)]
pub struct Writer(Vec<u8>);

impl Writer {
    /// All that has been written.
    pub fn into_bytes(self) -> Vec<u8> {
        self.0
    }

    /// Adds a value.
    pub fn put(&mut self, value: &impl Serialize) -> Result<()> {
        self.0 = postcard::to_extend(value, std::mem::take(&mut self.0))
            .map_err(|error| WireError(format!("a message cannot be encoded: {error}")))?;
        Ok(())
    }

    fn name(&mut self, name: Name) -> Result<()> {
        self.put(&match name {
            Name::I => 0,
            Name::L => 1,
            Name::R => 2,
            Name::Port(k) => u64::from(k) + 3,
        })
    }

    fn local<P: Portable>(&mut self, protocol: &P, local: &Local<P::Input>) -> Result<()> {
        let is_weighted = local.links().any(|(_, weight)| weight != 1);
        protocol.write_input(local.input(), self)?;
        self.put(&(local.nbr().len() << 1 | usize::from(is_weighted)))?;
        for (name, weight) in local.links() {
            self.name(name)?;
            if is_weighted {
                self.put(&weight)?;
            }
        }
        Ok(())
    }
}

/// Bytes that values are taken from.
// Nothing is reserved on the word of a count: each item must first be read.
#[derive(Debug)]
pub struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    /// For the bytes of a [`Writer`].
    pub fn new(bytes: &'a [u8]) -> Self {
        Reader(bytes)
    }

    /// The next value.
    pub fn take<T: Deserialize<'a>>(&mut self) -> Result<T> {
        let (value, rest) = postcard::take_from_bytes(self.0).map_err(|error| match error {
            postcard::Error::DeserializeUnexpectedEnd => malformed("it ends too soon"),
            _ => malformed("it holds a value that its type does not have"),
        })?;
        self.0 = rest;
        Ok(value)
    }

    /// The name of a link.
    fn name(&mut self) -> Result<Name> {
        match self.take::<u64>()? {
            1 => Ok(Name::L),
            2 => Ok(Name::R),
            code => (code.checked_sub(3))
                .and_then(|k| Some(Name::Port(k.try_into().ok()?)))
                .ok_or_else(|| malformed("no link has such a name")),
        }
    }

    /// The name of a link, which must come after `last`.
    fn name_after(&mut self, last: Option<Name>) -> Result<Name> {
        let name = Some(self.name()?).filter(|&name| Some(name) > last);
        name.ok_or_else(|| malformed("an agent's names are out of order"))
    }

    fn local<P: Portable>(&mut self, protocol: &P) -> Result<Local<P::Input>> {
        let (input, header) = (protocol.read_input(self)?, self.take::<usize>()?);
        let (mut nbr, mut weights) = (Vec::new(), Vec::new());
        for _ in 0..header >> 1 {
            nbr.push(self.name_after(nbr.last().copied())?);
            if header & 1 == 1 {
                weights.push(self.take()?);
            }
        }
        Ok(Local::new(input, nbr.into(), &weights))
    }
}
