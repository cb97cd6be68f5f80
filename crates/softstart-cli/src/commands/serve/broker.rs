//! Which broker, and how to get in.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use rumqttc::{MqttOptions, TlsConfiguration, Transport};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};

use crate::console;
use crate::failure::{Failure, Outcome};

const PASSWORD_VARIABLE: &str = "SOFTSTART_MQTT_PASSWORD";
const LONGEST_CLIENT_ID: usize = 256;

#[derive(clap::Args)]
#[command(next_help_heading = "MQTT")]
#[group(skip)]
pub struct Args {
    /// Publish to mqtt://[USER@]HOST[:PORT][/PREFIX], or to mqtts://... with TLS. The prefix of the
    /// topics is softstart unless given
    #[arg(long, value_name = "URL")]
    mqtt: Option<String>,
    /// A file with the user's password [default: the variable SOFTSTART_MQTT_PASSWORD]
    #[arg(long, value_name = "FILE", requires = "mqtt")]
    mqtt_password_file: Option<PathBuf>,
    /// Trust the certificates of this PEM file, and not the system's
    #[arg(long, value_name = "FILE", requires = "mqtt")]
    mqtt_ca: Option<PathBuf>,
    /// The client id, for a broker that wants a certain one [default: made from the prefix and the
    /// units]
    #[arg(long, value_name = "ID", value_parser = client_id, requires = "mqtt")]
    mqtt_client_id: Option<String>,
    /// The time between statuses; a change of state or events is published at once
    #[arg(long, value_name = "D", value_parser = crate::parse::interval, default_value = "5s", requires = "mqtt")]
    mqtt_interval: Duration,
}

pub struct Broker {
    pub options: MqttOptions,
    /// The host and the port, for messages.
    pub address: String,
    pub prefix: String,
    pub interval: Duration,
}

#[derive(Debug, PartialEq)]
struct Url {
    tls: bool,
    user: Option<String>,
    host: String,
    port: u16,
    prefix: String,
}

impl Args {
    /// `usual_id` makes the client's id from the prefix.
    pub fn broker(&self, usual_id: impl Fn(&str) -> String) -> Outcome<Option<Broker>> {
        let Some(url) = &self.mqtt else {
            return Ok(None);
        };
        // The URL is never repeated, since it may hold a password.
        let url = parse(url).map_err(|error| Failure::usage(format!("--mqtt: {error}")))?;
        let id = self.mqtt_client_id.clone().unwrap_or_else(|| usual_id(&url.prefix));
        // rumqttc gives the host to TLS as it is, and there an IPv6 address has no brackets.
        let mut options = MqttOptions::new(id, url.host.trim_matches(['[', ']']), url.port);
        options.set_keep_alive(Duration::from_secs(10)).set_max_packet_size(1 << 16, 1 << 16);
        match (url.user, self.password()?) {
            (Some(user), password) => {
                if password.is_some() && !url.tls {
                    console::note(
                        "note: mqtt:// sends the password unencrypted; mqtts:// does not",
                    );
                }
                options.set_credentials(user, password.unwrap_or_default());
            }
            (None, Some(_)) => {
                return Err(Failure::usage(
                    "--mqtt: a password needs a user, as in mqtts://USER@HOST",
                ));
            }
            (None, None) => {}
        }
        if url.tls {
            let config = Arc::new(tls(self.mqtt_ca.as_deref())?);
            options.set_transport(Transport::Tls(TlsConfiguration::Rustls(config)));
        } else if self.mqtt_ca.is_some() {
            return Err(Failure::usage("--mqtt-ca needs a URL that begins with mqtts://"));
        }
        let address = format!("{}:{}", url.host, url.port);
        Ok(Some(Broker { options, address, prefix: url.prefix, interval: self.mqtt_interval }))
    }

    fn password(&self) -> Outcome<Option<String>> {
        let Some(path) = &self.mqtt_password_file else {
            return Ok(std::env::var(PASSWORD_VARIABLE).ok().filter(|it| !it.is_empty()));
        };
        let text = softstart::text::read(path, 4096).map_err(Failure::usage)?;
        match text.lines().next().filter(|it| !it.is_empty()) {
            Some(password) => Ok(Some(password.to_owned())),
            None => {
                Err(Failure::usage(format!("{}: the first line holds no password", path.display())))
            }
        }
    }
}

fn client_id(text: &str) -> Result<String, String> {
    if text.is_empty() || text.len() > LONGEST_CLIENT_ID || text.contains(char::is_control) {
        return Err(format!("expected 1 to {LONGEST_CLIENT_ID} bytes without control characters"));
    }
    Ok(text.to_owned())
}

fn parse(text: &str) -> Result<Url, String> {
    let expected =
        || "expected mqtt://[USER@]HOST[:PORT][/PREFIX], or the same with mqtts://".to_owned();
    let decode =
        |text| percent_decode_str(text).decode_utf8().map(String::from).map_err(|_| expected());
    let (tls, rest) = match text.split_once("://") {
        Some(("mqtt", rest)) => (false, rest),
        Some(("mqtts", rest)) => (true, rest),
        _ => return Err(expected()),
    };
    let (authority, prefix) = rest.split_once('/').unwrap_or((rest, ""));
    let (user, place) = authority.rsplit_once('@').unwrap_or(("", authority));
    if user.contains(':') {
        return Err(format!(
            "a password in the URL shows in the list of processes: put it in {PASSWORD_VARIABLE}, or use --mqtt-password-file"
        ));
    }
    let (host, port) = match place.rsplit_once(':') {
        Some((host, port)) if !place.ends_with(']') => {
            (host, port.parse().ok().filter(|&port| port != 0).ok_or_else(expected)?)
        }
        _ => (place, if tls { 8883 } else { 1883 }),
    };
    if host.is_empty() || !host.chars().all(|c| c.is_ascii_alphanumeric() || "-._:[]".contains(c)) {
        return Err(expected());
    }
    let prefix = decode(prefix.trim_matches('/'))?;
    if prefix.len() > 200
        || prefix.starts_with('$')
        || prefix.contains(|c: char| "+#?".contains(c) || c.is_control())
    {
        return Err("the prefix of the topics may have at most 200 bytes, must not contain +, # or ?, and must not begin with $".to_owned());
    }
    Ok(Url {
        tls,
        user: Some(decode(user)?).filter(|it| !it.is_empty()),
        host: host.to_owned(),
        port,
        prefix: if prefix.is_empty() { "softstart".to_owned() } else { prefix },
    })
}

fn tls(authority: Option<&Path>) -> Outcome<ClientConfig> {
    let mut roots = RootCertStore::empty();
    let lack = if let Some(path) = authority {
        let text = softstart::text::read(path, 4 << 20).map_err(Failure::usage)?;
        roots.add_parsable_certificates(
            CertificateDer::pem_slice_iter(text.as_bytes()).map_while(Result::ok),
        );
        format!("{}: it holds no certificate in PEM form", path.display())
    } else {
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        "this system has no trusted certificates: name the broker's with --mqtt-ca".to_owned()
    };
    if roots.is_empty() {
        return Err(Failure::usage(lack));
    }
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds in seconds")]
    let provider = rustls::crypto::ring::default_provider();
    let builder = ClientConfig::builder_with_provider(Arc::new(provider));
    let builder = builder.with_safe_default_protocol_versions().map_err(Failure::usage)?;
    Ok(builder.with_root_certificates(roots).with_no_client_auth())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_gives_user_place_and_prefix() {
        let url = parse("mqtts://me%40site@broker.example/site/cell1/").unwrap();
        assert_eq!((url.tls, url.user.as_deref(), url.port), (true, Some("me@site"), 8883));
        assert_eq!((url.host.as_str(), url.prefix.as_str()), ("broker.example", "site/cell1"));
        let url = parse("mqtt://[::1]").unwrap();
        assert_eq!(
            (url.host.as_str(), url.port, url.prefix.as_str()),
            ("[::1]", 1883, "softstart")
        );
    }

    #[test]
    fn wrong_urls_are_refused() {
        for url in [
            "broker",
            "http://a",
            "mqtt://",
            "mqtt://a:0",
            "mqtt://a:x",
            "mqtt://a/#",
            "mqtt://u:p@a",
        ] {
            assert!(parse(url).is_err(), "{url}");
        }
    }
}
