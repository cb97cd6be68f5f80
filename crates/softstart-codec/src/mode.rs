//! The ways to energise a motor.

named! {
    /// A way to energise the motor. A request holds exactly one, so contradictory commands cannot
    /// be expressed. [`Model::modes`](crate::Model::modes) lists those that a model has.
    Mode {
        Forward = "forward", "Start";
        Reverse = "reverse", "Start reverse";
        SlowForward = "slow_forward", "Slow speed forward";
        SlowReverse = "slow_reverse", "Slow speed reverse";
        Sequence1 = "sequence1", "Start1";
        Sequence2 = "sequence2", "Start2";
        Sequence3 = "sequence3", "Start3";
        Heating = "heating", "Motor heating";
        Brake = "brake", "Stand still brake";
        PumpCleaning = "pump_cleaning", "Pump cleaning automatic";
        PumpCleaningForward = "pump_cleaning_forward", "Pump cleaning forward";
        PumpCleaningReverse = "pump_cleaning_reverse", "Pump cleaning reverse";
        Jog = "jog", "Jog";
        DirectOnLine = "dol", "DOL start";
    }
}
