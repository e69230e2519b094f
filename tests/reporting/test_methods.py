import re

import pytest
import yaml

import qcsupanova
from qcsupanova.reporting.methods import methods_section
from tests.manual import ROOT


def test_the_paragraph_names_the_levels_the_versions_and_each_reference(fixtures, here, tmp_path):
    layers = ["hf/sto-3g", "mp2/sto-3g order=2"]
    result = qcsupanova.run(fixtures / "structures/water3.xyz", layer=layers, frozen_core=True, **here)
    paragraph, works = methods_section(result)
    assert "the whole system at HF/STO-3G and sets of up to 2 fragments at MP2/STO-3G" in paragraph
    assert "(frozen core)" in paragraph and "was not estimated" in paragraph and "link atoms" not in paragraph
    assert f"qcsupanova {qcsupanova.__version__}" in paragraph and re.search(r"PySCF 2\.\S+ \[2\]", paragraph)
    assert re.findall(r"\[(\d)\]", paragraph) == ["1", "2", "3"] and len(works) == 3 and "Hamaekers" in works[0]
    result.save(tmp_path / "saved.json")
    assert methods_section(qcsupanova.Result.load(tmp_path / "saved.json")) == (paragraph, works)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"method": "RI-MP2", "basis": "6-31g"}, "at MP2/6-31G (density fitting) with"),
        ({"method": "hf,mp2", "basis": "sto-3g,6-31g", "scheme": "composite"}, "at levels up to MP2/6-31G with"),
        ({"layer": ["hf/6-31g", "mp2/6-31g sets=0,1"]}, "2 fragments in a region of 2 atoms at MP2/6-31G"),
        ({"method": "hf", "basis": "6-31g", "order": 2, "cutoff": 3}, "screened at 3 Å"),
    ],
)
def test_the_level_is_the_one_that_ran(options, said, here):
    row = {"symbols": ["He"] * 3, "geometry": [0, 0, 0, 0, 0, 5, 0, 0, 10]}
    assert said in methods_section(qcsupanova.run(row, **options, **here))[0]


def test_an_interaction_says_that_it_is_corrected_and_a_functional_cites_its_library(here):
    pair = {"symbols": ["He", "He"], "geometry": [0, 0, 0, 0, 0, 5]}
    paragraph, works = methods_section(qcsupanova.interaction(pair, method="pbe", basis="6-31g", **here))
    assert paragraph.startswith("The interaction energy") and "counterpoise" in paragraph and "SoftwareX" in works[2]


@pytest.mark.parametrize(
    ("options", "said"), [({"max_atoms": 2}, "grown adaptively"), ({"order": 2}, "fixed beforehand")]
)
def test_a_difference_says_how_its_terms_were_chosen(options, said, here):
    row = {"symbols": ["He"] * 3, "geometry": [0, 0, 0, 0, 0, 5, 0, 0, 10]}
    assert said in methods_section(qcsupanova.interaction(row, method="hf", basis="6-31g", **options, **here))[0]


def test_a_result_of_the_first_release_claims_no_version(saved):
    paragraph, _ = methods_section(result := qcsupanova.Result.load(saved))
    assert "with qcsupanova, which" in paragraph and "PySCF [2]" in paragraph
    assert float(re.search(r"is (\S+) kcal/mol", paragraph)[1]) == pytest.approx(
        627.5 * result.error_estimate, rel=0.05
    )


def test_the_citation_file_has_this_version_and_credits_the_method():
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert cited["version"] == qcsupanova.__version__
    assert [each["family-names"] for each in cited["references"][0]["authors"]] == ["Barker", "Griebel", "Hamaekers"]
