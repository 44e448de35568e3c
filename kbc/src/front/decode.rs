//! Bytes to text.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::diagnostic::Diagnostic;

/// Reads UTF-8 or UTF-16, with or without a byte order mark, or else Windows-1252.
pub fn decode(bytes: &[u8]) -> Result<String, Diagnostic> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess(bytes), 0));
    match encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]) {
        Some(text) if !text.contains('\0') => Ok(text.into_owned()),
        Some(_) => Err(Diagnostic::new("this is not a text file").help("save it as UTF-8")),
        None => {
            let message = format!("this file is not valid {}", encoding.name());
            Err(Diagnostic::new(message).help("save it as UTF-8"))
        }
    }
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
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}
