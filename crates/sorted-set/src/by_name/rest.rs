//! When a set closes the gaps that writes have left in its memory.
//!
//! That copies most of the set, however few writes made the gaps. So it waits for growth to stop, and
//! a set that is written in bursts does it only now and then.

use std::time::{Duration, Instant};

/// Growth has stopped once no more than this many members have come in this time.
const RESTING_GROWTH: usize = 100;
const REST: Duration = Duration::from_millis(100);
/// About a hundred times what the copying takes.
const PAUSE_PER_MIB: Duration = Duration::from_millis(50);

/// A set at one moment.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub(super) time: Instant,
    pub(super) len: usize,
    pub(super) changes: u64,
    pub(super) bytes: usize,
}

#[derive(Default)]
pub(super) struct Rest {
    /// When the present wait began.
    start: Option<Reading>,
    /// When gaps were last closed.
    tightened: Option<Reading>,
}

impl Rest {
    #[inline]
    pub(super) fn has_begun(&self) -> bool {
        self.start.is_some()
    }

    pub(super) fn cancel(&mut self) {
        self.start = None;
    }

    /// Begins the wait or goes on with it. Returns whether gaps may be closed now.
    pub(super) fn is_over(&mut self, now: Reading) -> bool {
        self.start.take_if(|start| now.len > start.len + RESTING_GROWTH);
        let has_rested = now.time >= self.start.get_or_insert(now).time + REST;
        // With no write in between, a second pass only finishes the first.
        let is_paid_for = self.tightened.is_none_or(|last| {
            let pause = PAUSE_PER_MIB * (last.bytes >> 20) as u32;
            now.changes == last.changes || now.time >= last.time + pause
        });
        has_rested && is_paid_for
    }

    pub(super) fn note_tightening(&mut self, now: Reading) {
        self.tightened = Some(now);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The milliseconds at which a set of 40 MiB closes gaps, if it has some after every write.
    fn ends(until: u64, len_at: impl Fn(u64) -> usize) -> Vec<u64> {
        let (start, mut rest, mut tight_len) = (Instant::now(), Rest::default(), 0);
        let closes = |&ms: &u64| {
            let (time, len) = (start + Duration::from_millis(ms), len_at(ms));
            let now = Reading { time, len, changes: len as u64, bytes: 40 << 20 };
            let ends = len != tight_len && rest.is_over(now);
            if ends {
                tight_len = len;
                rest.note_tightening(now);
                rest.cancel();
            }
            ends
        };
        (0..until).step_by(10).filter(closes).collect()
    }

    #[test]
    fn one_load_is_tightened_soon_after_it_stops() {
        assert_eq!(ends(9000, |ms| 1 + 50 * ms.min(3000) as usize), [3100]);
    }

    #[test]
    fn bursts_are_tightened_seldom_and_the_last_is_not_forgotten() {
        let bursts = |ms: u64| 1 + 5000 * (ms.min(4800) / 300) as usize;
        assert_eq!(ends(9000, bursts), [100, 2200, 4300, 6300]);
    }

    #[test]
    fn a_trickle_is_tightened_seldom_too() {
        assert_eq!(ends(5000, |ms| 1 + ms as usize / 100), [100, 2100, 4100]);
    }

    #[test]
    fn a_second_pass_need_not_wait() {
        let (time, mut rest) = (Instant::now(), Rest::default());
        let at = |time| Reading { time, len: 1, changes: 1, bytes: 1 << 30 };
        assert!(!rest.is_over(at(time)));
        rest.note_tightening(at(time + REST));
        assert!(rest.is_over(at(time + REST)));
        assert!(!rest.is_over(Reading { changes: 2, ..at(time + REST) }));
    }
}
