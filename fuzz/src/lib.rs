//! What the fuzz targets share. `make fuzz` runs them.

#[path = "../../switch-bin/src/control/request.rs"]
pub mod request;
#[path = "../../switch-core/tests/engine/support/mod.rs"]
pub mod support;

use std::sync::Arc;
use support::{Bench, Devices, udp, wide_tag};
use switch_config::Config;
use switch_core::VirtualSwitch;

/// Checks that a configuration which was accepted can be written, read again and run.
pub fn exercise(config: Config) {
    let written = config.to_toml();
    let again = Config::parse(&written).unwrap_or_else(|error| panic!("{error}\n{written}"));
    assert_eq!(again.config.to_toml(), written);
    // Larger ones are valid, but take the fuzzer's time and memory.
    if config.buffer.size.0 > 1 << 26 || config.bridge.capacity > 1 << 17 {
        return;
    }
    let devices = Devices::new(config.ports.len());
    let mut bench = Bench {
        switch: VirtualSwitch::new(Arc::new(config)),
        devices,
    };
    for (dscp, len) in [(0, 1514), (26, 60), (48, 300), (56, 9000)] {
        bench.burst(
            &udp(0, 1)
                .dscp(dscp)
                .tag(wide_tag(dscp % 5, 0, 0, false))
                .sized(len),
            6,
        );
        bench.wait(support::MS);
    }
    bench.drain();
}
