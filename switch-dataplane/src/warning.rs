//! Causes of lost or delayed traffic that the switch knows of, each with its fix.

use serde::{Deserialize, Serialize};
use std::collections::HashSet;
use std::fmt;
use switch_config::printable;

/// One row of `show warnings`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Warning {
    /// `None` if it concerns several ports or the whole switch.
    pub port: Option<String>,
    /// A fixed name for scripts, such as `qdisc`, or the name of a drop.
    pub cause: String,
    pub message: String,
}

/// A warning that is not yet tied to its port.
#[derive(Clone)]
pub(crate) struct Problem {
    pub cause: &'static str,
    /// Two problems are the same one if this and their causes are equal.
    pub subject: String,
    pub message: String,
}

/// The problems that one port, or the switch, has at present. Each is logged when it appears.
pub(crate) struct Warnings {
    rows: Vec<Warning>,
    logged: HashSet<(&'static str, String)>,
    logs_returns: bool,
}

impl Warning {
    /// The cause of the note that some ports have no `speed`.
    pub const UNSHAPED: &str = "unshaped";
}

impl fmt::Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(port) = &self.port {
            write!(out, "port {}: ", printable(port))?;
        }
        out.write_str(&printable(&self.message))
    }
}

impl Problem {
    pub fn new(cause: &'static str, message: String) -> Self {
        let subject = message.clone();
        Self {
            cause,
            subject,
            message,
        }
    }

    /// Makes this the same problem for as long as `subject` is, however its message changes.
    #[must_use]
    pub fn about(self, subject: impl ToString) -> Self {
        let subject = subject.to_string();
        Self { subject, ..self }
    }

    pub fn of(&self, port: Option<&str>) -> Warning {
        Warning {
            port: port.map(String::from),
            cause: self.cause.into(),
            message: self.message.clone(),
        }
    }
}

impl Warnings {
    /// For settings, which somebody changes.
    pub fn logged_on_each_return() -> Self {
        Self {
            logs_returns: true,
            ..Self::logged_once()
        }
    }

    /// For drops, which come and go with the traffic.
    pub fn logged_once() -> Self {
        Self {
            rows: Vec::new(),
            logged: HashSet::new(),
            logs_returns: false,
        }
    }

    pub fn update(&mut self, port: Option<&str>, problems: Vec<Problem>) {
        self.rows = problems.iter().map(|problem| problem.of(port)).collect();
        let present: Vec<_> = problems
            .into_iter()
            .map(|it| (it.cause, it.subject))
            .collect();
        if self.logs_returns {
            self.logged.retain(|key| present.contains(key));
        }
        for (key, row) in present.into_iter().zip(&self.rows) {
            if self.logged.insert(key) {
                tracing::warn!("{row}");
            }
        }
    }

    pub fn rows(&self) -> impl Iterator<Item = Warning> {
        self.rows.iter().cloned()
    }
}

/// A few of `names`, and the number of the rest.
pub(crate) fn listed(names: &[&str]) -> String {
    const SHOWN: usize = 6;
    match names {
        [] => String::new(),
        [only] => (*only).to_owned(),
        [most @ .., last] if most.len() <= SHOWN => format!("{} and {last}", most.join(", ")),
        _ => format!(
            "{} and {} more",
            names[..SHOWN].join(", "),
            names.len() - SHOWN
        ),
    }
}
