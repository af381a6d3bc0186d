//! As much of HTTP as a scrape needs: one request a connection.

use crate::sockets::{Connection, Limits, Pool};
use anyhow::Context;
use nix::poll::PollFd;
use std::io::Write;
use std::net::{SocketAddr, TcpListener};

const LIMITS: Limits = Limits {
    clients: 64,
    memory: 32 * 1024 * 1024,
};

/// The most that a request line and its headers may take.
const MAX_HEAD: usize = 16 * 1024;

/// The listener for scrapes.
pub struct Endpoint(Pool<Head>);

/// What has come of a request so far.
#[derive(Default)]
struct Head {
    request_line: Option<String>,
    len: usize,
}

impl Endpoint {
    /// Its clients will hold at most `files` open.
    pub fn bind(address: SocketAddr, files: usize) -> anyhow::Result<Self> {
        let listener = TcpListener::bind(address).with_context(|| {
            format!("cannot serve metrics on {address}; change `control.metrics` or remove it")
        })?;
        Ok(Self(Pool::new(listener.into(), LIMITS.within(files))?))
    }

    pub fn interests(&self) -> impl Iterator<Item = PollFd<'_>> {
        self.0.interests()
    }

    /// Answers scrapes with the `page`, and returns whether more are waiting.
    pub fn turn(&mut self, page: impl Fn() -> String) -> bool {
        self.0.accept(|_| Head::default());
        self.0.turn(|client, head| head.read(client, &page));
        self.0.has_work()
    }
}

impl Head {
    fn read(&mut self, client: &mut Connection, page: impl Fn() -> String) {
        while self.len <= MAX_HEAD
            && let Some(line) = client.take_line()
        {
            self.len += line.len() + 1;
            match &self.request_line {
                None => self.request_line = Some(String::from_utf8_lossy(&line).into()),
                Some(request) if line.trim_ascii().is_empty() => {
                    return answer(client, request, page);
                }
                Some(_) => {}
            }
        }
        if self.len + client.unfinished_line().len() > MAX_HEAD && !client.is_closing() {
            respond(client, "431 Request Header Fields Too Large", "", true);
        }
    }
}

fn answer(client: &mut Connection, request_line: &str, page: impl Fn() -> String) {
    let words: Vec<_> = request_line.split_ascii_whitespace().collect();
    let [method, target, "HTTP/1.0" | "HTTP/1.1"] = words[..] else {
        return respond(client, "400 Bad Request", "", true);
    };
    let (status, body) = match (method, target.split('?').next()) {
        ("GET" | "HEAD", Some("/metrics")) => ("200 OK", page()),
        ("GET" | "HEAD", _) => ("404 Not Found", "The metrics are at /metrics.\n".into()),
        _ => ("405 Method Not Allowed", String::new()),
    };
    respond(client, status, &body, method != "HEAD");
}

fn respond(client: &mut Connection, status: &str, body: &str, send_body: bool) {
    let (len, body) = (body.len(), if send_body { body } else { "" });
    // The output is in memory, so this cannot fail.
    let _ = write!(
        client.output(),
        "HTTP/1.1 {status}\r\n\
         Content-Type: text/plain; version=0.0.4; charset=utf-8\r\n\
         Content-Length: {len}\r\n\
         Allow: GET, HEAD\r\n\
         Connection: close\r\n\r\n{body}"
    );
    client.close();
}
