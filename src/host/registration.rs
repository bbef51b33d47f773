//! Registering commands, with their key positions, documentation and ACL categories.

use std::ffi::{CStr, CString, c_int};
use std::{mem, ptr};

use redis_module::raw::{self, RedisModuleCommandArg, RedisModuleCommandKeySpec};

use super::command::ParamKind;
use super::dispatch::Callback;
use super::routing::{Routing, routing};
use super::{Access, Command, Context, Keys, OK, Param, Row};

impl Command {
    fn acl_categories(&self, family: &str) -> String {
        let has = |flag: &str| self.has_flag(flag);
        let (access, speed) = (
            if has("write") { "write" } else { "read" },
            if has("fast") { "fast" } else { "slow" },
        );
        format!("{family} {access} {speed}{}", if has("blocking") { " blocking" } else { "" })
    }
}

pub(super) fn register_commands(context: Context, table: &[&Row]) -> Option<()> {
    for row @ Row { command, .. } in table {
        let family = if row.has_own_name() { "sortedset" } else { "keyspace" };
        let categories = CString::new(command.acl_categories(family)).ok()?;
        let register = |name: &CStr, flags: &str, callback| {
            register(context, command, name, flags, &categories, callback)
        };
        if row.has_own_name() {
            register(command.name, command.flags, row.callback)?;
        }
        if let Some((stand_in, callback)) = &row.stand_in {
            register(&stand_in.registered_name(), &command.native_flags(), *callback)?;
        }
    }
    Some(())
}

fn register(
    context: Context,
    command: &Command,
    name: &CStr,
    flags: &str,
    categories: &CStr,
    callback: Callback,
) -> Option<()> {
    let is_asked = command.counts_keys() && routing() == Routing::Asked;
    let flags = CString::new([flags, if is_asked { " getkeys-api" } else { "" }].concat()).ok()?;
    let mut key_specs = key_specs(command);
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
        tips: if command.has_flag("random") {
            c"nondeterministic_output".as_ptr()
        } else {
            ptr::null()
        },
        arity: command.arity,
        key_specs: key_specs.as_mut_ptr(),
        args: param_list(command.params, &mut lists),
    };
    let name = name.as_ptr();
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

/// A server that does not ask for a command's keys may go by one range of them, which it makes of
/// the specs that have no count.
fn key_specs(command: &Command) -> Vec<RedisModuleCommandKeySpec> {
    let mut specs: Vec<_> = command.keys.iter().map(|&keys| key_spec(keys)).collect();
    let Some(&Keys::Counted(index, _)) = command.keys.last() else { return specs };
    let mut range = key_spec(Keys::At(index + 1, Access::Measure));
    // Only routing reads a spec with this flag, so no key is listed twice.
    range.flags |= u64::from(raw::REDISMODULE_CMD_KEY_NOT_KEY);
    let has_destination = specs.len() > 1;
    match routing() {
        Routing::BySpecs if !has_destination => specs.push(range),
        Routing::Asked | Routing::BySpecs => {}
        Routing::ByRange => {
            if has_destination {
                // A step means nothing for one key, but keeps this spec from being taken as the range.
                specs[0].fk.range.keystep = 2;
            }
            range.fk.range.lastkey = -2;
            specs.push(range);
        }
    }
    specs
}

fn key_spec(keys: Keys) -> RedisModuleCommandKeySpec {
    // SAFETY: all zeros is a valid value of this C struct.
    let mut spec: RedisModuleCommandKeySpec = unsafe { mem::zeroed() };
    spec.flags = keys.access().key_flags().into();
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
