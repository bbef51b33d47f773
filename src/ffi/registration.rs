//! Registering commands, with their key positions, documentation and ACL categories.

use std::ffi::{CStr, c_int};
use std::{mem, ptr};

use redis_module::raw::{self, RedisModuleCommandArg, RedisModuleCommandKeySpec};

use super::OK;
use super::callback::Callback;
use super::command::{Command, Keys, Param, ParamKind};
use super::load::Loading;

/// A command under one of its names.
pub struct Registration<'a> {
    pub command: &'a Command,
    pub name: &'a CStr,
    pub flags: &'a CStr,
    pub acl_categories: &'a CStr,
    pub key_specs: &'a [KeySpec],
    pub callback: Callback,
}

/// How the server is to find some of a command's keys.
#[derive(Clone, Copy)]
pub struct KeySpec(RedisModuleCommandKeySpec);

impl KeySpec {
    pub fn of(keys: Keys) -> Self {
        Self(key_spec(keys))
    }

    /// Only routing reads such a spec, so its keys are not listed twice.
    pub fn only_for_routing(mut self) -> Self {
        self.0.flags |= u64::from(raw::REDISMODULE_CMD_KEY_NOT_KEY);
        self
    }

    /// Extends a spec of one key to the last argument but one.
    pub fn to_last_but_one(mut self) -> Self {
        self.0.fk.range.lastkey = -2;
        self
    }

    /// A step means nothing for one key, but keeps the server from joining the spec to a range.
    pub fn apart(mut self) -> Self {
        self.0.fk.range.keystep = 2;
        self
    }
}

impl Loading<'_> {
    /// Registers a command with no documentation, whose arguments are all keys.
    pub fn register_plain(self, name: &CStr, flags: &CStr, callback: Callback) -> Option<()> {
        let (context, name, flags) = (self.context().as_ptr(), name.as_ptr(), flags.as_ptr());
        // SAFETY: the context is that of loading.
        let status = unsafe {
            api!(RedisModule_CreateCommand)(context, name, Some(callback.0), flags, 1, -1, 1)
        };
        (status == OK).then_some(())
    }

    pub fn register(self, registration: &Registration<'_>) -> Option<()> {
        let &Registration { command, name, flags, acl_categories, callback, .. } = registration;
        let context = self.context().as_ptr();
        let mut key_specs: Vec<_> = registration.key_specs.iter().map(|spec| spec.0).collect();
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
            (api!(RedisModule_CreateCommand)(
                context,
                name,
                Some(callback.0),
                flags.as_ptr(),
                0,
                0,
                0,
            ) == OK)
                .then_some(())?;
            let created = api!(RedisModule_GetCommand)(context, name);
            // Redis 7.0 has no categories for module commands.
            let categorised = { raw::RedisModule_SetCommandACLCategories }
                .is_none_or(|set| set(created, acl_categories.as_ptr()) == OK);
            (categorised && api!(RedisModule_SetCommandInfo)(created, &info) == OK).then_some(())
        }
    }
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
        Keys::InOptions => unreachable!("no spec can describe them"),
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
