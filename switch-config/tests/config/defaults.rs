//! What a file need not say.

use crate::{PORTS, load};
use switch_config::{Bytes, Class, Config, Dscp, DynamicEcn, Nanos, PortId, Profile, VlanId, Wred};

fn first_queue(text: &str) -> Profile {
    load(text).config.profile(PortId(0), Class::default())
}

fn wred(fields: &str) -> Wred {
    first_queue(&format!(
        "profiles.default.wred = {{ min = '1KB', {fields} }}"
    ))
    .wred
    .unwrap()
}

fn half_life(fields: &str) -> f64 {
    wred(fields).half_life.unwrap()
}

#[test]
fn a_written_profile_has_only_the_mechanisms_that_it_names() {
    assert_eq!(first_queue("[profiles.default]\nalpha = 1"), Profile::PLAIN);
}

#[test]
fn the_built_in_profile_at_10_gbps_has_an_offset_of_165_kb_and_a_floor_of_20_kb() {
    let expected = DynamicEcn {
        offset: Bytes(165_000),
        floor: Bytes(20_000),
        ..DynamicEcn::default()
    };
    assert_eq!(first_queue("").dynamic_ecn, Some(expected));
}

#[test]
fn the_built_in_profile_marks_before_it_ages_at_any_speed() {
    for speed in ["1Kbps", "10Mbps", "1Gbps", "10Tbps"] {
        let config = Config::parse(&format!(
            "[[ports]]\nname = 'a'\nspeed = '{speed}'\nmtu = 9216"
        ))
        .unwrap()
        .config;
        let profile = config.profile(PortId(0), Class::default());
        let whole_buffer = config.ports[0].speed.unwrap().time_for(config.buffer.size);
        assert!(
            profile.aging.unwrap().adaptive.unwrap().reduced > whole_buffer,
            "{speed}"
        );
        assert!(profile.dynamic_ecn.unwrap().floor >= Bytes(9216), "{speed}");
    }
}

#[test]
fn a_lossless_class_neither_ages_by_default_nor_reserves() {
    let lossless = "classes = [{ id = 0, lossless = true }]\n";
    assert_eq!(first_queue(lossless).aging, None);
    assert_eq!(
        first_queue(&format!("{lossless}profiles.default.reserved = '9KB'")).reserved,
        Bytes(0)
    );
}

#[test]
fn a_weight_of_0_083_is_a_half_life_of_8_samples() {
    assert!((half_life("weight = 0.083, interval = '1ms'") / 8e6 - 1.0).abs() < 0.001);
    assert_eq!(half_life("weight = 0.5, interval = '1ms'"), 1e6);
}

#[test]
fn sampling_ten_times_as_often_needs_a_weight_of_0_0105_for_0_1() {
    let ratio = half_life("weight = 0.0105, interval = '1ms'")
        / half_life("weight = 0.1, interval = '10ms'");
    assert!((ratio - 1.0).abs() < 0.005, "{ratio}");
}

#[test]
fn a_rise_time_is_3_17_half_lives() {
    assert!((half_life("rise_time = '317ms'") / 100e6 - 1.0).abs() < 0.001);
}

#[test]
fn a_weight_of_1_acts_on_the_present_depth() {
    assert_eq!(wred("weight = 1, interval = '1ms'").half_life, None);
}

#[test]
fn a_drop_precedence_without_a_ramp_takes_the_one_before() {
    let ramps = wred("af2 = { min = 500 }").ramps;
    assert_eq!(
        ramps.map(|ramp| (ramp.min.0, ramp.max.0, ramp.probability)),
        [(1000, 1000, 1.0), (500, 500, 1.0), (500, 500, 1.0)]
    );
}

#[test]
fn trim_alone_turns_trimming_on() {
    let trimming = load("profiles.t.trim = true").config.trimming.unwrap();
    let settings = (
        trimming.size,
        trimming.dscp.value(),
        trimming.class.id(),
        trimming.share,
    );
    assert_eq!(settings, (Bytes(128), 48, 6, 0.25));
    assert_eq!(trimming.return_dscp, trimming.dscp);
}

#[test]
fn notifications_get_a_code_point_that_nothing_else_uses() {
    let text =
        "trimming = { notify_above = '1MB', return_dscp = 49 }\nclasses = [{ id = 1, dscp = 50 }]";
    assert_eq!(
        load(text).config.trimming.unwrap().notify.unwrap().dscp,
        Dscp::from_bits(51)
    );
}

#[test]
fn ibcs_alone_turns_csig_on_with_rising_buckets() {
    let csig = load("[ibcs]").config.ibcs.unwrap().csig;
    assert_eq!((csig.compact_tpid, csig.wide_tpid), (0x88b5, 0x88b6));
    assert!(
        csig.buckets
            .iter()
            .all(|bounds| bounds[0] == 0 && bounds.is_sorted_by(|low, high| low < high))
    );
    assert_eq!(
        (csig.buckets[0][1], csig.buckets[0][30]),
        (1_000_000, 800_000_000_000)
    );
    assert_eq!(
        (csig.buckets[2][1], csig.buckets[2][31]),
        (100, 100_000_000)
    );
}

#[test]
fn the_watchdog_is_on_unless_it_is_turned_off() {
    assert_eq!(load("").config.pfc.watchdog, Some(Nanos(200_000_000)));
    assert_eq!(load("pfc.watchdog = 'off'").config.pfc.watchdog, None);
    assert_eq!(load("pfc.watchdog = false").config.pfc.watchdog, None);
}

#[test]
fn headroom_holds_what_is_in_flight_at_any_frame_size() {
    for cell in [64, 208, 256] {
        let config = load(&format!("buffer.cell = {cell}\npfc.delay = '100us'")).config;
        // 100 us at 10 Gb/s, and a full frame under way in each direction.
        let wire = 125_000 + 2 * 1538;
        let charged = |length: u64| wire / (length + 24) * length.next_multiple_of(cell);
        let worst = (60..=1514).map(charged).max().unwrap();
        assert!(
            (worst..worst * 11 / 10).contains(&config.pfc_headroom(PortId(0)).0),
            "{cell}"
        );
    }
}

#[test]
fn the_seed_differs_between_switches_but_not_with_tuning() {
    let seed = |text| load(text).config.seed;
    assert_eq!(seed(""), seed("buffer.size = '1MB'"));
    assert_ne!(
        seed("control.socket = '/run/1'"),
        seed("control.socket = '/run/2'")
    );
    assert_ne!(
        seed("interfaces = [{ port = 'a', addresses = '198.18.0.1/24' }]"),
        seed("interfaces = [{ port = 'a', addresses = '198.18.0.2/24' }]")
    );
}

#[test]
fn an_interfaces_mac_follows_its_own_identity_alone() {
    let mac = |before: &str, addresses: &str| {
        let text = format!("{before}\n[[interfaces]]\nport = 'a'\naddresses = [{addresses}]");
        load(&text).config.interfaces.last().unwrap().mac
    };
    let plain = mac("", "'198.18.0.1/24'");
    assert_eq!(plain.0[0], 0x02);
    assert_eq!(
        plain,
        mac(
            "seed = 1\n[[ports]]\nname = 'c'\n[[interfaces]]\nport = 'c'",
            "'198.18.0.1/24', '2001:db8::1/64'"
        )
    );
    assert_ne!(plain, mac("", "'198.18.0.2/24'"));
}

#[test]
fn a_lag_takes_over_the_vlans_and_addresses_of_its_members() {
    let text = format!(
        "lags = [{{ name = 'l', members = ['a', 'b'] }}]\n{PORTS}vlan = 5\nmacs = '02:00:00:00:00:01'"
    );
    let config = Config::parse(&text).unwrap().config;
    assert_eq!(
        (config.lags[0].vlans.untagged, config.lags[0].macs.len()),
        (Some(VlanId(5)), 1)
    );
    assert!(config.ports[1].macs.is_empty());
}

#[test]
fn small_and_odd_settings_are_valid() {
    let text = "buffer = { size = 5000, cell = '1000B' }\n\
                profiles.default = { dynamic_ecn = { offset = 0, floor = 2001 }, aging = { base = '1s', reduced = '1s' } }";
    assert_eq!(load(text).warnings, [""; 0]);
}

#[test]
fn depths_may_be_written_in_cells_or_in_full_frames_of_the_largest_mtu() {
    let profile =
        "profiles.default = { reserved = '4 cells', max = '100 packets', wred.min = '20p' }";
    let queue = first_queue(profile);
    assert_eq!(
        (queue.reserved, queue.max),
        (Bytes(1024), Some(Bytes(153_600)))
    );
    assert_eq!(queue.wred.unwrap().ramps[0].min, Bytes(20 * 1536));
    let jumbo = first_queue(&format!(
        "{profile}\nbuffer.cell = 100\n[[ports]]\nname = 'j'\nmtu = 9000"
    ));
    assert_eq!(
        (jumbo.reserved, jumbo.max),
        (Bytes(400), Some(Bytes(910_000)))
    );
}

#[test]
fn a_profile_first_marks_at_the_lower_of_its_two_thresholds() {
    let both = first_queue(
        "[profiles.default]\ndynamic_ecn = { offset = '20KB', floor = '10KB' }\nwred = { min = '50KB' }",
    );
    assert_eq!(both.marking_depth(Bytes(100_000)), Some(Bytes(50_000)));
    assert_eq!(both.marking_depth(Bytes(40_000)), Some(Bytes(20_000)));
    assert_eq!(Profile::PLAIN.marking_depth(Bytes(40_000)), None);
}
