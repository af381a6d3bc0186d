//! The blocks of pcapng. They are read here because `pcap-file` refuses any clock that is finer
//! than a nanosecond.

use super::fault::Fault;
use super::link::Link;
use super::raw::{LARGEST_RECORD, Raw};
use super::stream::Stream;
use pcap_file::DataLink;
use std::io::{BufRead, BufReader, Read};
use switch_config::Nanos;

const SECTION: u32 = 0x0a0d_0d0a;
const INTERFACE: u32 = 1;
const OBSOLETE_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
const ENHANCED_PACKET: u32 = 6;
const BYTE_ORDER_MAGIC: u32 = 0x1a2b_3c4d;

// The options of an interface.
const END_OF_OPTIONS: u16 = 0;
const IF_TSRESOL: u16 = 9;
const IF_FCSLEN: u16 = 13;
const IF_TSOFFSET: u16 = 14;

/// More interfaces than any capture has.
const MOST_INTERFACES: usize = 65_536;
const SECOND: i128 = 1_000_000_000;

pub struct PcapNg {
    stream: BufReader<Stream>,
    is_big_endian: bool,
    /// Those of the present section.
    interfaces: Vec<Interface>,
    /// The whole of the present block.
    block: Vec<u8>,
}

#[derive(Clone, Copy)]
struct Interface {
    link_type: u16,
    snap_len: u32,
    has_fcs: bool,
    /// A tick is ten to the minus this many seconds; with the high bit set, two to the minus the rest.
    resolution: u8,
    offset_seconds: i64,
}

/// The part of a block that has not been read yet.
struct Fields<'a> {
    rest: &'a [u8],
    is_big_endian: bool,
}

impl PcapNg {
    /// `stream` starts with a section's header.
    pub fn open(stream: Stream) -> Result<Self, Fault> {
        let mut reader = Self {
            stream: BufReader::with_capacity(64 << 10, stream),
            is_big_endian: false,
            interfaces: Vec::new(),
            block: Vec::new(),
        };
        reader.next_block()?;
        Ok(reader)
    }

    /// The next packet.
    pub fn read(&mut self) -> Result<Option<Raw>, Fault> {
        while !self.stream.fill_buf()?.is_empty() {
            match self.next_block()? {
                SECTION => self.interfaces.clear(),
                INTERFACE if self.interfaces.len() == MOST_INTERFACES => {
                    return Err(Fault::Damaged(format!(
                        "it has over {MOST_INTERFACES} interfaces"
                    )));
                }
                INTERFACE => self.interfaces.push(Interface::parse(self.body())?),
                kind @ (OBSOLETE_PACKET | SIMPLE_PACKET | ENHANCED_PACKET) => {
                    return self.packet(kind).map(Some);
                }
                _ => {}
            }
        }
        Ok(None)
    }

    /// Reads a block, and returns its type. A block is its type, its length, its body, and its
    /// length again; the body of a section's header starts by giving the byte order.
    fn next_block(&mut self) -> Result<u32, Fault> {
        const SHORTEST: usize = 12;
        let mut start = [0; SHORTEST];
        self.stream.read_exact(&mut start)?;
        if start.starts_with(&SECTION.to_le_bytes()) {
            self.is_big_endian = start.ends_with(&BYTE_ORDER_MAGIC.to_be_bytes());
            if self.fields(&start[8..]).u32()? != BYTE_ORDER_MAGIC {
                return Err(Fault::Damaged("a section gives no byte order".into()));
            }
        }
        let mut fields = self.fields(&start);
        let (kind, length) = (fields.u32()?, fields.u32()? as usize);
        if length < SHORTEST || !length.is_multiple_of(4) {
            return Err(Fault::Damaged(format!(
                "a block cannot be {length} bytes long"
            )));
        }
        self.block.clear();
        self.block.extend(start);
        self.block.resize(length.min(LARGEST_RECORD), 0);
        self.stream.read_exact(&mut self.block[SHORTEST..])?;
        if length > LARGEST_RECORD {
            return Err(Fault::Incomplete);
        }
        if self.fields(&self.block[length - 4..]).u32()? as usize != length {
            return Err(Fault::Damaged("a block's two lengths differ".into()));
        }
        Ok(kind)
    }

    fn fields<'a>(&self, rest: &'a [u8]) -> Fields<'a> {
        Fields {
            rest,
            is_big_endian: self.is_big_endian,
        }
    }

    fn body(&self) -> Fields<'_> {
        self.fields(&self.block[8..self.block.len() - 4])
    }

    fn packet(&self, kind: u32) -> Result<Raw, Fault> {
        let mut body = self.body();
        let id = match kind {
            SIMPLE_PACKET => 0,
            ENHANCED_PACKET => body.u32()?,
            // The second half counts drops.
            _ => [body.u16()?, body.u16()?][0].into(),
        };
        let interface = self.interfaces.get(id as usize);
        let interface =
            interface.ok_or_else(|| Fault::Damaged(format!("there is no interface {id}")))?;
        let (time, stored, wire_len) = if kind == SIMPLE_PACKET {
            let wire_len = body.u32()?;
            let snap_len = Some(interface.snap_len).filter(|length| *length > 0);
            let stored = wire_len.min(snap_len.unwrap_or(u32::MAX));
            (None, stored.min(body.rest.len() as u32), wire_len)
        } else {
            let ticks = u64::from(body.u32()?) << 32 | u64::from(body.u32()?);
            (Some(interface.time(ticks)?), body.u32()?, body.u32()?)
        };
        Ok(Raw {
            time,
            link: Link::new(
                DataLink::from(u32::from(interface.link_type)),
                interface.has_fcs,
            )?,
            bytes: body.bytes(stored as usize)?.to_vec(),
            wire_len: wire_len as usize,
        })
    }
}

impl Interface {
    fn parse(mut body: Fields<'_>) -> Result<Self, Fault> {
        let (link_type, _reserved) = (body.u16()?, body.u16()?);
        let mut interface = Self {
            link_type,
            snap_len: body.u32()?,
            has_fcs: false,
            resolution: 6,
            offset_seconds: 0,
        };
        while !body.rest.is_empty() {
            let (code, length) = (body.u16()?, usize::from(body.u16()?));
            let mut value = Fields {
                rest: &body.bytes(length.next_multiple_of(4))?[..length],
                ..body
            };
            match code {
                END_OF_OPTIONS => break,
                IF_TSRESOL => [interface.resolution] = value.number()?,
                // Writers differ on whether the length is in bytes or in bits.
                IF_FCSLEN => interface.has_fcs = matches!(value.number()?, [4 | 32]),
                IF_TSOFFSET => interface.offset_seconds = i64::from_be_bytes(value.number()?),
                _ => {}
            }
        }
        Ok(interface)
    }

    /// A timestamp as the time since 1970, cut to whole nanoseconds.
    fn time(&self, ticks: u64) -> Result<Nanos, Fault> {
        let scaled = i128::from(ticks) * SECOND;
        let nanos = match self.resolution {
            exponent @ ..0x80 => 10i128
                .checked_pow(exponent.into())
                .map_or(0, |power| scaled / power),
            exponent => scaled >> (exponent & 0x7f),
        };
        let nanos = nanos + i128::from(self.offset_seconds) * SECOND;
        let beyond = match nanos {
            ..0 => "before 1970, where pcap's clock starts",
            _ if nanos >= SECOND << 32 => "after 2106, where pcap's clock ends",
            _ => return Ok(Nanos(nanos as u64)),
        };
        Err(Fault::Unsupported(format!(
            "its timestamp is {beyond}; shift it with `editcap -t`"
        )))
    }
}

impl<'a> Fields<'a> {
    fn bytes(&mut self, count: usize) -> Result<&'a [u8], Fault> {
        let bytes = self.rest.split_off(..count);
        bytes.ok_or_else(|| Fault::Damaged("a block is shorter than what it holds".into()))
    }

    /// The bytes of a number, the most significant first.
    fn number<const N: usize>(&mut self) -> Result<[u8; N], Fault> {
        let mut number = [0; N];
        number.copy_from_slice(self.bytes(N)?);
        if !self.is_big_endian {
            number.reverse();
        }
        Ok(number)
    }

    fn u16(&mut self) -> Result<u16, Fault> {
        self.number().map(u16::from_be_bytes)
    }

    fn u32(&mut self) -> Result<u32, Fault> {
        self.number().map(u32::from_be_bytes)
    }
}
