//! What has to be known of a model to fill and send its parameter block.

use crate::Model;

impl Model {
    /// The numbers of the parameters that are further rated currents, and so have no factory value
    /// of their own: those of a PST's three start sequences.
    pub const fn sequence_currents(self) -> &'static [u16] {
        match self {
            Self::Pst => &[66, 70, 74],
            Self::Pstx | Self::Pse => &[],
        }
    }

    /// What the keypad's setting "parameter download" must show for the unit to take a block. It is
    /// `None` for a model without that setting.
    pub const fn parameter_download_on(self) -> Option<&'static str> {
        match self {
            Self::Pse => Some("dPon"),
            Self::Pstx | Self::Pst => None,
        }
    }
}
