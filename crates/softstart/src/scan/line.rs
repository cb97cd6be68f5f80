//! A search of a Modbus line, one address at a time.

use std::collections::VecDeque;
use std::time::Duration;

use softstart_codec::{Model, plug, pst, pstx};
use softstart_modbus::{
    Endpoint, Error as LineError, OpenError, Parity, Port, ReplyError, Request, Settings, Unit,
    Words,
};
use tokio::time::{Instant, timeout_at};

use super::guess::{Guess, Questions};
use super::plan::{Kind, Probe};
use super::{Found, LineScan};
use crate::{Bus, Cause, Error};

/// Every model has bits here. Any reply, also an exception, shows that a unit is there.
const KNOCK: Request<'static> = {
    let block = pstx::ANYBUS_MAP.input_bits();
    Request::ReadDiscreteInputs(block.address(), block.count())
};
/// How long after its timeout a reply is still recognised.
const LATE: Duration = Duration::from_millis(500);
const TRIES: usize = 3;

/// How far a search has come.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The address that was just tried.
    pub unit: u8,
    /// The settings that it was tried at.
    pub settings: Settings,
    /// What answered there. No address is found twice.
    pub found: Option<Found>,
}

/// A running search, from [`LineScan::start`]. Dropping it ends the search and frees the port.
#[derive(Debug)]
pub struct LineSearch {
    scan: LineScan,
    probes: VecDeque<Probe>,
    remaining: Duration,
    port: Option<Port>,
    opened_once: bool,
    echo: bool,
    found_at: Vec<u32>,
    /// Silent addresses whose reply may still come, with the time until when.
    overdue: VecDeque<(Probe, Instant)>,
    late_replies: u64,
    damaged: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Heard {
    Reply,
    Nothing,
    Damage,
}

impl LineSearch {
    pub(super) fn new(scan: LineScan) -> Self {
        let mut search = Self {
            probes: scan.probes(),
            scan,
            remaining: Duration::ZERO,
            port: None,
            opened_once: false,
            echo: false,
            found_at: Vec::new(),
            overdue: VecDeque::new(),
            late_replies: 0,
            damaged: 0,
        };
        search.keep(|_| true);
        search
    }

    /// About how long the rest takes if nothing more is found.
    pub fn remaining(&self) -> Duration {
        self.remaining
    }

    /// How often bytes came that were no sound reply: a sign of wrong settings or bad wiring.
    pub fn damaged_replies(&self) -> u64 {
        self.damaged
    }

    /// Tries the next address. `None` ends the search.
    ///
    /// # Cancel safety
    /// A step that is dropped is made again by the next call.
    pub async fn step(&mut self) -> Result<Option<Progress>, Error> {
        self.hear_out().await;
        let Some(&probe) = self.probes.front() else {
            self.port = None;
            return Ok(None);
        };
        let found = match self.examine(probe).await {
            Ok(found) => found,
            // Not every adapter has every baud rate.
            Err(LineError::Open(OpenError::Other { .. }))
                if self.opened_once && self.scan.bus == Bus::Rtu =>
            {
                self.keep(|other| other.settings != probe.settings);
                None
            }
            Err(error) => return Err(Cause::Modbus(error).alone()),
        };
        if let Some(done) =
            self.probes.pop_front_if(|it| (it.unit, it.settings) == (probe.unit, probe.settings))
        {
            self.remaining = self.remaining.saturating_sub(self.cost(&done));
        }
        if found.is_some() {
            self.found_at.push(probe.settings.baud());
            let (rates, all) = (self.found_at.clone(), self.scan.exhaustive);
            self.overdue.retain(|(other, _)| other.unit != probe.unit);
            self.keep(|it| {
                it.unit != probe.unit && (all || it.likely || rates.contains(&it.settings.baud()))
            });
        }
        Ok(Some(Progress { unit: probe.unit.get(), settings: probe.settings, found }))
    }

    /// Before the settings change or anything is written, waits for replies that are still due. After
    /// a late reply, the addresses that it may be from are asked again with more patience.
    async fn hear_out(&mut self) {
        let (Some(port), Some(&(last, until))) = (&mut self.port, self.overdue.back()) else {
            return;
        };
        let goes_on = |next: &Probe| next.settings == last.settings && next.kind != Kind::Configure;
        let ends = !self.probes.front().is_some_and(goes_on);
        while ends && Instant::now() < until && timeout_at(until, port.listen()).await.is_ok() {}
        let late_replies = port.counters().late_replies;
        if std::mem::replace(&mut self.late_replies, late_replies) < late_replies {
            for (probe, _) in self.overdue.drain(..) {
                self.probes.push_front(Probe { kind: Kind::PatientRead, likely: true, ..probe });
            }
            self.keep(|_| true);
        }
        self.overdue.retain(|&(_, until)| until > Instant::now());
    }

    async fn examine(&mut self, probe: Probe) -> Result<Option<Found>, LineError> {
        let patient = probe.kind == Kind::PatientRead;
        let timeout = self.scan.timeout + if patient { LATE } else { Duration::ZERO };
        let mut heard = self.send(probe, &KNOCK, timeout).await?;
        if heard == Heard::Nothing && probe.kind == Kind::Read {
            self.overdue.push_back((probe, Instant::now() + LATE));
        }
        // Only an address that was silent in the sweep before, and is so again, is written to.
        if heard == Heard::Nothing && probe.kind == Kind::Configure {
            heard = self.configure(probe, timeout).await?;
        }
        if heard != Heard::Reply {
            return Ok(None);
        }
        let mut guess = self.guess(probe, timeout).await?;
        if guess.unconfigured && self.configure(probe, timeout + LATE).await? == Heard::Reply {
            guess = self.guess(probe, timeout).await?;
        }
        Ok(Some(Found {
            place: self.place(probe, &guess, patient.then_some(timeout)),
            unit: Some(probe.unit.get()),
            models: guess.models,
            reason: guess.reason,
            identity: None,
        }))
    }

    async fn guess(&mut self, probe: Probe, timeout: Duration) -> Result<Guess, LineError> {
        let port = self.open(probe.settings).await?;
        Ok(Questions::new(port, probe.unit, timeout.max(LATE)).guess().await)
    }

    async fn configure(&mut self, probe: Probe, timeout: Duration) -> Result<Heard, LineError> {
        let Some(address) = self.scan.configuration_address else {
            return Ok(Heard::Nothing);
        };
        let telegram = Request::WriteRegisters(address, Words::new(&pst::CONFIGURATION_WORDS));
        let heard = self.send(probe, &telegram, timeout).await?;
        if heard == Heard::Reply {
            return Ok(heard);
        }
        // The unit may have taken the telegram, and been slow to say so.
        self.send(probe, &KNOCK, timeout).await
    }

    async fn send(
        &mut self,
        probe: Probe,
        request: &Request<'_>,
        timeout: Duration,
    ) -> Result<Heard, LineError> {
        let mut outcome = Ok(Heard::Damage);
        for _ in 0..TRIES {
            let port = self.open(probe.settings).await?;
            // A reply carries its unit's address, so even a late one shows that this unit is there.
            let Err(error) = port.transact_now(probe.unit, request, timeout).await else {
                return Ok(Heard::Reply);
            };
            outcome = Ok(Heard::Damage);
            match error {
                LineError::Reply(
                    ReplyError::Exception(_)
                    | ReplyError::Ambiguous
                    | ReplyError::AmbiguousException(_),
                ) => {
                    return Ok(Heard::Reply);
                }
                LineError::Reply(ReplyError::Timeout(_)) => return Ok(Heard::Nothing),
                LineError::Reply(ReplyError::UnexpectedEcho) => self.echo = true,
                LineError::Reply(_) => self.damaged += 1,
                // A connection to a device server is given up after some seconds of silence.
                _ => (self.port, outcome) = (None, Err(error)),
            }
        }
        outcome
    }

    async fn open(&mut self, settings: Settings) -> Result<&mut Port, LineError> {
        let settings = if self.echo { settings.with_echo(true) } else { settings };
        let port =
            match self.port.take().filter(|port| port.endpoint().settings() == Some(settings)) {
                Some(port) => port,
                None => {
                    self.late_replies = 0;
                    Port::open(match self.scan.bus {
                        Bus::Rtu => Endpoint::serial(&self.scan.target, settings),
                        _ => Endpoint::rtu_over_tcp(&self.scan.target, settings),
                    })
                    .await?
                }
            };
        self.opened_once = true;
        Ok(self.port.insert(port))
    }

    fn place(&self, probe: Probe, guess: &Guess, timeout: Option<Duration>) -> String {
        let Probe { unit, settings, .. } = probe;
        let target = self.scan.target.replace('%', "%25").replace('?', "%3F");
        let mut place = format!("{}://{target}?unit={unit}", self.scan.bus);
        // A pty or a device server passes any baud rate, so a plug's own word counts for more.
        let baud = guess.baud.unwrap_or(settings.baud());
        if self.scan.bus == Bus::Rtu || baud != implied_baud(guess.models, unit) {
            place += &format!("&baud={baud}");
        }
        place += match settings.parity() {
            _ if self.scan.bus != Bus::Rtu => "",
            Parity::Even => "&parity=even",
            Parity::Odd => "&parity=odd",
            Parity::None => "&parity=none",
        };
        place += if guess.builtin_map { "&map=builtin" } else { "" };
        place += if self.echo { "&echo=true" } else { "" };
        if let Some(timeout) = timeout {
            place += &format!("&timeout={}ms", timeout.as_millis());
        }
        let moved =
            self.scan.configuration_address.filter(|&it| it != pst::CONFIGURATION.address());
        if let (Some(address), [model]) = (moved, guess.models)
            && model.needs_configuration()
        {
            place += &format!("&config-address={address:04X}h");
        }
        place
    }

    fn keep(&mut self, wanted: impl Fn(&Probe) -> bool) {
        self.probes.retain(wanted);
        self.remaining = self.probes.iter().map(|probe| self.cost(probe)).sum();
    }

    fn cost(&self, probe: &Probe) -> Duration {
        let silence = |characters| self.scan.timeout + probe.settings.wire_time(characters);
        match probe.kind {
            Kind::Read => silence(15),
            Kind::PatientRead => silence(15) + LATE,
            Kind::Configure => 2 * silence(15) + silence(31),
        }
    }
}

fn implied_baud(models: &[Model], unit: Unit) -> u32 {
    let may_have_plug = models.is_empty() || models.iter().any(|model| model.has_plug());
    match plug::baud_rate(unit.get()) {
        Some(by_address) if may_have_plug => by_address,
        _ => Settings::default().baud(),
    }
}
