//! Requests to the kernel's routing netlink.
//!
//! Only the attributes that are asked for are looked at, so that nothing a newer kernel adds can
//! make a link unreadable.

use crate::os;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsRawFd, RawFd};
use std::sync::{Mutex, PoisonError};

const MESSAGE_HEADER: usize = size_of::<libc::nlmsghdr>();
const ATTRIBUTE_HEADER: usize = 4;
const ALIGN: usize = 4;
const LONGEST_DATAGRAM: usize = 32 << 10;

/// The first request opens this and it stays open, so that a later shortage of descriptors cannot
/// hide a link.
static CONNECTION: Mutex<Option<Connection>> = Mutex::new(None);

struct Connection {
    socket: File,
    buffer: Vec<u8>,
    sequence: u32,
}

/// A reply's fixed header and its attributes.
pub struct Reply {
    bytes: Vec<u8>,
    header_len: usize,
}

#[derive(Clone, Copy)]
pub struct Attributes<'a>(&'a [u8]);

/// Readable whenever a link in this network namespace has changed.
pub struct LinkChanges(File);

/// Sends a request of this `kind`, whose one reply has a header as long as `header`.
pub fn ask(kind: u16, header: &[u8], attributes: &[(u16, &[u8])]) -> io::Result<Reply> {
    let mut replies = exchange(kind, 0, header, attributes)?;
    replies.pop().ok_or(io::ErrorKind::UnexpectedEof.into())
}

/// As [`ask`], for every object of a kind.
pub fn dump(kind: u16, header: &[u8]) -> io::Result<Vec<Reply>> {
    exchange(kind, libc::NLM_F_DUMP, header, &[])
}

fn exchange(
    kind: u16,
    flags: libc::c_int,
    header: &[u8],
    attributes: &[(u16, &[u8])],
) -> io::Result<Vec<Reply>> {
    let mut connection = CONNECTION.lock().unwrap_or_else(PoisonError::into_inner);
    let connection = match &mut *connection {
        Some(connection) => connection,
        none => none.insert(Connection {
            socket: socket()?,
            buffer: vec![0; LONGEST_DATAGRAM],
            sequence: 0,
        }),
    };
    connection.send(kind, flags, header, attributes)?;
    connection.replies(header.len())
}

impl Connection {
    fn send(
        &mut self,
        kind: u16,
        flags: libc::c_int,
        header: &[u8],
        attributes: &[(u16, &[u8])],
    ) -> io::Result<()> {
        let mut request = vec![0; MESSAGE_HEADER];
        request.extend(header);
        for (kind, value) in attributes {
            request.extend(((ATTRIBUTE_HEADER + value.len()) as u16).to_ne_bytes());
            request.extend(kind.to_ne_bytes());
            request.extend(*value);
            request.resize(request.len().next_multiple_of(ALIGN), 0);
        }
        self.sequence = self.sequence.wrapping_add(1);
        let len = request.len() as u32;
        request[..4].copy_from_slice(&len.to_ne_bytes());
        request[4..6].copy_from_slice(&kind.to_ne_bytes());
        request[6..8].copy_from_slice(&((libc::NLM_F_REQUEST | flags) as u16).to_ne_bytes());
        request[8..12].copy_from_slice(&self.sequence.to_ne_bytes());
        self.socket.write_all(&request)
    }

    /// The kernel writes each datagram before the call that precedes its reading returns, so no
    /// read has to wait.
    fn replies(&mut self, header_len: usize) -> io::Result<Vec<Reply>> {
        let mut replies = Vec::new();
        loop {
            let len = self.socket.read(&mut self.buffer)?;
            let mut rest = &self.buffer[..len];
            while let Some(head) = rest.first_chunk::<MESSAGE_HEADER>() {
                let len = (word(head).unwrap_or(0) as usize).clamp(MESSAGE_HEADER, rest.len());
                let body = &rest[MESSAGE_HEADER..len];
                rest = rest.get(len.next_multiple_of(ALIGN)..).unwrap_or_default();
                let half = |at: usize| i32::from(u16::from_ne_bytes([head[at], head[at + 1]]));
                match half(4) {
                    _ if word(&head[8..]) != Some(self.sequence) => continue,
                    libc::NLMSG_DONE => return Ok(replies),
                    libc::NLMSG_ERROR => {
                        let errno = word(body).map_or(0, u32::cast_signed);
                        return Err(io::Error::from_raw_os_error(-errno));
                    }
                    _ => {}
                }
                let mut bytes = body.to_vec();
                bytes.resize(bytes.len().max(header_len), 0);
                replies.push(Reply { bytes, header_len });
                if half(6) & libc::NLM_F_MULTI == 0 {
                    return Ok(replies);
                }
            }
        }
    }
}

impl Reply {
    pub fn header(&self) -> &[u8] {
        &self.bytes[..self.header_len]
    }

    /// The 32-bit field at `at` in the header.
    pub fn field(&self, at: usize) -> u32 {
        word(&self.header()[at..]).unwrap_or(0)
    }

    pub fn attributes(&self) -> Attributes<'_> {
        Attributes(&self.bytes[self.header_len..])
    }
}

impl<'a> Attributes<'a> {
    fn get(self, wanted: u16) -> Option<&'a [u8]> {
        let mut rest = self.0;
        loop {
            let &[len_a, len_b, kind_a, kind_b] = rest.first_chunk()?;
            let len = usize::from(u16::from_ne_bytes([len_a, len_b]));
            let value = rest.get(ATTRIBUTE_HEADER..len)?;
            if u16::from_ne_bytes([kind_a, kind_b]) & libc::NLA_TYPE_MASK as u16 == wanted {
                return Some(value);
            }
            rest = rest.get(len.next_multiple_of(ALIGN)..)?;
        }
    }

    pub fn number(self, attribute: u16) -> Option<u32> {
        word(self.get(attribute)?)
    }

    pub fn text(self, attribute: u16) -> Option<String> {
        let text = std::ffi::CStr::from_bytes_until_nul(self.get(attribute)?).ok()?;
        Some(text.to_string_lossy().into_owned())
    }

    pub fn nested(self, attribute: u16) -> Self {
        Self(self.get(attribute).unwrap_or_default())
    }
}

/// The 32-bit number at the start of `bytes`.
fn word(bytes: &[u8]) -> Option<u32> {
    bytes.first_chunk().copied().map(u32::from_ne_bytes)
}

impl LinkChanges {
    pub fn subscribe() -> io::Result<Self> {
        let socket = socket()?;
        // A `sockaddr_nl`: the family and padding, any port, and the groups.
        let [a, b] = (libc::AF_NETLINK as u16).to_ne_bytes();
        let groups = libc::RTMGRP_LINK as u32;
        os::bind(&socket, &[u32::from_ne_bytes([a, b, 0, 0]), 0, groups])?;
        Ok(Self(socket))
    }

    /// Forgets the changes so far.
    pub fn clear(&mut self) {
        while self.0.read(&mut [0]).is_ok() {}
    }

    pub fn fd(&self) -> RawFd {
        self.0.as_raw_fd()
    }
}

fn socket() -> io::Result<File> {
    os::socket(libc::AF_NETLINK, libc::SOCK_RAW, libc::NETLINK_ROUTE).map(File::from)
}
