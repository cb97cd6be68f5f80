//! The tasks that serve an adapter's TCP and discovery sockets.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout_at};

use super::responder::{Responder, Response, list, reply_to};
use super::session_tie::SessionTie;
use super::{Segmenting, Shared};
use crate::adapter_config::LONGEST_IDLE_TIMEOUT;
use crate::net::{Datagrams, Listener, Side, Stream, lock};
use crate::wire::{
    Command, EncapsulationStatus, Frame, Request, RrData, Service, Splitter, encoded,
};

/// The pause after a socket error, such as running out of descriptors.
const BACK_OFF: Duration = Duration::from_millis(50);

pub(super) async fn accept(shared: Arc<Shared>, mut listener: Listener) {
    // Dropped with this task, which ends the sessions too.
    let mut sessions = JoinSet::new();
    loop {
        let accepted = tokio::select! {
            biased;
            Some(_) = sessions.join_next() => continue,
            accepted = listener.accept() => accepted,
        };
        let Ok(stream) = accepted else {
            sleep(BACK_OFF).await;
            continue;
        };
        // Dead sessions only keep up the silence. They have a quota of their own.
        if sessions.len() < shared.config.max_sessions.saturating_mul(4)
            && let Some(session) = Session::admit(&shared, stream)
        {
            sessions.spawn(session.run(shared.hang_up.subscribe()));
        }
    }
}

pub(super) async fn answer_discovery(shared: Arc<Shared>, mut socket: Datagrams) {
    let local = socket.address();
    loop {
        let Ok((peer, bytes)) = socket.receive().await else {
            sleep(BACK_OFF).await;
            continue;
        };
        Side::Adapter.received("udp", peer, local, &bytes);
        // A reply has data or a status. Answering one would set two adapters talking for ever.
        if let Ok(frame) = Frame::parse(&bytes)
            && frame.data.is_empty()
            && frame.status == EncapsulationStatus::SUCCESS
            && !lock(&shared.state).faults.is_offline()
            && let Some(data) = list(&shared, shared.network.seen_by(peer, local), frame.command)
        {
            let reply = reply_to(&frame, Ok(data));
            Side::Adapter.sent("udp", local, peer, &reply);
            let _ = socket.send(peer, &reply).await;
        }
    }
}

struct Session {
    shared: Arc<Shared>,
    stream: Stream,
    tie: SessionTie,
    /// The boot that this session is counted in; none if it is dead.
    boot: Option<u64>,
}

impl Session {
    fn admit(shared: &Arc<Shared>, stream: Stream) -> Option<Self> {
        let mut state = lock(&shared.state);
        let boot = (!state.faults.is_offline()).then_some(state.faults.boot);
        if boot.is_some() {
            if state.counts.sessions >= shared.config.max_sessions {
                return None;
            }
            state.counts.sessions += 1;
        }
        Some(Self { shared: Arc::clone(shared), stream, tie: SessionTie::default(), boot })
    }

    fn uncount(&mut self) {
        let mut state = lock(&self.shared.state);
        state.end_session(&self.tie);
        if self.boot.take() == Some(state.faults.boot) {
            state.counts.sessions -= 1;
        }
    }

    async fn run(mut self, mut hang_up: watch::Receiver<()>) {
        tokio::select! {
            biased;
            _ = hang_up.changed() => {}
            _ = self.serve() => {}
        }
        self.uncount();
    }

    async fn serve(&mut self) -> io::Result<()> {
        let shared = Arc::clone(&self.shared);
        let (local, peer) = (self.stream.local, self.stream.peer);
        let mut responder = Responder::new(&shared, local, peer, self.tie.clone());
        let mut splitter = Splitter::new(shared.config.max_frame);
        loop {
            let idle_timeout = lock(&shared.state).idle_timeout;
            let idle = Instant::now() + idle_timeout.unwrap_or(LONGEST_IDLE_TIMEOUT);
            let next = loop {
                match splitter.next_frame().transpose() {
                    Some(next) => break next,
                    None => timeout_at(idle, self.fill(&mut splitter)).await??,
                }
            };
            if next.as_ref().is_ok_and(|bytes| is_forward_close(bytes)) {
                // Outputs sent before it, often a stop, may still wait at the I/O thread.
                let _ = shared.poker.flush().await;
            }
            let (offline, boot) = {
                let faults = &lock(&shared.state).faults;
                (faults.is_offline(), faults.boot)
            };
            if offline {
                // The request is lost, and the session with it; the peer is not told.
                self.uncount();
                splitter = Splitter::new(shared.config.max_frame);
                continue;
            }
            if self.boot != Some(boot) {
                return Ok(());
            }
            let Ok(bytes) = next else {
                return timeout_at(idle, self.refuse_long_frame(splitter.pending())).await?;
            };
            Side::Adapter.received("tcp", peer, local, &bytes);
            let frame = Frame::parse(&bytes).map_err(io::Error::other)?;
            match responder.respond(shared.network.now(), frame) {
                Response::Reply(reply) => {
                    tokio::time::timeout(shared.config.idle_timeout, self.send(&reply)).await??;
                }
                Response::Silence => {}
                Response::Close => return Ok(()),
            }
        }
    }

    /// Reads what has come. It is an error if the session's last connection times out meanwhile.
    async fn fill(&mut self, splitter: &mut Splitter) -> io::Result<()> {
        loop {
            tokio::select! {
                biased;
                read = self.stream.fill(splitter) => return read,
                () = self.tie.abandoned() => {}
            }
            let (has_reopened, offline) = {
                let state = lock(&self.shared.state);
                (state.has_session(&self.tie), state.faults.is_offline())
            };
            match (has_reopened, offline) {
                (true, _) => {}
                // Closing would get through a cable that is out.
                (false, true) => self.uncount(),
                (false, false) => return Err(io::ErrorKind::TimedOut.into()),
            }
        }
    }

    async fn refuse_long_frame(&mut self, start: &[u8]) -> io::Result<()> {
        let mut header = start[..Frame::HEADER].to_vec();
        header[2..4].fill(0);
        let frame = Frame::parse(&header).map_err(io::Error::other)?;
        self.send(&reply_to(&frame, Err(EncapsulationStatus::INVALID_LENGTH))).await
    }

    async fn send(&mut self, reply: &[u8]) -> io::Result<()> {
        let (local, peer) = (self.stream.local, self.stream.peer);
        let trace = |frame: &[u8]| Side::Adapter.sent("tcp", local, peer, frame);
        let segmenting = lock(&self.shared.state).faults.segmenting;
        match segmenting {
            Segmenting::Whole => {
                trace(reply);
                self.stream.drain(&mut &*reply).await
            }
            Segmenting::Split(size) => {
                trace(reply);
                for mut piece in reply.chunks(size.max(1)) {
                    sleep(Duration::from_millis(1)).await;
                    self.stream.drain(&mut piece).await?;
                }
                Ok(())
            }
            Segmenting::Joined => {
                let nop = encoded(|out| Frame::new(Command::NOP, &[]).encode(out));
                let frames = [&nop, reply, &nop];
                frames.into_iter().for_each(trace);
                self.stream.drain(&mut frames.concat().as_slice()).await
            }
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.uncount();
    }
}

fn is_forward_close(bytes: &[u8]) -> bool {
    Frame::parse(bytes)
        .and_then(|frame| RrData::parse(frame.data))
        .and_then(|items| Request::parse(items.message))
        .is_ok_and(|request| request.service == Service::FORWARD_CLOSE)
}
