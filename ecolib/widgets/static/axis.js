// An axis: its limits, its ticks, and the share of its length at which a value lies.

import { formatNumber, rounded } from "./format.js";

export function axis([low, high], title, log = false) {
  const [forward, back] = log ? [Math.log10, (value) => 10 ** value] : [Number, Number];
  const [from, width] = [forward(low), forward(high) - forward(low)];
  return {
    low,
    high,
    title,
    log,
    share: log ? (value) => (Math.log10(value) - from) / width : (value) => (value - from) / width,
    value: (share) => back(from + share * width),
    /** About `count` ticks, as {value, text}. */
    ticks: (count) =>
      (log && width >= 1 ? logTicks : linearTicks)(low, high, Math.max(2, count)).map((value) => ({
        value,
        text: formatNumber(value, 10),
      })),
  };
}

/** The smallest of 1, 2 or 5 times a power of ten that is at least `size`. */
export function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * [1, 2, 5, 10].find((multiple) => multiple * power >= size * (1 - 1e-9));
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, k) => rounded((first + k) * step, 12));
}

function linearTicks(low, high, count) {
  const ticks = (count) => multiples(low, high, roundStep((high - low) / count) || high - low);
  // A lone tick gives no scale.
  return [count, 1.5 * count, 2.5 * count].map(ticks).find(({ length }) => length > 1) ?? [];
}

function logTicks(low, high, count) {
  const [from, to] = [Math.log10(low), Math.log10(high)];
  const power = (exponent) => Number(`1e${exponent}`);
  if (3 * (to - from) > count && to - from >= 2) {
    return linearTicks(from, to, Math.min(count, to - from)).map(power);
  }
  return multiples(from - 1, to, 1)
    .map(power)
    .flatMap((power) => [power, 2 * power, 5 * power])
    .filter((value) => value >= low && value <= high);
}
