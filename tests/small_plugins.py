"""Builds plugins in C that declare and do just what a test needs."""

import functools
import json
import subprocess
import tempfile
from pathlib import Path

from support import PROJECT, TENON

SDK = PROJECT / "sdk/c"
EXTRA = "TENON_NO_EXTRA"


def text(value):
    return f"TENON_TEXT({json.dumps(value)})"


def listed(kind, items):
    return f"{{(const {kind}[]){{{', '.join(items)}}}, {len(items)}}}" if items else "{0}"


def record(*members):
    return f"{{{', '.join(members)}}}"


def texts(values):
    return listed("tenon_text", [text(it) for it in values])


def optional(value):
    return "{0}" if value is None else record("true", text(json.dumps(value)))


def field(owner, name, kind="string"):
    return record(text(f"{owner}.{name}"), text(name), text(kind), "{0}", "false", "{0}", EXTRA)


def scope(name, default):
    section, option = name.split(".")
    declared = record(text(option), text("string"), optional(default), "{0}", EXTRA)
    return record(text(section), "{0}", listed("tenon_option", [declared]), EXTRA)


def source(name, version, goals, asks, requires, aliases, types, options, fields, code, body):
    backend = {
        "name": text(name),
        "aliases": texts(aliases),
        "requires": texts(requires),
        "target_types": listed(
            "tenon_target_type",
            [
                record(
                    text(it),
                    "{0}",
                    "{0}",
                    listed("tenon_field", [field(name, "own")]),
                    "{0}",
                    EXTRA,
                )
                for it in types
            ],
        ),
        "added_fields": listed(
            "tenon_added_field", [record(texts([to]), field(name, it)) for to, it in fields]
        ),
        "option_scopes": listed("tenon_option_scope", [scope(*it) for it in options]),
        "goals": listed("tenon_goal", [record(text(it), "{0}", text("go"), EXTRA) for it in goals]),
        "rules": listed("tenon_rule", [record(text("go"), text("effect"), EXTRA)]),
        "extra": EXTRA,
    }
    backends = listed("tenon_backend", [record(*(f".{k} = {v}" for k, v in backend.items()))])
    return f"""
        #include <stdio.h>
        #include <stdlib.h>
        #include <time.h>
        #include <unistd.h>
        #include "tenon.h"
        const tenon_manifest tenon_plugin =
            {record(text(name), text(version), "{0}", texts(asks), backends, EXTRA)};
        void say(const char *text) {{ tenon_print(tenon_c_text(text)); }}
        {code}
        tenon_result tenon_run(tenon_text rule, tenon_text input) {{
            {body or f'say("{name} {version}");'}
            return (tenon_result){{.json = TENON_TEXT("0")}};
        }}
    """


@functools.cache
def build(code):
    with tempfile.TemporaryDirectory() as folder:
        module = Path(folder, "module.wasm")
        flags = ["--target=wasm32-wasi", "--sysroot=/usr", "-mexec-model=reactor", "-w"]
        flags += ["-mbulk-memory", "-Wl,--stack-first,-z,stack-size=67108864", f"-I{SDK}"]
        argv = ["clang-22", *flags, "-o", module, *SDK.glob("*.c"), "-xc", "-"]
        subprocess.run(argv, input=code.encode(), check=True)
        subprocess.run([TENON, "plugin", "pack", module, module], check=True)
        return module.read_bytes()


def small(name, version="1.0", *, goals=None, code="", body="", **declared):
    """A component whose goals print its name and version, or run `body`.

    `options` are pairs of `scope.name` and a default, and `fields` of a trait and a name.
    """
    lists = ("asks", "requires", "aliases", "types", "options", "fields")
    assert declared.keys() <= set(lists)
    given = [declared.get(it, []) for it in lists]
    return build(source(name, version, goals or [name], *given, code, body))


def install(repo, name, *flags, **declared):
    """Returns what `plugin add` said."""
    repo.write({f"{name}.wasm": small(name, **declared)})
    return repo.run(f"plugin add {name}.wasm", *flags).err
