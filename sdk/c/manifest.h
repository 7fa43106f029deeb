// The records of wit/manifest.wit, as the component model lays them out. That file describes them.
// Each `extra` is a JSON object, at least TENON_NO_EXTRA.

#pragma once

typedef struct { bool is_set; tenon_text text; } tenon_optional;

typedef struct {
    tenon_text id, name, kind;
    tenon_optional default_json;
    bool required;
    tenon_text help, extra;
} tenon_field;

typedef struct {
    tenon_text name, help;
    tenon_list traits, fields;
    tenon_optional generates;
    tenon_text extra;
} tenon_target_type;

typedef struct { tenon_list to; tenon_field field; } tenon_added_field;

typedef struct { tenon_text name, help, kind, extra; } tenon_build_function;

typedef struct {
    tenon_text name, kind;
    tenon_optional default_json;
    tenon_text help, extra;
} tenon_option;

typedef struct { tenon_text name, help; tenon_list options; tenon_text extra; } tenon_option_scope;

typedef struct { tenon_text name, help, rule, extra; } tenon_goal;

typedef struct { tenon_text input, output; } tenon_signature;
#define TENON_ANY_SIGNATURE {TENON_TEXT("true"), TENON_TEXT("true")}

typedef struct { tenon_text name, help; tenon_signature signature; tenon_text extra; } tenon_hook;

typedef struct { tenon_text name, kind, extra; } tenon_rule;

typedef struct {
    tenon_text hook, rule;
    tenon_list applies_to;
    tenon_signature signature;
    tenon_text details, extra;
} tenon_implementation;

typedef struct {
    tenon_text name;
    tenon_list aliases;
    tenon_text description;
    bool always_on;
    tenon_list requires, target_types, added_fields, build_functions, option_scopes, goals, hooks,
        rules, implementations;
    tenon_text extra;
} tenon_backend;

typedef struct {
    tenon_text name, version, description;
    tenon_list capabilities, backends;
    tenon_text extra;
} tenon_manifest;
