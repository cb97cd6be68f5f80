//! What an adapter offers.

use std::net::Ipv4Addr;
use std::time::Duration;

use crate::config::{INPUT_OVERHEAD, IO_DSCP, OUTPUT_OVERHEAD, check_dscp, check_size};
use crate::wire::{IO_PORT, Identity};
use crate::{Error, Rpi};

/// Keeps the 16 bits that the adapter has for connection IDs from running out.
const MAX_CONNECTIONS: usize = 10_000;
pub(crate) const LONGEST_IDLE_TIMEOUT: Duration = Duration::from_secs(365 * 86_400);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Input,
    Output,
    Configuration,
    InputOnly,
    ListenOnly,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Assembly {
    pub(crate) instance: u16,
    pub(crate) role: Role,
    pub(crate) size: u16,
}

/// The identity, assemblies and limits of an adapter. Sizes are of the data alone.
#[derive(Debug, Clone, PartialEq, Eq)]
#[must_use]
pub struct AdapterConfig {
    pub(crate) identity: Identity,
    pub(crate) assemblies: Vec<Assembly>,
    pub(crate) rpi_range: (Rpi, Rpi),
    pub(crate) max_connections: usize,
    pub(crate) max_message_connections: usize,
    pub(crate) max_sessions: usize,
    pub(crate) max_frame: usize,
    pub(crate) idle_timeout: Duration,
    pub(crate) io_port: u16,
    pub(crate) discovery: bool,
    pub(crate) netmask: Option<Ipv4Addr>,
    pub(crate) two_ports: bool,
    pub(crate) dscp: u8,
}

impl AdapterConfig {
    /// An adapter with no assemblies yet.
    pub fn new(identity: Identity) -> Self {
        Self {
            identity,
            assemblies: Vec::new(),
            rpi_range: (Rpi::MIN, Rpi::from_millis(3200)),
            max_connections: 4,
            max_message_connections: 6,
            max_sessions: 16,
            max_frame: 1024,
            idle_timeout: Duration::from_secs(120),
            io_port: IO_PORT,
            discovery: true,
            netmask: None,
            two_ports: false,
            dscp: IO_DSCP,
        }
    }

    /// Replaces the identity. Its status word is ignored: the adapter keeps its own.
    pub fn identity(mut self, identity: Identity) -> Self {
        self.identity = identity;
        self
    }

    fn assembly(mut self, instance: u16, role: Role, size: u16) -> Self {
        self.assemblies.push(Assembly { instance, role, size });
        self
    }

    /// Adds an assembly that scanners receive, of at most 509 bytes.
    pub fn input(self, instance: u16, size: u16) -> Self {
        self.assembly(instance, Role::Input, size)
    }

    /// Adds an assembly that one scanner at a time controls, of at most 505 bytes.
    pub fn output(self, instance: u16, size: u16) -> Self {
        self.assembly(instance, Role::Output, size)
    }

    /// Adds an empty configuration assembly. With none, a scanner may name any. It may always name 0.
    pub fn configuration(self, instance: u16) -> Self {
        self.assembly(instance, Role::Configuration, 0)
    }

    /// Adds a heartbeat instance for input-only connections.
    pub fn input_only(self, heartbeat: u16) -> Self {
        self.assembly(heartbeat, Role::InputOnly, 0)
    }

    /// Adds a heartbeat instance for listen-only connections.
    pub fn listen_only(self, heartbeat: u16) -> Self {
        self.assembly(heartbeat, Role::ListenOnly, 0)
    }

    /// The packet intervals that are accepted. Default 1 ms to 3.2 s.
    pub fn rpi_range(mut self, shortest: Rpi, longest: Rpi) -> Self {
        self.rpi_range = (shortest, longest);
        self
    }

    /// The most class 1 connections at a time. Default 4, at most 10,000.
    pub fn max_connections(mut self, connections: usize) -> Self {
        self.max_connections = connections.min(MAX_CONNECTIONS);
        self
    }

    /// The most class 3 connections, which carry explicit messages. Default 6, at most 10,000.
    pub fn max_message_connections(mut self, connections: usize) -> Self {
        self.max_message_connections = connections.min(MAX_CONNECTIONS);
        self
    }

    /// The most TCP connections at a time; further ones are closed at once. Default 16.
    pub fn max_sessions(mut self, sessions: usize) -> Self {
        self.max_sessions = sessions;
        self
    }

    /// The longest frame, header included; a longer one ends its session. Default 1024 bytes.
    pub fn max_frame(mut self, bytes: usize) -> Self {
        self.max_frame = bytes;
        self
    }

    /// Closes a session with no whole frame for this long. Default 120 s, at most a year.
    ///
    /// A scanner may change it, by attribute 13 of the TCP/IP object.
    pub fn idle_timeout(mut self, timeout: Duration) -> Self {
        self.idle_timeout = timeout.min(LONGEST_IDLE_TIMEOUT);
        self
    }

    /// The UDP port of class 1 I/O. Default 2222; 0 picks one. It is announced by item 8000h.
    ///
    /// Adapters of one process with the same IP address and setting share a socket and a thread.
    pub fn io_port(mut self, port: u16) -> Self {
        self.io_port = port;
        self
    }

    /// Whether ListIdentity is answered over UDP too, which takes one more socket. Default on.
    pub fn discovery(mut self, answer: bool) -> Self {
        self.discovery = answer;
        self
    }

    /// The mask that the TCP/IP object shows and multicast groups follow from. A scanner outside
    /// that subnet is refused multicast.
    ///
    /// The default is the mask of the host's interface. In memory it is 255.255.255.0, and no
    /// scanner is refused.
    pub fn netmask(mut self, mask: Ipv4Addr) -> Self {
        self.netmask = Some(mask);
        self
    }

    /// Whether the objects describe a device with a built-in switch: three Ethernet Link instances,
    /// and a DLR object that is in no ring. It is for imitating such a device. Default off.
    pub fn two_ports(mut self, two: bool) -> Self {
        self.two_ports = two;
        self
    }

    /// The DSCP of datagrams, 0 to 63. Default 47.
    pub fn dscp(mut self, dscp: u8) -> Self {
        self.dscp = dscp;
        self
    }

    /// Checks the settings as starting an adapter does.
    pub fn validate(&self) -> Result<(), Error> {
        for (index, &Assembly { instance, role, size }) in self.assemblies.iter().enumerate() {
            if self.assemblies[..index].iter().any(|other| other.instance == instance) {
                return Err(Error::invalid(format!("assembly instance {instance} is given twice")));
            }
            match role {
                Role::Input => check_size("input", size, INPUT_OVERHEAD)?,
                _ => check_size("output", size, OUTPUT_OVERHEAD)?,
            }
        }
        let (shortest, longest) = self.rpi_range;
        if shortest > longest {
            return Err(Error::invalid(format!("the RPI range {shortest} to {longest} is empty")));
        }
        if self.identity.product_name.chars().count() > 32 {
            return Err(Error::invalid("a product name has at most 32 characters"));
        }
        check_dscp(self.dscp)
    }

    pub(crate) fn with_role(&self, role: Role) -> impl Iterator<Item = &Assembly> {
        self.assemblies.iter().filter(move |assembly| assembly.role == role)
    }

    #[cfg(feature = "tokio")]
    pub(crate) fn find(&self, instance: u16) -> Option<Assembly> {
        self.assemblies.iter().find(|assembly| assembly.instance == instance).copied()
    }
}
