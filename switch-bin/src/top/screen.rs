//! The terminal: taken over while `top` runs, and given back however it ends.

use super::gauge::{FILLED, LIMIT, MARKING, ROOM, THRESHOLD};
use super::view::{Line, View};
use crossterm::event::{self, Event, KeyCode, KeyModifiers};
use crossterm::style::{Print, PrintStyledContent, Stylize};
use crossterm::terminal::{self, Clear, ClearType, EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{cursor, execute, queue};
use signal_hook::consts::{SIGINT, SIGTERM};
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

/// How soon a signal is noticed.
const PAUSE: Duration = Duration::from_millis(100);

pub struct Screen {
    signalled: Arc<AtomicBool>,
}

pub enum Input {
    Quit,
    Scroll(isize),
    Resize,
}

impl Screen {
    pub fn open() -> io::Result<Self> {
        let signalled = Arc::<AtomicBool>::default();
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register(signal, Arc::clone(&signalled))?;
        }
        terminal::enable_raw_mode()?;
        let screen = Self { signalled };
        execute!(io::stdout(), EnterAlternateScreen, cursor::Hide)?;
        Ok(screen)
    }

    pub fn draw(&self, view: &View) -> io::Result<()> {
        // A serial line or a new pseudo-terminal reports no size.
        let size = terminal::size()
            .ok()
            .filter(|&(width, height)| width > 0 && height > 0);
        let (width, height) = size.unwrap_or((80, 24));
        let mut lines = view.lines(width.into(), height.into()).into_iter();
        let mut frame = Vec::new();
        for row in 0..height {
            queue!(frame, cursor::MoveTo(0, row), Clear(ClearType::CurrentLine))?;
            if let Some(line) = lines.next() {
                paint(&mut frame, &line)?;
            }
        }
        let mut out = io::stdout().lock();
        out.write_all(&frame)?;
        out.flush()
    }

    /// Waits for input, for `limit` or less.
    pub fn input(&self, limit: Duration) -> io::Result<Option<Input>> {
        if self.signalled.load(Relaxed) {
            return Ok(Some(Input::Quit));
        }
        if !event::poll(limit.min(PAUSE))? {
            return Ok(None);
        }
        Ok(match event::read()? {
            Event::Resize(..) => Some(Input::Resize),
            Event::Key(key) => match key.code {
                KeyCode::Char('q') | KeyCode::Esc => Some(Input::Quit),
                KeyCode::Char('c') if key.modifiers == KeyModifiers::CONTROL => Some(Input::Quit),
                KeyCode::Up | KeyCode::Char('k') => Some(Input::Scroll(-1)),
                KeyCode::Down | KeyCode::Char('j') => Some(Input::Scroll(1)),
                KeyCode::PageUp => Some(Input::Scroll(-5)),
                KeyCode::PageDown => Some(Input::Scroll(5)),
                _ => None,
            },
            _ => None,
        })
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        // These fail only if the terminal has gone.
        let _ = execute!(io::stdout(), cursor::Show, LeaveAlternateScreen);
        let _ = terminal::disable_raw_mode();
    }
}

fn paint(frame: &mut Vec<u8>, line: &Line) -> io::Result<()> {
    if line.is_heading {
        return queue!(frame, PrintStyledContent(line.text.as_str().reverse()));
    }
    line.text.chars().try_for_each(|glyph| match glyph {
        FILLED => queue!(frame, PrintStyledContent(glyph.dark_green())),
        MARKING | THRESHOLD => queue!(frame, PrintStyledContent(glyph.dark_yellow())),
        LIMIT => queue!(frame, PrintStyledContent(glyph.red())),
        ROOM => queue!(frame, PrintStyledContent(glyph.dark_grey())),
        _ => queue!(frame, Print(glyph)),
    })
}
