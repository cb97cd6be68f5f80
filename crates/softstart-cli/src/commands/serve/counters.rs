//! Counters that go on rising where a unit's own wrap.

use std::sync::{Mutex, PoisonError};

use softstart::{Decimal, Quantity, Status};

const MAY_WRAP: [Quantity; 3] =
    [Quantity::ActiveEnergy, Quantity::ReactiveEnergy, Quantity::Starts];
/// No counter has more decimals than this.
const DECIMALS: u8 = 2;

/// One unit's counters, since the service began.
#[derive(Default)]
pub struct Counters(Mutex<[Counter; MAY_WRAP.len()]>);

/// In hundredths.
#[derive(Clone, Copy, Default)]
struct Counter {
    last: i64,
    total: i64,
}

impl Counters {
    /// Takes in a status. A wrap is seen only if that is done before the counter has gone half round.
    pub fn follow(&self, status: &Status) {
        for quantity in MAY_WRAP {
            self.total(status, quantity);
        }
    }

    /// The quantity with the wraps that have been seen added; `None` if it is no such counter.
    pub fn total(&self, status: &Status, quantity: Quantity) -> Option<Decimal> {
        let index = MAY_WRAP.iter().position(|&counter| counter == quantity)?;
        let value = hundredths(status.value(quantity)?.number()?);
        let counter = &mut self.0.lock().unwrap_or_else(PoisonError::into_inner)[index];
        counter.take(value, status.wraps_at(quantity).map(hundredths));
        Some(Decimal::new(counter.total, DECIMALS))
    }
}

impl Counter {
    fn take(&mut self, value: i64, wraps_at: Option<i64>) {
        let rise = value - self.last;
        self.total = match wraps_at {
            Some(_) if rise >= 0 => self.total + rise,
            Some(range) if (0..range / 2).contains(&(rise + range)) => self.total + rise + range,
            // The coarse range has taken over, and may lag behind what was counted.
            None if rise >= 0 => self.total.max(value),
            // It was reset on the keypad.
            _ => value,
        };
        self.last = value;
    }
}

fn hundredths(number: Decimal) -> i64 {
    number.mantissa() * 10_i64.pow(DECIMALS.saturating_sub(number.decimals()).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrap_is_added_and_a_reset_is_not() {
        let mut counter = Counter::default();
        let fine = Some(65_536);
        for (value, wraps_at, total) in [
            (60_000, fine, 60_000),
            (4_464, fine, 70_000),
            (10_000, fine, 75_536),
            (0, fine, 0),
            (1_000_000, None, 1_000_000),
            (5, fine, 5),
        ] {
            counter.take(value, wraps_at);
            assert_eq!(counter.total, total);
        }
    }
}
