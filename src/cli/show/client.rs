//! One RESTCONF read from a running server.

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use clap::Args;
use http_body_util::{BodyExt, Empty};
use hyper::http::uri::Authority;
use hyper::{Request, StatusCode, header};
use hyper_util::rt::TokioIo;
use rustls::pki_types::ServerName;
use serde_json::Value;
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;

use crate::cli::password;
use crate::cli::serve::RESTCONF;
use crate::cli::table::plain;
use crate::identity::client_config;

const PASSWORD_VARIABLE: &str = "OSIRIS_PASSWORD";

/// Which server to ask, and as whom.
#[derive(Args)]
pub struct Client {
    /// The server's RESTCONF address, by a name that its certificate has.
    #[arg(long, value_name = "HOST[:PORT]", env = "OSIRIS_RESTCONF")]
    #[arg(default_value = "127.0.0.1:8443", value_parser = address)]
    restconf: Authority,
    /// Trust the certificate in this state directory.
    #[arg(long, value_name = "DIR", required_unless_present = "cacert")]
    state_dir: Option<PathBuf>,
    /// Trust the certificates in this PEM file.
    #[arg(long, value_name = "FILE", env = "OSIRIS_CACERT")]
    cacert: Option<PathBuf>,
    /// Log in as this user. The password is $OSIRIS_PASSWORD, or else is asked for.
    #[arg(
        long,
        value_name = "NAME",
        env = "OSIRIS_USER",
        default_value = "admin"
    )]
    user: String,
    /// Read the password from standard input.
    #[arg(long)]
    password_stdin: bool,
    /// Give up after this long.
    #[arg(long, value_name = "SECONDS", default_value_t = 60)]
    timeout: u32,
}

/// `Authority` takes a user name and a port that is no number, and ignores both.
fn address(text: &str) -> Result<Authority> {
    let parsed = text.parse::<Authority>().ok();
    let is_plain = |it: &Authority| it.host() == text || it.port().is_some() && !text.contains('@');
    parsed
        .filter(is_plain)
        .context("expected HOST or HOST:PORT")
}

impl Client {
    /// The JSON of a resource below `/restconf/data/`, or null if it is absent.
    pub fn get(&self, resource: &str) -> Result<Value> {
        let own = self.state_dir.as_ref().map(|it| it.join("tls/cert.pem"));
        let trusted = own.or_else(|| self.cacert.clone()).unwrap_or_default();
        let tls = TlsConnector::from(Arc::new(client_config(&trusted)?));
        let login = BASE64_STANDARD.encode(format!("{}:{}", self.user, self.password()?));
        let request = Request::get(format!("/restconf/data/{resource}"))
            .header(header::HOST, self.restconf.as_str())
            .header(header::ACCEPT, "application/yang-data+json")
            .header(header::AUTHORIZATION, format!("Basic {login}"))
            .body(Empty::new())?;

        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        let outcome = runtime.block_on(async {
            let patience = Duration::from_secs(self.timeout.into());
            let reply = timeout(patience, self.exchange(tls, request)).await;
            let late = || format!("no answer within {patience:?} (--timeout)");
            let (status, body) = reply.ok().with_context(late)??;
            decode(status, &body)
        });
        outcome.with_context(|| format!("cannot read from {}", self.restconf))
    }

    fn password(&self) -> Result<String> {
        match std::env::var(PASSWORD_VARIABLE) {
            Ok(password) if !self.password_stdin => Ok(password),
            _ if self.password_stdin || io::stdin().is_terminal() => password::read(&self.user),
            _ => bail!("there is no password; set {PASSWORD_VARIABLE} or pass --password-stdin"),
        }
    }

    async fn exchange(
        &self,
        tls: TlsConnector,
        request: Request<Empty<Bytes>>,
    ) -> Result<(StatusCode, Bytes)> {
        let host = self.restconf.host().trim_matches(['[', ']']);
        let port = self.restconf.port_u16().unwrap_or(RESTCONF.port());
        let stream = TcpStream::connect((host, port)).await?;
        let handshake = tls.connect(ServerName::try_from(host.to_owned())?, stream);
        let stream = handshake.await.context("the TLS handshake failed")?;
        let (mut sender, connection) =
            hyper::client::conn::http1::handshake(TokioIo::new(stream)).await?;
        tokio::spawn(connection);
        let (head, body) = sender.send_request(request).await?.into_parts();
        Ok((head.status, body.collect().await?.to_bytes()))
    }
}

fn decode(status: StatusCode, body: &[u8]) -> Result<Value> {
    let Ok(reply) = serde_json::from_slice::<Value>(body) else {
        bail!("the answer, {status}, is not RESTCONF");
    };
    let message = reply["ietf-restconf:errors"]["error"][0]["error-message"].as_str();
    match (status, message) {
        (StatusCode::OK, _) => Ok(reply),
        (StatusCode::NOT_FOUND, Some(_)) => Ok(Value::Null),
        (_, message) => bail!("{status}: {}", plain(message.unwrap_or_default())),
    }
}
