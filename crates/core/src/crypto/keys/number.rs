//! Numbers as big-endian bytes.

/// A big-endian number without its leading zeros.
pub fn trim_zeros(number: &[u8]) -> &[u8] {
    let zeros = number.iter().take_while(|byte| **byte == 0).count();
    number.get(zeros..).unwrap_or_default()
}

/// A big-endian number at exactly `length` bytes, if it fits.
pub fn fixed_width(number: &[u8], length: usize) -> Option<zeroize::Zeroizing<Vec<u8>>> {
    let number = trim_zeros(number);
    let mut fixed = zeroize::Zeroizing::new(vec![0; length]);
    fixed.get_mut(length.checked_sub(number.len())?..)?.copy_from_slice(number);
    Some(fixed)
}
