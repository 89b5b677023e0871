"""What has been released stays: each name, attribute, parameter, default and flag.

`released_api.json` is commit 42b2407's interface. Additions pass here, and `test_public_api.py`
decides whether they are meant. To record a later release, run this file with it installed.
"""

import copy
import dataclasses
import importlib
import inspect
import json
import pkgutil
from pathlib import Path

import pytest

import trirls
from trirls._cli.arguments import parser

RECORD = Path(__file__).parents[1] / "models" / "released_api.json"


def parameters(function):
    """In order, each as its kind and any default."""
    return {
        each.name: each.kind.name.lower()
        + f" = {each.default!r}" * (each.default is not each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    }


def members(kind):
    """Its public attributes and methods, but not those that only another package defines."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("trirls")]
    names = {name for base in own for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    # scikit-learn generates the `set_*_request` methods.
    return sorted(name for name in names if name[0] != "_" and not name.endswith("_request"))


def library():
    """Each public name, with its parameters if it can be called."""
    walked = (module.name for module in pkgutil.walk_packages(trirls.__path__, "trirls."))
    found = {}
    for path in ["trirls", *(name for name in walked if "._" not in name)]:
        module = importlib.import_module(path)
        for name in module.__all__:
            value = getattr(module, name)
            is_class = inspect.isclass(value)
            is_called = inspect.isfunction(value) or (is_class and not issubclass(value, Exception))
            found[f"{path}.{name}"] = parameters(value) if is_called else None
            for member in members(value) if is_class else ():
                part = getattr(value, member, None)
                found[f"{path}.{name}.{member}"] = parameters(part) if callable(part) else None
    return found


def command_line():
    """Each flag and operand: how many values it takes, whether it must be given, its choices."""
    top = parser()
    [commands] = (action.choices for action in top._actions if action.dest == "command")
    found = {}
    for name, command in {"trirls": top, **commands}.items():
        operands = (f"operand {place}" for place in range(1, 100))
        for action in command._actions:
            is_plain = isinstance(action.default, str | int | float | None)
            for flag in action.option_strings or [next(operands)]:
                found[f"{name} {flag}"] = {
                    "values": action.nargs,
                    "required": action.required,
                    "default": action.default if is_plain else repr(action.default),
                    "choices": action.choices and sorted(action.choices),
                }
    return found


def broken_calls(old, new):
    """The ways in which a call that suited the `old` parameters could fail or differ."""
    for name, form in old.items():
        gains_default = "=" not in form and new.get(name, "").startswith(f"{form} = ")
        if new.get(name) != form and not gains_default:
            yield f"{name} was {form}, and is {new.get(name, 'gone')}"
    was, now = ([name for name in each if each[name].startswith("pos")] for each in (old, new))
    if now[: len(was)] != was:
        yield "its positional parameters have moved"
    for name, form in new.items():
        if name not in old and "=" not in form and not form.startswith("var_"):
            yield f"{name} is new and has no default"


def breaks(old, new):
    for part, entries in old.items():
        yield from (f"{name} is gone" for name in entries.keys() - new[part].keys())
    for name, was in old["library"].items():
        now = new["library"].get(name, was)
        if (was is None) != (now is None):
            yield f"{name} has changed between a method and an attribute"
        elif was is not None:
            yield from (f"{name}: {fault}" for fault in broken_calls(was, now))
    for flag, now in new["command line"].items():
        if (was := old["command line"].get(flag)) is None:
            is_old_command = f"{flag.split()[0]} --help" in old["command line"]
            if now["required"] and is_old_command:
                yield f"{flag} is new and required"
        elif now["choices"] and not (was["choices"] and {*was["choices"]} <= {*now["choices"]}):
            yield f"{flag} has lost choices"
        elif was | {"choices": None} != now | {"choices": None}:
            yield f"{flag} was {was}, and is {now}"


def interface():
    return {"library": library(), "command line": command_line()}


@pytest.fixture
def released():
    return json.loads(RECORD.read_text())


def test_nothing_released_has_gone_or_changed(released):
    assert not list(breaks(released, interface()))


FIT, PATH = "trirls.fit", "trirls.path"
FLAG = {"values": None, "required": False, "default": None, "choices": None}


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda names, flags: names.pop("trirls.Model.coef"), "coef is gone"),
        (lambda names, flags: names[FIT].pop("keep"), "keep was keyword_only = None, and is gone"),
        (lambda names, flags: names[FIT].update(ridge="keyword_only = 1.0"), "ridge was"),
        (lambda names, flags: names[FIT].update(y="keyword_only"), "y was"),
        (lambda names, flags: names[PATH].update(X=names[PATH].pop("X")), "have moved"),
        (lambda names, flags: names[FIT].update(extra="keyword_only"), "has no default"),
        (lambda names, flags: names.update({"trirls.Model.aic": {}}), "method and an attribute"),
        (lambda names, flags: flags.pop("fit --ridge"), "--ridge is gone"),
        (lambda names, flags: flags["fit --ridge"].update(values=2), "--ridge was"),
        (lambda names, flags: flags["fit --family"]["choices"].pop(), "lost choices"),
        (lambda names, flags: flags.update({"fit -x": FLAG | {"required": True}}), "required"),
    ],
)
def test_a_break_is_found(released, change, fault):
    changed = copy.deepcopy(released)
    change(*changed.values())
    assert fault in " ".join(breaks(released, changed))


def test_additions_pass(released):
    names, flags = (changed := copy.deepcopy(released)).values()
    names["trirls.extra"], names[FIT]["extra"], flags["fit -x"] = {}, "keyword_only = 0", FLAG
    flags["fit --family"]["choices"].append("extra")
    assert not list(breaks(released, changed))


if __name__ == "__main__":
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in found.items())
        + "\n}"
        for part, found in interface().items()
    )
    RECORD.write_text("{\n" + ",\n".join(parts) + "\n}\n")
