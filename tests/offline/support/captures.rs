//! Capture files, laid out from their specifications so that a test can bend any field.

use pcap_file::pcap::PcapReader;

pub const ETHERNET: u32 = 1;
/// When test captures start: in September 2020.
pub const START: u64 = 1_600_000_000_000_000_000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    /// Nanoseconds since 1970.
    pub time: u64,
    pub bytes: Vec<u8>,
    pub wire_len: usize,
}

/// A whole frame, this many microseconds after [`START`].
pub fn at(micros: u64, bytes: Vec<u8>) -> Record {
    Record {
        time: START + micros * 1000,
        wire_len: bytes.len(),
        bytes,
    }
}

#[derive(Clone, Copy)]
pub struct Pcap {
    pub link: u32,
    pub big_endian: bool,
    pub nanoseconds: bool,
    pub snap_len: u32,
}

pub const PCAP: Pcap = Pcap {
    link: ETHERNET,
    big_endian: false,
    nanoseconds: true,
    snap_len: 262_144,
};

impl Pcap {
    fn words(self, words: &[u32]) -> Vec<u8> {
        let order = if self.big_endian {
            u32::to_be_bytes
        } else {
            u32::to_le_bytes
        };
        words.iter().copied().flat_map(order).collect()
    }

    pub fn record(self, record: &Record) -> Vec<u8> {
        let (seconds, rest) = (record.time / 1_000_000_000, record.time % 1_000_000_000);
        let fraction = if self.nanoseconds { rest } else { rest / 1000 };
        let lengths = [record.bytes.len() as u32, record.wire_len as u32];
        [
            self.words(&[seconds as u32, fraction as u32]),
            self.words(&lengths),
            record.bytes.clone(),
        ]
        .concat()
    }

    pub fn file(self, records: &[Record]) -> Vec<u8> {
        let magic = if self.nanoseconds {
            0xa1b2_3c4d
        } else {
            0xa1b2_c3d4
        };
        let version = if self.big_endian {
            0x0002_0004
        } else {
            0x0004_0002
        };
        let mut file = self.words(&[magic, version, 0, 0, self.snap_len, self.link]);
        file.extend(records.iter().flat_map(|record| self.record(record)));
        file
    }
}

/// The blocks of a little-endian pcapng file.
pub mod ng {
    use super::{PCAP, Record};

    pub fn block(kind: u32, words: &[u32], data: &[u8]) -> Vec<u8> {
        let mut body = [&PCAP.words(words), data].concat();
        body.resize(body.len().next_multiple_of(4), 0);
        let length = body.len() as u32 + 12;
        [PCAP.words(&[kind, length]), body, PCAP.words(&[length])].concat()
    }

    pub fn section() -> Vec<u8> {
        block(0x0a0d_0d0a, &[0x1a2b_3c4d, 1, u32::MAX, u32::MAX], &[])
    }

    /// An interface whose timestamps have this many decimals.
    pub fn interface(link: u32, decimals: u32) -> Vec<u8> {
        block(1, &[link, 0, 0x0001_0009, decimals, 0], &[])
    }

    pub fn packet(interface: u32, decimals: u32, record: &Record) -> Vec<u8> {
        let time = record.time / 10u64.pow(9 - decimals);
        let words = [
            interface,
            (time >> 32) as u32,
            time as u32,
            record.bytes.len() as u32,
            record.wire_len as u32,
        ];
        block(6, &words, &record.bytes)
    }
}

pub fn read(file: &[u8]) -> Vec<Record> {
    let packets = PcapReader::new(file)
        .unwrap()
        .into_iter()
        .map(Result::unwrap);
    let record = |packet: pcap_file::pcap::PcapPacket<'_>| Record {
        time: packet.timestamp().as_nanos() as u64,
        bytes: packet.data().to_vec(),
        wire_len: packet.orig_len() as usize,
    };
    packets.map(record).collect()
}
