//! What a port has of its own: maps, lossless priorities, schedulers and the watchdog.

use crate::support::*;

const TABLES: &str = "[pfc];watchdog = 'off'
    [pools.in];type = 'ingress';shared = '1MB';[pools.out];type = 'egress';shared = '2MB'
    [group_profiles.g];policy = 'static';max = '4KiB';headroom = '20KiB';[profiles.default]
    [[classes]];id = 7;dscp = [56]
    [maps.dscp_to_class.m];'10-11' = 8;26 = 3
    [maps.pcp_to_class.m];5 = 2
    [maps.class_to_group.m];8 = 5;3 = 4;2 = 2
    [maps.class_to_queue.m];8 = 1;3 = 6;'2,7' = 2
    [maps.priority_to_queue.m];'4-5' = 6
    [schedulers.heavy];weight = 3;[schedulers.first];strict = true";
const ARRIVING: &str = "maps = { dscp_to_class = 'm', pcp_to_class = 'm', class_to_group = 'm' }";
const LEAVING: &str = "maps = { class_to_queue = 'm' }";

/// The group and the queue that a frame waits in.
fn places(settings: &str, frame: &Udp) -> (Vec<u8>, Vec<u8>) {
    let mut bench = Bench::new(
        &format!("{TABLES};{settings}"),
        &[ARRIVING, "", LEAVING, ""],
    );
    let (from, to) = frame.hosts;
    bench.hold(to);
    bench.send(frame);
    let ports = bench.stats().ports;
    let groups = ports[usize::from(from)]
        .groups
        .iter()
        .filter(|it| it.used_bytes != 0);
    let queues = ports[usize::from(to)]
        .queues
        .iter()
        .filter(|it| it.depth_bytes != 0);
    bench.drain();
    (
        groups.map(|it| it.group).collect(),
        queues.map(|it| it.class).collect(),
    )
}

#[test]
fn the_ingress_port_chooses_class_and_group_and_the_egress_port_the_queue() {
    for (frame, group, queue) in [
        (udp(0, 2).dscp(11), 5, 1),
        (udp(0, 3).dscp(11), 5, 0),
        (udp(0, 2).dscp(26).v6(true), 4, 6),
        (udp(0, 3).dscp(26), 4, 3),
        (udp(1, 2).dscp(26), 0, 0),
        (udp(0, 3).dscp(26).vlan(9, 5), 4, 3),
        (udp(0, 3).dscp(1).vlan(9, 5), 2, 2),
        (udp(0, 2).dscp(56), 0, 2),
        (udp(1, 2).dscp(56), 7, 2),
    ] {
        assert_eq!(places("", &frame), (vec![group], vec![queue]), "{frame:?}");
    }
}

#[test]
fn what_an_access_rule_sets_passes_the_maps() {
    for (action, group, queue) in [
        ("set_class = 3", 4, 6),
        ("set_dscp = 26", 4, 6),
        ("no_trim = true", 5, 1),
    ] {
        let rule = format!("[[acls]];action = 'permit';{action}");
        assert_eq!(
            places(&rule, &udp(0, 2).dscp(10)),
            (vec![group], vec![queue]),
            "{action}"
        );
    }
}

#[test]
fn a_port_pauses_the_priority_of_the_group_and_only_if_that_is_lossless_there() {
    let [with, without] =
        ["[4]", "[]"].map(|it| format!("{ARRIVING};groups = {{ 4 = 'g' }};lossless = {it}"));
    let mut bench = Bench::new(TABLES, &[&with, &without, LEAVING]);
    bench.hold(2);
    (0..2).for_each(|port| bench.burst(&udp(port, 2).dscp(26), 6));
    assert_eq!(bench.sent(0)[0].pause(4), Some(u16::MAX));
    assert_eq!(
        (bench.sent(1).len(), bench.drops(1, "ingress_limit")),
        (0, 2)
    );
    assert_eq!(bench.output(2).len(), 10);
}

const OBEYING: &str = "speed = '1Gbps';lossless = [4, 5];groups = { '4-5' = 'g' }
    maps = { class_to_queue = 'm', priority_to_queue = 'm' }";

#[test]
fn a_pause_stops_the_queue_that_its_priority_leads_to_until_no_priority_asks_for_that() {
    let mut bench = Bench::new(TABLES, &[ARRIVING, OBEYING]);
    [1, 4, 5]
        .into_iter()
        .for_each(|priority| bench.send_bytes(1, pause_frame(priority, u16::MAX)));
    bench.send(&udp(0, 1).dscp(26));
    bench.send(&udp(0, 1).dscp(10));
    for (resumed, sent) in [(6, 1), (4, 1), (5, 2)] {
        bench.send_bytes(1, pause_frame(resumed, 0));
        bench.wait(MS);
        assert_eq!(bench.sent(1).len(), sent, "{resumed}");
    }
}

#[test]
fn a_ports_own_watchdog_covers_the_priorities_that_it_names() {
    for (keys, lost) in [
        ("", 0),
        ("pfc_watchdog = '1ms'", 1),
        ("pfc_watchdog = '1ms';pfc_watched = [3]", 0),
    ] {
        let mut bench = Bench::new(TABLES, &[ARRIVING, &format!("{OBEYING};{keys}")]);
        bench.send_bytes(1, pause_frame(4, u16::MAX));
        bench.send(&udp(0, 1).dscp(26));
        bench.drain();
        assert_eq!(bench.drops(1, "pfc_watchdog"), lost, "{keys}");
    }
}

#[test]
fn each_port_serves_its_queues_by_its_own_schedulers() {
    for (keys, share) in [
        ("", 0.5),
        ("schedulers = { 7 = 'heavy' }", 0.75),
        ("schedulers = { 7 = 'first' }", 1.0),
    ] {
        let mut bench = Bench::new(TABLES, &["", &format!("{GIGABIT};{keys}")]);
        bench.hold(1);
        [0, 56]
            .into_iter()
            .for_each(|dscp| bench.burst(&udp(0, 1).dscp(dscp), 200));
        let sent = bench.output(1);
        let of_class = sent[..200].iter().filter(|it| it.dscp() == 56).count();
        assert_near(of_class as f64 / 200.0, share, 0.03);
    }
}
