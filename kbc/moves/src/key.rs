//! Fingerprints of states.

use std::hash::{Hash, Hasher};

use kbc_runtime::Name;
use twox_hash::XxHash3_128;

/// Stands for the data that it was made from. At 128 bits, a collision among the largest number
/// of states that fits in memory is less likely than 1 in 10^18.
pub type Fingerprint = u128;

const BUFFER: usize = 512;

/// Gathers data for a fingerprint. A full buffer is replaced by its own fingerprint.
pub struct Key {
    buffer: [u8; BUFFER],
    length: usize,
}

impl Default for Key {
    fn default() -> Key {
        Key {
            buffer: [0; BUFFER],
            length: 0,
        }
    }
}

impl Key {
    pub fn of(data: &impl Hash) -> Fingerprint {
        let mut key = Key::default();
        data.hash(&mut key);
        key.fingerprint()
    }

    pub fn fingerprint(&self) -> Fingerprint {
        XxHash3_128::oneshot(&self.buffer[..self.length])
    }

    pub fn name(&mut self, name: Name) {
        self.write_u8(match name {
            Name::I => 0,
            Name::L => 1,
            Name::R => 2,
            Name::Port(k) => 3 + k as u8,
        });
    }

    #[cold]
    fn overflow(&mut self, bytes: &[u8]) {
        for chunk in bytes.chunks(BUFFER / 2) {
            let digest = self.fingerprint().to_le_bytes();
            self.length = 0;
            self.write(&digest);
            self.write(chunk);
        }
    }
}

impl Hasher for Key {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        match self.buffer.get_mut(self.length..self.length + bytes.len()) {
            Some(room) => {
                room.copy_from_slice(bytes);
                self.length += bytes.len();
            }
            None => self.overflow(bytes),
        }
    }

    /// Lengths and the tags of enums are small, and most of what is written.
    #[inline]
    fn write_usize(&mut self, number: usize) {
        match u8::try_from(number) {
            Ok(small) if small < u8::MAX => self.write(&[small]),
            _ => {
                self.write(&[u8::MAX]);
                self.write(&number.to_le_bytes());
            }
        }
    }

    #[inline]
    fn write_isize(&mut self, number: isize) {
        self.write_usize(number as usize);
    }

    fn finish(&self) -> u64 {
        self.fingerprint() as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_part_of_long_data_counts() {
        let zeros = vec![(0u8, 0usize); 3 * BUFFER];
        let changed = |(place, part)| {
            let mut data = zeros.clone();
            data[place] = part;
            Key::of(&data)
        };
        let changes = (0..zeros.len()).flat_map(|k| [(k, (1, 0)), (k, (0, 255)), (k, (0, 256))]);
        let all: std::collections::BTreeSet<_> =
            changes.map(changed).chain([Key::of(&zeros)]).collect();
        assert_eq!(all.len(), 3 * zeros.len() + 1);
    }
}
