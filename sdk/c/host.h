// Generated from wit/ by `./dev schemas`. Each function starts a task, for `tenon_await`. wit/
// describes it, and its JSON. An optional text is left out by giving an empty one.

#pragma once

TENON_IMPORT("effects", "command")
tenon_task tenon_effects_command_raw(void);
static inline tenon_task tenon_effects_command(void) {
    return tenon_effects_command_raw();
}

TENON_IMPORT("effects", "now")
tenon_task tenon_effects_now_raw(void);
static inline tenon_task tenon_effects_now(void) {
    return tenon_effects_now_raw();
}

TENON_IMPORT("effects", "load")
tenon_task tenon_effects_load_raw(const void *, size_t);
static inline tenon_task tenon_effects_load(tenon_text key) {
    return tenon_effects_load_raw(key.start, key.length);
}

TENON_IMPORT("effects", "save")
tenon_task tenon_effects_save_raw(const void *, size_t, const void *, size_t);
static inline tenon_task tenon_effects_save(tenon_text key, tenon_text value) {
    return tenon_effects_save_raw(key.start, key.length, value.start, value.length);
}

TENON_IMPORT("effects", "claim")
tenon_task tenon_effects_claim_raw(const void *, size_t);
static inline tenon_task tenon_effects_claim(tenon_text key) {
    return tenon_effects_claim_raw(key.start, key.length);
}

TENON_IMPORT("effects", "release")
tenon_task tenon_effects_release_raw(const void *, size_t);
static inline tenon_task tenon_effects_release(tenon_text key) {
    return tenon_effects_release_raw(key.start, key.length);
}

TENON_IMPORT("effects", "write")
tenon_task tenon_effects_write_raw(const void *, size_t);
static inline tenon_task tenon_effects_write(tenon_text request) {
    return tenon_effects_write_raw(request.start, request.length);
}

TENON_IMPORT("effects", "run-attached")
tenon_task tenon_effects_run_attached_raw(const void *, size_t);
static inline tenon_task tenon_effects_run_attached(tenon_text process) {
    return tenon_effects_run_attached_raw(process.start, process.length);
}

TENON_IMPORT("files", "read")
tenon_task tenon_files_read_raw(const void *, size_t);
static inline tenon_task tenon_files_read(tenon_text path) {
    return tenon_files_read_raw(path.start, path.length);
}

TENON_IMPORT("files", "read-text")
tenon_task tenon_files_read_text_raw(const void *, size_t);
static inline tenon_task tenon_files_read_text(tenon_text path) {
    return tenon_files_read_text_raw(path.start, path.length);
}

TENON_IMPORT("files", "kinds")
tenon_task tenon_files_kinds_raw(const void *, size_t);
static inline tenon_task tenon_files_kinds(tenon_list paths) {
    return tenon_files_kinds_raw(paths.items, paths.length);
}

TENON_IMPORT("files", "entries")
tenon_task tenon_files_entries_raw(const void *, size_t);
static inline tenon_task tenon_files_entries(tenon_text directory) {
    return tenon_files_entries_raw(directory.start, directory.length);
}

TENON_IMPORT("files", "glob")
tenon_task tenon_files_glob_raw(const void *, size_t, const void *, size_t);
static inline tenon_task tenon_files_glob(tenon_text directory, tenon_list patterns) {
    return tenon_files_glob_raw(directory.start, directory.length, patterns.items, patterns.length);
}

TENON_IMPORT("files", "fingerprints")
tenon_task tenon_files_fingerprints_raw(const void *, size_t);
static inline tenon_task tenon_files_fingerprints(tenon_list paths) {
    return tenon_files_fingerprints_raw(paths.items, paths.length);
}

TENON_IMPORT("files", "snapshot")
tenon_task tenon_files_snapshot_raw(const void *, size_t);
static inline tenon_task tenon_files_snapshot(tenon_list paths) {
    return tenon_files_snapshot_raw(paths.items, paths.length);
}

TENON_IMPORT("trees", "put-blob")
tenon_task tenon_trees_put_blob_raw(const void *, size_t);
static inline tenon_task tenon_trees_put_blob(tenon_text content) {
    return tenon_trees_put_blob_raw(content.start, content.length);
}

TENON_IMPORT("trees", "read-blob")
tenon_task tenon_trees_read_blob_raw(const void *, size_t);
static inline tenon_task tenon_trees_read_blob(tenon_text blob) {
    return tenon_trees_read_blob_raw(blob.start, blob.length);
}

TENON_IMPORT("trees", "build")
tenon_task tenon_trees_build_raw(const void *, size_t);
static inline tenon_task tenon_trees_build(tenon_text entries) {
    return tenon_trees_build_raw(entries.start, entries.length);
}

TENON_IMPORT("trees", "leaves")
tenon_task tenon_trees_leaves_raw(const void *, size_t);
static inline tenon_task tenon_trees_leaves(tenon_text tree) {
    return tenon_trees_leaves_raw(tree.start, tree.length);
}

TENON_IMPORT("trees", "entry")
tenon_task tenon_trees_entry_raw(const void *, size_t, const void *, size_t);
static inline tenon_task tenon_trees_entry(tenon_text tree, tenon_text path) {
    return tenon_trees_entry_raw(tree.start, tree.length, path.start, path.length);
}

TENON_IMPORT("trees", "download")
tenon_task tenon_trees_download_raw(const void *, size_t);
static inline tenon_task tenon_trees_download(tenon_text request) {
    return tenon_trees_download_raw(request.start, request.length);
}

TENON_IMPORT("trees", "unpack")
tenon_task tenon_trees_unpack_raw(const void *, size_t, const void *, size_t);
static inline tenon_task tenon_trees_unpack(tenon_text blob, tenon_text name) {
    return tenon_trees_unpack_raw(blob.start, blob.length, name.start, name.length);
}

TENON_IMPORT("trees", "zip")
tenon_task tenon_trees_zip_raw(const void *, size_t);
static inline tenon_task tenon_trees_zip(tenon_text tree) {
    return tenon_trees_zip_raw(tree.start, tree.length);
}

TENON_IMPORT("rules", "call")
tenon_task tenon_rules_call_raw(const void *, size_t, const void *, size_t);
static inline tenon_task tenon_rules_call(tenon_text rule, tenon_text input) {
    return tenon_rules_call_raw(rule.start, rule.length, input.start, input.length);
}

TENON_IMPORT("rules", "call-in")
tenon_task tenon_rules_call_in_raw(const void *, size_t, const void *, size_t, const void *, size_t);
static inline tenon_task tenon_rules_call_in(tenon_text environment, tenon_text rule, tenon_text input) {
    return tenon_rules_call_in_raw(environment.start, environment.length, rule.start, rule.length, input.start, input.length);
}

TENON_IMPORT("rules", "lookup")
tenon_task tenon_rules_lookup_raw(const void *, size_t, const void *, size_t, const void *, size_t);
static inline tenon_task tenon_rules_lookup(tenon_text rule, tenon_text input, tenon_list keys) {
    return tenon_rules_lookup_raw(rule.start, rule.length, input.start, input.length, keys.items, keys.length);
}

TENON_IMPORT("rules", "implementations")
tenon_task tenon_rules_implementations_raw(const void *, size_t);
static inline tenon_task tenon_rules_implementations(tenon_text hook) {
    return tenon_rules_implementations_raw(hook.start, hook.length);
}

TENON_IMPORT("options", "get")
tenon_task tenon_options_get_raw(const void *, size_t, const void *, size_t);
static inline tenon_task tenon_options_get(tenon_text scope, tenon_list names) {
    return tenon_options_get_raw(scope.start, scope.length, names.items, names.length);
}

TENON_IMPORT("options", "environment")
tenon_task tenon_options_environment_raw(const void *, size_t);
static inline tenon_task tenon_options_environment(tenon_list names) {
    return tenon_options_environment_raw(names.items, names.length);
}

TENON_IMPORT("diagnostics", "warn")
tenon_task tenon_diagnostics_warn_raw(const void *, size_t);
static inline tenon_task tenon_diagnostics_warn(tenon_text diagnostic) {
    return tenon_diagnostics_warn_raw(diagnostic.start, diagnostic.length);
}

TENON_IMPORT("processes", "run")
tenon_task tenon_processes_run_raw(const void *, size_t);
static inline tenon_task tenon_processes_run(tenon_text process) {
    return tenon_processes_run_raw(process.start, process.length);
}

TENON_IMPORT("system", "platform")
tenon_task tenon_system_platform_raw(void);
static inline tenon_task tenon_system_platform(void) {
    return tenon_system_platform_raw();
}

TENON_IMPORT("system", "granted")
tenon_task tenon_system_granted_raw(const void *, size_t);
static inline tenon_task tenon_system_granted(tenon_list capabilities) {
    return tenon_system_granted_raw(capabilities.items, capabilities.length);
}

TENON_IMPORT("system", "build-root")
tenon_task tenon_system_build_root_raw(void);
static inline tenon_task tenon_system_build_root(void) {
    return tenon_system_build_root_raw();
}

TENON_IMPORT("system", "find")
tenon_task tenon_system_find_raw(const void *, size_t);
static inline tenon_task tenon_system_find(tenon_list patterns) {
    return tenon_system_find_raw(patterns.items, patterns.length);
}

TENON_IMPORT("system", "read-text")
tenon_task tenon_system_read_text_raw(const void *, size_t);
static inline tenon_task tenon_system_read_text(tenon_text path) {
    return tenon_system_read_text_raw(path.start, path.length);
}

TENON_IMPORT("targets", "select")
tenon_task tenon_targets_select_raw(const void *, size_t);
static inline tenon_task tenon_targets_select(tenon_text request) {
    return tenon_targets_select_raw(request.start, request.length);
}

TENON_IMPORT("targets", "get")
tenon_task tenon_targets_get_raw(const void *, size_t);
static inline tenon_task tenon_targets_get(tenon_list addresses) {
    return tenon_targets_get_raw(addresses.items, addresses.length);
}

TENON_IMPORT("targets", "sort")
tenon_task tenon_targets_sort_raw(const void *, size_t);
static inline tenon_task tenon_targets_sort(tenon_list addresses) {
    return tenon_targets_sort_raw(addresses.items, addresses.length);
}

TENON_IMPORT("targets", "directories")
tenon_task tenon_targets_directories_raw(void);
static inline tenon_task tenon_targets_directories(void) {
    return tenon_targets_directories_raw();
}

TENON_IMPORT("targets", "declared-in")
tenon_task tenon_targets_declared_in_raw(const void *, size_t);
static inline tenon_task tenon_targets_declared_in(tenon_text directory) {
    return tenon_targets_declared_in_raw(directory.start, directory.length);
}

TENON_IMPORT("targets", "resolve")
tenon_task tenon_targets_resolve_raw(const void *, size_t, const void *, size_t);
static inline tenon_task tenon_targets_resolve(tenon_list references, tenon_text relative_to) {
    return tenon_targets_resolve_raw(references.items, references.length, relative_to.start, relative_to.length);
}

TENON_IMPORT("targets", "owners")
tenon_task tenon_targets_owners_raw(const void *, size_t);
static inline tenon_task tenon_targets_owners(tenon_list paths) {
    return tenon_targets_owners_raw(paths.items, paths.length);
}

TENON_IMPORT("targets", "dependencies")
tenon_task tenon_targets_dependencies_raw(const void *, size_t, const void *, size_t);
static inline tenon_task tenon_targets_dependencies(tenon_list addresses, tenon_text traversal) {
    return tenon_targets_dependencies_raw(addresses.items, addresses.length, traversal.start, traversal.length);
}

TENON_IMPORT("targets", "edges")
tenon_task tenon_targets_edges_raw(const void *, size_t, const void *, size_t);
static inline tenon_task tenon_targets_edges(tenon_list addresses, tenon_text traversal) {
    return tenon_targets_edges_raw(addresses.items, addresses.length, traversal.start, traversal.length);
}

TENON_IMPORT("targets", "closure")
tenon_task tenon_targets_closure_raw(const void *, size_t, const void *, size_t);
static inline tenon_task tenon_targets_closure(tenon_list addresses, tenon_text traversal) {
    return tenon_targets_closure_raw(addresses.items, addresses.length, traversal.start, traversal.length);
}

TENON_IMPORT("targets", "dependents")
tenon_task tenon_targets_dependents_raw(const void *, size_t, const void *, size_t);
static inline tenon_task tenon_targets_dependents(tenon_list addresses, tenon_text request) {
    return tenon_targets_dependents_raw(addresses.items, addresses.length, request.start, request.length);
}

TENON_IMPORT("targets", "locate")
tenon_task tenon_targets_locate_raw(const void *, size_t, bool, const void *, size_t);
static inline tenon_task tenon_targets_locate(tenon_text target, tenon_text field) {
    return tenon_targets_locate_raw(target.start, target.length, field.length > 0, field.start, field.length);
}

TENON_IMPORT("targets", "directives")
tenon_task tenon_targets_directives_raw(const void *, size_t);
static inline tenon_task tenon_targets_directives(tenon_text directory) {
    return tenon_targets_directives_raw(directory.start, directory.length);
}

TENON_IMPORT("targets", "target-types")
tenon_task tenon_targets_target_types_raw(void);
static inline tenon_task tenon_targets_target_types(void) {
    return tenon_targets_target_types_raw();
}
