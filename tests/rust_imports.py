"""Which files of a Rust crate use which, read from the sources without compiling them.

A file imports another when it names something that the other defines, by whatever path and through
however many re-exports. A `mod` line, a `pub use` and `#[cfg(test)]` code import nothing.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

TOKEN = re.compile(
    r"""(?P<comment> //[^\n]* | /\*.*?\*/ )
    | (?P<literal> [bc]?r(?P<fence>\#*)".*?"(?P=fence) | [bc]?"(?:\\.|[^"\\])*"
        | b?'(?:\\.[^']*|[^'\\])' | '\w+ )
    | (?:r\#)?\w+ | :: | \.\. | \S""",
    re.VERBOSE | re.DOTALL,
)
OPENERS = {"(", "[", "{"}
CLOSERS = {")", "]", "}"}
ITEM_KEYWORDS = {"const", "enum", "fn", "static", "struct", "trait", "type", "union"}
TEST_ONLY = ["#", "[", "cfg", "(", "test", ")", "]"]

RustPath = tuple[str, ...]


@dataclass(eq=False)
class Module:
    """A Rust module, in a file of its own or inline."""

    file: Path
    folder: Path
    parent: "Module | None" = None
    children: dict[str, "Module"] = field(default_factory=dict)
    items: set[str] = field(default_factory=set)
    # The paths that `use` binds to each name. Those of globs are under `*`.
    bindings: dict[str, list[RustPath]] = field(default_factory=lambda: defaultdict(list))
    # The paths that its code and its private `use` lines name.
    mentions: set[RustPath] = field(default_factory=set)
    # Only of a crate's root: the file that defines each exported macro.
    macros: dict[str, Path] = field(default_factory=dict)

    @property
    def root(self) -> "Module":
        return self.parent.root if self.parent else self

    def at(self, path: RustPath) -> "Module | None":
        """The module of this crate that a path names, if it names one."""
        if not path:
            return self
        relatives = {"crate": self.root, "self": self, "super": self.parent}
        first = (self.children | relatives).get(path[0])
        return first.at(path[1:]) if first else None

    def descendants(self) -> list["Module"]:
        return [self, *(it for child in self.children.values() for it in child.descendants())]


def tokenize(text: str) -> list[str]:
    """The tokens outside comments, `cfg` conditions and test code. Every literal becomes `"`."""
    tokens = ['"' if it["literal"] else it[0] for it in TOKEN.finditer(text) if not it["comment"]]
    kept = []
    at = 0
    while at < len(tokens):
        if tokens[at : at + len(TEST_ONLY)] == TEST_ONLY:
            at = end_of_item(tokens, at + len(TEST_ONLY))
        elif tokens[at : at + 3] == ["#", "[", "cfg"]:
            at = end_of_group(tokens, at + 1)
        else:
            kept.append(tokens[at])
            at += 1
    return kept


def end_of_group(tokens: list[str], at: int) -> int:
    """The index after the bracket that closes the one at `at`."""
    depth = 0
    while True:
        depth += (tokens[at] in OPENERS) - (tokens[at] in CLOSERS)
        at += 1
        if depth == 0:
            return at


def end_of_item(tokens: list[str], at: int) -> int:
    """The index after the item, statement or field that starts at `at`."""
    ends = {";", ","}
    while tokens[at] not in CLOSERS:
        if tokens[at] in ends:
            return at + 1
        if tokens[at] == "{":
            return end_of_group(tokens, at)
        if tokens[at] in ITEM_KEYWORDS | {"impl", "let"}:
            ends = {";"}
        at = end_of_group(tokens, at) if tokens[at] in OPENERS else at + 1
    return at


def flatten_use(tokens: list[str], prefix: RustPath = ()) -> list[tuple[str, RustPath]]:
    """The name and the path of each leaf of a `use` tree."""
    if "{" not in tokens:
        alias = tokens[-1] if "as" in tokens else None
        written = tokens[:-2] if alias else tokens
        path = prefix + tuple(it for it in written if it != "::")
        name = path[-2] if path[-1] == "self" else path[-1]
        return [(alias or name, path[:-1] if path[-1] in ("self", "*") else path)]

    start = tokens.index("{")
    prefix += tuple(it for it in tokens[:start] if it != "::")
    leaves = []
    start = at = start + 1
    while at < len(tokens):
        if tokens[at] in (",", "}"):
            leaves += flatten_use(tokens[start:at], prefix) if at > start else []
            start = at + 1
        at = end_of_group(tokens, at) if tokens[at] == "{" else at + 1
    return leaves


def read_module(module: Module, tokens: list[str]) -> None:
    """Fills in a module, and those beneath it, from its tokens."""
    code: list[str] = []
    at = 0
    while at < len(tokens):
        if tokens[at] == "use" and tokens[at + 1] != "<":
            end = tokens.index(";", at)
            is_reexport = code[-1:] in (["pub"], [")"])
            for name, path in flatten_use(tokens[at + 1 : end]):
                module.bindings[name].append(path)
                if not is_reexport and name != "*":
                    module.mentions.add(path)
            at = end
        elif tokens[at] == "mod":
            name = tokens[at + 1]
            child = Module(module.file, module.folder / name, module)
            module.children[name] = child
            if tokens[at + 2] == "{":
                end = end_of_group(tokens, at + 2)
                read_module(child, tokens[at + 3 : end - 1])
                at = end
            else:
                flat = module.folder / f"{name}.rs"
                child.file = flat if flat.exists() else child.folder / "mod.rs"
                if moved := re.search(rf'#\[path = "(.+)"\]\nmod {name};', module.file.read_text()):
                    child.file = module.file.parent / moved[1]
                read_module(child, tokenize(child.file.read_text()))
                at += 2
        else:
            code.append(tokens[at])
            at += 1
    note_items(module, code)
    note_mentions(module, code)


def note_items(module: Module, code: list[str]) -> None:
    """Notes what a module defines. A macro at its top level is taken to define what it starts
    with, and the types inside it."""
    depth = 0
    in_macro = False
    for at, token in enumerate(code[:-1]):
        following = code[at + 1]
        if token in OPENERS and depth == 0:
            in_macro = code[at - 1] == "!"
            if in_macro and following[0].isupper():
                module.items.add(following)
        elif token == "macro_rules" and "macro_export" in code[max(at - 2, 0) : at]:
            module.root.macros[code[at + 2]] = module.file
        elif token == "macro_rules":
            module.items.add(code[at + 2])
        elif token in ITEM_KEYWORDS and (depth == 0 or in_macro and token != "fn"):
            module.items.add(following)
        depth += (token in OPENERS) - (token in CLOSERS)


def note_mentions(module: Module, code: list[str]) -> None:
    """Notes each path in a module's code, apart from fields, methods and variables."""
    code = [";", *code, ";", ";"]
    variables = {
        token
        for before, token, after in zip(code, code[1:], code[2:], strict=False)
        if token[0].islower() and (before in ("let", "mut", "for", "|") or after == ":")
    }
    for at, token in enumerate(code):
        if not token.isidentifier() or code[at - 1] in (".", "::", "fn"):
            continue
        path = [token]
        while code[at + 1] == "::" and code[at + 2].isidentifier():
            at += 2
            path.append(code[at])
        if len(path) > 1 or token not in variables or code[at + 1] in ("(", "!", "::"):
            module.mentions.add(tuple(path))


def defining_files(
    module: Module, path: RustPath, seen: frozenset[tuple[Module, str]] = frozenset()
) -> set[Path] | None:
    """The files that define what a path names in a module. There are none for a module or for
    another crate's item, and the answer is `None` for a name that the module does not know."""
    name = path[0]
    rest = path[1:]
    if rest and (inner := module.at((name,))):
        files = defining_files(inner, rest, seen)
        # What a module has without saying so, a macro made.
        return {inner.file} if files is None and "*" not in inner.bindings else files
    if name in module.items:
        return {module.file}
    if (module, name) in seen:
        return None

    seen |= {(module, name)}
    if name in module.bindings:
        answers = [defining_files(module, it + rest, seen) for it in module.bindings[name]]
        return {file for answer in answers for file in answer or ()}
    for glob in module.bindings.get("*", []):
        source = module.at(glob)
        files = defining_files(source, path, seen) if source else None
        if files is not None:
            return files
    if name in module.macros and not rest:
        return {module.macros[name]}
    return set() if name in module.children else None


def imports(root_file: Path) -> dict[Path, dict[Path, set[str]]]:
    """For each file of the crate with this root, the files that it imports, and by which paths."""
    root = Module(root_file, root_file.parent)
    read_module(root, tokenize(root_file.read_text()))
    graph: dict[Path, dict[Path, set[str]]] = {it.file: {} for it in root.descendants()}
    for module in root.descendants():
        for path in module.mentions:
            for file in (defining_files(module, path) or set()) - {module.file}:
                graph[module.file].setdefault(file, set()).add("::".join(path))
    return graph


def circles(graph: dict[Path, dict[Path, set[str]]]) -> set[frozenset[Path]]:
    """The largest groups of files in which each leads to every other."""
    reach = {}
    for start in graph:
        reached = {start}
        while further := {it for file in reached for it in graph[file]} - reached:
            reached |= further
        reach[start] = reached
    groups = {frozenset(it for it in reach[file] if file in reach[it]) for file in graph}
    return {group for group in groups if len(group) > 1}
