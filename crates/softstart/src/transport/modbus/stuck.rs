//! Start frames that may be stuck in a TCP connection, or in a stream of the user's.
//!
//! While the network is down the system keeps what was sent, and delivers it when the network is
//! back. A start that has been withdrawn meanwhile must not be, so the connection is aborted.

use super::station::Station;

#[derive(Debug, Default)]
pub(super) struct StuckStarts {
    /// The units that have been sent Start since the connection last carried a sound reply.
    units: Vec<softstart_modbus::Unit>,
    /// A neighbour has been asked, to see whether the connection works.
    has_probed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Remedy {
    /// Only the unit may be dead. A reply from this neighbour would show that, and spare all units
    /// a new connection.
    Probe(usize),
    Abort,
}

impl StuckStarts {
    pub fn start_sent(&mut self, unit: softstart_modbus::Unit) {
        if !self.units.contains(&unit) {
            self.units.push(unit);
        }
    }

    /// TCP keeps the order, so a reply to the latest request shows that all before it have left.
    /// A connection that has ended holds nothing either.
    pub fn clear(&mut self) {
        self.units.clear();
        self.has_probed = false;
    }

    /// What has to come before anything else is sent.
    pub fn remedy(&mut self, stations: &[Station]) -> Option<Remedy> {
        let stands = |&address: &softstart_modbus::Unit| {
            let station = stations.iter().find(|station| station.address == address);
            station.is_some_and(|station| {
                station.unit.advance_and_read(|unit, _| unit.request().is_some())
            })
        };
        if self.units.iter().all(stands) {
            return None;
        }
        let can_tell = |station: &Station| {
            station.unit.read(|unit| Station::answers(unit) && !unit.is_restrained())
        };
        match stations.iter().position(can_tell).filter(|_| !self.has_probed) {
            Some(neighbour) => {
                self.has_probed = true;
                Some(Remedy::Probe(neighbour))
            }
            None => Some(Remedy::Abort),
        }
    }
}
