//! Any bytes as a configuration file.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    match switch_config::Config::decode("fuzz.toml", bytes) {
        Ok(loaded) => fuzz::exercise(loaded.config),
        Err(error) => assert!(error.to_string().contains("fuzz.toml")),
    }
});
