//! A network of one test's own: namespaces, veths, Linux hosts and running switches.
//!
//! ```text
//! let lab = lab!();
//! let (h1, h2) = (lab.host(1), lab.host(2));
//! let switch = lab.switch(&veth_ports(2));
//! h1.reach(&h2.v4);
//! ```
//!
//! Nothing touches the machine's own network, and all of it goes when the test ends. Without root
//! it is built inside a user namespace.

mod capture;
mod place;
mod process;
mod switch;
mod traffic;
mod wiring;

pub use place::Place;
pub use process::Process;
pub use switch::{PROGRAM, Switch, number};

/// The most that two idle ports may take: 200 MB, and the larger code of a debug build.
pub const IDLE_MEMORY: u64 = 200_000_000 + cfg!(debug_assertions) as u64 * 8_000_000;

use std::io::Write;
use std::ops::Deref;
use std::time::{Duration, Instant};

/// Long enough for a loaded machine. Only a test that fails waits this long.
const TIMEOUT: Duration = Duration::from_secs(30);

/// A new [`Lab`], or else the end of the test, as skipped.
macro_rules! lab {
    () => {
        $crate::lab::lab!($crate::lab::Lab::new($crate::lab::is_root()))
    };
    ($new:expr) => {
        match $new {
            Some(lab) => lab,
            None => return $crate::lab::skip("network namespaces cannot be made here"),
        }
    };
}
pub(crate) use lab;

/// A lab is also the [`Place`] in which it starts: the switch's namespace, in most tests.
pub struct Lab {
    place: Place,
    _holder: Process,
    _folder: tempfile::TempDir,
}

/// A Linux host with one interface, `eth0`, as the kernel makes it: with every offload on.
pub struct Host {
    place: Place,
    pub v4: String,
    pub v6: String,
}

impl Lab {
    /// Unless `privileged`, the lab has no rights outside its own user namespace.
    pub fn new(privileged: bool) -> Option<Self> {
        let folder = tempfile::tempdir().unwrap();
        let (place, holder) = Place::first(folder.path(), privileged)?;
        Some(Self {
            place,
            _holder: holder,
            _folder: folder,
        })
    }

    /// Host `hN` at 198.18.0.N and 2001:db8::N, on a veth whose end in the lab is `vethN`.
    pub fn host(&self, number: u8) -> Host {
        let place = self.namespace(&format!("h{number}"));
        self.plug(number);
        Host::on_eth0(place, number)
    }

    /// Makes the veth of host `number`, without its addresses.
    pub fn plug(&self, number: u8) {
        self.sh(&format!(
            "ip link add veth{number} type veth peer eth0 netns h{number}; ip link set veth{number} up"
        ));
    }

    /// Host `hN`, whose `eth0` is the lab's interface `name`, such as a switch's tap.
    pub fn host_on(&self, name: &str, number: u8) -> Host {
        let place = self.namespace(&format!("h{number}"));
        self.sh(&format!(
            "ip link set {name} down; ip link set {name} netns h{number} name eth0"
        ));
        Host::on_eth0(place, number)
    }
}

impl Host {
    /// Gives `eth0` the addresses of host `number`, and brings it up.
    pub fn on_eth0(place: Place, number: u8) -> Self {
        let (v4, v6) = (format!("198.18.0.{number}"), format!("2001:db8::{number}"));
        place.sh(&format!(
            "ip link set eth0 address 02:00:00:00:00:{number:02x}
             ip address add {v4}/24 dev eth0; ip address add {v6}/64 dev eth0 nodad; ip link set eth0 up"
        ));
        Self { place, v4, v6 }
    }
}

impl Deref for Lab {
    type Target = Place;
    fn deref(&self) -> &Place {
        &self.place
    }
}

impl Deref for Host {
    type Target = Place;
    fn deref(&self) -> &Place {
        &self.place
    }
}

/// One `[[ports]]` entry. More of its keys may follow it.
pub fn port(name: &str, device: &str) -> String {
    format!("[[ports]]\nname = '{name}'\ndevice = '{device}'\n")
}

/// The ports `h1` to `hN`, on the veths of those hosts.
pub fn veth_ports(count: u8) -> String {
    (1..=count)
        .map(|n| port(&format!("h{n}"), &format!("af_packet:veth{n}")))
        .collect()
}

/// Asks again and again until there is an answer.
#[track_caller]
pub fn wait_for<T>(what: &str, mut ask: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(answer) = ask() {
            return answer;
        }
        assert!(start.elapsed() < TIMEOUT, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    wait_for(what, || holds().then_some(()));
}

/// Says that the test is skipped. Where `CI` is set, that is a failure.
#[track_caller]
pub fn skip(why: &str) {
    assert!(std::env::var_os("CI").is_none(), "cannot run: {why}");
    // Unlike `eprintln!`, this is shown for a test that passes.
    let test = std::thread::current();
    let name = test.name().unwrap_or("a test");
    let _ = writeln!(std::io::stderr(), "skipped {name}: {why}");
}

pub fn is_root() -> bool {
    nix::unistd::geteuid().is_root()
}
