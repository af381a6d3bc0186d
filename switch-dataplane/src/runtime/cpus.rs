//! The CPUs that workers may run on, and how a thread is put on one.

use core_affinity::CoreId;
use std::collections::BTreeSet;
use switch_config::BadInput;

/// The CPUs that the process was started with. Must be read before the EAL pins the thread.
pub struct Cpus {
    allowed: BTreeSet<usize>,
}

impl Cpus {
    pub fn of_this_thread() -> Self {
        let ids = core_affinity::get_core_ids().unwrap_or_default();
        Self {
            allowed: ids.iter().map(|core| core.id).collect(),
        }
    }

    /// The workers' CPUs: those `asked` for, or else the last one.
    pub fn for_workers(&self, asked: &[usize]) -> anyhow::Result<Vec<usize>> {
        if let Some(core) = asked.iter().find(|&&core| !self.may_use(core)) {
            let allowed: Vec<_> = self.allowed.iter().map(usize::to_string).collect();
            anyhow::bail!(BadInput(format!(
                "dataplane.cores names CPU {core}, which this process may not use; choose from {}",
                allowed.join(", ")
            )));
        }
        match (asked, self.allowed.last()) {
            ([], Some(&last)) => Ok(vec![last]),
            ([], None) => anyhow::bail!("cannot tell which CPUs this process may use"),
            _ => Ok(asked.to_vec()),
        }
    }

    /// No process starts with an isolated CPU, but it may take one if its cpuset has it.
    fn may_use(&self, core: usize) -> bool {
        let isolated = || std::fs::read_to_string("/sys/devices/system/cpu/isolated");
        let can_pin = || {
            std::thread::spawn(move || pin(core))
                .join()
                .unwrap_or(false)
        };
        self.allowed.contains(&core)
            || (isolated().is_ok_and(|list| lists(&list, core)) && can_pin())
    }

    /// Moves every thread, and so those that they start, to the CPUs without a worker, if any are.
    pub fn keep_away_from(&self, workers: &[usize]) {
        let has_spare = self.allowed.iter().any(|core| !workers.contains(core));
        let mut set = nix::sched::CpuSet::new();
        let chosen = self
            .allowed
            .iter()
            .filter(|core| !(has_spare && workers.contains(core)));
        let moved = (chosen.copied().try_for_each(|core| set.set(core)))
            .and_then(|()| nix::sched::sched_setaffinity(nix::unistd::Pid::from_raw(0), &set));
        let threads = std::fs::read_dir("/proc/self/task").into_iter().flatten();
        for id in threads.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok()) {
            // This fails as it did for this thread, or for one that has ended.
            let _ = nix::sched::sched_setaffinity(nix::unistd::Pid::from_raw(id), &set);
        }
        if let Err(error) = moved {
            tracing::warn!(
                "the control threads share a worker's CPU, since moving them failed: {error}"
            );
        }
    }
}

/// Pins this thread. Returns whether that was allowed.
pub fn pin(core: usize) -> bool {
    core_affinity::set_for_current(CoreId { id: core })
}

pub fn numa_node(core: usize) -> Option<u32> {
    let mut entries = std::fs::read_dir(format!("/sys/devices/system/cpu/cpu{core}")).ok()?;
    entries.find_map(|entry| {
        entry
            .ok()?
            .file_name()
            .to_str()?
            .strip_prefix("node")?
            .parse()
            .ok()
    })
}

/// Whether a list in the kernel's form, such as `1,4-7`, has `core`.
fn lists(list: &str, core: usize) -> bool {
    list.trim().split(',').any(|range| {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        matches!((first.parse(), last.parse()), (Ok(first), Ok(last)) if (first..=last).contains(&core))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_kernel_cpu_list_has_single_cpus_and_inclusive_ranges() {
        let listed: Vec<_> = (0..10).filter(|&core| lists("1,4-7\n", core)).collect();
        assert_eq!(listed, [1, 4, 5, 6, 7]);
        assert!(!lists("\n", 0));
    }
}
