//! The toggle handshake, step by step.

use std::time::Duration;

use softstart_codec::ParameterNumber;
use softstart_codec::fbt::{Answer, Handshake, Need, Response, Task, TaskError, TaskWords};

fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

fn read(number: u16) -> TaskWords {
    Task::ReadLower(ParameterNumber::new(number).unwrap()).encode().unwrap()
}

#[track_caller]
fn write_words(handshake: &mut Handshake, expected: &[u16]) {
    let Need::Words(words) = handshake.need() else {
        panic!("{handshake:?}");
    };
    assert_eq!(words.as_slice(), expected);
    handshake.words_written(words);
}

#[track_caller]
fn write_toggle(handshake: &mut Handshake, expected: bool, now: u64) {
    assert_eq!(handshake.need(), Need::Toggle(expected));
    handshake.toggle_written(expected, ms(now));
}

#[track_caller]
fn show(handshake: &mut Handshake, toggle: bool, response: Response, now: u64) {
    assert_eq!(handshake.need(), Need::Status);
    handshake.status_read(toggle, response, ms(now));
}

/// In step with a unit whose toggle is set, and with a read of parameter 24 under way.
fn waiting() -> Handshake {
    let mut handshake = Handshake::new();
    assert_eq!(handshake.toggle(), None);
    assert!(!handshake.begin(read(24)));
    write_words(&mut handshake, &[0]);
    show(&mut handshake, true, Response::Executed, 0);
    write_toggle(&mut handshake, true, 10);
    show(&mut handshake, true, Response::Executed, 20);
    assert!(!handshake.is_ready(), "the inputs may be older than the write");
    show(&mut handshake, true, Response::Executed, 100);

    assert!(handshake.begin(read(24)));
    assert!(!handshake.begin(read(52)));
    assert_eq!(handshake.toggle(), Some(true), "the words go first");
    write_words(&mut handshake, &[0x1018]);
    write_toggle(&mut handshake, false, 110);
    handshake
}

#[test]
fn on_modbus_the_value_is_read_after_the_acknowledgement() {
    for (response, value, answer) in [
        (Response::Executed, 50, Answer::Executed(50)),
        (Response::Refused, 3, Answer::Refused(TaskError::LimitViolated)),
        (Response::None, 0, Answer::Unexpected(Response::None)),
    ] {
        let mut handshake = waiting();
        show(&mut handshake, true, Response::Executed, 120);
        handshake.value_read(999);
        assert_eq!(handshake.take_answer(), None);
        show(&mut handshake, false, response, 140);
        assert_eq!(handshake.need(), Need::Value);
        handshake.value_read(value);
        assert_eq!([handshake.take_answer(), handshake.take_answer()], [Some(answer), None]);
        assert!(handshake.is_ready());
    }
}

#[test]
fn a_late_acknowledgement_is_drained_before_the_next_task() {
    for timed_out in [false, true] {
        let mut handshake = waiting();
        show(&mut handshake, true, Response::Executed, 3109);
        if timed_out {
            show(&mut handshake, true, Response::Executed, 3110);
            assert_eq!(handshake.take_answer(), Some(Answer::TimedOut));
        } else {
            handshake.abandon();
        }
        assert_eq!(handshake.toggle(), None, "either value could run the old task");
        write_words(&mut handshake, &[0]);
        write_toggle(&mut handshake, false, 3200);
        show(&mut handshake, true, Response::Executed, 4000);
        assert!(!handshake.begin(read(52)));
        show(&mut handshake, false, Response::Executed, 4100);
        write_toggle(&mut handshake, false, 4110);
        show(&mut handshake, false, Response::Executed, 4200);
        assert_eq!(handshake.take_answer(), None);
        assert!(handshake.begin(read(52)));
    }
}

#[test]
fn in_a_cyclic_image_words_and_toggle_leave_together() {
    let mut handshake = Handshake::new();
    let image = |handshake: &mut Handshake, now| {
        let (words, toggle) = handshake.image(ms(now));
        (words.as_slice()[0], toggle)
    };
    handshake.image_read(true, Response::Executed, 7, ms(0));
    for now in (0..=100).step_by(20) {
        assert_eq!(image(&mut handshake, now), (0, true));
        handshake.image_read(true, Response::Executed, 7, ms(now + 10));
    }
    assert!(handshake.begin(read(24)));
    assert_eq!(image(&mut handshake, 120), (0x1018, false));
    handshake.image_read(true, Response::Executed, 7, ms(130));
    assert_eq!(image(&mut handshake, 140), (0x1018, false));
    handshake.image_read(false, Response::Executed, 50, ms(150));
    assert_eq!(handshake.take_answer(), Some(Answer::Executed(50)));
    assert!(handshake.begin(read(249)));
    assert_eq!(image(&mut handshake, 160), (0x10F9, true), "no cycle is wasted");
}
