//! Making text from a file or a unit safe to show.

/// The text as one line that does nothing to a terminal. Control characters, and those that change
/// the direction of writing, become escapes that are also valid inside a JSON string.
///
/// ```
/// let shown = softstart::text::escape_controls("a\x1b[2J\r\n\u{9b}\u{202e}°");
/// assert_eq!(shown, r"a\u001b[2J\u000d\u000a\u009b\u202e°");
/// ```
pub fn escape_controls(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        let reorders = matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if c.is_control() || reorders {
            escaped += &format!("\\u{:04x}", u32::from(c));
        } else {
            escaped.push(c);
        }
    }
    escaped
}
