"""Write an estimate as plain text for a terminal."""

import textwrap
from collections.abc import Callable, Iterator, Sequence

from pipeline.estimate.assumptions.power import is_weak
from pipeline.estimate.checks import format_count as as_count
from schemas.estimate import Diagnostic, Estimate, Figure, Stratum

_WIDTH = 100
_OUTCOMES = {True: "pass", False: "fail", None: "?"}


def describe_estimate(estimate: Estimate) -> str:
    """Describe the estimate and its warnings, then its strata, derived figures and tests."""
    blocks = (
        _headline(estimate),
        (_warning(text) for text in estimate.warnings),
        _strata("Release stratum" if estimate.recovery_strata else "Stratum", estimate.strata),
        _strata("Recovery stratum", estimate.recovery_strata),
        (_figure(figure) for figure in estimate.figures),
        (line for test in estimate.diagnostics for line in _diagnostic(test)),
    )
    return "\n\n".join(text for block in blocks if (text := "\n".join(block)))


def _headline(estimate: Estimate) -> Iterator[str]:
    method = estimate.method.capitalize() + (f", {estimate.fit}" if estimate.fit else "")
    if estimate.abundance is None:
        yield f"No estimate ({method})"
    else:
        se = "" if estimate.se is None else f", SE {estimate.se:,.0f}"
        yield f"Abundance: {estimate.abundance:,.0f} fish{se} ({method})"
    if estimate.lower is not None and estimate.upper is not None:
        how = f"{estimate.interval}"
        how += f", {estimate.draws:,} draws, seed {estimate.seed}" if estimate.draws else ""
        limits = f"{estimate.lower:,.0f} to {estimate.upper:,.0f}"
        yield f"{100 * estimate.level:g}% interval: {limits} ({how})"
    if estimate.posterior_median is not None:
        yield f"Posterior median: {estimate.posterior_median:,.0f}"
    for chance in estimate.goals:
        share = _format_chance(chance.probability_below)
        yield f"Chance that the run was below {as_count(chance.goal)}: {share}"
    totals = ((name, getattr(estimate, name)) for name in ("marked", "examined", "recaptured"))
    if known := [f"{name} {as_count(value)}" for name, value in totals if value is not None]:
        yield ", ".join(known).capitalize()
    if estimate.population and estimate.abundance is not None:
        yield _wrap(f"Population: {estimate.population}")


def _warning(text: str) -> str:
    """Wrap a warning. Suggested pooling options stay on one line, so that they can be copied."""
    words, flag, rest = text.partition("--pool-rows")
    return _wrap(f"Warning: {words}") + (f"\n  {flag}{rest}" if flag else "")


def _strata(title: str, strata: Sequence[Stratum]) -> Iterator[str]:
    """Yield the lines of a table of strata, leaving out empty columns."""
    formats: dict[str, tuple[str, Callable[[float], str]]] = {
        "marked": ("Marked", as_count),
        "examined": ("Examined", as_count),
        "recaptured": ("Recaptured", as_count),
        "abundance": ("Abundance", "{:,.0f}".format),
        "se": ("SE", "{:,.0f}".format),
        "lower": ("Lower", "{:,.0f}".format),
        "upper": ("Upper", "{:,.0f}".format),
        "capture_probability": ("Capture probability", "{:.3f}".format),
    }
    if not strata:
        return
    names = [title, *(stratum.stratum for stratum in strata)]
    columns = [[name.ljust(max(map(len, names))) for name in names]]
    for field, (heading, format_value) in formats.items():
        values = [getattr(stratum, field) for stratum in strata]
        if any(value is not None for value in values):
            cells = [heading, *("-" if value is None else format_value(value) for value in values)]
            columns.append([cell.rjust(max(map(len, cells))) for cell in cells])
    yield from ("  ".join(row) for row in zip(*columns, strict=True))


def _figure(figure: Figure) -> str:
    decimals = 3 if figure.value < 1 else 2 if figure.value < 100 else 0
    se = "" if figure.se is None else f" (SE {figure.se:,.{decimals}f})"
    return f"{figure.name[:1].upper()}{figure.name[1:]}: {figure.value:,.{decimals}f}{se}"


def _diagnostic(test: Diagnostic) -> Iterator[str]:
    numbers = []
    if test.statistic is not None:
        df = "" if test.df is None else f" on {test.df} df"
        numbers.append(f"{test.statistic_name} {test.statistic:,.4f}{df}")
    if test.p_value is not None:
        numbers.append("p < 0.001" if test.p_value < 0.001 else f"p {test.p_value:.3f}")
    margin = max(map(len, _OUTCOMES.values())) + 2
    question = test.question + (f" ({', '.join(numbers)})" if numbers else "")
    outcome = "weak" if is_weak(test.holds, test.power) else _OUTCOMES[test.holds]
    yield _wrap(question, outcome.ljust(margin), margin)
    yield _wrap(test.verdict, " " * margin, margin)


def _format_chance(share: float) -> str:
    """Format a probability without rounding it to 0% or 100%, since neither is ever certain."""
    return "under 0.1%" if share < 0.001 else "over 99.9%" if share > 0.999 else f"{share:.1%}"


def _wrap(text: str, start: str = "", margin: int = 2) -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=start, subsequent_indent=" " * margin, break_on_hyphens=False
    )
