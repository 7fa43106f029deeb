"""What a plugin declares."""

import inspect
import json
import traceback
import typing
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

import wit_world
from componentize_py_types import Err
from wit_world.imports import manifest, rules

from tenon_sdk.tasks import Error, block_on, reply
from tenon_sdk.testing import TestPlan, TestRequest
from tenon_sdk.values import decode, encode

P = ParamSpec("P")
R = TypeVar("R")
Body = Callable[P, Awaitable[R]]
Planner = Callable[[TestRequest], Awaitable[TestPlan]]


@dataclass(frozen=True)
class Field:
    """A field of a target type. `id` is `plugin.keyword`, and wit/manifest.wit lists the kinds."""

    id: str
    kind: str
    help: str
    default: object = None
    required: bool = False
    choices: Sequence[str] = ()

    @staticmethod
    def source() -> "Field":
        return Field("core.source", "source", "The file that this target owns.", required=True)

    @staticmethod
    def sources(*default: str) -> "Field":
        return Field("core.sources", "sources", "Patterns of its files.", default or None)

    @staticmethod
    def dependencies() -> "Field":
        return Field("core.dependencies", "dependencies", "What it needs, beyond the inferred.")

    @staticmethod
    def overrides() -> "Field":
        return Field("core.overrides", "overrides", "Fields for some of a generator's targets.")

    @staticmethod
    def for_tests() -> list["Field"]:
        """The fields that the goal `test` obeys."""
        return [
            Field("core.timeout", "int", "The seconds after which it is stopped and fails."),
            Field("core.skip_tests", "bool", "Whether `test` leaves it out.", False),
            Field("core.extra_env_vars", "strings", "`NAME=value`, or `NAME` to take yours."),
            Field(
                "core.runtime_package_dependencies",
                "addresses",
                "Targets whose packages are built and put in its sandbox.",
            ),
        ]

    def declared(self) -> manifest.Field:
        default = None if self.default is None else encode(self.default)
        name, extra = self.id.rpartition(".")[2], encode({"choices": self.choices})
        return manifest.Field(self.id, name, self.kind, default, self.required, self.help, extra)


COMMON_FIELDS = (
    Field("core.tags", "strings", "Labels by which `--tag` selects targets."),
    Field("core.description", "string", "What the target is for."),
)


def _traceback(error: BaseException) -> str:
    """Without the frames of this SDK, unless they are all there is."""
    told = traceback.TracebackException.from_exception(error)
    own = [frame for frame in told.stack if "/tenon_" not in frame.filename]
    told.stack[:] = own or told.stack
    return "".join(told.format()).rstrip()


class Plugin:
    """A plugin with one backend."""

    def __init__(
        self,
        name: str,
        version: str,
        description: str,
        *,
        backend: str | None = None,
        needs: Sequence[str] = (),
        requires: Sequence[str] = (),
    ) -> None:
        self.backend = manifest.Backend(
            backend or name,
            [],
            description,
            False,
            [*requires],
            [],
            [],
            [],
            [],
            [],
            [],
            [],
            [],
            "{}",
        )
        self._manifest = manifest.PluginManifest(
            name, version, description, [*needs], [self.backend], "{}"
        )
        self._runners: dict[str, Callable[[Any], Awaitable[object]]] = {}

    def target_type(
        self,
        name: str,
        help: str,
        fields: Sequence[Field],
        *,
        traits: Sequence[str] = (),
        generates: str | None = None,
    ) -> None:
        declared = [field.declared() for field in (*COMMON_FIELDS, *fields)]
        target_type = manifest.TargetType(name, help, [*traits], declared, generates, "{}")
        self.backend.target_types.append(target_type)

    def add_field(self, to: Sequence[str], field: Field) -> None:
        """Adds a field to the target types, of any plugin, that have one of the traits."""
        self.backend.added_fields.append(manifest.AddedField([*to], field.declared()))

    def option(self, scope: str, name: str, kind: str, default: object, help: str) -> None:
        option = manifest.OptionDeclaration(name, kind, encode(default), help, "{}")
        self.backend.option_scopes.append(manifest.OptionScope(scope, "", [option], "{}"))

    def rule(self, body: Body[P, R], kind: str = "pure") -> Body[P, R]:
        """Makes an `async def` into a rule: calling it asks the host, which remembers the result.

        Its arguments and result cross as JSON, and are checked against its type hints.
        """
        signature, hints = inspect.signature(body), typing.get_type_hints(body)
        names = list(signature.parameters)

        async def call(*args: P.args, **kwargs: P.kwargs) -> R:
            bound = signature.bind(*args, **kwargs)
            bound.apply_defaults()
            values = list(bound.arguments.values())
            given = values[0] if len(names) == 1 else values or None
            answer = await reply(rules.call(body.__name__, encode(given)))
            result: R = decode(answer, hints.get("return", Any))
            return result

        async def run(given: Any) -> object:
            values = zip(names, [given] if len(names) == 1 else given or [], strict=True)
            untyped: Callable[..., object] = body
            made = untyped(**{name: decode(value, hints.get(name, Any)) for name, value in values})
            # A plain `def` will do, if it asks the host nothing.
            return await made if inspect.isawaitable(made) else made

        if self._runners.setdefault(body.__name__, run) is not run:
            raise ValueError(f"two rules are named `{body.__name__}`")
        self.backend.rules.append(manifest.Rule(body.__name__, kind, "{}"))
        return call

    def goal(self, name: str, help: str) -> Callable[[Body[[], int]], Body[[], int]]:
        """Makes an `async def` that returns an exit code into a goal."""

        def declare(body: Body[[], int]) -> Body[[], int]:
            self.backend.goals.append(manifest.Goal(name, help, body.__name__, "{}"))
            return self.rule(body, "effect")

        return declare

    def implements(
        self, hook: str, *applies_to: str, details: object = None, kind: str = "pure"
    ) -> Callable[[Body[P, R]], Body[P, R]]:
        """Adds a rule to a hook, for the targets with one of the traits, or for all."""
        if not all(isinstance(it, str) for it in (hook, *applies_to)):
            raise TypeError("`implements` takes a hook and then traits, each as a string")

        def declare(body: Body[P, R]) -> Body[P, R]:
            anything = manifest.Signature("true", "true")
            implementation = manifest.Implementation(
                hook, body.__name__, [*applies_to], anything, encode(details), "{}"
            )
            self.backend.implementations.append(implementation)
            return self.rule(body, kind)

        return declare

    def test_runner(
        self, tool: str, *applies_to: str, batch_by: Sequence[str] = (), shards_tests: bool = False
    ) -> Callable[[Planner], Planner]:
        """Makes an `async def` that plans a process into the runner of targets with these traits.

        `tool` is the scope of its options.
        """
        details = {"tool": tool, "batch_by": batch_by, "shards_tests": shards_tests}

        def hand_over(plan: Planner, name: str, core_rule: str) -> Body[[Any], Any]:
            async def run(request: Any) -> Any:
                planned = vars(await plan(decode(request, TestRequest)))
                return await reply(rules.call(core_rule, encode({"request": request, **planned})))

            run.__name__ = name
            return run

        def declare(plan: Planner) -> Planner:
            test = hand_over(plan, f"test_with_{tool}", "core.run_test")
            debug = hand_over(plan, f"debug_with_{tool}", "core.debug_test")
            self.implements("core.test", *applies_to, details=details)(test)
            self.implements("core.debug-test", *applies_to, details=details, kind="effect")(debug)
            return plan

        return declare

    def world(self) -> type:
        """The class that componentize-py exports."""
        plugin = self

        class WitWorld(wit_world.WitWorld):
            def describe(self) -> manifest.PluginManifest:
                return plugin._manifest

            def run(self, rule: str, input: str) -> str:
                try:
                    return encode(block_on(plugin._runners[rule](json.loads(input))))
                except Error as error:
                    failure = error.diagnostic
                except (Exception, SystemExit) as error:
                    place = f"the plugin `{plugin._manifest.name}` failed in its rule `{rule}`"
                    failure = {"message": f"{place}:\n{_traceback(error)}", "blame": "bug"}
                raise Err(encode(failure))

        return WitWorld
