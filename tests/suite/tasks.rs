//! A PSTX's fieldbus tasks.

use softstart::codec::fbt::TaskError;
use softstart::{
    Category, Cause, Configurator, DateTime, Mode, Model, Parameter, ParameterNumber, Relay, State,
};
use softstart_sim::{Bus, Entry, Task};
use softstart_tests::{Case, Rig, ms, secs, until};
use tokio::time::{Instant, sleep, timeout};

on!(pstx:
    the_manuals_worked_examples_hold,
    values_have_32_signed_bits,
    firmware_of_2014_works_with_16_bits_and_is_sent_no_more,
    every_refusal_has_its_name,
    setting_the_clock_to_its_own_time_is_success,
    a_cancelled_or_timed_out_task_never_answers_the_next,
    a_write_given_up_during_an_outage_does_not_run_later,
    a_new_process_runs_no_task_that_an_old_one_left,
    callers_take_turns_beside_a_running_motor,
    a_configurator_leaves_the_motor_bits_alone,
);
on!(Pstx Enip:
    a_configurator_keeps_what_it_finds_and_asserts_stop,
    a_configurator_refuses_while_the_motor_runs_under_fieldbus_control,
    a_task_takes_one_refresh,
);

fn number(number: u16) -> Parameter<'static> {
    Parameter::new(ParameterNumber::new(number).unwrap(), "test")
}

fn named(name: &str) -> &'static Parameter<'static> {
    Model::Pstx.parameters().iter().find(|parameter| parameter.is_named(name)).unwrap()
}

fn tasks(rig: &Rig) -> Vec<Task> {
    let task = |entry| {
        if let Entry::Task(task) = entry { Some(task) } else { None }
    };
    rig.unit
        .take_history()
        .into_iter()
        .filter_map(|record| task(record.entry))
        .filter(|&task| task != Task::None)
        .collect()
}

async fn the_manuals_worked_examples_hold(case: Case) {
    let rig = case.rig_with(|unit| unit.parameter(24, 10..=200, 50)).await;
    let unit = Configurator::open(rig.device()).await.unwrap();
    let (kick, pt100) = (named("Kick start time"), named("PT100 reset temp"));
    assert_eq!(kick.decode(unit.read_parameter(kick).await.unwrap()).to_string(), "0.5");
    unit.write_parameter(kick, kick.parse("1s").unwrap()).await.unwrap();
    unit.write_parameter(pt100, pt100.parse("-25").unwrap()).await.unwrap();
    let history = rig.unit.take_history();
    for words in [[0x2018, 100, 0], [0x20F9, 65511, 65535]] {
        assert!(
            history.iter().any(|record| record.entry == Entry::OutputWords(words.to_vec())),
            "{words:?}"
        );
    }
    assert_eq!(
        (rig.unit.state().parameter(24), unit.read_parameter(pt100).await.unwrap()),
        (Some(100), -25)
    );
}

async fn values_have_32_signed_bits(case: Case) {
    let rig = case.rig_with(|unit| unit.parameter(2047, i32::MIN..=i32::MAX, 0)).await;
    let unit = Configurator::open(rig.device()).await.unwrap();
    for value in [40_000, 65_536, -70_000, i32::MAX, i32::MIN] {
        unit.write_parameter(&number(2047), value).await.unwrap();
        assert_eq!(
            (rig.unit.state().parameter(2047), unit.read_parameter(&number(2047)).await.unwrap()),
            (Some(value), value)
        );
    }
}

async fn firmware_of_2014_works_with_16_bits_and_is_sent_no_more(case: Case) {
    let rig = case.rig_with(|unit| unit.firmware_2014().parameter(300, 0..=65_535, 40_000)).await;
    let unit = Configurator::open(rig.device()).await.unwrap();
    assert_eq!(unit.read_parameter(&number(300)).await.unwrap(), 40_000);
    unit.write_parameter(named("pt100_reset_temp"), -25).await.unwrap();
    assert_eq!(unit.read_parameter(named("pt100_reset_temp")).await.unwrap(), -25);
    assert!(
        unit.write_parameter(&number(300), 65_537)
            .await
            .unwrap_err()
            .to_string()
            .contains("16-bit")
    );
    assert_eq!(rig.unit.state().parameter(300), Some(40_000));
}

async fn every_refusal_has_its_name(case: Case) {
    let rig = case.rig_with(|unit| unit.parameter(300, 0..=9, 1).read_only_parameter(301, 7)).await;
    let unit = Configurator::open(rig.device()).await.unwrap();
    for (parameter, expected) in [
        (299, TaskError::IllegalParameter),
        (301, TaskError::NotChangeable),
        (300, TaskError::LimitViolated),
    ] {
        let error = unit.write_parameter(&number(parameter), 10).await.unwrap_err();
        assert!(
            matches!(error.cause(), Cause::Task(_, found) if *found == expected)
                && error.category() == Category::Refused,
            "{error}"
        );
    }
    tasks(&rig);
    assert_eq!(
        unit.write_parameter(named("over_voltage_level"), 851).await.unwrap_err().category(),
        Category::Usage
    );
    assert_eq!(
        unit.set_clock(DateTime::new(2064, 1, 1, 0, 0, 0).unwrap()).await.unwrap_err().category(),
        Category::Usage
    );
    assert_eq!(tasks(&rig), []);
}

async fn setting_the_clock_to_its_own_time_is_success(case: Case) {
    let rig = case.rig().await;
    let unit = Configurator::open(rig.device()).await.unwrap();
    let time = DateTime::new(2031, 12, 24, 18, 45, 59).unwrap();
    unit.set_clock(time).await.unwrap();
    unit.set_clock(time).await.unwrap();
    assert_eq!(rig.unit.state().clock(), Some(time));
    assert!(
        rig.unit
            .take_history()
            .iter()
            .any(|record| matches!(&record.entry, Entry::InputWords(words) if words[0] == 5))
    );
}

async fn a_cancelled_or_timed_out_task_never_answers_the_next(case: Case) {
    for delay in [ms(0), ms(150), ms(3500)] {
        let rig = case
            .rig_with(|unit| {
                unit.task_delay(delay)
                    .parameter(1, 0..=999, 111)
                    .parameter(2, 0..=999, 222)
                    .watchdog(None)
            })
            .await;
        let unit = Configurator::open(rig.device()).await.unwrap();
        for patience in (0..300).step_by(13).chain([20_000]) {
            if let Ok(Ok(value)) = timeout(ms(patience), unit.read_parameter(&number(1))).await {
                assert_eq!(value, 111);
            }
            match unit.read_parameter(&number(2)).await {
                Ok(value) => assert_eq!(value, 222),
                Err(error) => assert!(
                    delay > secs(3) && error.to_string().contains("not acknowledge"),
                    "{error}"
                ),
            }
        }
    }
}

async fn a_write_given_up_during_an_outage_does_not_run_later(case: Case) {
    for cut_after in (0..90).step_by(3) {
        let rig = case.rig_with(|unit| unit.parameter(1, 0..=999, 111).watchdog(None)).await;
        let motor = rig.controller().await;
        motor.read_parameter(&number(1)).await.unwrap();
        let parameter = number(1);
        let (written, ()) = tokio::join!(motor.write_parameter(&parameter, 5), async {
            sleep(ms(cut_after)).await;
            rig.set_silent(true);
        });
        if let Err(error) = &written {
            assert!(error.to_string().contains("may or may not have arrived"), "{error}");
        }
        sleep(secs(2)).await;
        let during_outage = rig.unit.state().parameter(1).unwrap();
        tasks(&rig);
        rig.set_silent(false);
        sleep(secs(8)).await;
        assert_eq!(tasks(&rig), [], "cut after {cut_after} ms");
        assert_eq!(motor.read_parameter(&parameter).await.unwrap(), during_outage);
    }
}

async fn a_new_process_runs_no_task_that_an_old_one_left(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog(None)).await;
    let unit = Configurator::open(rig.device()).await.unwrap();
    // One task leaves the toggle set, and on Modbus itself in the control word.
    unit.write_parameter(named("over_voltage_level"), 700).await.unwrap();
    unit.close().await;
    assert_eq!(tasks(&rig).len(), 1);
    let motor = rig.running().await;
    assert_eq!(tasks(&rig), []);
    assert_eq!(motor.read_parameter(named("over_voltage_level")).await.unwrap(), 700);
}

async fn callers_take_turns_beside_a_running_motor(case: Case) {
    let rig = case
        .rig_with(|unit| {
            (1..=12).fold(unit, |unit, n| unit.parameter(n, 0..=9_999_999, i32::from(n) * 100_003))
        })
        .await;
    let motor = rig.running().await;
    let other = Configurator::open(rig.device()).await.unwrap();
    rig.unit.take_history();
    let handles = [&*motor, &other];
    let reads = (1..=12).map(|n| async move {
        assert_eq!(
            handles[usize::from(n % 2)].read_parameter(&number(n)).await.unwrap(),
            i32::from(n) * 100_003
        )
    });
    futures_util::future::join_all(reads).await;
    assert!(rig.outputs().iter().all(|&(_, bits)| bits & !(1 << 15) == 0x0B));
    assert_eq!((motor.request(), motor.status().state()), (Some(Mode::Forward), State::Running));
}

async fn a_configurator_leaves_the_motor_bits_alone(case: Case) {
    let rig = case.rig().await;
    rig.unit.set_hardwired_start(true);
    until(|| rig.unit.state().is_at_top_of_ramp()).await;
    let unit = Configurator::open_accepting_risks(rig.device()).await.unwrap();
    unit.write_parameter(named("over_voltage_level"), 700).await.unwrap();
    unit.close().await;
    assert!(rig.outputs().iter().all(|&(_, bits)| bits & !(1 << 15) == 0));
    assert!(rig.unit.state().is_at_top_of_ramp());
}

async fn a_configurator_keeps_what_it_finds_and_asserts_stop(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog(None)).await;
    let motor = rig.running().await;
    motor.set_relay(Relay::K5, true).await.unwrap();
    // The controller dies, and the unit trips with the start bit still set.
    rig.set_silent(true);
    motor.close().await.unwrap_err();
    rig.unit.trip(softstart::Event::PhaseLoss);
    sleep(secs(5)).await;
    rig.set_silent(false);
    rig.unit.take_history();
    Configurator::open(rig.device()).await.unwrap().read_parameter(named("eol_out")).await.unwrap();
    let outputs = rig.outputs();
    assert!(
        !outputs.is_empty() && outputs.iter().all(|&(_, bits)| bits & !(1 << 15) == 1 << 22 | 0x08),
        "{outputs:?}"
    );
}

async fn a_configurator_refuses_while_the_motor_runs_under_fieldbus_control(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog(None)).await;
    let motor = rig.running().await;
    rig.set_silent(true);
    motor.close().await.unwrap_err();
    sleep(secs(5)).await;
    rig.set_silent(false);
    let error = Configurator::open(rig.device()).await.unwrap_err();
    assert!(
        matches!(error.cause(), Cause::MotorRunning(_)) && error.to_string().contains("PLC"),
        "{error}"
    );
    assert_eq!((rig.server().stats().owners_opened, rig.motor_bits()), (1, 0x0B));
}

async fn a_task_takes_one_refresh(case: Case) {
    assert_eq!(case.bus, Bus::Enip);
    let rig = case.rig().await;
    let unit = Configurator::open(rig.device()).await.unwrap();
    unit.read_parameter(named("eol_out")).await.unwrap();
    let began = Instant::now();
    for _ in 0..25 {
        unit.read_parameter(named("eol_out")).await.unwrap();
    }
    assert!(began.elapsed() <= ms(50 * 20), "50 tasks took {:?}", began.elapsed());
}
