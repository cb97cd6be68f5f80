//! The buses, by their names in a URL.

/// How a unit is reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Bus {
    /// Modbus RTU on a serial port.
    Rtu,
    /// Modbus RTU frames through a serial device server.
    RtuTcp,
    /// Modbus TCP.
    Tcp,
    /// EtherNet/IP.
    Enip,
    /// A [`Transport`](crate::Transport) that the program brings. The URL's target is any name for
    /// the unit.
    Custom,
}

impl Bus {
    /// The name in a URL.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Rtu => "rtu",
            Self::RtuTcp => "rtu-tcp",
            Self::Tcp => "tcp",
            Self::Enip => "enip",
            Self::Custom => "custom",
        }
    }

    pub(crate) const fn is_modbus(self) -> bool {
        match self {
            Self::Rtu | Self::RtuTcp | Self::Tcp => true,
            Self::Enip | Self::Custom => false,
        }
    }
}

by_name!(Bus: Rtu, RtuTcp, Tcp, Enip, Custom);
