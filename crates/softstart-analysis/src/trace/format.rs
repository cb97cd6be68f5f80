//! What the encoder and the reader agree on.
//!
//! Each packet is one frame behind a header of Wireshark's link type for upper layers, which names
//! the dissector, so that no port has to be known to it. An interface stands for a line or a peer,
//! and its description is the protocol. A packet flagged outbound goes to the unit.

/// The section's comment is this, followed by the format's number.
pub const COMMENT: &str = "softstart trace, format ";
pub const FORMAT: u32 = 1;

/// The bits of a packet's flags that hold its direction.
pub const DIRECTION_BITS: u32 = 0b11;
pub const INBOUND: u32 = 1;
pub const OUTBOUND: u32 = 2;

/// The tags of the link type's header. Source: Wireshark's wsutil/exported_pdu_tlvs.h.
pub mod tag {
    pub const END: u16 = 0;
    pub const DISSECTOR: u16 = 12;
    pub const SOURCE: u16 = 20;
    pub const DESTINATION: u16 = 21;
    pub const PORT_TYPE: u16 = 24;
    pub const SOURCE_PORT: u16 = 25;
    pub const DESTINATION_PORT: u16 = 26;
}
