//! Telling the log of the loaded sets on which native commands fail.

use std::time::Instant;

use crate::ffi::{Context, MainCell, MainThread, counts, log_warning};
use crate::services::search::Search;
use crate::store::Place;
use crate::store::former::is_served;

#[derive(Default)]
struct Census {
    search: Search,
    unserved: usize,
    example: Option<Place>,
}

static CENSUS: MainCell<Option<Census>> = MainCell::new(None);

pub(super) fn begin(main: MainThread) {
    CENSUS.with(main, |census| *census = Some(Census::default()));
}

/// Returns whether there is more to do.
pub(super) fn count(context: Context<'_>, deadline: Instant) -> bool {
    let main = context.main();
    let Some(mut census) = CENSUS.with(main, Option::take).filter(|_| counts::has_any()) else {
        return false;
    };
    let has_more = census.search.advance(context, deadline, |name, _| {
        if !is_served(main, name.bytes()) {
            census.unserved += 1;
            census.example.get_or_insert_with(|| Place::new(context, name));
        }
    });
    if has_more {
        CENSUS.with(main, |slot| *slot = Some(census));
    } else if let Census { unserved, example: Some(example), .. } = census {
        log_warning(&format!(
            "{unserved} loaded cuckooset(s), such as {example}, match no pattern, so Z commands on \
             them answer WRONGTYPE. If an application sends those, add a pattern to \
             cuckootrie.take-over"
        ));
    }
    has_more
}
