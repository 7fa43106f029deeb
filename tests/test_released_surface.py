"""Every name that a release accepted on a command line, in a configuration or in a BUILD file."""

import json
import re

import pytest

from releases import each_release, run_transcript, staged, steps_of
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

pytestmark = each_release

OPTION_SAMPLES = {
    "int": 7,
    "float": 7.5,
    "string": "sample",
    "list": ["a b"],
    "words": ["a b"],
    "dict": {"key": "value"},
}
FIELD_SAMPLES = {
    "bool": True,
    "int": 7,
    "float": 7.5,
    "string": "sample",
    "strings": ["sample"],
    "dict": {},
    "any": {},
    "dependencies": ["//:anchor"],
    "addresses": ["//:anchor"],
    "overrides": {},
}
# Generators read their source, so it must be of the right kind.
SOURCES = {
    "pipenv_requirements": "{}",
    "poetry_requirements": "[tool.poetry]",
    "uv_requirements": "[tool.uv]",
}


@pytest.fixture
def frozen(release):
    surface = json.loads((release / "surface.json").read_text())
    for about in surface["target_types"].values():
        about["fields"] = {name: PLAIN_FIELD | it for name, it in about["fields"].items()}
    return surface


def backends_of(frozen):
    return [name for name in frozen["backends"] if name]


def test_each_backend_still_adds_all_that_it_did(repo, frozen):
    configure(repo, [])
    always = set(frozen["backends"][""])
    assert always
    assert always - names_in(help_all(repo)) == set()
    for name in backends_of(frozen):
        own = frozen["backends"][name]
        enabled = [line.removeprefix("backend ") for line in own if line.startswith("backend ")]
        wanted = always.union(own, *(frozen["backends"][it] for it in enabled))
        assert wanted - names_in(help_all(repo, f"--backend-packages={name}")) == set(), name
    # Some names add nothing, and `compat` lists any that is unknown.
    unknown = configure(repo, backends_of(frozen)).run("compat").out.split()
    assert set(unknown) & set(backends_of(frozen)) == set()


def test_commands_do_as_they_did(repo, release):
    repo.needs_daemon()
    with staged(repo, release):
        run_transcript(repo, release / "commands.txt")


def test_those_commands_cover_every_goal_function_and_subcommand(release, frozen):
    transcript = release / "commands.txt"
    files = transcript.read_text().partition("-- steps --\n")[0]
    steps = "\n".join(command for command, _ in steps_of(transcript))
    lines = [line.split() for line in re.findall(r"\btenon ([^;|&\n]*)", steps)]
    goals = {word for name, aliases in frozen["goals"].items() for word in (name, *aliases)}
    assert goals
    assert goals - {word for line in lines for word in line} == set()
    assert [name for name in frozen["functions"] if f"{name}(" not in files] == []
    for command, known in frozen["subcommands"].items():
        used = {word for line in lines if command in line for word in line}
        assert set(known["words"]) - used == set()
        assert set(known["flags"]) - used == set(), "each flag must also be used without `=`"


class Options:
    """A value for every frozen option. Each `turn` takes the next of its names and choices."""

    def __init__(self, frozen, turn):
        self.frozen = frozen
        self.turn = turn
        self.specs = {
            (scope, name): spec
            for scope, about in frozen["scopes"].items()
            for name, spec in about["options"].items()
        }

    def pick(self, items):
        return items[self.turn % len(items)]

    def value(self, key):
        spec = self.specs[key]
        if key == ("GLOBAL", "backend_packages"):
            return backends_of(self.frozen)
        if key == ("GLOBAL", "pants_config_files"):
            return spec["default"]
        if spec["choices"]:
            choice = self.pick(spec["choices"])
            return choice if spec["kind"] == "string" else [choice]
        return self.pick([True, False]) if spec["kind"] == "bool" else OPTION_SAMPLES[spec["kind"]]

    def __iter__(self):
        """The section, the key and the value to set each with."""
        for (scope, name), spec in self.specs.items():
            section = self.pick([scope, *self.frozen["scopes"][scope]["aliases"]])
            yield section, self.pick([name, *spec["aliases"]]), self.value((scope, name))

    def check(self, described, rank):
        options = options_in(described)
        wrong = {}
        for key, spec in self.specs.items():
            expected = ["a", "b"] if spec["kind"] == "words" else self.value(key)
            found = last_setting(options[key]) if key in options else {"rank": None}
            if found["rank"] != rank or found["value"] not in (expected, "<hidden>"):
                wrong[key] = found
        assert self.specs
        assert wrong == {}


def as_text(value):
    return value if isinstance(value, str) else json.dumps(value)


def flag(name, value):
    name = name.replace("_", "-")
    if isinstance(value, bool):
        return f"--{name}" if value else f"--no-{name}"
    return f"--{name}={as_text(value)}"


def qualified(section, key):
    return key if section == "GLOBAL" else f"{section}-{key}"


def turns(frozen, *, for_choices=False):
    """As many as it takes to use every name, both booleans, and perhaps every choice."""
    specs = Options(frozen, 0).specs.values()
    counts = [1 + len(it["aliases"]) for it in (*specs, *frozen["scopes"].values())]
    counts += [len(spec["choices"]) for spec in specs if for_choices]
    return [Options(frozen, turn) for turn in range(max(2, *counts))]


@pytest.fixture
def bare(repo, frozen):
    """No variable of the test run may outrank what a test sets."""
    repo.env = {name: it for name, it in repo.env.items() if not name.startswith("TENON_")}
    return configure(repo, backends_of(frozen))


def test_options_keep_their_defaults(bare, frozen):
    options = options_in(help_all(bare))
    defaults = {key: spec["default"] for key, spec in Options(frozen, 0).specs.items()}
    assert defaults
    assert {key: options[key]["default"] for key in defaults} == defaults


def test_every_option_is_read_from_the_configuration(bare, frozen):
    for options in turns(frozen):
        sections = {}
        for section, key, value in options:
            sections.setdefault(section, {})[key] = value
        options.check(help_all(configure(bare, [], sections)), "CONFIG")


def test_every_option_and_choice_is_read_from_a_flag(bare, frozen):
    for options in turns(frozen, for_choices=True):
        flags = [flag(qualified(section, key), value) for section, key, value in options]
        options.check(help_all(bare, *flags), "FLAG")


def test_the_flags_of_a_goal_need_no_prefix_after_it(bare, frozen):
    for options in turns(frozen):
        words = []
        for section, key, value in options:
            if section in frozen["goals"] or any(section in it for it in frozen["goals"].values()):
                words += [section, flag(key, value)]
            else:
                words.insert(0, flag(qualified(section, key), value))
        options.check(help_all(bare, *words), "FLAG")


@pytest.mark.parametrize("prefix", ["PANTS", "TENON"])
def test_every_option_is_read_from_a_variable(bare, frozen, prefix):
    spellings = [
        lambda section, key: f"{section}_{key}",
        qualified,
        lambda section, key: qualified(section, key).removeprefix("pants_"),
    ]
    for options in turns(frozen):
        for spell in spellings:
            env = {
                f"{prefix}_{spell(section, key)}".upper().replace("-", "_"): as_text(value)
                for section, key, value in options
            }
            options.check(help_all(bare, env=env), "ENVIRONMENT")


def test_what_was_ignored_is_still_accepted(repo, frozen):
    sections = {
        scope: {key.replace("*", "anything"): ANY_VALUE for key in about["ignored"]}
        for scope, about in frozen["scopes"].items()
    }
    flags = [
        flag(qualified(scope, key), ANY_VALUE) for scope in sections for key in sections[scope]
    ]
    assert flags
    configure(repo, backends_of(frozen), sections).run("roots", *flags)
    assert "unheard_of" in configure(repo, [], {"GLOBAL": {"unheard_of": 1}}).fails("roots")


def test_target_types_keep_what_plugins_know_them_by(repo, frozen):
    install_probe(configure(repo, backends_of(frozen)))
    current = {it["name"]: it for it in ask_host(repo, "targets.target-types")}
    assert frozen["target_types"]
    for name, old in frozen["target_types"].items():
        assert set(old["traits"]) <= set(current[name]["traits"]), name
        assert old["generates"] == current[name]["generates"], name
        fields = {field["name"]: field for field in current[name]["fields"]}
        for field, was in old["fields"].items():
            kept = ("id", "kind", "default", "default_unless", "fallback_option")
            assert [fields[field][key] for key in kept] == [was[key] for key in kept], (name, field)
            assert fields[field]["transitive_excludes"] >= was["transitive_excludes"], (name, field)


def declarations_of(name, types):
    """Calls that between them use every name, field, choice and extension of a type."""
    about = types[name]
    handed_on = {key: types[about["generates"]]["fields"][key] for key in about["hands_on"]}
    fields = about["fields"] | handed_on
    counts = [len(it["choices"] + it["extensions"] + it["aliases"]) for it in fields.values()]
    for turn in range(1 + max(len(about["aliases"]), *counts)):

        def pick(items, turn=turn):
            return items[turn % len(items)]

        values = {}
        for key, field in fields.items():
            file = "file" + pick(field["extensions"] or [".txt"])
            samples = FIELD_SAMPLES | {"source": file, "sources": [file]}
            if field["choices"]:
                choice = pick(field["choices"])
                samples |= {"string": choice, "strings": [choice]}
            values[key] = (pick([key, *field["aliases"]]), samples[field["kind"]])
        yield pick([name, *about["aliases"]]), values
    # Nothing else may have become required. A default source needs its file, so that is given too.
    needed = [key for key, it in fields.items() if it["required"] or it["kind"] == "source"]
    yield name, {key: values[key] for key in needed}


def test_every_target_type_takes_every_field(repo, frozen):
    install_probe(configure(repo, backends_of(frozen))).write({"BUILD": "target(name='anchor')"})
    types = frozen["target_types"]
    expected = {}
    for name in [name for name in types if not name.startswith("_")]:
        for number, (symbol, values) in enumerate(declarations_of(name, types)):
            folder = f"{name}/{number}"
            arguments = "".join(f", {keyword}={value!r}" for keyword, value in values.values())
            repo.write({f"{folder}/BUILD": f"{symbol}(name='it'{arguments})"})
            for file in re.findall(r"'(file(?:\.\w+)?)'", arguments):
                repo.write({f"{folder}/{file}": SOURCES.get(name, "")})
            own = {key: value for key, (_, value) in values.items() if key in types[name]["fields"]}
            expected[f"{folder}:it"] = (name, own)

    found = ask_host(repo, "targets.get", list(expected))
    assert expected
    for (address, (name, fields)), target in zip(expected.items(), found, strict=True):
        kept = {key: target["fields"].get(key) for key in fields}
        assert (target["type"], kept) == (name, fields), address
