//! The pause frame of priority-based flow control (IEEE 802.1Qbb).

use super::ethernet::MIN_FRAME;

const CLASSES: usize = 8;
pub const DESTINATION: [u8; 6] = [0x01, 0x80, 0xc2, 0, 0, 1];
/// The MAC control EtherType and the PFC opcode.
const TYPE_AND_OPCODE: [u8; 4] = [0x88, 0x08, 0x01, 0x01];
const TIMES: usize = 18;
/// Pause times count in this many bit times.
pub const BITS_PER_QUANTUM: u64 = 512;

/// For each class that the frame speaks of, how many quanta to pause; 0 resumes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pause(pub [Option<u16>; CLASSES]);

impl Pause {
    pub fn parse(frame: &[u8]) -> Option<Self> {
        let frame = frame.first_chunk::<{ TIMES + 2 * CLASSES }>()?;
        if frame[..6] != DESTINATION || frame[12..16] != TYPE_AND_OPCODE {
            return None;
        }
        Some(Self(std::array::from_fn(|class| {
            let at = TIMES + 2 * class;
            (frame[17] >> class & 1 != 0).then(|| u16::from_be_bytes([frame[at], frame[at + 1]]))
        })))
    }

    pub fn encode(self, source: [u8; 6]) -> [u8; MIN_FRAME] {
        let mut frame = [0; MIN_FRAME];
        frame[..6].copy_from_slice(&DESTINATION);
        frame[6..12].copy_from_slice(&source);
        frame[12..16].copy_from_slice(&TYPE_AND_OPCODE);
        for (class, quanta) in self.0.into_iter().enumerate() {
            if let Some(quanta) = quanta {
                frame[17] |= 1 << class;
                frame[TIMES + 2 * class..][..2].copy_from_slice(&quanta.to_be_bytes());
            }
        }
        frame
    }
}
