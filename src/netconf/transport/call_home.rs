//! Connections that the server opens (RFC 8071).

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};
use tracing::{debug, info, warn};

use super::Transport;
use crate::netconf::Service;

const FIRST_RETRY: Duration = Duration::from_millis(500);
const LAST_RETRY: Duration = Duration::from_secs(30);

/// `HOST` or `HOST:PORT`. A name is resolved anew for each attempt.
#[derive(Clone, Debug)]
pub struct HomeAddress {
    host: String,
    port: Option<u16>,
}

impl FromStr for HomeAddress {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let (host, port) = if let Ok(address) = text.parse::<SocketAddr>() {
            (address.ip().to_string(), Some(address.port()))
        } else if let Ok(address) = text.trim_matches(['[', ']']).parse::<IpAddr>() {
            (address.to_string(), None)
        } else if let Some((host, port)) = text.split_once(':') {
            let port = port.parse().ok().context("expected HOST or HOST:PORT")?;
            (host.to_owned(), Some(port))
        } else {
            (text.to_owned(), None)
        };
        ensure!(!host.is_empty(), "the host is missing");
        Ok(Self { host, port })
    }
}

impl fmt::Display for HomeAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.port {
            Some(port) => write!(f, "{} port {port}", self.host),
            None => f.write_str(&self.host),
        }
    }
}

/// Keeps one connection to `home` open for ever.
pub async fn call_home(service: Arc<Service>, transport: Transport, home: HomeAddress) {
    let mut pause = FIRST_RETRY;
    let mut is_failing = false;
    loop {
        let outcome = call(&service, &transport, &home).await;
        match &outcome {
            Ok(()) => {
                info!("the call home to {home} ended; calling again");
                pause = FIRST_RETRY;
            }
            Err(error) if is_failing => debug!("cannot call home to {home}: {error:#}"),
            Err(error) => warn!("cannot call home to {home}, and will keep trying: {error:#}"),
        }
        is_failing = outcome.is_err();
        // Jitter keeps a fleet of routers from calling in step.
        sleep(pause.mul_f32(0.75 + fastrand::f32() / 4.0)).await;
        pause = LAST_RETRY.min(pause * 2);
    }
}

async fn call(service: &Arc<Service>, transport: &Transport, home: &HomeAddress) -> Result<()> {
    // RFC 8071 section 6.
    let port = home.port.unwrap_or(match transport {
        Transport::Ssh => 4334,
        Transport::Tls(_) => 4335,
    });
    let connecting = TcpStream::connect((home.host.as_str(), port));
    let stream = timeout(service.limits.login, connecting).await;
    transport
        .serve(service.clone(), stream.context("no answer")??)
        .await
}
