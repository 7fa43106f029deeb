"""The parts of `PurePath` that the interpreter lacks. Code that names one goes through here."""

from pathlib import Path as __Path__


def __parts__(path: "str | __Path__") -> tuple[str, ...]:
    return tuple([part for part in __Path__(path).parts if part != "."])


class __WholePath__:
    def __init__(self, path: __Path__) -> None:
        self.path = path
        self.parts = __parts__(path)
        ends = range(len(self.parts) - 1, 0 if path.is_absolute() else -1, -1)
        self.parents = tuple([__Path__(*self.parts[:end]) for end in ends])

    def is_relative_to(self, other: str) -> bool:
        start = __parts__(other)
        return self.parts[: len(start)] == start

    def relative_to(self, other: str) -> __Path__:
        if not self.is_relative_to(other):
            raise ValueError(f"'{self.path}' is not in the subpath of '{other}'")
        return __Path__(*self.parts[len(__parts__(other)) :])


def __whole_path__(value: object) -> object:
    return __WholePath__(value) if isinstance(value, __Path__) else value
