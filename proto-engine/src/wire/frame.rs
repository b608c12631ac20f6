//! Ethernet and LLC framing.

use super::reader::Reader;
use crate::MacAddress;

/// The destination of level-1 PDUs on a LAN.
pub const ALL_L1_ISS: MacAddress = MacAddress([0x01, 0x80, 0xc2, 0, 0, 0x14]);
/// The destination of level-2 PDUs on a LAN.
pub const ALL_L2_ISS: MacAddress = MacAddress([0x01, 0x80, 0xc2, 0, 0, 0x15]);
/// The destination of PDUs on a point-to-point circuit (RFC 5309 section 4.1).
pub const ALL_ISS: MacAddress = MacAddress([0x09, 0x00, 0x2b, 0, 0, 0x05]);
/// The destination of the level-1 PDUs of an instance other than the standard one (RFC 8202).
pub const ALL_L1_MI_ISS: MacAddress = MacAddress([0x01, 0x00, 0x5e, 0x90, 0, 0x02]);
/// The same at level 2.
pub const ALL_L2_MI_ISS: MacAddress = MacAddress([0x01, 0x00, 0x5e, 0x90, 0, 0x03]);
/// Stands in the length field of an LLC frame whose payload is above 1500 octets.
pub const ETHERTYPE_JUMBO_LLC: u16 = 0x8870;

const LLC: [u8; 3] = [0xfe, 0xfe, 0x03];
const MAX_802_3_LENGTH: u16 = 1500;
const MIN_ETHERTYPE: u16 = 0x0600;
const MIN_FRAME_LENGTH: usize = 60;
/// The payload of the shortest frame. A longer one has no padding.
pub(super) const PADDED_PAYLOAD: usize = MIN_FRAME_LENGTH - 14 - LLC.len();

/// An Ethernet frame that carries an OSI network-layer PDU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame<'a> {
    pub destination: MacAddress,
    pub source: MacAddress,
    /// The PDU, and any padding after it: only the PDU's own length field is to be trusted.
    pub payload: &'a [u8],
}

impl<'a> Frame<'a> {
    /// `None` if the frame is of some other protocol.
    pub fn parse(frame: &'a [u8]) -> Option<Self> {
        let mut reader = Reader(frame);
        let destination = MacAddress(reader.array()?);
        let source = MacAddress(reader.array()?);
        let length = reader.u16()?;
        let is_llc = length < MIN_ETHERTYPE || length == ETHERTYPE_JUMBO_LLC;
        (is_llc && reader.array()? == LLC).then(|| Self {
            destination,
            source,
            payload: reader.rest(),
        })
    }

    /// The frame as it is sent.
    pub fn encode(&self) -> Vec<u8> {
        let length = u16::try_from(LLC.len() + self.payload.len())
            .ok()
            .filter(|&length| length <= MAX_802_3_LENGTH)
            .unwrap_or(ETHERTYPE_JUMBO_LLC);
        let mut frame = [
            &self.destination.0[..],
            &self.source.0,
            &length.to_be_bytes(),
            &LLC,
            self.payload,
        ]
        .concat();
        frame.resize(frame.len().max(MIN_FRAME_LENGTH), 0);
        frame
    }

    pub(crate) fn is_multicast(&self) -> bool {
        self.destination.0[0] & 1 != 0
    }

    /// The size of the largest PDU on a link with this MTU.
    pub(crate) fn capacity(mtu: u32) -> usize {
        (mtu.min(u16::MAX.into()) as usize).saturating_sub(LLC.len())
    }
}
