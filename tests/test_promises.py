"""What programs and files rely on. Lines may be added to promised.txt, but none may change or go.

The columns are pinned in commands/test_tables.py, and the stack format by tests/cases and the keys listed here.
"""

import dataclasses
import inspect
from pathlib import Path

import graded_cli as graded
from graded_cli.commands.group import COMMANDS
from graded_cli.commands.group import graded as group
from graded_cli.description import Entry
from graded_cli.description.layers import LAYERS
from graded_cli.model.materials.database import SHORT_NAMES
from graded_cli.solver.quantities import COLUMNS


def arguments(name, function):
    for i, each in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if each.kind is each.KEYWORD_ONLY else i
        yield f"{name} {place} {each.name}" + ("" if each.default is each.empty else f"={each.default!r}")


def surface():
    for name in graded.__all__:
        thing = getattr(graded, name)
        yield name
        if inspect.isfunction(thing) or name in ("Tolerancing", "Model", "Merit"):
            yield from arguments(name, thing)
        if isinstance(thing, type) and issubclass(thing, Entry):
            for i, each in enumerate(inspect.signature(thing).parameters.values()):
                if each.name not in ("origin", "source"):
                    yield f"{name} {'keyword' if each.kind is each.KEYWORD_ONLY else i} {each.name}"
        elif dataclasses.is_dataclass(thing):
            members = sorted({*thing.__dataclass_fields__, *dir(thing)})
            for member in (member for member in members if not member.startswith("_")):
                yield f"{name}.{member}"
                if inspect.isfunction(getattr(thing, member, None)):
                    yield from arguments(f"{name}.{member}", getattr(thing, member))
    for name in COMMANDS:
        yield from (f"graded {name} {flag}" for option in group.get_command(None, name).params for flag in option.opts)
    yield from (f"column {name}" for name in COLUMNS)
    yield from (f"material {name} {page}" for name, page in SHORT_NAMES.items())
    for name, entry in {"stack": graded.Stack, "material": graded.Material, **LAYERS}.items():
        yield from (f"key {name} {key}" for key in entry.kinds())


def test_the_public_surface_is_as_promised():
    promised, found = set((Path(__file__).parent / "promised.txt").read_text("utf-8").splitlines()), set(surface())
    optional = {line.partition("=")[0] for line in found}  # an argument that gains a default can still be given
    assert promised - found - optional == set(), "a promise is broken"
    assert found - promised == set(), "add these to promised.txt"
