"""What a forecast from rates alone can and cannot say."""

from creditstan.data.panel import Panel
from creditstan.errors import InputError

NOISE = (
    "Rates do not show how many obligors lie behind them, so their noise mixes sampling error with "
    "short-lived risk."
)
OF_A_STOCK = (
    "These rates are a stock, in which a loan is counted for as long as it stays there, so they "
    "give no default probability, no correlation and no capital."
)
UNTESTED_STOCK = (
    "A stock tends to rise or fall for many periods on end, which an AR(1) does not follow, so "
    "beyond the next period the forecast is often too narrow; test it with --backtest."
)


def refuse_a_stock(panel: Panel, wanted: str) -> None:
    if panel.is_stock:
        raise InputError(
            f"{wanted} needs default probabilities, and these rates are a stock, which gives none; "
            "use a history of new defaults, or pass --rate-basis period if these are such"
        )


def cohort_warnings(panel: Panel) -> list[str]:
    """For defaults among a number of obligors."""
    text = (
        f"{NOISE} All of it is taken as risk, and your obligors' own sampling error is added, so "
        "the tail is too wide if the history is of a small book."
    )
    return [text] * bool(panel.rate_basis)
