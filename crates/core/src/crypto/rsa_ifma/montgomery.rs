//! Raises a public number to the power 65537, by 18 Montgomery multiplications in radix 2^52.

use crypto_bigint::{BoxedUint, NonZero};

const RADIX: usize = 52;
const MASK: u64 = (1 << RADIX) - 1;

/// The instructions that the multiplication needs, on eight lanes of 64 bits.
/// Tests give it a model of them too, so that a CPU without them still checks the arithmetic.
pub trait Lanes: Copy {
    type Vector: Copy;

    /// Runs `work`, compiled for these instructions.
    fn enter<T>(self, work: impl FnOnce() -> T) -> T;
    fn load(self, words: [u64; 8]) -> Self::Vector;
    fn store(self, vector: Self::Vector) -> [u64; 8];
    /// Adds, in each lane, the low 52 bits of the product of the low 52 bits of `a` and `b`.
    fn add_low_product(self, sum: Self::Vector, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// The same, with the high 52 bits of that product.
    fn add_high_product(self, sum: Self::Vector, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Lanes 1 to 7 of `low`, then lane 0 of `high`.
    fn shift_down(self, low: Self::Vector, high: Self::Vector) -> Self::Vector;
}

/// Limbs below 2^52, the least significant first.
type Number<const VECTORS: usize> = [[u64; 8]; VECTORS];

/// An odd `n`, with R = 2^(52 × `LIMBS`) above 4n.
pub struct Modulus<const LIMBS: usize, const VECTORS: usize> {
    n: Number<VECTORS>,
    r_squared: Number<VECTORS>,
    /// -1/n modulo 2^64.
    inverse: u64,
    bytes: usize,
}

impl<const LIMBS: usize, const VECTORS: usize> Modulus<LIMBS, VECTORS> {
    pub(super) fn new(modulus: &[u8]) -> Option<Box<Self>> {
        const { assert!(LIMBS <= 8 * VECTORS) };
        let bytes = modulus.len();
        if modulus.last()? & 1 == 0 || 8 * bytes + 2 > RADIX * LIMBS {
            return None;
        }
        let mut power = vec![0; 2 * RADIX * LIMBS / 8 + 1];
        power[0] = 1;
        let divisor = NonZero::new(BoxedUint::from_be_slice_vartime(modulus)).into_option()?;
        let r_squared = BoxedUint::from_be_slice_vartime(&power).rem_vartime(&divisor).to_be_bytes();
        let n = read::<VECTORS>(modulus);
        // An odd number is its own inverse to three bits, and each of Newton's steps doubles them.
        let low = n[0][0];
        let inverse = (0..5).fold(low, |x, _| x.wrapping_mul(2u64.wrapping_sub(low.wrapping_mul(x)))).wrapping_neg();
        Some(Box::new(Self { n, r_squared: read(&r_squared), inverse, bytes }))
    }

    pub(super) fn raise_to_65537(&self, lanes: impl Lanes, base: &[u8], power: &mut [u8]) -> bool {
        if base.len() != self.bytes || power.len() != self.bytes {
            return false;
        }
        let base = read(base);
        if subtract(&base, &self.n).is_some() {
            return false;
        }
        let times = |a: &Number<VECTORS>, b: &Number<VECTORS>| {
            lanes.enter(
                #[inline(always)]
                || self.multiply(lanes, a, b),
            )
        };
        let mut x = times(&base, &self.r_squared);
        for _ in 0..16 {
            x = times(&x, &x);
        }
        // `base` has no factor R, so this also leaves Montgomery form.
        x = times(&x, &base);
        write(&subtract(&x, &self.n).unwrap_or(x), power);
        true
    }

    /// A number below 2n that is congruent to ab/R. `a` and `b` must be below 2n, which is why R is above 4n.
    ///
    /// A lane gains under 2^54 in each round, so 79 rounds cannot overflow it, and carries can wait until the end.
    #[inline(always)]
    fn multiply<L: Lanes>(&self, lanes: L, a: &Number<VECTORS>, b: &Number<VECTORS>) -> Number<VECTORS> {
        let zero = lanes.load([0; 8]);
        let mut sum = [zero; VECTORS];
        // The true value of the lowest lane. Each round's factor depends on it, and a register is quicker to reach.
        let mut lowest = 0;
        for &limb in &b.as_flattened()[..LIMBS] {
            let partial = u128::from(lowest) + u128::from(a[0][0]) * u128::from(limb);
            let factor = (partial as u64).wrapping_mul(self.inverse) & MASK;
            let carry = ((partial + u128::from(self.n[0][0]) * u128::from(factor)) >> RADIX) as u64;
            let (limb, factor) = (lanes.load([limb; 8]), lanes.load([factor; 8]));
            for at in 0..VECTORS {
                sum[at] = lanes.add_low_product(sum[at], lanes.load(a[at]), limb);
                sum[at] = lanes.add_low_product(sum[at], lanes.load(self.n[at]), factor);
            }
            for at in 0..VECTORS {
                sum[at] = lanes.shift_down(sum[at], sum.get(at + 1).copied().unwrap_or(zero));
            }
            // `carry` already has the high halves that the lowest lane is about to be given.
            lowest = carry + lanes.store(sum[0])[0];
            for at in 0..VECTORS {
                sum[at] = lanes.add_high_product(sum[at], lanes.load(a[at]), limb);
                sum[at] = lanes.add_high_product(sum[at], lanes.load(self.n[at]), factor);
            }
        }
        let mut product = [[0; 8]; VECTORS];
        for at in 0..VECTORS {
            product[at] = lanes.store(sum[at]);
        }
        product[0][0] = lowest;
        let mut carry = 0;
        for limb in &mut product.as_flattened_mut()[..LIMBS] {
            let total = *limb + carry;
            (*limb, carry) = (total & MASK, total >> RADIX);
        }
        product
    }
}

/// `None` if `a` is below `b`.
fn subtract<const VECTORS: usize>(a: &Number<VECTORS>, b: &Number<VECTORS>) -> Option<Number<VECTORS>> {
    let (mut difference, mut borrow) = (*a, 0);
    for (limb, taken) in difference.as_flattened_mut().iter_mut().zip(b.as_flattened()) {
        let total = limb.wrapping_sub(taken + borrow);
        (*limb, borrow) = (total & MASK, total >> 63);
    }
    (borrow == 0).then_some(difference)
}

/// From big-endian bytes that fit, in whole words of eight.
fn read<const VECTORS: usize>(bytes: &[u8]) -> Number<VECTORS> {
    let mut words = bytes.as_rchunks().1.iter().rev().map(|word| u64::from_be_bytes(*word));
    let (mut number, mut bits, mut count) = ([[0; 8]; VECTORS], 0u128, 0);
    for limb in number.as_flattened_mut() {
        if count < RADIX {
            bits |= u128::from(words.next().unwrap_or(0)) << count;
            count += 64;
        }
        *limb = bits as u64 & MASK;
        (bits, count) = (bits >> RADIX, count - RADIX);
    }
    number
}

fn write<const VECTORS: usize>(number: &Number<VECTORS>, bytes: &mut [u8]) {
    let mut limbs = number.as_flattened().iter();
    let (mut bits, mut count) = (0u128, 0);
    for word in bytes.as_rchunks_mut().1.iter_mut().rev() {
        while count < 64 {
            bits |= u128::from(limbs.next().copied().unwrap_or(0)) << count;
            count += RADIX;
        }
        *word = (bits as u64).to_be_bytes();
        (bits, count) = (bits >> 64, count - 64);
    }
}
