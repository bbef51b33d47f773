//! Asking whether a client's user may run a command.

mod grants;

use std::ffi::{CStr, CString, c_int, c_void};
use std::ptr::{self, NonNull};
use std::sync::LazyLock;

use redis_module::raw::{self, RedisModuleString, RedisModuleUser};
use smallvec::SmallVec;

use super::server::{Flags, MainThread};
use super::string::{OwnedString, bytes_of};
use super::take_over::StandIn;
use super::{Call, Context, Error, OK, server};

type Argv = *mut *mut RedisModuleString;
type CheckInDatabase =
    unsafe extern "C" fn(*mut RedisModuleUser, Argv, c_int, c_int, *mut c_void) -> c_int;

/// Valkey's check, for rules that name databases.
static CHECK_IN_DATABASE: LazyLock<Option<CheckInDatabase>> = LazyLock::new(|| {
    let address = server::function(c"ValkeyModule_ACLCheckPermissions")?;
    // SAFETY: this is the function's declared type.
    Some(unsafe { std::mem::transmute::<*mut c_void, CheckInDatabase>(address) })
});

/// The one user that can never be deleted, and so need be looked up only once.
static DEFAULT_USER: MainThread<Option<User>> = MainThread::new(None);

/// A user of the server's ACL. Any but the default one may go once the running command returns.
struct User(NonNull<RedisModuleUser>);

impl User {
    fn named(name: &OwnedString) -> Option<Self> {
        // SAFETY: the name is live.
        NonNull::new(unsafe { api!(RedisModule_GetModuleUserFromUserName)(name.as_ptr()) })
            .map(Self)
    }

    /// Early releases of Redis 7.0 cannot be asked.
    #[inline]
    fn rules(&self) -> Option<OwnedString> {
        // SAFETY: the pointer was set at load. The user is live, and the server gives a reference.
        unsafe {
            OwnedString::adopt_if_any({ raw::RedisModule_GetModuleUserACLString }?(self.0.as_ptr()))
        }
    }

    fn may_run(&self, context: Context, argv: &[*mut RedisModuleString]) -> bool {
        let (user, start, len) = (self.0.as_ptr(), argv.as_ptr().cast_mut(), argv.len() as c_int);
        // SAFETY: the user and the strings are live, and the server only reads them.
        OK == unsafe {
            match *CHECK_IN_DATABASE {
                Some(check) => check(user, start, len, context.db(), ptr::null_mut()),
                None => api!(RedisModule_ACLCheckCommandPermissions)(user, start, len),
            }
        }
    }
}

impl Drop for User {
    fn drop(&mut self) {
        // SAFETY: this frees the handle once, and not the user.
        unsafe { api!(RedisModule_FreeModuleUser)(self.0.as_ptr()) };
    }
}

/// The name of the client's user. Other modules, and the scripts that they run, have none.
#[inline]
fn user_name(context: Context, flags: Flags) -> Option<OwnedString> {
    // Only newer servers survive being asked for a user who is not there.
    let is_safe_to_ask = server::is_redis_from(8, 8)
        || CHECK_IN_DATABASE.is_some()
        || context.is_surely_connection(flags)
        || context.probe(c"", c"Cv", &[]).is_err_and(|why| why.errno != libc::ENOTSUP);
    // SAFETY: the context is live, and the server makes a new string or gives null.
    is_safe_to_ask.then(|| unsafe {
        OwnedString::adopt_if_any(api!(RedisModule_GetCurrentUserName)(context.0))
    })?
}

/// `name` is that of the running client's user.
#[inline]
fn with_user<T>(name: &OwnedString, work: impl FnOnce(Option<&User>) -> T) -> T {
    if name.bytes() != b"default" {
        return work(User::named(name).as_ref());
    }
    DEFAULT_USER.with(|user| {
        if user.is_none() {
            *user = User::named(name);
        }
        work(user.as_ref())
    })
}

impl Call<'_> {
    /// For a stand-in that the server has allowed: whether it would allow the native command too.
    #[inline]
    pub(super) fn check_native_permission(
        &self,
        stand_in: &StandIn,
        flags: Flags,
    ) -> Result<(), Error> {
        let Some(name) = user_name(self.keys.context, flags) else { return Ok(()) };
        let is_allowed = with_user(&name, |user| {
            user.is_some_and(|user| {
                let check = || user.may_run(self.keys.context, &self.sent_to(stand_in.alias()));
                user.rules()
                    .map_or_else(check, |rules| grants::allow(rules, stand_in.native(), check))
            })
        });
        if is_allowed {
            Ok(())
        } else {
            self.refuse(User::named(&name), &self.sent_to(stand_in.alias()))
        }
    }

    /// Checks the arguments as if the client had sent them to the command of this live name.
    pub(super) fn check_permission(
        &self,
        command: *mut RedisModuleString,
        flags: Flags,
    ) -> Result<(), Error> {
        let (context, argv) = (self.keys.context, &self.sent_to(command));
        let Some(name) = user_name(context, flags) else { return Ok(()) };
        if with_user(&name, |user| user.is_some_and(|user| user.may_run(context, argv))) {
            return Ok(());
        }
        self.refuse(User::named(&name), argv)
    }

    fn sent_to(&self, command: *mut RedisModuleString) -> SmallVec<[*mut RedisModuleString; 16]> {
        let mut argv = SmallVec::from_slice(self.keys.names);
        argv[0] = command;
        argv
    }

    /// Gives the server's own error, and an entry in `ACL LOG`. A user that another module made
    /// has no name to look up, so only a dry run can allow it anything.
    #[cold]
    fn refuse(&self, user: Option<User>, argv: &[*mut RedisModuleString]) -> Result<(), Error> {
        let context = self.keys.context;
        // SAFETY: the string is live.
        let command = String::from_utf8_lossy(unsafe { bytes_of(argv[0]) }).to_lowercase();
        let denied = format!("NOPERM this user has no permissions to run the '{command}' command");
        if !server::is_redis_7_0() {
            let name = CString::new(command).unwrap_or_default();
            return self
                .dry_run(&name, argv, user.is_none())
                .map_err(|error| error.unwrap_or(denied.into()));
        }
        let Some(user) = user else { return Err(denied.into()) };
        let mut keys = self.command.key_indexes(self.args);
        // SAFETY: the context, the user and the strings are live.
        unsafe {
            let denied_key = keys.find(|&(index, access)| {
                let (key, flags) = (self.keys.names[index], access.permission_flags() as c_int);
                api!(RedisModule_ACLCheckKeyPermissions)(user.0.as_ptr(), key, flags) != OK
            });
            let (object, reason, error) = match denied_key {
                None => (argv[0], raw::RedisModuleACLLogEntryReason_REDISMODULE_ACL_LOG_CMD, denied.into()),
                Some((index, _)) => (
                    self.keys.names[index],
                    raw::RedisModuleACLLogEntryReason_REDISMODULE_ACL_LOG_KEY,
                    "NOPERM this user has no permissions to access one of the keys used as arguments".into(),
                ),
            };
            api!(RedisModule_ACLAddLogEntry)(context.0, user.0.as_ptr(), object, reason);
            Err(error)
        }
    }

    fn dry_run(
        &self,
        name: &CStr,
        argv: &[*mut RedisModuleString],
        may_allow: bool,
    ) -> Result<(), Option<Error>> {
        match self.keys.context.probe(name, c"CDEv", &argv[1..]) {
            Ok(()) if may_allow => Ok(()),
            Ok(()) => Err(None),
            Err(why) => Err(why.error),
        }
    }
}
