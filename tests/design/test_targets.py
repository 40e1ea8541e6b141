"""Each kind of target against an independent sum, and its slopes against central differences."""

import numpy as np
import pytest
import tmm
from scipy.integrate import quad, trapezoid

import graded_cli as graded
from graded_cli.analysis import solar
from graded_cli.design.between import between, with_points
from graded_cli.design.objective import Objective
from graded_cli.design.point import DesignPoint
from graded_cli.design.varied import Varied
from graded_cli.design.verdicts import merit
from graded_cli.making.errors import Errors

FILMS = """substrate: 1.52
materials: {H: {n: 2.2, k: 0.01, vary: {n: [2, 2.4]}}, L: 1.4}
layers: [{n: L, thickness: 90, name: cap, vary: {thickness: [50, 150]}}, {n: H, thickness: 310}, {n: L, thickness: 60}]
"""
MIXED = """substrate: 1.52
materials: {H: 2.2, L: 1.4}
layers:
  - {n: L, thickness: 90, name: cap, vary: {thickness: [50, 150]}}
  - {type: ramp, n: [1.5, 2], mix: [L, H], thickness: 150, vary: {thickness: [99, 200]}}
  - {type: repeat, times: 2, layers: [{n: H, thickness: 60, vary: {thickness: [9, 99]}}, {n: L, thickness: 99}]}
"""
KINDS = [
    "quantity: R, wavelengths: 400:700:50, angle: [0, 30], over: mean, at_most: 0.1",
    "quantity: T, wavelengths: 400:700:50, over: rms, weight: photopic, at_least: 0.8",
    "quantity: R, wavelengths: 400:700:50, equals: [0.1, 0.3]",
    "quantity: color, wavelengths: 380:780:10, angle: [0, 30], equals: [40, 5, -5]",
    "quantity: color, beam: transmitted, wavelengths: 380:780:10, cone: 9, over: mean, equals: [90, 5, -5]",
    "quantity: peak_field, layers: H, wavelengths: [500, 640], angle: 40, at_most: 0.5",
    "quantity: peak_field, layers: [cap, 2], wavelengths: 500, angle: 40, polarization: s-p, at_most: 0.5",
    "quantity: phase_deg, polarization: s-p, angle: 45, wavelengths: [500, 600], equals: 0",
    "quantity: OD, polarization: s-p, angle: [5, 45], cone: 10, wavelengths: [500, 600], over: rms, equals: 0",
]


def aimed(target, text=FILMS):
    return graded.loads(f"{text}targets: [{{{target}}}]")


def value(target, text=FILMS):
    return graded.check_targets(aimed(target, text))[0].worst


def peer(wavelength, angle=0, side="s"):
    return tmm.coh_tmm(
        side, [1, 1.4, 2.2 + 0.01j, 1.4, 1.52], [np.inf, 90, 310, 60, np.inf], np.radians(angle), wavelength
    )


def test_averages_are_plain_sums_and_count_as_all_their_points():
    values = np.array([peer(w, a)["R"] for w in (400, 500, 600) for a in (0, 30)])
    light = "quantity: R, wavelengths: 400:600:100, angle: [0, 30], polarization: s, at_most: 0"
    assert value(f"{light}, over: rms") == pytest.approx(np.sqrt(np.mean(values**2)), abs=1e-12)
    verdicts = graded.check_targets(aimed(f"{light}, over: mean}}, {{quantity: R, wavelengths: 500, at_most: 1"))
    assert merit(verdicts) == pytest.approx(values.mean() / 0.01 * np.sqrt(6 / 7))


def test_weights_are_densities_on_uneven_steps_with_gaps(tmp_path):
    (tmp_path / "lamp.csv").write_text("wavelength_nm,power\n300,0\n2000,1700\n")
    planck = lambda w: w**-5 / np.expm1(1.438777e7 / w / 2800)  # noqa: E731
    for weight, density in (("2800K", planck), (tmp_path / "lamp.csv", lambda w: w - 300)):
        bands = np.linspace(400, 900, 251), np.linspace(1500, 1800, 61)
        top = sum(trapezoid([peer(w)["R"] * density(w) for w in band], band) for band in bands)
        wanted = top / sum(trapezoid(density(band), band) for band in bands)
        found = value(
            f"quantity: R, wavelengths: [400:600:1, 603:900:3, 1500:1800:5], over: mean, weight: '{weight}', at_most: 0"
        )
        assert found == pytest.approx(wanted, abs=2e-5)


def test_sunlight_has_the_standards_power_and_photons():
    assert solar.IRRADIANCE @ np.diff(solar.EDGES) == pytest.approx(1000.37, abs=0.01)
    middles, power = (solar.EDGES[1:] + solar.EDGES[:-1]) / 2, solar.IRRADIANCE * np.diff(solar.EDGES)
    R = graded.spectrum(graded.loads(FILMS), middles).R
    for weight, shares in (("solar", power), ("solar-photons", power * middles)):
        found = value(f"quantity: R, wavelengths: 280:4000:2, over: mean, weight: {weight}, at_most: 0")
        assert found == pytest.approx(np.average(R, weights=shares), abs=3e-5)


def test_colour_and_luminance_are_those_of_graded_color():
    found = graded.color(graded.loads(FILMS))
    photopic = value("quantity: R, wavelengths: 380:780:1, over: mean, weight: photopic, at_most: 0")
    assert photopic == pytest.approx(found["Y"][0] / 100, abs=1e-5)
    for text in (FILMS, "substrate: 1.1\n"):  # the second is dark enough for the linear part of CIELAB
        stack, found = aimed("quantity: color, equals: [50, 20, -30]", text), graded.color(graded.loads(text))
        distance = np.linalg.norm([found["L"] - 50, found["a"] - 20, found["b"] + 30])
        assert graded.check_targets(stack)[0].worst == pytest.approx(distance)
        assert Objective(stack.resolved, stack.resolved.targets, 1e-8).values(stack)[0].item() == pytest.approx(
            distance
        )


def test_differences_and_cones_against_tmm():
    found = value("quantity: T, polarization: s-p, angle: 45, wavelengths: 500, equals: 0")
    assert found == pytest.approx(peer(500, 45, "s")["T"] - peer(500, 45, "p")["T"], abs=1e-12)
    total = quad(lambda a: peer(500, np.degrees(a))["T"] * np.sin(a), 0, np.radians(25))[0]
    found = value("quantity: T, polarization: s, cone: 25, wavelengths: 500, equals: 0")
    assert found == pytest.approx(total / (1 - np.cos(np.radians(25))), abs=1e-6)


def test_a_narrow_line_in_a_cone_gets_its_rays():
    text = "substrate: 1.52\nmaterials: {H: 2.3, L: 1.45}\nlayers: [{formula: (HL)^6 HH (LH)^6}]\n"
    stack = aimed("quantity: T, wavelengths: 548, cone: 15, at_least: 0.5", text)
    right = graded.columns(stack, ["T"], 548, 0, "unpolarized", cone=15)["T"].item()
    assert graded.check_targets(stack)[0].worst == right
    assert Objective(stack.resolved, stack.resolved.targets, 1e-8).values(stack)[0].item() == pytest.approx(
        right, abs=1e-4
    )


@pytest.mark.parametrize("side", "sp")
def test_the_peak_field_against_tmm_and_graded_field(side):
    solved, light = (
        peer(500, 50, side),
        f"quantity: peak_field, wavelengths: 500, angle: 50, polarization: {side}, at_most: 0",
    )
    for pick, layer, thickness in (("H", 2, 310), ("cap", 1, 90), (3, 3, 60)):
        fields = [tmm.position_resolved(layer, z, solved) for z in np.linspace(0, thickness, 2000)]
        wanted = max(sum(abs(each[part]) ** 2 for part in ("Ex", "Ey", "Ez")) for each in fields)
        assert value(f"{light}, layers: {pick}") == pytest.approx(wanted, rel=1e-5)
    for pick, first, last in ((2, 90, 240), (3, 240, 558)):
        at = np.r_[np.linspace(first + 1e-7, last - 1e-7, 3000), np.add.outer([300, 399, 459], [-1e-7, 1e-7]).ravel()]
        wanted = graded.field(graded.loads(MIXED), 500, at[at < last], 50, side)["intensity"].max()
        assert value(f"{light}, layers: {pick}", MIXED) == pytest.approx(wanted, rel=1e-5)


@pytest.mark.parametrize("text", [FILMS, MIXED], ids=["films", "mixed"])
@pytest.mark.parametrize("target", KINDS)
def test_slopes_verdicts_and_runs_agree(target, text):
    stack = aimed(target, text)
    model, objective = Varied(stack.resolved), Objective(stack.resolved, stack.resolved.targets, 1e-9)
    slopes = objective.jacobian(DesignPoint(model, model.start))
    for i, step in enumerate(np.diag(1e-4 * (model.high - model.low))):
        up, down = (objective.excess(model.build(model.start + sign * step)) for sign in (1, -1))
        side = int(np.isinf(up[0]).any())
        wanted = (up[side] - down[side]) / (2 * step[i]) * (-1) ** side
        assert slopes[:, i] == pytest.approx(wanted, abs=1e-3 * np.abs(wanted).max())
    misses = np.maximum(objective.excess(stack).max(axis=0), 0)
    assert misses == pytest.approx(graded.check_targets(stack)[0].misses, abs=0.01)
    errors = Errors(stack.resolved, graded.Tolerancing(stack, "2%", 0.01).plant)
    ensemble = next(errors.ensembles(2, 0, 1))
    assert objective.runs(errors, ensemble)[0][1].flat[0] == pytest.approx(
        objective.values(ensemble.member(1))[0].flat[0], 1e-5
    )


def test_a_yield_follows_a_material_through_errors_of_its_index():
    light = "quantity: peak_field, layers: H, wavelengths: 500"
    study = graded.Tolerancing(aimed(f"{light}, at_most: {value(f'{light}, at_most: 0')}"), 0, 0.01, runs=60)
    assert 0.3 < study.yields()[0] < 0.7
    assert study.sensitivity()["of_index"].min() > 0


def test_synthesis_lowers_the_field_in_a_material():
    stack = graded.loads("""substrate: 1.52
targets: [{quantity: R, wavelengths: 550, at_least: 0.5},
  {quantity: peak_field, layers: 2.3, wavelengths: 550, at_most: 0.6}]
synthesis: {method: needle, materials: [2.3, 1.45], max_optical_thickness: 700}""")
    found = graded.optimize(stack, time_limit=600)
    assert found.verdicts[1].worst > 0 and found.merit < merit(graded.check_targets(stack)) / 2


def test_ramps_and_tables_and_the_points_between(tmp_path):
    (tmp_path / "wanted.csv").write_text("nm,R (%)\n400,10\n500,30\n600,20\n")
    for level in (f"file: '{tmp_path / 'wanted.csv'}'", "wavelengths: 400:600:100, equals: [0.1, 0.3, 0.2]"):
        stack = aimed(f"quantity: R, {level}")
        wanted = np.abs([peer(w)["R"] for w in (400, 500, 600)] - np.array([0.1, 0.3, 0.2])) / 0.01
        assert graded.check_targets(stack)[0].misses == pytest.approx(wanted)
        more = with_points(stack.resolved.targets[0], stack.resolved.targets[0], [425, 550], [0])
        assert more.wavelengths.tolist() == [400, 425, 500, 550, 600]
        assert more.low == pytest.approx([0.1, 0.15, 0.3, 0.25, 0.2])
        assert len(between(more).wavelengths) == 17
    finer = between(aimed("quantity: R, wavelengths: [400:410:10, 900], angle: 0:8:8, at_most: 0").resolved.targets[0])
    assert (finer.wavelengths.tolist(), finer.angles.tolist()) == ([400, 402.5, 405, 407.5, 410, 900], [0, 2, 4, 6, 8])
    for target in ("quantity: R, wavelengths: [450, 550, 650], at_most: 0", KINDS[0], KINDS[3]):
        assert between(aimed(target).resolved.targets[0]) is None


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ("R, weight: solar, at_most: 0", "over: mean"),
        ("R, over: mean, weight: sollar, at_most: 0", "unknown weight"),
        ("R, over: mean, weight: photopic, wavelengths: 900:999:9, at_most: 0", "weight is zero"),
        ("R, over: mean, weight: solar, wavelengths: [400:500:5, 900], at_most: 0", "no width"),
        ("R, over: mean, equals: [0, 1]", "one number"),
        ("R, wavelengths: 500, equals: [0, 1]", "band"),
        ("R, equals: [0, -9]", "negative"),
        ("R, equals: [0, 90]", "fraction"),
        ("R, at_least: [0, 0.6], at_most: 0.5", "above"),
        ("R, file: none.csv", "none.csv"),
        ("R, file: none.csv, equals: 0", "keep one"),
        ("R, polarization: s-p, equals: 0", "normal incidence"),
        ("R, angle: 85, cone: 7, equals: 0", "in front"),
        ("R, layers: H, equals: 0", "peak_field"),
        ("gd_fs, cone: 7, equals: 0", "no single"),
        ("phase_deg, over: mean, equals: 0", "circle"),
        ("color, equals: 50", "[L, a, b]"),
        ("color, equals: [50, 0, 0], wavelengths: 500:600:5", "visible"),
        ("peakfield, at_most: 1", "peak_field"),
        ("peak_field, layers: 4, at_most: 1", "no layer"),
        ("peak_field, layers: Ta2O5, at_most: 1", "no layer is of"),
        ("peak_field, layers: capp, at_most: 1", "'cap'"),
    ],
)
def test_nonsense_is_refused_with_its_place(cli, target, words):
    run = cli("check", stack=f"{FILMS}targets: [{{quantity: {target}}}]")
    assert run.status and "stack.yaml:4:" in run.err and words in run.err, run.err


def test_check_names_the_materials(cli):
    assert [row["material"] for row in cli("check", stack=MIXED).rows] == ["L", "L + H", "H, L", ""]


def test_a_written_stack_finds_its_weight(cli, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "lamp.csv").write_text("nm,power\n400,1\n800,2\n")
    text = FILMS + "targets: [{quantity: R, over: mean, weight: lamp.csv, at_most: 1}]"
    assert cli("optimize", "-o", "out/best.yaml", stack=text).status == 0
    assert cli("check", "out/best.yaml", "--targets").status == 0
