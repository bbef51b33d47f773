//! The users of the server's ACL.

use std::ffi::{c_int, c_void};
use std::marker::PhantomData;
use std::ptr::{self, NonNull};
use std::sync::LazyLock;

use redis_module::raw::{self, RedisModuleString, RedisModuleUser};

use super::command::Access;
use super::context::{Context, Flags};
use super::string::{OwnedString, Str};
use super::thread::MainCell;
use super::{OK, server};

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
static DEFAULT_USER: MainCell<Option<User<'static>>> = MainCell::new(None);

/// Any but the default user may go once the running command returns.
pub struct User<'a>(NonNull<RedisModuleUser>, PhantomData<Context<'a>>);

impl<'a> Context<'a> {
    /// The name of the client's user. A primary has none, nor do other modules and the scripts that they run.
    #[inline]
    pub fn user_name(self, flags: Flags) -> Option<OwnedString> {
        if flags.must_obey() {
            return None;
        }
        // Only newer servers survive being asked for a user who is not there.
        let is_safe_to_ask = server::is_redis_from(8, 8)
            || CHECK_IN_DATABASE.is_some()
            || self.is_surely_connection(flags)
            || self.probe(c"", c"C", &[]).is_err_and(|why| why.errno != libc::ENOTSUP);
        // SAFETY: the context is live, and the server makes a new string or gives null.
        is_safe_to_ask.then(|| unsafe {
            OwnedString::adopt_if_any(api!(RedisModule_GetCurrentUserName)(self.as_ptr()))
        })?
    }

    pub fn user(self, name: &OwnedString) -> Option<User<'a>> {
        User::named(name)
    }

    /// The same, without a lookup for the default user. `work` must run no command.
    #[inline]
    pub fn with_user<T>(self, name: &OwnedString, work: impl FnOnce(Option<&User<'a>>) -> T) -> T {
        if name.bytes() != b"default" {
            return work(self.user(name).as_ref());
        }
        DEFAULT_USER.with(self.main(), |user| {
            if user.is_none() {
                *user = User::named(name);
            }
            work(user.as_ref())
        })
    }
}

impl User<'_> {
    fn named(name: &OwnedString) -> Option<Self> {
        // SAFETY: the name is live.
        let user = unsafe { api!(RedisModule_GetModuleUserFromUserName)(name.as_str().as_ptr()) };
        NonNull::new(user).map(|user| Self(user, PhantomData))
    }

    /// Early releases of Redis 7.0 cannot be asked.
    #[inline]
    pub fn rules(&self) -> Option<OwnedString> {
        // SAFETY: the pointer was set at load. The user is live, and the server gives a reference.
        unsafe {
            OwnedString::adopt_if_any({ raw::RedisModule_GetModuleUserACLString }?(self.0.as_ptr()))
        }
    }

    /// `argv` is a whole command, with as many arguments as it takes.
    pub fn may_run(&self, context: Context<'_>, argv: &[Str<'_>]) -> bool {
        assert!(!argv.is_empty());
        let (start, len) = (argv.as_ptr().cast_mut().cast(), argv.len() as c_int);
        // SAFETY: the user and the strings are live, and the server only reads them.
        OK == unsafe {
            match *CHECK_IN_DATABASE {
                Some(check) => check(self.0.as_ptr(), start, len, context.db(), ptr::null_mut()),
                None => api!(RedisModule_ACLCheckCommandPermissions)(self.0.as_ptr(), start, len),
            }
        }
    }

    pub fn may_use(&self, key: Str<'_>, access: Access) -> bool {
        let flags = access.permission_flags() as c_int;
        // SAFETY: the user and the name are live.
        unsafe {
            api!(RedisModule_ACLCheckKeyPermissions)(self.0.as_ptr(), key.as_ptr(), flags) == OK
        }
    }

    /// Adds an entry to `ACL LOG`.
    pub fn log_denied_command(&self, context: Context<'_>, command: Str<'_>) {
        self.log(context, command, raw::RedisModuleACLLogEntryReason_REDISMODULE_ACL_LOG_CMD);
    }

    pub fn log_denied_key(&self, context: Context<'_>, key: Str<'_>) {
        self.log(context, key, raw::RedisModuleACLLogEntryReason_REDISMODULE_ACL_LOG_KEY);
    }

    fn log(&self, context: Context<'_>, object: Str<'_>, why: raw::RedisModuleACLLogEntryReason) {
        // SAFETY: the context, the user and the string are live.
        unsafe {
            api!(RedisModule_ACLAddLogEntry)(
                context.as_ptr(),
                self.0.as_ptr(),
                object.as_ptr(),
                why,
            )
        };
    }
}

impl Drop for User<'_> {
    fn drop(&mut self) {
        // SAFETY: this frees the handle once, and not the user.
        unsafe { api!(RedisModule_FreeModuleUser)(self.0.as_ptr()) };
    }
}
