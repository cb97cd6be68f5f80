//! CIP general and extended status, in words.

use std::fmt;

/// The outcome of a CIP request. `Display` gives it in words, with the codes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Status {
    general: u8,
    extended: Option<u16>,
    detail: Option<u16>,
}

const CONNECTION_FAILURE: u8 = 0x01;

impl Status {
    /// A general status alone.
    pub const fn new(general: u8) -> Self {
        Self::from_parts(general, None, None)
    }

    /// A connection failure with this extended status.
    pub const fn connection_failure(extended: u16) -> Self {
        Self::from_parts(CONNECTION_FAILURE, Some(extended), None)
    }

    pub(crate) const fn from_parts(
        general: u8,
        extended: Option<u16>,
        detail: Option<u16>,
    ) -> Self {
        Self { general, extended, detail }
    }

    /// The general status; 0 is success.
    pub const fn general(self) -> u8 {
        self.general
    }

    /// The first extended status word.
    pub const fn extended(self) -> Option<u16> {
        self.extended
    }

    /// The second extended status word. With a wrong size, it is the size that the target expects.
    pub const fn detail(self) -> Option<u16> {
        self.detail
    }

    /// The status without its [`detail`](Self::detail), to compare with the constants.
    pub const fn code(self) -> Self {
        Self::from_parts(self.general, self.extended, None)
    }

    /// Whether the request was carried out.
    pub const fn is_success(self) -> bool {
        self.general == 0
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let extended = self.extended.filter(|_| self.general == CONNECTION_FAILURE);
        let text = extended.and_then(extended_text).or(general_text(self.general));
        write!(f, "{} (status {:02X}h", text.unwrap_or("unknown error"), self.general)?;
        if let Some(extended) = self.extended {
            write!(f, ", extended {extended:04X}h")?;
        }
        match (self.code(), self.detail) {
            (
                Self::INVALID_SIZE | Self::INVALID_INPUT_SIZE | Self::INVALID_OUTPUT_SIZE,
                Some(size),
            ) => {
                write!(f, "; the target expects {size} bytes, headers included)")
            }
            (_, Some(detail)) => write!(f, " {detail:04X}h)"),
            (_, None) => f.write_str(")"),
        }
    }
}

/// A row is a code, its words and, where code refers to it, the name of its constant.
macro_rules! table {
    ($lookup:ident($int:ty), $make:ident: $($code:literal, $text:literal $(, $name:ident)?;)*) => {
        impl Status {
            $($(#[doc = concat!("`", stringify!($code), "`: ", $text, ".")]
            pub const $name: Self = Self::$make($code);)?)*
        }

        fn $lookup(code: $int) -> Option<&'static str> {
            match code {
                $($code => Some($text),)*
                _ => None,
            }
        }
    };
}

table! { general_text(u8), new:
    0x00, "success", SUCCESS;
    0x01, "connection failure";
    0x02, "resource unavailable";
    0x03, "invalid parameter value";
    0x04, "the path cannot be read", PATH_SEGMENT_ERROR;
    0x05, "no such class or instance", PATH_UNKNOWN;
    0x06, "partial transfer";
    0x07, "connection lost";
    0x08, "service not supported", SERVICE_NOT_SUPPORTED;
    0x09, "invalid attribute value", INVALID_VALUE;
    0x0A, "attribute list error";
    0x0B, "already in the requested state";
    0x0C, "not possible in the object's present state", OBJECT_STATE_CONFLICT;
    0x0D, "the object already exists";
    0x0E, "the attribute cannot be set", NOT_SETTABLE;
    0x0F, "not permitted";
    0x10, "not possible in the device's present state", DEVICE_STATE_CONFLICT;
    0x11, "the reply is too large", REPLY_TOO_LARGE;
    0x12, "a value would be fragmented";
    0x13, "not enough data", NOT_ENOUGH_DATA;
    0x14, "no such attribute", ATTRIBUTE_NOT_SUPPORTED;
    0x15, "too much data", TOO_MUCH_DATA;
    0x16, "the object does not exist";
    0x17, "no fragmented transfer is in progress";
    0x18, "no stored attribute data";
    0x19, "storing failed";
    0x1A, "the request is too large to route";
    0x1B, "the reply is too large to route";
    0x1C, "an attribute list entry is missing";
    0x1D, "invalid attribute value list";
    0x1E, "an embedded service failed";
    0x1F, "vendor-specific error";
    0x20, "invalid parameter";
    0x21, "a write-once value is already written";
    0x22, "invalid reply received";
    0x23, "buffer overflow";
    0x24, "invalid message format";
    0x25, "the key in the path does not match", KEY_FAILURE;
    0x26, "invalid path size", PATH_SIZE_INVALID;
    0x27, "unexpected attribute in the list";
    0x28, "invalid member ID";
    0x29, "the member cannot be set";
    0x2C, "the attribute cannot be read";
}

table! { extended_text(u16), connection_failure:
    0x0100, "the connection is already open", CONNECTION_IN_USE;
    0x0103, "transport class and trigger not supported", TRANSPORT_NOT_SUPPORTED;
    0x0106, "another connection owns the outputs", OWNERSHIP_CONFLICT;
    0x0107, "no such connection", CONNECTION_NOT_FOUND;
    0x0108, "invalid network connection parameter", INVALID_PARAMETER;
    0x0109, "wrong connection size", INVALID_SIZE;
    0x0110, "the target is not configured";
    0x0111, "packet interval not supported", RPI_NOT_SUPPORTED;
    0x0112, "packet interval not acceptable", RPI_NOT_ACCEPTABLE;
    0x0113, "no connection is free", OUT_OF_CONNECTIONS;
    0x0114, "vendor or product code does not match", PRODUCT_MISMATCH;
    0x0115, "device type does not match", DEVICE_TYPE_MISMATCH;
    0x0116, "revision does not match", REVISION_MISMATCH;
    0x0117, "no such input or output assembly", INVALID_APPLICATION_PATH;
    0x0118, "invalid or inconsistent configuration assembly", INCONSISTENT_CONFIGURATION_PATH;
    0x0119, "listen-only needs another multicast connection to be open", NOTHING_TO_LISTEN_TO;
    0x011A, "the object has no connection free";
    0x011B, "the packet interval is below the inhibit time", RPI_BELOW_INHIBIT_TIME;
    0x011C, "transport class not supported";
    0x011D, "production trigger not supported";
    0x011E, "direction not supported";
    0x011F, "wrong fixed or variable size for outputs";
    0x0120, "wrong fixed or variable size for inputs";
    0x0121, "wrong priority for outputs";
    0x0122, "wrong priority for inputs";
    0x0123, "wrong connection type for outputs", INVALID_OUTPUT_TYPE;
    0x0124, "wrong connection type (multicast or point-to-point) for inputs", INVALID_INPUT_TYPE;
    0x0125, "redundant owners not supported", REDUNDANT_OWNER;
    0x0126, "wrong configuration size", INVALID_CONFIGURATION_SIZE;
    0x0127, "wrong output size", INVALID_OUTPUT_SIZE;
    0x0128, "wrong input size", INVALID_INPUT_SIZE;
    0x0129, "no such configuration assembly", INVALID_CONFIGURATION_PATH;
    0x012A, "no such output or heartbeat assembly", INVALID_OUTPUT_PATH;
    0x012B, "no such input assembly", INVALID_INPUT_PATH;
    0x012F, "these assemblies do not go together", INCONSISTENT_PATHS;
    0x0130, "inconsistent output format";
    0x0131, "inconsistent input format";
    0x0132, "null Forward_Open not supported";
    0x0203, "the connection timed out";
    0x0204, "the unconnected request timed out";
    0x0205, "wrong parameter in the unconnected request";
    0x0206, "the message is too large for Unconnected_Send";
    0x0301, "no buffer memory";
    0x0302, "not enough bandwidth";
    0x0311, "the route names a port that is not there", PORT_NOT_AVAILABLE;
    0x0312, "the route names an invalid link address";
    0x0315, "invalid segment in the connection path", INVALID_SEGMENT;
    0x0316, "the Forward_Close path does not match";
    0x0801, "the multicast inputs already run at another packet interval", INCOMPATIBLE_MULTICAST_RPI;
    0x0813, "not configured for multicast off the subnet", OFF_SUBNET_MULTICAST;
}
