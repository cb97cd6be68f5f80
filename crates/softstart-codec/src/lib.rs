//! softstart-codec
