//! softstart-enip
