//! What `--in` names.

use super::InputError;
use super::capture::Source;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use switch_config::{Config, PortId, printable};

/// A capture, and the port that it arrives on.
pub struct Input {
    /// `None` spreads the capture's hosts over the ports.
    pub port: Option<PortId>,
    pub source: Source,
}

impl Input {
    pub fn parse_all(
        arguments: &[impl AsRef<OsStr>],
        config: &Config,
    ) -> Result<Vec<Self>, InputError> {
        let inputs = arguments
            .iter()
            .map(|argument| Self::parse(argument.as_ref(), config));
        let inputs: Vec<_> = inputs.collect::<Result<_, _>>()?;
        if inputs
            .iter()
            .filter(|input| input.source == Source::StandardInput)
            .count()
            > 1
        {
            return Err(InputError(
                "standard input can be read only once; give `-` to one --in".into(),
            ));
        }
        Ok(inputs)
    }

    /// Both a port's name and a path may hold `=`, so the longest name that fits decides.
    fn parse(argument: &OsStr, config: &Config) -> Result<Self, InputError> {
        let file_of = |port: PortId| {
            let name = config.ports[port.index()].name.as_bytes();
            let file = argument.as_bytes().strip_prefix(name)?.strip_prefix(b"=")?;
            Some((port, OsStr::from_bytes(file)))
        };
        let named = config
            .port_ids()
            .filter_map(file_of)
            .min_by_key(|(_, file)| file.len());
        let text = argument.to_string_lossy();
        let refuse = |reason: String| Err(InputError(printable(&format!("--in {text}: {reason}"))));
        match (named, text.split_once('=')) {
            (Some((_, file)), _) if file.is_empty() => {
                refuse("name a capture after the `=`".into())
            }
            (Some((port, file)), _) => Ok(Self {
                port: Some(port),
                source: Source::new(file.as_ref()),
            }),
            (None, Some((name, _))) if !Path::new(argument).exists() => {
                refuse(no_such_port(name, config))
            }
            (None, _) => Ok(Self {
                port: None,
                source: Source::new(argument.as_ref()),
            }),
        }
    }
}

fn no_such_port(name: &str, config: &Config) -> String {
    let name_of = |port: &PortId| config.ports[port.index()].name.as_str();
    match config.lags.iter().find(|lag| lag.name == name) {
        Some(lag) => {
            let members: Vec<_> = lag.members.iter().map(name_of).collect();
            format!(
                "`{name}` is a LAG; name one of its ports: {}",
                members.join(", ")
            )
        }
        None => config.no_such_port(name),
    }
}
