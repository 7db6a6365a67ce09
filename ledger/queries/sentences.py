"""A population's status in words. The terminal, reports and the live page all say it this way."""

from ledger.model.wording import amount, exact_amount, level, percent, plural, rate, shell_word, some, span
from ledger.queries.assessment import PopulationStatus


def headline(status: PopulationStatus) -> str:
    unit, required = status.exposure_unit, status.required_confidence
    if status.target_rate is None:
        if status.mtbf.lower is None:
            return "no exposure yet, and no target."
        return f"{level(required)} confident that the MTBF is at least {amount(status.mtbf.lower, unit)}. No target."
    claim = f"the MTBF is at least {amount(1 / status.target_rate, unit)}"
    verdict = status.verdict.capitalize()
    if status.confidence is None:
        return f"no exposure yet to show that {claim} ({level(required)} required). {verdict}."
    return f"{percent(status.confidence, required)} confident that {claim} ({level(required)} required). {verdict}."


def outlook(status: PopulationStatus) -> list[str]:
    """What it would take from here."""
    unit, name = status.exposure_unit, shell_word(status.name)
    if status.verdict == "no-target":
        return [f"To get a verdict: ledger population set {name} --target-mtbf DURATION"]
    if status.verdict == "unconfirmed":
        return _to_confirm(status)
    if status.verdict == "met" or status.exposure_needed is None:
        return []
    needed = f"It takes {amount(status.exposure_needed, unit)} more with no failure"
    if status.time_needed is not None:
        needed += f": about {span(status.time_needed)} for the {plural(status.running, 'unit')} now running"
    missed = f"{plural(status.failures, 'failure')} in {amount(status.exposure, unit)} is too many for the target."
    return [missed, f"{needed}."] if status.verdict == "missed" else [f"{needed}."]


def _to_confirm(status: PopulationStatus) -> list[str]:
    lines = []
    if status.unconfirmed_stands:
        gap = amount(status.exposure - status.confirmed_exposure, status.exposure_unit)
        stands = [stand for stand in status.unconfirmed_stands if stand]
        where = f" on {some(stands)}" if len(stands) == len(status.unconfirmed_stands) else ""
        lines.append(
            f"Nobody has confirmed the last {gap}{where}. If all is reported up to now, run: "
            f"ledger record heartbeat --population {shell_word(status.name)}"
        )
    return lines


def doubts(held: int, rejected: int) -> list[str]:
    """What is in the ledger but not in the figures."""
    lines = []
    if held:
        lines.append(f"{plural(held, 'event is', 'events are')} held and not counted. See: ledger audit held")
    if rejected:
        lines.append(f"{plural(rejected, 'rejected event')} may hide a failure. See: ledger audit rejected")
    return lines


def figures(status: PopulationStatus) -> list[tuple[str, str]]:
    """Labelled values, leaving out those that would say nothing."""
    unit, required = status.exposure_unit, status.required_confidence
    excluded = f" (and {status.excluded_failures:,} of excluded modes)" if status.excluded_failures else ""
    rows = [("failures", f"{status.failures:,}{excluded}"), ("exposure", exact_amount(status.exposure, unit))]
    if status.confirmed_exposure != status.exposure:
        rows.append(("confirmed", exact_amount(status.confirmed_exposure, unit)))
    if status.raw_exposure != status.exposure:
        rows.append(("before acceleration", exact_amount(status.raw_exposure, unit)))
    rows.append(("running", plural(status.running, "unit")))
    if status.rate.mean is not None and status.rate.upper is not None:
        rows.append(
            (
                "rate",
                f"mean {rate(status.rate.mean, unit)}; "
                f"at most {rate(status.rate.upper, unit, status.rate.mean)} at {level(required)}",
            )
        )
    if status.mtbf.lower is not None:
        observed = f"observed {amount(status.mtbf.mle, unit)}; " if status.mtbf.mle else ""
        rows.append(("MTBF", f"{observed}at least {amount(status.mtbf.lower, unit)} at {level(required)}"))
    if status.classical.mtbf_interval:
        low, high = status.classical.mtbf_interval
        interval = f"{amount(low, unit)} to {amount(high, unit)}" if high else f"above {amount(low, unit)}"
        rows.append(("classical MTBF", f"{interval} ({level(required)}, two-sided)"))
    if status.confidence_without_prior not in (None, status.confidence):
        rows.append(("without the prior", f"{percent(status.confidence_without_prior, required)} confident"))
    if status.confidence_any_time is not None:
        rows.append(
            (
                "any-time confidence",
                f"{percent(status.confidence_any_time, required)} (stricter: it allows for looking every day)",
            )
        )
    return rows
