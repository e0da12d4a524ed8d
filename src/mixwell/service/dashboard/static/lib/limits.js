// How much one figure shows, and the sampler's targets. The server writes them into the page, from `limits.py`.

const limits = JSON.parse(document.body.dataset.limits);

export const MOST_CHAINS = limits.most_chains;
export const {
  good_rhat: GOOD_RHAT,
  usable_rhat: USABLE_RHAT,
  ess: ENOUGH_ESS,
  pareto_k: UNRELIABLE_K,
} = limits.targets;
export const pointsPerTrace = (chains) => limits.points_per_trace[chains];
