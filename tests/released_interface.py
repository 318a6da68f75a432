"""List everything that users can script against, one line for each thing.

To freeze a new release, run the sample study, and add to `released_interface.txt` the new lines
that this prints:

    python -m tests.released_interface data/processed
"""

import inspect
import json
import re
import sys
from dataclasses import fields, is_dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints
from zipfile import ZipFile

import pyarrow.parquet
import typer.main
from pydantic import BaseModel

PUBLIC_MODULES = ("schemas.estimate", "schemas.problems")


def list_interface(out, settings, rules, estimate_file):
    """List the interface, given the sample's results and the models of the two TOML files."""
    from flows.cli.main import app

    yield from list_command("fishfate", typer.main.get_command(app))
    yield from list_keys("setting ", settings)
    for when, rule in rules.items():
        yield from list_keys(f"rule {when}.", rule)
    yield from list_keys("summary-file ", estimate_file)
    yield from list_results(out)
    yield from list_python_names()
    yield from list_entry_points()


def list_command(name, command):
    yield f"command {name}"
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for position, _ in enumerate(arguments, start=1):
        yield f"command {name} argument {position}"
    for option in (p for p in command.params if p not in arguments):
        for flag in (*option.opts, *option.secondary_opts):
            yield f"command {name} {flag}"
            for choice in choices_of(option.type_descriptor.annotation):
                yield f"command {name} {flag} {choice}"
    for child, subcommand in getattr(command, "commands", {}).items():
        yield from list_command(f"{name} {child}", subcommand)


def list_keys(prefix, model, parents=()):
    """List a pydantic model's keys, the keys of the models inside it, and their choices."""
    for name, field in model.model_fields.items():
        key = f"{prefix}{field.alias or name}"
        yield key
        yield from (f"{key} = {choice}" for choice in choices_of(field.annotation))
        for part in parts_of(field.annotation):
            if is_model(part) and part not in (model, *parents):
                yield from list_keys(f"{key}.", part, (model, *parents))


def parts_of(annotation):
    yield annotation
    if get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from parts_of(argument)


def choices_of(annotation):
    literals = (part for part in parts_of(annotation) if get_origin(part) is Literal)
    return [choice for literal in literals for choice in get_args(literal)]


def is_model(value):
    return inspect.isclass(value) and get_origin(value) is None and issubclass(value, BaseModel)


def list_results(out):
    from schemas.estimate import Estimate
    from schemas.run import Changes, RunRecord

    for pattern in ("*.*", "figures/*", "history/*.csv", "detections/*/*"):
        for path in sorted(path for path in out.glob(pattern) if path.is_file()):
            name = path.relative_to(out).as_posix()
            yield f"file {name}"
            if path.suffix == ".csv":
                heading = path.read_text("utf-8").partition("\n")[0]
                yield from (f"column {name} {column}" for column in heading.split(","))
            elif path.suffix == ".parquet":
                yield from (
                    f"column detections {c}" for c in pyarrow.parquet.read_schema(path).names
                )
    with ZipFile(out / "results.xlsx") as workbook:
        sheets = re.findall(r'<sheet name="([^"]+)"', workbook.read("xl/workbook.xml").decode())
    yield from (f"worksheet {sheet}" for sheet in sheets)
    feature = json.loads((out / "locations.geojson").read_bytes())["features"][0]
    yield from (f"key locations.geojson {key}" for key in feature["properties"])
    for name, model in (("estimate", Estimate), ("run", RunRecord), ("changes", Changes)):
        yield from list_keys(f"key {name}.json ", model)
        written = json.loads((out / f"{name}.json").read_bytes())
        yield from (f"key {name}.json {key}" for key in written)


def list_python_names():
    for package in map(import_module, ("pipeline", "pipeline.estimate")):
        for name in getattr(package, "__all__", ()):
            value = getattr(package, name)
            yield f"python {value.__module__}.{name}"
            yield from list_object(f"python {package.__name__}.{name}", value)
    for module in map(import_module, PUBLIC_MODULES):
        for name, value in vars(module).items():
            if name.startswith("_"):
                continue
            if get_origin(value) is Literal:
                yield from (f"python {module.__name__}.{name} = {v}" for v in get_args(value))
            elif getattr(value, "__module__", None) == module.__name__:
                yield from list_object(f"python {module.__name__}.{name}", value)


def list_entry_points():
    for name in ("ingest_flow", "run_flow"):
        flow = getattr(import_module("flows.orchestration.flow"), name)
        yield f"python flows.orchestration.flow.{name} is the flow {flow.name}"
        yield from list_object(f"python flows.orchestration.flow.{name}", flow.fn)
    for module in ("flows.__main__", "flows.launch"):
        if find_spec(module):
            yield f"python {module}"


def list_object(name, value):
    """List a function or class, its parameters, and the attributes of it or of what it returns."""
    yield name
    if inspect.isclass(value):
        yield from list_attributes(name, value)
        if not is_model(value) and inspect.isfunction(value.__init__):
            yield from list_parameters(name, value)
        return
    yield from list_parameters(name, value)
    for part in parts_of(get_type_hints(value).get("return")):
        if is_own_class(part) and part.__module__ not in PUBLIC_MODULES:
            yield from list_attributes(f"{name}()", part)


def is_own_class(value):
    return inspect.isclass(value) and value.__module__.startswith(("pipeline", "schemas"))


def list_attributes(name, cls):
    names = {key for base in cls.__mro__ if is_own_class(base) for key in vars(base)}
    if is_model(cls):
        names = names - set(dir(BaseModel)) | set(cls.model_fields)
    elif is_dataclass(cls):
        names |= {field.name for field in fields(cls)}
    for attribute in sorted(key for key in names if not key.startswith("_")):
        yield f"{name}.{attribute}"
        if inspect.isfunction(method := getattr(cls, attribute, None)):
            yield from list_parameters(f"{name}.{attribute}", method)


def list_parameters(name, function):
    """List each way of passing each parameter: by name, by position, or not at all."""
    for position, parameter in enumerate(inspect.signature(function).parameters.values(), 1):
        if parameter.kind is parameter.VAR_KEYWORD:
            for options in get_args(parameter.annotation):  # Unpack[a TypedDict]
                for key in get_type_hints(options):
                    yield f"{name}({key}=)"
                    yield f"{name}({key}) is optional"
        elif parameter.kind is parameter.VAR_POSITIONAL:
            yield f"{name}(*)"
        elif parameter.name != "self":
            if parameter.kind is not parameter.POSITIONAL_ONLY:
                yield f"{name}({parameter.name}=)"
            if parameter.kind is not parameter.KEYWORD_ONLY:
                yield f"{name}({parameter.name}) is argument {position}"
            if parameter.default is not parameter.empty:
                yield f"{name}({parameter.name}) is optional"


def list_current_interface(out):
    from schemas.estimate_file import Summary
    from schemas.settings.rule_settings import RULES
    from schemas.settings.study_settings import Settings

    return list(dict.fromkeys(list_interface(out, Settings, RULES, Summary)))


if __name__ == "__main__":
    print("\n".join(list_current_interface(Path(sys.argv[1]))))
