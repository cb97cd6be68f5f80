//! Publishing to a broker. It subscribes to nothing, so no message can reach a unit.

use std::collections::VecDeque;
use std::pin::pin;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use rumqttc::{AsyncClient, ConnectionError, Event, LastWill, Outgoing, Packet, QoS};
use softstart::Monitor;
use tokio::sync::watch;

use super::broker::Broker;
use super::outbox::{Message, Outbox};
use crate::{console, feed};

/// How many messages may be on their way, unacknowledged.
const WINDOW: usize = 20;
const FIRST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY: Duration = Duration::from_secs(5);

pub struct Publisher<'a> {
    pub broker: &'a Broker,
    pub monitors: &'a [Monitor],
    pub outbox: &'a Outbox,
    pub ending: watch::Receiver<bool>,
}

impl Publisher<'_> {
    /// Connects again and again, until the service ends.
    pub async fn run(mut self) {
        let (host, port) = self.broker.options.broker_address();
        let mut retry = FIRST_RETRY;
        let mut told = String::new();
        loop {
            let mut sent = VecDeque::new();
            let Err(error) = self.session(&mut sent).await else {
                return;
            };
            self.outbox.put_back(sent);
            if self.outbox.health().0 {
                retry = FIRST_RETRY;
                told = String::new();
            }
            self.outbox.set_connected(false);
            let error = format!("{error}{}", advice(&error));
            if error != told {
                console::note(format!("broker {host}:{port}: {error}; trying again"));
                told = error;
            }
            tokio::select! {
                () = tokio::time::sleep(retry) => retry = LONGEST_RETRY.min(2 * retry),
                _ = self.ending.wait_for(|&ending| ending) => return,
            }
        }
    }

    async fn session(&mut self, sent: &mut VecDeque<Message>) -> Result<(), Box<ConnectionError>> {
        let mut options = self.broker.options.clone();
        let (topic, payload) = self.render(&Message::Online(false));
        options.set_last_will(LastWill::new(topic, payload, QoS::AtLeastOnce, true));
        let (client, connection) = AsyncClient::new(options, WINDOW + 2);
        // As a stream, a poll that loses a `select!` goes on where it was.
        let mut events =
            pin!(stream::unfold(connection, async |mut it| Some((it.poll().await, it))));
        let mut ticks = feed::ticks(self.broker.interval);
        let mut connected = false;
        let mut leaving = false;
        loop {
            let mut first = None;
            tokio::select! {
                Some(event) = events.next() => match event? {
                    Event::Incoming(Packet::ConnAck(_)) => {
                        connected = true;
                        self.on_connected();
                        first = Some(Message::Online(true));
                    }
                    // A broker acknowledges in the order that it received.
                    Event::Incoming(Packet::PubAck(_)) => {
                        let acknowledged = sent.pop_front();
                        if acknowledged == Some(Message::Online(false)) {
                            let _ = client.try_disconnect();
                        }
                    }
                    Event::Outgoing(Outgoing::Disconnect) => return Ok(()),
                    _ => {}
                },
                _ = ticks.tick() => self.outbox.want_statuses(0..self.monitors.len()),
                () = self.outbox.news.notified() => {}
                _ = async { self.ending.clone().wait_for(|&ending| ending).await.is_ok() }, if !leaving => {
                    if !connected {
                        return Ok(());
                    }
                    // A proper goodbye makes the broker drop the will.
                    leaving = true;
                    first = Some(Message::Online(false));
                }
            }
            while let Some(message) = first.take().or_else(|| {
                (connected && !leaving && sent.len() < WINDOW).then(|| self.outbox.next())?
            }) {
                let (topic, payload) = self.render(&message);
                if client.try_publish(topic, QoS::AtLeastOnce, true, payload).is_ok() {
                    sent.push_back(message);
                }
            }
        }
    }

    /// A broker that has restarted may have lost what it retained, so all is published anew.
    fn on_connected(&self) {
        let (host, port) = self.broker.options.broker_address();
        console::note(format!("broker {host}:{port}: connected"));
        self.outbox.set_connected(true);
        for (unit, status) in self.monitors.iter().map(Monitor::status).enumerate() {
            self.outbox.add_change(unit, &status, status.events().unwrap_or_default());
        }
    }

    fn render(&self, message: &Message) -> (String, String) {
        let prefix = &self.broker.prefix;
        let topic = |unit: usize, leaf| {
            format!("{prefix}/devices/{}/{leaf}", level(self.monitors[unit].device().name()))
        };
        match *message {
            Message::Online(online) => (format!("{prefix}/online"), online.to_string()),
            Message::Status(unit) => {
                (topic(unit, "status"), serde_json::json!(self.monitors[unit].status()).to_string())
            }
            Message::Change(unit, ref change) => (topic(unit, "events"), change.clone()),
        }
    }
}

fn advice(error: &ConnectionError) -> &'static str {
    match error {
        ConnectionError::ConnectionRefused(_) => " (check the user and the password)",
        ConnectionError::Tls(_) => " (check the host's name, the port and --mqtt-ca)",
        _ => "",
    }
}

/// A name as one level of a topic: all but letters, digits and `-_.` is percent-encoded.
fn level(name: &str) -> String {
    let encode = |c: char| match c.is_alphanumeric() || "-_.".contains(c) {
        true => c.to_string(),
        false => c.to_string().bytes().map(|byte| format!("%{byte:02X}")).collect(),
    };
    name.chars().map(encode).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_stays_one_level_without_wildcards() {
        assert_eq!(super::level("Süd-1 a/+#%"), "Süd-1%20a%2F%2B%23%25");
    }
}
