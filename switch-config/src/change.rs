//! Changes to the configuration of a running switch.

use crate::derived::DEFAULT_PROFILE;
use crate::read::{self, Kept, MoreRoutes};
use crate::{Config, Document, Error, Loaded, Profile, Route, did_you_mean};
use ipnet::IpNet;
use std::ops::Range;

impl Config {
    /// This configuration with the dotted `key` set to `value`, which may be quoted or not.
    pub fn with(&self, key: &str, value: &str) -> Result<Loaded, Error> {
        self.edited(key, Some(value))
    }

    /// This configuration with `key` back at its default, or with the entry that it names removed.
    pub fn without(&self, key: &str) -> Result<Loaded, Error> {
        self.edited(key, None)
    }

    fn edited(&self, key: &str, value: Option<&str>) -> Result<Loaded, Error> {
        // Only the routes that the key may touch are written out and parsed again.
        let edited = self.routes_touched(key);
        let mut start = self.with_routes(&self.routes[edited.clone()]);
        let edited = match key.trim_matches('"') {
            "routes" => 0..self.routes.len(),
            _ => edited,
        };
        let mut notes = Vec::new();
        match self.unwritten_profile_in(key) {
            Some(DEFAULT_PROFILE) => {
                start
                    .profiles
                    .insert(DEFAULT_PROFILE.into(), self.built_in_for_all());
                notes.push(
                    "profiles.default: the built-in profile is now written out, and no longer \
                     follows each port's speed; `show config` prints it"
                        .to_owned(),
                );
            }
            Some(name) => return Err(self.no_such_profile(key, name)),
            None => {}
        }
        let text = start.to_toml();
        let mut document = Document::generated(&text)?;
        match value {
            Some(value) => document.set(key, value)?,
            None => document.remove(key)?,
        }
        let mut loaded = read::read(
            &document,
            MoreRoutes::Kept(&Kept {
                running: self,
                edited,
            }),
        )?;
        loaded.warnings.extend(notes);
        Ok(loaded)
    }

    /// The route that `key` names; if it names none that exists, some to suggest in its place.
    fn routes_touched(&self, key: &str) -> Range<usize> {
        const SUGGESTED: usize = 1000;
        let count = self.routes.len();
        let key = key.replace('"', "");
        let entry = match key.split_once('.').unwrap_or((&key, "")) {
            ("routes", entry) if entry != "+" => entry,
            _ => return count..count,
        };
        let prefix = entry.split_once('/').and_then(|(address, rest)| {
            IpNet::new(address.parse().ok()?, rest.split('.').next()?.parse().ok()?).ok()
        });
        let named = self
            .routes
            .iter()
            .position(|route| Some(route.prefix) == prefix);
        named.map_or(0..count.min(SUGGESTED), |place| place..place + 1)
    }

    /// A copy that has `routes` in place of its own.
    fn with_routes(&self, routes: &[Route]) -> Self {
        Self {
            dataplane: self.dataplane.clone(),
            control: self.control.clone(),
            profiles: self.profiles.clone(),
            qos: self.qos.clone(),
            classes: self.classes.clone(),
            ibcs: self.ibcs.clone(),
            ports: self.ports.clone(),
            lags: self.lags.clone(),
            interfaces: self.interfaces.clone(),
            routes: routes.to_vec(),
            neighbors: self.neighbors.clone(),
            acls: self.acls.clone(),
            ..*self
        }
    }

    /// The profile that `key` reaches into, if it is not a written one.
    fn unwritten_profile_in<'k>(&self, key: &'k str) -> Option<&'k str> {
        let rest = key.strip_prefix("profiles.")?.trim_start_matches('"');
        let names = |name: &String| {
            rest.strip_prefix(name)
                .is_some_and(|end| end.is_empty() || end.starts_with(['.', '"']))
        };
        let (name, _) = rest.split_once('.')?;
        (!self.profiles.keys().any(names)).then_some(name.trim_end_matches('"'))
    }

    fn no_such_profile(&self, key: &str, name: &str) -> Error {
        let fix = did_you_mean(name, self.profile_names());
        Error {
            key: Some(key.into()),
            message: format!(
                "there is no profile `{name}` (setting profiles.{name} to {{}} makes one); {fix}"
            ),
            ..Error::default()
        }
    }

    /// One profile that stands in for the built-in ones of all queues: the earliest marking, and
    /// the longest ageing, which is none if a lossless queue is among them.
    fn built_in_for_all(&self) -> Profile {
        let merge = |one: Profile, other: Profile| Profile {
            dynamic_ecn: one.dynamic_ecn.zip(other.dynamic_ecn).map(|(one, other)| {
                crate::DynamicEcn {
                    offset: one.offset.max(other.offset),
                    floor: one.floor.max(other.floor),
                    ..one
                }
            }),
            aging: one
                .aging
                .zip(other.aging)
                .map(|(one, other)| std::cmp::max_by_key(one, other, |aging| aging.base)),
            ..one
        };
        self.queues()
            .filter(|&(port, class)| self.profile_name(port, class) == DEFAULT_PROFILE)
            .map(|(port, class)| self.built_in_profile(port, class))
            .reduce(merge)
            .unwrap_or(Profile::PLAIN)
    }

    /// What a file would be refused for if it had written the MTUs that this configuration has. A
    /// running switch takes an interface's MTU all the same, and warns.
    pub fn mtu_conflict(&self) -> Option<Error> {
        let mut written = self.clone();
        (written.routes, written.neighbors, written.acls) = Default::default();
        for device in written.ports.iter_mut().flat_map(|port| &mut port.device) {
            device.follows_mtu = false;
        }
        Document::generated(&written.to_toml())
            .and_then(|document| Self::read(&document))
            .err()
    }
}
