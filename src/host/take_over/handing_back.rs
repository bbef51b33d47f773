//! Having the server run a stand-in's native command, for keys that are not cuckoosets.

use std::ptr;

use redis_module::raw::{self, RedisModuleString};

use super::stand_in::DESTINATION;
use super::{authorship, import};
use crate::host::invoke::Answer;
use crate::host::keyspace::WRONG_TYPE;
use crate::host::string::OwnedString;
use crate::host::{Access, Call, Error, Keys, server};

impl Call<'_> {
    /// A Cluster node routes a command again when it is handed back. If it would refuse, in the middle
    /// of a transaction that it has admitted, the module must answer by itself.
    pub fn may_hand_back(&self) -> bool {
        self.is_stand_in() && !self.is_parted()
    }

    /// Has the server run the native command, and passes on its reply.
    pub fn hand_back(&mut self) -> Result<(), Error> {
        let answer = if self.stores() {
            self.store_through_server(false)
        } else {
            import::mirroring(self, || self.ask_server(&self.keys.names[1..]))
        };
        self.pass_on(answer)
    }

    /// For a command whose handler has failed on a native key, or on none.
    pub(super) fn hand_back_after(&mut self, error: Error) -> Result<(), Error> {
        if self.may_hand_back() {
            return self.hand_back();
        }
        let answer = match self.command.keys {
            _ if error != WRONG_TYPE => return Err(error),
            [Keys::At(_, Access::Overwrite), Keys::At(..)] => self.store_through_server(true),
            [keys] if matches!(keys.access(), Access::ReadAndDelete) => {
                import::mirroring(self, || self.pop_from_first_present())
            }
            _ => None,
        };
        self.pass_on(answer)
    }

    fn stores(&self) -> bool {
        matches!(self.command.keys, [Keys::At(_, Access::Overwrite), ..])
    }

    pub(super) fn pass_on(&mut self, answer: Option<Answer>) -> Result<(), Error> {
        let answer = answer.ok_or(WRONG_TYPE)?;
        if answer.is_promise() {
            self.pass_on_when_released(answer);
        } else {
            self.reply.pass_on(answer.whole());
        }
        Ok(())
    }

    pub(super) fn ask_server(&self, args: &[*mut RedisModuleString]) -> Option<Answer> {
        let command = self.stand_in?.alias_to_call();
        // It is replicated, answers in the client's protocol, and gives refusals as replies.
        let format = if self.may_be_held() { c"!0KEv" } else { c"!0Ev" };
        authorship::crediting_client(self, || self.keys.context.ask(command, format, args))
    }

    /// A pop passes over missing keys, so it is the same with the first present one in their place.
    fn pop_from_first_present(&self) -> Option<Answer> {
        let indexes = || self.command.key_indexes(self.args).map(|(index, _)| index);
        let is_present = |&index: &_| self.keys.exists(index);
        let (first, mut names) = (indexes().find(is_present)?, self.keys.names.to_vec());
        indexes().for_each(|index| names[index] = self.keys.names[first]);
        self.ask_server(&names[1..])
    }

    /// A range of a native set may be stored under a chosen name. Only the server can read it, so if
    /// it would refuse for want of the destination, it is given one to overwrite.
    fn store_through_server(&self, needs_destination: bool) -> Option<Answer> {
        let (context, destination) = (self.keys.context, self.keys.names[DESTINATION]);
        let converts = !context.flags().must_obey() && !self.stores_natively();
        if needs_destination {
            let kind = |index| self.keys.peek(index).kind();
            let is_sound = kind(DESTINATION) == raw::REDISMODULE_KEYTYPE_EMPTY
                && kind(DESTINATION + 1) == raw::REDISMODULE_KEYTYPE_ZSET;
            is_sound.then_some(())?;
            let (key, member) = (self.keys.peek(DESTINATION), OwnedString::new(b""));
            // SAFETY: the key is open for writing and is empty, and the member is live.
            unsafe { api!(RedisModule_ZsetAdd)(key.0, 0.0, member.as_ptr(), ptr::null_mut()) };
        }
        let answer = self.ask_server(&self.keys.names[1..]);
        // Importing a key that a held store has deleted does nothing.
        let has_stored =
            answer.as_ref().is_some_and(|it| it.is_promise() || it.whole().integer() > 0);
        if has_stored && converts {
            let format = if server::is_valkey() { c"!Kv" } else { c"!v" };
            authorship::crediting_client(self, || {
                context.ask(c"CT.IMPORT", format, &[destination])
            });
        } else if !has_stored && needs_destination {
            // SAFETY: the key is open for writing.
            unsafe { api!(RedisModule_UnlinkKey)(self.keys.peek(DESTINATION).0) };
        }
        answer
    }
}
