//! The Fletcher checksum of ISO 8473 annex C.

fn sums(data: &[u8]) -> (u64, u64) {
    // A PDU has at most 65,535 octets, so neither sum can overflow.
    let (c0, c1) = data.iter().fold((0, 0), |(c0, c1), &octet| {
        let c0 = c0 + u64::from(octet);
        (c0, c1 + c0)
    });
    (c0 % 255, c1 % 255)
}

pub(super) fn verify(data: &[u8]) -> bool {
    sums(data) == (0, 0)
}

/// The two octets that make `data` verify when they replace the zeros at `offset`.
pub(super) fn compute(data: &[u8], offset: usize) -> [u8; 2] {
    let (c0, c1) = sums(data);
    let following = (data.len() - offset - 1) as u64;
    let x = (following * c0 + 255 - c1) % 255;
    let y = (510 - c0 - x) % 255;
    [x, y].map(|octet| if octet == 0 { 255 } else { octet as u8 })
}
