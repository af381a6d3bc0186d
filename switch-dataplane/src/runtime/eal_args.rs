//! Writes the EAL's command line, so that users need not.

use std::ffi::CString;
use switch_config::BadInput;

/// Options that would start threads of the EAL's own, or end the process.
const REFUSED: [&str; 10] = [
    "-c",
    "-l",
    "-s",
    "-S",
    "-h",
    "--lcores",
    "--main-lcore",
    "--service-corelist",
    "--proc-type",
    "--help",
];

/// What the command line depends on.
pub struct EalArgs<'a> {
    /// The CPU that the EAL starts on.
    pub core: usize,
    /// The size of the EAL's ordinary memory, or `None` for huge pages.
    pub mebibytes: Option<usize>,
    /// The devargs of the PCI devices to probe.
    pub pci: Vec<&'a str>,
    pub users: &'a [String],
}

impl EalArgs<'_> {
    /// Our arguments and then the user's. One of ours gives way to any of theirs on its subject.
    pub fn build(&self) -> Result<Vec<CString>, BadInput> {
        if let Some(option) = REFUSED.iter().find(|option| self.is_given(option)) {
            return Err(BadInput(format!(
                "dataplane.eal_args has {option}, but the switch runs its own threads; \
                 remove it, and choose CPUs with dataplane.cores"
            )));
        }
        let mut words = vec!["cellswitch".to_owned(), format!("--lcores=0@{}", self.core)];
        let mut add = |word: String, unless: &[&str]| {
            let option = word.split('=').next().unwrap_or_default();
            if !self.is_given(option) && !unless.iter().any(|option| self.is_given(option)) {
                words.push(word);
            }
        };
        add(
            format!("--file-prefix=cellswitch-{}", std::process::id()),
            &[],
        );
        add("--no-telemetry".into(), &["--telemetry"]);
        if let Some(mebibytes) = self.mebibytes {
            add("--no-huge".into(), &[]);
            add("--no-shconf".into(), &[]);
            add(format!("-m{mebibytes}"), &["-m", "--memory-size"]);
            add("--iova-mode=va".into(), &[]);
        } else {
            add("--in-memory".into(), &["--legacy-mem", "--huge-unlink"]);
            // A vhost-user peer can be given only eight files to map.
            add(
                "--single-file-segments".into(),
                &["--legacy-mem", "--huge-unlink"],
            );
        }
        if self.pci.is_empty() {
            add("--no-pci".into(), &["-a", "--allow", "-b", "--block"]);
        }
        if tracing::enabled!(target: "dpdk", tracing::Level::DEBUG) {
            words.push("--log-level=*:debug".into());
        }
        words.extend(self.pci.iter().map(|device| format!("--allow={device}")));
        words.extend(self.users.iter().cloned());
        tracing::debug!("starting DPDK with {:?}", &words[1..]);
        let words: Result<_, _> = words.into_iter().map(CString::new).collect();
        words.map_err(|_| BadInput("dataplane.eal_args has a NUL character; remove it".into()))
    }

    /// Whether the user gave `option`, alone or joined to its value.
    fn is_given(&self, option: &str) -> bool {
        let is_short = !option.starts_with("--");
        let mut rests = self
            .users
            .iter()
            .filter_map(|word| word.strip_prefix(option));
        rests.any(|rest| is_short || rest.is_empty() || rest.starts_with('='))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn build(
        mebibytes: Option<usize>,
        pci: &[&str],
        users: &[&str],
    ) -> Result<Vec<String>, BadInput> {
        let users: Vec<_> = users.iter().map(|word| word.to_string()).collect();
        let words = EalArgs {
            core: 200,
            mebibytes,
            pci: pci.to_vec(),
            users: &users,
        }
        .build()?;
        Ok(words
            .into_iter()
            .map(|word| word.into_string().unwrap())
            .collect())
    }

    #[test]
    fn only_the_ports_own_pci_devices_are_probed() {
        assert!(build(None, &[], &[]).unwrap().contains(&"--no-pci".into()));
        let words = build(None, &["0000:3b:00.0"], &[]).unwrap();
        assert!(
            words.contains(&"--allow=0000:3b:00.0".into()) && !words.contains(&"--no-pci".into())
        );
    }

    #[test]
    fn an_option_of_the_users_replaces_ours() {
        let words = build(
            Some(64),
            &[],
            &["-m", "1024", "--no-huge", "--file-prefix=a"],
        )
        .unwrap();
        for option in ["-m", "--no-huge", "--file-prefix"] {
            assert_eq!(
                words.iter().filter(|word| word.starts_with(option)).count(),
                1,
                "{words:?}"
            );
        }
    }

    #[test]
    fn options_that_choose_cpus_or_exit_are_refused() {
        for word in ["-l", "-l0-3", "--lcores=0@9", "--help"] {
            assert!(build(None, &[], &[word]).is_err(), "{word}");
        }
        assert!(build(None, &[], &["--log-level=debug", "--legacy-mem"]).is_ok());
    }
}
