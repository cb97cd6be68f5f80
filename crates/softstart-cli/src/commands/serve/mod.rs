//! `softstart serve`

mod advice;
mod api;
mod broker;
mod clients;
mod counters;
mod followers;
mod history;
mod http;
mod metrics;
mod mqtt;
mod outbox;
mod page;
mod strangers;
mod topics;

use std::convert::Infallible;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use softstart::{Device, Monitor};
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::context::Context;
use crate::failure::{Failure, Outcome};
use crate::{feed, parse, show};
use broker::Broker;
use clients::Clients;
use counters::Counters;
use history::Keeper;
use outbox::Outbox;

pub const PORT: u16 = 9847;
/// How long the broker is given to take the goodbye. After that the last will says it.
const GOODBYE: Duration = Duration::from_secs(2);

const AFTER_HELP: &str = "\
Open the URL that it prints in a browser. Programs GET /metrics, /api/devices and /healthz. No HTTP
request and no MQTT message is passed on to a unit. Other softstart commands on this computer use
its lines through a local socket, to read and stop, and with --control for everything.

Example:
  softstart serve --plant pumps.toml --history pumps.db
  softstart serve --plant pumps.toml --control --group operators
  softstart serve --plant pumps.toml --mqtt mqtts://cell1@192.0.2.5/site/cell1";

/// Show the plant in a browser, for Prometheus and over MQTT, and keep its starts and trips. It
/// writes to a unit only for other programs on this computer
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// URLs, or names from the plant file [default: the whole plant]
    #[arg(value_name = "DEVICE")]
    devices: Vec<String>,
    /// Where HTTP is served, without TLS or a password; port 0 picks a free one
    #[arg(long, value_name = "ADDR[:PORT]", value_parser = parse::listen, default_value = "127.0.0.1:9847")]
    listen: parse::Listen,
    #[command(flatten)]
    history: history::Args,
    #[command(flatten)]
    clients: clients::Args,
    #[command(flatten)]
    broker: broker::Args,
}

struct Service {
    monitors: Vec<Monitor>,
    /// One for each monitor.
    counters: Vec<Counters>,
    outbox: Option<Arc<Outbox>>,
    history: Option<Keeper>,
    clients: Clients,
}

impl Service {
    async fn log_the_disk(&self) -> Infallible {
        match &self.history {
            Some(history) => history.log().await,
            None => std::future::pending().await,
        }
    }

    /// After a `second_signal`, it does not wait for the soft stops.
    async fn close(self, devices: &[Device], second_signal: impl Future<Output = ()>) -> Outcome {
        tokio::select! {
            biased;
            () = self.clients.close(devices) => {}
            () = second_signal => {}
        }
        feed::close_all(self.monitors).await;
        match self.history {
            Some(history) => history.close().await,
            None => Ok(()),
        }
    }
}

struct Choices {
    address: SocketAddr,
    history: history::Args,
    clients: clients::Args,
    broker: Option<Broker>,
}

pub async fn run(args: Args, context: &Context) -> Outcome {
    let devices = context.devices(&args.devices)?;
    let broker = args.broker.broker(|prefix| client_id(prefix, &devices))?;
    let Args { listen, history, clients, .. } = args;
    serve(&devices, Choices { address: listen.or_port(PORT), history, clients, broker }, context)
        .await
}

/// Serves these units with a history, and with nothing else that has to be asked for.
pub async fn show(
    devices: &[Device],
    address: SocketAddr,
    file: PathBuf,
    context: &Context,
) -> Outcome {
    let mut history = history::Args::default();
    history.history = Some(file);
    let choices = Choices { address, history, clients: clients::Args::default(), broker: None };
    serve(devices, choices, context).await
}

async fn serve(devices: &[Device], choices: Choices, context: &Context) -> Outcome {
    let Choices { address, history, clients, broker } = choices;
    let mut shutdown = context.shutdown()?;
    let cannot = |error| {
        Failure::usage(format!("cannot listen on {address}: {error}; choose another with --listen"))
    };
    let listener = TcpListener::bind(address).await.map_err(cannot)?;
    let url = format!("http://{}", listener.local_addr().map_err(cannot)?);
    let outbox = broker.as_ref().map(|_| Arc::default());
    let service = Arc::new(Service {
        clients: Clients::admit(&clients)?,
        history: Keeper::open(&history, devices, outbox.clone())?,
        monitors: feed::open_all(devices).await?,
        counters: devices.iter().map(|_| Counters::default()).collect(),
        outbox,
    });
    show::note_assumed_layouts(devices);
    service.clients.note_unoffered(devices);
    context.print(&url, json!({"url": url}));

    let mut followers = JoinSet::new();
    let mut requests = JoinSet::new();
    followers.spawn(followers::run(service.clone()));
    let (end, ending) = watch::channel(false);
    let publishing = async {
        let Some((broker, outbox)) = broker.as_ref().zip(service.outbox.as_ref()) else {
            return;
        };
        mqtt::Publisher::new(broker, &service.monitors, outbox, ending).run().await;
    };
    let serving = async {
        tokio::select! {
            never = http::serve(listener, &service, &mut requests) => match never {},
            never = service.clients.log() => match never {},
            never = service.log_the_disk() => match never {},
            () = shutdown.requested() => end.send_replace(true),
        }
    };
    let overdue = async {
        let _ = end.subscribe().wait_for(|&ending| ending).await;
        tokio::time::sleep(GOODBYE).await;
    };
    tokio::select! {
        _ = futures_util::future::join(serving, publishing) => {}
        () = overdue => {}
    }
    requests.shutdown().await;
    followers.shutdown().await;
    match Arc::into_inner(service) {
        Some(service) => service.close(devices, shutdown.requested()).await,
        None => Ok(()),
    }
}

/// The same after a restart, so that the broker ends the old connection, and another for each gateway.
fn client_id(prefix: &str, devices: &[Device]) -> String {
    let mut hasher = DefaultHasher::new();
    prefix.hash(&mut hasher);
    devices.iter().for_each(|it| (it.name(), it.url()).hash(&mut hasher));
    // Every broker takes 23 letters and digits.
    format!("softstart{:014x}", hasher.finish() >> 8)
}
