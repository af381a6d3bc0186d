//! The workers' load.

use super::table::{Table, or_dash};
use super::units::percent;
use switch_dataplane::WorkerStats;

pub fn table(workers: &[WorkerStats]) -> String {
    let mut table = Table::new(&[
        ">WORKER",
        ">CORE",
        ">PORTS",
        ">BUSY",
        ">CYCLES/PACKET",
        ">BURST FILL",
        ">RX PACKETS",
        ">MBUFS",
    ]);
    for worker in workers {
        table.row(&[
            &worker.worker,
            &worker.core,
            &worker.ports.len(),
            &percent(worker.busy_ns, worker.elapsed_ns),
            &or_dash(worker.cycles_per_packet.map(f64::round)),
            &format!("{:.1}%", 100.0 * worker.burst_fill),
            &worker.rx_packets,
            &worker.mbufs_in_use,
        ]);
    }
    table.to_string()
}
