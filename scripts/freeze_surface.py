"""Finds what a release accepts: its backends, goals, options, target types and subcommands.

Help leaves out older names and ignored options. So each word of the release's source and of its
plugins' manifests is offered to its binary, which says which of them it knows.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from support import Repo
from surface import (
    ANY_VALUE,
    PLAIN_FIELD,
    ask_host,
    configure,
    help_all,
    install_probe,
    last_setting,
    names_in,
    options_in,
)

Json = dict[str, Any]

COMMANDS_WITH_SUBCOMMANDS = ("cache", "daemon", "plugin")
KINDS = {
    "true or false": "bool",
    "an integer": "int",
    "a number": "float",
    "a string": "string",
    "a list of strings": "list",
    "a dict": "dict",
}
# No option has this name, so a scope that accepts it accepts any.
NONSENSE = "qqq"
LARGEST_MANIFEST = 300_000


def discover(repo: Repo, source: Path) -> Json:
    backends = sorted(help_all(configure(repo, []))["name_to_backend_help_info"])
    described = help_all(configure(repo, backends))
    words = candidates(source, Path(repo.env["XDG_CACHE_HOME"]))
    offered = [word for word in words if "*" not in word and word not in ("DEFAULT", "plugins")]
    sections = accepted(repo, backends, dict.fromkeys(offered, ()))
    topics = {section: topic(configure(repo, backends), section) for section in sections}
    goals = {
        name: [alias for alias in topics if alias != name and topics[alias] == name]
        for name in described["name_to_goal_info"]
    }
    return {
        "backends": find_backends(repo, words),
        "goals": goals,
        "subcommands": {name: subcommands(repo, name) for name in COMMANDS_WITH_SUBCOMMANDS},
        "scopes": find_scopes(repo, backends, words, topics),
        "functions": sorted(described["name_to_build_file_info"]),
        "target_types": find_target_types(configure(repo, backends)),
    }


def candidates(source: Path, cache: Path) -> list[str]:
    words = set()
    for path in source.glob("host/**/*.rs"):
        words.update(re.findall(r'"([a-zA-Z][\w.*-]*)"', path.read_text(), re.ASCII))
    # The cache has the manifests, with the names that plugins put together as they run.
    for path in cache.glob("tenon/plugins/*"):
        if path.is_file() and path.stat().st_size < LARGEST_MANIFEST:
            for text in re.findall(rb"[ -~]+", path.read_bytes()):
                name = re.fullmatch(r"[^a-z]?([a-z][\w.*-]*)", text.decode())
                words.update(name.groups() if name else ())
    return sorted(words)


def topic(repo: Repo, word: str) -> str:
    """The scope or goal that a word stands for on the command line."""
    heading: str = repo.run("--help", word).lines[0]
    return heading.strip("[]")


def find_backends(repo: Repo, words: list[str]) -> Json:
    """For each name, the backends that it switches on and what it adds beyond theirs.

    The empty name has what is always there.
    """
    dotted = [word for word in words if "." in word]
    missing = set(configure(repo, dotted).run("compat").out.split())
    always = names_in(help_all(configure(repo, [])))
    added = {
        name: names_in(help_all(configure(repo, [name]))) - always
        for name in dotted
        if name not in missing
    }
    found = {"": sorted(always)}
    for name, own in added.items():
        required = [
            it for it in added if f"backend {it}" in own and f"backend {name}" not in added[it]
        ]
        theirs = {line for it in required for line in added[it] if not line.startswith("backend ")}
        found[name] = sorted(own - theirs)
    return found


def accepted(repo: Repo, backends: list[str], sections: dict[str, Iterable[str]]) -> Json:
    """Those of the sections, and of the keys in each, that the binary knows."""
    settings = {section: dict.fromkeys(keys, ANY_VALUE) for section, keys in sections.items()}
    for name in ("backend_packages", "pants_config_files"):
        settings.get("GLOBAL", {}).pop(name, None)
    unknown = set(
        re.findall(r"^  `(.*?)`", configure(repo, backends, settings).run("compat").out, re.M)
    )
    return {
        section: [key for key in keys if f"[{section}].{key}" not in unknown]
        for section, keys in sections.items()
        if f"[{section}]" not in unknown
    }


def find_scopes(repo: Repo, backends: list[str], words: list[str], topics: dict[str, str]) -> Json:
    """For each section of the configuration: its options, and the names that it ignores."""
    options = options_in(help_all(configure(repo, backends)))
    # The older name of a goal is one for its scope too, unless it has options of its own.
    scopes = {scope for scope, _ in options} | set(topics.values())
    keys = [word.replace("*", NONSENSE) for word in words if re.fullmatch(r"[a-z0-9_]+\*?", word)]
    found = {}
    for section in sorted(scopes):
        known = accepted(repo, backends, {section: [*keys, NONSENSE]})[section]
        own = {name: describe(it) for (scope, name), it in options.items() if scope == section}
        prefixes = tuple(key.removesuffix(NONSENSE) for key in known if key.endswith(NONSENSE))
        others = [key for key in known if key not in own]
        if NONSENSE in known:
            others = [NONSENSE]
        aliases = {key: stands_for(repo, backends, section, key) for key in others}
        for name, option in own.items():
            option["aliases"] = [key for key in others if aliases[key] == name]
        ignored = [
            key.replace(NONSENSE, "*")
            for key in others
            if not aliases[key] and (key.endswith(NONSENSE) or not key.startswith(prefixes))
        ]
        older = [name for name in topics if topics[name] == section and name not in scopes]
        found[section] = {"aliases": older, "options": own, "ignored": ignored}
    mark_words(configure(repo, backends), found)
    return found


def describe(option: Json) -> Json:
    return {
        "kind": "string" if option["choices"] else KINDS[option["typ"]],
        "default": option["default"],
        "choices": option["choices"] or [],
    }


def stands_for(repo: Repo, backends: list[str], section: str, key: str) -> str | None:
    """The option of the section that a key sets, if it is not ignored."""
    options = options_in(help_all(configure(repo, backends, {section: {key: ANY_VALUE}})))
    return next(
        (
            name
            for (scope, name), option in options.items()
            if scope == section and name != "backend_packages"
            if last_setting(option)["rank"] == "CONFIG"
        ),
        None,
    )


def mark_words(repo: Repo, scopes: Json) -> None:
    """Help does not say which lists split their items as a shell would."""
    lists = {
        (scope, name): option
        for scope in scopes.keys() - {"GLOBAL"}
        for name, option in scopes[scope]["options"].items()
        if option["kind"] == "list" and not option["choices"]
    }
    flags = [f"--{scope}-{name.replace('_', '-')}=['a b']" for scope, name in lists]
    options = options_in(help_all(repo, *flags))
    for key, option in lists.items():
        if last_setting(options[key])["value"] == ["a", "b"]:
            option["kind"] = "words"


def find_target_types(repo: Repo) -> Json:
    accepted_fields = help_all(repo)["name_to_target_type_info"]
    install_probe(repo)
    found = {}
    for declared in ask_host(repo, "targets.target-types"):
        name = declared["name"]
        fields = {
            field["name"]: {
                key: it
                for key, it in field.items()
                if key in ("id", "kind") or (key in PLAIN_FIELD and it != PLAIN_FIELD[key])
            }
            for field in declared["fields"]
        }
        listed = [field["alias"] for field in accepted_fields.get(name, {"fields": []})["fields"]]
        found[name] = {
            "aliases": declared["aliases"],
            "traits": declared["traits"],
            "generates": declared["generates"],
            "hands_on": [field for field in listed if field not in fields],
            "fields": fields,
        }
    return found


def subcommands(repo: Repo, command: str) -> Json:
    """Help names them in its text, or lists them under `Commands:`."""
    text = repo.run(command, "--help").out
    listed = text.partition("Commands:\n")[2].partition("\n\n")[0]
    words = re.findall(rf"(?:^tenon |`){command}\s+([a-z]+)", text, re.M)
    words += re.findall(r"^  ([a-z]+)", listed, re.M)
    if not words:
        raise SystemExit(f"error: the help of `{command}` names no subcommand")
    texts = "".join(repo.run(command, word, "--help", ok=None).out for word in words)
    flags = set(re.findall(r"--[a-z][a-z0-9-]*", texts)) - {"--help"}
    return {"words": sorted(set(words)), "flags": sorted(flags)}
