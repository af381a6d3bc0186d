//! Writes a configuration as TOML that loads to the same configuration.

mod forwarding;
mod platform;
mod qos;
mod signalling;
mod traffic;
mod writer;

use crate::Config;
use crate::read::VERSION;
pub(crate) use writer::TomlWriter;

impl Config {
    /// The whole configuration, defaults and derived values included.
    pub fn to_toml(&self) -> String {
        let mut writer = TomlWriter::default();
        writer.bare("version", VERSION).bare("seed", self.seed);
        platform::write(self, &mut writer);
        traffic::write(self, &mut writer);
        qos::write(self, &mut writer);
        if let Some(ibcs) = &self.ibcs {
            signalling::write(ibcs, &mut writer);
        }
        forwarding::write(self, &mut writer);
        writer.into_file()
    }
}
