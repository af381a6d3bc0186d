//! The Internet checksum, and SCTP's.

/// The one's-complement sum of `bytes` as big-endian 16-bit words (RFC 1071).
#[inline]
pub fn sum(bytes: &[u8]) -> u16 {
    // The sum is the same in either byte order and any word size, and this form vectorises.
    let (words, rest) = bytes.as_chunks();
    let mut last = [0; 8];
    last[..rest.len()].copy_from_slice(rest);
    let add = |(all, high): (u64, u64), word: &[u8; 8]| {
        let word = u64::from_ne_bytes(*word);
        (all.wrapping_add(word), high + (word >> 32))
    };
    let (all, high) = add(words.iter().fold((0, 0), add), &last);
    // Taking the words' high halves out of their sum leaves that of the low halves.
    let wide = all.wrapping_sub(high << 32) + high;
    let (narrow, carry) = (wide as u32).overflowing_add((wide >> 32) as u32);
    u16::from_be(fold(narrow + u32::from(carry)))
}

/// Whether `words`, not all zero, include their right checksum. Their sum is then all ones in one's
/// complement, which is when 0xFFFF divides it.
#[inline(always)]
pub fn holds(words: &[[u8; 4]]) -> bool {
    let widen = |word: &[u8; 4]| u64::from(u32::from_ne_bytes(*word));
    words.iter().map(widen).sum::<u64>().is_multiple_of(0xffff)
}

/// SCTP's checksum (RFC 9260, appendix A).
pub fn crc32c(bytes: &[u8]) -> u32 {
    const CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISCSI);
    CRC.checksum(bytes)
}

/// The checksum after one 16-bit word, or a sum of them, has changed from `old` to `new`
/// (RFC 1624, equation 3).
#[inline]
pub fn updated(checksum: u16, old: u16, new: u16) -> u16 {
    !fold(u32::from(!checksum) + u32::from(!old) + u32::from(new))
}

/// Adds the carries back in.
#[inline]
pub fn fold(sum: u32) -> u16 {
    let sum = (sum & 0xffff) + (sum >> 16);
    (sum + (sum >> 16)) as u16
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sum_is_that_of_the_example_in_rfc_1071() {
        assert_eq!(
            sum(&[0x00, 0x01, 0xf2, 0x03, 0xf4, 0xf5, 0xf6, 0xf7]),
            0xddf2
        );
    }

    #[test]
    fn an_odd_byte_is_the_high_half_of_a_word() {
        assert_eq!(sum(&[0x00, 0x01, 0xf2]), 0xf201);
        assert_eq!(sum(&[0x00, 0x01, 0x00, 0x02, 0xf2]), 0xf203);
    }

    #[test]
    fn every_carry_is_added_back_at_any_length() {
        for len in (0..70).chain([1499, 65_535]) {
            let bytes: Vec<_> = (0..len).map(|at| 0xff - (at % 3) as u8).collect();
            let word = |pair: &[u8]| u16::from_be_bytes([pair[0], *pair.get(1).unwrap_or(&0)]);
            let by_words = bytes.chunks(2).map(word).map(u32::from).sum();
            assert_eq!(sum(&bytes), fold(by_words), "{len}");
        }
    }

    #[test]
    fn the_example_of_rfc_1624_gives_zero_where_rfc_1141_gives_ffff() {
        assert_eq!(updated(0xdd2f, 0x5555, 0x3285), 0x0000);
    }
}
