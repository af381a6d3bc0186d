//! Any bytes as a file of routes, and as the end of a list of routes that is parsed in batches.

#![no_main]

use std::sync::LazyLock;
use switch_config::{Config, ConfigFile, Document, TextFile, decode_text};

const ROUTER: &str = "
[[ports]]
range = '1-2'
name = 'p{n}'
[[interfaces]]
port = 'p1'
addresses = ['198.18.9.1/24', '2001:db8:9::1/64']
";

/// Leaves room for one more entry before the first batch starts.
static LONG: LazyLock<String> = LazyLock::new(|| {
    let route = |host| format!("[[routes]]\nprefix='2001:db8::{host:x}'\nblackhole=true\n");
    ROUTER.to_owned() + &(0..1023).map(route).collect::<String>()
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let name = "routes.txt".to_owned();
    let Ok(text) = decode_text(&name, bytes) else {
        return;
    };
    if text.starts_with("[[routes]]") {
        let text = LONG.clone() + &text;
        let whole = Document::parse(None, &text).and_then(|document| Config::read(&document));
        let [whole, batched] = [whole, Config::parse(&text)].map(|it| it.ok().map(|it| it.config));
        return assert!(whole == batched);
    }
    let config = format!("routes_file = 'routes.txt'{ROUTER}");
    let file = ConfigFile::decode("fuzz.toml", config.as_bytes()).unwrap();
    match file.with_routes(&TextFile { name, text }).load() {
        Ok(loaded) => fuzz::exercise(loaded.config),
        Err(error) => assert!(error.to_string().starts_with("routes.txt:")),
    }
});
