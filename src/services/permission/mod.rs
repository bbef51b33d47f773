//! Asking whether a client's user may run a command.

mod grants;

use std::ffi::CString;

use smallvec::SmallVec;

use crate::call::Call;
use crate::ffi::{Error, Flags, Str, User, server};

/// For a stand-in that the server has allowed: whether it would allow the native command too.
#[inline]
pub fn check_native(call: &Call<'_>, flags: Flags) -> Result<(), Error> {
    let (context, main) = (call.context(), call.main());
    let Some((stand_in, name)) = call.entry().stand_in.zip(context.user_name(flags)) else {
        return Ok(());
    };
    let argv = || sent_to(call, stand_in.alias(main));
    let is_allowed = context.with_user(&name, |user| {
        user.is_some_and(|user| {
            let check = || user.may_run(context, &argv());
            // What the server has checked of the stand-in says nothing of keys in options.
            user.rules()
                .filter(|_| !call.command().has_keys_in_options())
                .map_or_else(check, |rules| grants::allow(main, rules, stand_in.native(), check))
        })
    });
    if is_allowed { Ok(()) } else { refuse(call, context.user(&name), &argv()) }
}

/// Checks the arguments as if the client had sent them to the command of this name.
pub fn check(call: &Call<'_>, command: Str<'_>) -> Result<(), Error> {
    let (context, argv) = (call.context(), &sent_to(call, command));
    let Some(name) = context.user_name(context.flags()) else { return Ok(()) };
    if context.with_user(&name, |user| user.is_some_and(|user| user.may_run(context, argv))) {
        return Ok(());
    }
    refuse(call, context.user(&name), argv)
}

fn sent_to<'a>(call: &Call<'a>, command: Str<'a>) -> SmallVec<[Str<'a>; 16]> {
    let mut argv = SmallVec::from_slice(call.keys.names());
    argv[0] = command;
    argv
}

/// Gives the server's own error, and an entry in `ACL LOG`. A user that another module made
/// has no name to look up, so only a dry run can allow it anything.
#[cold]
fn refuse(call: &Call<'_>, user: Option<User<'_>>, argv: &[Str<'_>]) -> Result<(), Error> {
    let context = call.context();
    let command = String::from_utf8_lossy(argv[0].bytes()).to_lowercase();
    let denied =
        format!("NOPERM this user has no permissions to run the '{command}' command").into();
    if !server::is_redis_7_0() {
        let name = CString::new(command).unwrap_or_default();
        return match context.probe(&name, c"CDE", &argv[1..]) {
            Ok(()) if user.is_none() => Ok(()),
            Ok(()) => Err(denied),
            Err(why) => Err(why.error.unwrap_or(denied)),
        };
    }
    let Some(user) = user else { return Err(denied) };
    let mut keys = call.command().key_indexes(call.args);
    let Some((index, _)) = keys.find(|&(index, access)| !user.may_use(argv[index], access)) else {
        user.log_denied_command(context, argv[0]);
        return Err(denied);
    };
    user.log_denied_key(context, argv[index]);
    Err("NOPERM this user has no permissions to access one of the keys used as arguments".into())
}
