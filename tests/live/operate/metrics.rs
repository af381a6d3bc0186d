//! The metrics, as Prometheus's own tools see them.

use super::{Pair, SMALL_QUEUE};
use crate::lab::{Lab, lab, wait_for, wait_until};
use serde_json::Value;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};

pub const METRICS: &str = "control.metrics = '127.0.0.1:9464'\n";
const DASHBOARD: &str = include_str!("../../../contrib/grafana/cellswitch.json");
const PROMETHEUS: &str = "
global: { scrape_interval: 200ms }
scrape_configs: [{ job_name: cellswitch, static_configs: [{ targets: ['127.0.0.1:9464'] }] }]";

fn connect(lab: &Lab) -> TcpStream {
    let socket = lab.socket("AF_INET, SOCK_STREAM");
    socket
        .connect(&SocketAddr::from(([127, 0, 0, 1], 9464)).into())
        .unwrap();
    socket.into()
}

fn response(lab: &Lab, request: &str) -> String {
    let (mut stream, mut response) = (connect(lab), String::new());
    stream.write_all(request.as_bytes()).unwrap();
    stream.read_to_string(&mut response).unwrap();
    response
}

pub fn scrape(lab: &Lab) -> String {
    let response = response(lab, "GET /metrics HTTP/1.1\r\nHost: switch\r\n\r\n");
    response.split_once("\r\n\r\n").unwrap().1.to_owned()
}

/// The series that Prometheus gives for `query`; none while it is starting.
fn query(lab: &Lab, query: &str) -> Vec<Value> {
    let mut promtool = lab.command("promtool");
    promtool.args([
        "query",
        "instant",
        "-o",
        "json",
        "http://127.0.0.1:9090",
        query,
    ]);
    serde_json::from_slice(&promtool.output().unwrap().stdout).unwrap_or_default()
}

#[test]
fn there_are_no_metrics_unless_they_are_configured() {
    let lab = lab!();
    let _pair = Pair::start(&lab, "");
    assert_eq!(lab.sh("ss --no-header --listening --tcp"), "");
}

#[test]
fn promtool_accepts_the_page_whatever_the_names() {
    let lab = lab!();
    let rule = r#"acls = [{ name = 'a"b\c é', action = 'permit' }]"#;
    let pair = Pair::start(&lab, &format!("{METRICS}{rule}\n"));
    pair.send(3);
    pair.expect("tx_packets", 3);

    let page = scrape(&lab);

    assert!(page.contains(r#"cellswitch_acl_packets_total{rule="a\"b\\c é"}"#));
    assert!(page.contains("cellswitch_queue_tx_bytes_total{port=\"h2\",class=\"3\"} 3000\n"));
    std::fs::write(lab.path("page"), page).unwrap();
    lab.sh("promtool check metrics < page");
}

#[test]
fn prometheus_scrapes_the_switch_and_every_query_of_the_dashboard_has_data() {
    let lab = lab!();
    let lossless =
        "[profiles.lossless]\n[[classes]]\nid = 5\nlossless = true\nprofile = 'lossless'\n";
    let speeds = super::config(&format!("{METRICS}{SMALL_QUEUE}{lossless}"));
    let pair = Pair::start_with(&lab, &speeds.replace("macs =", "speed = '1Gbps'\nmacs ="));
    std::fs::write(lab.path("prometheus.yml"), PROMETHEUS).unwrap();
    let _prometheus = lab.spawn(
        "prometheus --config.file prometheus.yml --storage.tsdb.path data --web.listen-address 127.0.0.1:9090",
    );
    // Drops at a port and at a queue, in two rounds so that each has a rate.
    for round in 1..=2 {
        pair.h1
            .send_frames("eth0", &[[&[2, 0, 0, 0, 0, 2][..], &[0; 54]].concat()]);
        pair.switch.ask(&["port", "h2", "hold"]);
        pair.send(130);
        pair.expect("drops/buffer_limit", 30 * round);
        pair.switch.ask(&["port", "h2", "release"]);
        pair.expect("tx_packets", 100 * round);
        let marks = r#"cellswitch_queue_marked_packets_total{port="h2",class="3",by="dynamic"}"#;
        let expected = format!("{marks} == {}", 21 * round);
        wait_until(&expected, || query(&lab, &expected).len() == 1);
    }

    let dashboard: Value = serde_json::from_str(DASHBOARD).unwrap();
    let panels = dashboard["panels"].as_array().unwrap().iter();
    for target in panels.flat_map(|panel| panel["targets"].as_array().unwrap()) {
        let expression = target["expr"]
            .as_str()
            .unwrap()
            .replace("$__rate_interval", "10m");
        let expression = expression
            .replace("$instance", "127.0.0.1:9464")
            .replace("$port", ".*");
        wait_for(&expression, || query(&lab, &expression).pop());
    }
}

#[test]
fn other_requests_get_their_status_and_idle_clients_lock_nobody_out() {
    let lab = lab!();
    let _pair = Pair::start(&lab, METRICS);
    let crowd = lab.spawn(
        r#"python3 -uc 'import socket, signal
crowd = [socket.create_connection(("127.0.0.1", 9464)) for _ in range(120)]
print("connected"); signal.pause()'"#,
    );
    crowd.wait_for_log("connected");

    let endless = "x".repeat(17_000);
    for (request, status) in [
        ("GET /metrics?x=1 HTTP/1.0\n\n", "200"),
        ("GET / HTTP/1.1\r\n\r\n", "404"),
        ("POST /metrics HTTP/1.1\r\n\r\n", "405"),
        ("hello\r\n\r\n", "400"),
        (&endless, "431"),
    ] {
        assert!(
            response(&lab, request).starts_with(&format!("HTTP/1.1 {status} ")),
            "{status}"
        );
    }
    assert!(response(&lab, "HEAD /metrics HTTP/1.1\r\n\r\n").ends_with("\r\n\r\n"));
    let kept = lab.sh("ss --no-header --tcp state established sport = 9464");
    assert!(kept.lines().count() <= 64, "{kept}");
}
