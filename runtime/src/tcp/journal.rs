//! The file from which a node resumes.
//!
//! After [`MAGIC`] and the version come entries: four bytes of length, eight of checksum, and the
//! contents. The first is the [`Header`], and each other a batch of records. An entry is on the disk
//! before anyone hears of what it holds, so one that was cut short can be forgotten.

use std::fmt::Display;
use std::fs::{self, File, TryLockError};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::frame::{Epoch, decode, encode};
use super::station::{Record, Station};
use super::{Error, hash};
use crate::wire::Portable;

const MAGIC: &[u8] = b"kbc journal\n";
const VERSION: u16 = 1;

/// Whose journal it is.
#[derive(Serialize, Deserialize)]
pub struct Header {
    pub epoch: Epoch,
    pub protocol: u128,
    pub cluster: [u8; 16],
    pub name: String,
    pub seed: u64,
    pub input: Vec<u8>,
}

pub struct Journal {
    path: PathBuf,
    file: File,
    /// The end of the last whole entry.
    end: u64,
}

impl Journal {
    /// Opens or begins the node's journal, and gives the epoch that is in it.
    pub fn open(directory: &Path, header: &Header) -> Result<(Journal, Epoch), Error> {
        let path = directory.join(format!("{}.journal", header.name));
        let mut options = File::options();
        options.read(true).write(true).create(true);
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let file = fs::create_dir_all(directory).and_then(|()| options.open(&path));
        let file = file.map_err(|why| refuse(&path, why))?;
        let mut journal = Journal { path, file, end: 0 };
        match journal.begin(directory, header) {
            Ok(epoch) => Ok((journal, epoch)),
            Err(why) => Err(refuse(&journal.path, why)),
        }
    }

    fn begin(&mut self, directory: &Path, ours: &Header) -> io::Result<Epoch> {
        self.file.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => io::Error::other("another process is using it"),
            TryLockError::Error(error) => error,
        })?;
        let preamble = [MAGIC, &VERSION.to_be_bytes()].concat();
        let mut reader = BufReader::new(&self.file);
        let start = read_up_to(&mut reader, preamble.len())?;
        if !preamble.starts_with(&start) {
            return Err(io::Error::other(match start.strip_prefix(MAGIC) {
                Some(&[high, low]) => {
                    let version = u16::from_be_bytes([high, low]);
                    format!("it has version {version}, and this kbc reads version {VERSION}")
                }
                _ => "it is not a journal".into(),
            }));
        }
        let Some(entry) = read_entry(&mut reader)? else {
            self.write(&[preamble, entry(ours)].concat())?;
            // Not every system can open a directory, to make the file's name last.
            if let Ok(directory) = File::open(directory) {
                _ = directory.sync_all();
            }
            return Ok(ours.epoch);
        };
        self.end = reader.stream_position()?;
        let theirs: Header = decode(&entry).ok_or_else(damaged)?;
        let differences = [
            (theirs.protocol != ours.protocol, "protocol"),
            (theirs.cluster != ours.cluster, "cluster"),
            (theirs.name != ours.name, "node"),
            (theirs.seed != ours.seed, "seed"),
            (theirs.input != ours.input, "input"),
        ];
        match differences.iter().find(|(differs, _)| *differs) {
            Some((_, what)) => Err(from_another(what)),
            None => Ok(theirs.epoch),
        }
    }

    /// Takes a station that has just started through all that the journal holds.
    pub fn replay<P: Portable>(&mut self, station: &mut Station<P>) -> Result<(), Error> {
        let failed = |why: io::Error| refuse(&self.path, why);
        let mut reader = BufReader::new(&self.file);
        reader.seek(SeekFrom::Start(self.end)).map_err(failed)?;
        let mut count = 0;
        while let Some(entry) = read_entry(&mut reader).map_err(failed)? {
            let batch = decode::<(Vec<Record>, [u8; 8])>(&entry);
            let (records, digest) = batch.ok_or_else(damaged).map_err(failed)?;
            for record in &records {
                if !station.is_possible(record) {
                    return Err(failed(damaged()));
                }
                station.replay(record)?;
            }
            if station.run.digest() != digest {
                return Err(failed(from_another("first state, or other behaviour")));
            }
            count += records.len();
            self.end = reader.stream_position().map_err(failed)?;
        }
        if count > 0 {
            tracing::info!("resumes after {count} events in {}", self.path.display());
        }
        self.file.set_len(self.end).map_err(failed)
    }

    pub fn append(&mut self, records: &[Record], digest: [u8; 8]) -> Result<(), Error> {
        let written = self.write(&entry(&(records, digest)));
        written.map_err(|why| refuse(&self.path, why))
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(self.end))?;
        self.file.write_all(bytes)?;
        self.end += bytes.len() as u64;
        self.file.sync_data()
    }
}

fn refuse(path: &Path, why: impl Display) -> Error {
    let (path, reason) = (path.into(), why.to_string());
    Error::Journal { path, reason }
}

fn damaged() -> io::Error {
    io::Error::other("it is damaged")
}

fn from_another(what: &str) -> io::Error {
    io::Error::other(format!(
        "it comes from a run with another {what}; a new run needs new journals at all nodes"
    ))
}

fn entry(contents: &impl Serialize) -> Vec<u8> {
    let contents = encode(contents);
    let length = (contents.len() as u32).to_be_bytes();
    [&length[..], &hash::<8>(&contents), &contents].concat()
}

fn read_up_to(reader: &mut impl Read, most: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(most as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// `None` at the end, or at a last entry that was never finished.
fn read_entry(reader: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let head = read_up_to(reader, 12)?;
    let Some((length, checksum)) = head.split_first_chunk() else {
        return Ok(None);
    };
    let contents = read_up_to(reader, u32::from_be_bytes(*length) as usize)?;
    if checksum == hash::<8>(&contents) {
        return Ok(Some(contents));
    }
    // A machine that loses power may leave zeros where the file had grown.
    match reader
        .bytes()
        .find(|byte| !matches!(byte, Ok(0)))
        .transpose()?
    {
        Some(_) => Err(damaged()),
        None => Ok(None),
    }
}
