#include "tenon.h"

static const tenon_rule rules[] = {
    {TENON_TEXT("lines_in"), TENON_TEXT("pure"), TENON_NO_EXTRA},
    {TENON_TEXT("count_lines"), TENON_TEXT("effect"), TENON_NO_EXTRA},
};

static const tenon_goal goals[] = {{
    .name = TENON_TEXT("my-plugin"),
    .help = TENON_TEXT("Count the lines of the selected targets."),
    .rule = TENON_TEXT("count_lines"),
    .extra = TENON_NO_EXTRA,
}};

static const tenon_backend backends[] = {{
    .name = TENON_TEXT("my-plugin"),
    .description = TENON_TEXT("Counts lines."),
    .goals = TENON_LIST(goals),
    .rules = TENON_LIST(rules),
    .extra = TENON_NO_EXTRA,
}};

const tenon_manifest tenon_plugin = {
    .name = TENON_TEXT("my-plugin"),
    .version = TENON_TEXT("0.1.0"),
    .description = TENON_TEXT("Counts lines."),
    .backends = TENON_LIST(backends),
    .extra = TENON_NO_EXTRA,
};

// Declares a variable with the content of a reply, or makes the host's failure that of the rule.
#define AWAIT(name, task)                                                                      \
    tenon_reply name##_reply = tenon_await(task);                                              \
    if (name##_reply.kind == TENON_FAILURE) return (tenon_result){true, name##_reply.content}; \
    tenon_text name = name##_reply.content

// Remembered for each path, and run again only when that file changes.
static tenon_result lines_in(tenon_text path) {
    AWAIT(json, tenon_files_read_text(tenon_json_text(path)));
    tenon_text text = tenon_json_text(json);
    int64_t count = 0;
    for (size_t i = 0; i < text.length; i++) count += text.start[i] == '\n' || i + 1 == text.length;
    return (tenon_result){.json = tenon_decimal(count)};
}

static tenon_result count_lines(void) {
    AWAIT(addresses, tenon_targets_select(tenon_c_text("{\"expand\": true}")));
    AWAIT(described, tenon_targets_get(tenon_json_texts(addresses)));
    tenon_list targets = tenon_json_items(described);

    // All are started before any is awaited, so they run in parallel. Their numbers are consecutive.
    tenon_task last = 0, started = 0;
    for (size_t i = 0; i < targets.length; i++) {
        tenon_text target = ((const tenon_text *)targets.items)[i];
        tenon_list paths = tenon_json_items(tenon_json_get(target, "sources"));
        for (size_t j = 0; j < paths.length; j++, started++)
            last = tenon_rules_call(tenon_c_text("lines_in"), ((const tenon_text *)paths.items)[j]);
    }

    int64_t total = 0;
    while (started--) {
        AWAIT(count, last - started);
        total += tenon_json_integer(count);
    }
    tenon_print(tenon_join(tenon_decimal(total), tenon_c_text("\n")));
    return (tenon_result){.json = TENON_TEXT("0")};
}

tenon_result tenon_run(tenon_text rule, tenon_text input) {
    return tenon_equals(rule, "lines_in") ? lines_in(input) : count_lines();
}
