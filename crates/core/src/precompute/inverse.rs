//! Inverses by Bernstein and Yang's division steps, in variable time. The libraries' inversion would be a third of the
//! cost of verifying. Each caller multiplies the answer back, so a fault here cannot change a verdict.

use super::field::Words;

const BITS: u32 = 62;
const MASK: i64 = (1 << BITS) - 1;
/// Numbers of 256 bits need at most 741 steps.
const ROUNDS: usize = 12;

/// Limbs of 62 bits, least significant first. The last has the sign.
type Signed = [i64; 5];

/// The inverse of `number`, which is below the odd `modulus`, or `None` if it has none.
pub(super) fn inverse(number: Words, modulus: Words) -> Option<Words> {
    let modulus = to_signed(modulus);
    // Newton's method doubles the bits that are right, and an odd number is its own inverse modulo 8.
    let low = modulus[0];
    let low_inverse = (0..5).fold(low, |it, _| it.wrapping_mul(2_i64.wrapping_sub(low.wrapping_mul(it))));

    // Throughout, f is d times the number and g is e times it, by the modulus. g goes to zero and f to the gcd.
    let (mut f, mut g, mut d, mut e) = (modulus, to_signed(number), [0; 5], [1, 0, 0, 0, 0]);
    let mut delta = 1;
    for _ in 0..ROUNDS {
        let rows = steps(&mut delta, f[0], g[0]);
        [f, g] = rows.map(|[a, b]| shifted([(a, &f), (b, &g)]));
        [d, e] = rows.map(|[a, b]| {
            let remainder = a.wrapping_mul(d[0]).wrapping_add(b.wrapping_mul(e[0]));
            shifted([(a, &d), (b, &e), (remainder.wrapping_mul(low_inverse).wrapping_neg() & MASK, &modulus)])
        });
        if g == [0; 5] {
            let sign = if f[4] < 0 { -1 } else { 1 };
            return (plus([0; 5], sign, f) == [1, 0, 0, 0, 0]).then(|| reduced(plus([0; 5], sign, d), modulus));
        }
    }
    None
}

/// Takes 62 steps on the low bits of f and g. Returns the matrix that does them to the whole numbers, times 2^62.
fn steps(delta: &mut i64, mut f: i64, mut g: i64) -> [[i64; 2]; 2] {
    let (mut for_f, mut for_g) = ([1_i64, 0], [0_i64, 1]);
    let mut left = BITS;
    loop {
        let halvings = (g | 1 << left).trailing_zeros();
        g >>= halvings;
        for_f = for_f.map(|it| it << halvings);
        *delta += i64::from(halvings);
        left -= halvings;
        if left == 0 {
            return [for_f, for_g];
        }
        if *delta > 0 {
            (*delta, f, g) = (-*delta, g, f.wrapping_neg());
            (for_f, for_g) = (for_g, for_f.map(|it| -it));
        }
        // Clears as many of g's bits as no swap falls among. f (f² - 2) is -1 / f modulo 64.
        let cleared = (1 - *delta).min(left.min(6).into());
        let times = g.wrapping_mul(f).wrapping_mul(f.wrapping_mul(f).wrapping_sub(2)) & ((1 << cleared) - 1);
        g = g.wrapping_add(f.wrapping_mul(times));
        for_g = [for_g[0] + for_f[0] * times, for_g[1] + for_f[1] * times];
    }
}

/// The sum of the products, which is a multiple of 2^62, divided by that.
#[inline(always)]
fn shifted<const N: usize>(products: [(i64, &Signed); N]) -> Signed {
    let column = |at: usize| products.iter().map(|(a, b)| i128::from(*a) * i128::from(b[at])).sum::<i128>();
    let mut carry = column(0) >> BITS;
    let mut result = [0; 5];
    for at in 1..5 {
        carry += column(at);
        result[at - 1] = carry as i64 & MASK;
        carry >>= BITS;
    }
    result[4] = carry as i64;
    result
}

/// `sum` plus `sign` times `other`.
fn plus(mut sum: Signed, sign: i64, other: Signed) -> Signed {
    let mut carry = 0;
    for at in 0..4 {
        carry += sum[at] + sign * other[at];
        sum[at] = carry & MASK;
        carry >>= BITS;
    }
    sum[4] += sign * other[4] + carry;
    sum
}

/// Each round has moved `number` out of range by at most one modulus.
fn reduced(mut number: Signed, modulus: Signed) -> Words {
    while number[4] >= 0 {
        number = plus(number, -1, modulus);
    }
    while number[4] < 0 {
        number = plus(number, 1, modulus);
    }
    std::array::from_fn(|at| (number[at] as u64) >> (2 * at) | (number[at + 1] as u64) << (62 - 2 * at))
}

fn to_signed([a, b, c, d]: Words) -> Signed {
    [a, a >> 62 | b << 2, b >> 60 | c << 4, c >> 58 | d << 6, d >> 56].map(|limb| limb as i64 & MASK)
}

#[cfg(test)]
mod tests {
    use crypto_bigint::{Odd, U256};

    use super::super::field::from_le_bytes;
    use crate::crypto::sha256;

    #[test]
    fn it_agrees_with_crypto_bigint() {
        let words = |number: U256| from_le_bytes(number.to_le_bytes().into());
        for modulus in [
            "ffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551",
            "ffffffff00000001000000000000000000000000ffffffffffffffffffffffff",
            "7fffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffed",
            "ffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff",
        ] {
            let modulus = Odd::<U256>::from_be_hex(modulus);
            let random = (0..20_000_u32).map(|seed| U256::from_le_slice(&sha256(&seed.to_le_bytes())));
            let edges = (0..256_u32).flat_map(|bit| [U256::ONE << bit, U256::MAX >> bit, U256::MAX << bit, U256::ZERO]);
            for number in edges.flat_map(|it| [it, modulus.wrapping_sub(&it)]).chain(random) {
                let number = number.rem_vartime(modulus.as_nz_ref());
                let expected = number.invert_odd_mod_vartime(&modulus).into_option().map(words);
                assert_eq!(super::inverse(words(number), words(*modulus)), expected, "{number}");
            }
        }
    }
}
