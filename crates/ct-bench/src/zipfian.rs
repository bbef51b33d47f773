//! The Zipfian distribution with YCSB's skew.

use fastrand::Rng;

const THETA: f64 = 0.99;

/// Rank `r`, counted from zero, has a probability proportional to `1 / (r + 1)^θ`.
pub struct Zipfian {
    running_totals: Vec<f64>,
}

impl Zipfian {
    pub fn new(len: usize) -> Self {
        let add = |total: &mut f64, rank: usize| {
            *total += (rank as f64).powf(-THETA);
            Some(*total)
        };
        Self { running_totals: (1..=len).scan(0.0, add).collect() }
    }

    pub fn len(&self) -> usize {
        self.running_totals.len()
    }

    pub fn sample(&self, rng: &mut Rng) -> usize {
        let point = rng.f64() * self.running_totals[self.len() - 1];
        self.running_totals.partition_point(|&total| total < point)
    }
}

#[test]
fn the_first_rank_is_about_ten_times_as_likely_as_the_tenth() {
    let (zipfian, mut rng, mut counts) = (Zipfian::new(100), Rng::with_seed(1), [0.0; 100]);
    (0..200_000).for_each(|_| counts[zipfian.sample(&mut rng)] += 1.0);
    assert!((9.0..10.6).contains(&(counts[0] / counts[9])));
}
