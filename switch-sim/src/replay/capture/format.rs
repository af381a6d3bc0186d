//! Tells the formats apart, and reads pcap.

use super::fault::Fault;
use super::link::Link;
use super::pcapng::PcapNg;
use super::raw::{LARGEST_RECORD, Raw};
use super::stream::{Stream, peek};
use pcap_file::pcap::{PcapReader, PcapTsResolution};
use switch_config::Nanos;

pub enum Format {
    Pcap(PcapReader<Stream>, Link),
    PcapNg(PcapNg),
}

impl Format {
    pub fn detect(stream: Stream) -> Result<Self, Fault> {
        let (magic, stream) = peek(stream)?;
        let unpack =
            |name, tool| format!("it is compressed with {name}; pipe it in through `{tool}`");
        Err(Fault::Unsupported(match magic[..] {
            [0x0a, 0x0d, 0x0d, 0x0a] => {
                return PcapNg::open(stream).map(Self::PcapNg);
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
            Self::PcapNg(reader) => reader.read(),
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
