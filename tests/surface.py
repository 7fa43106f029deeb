"""Asks a binary about its options and target types, for freezing them and for checking them."""

import json

from releases import FROZEN_PROBE

# Valid for an option of any type, since a file that may be absent changes nothing.
ANY_VALUE = "@?absent"

# A frozen field has only the keys in which it differs from this.
PLAIN_FIELD = {
    "aliases": [],
    "choices": [],
    "default": None,
    "default_unless": None,
    "extensions": [],
    "fallback_option": None,
    "required": False,
    "transitive_excludes": False,
}


def toml(sections):
    def value(it):
        if isinstance(it, dict):
            return "{" + ", ".join(f"{json.dumps(key)} = {value(it[key])}" for key in it) + "}"
        return json.dumps(it)

    return "".join(
        f"[{json.dumps(section)}]\n" + "".join(f"{key} = {value(it)}\n" for key, it in keys.items())
        for section, keys in sections.items()
    )


def configure(repo, backends, sections=None):
    sections = dict(sections or {})
    sections["GLOBAL"] = {"backend_packages": list(backends)} | sections.get("GLOBAL", {})
    return repo.write({"tenon.toml": toml(sections)})


def help_all(repo, *arguments, env=None):
    return json.loads(repo.run("help-all", *arguments, env=env).out)


def options_in(described):
    """Each option of `help-all`, by scope and name."""
    return {
        (scope or "GLOBAL", option["config_key"]): option
        for scope, about in described["scope_to_help_info"].items()
        for option in about["basic"] + about["advanced"] + about["deprecated"]
    }


def last_setting(option):
    return option["value_history"]["ranked_values"][-1]


def names_in(described):
    """What `help-all` says exists, as a set of lines such as `goal test`."""
    types = described["name_to_target_type_info"]
    backends = described["name_to_backend_help_info"]
    return {
        *(f"backend {name}" for name, backend in backends.items() if backend["enabled"]),
        *(f"goal {name}" for name in described["name_to_goal_info"]),
        *(f"function {name}" for name in described["name_to_build_file_info"]),
        *(f"option {scope}.{name}" for scope, name in options_in(described)),
        *(f"field {name}.{it['alias']}" for name in types for it in types[name]["fields"]),
    }


def install_probe(repo):
    repo.write({"probe.wasm": FROZEN_PROBE.read_bytes()}).run("plugin add probe.wasm")
    return repo


def ask_host(repo, *order):
    """The reply of a function of `wit/`, after `install_probe`."""
    return json.loads(repo.run("probe-a --", json.dumps(order)).out)
