"""Loads the repository's backends, and presents them to the host as one plugin."""

import importlib
import json
import posixpath
import re
import sys
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any

from componentize_py_types import Err
from wit_world.imports import diagnostics, effects, manifest, rules

from tenon_interpreter import errors, files, importing, machine
from tenon_interpreter.frames import own_frame, state
from tenon_pants import aliases, api, bundled, declaring, hooks, processes
from tenon_pants.declaring import help_text
from tenon_pants.engine import SHARED_RULE, Rule, UnionRule, registry, share
from tenon_pants.goals import Goal, Outputting
from tenon_pants.hooks import Implementation
from tenon_pants.lacking import BUILDING, EVERY_GOAL, Gap, Lacking, check_text, gaps
from tenon_pants.options import Subsystem
from tenon_pants.targets import PluginField, plugin_fields, types
from tenon_sdk import Error
from tenon_sdk.tasks import block_on, reply, wait_for
from tenon_sdk.values import encode

DESCRIPTION = "The repository's own Pants plugins"
CLOCK_RULE = "clock"

# A backend that does not load may change the graph if its files have one of these.
OF_THE_GRAPH = re.compile(
    r"(InferDependencies|InjectDependencies|GenerateTargets|SyntheticTargets)Request"
)


@dataclass
class Backend:
    """What the functions of one `register.py` return."""

    name: str
    target_types: list[Any]
    rules: list[Any]
    aliases: aliases.BuildFileAliases
    requires: list[str] = field(default_factory=list)


def _has_register(name: str, folders: list[str]) -> bool:
    """Pants may have installed a backend of that name, which is then missing."""
    paths = [posixpath.join(it, *name.split(".")) for it in folders]
    has_requirements = any(files.kind(f"{it}/requirements.txt") for it in paths)
    api.libraries.has_requirements |= has_requirements
    return any(files.kind(f"{it}/{file}") for it in paths for file in ("register.py", "register"))


def _register(name: str) -> Backend:
    module = importlib.import_module(f"{name}.register")

    def given(function: str) -> Any:
        return getattr(module, function, tuple)() or ()

    backend = Backend(
        name,
        list(given("target_types")),
        list(given("rules")),
        given("build_file_aliases") or aliases.BuildFileAliases(),
        list(given("required_backends")),
    )
    # What is wrong with these should show now, as an error of this backend.
    for each in backend.rules:
        if type(each) is Rule:
            each.parameters  # noqa: B018
    return backend


def _is_our_fault(error: Exception, name: str) -> bool:
    """Whether Pants might have loaded the backend."""
    if isinstance(error, machine.Withheld):
        return False
    if any(it.backend == name for it in gaps.all) or "Tenon lacks" in str(error):
        return True
    if isinstance(error, ImportError):
        return (error.name or "").partition(".")[0] in {
            "pants",
            *api.BESIDE_PANTS,
            *sys.stdlib_module_names,
        }
    if isinstance(error, AttributeError):
        owner = error.obj if isinstance(error.obj, type) else type(error.obj)
        return any(it.__module__.startswith("tenon_pants") for it in owner.__mro__)
    called = re.match(r"(\w+)[.\w]*\(\) ", str(error))
    return isinstance(error, TypeError) and bool(called and called[1] in api.OURS)


def _give_up(error: Exception, name: str, texts: list[str]) -> None:
    """Leaves the backend out, and stops whatever it could have had a part in."""
    path, line = next(iter(errors.places(error)), ("", 0))
    problem = f"which fails here: {errors.summary(error)}"
    gap = gaps.add(Gap("register.py", path, line, name, problem=problem, verb="has a"))
    gap.stop(EVERY_GOAL if any(map(OF_THE_GRAPH.search, texts)) else BUILDING)


def _now() -> float:
    """A rule that asks runs again in each command."""
    if not state.is_loading:
        return float(wait_for(reply(rules.call(CLOCK_RULE, "null"))) / 1000)
    if frame := own_frame(skipping=("datetime", "_pydatetime")):
        place = (frame.f_code.co_filename, frame.f_lineno)
        problem = "which only a rule can do"
        gaps.add(
            Gap("time", *place, gaps.backend, problem=problem, verb="asks on import for the")
        ).stop(BUILDING)
    return 0


async def _clock(_: None) -> int:
    return int(await reply(effects.now()))


def load(request: dict[str, Any]) -> "Plugin":
    root, options = request["build_root"], request["options"]
    folders = [posixpath.relpath(posixpath.join(root, it), root) for it in options["pythonpath"]]
    folders = ["" if it == "." else it for it in folders if not it.startswith("..")]
    importing.start(root, folders)
    api.install()
    api.libraries.has_requirements = bool(options["plugins"])
    machine.clocks.append(_now)
    processes.describe_machine(request["os"], request["arch"])
    bundled.declared.update((it["name"], it) for it in request["target_types"])

    backends = []
    wanted = list(dict.fromkeys(request["backends"]))
    for name in wanted:
        if name.startswith("pants.") or not _has_register(name, folders):
            continue
        gaps.backend, known = name, len(importing.texts)
        try:
            backends.append(_register(name))
        except Exception as error:
            if not _is_our_fault(error, name) and name not in options["allow_missing_backends"]:
                raise
            _give_up(error, name, list(importing.texts.values())[known:])
        else:
            wanted += [it for it in backends[-1].requires if it not in wanted]
    return Plugin(backends, options["allow_missing_backends"])


def _hide(lacking: Lacking) -> None:
    lacking._gap.hides_declarations = True
    lacking._gap.stop_all_it_could_affect()


class Plugin:
    def __init__(self, backends: list[Backend], allowed_gaps: list[str]) -> None:
        self._bodies: dict[str, Callable[[Any], Awaitable[Any]]] = {}
        self._subsystems: set[type] = set()
        self._allowed_gaps = allowed_gaps
        for backend in backends:
            self._gather(backend)
        self._backends = [self._declare(it) for it in backends]
        # Any backend may need it, and they are all switched on.
        for first in self._backends[:1]:
            self._add_rule(first, SHARED_RULE, share)
            self._add_rule(first, CLOCK_RULE, _clock, "volatile")

    def _gather(self, backend: Backend) -> None:
        """Each backend's declarations can depend on the types and fields of all."""
        for cls in list(backend.target_types):
            parts = [cls, getattr(cls, "generated_target_cls", None)]
            if lacking := [it for it in parts if isinstance(it, Lacking)]:
                _hide(lacking[0])
                backend.target_types.remove(cls)
                continue
            for each in cls.core_fields:
                if isinstance(each, Lacking):
                    _hide(each)
            types.by_alias[cls.alias] = cls

        backend.rules = list(dict.fromkeys(backend.rules))
        for each in list(backend.rules):
            if type(each) is Rule:
                registry.add(each)
            elif type(each) is PluginField and isinstance(each.field, Lacking):
                _hide(each.field)
            elif type(each) is PluginField and each not in plugin_fields:
                plugin_fields.append(each)
            elif type(each) is UnionRule:
                members = registry.unions.members.setdefault(each.union_base, [])
                if each.union_member in members:
                    backend.rules.remove(each)
                else:
                    members.append(each.union_member)
                if isinstance(each.union_base, Lacking):
                    each.union_base._gap.stop_all_it_could_affect()
            elif isinstance(each, Lacking) and each._is_derived:
                each._gap.stop_all_it_could_affect()
            elif isinstance(each, Lacking) and each._is_inherited:
                # The rules of a plugin's own request type, such as that of a linter.
                each._gap.stop(each._gap.own_goals() or [])

    def _add_rule(self, to: manifest.Backend, name: str, body: Any, kind: str = "pure") -> str:
        name = re.sub(r"\W", "_", name)
        while name in self._bodies:
            name += "_"
        self._bodies[name] = body
        to.rules.append(manifest.Rule(name, kind, "{}"))
        return name

    def _implement(self, to: manifest.Backend, name: str, it: Implementation) -> None:
        async def without_gaps(given: Any) -> Any:
            try:
                result = await it.body(given)
                check_text(encode(result))
                return result
            except Error as error:
                # It may have come from another call, as a plain error.
                if not any(str(error) == gap.message for gap in gaps.all):
                    raise
                await reply(diagnostics.warn(encode(errors.diagnostic(error))))
                return hooks.NOTHING[it.hook]

        if it.applies_to != []:
            anything = manifest.Signature("true", "true")
            is_optional = to.name in self._allowed_gaps and it.hook in hooks.NOTHING
            rule = self._add_rule(to, name, without_gaps if is_optional else it.body)
            to.implementations.append(
                manifest.Implementation(
                    it.hook, rule, it.applies_to or [], anything, encode(it.details), "{}"
                )
            )

    def _declare(self, backend: Backend) -> manifest.Backend:
        own_types = [it for it in dict.fromkeys(backend.target_types) if not it._is_bundled()]
        added = [it for it in backend.rules if type(it) is PluginField and it in plugin_fields]
        declared = manifest.Backend(
            name=backend.name,
            aliases=[],
            description="A Pants plugin of this repository.",
            always_on=True,
            requires=backend.requires,
            target_types=[declaring.target_type(it) for it in own_types],
            added_fields=[
                manifest.AddedField(_traits_of(it.target_type), declaring.field(it.field))
                for it in added
                if not it.is_moved
            ],
            build_functions=list(aliases.functions(backend.aliases)),
            option_scopes=[],
            goals=[],
            hooks=[],
            rules=[],
            implementations=[],
            extra="{}",
        )
        checked = [it.alias for it in own_types if _has_checks(it)]
        checked += [
            name
            for it in added
            if declaring.needs_checks(it.field)
            for name in hooks.types_with([it.field])
        ]
        self._implement(
            declared, "refine", Implementation("refine-targets", declaring.refine, checked)
        )

        async def compute(call: dict[str, Any]) -> Any:
            return aliases.compute(backend.aliases, call)

        if computed := [it.name for it in declared.build_functions if it.kind == "computed"]:
            details = {"functions": computed}
            self._implement(
                declared, "compute", Implementation("compute-call", compute, None, details)
            )

        for each in backend.rules:
            if type(each) is UnionRule and each.union_base in hooks.UNIONS:
                member = each.union_member
                self._implement(declared, member.__name__, hooks.UNIONS[each.union_base](member))
            elif type(each) is Rule:
                self._declare_rule(declared, each)
            else:
                self._declare_options(declared, each)
        return declared

    def _declare_rule(self, to: manifest.Backend, rule: Rule) -> None:
        for kind in rule.parameters.values():
            self._declare_options(to, kind)
        if (
            not rule.is_goal
            or not issubclass(rule.output, Goal)
            or isinstance(rule.output, Lacking)
        ):
            return
        subsystem = rule.output.subsystem_cls
        if any(it.name == subsystem.name for it in to.goals):
            return

        async def run(_: None) -> int:
            return int((await rule.run({}, {})).exit_code)

        self._declare_options(to, subsystem)
        name = self._add_rule(to, f"goal_{subsystem.name}", run, "effect")
        extra = encode({"output_file": issubclass(subsystem, Outputting)})
        to.goals.append(manifest.Goal(subsystem.name, help_text(subsystem.help), name, extra))

    def _declare_options(self, to: manifest.Backend, cls: Any) -> None:
        if isinstance(cls, type) and issubclass(cls, Subsystem.EnvironmentAware):
            cls = cls.subsystem
        is_subsystem = (
            isinstance(cls, type) and not isinstance(cls, Lacking) and issubclass(cls, Subsystem)
        )
        if not is_subsystem or cls in self._subsystems:
            return
        self._subsystems.add(cls)
        older = [cls.deprecated_options_scope] if cls.deprecated_options_scope else []
        declared = [it.declared(cls) for it in cls._options().values()]
        to.option_scopes.append(
            manifest.OptionScope(
                cls.options_scope, help_text(cls.help), declared, encode({"aliases": older})
            )
        )

    def describe(self) -> manifest.PluginManifest:
        listed = [
            {
                "message": it.message,
                "path": it.path,
                "line": it.line,
                "stops": () if it.backend in self._allowed_gaps else it.stops,
                "hides_declarations": it.hides_declarations,
            }
            for it in gaps.all
        ]
        extra = encode({"gaps": listed})
        return manifest.PluginManifest(
            declaring.PLUGIN, "0", DESCRIPTION, ["process"], self._backends, extra
        )

    def run(self, rule: str, input: str) -> str:
        try:
            return check_text(encode(block_on(self._bodies[rule](json.loads(input)))))
        except (Exception, SystemExit) as error:
            raise Err(encode(errors.diagnostic(error))) from None
        finally:
            sys.stdout.flush()


def _traits_of(target_type: Any) -> list[str]:
    """Those of the types that get a field which is registered on this class. None stand for all."""
    return [target_type.alias] if hasattr(target_type, "alias") else []


def _has_checks(target_type: Any) -> bool:
    fields = target_type.class_field_types()
    return declaring.overrides(target_type, "validate") or any(map(declaring.needs_checks, fields))
