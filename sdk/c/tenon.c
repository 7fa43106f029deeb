// The plugin's exports, its memory, and its waits for the host.

#include "tenon.h"

#define EXPORT(name) __attribute__((export_name(name)))

// Enough for any type.
enum { ALIGNMENT = 16 };

#ifdef __wasi__

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

typedef struct block {
    struct block *earlier;
    _Alignas(ALIGNMENT) char content[];
} block;

static block *latest;

void *tenon_allocate(size_t size) {
    block *made = malloc(sizeof(block) + size);
    if (!made) abort();
    made->earlier = latest;
    latest = made;
    return made->content;
}

static void free_all(void) {
    while (latest) {
        block *earlier = latest->earlier;
        free(latest);
        latest = earlier;
    }
}

// WASI's adapter takes its memory from here at its first call, and keeps that for good.
__attribute__((constructor(101))) static void start_wasi(void) {
    time(NULL);
    latest = NULL;
    // What is still in a buffer would be lost in a crash.
    setvbuf(stdout, NULL, _IONBF, 0);
}

#else

extern char __heap_base;
static size_t heap_used;

void *tenon_allocate(size_t size) {
    size_t start = ((size_t)&__heap_base + heap_used + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    size_t pages = ((uint64_t)start + size + 0xffff) >> 16, present = __builtin_wasm_memory_size(0);
    if (pages > present && __builtin_wasm_memory_grow(0, pages - present) == SIZE_MAX) __builtin_trap();
    heap_used = start + size - (size_t)&__heap_base;
    return (void *)start;
}

static void free_all(void) { heap_used = 0; }

#endif

EXPORT("cabi_realloc") void *tenon_reallocate(void *old, size_t old_size, size_t alignment, size_t size) {
    (void)alignment;
    return __builtin_memcpy(tenon_allocate(size), old, old_size < size ? old_size : size);
}

typedef struct { tenon_task task; tenon_reply reply; } finished_task;

// The replies so far, by task. The host numbers the tasks of each call from 0.
static const tenon_reply **replies;
static size_t room;

TENON_IMPORT("tasks", "wait") void tenon_wait_raw(tenon_list *finished);

static void keep(const finished_task *finished) {
    if (finished->task >= room) {
        size_t wider = 2 * finished->task + 16;
        replies = tenon_reallocate(replies, room * sizeof(*replies), 0, wider * sizeof(*replies));
        while (room < wider) replies[room++] = NULL;
    }
    replies[finished->task] = &finished->reply;
}

tenon_reply tenon_await(tenon_task task) {
    while (task >= room || !replies[task]) {
        tenon_list finished;
        tenon_wait_raw(&finished);
        // There is no such task.
        if (!finished.length) __builtin_trap();
        for (size_t i = 0; i < finished.length; i++) keep((const finished_task *)finished.items + i);
    }
    return *replies[task];
}

TENON_IMPORT("effects", "print") void tenon_print_raw(const char *, size_t);
TENON_IMPORT("effects", "report") void tenon_report_raw(const char *, size_t);
TENON_IMPORT("diagnostics", "log") void tenon_log_raw(const char *, size_t, const char *, size_t);

void tenon_print(tenon_text data) { tenon_print_raw(data.start, data.length); }
void tenon_report(tenon_text text) { tenon_report_raw(text.start, text.length); }
void tenon_log(tenon_text message) { tenon_log_raw("info", 4, message.start, message.length); }

tenon_result tenon_error(tenon_text message) {
    tenon_text opened = tenon_join(tenon_c_text("{\"message\":"), tenon_json_quote(message));
    return (tenon_result){true, tenon_join(opened, tenon_c_text("}"))};
}

EXPORT("describe") const tenon_manifest *tenon_describe(void) { return &tenon_plugin; }

EXPORT("run") const tenon_result *tenon_enter(const char *rule, size_t rule_length, const char *input, size_t length) {
    static tenon_result result;
    result = tenon_run((tenon_text){rule, rule_length}, (tenon_text){input, length});
    return &result;
}

EXPORT("cabi_post_run") void tenon_leave(const tenon_result *result) {
    (void)result;
    replies = NULL;
    room = 0;
    free_all();
}
