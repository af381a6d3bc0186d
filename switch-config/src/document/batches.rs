//! A file with one very long list, parsed a part at a time.
//!
//! A parsed value takes some fifty times the memory of its text. So a first pass over the file's
//! tokens finds the entries of the list, and takes all but the first [`BATCH`] out of the main
//! document. They are parsed later, in batches whose errors name the lines of the whole file.

use super::Document;
use super::origin::{Gap, Origin, newlines};
use crate::{Error, Node, limits};
use std::borrow::Cow;
use std::ops::Range;
use toml_parser::lexer::{Token, TokenKind};

const BATCH: usize = 1024;

pub struct Batched<'t> {
    file: Option<String>,
    text: Cow<'t, str>,
    list: List,
    /// The text without the batches, if there are any.
    main: Option<String>,
    gaps: Vec<Gap>,
}

/// The entries of the list that the first pass has found.
#[derive(Default)]
struct List {
    key: &'static str,
    /// Whether it is written `key = [...]`, and not as `[[key]]` tables.
    is_inline: bool,
    entries: usize,
    batches: Vec<Batch>,
}

/// Entries that are next to each other.
struct Batch {
    span: Range<usize>,
    entries_before: usize,
    lines_before: usize,
}

impl<'t> Batched<'t> {
    /// `key` names the long list, at the top of the file. `text` has no byte-order mark.
    pub fn new(file: Option<&str>, text: Cow<'t, str>, key: &'static str) -> Self {
        let mut list = List::find(&text, key).unwrap_or_default();
        let (mut main, mut gaps) = (String::new(), Vec::new());
        let (mut end, mut lines) = (0, 0);
        for batch in &mut list.batches {
            let kept = &text[end..batch.span.start];
            main.push_str(kept);
            batch.lines_before = lines + newlines(kept.as_bytes());
            let gap = Gap {
                offset: main.len(),
                lines: newlines(text[batch.span.clone()].as_bytes()),
            };
            (end, lines) = (batch.span.end, batch.lines_before + gap.lines);
            gaps.push(gap);
        }
        Self {
            file: file.map(String::from),
            main: (end > 0).then(|| main + &text[end..]),
            text,
            list,
            gaps,
        }
    }

    /// The length of the whole list, if some of it is in batches.
    pub fn entries(&self) -> usize {
        self.list.entries
    }

    /// Everything but the batches.
    pub fn main(&self) -> Result<Document<'_>, Error> {
        let text = self.main.as_deref().unwrap_or(&self.text);
        self.parse(text, &self.gaps)
    }

    /// Visits the entries that the main document lacks, in order.
    pub fn for_each(
        &self,
        mut visit: impl FnMut(Node<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.list.batches.iter().try_for_each(|batch| {
            self.with_batch(batch, batch.span.end, |document| {
                let list = document.root().child(self.list.key);
                list.into_iter()
                    .flat_map(Node::items)
                    .try_for_each(&mut visit)
            })
        })
    }

    /// The file's first syntax error, if it has batches. Any other error may only follow from it,
    /// as when a bracket that is left open hides the tables below.
    pub fn syntax_error(&self) -> Option<Error> {
        let batches = &self.list.batches;
        let first = batches.first()?;
        // The parser may notice an open bracket only in the table that follows.
        let in_main = self.main().err().map(|error| {
            let longer =
                (!self.list.is_inline).then(|| self.parse(&self.text[..first.span.end], &[]));
            longer.and_then(Result::err).unwrap_or(error)
        });
        let in_batch = batches.iter().enumerate().find_map(|(place, batch)| {
            let error_up_to = |end| self.with_batch(batch, end, |_| Ok(())).err();
            let error = error_up_to(batch.span.end)?;
            let next_end = batches
                .get(place + 1)
                .map_or(self.text.len(), |next| next.span.end);
            let longer = (!self.list.is_inline).then(|| error_up_to(next_end));
            longer.flatten().or(Some(error))
        });
        in_batch
            .into_iter()
            .chain(in_main)
            .min_by_key(|error| error.line)
    }

    fn with_batch(
        &self,
        batch: &Batch,
        end: usize,
        visit: impl FnOnce(&Document<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut text = Cow::Borrowed(&self.text[batch.span.start..end]);
        if self.list.is_inline {
            // A list that the file leaves open stays open.
            let bracket = if end < self.text.len() { "]" } else { "" };
            text = format!("{} = [{text}{bracket}", self.list.key).into();
        }
        let gaps = [Gap {
            offset: 0,
            lines: batch.lines_before,
        }];
        visit(&Document {
            entries_before: batch.entries_before,
            ..self.parse(&text, &gaps)?
        })
    }

    fn parse<'a>(&'a self, text: &'a str, gaps: &'a [Gap]) -> Result<Document<'a>, Error> {
        if text.len() as u64 > limits::FILE.0 {
            return Err(Error {
                file: self.file.clone(),
                message: format!(
                    "apart from its routes, the file is larger than the limit of {}; \
                     check that it is the right file",
                    limits::FILE
                ),
                ..Error::default()
            });
        }
        Document::parse_part(Origin {
            file: self.file.as_deref(),
            text: Some(text),
            gaps,
        })
    }
}

/// What a line at the top level starts.
enum Start {
    /// `[[key]]`.
    Entry,
    /// `key = [`, which ends at this offset.
    InlineList(usize),
    OtherTable,
    /// A heading that reaches into an entry, or may.
    Unclear,
}

impl List {
    /// `None` if the list cannot be taken apart safely.
    fn find(text: &str, key: &'static str) -> Option<Self> {
        let mut list = Self {
            key,
            ..Self::default()
        };
        let is_blank =
            |token: &Token| matches!(token.kind(), TokenKind::Whitespace | TokenKind::Comment);
        let mut tokens = toml_parser::Source::new(text)
            .lex()
            .filter(|token| !is_blank(token));
        // The first tokens of the present line, and the brackets that were open before it.
        let (mut head, mut depth_before) = (Vec::new(), 0);
        let (mut depth, mut is_at_top, mut open_entry) = (0, true, None);
        while let Some(token) = tokens.next() {
            depth = depth_after(depth, token);
            if token.kind() == TokenKind::Newline {
                head.clear();
                depth_before = depth;
                continue;
            }
            if head.len() == 4 {
                continue;
            }
            head.push(token);
            match start(&head, text, key) {
                // No value can hold this, so it also ends a list that was left open.
                Some(Start::Entry) => {
                    let at = head[0].span().start();
                    list.add(open_entry.replace(at).map(|start| start..at));
                    (depth, is_at_top) = (1, false);
                }
                _ if depth_before > 0 => {}
                Some(Start::OtherTable) => {
                    list.add(open_entry.take().map(|start| start..head[0].span().start()));
                    is_at_top = false;
                }
                Some(Start::InlineList(at)) if is_at_top => {
                    list.add_inline(at, &mut tokens);
                    return Some(list);
                }
                Some(Start::Unclear) => return None,
                _ => {}
            }
        }
        list.add(open_entry.map(|start| start..text.len()));
        Some(list)
    }

    /// Adds the items of a list whose opening bracket ends at `start`, each with its comma.
    fn add_inline(&mut self, mut start: usize, tokens: impl Iterator<Item = Token>) {
        self.is_inline = true;
        let (mut depth, mut has_value) = (1, false);
        for token in tokens {
            depth = depth_after(depth, token);
            match (token.kind(), depth) {
                (TokenKind::Eof, _) | (_, 0) => {
                    return self.add(has_value.then(|| start..token.span().start()));
                }
                (TokenKind::Comma, 1) => {
                    self.add(Some(start..token.span().end()));
                    (start, has_value) = (token.span().end(), false);
                }
                (kind, _) => has_value |= kind != TokenKind::Newline,
            }
        }
    }

    fn add(&mut self, entry: Option<Range<usize>>) {
        let Some(span) = entry else { return };
        match self.batches.last_mut() {
            _ if self.entries < BATCH => {}
            Some(last)
                if last.span.end == span.start && self.entries - last.entries_before < BATCH =>
            {
                last.span.end = span.end;
            }
            _ => self.batches.push(Batch {
                span,
                entries_before: self.entries,
                lines_before: 0,
            }),
        }
        self.entries += 1;
    }
}

fn depth_after(depth: usize, token: Token) -> usize {
    match token.kind() {
        TokenKind::LeftSquareBracket | TokenKind::LeftCurlyBracket => depth + 1,
        TokenKind::RightSquareBracket | TokenKind::RightCurlyBracket => depth.saturating_sub(1),
        _ => depth,
    }
}

/// What a line starts, once `head`, its first tokens, is just enough to tell.
fn start(head: &[Token], text: &str, key: &str) -> Option<Start> {
    use TokenKind::{Equals, LeftSquareBracket as Open, RightSquareBracket as Close};
    let name =
        |token: &Token| text[token.span().start()..token.span().end()].trim_matches(['"', '\'']);
    let is_open = |token: &Token| token.kind() == Open;
    let heading = |first_key: &Token| match name(first_key) {
        name if name == key || name.contains('\\') => Start::Unclear,
        _ => Start::OtherTable,
    };
    Some(match head {
        [first, second] if is_open(first) && !is_open(second) => heading(second),
        [first, second, third, fourth] if is_open(first) && is_open(second) => {
            match name(third) == key && fourth.kind() == Close {
                true => Start::Entry,
                false => heading(third),
            }
        }
        [first, second, third]
            if second.kind() == Equals && is_open(third) && name(first) == key =>
        {
            Start::InlineList(third.span().end())
        }
        _ => return None,
    })
}
