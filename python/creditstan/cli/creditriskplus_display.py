"""CreditRisk+ results as text for people."""

from creditstan.cli.text import Document, number, say, table

_WIDEST_MATRIX = 8


def calibration(document: Document) -> None:
    names, variances = document["segments"], document["factor_variances"]
    say(
        f"CreditRisk+ over {document['months']} months, from {document['first']} to "
        f"{document['last']}: the {document['estimator']} estimator, "
        f"{'with' if document['autocorrelation_terms'] else 'without'} autocorrelation terms and "
        f"{'with' if document['noise_corrected'] else 'without'} the cluster-noise correction."
    )
    if len(names) <= _WIDEST_MATRIX:
        table(
            ["A", *names],
            (
                [n, *(number(v, ".4f") for v in row)]
                for n, row in zip(names, document["A"], strict=True)
            ),
        )
    horizon = str(document["months"])
    table(
        [
            "segment",
            "own A",
            "SE, Gaussian",
            "SE, simulated",
            "autocorrelated",
            "default corr.",
            "asset corr.",
        ],
        (
            [
                name,
                *(
                    number(document[key][i][i], ".4f")
                    for key in ("A", "A_se_gaussian", "A_se_simulated")
                ),
                "yes" if document["autocorrelated"][i] else "no",
                *(
                    number(document["correlations"][name][horizon][f"{kind}_correlation"], ".4f")
                    for kind in ("default", "asset")
                ),
            ]
            for i, name in enumerate(names)
        ),
    )
    rows = zip([*names, "variance"], [*document["loadings"], [None, *variances]], strict=True)
    table(
        ["loadings", "no factor", *(f"factor {k + 1}" for k in range(len(variances)))],
        ([name, *(number(value, ".3f") for value in row)] for name, row in rows),
    )
    say(
        f"The factors miss A by {document['reconstruction_error']:.1%}. The data do not identify "
        f"their scale, and a larger one gives a heavier tail. It is {document['factor_scale']}."
    )


def loss(document: Document) -> None:
    form = ",.2f" if document["sd"] >= 10 else ".4g"
    say(
        f"{document['obligors']:,} obligors: expected loss "
        f"{number(document['expected_loss'], form)}, standard deviation "
        f"{number(document['sd'], form)}."
    )
    keys = ("value_at_risk", "expected_shortfall", "discretisation_error")
    table(
        ["level", *(key.replace("_", " ") for key in keys)],
        (
            [level, *(number(document[key][level], form) for key in keys)]
            for level in document[keys[0]]
        ),
    )
    parts = document["contributions"]
    header = [
        key.replace("value_at_risk", "VaR").replace("expected_shortfall", "ES").replace("_", " ")
        for key in next(iter(parts.values()))
    ]
    table(
        ["contribution", *header],
        ([n, *(number(v, form) for v in p.values())] for n, p in parts.items()),
    )
    say(f"Losses lie on a lattice of step {document['unit']:g}.")
