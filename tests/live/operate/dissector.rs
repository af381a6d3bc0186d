//! The Wireshark dissector, on tags that are written out here from the bit layout.

use super::{frame, write_pcap};
use crate::lab::is_root;
use std::fs::Permissions;
use std::os::unix::{fs::PermissionsExt, process::CommandExt};
use std::process::Command;

const DISSECTOR: &str = include_str!("../../../contrib/wireshark/csig.lua");

/// T = 2, S = 21, locator 43, D = 1.
const COMPACT: [u8; 4] = [0x88, 0xb5, 0b0100_1010, 0b1101_0111];
/// Locator 0x4321, D = 0, T = 3, S = 0xabcde.
const WIDE: [u8; 8] = [0x88, 0xb6, 0x86, 0x42, 0x3a, 0xbc, 0xde, 0x00];

fn tagged(tags: &[u8]) -> Vec<u8> {
    let frame = frame(1);
    [&frame[..12], tags, &frame[12..]].concat()
}

/// One line for each frame: the tag's fields, the UDP port behind it, and any complaint.
fn dissect(frames: &[Vec<u8>], options: &[&str]) -> Vec<String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("csig.lua"), DISSECTOR).unwrap();
    write_pcap(&folder.path().join("frames.pcap"), frames);
    let mut tshark = Command::new("tshark");
    // Newer versions run no Lua script as root.
    if is_root() {
        for name in ["", "csig.lua", "frames.pcap"] {
            let readable = Permissions::from_mode(0o755);
            std::fs::set_permissions(folder.path().join(name), readable).unwrap();
        }
        tshark.uid(65534).gid(65534);
    }
    tshark
        .env("HOME", folder.path())
        .current_dir(&folder)
        .args("-n -r frames.pcap -X lua_script:csig.lua -T fields".split(' '));
    for field in [
        "format",
        "type",
        "value",
        "locator",
        "frozen",
        "uninitialized",
    ] {
        tshark.args(["-e", &format!("csig.{field}")]);
    }
    let output = tshark
        .args(["-e", "udp.dstport", "-e", "_ws.expert.message"])
        .args(options)
        .output();
    let lines = String::from_utf8(output.unwrap().stdout).unwrap();
    // Newer versions spell truth values out.
    let lines = lines.replace("True", "1").replace("False", "0");
    lines
        .lines()
        .map(|line| line.trim().replace('\t', "|"))
        .collect()
}

#[test]
fn both_tags_are_decoded_and_so_is_the_packet_behind_them() {
    let frames = [
        tagged(&COMPACT),
        tagged(&[&[0x81, 0x00, 0x00, 0x0a], &WIDE[..]].concat()),
        tagged(&[0x88, 0xb6, 0x00, 0x00, 0x0f, 0xff, 0xff, 0x00]),
        tagged(&WIDE)[..18].to_vec(),
    ];
    let expected = [
        "compact|2|21|43|1|0|9",
        "wide|3|703710|17185|0|0|9",
        "wide|0|1048575|0|0|1|9",
        "The frame ends within the CSIG tag",
    ];
    assert_eq!(dissect(&frames, &[]), expected);
}

#[test]
fn in_the_ietf_dialect_d_is_the_locators_lowest_bit_and_the_tpids_are_settings() {
    let frames = [
        tagged(&[&[0x99, 0x00], &COMPACT[2..]].concat()),
        tagged(&WIDE),
        tagged(&COMPACT),
    ];
    let options = ["-o", "csig.dialect:ietf", "-o", "csig.compact_tpid:0x9900"];
    let expected = ["compact|2|21|87||0|9", "wide|3|703710|34370||0|9", ""];
    assert_eq!(dissect(&frames, &options), expected);
}
