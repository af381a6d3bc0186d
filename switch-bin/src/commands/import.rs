//! `cellswitch import`.

use super::check::{speed, within};
use crate::failure::BadInput;
use crate::files::{read_bounded, shown};
use std::io::Write;
use std::path::{Path, PathBuf};
use switch_config::sonic::{self, Options};
use switch_config::{Bytes, DeviceKind, Rate, TextFile, decode_text, limits};

#[derive(clap::Subcommand)]
pub enum Format {
    /// Reads SONiC's QoS and buffer tables, and lists on standard error what was left out or assumed
    Sonic(Sonic),
}

#[derive(clap::Args)]
pub struct Sonic {
    /// config_db.json, or parts such as qos.json and buffers.json, of 16MiB in all; a later file wins
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The ASIC's cell size, such as 208B [default: 256B]
    #[arg(long, value_name = "SIZE", value_parser = cell)]
    cell: Option<Bytes>,
    /// The speed of ports that have none in the PORT table, such as 50Gbps
    #[arg(long, value_name = "RATE", value_parser = speed)]
    speed: Option<Rate>,
    /// Divide each pool by N, for an ASIC whose buffer has N slices: 4 for Tomahawk and Tomahawk 2
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..=64))]
    slices: u64,
    /// Take reservations and headroom out of an ingress pool's size, as Trident 2 and 3 do
    #[arg(long)]
    trident: bool,
    /// The switch model's pg_profile_lookup.ini, for lossless groups that have no profile
    #[arg(long, value_name = "FILE")]
    lookup: Option<PathBuf>,
    /// Import only these ports, such as Ethernet0,Ethernet4
    #[arg(long, value_name = "PORT,...", value_delimiter = ',')]
    ports: Vec<String>,
    /// Bind a port, as in Ethernet0=af_packet:veth0, or every port by its number, as in 'tap:sw{n}'
    #[arg(long = "device", value_name = "[PORT=]DEVICE", value_parser = device)]
    devices: Vec<(Option<String>, String)>,
    /// Divide every rate and size by N, for a live lab; delays stay as they were
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    scale: u64,
    /// The MTU of every port [default: the PORT table's, or 9100]
    #[arg(long, value_name = "BYTES", value_parser = clap::value_parser!(u16).range(i64::from(*limits::MTU.start())..=i64::from(*limits::MTU.end())))]
    mtu: Option<u16>,
}

impl Format {
    pub fn run(self) -> anyhow::Result<()> {
        let Self::Sonic(args) = self;
        let mut room = sonic::MOST;
        let files = args.files.iter().map(|path| read(path, &mut room));
        let files: Vec<_> = files.collect::<Result<_, _>>()?;
        let lookup = args.lookup.map(|path| read(&path, &mut room)).transpose()?;
        let options = Options {
            cell: args.cell,
            speed: args.speed,
            mtu: args.mtu,
            slices: args.slices,
            scale: args.scale,
            trident: args.trident,
            ports: args.ports,
            devices: args.devices,
        };
        let import = sonic::import(&files, lookup.as_ref(), &options);
        let import = import.map_err(|error| BadInput(error.to_string()))?;
        for note in &import.notes {
            let _ = writeln!(std::io::stderr(), "{note}");
        }
        Ok(std::io::stdout().write_all(import.text.as_bytes())?)
    }
}

/// Reads a file, which takes some of the `room` that all files have.
fn read(path: &Path, room: &mut Bytes) -> Result<TextFile, BadInput> {
    let (name, bytes) = (shown(path), read_bounded(path, sonic::MOST)?);
    room.0 = room.0.checked_sub(bytes.len() as u64).ok_or_else(|| {
        let most = sonic::MOST;
        BadInput(format!(
            "with {name} the files are larger than the limit of {most}; give fewer"
        ))
    })?;
    let text = decode_text(&name, &bytes).map_err(|error| BadInput(error.to_string()))?;
    Ok(TextFile { name, text })
}

fn cell(text: &str) -> Result<Bytes, String> {
    within(text, &limits::CELL)
}

/// DPDK's own arguments hold `=` too, but only after a comma.
fn device(text: &str) -> Result<(Option<String>, String), String> {
    let (port, device) = match text.split_once('=').filter(|(port, _)| !port.contains(',')) {
        Some((port, device)) => (Some(port.to_owned()), device),
        None if text.contains("{n}") => (None, text),
        None => return Err("write PORT=DEVICE, or put {n} where each port's number goes".into()),
    };
    device.replace("{n}", "0").parse::<DeviceKind>()?;
    Ok((port, device.to_owned()))
}
