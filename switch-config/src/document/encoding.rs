//! Text in the encodings that editors and shells leave behind.

use super::line_at;
use crate::Error;

/// A file's text, from UTF-8 or UTF-16, without a byte-order mark and with `\n` ending each line.
pub fn decode_text(file: &str, bytes: &[u8]) -> Result<String, Error> {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Err((1, "the file is in UTF-32")),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8(bytes.into()).map_err(|error| {
            let good = String::from_utf8_lossy(&bytes[..error.utf8_error().valid_up_to()]);
            (
                line_at(&good, good.len()),
                "this is not UTF-8 or UTF-16 text",
            )
        }),
    };
    let text = text.map_err(|(line, cause)| Error {
        file: Some(file.into()),
        line: Some(line),
        key: None,
        message: format!("{cause}; check that it is the right file, and save it as UTF-8"),
    })?;
    Ok(text
        .trim_start_matches('\u{feff}')
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, (usize, &'static str)> {
    let (pairs, rest) = bytes.as_chunks();
    let characters = char::decode_utf16(pairs.iter().copied().map(unit));
    let text: String = characters.map_while(Result::ok).collect();
    if text.encode_utf16().count() < pairs.len() || !rest.is_empty() {
        return Err((line_at(&text, text.len()), "the UTF-16 text is broken here"));
    }
    Ok(text)
}
