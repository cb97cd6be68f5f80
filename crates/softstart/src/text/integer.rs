//! Whole numbers, in decimal or in hex.

/// Reads a whole number in decimal, or in hex as `0x4050` or `4050h`. `None` if the text is none of
/// these, or if the number does not fit into `T` or into 32 bits.
///
/// ```
/// use softstart::text::parse_integer;
///
/// for text in ["16464", "0x4050", "4050h", "4050H"] {
///     assert_eq!(parse_integer::<u16>(text), Some(16464));
/// }
/// assert_eq!(parse_integer::<u8>("100h"), None);
/// assert_eq!(parse_integer::<u8>("-1"), None);
/// ```
pub fn parse_integer<T: TryFrom<u32>>(text: &str) -> Option<T> {
    let text = text.to_ascii_lowercase();
    let number = match text.strip_prefix("0x").or_else(|| text.strip_suffix('h')) {
        Some(hex) => u32::from_str_radix(hex, 16),
        None => text.parse(),
    };
    number.ok()?.try_into().ok()
}
