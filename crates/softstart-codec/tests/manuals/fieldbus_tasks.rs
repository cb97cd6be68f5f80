//! 1SFC132086M0201 rev. E, chapter 5.

use softstart_codec::fbt::{Response, Task, TaskError};
use softstart_codec::{DateTime, Model, Parameter, ParameterNumber};

fn parameter(name: &str) -> &'static Parameter<'static> {
    Model::Pstx.parameters().iter().find(|row| row.is_named(name)).unwrap()
}

/// Both ways between a task and its words.
#[track_caller]
fn assert_words(task: Task, words: &[u16]) {
    assert_eq!(task.encode().unwrap().as_slice(), words);
    let mut telegram = [0xAAAA; 3];
    telegram[..words.len()].copy_from_slice(words);
    assert_eq!(Task::decode(telegram), Ok(task));
}

#[test]
fn kick_start_time_is_read_as_half_a_second_and_set_to_one() {
    let kick = parameter("Kick start time");
    assert_words(Task::ReadLower(kick.number()), &[0x1018]);
    assert_words(Task::ReadUpper(kick.number()), &[0x4018]);
    assert_eq!(kick.decode(50).to_string(), "0.5");
    assert_words(Task::Write(kick.number(), kick.parse("1s").unwrap()), &[0x2018, 100, 0]);
    assert_eq!(kick.parse("0.29"), Ok(29));
}

#[test]
fn minus_25_degrees_is_a_32_bit_twos_complement() {
    let reset = parameter("PT100 reset temp");
    assert!(reset.is_signed());
    assert_words(
        Task::Write(reset.number(), reset.parse("-25°C").unwrap()),
        &[0x20F9, 65511, 65535],
    );
}

#[test]
fn the_control_word_has_three_bits_of_task_and_eleven_of_argument() {
    assert_words(Task::None, &[0]);
    assert_words(Task::Write(ParameterNumber::MAX, 0x1234_5678), &[0x27FF, 0x5678, 0x1234]);
    assert_eq!(ParameterNumber::new(2048), None);
    assert_eq!(Task::decode([0x9818, 0, 0]), Task::decode([0x1018, 0, 0]));
    for control in [0x5000, 0x6000, 0x7000] {
        assert_eq!(Task::decode([control, 0, 0]), Err(TaskError::InvalidTask));
    }
}

#[test]
#[expect(clippy::unusual_byte_groupings, reason = "the groups are the fields")]
fn the_clock_words_split_the_seconds() {
    let set = |year, month, day, hour, minute, second| {
        Task::SetClock(DateTime::new(year, month, day, hour, minute, second).unwrap())
    };
    assert_words(set(2000, 1, 1, 0, 0, 0), &[0x3000, 0b0_000000_0001_00001, 0]);
    assert_words(
        set(2019, 12, 18, 13, 45, 7),
        &[0x3000, 0b1_010011_1100_10010, 0b01101_101101_00011],
    );
    assert_words(
        set(2063, 12, 31, 23, 59, 58),
        &[0x3000, 0b0_111111_1100_11111, 0b10111_111011_11101],
    );
    assert!(
        set(1999, 1, 1, 0, 0, 0).encode().is_err() && set(2064, 1, 1, 0, 0, 0).encode().is_err()
    );
    assert_eq!(Task::decode([0x3000, 0b0_000000_1101_00001, 0]), Err(TaskError::InvalidArgument));
}

#[test]
fn only_days_of_the_calendar_exist() {
    let days =
        [(2024, 2, 29), (2000, 2, 29), (2023, 2, 29), (2100, 2, 29), (2024, 4, 31), (2024, 1, 0)];
    let exist = days.map(|(year, month, day)| DateTime::new(year, month, day, 0, 0, 0).is_ok());
    assert_eq!(exist, [true, true, false, false, false, false]);
    for (hour, minute, second) in [(24, 0, 0), (0, 60, 0), (0, 0, 60)] {
        assert!(DateTime::new(2024, 1, 1, hour, minute, second).is_err());
    }
}

#[test]
fn responses_and_error_codes_have_their_numbers() {
    use TaskError::*;
    let responses = [Response::None, Response::Executed, Response::Refused, Response::Reserved];
    assert_eq!([0, 1, 2, 3].map(Response::from_id), responses);
    let errors = [
        IllegalParameter,
        NotChangeable,
        Other(2),
        LimitViolated,
        InvalidArgument,
        NoError,
        InvalidTask,
        Other(7),
    ];
    for (code, error) in (0..).zip(errors) {
        assert_eq!((TaskError::from_code(code), error.code()), (error, code));
    }
}
