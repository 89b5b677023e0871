"""Code imports only from its own folder and from earlier layers, and never in a circle."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# Lowest first. Layers that share a line may not import each other.
RUST = """
error testing
runtime
block
linalg
family
data
design
likelihood
penalty
solver
papers
inference kernel io metrics hashing
predict
fit
select cluster analysis
bindings
"""
PYTHON = """
_core
_base
_inputs
_features
_storage _export
_model
metrics datasets solvers
plot
_run
dask sklearn inference _old_paths
_cli
__main__
"""
# The one import that points up, for the sake of `cv.plot()`.
EXEMPT = {("_model", "plot")}


def rust_paths(tree):
    """The paths in the tree of a `use`."""
    stack, path = [[]], []
    for token in re.findall(r"as \w+|\w+|[{},*]", tree + ","):
        if token == "{":
            stack.append(stack[-1] + path)
        elif token in ",}":
            if path:
                yield [name for name in stack[-1] + path if name != "self"]
            if token == "}":
                stack.pop()
        elif not token.startswith("as "):
            path.append(token)
            continue
        else:
            continue
        path = []


def rust_imports(folder):
    """For each module, as a tuple of names, the modules that define what it uses."""
    code = {}
    for file in folder.rglob("*.rs"):
        name = file.relative_to(folder).with_suffix("").parts
        text = re.sub(r"//.*", "", file.read_text(encoding="utf-8"))
        code[name[:-1] if name[-1] in ("mod", "lib") else name] = text
    listing = re.compile(r"pub(?:\(\w+\))? use ([^;]*);")

    def locate(module, path):
        if path[0] == "crate":
            module, path = (), path[1:]
        while path and path[0] == "super":
            module, path = module[:-1], path[1:]
        while path and (*module, path[0]) in code:
            module, path = (*module, path[0]), path[1:]
        # The crate's root is not looked through, so that importing from it is an error.
        for tree in listing.findall(code[module]) if path and module else ():
            for listed in rust_paths(tree):
                if listed[-1] == path[0] and (*module, listed[0]) in code:
                    return locate(module, listed)
        return module

    imports = {}
    for module, text in code.items():
        if not module:
            continue
        listed = [path for tree in listing.findall(text) for path in rust_paths(tree)]
        text = listing.sub("", text)
        # In a file's own tests, `super` is the file.
        text, *tests = re.split(r"mod tests \{", text)
        text += "".join(re.sub(r"\bsuper::", "self::", part) for part in tests)
        paths = [path for tree in re.findall(r"\buse ([^;]*);", text) for path in rust_paths(tree)]
        text = re.sub(r"\b(use|mod) [^;{]*(\{[^;]*)?;", "", text)
        paths += [path.split("::") for path in re.findall(r"(?<![\w:])\w+(?:::\w+)+", text)]
        paths += [path for path in listed if re.search(rf"\b{path[-1]}\b", text)]
        ours = [p for p in paths if p and (p[0] in ("crate", "super") or (*module, p[0]) in code)]
        imports[module] = {locate(module, path) for path in ours} - {module}
    return imports


def python_imports(folder):
    """The same for a package. Lazy imports and those for types alone count."""
    trees, packages = {}, set()
    for file in folder.rglob("*.py"):
        name = file.relative_to(folder).with_suffix("").parts
        if name[-1] == "__init__":
            packages.add(name := name[:-1])
        trees[name] = ast.parse(file.read_text(encoding="utf-8"))

    def sources(module):
        """Each imported name, and the module that it is asked of."""
        home = module if module in packages else module[:-1]
        for node in ast.walk(trees[module]):
            if isinstance(node, ast.Import):
                paths = (alias.name.split(".") for alias in node.names)
                yield from ((None, tuple(path[1:])) for path in paths if path[0] == folder.name)
            elif isinstance(node, ast.ImportFrom):
                path = tuple(node.module.split(".")) if node.module else ()
                if node.level or path[0] == folder.name:
                    base = home[: len(home) - node.level + 1] + path if node.level else path[1:]
                    yield from ((alias.name, base) for alias in node.names)

    def locate(name, module):
        if (*module, name) in trees or (*module, name) == ("_core",):
            return (*module, name)
        if module and module in packages:
            for listed, source in sources(module):
                if listed == name and source[: len(module)] == module:
                    return locate(name, source)
        return module

    def is_used(module, name):
        names = (node.id for node in ast.walk(trees[module]) if isinstance(node, ast.Name))
        return name in names

    return {
        module: {
            locate(name, source)
            for name, source in sources(module)
            if module not in packages or source[: len(module)] != module or is_used(module, name)
        }
        - {module}
        for module in trees
        if module
    }


def faults(imports, layers):
    heights = {name: at for at, line in enumerate(layers.split("\n")) for name in line.split()}
    found = [f"{module[0]} is in no layer" for module in imports if module[0] not in heights]
    allowed = {}
    for module, used in imports.items():
        allowed[module] = {other for other in used if module[:1] + other[:1] not in EXEMPT}
        for other in allowed[module]:
            height = heights.get(other[0], len(heights)) if other else len(heights)
            if other[:1] != module[:1] and height >= heights.get(module[0], 0):
                found.append(f"{'/'.join(module)} imports {'/'.join(other) or 'the root'}")
    try:
        graphlib.TopologicalSorter(allowed).prepare()
    except graphlib.CycleError as error:
        found.append("a circle: " + ", ".join(map("/".join, error.args[1])))
    return found


def test_rust_imports_point_down():
    assert faults(rust_imports(ROOT / "src"), RUST) == []


def test_python_imports_point_down():
    assert faults(python_imports(ROOT / "python" / "trirls"), PYTHON) == []


@pytest.mark.parametrize(
    ("files", "fault"),
    [
        ({"low.rs": "use crate::{high::B};", "high.rs": ""}, "low imports high"),
        ({"low.rs": "fn f() { crate::high::g() }", "high.rs": ""}, "low imports high"),
        ({"low.rs": "use crate::Error;"}, "low imports the root"),
        (
            {
                "low/mod.rs": "mod a; mod b; pub use a::A; pub use b::B;",
                "low/a.rs": "use super::B;",
                "low/b.rs": "use super::{A, C};",
            },
            "a circle",
        ),
        ({"low.py": "def f():\n    from .high import g", "high.py": ""}, "low imports high"),
        ({"low.py": "from . import Model"}, "low imports the root"),
        ({"low/a.py": "from . import b", "low/b.py": "from .a import A"}, "a circle"),
        ({"other.py": ""}, "other is in no layer"),
    ],
)
def test_the_check_finds_each_kind_of_fault(tmp_path, files, fault):
    for name, text in ({"lib.rs": "", "__init__.py": ""} | files).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    [found] = faults(rust_imports(tmp_path) | python_imports(tmp_path), "low\nhigh")
    assert found.startswith(fault)
