//! What the log is told when a key is served that a restart would not know.

use crate::ffi::log_warning;
use crate::store::Place;

pub(super) fn warn_of_restart(example: &Place) {
    log_warning(&format!(
        "{example} was taken over, and matches no pattern now. Z commands work on such keys until \
         a restart; before one, add a pattern to cuckootrie.take-over or export them"
    ));
}
