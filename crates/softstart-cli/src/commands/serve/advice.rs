//! Why a connection to the broker has failed, and what to try.

use rumqttc::{ConnectReturnCode, ConnectionError, TlsError};
use rustls::CertificateError;

const NEW_CERTIFICATE: &str = "Give the broker a version 3 certificate with basicConstraints=CA:FALSE and its host in subjectAltName, and name that or its issuer with --mqtt-ca";

pub fn explain(error: &ConnectionError, was_accepted: bool) -> String {
    if let Some(text) = certificate_error(error).and_then(explain_certificate) {
        return text;
    }
    let advice = match error {
        _ if was_accepted => {
            " (if this repeats, check that no other client has the same --mqtt-client-id, and that the broker allows these topics and sizes)"
        }
        ConnectionError::ConnectionRefused(ConnectReturnCode::BadClientId) => {
            " (give the id that the broker wants with --mqtt-client-id)"
        }
        ConnectionError::ConnectionRefused(_) => {
            " (check the user and the password, and whether the broker wants a certain --mqtt-client-id)"
        }
        ConnectionError::Tls(_) => " (check the host's name, the port and --mqtt-ca)",
        _ => "",
    };
    format!("{error}{advice}")
}

fn certificate_error(error: &ConnectionError) -> Option<&CertificateError> {
    let ConnectionError::Tls(TlsError::Io(error)) = error else {
        return None;
    };
    match error.get_ref()?.downcast_ref()? {
        rustls::Error::InvalidCertificate(error) => Some(error),
        _ => None,
    }
}

fn explain_certificate(error: &CertificateError) -> Option<String> {
    use CertificateError::*;
    // rustls passes these on as errors of its verifier, whose type it does not export.
    let is = |name| matches!(error, Other(other) if format!("{other:?}").contains(name));
    let (fault, remedy) = match error {
        _ if is("CaUsedAsEndEntity") => (
            "is marked as an authority's, as a self-signed one often is, and so cannot be a server's",
            NEW_CERTIFICATE,
        ),
        _ if is("UnsupportedCertVersion") => {
            ("is of X.509 version 1, which cannot name a host", NEW_CERTIFICATE)
        }
        UnknownIssuer | BadSignature => (
            "is not signed by a trusted authority",
            "Name its issuer's certificate with --mqtt-ca, or itself if it is self-signed",
        ),
        NotValidForName | NotValidForNameContext { .. } => (
            "does not name the URL's host",
            "Use a host from its subjectAltName, or add this one there; the common name does not count",
        ),
        Expired | ExpiredContext { .. } | NotValidYet | NotValidYetContext { .. } => {
            ("has expired or is not valid yet", "Check this computer's clock, or renew it")
        }
        _ => return None,
    };
    Some(format!("its certificate {fault}. {remedy}"))
}
