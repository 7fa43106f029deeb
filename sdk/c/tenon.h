// Write Tenon plugins in C, with or without a C library. docs/plugins.md is the guide.
//
// A plugin defines `tenon_plugin` and `tenon_run`. All memory that comes from here lasts until the
// rule returns, and is then freed at once.

#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Text is UTF-8, and has no zero at its end.
typedef struct { const char *start; size_t length; } tenon_text;
typedef struct { const void *items; size_t length; } tenon_list;

// These two are initialisers, as for the manifest. In an expression, use `tenon_c_text`.
#define TENON_TEXT(literal) {literal, sizeof(literal) - 1}
#define TENON_LIST(array) {array, sizeof(array) / sizeof(*(array))}
#define TENON_NO_EXTRA TENON_TEXT("{}")

#include "manifest.h"

typedef struct {
    bool is_error;
    // JSON: the rule's output, or a Diagnostic.
    tenon_text json;
} tenon_result;

extern const tenon_manifest tenon_plugin;
tenon_result tenon_run(tenon_text rule, tenon_text input);

// The result for an error that the user should see.
tenon_result tenon_error(tenon_text message);

// Calls to the host. Those that are started before any is awaited run in parallel.

typedef uint32_t tenon_task;

enum { TENON_VALUE, TENON_BYTES, TENON_FAILURE };

typedef struct {
    uint8_t kind;
    // JSON, the bytes of a file, or the JSON of a Diagnostic.
    tenon_text content;
} tenon_reply;

tenon_reply tenon_await(tenon_task task);

// To the standard output and the standard error of the command. Only a goal may.
void tenon_print(tenon_text data);
void tenon_report(tenon_text text);
void tenon_log(tenon_text message);

#define TENON_IMPORT(interface, name) \
    __attribute__((import_module("tenon:plugin/" interface "@1.0.0"), import_name(name)))

#include "host.h"

// Memory and text.

void *tenon_allocate(size_t size);
tenon_text tenon_c_text(const char *ends_with_zero);
tenon_text tenon_join(tenon_text first, tenon_text second);
tenon_text tenon_decimal(int64_t number);
bool tenon_equals(tenon_text text, const char *other);

// JSON, which must be well formed, as all from the host is. A value is the text that spells it.

// The value under a key of an object, or `null`.
tenon_text tenon_json_get(tenon_text object, const char *key);
// The items of an array, each a `tenon_text`. Anything else has none.
tenon_list tenon_json_items(tenon_text array);
// The same, with each taken out of its quotes.
tenon_list tenon_json_texts(tenon_text array);
tenon_text tenon_json_text(tenon_text string);
int64_t tenon_json_integer(tenon_text number);
tenon_text tenon_json_quote(tenon_text text);
