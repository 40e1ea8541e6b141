"""Needle synthesis with gradual growth, and hops between the designs that it finds."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from graded_cli.design.search import Candidate, Search
from graded_cli.design.synthesized import Synthesized
from graded_cli.errors import StackError
from graded_cli.model.layers import Layer, Uniform, deposited
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.solver.solve import check_light
from graded_cli.stackfile.build import source_of
from graded_cli.stackfile.describe import Describer

_PATIENCE = 40  # hops without gain before a fresh start
_STARTS = 12  # fresh starts without gain before the end
_PROBES = 400  # depths at which needles are tried


class Film(NamedTuple):
    """`kind` counts the synthesis materials from 0. A layer of anything else is kept as it is, as −1 − its index."""

    kind: int
    thickness: float = 0.0
    name: str = ""


class Films(Synthesized):
    """The parameters are the thicknesses of the free films."""

    def __init__(self, needles: Needles, films: list[Film], thinnest: float = 0.0) -> None:
        self.films = films
        self._free = [i for i, film in enumerate(films) if film.kind >= 0]
        self.start = np.array([films[i].thickness for i in self._free])
        super().__init__(needles.stack, needles.rates[[films[i].kind for i in self._free]], needles.fixed)
        self._needles = needles
        self.low, self.high = np.full(len(self._free), thinnest), self.limit / self.rates + 2 * thinnest
        self.groups, self.thicknesses = [], np.array(self._free, int)

    def with_thicknesses(self, x: Array) -> list[Film]:
        films = list(self.films)
        for i, thickness in zip(self._free, x.tolist()):
            films[i] = Film(films[i].kind, thickness, films[i].name)
        return films

    def _layer(self, film: Film) -> Layer:
        if film.kind < 0:
            return self.stack.layers[-1 - film.kind]
        return Uniform(self._needles.materials[film.kind], film.thickness, name=film.name)

    def build(self, x: Array) -> Stack:
        return replace(self.stack, layers=tuple(map(self._layer, self.with_thicknesses(x))))

    def steps(self, x: Array) -> Array:
        return 1e-8 * self.scales()

    def scales(self) -> Array:
        return self._needles.wavelength / 4 / self.rates

    def allows(self, x: Array) -> bool:
        return super().allows(x) and bool((x >= self._needles.thinnest).all())

    def layers(self, x: Array) -> list[Any]:
        root, describer = source_of(self.stack).document.root, Describer(self.stack)
        nodes = root.value[key].children() if (key := root.find("layers")) else []
        films = self.with_thicknesses(np.array([float(f"{thickness:.9g}") for thickness in x]))
        written = [nodes[-1 - film.kind] if film.kind < 0 else describer.layer(self._layer(film)) for film in films]
        return written + nodes[len(self.stack.layers) :]


class Needles:
    def __init__(self, stack: Stack, search: Search) -> None:
        assert stack.synthesis
        self.stack, self._search, self._random = stack, search, search.random
        self.materials, self.limit = stack.synthesis.materials, stack.synthesis.max_optical_thickness
        wavelengths = search.objective.wavelengths
        self.wavelength = 2 / (1 / wavelengths[0] + 1 / wavelengths[-1])
        self.thinnest = max(stack.synthesis.min_thickness, 1e-4 * self.wavelength)
        probe = replace(stack, layers=tuple(Uniform(material, 1) for material in self.materials))
        check_light(probe, wavelengths, np.zeros(1))
        self.rates = np.array([stack.design.normal_index(material) for material in self.materials])
        if not self.rates.min() > 1e-6:
            raise StackError("the design ray does not propagate in a synthesis material; lower the design angle")
        self._given = [film for i, layer in enumerate(stack.layers) for film in self._films_of(i, layer)]
        self.fixed = sum(
            stack.layers[-1 - film.kind].optical_thickness(stack.design) for film in self._given if film.kind < 0
        )
        if self.fixed >= self.limit:
            raise StackError("the layers of other materials already fill max_optical_thickness; raise it")

    def _films_of(self, index: int, layer: Layer) -> list[Film]:
        parts: list[Any] = [part for _, part in deposited((layer,))]
        if not all(isinstance(part, Uniform) and part.material in self.materials for part in parts):
            return [Film(-1 - index)]
        return [
            Film(self.materials.index(part.material), part.thickness, part.name * (part is layer)) for part in parts
        ]

    def _tidy(self, films: list[Film], thinnest: float) -> list[Film]:
        """Without thin films, and with neighbours of one material joined."""
        kept: list[Film] = []
        for film in films:
            if film.kind >= 0 and film.thickness < thinnest:
                continue
            if kept and kept[-1].kind == film.kind:
                film = Film(film.kind, kept[-1].thickness + film.thickness, kept.pop().name or film.name)
            kept.append(film)
        return kept

    def _settle(self, films: list[Film], evaluations: int = 25, gain: float = 1e-3) -> Candidate:
        """Refine, and drop the films that vanish."""
        films = self._tidy(films, 0)
        while True:
            model = Films(self, films)
            found = self._search.refine(model, model.within_limit(model.start), evaluations, gain)
            kept = self._tidy(model.with_thicknesses(found.x), max(self.thinnest / 2, 1e-3 * self.wavelength))
            if len(kept) == len(films):
                break
            films = kept
        if found.allowed:
            return found
        model = Films(self, kept, self.thinnest)
        return self._search.refine(model, model.within_limit(model.start * (1 - 1e-3)), evaluations, gain)

    def _needle(self, current: Candidate, greedy: bool) -> list[Film] | None:
        """The films with a thin one put in where the merit falls fast."""
        films = current.model.with_thicknesses(current.x)
        spacing = max(self.wavelength / 30, self.limit / _PROBES)
        probed: list[Film] = []
        for film in [*films, None]:
            slices = 1 + int(film.thickness * self.rates[film.kind] / spacing) if film and film.kind >= 0 else 1
            for _ in range(slices):
                probed += [Film(kind) for kind in range(len(self.materials)) if not film or kind != film.kind]
                probed += [film._replace(thickness=film.thickness / slices)] if film else []
        model = Films(self, probed)
        _, trial, excess = self._search.evaluate(model, model.start)
        slopes = self._search.objective.slopes(trial)
        gradient = self._search.residuals(excess)[0] @ slopes / model.rates
        empty = model.start == 0
        # At the limit of thickness, a needle must do better than the film that it displaces.
        gradient -= gradient[~empty].mean() if (~empty).any() else 0
        padded = np.r_[np.inf, gradient[empty], np.inf]
        dips = np.flatnonzero(empty)[(padded[1:-1] < 0) & (padded[1:-1] <= np.minimum(padded[:-2], padded[2:]))]
        if not len(dips):
            return None
        chances = np.sqrt(-gradient[dips])
        pick = dips[chances.argmax()] if greedy else self._random.choice(dips, p=chances / chances.sum())
        x = model.start.copy()
        x[pick] = max(self.thinnest, self.wavelength * (0.01 if greedy else 0.04) / model.rates[pick])
        return self._tidy(model.with_thicknesses(x), 1e-300)

    def _film(self, quarter_waves: float, unlike: int = -1) -> Film:
        kind = int(self._random.choice([kind for kind in range(len(self.materials)) if kind != unlike]))
        return Film(kind, quarter_waves * self.wavelength / 4 / self.rates[kind])

    def _grown(self, current: Candidate, added: float) -> list[Film]:
        """With this much more optical thickness, as films of about a quarter wave or as one thick film."""
        films = current.model.with_thicknesses(current.x)
        at = int(self._random.choice([0, len(films), int(self._random.integers(len(films) + 1))]))
        typical = self._random.choice([1.0, 1.0, 2.0, 4.0])
        quarter_waves, kind = 4 * added / self.wavelength, films[at - 1].kind if at else -1
        while quarter_waves > 0:
            size = typical * self._random.uniform(0.7, 1.3)
            films.insert(at, self._film(min(size, quarter_waves), kind))
            at, kind, quarter_waves = at + 1, films[at].kind, quarter_waves - size
        return films

    def _needled(self, current: Candidate) -> Candidate:
        while not self._search.satisfied and (films := self._needle(current, greedy=True)):
            found = self._settle(films)
            if found.merit > 0.99 * current.merit:
                return min(current, found, key=_merit)
            current = found
        return current

    def _grow(self, current: Candidate) -> Candidate:
        """Needles until they stop helping, then more thickness, and so on up to the limit."""
        failures = 0
        while failures < 2 and not self._search.satisfied:
            current = self._needled(current)
            used = current.model.optical_thickness(current.x)
            if used > 0.97 * self.limit:
                break
            added = min(self.limit - used, max(self.wavelength / 2, 0.4 * used) * (1 + failures))
            found = self._needled(min((self._settle(self._grown(current, added)) for _ in range(3)), key=_merit))
            failures = failures + 1 if found.merit > 0.99 * current.merit else 0
            current = min(current, found, key=_merit)
        return current

    def _hop(self, current: Candidate) -> list[Film]:
        films = current.model.with_thicknesses(current.x)
        free = [i for i, film in enumerate(films) if film.kind >= 0]
        move = self._random.integers(5) if free else 4
        if move == 0:
            return self._needle(current, greedy=False) or films
        if move < 4:
            # A stretch is cut out. What it frees goes elsewhere: as a half wave, which barely shifts the centre.
            first = int(self._random.choice(free))
            gone = range(first, first + int(self._random.integers(1, 4)))
            films = [film for i, film in enumerate(films) if i not in gone or film.kind < 0]
        model = Films(self, self._tidy(films, 0))
        room = self.limit - model.optical_thickness(model.start)
        if move == 1 and len(model.start):
            x = model.start.copy()
            pick = self._random.integers(len(x))
            x[pick] += self.wavelength / 2 / model.rates[pick]
            return model.with_thicknesses(x)
        if move == 2:
            return model.films
        added = min(max(room, self.wavelength / 4), self.wavelength * self._random.uniform(0.5, 2))
        return self._grown(current._replace(model=model, x=model.start), added)

    def explore(self) -> None:
        search, stale_starts, record = self._search, 0, np.inf
        films = self._given
        bare = Films(self, [film for film in films if film.kind < 0])
        empty = search.evaluate(bare, bare.start)[0]
        while stale_starts < _STARTS and not search.satisfied:
            current, stale = self._grow(self._settle(films)), 0
            while stale < _PATIENCE and not search.satisfied:
                found = self._settle(self._hop(current))
                stale = 0 if found.merit < 0.998 * current.merit else stale + 1
                current = min(current, found, key=_merit)
            current = self._settle(current.model.with_thicknesses(current.x), 200, 1e-7)
            stale_starts = 0 if current.merit < 0.998 * record else stale_starts + 1
            record = min(record, current.merit)
            films = self._grown(empty, (self.limit - self.fixed) * self._random.uniform(0.3, 1))


def explore(stack: Stack, search: Search) -> None:
    Needles(stack, search).explore()


def _merit(candidate: Candidate) -> float:
    return candidate.merit
