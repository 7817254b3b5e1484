"""Words the errors for text that is not valid YAML."""

import re

import yaml

from surto import limits
from surto.errors import ScenarioError, quote
from surto.language.text import tr

# The commonest problems, exactly as libyaml words them. Any other is shown in English.
_PARSER_PROBLEMS = (
    tr("found character that cannot start any token"),
    tr("found a tab character that violates indentation"),
    tr("found a tab character where an indentation space is expected"),
    tr("mapping values are not allowed in this context"),
    tr("block sequence entries are not allowed in this context"),
    tr("did not find expected key"),
    tr("did not find expected node content"),
    tr("did not find expected '-' indicator"),
    tr("did not find expected ',' or ']'"),
    tr("did not find expected ',' or '}}'"),
    tr("did not find expected <document start>"),
    tr("did not find expected alphabetic or numeric character"),
    tr("did not find expected hexdecimal number"),
    tr("could not find expected ':'"),
    tr("found unexpected ':'"),
    tr("found unexpected end of stream"),
    tr("found unknown escape character"),
    tr("control characters are not allowed"),
)


def syntax_error(error: yaml.YAMLError, text: str) -> ScenarioError:
    """The error to raise for the parser's, with the line of `text` at which it stopped, and advice."""
    found = _problem_of(error)
    if "nesting depth" in found:  # Not translated: these are the parser's words.
        return too_deep_error()
    problem = tr("not valid YAML: {problem}", problem=found)
    mark = getattr(error, "problem_mark", None)
    source = "".join(text.splitlines()[mark.line : mark.line + 1]).strip() if mark else ""
    if source:
        problem = tr("not valid YAML: {problem} in {source}", problem=found, source=quote(source))
    if re.search(r"^ *\t", text, re.M):
        advice = tr("indent with spaces, not tabs")
    else:
        advice = tr("check the indentation, brackets and quotation marks")
    return ScenarioError(problem + "; " + advice, line=mark.line + 1 if mark else None)


def too_deep_error(line: int | None = None) -> ScenarioError:
    """The error for a document that is nested too deeply."""
    return ScenarioError(tr("it is nested deeper than the limit of {limit}", limit=limits.SCENARIO_DEPTH), line=line)


def _problem_of(error: yaml.YAMLError) -> str:
    english = getattr(error, "problem", None) or getattr(error, "reason", None)
    if not english:
        return tr("it cannot be read")
    return next((known for known in _PARSER_PROBLEMS if known == english), str(english))
