//! The command line. Each command has a file with its `Args` and their `run`.

mod capture;
mod change;
mod check;
mod devices;
mod events;
mod import;
mod lab;
mod manual;
mod record;
mod replay;
mod report;
mod run;
mod show;
mod sim;
mod streaming;
mod top;
mod trace;

use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  cellswitch lab                 Compare tail drop with ECN, on Linux's TCP
  cellswitch check switch.toml   See where a configuration marks and drops
  cellswitch run switch.toml     Start a switch
  cellswitch show drops          Ask the running switch why it dropped frames";

/// A DPDK software switch with a switch ASIC's shared buffer, ECN marking and PFC.
#[derive(clap::Parser)]
#[command(name = "cellswitch", version, after_help = EXAMPLES)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
    /// The switch's control socket [default: $CELLSWITCH_SOCKET, or /run/cellswitch/control.sock]
    #[arg(long, global = true, value_name = "PATH", display_order = 100)]
    socket: Option<PathBuf>,
    #[command(flatten)]
    logging: crate::logging::Args,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Runs the switch in the foreground; Ctrl-C stops it, and SIGHUP reloads it
    Run(run::Args),
    /// Validates a configuration, and prints the depths at which its queues mark and drop
    Check(check::Args),
    /// Lists the interfaces and NICs, and the steps to use each as a port
    Devices(devices::Args),
    /// Converts another switch's configuration, and prints the result
    #[command(subcommand)]
    Import(import::Format),
    /// Runs packet captures through the switch offline, without DPDK or root
    Replay(replay::Args),
    /// Prints a running switch's counters, tables or configuration
    Show(show::Args),
    /// Resets counters and watermarks
    Clear,
    /// Takes a port down or up, or stops and restarts its transmission
    Port(change::PortArgs),
    /// Loads a configuration into the running switch; an error changes nothing
    Reload(change::ReloadArgs),
    /// Changes one setting of the running switch
    Set(change::SetArgs),
    /// Resets one setting of the running switch to its default, or removes an entry
    Unset(change::UnsetArgs),
    /// Shows the buffer, the ports and the busy queues, live
    Top(top::Args),
    /// Prints changes of ageing mode, PFC watchdog actions and loops as they happen
    Events(events::Args),
    /// Captures traffic or dropped frames to a pcapng file
    Capture(capture::Args),
    /// Shows what the switch does with the next packets, stage by stage
    Trace(trace::Args),
    /// Records a running switch's queues for a while, and plots them
    Record(record::Args),
    /// Simulates a scenario's hosts and switches, and writes a report
    Sim(sim::Args),
    /// Runs a scenario on live switches and Linux's TCP, in network namespaces
    Lab(lab::Args),
    /// Compares the results of several runs in one report
    Report(report::Args),
    /// Prints a shell's completion script
    Completions(manual::CompletionArgs),
    /// Prints the manual page, in roff
    Manual,
}

impl Cli {
    pub fn run(self) -> anyhow::Result<()> {
        self.logging.start_logging()?;
        let socket = crate::control::socket_path(self.socket.as_deref());
        match self.command {
            Command::Run(args) => args.run(self.socket.as_deref()),
            Command::Show(args) => args.run(&socket),
            Command::Clear => change::clear(&socket),
            Command::Port(args) => args.run(&socket),
            Command::Reload(args) => args.run(&socket),
            Command::Set(args) => args.run(&socket),
            Command::Unset(args) => args.run(&socket),
            Command::Top(args) => args.run(&socket),
            Command::Events(args) => args.run(&socket),
            Command::Capture(args) => args.run(&socket),
            Command::Trace(args) => args.run(&socket),
            Command::Record(args) => args.run(&socket),
            Command::Sim(args) => args.run(),
            Command::Lab(args) => args.run(),
            Command::Report(args) => args.run(),
            Command::Completions(args) => args.run(),
            Command::Manual => manual::print(),
            Command::Devices(args) => args.run(),
            Command::Check(args) => args.run(),
            Command::Import(format) => format.run(),
            Command::Replay(args) => args.run(),
        }
    }
}
