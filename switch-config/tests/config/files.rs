//! Whole files, in the forms that editors leave them in.

use crate::{VERSION_1, every_key};
use std::path::{Path, PathBuf};
use switch_config::{Bytes, Config, ConfigFile, Document, Nanos};

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn a_file_of_version_1_loads_and_is_warned_only_of_trimming_under_preemption() {
    let loaded = Config::parse(VERSION_1).unwrap();
    assert!(
        matches!(&loaded.warnings[..], [only] if only.contains("preemption trims")),
        "{:?}",
        loaded.warnings
    );
    assert_eq!(loaded.config.buffer.size, Bytes(32 * 1024 * 1024));
    assert_eq!(loaded.config.bridge.aging, Nanos(300_000_000_000));
}

#[test]
fn every_shipped_configuration_loads_without_warnings() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../configs");
    let entries = |folder: &Path| {
        folder
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().path())
    };
    // Scenarios are a format of their own.
    let holds_switches = |path: &PathBuf| path.is_dir() && !path.ends_with("scenarios");
    let nested = entries(&folder)
        .filter(holds_switches)
        .flat_map(|inner| entries(&inner));
    let is_toml = |path: &PathBuf| path.extension().is_some_and(|it| it == "toml");
    let paths: Vec<_> = entries(&folder).chain(nested).filter(is_toml).collect();
    assert!(!paths.is_empty());
    for path in paths {
        let bytes = std::fs::read(&path).unwrap();
        let file = ConfigFile::decode(&path.to_string_lossy(), &bytes);
        let loaded = file.and_then(|file| file.stored_at(&path).load());
        assert_eq!(
            loaded.map(|it| it.warnings).map_err(|it| it.to_string()),
            Ok(vec![])
        );
    }
}

#[test]
fn byte_order_marks_utf16_and_line_endings_change_nothing() {
    let text = VERSION_1
        .replace("monitor\"\nclass", "監視𝄞\"\nclass")
        .replace("name = \"monitor", "name = \"監視𝄞");
    let clean = Config::parse(&text).unwrap().config;
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let forms = [
        windows.clone().into_bytes(),
        utf16(&windows, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
        utf16(&text, u16::to_le_bytes),
        utf16(&text, u16::to_be_bytes),
        text.replace('\n', "\r").into_bytes(),
    ];
    for form in forms {
        assert_eq!(Config::decode("x.toml", &form).unwrap().config, clean);
    }
}

#[test]
fn a_legacy_code_page_is_refused_with_its_line() {
    let error = Config::decode("x.toml", b"[[ports]]\nname = 'b\xfcro'\n")
        .unwrap_err()
        .to_string();
    assert!(
        error.starts_with("x.toml:2: ") && error.contains("UTF-8"),
        "{error}"
    );
}

#[test]
fn no_port_name_leads_out_of_a_folder_or_shares_a_file() {
    let names = [
        "../up",
        "..%2Fup",
        "/etc/x",
        "..",
        "Ethernet1/1",
        "東京",
        "a b",
    ];
    let text: String = names
        .map(|name| format!("[[ports]]\nname = '{name}'\n"))
        .concat();
    let ports = Config::parse(&text).unwrap().config.ports;
    let stems: Vec<_> = ports.iter().map(|port| port.file_stem()).collect();
    assert_eq!(
        stems,
        [
            "..%2Fup",
            "..%252Fup",
            "%2Fetc%2Fx",
            "..",
            "Ethernet1%2F1",
            "東京",
            "a b"
        ]
    );
}

#[test]
fn part_of_a_larger_file_takes_overrides_and_keeps_its_lines() {
    let text = "[[switch.ports]]\nname = 'a'\n[variant]\nsmall = '1MB'\nwrong = '1Mb'\n";
    let document = Document::parse(Some("scenario.toml"), text).unwrap();
    let with = |variant| {
        let mut part = document.root().near(&["switch"]).detach();
        part.assign("buffer.size", document.root().near(&["variant", variant]))
            .unwrap();
        Config::read(&part).map(|loaded| loaded.config.buffer.size)
    };
    assert_eq!(with("small"), Ok(Bytes(1_000_000)));
    assert!(
        with("wrong")
            .unwrap_err()
            .to_string()
            .starts_with("scenario.toml:5: buffer.size: ")
    );
}

#[test]
fn names_resolve_to_ports_lags_and_interfaces() {
    let config = every_key();
    let interfaces = |route: usize| {
        config.routes[route]
            .via
            .iter()
            .map(|hop| hop.interface)
            .collect::<Vec<_>>()
    };
    assert_eq!(
        [interfaces(0), interfaces(1), interfaces(2)],
        [vec![0, 1], vec![0], vec![]]
    );
    let ports = ["server", "east", "west"].map(|name| config.port_named(name).unwrap());
    assert_eq!(config.acls[0].ports, ports);
    let trunk: Vec<_> = config.ports[0]
        .vlans
        .tagged
        .iter()
        .map(|vlan| vlan.0)
        .collect();
    assert_eq!(trunk, [20, 30, 31, 32]);
}
