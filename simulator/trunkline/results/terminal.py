"""Results as short text for a terminal. It is plain text, so no user's text can act as markup."""

import logging
import sys
from typing import Any

Rows = list[tuple[str, ...]]


def harmless(text: str) -> str:
    """Show control characters, which a terminal would obey, as their escapes."""
    return "".join(
        char if char.isprintable() or char == "\n" else char.encode("unicode_escape").decode()
        for char in text
    )


class _ToStderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        # Looked up each time: a progress bar stands in for stderr while it is shown.
        print(prefix + harmless(record.getMessage()), file=sys.stderr)


def log_to_stderr() -> None:
    log = logging.getLogger("trunkline")
    log.addHandler(_ToStderr())
    log.setLevel(logging.INFO)
    log.propagate = False


def aligned(rows: Rows) -> list[str]:
    """The first column to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]


def _money(amount: float, total: float) -> str:
    return f"{amount:,.0f}" if total >= 10_000 else f"{amount:,.2f}"


def _amount(number: float) -> str:
    return f"{number:,.2f}".rstrip("0").rstrip(".")


def ratio_words(hindsight: dict[str, Any]) -> str:
    low, high = hindsight["ratio_low"], hindsight["ratio_high"]
    if low is None:
        return "costs something, where the optimum is free"
    if high is None:
        return f"costs at least {low:.2f} times the optimum"
    return f"costs {' to '.join(dict.fromkeys(f'{x:.2f}' for x in (low, high)))} times the optimum"


def coverage_remarks(summary: dict[str, Any], decimals: int) -> list[str]:
    """`summary.coverage` in sentences."""
    figures, currency = summary["coverage"], summary["currency"]
    said = {k: f"{v:,.{decimals}f}" for k, v in figures.items() if isinstance(v, float)}
    lines = [
        f"Value served {said['value_served']} {currency}, forgone {said['value_forgone']};"
        f" profit {said['profit']}."
    ]
    if "bound" in figures and not summary["optimal"]:
        more = "within the budget serves" if "budget" in figures else "makes a profit of"
        lines.append(f"No plan {more} more than {said['bound']} {currency}.")
    if figures.get("subsidy"):
        lines.append(
            f"Serving everybody would cost {said['cost_of_everybody']} {currency}, and take a"
            f" subsidy of {said['subsidy']}."
        )
    if figures.get("mean_wait_days") is not None:
        lines.append(f"Orders wait {figures['mean_wait_days']:,.1f} days, on average, for a yes.")
    return lines + ([figures["note"]] if "note" in figures else [])


def _time_down(availability: float) -> str:
    hours = (1 - availability) * 365.25 * 24
    if hours >= 1:
        return f"{hours:,.1f} hours"
    return f"{60 * hours:.1f} minutes" if 60 * hours >= 1 else f"{3600 * hours:.1f} seconds"


def _protection_remarks(figures: dict[str, Any], is_weighted: bool) -> list[str]:
    lines = ["No one cut loses a server."]
    if figures["exposed_m"]:
        worst = _amount(figures["worst_cut_customers"])
        lines = [
            f"One cut loses a server along {figures['exposed_m'] / 1000:,.1f} km of backbone"
            f" ({figures['unavoidable_m'] / 1000:,.1f} km unavoidably); the worst loses "
            + (f"a weight of {worst}." if is_weighted else f"{worst} customers.")
        ]
    if figures["availability"] is not None:
        lines.append(
            f"A customer can expect to be down {_time_down(figures['expected_availability'])} a"
            f" year. Simulated: {_time_down(figures['availability'])}, from"
            f" {figures['cuts']:,} cut{'s' * (figures['cuts'] != 1)}."
        )
    return lines


def _remarks(summary: dict[str, Any]) -> list[str]:
    total, currency, lines = summary["cost"]["total"], summary["currency"], []
    if "coverage" in summary:
        lines += coverage_remarks(summary, 0 if total >= 10_000 else 2)
    if "lower_bound" in summary:
        bound = summary["lower_bound"]
        if summary["optimal"]:
            lines.append("This plan is proved optimal.")
        else:
            gap = (
                f": this one is at most {total / bound - 1:.2%} above the optimum" if bound else ""
            )
            same = " for the same customers" if "coverage" in summary else ""
            lines.append(f"No plan{same} costs less than {_money(bound, total)} {currency}{gap}.")
    if hindsight := summary.get("hindsight"):
        lines.append(
            f"This plan {ratio_words(hindsight)}, which lies between"
            f" {_money(hindsight['lower_bound'], total)} and {_money(hindsight['cost'], total)}."
        )
    if homes := summary.get("homes_passed"):
        each, customer = summary["cost_per_home_passed"], summary["cost_per_customer"]
        lines.append(
            f"{_amount(homes)} homes are passed, at {_money(each, 100 * each)} {currency} each"
            + (
                "."
                if customer is None
                else f"; a customer costs {_money(customer, 100 * customer)}."
            )
        )
    if "reach_m" in summary:
        lines.append(f"The limit on an access route is {_amount(summary['reach_m'])} m.")
    if "protection" in summary:
        lines += _protection_remarks(summary["protection"], "weight" in summary)
    if (works := summary.get("construction")) and works["wait_days"]["median"] is not None:
        wait = works["wait_days"]
        lines.append(
            f"Customers wait {wait['median']:,.1f} days (median; 95th percentile"
            f" {wait['p95']:,.1f}), and {works['backlog']['at_horizon']:,} still wait at the"
            f" horizon. Crews are busy {works['crew_use']:.0%} of the time."
        )
    if money := summary.get("finance"):
        payback = money["payback_years"]
        lines.append(
            f"Over {money['years']} years: NPV {_money(money['npv'], total)} {currency}, peak"
            f" funding {_money(money['peak_funding'], total)}, "
            + ("no payback." if payback is None else f"payback after {payback:.1f} years.")
        )
    return lines + ([summary["note"]] if "note" in summary else [])


def cost_table(name: str, summary: dict[str, Any]) -> str:
    cost, length, customers = summary["cost"], summary["length_m"], summary["customers"]
    total = cost["total"]
    amounts = {kind: f"{metres / 1000:,.1f} km" for kind, metres in length.items()}
    amounts["servers"] = f"{summary['servers']:,}"
    if length.get("duct"):
        amounts["trench"] += f" + {amounts['duct']} of duct"
    rows: Rows = [("", "amount", summary["currency"], "share")]
    rows += [
        (kind, amounts.get(kind, ""), _money(price, total), f"{price / total:.0%}" if total else "")
        for kind, price in cost.items()
    ]
    # M is the paper's, and says little where digging is the bill or nobody needs access.
    has_ratio = "trench" not in cost and (length["access"] or not summary["servers"])
    ratio = f" M = {summary['M']:g}," if has_ratio else ""
    served = f"{customers['served']:,} of {customers['arrived']:,} customers served"
    if weight := summary.get("weight"):
        served += f", with a weight of {_amount(weight['served'])} of {_amount(weight['arrived'])}"
    if earlier := summary.get("served_earlier"):
        served += f"; {earlier:,} of them by the earlier plan"
    lines = [
        f"{name or 'Plan'}: {summary['policy']},{ratio} seed {summary['seed']}",
        served,
        "",
        *aligned(rows),
    ]
    if remarks := _remarks(summary):
        lines += ["", *remarks]
    return harmless("\n".join(lines))


def findings(found: dict[str, Any], indent: str = "") -> str:
    """Nested facts, a line each."""
    lines = []
    for key, value in found.items():
        label = f"{indent}{key if '.' in key else key.replace('_', ' ')}:"  # a file keeps its name
        if isinstance(value, dict):
            lines += [label, findings(value, indent + "  ")]
        elif type(value) in (int, float):
            lines.append(f"{label} {value:,}")
        else:
            lines.append(f"{label} {value}")
    return harmless("\n".join(lines))
