// A freshness predicate, written from wit/ alone: `same_day()` is up to date until midnight, UTC.
//
// The structures are those of wit/manifest.wit as the component model lays them out in memory.
// It calls nothing of the host's, and needs no C library.

#include <stddef.h>
#include <stdint.h>

#define EXPORT(name) __attribute__((export_name(name)))
#define TEXT(literal) {literal, sizeof(literal) - 1}
#define ONE(item) {&item, 1}

typedef struct { const char *start; size_t length; } String;
typedef struct { const void *items; size_t length; } List;

static const struct { String name, help, kind, extra; } function = {
    TEXT("same_day"), TEXT("In `uptodate`: the command last succeeded today, in UTC."),
    TEXT("value"), TEXT("{}"),
};

static const struct { String name, kind, extra; } rule = {TEXT("same_day"), TEXT("pure"), TEXT("{}")};

static const struct {
    String hook, rule;
    List applies_to;
    String input_schema, output_schema, details, extra;
} implementation = {
    TEXT("freshness.predicate"), TEXT("same_day"), {0}, TEXT("true"), TEXT("true"),
    TEXT("{\"function\": \"same_day\"}"), TEXT("{}"),
};

static const String freshness = TEXT("tenon.freshness");

static const struct {
    String name;
    List aliases;
    String description;
    uint8_t always_on;
    List requires, target_types, added_fields, build_functions, option_scopes, goals, hooks, rules,
        implementations;
    String extra;
} backend = {
    .name = TEXT("acme.same_day"),
    .description = TEXT("Adds the predicate `same_day()`."),
    .requires = ONE(freshness),
    .build_functions = ONE(function),
    .rules = ONE(rule),
    .implementations = ONE(implementation),
    .extra = TEXT("{}"),
};

static const struct { String name, version, description; List capabilities, backends; String extra; } manifest = {
    TEXT("same-day"), TEXT("1.0.0"), TEXT("Runs a command once each day."), {0}, ONE(backend), TEXT("{}"),
};

EXPORT("describe") const void *describe(void) { return &manifest; }

// The host puts a call's arguments here, and all are dropped when the call ends.
extern char __heap_base;
static size_t heap_used;

EXPORT("cabi_realloc") void *allocate(void *old, size_t old_size, size_t alignment, size_t size) {
    size_t start = ((size_t)&__heap_base + heap_used + alignment - 1) / alignment * alignment;
    while (start + size > __builtin_wasm_memory_size(0) << 16) __builtin_wasm_memory_grow(0, 1);
    heap_used = start + size - (size_t)&__heap_base;
    return __builtin_memcpy((void *)start, old, old_size < size ? old_size : size);
}

// The whole number under a key of a JSON object, or 0 if there is none.
static uint64_t number_at(String json, String quoted_key) {
    int depth = 0;
    for (const char *at = json.start, *end = at + json.length; at < end; at++) {
        depth += (*at == '{' || *at == '[') - (*at == '}' || *at == ']');
        if (*at != '"') continue;
        size_t same = 0;
        while (same < quoted_key.length && at + same < end && at[same] == quoted_key.start[same]) same++;
        if (depth == 1 && same == quoted_key.length) {
            uint64_t number = 0;
            for (at += same; *at == ' ' || *at == ':'; at++) {}
            for (; *at >= '0' && *at <= '9'; at++) number = number * 10 + (uint64_t)(*at - '0');
            return number;
        }
        for (at++; at < end && *at != '"'; at++) at += *at == '\\';
    }
    return 0;
}

EXPORT("run") const void *run(const char *name, size_t name_length, const char *input, size_t length) {
    (void)name, (void)name_length; // There is only one rule.
    String question = {input, length};
    uint64_t today = number_at(question, (String)TEXT("\"now_ms\"")) / (24 * 3600 * 1000);
    uint64_t last_run = number_at(question, (String)TEXT("\"saved\""));
    heap_used = 0;

    static char stale[] = "{\"up_to_date\": false, \"save\":           }";
    static struct { uint8_t is_error; String json; } result;
    char *digit = stale + sizeof(stale) - 2;
    for (uint64_t rest = today; rest; rest /= 10) *--digit = (char)('0' + rest % 10);
    result.json = last_run == today ? (String)TEXT("{\"up_to_date\": true}") : (String)TEXT(stale);
    return &result;
}
