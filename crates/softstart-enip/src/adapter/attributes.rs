//! The attributes of one class or instance, and the services that read them.

use crate::wire::{Service, Status};

pub(super) fn word(value: u16) -> Vec<u8> {
    value.to_le_bytes().to_vec()
}

pub(super) fn double(value: u32) -> Vec<u8> {
    value.to_le_bytes().to_vec()
}

/// The number of an attribute that the object lacks, but whose place Get_Attributes_All fills.
pub(super) const FILLER: u16 = 0;

/// Numbers and values, in the order of Get_Attributes_All.
pub(super) struct Attributes(pub(super) Vec<(u16, Vec<u8>)>);

impl Attributes {
    /// Values that are numbered from 1.
    pub(super) fn in_order(values: impl IntoIterator<Item = Vec<u8>>) -> Self {
        Self((1..).zip(values).collect())
    }

    pub(super) fn get(self, attribute: Option<u16>) -> Result<Vec<u8>, Status> {
        let mut real = self.0.into_iter().filter(|(number, _)| *number != FILLER);
        let found = real.find(|(number, _)| Some(*number) == attribute);
        found.map(|(_, value)| value).ok_or(Status::ATTRIBUTE_NOT_SUPPORTED)
    }

    /// Answers a read, and refuses a write.
    pub(super) fn serve(self, service: Service, attribute: Option<u16>) -> Result<Vec<u8>, Status> {
        match service {
            Service::GET_ATTRIBUTES_ALL => {
                Ok(self.0.into_iter().flat_map(|(_, value)| value).collect())
            }
            Service::GET_ATTRIBUTE_SINGLE => self.get(attribute),
            Service::SET_ATTRIBUTE_SINGLE => self.get(attribute).and(Err(Status::NOT_SETTABLE)),
            _ => Err(Status::SERVICE_NOT_SUPPORTED),
        }
    }
}
