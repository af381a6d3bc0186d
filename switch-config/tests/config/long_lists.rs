//! A long list of routes is parsed in batches, and `set` parses only the route that it changes.
//! Both must give what parsing the whole text gives.

use crate::ROUTER;
use switch_config::{Config, Document, Error, Loaded};

/// Enough for the main document and two batches.
const ROUTES: usize = 2100;

type Outcome = Result<(Config, Vec<String>), Error>;

fn outcome(loaded: Result<Loaded, Error>) -> Outcome {
    loaded.map(|loaded| (loaded.config, loaded.warnings))
}

fn assert_reads_as_a_whole(text: &str, what: &str) -> Outcome {
    let whole = outcome(Document::parse(None, text).and_then(|document| Config::read(&document)));
    let batched = outcome(Config::parse(text));
    assert!(
        whole == batched,
        "{what}: {:?} for {:?}",
        batched.err(),
        whole.err()
    );
    whole
}

fn prefix(place: usize) -> String {
    format!("198.19.{}.{}/32", place / 256, place % 256)
}

fn fields(place: usize) -> Vec<String> {
    let via = [
        "via = '198.18.0.2'",
        "via = [ # [[routes]]\n\"198.18.0.2\",\n'198.18.1.2']",
        "blackhole = true",
    ];
    vec![
        format!("prefix = '{}'", prefix(place)),
        via[place % 3].into(),
    ]
}

/// `[[routes]]` tables, of which the one at `place` has `body`.
fn tables(place: usize, body: &str) -> String {
    let entry = |at| match at == place {
        true => format!("[[routes]]\n{body}\n"),
        false => format!(
            "{}\n{}\n\n",
            ["[[routes]]", " [[ 'routes' ]] # x"][at % 2],
            fields(at).join("\n")
        ),
    };
    (0..ROUTES).map(entry).collect()
}

fn inline(place: usize, body: &str) -> String {
    let entry = |at| match at == place {
        true => format!("{{ {} }}", body.replace('\n', ", ")),
        false => format!("{{ {} }}", fields(at).join(", ")),
    };
    let entries: Vec<_> = (0..ROUTES).map(entry).collect();
    format!("routes = [\n{} # last\n]\n", entries.join(",\n"))
}

#[test]
fn routes_keep_their_order_wherever_the_other_tables_are() {
    let usual = fields(1500).join("\n");
    let hidden = "[dataplane]\neal_args = \"\"\"\n[[routes]]\nprefix = 1\n\"\"\"";
    for text in [
        format!("{ROUTER}{}", tables(1500, &usual)),
        format!("{}{ROUTER}", tables(1500, &usual)),
        tables(1500, &format!("{usual}\n{ROUTER}{hidden}")),
        format!("{}{ROUTER}", inline(ROUTES, "")),
        format!("{}{ROUTER}", inline(ROUTES, "").replace(" # last", ",")),
    ] {
        let (config, _) = assert_reads_as_a_whole(&text, "valid").unwrap();
        let prefixes = config.routes.iter().map(|route| route.prefix.to_string());
        assert!(prefixes.eq((0..ROUTES).map(prefix)));
    }
}

#[test]
fn an_error_or_a_warning_in_any_batch_has_its_own_line_and_key() {
    let bodies = [
        "prefix = '198.19.0.0/32'\nvia = '198.18.0.2'",
        "via = '198.18.0.2'",
        "prefix = '::/0'\nvai = '2001:db8::2'",
        "prefix = '0.0.0.0/0'\nvia = '198.18.0.255'",
        "prefix = '::/0'\nprefix = '::/0'",
        "prefix = '::/0'\nvia = ['2001:db8::2'",
        "prefix = '::/0'\nvia = ['2001:db8::2',",
        "prefix = \"\"\"::/0",
        "prefix = '::/0'\n[routes.via]",
    ];
    let places = [1023, 1024, 2047, ROUTES - 1];
    for (body, place) in bodies
        .into_iter()
        .flat_map(|body| places.map(|place| (body, place)))
    {
        let text = format!("{}{ROUTER}", tables(place, body));
        let outcome = assert_reads_as_a_whole(&text, &format!("{body} at {place}"));
        assert!(!outcome.is_ok_and(|(_, warnings)| warnings.is_empty()));
    }
    for body in bodies {
        let text = format!("{}{ROUTER}", inline(1500, body));
        let outcome = assert_reads_as_a_whole(&text, &format!("{body}, inline"));
        assert!(!outcome.is_ok_and(|(_, warnings)| warnings.is_empty()));
    }
}

#[test]
fn an_error_below_the_routes_has_its_own_line() {
    for routes in [tables(ROUTES, ""), inline(ROUTES, "")] {
        for fault in ["[buffer]\nsize = '1Mb'", "[buffer]\nsize = 1MB", "[routes]"] {
            let text = format!("{routes}{ROUTER}{fault}");
            let error = assert_reads_as_a_whole(&text, fault).unwrap_err();
            assert_eq!(error.line, Some(text.lines().count()));
        }
    }
}

#[test]
fn a_change_gives_what_editing_the_whole_text_gives() {
    let special = "prefix = '2001:db8:5::/48'\nvia = 'fe80::1%b'";
    let running = Config::parse(&format!("{ROUTER}{}", tables(1200, special)))
        .unwrap()
        .config;
    let text = running.to_toml();
    for (key, value) in [
        ("bridge.aging", Some("5s")),
        (
            "routes.+",
            Some("{ prefix = '0.0.0.0/0', via = '198.18.1.9' }"),
        ),
        (
            "routes.+",
            Some("{ prefix = '198.19.0.1/32', via = '198.18.1.9' }"),
        ),
        ("routes.198.19.7.2/32.via", Some("198.18.1.9")),
        ("routes.\"198.19.7.2/32\".prefix", Some("198.19.8.2/32")),
        ("routes.198.19.7.2/32", None),
        ("routes.2001:db8:5::/48", None),
        ("routes.198.19.0.2/31", None),
        ("routes", Some("[{ prefix = '::/0', blackhole = true }]")),
        ("routes", None),
        ("interfaces.b", None),
        ("interfaces.b.addresses", Some("['198.18.1.2/24']")),
        (
            "interfaces.b.addresses",
            Some("['198.18.1.1/24', '198.19.7.7/32']"),
        ),
        (
            "interfaces",
            Some(
                "[{ port = 'b', addresses = '198.18.0.1/24' }, { port = 'a', addresses = '198.18.1.1/24' }]",
            ),
        ),
    ] {
        let mut document = Document::parse(None, &text).unwrap();
        let (edited, changed) = match value {
            Some(value) => (document.set(key, value), running.with(key, value)),
            None => (document.remove(key), running.without(key)),
        };
        let whole = outcome(edited.and_then(|()| Config::read(&document)));
        let whole = whole.map_err(|error| Error {
            line: None,
            ..error
        });
        let changed = outcome(changed);
        assert!(
            whole == changed,
            "{key}: {:?} for {:?}",
            changed.err(),
            whole.err()
        );
    }
}
