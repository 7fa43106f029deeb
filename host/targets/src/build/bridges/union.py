"""`|` and `|=`, which the interpreter lacks for dicts. Code that uses either calls these."""


def __union__(left: object, right: object) -> object:
    if isinstance(left, dict) and isinstance(right, dict):
        return {**left, **right}
    return left | right  # type: ignore[operator]


def __unite__(left: object, right: object) -> object:
    if isinstance(left, (dict, set)):
        left.update(right)  # type: ignore[call-overload, arg-type]
        return left
    return left | right  # type: ignore[operator]
