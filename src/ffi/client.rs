//! Asking about the client whose command is running.
//!
//! Scripts and modules run commands through clients that have no connection or no user, and several
//! of the API's questions crash the server for those.

use std::ffi::{c_int, c_void};
use std::sync::LazyLock;

use redis_module::raw::{self, RedisModuleCtx};

use super::context::{Context, Flags};
use super::string::OwnedString;
use super::thread::MainThread;
use super::{OK, server};

type MustObey = unsafe extern "C" fn(*mut RedisModuleCtx) -> c_int;

static MUST_OBEY: LazyLock<Option<MustObey>> = LazyLock::new(|| {
    let address = server::function(c"ValkeyModule_MustObeyClient")?;
    // SAFETY: this is the function's declared type.
    Some(unsafe { std::mem::transmute::<*mut c_void, MustObey>(address) })
});

/// The state of a client's connection.
#[derive(Clone, Copy)]
pub struct Connection(u64);

impl Connection {
    pub(super) fn of(_: MainThread, client: u64) -> Option<Self> {
        // SAFETY: all zeros is a valid value of this C struct, which the server fills in as far as
        // its version says.
        unsafe {
            let mut info = raw::RedisModuleClientInfo { version: 1, ..std::mem::zeroed() };
            let status = api!(RedisModule_GetClientInfoById)((&raw mut info).cast(), client);
            (status == OK).then_some(Self(info.flags))
        }
    }

    pub(super) fn is_in_transaction(self) -> bool {
        self.0 & u64::from(raw::REDISMODULE_CLIENTINFO_FLAG_MULTI) != 0
    }

    pub fn is_subscriber(self) -> bool {
        self.0 & u64::from(raw::REDISMODULE_CLIENTINFO_FLAG_PUBSUB) != 0
    }

    fn tracks_keys(self) -> bool {
        self.0 & u64::from(raw::REDISMODULE_CLIENTINFO_FLAG_TRACKING) != 0
    }
}

impl Context<'_> {
    pub fn client_id(self) -> u64 {
        // SAFETY: the context is live.
        unsafe { api!(RedisModule_GetClientId)(self.as_ptr()) }
    }

    /// Whether the client is known to be a connection, rather than a script's or a module's client.
    /// Those can bear a connection's id. But they may not block, unless a module asks for that, and
    /// have no user, unless it asks for that too.
    pub(super) fn is_surely_connection(self, flags: Flags) -> bool {
        // SAFETY: the context is live, and the server makes a new string or gives null. Valkey
        // survives being asked for a user who is not there.
        let is_listed = || unsafe {
            let exists = |name| OwnedString::adopt_if_any(name).is_some();
            exists(api!(RedisModule_GetClientUserNameById)(self.as_ptr(), self.client_id()))
                && (!server::is_valkey()
                    || exists(api!(RedisModule_GetCurrentUserName)(self.as_ptr())))
        };
        !flags.has(Flags::DENY_BLOCKING) && (server::is_redis_7_0() || is_listed())
    }

    /// As [`Flags::must_obey`], and also for the client through which Valkey imports a slot.
    pub fn repeats_another_server(self, flags: Flags) -> bool {
        // SAFETY: the context is live.
        flags.must_obey()
            || MUST_OBEY.is_some_and(|must_obey| unsafe { must_obey(self.as_ptr()) != 0 })
    }

    /// Whether the client tracks keys for its cache, or runs for an unknown one that might.
    pub fn may_track_keys(self) -> bool {
        self.connection().is_none_or(Connection::tracks_keys)
    }

    /// `None` unless the client is surely a connection.
    pub fn connection(self) -> Option<Connection> {
        // Valkey crashes if it is asked about a running client that has no connection.
        self.is_surely_connection(self.flags())
            .then(|| Connection::of(self.main(), self.client_id()))?
    }
}
