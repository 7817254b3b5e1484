"""A fit's verdict and its checks, in words."""

from surto.charts.rows import rows_of
from surto.inference.verdict import CHECKS, DOUBTFUL, FAILED, PASSED
from surto.language.formats import listed, percent, rounded
from surto.language.text import Text, tr, tr_context
from surto.result_data import ResultData
from surto.studies.calibrate.naming import FitLabels
from surto.studies.core.findings import AnswerTable

VERDICT_SENTENCES = {
    "good": tr("The model fits the data: it passed every check."),
    "untested": tr("The data are too few to show whether the model fits, so treat its figures with caution."),
    "doubtful": tr("The fit is doubtful, so treat its figures with caution."),
    "poor": tr("The model fits the data poorly, so do not plan on its figures."),
}
VERDICT_WORDS = {
    "good": tr_context("verdict on a fit", "Good"),
    "untested": tr_context("verdict on a fit", "Untested"),
    "doubtful": tr_context("verdict on a fit", "Doubtful"),
    "poor": tr_context("verdict on a fit", "Poor"),
}
_QUESTIONS = {
    "pattern": tr("Do the data fall above and below the model at random?"),
    "dispersion": tr("Do the counts vary no more than Poisson counts?"),
    "resemblance": tr("Do the data look like the model's runs?"),
    "coverage": tr("Does the model's 95% range hold the data?"),
    "identification": tr("Do the data determine every parameter?"),
    "bounds": tr("Is every estimate clear of its bounds?"),
    "exploration": tr("Do the intervals hold all the values that fit?"),
    "observations": tr("Are there enough observations to test the model?"),
    "scatter": tr("Are the errors of even size?"),
    "noise": tr("Is the noise small enough to show a wrong model?"),
    "convergence": tr("Did the computation converge?"),
}
_MAX_NAMES = 3


def reason_for_verdict(result: ResultData, labels: FitLabels) -> Text:
    """One sentence on the check that decided a verdict other than "good", and on what to do about it."""
    reason = result.summary["verdict.reason"]
    checks = result.tables["checks"]
    outcome = FAILED if result.summary["verdict"] == "poor" else DOUBTFUL
    rows = rows_of(checks, (checks["check"] == reason) & (checks["outcome"] == outcome))
    names = listed(labels.named(name) for name in rows["subject"][:_MAX_NAMES])
    value = rows["value"][0]
    sentences = {
        "pattern": tr(
            "For {names}, the data stay above or below the model for stretches, so it misses something and its"
            " intervals are too narrow; let a parameter change over time, or try another model.",
            names=names,
        ),
        "dispersion": tr(
            "The counts vary {ratio} times as much as this fit assumes, so its intervals are too narrow;"
            " fit again with loss: negative_binomial.",
            ratio=rounded(value, 2),
        ),
        "resemblance": tr(
            "The data differ from the model's runs more than those differ from each other;"
            " try another model, or allow for more noise."
        ),
        "coverage": tr(
            "The model's 95% range holds only {share} of the observations, so it understates the uncertainty.",
            share=percent(value),
        ),
        "identification": tr(
            "The data do not determine {names}, so other values fit about as well; fix a parameter, or add data.",
            names=names,
        ),
        "bounds": tr(
            "The estimate of {names} is at a bound of its range, so the bound and not the data may have set it.",
            names=names,
        ),
        "exploration": tr(
            "Values well outside the intervals fit nearly as well, so the intervals are too narrow;"
            " fix a parameter that is known from elsewhere."
        ),
        "observations": tr("With so few informative observations a wrong model could pass the checks too; add data."),
        "scatter": tr(
            "Least squares assumes errors of even size, and these are not, so the intervals are too narrow;"
            " for counts, fit again with loss: negative_binomial."
        ),
        "noise": tr(
            "For {names}, the data scatter so widely around the model that a wrong curve could pass too.", names=names
        ),
        "convergence": _unconverged(result),
    }
    return sentences[str(reason)]


def _unconverged(result: ResultData) -> Text:
    if "effective_runs" in result.summary:
        return tr("Few runs support the estimates, so their intervals are rough; raise fit.simulations.")
    if "draws" not in result.tables:
        return tr("The plausible values could not be explored; estimate fewer parameters, or narrow their bounds.")
    return tr("Some of the searches did not finish, so a better fit may exist; narrow the bounds.")


def checks_table(result: ResultData) -> AnswerTable:
    """Each check that was made, as a question with its worst answer over the series or the parameters."""
    checks = result.tables["checks"]
    answers = {FAILED: tr("no"), DOUBTFUL: tr("in doubt"), PASSED: tr("yes")}
    rows: list[list[str]] = []
    for name in CHECKS:
        outcomes = checks["outcome"][checks["check"] == name].tolist()
        if outcomes:
            worst = min(outcomes, key=list(answers).index)
            rows.append([_QUESTIONS[name], answers[worst]])
    return AnswerTable(tr("Checks of the fit"), [tr_context("of a fit", "Check"), tr("Answer")], rows)
