//! SONiC's tables from import to replay. The switch models are in the `sonic` folder under
//! `CELLSWITCH_DATA`, and their figures are those that SONiC's own tests expect of the hardware.

use crate::support::captures::{PCAP, Record, START};
use crate::support::frames::frame;
use crate::support::{Desk, Ran, say_skipped};
use serde_json::Value;
use std::path::{Path, PathBuf};

const PROGRAM: &str = env!("CARGO_BIN_EXE_cellswitch");
const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../configs/sonic");
const ARISTA: &str = "--cell 208B --speed 50Gbps --slices 4";

fn model(name: &str) -> Option<PathBuf> {
    let data = std::env::var_os("CELLSWITCH_DATA");
    if data.is_none() {
        say_skipped("CELLSWITCH_DATA is not set");
    }
    Some(
        Path::new(&data?)
            .join("sonic")
            .join(name)
            .canonicalize()
            .unwrap(),
    )
}

/// A desk whose configuration is made of the JSON files in `folder`.
fn imported(folder: &Path, flags: &str) -> Desk {
    let desk = Desk::new("");
    let files = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut command = desk.command(PROGRAM, &["import", "sonic"]);
    command.args(files.filter(|it| it.extension().is_some_and(|it| it == "json")));
    desk.write(
        "switch.toml",
        Ran::of(command.args(flags.split_whitespace()))
            .succeeded()
            .stdout,
    );
    desk
}

/// Sends `count` 64-byte packets of each DSCP from each of `ports`, one a microsecond, to a held `Ethernet4`.
fn hold_and_send(desk: &Desk, ports: &[&str], dscps: &[u8], count: usize) {
    let at = |(place, bytes): (usize, Vec<u8>)| Record {
        time: START + 1000 * place as u64,
        wire_len: 64,
        bytes,
    };
    desk.write("hello.pcap", PCAP.file(&[at((0, frame(2, 2, 64)))]));
    let packets = dscps.iter().flat_map(|dscp| {
        let mut packet = frame(1, 2, 64);
        packet[15] = dscp << 2 | 2;
        std::iter::repeat_n(packet, count)
    });
    desk.write(
        "in.pcap",
        PCAP.file(&(1..).zip(packets).map(at).collect::<Vec<_>>()),
    );
    let mut command = desk.replay_command(&["Ethernet4=hello.pcap"]);
    command.args(
        ports
            .iter()
            .flat_map(|port| ["--in".into(), format!("{port}=in.pcap")]),
    );
    Ran::of(command.args(["--hold", "Ethernet4"])).succeeded();
}

/// The packets before the first pause and the first drop, and how many fewer there are at the resume.
fn measured(desk: &Desk, dscp: u8, count: usize) -> [Option<u64>; 3] {
    hold_and_send(desk, &["Ethernet8"], &[dscp], count);
    let (pauses, sent) = (desk.sent("Ethernet8"), desk.sent("Ethernet4"));
    let before = pauses.first().map(|it| (it.time - START) / 1000 - 1);
    let resume = pauses.iter().find(|it| it.bytes[24..26] == [0, 0]);
    let left = resume.map(|resume| sent.iter().filter(|it| it.time > resume.time).count() as u64);
    [
        before,
        Some(sent.len() as u64),
        before.zip(left).map(|(before, left)| before + 1 - left),
    ]
}

fn checked(desk: &Desk) -> Value {
    serde_json::from_str(&desk.check(&["--json"]).succeeded().stdout).unwrap()
}

/// Replays, and compares with what `check` says and with the `hardware`.
fn assert_figures(desk: &Desk, dscp: u8, hardware: [Option<u64>; 3]) {
    let measured = measured(desk, dscp, hardware[1].unwrap() as usize * 102 / 100);
    let report = checked(desk);
    let has = |path: &Value, key: &str, item: Value| path[key].as_array().unwrap().contains(&item);
    let mut paths = report["bursts"].as_array().unwrap().iter();
    let path = paths.find(|it| {
        has(it, "dscp", dscp.into())
            && has(it, "from", "Ethernet8".into())
            && has(it, "to", "Ethernet4".into())
    });
    let said = [
        "first_pause_packets",
        "first_drop_packets",
        "resume_below_pause_packets",
    ];
    assert_eq!(said.map(|key| path.unwrap()[key].as_u64()), measured);
    for (ours, theirs) in measured.into_iter().zip(hardware) {
        assert!(
            theirs.is_none_or(|it| ours.unwrap().abs_diff(it) <= it / 100),
            "{measured:?}"
        );
    }
}

#[test]
fn the_example_pauses_and_drops_where_its_tables_say() {
    let desk = imported(
        EXAMPLE.as_ref(),
        &format!("--lookup {EXAMPLE}/pg_profile_lookup.ini"),
    );
    // In cells: 8 reserved and 1/9 of 16,000, then 400 of headroom; 8 reserved and half of 8,000.
    assert_figures(&desk, 26, [Some(1785), Some(2186), Some(16)]);
    assert_figures(&desk, 0, [None, Some(4008), None]);
    desk.check(&[])
        .said("first pause after 1785 packets, resumed 16 below that");
}

#[test]
fn an_arista_7260_pauses_resumes_and_drops_within_a_hundredth_of_the_hardware() {
    let Some(folder) = model("arista-7260cx3") else {
        return;
    };
    let desk = imported(&folder, ARISTA);
    assert_figures(&desk, 3, [Some(20_034), Some(20_521), Some(12)]);
    assert_figures(&desk, 8, [None, Some(10_692), None]);
}

#[test]
fn the_groups_of_an_arista_7260_share_as_much_headroom_as_the_hardware() {
    let Some(folder) = model("arista-7260cx3") else {
        return;
    };
    let desk = imported(&folder, ARISTA);
    let ports: Vec<_> = (2..14)
        .map(|port| format!("Ethernet{}", 4 * port))
        .collect();
    hold_and_send(
        &desk,
        &ports.iter().map(String::as_str).collect::<Vec<_>>(),
        &[3, 4],
        3700,
    );
    assert_eq!(desk.stats()["pools"][0]["headroom_peak_bytes"], 9408 * 208);
    assert_eq!(checked(&desk)["pools"][0]["shared_headroom_packets"], 9408);
}

#[test]
fn a_dell_s6000_pauses_and_drops_within_a_hundredth_of_the_hardware() {
    let Some(folder) = model("dell-s6000") else {
        return;
    };
    let desk = imported(&folder, "--cell 208B --trident");
    assert_figures(&desk, 3, [Some(4898), Some(5164), None]);
    assert_figures(&desk, 8, [None, Some(31_322), None]);
}

#[test]
fn every_model_imports_and_passes_check() {
    let Some(folder) = model("") else { return };
    let models = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let models: Vec<_> = models.filter(|it| it.is_dir()).collect();
    assert!(!models.is_empty());
    for model in models {
        imported(&model, "").check(&[]).said("With the egress held");
    }
}

#[test]
fn a_file_in_utf_16_reads_alike_and_a_broken_or_huge_one_is_refused() {
    let desk = Desk::new("");
    let import = || Ran::of(&mut desk.command(PROGRAM, &["import", "sonic", "qos.json"]));
    let text = std::fs::read_to_string(format!("{EXAMPLE}/qos.json")).unwrap();
    desk.write("qos.json", &text);
    let plain = import().said("assumed: an egress pool");
    let wide = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    desk.write(
        "qos.json",
        wide.encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    assert_eq!(import().succeeded().stdout, plain.stdout);
    desk.write(
        "qos.json",
        text.replace("\"wred_profile\": \"ROCE\"", "\"wred_profile\": \"ROSE\""),
    );
    import().refused("wred_profile: there is no WRED_PROFILE|ROSE");
    desk.write("qos.json", vec![b' '; (16 << 20) + 1]);
    import().refused("limit of 16MiB");
}
