"""What a later listing of names has taken away from an earlier one. Additions are no break."""

import ast
from typing import NamedTuple


class Parameter(NamedTuple):
    position: int | None  # None if it can only be given by name
    by_name: bool
    default: str | None


def _parameters(signature):
    """The named parameters, and which of * and ** take the rest."""
    given = ast.parse(f"def f{signature}: pass").body[0].args
    ordered = [*given.posonlyargs, *given.args]
    defaults = [None] * (len(ordered) - len(given.defaults)) + given.defaults
    found = {
        each.arg: Parameter(position, each in given.args, default and ast.unparse(default))
        for position, (each, default) in enumerate(zip(ordered, defaults))
    }
    for each, default in zip(given.kwonlyargs, given.kw_defaults):
        found[each.arg] = Parameter(None, True, default and ast.unparse(default))
    return found, {stars for stars, rest in (("*", given.vararg), ("**", given.kwarg)) if rest}


def _signature(old, new):
    (before, rest_before), (after, rest_after) = _parameters(old), _parameters(new)
    yield from (f"{stars} is gone" for stars in rest_before - rest_after)
    for name, was in before.items():
        if (now := after.get(name)) is None:
            yield f"{name} is gone"
        elif was.position not in (None, now.position) or (was.by_name and not now.by_name):
            yield f"{name} has moved"
        elif was.default not in (None, now.default):
            yield f"the default of {name} was {was.default}"
    yield from (f"{name} is new and required" for name in after if name not in before and not after[name].default)


def _positionals(old, new):
    """Their names are not typed, so one may be renamed, but not take the place of another."""
    names = [entry["name"] for entry in old]
    yield from (f"{name} is gone" for name in names[len(new) :])
    for was, now in zip(old, new):
        if now["name"] != was["name"] and now["name"] in names:
            yield f"{was['name']} has moved"
        yield from breaks(was, now | {"name": was["name"]}, was["name"])
    yield from (f"{entry['name']} is new and required" for entry in new[len(old) :] if entry["required"])


def _columns(old, new):
    if [name for name in new if name in old] != old:
        yield f"some are gone or have moved: {[name for name in old if name not in new] or new}"


def _required(old, new):
    if new and not old:
        yield "is newly so"


_RULES = {"signature": _signature, "positionals": _positionals, "columns": _columns, "required": _required}
_LIMITS = ("only_if", "one_of", "excludes")  # these take away by coming, and not by going


def _binds_old_input(entry, siblings):
    """Whether a new key or flag is required of input that was valid. One that only a new choice needs is not."""
    if not isinstance(entry, dict) or entry.get("required") is not True:
        return False
    return all(
        key in siblings and ("choices" not in siblings[key] or set(values) & set(siblings[key]["choices"]))
        for key, values in entry.get("only_if", {}).items()
    )


def _limits(old, new, siblings):
    """`siblings` are the names that stood beside this one; and under `keys` are those within it."""
    if "only_if" in new:
        yield from breaks(old["only_if"], new["only_if"], "only_if") if "only_if" in old else ["only_if is new"]
    if "one_of" in new:
        was, now = set(old.get("one_of", ())), set(new["one_of"])
        if not was or was != now & old["keys"].keys():
            yield f"one_of was {sorted(was)}"
    for name in set(new.get("excludes", ())) & set(siblings) - set(old.get("excludes", ())):
        yield f"now excludes {name}"


def breaks(old, new, path="", siblings=()):
    """A sentence for each break. Tables and lists may grow, and any other value must stay."""
    if isinstance(old, list) and isinstance(new, list):
        return [f"{path}: {item} is gone" for item in old if item not in new]
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [] if old == new else [f"{path}: was {old!r}, and is {new!r}"]
    found = [f"{path}: {cause}" for cause in _limits(old, new, siblings)]
    for key, was in old.items():
        place = f"{path} / {key}" if path else key
        if key in _LIMITS:
            continue
        if key not in new:
            found.append(f"{place}: is gone")
        elif key in _RULES:
            found += [f"{place}: {cause}" for cause in _RULES[key](was, new[key])]
        elif key == "default" and was != new[key]:
            found.append(f"{place}: was {was!r}, and is {new[key]!r}")
        else:
            found += breaks(was, new[key], place, old)
    added = [key for key in new if key not in old and _binds_old_input(new[key], old)]
    return found + [f"{path} / {key}: is new and required" for key in added]
