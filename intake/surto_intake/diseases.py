"""Names the disease of a TabNet or InfoDengue export, whose rows have no code of their own."""

from surto.language.text import located, tr
from surto.tables.layout import normalise
from surto_intake.context import ImportContext
from surto_intake.records import Codes
from surto_intake.sheets import Fields
from surto_intake.values import codes_of

_ICD10_BY_NAME = {  # Not translated: these are looked for in files.
    "dengue": "A90",
    "chik": "A920",
    "zika": "A928",
    "leptospirose": "A27",
    "coqueluche": "A37",
    "meningite": "G03",
    "malaria": "B54",
    "leishmaniose visceral": "B550",
    "leishmaniose tegumentar": "B551",
}


def export_disease(context: ImportContext, title: str, values: Fields, default: Codes) -> Codes:
    """The code under a map's `values` or else, with a note, that of the disease named in `title`, or `default`."""
    if "code" in values:
        return codes_of(values["code"])
    codes = next((Codes(code) for name, code in _ICD10_BY_NAME.items() if name in normalise(title)), default)
    note = tr("its cases have the code {code}; values in a map can change it", code=next(filter(None, codes)))
    context.note(located(context.where, note))
    return codes
