"""Build api.md, the Python reference, from the numpy-style docstrings of the public names."""

import inspect
import re
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from textwrap import dedent
from typing import Any

from pydantic import BaseModel

import pipeline
import pipeline.estimate
from schemas import estimate, problems

_SECTION_HEADING = re.compile(r"^([A-Z][A-Za-z ]+)\n-{3,}\n", re.MULTILINE)
_LIST_SECTIONS = ("Parameters", "Other Parameters", "Attributes", "Returns", "Raises", "Warns")


def api_page() -> str:
    """Describe every public function and class, under the module to import it from."""
    estimate_models = [
        name
        for name, value in vars(estimate).items()
        if inspect.isclass(value) and issubclass(value, BaseModel) and value.model_fields
    ]
    modules = {
        pipeline: pipeline.__all__,
        pipeline.estimate: pipeline.estimate.__all__,
        estimate: estimate_models,
        problems: ["Problem", "InputError"],
    }
    blocks = [
        "# Python reference",
        "<!-- Written by `python -m docs.reference`. Edit the docstrings, not this page. -->",
        "Every public function and class, under the module to import it from.\n"
        "[Python](python.md) shows them in use.",
    ]
    for module, names in modules.items():
        blocks.append(f"## {module.__name__}")
        for name in sorted(names, key=lambda name: (name[0].isupper(), name)):
            blocks += _describe(name, getattr(module, name))
    return "\n\n".join(blocks) + "\n"


def _describe(name: str, value: Any, heading: str = "###") -> Iterator[str]:
    """Describe a function, or a class with its fields, properties and methods."""
    yield f"{heading} `{name}`"
    if inspect.isfunction(value) or is_dataclass(value):
        yield f"```text\n{_signature(name, value)}\n```"
    docstring = inspect.getdoc(value) or ""
    yield from _as_markdown(docstring)
    if not inspect.isclass(value):
        return
    members = {key: member for key, member in vars(value).items() if not key.startswith("_")}
    if attributes := list(_list_attributes(value, members, docstring)):
        yield "\n".join(attributes)
    for key, member in members.items():
        if inspect.isfunction(member):
            yield from _describe(f"{name}.{key}", member, "####")


def _list_attributes(cls: type, members: dict[str, Any], docstring: str) -> Iterator[str]:
    """List a class's properties, and the fields that its docstring does not describe."""
    descriptions: dict[str, str | None] = {}
    if issubclass(cls, BaseModel):
        descriptions = {key: field.description for key, field in cls.model_fields.items()}
    elif is_dataclass(cls):
        descriptions = {field.name: None for field in fields(cls)}
    for key, member in members.items():
        if isinstance(member, property):
            descriptions[key] = " ".join((member.__doc__ or "").split())
    described = re.findall(r"\w+", " ".join(re.findall(r"^(\w[\w, ]*) : ", docstring, re.M)))
    for key, description in descriptions.items():
        if key not in described:
            yield f"- `{key}`: {description}" if description else f"- `{key}`"


def _signature(name: str, function: Any) -> str:
    """Write a call with its defaults. The types are in the list of parameters."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


def _as_markdown(docstring: str) -> Iterator[str]:
    """Convert a numpy-style docstring to blocks of Markdown."""
    summary, *sections = _SECTION_HEADING.split(docstring)
    yield from _paragraphs(summary)
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        yield f"**{title}**"
        if title in _LIST_SECTIONS:
            yield "\n".join(map(_list_item, re.split(r"\n+(?=\S)", body.strip())))
        else:
            yield from _paragraphs(body)


def _paragraphs(text: str) -> Iterator[str]:
    """Split text into paragraphs, and fence the doctests and indented formulas."""
    for paragraph in filter(str.strip, text.strip("\n").split("\n\n")):
        if paragraph.startswith(">>>"):
            yield f"```pycon\n{paragraph}\n```"
        elif paragraph.startswith("    "):
            yield f"```text\n{dedent(paragraph)}\n```"
        else:
            yield paragraph


def _list_item(entry: str) -> str:
    """Convert `name : type` and its indented description to one bullet."""
    first_line, _, description = entry.partition("\n")
    name, _, kind = first_line.partition(" : ")
    label = f"`{name}` ({kind})" if kind else f"`{name}`"
    return f"- {label}: {' '.join(description.split())}" if description else f"- {label}"
