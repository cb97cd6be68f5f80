//! The values that a unit's parameters have.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use softstart_codec::{Model, Parameter};

use crate::config::{Config, Stored};

/// By number. Clones share the table until one is changed, which keeps snapshots cheap.
#[derive(Clone, Debug)]
pub(crate) struct Parameters(Arc<BTreeMap<u16, Stored>>);

impl Parameters {
    pub(super) fn new(config: &Config) -> Self {
        let rows = config.model.parameters().iter();
        let own = rows.map(|row| (row.number().get(), factory(config, row)));
        let mut table: BTreeMap<_, _> = own.collect();
        table.extend(config.parameters.iter().cloned());
        Self(Arc::new(table))
    }

    pub fn get(&self, number: u16) -> Option<&Stored> {
        self.0.get(&number)
    }

    pub(super) fn set(&mut self, number: u16, value: i32) {
        if let Some(stored) = Arc::make_mut(&mut self.0).get_mut(&number) {
            stored.value = value;
        }
    }
}

fn factory(config: &Config, row: &Parameter<'_>) -> Stored {
    let unknown = (if row.is_signed() { i32::MIN } else { 0 }, i32::MAX);
    let (mut min, mut max) = row.range().unwrap_or(unknown);
    let raw = |value: f64| (value * 10_f64.powi(row.decimals().into())).round() as i32;
    let seconds = |time: Duration| raw(time.as_secs_f64());
    let stated = match (config.model, row.name()) {
        (_, "motor_rated_current" | "setting_ie" | "1st_set_ie" | "2nd_set_ie" | "3rd_set_ie") => {
            (min, max) = (raw(config.rated_current.min(0.3 * config.size())), raw(config.size()));
            Some(raw(config.rated_current))
        }
        (_, "start_ramp_time" | "start_ramp") => config.start_ramp.map(seconds),
        (_, "stop_ramp_time" | "stop_ramp") => config.stop_ramp.map(seconds),
        (_, "stop_ramp_on") => config.stop_ramp.map(|time| (!time.is_zero()).into()),
        (_, "fieldb_ctrl") => Some(config.fieldbus_control.into()),
        (_, "fieldb_addr") => Some(config.address.into()),
        (_, "pst_b") => Some(raw(config.size())),
        // The first is the manual's example; the second is invented.
        (Model::Pstx, "kick_start_time") => Some(raw(0.5)),
        (Model::Pstx, "pt100_reset_temp") => Some(raw(40.0)),
        _ => None,
    };
    Stored {
        value: stated.or(row.default()).unwrap_or(0).max(min).min(max),
        range: min..=max,
        writable: row.is_writable(),
    }
}
