//! The words of other simulators' files, each with its line.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::Path;
use std::str::FromStr;
use switch_config::{Bytes, Error, Node, TextFile};

/// The largest topology or flow file.
const MOST_BYTES: Bytes = Bytes(128 << 20);

/// Reads the file that `at` names, which is looked for in `folder`.
pub fn open(folder: &Path, at: Node<'_>) -> Result<TextFile, Error> {
    let path = folder.join(at.read::<String>()?);
    TextFile::read(&path, MOST_BYTES).map_err(|error| at.error(error.to_string()))
}

#[derive(Clone, Copy)]
pub struct Word<'a> {
    pub text: &'a str,
    pub line: usize,
    /// How many words its line has.
    pub columns: usize,
    file: &'a str,
}

impl<'a> Word<'a> {
    pub fn error(self, message: impl Into<String>) -> Error {
        Error {
            file: Some(self.file.to_owned()),
            line: Some(self.line),
            key: None,
            message: message.into(),
        }
    }

    pub fn is(self, keyword: &str) -> bool {
        self.text.eq_ignore_ascii_case(keyword)
    }

    /// A part of the word.
    pub fn with(self, text: &'a str) -> Self {
        Self { text, ..self }
    }

    /// `what` is what the word stands for, such as "a size".
    pub fn within<T>(self, what: &str, range: RangeInclusive<T>) -> Result<T, Error>
    where
        T: FromStr + PartialOrd + Display,
    {
        let value = self.text.parse().ok().filter(|value| range.contains(value));
        let (text, least, most) = (self.text, range.start(), range.end());
        value.ok_or_else(|| self.error(format!("`{text}` is not {what}; write {least} to {most}")))
    }
}

/// The words of each line. `#` starts a comment.
fn words_by_line(file: &TextFile) -> impl Iterator<Item = impl Iterator<Item = Word<'_>>> + Clone {
    (1..).zip(file.text.lines()).map(|(line, text)| {
        let words = text
            .split('#')
            .next()
            .unwrap_or_default()
            .split_whitespace();
        let (columns, file) = (words.clone().count(), &file.name);
        words.map(move |text| Word {
            text,
            line,
            columns,
            file,
        })
    })
}

/// The words of each line that has any.
pub fn lines(file: &TextFile) -> impl Iterator<Item = Vec<Word<'_>>> + Clone {
    let lines = words_by_line(file).map(|words| words.take(MOST_WORDS).collect::<Vec<_>>());
    lines.filter(|words| !words.is_empty())
}

/// More than any line of htsim's has.
const MOST_WORDS: usize = 64;

/// A file's words one after another, whatever lines they are on.
pub struct Words<'a> {
    words: std::iter::Peekable<Box<dyn Iterator<Item = Word<'a>> + 'a>>,
    /// The one that was taken last.
    pub last: Word<'a>,
}

impl<'a> Words<'a> {
    pub fn of(file: &'a TextFile) -> Self {
        let last = Word {
            text: "",
            line: 1,
            columns: 0,
            file: &file.name,
        };
        let words: Box<dyn Iterator<Item = _>> = Box::new(words_by_line(file).flatten());
        Self {
            words: words.peekable(),
            last,
        }
    }

    pub fn peek(&mut self) -> Option<Word<'a>> {
        self.words.peek().copied()
    }

    /// Whether the next word is a number, as the first of HPCC's files is and of htsim's is not.
    pub fn is_at_number(&mut self) -> bool {
        self.peek()
            .is_some_and(|word| word.text.starts_with(|it: char| it.is_ascii_digit()))
    }

    pub fn take(&mut self, what: &str) -> Result<Word<'a>, Error> {
        let ended = || {
            self.last.error(format!(
                "the file ends where {what} should follow; check that it is whole, and the counts at its top"
            ))
        };
        self.last = self.words.next().ok_or_else(ended)?;
        Ok(self.last)
    }

    pub fn within<T>(&mut self, what: &str, range: RangeInclusive<T>) -> Result<T, Error>
    where
        T: FromStr + PartialOrd + Display,
    {
        self.take(what)?.within(what, range)
    }
}
