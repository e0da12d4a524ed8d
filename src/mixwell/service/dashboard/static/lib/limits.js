// How much one figure shows. The server writes it into the page, from `limits.py`.

const limits = JSON.parse(document.body.dataset.limits);

export const MOST_CHAINS = limits.most_chains;
export const pointsPerTrace = (chains) => limits.points_per_trace[chains];
