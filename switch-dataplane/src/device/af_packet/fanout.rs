//! Spreads an interface's frames over several sockets, each flow to one.
//!
//! The kernel's own hash cannot see past a CSIG tag, so a flow that tags only some of its frames
//! would be reordered. It is given a classic BPF program of ours instead, which needs no privilege.

use super::bpf::{jump, op};
use super::socket::Socket;
use crate::os::{self, SocketOption};
use libc::{BPF_A, BPF_ABS, BPF_ADD, BPF_ALU, BPF_AND, BPF_B, BPF_H, BPF_IMM, BPF_IND, BPF_JA};
use libc::{BPF_JEQ, BPF_JMP, BPF_JSET, BPF_LD, BPF_LDX, BPF_LSH, BPF_MEM, BPF_MISC, BPF_MUL};
use libc::{BPF_RET, BPF_RSH, BPF_ST, BPF_TAX, BPF_TXA, BPF_W, BPF_X, BPF_XOR, sock_filter};
use std::io;
use switch_config::Config;
use switch_wire::ethernet::{
    TYPE_IPV4, TYPE_IPV6, TYPE_OLD_SERVICE_VLAN, TYPE_SERVICE_VLAN, TYPE_VLAN,
};
use switch_wire::ip::{V6_HEADER, V6_NEXT_HEADER_AT, Version};
use switch_wire::transport::{TCP, UDP};

const FANOUT: SocketOption = (libc::SOL_PACKET, libc::PACKET_FANOUT);
const FANOUT_DATA: SocketOption = (libc::SOL_PACKET, 22);
const MODE_CBPF: u32 = 6 << 16;
const FLAG_NEW_GROUP: u32 = 0x2000 << 16;
/// Spares the kernel a copy of each frame that we send. Linux before 6.2 lacks it.
const FLAG_IGNORE_OUTGOING: u32 = 0x4000 << 16;

/// The tags that are looked past, beside the outer VLAN tag, which the kernel has removed.
const TAGS: usize = 4;
/// The program's scratch words.
const SOURCE: u32 = 0;
const DESTINATION: u32 = 1;
const PORTS: u32 = 2;
const NEXT_HEADER: u32 = 3;
/// An odd number without a pattern in its bits: 2^32 over the golden ratio.
const MIXER: u32 = 0x9e37_79b1;

/// The EtherTypes of the compact and the wide CSIG tag, if CSIG is on.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Tpids(Option<[u16; 2]>);

impl Tpids {
    pub fn of(config: &Config) -> Self {
        let csig = config.ibcs.as_ref().map(|ibcs| &ibcs.csig);
        Self(csig.map(|csig| [csig.compact_tpid, csig.wide_tpid]))
    }
}

/// Makes one group of sockets that are bound to the same interface, which must be up.
pub fn join<'a>(
    first: &Socket,
    others: impl Iterator<Item = &'a Socket>,
    tpids: Tpids,
) -> io::Result<()> {
    let create = |mode: u32| os::set_option(first, FANOUT, mode | FLAG_NEW_GROUP);
    create(MODE_CBPF | FLAG_IGNORE_OUTGOING).or_else(|_| create(MODE_CBPF))?;
    let [id_and_mode] = os::option(first, FANOUT)?;
    let group = id_and_mode & !FLAG_NEW_GROUP;
    for socket in others {
        os::set_option(socket, FANOUT, group)?;
    }
    set_program(first, tpids)
}

/// Gives the group of `member` the program for these tags.
pub fn set_program(member: &Socket, tpids: Tpids) -> io::Result<()> {
    os::set_program(member, FANOUT_DATA, &flow_hash(tpids))
}

/// Hashes the IP addresses, and the ports of TCP and UDP that is not fragmented. The program sees
/// a frame from after its Ethernet header. Whatever is not IP goes to the first socket.
fn flow_hash(tpids: Tpids) -> Vec<sock_filter> {
    let start = [
        op(BPF_LD | BPF_IMM, 0),
        op(BPF_ST, PORTS),
        op(BPF_MISC | BPF_TAX, 0),
        op(
            BPF_LD | BPF_W | BPF_ABS,
            (libc::SKF_AD_OFF + libc::SKF_AD_PROTOCOL).cast_unsigned(),
        ),
    ];
    // From here on, X is the place of the header whose type is in A.
    let ports = [
        op(BPF_ALU | BPF_ADD | BPF_X, 0),
        op(BPF_MISC | BPF_TAX, 0),
        op(BPF_LD | BPF_MEM, NEXT_HEADER),
        jump(BPF_JEQ, TCP.into(), 1, 0),
        jump(BPF_JEQ, UDP.into(), 0, 2),
        op(BPF_LD | BPF_W | BPF_IND, 0),
        op(BPF_ST, PORTS),
    ];
    let v6 = [
        &fields(Version::V6, V6_NEXT_HEADER_AT)[..],
        &[op(BPF_LD | BPF_IMM, V6_HEADER as u32)],
    ]
    .concat();
    let v4_end = [
        op(BPF_LD | BPF_B | BPF_IND, 0),
        op(BPF_ALU | BPF_AND, 15),
        op(BPF_ALU | BPF_LSH, 2),
        op(BPF_JMP | BPF_JA, v6.len() as u32),
    ];
    let fragment = [
        op(BPF_LD | BPF_H | BPF_IND, 6),
        jump(BPF_JSET, 0x3fff, v4_end.len() + v6.len() + ports.len(), 0),
    ];
    let v4 = [&fields(Version::V4, 9)[..], &fragment, &v4_end].concat();
    let choose = [
        jump(BPF_JEQ, TYPE_IPV4.into(), 2, 0),
        jump(BPF_JEQ, TYPE_IPV6.into(), 1 + v4.len(), 0),
        op(BPF_RET, 0),
    ];
    let mix = |word| {
        [
            op(BPF_LDX | BPF_MEM, word),
            op(BPF_ALU | BPF_XOR | BPF_X, 0),
            op(BPF_ALU | BPF_MUL, MIXER),
            op(BPF_MISC | BPF_TAX, 0),
            op(BPF_ALU | BPF_RSH, 16),
            op(BPF_ALU | BPF_XOR | BPF_X, 0),
        ]
    };
    let hash = [
        &[op(BPF_LD | BPF_IMM, 0)][..],
        &[SOURCE, DESTINATION, PORTS].map(mix).concat(),
        &[
            op(BPF_ALU | BPF_MUL, MIXER),
            op(BPF_ALU | BPF_RSH, 16),
            op(BPF_RET | BPF_A, 0),
        ],
    ]
    .concat();
    [
        &start[..],
        &skip_tag(tpids).repeat(TAGS),
        &choose,
        &v4,
        &v6,
        &ports,
        &hash,
    ]
    .concat()
}

/// Moves X and A past a tag, if A is the type of one.
fn skip_tag(Tpids(csig): Tpids) -> Vec<sock_filter> {
    let advance = [
        op(BPF_MISC | BPF_TXA, 0),
        op(BPF_ALU | BPF_ADD, 4),
        op(BPF_MISC | BPF_TAX, 0),
    ];
    let read_type = [op(BPF_LD | BPF_H | BPF_IND, 2), op(BPF_ST, NEXT_HEADER)];
    let last_four = [
        &read_type[..],
        &advance,
        &[op(BPF_LD | BPF_MEM, NEXT_HEADER)],
    ]
    .concat();
    let mut short = vec![TYPE_VLAN, TYPE_SERVICE_VLAN, TYPE_OLD_SERVICE_VLAN];
    short.extend(csig.map(|[compact, _]| compact));

    let mut code = Vec::new();
    code.extend(csig.map(|[_, wide]| jump(BPF_JEQ, wide.into(), short.len() + 1, 0)));
    for (after, &tpid) in short.iter().enumerate().rev() {
        code.push(jump(BPF_JEQ, tpid.into(), after + 1 + advance.len(), 0));
    }
    code.push(op(
        BPF_JMP | BPF_JA,
        (advance.len() + last_four.len()) as u32,
    ));
    [&code[..], &advance, &last_four].concat()
}

/// Stores the last word of each address, and the protocol.
fn fields(version: Version, protocol_at: usize) -> [sock_filter; 6] {
    let addresses = version.addresses();
    let last_word = |end: usize| op(BPF_LD | BPF_W | BPF_IND, end as u32 - 4);
    [
        last_word(addresses.start + addresses.len() / 2),
        op(BPF_ST, SOURCE),
        last_word(addresses.end),
        op(BPF_ST, DESTINATION),
        op(BPF_LD | BPF_B | BPF_IND, protocol_at as u32),
        op(BPF_ST, NEXT_HEADER),
    ]
}
