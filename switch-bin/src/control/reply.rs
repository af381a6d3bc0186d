//! What the switch sends back.

use super::request::VERSION;
use crate::failure::BadInput;
use crate::sockets::Connection;
use serde::{Deserialize, Serialize};
use std::io::Write;

/// One line from the switch. It has exactly one of the optional fields.
#[derive(Serialize, Deserialize)]
pub struct Reply<T> {
    pub version: u32,
    /// The answer to a request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub result: Option<T>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<Refusal>,
    /// The next thing in a stream.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub item: Option<T>,
    /// How many things a stream has left out since it last said so.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub missed: Option<u64>,
    /// How many packets a trace could not follow to see whether they match, since it last said so.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub untraced: Option<u64>,
}

#[derive(Serialize, Deserialize)]
pub struct Refusal {
    pub kind: RefusalKind,
    pub message: String,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RefusalKind {
    /// The request is wrong, and nothing has changed.
    BadInput,
    Failed,
}

/// The result of a request that changes something.
#[derive(Default, Serialize, Deserialize)]
pub struct Changed {
    pub warnings: Vec<String>,
}

/// The result of a request that opens a stream.
#[derive(Serialize, Deserialize)]
pub struct Opened {
    /// The Unix time from which the stream's times count.
    pub start_unix_ns: u64,
    /// The ports that a capture or a trace covers.
    pub ports: Vec<String>,
}

impl<T: Serialize> Reply<T> {
    const EMPTY: Self = Self {
        version: VERSION,
        result: None,
        error: None,
        item: None,
        missed: None,
        untraced: None,
    };

    pub fn result(result: T) -> Self {
        let result = Some(result);
        Self {
            result,
            ..Self::EMPTY
        }
    }

    pub fn item(item: T) -> Self {
        let item = Some(item);
        Self {
            item,
            ..Self::EMPTY
        }
    }

    pub fn send(&self, client: &mut Connection) {
        let written = serde_json::to_writer(client.output(), self);
        if written.is_err() || client.output().write_all(b"\n").is_err() {
            client.close();
        }
    }
}

impl Reply<()> {
    pub fn missed(count: u64) -> Self {
        let missed = Some(count);
        Self {
            missed,
            ..Self::EMPTY
        }
    }

    pub fn untraced(count: u64) -> Self {
        let untraced = Some(count);
        Self {
            untraced,
            ..Self::EMPTY
        }
    }

    pub fn error(error: &anyhow::Error) -> Self {
        let kind = match error.is::<BadInput>() {
            true => RefusalKind::BadInput,
            false => RefusalKind::Failed,
        };
        let message = format!("{error:#}");
        let error = Some(Refusal { kind, message });
        Self {
            error,
            ..Self::EMPTY
        }
    }
}

impl From<Refusal> for anyhow::Error {
    fn from(refusal: Refusal) -> Self {
        match refusal.kind {
            RefusalKind::BadInput => BadInput(refusal.message).into(),
            RefusalKind::Failed => Self::msg(refusal.message),
        }
    }
}
