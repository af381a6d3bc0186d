//! Writes the tables that the ports refer to, and then the ports.

use super::maps;
use super::notes::Notes;
use super::pools::unique;
use super::ports::{MAPS, Port, split_name};
use super::profiles::{Pair, Profiles, same};
use super::tables::Entry;
use crate::write::TomlWriter;
use crate::{CLASSES, Error, Map, MapKind, Side, number_list};
use std::collections::BTreeMap;

/// Stands for a port's number in an entry with a `range`.
const NUMBER: &str = "{n}";

pub struct Printer<'a, 't> {
    profiles: Profiles<'a, 't>,
    ports: &'a [Port<'t>],
    notes: &'a mut Notes,
    writer: TomlWriter,
    queue_profiles: Vec<(Pair<'t>, String)>,
    assumed_group: Option<String>,
    /// By [`MapKind`], the map of ports that have none.
    assumed_maps: [Option<String>; MapKind::ALL.len()],
}

/// Each entry once.
fn distinct<'t>(
    entries: impl Iterator<Item = Option<&'t Entry>>,
) -> impl Iterator<Item = &'t Entry> {
    let by_key: BTreeMap<_, _> = entries.flatten().map(|it| (&it.key, it)).collect();
    by_key.into_values()
}

/// An inline table in which the queues or groups that share a name share a key.
fn by_number(names: [Option<&str>; CLASSES]) -> Option<String> {
    let mut fields = TomlWriter::default();
    for (place, name) in names.iter().enumerate() {
        if !names[..place].contains(name) {
            let numbers = (0..).zip(names).filter(|it| it.1 == *name).map(|it| it.0);
            fields.text_if(&number_list(numbers), *name);
        }
    }
    fields.inline()
}

impl<'a, 't> Printer<'a, 't> {
    pub fn print(
        profiles: Profiles<'a, 't>,
        ports: &'a [Port<'t>],
        notes: &'a mut Notes,
    ) -> Result<String, Error> {
        let mut printer = Self {
            profiles,
            ports,
            notes,
            writer: TomlWriter::default(),
            queue_profiles: Vec::new(),
            assumed_group: None,
            assumed_maps: Default::default(),
        };
        printer.buffers()?;
        printer.schedulers_and_maps()?;
        ports.iter().try_for_each(|port| printer.note_gaps(port))?;
        printer.ports();
        Ok(printer.writer.into_file())
    }

    fn buffers(&mut self) -> Result<(), Error> {
        let (profiles, ports, writer) = (&self.profiles, self.ports, &mut self.writer);
        let mtu = ports.iter().filter_map(|port| port.mtu).max().unwrap_or(0);
        let least_headroom = 3 * (u64::from(mtu) + profiles.options.cell.unwrap_or_default().0);
        for pool in profiles.pools {
            pool.write(profiles.options, least_headroom, writer)?;
        }
        for entry in distinct(ports.iter().flat_map(|port| port.groups)) {
            profiles.write_group(entry, least_headroom, (writer, self.notes))?;
        }
        let lacks = |port: &Port<'_>| {
            port.lossless
                .iter()
                .any(|&it| port.groups[usize::from(it)].is_none())
        };
        if ports.iter().any(lacks) {
            self.assumed_group = Some(profiles.write_assumed_group(writer)?);
        }
        self.queue_profiles = profiles.write_queues(ports, (writer, self.notes))?;
        Ok(())
    }

    fn schedulers_and_maps(&mut self) -> Result<(), Error> {
        let (ports, writer) = (self.ports, &mut self.writer);
        for entry in distinct(ports.iter().flat_map(|port| port.schedulers)) {
            maps::write_scheduler(entry, self.profiles.options, (writer, self.notes))?;
        }
        for (place, kind) in MapKind::ALL.into_iter().enumerate() {
            for entry in distinct(ports.iter().map(|port| port.maps[place])) {
                entry.check_name(&entry.key)?;
                maps::write(
                    &maps::read(entry, kind)?,
                    kind,
                    (&entry.key, &entry.describe()),
                    writer,
                );
            }
            let (field, table) = MAPS[place];
            let what = match kind {
                MapKind::ClassToGroup => "group",
                MapKind::ClassToQueue => "queue",
                _ => continue,
            };
            let lacking = ports.iter().filter(|port| port.maps[place].is_none());
            for port in lacking.clone() {
                self.notes.assumed(
                    format!("without a {field}, every class takes {what} 0"),
                    port.name,
                );
            }
            if lacking.count() != 0 {
                let name = unique("none".into(), |it| {
                    self.profiles.tables.get(table, it).is_some()
                });
                let map: Map = (0..kind.counts().0).map(|class| (class, 0)).collect();
                maps::write(
                    &map,
                    kind,
                    (&name, &format!("Assumed, for ports with no {field}")),
                    writer,
                );
                self.assumed_maps[place] = Some(name);
            }
        }
        Ok(())
    }

    /// Notes the queues and groups to which the tables give less than they need.
    fn note_gaps(&mut self, port: &Port<'t>) -> Result<(), Error> {
        let map = port.maps[MapKind::ClassToGroup as usize];
        let map = map
            .map(|it| maps::read(it, MapKind::ClassToGroup))
            .transpose()?;
        for (number, place) in (0..).zip(0..CLASSES) {
            let mut note = |applies: bool, what: &str| {
                if applies {
                    self.notes.assumed(what, format!("{}|{number}", port.name));
                }
            };
            note(
                port.queues[place].is_none(),
                "a queue with no buffer profile reserves nothing, and has alpha 1",
            );
            note(
                port.schedulers[place].is_none(),
                "a queue with no scheduler has weight 1",
            );
            let is_reached =
                number == 0 || map.iter().flat_map(Map::values).any(|it| *it == number);
            let limit = port.groups[place]
                .map(|it| self.profiles.limit(it, Side::Ingress))
                .transpose()?;
            match (
                port.lossless.contains(&number),
                limit.map(|it| it.headroom.is_some()),
            ) {
                (true, None) => note(
                    true,
                    "a lossless group with no profile has headroom for a pause that takes 10us (give --lookup)",
                ),
                (true, Some(has)) => note(
                    !has,
                    "a lossless group with no xoff has headroom for a pause that takes 10us",
                ),
                (false, Some(has)) => note(
                    has,
                    "a group outside pfc_enable is lossy, though it has xoff",
                ),
                (false, None) => note(is_reached, "a lossy group with no profile has no limit"),
            }
        }
        Ok(())
    }

    /// All of a port's entry but its name and device.
    fn settings(&self, port: &Port<'t>) -> String {
        let key = |entry: Option<&'t Entry>| entry.map(|it| it.key.as_str());
        let mut maps = TomlWriter::default();
        for (place, kind) in MapKind::ALL.into_iter().enumerate() {
            maps.text_if(
                kind.key(),
                key(port.maps[place]).or(self.assumed_maps[place].as_deref()),
            );
        }
        let group = |place: usize| {
            let assumed = self
                .assumed_group
                .as_deref()
                .filter(|_| port.lossless.contains(&(place as u8)));
            key(port.groups[place]).or(assumed)
        };
        let queue = |place: usize| {
            let is_it = |it: &&(Pair<'t>, String)| {
                same(it.0.0, port.queues[place]) && same(it.0.1, port.wred[place])
            };
            self.queue_profiles
                .iter()
                .find(is_it)
                .map(|it| it.1.as_str())
        };
        let mut writer = TomlWriter::default();
        writer
            .text_if(
                "speed",
                port.speed.map(|it| self.profiles.options.scaled_rate(it)),
            )
            .bare_if("mtu", port.mtu)
            .bare_list("lossless", &port.lossless)
            .bare_if("maps", maps.inline())
            .bare_if("groups", by_number(std::array::from_fn(group)))
            .bare_if("profiles", by_number(std::array::from_fn(queue)))
            .bare_if("schedulers", by_number(port.schedulers.map(key)));
        if let Some((detection, restoration)) = port.watchdog {
            writer
                .text("pfc_watchdog", detection)
                .text("pfc_recovery", restoration)
                .bare_if(
                    "pfc_watched",
                    port.watched.as_ref().map(|it| format!("{it:?}")),
                );
        }
        writer.into_file()
    }

    /// Ports that differ only in their numbers share an entry.
    fn ports(&mut self) {
        let devices = &self.profiles.options.devices;
        let device = |port: Option<&str>| {
            devices
                .iter()
                .rfind(|it| it.0.as_deref() == port)
                .map(|it| &it.1)
        };
        let mut entries: Vec<(_, Vec<&Port<'t>>)> = Vec::new();
        for port in self.ports {
            let (settings, own) = (self.settings(port), device(Some(port.name)));
            let can_share =
                own.is_none() && !settings.contains(NUMBER) && !port.name.contains(NUMBER);
            let start = split_name(port.name).filter(|_| can_share).map(|it| it.0);
            let kind = (start, own.or(device(None)), settings);
            match entries
                .iter_mut()
                .find(|it| start.is_some() && it.0 == kind)
            {
                Some((_, alike)) => alike.push(port),
                None => entries.push((kind, vec![port])),
            }
        }
        for ((start, device, settings), ports) in entries {
            let mut numbers = ports
                .iter()
                .filter_map(|port| Some(split_name(port.name)?.1));
            let writer = self.writer.heading("[[ports]]");
            match start.filter(|_| ports.len() > 1) {
                Some(start) => writer
                    .text("name", format_args!("{start}{NUMBER}"))
                    .bare_list("range", numbers)
                    .text_if("device", device),
                None => {
                    let number = numbers
                        .next()
                        .map_or(ports[0].name.into(), |it| it.to_string());
                    writer
                        .text("name", ports[0].name)
                        .text_if("device", device.map(|it| it.replace(NUMBER, &number)))
                }
            };
            writer.append(&settings);
        }
    }
}
