"""The table reader's notes and errors keep their translations."""

import pytest

from surto.errors import ScenarioError
from surto.language.text import translated
from surto.tables.reader import read_table


def test_notes_and_errors_are_translated_but_the_files_own_words_are_not(tmp_path):
    path = tmp_path / "cases.csv"
    path.write_text("day;cases;note\n1;680;many\n2;1.027;few\nTotal;1.707;\n")
    table = read_table(path, ["cases"])
    table.numbers("cases")
    left_out, judged = (translated(note, "pt") for note in table.notes)
    assert left_out == '"cases.csv": linha 4 ("Total") deixada de fora como total'
    assert judged.startswith('"cases.csv", coluna "cases": "1.027" foi lido como 1027, de acordo com')
    with pytest.raises(ScenarioError) as caught:
        table.numbers("note")
    assert caught.value.in_language("pt").startswith('"cases.csv", coluna "note": "many" na linha 2 não é um número')
