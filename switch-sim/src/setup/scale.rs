//! Slows a set-up down until real hosts and switches can keep up with it.

use super::{Pattern, Setup};
use std::sync::Arc;
use switch_config::{Bytes, Config, Error, Nanos, Rate};

/// The bits a second that all switches together are to forward, on two cores shared with the hosts.
const CAPACITY: f64 = 400e6;
/// No threshold is scaled to less than ten full frames.
const LEAST_SIZE: Bytes = Bytes(15_000);
/// Nor is a run left shorter than this, if it can be helped.
const LEAST_DURATION: Nanos = Nanos(3_000_000_000);

/// Rates are divided by one factor and sizes by another. Times are multiplied by the first over the
/// second, so each queue holds as many round trips as it did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scale {
    pub rates: u64,
    pub sizes: u64,
}

impl Scale {
    /// The mildest that suits all the set-ups, but for the factors that are given.
    pub fn for_all(setups: &[Setup], rates: Option<u64>, sizes: Option<u64>) -> Self {
        let round = || (0..9).flat_map(|power| [1, 2, 5].map(|digit| digit * 10_u64.pow(power)));
        let most = setups.iter().map(load).fold(0.0, f64::max);
        let is_enough = |&factor: &u64| most <= CAPACITY * factor as f64 && Some(factor) >= sizes;
        let rates = rates.or(round().find(is_enough)).unwrap_or(1);
        let mut least = Bytes::MAX;
        for switch in setups.iter().flat_map(|setup| &setup.network.switches) {
            rewrite(&switch.config, |text| {
                let size = text
                    .parse()
                    .ok()
                    .filter(|&size| text.ends_with('B') && size > Bytes::ZERO);
                least = least.min(size.unwrap_or(Bytes::MAX));
                None
            });
        }
        let suits = |&sizes: &u64| {
            let scale = Self { rates, sizes };
            sizes <= rates
                && scale.size(least) >= LEAST_SIZE
                && setups
                    .iter()
                    .all(|it| scale.time(it.duration) >= LEAST_DURATION)
        };
        Self {
            rates,
            sizes: sizes.or(round().rfind(suits)).unwrap_or(1),
        }
    }

    fn rate(self, rate: Rate) -> Rate {
        Rate(rate.0.div_ceil(self.rates))
    }

    fn size(self, size: Bytes) -> Bytes {
        Bytes(size.0.div_ceil(self.sizes))
    }

    fn time(self, time: Nanos) -> Nanos {
        let scaled = u128::from(time.0) * u128::from(self.rates) / u128::from(self.sizes);
        Nanos(if time == Nanos::MAX {
            time.0
        } else {
            scaled.try_into().unwrap_or(u64::MAX)
        })
    }

    /// Fails if a switch's configuration is no longer valid.
    pub fn apply(self, setup: &Setup) -> Result<Setup, Error> {
        let mut setup = setup.clone();
        let network = &mut setup.network;
        let mut times = vec![
            &mut setup.duration,
            &mut setup.warmup,
            &mut network.convergence,
        ];
        times.extend(
            network
                .failures
                .iter_mut()
                .flat_map(|it| [&mut it.from, &mut it.until]),
        );
        for host in &mut network.hosts {
            host.speed = self.rate(host.speed);
            times.push(&mut host.jitter);
        }
        for switch in &mut network.switches {
            let text = rewrite(&switch.config, |text| match text.as_bytes() {
                [.., b'B'] => text.parse().ok().map(|it| self.size(it).to_string()),
                [.., b'p', b's'] => text.parse().ok().map(|it| self.rate(it).to_string()),
                _ => text.parse().ok().map(|it| self.time(it).to_string()),
            });
            switch.config = Arc::new(Config::parse(&text)?.config);
            times.push(&mut switch.latency);
            for link in &mut switch.links {
                link.speed = self.rate(link.speed);
                times.push(&mut link.delay);
            }
        }
        for traffic in &mut setup.traffic {
            times.extend([
                &mut traffic.start,
                &mut traffic.stop,
                &mut traffic.stagger,
                &mut traffic.min_rto,
            ]);
            for target in &mut traffic.targets {
                target.goodput = self.rate(target.goodput);
                times.push(&mut target.at);
            }
            match &mut traffic.pattern {
                Pattern::Long { spread, .. } => times.push(spread),
                Pattern::Incast {
                    spread,
                    size,
                    every,
                    ..
                } => {
                    *size = self.size(*size);
                    times.extend(every.iter_mut().chain([spread]));
                }
                Pattern::Poisson { sizes, .. } => {
                    (Arc::make_mut(sizes).0.iter_mut())
                        .for_each(|point| point.0 /= self.sizes as f64);
                }
                Pattern::Listed(list) => {
                    for flow in &mut Arc::make_mut(list).flows {
                        flow.size = flow.size.map(|size| self.size(size));
                        times.extend(&mut flow.start);
                    }
                }
            }
        }
        times.into_iter().for_each(|time| *time = self.time(*time));
        setup.switch = setup.network.typical_config();
        Ok(setup)
    }
}

/// The most bits a second that a set-up's switches may have to forward.
fn load(setup: &Setup) -> f64 {
    let capacity = |ends: fn(&super::Traffic) -> &[super::HostId]| {
        let hosts: std::collections::BTreeSet<_> = setup.traffic.iter().flat_map(ends).collect();
        hosts
            .into_iter()
            .map(|&host| setup.host(host).speed.0 as f64)
            .sum::<f64>()
    };
    capacity(|it| &it.from).min(capacity(|it| &it.to)) * f64::from(setup.network.diameter() + 1)
}

/// A configuration's text, in which `change` has been offered each size, rate and time of the
/// traffic manager. Working on the text takes in every key that has a unit, without a list of them.
fn rewrite(config: &Config, mut change: impl FnMut(&str) -> Option<String>) -> String {
    const TABLES_LEFT: [&str; 5] = ["[dataplane", "[control", "[bridge", "[ibcs", "[[ibcs"];
    const KEYS_LEFT: [&str; 9] = [
        "name", "device", "profile", "profiles", "pool", "port", "ports", "members", "cell",
    ];
    let (mut table, mut rewritten) = (String::new(), String::new());
    for line in with_profiles_written(config).to_toml().lines() {
        if line.starts_with('[') {
            line.clone_into(&mut table);
        }
        let key = line.split(' ').next().unwrap_or_default();
        let is_header_size = key == "size" && ["[trimming]", "[mirror]"].contains(&&*table);
        let is_left = line == table
            || is_header_size
            || KEYS_LEFT.contains(&key)
            || TABLES_LEFT.iter().any(|it| table.starts_with(it));
        let parts = line.split('"').enumerate().map(|(place, part)| {
            let is_quantity = place % 2 == 1
                && !is_left
                && part.starts_with(|it: char| it.is_ascii_digit())
                && part.ends_with(char::is_alphabetic);
            is_quantity
                .then(|| change(part))
                .flatten()
                .unwrap_or_else(|| part.to_owned())
        });
        rewritten += &(parts.collect::<Vec<_>>().join("\"") + "\n");
    }
    rewritten
}

/// The built-in profile follows a port's speed but not the round trip, so it has to be scaled too.
fn with_profiles_written(config: &Config) -> Config {
    let mut written = config.clone();
    for (port, class) in config.queues() {
        if !config
            .profiles
            .contains_key(config.profile_name(port, class))
        {
            written.set_own_profile(port, class, config.profile(port, class));
        }
    }
    written
}
