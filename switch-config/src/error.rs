//! What is wrong with a file, and where.

use std::fmt;

/// Bad usage or bad input, for which the program exits with status 2. Any other error gives 1.
#[derive(Debug)]
pub struct BadInput(pub String);

impl fmt::Display for BadInput {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0)
    }
}

impl std::error::Error for BadInput {}

/// A fault in a configuration, shown as `file:line: key: cause; fix`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Error {
    pub file: Option<String>,
    pub line: Option<usize>,
    /// The dotted key, as `set` takes it.
    pub key: Option<String>,
    pub message: String,
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = match (&self.file, self.line) {
            (Some(file), Some(line)) => Some(format!("{file}:{line}")),
            (None, Some(line)) => Some(format!("line {line}")),
            (file, None) => file.clone(),
        };
        for part in [&place, &self.key].into_iter().flatten() {
            write!(out, "{}: ", printable(part))?;
        }
        out.write_str(&printable(&self.message))
    }
}

impl std::error::Error for Error {}

/// `text` with control characters escaped and the middle of a very long text left out.
pub fn printable(text: &str) -> String {
    const KEPT_AT_EACH_END: usize = 300;
    let length = text.chars().count();
    let left_out = KEPT_AT_EACH_END..length.saturating_sub(KEPT_AT_EACH_END);
    let mut shown = String::new();
    for (place, character) in text.chars().enumerate() {
        if left_out.contains(&place) {
            shown.extend((place == left_out.start).then_some('…'));
        } else if character.is_control() {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// The one of `known` that `word` most likely stands for.
pub(crate) fn closest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.to_lowercase().chars().take(64).collect();
    let likeness = |name: &'a str| (strsim::jaro_winkler(&word, &name.to_lowercase()), name);
    known
        .into_iter()
        .map(likeness)
        .filter(|(likeness, _)| *likeness > 0.8)
        .reduce(|best, next| if next.0 > best.0 { next } else { best })
        .map(|(_, name)| name)
}

/// The fix for an unknown `word`: the closest of `known`, or else a list of them.
pub fn did_you_mean<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const LISTED: usize = 20;
    let known: Vec<_> = known.into_iter().collect();
    match (closest(word, known.iter().copied()), known.len()) {
        (Some(name), _) => format!("did you mean `{name}`?"),
        (None, 0) => "there are none to choose from".into(),
        (None, 1..=LISTED) => format!("choose from {}", known.join(", ")),
        (None, _) => format!("choose from {}, …", known[..LISTED].join(", ")),
    }
}
