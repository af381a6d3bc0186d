//! The records of pcap and pcapng.

use super::link::Link;
use super::stream::{Stream, peek};
use pcap_file::pcap::{PcapReadError, PcapReader, PcapTsResolution};
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionOption;
use pcap_file::pcapng::blocks::{ENHANCED_PACKET_BLOCK, PACKET_BLOCK, SIMPLE_PACKET_BLOCK};
use pcap_file::pcapng::{Block, PcapNgReadError, PcapNgReader, PcapNgState};
use std::error::Error;
use std::io::{self, ErrorKind};
use std::time::Duration;
use switch_config::Nanos;

/// Room for the largest record or block.
const LARGEST_RECORD: usize = 8 << 20;
/// More interfaces than any capture has.
const MOST_INTERFACES: usize = 65_536;

/// Why a capture cannot be read further.
#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error("the file ends within its header; capture it again")]
    Incomplete,
    #[error("cannot read it: {0}")]
    Unreadable(io::Error),
    #[error("the file is damaged ({0}); `editcap` can copy out the records before the damage")]
    Damaged(String),
    #[error("{0}")]
    Unsupported(String),
}

impl Fault {
    fn damaged(error: &dyn Error) -> Self {
        let cause = std::iter::successors(Some(error), |error| (*error).source()).last();
        Self::Damaged(cause.unwrap_or(error).to_string())
    }

    /// This fault, or the `damage` that makes a record seem incomplete before the file has ended.
    pub fn unless_incomplete(self, damage: &str) -> Self {
        match self {
            Self::Incomplete => Self::Damaged(damage.into()),
            other => other,
        }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            ErrorKind::UnexpectedEof => Self::Incomplete,
            _ => Self::Unreadable(error),
        }
    }
}

impl From<PcapReadError> for Fault {
    fn from(error: PcapReadError) -> Self {
        match error {
            PcapReadError::Io(error) => error.into(),
            other => Self::damaged(&other),
        }
    }
}

impl From<PcapNgReadError> for Fault {
    fn from(error: PcapNgReadError) -> Self {
        match error {
            PcapNgReadError::Io(error) => error.into(),
            other => Self::damaged(&other),
        }
    }
}

/// A record as the file has it.
pub struct Raw {
    pub time: Option<Nanos>,
    pub link: Link,
    pub bytes: Vec<u8>,
    pub wire_len: usize,
}

pub enum Format {
    Pcap(PcapReader<Stream>, Link),
    PcapNg(PcapNgReader<Stream>),
}

impl Format {
    pub fn detect(stream: Stream) -> Result<Self, Fault> {
        let (magic, stream) = peek(stream)?;
        let unpack =
            |name, tool| format!("it is compressed with {name}; pipe it in through `{tool}`");
        Err(Fault::Unsupported(match magic[..] {
            [0x0a, 0x0d, 0x0d, 0x0a] => {
                return Ok(Self::PcapNg(PcapNgReader::with_capacity(
                    stream,
                    LARGEST_RECORD,
                )?));
            }
            [0xa1, 0xb2, 0xc3, 0xd4]
            | [0xa1, 0xb2, 0x3c, 0x4d]
            | [0xd4, 0xc3, 0xb2, 0xa1]
            | [0x4d, 0x3c, 0xb2, 0xa1] => {
                let reader = PcapReader::with_capacity(stream, LARGEST_RECORD)?;
                let link = Link::of_pcap(reader.header().datalink.into())?;
                return Ok(Self::Pcap(reader, link));
            }
            [] => "it is empty; a capture has a header even if it holds no frames".into(),
            [0x28, 0xb5, 0x2f, 0xfd] => unpack("zstd", "zstdcat"),
            [0xfd, b'7', b'z', b'X'] => unpack("xz", "xzcat"),
            [b'B', b'Z', b'h', _] => unpack("bzip2", "bzcat"),
            [0x04, 0x22, 0x4d, 0x18] => unpack("lz4", "lz4cat"),
            [b'P', b'K', 3, 4] => unpack("zip", "unzip -p"),
            _ => "it is not a pcap or pcapng capture; `editcap -F pcapng` converts other formats"
                .into(),
        }))
    }

    pub fn read(&mut self) -> Result<Option<Raw>, Fault> {
        match self {
            Self::Pcap(reader, link) => read_pcap(reader, *link),
            Self::PcapNg(reader) => read_pcapng(reader),
        }
    }
}

/// Takes records raw, since real files hold ones that are longer than their own snap length.
fn read_pcap(reader: &mut PcapReader<Stream>, link: Link) -> Result<Option<Raw>, Fault> {
    let tick = match reader.header().ts_resolution {
        PcapTsResolution::MicroSecond => 1000,
        PcapTsResolution::NanoSecond => 1,
    };
    Ok(reader.next_raw_packet().transpose()?.map(|record| Raw {
        time: Some(Nanos(
            u64::from(record.ts_sec) * 1_000_000_000 + u64::from(record.ts_frac) * tick,
        )),
        link,
        bytes: record.data.into_owned(),
        wire_len: record.orig_len as usize,
    }))
}

fn read_pcapng(reader: &mut PcapNgReader<Stream>) -> Result<Option<Raw>, Fault> {
    while let Some((block, state)) = reader.next_raw_block().transpose()? {
        if state.interfaces().len() > MOST_INTERFACES {
            return Err(Fault::Damaged(format!(
                "it has over {MOST_INTERFACES} interfaces"
            )));
        }
        if ![ENHANCED_PACKET_BLOCK, SIMPLE_PACKET_BLOCK, PACKET_BLOCK].contains(&block.type_) {
            continue;
        }
        let block = block
            .try_into_block(state)
            .map_err(|error| Fault::damaged(&error))?;
        let (interface, time, data, length) = match block {
            Block::EnhancedPacket(it) => (
                it.interface_id,
                Some(it.timestamp),
                it.data,
                it.original_len,
            ),
            Block::Packet(it) => (
                it.interface_id.into(),
                Some(it.timestamp),
                it.data,
                it.original_len,
            ),
            Block::SimplePacket(it) => (0, None, it.data, it.original_len),
            _ => continue,
        };
        return Ok(Some(Raw {
            time: time.map(since_1970).transpose()?,
            link: interface_link(state, interface)?,
            bytes: data.into_owned(),
            wire_len: length as usize,
        }));
    }
    Ok(None)
}

fn since_1970(time: Duration) -> Result<Nanos, Fault> {
    match u32::try_from(time.as_secs()) {
        Ok(_) => Ok(Nanos(time.as_nanos() as u64)),
        Err(_) => Err(Fault::Unsupported(
            "its timestamp is after 2106, where pcap's clock ends; shift it with `editcap -t`"
                .into(),
        )),
    }
}

fn interface_link(state: &PcapNgState, id: u32) -> Result<Link, Fault> {
    let interface = state.interfaces().get(id as usize);
    let interface =
        interface.ok_or_else(|| Fault::Damaged(format!("there is no interface {id}")))?;
    // Writers differ on whether the length is in bytes or in bits.
    let is_fcs = |option: &_| matches!(option, &InterfaceDescriptionOption::IfFcsLen(4 | 32));
    Link::new(interface.linktype, interface.options.iter().any(is_fcs))
}
