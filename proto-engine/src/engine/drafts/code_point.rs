//! Code points that IANA never assigned. Each is a setting, which must be free in its registry and
//! differ from those of the other drafts that are on.

use super::DraftError;
use crate::wire::code;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Registry {
    Tlv,
    /// For a top-level TLV that is never in an ordinary LSP.
    LinkLocalTlv,
    /// The sub-TLVs of TLVs 135, 235, 236 and 237.
    PrefixSubTlv,
    /// The sub-TLVs of TLV 144.
    MtCapabilitySubTlv,
    SpineLeafSubTlv,
}

impl Registry {
    /// As RFC 9885 section 9.2 lists them.
    fn is_free(self, value: u8) -> bool {
        match self {
            Self::Tlv => code::is_unassigned(value),
            // Spine-leaf was deployed with 150, which has since been assigned for LSPs alone.
            Self::LinkLocalTlv => value == code::MT_BINDING || Self::Tlv.is_free(value),
            Self::PrefixSubTlv => matches!(value, 0 | 7..=10 | 13..=31 | 33..),
            Self::MtCapabilitySubTlv => matches!(value, 26..=254),
            Self::SpineLeafSubTlv => true,
        }
    }

    /// Registries of one name share their numbers.
    fn name(self) -> &'static str {
        match self {
            Self::Tlv | Self::LinkLocalTlv => "TLV type",
            Self::PrefixSubTlv => "prefix sub-TLV type",
            Self::MtCapabilitySubTlv => "MT-Capability sub-TLV type",
            Self::SpineLeafSubTlv => "sub-TLV type",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct CodePoint {
    pub(super) draft: &'static str,
    pub(super) setting: &'static str,
    pub(super) registry: Registry,
    pub(super) value: u8,
}

pub(super) fn check(claimed: &[CodePoint]) -> Result<(), DraftError> {
    for (index, point) in claimed.iter().enumerate() {
        let (kind, value) = (point.registry.name(), point.value);
        let is_same = |it: &&CodePoint| (it.registry.name(), it.value) == (kind, value);
        let reason = if !point.registry.is_free(value) {
            format!("{kind} {value} is assigned or reserved by IANA")
        } else if let Some(CodePoint { draft, setting, .. }) = claimed[..index].iter().find(is_same)
        {
            format!("{kind} {value} is already the {setting} of {draft}")
        } else {
            continue;
        };
        return Err(DraftError::new(point.draft, point.setting, reason));
    }
    Ok(())
}
