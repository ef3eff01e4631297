"""The book and a run's report, in a browser with no network."""

import functools
import os
import re
import runpy
import shutil
import subprocess
from urllib.parse import unquote, urldefrag, urlparse
from urllib.request import url2pathname

import pytest
from playwright.sync_api import sync_playwright
from support import NOTEBOOKS, ROOT, SIMULATED, succeeds

import catchq

SURVEY = """() => {
    const width = document.documentElement.clientWidth;
    const scrolls = (e) => e && e !== document.body && (
        /auto|scroll/.test(getComputedStyle(e).overflowX)
        && e.getBoundingClientRect().right <= width + 1 || scrolls(e.parentElement));
    const prose = (document.querySelector("article") || document.body).cloneNode(true);
    prose.querySelectorAll("pre, code, style").forEach((e) => e.remove());
    return {
        pageOverflow: document.documentElement.scrollWidth - width,
        spilling: [...document.querySelectorAll("table, math, img")]
            .filter((e) => e.getBoundingClientRect().right > width + 1 && !scrolls(e)).length,
        // An opening table on any screen, and every table that is not folded on a desktop.
        tableCutOff: [...document.querySelectorAll("table")]
            .filter((e) => e.checkVisibility() && (e.matches(".dataframe") ? width > 1000
                : e.tHead?.textContent.includes("Verdict")))
            .filter((e) => Math.max(e.scrollWidth, e.offsetWidth) > e.parentElement.clientWidth + 1)
            .length,
        brokenImages: [...document.images].filter((e) => !e.naturalWidth).length,
        prose: prose.textContent,
        links: [...document.querySelectorAll("a[href]")].map((e) => e.href),
        equations: [...document.querySelectorAll("math")]
            .filter((e) => e.getBoundingClientRect().height).length,
        openCode: [...document.querySelectorAll(".tag_hide-input .cell_input")]
            .filter((e) => e.checkVisibility()).length,
    };
}"""


@pytest.fixture(scope="module")
def page():
    if not (chromium := shutil.which("chromium")):
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        # Without motion, the theme's side bars are in place as soon as the window is resized.
        yield launched.new_context(offline=True, reduced_motion="reduce").new_page()


@functools.cache
def text_of(path):
    return path.read_text("utf-8")


def problems(page, path, widths=(1280, 375)):
    found = []
    listeners = {
        "console": lambda message: message.type == "error" and found.append(message.text),
        "pageerror": lambda error: found.append(str(error)),
        "request": lambda asked: (
            asked.url.startswith(("file:", "data:")) or found.append(asked.url)
        ),
    }
    for event, listener in listeners.items():
        page.on(event, listener)
    page.goto(path.as_uri())
    for width in widths:
        page.set_viewport_size({"width": width, "height": 800})
        seen = page.evaluate(SURVEY)
        faults = ("pageOverflow", "spilling", "tableCutOff", "brokenImages", "openCode")
        found += [f"{name} at {width}" for name in faults if seen[name] > 0]
    for event, listener in listeners.items():
        page.remove_listener(event, listener)
    found += re.findall(r"\\[a-zA-Z(\[]+|\$", seen["prose"])
    if path.name[:2].isdigit() and not seen["equations"]:
        found.append("no equation is drawn")
    for link in {link for link in seen["links"] if link.startswith("file:")}:
        address, anchor = urldefrag(link)
        target = path.parent / url2pathname(urlparse(address).path)
        if not target.exists() or (anchor and f'id="{unquote(anchor)}"' not in text_of(target)):
            found.append(link)
    return found


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # from MyST, about Sphinx
def test_the_site_and_a_report_are_sound_on_a_desktop_and_a_phone(page, tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["build.py", str(tmp_path / "site")])
    runpy.run_path(str(ROOT / "docs/build.py"), run_name="__main__")
    succeeds(
        "catchq", "run", "03", "--out", "run", "-p", "data", SIMULATED / "surveys.csv", cwd=tmp_path
    )
    paths = sorted(tmp_path.glob("*/*.html"))
    assert {path.stem for path in NOTEBOOKS} | {"index", "parameters"} <= {
        path.stem for path in paths
    }
    found = {path.relative_to(tmp_path): problems(page, path) for path in paths}
    assert {place: faults for place, faults in found.items() if faults} == {}
    reference = (tmp_path / "site/api.html").read_text("utf-8")
    for module in catchq.__all__:
        for name in __import__(f"catchq.{module}", fromlist=["*"]).__all__:
            assert f'id="catchq.{module}.{name}"' in reference


@pytest.mark.long
def test_every_column_of_a_report_survives_printing_on_a4(page, command, write, tmp_path):
    if not shutil.which("pdftotext"):
        assert not os.environ.get("CI"), "CI must install pdftotext"
        pytest.skip("pdftotext is not on the PATH")
    passes = ",".join(f"pass{i + 1}" for i in range(9))
    rows = "".join(
        f"Reach{i},{1000 + i},51234,{30000 + i},17001,9902,5603,3204,1805,1006,570\n"
        for i in range(45)
    )
    command("catchq", "run", "05", "-p", "data", write(f"site,area,{passes}\n{rows}"))
    command(
        "catchq",
        "run",
        "03",
        "-p",
        "data",
        SIMULATED / "seasons.csv",
        "-p",
        "natural_mortality",
        0.02,
    )
    for report in sorted(tmp_path.glob("results/*.html")):
        page.goto(report.as_uri())
        page.pdf(path=tmp_path / "printed.pdf", format="A4")
        read = ["pdftotext", "-raw", tmp_path / "printed.pdf", "-"]
        printed = "".join(
            subprocess.run(read, capture_output=True, encoding="utf-8").stdout.split()
        )
        rows = [
            "".join(row.split()) for row in page.locator(".dataframe tbody tr").all_text_contents()
        ]
        assert len(rows) > 45
        assert [row for row in rows if row not in printed] == []


def test_the_check_sees_each_kind_of_fault(page, tmp_path):
    path = tmp_path / "bad.html"
    path.write_text(
        r'<table width=2000><td>\frac</table><a href="gone.html">x</a><script>oops()</script>'
    )
    found = " ".join(problems(page, path))
    assert all(fault in found for fault in ("spilling", r"\frac", "gone.html", "oops"))
