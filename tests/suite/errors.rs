//! What a program can tell from an error without reading its text.

use std::error::Error as _;
use std::sync::Arc;

use softstart::codec::SettingError;
use softstart::transport::{Role, SharedUnit};
use softstart::{
    Cause, Controller, Device, Error, ErrorKind, Event, Mode, Model, Monitor, Transport,
};
use softstart_modbus::ReplyError;
use softstart_sim::{Bus, Fault, Reaction};
use softstart_tests::{Case, ms, reach, secs, simulate, stop};
use tokio::time::sleep;

on!(all:
    a_refusal_and_a_motor_that_stays_on_differ,
    a_stop_that_the_unit_has_and_one_that_it_may_not_have_differ,
);
on!(Pstx Rtu:
    each_refusal_of_a_call_has_its_kind,
    the_ways_of_being_offline_differ_and_have_their_source,
);
on!(Pse Rtu:
    an_overloaded_line_gives_its_numbers,
    a_motor_that_will_restart_is_not_one_that_is_still_on,
);

async fn a_refusal_and_a_motor_that_stays_on_differ(case: Case) {
    let mut rig = case.rig_with(|unit| unit.stop_ramp(secs(20)).watchdog(None)).await;
    let motor = Controller::builder().soft_stop_limit(secs(2)).open(rig.device()).await.unwrap();
    motor.start().await.unwrap();
    reach(&motor, softstart::State::Running).await;
    let still_on = motor.close().await.unwrap_err();
    assert_eq!((still_on.kind(), rig.motor_bits()), (ErrorKind::MotorStillOn, case.wiring().stop));

    rig.kill(()).await;
    rig.unit.take_history();
    let refusal = Controller::open(rig.device()).await.unwrap_err();
    assert_eq!((refusal.kind(), rig.outputs()), (ErrorKind::MotorRunning, vec![]));
    // Programs that were written before there were kinds see the same cause in both.
    assert!(
        [still_on, refusal].iter().all(|error| matches!(error.cause(), Cause::MotorRunning(_)))
    );
}

async fn a_stop_that_the_unit_has_and_one_that_it_may_not_have_differ(case: Case) {
    for (cable_out_after, kind) in
        [(ms(0), ErrorKind::Unconfirmed), (ms(500), ErrorKind::MotorNotSeenOff)]
    {
        let rig = case.rig_with(|unit| unit.watchdog(None)).await;
        let motor = rig.running().await;
        rig.set_silent(cable_out_after.is_zero());
        let (closed, ()) = tokio::join!(motor.close(), async {
            sleep(cable_out_after).await;
            rig.set_silent(true);
        });
        let error = closed.unwrap_err();
        assert_eq!(error.kind(), kind, "{error}");
        assert!(error.source().unwrap().is::<Error>(), "the failure of the link is the source");
    }
}

async fn each_refusal_of_a_call_has_its_kind(case: Case) {
    let kind = |result: Result<(), Error>| result.unwrap_err().kind();
    let rig = case.rig().await;
    let motor = rig.controller().await;
    assert_eq!(kind(motor.run(Mode::Jog).await), ErrorKind::Unsupported);
    assert_eq!(kind(Controller::open(rig.device()).await.map(drop)), ErrorKind::Conflict);
    assert_eq!(kind(Monitor::open("pstx+rtu://").await.map(drop)), ErrorKind::InvalidInput);

    let time = Model::Pstx.parameters().iter().find(|it| it.is_named("kick_start_time")).unwrap();
    let error = motor.write_parameter(&time.with_range(200, 1500), 1501).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
    assert!(matches!(
        error.source().unwrap().downcast_ref(),
        Some(SettingError::OutOfRange { .. })
    ));
    let absent = softstart::Parameter::new(softstart::ParameterNumber::MAX, "absent");
    assert_eq!(kind(motor.read_parameter(&absent).await.map(drop)), ErrorKind::Rejected);

    rig.unit.set_local(true);
    sleep(secs(1)).await;
    assert_eq!(kind(motor.start().await), ErrorKind::NotRemote);
    rig.unit.set_local(false);
    rig.unit.trip(Event::PhaseLoss);
    sleep(secs(1)).await;
    assert_eq!(kind(motor.start().await), ErrorKind::Tripped);
}

async fn the_ways_of_being_offline_differ_and_have_their_source(case: Case) {
    let rig = case.rig().await;
    let open = async || Monitor::open(rig.device()).await.unwrap_err();
    rig.set_silent(true);
    let error = open().await;
    assert_eq!(error.kind(), ErrorKind::NoReply);
    let source = error.source().unwrap().downcast_ref();
    assert!(matches!(source, Some(softstart_modbus::Error::Reply(ReplyError::Timeout(_)))));

    rig.set_silent(false);
    rig.server().set_fault(Fault::BadCrc, 1.0).unwrap();
    sleep(secs(2)).await;
    assert_eq!(open().await.kind(), ErrorKind::BadReply);
    rig.server().unplug();
    sleep(secs(2)).await;
    assert_eq!(open().await.kind(), ErrorKind::Unreachable);
}

async fn an_overloaded_line_gives_its_numbers(case: Case) {
    let rig = case.rig().await;
    let error = Monitor::open(rig.device_with("baud=1200")).await.unwrap_err();
    let overload = error.overload().unwrap();
    assert_eq!((error.kind(), overload.available), (ErrorKind::LineOverloaded, Some(ms(300))));
    // At 1200 baud a character takes 9.17 ms. Reading the state and the measurements takes 15 and 27
    // of them and four gaps of 3.5, and the reserve is 80 ms.
    assert_eq!(overload.needed.as_millis(), 593);
    assert_eq!(overload.sufficient_baud, Some(4800));
}

async fn a_motor_that_will_restart_is_not_one_that_is_still_on(case: Case) {
    let mut rig = case.rig_with(|unit| unit.watchdog_reaction(Reaction::SwitchToLocal)).await;
    let motor = rig.controller().await;
    rig.unit.set_hardwired_start(true);
    rig.kill(motor).await;
    sleep(secs(5)).await;
    assert_eq!(stop(rig.device()).await.unwrap_err().kind(), ErrorKind::MotorWillRestart);
}

/// A transport whose task ends at once, as after a panic.
#[derive(Debug)]
struct Dying;

impl Transport for Dying {
    fn open(self: Arc<Self>, unit: SharedUnit, _: Role) -> Result<(), Error> {
        let held = unit.clone();
        unit.spawn(async move { drop(held) });
        Ok(())
    }

    fn exchanges_images(&self) -> bool {
        true
    }

    fn wake(&self) {}
}

#[test]
fn a_transport_that_dies_fails_its_calls_and_is_opened_anew() {
    simulate(async {
        let device: Device = "pstx+custom://memory/dying".parse().unwrap();
        let dying = device.clone().with_transport(Arc::new(Dying));
        let kept = Monitor::open_offline(&dying).await.unwrap();
        assert_eq!(kept.refresh().await.unwrap_err().kind(), ErrorKind::LinkLost);
        assert_eq!(stop(&dying).await.unwrap_err().kind(), ErrorKind::LinkLost);

        let card = own_bus::Card::new(&softstart_sim::Softstarter::new(Model::Pstx));
        let sound = device.with_transport(own_bus::CardBus::new(card));
        assert!(Monitor::open(sound).await.unwrap().status().is_online());
    });
}

#[test]
fn a_transport_is_never_left_out_or_mixed_up_without_a_word() {
    simulate(async {
        let rig = Case { own_bus: true, ..Case::new(Model::Pstx, Bus::Enip) }.rig().await;
        let _open = Monitor::open(rig.device()).await.unwrap();
        let plain: Device = rig.url().parse().unwrap();
        let with = |url: &str| url.parse::<Device>().unwrap().with_transport(Arc::new(Dying));
        let wrong = [
            (plain.clone(), ErrorKind::Unsupported),
            (plain.with_transport(Arc::new(Dying)), ErrorKind::Conflict),
            (with("pstx+enip://memory/0"), ErrorKind::Unsupported),
            (with("pse+custom://memory/0"), ErrorKind::Unsupported),
        ];
        for (device, kind) in wrong {
            assert_eq!(Monitor::open(&device).await.unwrap_err().kind(), kind, "{device}");
        }
    });
}
