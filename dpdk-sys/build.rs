//! Finds the system's DPDK, compiles the shim against it and generates the bindings.

use std::error::Error;
use std::path::PathBuf;
use std::process::Command;

const SHIM: [&str; 3] = ["shim/eal.c", "shim/ethdev.c", "shim/mbuf.c"];

/// The exported functions whose signatures are the same in every supported release.
const FUNCTIONS: &[&str] = &[
    "rte_dev_probe",
    "rte_eal_get_runtime_dir",
    "rte_eal_init",
    "rte_eth_allmulticast_enable",
    "rte_eth_dev_rx_intr_ctl_q_get_fd",
    "rte_eth_dev_set_mtu",
    "rte_eth_dev_start",
    "rte_eth_dev_stop",
    "rte_eth_promiscuous_enable",
    "rte_mempool_avail_count",
    "rte_thread_register",
    "rte_thread_unregister",
];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=shim");
    let dpdk = || {
        let mut config = pkg_config::Config::new();
        config.atleast_version("22.11");
        config
    };
    if let Err(error) = dpdk().cargo_metadata(false).probe("libdpdk") {
        eprintln!("{error}");
        println!(
            "cargo::error=DPDK 22.11 or later was not found; \
             run scripts/setup.sh, or install libdpdk-dev, libclang-dev and pkg-config"
        );
        return Ok(());
    }
    let flags = compiler_flags()?;

    // The packet path goes through the shim, so it is optimised in every profile.
    let mut shim = cc::Build::new();
    shim.files(SHIM).opt_level(3).flags(&flags);
    shim.try_compile("cellswitch_shim")?;
    // The libraries must follow the shim on the linker's command line.
    dpdk().probe("libdpdk")?;

    bindgen::builder()
        .header("shim/shim.h")
        .clang_args(&flags)
        .allowlist_item("(cs|CS)_.*")
        .allowlist_function(FUNCTIONS.join("|"))
        .allowlist_var("RTE_(MAX_ETHPORTS|MEMPOOL_CACHE_MAX_SIZE|PKTMBUF_HEADROOM)")
        .allowlist_var("RTE_(EAL_PMD_PATH|VER_YEAR)")
        .allowlist_var("RTE_LOG_(ERR|WARNING|INFO)")
        .allowlist_recursively(false)
        .generate_comments(false)
        .derive_default(true)
        .no_default("cs_mbuf")
        .generate()?
        .write_to_file(PathBuf::from(std::env::var("OUT_DIR")?).join("bindings.rs"))?;
    Ok(())
}

/// DPDK's flags as they are: the pkg-config crate leaves out `-include` and `-march`.
fn compiler_flags() -> Result<Vec<String>, Box<dyn Error>> {
    let program = std::env::var_os("PKG_CONFIG").unwrap_or_else(|| "pkg-config".into());
    let output = Command::new(program)
        .args(["--cflags", "libdpdk"])
        .output()?;
    let flags = String::from_utf8(output.stdout)?;
    let ours = ["-D_GNU_SOURCE", "-DALLOW_EXPERIMENTAL_API"];
    Ok(flags
        .split_whitespace()
        .chain(ours)
        .map(String::from)
        .collect())
}
