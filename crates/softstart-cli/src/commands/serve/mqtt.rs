//! Publishing to a broker. It hears only the topics that it publishes on, to keep them true, and
//! has only monitors, so no message can reach a unit.

use std::collections::VecDeque;
use std::pin::pin;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use rumqttc::{
    AsyncClient, ConnectionError, Event, LastWill, Outgoing, Packet, Publish, QoS, StateError,
    SubscribeFilter, SubscribeReasonCode,
};
use serde_json::json;
use softstart::Monitor;
use tokio::sync::watch;
use tokio::time::Instant;

use super::advice;
use super::broker::Broker;
use super::outbox::{Message, Outbox};
use super::strangers::{INTERVAL_KEY, Strangers};
use super::topics::{EVENTS, STARTS, STATUS, Topics};
use crate::{console, feed};

/// How many messages may be on their way, unacknowledged.
const WINDOW: usize = 20;
const FIRST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY: Duration = Duration::from_secs(5);
/// A connection that has lasted this long is a good one. By then the broker has also given up on an
/// earlier process, which takes one and a half times the keep-alive.
const SETTLED: Duration = Duration::from_secs(20);
/// How often the strangers are looked through.
const SWEEP: Duration = Duration::from_millis(250);
/// After this many connections in a row have ended over the subscription, one goes without it.
const MOST_FAILED_SUBSCRIPTIONS: u32 = 2;

pub struct Publisher<'a> {
    broker: &'a Broker,
    monitors: &'a [Monitor],
    outbox: &'a Outbox,
    ending: watch::Receiver<bool>,
    topics: Topics,
    has_connected: bool,
    failed_subscriptions: u32,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Phase {
    #[default]
    Connecting,
    Connected,
    Leaving,
}

/// What is known of one connection.
#[derive(Default)]
struct Session {
    phase: Phase,
    /// Whether it is the first of this process.
    is_first: bool,
    settles_at: Option<Instant>,
    is_settled: bool,
    awaits_subscription: bool,
    /// The value for `online`, which goes ahead of the outbox.
    announcement: Option<bool>,
    /// How many of our own `true` have yet to come back.
    echoes_due: u32,
    clearings: VecDeque<Message>,
    sent: VecDeque<Message>,
    strangers: Strangers,
}

impl<'a> Publisher<'a> {
    pub fn new(
        broker: &'a Broker,
        monitors: &'a [Monitor],
        outbox: &'a Outbox,
        ending: watch::Receiver<bool>,
    ) -> Self {
        let topics = Topics::new(&broker.prefix, monitors);
        Self {
            broker,
            monitors,
            outbox,
            ending,
            topics,
            has_connected: false,
            failed_subscriptions: 0,
        }
    }

    /// Connects again and again, until the service ends.
    pub async fn run(mut self) {
        let mut retry = FIRST_RETRY;
        let mut told = String::new();
        loop {
            let mut session = Session::default();
            let Err(error) = self.connect(&mut session).await else {
                return;
            };
            self.outbox.set_connected(false);
            self.count_failed_subscription(&session, &error);
            self.outbox.put_back(session.sent);
            if session.is_settled {
                retry = FIRST_RETRY;
            }
            let was_accepted = session.phase != Phase::Connecting;
            let error = advice::explain(&error, was_accepted && !session.is_settled);
            if was_accepted || error != told {
                let when = if was_accepted { format!(" in {retry:?}") } else { String::new() };
                self.note(&format!("{error}; trying again{when}"));
                told = error;
            }
            tokio::select! {
                () = tokio::time::sleep(retry) => retry = LONGEST_RETRY.min(2 * retry),
                _ = self.ending.wait_for(|&ending| ending) => return,
            }
        }
    }

    /// Some brokers drop a client for a subscription that they do not allow, and another client may
    /// have retained more than we take.
    fn count_failed_subscription(&mut self, session: &Session, error: &ConnectionError) {
        let is_too_large = matches!(
            error,
            ConnectionError::MqttState(StateError::Deserialization(
                rumqttc::Error::PayloadSizeLimitExceeded(_)
            ))
        );
        if session.awaits_subscription || is_too_large {
            self.failed_subscriptions += 1;
        } else if session.phase != Phase::Connecting {
            self.failed_subscriptions = 0;
        }
    }

    async fn connect(&mut self, session: &mut Session) -> Result<(), Box<ConnectionError>> {
        let mut options = self.broker.options.clone();
        let (topic, payload) = self.render(&Message::Online(false));
        options.set_last_will(LastWill::new(topic, payload, QoS::AtLeastOnce, true));
        // With room for the subscription and the goodbye.
        let (client, connection) = AsyncClient::new(options, WINDOW + 2);
        // As a stream, a poll that loses a `select!` goes on where it was.
        let mut events =
            pin!(stream::unfold(connection, async |mut it| Some((it.poll().await, it))));
        let mut ticks = feed::ticks(self.broker.interval);
        let mut sweeps = feed::ticks(SWEEP);
        let mut ending = self.ending.clone();
        loop {
            tokio::select! {
                Some(event) = events.next() => match event? {
                    Event::Incoming(packet) => self.receive(packet, &client, session),
                    Event::Outgoing(Outgoing::Disconnect) => return Ok(()),
                    Event::Outgoing(_) => {}
                },
                _ = ticks.tick() => self.outbox.want_statuses(0..self.monitors.len()),
                _ = sweeps.tick(), if session.phase == Phase::Connected => self.sweep(session),
                () = self.outbox.news.notified() => {}
                _ = async { ending.wait_for(|&ending| ending).await.is_ok() }, if session.phase != Phase::Leaving => {
                    if session.phase == Phase::Connecting {
                        return Ok(());
                    }
                    // A proper goodbye makes the broker drop the will.
                    session.phase = Phase::Leaving;
                    session.announcement = Some(false);
                }
            }
            while let Some(message) = self.next_message(session) {
                let (topic, payload) = self.render(&message);
                if client.try_publish(topic, QoS::AtLeastOnce, true, payload).is_ok() {
                    session.echoes_due += u32::from(message == Message::Online(true));
                    session.sent.push_back(message);
                }
            }
        }
    }

    fn next_message(&self, session: &mut Session) -> Option<Message> {
        match session.phase {
            Phase::Connecting => None,
            Phase::Leaving => session.announcement.take().map(Message::Online),
            Phase::Connected if session.sent.len() >= WINDOW => None,
            Phase::Connected => (session.announcement.take().map(Message::Online))
                .or_else(|| session.clearings.pop_front())
                .or_else(|| self.outbox.next()),
        }
    }

    fn receive(&mut self, packet: Packet, client: &AsyncClient, session: &mut Session) {
        match packet {
            Packet::ConnAck(_) => self.on_connected(client, session),
            Packet::SubAck(answer) => {
                session.awaits_subscription = false;
                if answer.return_codes.contains(&SubscribeReasonCode::Failure) {
                    self.note_deafness();
                }
            }
            // A broker acknowledges in the order that it received.
            Packet::PubAck(_) => {
                let acknowledged = session.sent.pop_front();
                if acknowledged == Some(Message::Online(false)) {
                    let _ = client.try_disconnect();
                }
            }
            Packet::Publish(message) if session.phase == Phase::Connected => {
                self.hear(&message, session)
            }
            _ => {}
        }
    }

    /// A broker that has restarted may have lost what it retained, so all is published anew.
    fn on_connected(&mut self, client: &AsyncClient, session: &mut Session) {
        self.note("connected");
        self.outbox.set_connected(true);
        session.phase = Phase::Connected;
        session.is_first = !self.has_connected;
        self.has_connected = true;
        session.settles_at = Some(Instant::now() + SETTLED);
        // Before the announcement, so that the retained `online` is still the earlier one.
        if self.failed_subscriptions < MOST_FAILED_SUBSCRIPTIONS {
            let filters = [self.topics.online(), self.topics.of_level("+", STATUS)];
            let filters = filters.map(|topic| SubscribeFilter::new(topic, QoS::AtMostOnce));
            session.awaits_subscription = client.try_subscribe_many(filters).is_ok();
        } else {
            self.note_deafness();
        }
        session.announcement = Some(true);
        for (unit, status) in self.monitors.iter().map(Monitor::status).enumerate() {
            let active = super::followers::event_names(&status).unwrap_or_default();
            self.outbox.add_change(unit, &status, &active);
        }
    }

    /// A message has the flag `retain` only if it is from before the subscription.
    fn hear(&self, message: &Publish, session: &mut Session) {
        if let Some(level) = self.topics.stranger(&message.topic) {
            if !message.retain && !message.payload.is_empty() {
                session.strangers.set_alone(false);
            }
            session.strangers.hear(level, &message.payload, Instant::now());
        } else if message.topic == self.topics.online() {
            self.hear_online(message, session);
        }
    }

    fn hear_online(&self, message: &Publish, session: &mut Session) {
        match (&message.payload[..], message.retain) {
            // After an outage, other services may just not be back yet.
            (b"false", true) => session.strangers.set_alone(session.is_first),
            // The will or the goodbye of another process. The statuses show its successor that
            // these units are in use.
            (b"false", false) => {
                session.announcement = Some(true);
                self.outbox.want_statuses(0..self.monitors.len());
            }
            (b"true", false) if session.echoes_due > 0 => session.echoes_due -= 1,
            (b"true", false) => session.strangers.set_alone(false),
            _ => {}
        }
    }

    fn sweep(&self, session: &mut Session) {
        let now = Instant::now();
        if session.settles_at.take_if(|at| now >= *at).is_some() {
            session.is_settled = true;
            // Without a subscription, an earlier process's will has gone unheard.
            session.announcement = Some(true);
        }
        for level in session.strangers.take_removed(now) {
            self.note(&format!("clearing the topics of {level}, which no service publishes"));
            // The status last, since the next connection would find the unit by it.
            let topics = [STARTS, EVENTS, STATUS].map(|leaf| self.topics.of_level(&level, leaf));
            session.clearings.extend(topics.map(Message::Clear));
        }
    }

    fn render(&self, message: &Message) -> (String, String) {
        match *message {
            Message::Online(online) => (self.topics.online(), online.to_string()),
            Message::Status(unit) => {
                let mut status = json!(self.monitors[unit].status());
                status[INTERVAL_KEY] =
                    json!({"value": self.broker.interval.as_secs_f64(), "unit": "s"});
                (self.topics.of_unit(unit, STATUS), status.to_string())
            }
            Message::Change(unit, ref change) => {
                (self.topics.of_unit(unit, EVENTS), change.clone())
            }
            Message::Start(unit, ref start) => (self.topics.of_unit(unit, STARTS), start.clone()),
            Message::Clear(ref topic) => (topic.clone(), String::new()),
        }
    }

    fn note_deafness(&self) {
        self.note(&format!(
            "subscribing to {} and {} fails, so the topics of removed units are not cleared",
            self.topics.online(),
            self.topics.of_level("+", STATUS)
        ));
    }

    fn note(&self, text: &str) {
        console::note(format!("broker {}: {}", self.broker.address, console::safe(text)));
    }
}
