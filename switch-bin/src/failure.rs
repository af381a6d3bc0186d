//! Turns an error into a message and an exit status.

use crate::logging::Stderr;
use std::io::{ErrorKind, Write};
use std::process::ExitCode;

pub use switch_config::BadInput;

/// Prints `error` to standard error. A reader that closed our output is no failure.
pub fn report(error: &anyhow::Error) -> ExitCode {
    let cause = error.downcast_ref::<std::io::Error>();
    if error.chain().count() == 1 && cause.is_some_and(|io| io.kind() == ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    // If standard error is closed too, the status is all that is left to say.
    let _ = Stderr.write_all(format!("error: {error:#}\n").as_bytes());
    ExitCode::from(if error.is::<BadInput>() { 2 } else { 1 })
}
