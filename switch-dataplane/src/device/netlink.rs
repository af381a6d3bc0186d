//! Single requests to the kernel's routing netlink.
//!
//! Only the attributes that are asked for are looked at, so that nothing a newer kernel adds can
//! make a link unreadable.

use crate::os;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsRawFd, OwnedFd, RawFd};

const MESSAGE_HEADER: usize = size_of::<libc::nlmsghdr>();
const ATTRIBUTE_HEADER: usize = 4;
const ALIGN: usize = 4;
const LONGEST_REPLY: usize = 16 << 10;

/// A reply's fixed header and its attributes.
pub struct Reply {
    bytes: Vec<u8>,
    header_len: usize,
}

/// Readable whenever a link in this network namespace has changed.
pub struct LinkChanges(File);

/// Sends a request of this `kind`, whose reply has a header as long as `header`.
pub fn ask(kind: u16, header: &[u8], attributes: &[(u16, &[u8])]) -> io::Result<Reply> {
    let mut request = vec![0; MESSAGE_HEADER];
    request.extend(header);
    for (kind, value) in attributes {
        request.extend(((ATTRIBUTE_HEADER + value.len()) as u16).to_ne_bytes());
        request.extend(kind.to_ne_bytes());
        request.extend(*value);
        request.resize(request.len().next_multiple_of(ALIGN), 0);
    }
    let len = request.len() as u32;
    request[..4].copy_from_slice(&len.to_ne_bytes());
    request[4..6].copy_from_slice(&kind.to_ne_bytes());
    request[6..8].copy_from_slice(&(libc::NLM_F_REQUEST as u16).to_ne_bytes());

    // The kernel has answered by the time that the write returns.
    let mut socket = File::from(socket()?);
    socket.write_all(&request)?;
    let mut bytes = vec![0; LONGEST_REPLY];
    let len = socket.read(&mut bytes)?;
    if bytes[4..6] == (libc::NLMSG_ERROR as u16).to_ne_bytes() {
        let errno = word(&bytes[MESSAGE_HEADER..]).map_or(0, u32::cast_signed);
        return Err(io::Error::from_raw_os_error(-errno));
    }
    let header_len = header.len();
    bytes.truncate(len.max(MESSAGE_HEADER + header_len));
    bytes.drain(..MESSAGE_HEADER);
    Ok(Reply { bytes, header_len })
}

impl Reply {
    pub fn header(&self) -> &[u8] {
        &self.bytes[..self.header_len]
    }

    pub fn attribute(&self, wanted: u16) -> Option<&[u8]> {
        let mut rest = &self.bytes[self.header_len..];
        loop {
            let &[len_a, len_b, kind_a, kind_b] = rest.first_chunk()?;
            let len = usize::from(u16::from_ne_bytes([len_a, len_b]));
            let value = rest.get(ATTRIBUTE_HEADER..len)?;
            if u16::from_ne_bytes([kind_a, kind_b]) == wanted {
                return Some(value);
            }
            rest = rest.get(len.next_multiple_of(ALIGN)..)?;
        }
    }

    pub fn number(&self, attribute: u16) -> Option<u32> {
        word(self.attribute(attribute)?)
    }
}

/// The 32-bit number at the start of `bytes`.
pub fn word(bytes: &[u8]) -> Option<u32> {
    bytes.first_chunk().copied().map(u32::from_ne_bytes)
}

impl LinkChanges {
    pub fn subscribe() -> io::Result<Self> {
        let socket = socket()?;
        // A `sockaddr_nl`: the family and padding, any port, and the groups.
        let ([a, b], groups) = (
            (libc::AF_NETLINK as u16).to_ne_bytes(),
            libc::RTMGRP_LINK as u32,
        );
        os::bind(&socket, &[u32::from_ne_bytes([a, b, 0, 0]), 0, groups])?;
        Ok(Self(socket.into()))
    }

    /// Forgets the changes so far.
    pub fn clear(&mut self) {
        while self.0.read(&mut [0]).is_ok() {}
    }

    pub fn fd(&self) -> RawFd {
        self.0.as_raw_fd()
    }
}

fn socket() -> io::Result<OwnedFd> {
    os::socket(libc::AF_NETLINK, libc::SOCK_RAW, libc::NETLINK_ROUTE)
}
