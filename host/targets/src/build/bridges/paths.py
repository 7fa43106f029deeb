"""The parts of `PurePath` that the interpreter lacks. Code that names one goes through here."""

from pathlib import Path as __Path__


class __WholePath__:
    def __init__(self, path: __Path__) -> None:
        self.path = path
        ends = range(len(path.parts) - 1, 0 if path.is_absolute() else -1, -1)
        self.parents = tuple([__Path__(*path.parts[:end]) for end in ends])

    def is_relative_to(self, other: str) -> bool:
        start = __Path__(other).parts
        return self.path.parts[: len(start)] == start

    def relative_to(self, other: str) -> __Path__:
        if not self.is_relative_to(other):
            raise ValueError(f"'{self.path}' is not in the subpath of '{other}'")
        return __Path__(*self.path.parts[len(__Path__(other).parts) :])


def __whole_path__(value: object) -> object:
    return __WholePath__(value) if isinstance(value, __Path__) else value
