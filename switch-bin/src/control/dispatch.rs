//! Passes what the workers hand over to the streams that want it.

use super::feed::{Feed, Topic};
use super::operator::Operator;
use super::reply::{Opened, Reply};
use crate::sockets::{Connection, Pool};
use crate::watch::{Collector, EventLine, EventLog, Histories, Wanted, csig_tpids};
use std::time::{Duration, Instant};
use switch_config::Config;

/// After this long, requests get their turn.
const TURN: Duration = Duration::from_millis(5);

pub(super) struct Dispatcher {
    pub collector: Collector,
    log: EventLog,
    wanted: Wanted,
    histories: Histories,
    /// A round passes on one event, one frame and one note.
    rounds: u64,
}

impl Dispatcher {
    pub fn new(collector: Collector) -> Self {
        let log = EventLog::new(Instant::now());
        Self {
            collector,
            log,
            wanted: Wanted::default(),
            histories: Histories::default(),
            rounds: 0,
        }
    }

    /// Starts a stream. The workers know of it before the client does, so the stream has whatever
    /// happens after its first line.
    pub fn open(&mut self, topic: Topic, client: &mut Connection, operator: &Operator) -> Feed {
        let config = operator.config();
        let names = topic
            .ports()
            .iter()
            .map(|port| config.ports[port.index()].name.clone());
        let opened = Opened {
            start_unix_ns: operator.start_unix_time().0,
            ports: names.collect(),
        };
        let feed = Feed::new(topic, &self.collector, self.untraced());
        feed.want(&mut self.wanted);
        self.collector.want(&self.wanted);
        Reply::result(opened).send(client);
        client.start_streaming();
        feed
    }

    /// Ends a stream after what the workers have already handed over.
    pub fn end(&self, feed: &mut Feed) {
        let last_round = self.rounds + self.collector.waiting() as u64;
        feed.last_round.get_or_insert(last_round);
    }

    /// Tells the workers what the streams that are left want.
    pub fn publish(&mut self, clients: &mut Pool<Option<Feed>>, config: &Config) {
        self.wanted = Wanted::new(csig_tpids(config));
        for (_, feed) in streams(clients) {
            feed.want(&mut self.wanted);
        }
        self.collector.want(&self.wanted);
    }

    /// Passes on an event that does not come from a worker, and that has been logged already.
    pub fn announce(event: &EventLine, clients: &mut Pool<Option<Feed>>) {
        streams(clients).for_each(|(client, feed)| feed.event(event, client));
    }

    /// Empties the workers' rings for one turn, and returns whether they hold more.
    pub fn turn(&mut self, clients: &mut Pool<Option<Feed>>, config: &Config) -> bool {
        let start = Instant::now();
        self.log.tick(start);
        let mut streams: Vec<_> = streams(clients).collect();
        if streams.is_empty() {
            self.histories.clear();
        }
        let mut bytes = Vec::new();
        let mut more = true;
        while more && start.elapsed() < TURN {
            more = self.round(&mut streams, &mut bytes, config);
        }
        for (client, feed) in streams {
            feed.report_untraced(self.untraced(), client);
            feed.report_missed(&self.collector, client);
            if feed.last_round.is_some_and(|last| self.rounds >= last) {
                client.close();
            }
        }
        more
    }

    /// The packets that could not be followed to their end.
    fn untraced(&self) -> u64 {
        self.collector.untraced() + self.histories.forgotten
    }

    fn round(
        &mut self,
        streams: &mut [(&mut Connection, &mut Feed)],
        bytes: &mut Vec<u8>,
        config: &Config,
    ) -> bool {
        self.rounds += 1;
        let event = self.collector.next_event();
        let event = event.map(|event| EventLine::new(&event, config));
        let frame = self.collector.next_frame(bytes);
        let note = self.collector.next_note();
        let history = note.as_ref().and_then(|note| self.histories.add(note));
        if let Some(event) = &event {
            self.log.record(event);
        }
        for (client, feed) in streams {
            if let Some(event) = &event {
                feed.event(event, client);
            }
            if let Some(frame) = &frame {
                feed.frame(frame, bytes, config, client);
            }
            if let Some(note) = &note {
                feed.note(note, history, config, client);
            }
        }
        if let Some(note) = note.filter(|note| !self.collector.is_under_way(note.id)) {
            self.histories.remove(note.id);
        }
        event.is_some() || frame.is_some() || note.is_some()
    }
}

fn streams(clients: &mut Pool<Option<Feed>>) -> impl Iterator<Item = (&mut Connection, &mut Feed)> {
    let open = clients.clients().filter(|(client, _)| !client.is_closing());
    open.filter_map(|(client, feed)| Some((client, feed.as_mut()?)))
}
