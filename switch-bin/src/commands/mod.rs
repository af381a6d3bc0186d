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

/// A DPDK software switch with a switch ASIC's traffic manager.
#[derive(clap::Parser)]
#[command(name = "cellswitch", version)]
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
    /// Runs the switch in the foreground, until SIGINT or SIGTERM; SIGHUP reloads
    Run(run::Args),
    /// Validates a configuration, and prints where each profile marks and drops
    Check(check::Args),
    /// Lists the interfaces and NICs, and what each lacks before it can be a port
    Devices(devices::Args),
    /// Prints a configuration that is made from another switch's
    #[command(subcommand)]
    Import(import::Format),
    /// Runs captures through the switch in virtual time, without DPDK or root
    Replay(replay::Args),
    /// Prints a running switch's counters, tables or configuration
    Show(show::Args),
    /// Resets counters and watermarks
    Clear,
    /// Takes a port down or up, or holds or releases its transmission
    Port(change::PortArgs),
    /// Applies a configuration to the running switch, wholly or not at all
    Reload(change::ReloadArgs),
    /// Changes one setting of the running switch
    Set(change::SetArgs),
    /// Puts one setting of the running switch back to its default, or removes an entry
    Unset(change::UnsetArgs),
    /// Shows the buffer, the ports and the busy queues, live
    Top(top::Args),
    /// Prints changes of ageing mode, PFC watchdog actions and loops as they happen
    Events(events::Args),
    /// Writes traffic or dropped frames as pcapng
    Capture(capture::Args),
    /// Explains the next packets, stage by stage
    Trace(trace::Args),
    /// Records a running switch's queues for a while, and plots them
    Record(record::Args),
    /// Runs modelled senders against the engine, in virtual time
    Sim(sim::Args),
    /// Builds a scenario's switches and hosts for real, in namespaces, and runs it with Linux's TCP
    Lab(lab::Args),
    /// Draws the results of several runs side by side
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
