//! What neighbours say to each other. The order of variants and fields is the wire format.

use serde::{Deserialize, Serialize};

use super::rounds::Reasons;
use crate::Name;

/// The most bytes of one encoded message.
pub const MOST_MESSAGE: usize = 16 << 20;
/// The most bytes of a frame: such a message, with its number and its link.
pub const MOST_FRAME: usize = MOST_MESSAGE + 32;

/// Drawn when a node starts afresh, and kept in its journal.
pub type Epoch = [u8; 16];

/// Who is speaking. It is the first frame of a connection in each direction.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hello {
    pub protocol: u128,
    pub cluster: [u8; 16],
    /// The numbers of the nodes in the cluster.
    pub from: usize,
    pub to: usize,
}

/// What a link delivers once and in order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Item {
    /// With the receiver's name for the sender, since two agents may share two links.
    Message(Name, Vec<u8>),
    /// The sender has sent all its messages of this round.
    Mark(u64, Reasons),
}

impl Item {
    /// About the bytes that it takes in a queue.
    pub fn size(&self) -> usize {
        match self {
            Item::Message(_, bytes) => size_of::<Item>() + bytes.len(),
            Item::Mark(..) => size_of::<Item>(),
        }
    }
}

/// Where the sender's end of the link stands. It follows the [`Hello`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Resume {
    pub epoch: Epoch,
    /// The epoch of the receiver, if the sender has met it.
    pub yours: Option<Epoch>,
    pub received: u64,
    /// The sender has taken the receiver for crashed.
    pub shunned: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Frame {
    Resume(Resume),
    /// With the number of items before it.
    Item(u64, Item),
    /// This many items have arrived, and are in the journal if there is one.
    Ack(u64),
    /// The run is over, and the sender needs nothing more from the receiver.
    Bye,
    /// The named node cannot go on, for this reason.
    Abort(String, String),
}

pub fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(value).expect("plain data can always be encoded")
}

pub fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Option<T> {
    let (value, rest) = postcard::take_from_bytes(bytes).ok()?;
    rest.is_empty().then_some(value)
}
