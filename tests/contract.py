"""Reads the declarations of the `.wit` files in a folder."""

import re

BLOCK = re.compile(r"^(?:interface|world) ([\w-]+) \{(.*?)^\}", re.MULTILINE | re.DOTALL)
ITEM = re.compile(r"use [^;]*;|[^;{}]+(?:;|\{[^}]*\})")
NAME = re.compile(r"(?:(?:import|export|type|record|variant|enum|flags) )?([\w-]+)")


def declarations(folder):
    """The text of each function, type and import, without comments, by `interface.name`."""
    found = {}
    for path in sorted(folder.glob("*.wit")):
        for block, body in BLOCK.findall(re.sub(r"//.*", "", path.read_text())):
            for item in ITEM.findall(" ".join(body.split()).replace("; ", ";").replace("} ", "}")):
                if not item.startswith("use "):
                    found[f"{block}.{NAME.match(item)[1]}"] = item
    assert found, f"{folder} declares nothing"
    return found


def functions(folder):
    """For each function that a plugin imports, the types of its arguments, and of its result."""
    found = {}
    for name, text in declarations(folder).items():
        if function := re.fullmatch(r"[\w-]+: func\((.*?)\)(?: -> (.*))?;", text):
            arguments = dict(re.findall(r"([\w-]+): ([\w<>-]+)", function[1]))
            found[name] = (arguments, function[2])
    return found
