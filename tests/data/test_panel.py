from dataclasses import replace

import numpy as np
import pandas as pd
from helpers import close

from creditstan.data.blocks import aggregate
from creditstan.data.reader import read
from creditstan.data.scenario import Scenario

TABLE = pd.DataFrame(
    {
        "period": [2001, 2002, 2003, 2002, 2004],
        "segment": list("AAABB"),
        "obligors": [10, 20, 30, 100, 200],
        "defaults": [1, 2, 3, 4, 5],
    }
)


def test_segments_share_one_calendar_and_keep_their_own_spans():
    panel = read(TABLE).panel
    assert panel.mask.tolist() == [[True, False], [True, True], [True, False], [False, True]]
    by_period = TABLE.groupby("period")[["obligors", "defaults"]].sum()
    close(panel.counts(), by_period.T)
    close(panel.rate, by_period["defaults"] / by_period["obligors"])
    for name, part in panel.each().items():
        assert part.fingerprint() == read(TABLE, segment=name).panel.fingerprint()
    assert panel.each()["B"].span == ("2002", "2004")


def test_blocks_and_scenarios_keep_segments_and_covariates_in_step():
    panel = replace(read(TABLE).panel, covariates=np.arange(4.0)[:, None])
    blocks, _ = aggregate(panel, 24)
    close(blocks.segment_defaults, [[3, np.nan], [np.nan, np.nan]])
    close(blocks.covariates, [[0.5], [2.5]])
    longer = Scenario.realised(panel.part(2, 4)).after(panel.part(0, 2))
    close(longer.obligors, panel.obligors)
    close(longer.covariates, panel.covariates)
    close(longer.defaults, [1, 6, 0, 0])
