//! Two workers under overload, with reloads and link flaps. `make soak` runs it for ten minutes.

use crate::lab::*;
use std::net::UdpSocket;
use std::time::{Duration, Instant};

const POLICIES: [&str; 4] = ["dt", "preemptive", "abm", "static"];

/// Hosts 1 and 2 send to hosts 3 and 4, and each worker has one of each pair.
fn config(round: usize) -> String {
    let cpus = nix::sched::sched_getaffinity(nix::unistd::Pid::from_raw(0)).unwrap();
    let cores: Vec<_> = (0..1024)
        .filter(|&cpu| cpus.is_set(cpu) == Ok(true))
        .take(2)
        .collect();
    let port = |n: usize| {
        let keys = format!(
            "worker = {}\nspeed = '{}Mbps'\nmacs = '02:00:00:00:00:0{n}'\n",
            n % cores.len(),
            10 + round % 7 * 5
        );
        port(&format!("h{n}"), &format!("af_packet:veth{n}")) + &keys
    };
    format!(
        "[dataplane]\ncores = {cores:?}\n[buffer]\nsize = '1MB'\npolicy = '{}'\n[ibcs]\n\
         [[ibcs.udp]]\nport = 9\nmetric = 'drain_ns'\n\
         [profiles.default]\nalpha = {}\nreserved = {}\ntrim = {}\nmax = '800KB'\n\
         dynamic_ecn = {{ offset = '50KB', floor = '9KB' }}\naging = {{ base = '1s', reduced = '80ms' }}\n\
         [profiles.headers]\nmax = '20KB'\n[[classes]]\nid = 6\nprofile = 'headers'\n[trimming]\noverflow = 'return'\n{}",
        POLICIES[round % POLICIES.len()],
        1 << (round % 5),
        round % 3 * 2000,
        round.is_multiple_of(3),
        (1..=4).map(port).collect::<String>(),
    )
}

/// The frames that a host's kernel has sent and received.
fn kernel_counts(host: &Host) -> (u64, u64) {
    let links = serde_json::from_str(&host.sh("ip -json -stats link show eth0")).unwrap();
    (
        number(&links, "/0/stats64/tx/packets"),
        number(&links, "/0/stats64/rx/packets"),
    )
}

/// Offers each of hosts 3 and 4 up to 80 Mb/s until `end`.
fn overload(host: &Host, end: Instant) {
    let socket = host.socket("AF_INET, SOCK_DGRAM");
    socket.set_tos_v4(2).unwrap();
    let socket = UdpSocket::from(socket);
    for index in (0usize..).take_while(|_| Instant::now() < end) {
        // Returned headers and closed ports make some sends fail.
        _ = socket.send_to(
            &[0; 1400][..index * 37 % 1400],
            format!("198.18.0.{}:9", 3 + index % 2),
        );
        if index.is_multiple_of(56) {
            std::thread::sleep(Duration::from_millis(2));
        }
    }
}

#[test]
fn overload_reloads_and_link_flaps_lose_track_of_no_packet_cell_or_mbuf() {
    let seconds = std::env::var("CELLSWITCH_SOAK_SECONDS").map_or(5, |text| text.parse().unwrap());
    let lab = lab!();
    let hosts = [1, 2, 3, 4].map(|number| lab.host(number));
    for host in &hosts {
        host.sh(
            "echo 1 >/proc/sys/net/ipv6/conf/eth0/disable_ipv6
             for n in 1 2 3 4; do ip neighbor replace 198.18.0.$n lladdr 02:00:00:00:00:0$n dev eth0; done",
        );
    }
    lab.sh("echo 1 >/proc/sys/net/ipv6/conf/all/disable_ipv6");
    let before = hosts.each_ref().map(kernel_counts);
    let switch = lab.switch(&config(0));
    let (mbufs, free) = (
        switch.mbufs_at_rest(),
        number(&switch.stats(), "/buffer/free_bytes"),
    );

    let end = Instant::now() + Duration::from_secs(seconds);
    let mut resident = Vec::new();
    std::thread::scope(|scope| {
        hosts[..2]
            .iter()
            .for_each(|host| _ = scope.spawn(move || overload(host, end)));
        while Instant::now() < end || resident.len() < 4 {
            let round = resident.len() + 1;
            std::fs::write(&switch.config, config(round)).unwrap();
            switch.ask(&["reload"]);
            lab.sh(if round % 4 == 1 {
                "ip link set veth4 down"
            } else {
                "ip link set veth4 up"
            });
            std::thread::sleep(Duration::from_millis(400));
            resident.push(switch.memory("VmRSS"));
        }
    });
    lab.sh("ip link set veth4 up");
    std::fs::write(&switch.config, config(0)).unwrap();
    switch.ask(&["reload"]);
    switch.wait_until_nothing_is_leaked(mbufs);

    // Frames that are on a link as it goes down are the kernel's to lose, so host 4 is left out.
    for (index, host) in hosts[..3].iter().enumerate() {
        wait_until("the switch's counts to be the kernel's", || {
            let (port, (sent, received)) =
                (switch.port(&format!("h{}", index + 1)), kernel_counts(host));
            (number(&port, "/rx_packets"), number(&port, "/tx_packets"))
                == (sent - before[index].0, received - before[index].1)
        });
    }
    let stats = switch.stats();
    assert_eq!(number(&stats, "/buffer/free_bytes"), free);
    assert!(
        number(&stats, "/totals/dropped") > 0,
        "there was no overload"
    );
    let (settled, last) = (resident[resident.len() / 4], resident[resident.len() - 1]);
    println!(
        "{} reloads; {}; resident {settled} then {last} bytes",
        resident.len(),
        stats["totals"]
    );
    assert!(
        last < settled + (8 << 20),
        "memory grew from {settled} to {last}"
    );
}
