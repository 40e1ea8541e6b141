"""Needle synthesis: where films go in, which go out, and the other hops between designs."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from graded_cli.design import starts
from graded_cli.design.evolution import BasinHopping
from graded_cli.design.films import Film, FilmThicknesses, Plant, tidy
from graded_cli.design.search import Candidate, Search
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array

_PROBES = 400  # needles that are tried at once
_KINDS = 3  # materials that are tried inside the films at once. Between films, all are.


class Needles(BasinHopping[list[Film]]):
    heat = 0.1

    def __init__(self, stack: Stack, search: Search) -> None:
        super().__init__(stack, search)
        self.plant = plant = Plant(stack, search.objective.wavelengths)
        self.most_layers = plant.synthesis.max_layers
        quarter = plant.fullness([Film(0, plant.quarters[0])])
        self.evaluations = int(np.clip(25 * min(self.most_layers, 2 / (quarter or 1e-9)), 50, 250))
        self.evaluations = max(self.evaluations, int(min(10 * self.most_layers, 20 / (quarter or 1e-9), 500)))
        # Slices of a film would err on their own, so needles are probed in the design without errors.
        nominal = search.objective.nominal
        self._nominal = search if nominal is search.objective else Search(nominal, 0, np.inf, None)
        self._needles: tuple[Candidate, FilmThicknesses, list[tuple[int, float]]] | None = None

    def given(self) -> list[Film]:
        return tidy(self.plant.given)

    def parameters_of(self, design: list[Film]) -> tuple[FilmThicknesses, Array]:
        parameters = FilmThicknesses(self.plant, design, True, self.most_layers)
        return parameters, parameters.within_limit(parameters.start)

    def design_of(self, candidate: Candidate) -> list[Film]:
        return candidate.parameters.with_thicknesses(candidate.x)

    def fresh(self) -> list[Film]:
        kept = [film for film in self.plant.given if film.kind < 0]
        at = self._place(kept)
        room = self.most_layers - self.plant.fixed_layers
        return kept[:at] + starts.start(self.plant, self.search.objective.targets, room, self.random) + kept[at:]

    def is_full(self, design: list[Film]) -> bool:
        return self.plant.count(design) >= self.most_layers - 1

    def ruined(self, design: list[Film]) -> list[Film]:
        """Return it without a sixth to two fifths of its films, which lie at the front, at the back or anywhere."""
        free = [i for i, film in enumerate(design) if film.kind >= 0]
        count = round(len(free) * self.random.uniform(0.16, 0.4))
        last = len(free) - count
        first = int(self.random.choice([0, last, int(self.random.integers(last + 1))]))
        gone = set(free[first : first + count])
        return [film for i, film in enumerate(design) if i not in gone]

    def patience(self, design: list[Film]) -> float:
        return 10 + len(design) ** 2 / 2

    def settle(self, design: list[Film], rival: float = np.inf) -> Candidate:
        """Refine, and drop the films that vanish or are too many. Those that are too thin go, or are held."""
        plant, films = self.plant, self._fitted(tidy(design))
        firm = self.random.random() < 0.5
        while True:
            parameters = FilmThicknesses(
                plant, films, firm and plant.count(films) <= self.most_layers, self.most_layers
            )
            found = self.search.refine(parameters, parameters.within_limit(parameters.start), 100, 1e-3, rival=rival)
            if found.allowed:
                if parameters.count() not in self.front or found.merit < self.front[parameters.count()].merit:
                    self.front[parameters.count()] = self.found(found)
                return found
            if found.cost > rival:
                return found
            refined = self.design_of(found)
            films = tidy(refined, plant.thinnest * self.random.uniform(0.2, 0.8))
            if len(films) == len(refined) and (plant.count(films) > self.most_layers or parameters.low.any()):
                films = self._without(found, greed=8)
            firm = firm or len(films) == len(refined)

    def _place(self, films: list[Film]) -> int:
        """Where something may go in: at either end, or anywhere."""
        first, last = self.plant.margins[0], len(films) - self.plant.margins[1]
        return int(self.random.choice([first, last, *self.random.integers(first, last + 1, 3)]))

    def _fitted(self, films: list[Film]) -> list[Film]:
        """With a stretch cut out if they are far too thick, as shrinking all would move the whole spectrum."""
        at = self._place(films)
        while self.plant.fullness(films) > 1.004:
            free = np.array([i for i, film in enumerate(films) if film.kind >= 0])
            i = int(free[np.abs(free - at + 0.25).argmin()])
            share = (self.plant.fullness(films) - 1) / self.plant.fullness(films[i : i + 1])
            rest = [films[i]._replace(thickness=films[i].thickness * (1 - share))] if share < 1 else []
            films, at = films[:i] + rest + films[i + 1 :], i
        return tidy(films)

    def _linear(self, parameters: FilmThicknesses, x: Array, active: Array | None = None) -> tuple[Array, Array, Array]:
        """Return the `active` residuals, their derivatives for a quarter wave of each film, and which those are.

        By default they are the ones that respond.
        """
        _, trial, excess = self._nominal.evaluate(parameters, x)
        residuals, responding = self._nominal.residuals(excess)
        active = responding if active is None else active
        if not len(x):
            return residuals[active], np.empty((active.sum(), 0)), active
        return residuals[active], self._nominal.objective.jacobian(trial)[active] * parameters.scales(), active

    def _without(self, current: Candidate, greed: float) -> list[Film]:
        """A film goes that the others can best make up for, to first order (Hassibi and Stork's brain surgeon)."""
        parameters, films = current.parameters, self.design_of(current)
        derivatives = self._linear(parameters, current.x)[1]
        normal = derivatives.T @ derivatives
        inverse = np.linalg.inv(normal + np.eye(len(normal)) * (1e-3 * normal.trace() / len(normal) + 1e-100))
        costs = (current.x / parameters.scales()) ** 2 / inverse.diagonal()
        pick = int(np.argsort(costs)[int(len(costs) * self.random.random() ** greed)])
        gone = films.pop(at := parameters.free[pick])
        if 0 < at < len(films) and films[at].kind >= 0 and self.random.random() < 0.7:  # its phase stays
            more = gone.thickness / self.plant.quarters[gone.kind] * self.plant.quarters[films[at].kind]
            films[at] = films[at]._replace(thickness=films[at].thickness + more)
        return tidy(films)

    def _probed(self, films: list[Film]) -> list[Film]:
        """The films in slices, with an empty film of every other material between those."""
        plant, kinds = self.plant, range(len(self.plant.materials))
        empty = [Film(kind) for kind in kinds]
        quarters = [film.thickness / plant.quarters[film.kind] if film.kind >= 0 else 0 for film in films]
        spacing = max(
            0.12 * plant.wavelengths[0] / plant.wavelength, sum(quarters) * min(len(kinds) - 1, _KINDS) / _PROBES
        )
        first, last = plant.margins[0], len(films) - plant.margins[1]
        probed, chosen = films[:first], self.random.permutation(len(kinds))[:_KINDS].tolist()
        for film, size in zip(films[first:last], quarters[first:last]):
            slices = 1 + int(size / spacing + self.random.random())
            part = Film(film.kind, film.thickness / slices, film.name)
            probed += [*(empty[kind] for kind in kinds if kind != film.kind), part]
            probed += [*(empty[kind] for kind in chosen if kind != film.kind), part] * (slices - 1)
        return probed + empty + films[last:]

    def _best_needles(self, current: Candidate, probed: list[Film]) -> tuple[FilmThicknesses, list[tuple[int, float]]]:
        """Empty films, and thicknesses for the best of them. Each is judged by its gain when all others give way."""
        parameters = FilmThicknesses(self.plant, probed)
        residuals, own, active = self._linear(current.parameters, current.x)
        derivatives = self._linear(parameters, parameters.start, active)[1]
        empty = np.flatnonzero(parameters.start == 0)
        new, (rows, most) = derivatives[:, empty], current.parameters.limits()
        for row, whole, limit in zip(rows, parameters.limits()[0], most):
            if row @ current.x > 0.999 * limit:  # a needle must do better than the film that it displaces
                row = row * current.parameters.scales()
                new = new - np.outer(own @ row / (row @ row), (whole * parameters.scales())[empty])
                own = own - np.outer(own @ row / (row @ row), row)
        damping = 3 * residuals @ residuals + 1e-100
        normal, coupling = own.T @ own + damping * np.eye(own.shape[1]), own.T @ new
        giving = np.linalg.solve(normal, coupling)
        pull = -(residuals @ new)
        stiffness = (new * new).sum(axis=0) - (coupling * giving).sum(axis=0) + damping * 0.1
        # A needle that would best be thinner than is allowed gains the less, the more it is so.
        least = (self.plant.thinnest[parameters.kinds] / parameters.scales())[empty]
        gains, ranked = np.where(pull > 0, pull * pull / stiffness * np.minimum(pull / stiffness / least, 1), 0), []
        for kind in range(len(self.plant.materials)):
            some = np.flatnonzero(parameters.kinds[empty] == kind)
            padded = np.r_[0, gains[some], 0]
            ranked += some[(padded[1:-1] > padded[:-2]) & (padded[1:-1] >= padded[2:])].tolist()
        best = sorted(ranked, key=lambda i: -gains[i])[:10]
        sizes = np.clip(pull / stiffness, 0.02, 0.3) * parameters.scales()[empty]
        sizes = np.maximum(sizes, self.plant.thinnest[parameters.kinds[empty]])
        return parameters, [(parameters.free[empty[i]], float(sizes[i])) for i in best]

    def _needle(self, current: Candidate, mate: list[Film] | None) -> list[Film]:
        if not self._needles or self._needles[0] is not current or not self._needles[2]:
            self._needles = current, *self._best_needles(current, self._probed(self.design_of(current)))
        _, probed, best = self._needles
        if not best:
            return self._grown(current, mate)
        at, thickness = best.pop(int(len(best) * self.random.random() ** 3))
        films = list(probed.films)
        films[at] = Film(films[at].kind, thickness)
        return _displacing(self.plant, films, at)

    def _reach(self, films: list[Film]) -> float:
        """Return the quarter waves that may go behind these films: as many again, if the targets resolve them."""
        plant = self.plant
        if plant.margins[1] or plant.fullness(films) > 0.5:
            return 0.0
        depth = sum(film.thickness / plant.quarters[film.kind] for film in films if film.kind >= 0)
        return min(depth, plant.resolved_quarters - depth)

    def _deepened(self, current: Candidate, mate: list[Film] | None) -> list[Film]:
        """With a needle far behind the last film, and a spacer between. Its echo can make finer features than any."""
        plant, films = self.plant, self.design_of(current)
        spacer = Film(plant.spacer, plant.quarters[plant.spacer] * self.random.uniform(0.2, 1) * self._reach(films))
        probed, best = self._best_needles(current, films + self._probed([spacer]))
        if not best:
            return self._grown(current, mate)
        at, thickness = best[int(len(best) * self.random.random() ** 3)]
        return [*probed.films[:at], Film(probed.films[at].kind, thickness)]

    def _thinned(self, current: Candidate, mate: list[Film] | None) -> list[Film]:
        return self._without(current, greed=2)

    def _exchanged(self, current: Candidate, mate: list[Film] | None) -> list[Film]:
        """One film out, and a needle in."""
        return self._needle(self.settle(self._without(current, greed=3), 2 * current.cost), mate)

    def _wavelength(self) -> float:
        """In units of the central one."""
        return float(self.random.choice(self.plant.wavelengths)) / self.plant.wavelength

    def _half_wave(self, current: Candidate, mate: list[Film] | None) -> list[Film]:
        """A half wave more or less in one film leaves the spectrum near that wavelength as it is."""
        x, size = current.x.copy(), 2 * self._wavelength() * current.parameters.scales()
        if (x > size).any() and self.random.random() < 0.5:
            i = self.random.choice(np.flatnonzero(x > size))
            x[i] -= size[i]
            if self.random.random() < 0.5:
                return current.parameters.with_thicknesses(x)
        i = self.random.integers(len(x))
        x[i] += size[i]
        return current.parameters.with_thicknesses(x)

    def _stretch(self, films: list[Film], longest: int) -> slice:
        first, last = self.plant.margins[0], len(films) - self.plant.margins[1]
        length = 2 * int(self.random.integers(1, longest + 1))
        start = int(np.clip(self._place(films) - length // 2, first, max(last - length, first)))
        return slice(start, min(start + length, last))

    def _grown(self, current: Candidate, mate: list[Film] | None) -> list[Film]:
        """With a few films twice, or with new ones of about a quarter wave."""
        films = self.design_of(current)
        part = self._stretch(films, 2)
        more = [Film(film.kind, film.thickness) for film in films[part] if film.kind >= 0]
        if len(more) < 2 or self.random.random() < 0.5:
            part = slice(at := self._place(films), at)
            kinds = starts.alternating(self.plant, int(self.random.integers(1, 5)), self.random)
            sizes = self._wavelength() * self.random.choice([0.5, 1, 1, 2]) * self.random.uniform(0.7, 1.3, len(kinds))
            more = [Film(kind, size * self.plant.quarters[kind]) for kind, size in zip(kinds, sizes)]
        return films[: part.stop] + more + films[part.stop :]

    def _cut(self, current: Candidate, mate: list[Film] | None) -> list[Film]:
        """Without a few films, whose room may go elsewhere."""
        films = self.design_of(current)
        part = self._stretch(films, 2)
        rest = tidy(films[: part.start] + [film for film in films[part] if film.kind < 0] + films[part.stop :])
        parameters = FilmThicknesses(self.plant, rest)
        return (
            self._grown(current._replace(parameters=parameters, x=parameters.start), mate)
            if self.random.random() < 0.7
            else rest
        )

    def _shaken(self, current: Candidate, mate: list[Film] | None) -> list[Film]:
        count = len(current.x)
        near = np.abs(np.arange(count) - self.random.integers(count)) <= self.random.choice([1, 3, 8, count])
        size = self.random.uniform(0.3, 1.5) / np.sqrt(near.sum())
        x = np.abs(current.x + near * size * self.random.normal(size=count) * current.parameters.scales())
        return current.parameters.with_thicknesses(x)

    def _swapped(self, current: Candidate, mate: list[Film] | None) -> list[Film]:
        """One film in another material, with the same phase."""
        films, quarters = self.design_of(current), self.plant.quarters
        i = int(self.random.choice(current.parameters.free))
        kind = int(self.random.choice([kind for kind in range(len(quarters)) if kind != films[i].kind]))
        films[i] = Film(kind, films[i].thickness * quarters[kind] / quarters[films[i].kind])
        return films

    def _crossed(self, current: Candidate, mate: list[Film] | None) -> list[Film]:
        """The front of one design on the back of another."""
        if not mate or any(film.kind < 0 for film in self.plant.given):
            return self._shaken(current, mate)
        front, back = (self.design_of(current), mate)[:: self.random.choice([1, -1])]
        share = self.random.random()
        return (
            front[: round(share * len(front))]
            + back[max(round(share * len(back)) + int(self.random.integers(-1, 2)), 0) :]
        )

    def hop(self, current: Candidate, mate: list[Film] | None) -> list[Film]:
        full = self.is_full(current.parameters.films)
        films = self.design_of(current)
        roomy = self.plant.fullness(films) < 0.95 and not full
        some = float(len(current.x) > 0)
        moves: dict[Callable[[Candidate, list[Film] | None], list[Film]], float] = {
            self._needle: 2 if full else 5,
            self._grown: 4 if roomy else 1,
            self._half_wave: some * (2 if roomy else 1),
            self._exchanged: some * 2 * full,
            self._thinned: some,
            self._cut: some * 1.5,
            self._shaken: some,
            self._swapped: some * (len(self.plant.materials) > 2) * 2,
            self._crossed: some,
            self._deepened: 1.5 * (self._reach(films) > 4),
        }
        chances = np.array(list(moves.values()))
        move = list(moves)[self.random.choice(len(moves), p=chances / chances.sum())]
        return move(current, mate)


def _displacing(plant: Plant, films: list[Film], at: int) -> list[Film]:
    """The needle takes its phase out of the films on both sides."""
    for side in (range(at - 1, -1, -1), range(at + 1, len(films))):
        quarters = films[at].thickness / plant.quarters[films[at].kind] / 2
        for i in side:
            if films[i].kind < 0 or quarters <= 0:
                break
            size = plant.quarters[films[i].kind]
            taken = min(quarters, 0.9 * films[i].thickness / size)
            films[i], quarters = films[i]._replace(thickness=films[i].thickness - taken * size), quarters - taken
    return films
