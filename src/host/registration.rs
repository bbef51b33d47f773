//! Registering commands, with their key positions, documentation and ACL categories.

use std::ffi::{CString, c_int};
use std::{mem, ptr};

use redis_module::raw::{
    self, RedisModuleCommandArg, RedisModuleCommandKeySpec, RedisModuleCtx, RedisModuleString,
};

use super::call::with_call;
use super::command::ParamKind;
use super::{Access, Call, Command, Context, Keys, OK, Param};
use crate::COMMANDS;

type Callback =
    unsafe extern "C" fn(*mut RedisModuleCtx, *mut *mut RedisModuleString, c_int) -> c_int;

/// The server tells a callback nothing of which command it is, so each index needs its own.
macro_rules! callbacks {
    ($($index:literal)*) => { [$(run::<$index> as Callback),*] };
}
const CALLBACKS: [Callback; 41] = callbacks!(
    0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32 33 34 35 36 37 38 39 40
);

unsafe extern "C" fn run<const INDEX: usize>(
    context: *mut RedisModuleCtx,
    argv: *mut *mut RedisModuleString,
    argc: c_int,
) -> c_int {
    // SAFETY: these are the callback's own arguments.
    unsafe { dispatch(&COMMANDS[INDEX], context, argv, argc) };
    OK
}

/// # Safety
///
/// The last three are the arguments of the running command callback.
#[inline(never)]
unsafe fn dispatch(
    command: &Command,
    context: *mut RedisModuleCtx,
    argv: *mut *mut RedisModuleString,
    argc: c_int,
) {
    // SAFETY: by the contract.
    unsafe {
        let wants_keys =
            command.counts_keys() && api!(RedisModule_IsKeysPositionRequest)(context) != 0;
        with_call(context, argv, argc, |call| {
            if wants_keys {
                report_keys(command, call);
                return Ok(());
            }
            (command.handler)(call)
        });
    }
}

fn report_keys(command: &Command, call: &Call<'_>) {
    for keys in command.keys {
        for index in keys.indexes(call.args).unwrap_or_default() {
            // SAFETY: the context is live, and the index is that of an argument.
            unsafe {
                api!(RedisModule_KeyAtPosWithFlags)(
                    call.keys.context.0,
                    index as c_int,
                    key_flags(keys.access()) as c_int,
                )
            };
        }
    }
}

impl Command {
    /// Cluster routing ignores key specs with a count, so such a command is asked for its keys.
    fn counts_keys(&self) -> bool {
        matches!(self.keys.last(), Some(Keys::Counted(..)))
    }

    fn acl_categories(&self) -> String {
        let has = |flag: &str| self.flags.split(' ').any(|own| own == flag);
        let (access, speed) = (
            if has("write") { "write" } else { "read" },
            if has("fast") { "fast" } else { "slow" },
        );
        format!("sortedset {access} {speed}{}", if has("blocking") { " blocking" } else { "" })
    }
}

pub(super) fn register_commands(context: Context) -> Option<()> {
    assert_eq!(COMMANDS.len(), CALLBACKS.len(), "each command needs a callback");
    COMMANDS
        .iter()
        .zip(CALLBACKS)
        .try_for_each(|(command, callback)| register(context, command, callback))
}

fn register(context: Context, command: &Command, callback: Callback) -> Option<()> {
    let flags = CString::new(
        [command.flags, if command.counts_keys() { " getkeys-api" } else { "" }].concat(),
    )
    .ok()?;
    let categories = CString::new(command.acl_categories()).ok()?;
    let mut key_specs: Vec<_> = command.keys.iter().map(|&keys| key_spec(keys)).collect();
    // SAFETY: all zeros is a valid value of this C struct, and marks the end of the list.
    key_specs.push(unsafe { mem::zeroed() });
    let mut lists = Vec::new();
    let info = raw::RedisModuleCommandInfo {
        version: &raw::RedisModuleCommandInfoVersion {
            version: 1,
            sizeof_historyentry: size_of::<raw::RedisModuleCommandHistoryEntry>(),
            sizeof_keyspec: size_of::<RedisModuleCommandKeySpec>(),
            sizeof_arg: size_of::<RedisModuleCommandArg>(),
        },
        summary: command.summary.as_ptr(),
        complexity: command.complexity.as_ptr(),
        since: c"0.1.0".as_ptr(),
        history: ptr::null_mut(),
        tips: ptr::null(),
        arity: command.arity,
        key_specs: key_specs.as_mut_ptr(),
        args: param_list(command.params, &mut lists),
    };
    let name = command.name.as_ptr();
    // SAFETY: the context is that of loading. Everything pointed at outlives these calls, which
    // copy it.
    unsafe {
        // The server works out the first and last key from the key specs.
        (api!(RedisModule_CreateCommand)(context.0, name, Some(callback), flags.as_ptr(), 0, 0, 0)
            == OK)
            .then_some(())?;
        let created = api!(RedisModule_GetCommand)(context.0, name);
        // Redis 7.0 has no categories for module commands.
        let categorised = { raw::RedisModule_SetCommandACLCategories }
            .is_none_or(|set| set(created, categories.as_ptr()) == OK);
        (categorised && api!(RedisModule_SetCommandInfo)(created, &info) == OK).then_some(())
    }
}

fn key_flags(access: Access) -> u32 {
    use raw::{
        REDISMODULE_CMD_KEY_ACCESS as ACCESS, REDISMODULE_CMD_KEY_DELETE as DELETE,
        REDISMODULE_CMD_KEY_OW as OW, REDISMODULE_CMD_KEY_RO as RO, REDISMODULE_CMD_KEY_RW as RW,
        REDISMODULE_CMD_KEY_UPDATE as UPDATE,
    };
    match access {
        Access::Measure => RO,
        Access::Read => RO | ACCESS,
        Access::Update => RW | UPDATE,
        Access::ReadAndUpdate => RW | ACCESS | UPDATE,
        Access::Delete => RW | DELETE,
        Access::ReadAndDelete => RW | ACCESS | DELETE,
        Access::Overwrite => OW | UPDATE,
    }
}

fn key_spec(keys: Keys) -> RedisModuleCommandKeySpec {
    // SAFETY: all zeros is a valid value of this C struct.
    let mut spec: RedisModuleCommandKeySpec = unsafe { mem::zeroed() };
    spec.flags = key_flags(keys.access()).into();
    spec.begin_search_type = raw::RedisModuleKeySpecBeginSearchType_REDISMODULE_KSPEC_BS_INDEX;
    spec.find_keys_type = raw::RedisModuleKeySpecFindKeysType_REDISMODULE_KSPEC_FK_RANGE;
    spec.fk.range.keystep = 1;
    match keys {
        Keys::At(index, _) => spec.bs.index.pos = index as c_int,
        Keys::AllButLast(_) => (spec.bs.index.pos, spec.fk.range.lastkey) = (1, -2),
        Keys::Counted(index, _) => {
            spec.bs.index.pos = index as c_int;
            spec.find_keys_type = raw::RedisModuleKeySpecFindKeysType_REDISMODULE_KSPEC_FK_KEYNUM;
            (spec.fk.keynum.firstkey, spec.fk.keynum.keystep) = (1, 1);
        }
    }
    spec
}

/// A terminated C list of `params`, kept alive in `lists` along with the lists inside it.
fn param_list(
    params: &[Param],
    lists: &mut Vec<Vec<RedisModuleCommandArg>>,
) -> *mut RedisModuleCommandArg {
    // SAFETY: all zeros is a valid value of this C struct, and marks the end of the list.
    let mut list = vec![unsafe { mem::zeroed::<RedisModuleCommandArg>() }; params.len() + 1];
    for (arg, param) in list.iter_mut().zip(params) {
        arg.name = param.name.as_ptr();
        arg.token = param.token.map_or(ptr::null(), |token| token.as_ptr());
        arg.key_spec_index =
            if let ParamKind::Key(index) = param.kind { index as c_int } else { -1 };
        arg.flags = ((u32::from(param.is_optional) * raw::REDISMODULE_CMD_ARG_OPTIONAL)
            | (u32::from(param.repeats) * raw::REDISMODULE_CMD_ARG_MULTIPLE))
            as c_int;
        arg.type_ = match param.kind {
            ParamKind::Key(_) => raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_KEY,
            ParamKind::Text => raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_STRING,
            ParamKind::Integer => raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_INTEGER,
            ParamKind::Float => raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_DOUBLE,
            ParamKind::Word => raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_PURE_TOKEN,
            ParamKind::OneOf(_) => raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_ONEOF,
            ParamKind::Group(_) => raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_BLOCK,
        };
        if let ParamKind::OneOf(inner) | ParamKind::Group(inner) = param.kind {
            arg.subargs = param_list(inner, lists);
        }
    }
    let start = list.as_mut_ptr();
    lists.push(list);
    start
}
