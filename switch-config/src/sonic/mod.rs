//! Makes a configuration of SONiC's QoS and buffer tables.
//!
//! `tables` merges the files, `ports` gathers what each port has, and `print` writes what those refer
//! to. Whatever has not been read by then is listed.

mod json;
mod lookup;
mod maps;
mod notes;
mod options;
mod pools;
mod ports;
mod print;
mod profiles;
mod tables;

pub use options::Options;

use crate::read::VERSION;
use crate::write::TomlWriter;
use crate::{Bytes, Config, Error, MAX_PORTS, Side, TextFile, did_you_mean};
use notes::Notes;
use ports::{MAPS, Port};
use print::Printer;
use profiles::Profiles;
use std::collections::HashSet;
use tables::Tables;

/// The most that the files may hold together.
pub const MOST: Bytes = Bytes(16 << 20);
const ASSUMED_CELL: Bytes = Bytes(256);

/// The tables whose keys are ports, or that hold settings for all.
const SETTINGS: [&str; 8] = [
    "PORT",
    "PORT_QOS_MAP",
    "BUFFER_PG",
    "BUFFER_QUEUE",
    "QUEUE",
    "PFC_WD",
    "BUFFER_POOL",
    "DEFAULT_LOSSLESS_BUFFER_PARAMETER",
];
/// The tables whose entries ports refer to, besides the maps.
const NAMED: [&str; 3] = ["BUFFER_PROFILE", "WRED_PROFILE", "SCHEDULER"];

pub struct Import {
    /// A configuration that loads.
    pub text: String,
    /// What was left out, and what was assumed.
    pub notes: Vec<String>,
}

/// A later one of `files` overrules an earlier one. `lookup` is a `pg_profile_lookup.ini`.
pub fn import(
    files: &[TextFile],
    lookup: Option<&TextFile>,
    options: &Options,
) -> Result<Import, Error> {
    let (mut tables, mut notes) = (Tables::default(), Notes::default());
    let rows = lookup.map(lookup::as_profiles).transpose()?;
    let is_wanted = |table: &str| {
        table == "CABLE_LENGTH"
            || SETTINGS
                .into_iter()
                .chain(named_tables())
                .any(|it| it == table)
    };
    for file in rows.iter().chain(files).enumerate() {
        tables.merge(file, is_wanted)?;
    }
    let failure = |message: String| Error {
        file: Some(
            files
                .iter()
                .map(|it| it.name.as_str())
                .collect::<Vec<_>>()
                .join(", "),
        ),
        message,
        ..Error::default()
    };
    let cell = options.cell.unwrap_or_else(|| {
        notes.assumed(
            format!("cells of {ASSUMED_CELL}, which the tables do not give (give --cell)"),
            "",
        );
        ASSUMED_CELL
    });
    let options = &Options {
        cell: Some(cell),
        ..options.clone()
    };
    let mut ports = ports::read(&tables, &mut notes)?;
    check_choice(&ports, options).map_err(failure)?;
    let is_chosen = |port: &Port<'_>| {
        options.ports.is_empty() || options.ports.iter().any(|it| it == port.name)
    };
    for port in &mut ports {
        let mut unheard = Notes::default();
        let notes = if is_chosen(port) {
            &mut notes
        } else {
            &mut unheard
        };
        port.complete(options, notes);
        port.look_up(
            &tables,
            lookup.is_some() && (is_chosen(port) || options.trident),
            notes,
        )?;
    }
    let pools = read_pools(&tables, &ports, options, &mut notes)?;
    let all_ports: HashSet<_> = ports.iter().map(|port| port.name).collect();
    for port in ports.extract_if(.., |port| !is_chosen(port)) {
        notes.left_out("the ports that --ports does not name", port.name);
    }
    let profiles = Profiles {
        tables: &tables,
        pools: &pools,
        options,
    };
    let body = Printer::print(profiles, &ports, &mut notes)?;
    let load = |size| {
        let text = head(files, options, size) + &body;
        let loaded = Config::parse(&text).map_err(|error| {
            failure(format!(
                "these tables make no valid configuration: {}",
                Error {
                    line: None,
                    ..error
                }
            ))
        });
        loaded.map(|loaded| (text, loaded))
    };
    // A whole number of megabytes leaves room to raise a reservation without a restart.
    let needed = load(None)?.1.config.buffer.size.0;
    let (text, loaded) = load(Some(Bytes(needed.next_multiple_of(1_000_000))))?;
    note_the_rest(&tables, &ports, rows.as_ref(), &mut notes);
    let mut notes =
        notes.into_lines(|part| all_ports.contains(part) || part.starts_with("Ethernet"));
    notes.extend(loaded.warnings.iter().map(|it| format!("warning: {it}")));
    Ok(Import { text, notes })
}

fn named_tables() -> impl Iterator<Item = &'static str> {
    NAMED.into_iter().chain(MAPS.map(|(_, table)| table))
}

fn check_choice(ports: &[Port<'_>], options: &Options) -> Result<(), String> {
    if ports.is_empty() {
        return Err(
            "no table names a port; give config_db.json, or both qos.json and buffers.json".into(),
        );
    }
    let bound = options.devices.iter().filter_map(|(port, _)| port.as_ref());
    for name in options.ports.iter().chain(bound) {
        if ports.iter().all(|port| port.name != name) {
            let fix = did_you_mean(name, ports.iter().map(|port| port.name));
            return Err(format!("there is no port `{name}`; {fix}"));
        }
        if !options.ports.is_empty() && !options.ports.contains(name) {
            return Err(format!(
                "`{name}` has a device, but is not imported; add it to --ports"
            ));
        }
    }
    match ports.len() {
        count if count > MAX_PORTS && options.ports.is_empty() => Err(format!(
            "{count} ports are more than the limit of {MAX_PORTS}; choose some with --ports"
        )),
        _ => Ok(()),
    }
}

/// The pools, with what all of the switch's `ports` set aside in them.
fn read_pools<'t>(
    tables: &'t Tables,
    ports: &[Port<'t>],
    options: &Options,
    notes: &mut Notes,
) -> Result<Vec<pools::Pool<'t>>, Error> {
    let mut pools = pools::read(tables, notes)?;
    for entry in tables.entries("BUFFER_PROFILE") {
        tables.follow(entry, "pool", "BUFFER_POOL")?;
    }
    for entry in ports.iter().flat_map(|port| port.groups).flatten() {
        let limit = Profiles {
            tables,
            pools: &pools,
            options,
        }
        .limit(entry, Side::Ingress)?;
        let pool = &mut pools[limit.pool];
        let private = limit.headroom.filter(|_| pool.shared_headroom.is_none());
        pool.set_aside += limit.reserved + private.unwrap_or(0);
    }
    if !options.trident {
        notes.assumed("a pool's size is wholly shared, with reservations and headroom on top (for Trident 2 and 3, give --trident)", "");
    }
    if options.slices == 1 {
        notes.assumed(
            "the buffer is one slice (for Tomahawk and Tomahawk 2, give --slices 4)",
            "",
        );
    }
    Ok(pools)
}

fn head(files: &[TextFile], options: &Options, size: Option<Bytes>) -> String {
    let names: Vec<_> = files
        .iter()
        .filter_map(|it| it.name.rsplit('/').next())
        .collect();
    let mut writer = TomlWriter::default();
    writer.comment(format_args!(
        "Imported from SONiC's {}. Sizes are in bytes.",
        names.join(", ")
    ));
    if options.slices > 1 {
        writer.comment(format_args!(
            "The pools are those of one slice in {}.",
            options.slices
        ));
    }
    if options.scale > 1 {
        writer.comment(format_args!(
            "Rates and sizes are divided by {}.",
            options.scale
        ));
    }
    writer
        .bare("version", VERSION)
        .heading("[buffer]")
        .comment("Enough for all that the egress pools can hold.")
        .text_if("size", size)
        .text_if("cell", options.cell)
        .heading("[pfc]")
        .comment("Only the ports in PFC_WD have a watchdog.")
        .text("watchdog", "off");
    writer.into_file()
}

/// Lists the tables, entries and fields that had no say.
fn note_the_rest(tables: &Tables, ports: &[Port<'_>], rows: Option<&TextFile>, notes: &mut Notes) {
    let referred = ports.iter().flat_map(|it| {
        let numbered = [it.groups, it.queues, it.wred, it.schedulers]
            .into_iter()
            .flatten();
        numbered.chain(it.maps).flatten()
    });
    let used: HashSet<_> = referred.map(|it| (&it.table, &it.key)).collect();
    for table in SETTINGS.into_iter().chain(named_tables()) {
        for entry in tables.entries(table) {
            if SETTINGS.contains(&table) || used.contains(&(&entry.table, &entry.key)) {
                (entry.unread())
                    .for_each(|field| notes.left_out(format!("these fields of {table}"), field));
            } else if table.ends_with("_MAP") && entry.key.contains("TUNNEL") {
                notes.left_out("tunnel maps", entry.name());
            } else if rows.is_none_or(|it| it.name != entry.file) {
                notes.left_out("what no imported port refers to", entry.name());
            }
        }
    }
    if rows.is_none() && tables.entries("CABLE_LENGTH").next().is_some() {
        notes.left_out(
            "CABLE_LENGTH, which only chooses a profile for lossless groups that have none",
            "",
        );
    }
    for table in &tables.foreign {
        let what = match table.as_str() {
            name if name.ends_with("_PROFILE_LIST") => {
                "per-port profile lists, which limit a whole port"
            }
            "TC_TO_DSCP_MAP" => "tunnel maps",
            "LOSSLESS_TRAFFIC_PATTERN" => "what the running switch computes headroom from",
            _ => "these tables (all ports are in one bridge)",
        };
        notes.left_out(what, table);
    }
    for field in &tables.replaced {
        notes.assumed("of two values for one field, the later wins", field);
    }
}
