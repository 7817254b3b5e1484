"""HL7 v2's encoding: messages, their fields, and acknowledgements.

The hl7 package is not used, because it logs a field's content when it meets an odd escape.
"""

import re
import secrets
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta

from surto.language.text import tr
from surto_intake.values import UnusableRow, checked_timestamp

# A field that holds only this is to be erased. An empty one leaves things as they are.
NULL = '""'
_TIME = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)?(\d\d)?(\d\d)?(\.\d{1,6})?(?:([+-]\d\d)(\d\d))?", re.A)
# Byte-order marks, MLLP's frame characters, padding and line ends.
_FRAMING = "\ufeff\x0b\x1c\x1a\0 \t\r\n"
# In a commit acknowledgement, CE asks for a repeat and CR refuses for good: the reverse of AE and AR.
_COMMIT_CODES = {"A": "CA", "E": "CR", "R": "CE"}


class Segment:
    """One line of a message. Fields and their components are numbered from 1, as in the standard."""

    def __init__(self, line: str, separators: str) -> None:
        """`separators` are the five characters of MSH-1 and MSH-2, usually `|^~\\&`."""
        self._separators = separators
        field_mark = separators[0]
        self._component_mark = separators[1]
        self._repeat_mark = separators[2]
        self._escape = separators[3]
        self._subcomponent_mark = separators[4]
        self.fields = line.split(field_mark)
        self.name = self.fields[0]
        if self.name == "MSH":  # Its first field is the separator itself.
            self.fields.insert(1, field_mark)

    def raw(self, field: int) -> str:
        """A whole field as it is written, which is empty if the segment stops short of it."""
        return self.fields[field] if field < len(self.fields) else ""

    def repeats(self, field: int) -> range:
        """The indexes, from 0, of a field's repetitions."""
        return range(self.raw(field).count(self._repeat_mark) + 1)

    def __call__(self, field: int, component: int = 1, repeat: int = 0, subcomponent: int = 1) -> str:
        """One value, unescaped, or "" if it is absent. So `pid(3, 4)` is PID-3.4."""
        components = self.raw(field).split(self._repeat_mark)[repeat].split(self._component_mark)
        parts = components[component - 1].split(self._subcomponent_mark) if component <= len(components) else []
        text = parts[subcomponent - 1].strip() if subcomponent <= len(parts) else ""
        if self._escape in text:
            meanings = dict(zip("FSRET", self._separators, strict=True))
            escape = re.escape(self._escape)
            return re.sub(f"{escape}([FSRET]){escape}", lambda found: meanings[found[1]], text)
        return text

    def timestamp(self, field: int) -> str | None:
        """A field's local time as YYYY-MM-DD HH:MM:SS, or None if it is empty. Raises Unusable if it is bad."""
        text = self(field)
        if text in ("", NULL):
            return None
        local, _ = self._time(text, field)
        return checked_timestamp(local, f"{self.name}-{field}")

    def instant(self, field: int) -> int:
        """A field's time in microseconds since 1970, for ordering only. One with no offset is taken as UTC."""
        local, offset = self._time(self(field), field)
        return int((local.replace(tzinfo=UTC).timestamp() - offset.total_seconds()) * 1e6)

    def _time(self, text: str, field: int) -> tuple[datetime, timedelta]:
        """The local time in a field's text, and its offset from UTC."""
        try:
            parts = _TIME.fullmatch(text)
            if not parts:
                raise ValueError
            year, month, day, hour, minute, second = (int(part or 0) for part in parts.groups()[:6])
            local = datetime(year, month, day, hour, minute, second, int(float(parts[7] or 0) * 1e6))
        except ValueError:
            raise UnusableRow(tr("its {what} is not a date with a day", what=f"{self.name}-{field}")) from None
        if not parts[8]:
            return local, timedelta()
        sign = parts[8][0]
        return local, timedelta(hours=int(parts[8]), minutes=int(sign + parts[9]))


class Message:
    """A message, split into segments. Raises Unusable unless its first line is a proper MSH segment."""

    def __init__(self, lines: list[str]) -> None:
        header = lines[0]
        self.separators = header[3:8]
        if not header.startswith("MSH") or len(set(self.separators)) < 5 or any(map(str.isalnum, self.separators)):
            raise UnusableRow(tr("it does not start with an MSH segment and its separators"))
        self.segments = [Segment(line, self.separators) for line in lines]
        self.header = self.segments[0]

    def first(self, name: str) -> Segment:
        """The first segment with this name, or an empty one if there is none."""
        return next((segment for segment in self.segments if segment.name == name), Segment(name, self.separators))


def split_messages(lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
    """Each message's first line number and segments, whatever ends a line and whatever frames or batches them."""
    first = 0
    segments: list[str] = []
    for number, line in enumerate(lines, 1):
        line = line.strip(_FRAMING)
        if line.startswith("MSH") and segments:
            yield first, segments
            segments = []
        if line and not line.startswith(("FHS", "BHS", "BTS", "FTS")):
            if not segments:
                first = number
            segments.append(line)
    if segments:
        yield first, segments


def looks_like_hl7(text: str) -> bool:
    """Whether a line near the start of a text opens a message, a file of them or a batch."""
    return bool(re.search(r"(^|[\r\n\x0b\ufeff])\s*(MSH|FHS|BHS)[^\w\s]{5}", text[:4096]))


def acknowledgements(message: Message | None, outcome: str, reason: str = "") -> list[str]:
    """The ACK messages that answer `message`, which is None if it could not be parsed.

    `outcome` is A for accepted, E for an error in the message, or R for one to be sent again later. With MSH-15 and
    MSH-16 empty there is one answer (original mode). Otherwise they say when a commit acknowledgement and an
    application one are wanted (enhanced mode).
    """
    message = message or Message(["MSH|^~\\&|||||||||P|2.5"])
    commit_wanted = message.header(15)
    application_wanted = message.header(16)
    if not commit_wanted and not application_wanted:
        application_wanted = "AL"
    # Always, on success, or on error.
    conditions_met = ("AL", "SU" if outcome == "A" else "ER")
    answers = []
    if commit_wanted in conditions_met:
        answers.append(_acknowledgement(message, _COMMIT_CODES[outcome], reason))
    if application_wanted in conditions_met:
        answers.append(_acknowledgement(message, f"A{outcome}", reason))
    return answers


def _acknowledgement(message: Message, code: str, reason: str) -> str:
    header = message.header
    field_mark = message.separators[0]
    component_mark = message.separators[1]
    # The message's receiver (MSH-5 and MSH-6) is now the sender (MSH-3 and MSH-4), and the other way round.
    parties = [header.raw(field) for field in (5, 6, 3, 4)]
    sent = f"{datetime.now().astimezone():%Y%m%d%H%M%S%z}"
    kind = component_mark.join(["ACK", header(9, 2), "ACK"])
    control_id = secrets.token_hex(10)
    msh = ["MSH", header.raw(2), *parties, sent, "", kind, control_id, header.raw(11), header.raw(12)]
    text = "".join(character for character in reason if character not in message.separators)[:80]
    msa = ["MSA", code, header.raw(10), text]
    return f"{field_mark.join(msh)}\r{field_mark.join(msa).rstrip(field_mark)}\r"
