//! Reading a file that may be huge, or a device.

use std::io::Read;
use std::path::Path;

/// Reads no more than `most` bytes, which is a whole number of MiB.
pub fn read_file(path: &Path, most: usize) -> Result<Vec<u8>, String> {
    let (file, mut bytes) = (std::fs::File::open(path), Vec::new());
    file.and_then(|file| file.take(most as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| error.to_string())?;
    match bytes.len() > most {
        true => Err(format!("it is larger than {} MiB", most >> 20)),
        false => Ok(bytes),
    }
}
