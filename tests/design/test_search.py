"""The least-squares step, the limits of synthesis, the global search, and what is said of a result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, minimize

import graded_cli as graded
from graded_cli.design.descent import Point, Region, descend
from graded_cli.design.films import Film, FilmThicknesses, Plant, tidy
from graded_cli.design.needle import Needles
from graded_cli.design.objective import Objective
from graded_cli.design.point import DesignPoint
from graded_cli.design.search import Search
from graded_cli.solver import backend
from tests.support import stack_of, text_of

PAIR = {"H": 2.35, "L": 1.45}
AR = [{"quantity": "R", "wavelengths": "450:650:20", "equals": 0}]


def needles(*layers, goals=AR, stack=None, seconds=600, **keys):
    synthesis = {"method": "needle", "materials": ["H", "L"]} | keys
    return graded.optimize(
        stack_of(*layers, materials=PAIR, targets=goals, synthesis=synthesis, **stack or {}), 0, seconds
    )


def thicknesses(stack, n=None):
    return np.array([layer.thickness for layer in stack.layers if n is None or layer.material.n == n])


@pytest.mark.parametrize("seed", range(8))
def test_the_descent_ends_where_scipy_does(seed):
    random = np.random.default_rng(seed)
    matrix, wanted = random.normal(size=(12, 6)), random.normal(size=12) * 2
    rows, most, tried = random.uniform(0.2, 1, (2, 6)), random.uniform(0.3, 1.5, 2), []

    def measure(x):
        residuals = matrix @ (x + 0.1 * x**3) - wanted
        tried.append(Point(x, residuals, residuals @ residuals, lambda: matrix * (1 + 0.3 * x**2)))
        return tried[-1]

    descend(
        measure,
        Region(np.zeros(6), np.ones(6), np.ones(6), (rows, most)),
        measure(np.full(6, 0.01)),
        300,
        1e-13,
        np.inf,
    )
    assert all((rows @ point.x <= most + 1e-9).all() and point.x.min() >= 0 for point in tried)
    ours = min(tried, key=lambda point: point.cost)
    limit = LinearConstraint(rows, ub=most)
    theirs = minimize(lambda x: measure(x).cost, ours.x * 0.9, bounds=[(0, 1)] * 6, constraints=limit, tol=1e-12)
    assert_allclose(ours.cost, theirs.fun, rtol=1e-6)


def test_every_limit_is_kept():
    limits = {"max_layers": 5, "max_thickness": 260, "min_thickness": [15, 25], "max_layer_thickness": [60, 85]}
    found = needles(seconds=2, **limits)
    high, low = thicknesses(found.stack, 2.35), thicknesses(found.stack, 1.45)
    assert 2 <= len(found.stack.layers) <= 5 and high.sum() + low.sum() <= 260
    assert 15 <= high.min() <= high.max() <= 60 and 25 <= low.min() <= low.max() <= 85


def test_two_layers_find_the_v_coat_of_the_closed_form():
    found = needles(goals=[{"quantity": "R", "wavelengths": 550, "equals": 0}], max_layers=2, max_optical_thickness=230)
    outer, inner, glass = 1.45, 2.35, 1.52  # Macleod's two-layer solution
    square = (glass - 1) * (inner**2 - glass) * outer**2 / ((outer**2 * glass - inner**2) * (glass - outer**2))
    assert_allclose(np.tan(2 * np.pi * outer * found.stack.layers[0].thickness / 550) ** 2, square, rtol=1e-2)


def test_a_metal_does_not_escape_the_limits():
    goals = [{"quantity": "R", "wavelengths": "500:600:50", "equals": 1}]
    found = needles(goals=goals, seconds=1, materials=["L", {"n": 0.05, "k": 3.5}], max_optical_thickness=500)
    assert found.merit < 2 and thicknesses(found.stack, 0.05).sum() <= 500 / 3.5


def test_new_layers_stay_between():
    layers = [{"n": n, "thickness": d} for n, d in (("L", 90), ("H", 30), ("L", 20), ("H", 11))]
    layers[2]["name"] = "inner"
    found = needles(*layers, seconds=1, between=[2, "inner"], max_layers=7)
    assert 4 < len(found.stack.layers) <= 7 and list(thicknesses(found.stack)[[0, -1]]) == [90, 11]


def test_both_faces_are_coated_alike():
    goals = [{"quantity": "T", "wavelengths": 550, "at_least": 0.9999, "tolerance": 1e-4}]
    found = needles(goals=goals, stack={"back": {"thickness": 1e6}}, back="mirror", max_layers=2)
    assert found.verdicts[0].met and list(thicknesses(found.stack.back)) == list(thicknesses(found.stack)[::-1])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "no limit on the size"),
        ({"max_layers": 4, "min_thickness": [1, 2, 3]}, "one for each of the 2 materials"),
        ({"max_layers": 4, "min_thickness": 50, "max_layer_thickness": 20}, "below min_thickness"),
        ({"max_thickness": 5, "min_thickness": 10}, "no room for one layer"),
        ({"max_layers": 4, "between": [1, 2]}, "no layer '1'"),
        ({"max_layers": 4, "back": "mirror"}, "no back to coat"),
    ],
)
def test_a_limit_without_sense(keys, message):
    with pytest.raises(graded.StackError, match=rf"<text>:1:\d+: .*{message}"):
        needles(**keys)


def test_the_cores_do_not_change_the_result_and_the_front_falls(cli):
    synthesis = {"method": "needle", "materials": ["H", "L"], "max_layers": 2, "max_optical_thickness": 500}
    text = text_of(substrate=1.52, materials=PAIR, targets=AR, synthesis=synthesis)
    one, two = (cli("optimize", "-j", jobs, "--time-limit", 600, "--front", "f.yaml", stack=text) for jobs in (1, 2))
    assert one.status == 0 and "time limit" not in one.err and one.out.partition("\n")[2] == two.out.partition("\n")[2]
    front = graded.load_all("f.yaml")
    counts, merits = np.array(
        [(len(each.layers), np.mean(graded.spectrum(each, "450:650:20").R ** 2)) for each in front]
    ).T
    assert counts.tolist() == [1, 2] and (np.diff(merits) < 0).all()


@pytest.mark.parametrize("seed", range(2))
def test_vary_finds_the_quarter_wave_stack_from_anywhere(seed):
    sizes = np.random.default_rng(seed).uniform(10, 290, 12)
    layers = [{"n": "HL"[i % 2], "thickness": d, "vary": {"thickness": [0, 300]}} for i, d in enumerate(sizes[:11])]
    admittance = 2.35**12 / 1.45**10 / 1.52
    loss = 4 / (2 + admittance + 1 / admittance)
    goal = {"quantity": "T", "wavelengths": 550, "at_most": 1.0001 * loss, "tolerance": loss / 1000}
    assert graded.optimize(stack_of(*layers, materials=PAIR, targets=[goal]), seed, 600).verdicts[0].met


def test_the_scale_of_wavelengths_and_tolerances_does_not_matter():
    def merit(length, tolerance):
        goals = [
            {"quantity": "R", "wavelengths": np.linspace(450, 650, 11) * length, "equals": 0, "tolerance": tolerance}
        ]
        return needles(goals=goals, max_layers=2, max_optical_thickness=400 * length).merit * tolerance

    assert_allclose(merit(4096, 1e-6), merit(1, 1), rtol=1e-4)


def test_a_bound_holds_between_its_points():
    """With so few points, a thick stack could meet them all and ripple between."""
    goals = [{"quantity": "R", "wavelengths": "500:700:50", "at_least": 0.9}]
    found = needles(goals=goals, max_optical_thickness=5000)
    assert graded.spectrum(found.stack, "500:700:6.25").R.min() >= 0.9


def test_a_miss_between_the_points_is_told():
    thick = {"n": 2.3, "thickness": 1e4 / 4.6, "vary": {"thickness": [2170, 2180]}}
    goals = [{"quantity": "R", "wavelengths": "500:625:125", "equals": 0.0426}]
    with pytest.warns(graded.StackWarning, match=r"between the target's points R is 0\.[23]"):
        graded.optimize(stack_of(thick, targets=goals))


def test_the_curvature_is_that_of_the_slopes_of_r():
    wavelengths, kinds = np.linspace(450, 650, 21), [0, 1, 2, 0, 1]
    goals = [{"quantity": "R", "wavelengths": "450:650:10", "equals": 0, "tolerance": 0.02}]
    materials = PAIR | {"M": {"n": 1.8, "k": 0.3}}
    synthesis = {"method": "needle", "materials": list(materials), "max_layers": 9}
    stack = stack_of(materials=materials, targets=goals, synthesis=synthesis).resolved
    x = np.array([15.0, 40, 8, 110, 90])

    def r(x):
        admittance = np.full(len(wavelengths), stack.ends()[1].at(550, True), complex)
        for n, thickness in zip(np.array([2.35, 1.45, 1.8 - 0.3j])[kinds][::-1], x[::-1]):
            tangent = 1j * np.tan(2 * np.pi * n * thickness / wavelengths)
            admittance = n * (admittance + n * tangent) / (n + admittance * tangent)
        return (1 - admittance) / (1 + admittance)

    parameters = FilmThicknesses(Plant(stack, wavelengths), list(map(Film, kinds, x)))
    objective, point = Objective(stack, stack.targets, 1e-9), DesignPoint(parameters, x)
    with backend.forced():
        residuals = objective.excess(point)[0]
        rows = objective.curvature(point, residuals, 1.0)
    assert_allclose(residuals, np.abs(r(x)) ** 2 / 0.02, rtol=1e-10)
    slopes = np.array([r(x + step) - r(x - step) for step in 1e-4 * np.eye(5)]) / 2e-4
    assert_allclose(rows.T @ rows, 2 * (slopes * residuals / 0.02 @ slopes.conj().T).real, rtol=1e-6)


@pytest.mark.parametrize("reverse", [False, True])
def test_films_prepared_from_a_palette_give_the_values_of_their_stack(reverse):
    materials = {"H": "Ta2O5", "L": 1.45, "M": {"n": 0.2, "k": 3}}
    light = {"wavelengths": "450:650:25", "reverse": reverse}
    goals = [
        {"quantity": "R", "equals": 0, "angle": [0, 30]} | light,
        {"quantity": "OD", "at_least": 1, "angle": 25, "polarization": "p"} | light,
        {"quantity": "A", "at_most": 0.1, "angle": 25, "polarization": "p"} | light,
    ]
    synthesis = {"method": "needle", "materials": list(materials), "max_layers": 9}
    stack = stack_of({"n": 1.7, "thickness": 60}, materials=materials, targets=goals, synthesis=synthesis).resolved
    objective, random = Objective(stack, stack.targets, 1e-9), np.random.default_rng(0)
    plant = Plant(stack, objective.wavelengths)
    for _ in range(5):
        films = list(map(Film, random.integers(3, size=6).tolist(), random.uniform(0, 60, 6)))
        films.insert(random.integers(7), *plant.given)
        parameters = FilmThicknesses(plant, films)
        with backend.forced():
            found = objective.excess(DesignPoint(parameters, parameters.start))
        assert_allclose(found, objective.excess(parameters.build(parameters.start)), atol=1e-8)


NICKEL = {"n": 1.8, "k": 3.33}
FINE = [{"quantity": "R", "wavelengths": "400:700:2", "equals": 0.3}]


def explorer_of(*layers, **keys):
    synthesis = {"method": "needle", "materials": ["H", "L", NICKEL], "max_layers": 20}
    stack = stack_of(*layers, materials=PAIR, targets=FINE, synthesis=synthesis, **keys).resolved
    return Needles(stack, Search(Objective(stack, stack.targets, 1e-8), 0, np.inf, None))


def test_a_thin_absorber_makes_a_mirror_dark():
    """Salisbury's screen, at 550 nm. No clear coating can lower the reflectance of a perfect conductor."""
    goals = [{"quantity": "R", "wavelengths": 550, "at_most": 1e-4, "tolerance": 1e-4}]
    found = needles(goals=goals, stack={"substrate": {"n": 0.001, "k": 30}}, materials=["L", NICKEL], max_layers=4)
    assert found.verdicts[0].met and 0 < thicknesses(found.stack, 1.8)[0] < 60  # a deeper one may serve as the mirror


def test_a_ruin_keeps_the_layers_that_stay():
    layers = [{"n": 1.7, "thickness": 50}, *({"n": "HL"[i % 2], "thickness": 60 + i} for i in range(18))]
    explorer = explorer_of(*layers, {"n": 1.9, "thickness": 50})
    whole = explorer.given()
    assert explorer.is_full(whole)
    for _ in range(20):
        ruin = explorer.ruined(whole)
        assert [ruin[0], ruin[-1]] == [whole[0], whole[-1]] and 13 <= len(ruin) <= 17 and set(ruin) < set(whole)


@pytest.mark.parametrize("substrate", [1.52, NICKEL], ids=["glass", "metal"])
def test_a_deep_needle_lies_behind_a_clear_spacer(substrate):
    layers = [{"n": "HL"[i % 2], "thickness": 300 + i} for i in range(4)]
    explorer = explorer_of(*layers, substrate=substrate)
    current = explorer.search.evaluate(*explorer.parameters_of(explorer.given()))[0]
    deeper = [tidy(explorer._deepened(current, None)) for _ in range(5)]
    assert all(films[:3] == explorer.given()[:3] for films in deeper)
    assert all(film.thickness < 100 for films in deeper for film in films if film.kind == 2)
    assert max(sum(film.thickness for film in films) for films in deeper) > 1500
