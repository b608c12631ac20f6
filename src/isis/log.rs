//! The events that an operator without a subscription must not miss.

use osiris_engine::{CircuitStatus, DownReason, Event, EventKind, RestartStep};
use tracing::{info, warn};

use super::values::level_name;

/// The engine throttles what a peer can provoke at will.
pub fn event(instance: &str, event: &Event) {
    let interface = event.circuit.as_ref().map(|circuit| &*circuit.interface);
    let level = level_name(event.levels);
    match &event.kind {
        EventKind::AdjacencyChanged {
            neighbor, reason, ..
        } => match reason {
            None => info!(instance, interface, level, %neighbor, "adjacency up"),
            Some(reason) => {
                info!(instance, interface, level, %neighbor, "adjacency down: {reason}")
            }
        },
        // The host logs its own faults, and the other reasons are no surprise.
        EventKind::CircuitChanged {
            status: CircuitStatus::Down(reason),
        }
        | EventKind::DownReasonChanged { reason }
            if matches!(
                reason,
                DownReason::MtuTooSmall { .. } | DownReason::TooManyLans
            ) =>
        {
            warn!(instance, interface, "circuit down: {reason}")
        }
        EventKind::MtuBelowLspMtu { capacity, lsp_mtu } => {
            warn!(
                instance,
                interface,
                capacity,
                lsp_mtu,
                "the MTU is below lsp-mtu: once down, the circuit will stay down"
            )
        }
        EventKind::BadPdu { fault, .. } => warn!(instance, interface, level, "bad PDU: {fault}"),
        EventKind::Overload {
            overloaded: true,
            limit: Some(limit),
        } => {
            warn!(
                instance,
                level, "overloaded: the limit of {limit} LSPs per level is reached"
            );
        }
        EventKind::LspTooLarge { lsp, size } => {
            warn!(instance, interface, level, %lsp, "an LSP of {size} octets does not fit the link")
        }
        EventKind::LspOverflow { lsp, tlv, size } => {
            warn!(instance, level, %lsp, "{size} octets of TLV {tlv} do not fit and are not advertised")
        }
        EventKind::MultiPartNeeded { tlv } => {
            warn!(
                instance,
                level, "TLV {tlv} needs several parts, which are switched off"
            )
        }
        EventKind::MultiPartReceived { lsp, tlv } => {
            warn!(instance, level, %lsp, "TLV {tlv} arrived in several parts, which are switched off")
        }
        EventKind::CorruptLifetime { lsp, neighbor } => {
            warn!(instance, level, %lsp, %neighbor, "a remaining lifetime is probably corrupted")
        }
        EventKind::IdentityChanged {
            old,
            identity,
            cause,
        } => {
            warn!(instance, %old, new = %identity.system_id, "restarting under a new system ID: {cause}")
        }
        EventKind::StartupModeEnded => info!(instance, "start-up mode has ended"),
        EventKind::SidFault(fault) => warn!(instance, "segment routing: {fault}"),
        EventKind::UnsupportedDefinition { algorithm } => {
            warn!(
                instance,
                level, "the definition of algorithm {} is not supported", algorithm.0
            )
        }
        EventKind::SequenceExhausted { lsp } => {
            warn!(instance, level, %lsp, "sequence numbers are used up")
        }
        EventKind::NoSendKey => {
            warn!(
                instance,
                interface, level, "silent: the key chain has no key to send with"
            )
        }
        EventKind::CorruptedLsp { lsp } => {
            warn!(instance, level, %lsp, "a stored LSP is corrupted")
        }
        EventKind::Restart(
            step @ (RestartStep::Resuming
            | RestartStep::Restarting
            | RestartStep::Starting
            | RestartStep::Complete),
        ) => info!(instance, "{step}"),
        EventKind::Restart(setback) => warn!(instance, "{setback}"),
        _ => {}
    }
}
