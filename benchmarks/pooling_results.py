"""Whether fitting segments together predicts real panels better. Writes results/pooling."""

import sys
from functools import partial
from pathlib import Path

from recording import PANELS, markdown, real_data, stamp

from creditstan.api.loading import read_and_bind
from creditstan.diagnostics import sentences
from creditstan.files import write_bytes
from creditstan.infer.fitter import Fitter
from creditstan.infer.pointwise import Score, is_clear
from creditstan.infer.refitting.leave_future_out import leave_future_out, predicted_periods

HOME = Path(__file__).resolve().parents[1] / "results" / "pooling"
MODELS = ["ou_binomial", "joint_ou"]


def gain(score):
    return f"{score.total:+.1f} ± {score.se:.1f}" + " *" * bool(is_clear(score))


def scored(file):
    models, _ = read_and_bind(file, MODELS, {}, separately=True)
    panel, periods = models[0].panel, predicted_periods(models[0].panel, None)
    with Fitter("", {}) as runner:
        apart, joint = runner.together(
            *(partial(leave_future_out, runner, m, periods) for m in models)
        )
    own = [joint.by_segment[name] - score for name, score in apart.by_segment.items()]
    row = {"Panel": f"`{file.name}`", "Predicted from": panel.labels[periods[0]]}
    row["All counts together"] = gain(joint.by_scale[1.0] - apart.by_scale[1.0])
    row["Each count alone"] = gain(Score.summed(own))
    row["Segments that gain"] = f"{sum(each.total > 0 for each in own)} of {len(own)}"
    warnings = sentences([*runner.warnings(), *apart.warnings, *joint.warnings])
    print(row, warnings, flush=True)
    return row, [f"`{file.name}`: {warning}" for warning in warnings]


def main():
    if (folder := real_data()) is None:
        sys.exit("Set CREDITSTAN_DATA to the folder of real default histories.")
    rows, warnings = zip(*(scored(folder / name) for name in PANELS), strict=True)
    page = (
        "# Does pooling predict better?\n\nWritten by `make results`. Each cell is the "
        "leave-future-out score of `joint_ou` less that of `ou_binomial` fitted to each segment "
        "alone, with its standard error. Above 0, pooling helps; a star marks a difference that is "
        "large enough to call. The last 30% of each panel is predicted, one period ahead.\n\n"
        "*All counts together* scores a period's counts jointly, so it also rewards knowing that "
        "they move together, which is what a portfolio's tail needs. *Each count alone* sums the "
        "segments' own scores, so it shows only whether any one segment is predicted better. The "
        "two models' priors differ too, so a small gain need not come from pooling.\n\n"
        f"{markdown(rows)}\nThe panels are S&P's, Moody's, the FDIC's, the Insolvency Service's, "
        "the Australian Financial Security Authority's and the US Census Bureau's.\n"
        + "".join(f"\nWarning on {warning}\n" for own in warnings for warning in own)
    )
    write_bytes(HOME / "README.md", page.encode())
    stamp(HOME, MODELS)


if __name__ == "__main__":
    main()
