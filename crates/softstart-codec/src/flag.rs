//! Status bits, under one name for every model.

named! {
    /// A status bit. Its name is the same on every model that has it.
    ///
    /// [`Flag::Line`] is set for an inside delta connection, and [`Flag::PhaseSequence`] for the
    /// order L1, L3, L2.
    Flag {
        StartFeedback = "start_feedback", "Start feedback";
        StopFeedback = "stop_feedback", "Stop feedback";
        FaultResetFeedback = "fault_reset_feedback", "Fault reset feedback";
        SlowSpeedReverseFeedback = "slow_speed_reverse_feedback", "Slow speed reverse feedback";
        SlowSpeedForwardFeedback = "slow_speed_forward_feedback", "Slow speed forward feedback";
        Start1Feedback = "start_1_feedback", "Start 1 feedback";
        Start2Feedback = "start_2_feedback", "Start 2 feedback";
        Start3Feedback = "start_3_feedback", "Start 3 feedback";
        MotorHeatingFeedback = "motor_heating_feedback", "Motor heating feedback";
        UserDefinedFeedback = "user_defined_feedback", "User defined feedback";
        StandStillBrakeFeedback = "stand_still_brake_feedback", "Stand still brake feedback";
        EmergencyModeFeedback = "emergency_mode_feedback", "Emergency mode feedback";
        StartReverseFeedback = "start_reverse_feedback", "Start reverse feedback";
        RunStatus = "run_status", "Run status";
        TorStatus = "tor_status", "TOR status";
        Line = "line", "Line or inside delta connection";
        PhaseSequence = "phase_sequence", "Phase sequence";
        EventGroup0Status = "event_group_0_status", "Event group 0 status";
        EventGroup1Status = "event_group_1_status", "Event group 1 status";
        EventGroup2Status = "event_group_2_status", "Event group 2 status";
        EventGroup3Status = "event_group_3_status", "Event group 3 status";
        EventGroup4Status = "event_group_4_status", "Event group 4 status";
        EventGroup5Status = "event_group_5_status", "Event group 5 status";
        EventGroup6Status = "event_group_6_status", "Event group 6 status";
        Sequence1RunStatus = "sequence_1_run_status", "Sequence 1 run status";
        Sequence2RunStatus = "sequence_2_run_status", "Sequence 2 run status";
        Sequence3RunStatus = "sequence_3_run_status", "Sequence 3 run status";
        Sequence1TorStatus = "sequence_1_tor_status", "Sequence 1 TOR status";
        Sequence2TorStatus = "sequence_2_tor_status", "Sequence 2 TOR status";
        Sequence3TorStatus = "sequence_3_tor_status", "Sequence 3 TOR status";
        RunReverseStatus = "run_reverse_status", "Run reverse status";
        EnableStatus = "enable_status", "Enable status";
        DigitalIn0Status = "digital_in0_status", "Digital In0 status";
        DigitalIn1Status = "digital_in1_status", "Digital In1 status";
        DigitalIn2Status = "digital_in2_status", "Digital In2 status";
        LocalControlStatus = "local_control_status", "Local control status";
        CancelBrakeFeedback = "cancel_brake_feedback", "Cancel brake feedback";
        PumpCleaningAutoStatus = "pump_cleaning_auto_status", "Pump cleaning auto status";
        PumpCleaningForwardStatus = "pump_cleaning_forward_status", "Pump cleaning forward status";
        PumpCleaningBackwardStatus = "pump_cleaning_backward_status", "Pump cleaning backward status";
        ExternalDigital1Di0Status = "external_digital_1di0_status", "External digital 1DI0 status";
        ExternalDigital1Di1Status = "external_digital_1di1_status", "External digital 1DI1 status";
        ExternalDigital1Di2Status = "external_digital_1di2_status", "External digital 1DI2 status";
        ExternalDigital1Di3Status = "external_digital_1di3_status", "External digital 1DI3 status";
        ExternalDigital1Di4Status = "external_digital_1di4_status", "External digital 1DI4 status";
        ExternalDigital2Di5Status = "external_digital_2di5_status", "External digital 2DI5 status";
        ExternalDigital2Di6Status = "external_digital_2di6_status", "External digital 2DI6 status";
        ExternalDigital2Di7Status = "external_digital_2di7_status", "External digital 2DI7 status";
        HwDiStartStatus = "hw_di_start_status", "HW DI Start status";
        HwDiStopStatus = "hw_di_stop_status", "HW DI Stop status";
        ReadyToStartLineContactor = "ready_to_start_line_contactor", "Ready to start (line contactor)";
        // The PSTX's programmable functions end here.
        StopStatus = "stop_status", "Motor stopped";
        HwDiResetStatus = "hw_di_reset_status", "HW DI Reset status";
        DiFbpTrip = "di_fbp_trip", "Trip input of the plug adaptor";
        DiFbpLocal = "di_fbp_local", "Local switch of the plug adaptor";
        K4RelayOutput = "k4_relay_output", "K4 relay output";
        K5RelayOutput = "k5_relay_output", "K5 relay output";
        K6RelayOutput = "k6_relay_output", "K6 relay output";
        V7SoftwareOutput = "v7_software_output", "V7 programmable software output";
    }
}
