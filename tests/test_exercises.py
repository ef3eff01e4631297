"""Do each exercise as a student would, and compare the outcome with its folded answer."""

import re

import inprocess
import nbformat
import numpy as np
import pandas as pd
import pytest
from support import NOTEBOOKS, ROOT, outputs

EXACT = "np.array([2521.76, 11803.82, 12268.46]), np.array([1000, 3000, 2000])"
PERIOD_III = "np.array([449175, 207708, 98985]), np.array([40000, 20000, 10000])"


def cells(number):
    return nbformat.read(NOTEBOOKS[number - 1], 4).cells


def answer(number, exercise):
    text = "".join(cell.source for cell in cells(number) if "## Things to try" in cell.source)
    return re.findall(r"<summary>Answer</summary>\s+(.+?)\s+</details>", text, re.S)[exercise - 1]


def assert_quotes(number, exercise, *figures):
    for figure in figures:
        assert re.search(rf"(?<![\d.]){re.escape(figure)}(?!\.?\d)", answer(number, exercise))


@pytest.fixture
def by_hand(tmp_path, monkeypatch):
    """Run a notebook's opening and its cases by hand, up to the last one that `edits` change."""
    monkeypatch.chdir(tmp_path)

    def run(number, edits):
        code = [cell for cell in cells(number) if cell.cell_type == "code"]
        cases = [cell for cell in code if "by-hand" in cell.metadata.get("tags", ())]
        left, names = dict(edits), {}
        with inprocess.shell():
            for source in (cell.source for cell in code[:2] + cases):
                for old in [old for old in left if old in source]:
                    source = source.replace(old, left.pop(old))
                exec(source, names)
                if not left:
                    return names
        pytest.fail(f"notebook {number} has no {left}")

    return run


@pytest.fixture
def rerun(command, tmp_path):
    """Run a notebook with other parameters. Returns its answer, and a reader of its tables."""

    def run(number, given):
        said = command("catchq", "run", f"0{number}", "--out", "out", "-y", given).stdout
        return said, lambda name: pd.read_csv(next(tmp_path.glob(f"out/tables/*/{name}.csv")))

    return run


@pytest.mark.parametrize("number", range(1, 6))
def test_each_exercise_has_an_answer(number):
    text = "".join(cell.source for cell in cells(number) if "## Things to try" in cell.source)
    assert len(re.findall(r"^\*\*\d\.\*\*", text, re.M)) == text.count("Answer</summary>") == 3
    code = [cell.source for cell in cells(number) if cell.cell_type == "code"]
    for opening in re.findall(r"begins `(.+?)`", text):
        assert any(source.startswith(opening) for source in code), opening


def test_a_doubled_terminal_f(by_hand):
    before, after = (by_hand(1, {"0.01, 0.1": f"0.01, {f}"}) for f in (0.1, 0.2))
    assert_quotes(1, 1, *(f"{1 - after[n] / before[n]:.0%}" for n in ("n_last", "n_first")))


@pytest.mark.long
def test_landings_that_run_through_january(rerun):
    said, _ = rerun(1, "{effort_shape: beaufort_january, replicates: 2}")
    rises = re.findall(r"constant q seem (\S+) times", said + outputs(NOTEBOOKS[0]))
    assert len(set(rises)) == 2
    assert_quotes(1, 2, *rises)


def test_heavy_fishing(by_hand):
    light, heavy = (by_hand(1, {"= 1.0, 0.0087": f"= {f}, 0.0087"})["ratios"] for f in (1, 3))
    assert_quotes(1, 3, f"{heavy['paper'][0]:.2f}")
    assert heavy["paper"][-1] == pytest.approx(light["paper"][-1])


def test_a_season_whose_level_is_raised(by_hand):
    ranks = by_hand(2, {"n, k = q.shape": "q['A'] *= 1.5\nn, k = q.shape"})["rank"].sum()
    assert ranks.idxmax() == "A"
    assert_quotes(2, 1, f"{ranks['A']:.0f}")


@pytest.mark.long
def test_a_true_b(rerun):
    _, table = rerun(2, "{true_b: 0.3, replicates: 2}")
    both = table("table_20").merge(table("table_32"), on="age").set_index("age")
    assert_quotes(2, 2, f"{both['b'][2]:.2f}", f"{both['correlation'][2]:.2f}")
    assert "printed_b" not in outputs(f"out/{NOTEBOOKS[1].name}")


@pytest.mark.long
def test_an_overstated_error_of_f(rerun):
    said, table = rerun(2, "{annual_f_sd: 0.4, replicates: 2}")
    assert_quotes(2, 3, f"{table('exponent').set_index('age')['b'][2]:.2f}")
    assert "annual_f_sd may be too large" in said
    assert "q falls as the stock falls" not in said


@pytest.mark.long
def test_noise_in_period_3(rerun):
    _, table = rerun(3, "{efforts: [40000, 20000, 10000], noise_sd: 0.01}")
    assert_quotes(3, 1, f"{table('seasons')['q'].item():.2e}")
    exact = pd.read_csv(next(ROOT.glob("tables/03*/triplets.csv")))["sensitivity"].iloc[-1]
    assert_quotes(3, 1, f"{round(exact, -1):.0f}%")


def test_the_sign_on_exact_catches(by_hand):
    found = by_hand(3, {PERIOD_III: EXACT})
    first, correction = found["first_q"], found["phi_a"] / found["phi_f"]
    assert_quotes(3, 2, *(f"{q:.2e}" for q in (first, first + correction, first - correction)))


@pytest.mark.long
def test_recruits_that_are_ignored(rerun):
    _, table = rerun(3, "{pulses: []}")
    n0, lower, upper = table("open_stock").iloc[0][["n0", "n0_lower", "n0_upper"]] / 1e6
    assert_quotes(3, 3, f"{n0:.2f}", f"{lower:.1f}", f"{upper:.1f}")


def test_handling_just_under_the_threshold(by_hand):
    effort = by_hand(4, {"0.2, 0.1": "0.2, 0.04"})["effort"]
    assert (np.diff(effort) > 0).all()
    assert_quotes(4, 1, *(f"{value:g}" for value in effort))


@pytest.mark.long
def test_a_weaker_gear_and_the_wrong_link(rerun):
    _, table = rerun(4, "{true_q: 0.02, link: proportional}")
    (peaked,) = table("reference_points").query("tipping_biomass > 0").itertuples()
    threshold = table("summary")["peak_threshold"].item()
    assert_quotes(
        4, 2, f"h = {peaked.handling_time:g}", f"{peaked.margin_percent}%", f"{threshold}"
    )
    fit = table("links").set_index("link").loc["proportional"]
    assert_quotes(4, 3, f"{fit['msy_upper']:.1f}")
    assert fit["q"] / 0.02 == pytest.approx(1 / 4, abs=0.03)


def test_a_larger_last_catch(by_hand):
    assert_quotes(5, 1, f"{by_hand(5, {'45, 22]': '45, 40]'})['n0']:.0f}")


@pytest.mark.long
def test_a_weaker_gear_on_the_toy(rerun):
    _, table = rerun(5, "{true_efficiency: 0.3, replicates: 2}")
    fits = table("toy_fits")
    assert_quotes(5, 2, *(f"{n:,.0f}" for n in [*fits["N"], *fits["patch_N"].dropna()]))


@pytest.mark.long
def test_gamma_given_the_efficiency(rerun):
    said, _ = rerun(5, "{efficiency: 0.6, gamma: null, replicates: 2}")
    assert_quotes(5, 3, *re.findall(r"γ is (\S+) \(95% limits (\S+) to (\S+)\)", said)[0])
