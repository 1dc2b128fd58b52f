// `pd` and `defaults_rep` of the unsampled periods, from their simulated states `onward_raw`.
if (unsampled > 0) {
  pd[T - unsampled + 1 : T] = count_pd(obligors[T - unsampled + 1 : T], onward_raw, extra_raw);
  defaults_rep[T - unsampled + 1 : T] = count_rng(obligors[T - unsampled + 1 : T], onward_raw, extra_raw);
}
