//! Which model a unit may be, from the reads that it answers.

use std::time::Duration;

use softstart_codec::plug::{self, Field};
use softstart_codec::{Block, Model, pstx};
use softstart_modbus::{Error, Exception, Port, ReplyError, Request, Response, Unit};

const TRIES: usize = 3;

pub(super) struct Guess {
    pub models: &'static [Model],
    pub reason: &'static str,
    pub builtin_map: bool,
    /// The baud rate that a plug says it has.
    pub baud: Option<u32>,
    /// It answers as a PST does that waits for its configuration telegram.
    pub unconfigured: bool,
}

impl Guess {
    fn new(models: &'static [Model], reason: &'static str) -> Self {
        Self { models, reason, builtin_map: false, baud: None, unconfigured: false }
    }
}

enum Answer {
    Served(Vec<u16>),
    Refused(Exception),
    Lost,
}

pub(super) struct Questions<'a> {
    port: &'a mut Port,
    unit: Unit,
    timeout: Duration,
    lost: bool,
    only_exception_01: bool,
}

impl<'a> Questions<'a> {
    pub fn new(port: &'a mut Port, unit: Unit, timeout: Duration) -> Self {
        Self { port, unit, timeout, lost: false, only_exception_01: true }
    }

    pub async fn guess(mut self) -> Guess {
        let guess = self.by_replies().await;
        if self.lost {
            Guess::new(Model::ALL, "some reads got no sound reply, so the model cannot be told")
        } else if self.only_exception_01 {
            let reason =
                "it answers every read with exception 01, as a PST may that is not configured yet";
            Guess { unconfigured: true, ..Guess::new(&[], reason) }
        } else {
            guess
        }
    }

    async fn by_replies(&mut self) -> Guess {
        let info = self.ask(Some(plug::INFO)).await;
        let (pse, pst) = (Model::Pse.register_map(), Model::Pst.register_map());
        if matches!(info, Answer::Served(_)) || self.serves(pst.diagnostics()).await {
            let word = |field: Field| match &info {
                Answer::Served(words) => {
                    words.get(usize::from(field.block().address() - plug::INFO.address())).copied()
                }
                _ => None,
            };
            let as_pse = self.serves(pse.diagnostics()).await;
            let as_pst = self.serves(Some(pst.input_bits())).await;
            let guess = match (as_pse, as_pst) {
                _ if word(Field::Address)
                    .is_some_and(|address| address != self.unit.get().into()) =>
                {
                    return foreign();
                }
                (true, false) => Guess::new(
                    &[Model::Pse],
                    "a fieldbus plug with 4 diagnostic words and fewer than 48 inputs",
                ),
                (false, true) => Guess::new(
                    &[Model::Pst],
                    "a fieldbus plug with 48 inputs and 3 diagnostic words",
                ),
                _ => Guess::new(
                    &[Model::Pse, Model::Pst],
                    "a fieldbus plug whose replies do not tell a PSE from a PST",
                ),
            };
            let baud = word(Field::BaudRate).map(|word| u32::from(word) * 100);
            return Guess { baud: baud.filter(|baud| plug::BAUD_RATES.contains(baud)), ..guess };
        }
        for (map, reason) in [
            (pstx::ANYBUS_MAP, "it has the inputs of the Anybus register map"),
            (pstx::BUILTIN_MAP, "it has the inputs of the built-in register map"),
        ] {
            if self.serves(Some(map.input_bits())).await
                && self.serves(Some(map.input_words())).await
            {
                return Guess {
                    builtin_map: map == pstx::BUILTIN_MAP,
                    ..Guess::new(&[Model::Pstx], reason)
                };
            }
        }
        foreign()
    }

    async fn serves(&mut self, block: Option<Block>) -> bool {
        matches!(self.ask(block).await, Answer::Served(_))
    }

    async fn ask(&mut self, block: Option<Block>) -> Answer {
        let request = block.and_then(|it| Request::read(it.function(), it.address(), it.count()));
        let answer = match request.filter(|_| !self.lost) {
            Some(request) => self.transact(&request).await,
            None => Answer::Lost,
        };
        self.lost |= matches!(answer, Answer::Lost);
        self.only_exception_01 &= matches!(answer, Answer::Refused(Exception::IllegalFunction));
        answer
    }

    async fn transact(&mut self, request: &Request<'_>) -> Answer {
        for _ in 0..TRIES {
            match self.port.transact(self.unit, request, self.timeout).await {
                Ok(Response::Words(words)) => return Answer::Served(words.iter().collect()),
                Ok(_) => return Answer::Served(Vec::new()),
                Err(Error::Reply(ReplyError::Exception(exception)))
                    if exception != Exception::Busy =>
                {
                    return Answer::Refused(exception);
                }
                Err(_) => {}
            }
        }
        Answer::Lost
    }
}

fn foreign() -> Guess {
    Guess::new(&[], "it answers, but has no softstarter's register map")
}

#[cfg(test)]
mod tests {
    use softstart_modbus::{Bits, Endpoint, Settings, Words, memory, rtu};
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    use super::*;

    /// The guess at unit 47, a slave that serves every read and has `word` in all its registers.
    async fn models_of_one_that_serves_all(word: u16) -> &'static [Model] {
        let mut listener = memory::Listener::new();
        let mut port =
            Port::open(Endpoint::serial(listener.name(), Settings::default())).await.unwrap();
        let (mut wire, _) = listener.accept().await;
        tokio::spawn(async move {
            let (mut frame, mut out) = ([0; 8], [0; rtu::MAX_FRAME]);
            while wire.read_exact(&mut frame).await.is_ok() {
                let asked = rtu::decode_request(&frame).unwrap();
                let words = vec![word; asked.request().unwrap().count()];
                let response = match asked.function() {
                    1 | 2 => Response::Bits(Bits::new(&[0; 8], words.len()).unwrap()),
                    _ => Response::Words(Words::new(&words)),
                };
                wire.write_all(asked.reply(Ok(response), &mut out).unwrap()).await.unwrap();
            }
        });
        Questions::new(&mut port, Unit::new(47).unwrap(), Duration::from_secs(60))
            .guess()
            .await
            .models
    }

    #[tokio::test]
    async fn a_plug_that_refuses_no_read_may_be_either_model_and_another_slave_is_neither() {
        assert_eq!(models_of_one_that_serves_all(47).await, [Model::Pse, Model::Pst]);
        assert_eq!(models_of_one_that_serves_all(0).await, []);
    }
}
