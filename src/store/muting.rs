//! Keeping from subscribers the events that only the module's way of writing gives rise to.
//!
//! The API has no switch for that, so the server's config is changed for the moment. Nothing is done
//! unless such events are being published. Modules hear of them all the same.

use crate::ffi::Context;
use crate::ffi::events::{self, Class};

const CONFIG: &[u8] = b"notify-keyspace-events";
/// `CONFIG GET` leaves these out beside an `A`.
const LETTERS: [(Class, u8); 3] =
    [(Class::NEW, b'n'), (Class::OVERWRITTEN, b'o'), (Class::TYPE_CHANGED, b'c')];

/// Runs `work` without publishing events of a class that has one of those letters. For any other class,
/// it publishes none at all.
pub fn muting<T>(context: Context<'_>, class: Class, work: impl FnOnce() -> T) -> T {
    let Some(all) = events::is_published(context.main(), class).then(|| setting(context)).flatten()
    else {
        return work();
    };
    let own = LETTERS.iter().find(|(known, _)| *known == class);
    let muted = own.map_or(&b"KE"[..], |(_, letter)| std::slice::from_ref(letter));
    let others: Vec<_> = all.iter().copied().filter(|letter| !muted.contains(letter)).collect();
    context.ask_with_words(c"CONFIG", c"!", &[b"SET", CONFIG, &others]);
    let outcome = work();
    context.ask_with_words(c"CONFIG", c"!", &[b"SET", CONFIG, &all]);
    outcome
}

/// The config's value, if it is sure to be whole.
fn setting(context: Context<'_>) -> Option<Vec<u8>> {
    let main = context.main();
    if events::may_publish_unknown_classes(main) {
        return None;
    }
    let answer = context.ask_with_words(c"CONFIG", c"!", &[b"GET", CONFIG])?;
    let mut letters = answer.whole().elements().nth(1)?.bytes().to_vec();
    letters.extend(
        LETTERS
            .iter()
            .filter(|(class, _)| events::is_published(main, *class))
            .map(|(_, letter)| letter),
    );
    Some(letters)
}
