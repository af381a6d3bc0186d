//! Text in the encodings that editors and shells leave behind.

use super::line_at;
use crate::{Bytes, Error};
use std::borrow::Cow;
use std::io::Read;
use std::path::Path;

/// A file's text, as [`decode_text`] gives it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TextFile {
    /// What messages call the file.
    pub name: String,
    pub text: String,
}

impl TextFile {
    /// Reads a file, unless it is longer than `most`.
    pub fn read(path: &Path, most: Bytes) -> Result<Self, Error> {
        let name = path.display().to_string();
        let error = |message| Error {
            file: Some(name.clone()),
            message,
            ..Error::default()
        };
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|opened| opened.take(most.0 + 1).read_to_end(&mut bytes))
            .map_err(|cause| error(format!("cannot be read: {cause}; check the path")))?;
        if bytes.len() as u64 > most.0 {
            return Err(error(format!(
                "the file is over the limit of {most}; check that it is the right one"
            )));
        }
        let text = decode_text(&name, &bytes)?;
        Ok(Self { name, text })
    }
}

/// A file's text, from UTF-8 or UTF-16, without a byte-order mark and with `\n` ending each line.
pub fn decode_text(file: &str, bytes: &[u8]) -> Result<String, Error> {
    decoded(file, bytes).map(Cow::into_owned)
}

/// As [`decode_text`], with no copy of a text that needs no change.
pub fn decoded<'t>(file: &str, bytes: &'t [u8]) -> Result<Cow<'t, str>, Error> {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Err((1, "the file is in UTF-32")),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(bytes, u16::from_le_bytes).map(Cow::Owned),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(bytes, u16::from_be_bytes).map(Cow::Owned),
        _ => str::from_utf8(bytes).map(Cow::Borrowed).map_err(|error| {
            let good = String::from_utf8_lossy(&bytes[..error.valid_up_to()]);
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
    if !text.starts_with('\u{feff}') && !text.contains('\r') {
        return Ok(text);
    }
    let mut pieces = text.trim_start_matches('\u{feff}').split('\r');
    let mut plain = String::with_capacity(text.len());
    plain.extend(pieces.next());
    for piece in pieces {
        plain.extend(["\n", piece.strip_prefix('\n').unwrap_or(piece)]);
    }
    Ok(Cow::Owned(plain))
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
