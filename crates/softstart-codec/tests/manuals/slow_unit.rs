//! The handshake against a unit written from the manual alone, with delays, lost frames, callers
//! that go away, and restarts.

use std::time::Duration;

use fastrand::Rng;
use softstart_codec::ParameterNumber;
use softstart_codec::fbt::{Answer, Handshake, Need, Response, Task};

/// A toggle, a response ID and a return value.
type Reply = (bool, u8, u16);

/// It answers a task with the task's own control word, so that each answer names its task.
#[derive(Default)]
struct Unit {
    control: u16,
    toggle: bool,
    /// When the task in hand is done, and its control word.
    working: Option<(u64, u16)>,
    reply: Reply,
    /// The reply as of the last refresh of the inputs.
    shown: Reply,
}

struct World {
    seed: u64,
    rng: Rng,
    now: u64,
    unit: Unit,
    handshake: Handshake,
    /// The control word of the task that a caller waits for, and whether it has run.
    wanted: Option<(u16, bool)>,
    faulty: bool,
}

impl World {
    fn fails(&mut self, one_in: u32) -> bool {
        self.faulty && self.rng.u32(..one_in) == 0
    }

    fn take_up_task(&mut self) {
        let Unit { control, toggle, working: None, reply, .. } = self.unit else {
            return;
        };
        if toggle == reply.0 {
            return;
        }
        let mut delay = self.rng.u64(..20);
        if control != 0 {
            assert_eq!(self.wanted, Some((control, false)), "seed {}: a stale task ran", self.seed);
            self.wanted = Some((control, true));
            if self.fails(8) {
                // Up to three times `Handshake::TIMEOUT`.
                delay = self.rng.u64(..9000);
            }
        }
        self.unit.working = Some((self.now + delay, control));
    }

    fn pass(&mut self, milliseconds: u64) {
        for _ in 0..milliseconds {
            self.take_up_task();
            self.now += 1;
            let unit = &mut self.unit;
            if let Some((_, control)) = unit.working.take_if(|(done, _)| *done <= self.now) {
                unit.reply = (!unit.reply.0, u8::from(control != 0), control);
            }
            if self.now.is_multiple_of(20) {
                unit.shown = unit.reply;
            }
        }
    }

    fn modbus_transaction(&mut self) {
        let now = Duration::from_millis(self.now);
        let arrives = !self.fails(10);
        let answered = arrives && !self.fails(10);
        let (toggle, response, value) = self.unit.shown;
        // Motor control and status polls share the line.
        let need = match self.rng.u8(..6) {
            0 => self.handshake.toggle().map_or(Need::Status, Need::Toggle),
            1 => Need::Status,
            _ => self.handshake.need(),
        };
        match need {
            Need::Words(words) if arrives => self.unit.control = words.as_slice()[0],
            Need::Toggle(toggle) if arrives => self.unit.toggle = toggle,
            _ => {}
        }
        match need {
            _ if !answered => {}
            Need::Words(words) => self.handshake.words_written(words),
            Need::Toggle(toggle) => self.handshake.toggle_written(toggle, now),
            Need::Status | Need::Nothing => {
                self.handshake.status_read(toggle, Response::from_id(response), now)
            }
            Need::Value => self.handshake.value_read(value),
        }
    }

    fn cycle(&mut self) {
        let now = Duration::from_millis(self.now);
        if !self.fails(5) {
            let (toggle, response, value) = self.unit.shown;
            self.handshake.image_read(toggle, Response::from_id(response), value, now);
        }
        let (words, toggle) = self.handshake.image(now);
        if !self.fails(5) {
            (self.unit.control, self.unit.toggle) = (words.as_slice()[0], toggle);
        }
    }

    /// Gives the number of tasks that were answered.
    fn run(&mut self, cyclic: bool, steps: u32, numbers: &mut impl Iterator<Item = u16>) -> u32 {
        let mut answered = 0;
        for _ in 0..steps {
            if self.handshake.is_ready() && self.rng.bool() {
                let number = numbers.next().unwrap();
                let words =
                    Task::ReadLower(ParameterNumber::new(number).unwrap()).encode().unwrap();
                assert!(self.handshake.begin(words));
                self.wanted = Some((0x1000 + number, false));
            }
            if cyclic {
                self.cycle()
            } else {
                self.modbus_transaction()
            }
            let pause = self.rng.u64(1..30);
            self.pass(pause);

            if let Some(answer) = self.handshake.take_answer() {
                let (control, has_run) = self.wanted.take().expect("an answer without a task");
                if answer != Answer::TimedOut {
                    assert_eq!(
                        (answer, has_run),
                        (Answer::Executed(control), true),
                        "seed {}",
                        self.seed
                    );
                    answered += 1;
                }
            }
            let restarts = self.fails(300);
            if restarts {
                self.unit = Unit::default();
                self.pass(1500);
            }
            // A restart loses the link, and that abandons the task too.
            if restarts || self.fails(40) {
                self.handshake.abandon();
                self.wanted = None;
            }
        }
        answered
    }
}

#[test]
fn no_caller_gets_another_tasks_answer_and_no_stale_task_runs() {
    let mut answered = 0;
    for seed in 0..600 {
        let mut rng = Rng::with_seed(seed);
        // An earlier master has left its last task in the registers.
        let reply = (rng.bool(), 1, 0x17FF);
        let unit = Unit { control: 0x17FF, toggle: reply.0, working: None, reply, shown: reply };
        let mut world = World {
            seed,
            rng,
            now: 0,
            unit,
            handshake: Handshake::new(),
            wanted: None,
            faulty: true,
        };
        let (cyclic, mut numbers) = (seed % 2 == 0, 1..2047);
        answered += world.run(cyclic, 1500, &mut numbers);
        world.faulty = false;
        assert!(world.run(cyclic, 1000, &mut numbers) > 0, "seed {seed}: it hangs");
    }
    assert!(answered > 10_000, "{answered}");
}
