//! Bytes to text.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use kbc_core::{Code, Diagnostic};

/// How a file holds its text.
#[derive(Clone, Copy)]
pub struct Coding {
    encoding: &'static Encoding,
    /// The length of its byte order mark.
    mark: usize,
}

impl Coding {
    pub fn of(bytes: &[u8]) -> Coding {
        let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess(bytes), 0));
        Coding { encoding, mark }
    }

    /// The inverse of [`decode`], unless the file was damaged.
    pub fn encode(self, text: &str) -> Vec<u8> {
        let text = [if self.mark > 0 { "\u{feff}" } else { "" }, text].concat();
        let units = text.encode_utf16();
        match self.encoding {
            encoding if encoding == UTF_16LE => units.flat_map(u16::to_le_bytes).collect(),
            encoding if encoding == UTF_16BE => units.flat_map(u16::to_be_bytes).collect(),
            encoding => encoding.encode(&text).0.into_owned(),
        }
    }
}

/// Reads UTF-8 or UTF-16, with or without a byte order mark, or else Windows-1252.
///
/// A damaged character becomes U+FFFD, which is harmless in a comment and an error elsewhere.
pub fn decode(bytes: &[u8]) -> Result<String, Diagnostic> {
    let Coding { encoding, mark } = Coding::of(bytes);
    let (text, _) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if let Some(at) = text.find('\0') {
        let line = text[..at].matches('\n').count() + 1;
        let message = format!("this is not a text file: line {line} holds a zero byte");
        return Err(Code::NotText.error(message).help("save it as UTF-8"));
    }
    Ok(text.into_owned())
}

/// Programs are mostly ASCII, so in UTF-16 many of their code units have a zero for a high byte.
fn guess(bytes: &[u8]) -> &'static Encoding {
    let zeros = |from| {
        bytes
            .iter()
            .skip(from)
            .step_by(2)
            .filter(|&&b| b == 0)
            .count()
    };
    match (zeros(0), zeros(1)) {
        (even, odd) if (even + odd) * 32 > bytes.len() && even > odd => UTF_16BE,
        (even, odd) if (even + odd) * 32 > bytes.len() => UTF_16LE,
        _ if is_mostly_utf8(bytes) => UTF_8,
        _ => WINDOWS_1252,
    }
}

/// Text in a code page is hardly ever valid UTF-8 beyond its ASCII.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut wide, mut damaged) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        wide += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        damaged += usize::from(!chunk.invalid().is_empty());
    }
    wide >= damaged
}
