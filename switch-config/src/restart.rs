//! The changes that a running switch cannot take. docs/configuration.md lists them for users.

use crate::{Class, Config};

impl Config {
    /// Why a switch that runs this configuration cannot take `new` without a restart.
    pub fn restart_needed(&self, new: &Self) -> Option<String> {
        let mut changed = Vec::new();
        macro_rules! compare {
            ($($table:ident.$key:ident),*) => {$(
                if self.$table.$key != new.$table.$key {
                    changed.push(concat!(stringify!($table), ".", stringify!($key)).to_owned());
                }
            )*};
        }
        compare!(
            dataplane.cores,
            dataplane.hugepages,
            dataplane.idle,
            dataplane.eal_args
        );
        compare!(control.socket, control.group, control.metrics);
        compare!(buffer.size, buffer.cell, buffer.storage, bridge.capacity);
        for (id, (old, new)) in self.classes.iter().zip(&new.classes).enumerate() {
            changed
                .extend((old.lossless != new.lossless).then(|| format!("classes.{id}.lossless")));
        }
        changed.extend(self.port_changes(new));
        if changed.is_empty() {
            changed = self.qos_changes(new);
        }
        (!changed.is_empty()).then(|| format!("changing {} needs a restart", changed.join(", ")))
    }

    fn port_changes(&self, new: &Self) -> Vec<String> {
        if !self
            .ports
            .iter()
            .map(|port| &port.name)
            .eq(new.ports.iter().map(|port| &port.name))
        {
            return vec!["the list of ports (their names, number or order)".into()];
        }
        let mut changed = Vec::new();
        for (old, new) in self.ports.iter().zip(&new.ports) {
            let [before, after] = [old, new].map(|port| port.device.as_ref());
            let differences = [
                (
                    "device",
                    before.map(|it| &it.kind) != after.map(|it| &it.kind),
                ),
                (
                    "worker",
                    before.and_then(|it| it.worker) != after.and_then(|it| it.worker),
                ),
                (
                    "rx_queues",
                    before.and_then(|it| it.rx_queues) != after.and_then(|it| it.rx_queues),
                ),
                (
                    "mtu",
                    old.mtu != new.mtu && !(old.follows_mtu() && new.follows_mtu()),
                ),
            ];
            let keys = differences.iter().filter(|(_, differs)| *differs);
            changed.extend(keys.map(|(key, _)| format!("ports.{}.{key}", old.name)));
        }
        changed
    }

    /// What has changed of pools and lossless groups that frames in the buffer are charged by.
    fn qos_changes(&self, new: &Self) -> Vec<String> {
        let pools = |config: &Self| -> Vec<_> {
            let pools = config.qos.pools.iter();
            pools.map(|pool| (pool.name.clone(), pool.side)).collect()
        };
        if pools(self) != pools(new) {
            return vec!["the list of pools (their names, types or order)".into()];
        }
        let mut changed = Vec::new();
        for (port, (old, other)) in self.port_ids().zip(self.ports.iter().zip(&new.ports)) {
            let pool = |config: &Self, group| {
                let group = config.group(port, group).filter(|it| it.lossless);
                group.map(|it| it.limit.pool)
            };
            let differs = |group| pool(self, group) != pool(new, group);
            if let Some(group) = Class::all().find(|&it| self.has_pools() && differs(it)) {
                changed.push(match old.qos.lossless == other.qos.lossless {
                    true => format!("lossless group {} of port {}", group.id(), old.name),
                    false => format!("ports.{}.lossless", old.name),
                });
                break;
            }
        }
        changed
    }
}
