//! What passes an interface, as Wireshark's tools see it.

use super::{Place, Process};
use pcap_file::pcap::PcapReader;
use std::path::PathBuf;

pub struct Capture {
    dumpcap: Process,
    place: Place,
    file: PathBuf,
}

impl Place {
    /// Starts to capture the first `count` frames on `interface` that match `filter`.
    pub fn capture(&self, interface: &str, count: usize, filter: &str) -> Capture {
        let file = tempfile::NamedTempFile::new_in(self.path(""))
            .unwrap()
            .keep()
            .unwrap()
            .1;
        let mut dumpcap = self.command("dumpcap");
        dumpcap.args([
            "-q",
            "-P",
            "-B",
            "16",
            "-i",
            interface,
            "-c",
            &count.to_string(),
        ]);
        dumpcap.args(["-f", filter, "-w"]).arg(&file);
        let dumpcap = self.start("dumpcap", &mut dumpcap);
        dumpcap.wait_for_log("File:");
        Capture {
            dumpcap,
            place: self.clone(),
            file,
        }
    }
}

impl Capture {
    /// Waits for the last frame, and returns them all.
    #[track_caller]
    pub fn frames(&mut self) -> Vec<Vec<u8>> {
        assert!(self.dumpcap.wait().success());
        let mut reader = PcapReader::new(std::fs::File::open(&self.file).unwrap()).unwrap();
        std::iter::from_fn(|| Some(reader.next_packet()?.unwrap().data().to_vec())).collect()
    }

    /// Waits for the last frame, and returns tshark's `fields` of each, with checksums verified.
    #[track_caller]
    pub fn fields(&mut self, fields: &[&str]) -> Vec<Vec<String>> {
        assert!(self.dumpcap.wait().success());
        let checks =
            ["ip", "tcp", "udp"].map(|protocol| format!("-o {protocol}.check_checksum:TRUE"));
        let (file, checks, fields) = (self.file.display(), checks.join(" "), fields.join(" -e "));
        let lines = self.place.sh(&format!(
            "tshark -n -r {file} {checks} -T fields -e {fields}"
        ));
        lines
            .lines()
            .map(|line| line.split('\t').map(String::from).collect())
            .collect()
    }
}
