import html
import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest

import qcsupanova
from qcsupanova import InputError, Result

HOSTILE = "</title></h1><script>document.title='x'</script><img src=absent.png onerror=alert(1)>\"' $\\nope{$ &amp;"
LEVEL = "_$\\nope{$</text><script>"

# Opens the page in a frame, and writes out what the browser made of it.
PROBE = """<!DOCTYPE html><pre></pre><script>
function look(frame) {
  const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
  document.querySelector("pre").textContent = JSON.stringify({
    title: page.title, heading: all("h1")[0].textContent, notices: all("li").map(each => each.textContent),
    status: all(".status")[0].textContent, cells: all("td").map(each => each.textContent),
    active: all("script, link, iframe, object, [href], [onerror], [src]:not([src^='data:'])").length,
    drawn: all("img").map(each => each.naturalWidth > 0),
    fetched: frame.contentWindow.performance.getEntriesByType("resource").map(each => each.name),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  });
}
</script><iframe src="page.html" width="380" onload="look(this)"></iframe>"""


@pytest.fixture
def hostile(saved, tmp_path):
    (tmp_path / "r.json").write_text(saved.read_text().replace('"mp2/sto-3g"', json.dumps(LEVEL)))
    result = Result.load(tmp_path / "r.json")
    return replace(result, system=replace(result.system, name=HOSTILE), notices=(HOSTILE,))


def test_the_page_in_a_browser(hostile, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium-headless-shell", "chromium", "google-chrome"))), None)
    if browser is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("install Chromium to test the report")
    qcsupanova.report(hostile, output=tmp_path / "page.html")
    (tmp_path / "probe.html").write_text(PROBE)
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    flags += ["--no-first-run", "--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags, "--dump-dom", (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    seen = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom)[1]))
    assert seen["heading"] == seen["notices"][0] == HOSTILE and seen["title"].startswith(HOSTILE)
    assert seen["status"].startswith("NOT CONVERGED")
    assert LEVEL in seen["cells"] and f"{hostile.energy:.8f} hartree" in seen["cells"]
    assert (seen["active"], seen["fetched"], seen["overflow"]) == (0, [], 0)
    assert seen["drawn"] == [True] * 5


def test_notebook_displays_keep_text_as_text(hostile):
    plan = qcsupanova.plan("CCC", method="hf", basis="sto-3g", order=2, quiet=True)
    for shown in (hostile, hostile.system, replace(plan, notices=(HOSTILE,))):
        markup = shown._repr_html_()
        texts = [html.unescape(each) for each in re.findall(">([^<>]*)<", markup)]
        assert any(HOSTILE in each for each in texts) and "<table" in markup
        assert "<script" not in markup and "<style" not in markup


def test_the_figures_show_the_result(saved):
    result = Result.load(saved)
    (bars,) = qcsupanova.plot_convergence(result).axes[0].collections
    seconds, error = result.history[-1].seconds, 627.5095 * result.error_estimate
    assert bars.get_segments()[-1].ravel() == pytest.approx([seconds, -error, seconds, error])
    dots = [y for line in qcsupanova.plot_contributions(result).axes[0].lines for y in line.get_ydata()]
    assert sorted(dots) == sorted(abs(each.value) for each in result.contributions)
    bars = qcsupanova.plot_time(result).axes[0].patches
    assert sum(bar.get_height() for bar in bars) == pytest.approx(sum(each.seconds for each in result.timings))
    _, cuts, atoms = qcsupanova.plot_molecule(result.system).axes[0].collections
    assert (len(cuts.get_segments()), len(atoms.get_offsets())) == (3, 12)


def test_the_hasse_diagram_of_pairs_along_a_chain(here):
    result = qcsupanova.run("CCCO", method="hf", basis="sto-3g", subsets="convex", order=2, **here)
    axes = qcsupanova.plot_ideal(result).axes[0]
    cancelled, summed = {"∅", "{0}", "{3}"}, {"{1}\n-1", "{2}\n-1", "{0-1}\n+1", "{1-2}\n+1", "{2-3}\n+1"}
    assert {text.get_text() for text in axes.texts} == cancelled | summed
    assert len(axes.collections[0].get_segments()) == 4 + 6
    assert [(each.size, each.calculations) for each in result.timings] == [(1, 2), (2, 3)]
    with pytest.raises(InputError, match="fixed truncation"):
        qcsupanova.plot_convergence(result)


def test_the_whole_is_told_apart_from_contributions(saved, tmp_path):
    result = Result.load(saved)
    small = replace(result.contributions[-1], value=0.01, inclusive=False)
    result = replace(result, contributions=(replace(small, value=-150.25, inclusive=True), small))
    qcsupanova.report(result, output=tmp_path / "page.html")
    assert f"at {small.level} adds -150.25000000" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert max(y for line in qcsupanova.plot_contributions(result).axes[0].lines for y in line.get_ydata()) < 1


def test_one_atom_has_a_page(here, tmp_path):
    qcsupanova.run("[He]", method="hf", basis="sto-3g", report=tmp_path / "page.html", **here)
    assert "Exact: the whole system" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_matplotlib_waits_for_a_figure_and_pyplot_is_never_used(saved, tmp_path):
    script = """
import sys, qcsupanova
qcsupanova.run, qcsupanova.refine, qcsupanova.export
result = qcsupanova.Result.load(sys.argv[1])
result._repr_html_()
assert "matplotlib" not in sys.modules
assert qcsupanova.plot_molecule(result)._repr_png_().startswith(b"\\x89PNG")
qcsupanova.report(result, output=sys.argv[2])
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script, saved, tmp_path / "page.html"], check=True)


def test_points_of_the_grid_that_share_a_level_keep_their_own_coefficients(here):
    levels = {"method": "hf", "basis": "3-21g,6-31g", "axis": [[{"basis": "sto-3g"}, {}]]}
    result = qcsupanova.run("[H][H].[H][H].[H][H].[H][H]", scheme="ml-supanova", order=1, **levels, **here)
    assert len(result.levels) == 4 and result.levels["hf/6-31g"] == (0, 1, 1)
    for fragment in range(4):
        assert sum(value for (subset, _), value in result.coefficients.items() if fragment in subset) == 1
    assert qcsupanova.plot_ideal(result).axes[0].texts
