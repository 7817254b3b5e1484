"""Simulates an invented hospital, and writes its exports as sample data.

It has two waves of influenza, which also spread on its wards, and the second is still rising.
Admissions, transfers and discharges are sent at once. Influenza is reported late, by the laboratory and by the doctors.
"""

import math
import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

from surto.errors import ScenarioError, quote
from surto.language.text import tr

# The beds in each ward.
WARDS = {"Medicine A": 30, "Medicine B": 30, "Surgery": 24, "Geriatrics": 20, "ICU": 12}
FIRST_DAY = datetime(2024, 9, 1)
DAYS = 266
# The mean number a day, for other illnesses.
_USUAL_ADMISSIONS = 9
_INFLUENZA = "J10.1"
_OTHER_ILLNESSES = ("I50.0", "K35.8", "N39.0", "S72.0", "E11.9", "I63.9")
# The probability of infection from each infectious patient in the same ward, each day.
_CONTAGION = 0.004
_INFECTIOUS_DAYS = 5
_INCUBATION = timedelta(days=2)
# The second wave: its admissions on the last day, and their growth in a week.
_LAST_ADMISSIONS = 8
_WEEKLY_GROWTH = 1.5
# Days from collection to release, and their weights, before the weekend holds any up.
_TURNAROUND = {1: 4, 2: 3, 3: 2, 4: 1}
_LONGEST_TURNAROUND = 5
_SATURDAY = 5
_SUNDAY = 6
_MINUTES_A_DAY = 1440


@dataclass
class Admission:
    """One simulated patient's time in the hospital: the truth that the exports describe."""

    patient: int
    born: datetime
    sex: str
    illness: str
    # Each move's time and ward, from the admission on.
    moves: list[tuple[datetime, str]]
    leaves: datetime
    # The onset of influenza, if the patient has it.
    onset: datetime | None = None
    # The moves that are still to come.
    plans: list[tuple[datetime, str]] = field(default_factory=list)
    # When the result of the influenza test is released, if there is a test.
    released: datetime | None = None
    # When the diagnosis is sent, if the admission is for influenza.
    diagnosed: datetime | None = None

    @property
    def ward(self) -> str:
        """The ward of the latest move."""
        return self.moves[-1][1]

    @property
    def admitted(self) -> datetime:
        """The time of admission."""
        return self.moves[0][0]

    @property
    def record_number(self) -> int:
        """The medical record number by which the exports know the patient."""
        return 100_000 + self.patient

    @property
    def collected(self) -> datetime:
        """When the specimen for an influenza test is taken."""
        return self.onset or self.admitted


def _first_wave_mean(day: int) -> float:
    """The mean admissions for influenza on a day: a background, and a first wave that peaks on day 70."""
    return 0.15 + 2.0 * math.exp(-(((day - 70) / 20) ** 2))


def _second_wave(rng: random.Random) -> Counter[int]:
    """The second wave's admissions by day. Only the days are random, not the weekly totals, so it always rises."""
    admissions: Counter[int] = Counter()
    for end in range(DAYS, 0, -7):
        days = range(end - 7, end)
        means = [_LAST_ADMISSIONS * _WEEKLY_GROWTH ** ((day + 1 - DAYS) / 7) for day in days]
        admissions.update(rng.choices(days, means, k=round(sum(means))))
    return admissions


def _poisson(rng: random.Random, mean: float) -> int:
    """A Poisson variate, as the number of arrivals of a unit-rate process before the time `mean`."""
    count = 0
    time = rng.expovariate(1)
    while time < mean:
        count += 1
        time += rng.expovariate(1)
    return count


def simulate(seed: int) -> list[Admission]:
    """Every admission over `DAYS` days from `FIRST_DAY`. The same seed gives the same hospital."""
    rng = random.Random(seed)
    admissions: list[Admission] = []
    inpatients: list[Admission] = []
    wave = _second_wave(rng)
    for day in range(DAYS):
        today = FIRST_DAY + timedelta(day)
        inpatients = [each for each in inpatients if each.leaves > today]
        _spread(rng, inpatients, today)
        with_flu = _poisson(rng, _first_wave_mean(day)) + wave[day]
        for has_flu, count in ((False, _poisson(rng, _USUAL_ADMISSIONS)), (True, with_flu)):
            for _ in range(count):
                occupied = [each.ward for each in inpatients]
                admissions.append(_admit(rng, len(admissions) + 1, today, has_flu, occupied))
                inpatients.append(admissions[-1])
        for each in inpatients:
            if each.plans and each.plans[0][0] < today + timedelta(1):
                each.moves.append(each.plans.pop(0))
    for each in admissions:
        # One in seven of those without influenza is tested too.
        if each.onset or each.patient % 7 == 0:
            each.released = _release(rng, each.collected)
        if each.illness == _INFLUENZA:
            each.diagnosed = each.admitted + timedelta(minutes=rng.randrange(2 * _MINUTES_A_DAY, 7 * _MINUTES_A_DAY))
    return admissions


def _release(rng: random.Random, collected: datetime) -> datetime:
    """When a result is released. The laboratory shuts on Sundays, and leaves half of Saturday's for Monday."""
    days = rng.choices(list(_TURNAROUND), list(_TURNAROUND.values()))[0]
    weekday = (collected + timedelta(days)).weekday()
    if weekday == _SUNDAY:
        days += 1
    elif weekday == _SATURDAY and days + 2 <= _LONGEST_TURNAROUND and rng.random() < 0.5:
        days += 2
    return collected + timedelta(days)


def _admit(rng: random.Random, number: int, today: datetime, has_flu: bool, occupied: list[str]) -> Admission:
    """A new admission, most likely to a ward with free beds. `occupied` has the ward of each present patient."""
    arrives = today + timedelta(minutes=rng.randrange(_MINUTES_A_DAY))
    leaves = arrives + timedelta(minutes=round(_MINUTES_A_DAY * (0.5 + rng.gammavariate(2, 3))))
    wards = [ward for ward in WARDS if ward != "ICU"]
    ward = rng.choices(wards, [max(0.1, WARDS[ward] - occupied.count(ward)) for ward in wards])[0]
    born = today - timedelta(round(365.25 * rng.triangular(18, 98, 75)))
    illness = _INFLUENZA if has_flu else rng.choice(_OTHER_ILLNESSES)
    sex = rng.choice("FM")
    onset = arrives if has_flu else None
    admission = Admission(number, born, sex, illness, [(arrives, ward)], leaves, onset)
    length = leaves - arrives
    plans = []
    icu_probability = 0.2 if has_flu else 0.1
    if rng.random() < icu_probability:
        plans = [(arrives + length / 5, "ICU"), (arrives + length * 4 / 5, ward)]
    elif rng.random() < 0.3:
        other_wards = [other for other in wards if other != ward]
        plans = [(arrives + length / 2, rng.choice(other_wards))]
    admission.plans = [(time.replace(second=0, microsecond=0), to_ward) for time, to_ward in plans]
    return admission


def _spread(rng: random.Random, inpatients: list[Admission], today: datetime) -> None:
    """One day of transmission within each ward, as in a chain-binomial model."""
    sick = [each.ward for each in inpatients if each.onset and 0 <= (today - each.onset).days < _INFECTIOUS_DAYS]
    for each in inpatients:
        is_infected = rng.random() > (1 - _CONTAGION) ** sick.count(each.ward)
        if is_infected and each.onset is None and today + _INCUBATION < each.leaves:
            each.onset = today + _INCUBATION


def _messages(admissions: list[Admission], end: datetime) -> Iterator[tuple[datetime, str]]:
    """The ADT messages that were sent before the end, each with its time."""
    for each in admissions:
        events = [(time, "A02" if i else "A01", ward) for i, (time, ward) in enumerate(each.moves)]
        events.append((each.leaves, "A03", each.ward))
        if each.diagnosed:
            wards_so_far = [ward for time, ward in each.moves if time <= each.diagnosed]
            events.append((each.diagnosed, "A08", wards_so_far[-1]))
        for time, event, ward in events:
            if time < end:
                yield time, _message(each, time, event, ward)


def _message(admission: Admission, time: datetime, event: str, ward: str) -> str:
    sent = f"{time:%Y%m%d%H%M}"
    patient = admission.patient
    pv1 = ["PV1", "1", "I", ward, *[""] * 42]
    pv1[19] = f"V{patient}"
    pv1[44] = f"{admission.admitted:%Y%m%d%H%M}"
    if time >= admission.leaves:
        pv1[45] = f"{admission.leaves:%Y%m%d%H%M}"
    segments = [
        f"MSH|^~\\&|ADT|Sample Hospital|||{sent}||ADT^{event}|{patient}-{event}|P|2.5",
        f"EVN|{event}|{sent}",
        f"PID|1||{admission.record_number}^^^SAMPLE^MR||PATIENT^{patient}||{admission.born:%Y%m%d}|{admission.sex}",
        "|".join(pv1),
    ]
    # Influenza is diagnosed in a later update, and any other illness on admission.
    event_with_diagnosis = "A08" if admission.diagnosed else "A01"
    if event == event_with_diagnosis:
        segments.append(f"DG1|1||{admission.illness}^^I10|||F")
    return "\r".join(segments) + "\r\n"


def _results(admissions: list[Admission], end: datetime) -> Iterator[str]:
    """The laboratory's rows: those that it released before the end."""
    yield "Pedido;Prontuário;Coleta;Liberação;Resultado"
    for each in admissions:
        if each.released and each.released < end:
            days = f"{each.collected:%d/%m/%Y};{each.released:%d/%m/%Y}"
            result = "Detectado" if each.onset else "Não detectado"
            yield f"T{each.patient};{each.record_number};{days};{result}"


def write_sample(folder: Path, seed: int) -> list[Path]:
    """Writes the hospital's exports, a census, a column map and a scenario into `folder`, and returns their paths.

    Raises ScenarioError, and writes nothing, if one of them is already there with other content.
    """
    admissions = simulate(seed)
    end = FIRST_DAY + timedelta(DAYS)
    inpatients = [f"{each.record_number},{each.ward}" for each in admissions if each.leaves >= end]
    files = {
        "export/adt.hl7": "".join(text for _, text in sorted(_messages(admissions, end))),
        "export/lab.csv": "\n".join([*_results(admissions, end), ""]),
        "export/beds.csv": "\n".join(["ward,beds", *(f"{ward},{beds}" for ward, beds in WARDS.items()), ""]),
        "census.csv": "\n".join(["record,ward", *inpatients, ""]),
        "map.yaml": _MAP,
        "vaccinate.yaml": _SCENARIO.format(since=f"{end - timedelta(5):%Y-%m-%d}"),
    }
    for name, text in files.items():
        if (folder / name).exists() and (folder / name).read_bytes() != text.encode():
            problem = tr("{path} is already there, with other content; move it first", path=quote(folder / name, 200))
            raise ScenarioError(problem)
    (folder / "export").mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_bytes(text.encode())
    return [folder / name for name in files]


# Not translated: the sample is the same files in every language.
_MAP = """\
# What the columns of the two spreadsheets mean. HL7 needs no map.
- file: lab.csv
  rows: lab_results
  columns: {id: Pedido, patient: Prontuário, date: Coleta, reported: Liberação, result: Resultado}
  values: {code: 92142-9}  # LOINC: influenza A RNA in a respiratory specimen
  patient_system: SAMPLE   # as in the HL7 messages, so that both mean the same patients
- file: beds.csv
  rows: beds
  columns: {ward: ward, count: beds}
  values: {facility: Sample Hospital}
"""
# Not translated: the sample is the same files in every language.
_SCENARIO = """\
name: Whom to vaccinate first
seed: 1
network:
  # Who shared a ward in the last five days, and is still here. Those with influenza are the foci.
  dataset: {{name: sample, since: {since}, present: true, code: [J09-J11, 92142-9]}}
immunise:
  contagion: 0.0003  # for each hour together, in each step
  steps: 3
  doses: 10
  strategies: [optimised, degree, random]
"""
