//! The command line. Each command has a file with its `Args` and their `run`.

/// A DPDK software switch with a switch ASIC's traffic manager.
#[derive(clap::Parser)]
#[command(name = "cellswitch", version)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {}

impl Cli {
    pub fn run(self) -> anyhow::Result<()> {
        match self.command {}
    }
}
