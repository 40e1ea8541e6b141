"""A record must behave as the standard library's frozen dataclass does."""

import dataclasses
import inspect
import pickle
from copy import deepcopy

import pytest

from graded_cli.records import record, value_record


@value_record
class Slab:
    n: float
    thickness: float = 100.0
    notes: tuple = dataclasses.field(default_factory=tuple, compare=False, repr=False)

    def __post_init__(self):
        if self.thickness < 0:
            raise ValueError("a thickness cannot be negative")


@value_record
class NamedSlab(Slab):
    name: str = ""


def test_a_record_is_made_copied_and_shown_like_a_dataclass():
    slab = NamedSlab(1.5, name="spacer")
    assert repr(slab) == "NamedSlab(n=1.5, thickness=100.0, name='spacer')"
    assert list(inspect.signature(NamedSlab).parameters) == ["n", "thickness", "notes", "name"]
    assert dataclasses.astuple(dataclasses.replace(slab, thickness=7)) == (1.5, 7, (), "spacer")
    assert pickle.loads(pickle.dumps(slab)) == deepcopy(slab) == slab


def test_a_record_checks_its_arguments():
    with pytest.raises(ValueError, match="negative"):
        NamedSlab(1.5, -1)
    with pytest.raises(TypeError, match=r"Slab.__init__\(\) missing 1 required positional argument: 'n'"):
        Slab()


def test_a_record_cannot_change():
    slab = Slab(1.5)
    with pytest.raises(dataclasses.FrozenInstanceError):
        slab.n = 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        del slab.n


def test_value_records_are_equal_by_their_class_and_the_fields_that_compare():
    assert len({Slab(1.5), Slab(1.5, notes=("dense",)), Slab(1.6), NamedSlab(1.5)}) == 3


def test_a_subclass_that_is_used_first_leaves_its_base_as_it_was():
    @record
    class Base:
        n: float

    @record
    class Lossy(Base):
        k: float = 0.0

    class Plain(Base):
        pass

    assert (Lossy(1.5, 0.1).k, Plain(1.6).n, Base(1.7).n) == (0.1, 1.6, 1.7)
    assert Base(1.7) != Base(1.7)
    with pytest.raises(TypeError):
        Base(1.5, 0.1)


def test_a_frozen_dataclass_can_extend_a_record():
    @dataclasses.dataclass(frozen=True)
    class Rough(Slab):
        roughness: float = 0.0

    assert dataclasses.astuple(Rough(1.5, roughness=2)) == (1.5, 100, (), 2)
