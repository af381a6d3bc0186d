//! `cellswitch devices`.

use anyhow::Context;
use std::io::Write;
use switch_dataplane::inventory::Inventory;

#[derive(clap::Args)]
pub struct Args {
    /// Print JSON, for scripts
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn run(self) -> anyhow::Result<()> {
        let inventory = Inventory::take().context("cannot list the interfaces")?;
        let text = if self.json {
            let mut document = serde_json::to_value(&inventory)?;
            document["version"] = 1.into();
            serde_json::to_string_pretty(&document)? + "\n"
        } else {
            crate::render::devices::all(&inventory)
        };
        Ok(std::io::stdout().write_all(text.as_bytes())?)
    }
}
