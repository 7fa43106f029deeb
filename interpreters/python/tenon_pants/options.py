"""Subsystems and their options. An option is read from the host when it is used."""

import functools
from collections.abc import Callable
from enum import Enum
from typing import Any, ClassVar, Self

from wit_world.imports import effects, manifest, options

from tenon_pants.containers import FrozenDict
from tenon_pants.lacking import Lacking, as_help
from tenon_sdk import Error
from tenon_sdk.tasks import reply, wait_for
from tenon_sdk.values import encode

KINDS: dict[Any, str] = {bool: "bool", int: "int", float: "float", dict: "dict", list: "list"}


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(it) for it in value]
    return value.value if isinstance(value, Enum) else value


class Option:
    """`kind` is the type of its value, or of each item if it is a list."""

    kind: Any = str
    is_list = False
    is_split = False

    def __init__(self, *flags: str, **how: Any) -> None:
        self.names = [it.lstrip("-").replace("-", "_") for it in flags if it.startswith("--")]
        if how.get("flag_name"):
            self.names = [how["flag_name"].lstrip("-").replace("-", "_")]
        self.how = how

    def __class_getitem__(cls, _: Any) -> Any:
        return cls

    def __set_name__(self, owner: type, name: str) -> None:
        self.names = self.names or [name.strip("_")]

    def _given(self, key: str, owner: type) -> Any:
        value = self.how.get(key)
        return value(owner) if callable(value) and not isinstance(value, type) else value

    def _type(self, owner: type) -> Any:
        default = self._given("default", owner)
        example = default[0] if self.is_list and default else default
        return self.how.get("enum_type") or (type(example) if self.kind is Enum else self.kind)

    def declared(self, owner: type) -> manifest.OptionDeclaration:
        kind = self._type(owner)
        choices = _plain(list(kind)) if issubclass(kind, Enum) else self.how.get("choices") or []
        name = "words" if self.is_split else "list" if self.is_list else KINDS.get(kind, "string")
        default = _plain(self._given("default", owner))
        if self.is_list:
            default = [str(it) for it in default or ()]
        return manifest.OptionDeclaration(
            self.names[0],
            name,
            None if default is None else encode(dict(default) if kind is dict else default),
            as_help(str(self._given("help", owner) or "")),
            encode({"choices": [str(it) for it in choices], "aliases": self.names[1:]}),
        )

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:
            return self
        name, kind = self.names[0], self._type(owner)
        value = wait_for(reply(options.get(instance.options_scope, [name])))[name]

        def convert(item: Any) -> Any:
            if issubclass(kind, Enum):
                return next(it for it in kind if str(it.value) == str(item))
            return str(item).lower() == "true" if kind is bool else kind(item)

        if not self.is_list:
            return convert(value) if value is not None else {} if kind is dict else None
        passed = wait_for(self._passed_through()) if self.how.get("passthrough") else []
        return tuple(map(convert, [*(value or ()), *passed]))

    async def _passed_through(self) -> list[str]:
        try:
            return list((await reply(effects.command()))["passthrough"])
        except Error:
            return []


def _option(name: str, kind: Any, *, is_list: bool = False, is_split: bool = False) -> Any:
    return type(name, (Option,), {"kind": kind, "is_list": is_list, "is_split": is_split})


StrOption = _option("StrOption", str)
BoolOption = _option("BoolOption", bool)
IntOption = _option("IntOption", int)
FloatOption = _option("FloatOption", float)
DictOption = _option("DictOption", dict)
EnumOption = _option("EnumOption", Enum)
FileOption = DirOption = TargetOption = ShellStrOption = WorkspacePathOption = StrOption
StrListOption = _option("StrListOption", str, is_list=True)
BoolListOption = _option("BoolListOption", bool, is_list=True)
IntListOption = _option("IntListOption", int, is_list=True)
FloatListOption = _option("FloatListOption", float, is_list=True)
EnumListOption = _option("EnumListOption", Enum, is_list=True)
FileListOption = DirListOption = TargetListOption = StrListOption
ShellStrListOption = _option("ShellStrListOption", str, is_list=True, is_split=True)


class SkipOption(Option):
    kind = bool

    def __init__(self, *goals: str, flag_name: str = "--skip") -> None:
        super().__init__(flag_name, default=False, help="Do not run it.")


class ArgsListOption(Option):
    is_list = is_split = True

    def __init__(self, *, flag_name: str = "--args", **how: Any) -> None:
        super().__init__(flag_name, **{"help": "More arguments for it.", **how})


class _Values:
    """A subsystem's options by the names of their flags."""

    def __init__(self, subsystem: "Subsystem") -> None:
        self._subsystem = subsystem

    def __getattr__(self, name: str) -> Any:
        owner = type(self._subsystem)
        if name not in owner._options():
            raise AttributeError(f"`[{owner.options_scope}]` has no option `{name}`")
        return owner._options()[name].__get__(self._subsystem, owner)

    __getitem__ = __getattr__


class Subsystem:
    options_scope: ClassVar[str]
    help: ClassVar[Any] = ""
    deprecated_options_scope: ClassVar[str | None] = None

    class EnvironmentAware:
        """More options of the subsystem around it."""

        subsystem: ClassVar[Any]

        @classmethod
        def _tenon_instance(cls) -> Self:
            return cls()

        @property
        def options_scope(self) -> str:
            return str(self.subsystem.options_scope)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "EnvironmentAware" in vars(cls):
            cls.EnvironmentAware.subsystem = cls

    @classmethod
    def _tenon_instance(cls) -> Self:
        return object.__new__(cls)

    @classmethod
    def rules(cls) -> list[type]:
        return [cls]

    @classmethod
    def register_options(cls, register: Callable[..., None]) -> None:
        """How plugins declared options before there were classes for them."""

    @classmethod
    @functools.cache
    def _options(cls) -> dict[str, Option]:
        bases = reversed((*cls.__mro__, *cls.EnvironmentAware.__mro__))
        attributes = {name: it for base in bases for name, it in vars(base).items()}
        found = [it for it in attributes.values() if issubclass(type(it), Option)]

        def register(*flags: str, **how: Any) -> None:
            option = Option(*flags, **how)
            option.is_list = how.get("type") is list
            kind = how.get("member_type" if option.is_list else "type", str)
            is_known = kind in KINDS or isinstance(kind, type) and issubclass(kind, Enum)
            option.kind = kind if is_known and not isinstance(kind, Lacking) else str
            if kind is bool:
                option.how.setdefault("default", False)
            found.append(option)

        cls.register_options(register)
        applies = [it for it in found if it._given("register_if", cls) is not False]
        return {it.names[0]: it for it in applies}

    @property
    def options(self) -> _Values:
        return _Values(self)

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other)

    def __hash__(self) -> int:
        return hash(type(self))


class BundledSubsystem:
    """The options of a scope that Tenon or a bundled backend declares."""

    options_scope: ClassVar[str]

    @classmethod
    def _tenon_instance(cls) -> Self:
        return cls()

    @classmethod
    def rules(cls) -> list[type]:
        return []

    @property
    def options(self) -> Self:
        return self

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        value = wait_for(reply(options.get(self.options_scope, [name])))[name]
        if isinstance(value, dict):
            return FrozenDict(value)
        return tuple(value) if isinstance(value, list) else value


class GlobalOptions(BundledSubsystem):
    options_scope = "GLOBAL"
