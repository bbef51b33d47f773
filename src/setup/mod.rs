//! Putting the layers together when the module is loaded.

mod info;

use crate::call::{internal, routing};
use crate::commands::TABLE;
use crate::dispatch;
use crate::ffi::{Loading, MainThread, Timer, config, data_type, events};
use crate::services::take_over::{former, import, sleepers};
use crate::services::{blocking, expiry, slots, threads, upkeep, workers};
use crate::store::former::withdrawn;
use crate::store::hooks::{self, Hooks};
use crate::store::{Cuckooset, patterns, settings};

pub fn load(loading: Loading<'_>) -> Option<()> {
    hooks::register(Hooks {
        key_changed: blocking::key_changed,
        discard: threads::discard,
        served_changed: follow_served,
        has_deadline: expiry::make_appointment,
    });
    upkeep::start();
    routing::choose(loading.context());
    slots::register_probe(loading)?;
    register_configs(loading)?;
    dispatch::register_commands(loading, TABLE)?;
    internal::register(loading)?;
    loading.register_info(info::fields)?;
    data_type::register::<Cuckooset>(loading)?;
    let main = loading.context().main();
    events::on_new_data(main, |main, is_load| {
        import::follow_new_data(main);
        former::follow_new_data(main, is_load);
    });
    follow_patterns(main);
    // These come last, since they would outlive a load that failed.
    dispatch::start_filter(main, TABLE);
    Timer::start(main, 0, |context| dispatch::log_what_is_missing(context, TABLE));
    Some(())
}

fn register_configs(loading: Loading<'_>) -> Option<()> {
    let numbers = [
        &settings::FLAT_MEMBERS,
        &settings::FLAT_MEMBER_LEN,
        &threads::WORKER_THREADS,
        &workers::WORKER_MIN_MEMBERS,
        &settings::HUGE_PAGES,
    ];
    config::register(
        loading,
        &numbers,
        &[&patterns::TAKE_OVER, &patterns::TAKE_OVER_EXCEPT],
        follow_configs,
    )
}

fn follow_configs(main: MainThread) {
    threads::resize(main);
    follow_patterns(main);
    follow_served(main);
}

fn follow_patterns(main: MainThread) {
    let (old, new) = patterns::apply(main);
    if !old.covers(&new) {
        sleepers::find(main);
    }
    if old != new {
        withdrawn::add(main, old, &new);
    }
}

fn follow_served(main: MainThread) {
    dispatch::follow_settings(main);
    former::wake(main);
}
