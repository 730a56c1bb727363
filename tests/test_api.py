"""What a release has offered keeps working: its names, signatures, commands and flags.

To pin a release, move the output of `python -m tests.test_api` to tests/released/api-N.json.
"""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import pytest
from numpydoc.validate import validate

from neurofb.cli.main import COMMANDS, build_parser

PINS = [
    json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(Path(__file__).with_name("released").glob("api-*.json"))
]


def public_objects():
    found = {"sim.subject.VirtualSubject": importlib.import_module("sim.subject").VirtualSubject}
    for package in ("neurofb", "neurofb.synthesis", "controllers"):
        module = importlib.import_module(package)
        names = [name for name in module.__all__ if callable(getattr(module, name))]
        found |= {f"{package}.{name}": getattr(module, name) for name in names}
    return found


def parameters(function):
    """Return name -> [kind, default], in order. A required parameter's default is None."""
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:  # An exception has no signature.
        return {}
    return {
        each.name: [each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in listed
    }


def members(thing):
    if not inspect.isclass(thing):
        return []
    fields = [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    names = {*vars(thing), *fields, *getattr(thing, "model_fields", ())}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def flags(command):
    """Return each flag of a command -> the choices that it is limited to, if any."""
    parser = build_parser(command)._subparsers._group_actions[0].choices[command]
    return {
        flag: action.choices and [str(choice) for choice in action.choices]
        for action in parser._actions
        for flag in action.option_strings
    }


def pinned(part):
    return [pytest.param(name, pin, id=name) for each in PINS for name, pin in each[part].items()]


@pytest.mark.parametrize(("name", "pin"), pinned("objects"))
def test_a_released_name_takes_the_same_calls(name, pin):
    thing = public_objects()[name]
    now, then = parameters(thing), pin["parameters"]
    assert set(pin["members"]) <= set(members(thing))
    positional = [key for key, (kind, _) in then.items() if kind == "POSITIONAL_OR_KEYWORD"]
    assert list(now)[: len(positional)] == positional
    for key, (kind, default) in then.items():
        assert now[key][0] == kind
        # These two defaults may move on; each released value can still be named.
        assert default in (None, now[key][1]) or key in ("features", "format_version")
    assert not [key for key in now.keys() - then.keys() if now[key][1] is None]


@pytest.mark.parametrize(("command", "pin"), pinned("commands"))
def test_a_released_command_takes_the_same_flags(command, pin):
    now = flags(command)
    for flag, choices in pin.items():
        assert now[flag] is None or set(choices) <= set(now[flag])


def public_functions():
    for name, thing in public_objects().items():
        if inspect.isfunction(thing):
            yield name
        else:
            methods = (key for key in members(thing) if inspect.isfunction(vars(thing).get(key)))
            yield from (f"{name}.{key}" for key in methods if len(parameters(vars(thing)[key])) > 1)


@pytest.mark.parametrize("name", list(public_functions()))
def test_help_gives_each_parameter_and_the_result(name):
    # numpydoc's rules: a docstring; each parameter, in order, with type and text; the result.
    rules = {"GL08", "PR01", "PR02", "PR03", "PR04", "PR07", "RT01", "RT03"}
    assert not [error for error in validate(name)["errors"] if error[0] in rules]


if __name__ == "__main__":
    objects = {
        name: {"parameters": parameters(thing), "members": members(thing)}
        for name, thing in public_objects().items()
    }
    commands = {command: flags(command) for command in COMMANDS}
    print(json.dumps({"objects": objects, "commands": commands}, indent=1))
