//! The keys of each table. Any other key is an error.

macro_rules! tables {
    ($($name:ident $title:literal: $($key:ident)*;)*) => {
        $(pub const $name: &[&str] = &[$(stringify!($key)),*];)*
        /// Each table's keys, with the way to say where they are written.
        pub const ALL: &[(&str, &[&str])] = &[$(($title, $name)),*];
    };
}

tables! {
    TOP "the top of the file": version seed routes_file dataplane control buffer pools profiles
        group_profiles schedulers maps classes dualq trimming mirror pfc ibcs balancing bridge ports lags
        interfaces routes neighbors acls;
    DATAPLANE "[dataplane]": cores hugepages idle eal_args catch_up;
    CONTROL "[control]": socket group metrics;
    BUFFER "[buffer]": size cell policy storage;
    POOL "[pools.NAME]": type size shared headroom;
    PROFILE "[profiles.NAME]": pool policy alpha reserved max dynamic_ecn wred aging mark_at trim
        retransmit_max;
    DYNAMIC_ECN "a profile's dynamic_ecn": offset floor ceiling per_queue half_life;
    WRED "a profile's wred": min max probability af2 af3 half_life weight exponent interval
        rise_time ecn spread by_size;
    RAMP "wred's af2 or af3": min max probability;
    AGING "a profile's aging": base reduced congestion restoration hold_down dampening;
    GROUP_PROFILE "[group_profiles.NAME]": pool policy alpha reserved max headroom xon xon_offset;
    SCHEDULER "[schedulers.NAME]": weight strict rate;
    MAPS "[maps]": dscp_to_class pcp_to_class class_to_group class_to_queue priority_to_queue;
    CLASS "[[classes]]": id dscp pcp ecn profile weight strict rate lossless;
    DUALQ "[dualq]": l4s classic target update alpha beta coupling step ramp;
    TRIMMING "[trimming]": size dscp class share overflow return_dscp notify_above notify_dscp
        notify_interval trimmable_dscp retransmit_dscp control_class;
    MIRROR "[mirror]": port class size rate;
    PFC "[pfc]": delay xon_offset watchdog recovery;
    IBCS "[ibcs]": window per_packet_delay per_packet_depth csig udp options;
    CSIG "[ibcs.csig]": dialect compact_tpid wide_tpid bandwidth_step fraction_step delay_step
        bandwidth_base fraction_base delay_base per_packet_delay buckets;
    BUCKETS "[ibcs.csig.buckets]": bandwidth fraction delay drain;
    UDP "[[ibcs.udp]]": port offset width metric operator step uninitialized;
    OPTION "[[ibcs.options]]": ipv4_type ipv6_type offset width metric operator step uninitialized;
    BALANCING "[balancing]": mode idle;
    BRIDGE "[bridge]": learning aging capacity;
    PORT "[[ports]]": name range device speed mtu link forward_link_local macs ibcs locator profiles vlan trunk worker rx_queues
        merge_tcp last_hop_dscp pfc_delay pfc_headroom maps groups schedulers lossless pfc_watchdog
        pfc_recovery pfc_watched;
    LINK "a port's link": delay jitter loss;
    LAG "[[lags]]": name members macs vlan trunk;
    INTERFACE "[[interfaces]]": port vlan mac addresses;
    ROUTE "[[routes]]": prefix via interface blackhole;
    NEIGHBOR "[[neighbors]]": address mac interface;
    ACL "[[acls]]": name ports src dst protocol src_ports dst_ports dscp action set_class set_dscp
        no_trim;
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rows of the reference's table under the heading that names `place`.
    fn section(place: &str) -> &'static str {
        let mut sections = include_str!("../../docs/configuration.md").split("\n#");
        let heading = |section: &str| {
            section
                .lines()
                .next()
                .unwrap_or_default()
                .replace('`', "")
                .to_lowercase()
        };
        let section = sections.find(|section| heading(section).ends_with(&place.to_lowercase()));
        section.unwrap_or_else(|| panic!("no heading for {place}"))
    }

    #[test]
    fn every_key_is_in_the_reference_under_its_table() {
        for (place, keys) in ALL {
            let rows = section(place)
                .lines()
                .filter_map(|row| row.split('|').nth(1));
            let listed: Vec<_> = rows
                .flat_map(|cell| cell.split('`').skip(1).step_by(2))
                .collect();
            assert_eq!(listed, *keys, "{place}");
        }
    }
}
