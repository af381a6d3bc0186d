//! The flows of a lab, as TCP connections between the hosts' namespaces, all served by one thread.

use super::Clock;
use super::wiring::namespace;
use anyhow::{Context, bail};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sched::{CloneFlags, setns};
use socket2::{Domain, Socket, Type};
use std::fs::{self, File};
use std::io::{ErrorKind, Read};
use std::net::SocketAddrV4;
use std::os::fd::AsFd;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use switch_config::{Bytes, Dscp, Nanos};
use switch_sim::setup::{HostId, Network};
use switch_sim::{LabFlow, LabRun};

/// Each takes two descriptors.
const MOST_FLOWS: usize = 4000;
const CHUNK: usize = 1 << 16;
/// How long the thread sleeps at most, so that it sees the end of a flow or of the run.
const TICK: Nanos = Nanos(10_000_000);

/// DCTCP if the kernel has it. Any other that heeds ECN halves its window, or nearly, on a mark.
pub fn congestion_control() -> &'static str {
    let has = |name: &&str| {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None);
        socket
            .and_then(|it| it.set_tcp_congestion(name.as_bytes()))
            .is_ok()
    };
    ["dctcp", "cubic"].into_iter().find(has).unwrap_or("reno")
}

struct Connection {
    flow: LabFlow,
    sender: Socket,
    /// The listener, until it has accepted.
    receiver: Socket,
    has_accepted: bool,
    to_send: u64,
    to_receive: u64,
}

pub struct Hosts<'a> {
    network: &'a Network,
    congestion_control: &'a str,
    namespaces: Vec<File>,
    connections: Vec<Connection>,
}

impl<'a> Hosts<'a> {
    pub fn new(network: &'a Network, congestion_control: &'a str) -> anyhow::Result<Self> {
        let open = |host| File::open(format!("/run/netns/{}", namespace(network, host)));

        Ok(Self {
            network,
            congestion_control,
            namespaces: network.host_ids().map(open).collect::<Result<_, _>>()?,
            connections: Vec::new(),
        })
    }

    /// Needs a thread of its own, which it moves between namespaces. Returns the most by which that
    /// thread woke late.
    pub fn run(
        &mut self,
        record: &Mutex<LabRun>,
        clock: Clock,
        end: Nanos,
        is_over: &AtomicBool,
    ) -> anyhow::Result<Nanos> {
        let record = || record.lock().expect("no thread has panicked");
        let (mut buffer, mut latest) = (vec![0; CHUNK], Nanos::ZERO);
        while clock.now() < end && !is_over.load(Ordering::Relaxed) {
            while let Some(flow) = record().start(clock.now()) {
                self.connect(flow)?;
            }
            let wait = (record().due().min(end) - clock.now()).min(TICK);
            let due = clock.now() + wait;
            let ready = self.wait(wait)?;
            let now = clock.now();
            latest = latest.max(now - due);
            for (connection, _) in self
                .connections
                .iter_mut()
                .zip(ready)
                .filter(|it| it.1 && now < end)
            {
                let (flow, network) = (connection.flow, self.network);
                let read = connection.serve(&mut buffer).with_context(|| {
                    let [from, to] =
                        [flow.source, flow.destination].map(|it| &network.host(it).name);
                    format!("the connection from `{from}` to `{to}` failed")
                })?;
                if read > 0 {
                    record().receive(flow.id, Bytes(read), now);
                }
            }
            self.connections
                .retain(|it| it.to_receive > 0 && (it.flow.size.is_some() || now < it.flow.stop));
        }
        Ok(latest)
    }

    /// Which connections can go on.
    fn wait(&self, most: Nanos) -> anyhow::Result<Vec<bool>> {
        let ends = self.connections.iter().flat_map(|it| {
            let writes = if it.to_send > 0 {
                PollFlags::POLLOUT
            } else {
                PollFlags::empty()
            };
            [
                PollFd::new(it.sender.as_fd(), writes),
                PollFd::new(it.receiver.as_fd(), PollFlags::POLLIN),
            ]
        });
        let mut ends: Vec<_> = ends.collect();
        match poll(
            &mut ends,
            PollTimeout::from(most.0.div_ceil(1_000_000) as u16),
        ) {
            Ok(_) | Err(nix::errno::Errno::EINTR) => {}
            Err(error) => return Err(error.into()),
        }
        Ok(ends
            .chunks(2)
            .map(|two| two.iter().any(|it| it.any() != Some(false)))
            .collect())
    }

    fn socket(&self, host: HostId, dscp: Dscp) -> anyhow::Result<Socket> {
        setns(&self.namespaces[host.index()], CloneFlags::CLONE_NEWNET)?;
        let socket = Socket::new(Domain::IPV4, Type::STREAM.nonblocking(), None)?;
        socket.set_tos_v4(u32::from(dscp.value()) << 2)?;
        socket.set_tcp_nodelay(true)?;
        // Closing discards what is unsent, so a long flow stops when it is told to.
        socket.set_linger(Some(Duration::ZERO))?;
        Ok(socket)
    }

    fn connect(&mut self, flow: LabFlow) -> anyhow::Result<()> {
        if self.connections.len() == MOST_FLOWS {
            bail!(
                "{MOST_FLOWS} flows are under way at once, which is a lab's limit; start fewer, or use `cellswitch sim`"
            );
        }
        // DCTCP asks for ECN whatever the host is set to, and without ECN it is Reno.
        let algorithm = if !flow.ecn && self.congestion_control == "dctcp" {
            "reno"
        } else {
            self.congestion_control
        };
        let receiver = self.socket(flow.destination, flow.ack_dscp)?;
        receiver.set_tcp_congestion(algorithm.as_bytes())?;
        receiver.bind(&SocketAddrV4::new(self.network.address(flow.destination), 0).into())?;
        receiver.listen(1)?;
        let sender = self.socket(flow.source, flow.dscp)?;
        sender.set_tcp_congestion(algorithm.as_bytes())?;
        let set_ecn = |value| {
            if flow.ecn {
                Ok(())
            } else {
                fs::write("/proc/sys/net/ipv4/tcp_ecn", value)
            }
        };
        set_ecn("2")?;
        match sender.connect(&receiver.local_addr()?) {
            Err(error) if error.raw_os_error() != Some(libc::EINPROGRESS) => {
                return Err(error.into());
            }
            _ => set_ecn("1")?,
        }
        let size = flow.size.unwrap_or(Bytes::MAX).0;
        self.connections.push(Connection {
            flow,
            sender,
            receiver,
            has_accepted: false,
            to_send: size,
            to_receive: size,
        });
        Ok(())
    }
}

impl Connection {
    /// Writes and reads what it can, and returns how much it read.
    fn serve(&mut self, buffer: &mut [u8]) -> std::io::Result<u64> {
        fn unless_blocked<T>(result: std::io::Result<T>) -> std::io::Result<Option<T>> {
            match result {
                Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(None),
                other => other.map(Some),
            }
        }
        let length = self.to_send.min(CHUNK as u64) as usize;
        let sent = unless_blocked(
            self.sender
                .send_with_flags(&buffer[..length], libc::MSG_NOSIGNAL),
        )?;
        self.to_send -= sent.unwrap_or(0) as u64;
        if !self.has_accepted {
            let Some((accepted, _)) = unless_blocked(self.receiver.accept())? else {
                return Ok(0);
            };
            accepted.set_nonblocking(true)?;
            (self.receiver, self.has_accepted) = (accepted, true);
        }
        let read = unless_blocked(self.receiver.read(buffer))?.unwrap_or(0) as u64;
        self.to_receive -= read;
        Ok(read)
    }
}
