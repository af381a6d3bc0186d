//! Any line on the control socket, and the change to the configuration that it asks for.

#![no_main]

use fuzz::request::Request;
use std::sync::LazyLock;
use switch_config::Config;

static RUNNING: LazyLock<Config> = LazyLock::new(|| {
    let text = include_str!("../../configs/trimming.toml");
    Config::parse(text).unwrap().config
});

libfuzzer_sys::fuzz_target!(|line: &[u8]| {
    let Ok(request) = Request::parse(line) else {
        return;
    };
    let written = request.to_line().unwrap();
    assert_eq!(
        Request::parse(written.trim_ascii_end()).as_ref(),
        Ok(&request)
    );
    let changed = match &request {
        Request::Set { key, value } => RUNNING.with(key, value),
        Request::Unset { key } => RUNNING.without(key),
        Request::Reload { file: Some(file) } => Config::decode(&file.name, file.text.as_bytes()),
        _ => return,
    };
    if let Some(loaded) = changed
        .ok()
        .filter(|loaded| RUNNING.restart_needed(&loaded.config).is_none())
    {
        fuzz::exercise(loaded.config);
    }
});
