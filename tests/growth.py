"""Finds the changes to `wit/hooks/` that would break a released plugin.

A `PART.write` schema must accept all that it did. A `PART.read` schema must allow nothing that it
did not, apart from new keys, which plugins ignore. Neither may lose a key or a word of an enum.
"""

import math

# A keyword that is in neither set is an error, so that no constraint goes unchecked.
ANNOTATIONS = {"title", "description", "default"}
CONSTRAINTS = {
    *("type", "const", "enum", "anyOf", "oneOf"),
    *("properties", "required", "additionalProperties"),
    *("items", "prefixItems", "minItems", "maxItems"),
    *("format", "minimum", "maximum"),
}
TYPE_NAMES = {type(None): "null", bool: "boolean", int: "integer", float: "number", str: "string"}


def breaks(old, new):
    """A line for each break between two sets of documents, which are given by name."""
    found = []
    for name, document in old.items():
        if name not in new:
            found.append(f"{name} is removed")
            continue
        for part, schema in document["$defs"].items():
            place = f"{name} {part}"
            if part not in new[name]["$defs"]:
                found.append(f"{place} is removed")
                continue
            direction = part.rpartition(".")[2]
            found += compare(schema, new[name]["$defs"][part], direction, place)
    return found


def compare(old, new, direction, place):
    """The breaks between two schemas of a value that a plugin does `write` or `read`."""
    is_written = {"write": True, "read": False}[direction]
    olds = alternatives(old)
    news = alternatives(new)
    found = [
        f"{place} loses the value {it['const']!r}"
        for it in olds
        if "const" in it and not any(covers(other, it) for other in news)
    ]
    narrow, wide = (olds, news) if is_written else (news, olds)
    for given in narrow:
        pairs = [(given, it) if is_written else (it, given) for it in wide if covers(it, given)]
        if pairs:
            found += min((compare_alike(*pair, direction, place) for pair in pairs), key=len)
        elif not is_written:
            found.append(f"{place} is widened to allow {label(given)}")
        elif "const" not in given:
            found.append(f"{place} is narrowed to refuse {label(given)}")
    return found


def alternatives(schema):
    """The schema as a list of simple ones, each with at most one type and one constant."""
    if isinstance(schema, bool):
        return [{}] if schema else []
    if unknown := set(schema) - ANNOTATIONS - CONSTRAINTS:
        raise ValueError(f"the growth check does not know the keywords {sorted(unknown)}")
    own = {key: value for key, value in schema.items() if key in CONSTRAINTS}
    if branches := own.pop("anyOf", None) or own.pop("oneOf", None):
        simple = [it for branch in branches for it in alternatives(branch)]
        return [it for branch in simple for it in alternatives(merged(own, branch))]
    if "enum" in own or "const" in own:
        values = own.get("enum", [own.get("const")])
        return [{"type": TYPE_NAMES[type(value)], "const": value} for value in values]
    if isinstance(own.get("type"), list):
        return [own | {"type": name} for name in own["type"]]
    return [own]


def merged(outer, branch):
    both = outer | branch
    if "properties" in outer:
        both["properties"] = outer["properties"] | branch.get("properties", {})
        both["required"] = outer.get("required", []) + branch.get("required", [])
    return both


def covers(wide, narrow):
    """Whether `wide` allows the type and the constant of `narrow`."""
    if "type" not in wide:
        return True
    if "const" in wide:
        return narrow == wide
    return wide["type"] == narrow.get("type") or (wide["type"], narrow.get("type")) == (
        "number",
        "integer",
    )


def label(simple):
    return repr(simple["const"]) if "const" in simple else simple.get("type", "anything")


def compare_alike(old, new, direction, place):
    kinds = {old.get("type"), new.get("type")}
    if kinds == {"object"}:
        return compare_objects(old, new, direction, place)
    if kinds == {"array"}:
        lengths = compare_ranges(length_range(old), length_range(new), direction, place)
        return lengths + compare_items(old, new, direction, place)
    if kinds <= {"integer", "number"}:
        return compare_ranges(number_range(old), number_range(new), direction, place)
    if kinds == {"string"} and old.get("format") != new.get("format"):
        return [f"{place} has another format"]
    return []


def compare_objects(old, new, direction, place):
    old_keys = old.get("properties", {})
    new_keys = new.get("properties", {})
    old_required = set(old.get("required", []))
    new_required = set(new.get("required", []))
    found = [f"{place}.{key} is removed" for key in old_keys if key not in new_keys]

    for key, schema in new_keys.items():
        if key in old_keys:
            found += compare(old_keys[key], schema, direction, f"{place}.{key}")
        elif "additionalProperties" in old:
            found += compare(old["additionalProperties"], schema, direction, f"{place}.{key}")
    others = [it.get("additionalProperties", True) for it in (old, new)]
    if others != [True, True]:
        found += compare(*others, direction, f"{place}.*")

    if direction == "read":
        lost = sorted((old_required - new_required) & set(new_keys))
        return found + [f"{place}.{key} is no longer guaranteed" for key in lost]
    found += [f"{place}.{key} is newly required" for key in sorted(new_required - old_required)]
    for key in sorted(set(old_keys) & set(new_keys) - old_required - new_required):
        if not is_within(default_of(old_keys[key]), default_of(new_keys[key])):
            found.append(f"{place}.{key} has another default")
    return found


def default_of(schema):
    return schema.get("default") if isinstance(schema, dict) else None


def is_within(old, new):
    """A default that is a record may gain keys, as the record does."""
    if isinstance(old, dict) and isinstance(new, dict) and old:
        return all(key in new and is_within(value, new[key]) for key, value in old.items())
    return old == new


def compare_items(old, new, direction, place):
    def item(schema, index):
        listed = schema.get("prefixItems", [])
        return listed[index] if index < len(listed) else schema.get("items", True)

    listed = max(len(it.get("prefixItems", [])) for it in (old, new))
    count = min(listed + 1, length_range(old)[1], length_range(new)[1])
    return [
        line
        for index in range(count)
        for line in compare(
            item(old, index), item(new, index), direction, f"{place}[{index if listed else ''}]"
        )
    ]


def length_range(schema):
    return schema.get("minItems", 0), schema.get("maxItems", math.inf)


def number_range(schema):
    """A format such as `uint32` is a range too: a plugin fails on a number outside it."""
    if "const" in schema:
        return schema["const"], schema["const"]
    sign, is_integer, digits = schema.get("format", "").partition("int")
    low, high = -math.inf, math.inf
    if is_integer:
        size = 2 ** int(digits or 32)
        low, high = (0, size - 1) if sign else (-size // 2, size // 2 - 1)
    return max(low, schema.get("minimum", low)), min(high, schema.get("maximum", high))


def compare_ranges(old, new, direction, place):
    narrow, wide = (old, new) if direction == "write" else (new, old)
    if wide[0] <= narrow[0] and narrow[1] <= wide[1]:
        return []
    verb = "narrowed" if direction == "write" else "widened"
    return [f"{place} is {verb} from the range {old} to {new}"]
