/* Another module, for the tests of living beside one. It declares the little of the API it uses. */
#include <stddef.h>
#include <string.h>

enum { API_VERSION = 1, SORTED_SET_EVENTS = 1 << 7 };

static void (*SetModuleAttribs)(void *, const char *, int, int);
static int (*CreateCommand)(void *, const char *, void *, const char *, int, int, int);
static int (*SubscribeToKeyspaceEvents)(void *, int, void *);
static void (*AutoMemory)(void *);
static const char *(*StringPtrLen)(void *, size_t *);
static void *(*Call)(void *, const char *, const char *, ...);
static int (*ReplyWithCallReply)(void *, void *);
static int (*ReplyWithError)(void *, const char *);
static int (*ReplyWithLongLong)(void *, long long);
static void *(*BlockClient)(void *, void *, void *, void *, long long);
static int (*UnblockClient)(void *, void *);

static void *held;

/* Counts the events of keys with "watched" in their names, in the sorted set t:log. For keys with
 * "held" it blocks the client, which only Valkey allows. */
static int on_event(void *context, int kind, const char *event, void *key) {
    (void)kind;
    AutoMemory(context);
    if (strstr(StringPtrLen(key, NULL), "watched")) {
        Call(context, "ZINCRBY", "!ccc", "t:log", "1", event);
    } else if (!held && strstr(StringPtrLen(key, NULL), "held")) {
        held = BlockClient(context, NULL, NULL, NULL, 0);
    }
    return 0;
}

/* NEIGHBOUR.RELEASE: unblocks that client, and says whether there was one. */
static int on_release(void *context) {
    void *client = held;
    held = NULL;
    return ReplyWithLongLong(context, client && !UnblockClient(client, NULL));
}

/* NEIGHBOUR.CALL format command argument...: runs the command with that format of RedisModule_Call. */
static int on_call(void *context, void **argv, int argc) {
    AutoMemory(context);
    const char *format = StringPtrLen(argv[1], NULL), *command = StringPtrLen(argv[2], NULL);
    void *reply = Call(context, command, format, argv + 3, (size_t)argc - 3);
    return reply ? ReplyWithCallReply(context, reply) : ReplyWithError(context, "ERR refused");
}

int RedisModule_OnLoad(void *context) {
    int (*get_api)(const char *, void *) = *(void **)context;
#define GET(name) get_api("RedisModule_" #name, &name)
    if (GET(SetModuleAttribs) || GET(CreateCommand) || GET(SubscribeToKeyspaceEvents) ||
        GET(AutoMemory) || GET(StringPtrLen) || GET(Call) || GET(ReplyWithCallReply) ||
        GET(ReplyWithError) || GET(ReplyWithLongLong) || GET(BlockClient) || GET(UnblockClient)) {
        return 1;
    }
    SetModuleAttribs(context, "neighbour", 1, API_VERSION);
    return CreateCommand(context, "neighbour.call", on_call, "write", 0, 0, 0) ||
           CreateCommand(context, "neighbour.release", on_release, "", 0, 0, 0) ||
           SubscribeToKeyspaceEvents(context, SORTED_SET_EVENTS, on_event);
}
