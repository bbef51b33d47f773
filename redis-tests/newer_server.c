/* Gives a server commands that only newer ones have. Each just answers "native". It declares the
 * little of the API it uses. */
#include <stddef.h>

enum { API_VERSION = 1, PURE_TOKEN = 6 };

struct Argument {
    const char *name;
    int type, key_spec_index;
    const char *token, *summary, *since;
    int flags;
    const char *deprecated_since;
    struct Argument *inner;
};
struct Sizes {
    int version;
    size_t history, key_spec, argument;
};
struct Info {
    const struct Sizes *sizes;
    const char *summary, *complexity, *since;
    void *history;
    const char *tips;
    int arity;
    void *key_specs;
    struct Argument *arguments;
};

static void (*SetModuleAttribs)(void *, const char *, int, int);
static int (*CreateCommand)(void *, const char *, void *, const char *, int, int, int);
static void *(*GetCommand)(void *, const char *);
static int (*SetCommandInfo)(void *, const struct Info *);
static int (*SetCommandACLCategories)(void *, const char *);
static int (*ReplyWithSimpleString)(void *, const char *);

static int on_command(void *context) { return ReplyWithSimpleString(context, "native"); }

int RedisModule_OnLoad(void *context) {
    int (*get_api)(const char *, void *) = *(void **)context;
#define GET(name) get_api("RedisModule_" #name, &name)
    if (GET(SetModuleAttribs) || GET(CreateCommand) || GET(GetCommand) || GET(SetCommandInfo) ||
        GET(ReplyWithSimpleString)) {
        return 1;
    }
    GET(SetCommandACLCategories);
    SetModuleAttribs(context, "newer", 1, API_VERSION);
    const char *names[] = {"zmove", "bzmove", "zmovemember", "znovel"};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        if (CreateCommand(context, names[i], on_command, "write", 1, 2, 1)) return 1;
        if (SetCommandACLCategories) SetCommandACLCategories(GetCommand(context, names[i]), "sortedset");
    }
    struct Argument options[] = {{"min", PURE_TOKEN, -1, "MIN"}, {"softly", PURE_TOKEN, -1, "SOFTLY"}, {0}};
    struct Sizes sizes = {1, 0, 0, sizeof *options};
    return SetCommandInfo(GetCommand(context, "zmove"), &(struct Info){&sizes, .arguments = options});
}
