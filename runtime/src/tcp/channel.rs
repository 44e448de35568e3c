//! Frames over a stream, authenticated and encrypted with Noise.
//!
//! Each side first sends [`MAGIC`] and its version in the clear. All else is records: two bytes of
//! length, then a Noise message. After the handshake the records' contents form one stream of
//! frames, each after four bytes of length. Numbers are big-endian.

use std::io::{self, ErrorKind};
use std::rc::Rc;
use std::time::Duration;

use snow::StatelessTransportState;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::io::{BufReader, ReadHalf, WriteHalf};
use tokio::time::timeout;

use super::Key;
use super::link::HEARTBEAT;

const MAGIC: &[u8; 4] = b"kbc\n";
/// Of all that goes on a connection, the encoding of messages included.
const VERSION: u16 = 1;
const _: () = assert!(crate::wire::VERSION == 1, "raise `VERSION` too");

const NOISE: &str = "Noise_NNpsk0_25519_ChaChaPoly_BLAKE2s";
const TAG: usize = 16;
/// A key and a tag.
const HANDSHAKE: usize = 32 + TAG;
/// The most bytes that are sealed at once. Each record shows that a slow connection is alive.
const PIECE: usize = 16 << 10;
/// A connection that moves nothing for this long is broken.
pub const SILENCE: Duration = HEARTBEAT.saturating_mul(8);

/// An error that says that the other side is no neighbour, and not merely out of reach.
pub fn refusal(why: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, why.into())
}

pub async fn in_time<T>(work: impl Future<Output = io::Result<T>>) -> io::Result<T> {
    let late = |_| io::Error::new(ErrorKind::TimedOut, "it does not answer");
    timeout(SILENCE, work).await.map_err(late)?
}

pub struct Receiver<S> {
    stream: BufReader<ReadHalf<S>>,
    noise: Rc<StatelessTransportState>,
    nonce: u64,
    /// What has been decrypted, and how much of it has been taken.
    plain: Vec<u8>,
    taken: usize,
}

pub struct Sender<S> {
    stream: WriteHalf<S>,
    noise: Rc<StatelessTransportState>,
    nonce: u64,
}

/// The handshake. A recorded one can be replayed, so only a first frame proves who is there.
pub async fn open<S: AsyncRead + AsyncWrite>(
    stream: S,
    key: &Key,
    is_caller: bool,
) -> io::Result<(Receiver<S>, Sender<S>)> {
    let (reader, mut writer) = tokio::io::split(stream);
    let mut reader = BufReader::new(reader);
    let preamble = [&MAGIC[..], &VERSION.to_be_bytes()].concat();
    writer.write_all(&preamble).await?;
    writer.flush().await?;
    if reader.read_u32().await?.to_be_bytes() != *MAGIC {
        return Err(refusal("it is not a kbc node"));
    }
    match reader.read_u16().await? {
        VERSION => {}
        other => {
            return Err(refusal(format!(
                "it speaks wire version {other}, not {VERSION}"
            )));
        }
    }

    let broken = |error: snow::Error| io::Error::other(error.to_string());
    let builder = snow::Builder::new(NOISE.parse().map_err(broken)?).prologue(&preamble);
    let builder = builder.and_then(|builder| builder.psk(0, &key.0));
    let noise = builder.and_then(|builder| match is_caller {
        true => builder.build_initiator(),
        false => builder.build_responder(),
    });
    let mut noise = noise.map_err(broken)?;
    while !noise.is_handshake_finished() {
        let mut message = [0; HANDSHAKE];
        if noise.is_my_turn() {
            noise.write_message(&[], &mut message).map_err(broken)?;
            write_record(&mut writer, &message).await?;
            continue;
        }
        let record = read_record(&mut reader, HANDSHAKE).await?;
        if noise.read_message(&record, &mut message).is_err() {
            // An empty record fails the same check at the other side, which then knows why.
            write_record(&mut writer, &[]).await?;
            return Err(refusal("it has another key"));
        }
    }
    let noise = Rc::new(noise.into_stateless_transport_mode().map_err(broken)?);
    let receiver = Receiver {
        stream: reader,
        noise: noise.clone(),
        nonce: 0,
        plain: Vec::new(),
        taken: 0,
    };
    let sender = Sender {
        stream: writer,
        noise,
        nonce: 0,
    };
    Ok((receiver, sender))
}

async fn read_record(stream: &mut (impl AsyncRead + Unpin), most: usize) -> io::Result<Vec<u8>> {
    let length = usize::from(stream.read_u16().await?);
    if length > most {
        return Err(refusal(format!(
            "it sends a record of {length} bytes, where {most} may come"
        )));
    }
    let mut record = vec![0; length];
    stream.read_exact(&mut record).await?;
    Ok(record)
}

async fn write_record(stream: &mut (impl AsyncWrite + Unpin), record: &[u8]) -> io::Result<()> {
    let length = (record.len() as u16).to_be_bytes();
    stream.write_all(&[&length, record].concat()).await?;
    stream.flush().await
}

/// Appends a frame to what [`Sender::send`] takes.
pub fn append(bytes: &mut Vec<u8>, frame: &[u8]) {
    bytes.extend((frame.len() as u32).to_be_bytes());
    bytes.extend(frame);
}

impl<S: AsyncRead> Receiver<S> {
    /// The next frame. One of more than `most` bytes is refused before it is read.
    pub async fn frame(&mut self, most: usize) -> io::Result<&[u8]> {
        let length = self.take(4).await?.try_into().expect("four were taken");
        let length = u32::from_be_bytes(length) as usize;
        if length > most {
            return Err(refusal(format!(
                "it sends a frame of {length} bytes, where {most} may come"
            )));
        }
        self.take(length).await
    }

    async fn take(&mut self, count: usize) -> io::Result<&[u8]> {
        while self.plain.len() - self.taken < count {
            self.plain.drain(..std::mem::take(&mut self.taken));
            let record = in_time(read_record(&mut self.stream, PIECE + TAG)).await?;
            let start = self.plain.len();
            self.plain.resize(start + record.len(), 0);
            let opened = self
                .noise
                .read_message(self.nonce, &record, &mut self.plain[start..]);
            let length = opened.map_err(|_| refusal("it sends a record that is not authentic"))?;
            self.plain.truncate(start + length);
            self.nonce += 1;
        }
        self.taken += count;
        Ok(&self.plain[self.taken - count..self.taken])
    }
}

impl<S: AsyncWrite> Sender<S> {
    pub async fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        for piece in bytes.chunks(PIECE) {
            let mut record = vec![0; piece.len() + TAG];
            let sealed = self.noise.write_message(self.nonce, piece, &mut record);
            sealed.map_err(|error| io::Error::other(error.to_string()))?;
            self.nonce += 1;
            in_time(write_record(&mut self.stream, &record)).await?;
        }
        Ok(())
    }

    pub async fn close(&mut self) -> io::Result<()> {
        in_time(self.stream.shutdown()).await
    }
}
