//! A capture's bytes, decompressed if need be.

use flate2::read::MultiGzDecoder;
use std::cell::Cell;
use std::fmt;
use std::fs::{File, Metadata};
use std::io::{self, Cursor, ErrorKind, IsTerminal, Read};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use switch_config::printable;

/// The most that one read returns. A parser's buffer has room for the largest record, but only
/// this much of it is ever touched by ordinary ones.
const CHUNK: usize = 64 * 1024;

/// Where a capture comes from.
#[derive(Clone, PartialEq, Eq)]
pub enum Source {
    File(PathBuf),
    StandardInput,
}

/// What two names of one file have in common.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct FileId {
    device: u64,
    inode: u64,
}

/// How far a stream has been read.
pub struct Meter {
    /// The bytes taken from the file itself.
    pub read: Cell<u64>,
    pub size: Option<u64>,
    pub ended: Cell<bool>,
}

pub type Stream = Box<dyn Read>;

impl FileId {
    pub fn of(path: &Path) -> Option<Self> {
        path.metadata().ok().map(Self::from)
    }
}

impl From<Metadata> for FileId {
    fn from(metadata: Metadata) -> Self {
        Self {
            device: metadata.dev(),
            inode: metadata.ino(),
        }
    }
}

impl Source {
    pub fn new(path: &Path) -> Self {
        match path.as_os_str() == "-" {
            true => Self::StandardInput,
            false => Self::File(path.into()),
        }
    }

    pub fn id(&self) -> Option<FileId> {
        match self {
            Self::File(path) => FileId::of(path),
            Self::StandardInput => standard_input().ok()?.metadata().ok().map(FileId::from),
        }
    }

    pub(super) fn open(&self) -> io::Result<(Stream, Rc<Meter>)> {
        let file = match self {
            Self::File(path) => File::open(path)?,
            Self::StandardInput => standard_input()?,
        };
        if file.is_terminal() {
            return Err(io::Error::other("it is a terminal; pipe a capture into it"));
        }
        let size = Some(file.metadata()?)
            .filter(Metadata::is_file)
            .map(|file| file.len());
        let meter = Rc::new(Meter {
            read: Cell::new(0),
            size,
            ended: Cell::new(false),
        });
        let (magic, mut stream) = peek(Box::new(Counted(file, Rc::clone(&meter))))?;
        if magic.starts_with(&[0x1f, 0x8b]) {
            stream = Box::new(MultiGzDecoder::new(stream));
        }
        Ok((Box::new(Chunked(stream, Rc::clone(&meter))), meter))
    }
}

impl fmt::Display for Source {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => out.write_str(&printable(&path.to_string_lossy())),
            Self::StandardInput => out.write_str("standard input"),
        }
    }
}

fn standard_input() -> io::Result<File> {
    io::stdin().as_fd().try_clone_to_owned().map(File::from)
}

/// The first four bytes, or all if there are fewer, and the stream from its start.
pub fn peek(mut stream: Stream) -> io::Result<(Vec<u8>, Stream)> {
    let mut magic = Vec::new();
    stream.by_ref().take(4).read_to_end(&mut magic)?;
    Ok((magic.clone(), Box::new(Cursor::new(magic).chain(stream))))
}

struct Counted(File, Rc<Meter>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        self.1.read.update(|read| read + count as u64);
        Ok(count)
    }
}

struct Chunked(Stream, Rc<Meter>);

impl Read for Chunked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let most = buffer.len().min(CHUNK);
        let result = self.0.read(&mut buffer[..most]);
        self.1.ended.set(match &result {
            Ok(count) => *count == 0,
            Err(error) => error.kind() == ErrorKind::UnexpectedEof,
        });
        result
    }
}
