"""Immutable collections, and the helpers for text that plugins take from Pants."""

import functools
import itertools
import logging
import os
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableSet, Set
from enum import Enum
from typing import Any, ClassVar, Self


class FrozenDict[K, V](Mapping[K, V]):
    def __init__(self, *item: Any, **kwargs: V) -> None:
        self._data: dict[K, V] = dict(*item, **kwargs)

    @classmethod
    def deep_freeze(cls, data: Mapping[K, V]) -> Self:
        return cls({key: frozen(value) for key, value in data.items()})

    @classmethod
    def frozen(cls, data: Mapping[K, V]) -> Self:
        return data if isinstance(data, cls) else cls(data)

    def __getitem__(self, key: K) -> V:
        return self._data[key]

    def __iter__(self) -> Iterator[K]:
        return iter(self._data)

    def __len__(self) -> int:
        return len(self._data)

    def __hash__(self) -> int:
        return hash(frozenset(self._data.items()))

    def __or__(self, other: Mapping[K, V]) -> "FrozenDict[K, V]":
        return FrozenDict({**self, **other})

    def __ror__(self, other: Mapping[K, V]) -> "FrozenDict[K, V]":
        return FrozenDict({**other, **self})

    def __repr__(self) -> str:
        return f"FrozenDict({self._data!r})"


def frozen(value: Any) -> Any:
    if isinstance(value, Mapping):
        return FrozenDict({key: frozen(it) for key, it in value.items()})
    return tuple(map(frozen, value)) if isinstance(value, list | set) else value


class _Ordered[T](Set[T]):
    def __init__(self, items: Iterable[T] | None = None) -> None:
        self._items = dict.fromkeys(items or ())

    def __contains__(self, item: object) -> bool:
        return item in self._items

    def __iter__(self) -> Iterator[T]:
        return iter(self._items)

    def __reversed__(self) -> Iterator[T]:
        return reversed(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({list(self)!r})"

    def union(self, *others: Iterable[T]) -> Self:
        return type(self)(itertools.chain(self, *others))

    def intersection(self, *others: Iterable[T]) -> Self:
        sets = [set(it) for it in others]
        return type(self)(it for it in self if all(it in each for each in sets))

    def difference(self, *others: Iterable[T]) -> Self:
        unwanted = set[T]().union(*others)
        return type(self)(it for it in self if it not in unwanted)

    def issubset(self, other: Iterable[T]) -> bool:
        return set(self) <= set(other)

    def issuperset(self, other: Iterable[T]) -> bool:
        return set(self) >= set(other)


class OrderedSet[T](_Ordered[T], MutableSet[T]):
    def add(self, item: T) -> None:
        self._items[item] = None

    def update(self, items: Iterable[T]) -> None:
        self._items.update(dict.fromkeys(items))

    def discard(self, item: T) -> None:
        self._items.pop(item, None)


class FrozenOrderedSet[T](_Ordered[T]):
    def __hash__(self) -> int:
        return hash(frozenset(self))


class Collection[T](tuple[T, ...]):
    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return type(self)(found) if isinstance(index, slice) else found

    def __repr__(self) -> str:
        return f"{type(self).__name__}({list(self)!r})"


class DeduplicatedCollection[T](FrozenOrderedSet[T]):
    sort_input: ClassVar[bool] = False

    def __init__(self, items: Iterable[Any] = ()) -> None:
        super().__init__(sorted(items) if self.sort_input else items)


class LogLevel(Enum):
    TRACE = "trace"
    DEBUG = "debug"
    INFO = "info"
    WARN = "warn"
    ERROR = "error"

    @property
    def level(self) -> int:
        return logging.getLevelNamesMapping().get(self.name, 5)

    def log(self, logger: logging.Logger, *args: Any, **kwargs: Any) -> None:
        logger.log(self.level, *args, **kwargs)


def pluralize(count: int, item_type: str, include_count: bool = True) -> str:
    word = item_type
    if count != 1:
        word = re.sub("y$", "ie", re.sub("s$", "se", word)) + "s"
    return f"{count} {word}" if include_count else word


def softwrap(text: str) -> str:
    """Joins the lines of each paragraph, apart from those that are indented or in a list."""
    joined = ""
    goes_on = False
    for line in re.sub(r"\n{3,}", "\n\n", textwrap.dedent(text).strip()).splitlines():
        stands_alone = not line.strip() or line[0] in " \t" or line.startswith(("* ", "- ", "```"))
        is_text = not stands_alone
        separator = " " if goes_on and is_text else "\n" if joined else ""
        joined += separator + (re.sub(" {2,}", " ", line.rstrip()) if is_text else line)
        goes_on = is_text
    return joined


def help_text(text: str | Callable[[], str]) -> str:
    return softwrap(text() if callable(text) else text)


def bin_name() -> str:
    return "tenon"


def doc_url(slug: str) -> str:
    return f"Pants' page `{slug}`"


def bullet_list(elements: Iterable[str], max_elements: int = -1) -> str:
    items = list(elements)
    if 0 < max_elements < len(items):
        items[max_elements - 1 :] = [f"... and {len(items) - max_elements + 1} more"]
    return "\n".join(f"  * {it}" for it in items)


def group_by_dir(paths: Iterable[str]) -> dict[str, set[str]]:
    groups: dict[str, set[str]] = {}
    for path in paths:
        groups.setdefault(os.path.dirname(path), set()).add(os.path.basename(path))
    return groups


def fast_relpath_optional(path: str, start: str) -> str | None:
    start = start.rstrip("/")
    if not start:
        return path
    return path[len(start) + 1 :] if f"{path}/".startswith(f"{start}/") else None


def fast_relpath(path: str, start: str) -> str:
    if (rest := fast_relpath_optional(path, start)) is None:
        raise ValueError(f"{start} is not a directory containing {path}")
    return rest


class classproperty:
    def __init__(self, getter: Any) -> None:
        self._getter = getattr(getter, "__func__", getter)

    def __get__(self, instance: object, owner: type) -> Any:
        return self._getter(owner)


def frozen_after_init[T](cls: T) -> T:
    return cls


memoized = memoized_method = functools.cache
memoized_property = functools.cached_property
