"""What the reason for a rejection calls a field whose format gives it no name of its own."""

from surto.language.text import tr_context

ADMISSION = tr_context("field of a row", "admission")
BIRTH_DATE = tr_context("field of a row", "birth date")
CODE = tr_context("field of a row", "code")
COUNT = tr_context("field of a row", "count")
DATE = tr_context("field of a row", "date")
DISCHARGE = tr_context("field of a row", "discharge")
EFFECTIVE_TIME = tr_context("field of a row", "effective time")
ENCOUNTER = tr_context("field of a row", "encounter")
LOCATION_END = tr_context("field of a row", "location's end")
LOCATION_START = tr_context("field of a row", "location's start")
ONSET = tr_context("field of a row", "onset")
PATIENT = tr_context("field of a row", "patient")
UPDATE_TIME = tr_context("field of a row", "time of update")
WARD = tr_context("field of a row", "ward")
