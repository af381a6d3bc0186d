//! The switch class for Mininet, under Debian's `mn` and in scripts.

use crate::lab::{Lab, PROGRAM, is_root, lab, number, skip};
use serde_json::{Value, json};

const CLASS: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/../contrib/mininet/cellswitch.py"
);

/// Mininet raises the machine's limits, and after an error kills programs by name and empties
/// /tmp. So it gets processes and folders of its own.
const CONFINED: &str = "
    mkdir /run/bin; touch /run/bin/cellswitch; mount --bind \"$1\" /run/bin/cellswitch
    cp \"$2\" cellswitch.py; cp -r . /run/home; cd /run/home; mount -t tmpfs mininet /tmp
    for limits in /proc/sys/fs /proc/sys/kernel; do mount --bind -o ro $limits $limits; done
    export HOME=/run/home PATH=/run/bin:$PATH";

/// What every script starts with. `star` gives hosts h1, h2 and so on, with these links to s1.
const PRELUDE: &str = "
import json, re, time
from cellswitch import Cellswitch
from mininet.link import TCLink
from mininet.net import Mininet

def star(*links, **options):
    net = Mininet(switch=Cellswitch, link=TCLink, controller=None, ipBase='198.18.0.0/24')
    s1 = net.addSwitch('s1', **options)
    for number, link in enumerate(links, 1):
        host = net.addHost(f'h{number}')
        host.cmd('sysctl -w net.ipv4.tcp_ecn=1')
        net.addLink(host, s1, **link)
    net.start()
    return net, s1, *net.hosts

def show(switch, what):
    return json.loads(switch.cmd('cellswitch show', what, '--json'))

def rtt(source, target):
    return float(re.search('= ([0-9.]+)/', source.cmd('ping -q -c5 -i0.1 -w20', target.IP()))[1])

def send(senders, target):
    server = target.popen('iperf -s')
    while ':5001' not in target.cmd('ss -ltn'):
        time.sleep(0.02)
    for client in [host.popen(f'iperf -c {target.IP()} -Z cubic -n 2M') for host in senders]:
        client.wait()
    server.kill()
";

/// Runs a shell's `line` where Mininet is confined, and returns all that it prints.
#[track_caller]
fn confined(lab: &Lab, line: &str) -> String {
    let mut command = lab.command("timeout");
    command.args(["-sKILL", "120", "unshare", "--pid", "--kill-child"]);
    let script = format!("{CONFINED}\n{line} 2>&1");
    command.args(["--mount-proc", "sh", "-ec", &script, "sh", PROGRAM, CLASS]);
    let output = command.output().unwrap();
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{text}");
    text
}

/// Runs Python after [`PRELUDE`], and returns its variable `result`.
#[track_caller]
fn script(lab: &Lab, body: &str) -> Value {
    let text = format!("{PRELUDE}{body}\nnet.stop()\nprint(json.dumps(result))");
    std::fs::write(lab.path("script.py"), text).unwrap();
    let output = confined(lab, "python3 script.py");
    println!("{output}");
    serde_json::from_str(output.lines().last().unwrap()).unwrap()
}

macro_rules! mininet_lab {
    () => {{
        let lab = lab!();
        if !(is_root() && lab.try_sh("command -v mn").status.success()) {
            return skip("Mininet is missing, or has no root to run as");
        }
        lab
    }};
}

#[test]
fn mn_starts_a_tree_of_thirteen_switches_that_passes_pingall_and_leaves_nothing_behind() {
    let lab = mininet_lab!();
    let output = confined(
        &lab,
        "mn --custom cellswitch.py --switch cellswitch --ipbase 198.18.0.0/24 \
            --topo tree,3,3 --link tc,bw=100,max_queue_size=100 --test pingall 2>&1
         ! pgrep -x cellswitch",
    );
    assert!(output.contains("Starting 13 switches"), "{output}");
    assert!(output.contains("0% dropped (702/702 received)"), "{output}");
}

#[test]
fn a_links_parameters_become_settings_with_no_qdisc_and_an_incast_is_marked() {
    let lab = mininet_lab!();
    let result = script(
        &lab,
        "
net, s1, h1, h2, h3 = star(*[dict(bw=20, delay='5ms', max_queue_size=100, enable_ecn=True)] * 3)
result = dict(rtt=rtt(h1, h3), qdiscs=''.join(node.cmd('tc qdisc show') for node in net.values()))
send([h1, h2], h3)
result |= dict(port=show(s1, 'ports')['ports'][2], seen=h3.cmd('nstat -as IpExtInCEPkts'))",
    );

    assert!((20.0..30.0).contains(&result["rtt"].as_f64().unwrap()));
    let mut qdiscs = result["qdiscs"].as_str().unwrap().lines();
    assert!(qdiscs.all(|line| line.starts_with("qdisc noqueue")));
    assert_eq!(number(&result, "/port/speed_bps"), 20_000_000);
    assert_eq!(number(&result, "/port/queues/0/limit_bytes"), 100 * 1536);
    assert!(number(&result, "/port/queues/0/marked/wred") > 0);
    assert!(result["seen"].as_str().unwrap().contains("InCEPkts"));
}

#[test]
fn a_host_sends_no_faster_than_its_link_and_links_can_change_and_be_added() {
    let lab = mininet_lab!();
    let result = script(
        &lab,
        "
net, s1, h1, h2 = star(dict(bw=20, delay=2000), {})
result = dict(rtt=rtt(h1, h2))
start = time.monotonic()
send([h1], h2)
result['seconds'] = time.monotonic() - start
h1.intf().config(loss=100)
result['lossy'] = net.ping(timeout='1')
h1.intf().config(delay='30ms')
h3 = net.addHost('h3')
s1.attach(net.addLink(h3, s1, delay='10ms').intf2)
h3.setIP('198.18.0.3/24')
h1.cmd('ip neighbour flush all')
result['later'] = rtt(h1, h3)",
    );

    let figure = |name: &str| result[name].as_f64().unwrap();
    assert!((4.0..14.0).contains(&figure("rtt")));
    // 2 MiB at 20 Mb/s.
    assert!(figure("seconds") > 0.83);
    assert_eq!(figure("lossy"), 100.0);
    // h1's own end now has 30 ms, and the switch's end of that link still has 2 ms.
    assert!((52.0..62.0).contains(&figure("later")));
}

#[test]
fn a_switch_takes_a_file_and_a_profile_and_names_a_wrong_key() {
    let lab = mininet_lab!();
    let file = "\u{feff}buffer.size = '2MB'\r\nprofiles.low = { max = '50KB' }\r\n\
                ports = [{ name = 'h2', speed = '5Mbps' }]\r\n";
    std::fs::write(lab.path("s1.toml"), file).unwrap();
    let result = script(
        &lab,
        "
result = []
for options in dict(config='{name}.toml', profile='low'), dict(profile='max=70KB wred.min=20KB'):
    net, s1, h1, h2 = star({}, {}, **options)
    stats = show(s1, 'all')
    port = stats['ports'][1]
    result += [[net.pingAll(), port['name'], port['speed_bps'], port['queues'][0]['limit_bytes']]]
    net.stop()
try:
    star({}, {}, profile='alfa=2')
except RuntimeError as error:
    result += ['alfa' in str(error)]
net = Mininet()",
    );

    let of_file = json!([0.0, "h2", 5_000_000, 50_000]);
    let of_words = json!([0.0, "s1-eth2", null, 70_000]);
    assert_eq!(result, json!([of_file, of_words, true]));
}
