/** @param {number | null} value @param {number} [decimals] @param {string} [unit] */
export function fixed(value, decimals = 0, unit = "") {
  if (value === null || !Number.isFinite(value)) return "–";
  const digits = Math.abs(value).toFixed(decimals);
  return (value < 0 && Number(digits) !== 0 ? "−" : "") + digits + unit;
}

/** @param {number} value @param {number} decimals @param {string} [unit] */
export function signed(value, decimals, unit = "") {
  const text = fixed(value, decimals, unit);
  return value > 0 && parseFloat(text) !== 0 ? `+${text}` : text;
}

/**
 * With as many decimals as a small one needs, since a sigma of 0.0 claims too much.
 * @param {number | null} value @param {number} decimals at the least @param {string} [unit]
 */
export function sigma(value, decimals, unit = "") {
  const needed = value ? 1 - Math.floor(Math.log10(value)) : 0;
  return fixed(value, Math.max(decimals, Math.min(4, needed)), unit);
}

/**
 * The processor words a condition as a clause. A name such as a config key keeps its case.
 * @param {string} text
 */
export const sentence = (text) =>
  text.replace(/^(?!sarflow)[a-z](?=[a-z]*[ ,])/, (letter) => letter.toUpperCase()).replace(/[^.?!]$/, "$&.");

/** @param {number} share */
export const percent = (share) => fixed(100 * share, 0, "%");

/** @param {number} value */
export const count = (value) => String(value).replace(/\B(?=(\d{3})+$)/g, "\u202f");

/** @param {number} angle_deg */
export const bearing = (angle_deg) =>
  Number.isFinite(angle_deg) ? `${String((Math.round(angle_deg) % 360 + 360) % 360).padStart(3, "0")}°` : "–";

/** @param {number} length_m */
export const distance = (length_m) =>
  length_m >= 1000 ? fixed(length_m / 1000, 1, " km") : fixed(length_m, length_m < 10 ? 1 : 0, " m");

/** @param {number} angle_deg */
export const wrapped = (angle_deg) => angle_deg - 360 * Math.round(angle_deg / 360);

/** @param {number} angle_deg */
export const latitude = (angle_deg) => fixed(Math.abs(angle_deg), 6, angle_deg < 0 ? "° S" : "° N");

/** @param {number} angle_deg */
export const longitude = (angle_deg) => fixed(Math.abs(wrapped(angle_deg)), 6, wrapped(angle_deg) < 0 ? "° W" : "° E");

/** @param {number} time_s */
export const date = (time_s) => new Date(time_s * 1000).toISOString().slice(0, 10);

/** @param {number} time_s */
export const clock = (time_s) => new Date(time_s * 1000).toISOString().slice(11, 21);

/** @param {number} span_s */
export function duration(span_s) {
  const tenths = Math.round(span_s * 10);
  return `${Math.floor(tenths / 600)}:${((tenths % 600) / 10).toFixed(1).padStart(4, "0")}`;
}
