"""Fails if the top-level modules of a crate import each other in a circle.

Usage: module_circles.py CRATE_FOLDER...

A module imports another if any path in it, tests included, leads there through the crate's root:
`crate::a::B`, enough `super::`, or a name that the root re-exports or globs in. Comments and
strings do not count.
"""

import graphlib
import re
import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

TOKEN = re.compile(
    r"""
    //[^\n]* | /\*.*?\*/                                # comments
    | [bc]?r(?P<hashes>\#*)".*?"(?P=hashes)             # raw strings
    | "(?:\\.|[^"\\])*" | '(?:\\.[^']*|[^'\\])'         # strings and characters
    | (?:r\#(?=\w))?(?P<token>\w+ | :: | \S)
    """,
    re.VERBOSE | re.DOTALL,
)
KINDS = ("const", "enum", "fn", "mod", "static", "struct", "trait", "type", "union")
PUBLIC_ITEM = re.compile(rf"\bpub (?:\( [^)]* \) )?(?:(?:unsafe|async|{'|'.join(KINDS)}) )+(\w+)")


class Source(NamedTuple):
    """A file's tokens, each with its line."""

    file: Path
    words: list[str]
    lines: list[int]

    @staticmethod
    def read(file: Path) -> "Source":
        text, source = file.read_text(), Source(file, [], [])
        line, counted = 1, 0
        for match in TOKEN.finditer(text):
            if match["token"]:
                line += text.count("\n", counted, match.start())
                counted = match.start()
                source.words.append(match["token"])
                source.lines.append(line)
        return source


class Leaf(NamedTuple):
    """One path of a `use` tree, and the name under which it is brought in."""

    path: list[str]
    name: str


def tree(words: list[str], at: int, prefix: list[str]) -> tuple[list[Leaf], int]:
    """Reads the path or `use` tree at `at`. Returns its leaves, and where it ends."""
    if words[at] == "{":
        leaves: list[Leaf] = []
        while words[at] != "}" and words[at + 1] != "}":
            more, at = tree(words, at + 1, prefix)
            leaves += more
        return leaves, words.index("}", at) + 1
    path = prefix if words[at] == "self" and prefix else [*prefix, words[at]]
    following = words[at + 1 : at + 2]
    if following == ["::"]:
        return tree(words, at + 2, path)
    if following == ["as"]:
        return [Leaf(path, words[at + 2])], at + 3
    return [Leaf(path, path[-1])], at + 1


def paths_from_root(source: Source, depth: int) -> Iterator[tuple[str, int]]:
    """The first name after the crate's root in each path of a file that is `depth` modules deep."""
    words, at = source.words, 0
    opens_module: list[bool] = []
    while at < len(words):
        word = words[at]
        if word in ("crate", "super") and words[at + 1] == "::":
            line = source.lines[at]
            leaves, at = tree(words, at, [])
            for leaf in leaves:
                steps = depth + sum(opens_module) if word == "super" else 0
                rest = leaf.path[steps or 1 :]
                if rest and rest[0] != "super" and leaf.path[:steps] == ["super"] * steps:
                    yield rest[0], line
            continue
        if word == "{":
            opens_module.append(words[at - 2] == "mod")
        elif word == "}":
            opens_module.pop()
        at += 1


def uses(source: Source, only_public: bool) -> Iterator[Leaf]:
    for at, word in enumerate(source.words):
        is_public = at > 0 and source.words[at - 1] in ("pub", ")")
        if word == "use" and source.words[at + 1] != "<" and (is_public or not only_public):
            yield from tree(source.words, at + 1, [])[0]


def public_names(module: Path) -> set[str]:
    """What `use module::*` may bring in. `module` is its path without `.rs` or `/mod.rs`."""
    names: set[str] = set()
    for file in filter(Path.exists, [module.with_suffix(".rs"), module / "mod.rs"]):
        source = Source.read(file)
        names.update(PUBLIC_ITEM.findall(" ".join(source.words)))
        for leaf in uses(source, only_public=True):
            inner = [step for step in leaf.path[:-1] if step != "self"]
            names |= public_names(module.joinpath(*inner)) if leaf.name == "*" else {leaf.name}
    return names


def homes(root: Path, modules: set[str]) -> tuple[dict[str, set[str]], set[str]]:
    """The modules that each name at the root comes from, and those that the root globs in."""
    found = {module: {module} for module in modules}
    globbed = set()
    source = Source.read(root)
    for leaf in uses(source, only_public=False):
        path = [step for step in leaf.path if step not in ("crate", "self")]
        is_glob = leaf.name == "*"
        if path[0] in modules and is_glob:
            globbed.add(path[0])
        for name in public_names(root.parent.joinpath(*path[:-1])) if is_glob else [leaf.name]:
            found.setdefault(name, set()).update({path[0]} & modules)
    for kind, name in pairwise(source.words):
        if kind in KINDS:
            found.setdefault(name, set())
    return found, globbed


def imports(root: Path) -> dict[str, dict[str, str]]:
    """For each top-level module, the modules that it imports, each with one place where it does."""
    files: dict[Path, list[str]] = {}
    for file in sorted(root.parent.rglob("*.rs")):
        steps = [step for step in file.relative_to(root.parent).with_suffix("").parts if step != "mod"]
        if steps not in (["lib"], ["main"]):
            files[file] = steps
    modules = {steps[0] for steps in files.values()}
    known, globbed = homes(root, modules)
    graph: dict[str, dict[str, str]] = {module: {} for module in sorted(modules)}
    for file, steps in files.items():
        source = Source.read(file)
        for name, line in paths_from_root(source, len(steps)):
            for used in sorted(known.keys() & set(source.words)) if name == "*" else [name]:
                # A name that a macro defines is in no text, but must come from a glob.
                for target in sorted(known.get(used, globbed) - {steps[0]}):
                    graph[steps[0]].setdefault(target, f"{file}:{line}: `{used}`")
    return graph


def circle(crate: Path) -> list[str]:
    """One circle of the crate, as a line for each import in it. Empty if there is none."""
    roots = [root for root in (crate / "src/lib.rs", crate / "src/main.rs") if root.exists()]
    if not roots:
        sys.exit(f"{crate} has neither src/lib.rs nor src/main.rs")
    for graph in map(imports, roots):
        try:
            graphlib.TopologicalSorter(graph).prepare()
        except graphlib.CycleError as error:
            ring = error.args[1][::-1]
            return [f"{one} imports {other} at {graph[one][other]}" for one, other in pairwise(ring)]
    return []


def main(crates: list[str]) -> int:
    if not crates:
        sys.exit(__doc__)
    circles = {crate: lines for crate in crates if (lines := circle(Path(crate)))}
    for crate, lines in circles.items():
        print(
            f"error: modules of {crate} import each other in a circle:", *lines, sep="\n  ", file=sys.stderr
        )
    return 1 if circles else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
