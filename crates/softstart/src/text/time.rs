//! Times as every output of the project has them.

use std::time::{Duration, SystemTime};

/// The end of the year 9999, after which RFC 3339 has no times.
const LATEST: Duration = Duration::from_secs(253_402_300_799);

/// RFC 3339 in UTC, with milliseconds. A time before 1970 or after 9999 is shown as that limit.
///
/// ```
/// let time = std::time::UNIX_EPOCH + std::time::Duration::from_millis(86_400_250);
/// assert_eq!(softstart::text::utc(time), "1970-01-02T00:00:00.250Z");
/// ```
pub fn utc(time: SystemTime) -> String {
    let time = time.clamp(SystemTime::UNIX_EPOCH, SystemTime::UNIX_EPOCH + LATEST);
    humantime::format_rfc3339_millis(time).to_string()
}
