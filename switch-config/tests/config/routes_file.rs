//! A plain file of routes beside the configuration.

use crate::ROUTER;
use switch_config::{Config, ConfigFile, Loaded};

const NAMED: &str = "routes_file = 'tables/routes.txt'\n";

/// Loads a router from a folder in which `routes` is its file of routes.
fn load(more: &str, routes: impl AsRef<[u8]>) -> Result<Loaded, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("tables")).unwrap();
    std::fs::write(folder.path().join("tables/routes.txt"), routes).unwrap();
    let (text, path) = (
        format!("{NAMED}{ROUTER}{more}"),
        folder.path().join("switch.toml"),
    );
    let loaded = ConfigFile::decode("switch.toml", text.as_bytes())
        .unwrap()
        .stored_at(&path)
        .load();
    loaded.map_err(|error| {
        error
            .to_string()
            .replace(&format!("{}/", folder.path().display()), "")
    })
}

#[test]
fn every_way_to_save_the_file_gives_the_routes_that_tables_give() {
    let first = "[[routes]]\nprefix = '0.0.0.0/0'\nvia = '198.18.0.9'\n";
    let tables = "[[routes]]\nprefix = '198.19.0.0/16'\nvia = ['198.18.0.2', '198.18.1.2']
                  [[routes]]\nprefix = '2001:db8:7::/48'\nvia = 'fe80::1%b'
                  [[routes]]\nprefix = '198.19.9.9'\nblackhole = true";
    let expected = Config::parse(&format!("{ROUTER}{first}{tables}"))
        .unwrap()
        .config;
    let plain =
        "198.19.0.0/16 via 198.18.0.2 198.18.1.2\n2001:db8:7::/48 fe80::1%b\n198.19.9.9 blackhole";
    let windows = format!("\u{feff}{}\r\n", plain.replace('\n', "\r\n\r\n"));
    for form in [
        plain.into(),
        format!("# ours\n  {}", plain.replace(' ', "\t").replace('\n', " # x\n")).into_bytes(),
        plain.replace('\n', "\r").replace(' ', "\u{a0}").into_bytes(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.into_bytes(),
        b"Prefix;Via\n198.19.0.0/16;\"198.18.0.2, 198.18.1.2\"\n;\n2001:DB8:7::/48;fe80::1%b\n198.19.9.9/32;Blackhole;".into(),
    ] {
        let loaded = load(first, form).unwrap();
        assert_eq!((&loaded.config, loaded.warnings), (&expected, vec![]));
    }
}

#[test]
fn a_wrong_line_is_refused_with_its_number_and_its_cause() {
    let many: Vec<_> = (2..67).map(|host| format!("198.18.0.{host}")).collect();
    for (line, cause) in [
        ("198.19.0.0/33 198.18.0.2", "is not a prefix"),
        ("default via 198.18.0.2", "write 0.0.0.0/0"),
        ("0.0.0.0 0.0.0.0 198.18.0.2", "needs a length"),
        ("198.19.1.1/24 198.18.0.2", "bits set beyond"),
        ("198.19.1.0/24 via", "has no next hop"),
        (
            "198.19.1.0/24 via 198.18.0.2 dev eth0",
            "`dev` is not a next hop",
        ),
        (
            "198.19.1.0/24 198.18.0.2 blackhole",
            "a blackhole has no next hop",
        ),
        ("198.19.1.0/24 198.18.7.2", "in no interface's subnet"),
        ("198.19.1.0/24 198.18.0.1", "own address"),
        ("198.19.1.0/24 2001:db8::2", "different IP versions"),
        ("198.19.1.0/24 198.18.0.2 198.18.0.2", "listed twice"),
        ("::/0 fe80::1%c", "no interface `c`"),
        ("198.19.0.0/24 198.18.0.3", "already has a route"),
        ("198.18.0.0/24 198.18.1.2", "own subnet"),
        (&format!("198.19.1.0/24 {}", many.join(" ")), "at most 64"),
    ] {
        let error = load("", format!("198.19.0.0/24 198.18.0.2\r\n\r\n{line}")).unwrap_err();
        assert!(
            error.starts_with("tables/routes.txt:3: ") && error.contains(cause),
            "{error}"
        );
    }
}

#[test]
fn an_empty_file_and_a_broadcast_next_hop_are_warnings() {
    for (routes, words) in [
        ("# none", "routes.txt: the file holds no routes"),
        (
            "\n198.19.0.0/24 198.18.1.255\n198.19.1.0/24 198.18.1.255",
            "routes.txt:2: 198.18.1.255 is the broadcast address",
        ),
    ] {
        let warnings = load("", routes).unwrap().warnings;
        assert!(
            warnings.len() == 1 && warnings[0].contains(words),
            "{warnings:?}"
        );
    }
}

#[test]
fn a_file_that_is_missing_or_is_no_regular_file_is_refused_at_its_key() {
    for (name, cause) in [
        ("absent.txt", "cannot be read"),
        ("/dev/zero", "not a regular file"),
    ] {
        let text = format!("\nroutes_file = '{name}'\n{ROUTER}");
        let file = ConfigFile::decode("s.toml", text.as_bytes()).unwrap();
        let error = file
            .stored_at("s.toml".as_ref())
            .load()
            .unwrap_err()
            .to_string();
        assert!(
            error.starts_with("s.toml:2: routes_file: ") && error.contains(cause),
            "{error}"
        );
    }
}

#[test]
fn neither_a_text_nor_a_change_makes_the_switch_open_a_file() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let path = file.path().to_str().unwrap();
    let text = format!("routes_file = '{path}'\n{ROUTER}");
    let running = Config::parse(ROUTER).unwrap().config;
    for outcome in [
        Config::decode("s.toml", text.as_bytes()),
        running.with("routes_file", path),
    ] {
        assert!(outcome.unwrap_err().message.contains("reload"));
    }
}

#[test]
fn routes_from_the_file_outlast_it_and_can_be_changed() {
    let running = load("", "198.19.0.0/24 198.18.0.2\n198.19.1.0/24 198.18.0.3")
        .unwrap()
        .config;
    assert_eq!(Config::parse(&running.to_toml()).unwrap().config, running);
    assert_eq!(
        running.with("bridge.aging", "1s").unwrap().config.routes,
        running.routes
    );
    let fewer = running.without("routes.198.19.0.0/24").unwrap().config;
    assert_eq!(fewer.routes, running.routes[1..]);
}
