//! The kinds of score that applications use.

use fastrand::Rng;

use crate::keys::Keys;

#[derive(Clone, Copy, PartialEq)]
pub enum Scores {
    Equal,
    /// Whole numbers with a long tail: half are under 80, and one in a thousand is over 30,000.
    Points,
    /// Unix milliseconds that ascend.
    Times,
    /// The same times in seconds, with six decimals.
    Seconds,
    /// Uniform between 0 and 1, with every bit in use.
    Fractions,
    /// Uniform whole numbers below 10^9.
    Random,
}

impl Scores {
    pub(super) fn generate(self, count: usize) -> Keys {
        let (mut rng, mut clock) = (Rng::with_seed(2), Clock::new());
        let (mut scores, mut digits) = (Keys::default(), itoa::Buffer::new());
        for _ in 0..count {
            let whole = match self {
                Self::Equal => 0,
                Self::Points => (100.0 * ((1.0 - rng.f64()).powf(-1.0 / 1.2) - 1.0)) as u64,
                Self::Times => clock.advance(),
                Self::Random => rng.u64(..1_000_000_000),
                Self::Seconds => {
                    scores.push(&clock.advance_in_seconds());
                    continue;
                }
                Self::Fractions => {
                    scores.push(rng.f64().to_string().as_bytes());
                    continue;
                }
            };
            scores.push(digits.format(whole).as_bytes());
        }
        scores
    }
}

/// The Unix milliseconds of events that arrive independently, so that some share a millisecond.
pub struct Clock {
    elapsed_millis: f64,
    rng: Rng,
}

impl Clock {
    pub const MEAN_GAP_MILLIS: u64 = 5;
    const START: u64 = 1_760_000_000_000;

    pub fn new() -> Self {
        Self { elapsed_millis: 0.0, rng: Rng::with_seed(3) }
    }

    /// The time of the next event.
    pub fn advance(&mut self) -> u64 {
        self.elapsed_millis -= Self::MEAN_GAP_MILLIS as f64 * (1.0 - self.rng.f64()).ln();
        Self::START + self.elapsed_millis as u64
    }

    /// The same as text, in seconds with six decimals.
    pub fn advance_in_seconds(&mut self) -> Vec<u8> {
        self.advance();
        format!("{:.6}", (Self::START as f64 + self.elapsed_millis) / 1000.0).into_bytes()
    }
}
