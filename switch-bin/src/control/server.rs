//! The switch's side of the control socket.

use super::access::Access;
use super::dispatch::Dispatcher;
use super::feed::{Feed, Topic};
use super::operator::Operator;
use super::path::SocketFile;
use super::reply::Reply;
use super::request::{self, Request, Subject};
use crate::failure::BadInput;
use crate::render;
use crate::sockets::{Connection, Limits, Pool};
use crate::watch::{Collector, EventLine};
use nix::poll::PollFd;
use std::path::Path;
use std::time::Duration;

const LIMITS: Limits = Limits {
    clients: 256,
    memory: 48 * 1024 * 1024,
};

// Workers never call the control thread, so it looks at their rings this often.
const WATCHED_PAUSE: Duration = Duration::from_millis(5);
const PAUSE: Duration = Duration::from_millis(100);

pub struct Server {
    clients: Pool<Option<Feed>>,
    access: Access,
    dispatcher: Dispatcher,
    _file: SocketFile,
}

impl Server {
    /// Claims the socket. Clients can connect from now on, and wait for the first turn. They will
    /// hold at most `files` open.
    pub fn listen(path: &Path, group: Option<&str>, files: usize) -> anyhow::Result<Self> {
        let access = Access::new(group)?;
        let (file, listener) = SocketFile::claim(path, access)?;
        Ok(Self {
            clients: Pool::new(listener, LIMITS.within(files))?,
            access,
            dispatcher: Dispatcher::new(Collector::default()),
            _file: file,
        })
    }

    /// Where the workers get their probes.
    pub fn collector(&mut self) -> &mut Collector {
        &mut self.dispatcher.collector
    }

    pub fn interests(&self) -> impl Iterator<Item = PollFd<'_>> {
        self.clients.interests()
    }

    /// Serves clients for a short while, and returns how long the next turn can wait.
    pub fn turn(&mut self, operator: &Operator) -> Duration {
        for found in operator.dataplane().take_loops() {
            let event = EventLine::of_loop(&found, &operator.config());
            Dispatcher::announce(&event, &mut self.clients);
        }
        let more = self.dispatcher.turn(&mut self.clients, &operator.config());
        self.clients.accept(|client| {
            if let Err(error) = self.access.admit(client.socket()) {
                refuse(client, &error);
            }
            None
        });
        self.clients
            .turn(|client, feed| serve(client, feed, operator, &mut self.dispatcher));
        self.dispatcher
            .publish(&mut self.clients, &operator.config());
        if more || self.clients.has_work() {
            Duration::ZERO
        } else if self.clients.clients().any(|(_, feed)| feed.is_some()) {
            WATCHED_PAUSE
        } else {
            PAUSE
        }
    }
}

fn refuse(client: &mut Connection, error: &anyhow::Error) {
    Reply::error(error).send(client);
    client.close();
}

/// Takes one line from a client.
fn serve(
    client: &mut Connection,
    feed: &mut Option<Feed>,
    operator: &Operator,
    dispatcher: &mut Dispatcher,
) {
    if let Err(message) = request::check_length(client.unfinished_line()) {
        return refuse(client, &BadInput(message).into());
    }
    let Some(line) = client.take_line() else {
        return;
    };
    if let Some(feed) = feed {
        return dispatcher.end(feed);
    }
    let request = Request::parse(&line).map_err(|message| BadInput(message).into());
    drop(line);
    match request.and_then(|request| answer(request, client, operator)) {
        Ok(None) => {}
        Ok(Some(topic)) => *feed = Some(dispatcher.open(topic, client, operator)),
        Err(error) => Reply::error(&error).send(client),
    }
}

/// Carries out a request, or returns the topic of the stream that it asks for.
fn answer(
    request: Request,
    client: &mut Connection,
    operator: &Operator,
) -> anyhow::Result<Option<Topic>> {
    let changed = match request {
        Request::Show { what } => {
            show(what, client, operator);
            return Ok(None);
        }
        Request::Clear {} => operator.clear(),
        Request::Port { name, action } => operator.port(&name, action),
        Request::Reload { file } => operator.reload(file),
        Request::Set { key, value } => operator.set(&key, Some(&value)),
        Request::Unset { key } => operator.set(&key, None),
        Request::Events {} => return Ok(Some(Topic::Events)),
        Request::Capture {
            ports,
            at,
            snap_len,
        } => {
            return Ok(Some(Topic::capture(
                operator.ports(&ports)?,
                &at,
                snap_len,
            )?));
        }
        Request::Trace {
            ports,
            count,
            filter,
        } => {
            let (ports, filter) = (operator.ports(&ports)?, filter.unwrap_or_default());
            return Ok(Some(Topic::trace(ports, count, &filter)?));
        }
    };
    Reply::result(changed?).send(client);
    Ok(None)
}

fn show(what: Subject, client: &mut Connection, operator: &Operator) {
    let dataplane = operator.dataplane();
    let now = dataplane.now();
    match what {
        Subject::All => Reply::result(dataplane.read(|switch| switch.stats())).send(client),
        Subject::Acls => {
            let rows =
                dataplane.read(|switch| render::acls::rows(switch.config(), &switch.stats()));
            Reply::result(rows).send(client)
        }
        Subject::Fdb => Reply::result(dataplane.read(|switch| switch.fdb(now))).send(client),
        Subject::Routes => Reply::result(dataplane.read(|switch| switch.routes())).send(client),
        Subject::Neighbors => {
            Reply::result(dataplane.read(|switch| switch.neighbors(now))).send(client)
        }
        Subject::Warnings => Reply::result(dataplane.warnings()).send(client),
        Subject::Mtus => {
            let config = dataplane.read(|switch| switch.config().clone());
            let mtus: Vec<_> = config.ports.iter().map(|port| port.mtu).collect();
            Reply::result(mtus).send(client)
        }
        Subject::Workers => Reply::result(dataplane.worker_stats()).send(client),
        Subject::Config => Reply::result(operator.config().to_toml()).send(client),
    }
}
