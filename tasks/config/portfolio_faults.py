"""Checks nested dicts against a schema, finding every fault and putting it in plain words."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, TypeAdapter, ValidationError

from ...models.assets.base import Asset
from ..readers.toml import Place, fold

Fault = tuple[Place, str]
Model = TypeVar("Model", bound=BaseModel)

_NAME_RULE = "use letters, digits, spaces, _ . and -, with a letter or digit at each end"
_CAUSES = {
    "greater_than": "must be above {gt}",
    "greater_than_equal": "must be {ge} or more",
    "less_than": "must be below {lt}",
    "less_than_equal": "must be {le} or less",
    "finite_number": "must be a finite number",
    "float_parsing": "must be a number, written like 12.5",
    "float_type": "must be a number",
    "int_parsing": "must be a whole number",
    "int_type": "must be a whole number",
    "int_from_float": "must be a whole number",
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "string_type": "must be text in quotes",
    "string_too_short": "must not be empty",
    "string_too_long": "must have at most {max_length} characters",
    "too_short": "needs at least {min_length} entries",
    "too_long": "may have at most {max_length} entries",
    "tuple_type": "must be a list: values between [ ], or tables headed [[like this]]",
    "model_type": "must be a table of keys",
    "model_attributes_type": "must be a table of keys",
    "dict_type": "must be a table of keys",
    "literal_error": "must be {expected}",
}


def check(model: type[Model], data: Mapping[str, Any]) -> tuple[Model | None, Any, list[Fault]]:
    """The model if nothing is wrong, the data with its spelling tidied, and the faults."""
    faults: list[Fault] = []
    tidied = _tidy(model, data, (), faults)
    try:
        result = model.model_validate(tidied)
    except ValidationError as error:
        _add_field_faults(error, tidied, faults)
        _salvage(model, tidied, (), faults)
        result = None
    return None if faults else result, tidied, [fault for fault in dict.fromkeys(faults) if fault[1]]


def _choices(annotation: Any) -> list[Any]:
    """The plain types that an annotation allows."""
    origin = get_origin(annotation)
    if origin is Annotated:
        return _choices(get_args(annotation)[0])
    if origin in (Union, UnionType):
        return [choice for member in get_args(annotation) for choice in _choices(member)]
    return [annotation]


def _models(annotation: Any) -> list[type[BaseModel]]:
    return [choice for choice in _choices(annotation) if isinstance(choice, type) and issubclass(choice, BaseModel)]


def _kinds(annotation: Any) -> dict[str, type[BaseModel]]:
    tagged = [model for model in _models(annotation) if "kind" in model.model_fields]
    return {kind: model for model in tagged for kind in get_args(model.model_fields["kind"].annotation)}


def _item_type(annotation: Any) -> Any:
    return next((get_args(choice)[0] for choice in _choices(annotation) if get_origin(choice) in (tuple, list)), Any)


def _nearest(word: str, valid: Iterable[str]) -> str | None:
    valid, word = list(valid), fold(word)[:100]
    without_unit = [key for key in valid if key.startswith(f"{word}_")]
    return next(iter(difflib.get_close_matches(word, without_unit or valid, 1, 0 if without_unit else 0.6)), None)


def _suggest(word: str, valid: Iterable[str]) -> str:
    nearest = _nearest(word, valid)
    return f"did you mean {nearest!r}?" if nearest else f"the valid ones are {', '.join(valid)}"


def _tidy(annotation: Any, value: Any, place: Place, faults: list[Fault]) -> Any:
    """Folds the case of keys and choices. A mistyped one is reported, then read as meant to find further faults."""
    choices = _choices(annotation)
    if annotation is Any:
        return value
    if isinstance(value, bool) and bool not in choices and (float in choices or int in choices):
        faults.append((place, f"must be a number, not {str(value).lower()}"))
        return None
    if isinstance(value, str):
        words = [word for choice in choices if get_origin(choice) is Literal for word in get_args(choice)]
        return next((word for word in words if fold(str(word)) == fold(value)), value.strip())
    if isinstance(value, list | tuple):
        return [_tidy(_item_type(annotation), item, (*place, index), faults) for index, item in enumerate(value)]
    if not isinstance(value, Mapping):
        return value
    if kinds := _kinds(annotation):
        given = next((str(item) for key, item in value.items() if fold(str(key)) == "kind"), None)
        if given is None:
            faults.append(((*place, "kind"), f"is missing; the valid ones are {', '.join(kinds)}"))
            return dict(value)
        if fold(given) not in kinds:
            faults.append(((*place, "kind"), f"unknown kind {given[:64]!r}; {_suggest(given, kinds)}"))
        if (kind := fold(given) if fold(given) in kinds else _nearest(given, kinds)) is None:
            return dict(value)
        rest = {key: item for key, item in value.items() if fold(str(key)) != "kind"}
        return _tidy_table(kinds[kind], rest | {"kind": kind}, place, faults)
    if models := _models(annotation):
        keys = {fold(str(key)) for key in value}
        return _tidy_table(max(models, key=lambda model: len(keys & set(model.model_fields))), value, place, faults)
    for choice in choices:
        if get_origin(choice) is dict:
            key_type, item_type = get_args(choice)
            return {
                _tidy(key_type, key, place, faults): _tidy(item_type, item, (*place, str(key)), faults)
                for key, item in value.items()
            }
    return value


def _tidy_table(model: type[BaseModel], table: Mapping[str, Any], place: Place, faults: list[Fault]) -> dict[str, Any]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    given = {fold(str(key)) for key in table}
    tidied: dict[str, Any] = {}
    for written, value in table.items():
        key = fold(str(written))
        if key not in fields:
            faults.append(((*place, str(written)), f"unknown key; {_suggest(key, fields)}"))
            key = _nearest(key, fields)
            if key is not None and key not in given and key not in tidied:
                tidied[key] = _tidy(fields[key].annotation, value, (*place, key), faults)
                faults.append(((*place, key), ""))  # the guess may be wrong, so its value is not judged
        elif key in tidied:
            faults.append(((*place, key), "is given twice"))
        elif key == "format_version" and isinstance(value, int) and value > fields[key].default:
            faults.append(((*place, key), f"version {value} is newer than this bidflow reads; upgrade bidflow"))
        else:
            tidied[key] = _tidy(fields[key].annotation, value, (*place, key), faults)
    return tidied


def _add_field_faults(error: ValidationError, data: Any, faults: list[Fault]) -> None:
    reported = {place for place, _ in faults}
    for detail in error.errors(include_url=False):
        kind, value, context = detail["type"], detail["input"], detail.get("ctx", {})
        place = _place(detail["loc"], data, missing=kind == "missing")
        deeper_fault = any(other[: len(place)] == place for other in reported)
        if kind in ("value_error", "assertion_error"):
            faults += [(place, line) for line in str(context["error"]).splitlines()]
            continue
        if deeper_fault or (kind == "too_short" and len(value) >= context["min_length"]):
            continue  # another member of a union, or a list shortened by its own faults
        if kind == "missing":
            cause = "is missing"
        elif kind == "string_pattern_mismatch":
            is_name = r"\p{L}" in context["pattern"]
            cause = f"{value[:80]!r} " + (f"cannot be a name: {_NAME_RULE}" if is_name else "is not in the right form")
        else:
            limits = {key: f"{item:,.10g}" if isinstance(item, float) else item for key, item in context.items()}
            cause = _CAUSES[kind].format(**limits) if kind in _CAUSES else detail["msg"].replace("Input should", "must")
            cause = "must be a date, written like 2026-03-29" if kind.startswith("date") else cause
            cause = cause.replace("1 entries", "1 entry")
            if not isinstance(value, dict | list):
                cause += f", not {value[:80]!r}" if isinstance(value, str) else f", not {value}"
        faults.append((place, cause))
        reported.add(place)


def _place(location: Place, data: Any, *, missing: bool) -> Place:
    """Pydantic's location without its labels for the members of a union."""
    place: list[str | int] = []
    for position, part in enumerate(location, 1):
        last = position == len(location)
        if isinstance(data, dict) and data.get("kind") == part and location[position - 2] != part and not last:
            continue
        if (isinstance(data, dict) and part in data) or (
            isinstance(data, list) and isinstance(part, int) and part < len(data)
        ):
            place.append(part)
            data = data[part]  # pyright: ignore[reportArgumentType, reportCallIssue]
        elif missing and last:
            place.append(part)
    return tuple(place)


def _salvage(annotation: Any, value: Any, place: Place, faults: list[Fault]) -> Any:
    """Runs the rules that span keys on a table's sound keys, since Pydantic skips them once any key is wrong.

    A faulty key is left unset, so a rule that needs it stops there. Raises LookupError for a faulty value.
    """
    if not any(other[: len(place)] == place for other, _ in faults):
        try:
            return TypeAdapter(annotation).validate_python(value)
        except ValidationError:
            raise LookupError from None
    if isinstance(value, list) and _models(item_type := _item_type(annotation)):
        items = []
        for index, item in enumerate(value):
            with suppress(LookupError):
                items.append(_salvage(item_type, item, (*place, index), faults))
        return tuple(items)
    kinds, models = _kinds(annotation), _models(annotation)
    if not isinstance(value, dict) or not models:
        raise LookupError
    model = kinds[str(value.get("kind"))] if kinds else models[0]
    partial = model.model_construct()
    for name, field in model.model_fields.items():
        if name in value:
            vars(partial).pop(name, None)
            with suppress(LookupError):
                vars(partial)[name] = _salvage(field.annotation, value[name], (*place, name), faults)
                partial.model_fields_set.add(name)
    for rule in model.__pydantic_decorators__.model_validators.values():
        if rule.info.mode == "after":
            faults += [(place, cause) for cause in _broken(rule.func, partial)]
    return partial


def _broken(rule: Callable[[Any], Any], partial: BaseModel) -> list[str]:
    while True:
        try:
            rule(partial)
            return []
        except ValueError as error:
            return str(error).splitlines()
        except (LookupError, TypeError, ArithmeticError, StopIteration):
            return []
        except AttributeError as error:
            # One faulty asset must not hide the faults between the others: keep only its name, and try again.
            faulty, assets = error.obj, getattr(partial, "assets", ())
            if type(faulty) is Asset or not isinstance(faulty, Asset) or not any(item is faulty for item in assets):
                return []
            bare = Asset.model_construct(name=getattr(faulty, "name", str(id(faulty))), kind=None)
            vars(partial)["assets"] = tuple(bare if item is faulty else item for item in assets)
