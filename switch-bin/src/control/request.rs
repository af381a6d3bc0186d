//! What a client can ask. This file depends on serde alone, so that a fuzz target can include it.

use serde::{Deserialize, Serialize};

/// The protocol's version, which every line carries.
pub const VERSION: u32 = 1;

/// The longest request, but for one that carries a configuration.
const MAX_LINE: usize = 64 * 1024;

/// The longest request that carries a configuration.
const MAX_RELOAD_LINE: usize = 96 * 1024 * 1024;

/// The most characters of a parser's message that go back to the client, whose text it may quote.
const MAX_MESSAGE: usize = 400;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "command", rename_all = "snake_case", deny_unknown_fields)]
pub enum Request {
    Show {
        what: Subject,
    },
    Clear {},
    Port {
        name: String,
        action: PortAction,
    },
    /// Without a file, the switch reads its own again.
    Reload {
        file: Option<File>,
    },
    Set {
        key: String,
        value: String,
    },
    Unset {
        key: String,
    },
    Events {},
    Capture {
        /// Empty for every port.
        #[serde(default)]
        ports: Vec<String>,
        at: Vec<CapturePoint>,
        snap_len: Option<usize>,
    },
    Trace {
        /// Empty for every port.
        #[serde(default)]
        ports: Vec<String>,
        count: u32,
        #[serde(skip_serializing_if = "Option::is_none")]
        filter: Option<TraceFilter>,
    },
}

/// A packet is traced if all that is given holds.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TraceFilter {
    pub class: Option<u8>,
    /// An IP address, a prefix or a MAC address, at either end.
    pub address: Option<String>,
    pub protocol: Option<u8>,
    /// At either end.
    pub l4_port: Option<u16>,
    pub drops: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Subject {
    All,
    Acls,
    Fdb,
    Routes,
    Neighbors,
    Workers,
    Warnings,
    Mtus,
    Config,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PortAction {
    Up,
    Down,
    Hold,
    Release,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CapturePoint {
    Rx,
    Tx,
    Drop,
}

/// A configuration. It travels whole, so a client cannot have the switch read a file for it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct File {
    /// What messages call it.
    pub name: String,
    pub text: String,
    /// The file that its `routes_file` names.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub routes: Option<RoutesFile>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RoutesFile {
    pub name: String,
    pub text: String,
}

/// A request as it is on the wire.
#[derive(Serialize, Deserialize)]
struct Versioned<R> {
    version: u32,
    #[serde(flatten)]
    request: R,
}

/// A long line is read straight into this. [`Request`] first builds a tree of the whole line,
/// which can take many times its size.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LongReload {
    #[serde(rename = "version")]
    _version: u32,
    command: String,
    file: File,
}

#[derive(Deserialize)]
#[serde(expecting = "an object")]
struct Version {
    version: u32,
}

impl Request {
    /// Reads one line, without its newline. The error is a message for the client.
    pub fn parse(line: &[u8]) -> Result<Self, String> {
        check_length(line)?;
        let Version { version } = from_json(line)?;
        if version != VERSION {
            return Err(format!(
                "this switch speaks version {VERSION} of the protocol, not {version}; \
                 use the client that came with it"
            ));
        }
        if line.len() <= MAX_LINE {
            return from_json(line).map(|line: Versioned<Self>| line.request);
        }
        let LongReload { command, file, .. } = from_json(line)?;
        match command.as_str() {
            "reload" => Ok(Self::Reload { file: Some(file) }),
            _ => Err(too_long(MAX_LINE)),
        }
    }

    /// The request as one line, with its newline.
    pub fn to_line(&self) -> serde_json::Result<Vec<u8>> {
        let mut line = serde_json::to_vec(&Versioned {
            version: VERSION,
            request: self,
        })?;
        line.push(b'\n');
        Ok(line)
    }
}

/// Refuses a line, or the start of one, that is too long for what it asks.
pub fn check_length(start: &[u8]) -> Result<(), String> {
    const RELOAD: &[u8] = br#""reload""#;
    let mut opening = start.windows(RELOAD.len()).take(64);
    let limit = match opening.any(|word| word == RELOAD) {
        true => MAX_RELOAD_LINE,
        false => MAX_LINE,
    };
    if start.len() > limit {
        return Err(too_long(limit));
    }
    Ok(())
}

fn too_long(limit: usize) -> String {
    let fix = match limit {
        MAX_RELOAD_LINE => "; save this as the switch's own file, and `reload` with no name",
        _ => "",
    };
    format!("the request is longer than {limit} bytes{fix}")
}

fn from_json<'a, T: Deserialize<'a>>(line: &'a [u8]) -> Result<T, String> {
    serde_json::from_slice(line).map_err(|error| {
        let cause: String = error.to_string().chars().take(MAX_MESSAGE).collect();
        format!(r#"bad request: {cause}; send one like {{"version":1,"command":"clear"}}"#)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(line: &str) -> String {
        Request::parse(line.as_bytes()).unwrap_err()
    }

    #[test]
    fn fields_come_in_any_order() {
        let line = br#"{"action":"hold","name":"h1","command":"port","version":1}"#;
        let (name, action) = ("h1".into(), PortAction::Hold);
        assert_eq!(Request::parse(line), Ok(Request::Port { name, action }));
    }

    #[test]
    fn a_missing_or_other_version_is_refused_before_the_command_is_read() {
        assert!(refusal(r#"{"command":"clear"}"#).contains("`version`"));
        assert!(refusal(r#"{"version":2,"command":"new"}"#).contains("version 1"));
    }

    #[test]
    fn an_unknown_command_or_field_is_named() {
        assert!(refusal(r#"{"version":1,"command":"shwo"}"#).contains("`shwo`"));
        assert!(refusal(r#"{"version":1,"command":"clear","port":"h1"}"#).contains("`port`"));
    }

    #[test]
    fn deep_nesting_is_refused_without_using_the_stack() {
        let nest = format!("{}{}", "[".repeat(30_000), "]".repeat(30_000));
        let line = format!(r#"{{"version":1,"command":"show","what":{nest}}}"#);
        assert!(refusal(&line).contains("recursion limit"));
    }

    #[test]
    fn only_a_reload_may_be_long() {
        let text = "#".repeat(MAX_LINE);
        let set = format!(r#"{{"version":1,"command":"set","key":"k","value":"{text}"}}"#);
        assert!(refusal(&set).contains("longer than 65536"));

        let name = "big.toml".into();
        let file = Some(File {
            name,
            text,
            routes: None,
        });
        let reload = Request::Reload { file };
        let line = reload.to_line().unwrap();
        assert_eq!(Request::parse(line.trim_ascii_end()), Ok(reload));
    }

    #[test]
    fn a_refusal_quotes_little_of_the_request() {
        let line = format!(r#"{{"version":1,"command":"{}"}}"#, "é".repeat(20_000));
        assert!(refusal(&line).chars().count() < 500);
    }
}
