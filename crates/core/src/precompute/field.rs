//! What the two curves' numbers have in common.

use std::ops::Mul;

/// A number of 256 bits, least significant word first.
pub(super) type Words = [u64; 4];

pub(super) fn from_le_bytes(bytes: [u8; 32]) -> Words {
    let (words, _) = bytes.as_chunks();
    std::array::from_fn(|at| u64::from_le_bytes(words[at]))
}

pub(super) fn from_be_bytes(mut bytes: [u8; 32]) -> Words {
    bytes.reverse();
    from_le_bytes(bytes)
}

pub(super) fn to_le_bytes(words: Words) -> [u8; 32] {
    std::array::from_fn(|at| words[at / 8].to_le_bytes()[at % 8])
}

pub(super) trait Field: Copy + Mul<Output = Self> {
    const ONE: Self;

    /// `None` for zero.
    fn inverse(self) -> Option<Self>;
}

/// The inverse of each, for one inversion and three multiplications apiece. `None` if any is zero.
pub(super) fn inverses<F: Field>(values: &[F]) -> Option<Vec<F>> {
    let mut product = F::ONE;
    let mut results = Vec::with_capacity(values.len());
    for value in values {
        results.push(product);
        product = product * *value;
    }
    let mut inverse = product.inverse()?;
    for (result, value) in results.iter_mut().zip(values).rev() {
        (*result, inverse) = (*result * inverse, inverse * *value);
    }
    Some(results)
}
