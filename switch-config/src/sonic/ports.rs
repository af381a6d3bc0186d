//! Gathers what the tables give each port.

use super::lookup;
use super::notes::Notes;
use super::options::Options;
use super::tables::{Entry, Tables};
use crate::qos::parse_number_list;
use crate::{CLASSES, Error, MAX_PORTS, MapKind, Nanos, Rate, limits};
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// By [`MapKind`]: the field of `PORT_QOS_MAP`, and the table that it refers to.
pub const MAPS: [(&str, &str); MapKind::ALL.len()] = [
    ("dscp_to_tc_map", "DSCP_TO_TC_MAP"),
    ("dot1p_to_tc_map", "DOT1P_TO_TC_MAP"),
    ("tc_to_pg_map", "TC_TO_PRIORITY_GROUP_MAP"),
    ("tc_to_queue_map", "TC_TO_QUEUE_MAP"),
    ("pfc_to_queue_map", "MAP_PFC_PRIORITY_TO_QUEUE"),
];
const ASSUMED_SPEED: Rate = Rate(100_000_000_000);
/// SONiC's default.
const MTU: u16 = 9100;
const MEGABIT: u64 = 1_000_000;

/// An entry for each queue, or each priority group.
pub type Numbered<'t> = [Option<&'t Entry>; CLASSES];

#[derive(Default)]
pub struct Port<'t> {
    pub name: &'t str,
    pub speed: Option<Rate>,
    pub mtu: Option<u16>,
    pub maps: [Option<&'t Entry>; MapKind::ALL.len()],
    pub lossless: Vec<u8>,
    pub watched: Option<Vec<u8>>,
    /// The times of detection and restoration.
    pub watchdog: Option<(Nanos, Nanos)>,
    pub groups: Numbered<'t>,
    pub queues: Numbered<'t>,
    pub wred: Numbered<'t>,
    pub schedulers: Numbered<'t>,
}

/// A name's start, and the number that ends it, if that is written as `range` would write it.
pub fn split_name(name: &str) -> Option<(&str, u16)> {
    let start = name.trim_end_matches(|it: char| it.is_ascii_digit());
    let number: u16 = name[start.len()..].parse().ok()?;
    (format!("{start}{number}") == name).then_some((start, number))
}

/// Every port that a table other than `CABLE_LENGTH` names, in the order of their numbers.
pub fn read<'t>(tables: &'t Tables, notes: &mut Notes) -> Result<Vec<Port<'t>>, Error> {
    let mut reader = Reader {
        tables,
        notes,
        ports: BTreeMap::new(),
    };
    reader.each("PORT", physical)?;
    reader.each("PORT_QOS_MAP", |entry, port, _| maps(tables, entry, port))?;
    reader.numbered(("BUFFER_PG", "profile", "BUFFER_PROFILE"), |it| {
        &mut it.groups
    })?;
    reader.numbered(("BUFFER_QUEUE", "profile", "BUFFER_PROFILE"), |it| {
        &mut it.queues
    })?;
    reader.numbered(("QUEUE", "wred_profile", "WRED_PROFILE"), |it| &mut it.wred)?;
    reader.numbered(("QUEUE", "scheduler", "SCHEDULER"), |it| &mut it.schedulers)?;
    reader.each("PFC_WD", watchdog)?;
    let mut ports: Vec<_> = reader.ports.into_values().collect();
    if let Some(global) = tables.get("PORT_QOS_MAP", "global") {
        let (field, table) = MAPS[MapKind::DscpToClass as usize];
        let map = tables.follow(global, field, table)?;
        for own in ports
            .iter_mut()
            .map(|it| &mut it.maps[MapKind::DscpToClass as usize])
        {
            *own = own.or(map);
        }
    }
    ports.sort_by_key(|port| split_name(port.name).unwrap_or((port.name, 0)));
    Ok(ports)
}

struct Reader<'t, 'n> {
    tables: &'t Tables,
    notes: &'n mut Notes,
    ports: BTreeMap<&'t str, Port<'t>>,
}

impl<'t> Reader<'t, '_> {
    /// A later file comes last, and in one file the entry for the fewest ports and queues.
    fn in_order(&self, table: &str) -> Vec<&'t Entry> {
        let mut entries: Vec<_> = self.tables.entries(table).collect();
        entries.retain(|it| !it.key.eq_ignore_ascii_case("global"));
        entries.sort_by_key(|it| (it.order, Reverse(it.key.matches([',', '-']).count())));
        entries
    }

    /// Makes sure of the ports in a list from `entry`'s key, and returns their names.
    fn named(&mut self, list: &'t str, entry: &Entry) -> Result<Vec<&'t str>, Error> {
        if list.contains('|') {
            let what = format!(
                "{} of a chassis's queues, which are virtual output queues",
                entry.table
            );
            self.notes.left_out(what, &entry.key);
            entry.field_names().for_each(|field| _ = entry.text(field));
            return Ok(Vec::new());
        }
        let mut names: Vec<_> = list.split(',').map(str::trim).collect();
        if names.contains(&"CPU") {
            self.notes.left_out("the CPU's port", entry.name());
            names.retain(|name| *name != "CPU");
        }
        for &name in &names {
            entry.check_name(name)?;
            if self.tables.entries("PORT").next().is_some()
                && self.tables.get("PORT", name).is_none()
            {
                self.notes
                    .assumed("these are ports, though PORT does not list them", name);
            }
            self.ports.entry(name).or_default().name = name;
            if self.ports.len() > 16 * MAX_PORTS {
                return Err(entry.error(
                    "",
                    "no switch has this many ports; check that it is the right file",
                ));
            }
        }
        Ok(names)
    }

    fn each(
        &mut self,
        table: &str,
        apply: impl Fn(&'t Entry, &mut Port<'t>, &mut Notes) -> Result<(), Error>,
    ) -> Result<(), Error> {
        for entry in self.in_order(table) {
            for name in self.named(&entry.key, entry)? {
                apply(entry, self.ports.entry(name).or_default(), self.notes)?;
            }
        }
        Ok(())
    }

    /// Reads a `field` that refers to the table `target`, in a table with keys such as `Ethernet0|3-4`.
    fn numbered(
        &mut self,
        (table, field, target): (&str, &str, &str),
        slots: impl for<'p> Fn(&'p mut Port<'t>) -> &'p mut Numbered<'t>,
    ) -> Result<(), Error> {
        for entry in self.in_order(table) {
            let key = entry.key.rsplit_once('|');
            let key =
                key.and_then(|(ports, numbers)| Some((ports, parse_number_list(numbers, 64)?)));
            let (ports, numbers) = key.ok_or_else(|| {
                entry.error(
                    "",
                    "this key names no queue or group; write one such as Ethernet0|3-4",
                )
            })?;
            let value = self.tables.follow(entry, field, target)?;
            if entry.text(field) == Some("NULL") {
                self.notes.left_out(
                    "NULL profiles, whose headroom the running switch computes",
                    &entry.key,
                );
            }
            for name in self.named(ports, entry)? {
                let slots = slots(self.ports.entry(name).or_default());
                for (number, value) in numbers.iter().filter_map(|&it| Some((it, value?))) {
                    let subject = || format!("{name}|{number}");
                    match slots.get_mut(usize::from(number)).map(|it| it.replace(value)) {
                        None => self.notes.left_out(format!("{table} beyond number 7"), subject()),
                        Some(Some(old)) if old.key != value.key => self.notes.assumed(
                            format!("where entries of {table} disagree, the later file or narrower key wins"),
                            subject(),
                        ),
                        Some(_) => {}
                    }
                }
            }
        }
        Ok(())
    }
}

fn physical(entry: &Entry, port: &mut Port<'_>, notes: &mut Notes) -> Result<(), Error> {
    let megabits = entry.number("speed", 1..=limits::SPEED.end().0 / MEGABIT)?;
    port.speed = megabits.map(|it| Rate(it * MEGABIT));
    port.mtu = entry.number("mtu", limits::MTU)?;
    if entry.text("admin_status") != Some("up") {
        notes.assumed(
            "every port is up, though admin_status does not say so",
            port.name,
        );
    }
    Ok(())
}

fn maps<'t>(tables: &'t Tables, entry: &Entry, port: &mut Port<'t>) -> Result<(), Error> {
    for (own, (field, table)) in port.maps.iter_mut().zip(MAPS) {
        *own = tables.follow(entry, field, table)?.or(*own);
    }
    if let Some(lossless) = priorities(entry, "pfc_enable")? {
        port.lossless = lossless;
    }
    port.watched = priorities(entry, "pfcwd_sw_enable")?.or(port.watched.take());
    Ok(())
}

fn priorities(entry: &Entry, field: &str) -> Result<Option<Vec<u8>>, Error> {
    let read = |text: &str| {
        let listed = match text.trim() {
            "" => Some(Vec::new()),
            text => parse_number_list(text, CLASSES as u8),
        };
        let message = || format!("found \"{text}\"; write priorities from 0 to 7, such as \"3,4\"");
        let listed = listed.ok_or_else(|| entry.error(field, message()))?;
        Ok((0..CLASSES as u8)
            .filter(|it| listed.contains(it))
            .collect())
    };
    entry.text(field).map(read).transpose()
}

fn watchdog(entry: &Entry, port: &mut Port<'_>, notes: &mut Notes) -> Result<(), Error> {
    let time = |field| {
        Ok(entry
            .number(field, 1..=3_600_000)?
            .map(|ms: u64| Nanos(ms * 1_000_000)))
    };
    let detection = time("detection_time")?.ok_or_else(|| entry.missing("detection_time"))?;
    let restoration = time("restoration_time")?.unwrap_or_else(|| {
        notes.assumed("restoration_time is detection_time", port.name);
        detection
    });
    match entry.word("action", &["drop", "forward", "alert"])? {
        None | Some("drop") => {
            port.watchdog = Some((detection, restoration));
            let what = "the watchdog empties a stormed queue once, and then ignores pauses for restoration_time";
            notes.assumed(what, port.name);
        }
        Some(action) => notes.left_out(format!("the PFC watchdog with action {action}"), port.name),
    }
    Ok(())
}

impl<'t> Port<'t> {
    /// Fills in the speed and the MTU.
    pub fn complete(&mut self, options: &Options, notes: &mut Notes) {
        if self.speed.is_some() && options.speed.is_some_and(|it| Some(it) != self.speed) {
            notes.assumed("the speed in PORT wins over --speed", self.name);
        }
        let mut named = self
            .groups
            .iter()
            .flatten()
            .filter_map(|it| lookup::speed_in(&it.key));
        let named = named
            .next()
            .map(|megabits| Rate(megabits.saturating_mul(MEGABIT)));
        let speed = self.speed.or(options.speed).unwrap_or_else(|| {
            let (speed, source) = match named.filter(|it| limits::SPEED.contains(it)) {
                Some(speed) => (speed, ", as the lossless profile's name says"),
                None => (ASSUMED_SPEED, ""),
            };
            notes.assumed(
                format!("a speed of {speed}{source} (give --speed)"),
                self.name,
            );
            speed
        });
        let mtu = options.mtu.or(self.mtu).unwrap_or_else(|| {
            notes.assumed(format!("SONiC's default MTU of {MTU}"), self.name);
            MTU
        });
        (self.speed, self.mtu) = (Some(speed), Some(mtu));
    }

    /// Gives the lossless groups that have no profile the one for the port's speed and cable.
    pub fn look_up(
        &mut self,
        tables: &'t Tables,
        has_lookup: bool,
        notes: &mut Notes,
    ) -> Result<(), Error> {
        let lacks = |group: &u8| self.groups[usize::from(*group)].is_none();
        let lacking: Vec<_> = self.lossless.iter().copied().filter(lacks).collect();
        let cable = tables
            .entries("CABLE_LENGTH")
            .find_map(|it| Some((it, it.text(self.name)?)));
        let Some((entry, length)) = cable.filter(|_| !lacking.is_empty()) else {
            return Ok(());
        };
        let metres = lookup::metres(length).ok_or_else(|| {
            entry.error(
                self.name,
                format!("found \"{length}\"; write a length such as \"40m\""),
            )
        })?;
        if metres == 0 {
            notes.left_out(
                "PFC on a cable of 0m, which gets no lossless profile",
                self.name,
            );
            self.lossless.retain(|it| !lacking.contains(it));
            return Ok(());
        }
        let megabits = self.speed.unwrap_or_default().0 / MEGABIT;
        let profile = tables.get("BUFFER_PROFILE", &lookup::profile_name(megabits, metres));
        if profile.is_none() && has_lookup {
            return Err(entry.error(self.name, format!(
                "the lookup table has no row for {megabits} Mb/s and {metres}m; add one, or check --speed"
            )));
        }
        (lacking.iter()).for_each(|&group| self.groups[usize::from(group)] = profile);
        Ok(())
    }
}
