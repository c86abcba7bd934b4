"""The public names of bidflow: what a program written against a release may rely on."""

import inspect
from importlib import import_module

import typer.main

from bidflow import api

FLOWS = ("bid", "rebid", "schedule", "settle", "backfill", "fetch", "frontier", "compare", "sweep")


def _parameters(function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        yield parameter.name + (f" at {place}" if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else "")


def _keys(schema, definitions, path):
    schema = definitions[schema["$ref"].split("/")[-1]] if "$ref" in schema else schema
    if kinds := schema.get("properties", {}).get("kind"):
        paths = [f"{path}[{kind}]" for kind in kinds.get("enum") or [kinds["const"]]]
    else:
        paths = [path]
    for path in paths:
        for key, inner in schema.get("properties", {}).items():
            yield f"{path}.{key}"
            yield from _keys(inner, definitions, f"{path}.{key}")
    yield from (f"{path} = {choice}" for choice in schema.get("enum", ()))
    for inner in [*schema.get("anyOf", ()), *schema.get("oneOf", ()), *filter(None, [schema.get("items")])]:
        yield from _keys(inner, definitions, path)


def public_names(app):
    for name in api.__all__:
        yield f"api.{name}"
        thing = getattr(api, name)
        if inspect.isfunction(thing):
            yield from (f"api.{name}({parameter})" for parameter in _parameters(thing))
        elif not issubclass(thing, Exception):
            members = {*vars(thing), *thing.__annotations__}
            yield from (f"api.{name}.{member}" for member in members if not member.startswith("_"))
    for name in FLOWS:
        flow = getattr(import_module(f"bidflow.flows.{name}"), name)
        yield from (f"flows.{name}.{name}({parameter})" for parameter in _parameters(flow.fn))
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"bidflow {name} {flag}" for parameter in command.params for flag in parameter.opts)
    schema = api.Portfolio.model_json_schema()
    yield from _keys(schema, schema["$defs"], "portfolio")
