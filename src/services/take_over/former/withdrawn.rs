//! Retiring withdrawn patterns after a whole pass that finds no set for them.
//!
//! The search stands still for as long as the last set that it found is there.

use std::time::Instant;

use super::warning::warn_of_restart;
use crate::ffi::{Context, MainCell, OpenKey, Str, counts, server};
use crate::services::search::Search;
use crate::store::Place;
use crate::store::former::withdrawn;
use crate::store::patterns::is_chosen;

#[derive(Default)]
struct Review {
    search: Search,
    witness: Option<Place>,
    has_found_none: bool,
    has_warned: bool,
}

static REVIEW: MainCell<Option<Review>> = MainCell::new(None);

/// Returns whether there is more to do now.
pub(super) fn review(context: Context<'_>, deadline: Instant) -> bool {
    let main = context.main();
    let review = REVIEW.with(main, Option::take);
    if !withdrawn::are_in_use(main) {
        return false;
    }
    let mut review = review.unwrap_or_default();
    review.has_found_none = review.has_found_none && !withdrawn::take_disturbance(main)
        || !counts::has_any()
        || review.finds_none(context, deadline);
    // No scan sees the keys of a slot that a node is importing.
    let may_have_missed = server::is_cluster_node() && counts::has_any();
    if review.has_found_none && !may_have_missed && !withdrawn::is_cursor_out(main) {
        withdrawn::retire(main);
        return false;
    }
    let is_searching = review.witness.is_none() && !review.has_found_none;
    REVIEW.with(main, |slot| *slot = Some(review));
    is_searching
}

impl Review {
    fn finds_none(&mut self, context: Context<'_>, deadline: Instant) -> bool {
        let main = context.main();
        let needs_them = |name: Str<'_>| {
            withdrawn::matches(main, name.bytes()) && !is_chosen(main, name.bytes())
        };
        self.witness.take_if(|place| {
            let name = place.name();
            place.select(context);
            !needs_them(name.as_str()) || OpenKey::peek(context, name.as_str()).set().is_none()
        });
        if self.witness.is_some() {
            return false;
        }
        let has_more = self.search.advance(context, deadline, |name, _| {
            if self.witness.is_none() && needs_them(name) {
                self.witness = Some(Place::new(context, name));
                withdrawn::disturb(main);
            }
        });
        if let Some(witness) = self.witness.as_ref().filter(|_| !self.has_warned) {
            warn_of_restart(witness);
            self.has_warned = true;
        }
        if has_more {
            return false;
        }
        self.search = Search::default();
        !withdrawn::take_disturbance(main)
    }
}
