//! The command line. Each command has a file with its `Args` and their `run`.

mod run;

/// A DPDK software switch with a switch ASIC's traffic manager.
#[derive(clap::Parser)]
#[command(name = "cellswitch", version)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    logging: crate::logging::Args,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Runs the switch in the foreground, until SIGINT or SIGTERM
    Run(run::Args),
}

impl Cli {
    pub fn run(self) -> anyhow::Result<()> {
        self.logging.start_logging()?;
        match self.command {
            Command::Run(args) => args.run(),
        }
    }
}
