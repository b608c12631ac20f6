//! The types of top-level TLVs.

pub(crate) const AREA_ADDRESSES: u8 = 1;
pub(crate) const IS_REACH: u8 = 2;
pub(crate) const LAN_NEIGHBORS: u8 = 6;
pub(crate) const INSTANCE: u8 = 7;
pub(crate) const PADDING: u8 = 8;
pub(crate) const LSP_ENTRIES: u8 = 9;
pub const AUTHENTICATION: u8 = 10;
pub(crate) const PURGE_ORIGINATOR: u8 = 13;
pub(crate) const LSP_BUFFER_SIZE: u8 = 14;
pub(crate) const FINGERPRINT: u8 = 15;
pub(crate) const REVERSE_METRIC: u8 = 16;
pub(crate) const FLOODING_PARAMETERS: u8 = 21;
pub(crate) const EXTENDED_IS_REACH: u8 = 22;
pub(crate) const LOCATORS: u8 = 27;
pub(crate) const IPV4_INTERNAL_REACH: u8 = 128;
pub(crate) const PROTOCOLS: u8 = 129;
pub(crate) const IPV4_EXTERNAL_REACH: u8 = 130;
pub(crate) const IPV4_ADDRESSES: u8 = 132;
pub(crate) const IPV4_ROUTER_ID: u8 = 134;
pub(crate) const EXTENDED_IPV4_REACH: u8 = 135;
pub(crate) const HOSTNAME: u8 = 137;
pub(crate) const SRLG: u8 = 138;
pub(crate) const IPV6_SRLG: u8 = 139;
pub(crate) const IPV6_ROUTER_ID: u8 = 140;
pub(crate) const INTER_AS_REACH: u8 = 141;
pub(crate) const BFD_ENABLED: u8 = 148;
pub(crate) const BINDING: u8 = 149;
pub(crate) const MT_BINDING: u8 = 150;
pub(crate) const RESTART: u8 = 211;
pub(crate) const MT_IS_REACH: u8 = 222;
pub(crate) const TOPOLOGIES: u8 = 229;
pub(crate) const IPV6_ADDRESSES: u8 = 232;
pub(crate) const IPV6_GLOBAL_ADDRESSES: u8 = 233;
pub(crate) const MT_IPV4_REACH: u8 = 235;
pub(crate) const IPV6_REACH: u8 = 236;
pub(crate) const MT_IPV6_REACH: u8 = 237;
pub(crate) const APPLICATION_SRLG: u8 = 238;
pub(crate) const THREE_WAY: u8 = 240;
pub(crate) const ROUTER_CAPABILITY: u8 = 242;
pub(crate) const SCOPE_SUPPORT: u8 = 243;

/// Whether IANA's registry has no entry for the type, as of RFC 9885 section 9.2.
pub(crate) fn is_unassigned(code: u8) -> bool {
    matches!(
        code,
        26 | 28..=41 | 43..=65 | 67..=125 | 136 | 146 | 151..=160 | 162..=175 | 178..=210
            | 212..=221 | 224..=228 | 230 | 231 | 234 | 239 | 241 | 244..=250 | 252..
    )
}

/// Whether the registry allows the type in a purge.
pub(super) fn is_for_purges(code: u8) -> bool {
    matches!(
        code,
        INSTANCE | AUTHENTICATION | PURGE_ORIGINATOR | FINGERPRINT | HOSTNAME
    )
}
