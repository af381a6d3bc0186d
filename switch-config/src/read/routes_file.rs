//! `routes_file`: on each line a prefix, and then its next hops or `blackhole`.
//!
//! Spaces, tabs, commas or semicolons part the words and quotes are ignored, so a spreadsheet's
//! export loads too. `#` starts a comment.

use super::routes::{Routes, check_prefix};
use crate::warnings::Place;
use crate::{Error, Node, TextFile, limits};
use ipnet::IpNet;
use std::borrow::Cow;
use std::net::IpAddr;
use std::path::Path;

const EXAMPLE: &str = "`198.19.0.0/16 via 198.18.0.2`";

/// Where the text of a `routes_file` comes from.
#[derive(Clone, Copy)]
pub enum RoutesFile<'a> {
    /// The configuration came as text, and no file may be opened for it.
    Absent,
    /// The folder of the configuration file.
    In(&'a Path),
    Given(&'a TextFile),
}

impl<'a> RoutesFile<'a> {
    /// The file that `node` names.
    pub fn open(self, node: Node<'_>) -> Result<Cow<'a, TextFile>, Error> {
        let name: String = node.read()?;
        let path = match self {
            Self::Given(file) => return Ok(Cow::Borrowed(file)),
            Self::In(folder) => folder.join(name),
            Self::Absent => {
                return Err(node.error(
                    "a file of routes is read only with a configuration file; \
                     name it in one, and run `cellswitch reload CONFIG`",
                ));
            }
        };
        // Opening a pipe could hold up a running switch for ever.
        if path.metadata().is_ok_and(|file| !file.is_file()) {
            let path = path.display();
            return Err(node.error(format!(
                "{path} is not a regular file; save the routes in one"
            )));
        }
        let file = TextFile::read(&path, limits::FILE_WITH_ROUTES).map(Cow::Owned);
        file.map_err(|error| match error.line {
            Some(_) => error,
            None => node.error(error.to_string()),
        })
    }
}

/// A line of the file, or the whole of it.
#[derive(Clone, Copy)]
struct Line<'a>(&'a str, Option<usize>);

impl Place for Line<'_> {
    fn error(self, message: String) -> Error {
        Error {
            file: Some(self.0.into()),
            line: self.1,
            key: None,
            message,
        }
    }
}

pub fn read(TextFile { name, text }: &TextFile, routes: &mut Routes<'_>) -> Result<(), Error> {
    let before = routes.count();
    for (number, line) in (1..).zip(text.split('\n')) {
        let line = line.split('#').next().unwrap_or_default();
        // A file that was joined from several may hold their byte-order marks, and DOS's end mark.
        let parts = |letter: char| {
            letter.is_whitespace() || matches!(letter, ',' | ';' | '"' | '\u{feff}' | '\u{1a}')
        };
        let mut words = line.split(parts).filter(|word| !word.is_empty());
        match words.next() {
            None => {}
            Some(word) if routes.count() == before && word.eq_ignore_ascii_case("prefix") => {}
            Some(word) => route(word, words, Line(name, Some(number)), routes)?,
        }
    }
    if routes.count() == before {
        let message = format!("the file holds no routes; write lines such as {EXAMPLE}");
        routes.warnings.add(Line(name, None), message);
    }
    Ok(())
}

fn route<'a>(
    written: &str,
    words: impl Iterator<Item = &'a str>,
    at: Line<'_>,
    routes: &mut Routes<'_>,
) -> Result<(), Error> {
    if routes.count() == limits::ROUTES {
        let most = limits::ROUTES;
        return Err(at.error(format!(
            "this route is beyond the limit of {most}; remove some"
        )));
    }
    let prefix = written
        .parse()
        .or_else(|_| written.parse::<IpAddr>().map(IpNet::from));
    let prefix = prefix.map_err(|_| {
        at.error(match written {
            "default" => "write 0.0.0.0/0 for IPv4's default route, or ::/0 for IPv6's".into(),
            _ => format!("`{written}` is not a prefix; write a route such as {EXAMPLE}, or start a comment with #"),
        })
    })?;
    let prefix = check_prefix(prefix, written, at)?;
    let (mut hops, mut is_blackhole) = (0, false);
    for word in words.filter(|word| !word.eq_ignore_ascii_case("via")) {
        if word.eq_ignore_ascii_case("blackhole") {
            is_blackhole = true;
            continue;
        }
        hops += 1;
        if hops > limits::NEXT_HOPS {
            let most = limits::NEXT_HOPS;
            return Err(at.error(format!("a route has at most {most} next hops; remove some")));
        }
        let (address, named) = match word.split_once('%') {
            Some((address, name)) => (address, Some(routes.connected.named(name, at)?)),
            None => (word, None),
        };
        let address = address.parse().map_err(|_| {
            at.error(format!(
                "`{word}` is not a next hop; write only addresses after the prefix, as in {EXAMPLE}"
            ))
        })?;
        routes.add_hop(prefix, routes.connected.resolve(address, named, at)?, at)?;
    }
    match (hops, is_blackhole) {
        (0, false) => Err(at.error(format!("{prefix} has no next hop; add one, or `blackhole`"))),
        (1.., true) => Err(at.error("a blackhole has no next hop; remove one or the other".into())),
        _ => routes.finish(prefix, at),
    }
}
