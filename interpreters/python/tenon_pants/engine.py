"""Rules, unions, and the search for the rules that lead from some values to a type.

A rule's values are Python objects, so it runs inside the call of the hook or goal that needs it.
One that takes no input runs in a call of its own, whose result the host remembers.
"""

import functools
import inspect
import pickle
import sys
import typing
from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

from wit_world.imports import rules, trees

from tenon_pants.containers import FrozenDict, FrozenOrderedSet
from tenon_pants.lacking import Lacking, require
from tenon_sdk import Error, gather
from tenon_sdk.tasks import reply
from tenon_sdk.values import encode

SHARED_RULE = "shared"
IMPLICITLY = "__implicitly"
MAX_SHARED_VALUES = 16

Scope = dict[type, Any]


class Rule:
    def __init__(self, func: Callable[..., Any], *, is_goal: bool, **how: Any) -> None:
        functools.update_wrapper(self, func)
        self.func = func
        self.name = f"{func.__module__}.{func.__qualname__}{how.get('canonical_name_suffix') or ''}"
        self.is_goal = is_goal
        self.is_polymorphic = bool(how.get("polymorphic"))
        self.is_ours = func.__module__.startswith("tenon_pants")
        self.is_shared = how.get("shared", not self.is_ours and not is_goal)
        self._overrides = how.get("_param_type_overrides") or {}

    @functools.cached_property
    def _hints(self) -> dict[str, Any]:
        return typing.get_type_hints(self.func) | self._overrides

    @functools.cached_property
    def parameters(self) -> dict[str, Any]:
        names = inspect.signature(self.func).parameters
        if untyped := [it for it in (*names, "return") if it not in self._hints]:
            raise TypeError(f"the rule `{self.name}` needs a type annotation for `{untyped[0]}`")
        return {name: self._hints[name] for name in names}

    @property
    def output(self) -> Any:
        return self._hints.get("return")

    async def __call__(self, *args: Any, **kwargs: Any) -> Any:
        scope = kwargs.pop(IMPLICITLY, {})
        given = dict(zip(self.parameters, args, strict=False)) | kwargs
        if self.is_polymorphic:
            return await produce(self.output, scope | scope_of(*given.values()))
        if not given and not scope and self.is_shared and self.name in registry.by_name:
            return await _shared(self)
        return await self.run(scope, given)

    async def run(self, scope: Scope, given: dict[str, Any]) -> Any:
        values = dict(given)
        for name, kind in self.parameters.items():
            if name not in values:
                values[name] = await _parameter(kind, scope)
        result = self.func(**values)
        result = await result if inspect.isawaitable(result) else result
        if type(self.output) is type and not isinstance(result, self.output):
            raise Error(
                f"the rule `{self.name}` gave a `{type(result).__name__}`, "
                f"and promises a `{self.output.__name__}`",
                location={
                    "path": self.func.__code__.co_filename,
                    "line": self.func.__code__.co_firstlineno,
                },
            )
        return result


def _decorator(is_goal: bool) -> Callable[..., Any]:
    def decorate(func: Callable[..., Any] | None = None, /, **how: Any) -> Any:
        return Rule(func, is_goal=is_goal, **how) if func else functools.partial(decorate, **how)

    return decorate


rule = _decorator(is_goal=False)
goal_rule = _decorator(is_goal=True)


def rule_helper[F](func: F | None = None, **_: Any) -> Any:
    return func or rule_helper


def builtin(func: Callable[..., Any], *, shared: bool = False) -> Rule:
    """Makes a rule that every plugin can use."""
    made = Rule(func, is_goal=False, shared=shared)
    registry.add(made)
    return made


def shared_builtin(func: Callable[..., Any]) -> Rule:
    """As `builtin`, for one that takes no input and is worth remembering."""
    return builtin(func, shared=True)


def collect_rules(*namespaces: ModuleType | Mapping[str, Any]) -> list[Rule]:
    spaces = namespaces or (sys._getframe(1).f_globals,)
    values = (it for each in spaces for it in getattr(each, "__dict__", each).values())
    return [it for it in values if type(it) is Rule]


@dataclass(frozen=True)
class UnionRule:
    union_base: type
    union_member: type


def union(cls: type | None = None, **_: Any) -> Any:
    return cls or union


class QueryRule:
    """It only tells Pants which paths through its rules to prepare."""

    def __init__(self, *_: Any) -> None:
        pass


@dataclass
class UnionMembership:
    members: dict[type, list[type]] = field(default_factory=dict)

    @property
    def union_rules(self) -> FrozenDict[type, FrozenOrderedSet[type]]:
        return FrozenDict({base: self.get(base) for base in self.members})

    def get(self, base: type) -> FrozenOrderedSet[Any]:
        require(base)
        return FrozenOrderedSet(self.members.get(base))

    def __getitem__(self, base: type) -> FrozenOrderedSet[Any]:
        return FrozenOrderedSet(self.members[base])

    def __contains__(self, base: type) -> bool:
        return base in self.members

    def has_members(self, base: type) -> bool:
        return bool(self.get(base))

    def is_member(self, base: type, instance: object) -> bool:
        return type(instance) in self.get(base)


@dataclass(frozen=True)
class Plan:
    rule: Rule
    # Those of the given types that it, or a rule beneath it, takes.
    uses: frozenset[type]


class Registry:
    def __init__(self) -> None:
        self.by_name: dict[str, Rule] = {}
        self.unions = UnionMembership()
        self._by_output: dict[Any, list[Rule]] = {}
        self._plans: dict[tuple[Any, frozenset[type]], Plan | None] = {}

    def add(self, added: Rule) -> None:
        known = self._by_output.setdefault(added.output, [])
        if added not in known and not added.is_polymorphic:
            known.append(added)
            # Rules that a function makes may have one name.
            while self.by_name.setdefault(added.name, added) is not added:
                added.name += "'"

    def plan(self, output: Any, given: frozenset[type]) -> Plan | None:
        if (output, given) not in self._plans:
            self._plans[output, given] = self._search(output, given, frozenset())
        return self._plans[output, given]

    def _search(self, output: Any, given: frozenset[type], above: frozenset[Any]) -> Plan | None:
        """The rule that takes most of what is given, and takes it most directly."""
        plans = []
        for candidate in self._by_output.get(output, ()):
            uses: set[type] = set()
            for kind in candidate.parameters.values():
                if kind in given:
                    uses.add(kind)
                elif not _makes_itself(kind):
                    inner = None if kind in above else self._search(kind, given, above | {output})
                    if not inner:
                        break
                    uses |= inner.uses
            else:
                direct = len(given.intersection(candidate.parameters.values()))
                plans.append(((len(uses), direct), Plan(candidate, frozenset(uses))))
        return max(plans, key=lambda it: it[0])[1] if plans else None


registry = Registry()


def _makes_itself(kind: Any) -> bool:
    """A stand-in counts, so that the error names its import."""
    return isinstance(kind, Lacking) or hasattr(kind, "_tenon_instance")


def scope_of(*values: Any) -> Scope:
    return {kind: it for it in values for kind in type(it).__mro__[:-1]}


async def _parameter(kind: Any, scope: Scope) -> Any:
    return scope[kind] if kind in scope else await produce(kind, scope)


async def produce(output: Any, scope: Scope) -> Any:
    require(output)
    if _makes_itself(output):
        return output._tenon_instance()
    plan = registry.plan(output, frozenset(scope))
    if not plan:
        if output in scope:
            return scope[output]
        inputs = " and ".join(dict.fromkeys(f"`{type(it).__name__}`" for it in scope.values()))
        name = getattr(output, "__name__", output)
        raise Error(
            f"no rule gives a `{name}`" + (f" for {inputs}" if inputs else ""),
            hints=["`rules()` must return each of the plugin's own; Tenon has only some of Pants'"],
        )
    if plan.rule.is_shared and not plan.uses:
        return await _shared(plan.rule)
    return await plan.rule.run(scope, {})


# By the digest of their pickles, so a call gets from here just what it would from the host.
_shared_values: dict[str, Any] = {}


async def _shared(wanted: Rule) -> Any:
    digest = await reply(rules.call(SHARED_RULE, encode(wanted.name)))
    if digest is None:
        return await wanted.run({}, {})
    if digest not in _shared_values:
        value = pickle.loads(await reply(trees.read_blob(digest)))
        if len(_shared_values) >= MAX_SHARED_VALUES:
            _shared_values.clear()
        _shared_values[digest] = value
    return _shared_values[digest]


async def share(name: str) -> str | None:
    """The digest of a rule's pickled result, if it can be pickled."""
    value = await registry.by_name[name].run({}, {})
    try:
        pickled = pickle.dumps(value)
        pickle.loads(pickled)
    except Exception:
        return None
    return str(await reply(trees.put_blob(pickled)))


def implicitly(*args: Any) -> dict[str, Scope]:
    scope: Scope = {}
    for given in args:
        if type(given) is dict:
            for value, kind in given.items():
                scope |= scope_of(value) | {kind: value}
        else:
            scope |= scope_of(given)
    return {IMPLICITLY: scope}


class Get:
    def __init__(self, output: Any, *given: Any) -> None:
        self._output = output
        if len(given) == 2:
            require(given[0])
            self._scope = scope_of(given[1]) | {given[0]: given[1]}
        else:
            self._scope = implicitly(*given)[IMPLICITLY]

    def __class_getitem__(cls, output: Any) -> Any:
        return cls

    def __await__(self) -> Generator[Any, None, Any]:
        return produce(self._output, self._scope).__await__()


async def concurrently(*awaitables: Any) -> tuple[Any, ...]:
    if len(awaitables) == 1 and isinstance(awaitables[0], Iterable):
        awaitables = tuple(awaitables[0])
    return tuple(await gather(*awaitables))


@builtin
def union_membership() -> UnionMembership:
    return registry.unions
