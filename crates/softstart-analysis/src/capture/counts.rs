//! What a capture holds besides frames.

use std::fmt;

/// What has become of the packets of a capture. Its text lists all that is not zero.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub(super) packets: u64,
    pub(super) other: u64,
    pub(super) fragments: u64,
    pub(super) cut_short: u64,
    pub(super) repeated: u64,
    pub(super) gaps: u64,
    pub(super) stray_bytes: u64,
    unread: u64,
    first_unread_link_type: Option<u32>,
}

impl Counts {
    /// How many captured packets were read. The frames of a trace from `--trace` do not count.
    pub fn packets(&self) -> u64 {
        self.packets
    }

    /// How many of them were passed over as other traffic.
    pub fn other(&self) -> u64 {
        self.other
    }

    /// The number of a link type that cannot be read, if all packets have such a type.
    pub fn unread_link_type(&self) -> Option<u32> {
        self.first_unread_link_type.filter(|_| self.unread == self.packets)
    }

    pub(super) fn add_unread_link(&mut self, link_type: u32) {
        self.unread += 1;
        self.first_unread_link_type.get_or_insert(link_type);
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "packets: {}", self.packets)?;
        for (what, count) in [
            ("other traffic", self.other),
            ("of a link type that cannot be read", self.unread),
            ("IP fragments, which are not joined", self.fragments),
            ("cut short when captured", self.cut_short),
            ("sent again", self.repeated),
            ("gaps in TCP streams", self.gaps),
            ("bytes that are in no whole frame", self.stray_bytes),
        ] {
            if count > 0 {
                write!(f, "; {what}: {count}")?;
            }
        }
        Ok(())
    }
}
