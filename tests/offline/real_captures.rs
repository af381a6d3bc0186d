//! Captures from real networks, in the `captures` folder under `CELLSWITCH_DATA`.

use crate::support::{Desk, captures, has_tshark, say_skipped};
use pcap_file::DataLink;
use pcap_file::pcap::PcapReader;
use std::path::PathBuf;

const HUB: &str = "bridge.learning = false\nports = [{ name = 'a' }, { name = 'b' }]";

/// tshark's filter for what a bridge without STP passes: frames within the MTU from a station,
/// unless they go to a reserved address other than STP's own.
const BRIDGED: &str = "!(eth.src.ig#1 == 1) && eth.src#1 != 00:00:00:00:00:00 \
    && !(eth.dst#1 > 01:80:c2:00:00:00 && eth.dst#1 <= 01:80:c2:00:00:0f) \
    && (frame.len <= 1514 || (vlan && frame.len <= 1518))";

fn captures() -> Vec<String> {
    let Some(data) = std::env::var_os("CELLSWITCH_DATA") else {
        say_skipped("CELLSWITCH_DATA is not set");
        return Vec::new();
    };
    let folder = PathBuf::from(data).join("captures").canonicalize().unwrap();
    let paths = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path().display().to_string());
    let paths: Vec<_> = paths.filter(|path| path.contains(".pcap")).collect();
    assert!(!paths.is_empty(), "no captures in {}", folder.display());
    paths
}

#[test]
fn real_frames_cross_an_idle_switch_byte_for_byte_unless_a_bridge_refuses_them() {
    for file in captures().iter().filter(|_| has_tshark()) {
        let desk = Desk::new(HUB);
        let ran = desk.replay(&[&format!("a={file}")]);
        let input = std::fs::read(file).unwrap();
        let link = PcapReader::new(&input[..]).map(|reader| reader.header().datalink);
        let link_header = match link {
            Ok(DataLink::ETHERNET) => None,
            Ok(DataLink::RAW) => Some(0),
            Ok(DataLink::NULL) => Some(4),
            Ok(DataLink::LINUX_SLL) => Some(16),
            _ => {
                ran.refused("link type");
                continue;
            }
        };
        ran.succeeded();
        let originals = captures::read(&input);
        let (filter, ours, theirs) =
            link_header.map_or((BRIDGED, 0, 0), |length| ("frame", 14, length));
        let numbers = desk.tshark(file, filter, &["frame.number"]);
        let expected = numbers
            .iter()
            .map(|number| &originals[number.parse::<usize>().unwrap() - 1].bytes[theirs..]);
        let sent = desk.sent("b");
        assert!(
            sent.iter().map(|record| &record.bytes[ours..]).eq(expected),
            "{file}"
        );
        assert_eq!(
            desk.stats()["totals"]["dropped"],
            originals.len() - sent.len(),
            "{file}"
        );
    }
}
