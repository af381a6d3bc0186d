//! The client's side of the control socket.

use super::path::address;
use super::reply::{Opened, Reply};
use super::request::{Request, VERSION};
use anyhow::{Context, anyhow, bail};
use serde::de::DeserializeOwned;
use socket2::{Domain, Socket, Type};
use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// How long a switch may take to answer. It does not answer before it forwards.
const REPLY_TIMEOUT: Duration = Duration::from_secs(60);

/// A connection to a running switch.
pub(super) struct Client {
    path: PathBuf,
    reader: BufReader<UnixStream>,
    /// The part of the next line that has come so far.
    line: Vec<u8>,
}

/// What came next from the switch.
pub(super) enum Next<T> {
    Line(Reply<T>),
    /// Nothing, for a while.
    Quiet,
    Closed,
}

/// Sends one request to the switch at `path`, and returns its result.
pub fn ask<T: DeserializeOwned>(path: &Path, request: &Request) -> anyhow::Result<T> {
    Client::connect(path)?.ask(request)
}

impl Client {
    fn connect(path: &Path) -> anyhow::Result<Self> {
        let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
        socket.set_write_timeout(Some(REPLY_TIMEOUT))?;
        socket.set_read_timeout(Some(REPLY_TIMEOUT))?;
        let connected = socket.connect(&address(path)?);
        connected.map_err(|error| explain_failure(path, &error))?;
        Ok(Self {
            path: path.into(),
            reader: BufReader::with_capacity(256 * 1024, socket.into()),
            line: Vec::new(),
        })
    }

    /// Opens a stream, in which [`Client::next`] waits no longer than `pause`.
    pub(super) fn open(
        path: &Path,
        request: &Request,
        pause: Duration,
    ) -> anyhow::Result<(Self, Opened)> {
        let mut client = Self::connect(path)?;
        let opened = client.ask(request)?;
        client.reader.get_ref().set_read_timeout(Some(pause))?;
        Ok((client, opened))
    }

    /// Whether [`Client::next`] has something at hand.
    pub(super) fn has_more(&self) -> bool {
        self.reader.buffer().contains(&b'\n')
    }

    /// Asks the switch to send what it still holds of the stream, and then to close it.
    pub(super) fn end(&mut self) {
        // If the switch has gone, the next read says so.
        let _ = self.reader.get_mut().write_all(b"\n");
    }

    fn ask<T: DeserializeOwned>(&mut self, request: &Request) -> anyhow::Result<T> {
        // A switch that stops reading has sent its reason, which says more than this error.
        let _ = self.reader.get_mut().write_all(&request.to_line()?);
        let path = self.path.clone();
        match self.next()? {
            Next::Line(Reply { result, .. }) => result.context("the switch sent no result"),
            Next::Quiet => bail!("the switch on {path:?} did not answer within {REPLY_TIMEOUT:?}"),
            Next::Closed => bail!("the switch on {path:?} closed the connection; see its log"),
        }
    }

    pub(super) fn next<T: DeserializeOwned>(&mut self) -> anyhow::Result<Next<T>> {
        match self.reader.read_until(b'\n', &mut self.line) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(Next::Quiet),
            Ok(_) if self.line.ends_with(b"\n") => {}
            _ => return Ok(Next::Closed),
        }
        let parsed = serde_json::from_slice(&self.line);
        self.line.clear();
        let foreign = || format!("{:?} does not speak this client's protocol", self.path);
        let mut reply: Reply<T> = parsed.with_context(foreign)?;
        match reply.error.take() {
            Some(refusal) => Err(refusal.into()),
            None if reply.version != VERSION => bail!(foreign()),
            None => Ok(Next::Line(reply)),
        }
    }
}

fn explain_failure(path: &Path, error: &io::Error) -> anyhow::Error {
    match error.kind() {
        ErrorKind::NotFound | ErrorKind::ConnectionRefused => anyhow!(
            "no switch is running on {path:?}; start one with `cellswitch run`, \
             or name its socket with --socket or CELLSWITCH_SOCKET"
        ),
        ErrorKind::PermissionDenied => anyhow!(
            "permission denied on {path:?}; run as the switch's owner, as root, \
             or as a member of its `control.group`"
        ),
        _ => anyhow!("cannot connect to {path:?}: {error}"),
    }
}
