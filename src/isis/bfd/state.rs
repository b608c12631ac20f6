//! The `bfd` container.

use std::time::Duration;

use osiris_engine::Snapshot;
use osiris_engine::bfd::{PORT, Session, State, Statistics};

use super::{PATH_TYPE, TYPE, date, diagnostic_name, state_name};
use crate::host::Clock;
use crate::tree::{Branch, Writer};

/// Writes the state of `protocol`, an entry of `control-plane-protocol`, if it is that of BFD.
pub fn write<'a>(
    out: &mut Writer<'_>,
    protocol: &Branch,
    instances: impl Iterator<Item = &'a Snapshot>,
    clock: Clock,
) {
    if protocol.text("type") != Some(TYPE) {
        return;
    }
    let circuits = instances.flat_map(Snapshot::circuits);
    let sessions: Vec<_> = circuits.flat_map(|(_, it)| &it.bfd_sessions).collect();
    out.container("bfd", |out| {
        write_summary(out, &sessions);
        out.container("ip-sh", |out| {
            write_summary(out, &sessions);
            out.container("sessions", |out| {
                for session in &sessions {
                    let path = &session.path;
                    out.entry("session", &[&path.interface, &path.peer], |out| {
                        write_session(out, session, clock);
                    });
                }
            });
        });
    });
}

fn write_summary(out: &mut Writer<'_>, sessions: &[&Session]) {
    let count = |states: &[State]| {
        sessions
            .iter()
            .filter(|it| states.contains(&it.state))
            .count()
    };
    out.container("summary", |out| {
        out.leaf("number-of-sessions", sessions.len());
        out.leaf("number-of-sessions-up", count(&[State::Up]));
        out.leaf(
            "number-of-sessions-down",
            count(&[State::Down, State::Init]),
        );
        out.leaf("number-of-sessions-admin-down", count(&[State::AdminDown]));
    });
}

fn write_session(out: &mut Writer<'_>, session: &Session, clock: Clock) {
    let Session { config, remote, .. } = session;
    out.leaf("source-addr", session.path.local);
    out.leaf("local-multiplier", config.multiplier);
    out.leaf("desired-min-tx-interval", config.desired_min_tx_interval);
    out.leaf("required-min-rx-interval", config.required_min_rx_interval);
    out.leaf("admin-down", session.state == State::AdminDown);
    out.leaf("path-type", PATH_TYPE);
    out.leaf("ip-encapsulation", true);
    out.leaf("local-discriminator", session.discriminator);
    out.optional_leaf("remote-discriminator", remote.map(|it| it.discriminator));
    out.optional_leaf("remote-multiplier", remote.map(|it| it.multiplier));
    out.optional_leaf("source-port", session.source_port);
    out.leaf("dest-port", PORT);
    out.container("session-running", |out| write_running(out, session));
    out.container("session-statistics", |out| {
        write_statistics(out, &session.statistics, clock);
    });
}

fn write_running(out: &mut Writer<'_>, session: &Session) {
    let remote = session.remote;
    let microseconds = |time: Duration| time.as_micros().min(u32::MAX.into());
    out.leaf("session-index", session.discriminator);
    out.leaf("local-state", state_name(session.state));
    out.leaf(
        "remote-state",
        state_name(remote.map_or(State::Down, |it| it.state)),
    );
    out.optional_leaf("local-diagnostic", diagnostic_name(session.diagnostic));
    out.optional_leaf(
        "remote-diagnostic",
        remote.and_then(|it| diagnostic_name(it.diagnostic)),
    );
    out.leaf("remote-authenticated", false);
    out.leaf("detection-mode", "async-without-echo");
    out.leaf(
        "negotiated-tx-interval",
        microseconds(session.tx_interval()),
    );
    out.optional_leaf(
        "negotiated-rx-interval",
        session.rx_interval().map(microseconds),
    );
    out.optional_leaf("detection-time", session.detection_time().map(microseconds));
}

fn write_statistics(out: &mut Writer<'_>, statistics: &Statistics, clock: Clock) {
    for (name, time) in [
        ("create-time", Some(statistics.created)),
        ("last-down-time", statistics.last_down),
        ("last-up-time", statistics.last_up),
    ] {
        out.optional_leaf(name, time.and_then(|time| date(clock, time)));
    }
    out.leaf("down-count", statistics.downs);
    out.leaf("admin-down-count", statistics.admin_downs);
    out.leaf("receive-packet-count", statistics.received);
    out.leaf("send-packet-count", statistics.sent);
    out.leaf("receive-invalid-packet-count", statistics.invalid);
    out.leaf("send-failed-packet-count", statistics.send_failures);
}
