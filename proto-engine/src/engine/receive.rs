//! The checks that every received PDU passes (ISO 10589 7.3.15.1, 8.2.4.1 and 8.4.2.1).

use super::{Circuit, Engine, count};
use crate::wire::{
    FloodingParameters, Frame, Hello, LspPdu, Pdu, PduError, PduType, Snp, without_secrets,
};
use crate::{CircuitId, EventKind, Level, MacAddress, PduFault, Rejection, SystemId, Time};

/// The first octet of an ES-IS PDU, and the types of its hellos (ISO 9542).
const ES_IS: u8 = 0x82;
const ESH: u8 = 2;
const ISH: u8 = 4;

/// A PDU, and where it came from.
#[derive(Clone, Copy)]
pub(super) struct Arrival<'a> {
    pub(super) circuit: CircuitId,
    pub(super) source: MacAddress,
    pub(super) payload: &'a [u8],
}

/// Why a PDU is dropped.
pub(super) enum Refusal {
    /// It cannot be read.
    Malformed,
    /// It is sound, but not for this router now.
    Unwanted,
    Fault(PduFault),
}

impl From<PduFault> for Refusal {
    fn from(fault: PduFault) -> Self {
        Self::Fault(fault)
    }
}

impl From<PduError> for Refusal {
    fn from(error: PduError) -> Self {
        match error {
            PduError::Version(version) => PduFault::VersionSkew(version).into(),
            PduError::IdLength(length) => PduFault::IdLengthMismatch(length).into(),
            PduError::NotIsis | PduError::Type(_) | PduError::Length => Self::Malformed,
        }
    }
}

impl Engine {
    /// Takes an Ethernet frame, from the destination address on. Any bytes are safe.
    pub fn receive(&mut self, now: Time, interface: &str, bytes: &[u8]) {
        self.now = now;
        let Some((circuit, frame)) = self.circuits.id(interface).zip(Frame::parse(bytes)) else {
            return;
        };
        // A switch floods a frame for an address that it has not learnt.
        let is_own = |it: &Circuit| it.link.mac == frame.destination;
        if !frame.is_multicast() && !self.circuits.get(circuit).is_some_and(is_own) {
            return;
        }
        if !self.takes_frame(circuit, &frame, bytes) {
            return;
        }
        let arrival = Arrival {
            circuit,
            source: frame.source,
            payload: frame.payload,
        };
        match self.accept(arrival) {
            Ok(()) | Err(Refusal::Unwanted) => {}
            Err(Refusal::Malformed) => self.count_unusable(arrival),
            Err(Refusal::Fault(fault)) => self.report_fault(arrival, fault),
        }
    }

    fn accept(&mut self, arrival: Arrival<'_>) -> Result<(), Refusal> {
        let circuit = self
            .circuits
            .get_mut(arrival.circuit)
            .filter(|it| it.is_up())
            .ok_or(Refusal::Unwanted)?;
        let kind = match PduType::of(arrival.payload) {
            Err(PduError::Type(_)) => return self.offer_to_drafts(arrival),
            kind => kind?,
        };
        for level in circuit.levels_of(Some(kind)).iter() {
            count(&mut circuit.packets(level, kind).received);
        }
        if kind.level().is_some_and(|level| !circuit.runs(level)) {
            return self.refuse_other_level(arrival, kind);
        }
        let pdu = Pdu::parse(arrival.payload)?;
        if pdu.max_areas != self.config.area_limit() {
            return Err(PduFault::MaxAreaAddressesMismatch(pdu.max_areas).into());
        }
        match kind {
            PduType::LanHello(_) | PduType::P2pHello => {
                self.keyring
                    .check(pdu, circuit.hello_authentication(kind))?;
                let hello = self.read_hello(pdu).ok_or(Refusal::Malformed)?;
                self.receive_hello(arrival, hello)
            }
            PduType::Lsp(level) => {
                let sender = self.sender(arrival, level)?;
                self.receive_lsp(arrival, level, sender, pdu)
            }
            PduType::Csnp(level) | PduType::Psnp(level) => {
                let sender = self.sender(arrival, level)?;
                self.keyring
                    .check(pdu, &self.config.authentication[level])?;
                let snp = Snp::parse(pdu).ok_or(Refusal::Malformed)?;
                if snp.source == sender {
                    let stated = FloodingParameters::find(pdu.tlvs());
                    self.note_flooding_parameters(arrival.circuit, stated);
                    self.receive_snp(arrival.circuit, level, &snp);
                }
                Ok(())
            }
        }
    }

    /// A hello for a level that the circuit does not run is a mismatch only if its sender offers
    /// no other.
    fn refuse_other_level(&self, arrival: Arrival<'_>, kind: PduType) -> Result<(), Refusal> {
        let pdu = Pdu::parse(arrival.payload).ok().filter(|_| kind.is_hello());
        match pdu
            .and_then(Hello::parse)
            .zip(self.circuits.get(arrival.circuit))
        {
            Some((hello, circuit)) if hello.levels.intersection(circuit.levels).is_none() => {
                Err(Rejection::LevelMismatch.into())
            }
            _ => Err(Refusal::Unwanted),
        }
    }

    /// The neighbour that sent an LSP or SNP, which must be adjacent at its level.
    fn sender(&self, arrival: Arrival<'_>, level: Level) -> Result<SystemId, Refusal> {
        let circuit = self
            .circuits
            .get(arrival.circuit)
            .ok_or(Refusal::Unwanted)?;
        let neighbor = circuit
            .neighbors(level)
            .find(|it| !circuit.is_lan() || it.snpa == arrival.source);
        neighbor.map(|it| it.system_id).ok_or(Refusal::Unwanted)
    }

    fn count_unusable(&mut self, arrival: Arrival<'_>) {
        let Some(circuit) = self.circuits.get_mut(arrival.circuit) else {
            return;
        };
        let kind = PduType::of(arrival.payload).ok();
        for level in circuit.levels_of(kind).iter() {
            let packets = &mut circuit.state.packets[level];
            count(match arrival.payload {
                [ES_IS, _, _, _, ESH, ..] => &mut packets.esh.received,
                [ES_IS, _, _, _, ISH, ..] => &mut packets.ish.received,
                _ => &mut packets.unknown,
            });
        }
        if let Some(PduType::Lsp(_)) = kind {
            let (lsp, offset) = LspPdu::locate_length_error(arrival.payload);
            self.report_fault(
                arrival,
                PduFault::LspError {
                    lsp,
                    offset,
                    tlv: None,
                },
            );
        }
    }

    /// Counts a fault and raises its notification.
    pub(super) fn report_fault(&mut self, arrival: Arrival<'_>, fault: PduFault) {
        let Some(circuit) = self.circuits.get_mut(arrival.circuit) else {
            return;
        };
        let kind = PduType::of(arrival.payload).ok();
        let levels = circuit.levels_of(kind);
        let counters = &mut circuit.state.counters;
        match fault {
            PduFault::IdLengthMismatch(_) => count(&mut counters.id_len_mismatch),
            PduFault::MaxAreaAddressesMismatch(_) => {
                count(&mut counters.max_area_addresses_mismatch)
            }
            PduFault::AuthenticationTypeFailure => count(&mut counters.authentication_type_fails),
            PduFault::AuthenticationFailure => count(&mut counters.authentication_fails),
            _ if kind.is_some_and(PduType::is_hello) => count(&mut counters.adjacency_rejects),
            _ => {}
        }
        for level in levels.iter() {
            let counters = &mut self.counters[level];
            match fault {
                PduFault::IdLengthMismatch(_) => count(&mut counters.id_len_mismatch),
                PduFault::AuthenticationTypeFailure => {
                    count(&mut counters.authentication_type_fails)
                }
                PduFault::AuthenticationFailure => count(&mut counters.authentication_fails),
                PduFault::LspError { .. } => count(&mut counters.lsp_errors),
                PduFault::VersionSkew(_) => count(&mut circuit.state.packets[level].unknown),
                _ => {}
            }
        }
        let pdu =
            without_secrets(Pdu::parse(arrival.payload).map_or(arrival.payload, |pdu| pdu.bytes));
        self.report(
            levels,
            Some(arrival.circuit),
            EventKind::BadPdu { fault, pdu },
        );
    }
}

impl From<Rejection> for Refusal {
    fn from(rejection: Rejection) -> Self {
        PduFault::RejectedAdjacency(rejection).into()
    }
}
