//! `cellswitch completions` and `cellswitch manual`, both made from the command line's definition.

use super::Cli;
use clap::CommandFactory;
use clap_mangen::Man;
use std::io::{self, Write};

/// The end of the manual page, in roff.
const CLOSING: &str = r".SH EXIT STATUS
0 on success, 1 after a failure while running, and 2 for bad usage or bad input.
.SH ENVIRONMENT
.TP
.B CELLSWITCH_SOCKET
The control socket, unless \fB\-\-socket\fR or, for \fBrun\fR, the configuration names it.
.TP
.B CELLSWITCH_LOG
A filter for the log, such as \fBwarn,dpdk=debug\fR.
.TP
.B NOTIFY_SOCKET
Where \fBrun\fR tells systemd that it is ready, reloading or stopping.
.SH SIGNALS
SIGHUP makes a running switch read its configuration again. SIGINT and SIGTERM stop it.
.SH FILES
.TP
.I /run/cellswitch/control.sock
The default control socket.
.TP
.I /usr/share/doc/cellswitch/README.md
The start of the full manual, with a tutorial, as the Debian package installs it.
";

#[derive(clap::Args)]
pub struct CompletionArgs {
    /// The shell to print the script for
    shell: clap_complete::Shell,
}

impl CompletionArgs {
    pub fn run(self) -> anyhow::Result<()> {
        // The generator panics if it cannot write, as to a closed pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "cellswitch", &mut script);
        Ok(io::stdout().write_all(&script)?)
    }
}

/// Prints one page, with a subsection for each command.
pub fn print() -> anyhow::Result<()> {
    let mut program = Cli::command().disable_help_subcommand(true);
    program.build();
    let mut page = Vec::new();
    let man = Man::new(program.clone());
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    man.render_synopsis_section(&mut page)?;
    man.render_options_section(&mut page)?;
    writeln!(page, ".SH COMMANDS")?;
    for command in program.get_subcommands() {
        page.extend(subsection(command)?.bytes());
    }
    page.extend(CLOSING.bytes());
    Ok(io::stdout().write_all(&page)?)
}

/// A command's own sections, under one heading and without the options that all commands have.
fn subsection(command: &clap::Command) -> io::Result<String> {
    let own = command.clone().mut_args(|arg| {
        let is_common = arg.is_global_set() || arg.get_id() == "help";
        if is_common { arg.hide(true) } else { arg }
    });
    let man = Man::new(own);
    let mut roff = Vec::new();
    man.render_synopsis_section(&mut roff)?;
    man.render_description_section(&mut roff)?;
    man.render_options_section(&mut roff)?;
    let body = String::from_utf8_lossy(&roff)
        .replace(".SH SYNOPSIS\n", "")
        .replace(".SH DESCRIPTION\n", ".PP\n")
        .replace(".SH OPTIONS\n", "");
    Ok(format!(".SS {}\n{body}", command.get_name()))
}
