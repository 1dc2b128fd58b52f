"""The scores of a posterior that NUTS sampled: by reweighting its draws, or by refitting."""
