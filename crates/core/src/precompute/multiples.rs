//! A point's multiples, laid out so that multiplying it takes one addition for each digit of the scalar.

use std::hint::black_box;
use std::sync::{Mutex, OnceLock};

use super::field::Words;

/// How many entries are made at a time: they cost about as much as one signature does without a table.
const SLICE: usize = 128;

/// A point in the form that is quick to add to.
pub(super) trait Sum: Copy {
    /// A point in the form that is quick to add.
    type Entry: Copy;

    const EMPTY: Self;

    /// Right for any two points: equal, opposite or neutral.
    fn plus(&self, entry: &Self::Entry, negative: bool) -> Self;

    fn to_entries(points: &[Self]) -> Option<Vec<Self::Entry>>;
}

/// For scalars below 2^`BITS`, in signed digits of `WINDOW` bits. Built a slice at a time, by whichever threads ask.
///
/// Row `i` holds 1 to 2^(`WINDOW` - 1) times the point, times 2^(`WINDOW` * `i`).
pub(super) struct Multiples<Point: Sum, const BITS: usize, const WINDOW: usize> {
    growing: Mutex<Vec<Point::Entry>>,
    whole: OnceLock<Vec<Point::Entry>>,
}

impl<Point: Sum, const BITS: usize, const WINDOW: usize> Multiples<Point, BITS, WINDOW> {
    /// One bit more than a scalar has, so that nothing is carried out of the top digit.
    const ROWS: usize = (BITS + 1).div_ceil(WINDOW);
    const COLUMNS: usize = 1 << (WINDOW - 1);
    /// The top row is short: its digit is at most the bits that are left over, plus a carry.
    const ENTRIES: usize = (Self::ROWS - 1) * Self::COLUMNS + (1 << (BITS - (Self::ROWS - 1) * WINDOW));
    pub const BYTES: usize = Self::ENTRIES * size_of::<Point::Entry>();

    pub fn of(point: Point::Entry) -> Self {
        Self { growing: Mutex::new(vec![point]), whole: OnceLock::new() }
    }

    pub fn is_whole(&self) -> bool {
        self.whole.get().is_some()
    }

    /// Adds a slice, unless another thread is doing so, or memory has run out.
    pub fn grow(&self) -> Option<()> {
        let mut entries = self.growing.try_lock().ok()?;
        let (at, last) = (entries.len(), *entries.last()?);
        entries.try_reserve_exact(Self::ENTRIES - at).ok()?;
        // A row starts at twice the end of the row before it, and goes up in steps of its start.
        let (step, count) = match at % Self::COLUMNS {
            0 => (last, 1),
            column => (entries[at - column], SLICE.min(Self::COLUMNS - column).min(Self::ENTRIES - at)),
        };
        let mut point = Point::EMPTY.plus(&last, false);
        let next = |_| {
            point = point.plus(&step, false);
            point
        };
        entries.extend(Point::to_entries(&(0..count).map(next).collect::<Vec<_>>())?);
        if entries.len() == Self::ENTRIES {
            self.whole.set(std::mem::take(&mut entries)).ok()?;
        }
        Some(())
    }

    /// `sum` plus `scalar` times the point. `None` until the table is whole.
    pub fn add_to(&self, sum: Point, scalar: Words) -> Option<Point> {
        const { assert!(Self::ROWS <= 32) };
        let mut terms = [None; 32];
        let mut carry = false;
        for (place, row) in self.whole.get()?.chunks(Self::COLUMNS).enumerate() {
            let digit = Self::window(&scalar, place) + usize::from(carry);
            // A digit in the upper half of its range stands for a negative one, and one more in the next place.
            carry = digit > Self::COLUMNS;
            if let Some(column) = digit.min(2 * Self::COLUMNS - digit).checked_sub(1) {
                terms[place] = Some((row.get(column)?, carry));
            }
        }
        // All are read before any is added, so that their cache misses overlap.
        for (entry, _) in terms.iter().flatten() {
            black_box(**entry);
        }
        Some(terms.iter().flatten().fold(sum, |sum, (entry, negative)| sum.plus(entry, *negative)))
    }

    fn window(scalar: &Words, place: usize) -> usize {
        let first_bit = place * WINDOW;
        let word = |offset| u128::from(scalar.get(first_bit / 64 + offset).copied().unwrap_or(0));
        ((word(0) | word(1) << 64) >> (first_bit % 64)) as usize % (1 << WINDOW)
    }
}
