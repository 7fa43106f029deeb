"""`text % values`, which the interpreter lacks. BUILD files that use `%` call this instead."""


def __percent_one__(spec: str, kind: str, value: object) -> str:
    size = spec.lstrip("#0- +")
    flags = spec[: len(spec) - len(size)]
    if kind in "sra":
        text = str(value) if kind == "s" else repr(value)
        return ("{:" + ("<" if "-" in flags else ">") + size + "}").format(text)
    if kind in "diu" and isinstance(value, (bool, float)):
        value = int(value)
    start = "".join([flag for flag in "+ #0" if flag in flags])
    start = "<" + start.replace("0", "") if "-" in flags else start
    return ("{:" + start + size + ("d" if kind in "iu" else kind) + "}").format(value)


def __percent__(text: object, values: object) -> object:
    if not isinstance(text, str):
        return text % values  # type: ignore[operator]
    unused = list(values) if isinstance(values, tuple) else [values]
    out, rest = "", text
    while "%" in rest:
        before, rest = rest.split("%", 1)
        out += before
        if rest.startswith("%"):
            out, rest = out + "%", rest[1:]
            continue
        if rest.startswith("(") and isinstance(values, dict):
            key, rest = rest[1:].split(")", 1)
            unused = [values[key]]
        tail = rest.lstrip("#0- +.123456789")
        if not tail or not unused:
            raise TypeError("the format has more fields than values, or one is incomplete")
        out += __percent_one__(rest[: len(rest) - len(tail)], tail[0], unused.pop(0))
        rest = tail[1:]
    if unused and not isinstance(values, (dict, list)):
        raise TypeError("the format has fewer fields than values")
    return out + rest
