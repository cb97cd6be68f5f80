//! One registered session on one TCP connection.

use std::net::SocketAddrV4;
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use tokio::time::{Instant, timeout_at};

use crate::net::{Side, Stream};
use crate::wire::{Command, EncapsulationStatus, Frame, Splitter, expect};
use crate::{Error, Wait};

/// All progress is kept in here, so a cancelled call leaves a request that the next can finish.
#[derive(Debug)]
pub(super) struct Session {
    stream: Stream,
    splitter: Splitter,
    unsent: BytesMut,
    handle: u32,
    context: u64,
    pending: Option<Pending>,
}

#[derive(Debug, Clone, Copy)]
struct Pending {
    command: Command,
    deadline: Instant,
    timeout: Duration,
}

impl Session {
    pub(super) async fn register(stream: Stream, timeout: Duration) -> Result<Self, Error> {
        const VERSION_1: [u8; 4] = [1, 0, 0, 0];
        let mut session = Self {
            stream,
            splitter: Splitter::default(),
            unsent: BytesMut::new(),
            handle: 0,
            context: 0,
            pending: None,
        };
        session.call(Command::REGISTER_SESSION, &VERSION_1, timeout).await?;
        Ok(session)
    }

    pub(super) fn local(&self) -> SocketAddrV4 {
        self.stream.local
    }

    /// Finishes a cancelled request, and tells whether the session can take another. An end that
    /// the runtime has not seen yet costs a `repeatable` request only a second try.
    pub(super) async fn is_ready(&mut self, repeatable: bool) -> bool {
        self.finish().await.is_ok()
            && !self.stream.was_seen_to_end(&mut self.splitter).await
            && (repeatable || !self.stream.has_just_ended())
    }

    /// Sends a command and returns its reply's data. After an error the session is of no more use.
    pub(super) async fn call(
        &mut self,
        command: Command,
        data: &[u8],
        timeout: Duration,
    ) -> Result<Bytes, Error> {
        self.context += 1;
        let frame =
            Frame { session: self.handle, context: self.context, ..Frame::new(command, data) };
        frame.encode(&mut self.unsent);
        Side::Scanner.sent("tcp", self.stream.local, self.stream.peer, &self.unsent);
        self.pending = Some(Pending { command, deadline: Instant::now() + timeout, timeout });
        self.finish().await
    }

    async fn finish(&mut self) -> Result<Bytes, Error> {
        let Some(Pending { command, deadline, timeout }) = self.pending else {
            return Ok(Bytes::new());
        };
        let target = self.stream.peer;
        let wait = if command == Command::REGISTER_SESSION { Wait::Session } else { Wait::Reply };
        let reply = timeout_at(deadline, self.reply(command)).await;
        self.pending = None;
        reply.map_err(|_| Error::Timeout { target, wait, after: timeout })?
    }

    async fn reply(&mut self, command: Command) -> Result<Bytes, Error> {
        let target = self.stream.peer;
        let lost = |_| Error::SessionLost { target };
        let malformed = |cause| Error::Malformed { target, cause };
        self.stream.drain(&mut self.unsent).await.map_err(lost)?;
        loop {
            let Some(bytes) = self.splitter.next_frame().map_err(malformed)? else {
                // Another protocol's greeting would read as the start of a long frame.
                if let (Command::REGISTER_SESSION, &[low, high, ..]) =
                    (command, self.splitter.pending())
                    && [low, high] != Command::NOP.0.to_le_bytes()
                {
                    expect("command", command.0, u16::from_le_bytes([low, high]))
                        .map_err(malformed)?;
                }
                self.stream.fill(&mut self.splitter).await.map_err(lost)?;
                continue;
            };
            Side::Scanner.received("tcp", target, self.stream.local, &bytes);
            let frame = Frame::parse(&bytes).map_err(malformed)?;
            if frame.command == Command::NOP || frame.context != self.context {
                continue;
            }
            expect("command", command.0, frame.command.0).map_err(malformed)?;
            if frame.status != EncapsulationStatus::SUCCESS {
                return Err(Error::Encapsulation { target, status: frame.status });
            }
            if command == Command::REGISTER_SESSION {
                self.handle = frame.session;
            }
            return Ok(bytes.slice(Frame::HEADER..));
        }
    }
}
