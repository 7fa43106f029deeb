"""The check of `wit/hooks/` finds each kind of break, and lets growth through."""

import pytest

from growth import breaks

TEXT = {"type": "string"}
MAYBE_TEXT = {"type": ["string", "null"]}
U32 = {"type": "integer", "format": "uint32", "minimum": 0}
U64 = {"type": "integer", "format": "uint64", "minimum": 0}
NULL = {"type": "null"}


def record(*required, **keys):
    return {"type": "object", "properties": keys, "required": list(required)}


def words(*values):
    return {"type": "string", "enum": list(values)}


def documented_words(*values):
    return {"oneOf": [{"type": "string", "const": it, "description": it} for it in values]}


def list_of(item):
    return {"type": "array", "items": item}


def map_of(item):
    return {"type": "object", "additionalProperties": item}


def tuple_of(*items):
    return {"type": "array", "prefixItems": items, "minItems": len(items), "maxItems": len(items)}


def variants(**cases):
    each = [record(name, **{name: it}) for name, it in cases.items()]
    return {"oneOf": [it | {"additionalProperties": False} for it in each]}


def flattened(*cases):
    return record("path", path=TEXT) | {"anyOf": list(cases)}


def flag(default):
    return record(a={"type": "boolean", "default": default})


# The old schema, the new one, and the break if plugins write it and if they read it.
CHANGES = {
    "nothing": (record("a", a=TEXT), record("a", a=TEXT), None, None),
    "a comment": (TEXT, TEXT | {"description": "Text."}, None, None),
    "a new optional key": (record(a=TEXT), record(a=TEXT, b=U32), None, None),
    "a new required key": (record(), record("b", b=U32), ".b is newly required", None),
    "a key required": (record(a=TEXT), record("a", a=TEXT), ".a is newly required", None),
    "a key optional": (record("a", a=TEXT), record(a=TEXT), None, ".a is no longer guaranteed"),
    "a key removed": (record(a=TEXT), record(), ".a is removed", ".a is removed"),
    "a key renamed": (record(a=TEXT), record(b=TEXT), ".a is removed", ".a is removed"),
    "null refused": (MAYBE_TEXT, TEXT, "narrowed to refuse null", None),
    "null allowed": (TEXT, MAYBE_TEXT, None, "widened to allow null"),
    "null spelt otherwise": (MAYBE_TEXT, {"anyOf": [TEXT, NULL]}, None, None),
    "another type": (TEXT, U32, "refuse string", "allow integer"),
    "anything to text": (True, TEXT, "refuse anything", None),
    "text to anything": (TEXT, True, None, "allow anything"),
    "fractions allowed": (U32, {"type": "number"}, None, "allow number"),
    "a smaller integer": (U64, U32, "narrowed from the range", None),
    "a larger integer": (U32, U64, None, "widened from the range"),
    "a signed integer": (U32, {"type": "integer", "format": "int32"}, "narrowed", "widened"),
    "a word removed": (words("a", "b"), words("a"), "loses the value 'b'", "loses the value 'b'"),
    "a word added": (words("a"), words("a", "b"), None, "widened to allow 'b'"),
    "words documented": (words("a", "b"), documented_words("a", "b"), None, None),
    "text to words": (TEXT, words("a"), "refuse string", None),
    "a default changed": (flag(True), flag(False), ".a has another default", None),
    "a default for null": (
        record(a=MAYBE_TEXT),
        record(a=MAYBE_TEXT | {"default": "x"}),
        ".a has another default",
        None,
    ),
    "a default record grown": (
        record(a=record() | {"default": {"x": 1}}),
        record(a=record() | {"default": {"x": 1, "y": 2}}),
        None,
        None,
    ),
    "in a list": (list_of(record(a=TEXT)), list_of(record()), "[].a is removed", "[].a is removed"),
    "in a map": (map_of(MAYBE_TEXT), map_of(TEXT), ".* is narrowed", None),
    "in an option": (
        {"anyOf": [record(a=TEXT), NULL]},
        {"anyOf": [record("a", a=TEXT), NULL]},
        ".a is newly required",
        None,
    ),
    "in a tuple": (tuple_of(TEXT, TEXT), tuple_of(TEXT, MAYBE_TEXT), None, "[1] is widened"),
    "a longer tuple": (tuple_of(TEXT), tuple_of(TEXT, TEXT), "narrowed", "widened"),
    "unknown keys refused": (record(), record() | {"additionalProperties": False}, "narrow", None),
    "a variant added": (variants(a=TEXT), variants(a=TEXT, b=TEXT), None, ".b is widened"),
    "a variant removed": (variants(a=TEXT, b=TEXT), variants(a=TEXT), ".b is removed", None),
    "in a flattened variant": (
        flattened(record("file", file=TEXT)),
        flattened(record("file", "mode", file=TEXT, mode=U32)),
        ".mode is newly required",
        None,
    ),
}


def documents(**parts):
    return {"acme.hook": {"$defs": {name.replace("_", "."): it for name, it in parts.items()}}}


@pytest.mark.parametrize("direction", ["write", "read"])
@pytest.mark.parametrize("change", CHANGES)
def test_a_change(change, direction):
    old, new, if_written, if_read = CHANGES[change]
    expected = if_written if direction == "write" else if_read
    found = breaks(*(documents(**{f"input_{direction}": it}) for it in (old, new)))
    if expected is None:
        assert found == []
    else:
        assert any(expected in line for line in found), found


def test_a_file_or_a_part_may_be_added_but_not_removed():
    one = documents(input_read=TEXT)
    two = documents(input_read=TEXT, input_write=TEXT)
    assert breaks({}, one) == breaks(one, two) == []
    assert breaks(one, {}) == ["acme.hook is removed"]
    assert breaks(two, one) == ["acme.hook input.write is removed"]


@pytest.mark.parametrize("keyword", ["pattern", "$ref", "allOf"])
def test_a_keyword_that_it_cannot_compare_is_an_error(keyword):
    with pytest.raises(ValueError, match="does not know"):
        breaks(documents(input_write=TEXT), documents(input_write=TEXT | {keyword: "x"}))
