import qcsupanova
from qcsupanova.jobs.notes import Noted, merged_notes


def merged(notes):
    return merged_notes([Noted(name, name.split(" #")[0], own) for name, own in notes.items()])


def test_a_note_on_all_is_bare_and_one_on_some_names_them():
    notes = {f"scan #{frame}": ["It is neutral.", *["It is flat."] * (frame != 3)] for frame in range(6)}
    assert merged(notes) == ["It is neutral.", "scan #0-2,4-5: It is flat."]


def test_a_name_that_is_a_word_of_the_note_is_still_put_in_front():
    assert merged({"a": ["This is a radical."], "b": []}) == ["a: This is a radical."]


def test_notes_that_differ_in_the_name_alone_become_one_sentence():
    notes = {name: [f"{name!r} was read as SMILES."] for name in ("O", "CC", "[H]")}
    assert merged(notes) == ["Each of 'O', 'CC' and '[H]' was read as SMILES."]


def test_many_frames_with_numbers_of_their_own_give_one_short_note():
    notes = {f"md #{frame}": [f"Atoms {frame} and 70 are 0.{frame} Å apart. Check them."] for frame in range(60)}
    (note,) = merged(notes)
    assert note.startswith("md #0: Atoms 0 and 70 are 0.0 Å apart; md #1:")
    assert note.endswith("likewise md #4-59. Check them.")


def test_two_notes_on_one_species_stay_two():
    own = ["The comment's word 'spin' was not read.", "The comment's word 'charge' was not read."]
    assert merged({"x": own, "y": own}) == own


def test_a_reaction_of_radicals_says_each_thing_once_and_advises_what_it_accepts(here, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, atoms in {"h": ["H 0 0 0"], "f": ["F 0 0 0"], "hf": ["H 0 0 0", "F 0 0 0.92"]}.items():
        (tmp_path / f"{name}.xyz").write_text("\n".join([str(len(atoms)), "", *atoms, ""]))
    notes = qcsupanova.reaction("h.xyz + f.xyz -> hf.xyz", method="hf", basis="sto-3g", **here).notices
    (on_spin,) = [note for note in notes if "multiplicity 2" in note]
    assert "h" in on_spin.replace(":", " ").split() and "f" in on_spin.replace(":", " ").split()
    assert not any("--charge" in note or "--multiplicity" in note for note in notes)
