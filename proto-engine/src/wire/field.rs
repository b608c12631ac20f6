//! Fields that are not whole integers, as they are sent.

pub(super) const MAX_U24: u32 = 0xff_ffff;

/// The bits of `mask` if the flag is set, and otherwise none.
pub(crate) fn bit(mask: u8, is_set: bool) -> u8 {
    if is_set { mask } else { 0 }
}

/// A larger value is sent as the largest.
pub(super) fn u24(value: u32) -> [u8; 3] {
    let [_, octets @ ..] = value.min(MAX_U24).to_be_bytes();
    octets
}
