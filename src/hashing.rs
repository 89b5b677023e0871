//! The hash that takes a level to its column. Saved models depend on it, so it never changes.

/// The low `bits` bits of the 32-bit MurmurHash3 of the text in UTF-8, with a seed of 0.
pub fn column(text: &str, bits: u32) -> u32 {
    let mask = u32::MAX.checked_shl(bits).map_or(u32::MAX, |high| !high);
    murmur3::murmur3_32_of_slice(text.as_bytes(), 0) & mask
}

#[cfg(test)]
mod tests {
    use super::column;

    #[test]
    fn it_gives_the_published_values() {
        assert_eq!(column("", 32), 0);
        assert_eq!(column("hello", 32), 0x248b_fa47);
        assert_eq!(column("hello", 8), 0x47);
    }
}
