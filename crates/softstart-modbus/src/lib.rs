//! softstart-modbus
