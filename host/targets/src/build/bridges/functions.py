"""Functions that Pants' BUILD files and macros have, and the interpreter lacks."""


def format(value: object, spec: str = "") -> str:
    return ("{:" + spec + "}").format(value)


def cast(_kind: object, value: object) -> object:
    return value


def callable(value: object) -> bool:
    return repr(value).startswith(("<function", "<built-in", "<class", "<bound method"))
